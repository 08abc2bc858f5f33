"""One pass of the error control: a solution at one resolution, with its errors from each source.

space           Its difference from the solution on the same panels with a lower degree.
marching        Richardson's extrapolation from 2M and 4M steps is the answer, and that from M and 2M steps is compared
                with it. Repeated squaring has so short a step that it is just doubled for the lower degree.
interpolation   The difference that it makes to use only every other saved state.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fpsolve.core.quadrature import Array, extrapolated, floats, lagrange_stencils, stencil_matrix, subdivide
from fpsolve.pde import squaring, stepper
from fpsolve.pde.boundaries import ABSORBING, DRIVEN, END_NODES
from fpsolve.pde.clock import TIME_POINTS, Clock
from fpsolve.pde.field import NARROWEST, States, Tails
from fpsolve.pde.frame import Frame
from fpsolve.pde.operator import Operator, Problem
from fpsolve.pde.panels import DEGREE, Panels

LOWER_DEGREE = DEGREE - 2
"""Where the density is smooth, this degree errs some thirty times more. At a kink, it errs about twice as much."""

SINGULAR_WALL_SAFETY = 10.0
"""At a singular wall that absorbs, the error falls only as a power 2e of the degree. This factor covers e ≥ 0.3."""

MARCHING_SAFETY = 3.0
"""The difference between two extrapolations is divided by this. Order 4 would allow 15; 3 still covers order 2."""

INTERPOLATION_SAFETY = 20.0
"""The same for interpolation, whose error at twice the spacing is 64 times as large."""

Start = Callable[[Panels], Array]
"""It gives the table of masses at the first time, on a grid."""


@dataclass(frozen=True)
class Resolution:
    """How finely a pass solves.

    Attributes
    ----------
    grid : Panels
        The nodes.
    mesh : (interval + 1,) array
        Values of the clock s. States are saved at these and half-way between them.
    substeps : int
        The steps in each interval of the coarsest of the three marches.
    longest_step : float, optional
        If it is given, the pass is by repeated squaring, with a step in t no longer than this.
    """

    grid: Panels
    mesh: Array
    substeps: int = 1
    longest_step: float | None = None

    @property
    def steps(self) -> int:
        """The steps of the finest march."""
        return 4 * self.substeps * (len(self.mesh) - 1)

    @property
    def saved_values(self) -> int:
        return 2 * len(self.mesh) * len(self.grid.points)


class Errors(NamedTuple):
    """The absolute errors from one source, shaped (time, node): of the smaller tail, and of the flow."""

    tail: Array
    flow: Array


class Runs(NamedTuple):
    """The states of a pass at the saved times, and the differences from them that show their errors."""

    mesh: Array
    best: States
    in_space: States
    in_marching: States | None
    steps: int
    factorisations: int


class Trial:
    """A solution with its errors. Its tables are shaped (time, node)."""

    def __init__(self, frame: Frame, grid: Panels, runs: Runs) -> None:
        self.frame, self.grid, self.runs = frame, grid, runs
        self.mesh, self.states = runs.mesh, runs.best
        self.times = frame.clock.time(self.mesh)
        self.tails = Tails.of(grid, self.states)
        # The correction for a wall is no probability. Its mass is counted from above, and its flow from its open end.
        is_correction = DRIVEN in grid.ends
        failed_is_smaller = np.abs(self.tails.failed) < np.abs(self.tails.safe)
        self._tail_from_above = failed_is_smaller | is_correction
        self._flow_from_above = grid.ends[0] == DRIVEN if is_correction else failed_is_smaller
        self._rates = _rate_matrix(frame.clock, self.mesh)
        self.flow_in_frame = self._growth(self._rates, self.tails)
        self.flow = self._past_fixed_levels(self.flow_in_frame, self.states.q)

    @cached_property
    def errors(self) -> dict[str, Errors]:
        """The errors by their source."""
        errors = {"space": self._errors_of(self.runs.in_space), "interpolation": self._interpolation_errors()}
        for boundary, is_singular, node in zip(self.grid.ends, self.grid.singular, END_NODES, strict=True):
            for table in errors["space"] if is_singular and boundary == ABSORBING else ():
                table[:, node] *= SINGULAR_WALL_SAFETY
        if self.runs.in_marching is not None:
            errors["marching"] = self._errors_of(self.runs.in_marching)
        return errors

    @cached_property
    def mass_error(self) -> float:
        """The most by which the total probability differs from 1."""
        if DRIVEN in self.grid.ends:
            return 0.0
        return float(np.abs(self.tails.failed[:, 0] + self.tails.safe[:, 0] - 1).max())

    def _errors_of(self, difference: States) -> Errors:
        tails = Tails.of(self.grid, difference)
        flow = self._past_fixed_levels(self._growth(self._rates, tails), difference.q)
        return Errors(np.abs(np.where(self._tail_from_above, tails.failed, tails.safe)), np.abs(flow))

    def _interpolation_errors(self) -> Errors:
        clock, every_other = self.frame.clock, self.mesh[::2]
        spread = interpolation_matrix(clock, every_other, self.mesh)
        failed, safe = self.tails.failed, self.tails.safe
        tail = np.where(self._tail_from_above, spread @ failed[::2] - failed, spread @ safe[::2] - safe)
        # The flow is differenced and then interpolated, and may jump at a break.
        rates = interpolation_matrix(clock, every_other, self.mesh, jumping=True) @ _rate_matrix(clock, every_other)
        flow = self._growth(rates, Tails(failed[::2], safe[::2])) - self.flow_in_frame
        if self.frame.moves:
            flow = self._past_fixed_levels(flow, spread @ self.states.q[::2] - self.states.q)
        return Errors(np.abs(tail) / INTERPOLATION_SAFETY, np.abs(flow) / INTERPOLATION_SAFETY)

    def _growth(self, rates: Any, tails: Tails) -> Array:
        """Return the rate at which the failed tail grows at each node, from the side that keeps its digits."""
        return floats(np.where(self._flow_from_above, rates @ tails.failed, -(rates @ tails.safe)))

    def _past_fixed_levels(self, flow_in_frame: Array, q: Array) -> Array:
        """Add to the flow past the nodes what their own motion carries past fixed levels."""
        return floats(flow_in_frame + q * self._node_speeds) if self.frame.moves else flow_in_frame

    @cached_property
    def _node_speeds(self) -> Array:
        """The speed of each node, in widths of the frame for a unit of time."""
        width = self.frame.at(self.frame.clock.off_the_start(self.mesh))[1]
        return floats(self.frame.speeds(self.mesh, self.grid.points) / np.maximum(width, NARROWEST))


def solve_once(problem: Problem, start: Start, resolution: Resolution) -> Trial:
    grid = resolution.grid
    fine, coarse = Operator(problem, grid), Operator(problem, replace(grid, degree=LOWER_DEGREE))
    run = _by_stepping if resolution.longest_step is None else _by_squaring
    return Trial(problem.frame, grid, run(fine, coarse, start, resolution))


def _by_squaring(fine: Operator, coarse: Operator, start: Start, resolution: Resolution) -> Runs:
    clock = fine.problem.frame.clock
    saved = squaring.rounded(clock, subdivide(resolution.mesh, 2))

    def run(operator: Operator, longest_step: float) -> tuple[States, int]:
        states, steps = squaring.march(operator, saved, operator.state(start(operator.grid)), longest_step)
        return operator.tabulated(states, saved), steps

    step = resolution.longest_step or np.inf
    best, steps = run(fine, step)
    coarser, _ = run(coarse, 2 * step)
    in_space = _raised(coarser, coarse.grid, fine.grid).map(np.subtract, best)
    return Runs(saved, best, in_space, None, steps, factorisations=2 * clock.stretches)


def _by_stepping(fine: Operator, coarse: Operator, start: Start, resolution: Resolution) -> Runs:
    mesh, substeps = resolution.mesh, resolution.substeps
    saved = stepper.subdivided(fine.problem, mesh, 2)
    first_states = {operator: operator.state(start(operator.grid)) for operator in (fine, coarse)}

    def run(operator: Operator, on: Array, steps: int) -> States:
        return operator.tabulated(stepper.march(operator, on, first_states[operator], steps), on)

    def on_mesh(states: States) -> States:
        return states.map(lambda table: table[::2])

    once, twice = run(fine, mesh, substeps), run(fine, saved, substeps)
    best = run(fine, saved, 2 * substeps).map(extrapolated, twice)
    in_marching = on_mesh(twice).map(extrapolated, once).map(np.subtract, on_mesh(best))
    in_space = _raised(run(coarse, mesh, substeps), coarse.grid, fine.grid).map(np.subtract, once)

    spread = interpolation_matrix(fine.problem.frame.clock, mesh, saved)
    in_space = in_space.map(lambda table: spread @ table)
    in_marching = in_marching.map(lambda table: spread @ table / MARCHING_SAFETY)
    factorisations = 6 * (len(mesh) - 1) if fine.problem.steady else 2 * resolution.steps
    return Runs(saved, best, in_space, in_marching, resolution.steps, factorisations)


def _raised(states: States, grid: Panels, finer: Panels) -> States:
    """Return some states on the same panels with a higher degree."""
    weights = grid.rule.interpolation(finer.rule.nodes)
    q = states.q.reshape(-1, grid.degree + 1) @ weights.T
    return replace(states, q=q.reshape(len(states.q), -1))


def interpolation_matrix(clock: Clock, mesh: Array, s: Array, jumping: bool = False) -> Any:
    """Return the sparse matrix that interpolates a table on a mesh at some values of the clock."""
    return stencil_matrix(*clock.stencils(mesh, s, jumping), len(mesh))


def _rate_matrix(clock: Clock, mesh: Array) -> Any:
    """Return the sparse matrix that gives a table's rate of change in t, at the times of its own mesh.

    The clock stands still at the first of them, so the rate there is extrapolated from those that follow.
    """
    rates = stencil_matrix(*clock.rate_stencils(mesh, mesh[1:]), len(mesh))
    in_first_stretch = np.searchsorted(mesh, clock.marks[1])
    rows, weights = lagrange_stencils(mesh[1:], mesh[:1], TIME_POINTS, last=in_first_stretch - 1)
    following = np.repeat(np.arange(len(mesh) - 1)[:, None], TIME_POINTS, axis=1)
    unchanged = np.broadcast_to(np.eye(1, TIME_POINTS), following.shape)
    return stencil_matrix(np.vstack([rows, following]), np.vstack([weights, unchanged]), len(mesh) - 1) @ rates
