"""An absorbing limit, as a correction to the free solution.

The absorbed density is u − w, where w obeys the same equation below the limit, starts at zero
and equals u at the limit. w lives on a fixed grid that is fine at the limit, where strong drift
presses it into a layer β/2α thick. Its mass is what has touched the limit and come back.
"""

from dataclasses import replace

import numpy as np

from fpsolve.core.quadrature import Array, level_off
from fpsolve.pde.control import Effort, Outcome, converge
from fpsolve.pde.equation import Dynamics
from fpsolve.pde.field import Field, passing_times
from fpsolve.pde.frame import Frame
from fpsolve.pde.goal import Allowance, TailGoal, flow_allowance
from fpsolve.pde.grid import Grid
from fpsolve.pde.stepper import Problem


def correction(dynamics: Dynamics, free: Field, limit: float, goal: TailGoal) -> Outcome | None:
    """Solve for w, or return None if the density never comes near the limit."""
    times = passing_times(free, limit)
    at_limit = free.read(np.full((len(times), 1), limit), times)
    negligible = 1e-3 * goal.rtol * goal.floor
    reached = np.flatnonzero(at_limit.above[:, 0] > negligible)
    if not len(reached):
        return None
    first = max(reached[0] - 1, 0)
    times, passed = times[first:], at_limit.above[first:, 0]

    a, b = dynamics.coefficients(np.full(len(times), limit), times)
    if not b.any():
        return None
    centre, width = free.frame.at(free.frame.clock(times))
    # The layer is thinnest where drift, or the steep front of the arriving density, presses hardest.
    front = np.abs(limit - centre[:, 0]) / np.maximum(width[:, 0], 1e-150) ** 2
    active = (passed > negligible) & (passed < 1 - 1e-9) & (b > 0)
    steepness = 2 * np.abs(a[active]) / b[active] + front[active] + 1 / width[active, 0]
    layer = 1 / steepness.max(initial=1 / width.max())
    if passed[0] > negligible:  # A start that overlaps the limit puts a jump there.
        layer /= 300
    depth = (limit - (centre + width * free.grid.points[0]).min()) / layer
    stretch, spacing = 3.0, 0.33 * (goal.rtol / 1e-6) ** (1 / 8)
    grid = replace(Grid.stretched(-stretch - depth, -stretch, stretch, spacing), ends=("open", "driven"))
    frame = Frame.steady(limit + stretch * layer, layer, start=times[0])

    def boundary(t: Array) -> Array:
        return free.read(np.full((len(t), 1), limit), t).density[:, 0]

    def allowance(field: Field) -> Allowance:
        unabsorbed = free.read(np.full((len(field.mesh), 1), limit), field.times)
        failed = np.abs(unabsorbed.above + field.above[:, :1])
        flow = np.full(field.flow.shape, np.inf)
        flow[:, -1:] = goal.rtol * flow_allowance(
            unabsorbed.flow - field.flow[:, -1:], failed, field.times[:, None], goal.floor
        )
        allowed = np.broadcast_to(goal.rtol * np.maximum(failed, goal.floor), flow.shape)
        return Allowance(allowed, allowed, flow, np.append(field.times[1:], np.inf) >= goal.since)

    mesh = _first_mesh(frame.clock(times), passed, goal)

    def start(on: Grid) -> Array:
        return np.append(np.zeros(on.cells), boundary(times[:1]) * layer * on.slopes[-1] * (passed[0] > negligible))

    return converge(Problem(dynamics, frame, boundary), start, Effort(grid, mesh), allowance)


def tamed(dynamics: Dynamics, limit: float, reach: float) -> Dynamics:
    """The equation with its coefficients levelling off within `reach` past an absorbing limit.

    What the free solution does there cancels in u − w, so it may as well not run away.
    """

    def coefficients(z: Array, t: Array) -> tuple[Array, Array]:
        return dynamics.coefficients(level_off(z, limit, reach), t)

    return replace(dynamics, coefficients=coefficients)


def _first_mesh(clock: Array, passed: Array, goal: TailGoal) -> Array:
    """Steps over which the logarithm of what has passed, or of what has not, changes evenly."""
    odds = np.log(np.abs(passed) + 1e-3 * goal.floor) - np.log(np.abs(1 - passed) + 1e-7)
    progress = np.append(0.0, np.cumsum(np.abs(np.diff(odds)))) + 8 * clock / clock[-1]
    intervals = max(int(progress[-1] * 4 * (1e-6 / goal.rtol) ** (1 / 4)), 24)
    return np.asarray(np.interp(np.linspace(0, progress[-1], intervals + 1), progress, clock))
