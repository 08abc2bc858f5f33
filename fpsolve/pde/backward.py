"""The chance of having left by a time, from many starts at once, with its error control.

The error in space is the difference from a solution with a lower degree on the same panels, whose open ends absorb
where this one's reflect. The error in time is estimated as in `passes`.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fpsolve.core import limits
from fpsolve.core.distributions import Fixed as Point
from fpsolve.core.errors import ToleranceError
from fpsolve.core.passage.base import FLOOR
from fpsolve.core.quadrature import LARGEST, Array, extrapolated, floats, subdivide
from fpsolve.pde import adjoint, work
from fpsolve.pde import mesh as meshes
from fpsolve.pde.backward_grid import coarser, first_grid, layout_for, places
from fpsolve.pde.boundaries import ABSORBING, END_NODES, OPEN
from fpsolve.pde.control import AIM, MARCHING_ORDER, MOST_MESH_PARTS, MOST_PANEL_PARTS, PATIENCE, RINGING
from fpsolve.pde.equation import FokkerPlanck
from fpsolve.pde.goal import SURVIVING_FLOOR
from fpsolve.pde.history import DensityHistory
from fpsolve.pde.layouts import Fixed
from fpsolve.pde.operator import Operator
from fpsolve.pde.panels import Panels
from fpsolve.pde.passes import LOWER_DEGREE, MARCHING_SAFETY
from fpsolve.pde.settings import Settings
from fpsolve.pde.solver import WIDENING, WIDENINGS, solve

SPAN = 100.0
"""Times within this factor of each other share a grid. A wider span would need both a fine grid and a long one."""

SHORT_STEP, STEP_ERROR = 1e-3, 0.01
"""Repeated squaring steps by the first number × √tolerance × the first time. A chance that grows as t²⁰⁰ then errs by
the second number × the tolerance, which is added to every error."""

MOST_SQUARING = 5e6
"""Single steps must be very short to follow a chance of 1e-12, so squaring is cheaper up to this work: 1,200 nodes."""

INTERVALS_PER_FACTOR_E = 10.0
"""The first mesh has so many intervals for each factor of e in the time."""

EARLIER = 0.1
"""It is even in ln t from this share of the first time on."""

BESIDE = floats([0.0, -0.5, 0.5])
"""A difference has zeros, so it is taken at each start and at these shares of the nodes' spacing from it."""

MOST_FORWARD = 200
"""No more starts than this are solved for one by one, at about a tenth of a second each."""

LEFT, STAYED, CUT_OFF = range(3)
"""The kinds of value: whether a path has left, whether it has not, and whether it has reached an open end."""


class Chances(NamedTuple):
    """The chances of having left and of not having left, and the error of either. Each is shaped (query,)."""

    left: Array
    stayed: Array
    error: Array

    @property
    def scales(self) -> Array:
        """What the tolerance is relative to."""
        return floats(np.minimum(np.maximum(self.left, FLOOR), np.maximum(self.stayed, SURVIVING_FLOOR)))

    @property
    def reached(self) -> float:
        return float(np.nan_to_num(self.error / self.scales, nan=LARGEST, posinf=LARGEST).max(initial=0.0))


class _Pass(NamedTuple):
    """An answer, its errors in space and in time, and the chance of reaching an open end. Each is shaped (query,)."""

    chances: Chances
    in_space: Array
    in_time: Array
    cut_off: Array


def solve_backward(equation: FokkerPlanck, settings: Settings, starts: Array, times: Array) -> Chances:
    """Return the chances for pairs of a start and a positive time, each shaped (query,)."""
    answers = np.empty((3, len(times)))
    waiting = np.ones(len(times), dtype=bool)
    while waiting.any():
        group = waiting & (times * SPAN >= times[waiting].max())
        answers[:, group] = _for_group(equation, settings, starts[group], times[group])
        waiting &= ~group
    return Chances(*answers)


