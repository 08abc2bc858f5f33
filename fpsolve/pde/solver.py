"""The solver's entry point: choose a frame and a grid, then refine them to the tolerance."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from fpsolve.core import limits
from fpsolve.core.distributions import Distribution, at_score, has_edges, is_random, median
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage import FLOOR
from fpsolve.core.quadrature import Array, floats
from fpsolve.pde.barrier import correction, tamed
from fpsolve.pde.control import MOST_SAVED, Effort, NarrowFrame, Outcome, converge
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.equation import Dynamics, FokkerPlanck, Guide, natural_coordinate, transform
from fpsolve.pde.field import Field
from fpsolve.pde.frame import Frame, RunAway, track_edges
from fpsolve.pde.goal import TailGoal
from fpsolve.pde.grid import End, Grid
from fpsolve.pde.mesh import following_removal
from fpsolve.pde.start import project, standard_normal
from fpsolve.pde.stepper import Problem


@dataclass(frozen=True)
class Wall:
    """An end of the domain, at x = `at`. It is "reflecting" or "absorbing"."""

    at: float
    kind: Literal["reflecting", "absorbing"] = "reflecting"


@dataclass(frozen=True)
class Settings:
    """What `fpsolve.solve` documents, less the equation, the start and the final time."""

    rtol: float = 1e-6
    limit: float | None = None
    absorbing: bool = False
    lower: Wall | None = None
    upper: Wall | None = None
    grid: Literal["auto", "moving", "fixed"] = "auto"
    nodes: int | None = None
    steps: int | None = None
    since: float | None = None
    floor: float = FLOOR


@dataclass(frozen=True)
class Solution:
    """The density is `free` less `returned`, which exists only below an absorbing limit."""

    coordinate: Coordinate
    free: Field
    returned: Field | None
    absorbing_limit: float | None
    diagnostics: dict[str, Any]


def solve(equation: FokkerPlanck | Dynamics, initial: Distribution, until: float, settings: Settings) -> Solution:
    _check(initial, until, settings)
    if isinstance(equation, FokkerPlanck):
        lowest, centre = at_score(initial, [-40.0, 0.0])
        coordinate = Coordinate() if settings.lower else natural_coordinate(equation, lowest, centre, until)
        if coordinate is None:
            coordinate, settings = Coordinate(), replace(settings, lower=Wall(0.0))
        equation = transform(equation, coordinate)
    walled = settings.lower is not None or settings.upper is not None
    needs_fixed = walled or (settings.absorbing and equation.rate is not None)
    if needs_fixed and settings.grid == "moving":
        raise InputError('walls, and a rate with an absorbing limit, need a fixed grid; use grid = "auto"')
    if not needs_fixed and settings.grid != "fixed":
        try:
            try:
                return _attempt(equation, initial, until, settings, fixed=False)
            except RunAway:
                if not settings.absorbing or settings.limit is None:
                    raise
                start, limit = equation.coordinate.z([median(initial), settings.limit])
                return _attempt(tamed(equation, limit, (limit - start) / 2), initial, until, settings, fixed=False)
        except ToleranceError:
            if settings.grid == "moving" or equation.guide is not None:
                raise
        except InputError:
            if not settings.absorbing:  # Past an absorbing limit the coefficients need not exist.
                raise
    return _attempt(equation, initial, until, settings, fixed=True)


def _check(initial: Distribution, until: float, settings: Settings) -> None:
    for name, value, (least, most) in (
        ("until", until, (1e-100, 1e100)),
        ("the tolerance", settings.rtol, limits.TOLERANCES),
        ("floor", settings.floor, (1e-30, 1)),
        ("nodes", settings.nodes, (49, limits.NODES)),
        ("steps", settings.steps, (24, limits.STEPS)),
        ("the limit", settings.limit, (-1e300, np.inf)),
        ("the start", at_score(initial, 0.0), (-1e300, 1e300)),
    ):
        if value is not None and not least <= value <= most:
            raise InputError(f"{name} is {value:g}; it must be from {least:g} to {most:g}")
    if (settings.nodes or 1) * (settings.steps or 1) > limits.NODE_STEPS:
        raise InputError(f"nodes times steps is above the limit of {limits.NODE_STEPS:g}; ask for fewer")
    if settings.grid not in ("auto", "moving", "fixed"):
        raise InputError(f'grid is {settings.grid!r}; it must be "auto", "moving" or "fixed"')
    lowest, highest = at_score(initial, [-7.0, 7.0])
    for name, wall, outside in (("lower", settings.lower, -lowest), ("upper", settings.upper, highest)):
        if wall is None:
            continue
        if wall.kind not in ("reflecting", "absorbing"):
            raise InputError(f'the {name} wall is {wall.kind!r}; it must be "reflecting" or "absorbing"')
        if not outside <= (wall.at if name == "upper" else -wall.at) < np.inf:
            raise InputError(f"the start reaches past the {name} wall at {wall.at:g}; move one of them")
    if settings.absorbing:
        if settings.limit is None or settings.limit <= at_score(initial, 0.0):
            raise InputError("an absorbing limit must be given, and lie above the start")
        if settings.upper is not None and settings.upper.at < settings.limit:
            raise InputError(f"the limit {settings.limit:g} is beyond the upper wall; move one of them")


def _attempt(dynamics: Dynamics, initial: Distribution, until: float, settings: Settings, fixed: bool) -> Solution:
    coordinate = dynamics.coordinate
    limit = None if settings.limit is None else float(coordinate.z(settings.limit))
    corrected = settings.absorbing and not fixed
    rough = has_edges(initial)
    since = until / (10 if rough else 100) if settings.since is None else settings.since
    rtol = settings.rtol / 2 if corrected else settings.rtol
    goal = TailGoal(rtol, since, limit, coordinate.trusted, settings.floor, fixed or rough)
    reach = np.sqrt(-2 * np.log(rtol * min(settings.floor, 1e-6))) + 0.7
    for widening in (1.0, 1.3, 1.8, 2.6, 4.0, 7.0):
        try:
            lay_out = _solve_fixed if fixed else _solve_moving
            free = lay_out(dynamics, initial, until, settings, goal, reach * widening)
            break
        except NarrowFrame:
            continue
    else:
        raise ToleranceError("the tolerance cannot be met: the density reaches the edge of every grid; try walls")
    try:
        returned = correction(dynamics, free.field, limit, goal) if corrected and limit is not None else None
    except NarrowFrame:
        raise ToleranceError("the density's lower tail is too heavy for an absorbing limit") from None
    q = free.field.states.q[free.field.times >= since]
    diagnostics = {
        "grid": "fixed" if fixed else "moving",
        "spreads": not free.rigid,
        "nodes": free.field.grid.nodes,
        "steps": free.steps,
        "band_solves": free.band_solves + (returned.band_solves if returned else 0),
        "tolerance": settings.rtol,
        "tolerance_met": free.excess <= 1,
        "model_time_error": dynamics.blur,
        "mass_error": free.field.mass_error,
        "negative_mass": float(np.maximum(-q, 0).sum(axis=1).max(initial=0.0)),
    }
    absorbed_at = settings.limit if settings.absorbing else None
    return Solution(coordinate, free.field, returned.field if returned else None, absorbed_at, diagnostics)


def _span(dynamics: Dynamics, initial: Distribution, until: float, reach: float) -> Array:
    """The start's edges and median in z. A sharp edge is given room to diffuse."""
    span = dynamics.coordinate.z(at_score(initial, [-reach, 0.0, reach]))
    if has_edges(initial):
        if not np.isfinite(span[0]):
            span[0] = dynamics.coordinate.z(initial.ppf(1e-14))
        diffusion = dynamics.coefficients(np.full(3, span[1]), floats([0.0, 0.5, 1.0]) * until)[1].max()
        room = span[2] - span[0]
        span += floats([-1, 0, 1]) * np.clip(reach * np.sqrt(diffusion * until), 0.3 * room, 3 * room)
    return span


