"""One pass of the error control: a solution, and its signed errors in space and in time.

Richardson's extrapolation from 2M and 4M steps is the answer, and the same from M and 2M steps gives the error in time.
With differences of order 8, a grid two thirds as fine gives the error in space. Finite volumes are extrapolated in
space just as in time, from grids of N/4, N/2 and N cells.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fpsolve.core.passage.base import SAME_TIME
from fpsolve.core.quadrature import Array, extrapolated, floats, lagrange_stencils, stencil_matrix, subdivide
from fpsolve.pde.field import AnyGrid, Field, carried_flow
from fpsolve.pde.fluxes import march_volumes
from fpsolve.pde.grid import Grid
from fpsolve.pde.stencils import ORDER
from fpsolve.pde.stepper import Problem, States, march
from fpsolve.pde.volumes import Volumes, halved, merged

SAFETY = 3.0
"""Differences are divided by this. Smooth problems would allow 15, or 25 for order 8; 3 still covers order two."""
INTERPOLATION_SAFETY = 20.0
"""The same for interpolation, whose error at twice the spacing is 64 times as large."""
COARSER = 1.5

Start = Callable[[Any], Array]
"""From a grid to the first q on it."""


class Pass(NamedTuple):
    solution: Field
    in_space: Field
    in_time: Field


def solve_once(problem: Problem, start: Start, grid: AnyGrid, mesh: Array, substeps: int) -> Pass:
    """States are saved at half the spacing of `mesh`, which has M intervals of `substeps` steps each."""
    saved, clock = subdivide(mesh, 2), problem.frame.clock
    spread = stencil_matrix(*clock.stencils(mesh, saved), len(mesh))
    with np.errstate(over="ignore", invalid="ignore"):  # An unresolved run may blow up; its error says so.
        if isinstance(grid, Grid):
            best, in_space, in_time = _by_differences(problem, start, grid, mesh, substeps)
        else:
            best, in_space, in_time = _by_volumes(problem, start, grid, mesh, substeps)
        in_space = in_space.map(lambda error: spread @ error / SAFETY)
        between = best.map(lambda values: (spread @ values[::2] - values) / INTERPOLATION_SAFETY)
        in_time = in_time.map(lambda error, more: spread @ error / SAFETY + more, between)
        parts = best, in_space, in_time
        if isinstance(grid, Grid):
            flows = _fluxes(problem, grid, saved, np.stack([states.q for states in parts], axis=1))
            rougher = stencil_matrix(*clock.stencils(mesh, saved, jumping=True), len(mesh)) @ flows[0][::2]
        else:
            flows = [_gains(problem, grid, saved, states, 1) for states in parts]
            rougher = _gains(problem, grid, saved, best, 2)
        flows[2] += (rougher - flows[0]) / INTERPOLATION_SAFETY
    return Pass(*(Field(grid, problem.frame, saved, own, flow) for own, flow in zip(parts, flows, strict=True)))


def _on_coarse_mesh(states: States) -> States:
    return states.map(lambda values: values[::2])


def _by_differences(problem: Problem, start: Start, grid: Grid, mesh: Array, parts: int) -> tuple[States, ...]:
    """The answer on the saved mesh; and its differences from its rivals in space and in time, on `mesh`."""
    saved, coarse_grid, q = subdivide(mesh, 2), grid.with_cells(grid.cells / COARSER), start(grid)
    coarse = march(problem, coarse_grid, subdivide(mesh, parts), start(coarse_grid), parts)
    once = march(problem, grid, subdivide(mesh, parts), q, parts)
    twice = march(problem, grid, subdivide(saved, parts), q, parts)
    best = march(problem, grid, subdivide(saved, 2 * parts), q, 2 * parts).map(extrapolated, twice)
    rival = _on_coarse_mesh(twice).map(extrapolated, once)
    coarse = replace(coarse, q=coarse_grid.resample(coarse.q, grid))
    return best, coarse.map(np.subtract, once), rival.map(np.subtract, _on_coarse_mesh(best))


def _by_volumes(problem: Problem, start: Start, grid: Volumes, mesh: Array, parts: int) -> tuple[States, ...]:
    """As `_by_differences`. The answer's grid is the middle one of the three."""
    saved = subdivide(mesh, 2)

    def run(factor: float, on: Array, steps: int) -> States:
        own = grid.scaled(factor)
        return march_volumes(problem, own, subdivide(on, steps), start(own), steps)

    def coarsened(states: States) -> States:
        return replace(states, q=merged(states.q))

    twice, fine_twice = run(1, saved, parts), coarsened(run(2, saved, parts))
    middle = run(1, saved, 2 * parts).map(extrapolated, twice)
    best = coarsened(run(2, saved, 2 * parts)).map(extrapolated, fine_twice).map(extrapolated, middle)
    in_time = _on_coarse_mesh(twice).map(extrapolated, run(1, mesh, parts)).map(np.subtract, _on_coarse_mesh(middle))
    rival = coarsened(twice).map(extrapolated, run(1 / 2, saved, parts))
    in_space = _on_coarse_mesh(rival.map(np.subtract, coarsened(fine_twice.map(extrapolated, twice))))
    between = _between_faces(grid, best.q[::2]) * SAFETY / INTERPOLATION_SAFETY
    return best, replace(in_space, q=halved(in_space.q) + between), in_time