def _for_group(equation: FokkerPlanck, settings: Settings, starts: Array, times: Array) -> Chances:
    """Solve for one group of times: backwards, or if the noise is too weak for that, forwards from each start."""
    until = float(times.max())
    layout = layout_for(equation, settings, starts, until)
    first_nodes = first_grid(layout, starts, times).nodes if layout else limits.NODES
    if work.of_squaring(first_nodes, 1) > MOST_SQUARING and len(np.unique(starts)) <= MOST_FORWARD:
        with suppress(ToleranceError):
            return _forwards(equation, settings, starts, times)

    budget, best = work.Budget(), None
    for widening in WIDENING ** np.arange(1, WIDENINGS + 1):
        if layout is None:
            break
        chances, is_narrow = _Queries(layout, starts, times).converge(budget)
        if chances is not None and (best is None or chances.reached < best.reached):
            best = chances
        layout = layout_for(equation, settings, starts, until, widening) if is_narrow else None
    if best is None:
        raise ToleranceError(
            "the tolerance cannot be met: the noise is too weak for a grid that spans these starts and the walls. "
            "Ask for fewer starts, or for starts that are closer together, or add diffusion"
        )
    return best


def _forwards(equation: FokkerPlanck, settings: Settings, starts: Array, times: Array) -> Chances:
    """Solve from each start in turn, in a frame that may follow its density. The error is the tolerance that is met."""
    left, tolerances = np.empty((2, len(starts)))
    for start in np.unique(starts):
        asked = starts == start
        since, until = float(times[asked].min()), float(times[asked].max())
        solution = solve(equation, Point(float(start)), until, replace(settings, since=since))
        if not solution.diagnostics["tolerance_met"]:
            raise ToleranceError("the tolerance cannot be met from one of the starts")
        left[asked] = np.sum(DensityHistory(solution).exits(times[asked]), axis=0)
        tolerances[asked] = solution.diagnostics["tolerance"]
    left = np.clip(left, 0.0, 1.0)
    chances = Chances(left, 1 - left, tolerances)
    return chances._replace(error=tolerances * chances.scales)


