"""The warning for a single solve that misses its tolerance."""

from collections.abc import Mapping

import numpy as np

from fpsolve.core.passage.base import FLOOR, PassageTime
from fpsolve.core.quadrature import Array


def missed_tolerance_warning(resolution: Mapping[str, int], tolerance: float, uncertainty: str) -> str:
    """Say why the tolerance is missed, with what effect, and what to do.

    Parameters
    ----------
    resolution : dict
        The numbers of nodes and steps that were set, under the names by which the user knows them. If there are
        none, the default tolerance was missed for want of work.
    tolerance : float
        The relative tolerance that was missed.
    uncertainty : str
        A clause from `largest_uncertainty`, or nothing if there is no probability to speak of.
    """
    effect = f": {uncertainty}" if uncertainty else ""
    if not resolution:
        return (
            f"the default tolerance of {tolerance:.0%} was not reached within the limit on work{effect}. "
            "Judge each value by its error estimate, or ask for less: later times only, or a higher floor"
        )
    settings = " and ".join(f"{name} = {value}" for name, value in resolution.items())
    them = "them" if len(resolution) > 1 else "it"
    return (
        f"with {settings} the results do not meet the tolerance of {tolerance:g}{effect}. "
        f"Raise {them}, or leave {them} out to have the error controlled"
    )


def largest_uncertainty(name: str, passage: PassageTime, times: Array, unit: str = "") -> str:
    """Describe the least certain of some probabilities, as in "Q at 4,000 flights is uncertain by 16%".

    Parameters
    ----------
    name : str
        What to call the probability.
    passage : PassageTime
        It gives the probability and its error.
    times : ndarray, shape (n,)
        The times to compare. There must be at least one.
    unit : str, optional
        The unit of time.
    """
    probabilities = passage.at(times)
    relative_errors = probabilities.error / np.maximum(np.abs(probabilities.failed), FLOOR)
    worst = int(np.argmax(relative_errors))
    when = f"{times[worst]:,.7g} {unit}" if unit else f"time {times[worst]:,.7g}"
    if relative_errors[worst] >= 1:
        return f"{name} at {when} is uncertain by {probabilities.error[worst]:.2g}, which is more than its value"
    if relative_errors[worst] <= passage.tolerance:
        return f"{name} at {when} meets it, but smaller probabilities or other times may not"
    percent = np.format_float_positional(100 * relative_errors[worst], precision=2, fractional=False, trim="-")
    return f"{name} at {when} is uncertain by {percent}%"
