"""The two ways to lay a problem out. Each chooses a frame, a first grid and a first mesh, and has them refined.

moving    The frame follows the density, which is then nearly a Gaussian that stands still. An absorbing wall in its way
          is a correction.
fixed     The frame spans the domain, and moves only with its walls.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fpsolve.core.distributions import Distribution, is_random, median
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.quadrature import Array, floats, gauss_panels, running_sum
from fpsolve.pde import spacing
from fpsolve.pde.barrier import Barrier, correction, tamed
from fpsolve.pde.boundaries import ABSORBING, OPEN
from fpsolve.pde.breaks import is_steady
from fpsolve.pde.clock import TIME_POINTS, Clock
from fpsolve.pde.control import Demand, Outcome, converge
from fpsolve.pde.edges import RIPPLE, guide_for
from fpsolve.pde.equation import Dynamics, Guide
from fpsolve.pde.frame import CLOSELY, EXACTLY, FOLLOWING, Frame, level_frame
from fpsolve.pde.goal import AFTER_BREAK, LAX, SURVIVING_FLOOR, TailGoal
from fpsolve.pde.mesh import even_mesh, logarithmic_mesh
from fpsolve.pde.operator import Problem
from fpsolve.pde.panels import DEGREE, Panels
from fpsolve.pde.passes import Resolution
from fpsolve.pde.settings import Settings, place
from fpsolve.pde.start import project, standard_normal
from fpsolve.pde.survey import SIDES, Survey, find_in_space, probe_times, survey
from fpsolve.pde.work import MOST_VALUES, Budget

SWEEPING_FLOOR = 1e-6
"""Tails that sweep through a fixed grid are costly. Away from the limit and the final time, this is their floor."""

BULK = 0.1
"""With a limit, the tail on the far side from it is held relatively only down to this."""

SPARE_SCORE = 0.7
"""A grid spans so many standard deviations beyond where a Gaussian falls below the least error that is allowed."""

FIRST_INTERVALS = 8
"""The first mesh of a moving frame, in which the density hardly changes."""

INTERVALS_PER_FACTOR_E = 1.0
"""That of a fixed frame has so many for each factor of e in the time, times the squared score of the resolved tail."""

MOST_SAVED = 512
"""Of the steps that a user sets, those beyond this many intervals are taken without being saved."""

DRAWN_FROM = 0.1
"""A grid that is made for this share of the run is still good enough to draw at a tenth of that time."""

STILL = 1e-3
"""A point's frame starts with no width. If it never spreads, it starts with more than this share of its last."""

UNTAMED = 0.5
"""Past an absorbing wall, the coefficients level off within this share of the smooth room that there is."""


class Solved(NamedTuple):
    """A free solution, or one with its walls; the correction for a barrier; and whether the start never spreads."""

    free: Outcome
    returned: Outcome | None = None
    rigid: bool = False

    @property
    def reached(self) -> float:
        """The tolerance that it meets."""
        return self.free.reached + (self.returned.reached if self.returned else 0.0)


@dataclass(frozen=True)
class Task:
    """What every layout needs to know. `widening` multiplies the normal scores out to which its grid reaches."""

    dynamics: Dynamics
    initial: Distribution
    clock: Clock
    settings: Settings
    goal: TailGoal
    demand: Demand
    widening: float = 1.0

    def farthest_score(self, floor: float) -> float:
        """Return the normal score out to which a grid must reach, to hold a tail down to a floor."""
        return (score_of(self.demand.aim * min(floor, SURVIVING_FLOOR)) + SPARE_SCORE) * self.widening

    @cached_property
    def survey(self) -> Survey:
        # Only a tail that leads to failure, or that may be asked about, is needed down to the floor.
        settings, floor = self.settings, self.goal.floor
        absorbs = [wall is not None and wall.kind == "absorbing" for wall in settings.walls]
        fails_by = [absorbs[0], absorbs[1] or settings.limit is not None]
        any_tail = self.dynamics.rate is not None or not any(fails_by)
        floors = [floor if fails or any_tail else BULK for fails in fails_by]
        farthest = floats([self.farthest_score(side_floor) for side_floor in floors])
        return survey(self.dynamics, self.initial, self.clock, settings, score_of(floor), farthest)


def score_of(probability: float) -> float:
    """Return the normal score at which a Gaussian density has fallen to this share of its peak."""
    return math.sqrt(-2 * math.log(probability))


