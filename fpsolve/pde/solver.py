"""The solver's entry point: survey the problem, choose its method, and say how it went.

    a run far longer than the time to settle                        finite volumes
    a narrow density that travels far, with no wall in its way      a moving grid
    coefficients that jump or bend in x, or a singular end          finite volumes
    a point start that all but touches an absorbing wall            finite volumes
    a wall in reach; a rate with an absorbing limit                 a fixed grid
    a density that soon settles, unless it is Gaussian              a fixed grid
    anything else                                                   a moving grid

A problem that defeats its grid goes to finite volumes. `diagnostics` names the method that answered.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fpsolve.core import limits
from fpsolve.core.distributions import Distribution, has_edges, is_random, median
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.quadrature import LARGEST, Array, floats
from fpsolve.pde import methods
from fpsolve.pde.barrier import tamed
from fpsolve.pde.control import Budget, NarrowGrid, TooTight, Unmet
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.edges import RunAway, starting_span, track_edges
from fpsolve.pde.equation import Dynamics, FokkerPlanck, Guide, natural_coordinate, transform
from fpsolve.pde.features import NO_FEATURES
from fpsolve.pde.field import Field
from fpsolve.pde.frame import CLOSELY, FOLLOWING, Frame, level_frame
from fpsolve.pde.goal import SWEEPING_FLOOR, TailGoal
from fpsolve.pde.methods import Solved, Task, require_continuous
from fpsolve.pde.settings import Settings, check, place
from fpsolve.pde.stencils import ORDER
from fpsolve.pde.survey import PROBES, Edges, Survey, clock_for, survey

WORK = 5e7
"""For one solve, in the units of `Budget`: about six seconds."""
FIRST_BINDING, FIRST_BINDING_IF_SHARP = 0.01, 0.1
"""The shares of the run from which the tolerance binds by default: later if the start has sharp edges to smooth."""
SPARE_REACH = 0.7
"""Standard deviations that a grid spans beyond where a Gaussian falls below the least error that is allowed."""
WIDENING, WIDENINGS = 1.5, 6
"""Heavier tails reach the ends, and the solve starts again on a wider grid: in the end, over seven times as wide."""
SETTLED = 2.2
"""A density has settled if all the room that it will need is less than this multiple of its least width."""
TRAVELLING = 10.0
"""One that moves by more of its standard deviations is too narrow for a grid that stands still."""
ENDLESS = 1e3
"""In a run of more times the time to diffuse across the domain, steps of order 8 lose mass to rounding: 2e-8 at 6e3."""
STRAIGHT = 1e-6
"""A coefficient is straight across the density if its second differences are under this share of its size."""
UNTAMED = 0.5
"""Past an absorbing limit, coefficients that must level off do so in this share of the room that there is."""

Method = Callable[[Budget], Solved]


@dataclass(frozen=True)
class Solution:
    """The density is `free` less `returned`, which exists only below an absorbing limit."""

    coordinate: Coordinate
    free: Field
    returned: Field | None
    absorbing_limit: float | None
    """At time 0."""
    diagnostics: dict[str, Any]
    moving_limit: Frame | None = None
    """A frame whose centre is at the absorbing limit, if that moves."""
    any_level: bool = False
    """As in `Settings`."""

    @cached_property
    def limit(self) -> Frame | None:
        if self.absorbing_limit is None or self.moving_limit is not None:
            return self.moving_limit
        return level_frame(self.absorbing_limit, self.coordinate, self.free.frame.clock)


def solve(equation: FokkerPlanck | Dynamics, initial: Distribution, until: float, settings: Settings) -> Solution:
    check(initial, until, settings)
    dynamics, settings = (
        (equation, settings) if isinstance(equation, Dynamics) else _in_z(equation, initial, until, settings)
    )
    walled = settings.lower or settings.upper or (settings.absorbing and dynamics.rate)
    if walled and settings.grid == "moving":
        raise InputError('walls, and a rate with an absorbing limit, need a fixed grid; use grid = "auto"')
    clock, sharp = clock_for(dynamics, initial, until, settings), has_edges(initial)
    limit = None if settings.limit is None else level_frame(settings.limit, dynamics.coordinate, clock)
    if limit and settings.absorbing:
        require_continuous(limit)
    since = until * (FIRST_BINDING_IF_SHARP if sharp else FIRST_BINDING) if settings.since is None else settings.since
    goal = TailGoal(
        settings.rtol, since, limit, dynamics.coordinate.trusted, settings.floor, sharp, bool(dynamics.of_t)
    )
    reach = np.sqrt(-2 * np.log(settings.rtol * min(settings.floor, SWEEPING_FLOOR))) + SPARE_REACH
    budget = Budget(WORK)
    for widening in WIDENING ** np.arange(WIDENINGS):
        with suppress(NarrowGrid):
            task = Task(dynamics, initial, clock, settings, goal, reach * widening)
            return _solution(task, *_first_to_converge(_methods(task), task, budget))
    raise ToleranceError(
        "the tolerance cannot be met: the density's tails are so heavy that they reach the end of every grid; "
        "put a wall on each side, beyond the values that matter"
    )


def _in_z(equation: FokkerPlanck, initial: Distribution, until: float, settings: Settings) -> tuple[Dynamics, Settings]:
    """A lone absorbing wall above is a limit. In ln x a wall at zero is never reached, and none can lie below it."""
    lone = settings.limit is None and settings.lower is None and equation.rate is None
    if (
        lone
        and settings.upper
        and settings.upper.kind == "absorbing"
        and place(settings.upper.at, 0.0) > median(initial)
    ):
        settings = replace(settings, limit=settings.upper.at, absorbing=True, upper=None, any_level=True)
    coordinate = natural_coordinate(equation, float(initial.ppf(0.0)), median(initial), until)
    if settings.lower is not None and coordinate.kind == "log" and settings.lower.at == 0:
        settings = replace(settings, lower=None)
    elif settings.lower is not None and (
        coordinate.kind != "log" or callable(settings.lower.at) or settings.lower.at < 0
    ):
        coordinate = Coordinate()
    return transform(equation, coordinate, median(initial)), settings


def _methods(task: Task) -> dict[str, Method]:
    """By name, in the order in which they are tried."""
    dynamics, settings = task.dynamics, task.settings
    if dynamics.guide is not None and settings.grid != "fixed":  # With no steady part, it is the density's own path.
        return {
            "moving": partial(
                methods.moving,
                task,
                Frame.along(dynamics.guide, task.clock, FOLLOWING if dynamics.guide.speed else CLOSELY),
                NO_FEATURES,
            )
        }
    times = task.clock.even_times(2 * _trials(dynamics)[0][0])
    task, found, track = _surveyed(task, times)
    on_fixed, on_volumes = partial(methods.fixed, task, found), partial(methods.volumes, task, found)
    if settings.grid == "auto" and _endless(task, found):
        return {"volumes": on_volumes}
    free = found.lower.kind == "open" and (found.upper.kind == "open" or settings.absorbing)
    frame = _following(task, track) if free and settings.grid != "fixed" and found.clear_past_limit > 0 else None
    on_moving = {"moving": partial(methods.moving, task, frame, found.features)} if frame else {}
    if settings.grid == "moving":
        if not on_moving:
            raise InputError('no moving grid can follow this density; use grid = "auto"')
        return dict(on_moving)
    low, middle, high = edges = track(times)
    travels = on_moving and np.ptp(middle) > TRAVELLING * (high - low).max() / (2 * task.reach)
    if settings.absorbing and dynamics.rate and not travels:  # Only a fixed grid tells what each of them took.
        on_moving = {}
    if found.rough and (high > low).any():
        return {**on_moving, "volumes": on_volumes} if travels else {"volumes": on_volumes}
    if on_moving and not _settles_unevenly(task, times, edges):
        return {**on_moving, "volumes": on_volumes}
    if settings.grid == "auto" and not settings.held and _starts_at_the_brink(task, found):
        return {"volumes": on_volumes, "fixed": on_fixed}
    return {"fixed": on_fixed, "volumes": on_volumes}


def _surveyed(task: Task, times: Array) -> tuple[Task, Survey, Callable[[Array], Edges]]:
    """The task, with its coefficients tamed past an absorbing limit if need be; its survey; and its density's edges."""
    dynamics, settings = task.dynamics, task.settings
    span = starting_span(dynamics, task.initial, task.clock.until, task.reach)
    if all(place(level, 0.0) != median(task.initial) for level in settings.levels):  # A wall may be singular.
        dynamics.checked(span[1:2], times[1:2])
    floor, ceiling = (
        side * np.inf if wall is None else side * float((side * dynamics.coordinate.z(place(wall.at, times))).max())
        for side, wall in ((-1, settings.lower), (1, settings.upper))
    )

    def tracker(own: Dynamics, top: float) -> Callable[[Array], Edges]:
        """Edges at the survey's own times are worked out once, and serve the frame too."""
        track = partial(track_edges, own, span, task.reach, task.clock, walls=(floor, top), rtol=settings.rtol)
        surveyed = track(times)
        return lambda wanted: surveyed if len(wanted) == len(times) else track(wanted)

    limit = float(task.goal.limit.centre(times).max()) if settings.absorbing and task.goal.limit else np.inf
    room = np.inf
    try:
        track = tracker(dynamics, ceiling)
    except RunAway:
        if limit == np.inf:
            raise
        room = limit - span[1]
        track = tracker(tamed(dynamics, limit, UNTAMED * room), ceiling)
    found = survey(dynamics, span[1], settings, task.clock.inside(times), track(times))
    if 0 < (room := min(room, found.clear_past_limit)) < np.inf:
        room = min(room, limit - span[1])  # A density that all but runs away is clear for an absurd distance.
        task = replace(task, dynamics=tamed(dynamics, limit, UNTAMED * room))
        track = tracker(task.dynamics, ceiling)
    return task, found, track


