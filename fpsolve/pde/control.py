"""Error control: refine the grid and the steps until the goal is met.

One pass marches with M, 2M and 4M steps, and with M steps on a grid two thirds as fine.
Richardson extrapolation of the two finest runs is the answer. The same from the two coarsest
gives the error in time, and the coarser grid the error in space.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fpsolve.core import limits
from fpsolve.core.errors import ToleranceError
from fpsolve.core.quadrature import Array, floats, interpolation_matrix, subdivide
from fpsolve.pde.field import TIME_POINTS, Field, scaled_flows
from fpsolve.pde.goal import Allowance, Goal
from fpsolve.pde.grid import Grid
from fpsolve.pde.mesh import damped, equidistributed
from fpsolve.pde.stencils import ORDER
from fpsolve.pde.stepper import Problem, States, extrapolate, march

SAFETY = 3.0
"""Differences are divided by this. Smooth problems would allow 15 in time and 25 in space;
3 still covers a kink that lowers the order to two."""
MOST_SAVED = 512
"""Beyond this many intervals, steps are taken without being saved."""
PASSES = 12


class NarrowFrame(Exception):
    """The density reaches an open end of the grid."""


@dataclass(frozen=True)
class Effort:
    """A resolution, and which parts of it the user has set."""

    grid: Grid
    mesh: Array
    substeps: int = 1
    hold_grid: bool = False
    hold_mesh: bool = False
    budget: float = limits.NODE_STEPS
    """Nodes times steps in one pass."""

    @property
    def steps(self) -> int:
        return 4 * self.substeps * (len(self.mesh) - 1)


@dataclass(frozen=True)
class Outcome:
    field: Field
    excess: float
    """The estimated error over the allowed error, where it is largest."""
    steps: int
    band_solves: int
    rigid: bool


def converge(problem: Problem, start: Callable[[Grid], Array], effort: Effort, goal: Goal) -> Outcome:
    """Solve to the goal, or as well as a resolution that is held allows."""
    band_solves, history, last_space = 0, [], np.inf
    for attempt in range(PASSES):
        q = start(effort.grid)
        mesh = effort.mesh if effort.hold_mesh else damped(effort.mesh, problem, effort.grid, q)
        effort = replace(effort, mesh=mesh)
        field, in_space, in_time = _solve_with_errors(problem, start, q, effort)
        band_solves += 2 * effort.steps
        allowed = goal(field)
        space, time = _excess(in_space, allowed), _excess(in_time, allowed)
        clipped = _clipped_mass(field, in_space, allowed)
        wanted = (space > 0.5 and not effort.hold_grid, time > 0.5 and not effort.hold_mesh)
        if space + time <= 1 or not any(wanted):
            error = np.abs(_failed(in_space)) + np.abs(_failed(in_time)) + clipped
            return Outcome(replace(field, error=error), space + time, effort.steps, band_solves, problem.rigid)
        history.append(space + time)
        # One error can mask the other while it is large, so the first forecasts are not believed.
        forecast = max(space, 1) ** (1 / ORDER) * max(time, 1) ** (1 / 4) if attempt >= 3 else 1
        stalled = attempt >= 5 and min(history[-3:]) > min(history[:-3]) / 2
        # A large error in time inflates the estimate in space, unless more steps have left that unchanged.
        believed = time < 100 or space > 10 * time or last_space / 2 < space < 2 * last_space
        effort = _refined(effort, field, in_time, allowed, space * wanted[0] * believed, time * wanted[1])
        last_space = space
        work = effort.grid.nodes * 2 * effort.steps
        too_large = effort.grid.nodes > limits.NODES or effort.steps > limits.STEPS
        if stalled or too_large or work * max(forecast / 100, 1) > effort.budget:
            break
    raise ToleranceError(
        f"the tolerance cannot be met: the error estimate is still {min(history):.3g} times too large with "
        f"{field.grid.nodes} nodes and {len(field.mesh)} saved times. Loosen the tolerance, or smooth the "
        "coefficients or the start"
    )


def _solve_with_errors(
    problem: Problem, start: Callable[[Grid], Array], q: Array, effort: Effort
) -> tuple[Field, Field, Field]:
    """The solution, and its signed errors in space and in time."""
    grid, mesh, parts = effort.grid, effort.mesh, effort.substeps
    saved, coarse_grid = subdivide(mesh, 2), grid.with_cells(grid.cells / 1.5)
    with np.errstate(over="ignore", invalid="ignore"):  # An unresolved run may blow up; its error says so.
        coarse = march(problem, coarse_grid, subdivide(mesh, parts), start(coarse_grid), parts)
        once = march(problem, grid, subdivide(mesh, parts), q, parts)
        twice = march(problem, grid, subdivide(saved, parts), q, parts)
        best = march(problem, grid, subdivide(saved, 2 * parts), q, 2 * parts).map(extrapolate, twice)
        rival = twice.map(lambda a: a[::2]).map(extrapolate, once)
        spread = interpolation_matrix(mesh, saved, TIME_POINTS)
        coarse = replace(coarse, q=coarse_grid.resample(coarse.q, grid))
        in_space = coarse.map(lambda a, b: spread @ (a - b) / SAFETY, once)
        # The second term is the error of interpolating in time, which at twice the spacing is 64 times it.
        in_time = rival.map(lambda a, b: spread @ (a - b[::2]) / SAFETY + (spread @ b[::2] - b) / 20, best)
        parts_together = np.stack([best.q, in_space.q, in_time.q], axis=1)
        flow = scaled_flows(problem, grid, saved, parts_together)
        flow[:, 2] += (spread @ flow[::2, 0] - flow[:, 0]) / 20

    def as_field(index: int, states: States) -> Field:
        return Field(grid, problem.frame, saved, states, flow[:, index])

    return as_field(0, best), as_field(1, in_space), as_field(2, in_time)


def _failed(field: Field) -> Array:
    return floats(field.above + field.states.removed[:, None])


def _excess(error: Field, allowed: Allowance) -> float:
    below = error.below + error.states.escaped[:, None]
    pairs = ((_failed(error), allowed.failed), (below, allowed.below), (error.flow, allowed.flow))
    with np.errstate(over="ignore", invalid="ignore"):
        worst = np.max([np.abs(found / bound)[allowed.binding].max() for found, bound in pairs])
    return float(np.nan_to_num(worst, nan=1e30, posinf=1e30))


def _clipped_mass(field: Field, in_space: Field, allowed: Allowance) -> float:
    """A bound on the mass that an open upper end cuts off. Raises if either open end cuts too much."""
    clipped = 0.0
    for end, edge, bound in zip(
        field.grid.ends, (slice(0, ORDER), slice(-ORDER, None)), (allowed.below, allowed.failed), strict=True
    ):
        if end != "open":
            continue
        mass = field.states.q[:, edge].sum(axis=1)
        real = mass > 10 * np.abs(in_space.states.q[:, edge]).sum(axis=1)  # Not an unresolved ripple.
        if (real & allowed.binding & (mass > np.minimum(bound[:, edge].min(axis=1), 1e-11))).any():
            raise NarrowFrame
        clipped = float(np.abs(mass[allowed.binding]).max()) if edge.start else 0.0
    return clipped


def _refined(effort: Effort, field: Field, in_time: Field, allowed: Allowance, space: float, time: float) -> Effort:
    if space > 0.5:
        growth = np.clip((space / 0.3) ** (1 / ORDER), 1.15, 2.5)
        effort = replace(effort, grid=effort.grid.with_cells(effort.grid.cells * growth))
    if time > 0.5:
        growth = np.clip((time / 0.3) ** (1 / 4), 1.3, (3.0 if time > 1e5 else 4.0) if space < 100 * time else 1.5)
        intervals = np.ceil(effort.steps / 4 * growth)
        substeps = int(np.ceil(intervals / MOST_SAVED))
        mesh = equidistributed(field.mesh, _needs(field, in_time, allowed), int(np.ceil(intervals / substeps)))
        effort = replace(effort, mesh=mesh, substeps=substeps)
    return effort


def _needs(field: Field, in_time: Field, allowed: Allowance) -> Array:
    """The share of the steps that each pair of saved intervals should get.

    A probability that bends by a share r of itself in one step gets a relative error like r²,
    unless it is straight in t. An error in f arises where it shows, so it is used directly.
    """
    mesh, times = field.mesh[::2], field.times
    along = ((times[1::2] - times[:-2:2]) / np.diff(times[::2]))[:, None]
    needs = []
    with np.errstate(all="ignore"):
        for values, bound in ((_failed(field), allowed.failed), (field.below, allowed.below)):
            before, middle, after = trio = np.stack([values[:-2:2], values[1::2], values[2::2]])
            bend = np.minimum(*(np.abs(before + share * (after - before) - middle) for share in (0.5, along)))
            errors = bend**2 / np.abs(trio).max(axis=0) / np.maximum.reduce([bound[:-2:2], bound[1::2], bound[2::2]])
            needs.append(np.nan_to_num(errors, posinf=0.0).max(axis=1) ** (1 / 4))
        flow = np.nan_to_num(np.abs(in_time.flow / allowed.flow), posinf=0.0).max(axis=1) * allowed.binding
    need = np.maximum(*needs) + 1e-300
    # Before the goal binds, steps matter only through the error that they hand on.
    early = ~allowed.binding[2::2]
    need[early] = np.minimum(need[early], (need / np.diff(mesh))[~early].max() * np.diff(mesh)[early])
    need /= need.sum()
    if flow.max() >= _excess(in_time, allowed):
        local = np.maximum(flow[1::2], flow[2::2]) ** (1 / 4)
        need = (need + local / local.sum()) / 2
    return floats(need)