@dataclass(frozen=True)
class _Queries:
    """Pairs of a start and a time, each shaped (query,), on one layout."""

    layout: Fixed
    starts: Array
    times: Array

    def converge(self, budget: work.Budget) -> tuple[Chances | None, bool]:
        """Return the best answer that the work allows, if any, and whether an open end is what limits it."""
        demand, grid = self.layout.task.demand, first_grid(self.layout, self.starts, self.times)
        intervals = INTERVALS_PER_FACTOR_E
        best, history, last = None, [], None
        while grid.nodes <= limits.NODES:
            mesh = None if self._squares(grid) else self._mesh(grid, intervals)
            cost = self._work(grid, mesh)
            if budget.spent + cost > (work.CHEAP if best and best.reached <= demand.required else work.MOST):
                break
            budget.spent += cost
            # A run that is far from resolved may overflow. Its errors say so.
            with np.errstate(over="ignore", invalid="ignore"):
                this = self._solved(grid, mesh)
            best = this.chances if best is None or this.chances.reached < best.reached else best
            history.append(best.reached)
            if best.reached <= demand.aim or (len(history) > PATIENCE and history[-1] > history[-1 - PATIENCE] / 2):
                break
            if last is not None and _is_narrow(this, last):
                return best, True
            allowed = AIM * demand.aim * this.chances.scales
            grid = self._refined(grid, np.nan_to_num(this.in_space / allowed, nan=LARGEST))
            in_time = np.nan_to_num(this.in_time / allowed, nan=LARGEST).max()
            intervals *= float(np.clip(in_time ** (1 / MARCHING_ORDER), 1.0, MOST_MESH_PARTS))
            last = this
        return best, False

    @property
    def _places(self) -> Array:
        return places(self.layout, self.starts)

    def _squares(self, grid: Panels) -> bool:
        stretches = self.layout.task.clock.stretches
        return self.layout.problem.steady and work.of_squaring(grid.nodes, stretches) <= MOST_SQUARING

    def _mesh(self, grid: Panels, intervals: float) -> Array:
        """Return the steps of the coarsest march, with every final time among them."""
        task, clock = self.layout.task, self.layout.task.clock
        scales = np.diff(clock.edges)
        scales[0] = min(EARLIER * self.times.min(), scales[0])
        mesh = meshes.logarithmic_mesh(clock, scales, intervals)
        indices, weights = grid.stencils(np.unique(self._places))
        masses = np.zeros(len(grid.points))
        masses[indices] = weights
        mesh = meshes.damped(mesh, self.layout.problem, grid, masses, RINGING * task.demand.aim)
        return np.union1d(mesh, clock.at(self.times))

    def _work(self, grid: Panels, mesh: Array | None) -> float:
        if mesh is None:
            return work.of_squaring(grid.nodes, self.layout.task.clock.stretches)
        # The four marches take 1, 1, 2 and 4 steps in each interval. On average half of the final times are active.
        per_node = work.PER_FACTORISED_NODE + work.PER_NODE * len(np.unique(self.times))
        return 8 * len(mesh) * (2 * work.PER_STEP + per_node * grid.nodes)

    def _solved(self, grid: Panels, mesh: Array | None) -> _Pass:
        spacing = grid.widths[np.searchsorted(grid.edges[1:-1], self._places)] / grid.degree
        p = np.clip(self._places + BESIDE[:, None] * spacing, 0.0, 1.0)
        coarse, once = self._expected(coarser(grid), mesh, p), self._expected(grid, mesh, p)
        best = earlier = once
        if mesh is not None:
            twice = self._expected(grid, mesh, p, 2)
            best, earlier = extrapolated(self._expected(grid, mesh, p, 4), twice), extrapolated(twice, once)
        kinds, queries = np.where(best[LEFT, 0] < best[STAYED, 0], LEFT, STAYED), np.arange(len(self.times))
        in_space = np.abs(coarse - once).max(axis=1)[kinds, queries]
        in_time = np.abs(earlier - best).max(axis=1)[kinds, queries] / MARCHING_SAFETY
        # A chance below zero is known to be wrong by at least that much, and zero is nearer to the truth.
        chance = np.clip(best[kinds, 0, queries], 0.0, 1.0)
        rounding = STEP_ERROR * self.layout.task.demand.aim * np.maximum(chance, FLOOR)
        error = np.maximum(in_space + in_time, np.abs(chance - best[kinds, 0, queries])) + rounding
        left, stayed = np.where(kinds == LEFT, [chance, 1 - chance], [1 - chance, chance])
        return _Pass(Chances(left, stayed, error), in_space, in_time, coarse[CUT_OFF, 0])

    def _expected(self, grid: Panels, mesh: Array | None, p: Array, substeps: int = 1) -> Array:
        """Return the expectation of each kind of value from places p, shaped (kind, *p.shape) with queries last."""
        task = self.layout.task
        operator = Operator(self.layout.problem, grid)
        values = np.zeros((3, operator.size + 1))
        values[LEFT, -1] = 1.0
        ends = zip(grid.ends, self.layout.grid.ends, task.settings.walls, END_NODES, strict=True)
        for boundary, surveyed, wall, node in ends:
            if boundary == ABSORBING:
                # An open end that absorbs stands for any absorbing wall that lies out of reach beyond it.
                values[LEFT, operator.numbers[node]] = wall is not None and wall.kind == "absorbing"
                values[CUT_OFF, operator.numbers[node]] = surveyed == OPEN
        values[STAYED] = 1 - values[LEFT]
        times, which = np.unique(self.times, return_inverse=True)
        if mesh is None:
            tables = adjoint.by_squaring(operator, values, times, SHORT_STEP * np.sqrt(task.demand.aim) * times[0])
        else:
            finals = substeps * np.searchsorted(mesh, task.clock.at(times))
            tables = adjoint.by_stepping(operator, values, subdivide(mesh, substeps), finals)
        indices, weights = grid.stencils(p)
        return floats((tables.swapaxes(0, 1)[:, which[:, None], operator.numbers[indices]] * weights).sum(axis=-1))

    def _refined(self, grid: Panels, excess: Array) -> Panels:
        """Refine most around the starts whose errors are too large, and all the grid for what is carried to them."""
        if excess.max() <= 1:
            return grid
        by_panel = np.zeros(grid.count)
        np.maximum.at(by_panel, np.searchsorted(grid.edges[1:-1], self._places), excess)
        parts = np.maximum(by_panel ** (1 / (LOWER_DEGREE + 1)), excess.max() ** (1 / (2 * LOWER_DEGREE)))
        return grid.refined(np.clip(parts, 1.0, MOST_PANEL_PARTS))


def _is_narrow(this: _Pass, last: _Pass) -> bool:
    """Return whether an open end explains the worst error: refinement leaves it as it was, and paths get that far."""
    worst = np.argmax(this.chances.error / this.chances.scales)
    error = this.chances.error[worst]
    return bool(this.cut_off[worst] > error / 2 and abs(last.in_space[worst] - error) < error / 2)
