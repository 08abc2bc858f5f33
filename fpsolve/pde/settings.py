"""What a solve is asked to do, and the checks on that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core import limits
from fpsolve.core.distributions import Distribution, at_score, median
from fpsolve.core.errors import InputError
from fpsolve.core.passage.base import FLOOR
from fpsolve.core.quadrature import LARGEST, Array, floats
from fpsolve.pde.equation import FokkerPlanck, call

Level = float | Callable[[Array], ArrayLike]
"""A place in x: a number, or a function of t."""

GRIDS = ("auto", "moving", "fixed")
FEWEST_NODES, FEWEST_STEPS = 49, 24
"""A grid needs its fewest panels, and the coarsest mesh the points of an interpolation."""
LOWEST_FLOOR = 1e-30
DEFAULT_AIM = 1e-6
"""One solve converges so fast that six digits are usually cheap."""
OUTERMOST = 7.0
"""A start may reach past a wall only beyond this normal score, with 1e-12 of its probability."""


@dataclass(frozen=True)
class Wall:
    """An end of the domain.

    Parameters
    ----------
    at : float or callable
        Its place in x: a number, or a function of t.
    kind : {"reflecting", "absorbing"}
        What becomes of a path that reaches it.
    """

    at: Level
    kind: Literal["reflecting", "absorbing"] = "reflecting"


@dataclass(frozen=True)
class Settings:
    """What `fpsolve.solve` documents, less the equation, the start and the final time."""

    rtol: float | None = None
    limit: Level | None = None
    absorbing: bool = False
    lower: Wall | None = None
    upper: Wall | None = None
    grid: Literal["auto", "moving", "fixed"] = "auto"
    nodes: int | None = None
    steps: int | None = None
    since: float | None = None
    floor: float = FLOOR
    breaks: Sequence[float] = ()
    any_level: bool = False
    """Whether the absorbing limit stands for a wall, so that the history answers for levels below it too."""
    periodic: tuple[float, float] | None = None
    default_aim: float = DEFAULT_AIM
    """With no `rtol`, the solver refines towards this tolerance while that is cheap."""
    drawn: bool = False
    """Whether the times before `since` must be good enough to draw."""

    @property
    def walls(self) -> tuple[Wall | None, Wall | None]:
        """The lower wall and the upper wall. An absorbing limit takes the place of the upper."""
        if self.absorbing and self.limit is not None:
            return self.lower, Wall(self.limit, "absorbing")
        return self.lower, self.upper

    @property
    def levels(self) -> list[Level]:
        walls = [wall.at for wall in (self.lower, self.upper) if wall is not None]
        return walls if self.limit is None else [*walls, self.limit]

    @property
    def held(self) -> bool:
        """Whether the user has set the resolution."""
        return self.nodes is not None or self.steps is not None


def place(level: Level, t: ArrayLike) -> Array:
    """Return where a level is at some times."""
    times = floats(t)
    with np.errstate(all="ignore"):
        values = floats(np.broadcast_to(call(level, times) if callable(level) else level, times.shape))
    if callable(level) and not np.isfinite(values).all():
        raise InputError(f"a limit or wall is not a finite number at t = {times[~np.isfinite(values)].flat[0]:g}")
    return values


def require_number(name: str, value: Any, least: float, most: float, whole: bool = False) -> None:
    value = value[()] if isinstance(value, np.ndarray) else value
    if not isinstance(value, Integral if whole else Real) or isinstance(value, bool):
        raise InputError(f"{name} is {value!r:.60}; it must be a {'whole ' * whole}number")
    if not least <= float(value) <= most:
        raise InputError(f"{name} is {value:g}; it must be from {least:g} to {most:g}")


def check_equation(equation: Any) -> None:
    if not isinstance(equation, FokkerPlanck):
        raise InputError(f"the equation is {equation!r:.60}; it must be a FokkerPlanck(drift, diffusion)")
    for name, term in (("drift", equation.drift), ("diffusion", equation.diffusion), ("rate", equation.rate or 0.0)):
        if not callable(term):
            require_number(name, term, -LARGEST if name == "drift" else 0.0, LARGEST)


def check(initial: Distribution, until: float, settings: Settings) -> None:
    require_number("until", until, 1 / LARGEST, LARGEST)
    if settings.rtol is not None:
        require_number("the tolerance", settings.rtol, *limits.TOLERANCES)
    require_number("floor", settings.floor, LOWEST_FLOOR, 1)
    require_number("the start", median(initial), -LARGEST, LARGEST)
    if settings.since is not None:
        require_number("since", settings.since, 0, np.inf)
    if settings.nodes is not None:
        require_number("nodes", settings.nodes, FEWEST_NODES, limits.NODES, whole=True)
    if settings.steps is not None:
        require_number("steps", settings.steps, FEWEST_STEPS, limits.STEPS, whole=True)
    if (settings.nodes or 1) * (settings.steps or 1) > limits.NODE_STEPS:
        raise InputError(f"nodes times steps is above the limit of {limits.NODE_STEPS:g}; ask for fewer")
    if not isinstance(settings.grid, str) or settings.grid not in GRIDS:
        raise InputError(f'grid is {settings.grid!r}; it must be "auto", "moving" or "fixed"')
    check_breaks(settings.breaks)
    _check_ends(initial, settings)
    if settings.periodic is not None:
        check_ring(settings.periodic, has_wall=any(settings.walls))


def check_breaks(breaks: Any) -> None:
    if not np.iterable(breaks):
        raise InputError(f"breaks is {breaks!r:.60}; it must be a list of times")
    for time in breaks:
        require_number("a time in breaks", time, 0, np.inf)


def check_wall(name: str, wall: Any) -> None:
    if not isinstance(wall, Wall):
        raise InputError(f"the {name} wall is {wall!r:.60}; it must be a Wall(at, kind)")
    if wall.kind not in ("reflecting", "absorbing"):
        raise InputError(f'the {name} wall is {wall.kind!r}; it must be "reflecting" or "absorbing"')
    if not callable(wall.at):
        require_number(f"the {name} wall", wall.at, -LARGEST, LARGEST)


def check_ring(periodic: Any, has_wall: bool) -> None:
    if has_wall:
        raise InputError("a periodic domain has no ends, so it cannot have a wall or an absorbing limit; remove one")
    if isinstance(periodic, str) or not np.iterable(periodic) or len(tuple(periodic)) != 2:
        raise InputError(f"periodic is {periodic!r:.60}; it must be the two ends of the domain, (from, to)")
    low, high = periodic
    for end in (low, high):
        require_number("an end of `periodic`", end, -LARGEST, LARGEST)
    if not low < high:
        raise InputError(f"periodic is ({low:g}, {high:g}); its first end must be below its second")


def _check_ends(initial: Distribution, settings: Settings) -> None:
    for name, wall, side in (("lower", settings.lower, -1), ("upper", settings.upper, 1)):
        if wall is None:
            continue
        check_wall(name, wall)
        if side * (at_score(initial, side * OUTERMOST) - place(wall.at, 0.0)) > 0:
            raise InputError(f"the start reaches past the {name} wall at {place(wall.at, 0.0):g}; move one of them")
    if settings.limit is not None and not callable(settings.limit):
        require_number("the limit", settings.limit, -LARGEST, np.inf)
    if settings.absorbing:
        if settings.limit is None or place(settings.limit, 0.0) <= median(initial):
            raise InputError("an absorbing limit must be given, and lie above the start")
        if settings.upper is not None and place(settings.upper.at, 0.0) < place(settings.limit, 0.0):
            raise InputError(f"the limit {place(settings.limit, 0.0):g} is beyond the upper wall; move one of them")
