"""Crank-Nicolson on a grid in a frame. Every density in fpsolve is advanced by `march`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg.lapack import dgbsv

from fpsolve.core.errors import ToleranceError
from fpsolve.core.quadrature import Array, subdivide
from fpsolve.pde import stencils
from fpsolve.pde.equation import Dynamics
from fpsolve.pde.frame import Frame
from fpsolve.pde.grid import End, Grid
from fpsolve.pde.stencils import HALF, WALL_ROWS

CHUNK = 8192
"""Nodes times steps assembled at once: enough to hide Python's overhead, few enough to stay in cache."""


@dataclass(frozen=True)
class Problem:
    """An equation in a frame.

    `boundary(t)` is the density in z at a driven upper end. `source(t0, t1)` is the q that enters
    between two times. A `rigid` problem is a point that does not spread: the frame carries it.
    """

    dynamics: Dynamics
    frame: Frame
    boundary: Callable[[Array], Array] | None = None
    source: Callable[[float, float], Array] | None = None
    rigid: bool = False


@dataclass(frozen=True)
class States:
    """Saved states, with time on the first axis."""

    q: Array
    removed: Array
    """Mass taken by the rate or by the upper wall."""
    escaped: Array
    """Mass taken by the lower wall."""

    def map(self, function: Callable[..., Array], *others: "States") -> "States":
        names = ("q", "removed", "escaped")
        return States(*(function(*(getattr(s, name) for s in (self, *others))) for name in names))


