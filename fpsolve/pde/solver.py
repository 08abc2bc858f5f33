"""The solver's entry point: survey a problem, lay it out, and say how it went.

The frame follows a density that is narrow and travels far, and one that meets no wall and keeps near a Gaussian.
Otherwise it spans the domain. If the first choice cannot reach the tolerance, the other is tried.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fpsolve.core import limits
from fpsolve.core.distributions import Distribution, has_edges, median
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage.base import REQUIRED
from fpsolve.core.quadrature import LARGEST, Array, floats
from fpsolve.pde import work
from fpsolve.pde.boundaries import DRIVEN, OPEN
from fpsolve.pde.breaks import clock_for, stopped_before_closing
from fpsolve.pde.control import Demand, NarrowGrid
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.equation import Dynamics, FokkerPlanck, natural_coordinate, transform
from fpsolve.pde.frame import level_frame
from fpsolve.pde.goal import TailGoal
from fpsolve.pde.layouts import Fixed, Moving, Solved, Task, continuous
from fpsolve.pde.panels import DEGREE
from fpsolve.pde.settings import Settings, check, place
from fpsolve.pde.solution import Solution

FIRST_BINDING, FIRST_BINDING_IF_SHARP = 0.01, 0.1
"""By default the tolerance binds from this share of the run: later if the start has sharp edges to smooth."""

WIDENING, WIDENINGS = 1.5, 6
"""If heavy tails reach an end, the solve starts again on a wider grid: in the end, over seven times as wide."""

NARROW = 15.0
"""A density that travels more of its standard deviations needs too many nodes on a fixed grid for repeated squaring."""

FEW_PANELS = 16
"""On so few, repeated squaring takes less time than finding a frame that moves."""

MANY_PANELS = 150
"""On more, a fixed grid takes several seconds."""

STRAIGHT = 1e-6
"""A coefficient is constant or straight if its differences across the domain are under this share of its size."""

Layout = Moving | Fixed


def solve(equation: FokkerPlanck | Dynamics, initial: Distribution, until: float, settings: Settings) -> Solution:
    """Solve an equation from time 0. A tolerance that is set is met, or `ToleranceError` is raised."""
    task = prepared(equation, initial, until, settings)
    budget = work.Budget()
    for widening in WIDENING ** np.arange(WIDENINGS):
        with suppress(NarrowGrid):
            return _solution(*_best_layout(replace(task, widening=widening), budget))
    raise ToleranceError(
        "the tolerance cannot be met: the density's tails are so heavy that they reach the end of every grid; "
        "put a wall on each side, beyond the values that matter"
    )


def prepared(equation: FokkerPlanck | Dynamics, initial: Distribution, until: float, settings: Settings) -> Task:
    """Check a problem, and find its coordinate, its clock and its goal."""
    check(initial, until, settings)
    if isinstance(equation, Dynamics):
        dynamics = equation
    else:
        dynamics, settings = _in_z(equation, initial, until, settings)
    is_walled = settings.lower or settings.upper or settings.periodic or (settings.absorbing and dynamics.rate)
    if is_walled and settings.grid == "moving":
        raise InputError('walls, a ring, and a rate with an absorbing limit need a fixed grid; use grid = "auto"')
    settings = stopped_before_closing(dynamics, until, settings)
    clock = clock_for(dynamics, initial, until, settings)
    limit = None if settings.limit is None else level_frame(settings.limit, dynamics.coordinate, clock)
    if limit and settings.absorbing:
        continuous(limit)

    aim = settings.rtol or settings.default_aim
    required = aim if settings.rtol or settings.held else REQUIRED
    demand = Demand(aim, required, settings.nodes is not None, settings.steps is not None)
    first_binding = until * (FIRST_BINDING_IF_SHARP if has_edges(initial) else FIRST_BINDING)
    goal = TailGoal(
        since=first_binding if settings.since is None else settings.since,
        floor=settings.floor,
        limit=limit,
        trusted=dynamics.coordinate.trusted,
        seasonal=bool(dynamics.of_t),
    )
    return Task(dynamics, initial, clock, settings, goal, demand)


def _in_z(equation: FokkerPlanck, initial: Distribution, until: float, settings: Settings) -> tuple[Dynamics, Settings]:
    """Choose the coordinate. A lone absorbing wall above the start becomes a limit, so that its history has a Q."""
    start, lower, upper = median(initial), settings.lower, settings.upper
    is_lone = settings.limit is None and lower is None and equation.rate is None
    if is_lone and upper and upper.kind == "absorbing" and place(upper.at, 0.0) > start:
        settings = replace(settings, limit=upper.at, absorbing=True, upper=None, any_level=True)
    if settings.periodic is not None:
        return transform(equation, Coordinate(), start).around(*settings.periodic), settings
    coordinate = natural_coordinate(equation, float(initial.ppf(0.0)), start, until)
    if lower is not None:
        # In ln x a wall at zero is never reached, and none can lie below it.
        if coordinate.kind == "log" and lower.at == 0:
            settings = replace(settings, lower=None)
        elif coordinate.kind != "log" or callable(lower.at) or lower.at < 0:
            coordinate = Coordinate()
    return transform(equation, coordinate, start), settings


def _best_layout(task: Task, budget: work.Budget) -> tuple[Layout, Solved]:
    """Return the first layout that meets what is required, with its solution. With no tolerance set, any will do."""
    best: tuple[Layout, Solved] | None = None
    for layout in _layouts(task):
        solved = layout.solve(budget)
        if solved is not None and (best is None or solved.reached < best[1].reached):
            best = layout, solved
        if best and (best[1].reached <= task.demand.required or task.settings.held):
            return best
    reached = best[1].reached if best else LARGEST
    if best is None or task.settings.rtol or reached >= 1:
        raise _refusal(task.settings, reached)
    return best


def _layouts(task: Task) -> Iterator[Layout]:
    """Yield the layouts that can hold a problem, the likelier first."""
    choice = task.settings.grid
    if task.dynamics.guide is not None and choice != "fixed":
        yield Moving.guided(task, task.dynamics.guide)
        return
    if choice == "moving":
        if (moving := Moving.of(task)) is None:
            raise InputError('no moving grid can follow this density; use grid = "auto"')
        yield moving
        return
    fixed = Fixed.of(task)
    moving_first = choice == "auto" and (fixed is None or _suits_a_moving_frame(task, fixed))
    if moving_first and (moving := Moving.of(task)):
        yield moving
    if fixed:
        yield fixed
    if choice == "auto" and not moving_first and (moving := Moving.of(task)):
        yield moving


def _suits_a_moving_frame(task: Task, fixed: Fixed) -> bool:
    survey, dynamics = task.survey, task.dynamics
    # Only a fixed grid has an edge at each jump, and tells what a rate took from what a wall took.
    is_walled = any(end.boundary != OPEN for end in survey.ends)
    if len(survey.features.sharp):
        return fixed.grid.count > MANY_PANELS
    if is_walled and dynamics.rate is not None and work.of_squaring(fixed.grid.nodes, 1) <= work.MOST_SQUARING:
        return False
    # What a wall takes from a density that is leaving it would have to travel too, on a grid that is tied to the wall.
    towards_walls = [reach for reach, end in zip(survey.reaches, survey.ends, strict=True) if end.boundary != OPEN]
    if max(reach.peclet for reach in towards_walls or survey.reaches) > NARROW:
        return True
    if dynamics.uniform:  # The free solution is then a Gaussian, which a frame follows exactly.
        return not (is_walled and fixed.problem.steady)
    if is_walled:
        return False
    if fixed.grid.count <= FEW_PANELS and fixed.problem.steady:
        return False
    across = fixed.frame.nodes(floats(0.0), np.linspace(0, 1, DEGREE))
    drift, diffusion = survey.means(across)
    return _is_small(np.diff(drift, 2), drift) and _is_small(np.diff(diffusion), diffusion)


def _is_small(differences: Array, values: Array) -> bool:
    return bool(np.abs(differences).max() <= STRAIGHT * np.abs(values).max())


def _refusal(settings: Settings, reached: float) -> ToleranceError:
    """Say why a tolerance is not met. The one that was reached can be, with room for a different path to it."""
    within_reach = 10 ** np.ceil(np.log10(2 * reached))
    if within_reach <= limits.TOLERANCES[1]:
        return ToleranceError(
            f"the tolerance cannot be met in the work that is allowed: the estimated relative error is still "
            f"{reached:.2g}. Set the tolerance to {within_reach:g}"
        )
    if settings.grid == "fixed" or settings.held:
        return ToleranceError(
            'the tolerance cannot be met on this grid; use grid = "auto", and set neither nodes nor steps'
        )
    return ToleranceError(
        "the tolerance cannot be met: no grid resolves this density, which is too narrow for the way that it travels "
        "along a wall or across a jump, or for the earliest time that is asked for. Ask for later times only "
        "(`since`), raise the `floor`, add diffusion, or smooth the coefficients"
    )


def _solution(layout: Layout, solved: Solved) -> Solution:
    task, free, returned = layout.task, solved.free, solved.returned
    settings, demand = task.settings, task.demand
    # A solve that stops short of its default aim promises only the power of ten that it has reached.
    tolerance = float(np.clip(10 ** np.ceil(np.log10(solved.reached + 1 / LARGEST)), demand.aim, demand.required))
    diagnostics = {
        "grid": layout.name,
        "scheme": f"differences of order {DEGREE} in panels",
        "spreads": not solved.rigid,
        "nodes": free.nodes,
        "steps": free.steps,
        "breaks": task.clock.stretches - 1,
        "band_solves": free.factorisations + (returned.factorisations if returned else 0),
        "tolerance": demand.aim if solved.reached <= demand.aim else tolerance,
        "tolerance_met": bool(solved.reached <= demand.required),
        "model_time_error": task.dynamics.blur,
        "mass_error": free.mass_error,
        "negative_mass": free.negative_mass,
    }
    is_barrier = returned is not None and returned.field.grid.ends[1] == DRIVEN
    limit = settings.walls[1] if settings.absorbing or is_barrier else None
    return Solution(
        task.dynamics.coordinate,
        free.field,
        returned.field if returned else None,
        absorbing_limit=float(place(limit.at, 0.0)) if limit else None,
        diagnostics=diagnostics,
        moving_limit=task.goal.limit if limit and callable(limit.at) else None,
        any_level=settings.any_level or (is_barrier and not settings.absorbing),
    )