def _between_faces(grid: Volumes, q: Array) -> Array:
    """The error that interpolation from every other face would make at the rest, as a change in q."""
    odd = np.arange(1, grid.nodes, 2)
    first = grid.panel(odd) * grid.per_panel // 2
    even = np.arange(0, grid.nodes, 2.0)
    matrix = stencil_matrix(*lagrange_stencils(even, odd, ORDER, first, first + grid.per_panel // 2), len(even))
    below, above = grid.below(q), grid.above(q)
    from_below, from_above = ((matrix @ tail[:, ::2].T).T - tail[:, odd] for tail in (below, above))
    errors = np.where(below[:, odd] < above[:, odd], from_below, -from_above)
    change = np.zeros(q.shape)
    change[:, odd - 1], change[:, odd] = errors, -errors
    return change


def _fluxes(problem: Problem, grid: Grid, mesh: Array, q: Array) -> list[Array]:
    """`Field.scaled_flow` of each density in q, shaped (time, density, node): (α − ż) u − ½ (β u)′ + removal."""
    frame, dynamics = problem.frame, problem.dynamics
    times, (centre, width) = frame.clock.time(mesh)[:, None] * (1 - SAME_TIME), frame.at(mesh)
    z = centre + width * grid.points
    times[0] = frame.clock.time(frame.clock.off_the_start(mesh[:1])) * (1 + SAME_TIME)
    a, b = dynamics.checked(z, times)
    flow = grid.derivative(q * (b / grid.slopes)[:, None]) / (-2 * grid.slopes)
    drift = a * width / grid.slopes - carried_flow(frame, grid, mesh, np.ones(1))
    flow += drift[:, None] * q
    for end, node in zip(grid.ends, (0, -1), strict=True):
        if end in ("open", "reflecting"):
            flow[..., node] = 0.0
    if dynamics.rate is not None:
        flow += grid.below(dynamics.checked_rate(z, times)[:, None] * q) * width[:, None] ** 2
    if grid.ends[1] == "driven":
        # A one-sided derivative would magnify the ripple that Crank-Nicolson leaves at a driven end.
        # The same flux is the rate at which the mass changes.
        rates = stencil_matrix(*frame.clock.rate_stencils(mesh[::2], mesh[1:]), len(mesh[::2]))
        flow[1:, :, -1] = -(rates @ (q[::2] @ grid.weights)) * width[1:] ** 2
    return [np.ascontiguousarray(own) for own in flow.swapaxes(0, 1)]


def _gains(problem: Problem, grid: Volumes, mesh: Array, states: States, every: int) -> Array:
    """`Field.scaled_flow` from each `every`-th state: the rate at which the smaller side of each face changes."""
    frame = problem.frame
    rates = stencil_matrix(*frame.clock.rate_stencils(mesh[::every], mesh), len(mesh[::every]))
    failed, safe = grid.above(states.q) + states.removed[:, None], grid.below(states.q) + states.escaped[:, None]
    flow = np.where(np.abs(failed) < np.abs(safe), rates @ failed[::every], -(rates @ safe[::every]))
    flow[0] = 0.0
    return floats(flow * frame.at(mesh)[1] ** 2)