@dataclass(frozen=True)
class Moving:
    """A layout whose frame follows the density."""

    name = "moving"

    task: Task
    frame: Frame
    barrier: Barrier | None = None
    finest_feature: float = np.inf
    """The narrowest piece in z in which the coefficients are polynomials."""
    ripple: float = 0.0
    """The share of its width by which the frame may waver between two saved states, which no estimate sees."""

    @classmethod
    def guided(cls, task: Task, guide: Guide) -> "Moving":
        """Follow the guide that a model brings. One with no steady part is the density's own path."""
        frame = Frame.along(guide, task.clock, FOLLOWING if guide.speed else CLOSELY)
        limit = task.goal.limit if task.settings.absorbing else None
        return cls(task, frame, Barrier(limit, side=1) if limit else None)

    @classmethod
    def of(cls, task: Task) -> "Moving | None":
        """Follow the density's edges. The result is None if they meet a wall that is no barrier, or leap."""
        dynamics, settings, clock = task.dynamics, task.settings, task.clock
        walls = [(side, end) for side, end in zip(SIDES, task.survey.ends, strict=True) if end.boundary != OPEN]
        finest_feature = float(np.diff(task.survey.features.edges).min(initial=np.inf))
        barrier = None
        if walls:
            side, end = walls[0]
            # A barrier that is no limit cannot share the solution with a rate, nor from above with another limit.
            is_limit = side > 0 and settings.absorbing
            stands_alone = dynamics.rate is None and (side < 0 or settings.limit is None)
            if len(walls) > 1 or end.boundary != ABSORBING or end.exponent or not (is_limit or stands_alone):
                return None
            barrier = Barrier(continuous(level_frame(end.at, dynamics.coordinate, clock)), side)
            room = _smooth_room(task, barrier)
            if not room > 0:
                return None
            outermost = side * (side * barrier.wall.centre(clock.even_times(FIRST_INTERVALS**2))).max()
            task = replace(task, dynamics=tamed(dynamics, outermost, side, UNTAMED * room))
            task = replace(task, goal=replace(task.goal, limit=barrier.wall if side > 0 else task.goal.limit))
        try:
            guide = guide_for(task.dynamics, task.initial, clock, task.farthest_score(task.goal.floor))
            frame = Frame.along(guide, clock, CLOSELY)
        except ToleranceError:
            return None
        return cls(task, frame, barrier, finest_feature, 0.0 if dynamics.uniform else RIPPLE)

    def solve(self, budget: Budget) -> Solved | None:
        task, frame, barrier = self.task, self.frame, self.barrier
        goal, demand = task.goal, task.demand
        if barrier is not None:  # The correction has the other half of the tolerance.
            demand = replace(demand, aim=demand.aim / 2, required=demand.required / 2)
        lower_tail_counts = goal.limit is None or (barrier is not None and barrier.side < 0)
        goal = replace(goal, floors_elsewhere=(goal.floor if lower_tail_counts else BULK, goal.floor))
        (centre,), (width,) = frame.at(floats(0.0))
        widest = frame.at(frame.clock.even(FIRST_INTERVALS))[1].max()
        is_point = not is_random(task.initial)
        problem = Problem(task.dynamics, frame, rigid=is_point and width > STILL * widest)
        start = standard_normal if is_point else partial(project, task.initial, task.dynamics.coordinate, centre, width)

        farthest = task.farthest_score(goal.floor)
        grid = spacing.around_gaussian(farthest, score_of(goal.floor), self.finest_feature / widest, demand.aim)
        first = _as_set(task, grid, even_mesh(task.clock, FIRST_INTERVALS))
        free = converge(problem, start, first, goal, demand, budget)
        if free is None:
            return None
        error = free.field.error + self.ripple * np.abs(free.field.states.q)
        free = replace(free, field=replace(free.field, error=error), reached=free.reached + self.ripple * farthest)
        if barrier is None or not self._has_noise_at(barrier) or not barrier.is_touched(free.field, goal, demand):
            return Solved(free, rigid=problem.rigid)
        unheld = replace(demand, hold_grid=False, hold_mesh=False)
        returned = correction(task.dynamics, free.field, barrier, goal, unheld, budget)
        return Solved(free, returned) if returned else None

    def _has_noise_at(self, barrier: Barrier) -> bool:
        """Return whether paths can come back through a barrier at all."""
        times = self.task.clock.inside(self.task.clock.even_times(FIRST_INTERVALS))[1:]
        return bool(self.task.dynamics.checked(barrier.wall.centre(times), times)[1].any())


def _smooth_room(task: Task, barrier: Barrier) -> float:
    """Return how far past a barrier the coefficients stay smooth, up to its distance from the start."""
    dynamics, side = task.dynamics, barrier.side
    outwards = side * barrier.wall.centre(task.clock.even_times(FIRST_INTERVALS**2))
    run_up = outwards.max() - side * dynamics.coordinate.z(median(task.initial))
    # The search starts inside the wall, so that it sees a jump at the wall itself.
    low, high = np.sort(side * floats([outwards.min() - STILL * run_up, outwards.max() + run_up]))
    sharp = side * find_in_space(dynamics, low, high, probe_times(dynamics, task.clock)).sharp
    return float(min(run_up, sharp.min(initial=np.inf) - outwards.max()))


