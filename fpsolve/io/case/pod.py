"""From the key `pod` of an inspection to its probability of detection (POD)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr

from fpsolve.core.distributions import at_score, corners
from fpsolve.core.errors import InputError
from fpsolve.core.functions import Function, SampledCurve, is_function
from fpsolve.core.quadrature import Array, floats
from fpsolve.io.case import schema
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.quantities import uncertain

POD_SCORES = (-3.0, 0.0, 3.0, 6.0)
"""A smooth POD is given corners at these normal scores, so that a steep one is resolved."""
POD_LENGTHS = (1e-6, 1e4)
"""A Python function for the POD is taken as constant outside these lengths, in millimetres, which span any crack."""
POD_ROUNDING = 1e-9
"""Rounding may take such a function this far below 0 or above 1."""

MissCurve = tuple[Callable[[Array], Array], Array]


def build_miss_probability(keys: Any, key: str, inputs: Inputs, longest: float) -> MissCurve:
    """Return the probability that an inspection misses a crack, as a function of the crack's length.

    Parameters
    ----------
    keys
        The value of `pod`: a probability, a Python function, a table or a distribution of the detectable size.
    key : str
        Its dotted key, for messages.
    inputs : Inputs
        The case's tables and units.
    longest : float
        The longest crack that can still be in service. A Python function is not called beyond it.

    Returns
    -------
    miss_probability : callable
        Returns 1 − POD for an array of lengths.
    corners : ndarray, shape (corners,)
        The lengths at which the POD jumps or bends sharply.
    """
    if isinstance(keys, int | float):
        return (lambda lengths: np.full(lengths.shape, 1 - keys)), np.empty(0)
    if is_function(keys):
        shortest, farthest = floats(POD_LENGTHS) * inputs.units.factor("mm", "length", key)
        longest = float(np.clip(longest, 2 * shortest, farthest))
        return _from_function(Function(keys, key), shortest, longest)
    source = keys if isinstance(keys, schema.TableFile) else getattr(keys, "file", None)
    if source is not None:
        return _from_rows(*inputs.pod(source))
    if isinstance(keys, schema.TabulatedKeys):
        return _from_rows(*_inline_rows(keys, key))
    detectable_size = uncertain(keys, key, inputs, "length", signed=True)
    return detectable_size.sf, np.append(corners(detectable_size), at_score(detectable_size, POD_SCORES))


def _inline_rows(keys: schema.TabulatedKeys, key: str) -> tuple[Array, Array]:
    lengths, chances = floats(keys.values or []), floats(keys.cdf or [])
    rising = (np.diff(lengths) > 0).all()
    probabilities = ((chances >= 0) & (chances <= 1)).all()
    if not (1 < len(lengths) == len(chances) and rising and probabilities):
        raise InputError(f"{key}: a table needs rising `values`, and as many probabilities from 0 to 1 in `cdf`")
    return lengths, chances


def _from_rows(lengths: Array, chances: Array) -> MissCurve:
    """Interpolate a table linearly. The POD is zero below its first row, and constant beyond its last."""
    return (lambda at: floats(1 - np.interp(at, lengths, chances, left=0.0))), lengths


def _from_function(pod: Function, shortest: float, longest: float) -> MissCurve:
    """Wrap a user's function in a check of its values, and find its corners by sampling it."""

    def miss_probability(lengths: Array) -> Array:
        lengths = np.clip(lengths, shortest, longest)
        chances = pod(lengths)
        valid = (chances >= -POD_ROUNDING) & (chances <= 1 + POD_ROUNDING)
        if not valid.all():
            raise InputError(
                f"{pod.key}: the function gives {chances[~valid][0]:g} at length {lengths[~valid][0]:g}; "
                "it must give a probability from 0 to 1 at every length up to the limit"
            )
        return floats(1 - chances.clip(0, 1))

    samples = SampledCurve(miss_probability, shortest, longest)
    rise_of_pod = np.maximum.accumulate(samples.values.max() - samples.values)
    indices = np.searchsorted(rise_of_pod, rise_of_pod[-1] * ndtr(POD_SCORES))
    at_scores = np.exp(samples.logs[indices])
    return miss_probability, np.append(samples.kinks(floats), at_scores[at_scores > shortest])