def march(problem: Problem, grid: Grid, mesh: Array, q: Array, every: int = 1) -> States:
    """Advance q over the mesh in s, saving the start and then each `every`-th state.

    q may have a leading axis, for densities that differ only in their removal rate. A step is
    the implicit midpoint rule, q ← 2 (I − ½ Δs L)⁻¹ q − q, between two exact half steps of
    removal. It is symmetric, so its error has only even powers of the step.
    """
    frame, removal = problem.frame, problem.dynamics.rate
    saved = np.empty(((len(mesh) - 1) // every + 1, *q.shape))
    removed = np.zeros(saved.shape[:-1])
    saved[0], taken = q, np.zeros(q.shape[:-1])
    lower, upper = _bandwidths(grid.ends)
    if problem.boundary is not None:
        driven = problem.boundary(frame.time(mesh)) * frame.at(mesh)[1][:, 0] * grid.slopes[-1]

    halves = subdivide(mesh, 2)
    losses = _losses(problem, grid, halves)
    for step, band in enumerate(_bands(problem, grid, mesh)):
        if removal is not None:
            q, taken = _remove(q, taken, next(losses), grid)
        if problem.source is not None:
            times = frame.time(halves[2 * step : 2 * step + 3])
            q = q + problem.source(times[0], times[1])
        if band is not None:
            right = 2 * q
            if problem.boundary is not None:
                right[-1] = q[-1] + driven[step + 1]
            *_, middle, status = dgbsv(lower, upper, band.T, right.T, overwrite_ab=True, overwrite_b=True)
            if status:
                raise ToleranceError("the Crank-Nicolson matrix is singular")
            q = middle.T - q
        if problem.source is not None:
            q = q + problem.source(times[1], times[2])
        if removal is not None:
            q, taken = _remove(q, taken, next(losses), grid)
        if (step + 1) % every == 0:
            saved[(step + 1) // every], removed[(step + 1) // every] = q, taken

    escaped = np.zeros(removed.shape)
    for end, node, total in zip(grid.ends, (0, -1), (escaped, removed), strict=True):
        if end == "absorbing":  # Such a wall's node has been collecting the outflow.
            total += saved[..., node] * grid.weights[node]
            saved[..., node] = 0.0
    return States(saved, removed, escaped)


def extrapolate(fine: Array, coarse: Array) -> Array:
    """Richardson's fourth-order value from results with a step and with twice that step."""
    return np.asarray(fine + (fine - coarse) / 3)


def _losses(problem: Problem, grid: Grid, halves: Array) -> Iterator[Array]:
    """The relative change that removal makes at each node, in each half step."""
    frame, count = problem.frame, 2 * max(CHUNK // grid.nodes // 2, 1)
    if (removal := problem.dynamics.rate) is not None:
        for first in range(0, len(halves) - 1, count):
            clock = halves[first : first + count + 1]
            times = frame.time(clock)[:, None]
            rates = removal(frame.nodes(clock, grid.points), times)
            losses = (rates[:-1] + rates[1:]) * np.diff(times, axis=0) / 2
            np.expm1(np.negative(losses, out=losses), out=losses)
            for end, node in zip(grid.ends, (0, -1), strict=True):
                if end == "absorbing":  # That node holds what has left already.
                    losses[..., node] = 0.0
            yield from losses


def _remove(q: Array, taken: Array, loss: Array, grid: Grid) -> tuple[Array, Array]:
    change = q * loss
    return q + change, taken - change @ grid.weights


def _bands(problem: Problem, grid: Grid, mesh: Array) -> Iterator[Array | None]:
    """I − ½ Δs L for each step, transposed in LAPACK's band storage.

    L = −D1 diag(A) + ½ D2 diag(B), with A and B the drift and diffusion of the node number.
    """
    if problem.rigid:
        yield from [None] * (len(mesh) - 1)
        return
    frame = problem.frame
    interior, walls = _band_patterns(grid.ends)
    steps = max(CHUNK // grid.nodes, 1)
    for first in range(0, len(mesh) - 1, steps):
        part = mesh[first : first + steps + 1]
        clock, length = (part[:-1] + part[1:]) / 2, np.diff(part)[:, None]
        centre, width = frame.at(clock)
        centre_slope, width_slope = frame.at(clock, 1)
        a, b = problem.dynamics.coefficients(centre + width * grid.points, frame.time(clock)[:, None])
        pace = 2 * clock[:, None]  # dt/ds
        factors = np.ones((*a.shape, 3))
        diffusion = b * (length * pace / width**2) / grid.slopes**2
        drift = (a * pace - centre_slope - width_slope * grid.points) * (length / width) / grid.slopes
        factors[..., 0] = drift - diffusion * grid.bends / 2 if grid.stretch else drift
        factors[..., 1] = diffusion
        bands = factors @ interior
        for columns, pattern in walls:
            bands[:, columns] = np.einsum("snk,nkb->snb", factors[:, columns], pattern)
        yield from bands


def _bandwidths(ends: tuple[End, End]) -> tuple[int, int]:
    lower, upper = (HALF if end == "open" else WALL_ROWS - 1 for end in reversed(ends))
    return lower, upper


@cache
def _band_patterns(ends: tuple[End, End]) -> tuple[Array, list[tuple[slice, Array]]]:
    """What multiplies Δs A, Δs B and 1 in an inner column, and in the columns next to each wall."""
    lower, upper = _bandwidths(ends)
    diagonal, size = lower + upper, 2 * lower + upper + 1
    interior = np.zeros((3, size))
    interior[0, diagonal - HALF : diagonal + HALF + 1] = stencils.derivative_weights(1)[::-1] / 2
    interior[1, diagonal - HALF : diagonal + HALF + 1] = -stencils.derivative_weights(2) / 4
    interior[2, diagonal] = 1.0
    walls = []
    for end, sign in zip(ends, (1, -1), strict=True):
        if end == "open":
            continue
        matrices = np.stack([sign * stencils.wall_closure(1) / 2, -stencils.wall_closure(2) / 4])
        if end == "absorbing":
            matrices[:, :, 0] = 0.0
        elif end == "driven":
            matrices[:, 0, :] = 0.0
        pattern = np.zeros((WALL_ROWS, 3, size))
        pattern[:, 2, diagonal] = 1.0
        for row, column in zip(*np.nonzero(np.abs(matrices).sum(axis=0)), strict=True):
            pattern[column, :2, diagonal + sign * (row - column)] = matrices[:, row, column]
        walls.append((slice(0, WALL_ROWS), pattern) if sign > 0 else (slice(-WALL_ROWS, None), pattern[::-1]))
    return interior, walls
