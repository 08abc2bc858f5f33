"""An absorbing limit, as a correction to the free solution.

The absorbed density is u − w, where w obeys the same equation below the limit, starts at zero and equals u at the
limit. w lives on a grid that is tied to the limit and is fine there, where strong drift presses it into a layer β/2α
thick. Its mass is what has touched the limit and come back.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fpsolve.core.passage.base import SAME_TIME
from fpsolve.core.quadrature import Array, level_off
from fpsolve.pde.clock import Clock
from fpsolve.pde.control import Budget, Effort, Outcome, Unmet, converge, fall
from fpsolve.pde.equation import Dynamics, Guide
from fpsolve.pde.field import Field, Reading, passing_times
from fpsolve.pde.frame import EXACTLY, Frame
from fpsolve.pde.goal import LAX, Allowance, TailGoal, flow_allowance
from fpsolve.pde.grid import Grid
from fpsolve.pde.mesh import TIME_ORDER, USUAL_TOLERANCE
from fpsolve.pde.stencils import ORDER
from fpsolve.pde.stepper import Problem

NEGLIGIBLE = 1e-3
"""Of the least error that is allowed. The correction starts when so much has passed the limit."""
ALL_PASSED = 1e-7
"""With less than this left below the limit, the layer no longer matters."""
JUMP = 300.0
"""A start that overlaps the limit puts a jump there, which gets a layer so many times thinner."""
STRETCH, SPACING = 3.0, 0.33
"""In layers: the depth over which the nodes are even, and their first spacing at the usual tolerance."""
EVEN_PROGRESS, STEPS_PER_PROGRESS, FEWEST_INTERVALS = 8.0, 4.0, 24
"""The first mesh: the progress that is spread evenly, and the intervals to a factor of e in the odds."""


def correction(dynamics: Dynamics, free: Field, limit: Frame, goal: TailGoal, budget: Budget) -> Outcome | None:
    """Solve for w, or return None if the density never comes near the limit."""

    def at_limit(t: Array) -> Reading:
        return free.read(limit.centre(t)[:, None], t)

    times = passing_times(free, limit.centre)
    passed = at_limit(times).above[:, 0]
    reached = passed > NEGLIGIBLE * goal.rtol * goal.floor
    first = max(int(np.argmax(reached)) - 1, 0)
    times, passed, reached = times[first:], passed[first:], reached[first:]
    layer = _layer(dynamics, free, limit, times, reached & (passed < 1 - ALL_PASSED)) / (JUMP if reached[0] else 1)
    if not (reached.any() and layer):
        return None

    clock = Clock.between(times[0], free.frame.clock.until, free.frame.clock.edges)
    lowest = free.frame.nodes(free.frame.clock.at(times), free.grid.points[:1])
    depth = (limit.centre(times).max() - min(lowest.min(), limit.centre(times).min() - layer)) / layer
    spacing = SPACING * (goal.rtol / USUAL_TOLERANCE) ** (1 / ORDER)
    grid = replace(Grid.stretched(-STRETCH - depth, -STRETCH, STRETCH, spacing), ends=("open", "driven"))
    frame = Frame.steady(float(limit.centre(times[:1])[0]) + STRETCH * layer, layer, clock)
    if limit.moves:
        guide = Guide(lambda t: (limit.centre(t) + STRETCH * layer, np.full(t.shape, layer)))
        frame = Frame.along(guide, clock, [(intervals, goal.rtol / LAX) for intervals, _ in EXACTLY])

    def boundary(t: Array) -> Array:
        return at_limit(t).density[:, 0]

    def start(on: Grid) -> Array:
        return np.append(np.zeros(on.cells), boundary(times[:1]) * layer * on.slopes[-1] * reached[0])

    def allowance(returned: Field) -> Allowance:
        unabsorbed, t = at_limit(returned.times), returned.times
        failed = np.abs(unabsorbed.failed + returned.above[:, :1])
        passing = unabsorbed.flow - unabsorbed.density * limit.centre_speed(t)[:, None]
        passing -= returned.scaled_flow[:, -1:] / layer**2
        flow = np.full(returned.flow.shape, np.inf)
        flow[:, -1:] = goal.rtol * flow_allowance(passing, failed, t[:, None], goal.floor)
        allowed = np.broadcast_to(goal.rtol * np.maximum(failed, goal.floor), flow.shape)
        return Allowance(allowed, allowed, flow, goal.binding(t))

    effort = Effort(grid, _first_mesh(clock, times, passed, goal))
    outcome = converge(Problem(dynamics, frame, boundary), start, effort, allowance, goal.rtol, budget)
    binding = goal.binding(outcome.field.times)
    absorbed = at_limit(outcome.field.times).failed[:, 0] + outcome.field.above[:, 0]
    if (broken := fall(absorbed[binding]) / (2 * goal.rtol)) > 1:  # Each of the two solves has the tolerance.
        raise Unmet(broken * goal.rtol)
    return outcome


def tamed(dynamics: Dynamics, limit: float, reach: float) -> Dynamics:
    """The equation with its coefficients levelling off within `reach` past an absorbing limit.

    What the free solution does there cancels in u − w, so it may as well not run away, nor meet a jump.
    """

    def levelled(function: Callable[[Array, Array], Any]) -> Callable[[Array, Array], Any]:
        return lambda z, t: function(level_off(z, limit, reach), t)

    return replace(
        dynamics, coefficients=levelled(dynamics.coefficients), rate=dynamics.rate and levelled(dynamics.rate)
    )


def _layer(dynamics: Dynamics, free: Field, limit: Frame, times: Array, active: Array) -> float:
    """Its thinnest: where drift, or the steep front of the arriving density, presses hardest. Zero with no noise."""
    level = limit.centre(times)
    drift, diffusion = dynamics.checked(level, np.maximum(times * (1 - SAME_TIME), times[min(1, len(times) - 1)] / 2))
    s = free.frame.clock.at(times)
    centre, width = free.frame.at(s)[0][:, 0], free.width(s)[:, 0]
    if not diffusion.any():
        return 0.0
    active = active & (diffusion > 0)
    by_drift = 2 * np.abs(drift - limit.centre_speed(times))[active] / diffusion[active]
    by_front = (np.abs(level - centre) / width + 1)[active] / width[active]
    return float(1 / (by_drift + by_front).max(initial=1 / width.max()))


def _first_mesh(clock: Clock, times: Array, passed: Array, goal: TailGoal) -> Array:
    """Steps over which the logarithm of what has passed, or of what has not, changes evenly."""
    s = clock.at(times)
    odds = np.log(np.abs(passed) + NEGLIGIBLE * goal.floor) - np.log(np.abs(1 - passed) + ALL_PASSED)
    progress = np.cumulative_sum(np.abs(np.diff(odds)), include_initial=True) + EVEN_PROGRESS * s / s[-1]
    intervals = progress[-1] * STEPS_PER_PROGRESS * (USUAL_TOLERANCE / goal.rtol) ** (1 / TIME_ORDER)
    return clock.mesh(s, progress, max(intervals, FEWEST_INTERVALS))
