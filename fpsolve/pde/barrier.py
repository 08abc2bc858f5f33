"""An absorbing wall in the way of a narrow density, as a correction to the free solution.

The absorbed density is u − w, where u is the free solution. The correction w obeys the same equation inside the wall,
starts at zero and equals u at the wall. It lives on a grid that is tied to the wall and is fine there, where a strong
drift presses it into a layer β/2α thick. Its mass is what has touched the wall and come back.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fpsolve.core.passage.base import SAME_TIME
from fpsolve.core.quadrature import Array, floats, level_off
from fpsolve.pde.boundaries import DRIVEN, REFLECTING
from fpsolve.pde.clock import Clock
from fpsolve.pde.control import MARCHING_ORDER, Demand, Outcome, converge
from fpsolve.pde.equation import Dynamics, Guide
from fpsolve.pde.field import Field, Reading, passing_times
from fpsolve.pde.frame import EXACTLY, Frame
from fpsolve.pde.goal import LAX, Scales, TailGoal, flow_scale
from fpsolve.pde.operator import Problem
from fpsolve.pde.panels import Panels
from fpsolve.pde.passes import Resolution, Trial
from fpsolve.pde.spacing import USUAL_TOLERANCE, in_layer
from fpsolve.pde.work import Budget

NEGLIGIBLE = 1e-3
"""The correction starts when this share of the least error that is allowed has passed the wall."""

ALL_PASSED = 1e-7
"""With less than this left inside the wall, the layer no longer matters."""

JUMP = 300.0
"""A start that overlaps the wall puts a jump there, which gets a layer so many times thinner."""

LEAST_DEPTH = 60.0
"""The grid reaches at least so many layers from the wall, where a layer has fallen to 1e-26."""

DEPTH_SAMPLES = 64

EVEN_PROGRESS, STEPS_PER_PROGRESS, FEWEST_INTERVALS = 8.0, 4.0, 24
"""The first mesh has so many intervals for a factor of e in the odds of having passed, and a further share evenly.

These only save passes, at the usual tolerance.
"""


@dataclass(frozen=True)
class Barrier:
    """An absorbing wall: the frame whose centre it is, and its side, which is −1 below the density and 1 above."""

    wall: Frame
    side: int

    @property
    def node(self) -> int:
        """The index of the correction's node at the wall."""
        return -1 if self.side > 0 else 0

    def read(self, free: Field, times: Array) -> Reading:
        return free.read(self.wall.centre(times)[:, None], times)

    def beyond(self, free: Field, times: Array) -> Array:
        """Return the mass of the free solution that lies past the wall, shaped (time,)."""
        reading = self.read(free, times)
        return (reading.above if self.side > 0 else reading.below)[:, 0]

    def is_touched(self, free: Field, goal: TailGoal, demand: Demand) -> bool:
        """Return whether a density that spreads comes near enough for the correction to matter."""
        times = passing_times(free, self.wall.centre)
        return bool((self.beyond(free, times) > NEGLIGIBLE * demand.aim * goal.floor).any())


def tamed(dynamics: Dynamics, wall: float, side: int, reach: float) -> Dynamics:
    """Return the equation with its coefficients levelling off within `reach` past an absorbing wall.

    What the free solution does there cancels in u − w, so it may as well not run away, nor meet a jump.
    """

    def levelled(function: Callable[[Array, Array], Any]) -> Callable[[Array, Array], Any]:
        return lambda z, t: function(side * level_off(side * z, side * wall, reach), t)

    rate = dynamics.rate and levelled(dynamics.rate)
    return replace(dynamics, coefficients=levelled(dynamics.coefficients), rate=rate)