def _solve_moving(
    dynamics: Dynamics, initial: Distribution, until: float, settings: Settings, goal: TailGoal, reach: float
) -> Outcome:
    point = not is_random(initial)
    span = _span(dynamics, initial, until, reach)

    def guide(times: Array) -> tuple[Array, Array]:
        low, high = track_edges(
            dynamics.coefficients, span, reach, times, slack=float(np.clip(goal.rtol / 1e-5, 1, 100))
        )
        return (low + high) / 2, (high - low) / (2 * reach)

    frame = Frame.along(dynamics.guide if point and dynamics.guide else Guide(guide), until)
    centre, width = (float(value[0]) for value in frame.at(floats(0.0)))
    rigid = point and width > 1e-3 * frame.at(frame.clock(floats(until)))[1][0]

    budget = limits.NODE_STEPS
    if settings.grid == "auto" and dynamics.guide is None and goal.since <= until / 10:
        # If the density soon fills all the room that it will need, a fixed grid can do as well,
        # and the frame is worth only a short try.
        edges = frame.nodes(frame.clock(np.linspace(goal.since, until, 33)), floats([-reach, reach]))
        if np.ptp(edges) < 2.2 * np.diff(edges).min():
            budget //= 40

    def start(grid: Grid) -> Array:
        return standard_normal(grid) if point else project(initial, dynamics.coordinate, grid, centre, width)

    # This spacing holds a Gaussian's tail to the tolerance as far out as the floor.
    spacing = 0.26 * (goal.rtol / 1e-6) ** (1 / 8) / np.sqrt(4 - 2 * np.log(goal.floor))
    if dynamics.rate is not None:  # What is removed usually outweighs that tail.
        spacing *= 3
    grid = Grid(-reach, reach, 0).with_cells(max(2 * reach / spacing, 60))
    problem, effort = Problem(dynamics, frame, rigid=rigid), _effort(grid, until, settings, dynamics)
    if dynamics.rate is not None and not effort.hold_mesh:
        effort = replace(effort, mesh=following_removal(problem, until, goal, MOST_SAVED))
    return converge(problem, start, replace(effort, budget=budget), goal)


