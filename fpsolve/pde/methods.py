"""The three ways to lay a problem out: each chooses a frame, a first grid and a first mesh, and refines them.

moving    differences of order 8, in a frame that follows the density
fixed     the same, between walls or over all the room that the density will need
volumes   finite volumes over that room, with a face at every jump
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fpsolve.core.distributions import Distribution, at_score, corners, is_random
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.pde.barrier import correction
from fpsolve.pde.clock import Clock
from fpsolve.pde.control import MOST_SAVED, Budget, Effort, Outcome, converge
from fpsolve.pde.equation import Dynamics, Guide
from fpsolve.pde.features import Features
from fpsolve.pde.field import AnyGrid
from fpsolve.pde.frame import EXACTLY, Frame
from fpsolve.pde.goal import TailGoal
from fpsolve.pde.grid import Grid
from fpsolve.pde.mesh import USUAL_TOLERANCE, even_mesh, following_removal
from fpsolve.pde.settings import FEWEST_NODES, Settings, place
from fpsolve.pde.start import project, standard_normal
from fpsolve.pde.stencils import ORDER
from fpsolve.pde.stepper import Problem
from fpsolve.pde.survey import CLOSE, MOST_PLACES, Survey
from fpsolve.pde.volumes import Volumes

GAUSSIAN_SPACING = 0.26
"""A spacing of this over z standard deviations holds a Gaussian's tail at z to the usual tolerance."""
WITH_REMOVAL = 3.0
"""What a rate removes usually outweighs that tail, and the first grid is this much coarser."""
FIRST_INTERVALS, FIRST_CELLS = 8, 200
"""Of the first mesh; and of the first fixed grid."""
CELLS_TO_A_FEATURE = 6
"""In the narrowest panel of the survey, so that no grid steps over what a coefficient does there."""
STILL = 1e-3
"""A point's frame starts with no width. If it never spreads, it starts with more than this share of its last."""
RUN_UP_SCORE, FAR_SIDE, RUN_UP_SPACING = -3.0, 6.0, 0.02
"""The run-up is the way from this score of the start to an absorbing wall. Past so many of them, nodes spread out."""
PANELS = 12
"""The fewest panels of finite volumes over the domain. The way to the limit has twice as many."""
GRADING = 2 / 3
"""A panel may be wider by this share of its distance from what must be resolved."""
NARROWEST_PANEL = 2.0**-18
"""As a share of the domain."""
SINGULAR_MASS = 1e-6
"""The panel at a singular end is made narrow enough to hold about this share of the mass, if it can be."""
PAST_THE_LIMIT = 1.25
"""The way to the limit shapes its tail, and so does this multiple of it. There the panels are finer."""


@dataclass(frozen=True)
class Task:
    """What every method needs to know."""

    dynamics: Dynamics
    initial: Distribution
    clock: Clock
    settings: Settings
    goal: TailGoal
    reach: float
    """How many standard deviations of the density a grid spans on each side."""


class Solved(NamedTuple):
    free: Outcome
    returned: Outcome | None = None
    rigid: bool = False


def moving(task: Task, frame: Frame, features: Features, budget: Budget) -> Solved:
    dynamics, limit = task.dynamics, task.goal.limit if task.settings.absorbing else None
    goal = replace(task.goal, rtol=task.goal.rtol / 2) if limit else task.goal  # The correction has the other half.
    (centre,), (width,) = frame.at(floats(0.0))
    widest = frame.at(frame.clock.even(FIRST_INTERVALS))[1].max()
    point = not is_random(task.initial)
    problem = Problem(dynamics, frame, rigid=point and width > STILL * widest)

    def start(grid: Grid) -> Array:
        return standard_normal(grid) if point else project(task.initial, dynamics.coordinate, grid, centre, width)

    rarest = np.sqrt(-2 * np.log(goal.floor / math.e**2))  # The normal score of the floor, and at least 2.
    spacing = GAUSSIAN_SPACING / rarest * (goal.rtol / USUAL_TOLERANCE) ** (1 / ORDER)
    spacing = min(spacing * (1 if dynamics.rate is None else WITH_REMOVAL), _finest(features) / widest)
    effort = _effort(Grid(-task.reach, task.reach, 0).with_cells(max(2 * task.reach / spacing, FEWEST_NODES)), task)
    if dynamics.rate is not None and not effort.hold_mesh:
        effort = replace(effort, mesh=following_removal(problem, goal, MOST_SAVED))
    free = converge(problem, start, effort, goal, goal.rtol, budget)
    return Solved(free, correction(dynamics, free.field, limit, goal, budget) if limit else None, problem.rigid)


def fixed(task: Task, found: Survey, budget: Budget) -> Solved:
    frame, coordinate, ends = _between(task, found), task.dynamics.coordinate, (found.lower.kind, found.upper.kind)
    (low,), (width,) = frame.at(floats(0.0))
    grid = Grid(0.0, 1.0, max(FIRST_CELLS, round(width / _finest(found.features))))
    run_up = low + width - float(coordinate.z(at_score(task.initial, RUN_UP_SCORE)))
    if (
        ends == ("open", "absorbing")
        and 0 < FAR_SIDE * run_up < width
        and not (frame.moves or len(found.features.edges))
    ):
        grid = Grid.stretched(1 - width / run_up, 1.0, 1.0, RUN_UP_SPACING)
        frame = Frame.steady(low + width - run_up, run_up, task.clock)
    (centre,), (width,) = frame.at(floats(0.0))
    start = partial(project, task.initial, coordinate, centre=centre, width=width)
    effort = _effort(replace(grid, ends=ends), task)
    return Solved(
        converge(Problem(task.dynamics, frame), start, effort, _between_walls(task, found), task.goal.rtol, budget)
    )