@dataclass(frozen=True)
class Fixed:
    """A layout whose frame spans the domain, with p from 0 at the lower end to 1 at the upper."""

    name = "fixed"

    task: Task
    goal: TailGoal
    frame: Frame
    grid: Panels

    @classmethod
    def of(cls, task: Task) -> "Fixed | None":
        """Choose the first grid. The result is None if the density is too narrow for any."""
        frame, clock = _between_ends(task), task.clock
        (low,), (width,) = frame.at(floats(0.0))
        if not width > 0:
            return None
        goal = replace(task.goal, since=_after_idle_start(task), floors_elsewhere=_floors_elsewhere(task))
        can_fail = goal.limit is not None or any(end.boundary == ABSORBING for end in task.survey.ends)
        shortest_stretch = np.diff(clock.edges)[1:].min(initial=np.inf)
        grid = spacing.between_ends(
            task.survey,
            task.initial,
            task.dynamics.coordinate,
            domain=floats([low, low + width]),
            resolved=score_of(min(goal.floors_elsewhere)),
            since=_first_resolved(task, goal),
            shortest_layer_time=AFTER_BREAK * shortest_stretch,
            tolerance=task.demand.aim * (LAX if can_fail else 1),
        )
        return cls(task, goal, frame, grid) if grid else None

    @cached_property
    def problem(self) -> Problem:
        dynamics, frame, grid = self.task.dynamics, self.frame, self.grid
        inside_panels = frame.nodes(floats(0.0), grid.edges[:-1] + grid.widths / 2)
        return Problem(dynamics, frame, steady=not frame.moves and is_steady(dynamics, frame.clock, inside_panels))

    def solve(self, budget: Budget) -> Solved | None:
        task, clock, goal = self.task, self.task.clock, self.goal
        (low,), (width,) = self.frame.at(floats(0.0))
        start = partial(project, task.initial, task.dynamics.coordinate, low, width)
        scales = AFTER_BREAK * np.diff(clock.edges)
        scales[0] = min(_first_resolved(task, goal), clock.edges[1])
        resolved = max(score_of(max(goal.floor, SWEEPING_FLOOR)), spacing.BULK_SCORE)
        tighter = (spacing.USUAL_TOLERANCE / task.demand.aim) ** (1 / TIME_POINTS)
        mesh = logarithmic_mesh(clock, scales, INTERVALS_PER_FACTOR_E * resolved**2 * tighter / clock.stretches)
        free = converge(self.problem, start, _as_set(task, self.grid, mesh), goal, task.demand, budget)
        return Solved(free) if free else None


def _floors_elsewhere(task: Task) -> tuple[float, float]:
    """Return the floors of the two tails away from the limit. Those inside absorbing walls only shape the density."""
    floor, settings = task.goal.floor, task.settings
    sweeping = max(floor, SWEEPING_FLOOR)
    if settings.limit is not None and not settings.absorbing:
        return max(floor, BULK), sweeping
    if settings.absorbing or any(end.boundary == ABSORBING for end in task.survey.ends):
        return (max(floor, SURVIVING_FLOOR),) * 2
    return sweeping, sweeping


def _after_idle_start(task: Task) -> float:
    """Return the time from which the goal binds. No fixed grid resolves a point, so it waits for the noise to begin."""
    dynamics, clock, since = task.dynamics, task.clock, task.goal.since
    if not dynamics.changes_in_time:
        return since
    ends = np.union1d(clock.even_times(FIRST_INTERVALS**2), min(since, clock.until))
    times, weights = gauss_panels(ends, 2)
    start = np.full(times.shape, dynamics.coordinate.z(median(task.initial)))
    with np.errstate(all="ignore"):
        variance = running_sum(np.nan_to_num(dynamics.coefficients(start, times)[1]) * weights)
    if task.settings.since is not None and np.interp(since, ends, variance) > 0:
        return since
    return max(since, float(ends[np.searchsorted(variance, variance[-1] * min(since / clock.until, 1.0)) - 1]))


def _first_resolved(task: Task, goal: TailGoal) -> float:
    """Return the earliest time for which a first grid and a first mesh are made."""
    share = min(goal.since / task.clock.until, DRAWN_FROM if task.settings.drawn else 1.0)
    return max(share, spacing.NARROWEST) * task.clock.until


def _between_ends(task: Task) -> Frame:
    clock, ends = task.clock, task.survey.ends

    def low_and_width(times: Array) -> tuple[Array, Array]:
        low, high = (task.dynamics.coordinate.z(place(end.at, clock.inside(times))) for end in ends)
        return low, high - low

    if not any(callable(end.at) for end in ends):
        low, width = low_and_width(clock.even_times(1))
        return Frame.steady(low[0], width[0], clock)
    return continuous(Frame.along(Guide(low_and_width), clock, EXACTLY))


def continuous(frame: Frame) -> Frame:
    """Return the frame of a wall, or refuse one that jumps."""
    for time in frame.jumps:
        raise InputError(f"a wall or an absorbing limit jumps at t = {time:g}; let it move over a short time instead")
    return frame


def _as_set(task: Task, grid: Panels, mesh: Array) -> Resolution:
    """Return a first resolution, with the nodes and the steps that the user has set."""
    nodes, steps = task.settings.nodes, task.settings.steps
    if nodes is not None:
        grid = grid.refined(round((nodes - 1) / DEGREE) / grid.count)
    if steps is None:
        return Resolution(grid, mesh)
    most_saved = max(min(MOST_SAVED, MOST_VALUES // (2 * len(grid.points))), TIME_POINTS)
    substeps = math.ceil(steps // 4 / most_saved)
    return Resolution(grid, even_mesh(task.clock, steps // 4 / substeps), substeps)