def _solve_fixed(
    dynamics: Dynamics, initial: Distribution, until: float, settings: Settings, goal: TailGoal, reach: float
) -> Outcome:
    upper = Wall(settings.limit, "absorbing") if settings.absorbing and settings.limit is not None else None
    walls = (settings.lower, upper or settings.upper)
    low, high = (
        side * np.inf if wall is None else float(dynamics.coordinate.z(wall.at))
        for side, wall in zip((-1, 1), walls, strict=True)
    )
    if None in walls:
        span = np.clip(_span(dynamics, initial, until, reach), low, high)
        times = until * np.linspace(0, 1, 65) ** 2
        lows, highs = track_edges(dynamics.coefficients, span, reach, times, (low, high), slack=100)
        # A wall turns back what would have passed it, so the open side needs that much more room.
        room = (highs - lows).max() / 2
        low, high = (
            low if walls[0] else min(lows.min(), high - room),
            high if walls[1] else max(highs.max(), low + room),
        )
    if not high > low:
        raise InputError("the domain of the fixed grid is empty; put the lower wall below the upper one")
    ends: list[End] = [wall.kind if wall else "open" for wall in walls]
    grid, frame = Grid(0.0, 1.0, 200), Frame.steady(low, high - low)
    run_up = high - float(dynamics.coordinate.z(at_score(initial, -3.0)))
    if ends == ["open", "absorbing"] and 0 < 6 * run_up < high - low:
        # Little happens far from the wall, so the nodes may spread out there.
        grid = Grid.stretched((low - high) / run_up + 1, 1.0, 1.0, 0.02)
        frame = Frame.steady(high - run_up, run_up)
    centre, width = (float(value[0]) for value in frame.at(floats(0.0)))

    def start(on: Grid) -> Array:
        return project(initial, dynamics.coordinate, on, centre, width)

    if goal.limit is None and ends[1] == "absorbing":
        goal = replace(goal, limit=high)
    effort = _effort(replace(grid, ends=(ends[0], ends[1])), until, settings, dynamics)
    return converge(Problem(dynamics, frame), start, effort, goal)


def _effort(grid: Grid, until: float, settings: Settings, dynamics: Dynamics) -> Effort:
    intervals = settings.steps // 4 if settings.steps else 8 if dynamics.rate is None else 28
    substeps = -(-intervals // MOST_SAVED)
    return Effort(
        grid if settings.nodes is None else grid.with_cells(settings.nodes - 1),
        np.linspace(0, np.sqrt(until), intervals // substeps + 1),
        substeps,
        hold_grid=settings.nodes is not None,
        hold_mesh=settings.steps is not None,
    )