def volumes(task: Task, found: Survey, budget: Budget) -> Solved:
    frame = _between(task, found)
    goal = replace(_between_walls(task, found), rtol=task.settings.rough_rtol or task.goal.rtol)
    (low,), (width,) = frame.at(floats(0.0))
    ends, singular = (found.lower.kind, found.upper.kind), (found.lower.singular, found.upper.singular)
    grid = Volumes(_panels(task, found, frame, goal), ORDER, ends, singular)

    def start(on: Volumes) -> Array:
        return on.project(task.initial, task.dynamics.coordinate, low, width)

    return Solved(converge(Problem(task.dynamics, frame), start, _effort(grid, task), goal, goal.rtol, budget))


def _finest(features: Features) -> float:
    return float(np.diff(features.edges).min(initial=np.inf) / CELLS_TO_A_FEATURE)


def _effort(grid: AnyGrid, task: Task) -> Effort:
    nodes, steps = task.settings.nodes, task.settings.steps
    grid = grid if nodes is None else grid.with_cells(nodes - 1)
    effort = Effort.of(grid, steps // 4 if steps else FIRST_INTERVALS, partial(even_mesh, task.clock), task.clock)
    return replace(effort, hold_grid=nodes is not None, hold_mesh=steps is not None)


def _between(task: Task, found: Survey) -> Frame:
    """The frame in which p runs from 0 at the lower end to 1 at the upper."""

    def spread(times: Array) -> tuple[Array, Array]:
        low, high = (
            task.dynamics.coordinate.z(place(side.at, task.clock.inside(times))) for side in (found.lower, found.upper)
        )
        if not (high > low).all():
            raise InputError(
                f"the domain is empty at t = {times[high <= low][0]:g}; keep the walls and the limit apart"
            )
        return low, high - low

    if not (callable(found.lower.at) or callable(found.upper.at)):
        low, width = spread(task.clock.even_times(1))
        return Frame.steady(low[0], width[0], task.clock)
    return require_continuous(Frame.along(Guide(spread), task.clock, EXACTLY))


def require_continuous(frame: Frame) -> Frame:
    for time in frame.jumps:
        raise InputError(f"a wall or an absorbing limit jumps at t = {time:g}; let it move over a short time instead")
    return frame


def _between_walls(task: Task, found: Survey) -> TailGoal:
    """With no limit, an absorbing upper wall is where Q is read."""
    goal = replace(task.goal, sweep=True)
    if goal.limit is None and found.upper.kind == "absorbing":
        return replace(goal, limit=Frame.steady(np.inf, 1.0, task.clock))
    return goal


def _panels(task: Task, found: Survey, frame: Frame, goal: TailGoal) -> Array:
    """Edges in p: at every feature, and closing in on the start, the limit and the walls."""
    dynamics, clock = task.dynamics, task.clock
    (low,), (width,) = frame.at(floats(0.0))
    start = dynamics.coordinate.z(at_score(task.initial, [-1.0, 0.0, 1.0]))
    bends = dynamics.coordinate.z(corners(task.initial)[:MOST_PLACES])
    limit = goal.limit.centre(np.zeros(1)) if goal.limit else np.empty(0)
    marks = (np.concatenate([found.features.edges, bends, limit]) - low) / width
    edges = np.unique([0.0, *marks[(marks > CLOSE) & (marks < 1 - CLOSE)], 1.0])
    edges = edges[np.append(np.diff(edges) > CLOSE, True)]

    # Around the start, the density's width when the goal first binds. At a wall, the layer that the drift presses.
    places = np.clip([(start[1] - low) / width, 0.0, 1.0], NARROWEST_PANEL, 1 - NARROWEST_PANEL)
    s = clock.even(FIRST_INTERVALS)[:, 1:-1].ravel()
    drift, diffusion = dynamics.checked(frame.nodes(s, places), clock.time(s)[:, None])
    early = max(goal.since, NARROWEST_PANEL * clock.until)
    spread = np.hypot(np.ptp(start) / 2, np.sqrt(np.median(diffusion[:, 0]) * early))
    layers = (
        np.median(diffusion[:, 1:], axis=0) / np.maximum(np.abs(drift - frame.speeds(s, places)).max(axis=0), TINY)[1:]
    )
    finest = [spread / width]
    for side, layer in zip((found.lower, found.upper), layers, strict=True):
        finest.append(
            SINGULAR_MASS ** (1 / side.exponent)
            if side.singular
            else np.inf
            if side.kind == "open"
            else min(layer, 2 * spread) / width
        )
    way = PAST_THE_LIMIT * (min(limit.min(initial=np.inf), low + width) - start[1]) / width * bool(goal.limit)
    while True:
        middles = (edges[:-1] + edges[1:]) / 2
        wanted = (np.maximum(finest, NARROWEST_PANEL) + np.abs(middles[:, None] - places) * GRADING).min(axis=1)
        on_the_way = (edges[1:] > places[0]) & (edges[:-1] < places[0] + way) & (way > finest[0])
        wide = np.diff(edges) > np.minimum(wanted, np.where(on_the_way, min(way, 1) / 2, 1) / PANELS)
        if not wide.any():
            return floats(edges)
        edges = np.union1d(edges, middles[wide])
