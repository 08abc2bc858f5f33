"""What `stationary`, `mean_passage_time` and `solve_backward` share: checks on their arguments, and the tolerance."""

from typing import Any

import numpy as np

from fpsolve.core import limits
from fpsolve.core.errors import AccuracyWarning, InputError, ToleranceError, warn
from fpsolve.core.passage.base import REQUIRED
from fpsolve.core.quadrature import LARGEST, Array, Values, numbers
from fpsolve.pde.control import Demand
from fpsolve.pde.intervals import Walls
from fpsolve.pde.settings import DEFAULT_AIM, check_equation, check_wall, place, require_number
from fpsolve.pde.survey import SIDES

WALL_NAMES = ("lower", "upper")


def checked_demand(equation: Any, walls: Walls, rtol: float | None) -> Demand:
    """Check the arguments that every question takes, and return what its solve must reach."""
    check_equation(equation)
    for name, wall in zip(WALL_NAMES, walls, strict=True):
        if wall is not None:
            check_wall(name, wall)
    lower, upper = walls
    if lower and upper and not place(lower.at, 0.0) < place(upper.at, 0.0):
        raise InputError("the lower wall is not below the upper wall; move one of them")
    if rtol is not None:
        require_number("the tolerance", rtol, *limits.TOLERANCES)
    return Demand(rtol or DEFAULT_AIM, rtol or REQUIRED)


def checked_starts(starts: Any, walls: Walls) -> tuple[Array, Array]:
    """Return some starts as an array, and a mask of those that are on an absorbing wall."""
    x = numbers(starts, "starts")
    for start in x[~(np.abs(x) <= LARGEST)]:
        raise InputError(f"a start is {start:g}; it must be a finite number")
    absorbed = np.zeros(x.shape, dtype=bool)
    for name, side, wall in zip(WALL_NAMES, SIDES, walls, strict=True):
        if wall is None:
            continue
        at = float(place(wall.at, 0.0))
        for start in x[side * x > side * at]:
            raise InputError(f"the start {start:g} is past the {name} wall at {at:g}; move one of them")
        absorbed |= (x == at) & (wall.kind == "absorbing")
    return x, absorbed


def hold_to(rtol: float | None, reached: float, subject: str) -> None:
    """Refuse an answer that misses a tolerance that was set, or has no digit right. Warn of one that misses 1%."""
    if reached <= (rtol or REQUIRED):
        return
    if not reached < 1:
        raise ToleranceError(
            f"{subject} cannot be resolved: its estimated error is larger than its value. "
            "Put walls around the part that matters, add diffusion, or smooth the coefficients"
        )
    if rtol is None:
        warn(f"{subject} is uncertain by up to {100 * reached:.2g}%; see its error estimate", AccuracyWarning)
        return
    within_reach = 10 ** np.ceil(np.log10(2 * reached))
    remedy = f"Set the tolerance to {within_reach:g}" if within_reach <= limits.TOLERANCES[1] else "Leave `rtol` out"
    raise ToleranceError(
        f"the tolerance cannot be met: the estimated relative error of {subject} is still {reached:.2g}. {remedy}"
    )


def plain(values: Array) -> Values:
    """Return an array, or a float in place of one that has no axes."""
    return values if values.ndim else float(values)