def _trials(dynamics: Dynamics) -> Sequence[tuple[int, float]]:
    """Integrating the edges again costs far more than sampling them finely the first time."""
    return CLOSELY if dynamics.uniform else FOLLOWING[1:]


def _following(task: Task, track: Callable[[Array], Edges]) -> Frame | None:
    def spread(times: Array) -> tuple[Array, Array]:
        low, _, high = track(times)
        return (low + high) / 2, (high - low) / (2 * task.reach)

    try:
        return Frame.along(Guide(spread), task.clock, _trials(task.dynamics))
    except ToleranceError:  # It settles in a tiny part of the run, or leaps.
        return None


def _settles_unevenly(task: Task, times: Array, edges: Edges) -> bool:
    """Whether the density soon fills all the room that it will need, under coefficients that bend it out of shape."""
    late = times >= min(task.goal.since, FIRST_BINDING_IF_SHARP * task.clock.until)
    low, high = edges[0][late], edges[2][late]
    if task.dynamics.uniform or not high.max() - low.min() < SETTLED * (high - low).min():
        return False
    with np.errstate(all="ignore"):
        across = floats(task.dynamics.coefficients(np.linspace(low, high, PROBES, axis=1), times[late, None]))
    bends, sizes = np.abs(np.diff(across, 2)).max(axis=(1, 2)), np.abs(across).max(axis=(1, 2))
    return not (bends <= STRAIGHT * sizes).all()


