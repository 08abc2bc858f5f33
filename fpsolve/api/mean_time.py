"""The mean time until a path leaves."""

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.api.questions import checked_demand, checked_starts, hold_to, plain
from fpsolve.core.quadrature import Values
from fpsolve.pde.equation import FokkerPlanck
from fpsolve.pde.mean_time import solve_mean_times
from fpsolve.pde.settings import Wall


def mean_passage_time(
    equation: FokkerPlanck,
    starts: ArrayLike,
    *,
    lower: Wall | None = None,
    upper: Wall | None = None,
    rtol: float | None = None,
    return_error: bool = False,
) -> Values | tuple[Values, Values]:
    """Find the mean time until an absorbing wall or the rate removes a path.

    Parameters
    ----------
    equation : FokkerPlanck
        The coefficients, which must not depend on t.
    starts : float or array
        Where the paths start.
    lower, upper : Wall, optional
        Walls, which must stand still.
    rtol : float, optional
        The relative tolerance. By default the solver reaches 1%, and refines towards 1e-6.
    return_error : bool
        Whether to return the estimated absolute errors too.

    Returns
    -------
    times : float or ndarray
        The mean times, shaped like `starts`.
    errors : float or ndarray
        Their errors, only with `return_error`.

    Raises
    ------
    InputError
        If an argument is impossible, or the mean time is infinite.
    ToleranceError
        If the tolerance cannot be met.
    """
    walls = lower, upper
    demand = checked_demand(equation, walls, rtol)
    x, absorbed = checked_starts(starts, walls)
    times, errors = np.zeros(x.shape), np.zeros(x.shape)
    inside = ~absorbed
    times[inside], errors[inside] = solve_mean_times(equation, x[inside], walls, demand)
    with np.errstate(invalid="ignore"):
        hold_to(rtol, float((errors[inside] / np.abs(times[inside])).max(initial=0.0)), "the mean time")
    return (plain(times), plain(errors)) if return_error else plain(times)