def correction(
    dynamics: Dynamics, free: Field, barrier: Barrier, goal: TailGoal, demand: Demand, budget: Budget
) -> Outcome | None:
    """Solve for w, at a barrier that is touched. The result is None if that would take too much work."""
    times = passing_times(free, barrier.wall.centre)
    passed = barrier.beyond(free, times)
    reached = passed > NEGLIGIBLE * demand.aim * goal.floor
    first = max(int(np.argmax(reached)) - 1, 0)
    times, passed, reached = times[first:], passed[first:], reached[first:]
    overlaps = bool(reached[0])
    layer = _layer(dynamics, free, barrier, times, reached & (passed < 1 - ALL_PASSED)) / (JUMP if overlaps else 1)

    clock = Clock.between(times[0], free.frame.clock.until, free.frame.clock.edges)
    wall = barrier.wall
    frame = Frame.steady(float(wall.centre(times[:1])[0]), layer, clock)
    if wall.moves:
        guide = Guide(lambda t: (wall.centre(t), np.full(t.shape, layer)))
        frame = Frame.along(guide, clock, [(intervals, demand.aim / LAX) for intervals, _ in EXACTLY])

    def at_wall(t: Array) -> Array:
        return barrier.read(free, t).density[:, 0]

    def start(grid: Panels) -> Array:
        masses = np.zeros_like(grid.points)
        if overlaps:
            masses[barrier.node] = at_wall(times[:1])[0] * layer * grid.weights[barrier.node]
        return masses

    def scales(trial: Trial) -> Scales:
        """The errors of w are measured against Q and f of the whole solution."""
        unabsorbed, t = barrier.read(free, trial.times), trial.times
        absorbed = np.abs(barrier.beyond(free, t) + unabsorbed.removed[:, 0] + trial.tails.failed[:, 0])
        crossing = barrier.side * (unabsorbed.flow - unabsorbed.density * wall.centre_speed(t)[:, None])[:, 0]
        flow = np.full(trial.flow.shape, np.inf)
        returning = barrier.side * trial.flow_in_frame[:, barrier.node]
        flow[:, barrier.node] = flow_scale(crossing - returning, absorbed, t, goal.floor)
        tail = LAX * np.maximum(absorbed, goal.floor)[:, None] * np.ones_like(flow)
        tail[:, 0] /= LAX
        return goal.binding(Scales(tail, flow), trial)

    grid = _first_grid(free, barrier, times, layer, demand.aim)
    resolution = Resolution(grid, _first_mesh(clock, times, passed, goal.floor, demand.aim))
    return converge(Problem(dynamics, frame, driven_density=at_wall), start, resolution, scales, demand, budget)


def _layer(dynamics: Dynamics, free: Field, barrier: Barrier, times: Array, active: Array) -> float:
    """Return the thinnest layer, where the drift or the steep front of the arriving density presses hardest."""
    level = barrier.wall.centre(times)
    before = np.maximum(times * (1 - SAME_TIME), times[min(1, len(times) - 1)] / 2)
    drift, diffusion = dynamics.checked(level, before)
    s = free.frame.clock.at(times)
    centre, width = free.frame.at(s)[0][:, 0], free.width(s)[:, 0]
    active = active & (diffusion > 0)
    by_drift = 2 * np.abs(drift - barrier.wall.centre_speed(times))[active] / diffusion[active]
    by_front = (np.abs(level - centre) / width + 1)[active] / width[active]
    return float(1 / (by_drift + by_front).max(initial=1 / width.max()))


def _first_grid(free: Field, barrier: Barrier, times: Array, layer: float, tolerance: float) -> Panels:
    """Return a grid in units of the layer, from the wall at p = 0 to as far inside as the free solution goes."""
    far_end = free.frame.nodes(free.frame.clock.at(times), free.grid.points[[-1 - barrier.node]]).ravel()
    depth = max((barrier.side * (barrier.wall.centre(times) - far_end)).max() / layer, LEAST_DEPTH)
    p = np.sort(-barrier.side * np.expm1(np.linspace(0, np.log1p(depth), DEPTH_SAMPLES)))
    # The correction is less than the free solution, whose own open end has been checked.
    ends = (REFLECTING, DRIVEN) if barrier.side > 0 else (DRIVEN, REFLECTING)
    return in_layer(Panels(p[[0, -1]], ends), p, tolerance)


def _first_mesh(clock: Clock, times: Array, passed: Array, floor: float, tolerance: float) -> Array:
    """Return steps over which the logarithm of what has passed, or of what has not, changes evenly."""
    s = clock.at(times)
    odds = np.log(np.abs(passed) + NEGLIGIBLE * floor) - np.log(np.abs(1 - passed) + ALL_PASSED)
    progress = np.cumulative_sum(np.abs(np.diff(odds)), include_initial=True) + EVEN_PROGRESS * s / s[-1]
    intervals = progress[-1] * STEPS_PER_PROGRESS * (USUAL_TOLERANCE / tolerance) ** (1 / MARCHING_ORDER)
    return floats(clock.mesh(s, progress, max(intervals, FEWEST_INTERVALS)))