def _starts_at_the_brink(task: Task, found: Survey) -> bool:
    """Whether a point start is so near an absorbing end that a fixed grid's stencil does not fit between them."""
    sides = found.lower, found.upper
    start, *ends = task.dynamics.coordinate.z(np.append(median(task.initial), [place(side.at, 0.0) for side in sides]))
    stencil = np.ptp(ends) / methods.FIRST_CELLS * ORDER / 2
    near = (side.kind == "absorbing" and abs(end - start) < stencil for side, end in zip(sides, ends, strict=True))
    return not is_random(task.initial) and any(near)


def _endless(task: Task, found: Survey) -> bool:
    ends = task.dynamics.coordinate.z([place(side.at, 0.0) for side in (found.lower, found.upper)])
    with np.errstate(all="ignore"):
        diffusion = task.dynamics.coefficients(ends.mean(keepdims=True), floats([task.clock.until / 2]))[1][0]
    return bool(diffusion * task.clock.until > ENDLESS * np.ptp(ends) ** 2 > 0)


def _first_to_converge(candidates: dict[str, Method], task: Task, budget: Budget) -> tuple[str, Solved]:
    """A resolution that the user has set belongs to the first method alone."""
    names, best = list(candidates)[: 1 if task.settings.held else None], LARGEST
    for name in names:
        try:
            return name, candidates[name](budget)
        except Unmet as unmet:
            best = min(best, unmet.tolerance)
    raise _refusal(task, best)


def _refusal(task: Task, reached: float) -> ToleranceError:
    """The error estimate that was reached is a tolerance that can be met, with room for a different path to it."""
    within_reach = 10 ** np.ceil(np.log10(2 * reached))
    if within_reach <= limits.TOLERANCES[1]:
        return TooTight(
            f"the tolerance cannot be met in the work that is allowed: the estimated relative error is still "
            f"{reached:.2g}. Set the tolerance to {within_reach:g}",
            float(within_reach),
        )
    if task.settings.grid == "fixed" or task.settings.held:
        return ToleranceError(
            'the tolerance cannot be met on this grid; use grid = "auto", and set neither nodes nor steps'
        )
    return ToleranceError(
        "the tolerance cannot be met: no grid resolves this density, which is too narrow for the way that it travels "
        "along a wall or across a jump, or for the earliest time that is asked for. Ask for later times only "
        "(`since`), add diffusion, or smooth the coefficients"
    )


def _solution(task: Task, method: str, solved: Solved) -> Solution:
    free, returned, settings = solved.free, solved.returned, task.settings
    diagnostics = {
        "grid": "moving" if method == "moving" else "fixed",
        "scheme": "finite volumes of order 2" if method == "volumes" else "differences of order 8",
        "spreads": not solved.rigid,
        "nodes": free.field.grid.nodes,
        "steps": free.steps,
        "breaks": task.clock.stretches - 1,
        "band_solves": free.band_solves + (returned.band_solves if returned else 0),
        "tolerance": (method == "volumes" and settings.rough_rtol) or settings.rtol,
        "tolerance_met": free.excess <= 1,
        "model_time_error": task.dynamics.blur,
        "mass_error": free.field.mass_error,
        "negative_mass": free.negative_mass,
    }
    absorbing = settings.limit if settings.absorbing else None
    return Solution(
        task.dynamics.coordinate,
        free.field,
        returned.field if returned else None,
        None if absorbing is None else float(place(absorbing, 0.0)),
        diagnostics,
        task.goal.limit if callable(absorbing) else None,
        settings.any_level,
    )
