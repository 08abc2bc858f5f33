"""Crank-Nicolson with differences of order 8, on a grid in a frame.

A step is the implicit midpoint rule, q ← 2 (I − ½ Δs L)⁻¹ q − q, between two exact half steps of removal. It is
symmetric, so its error has only even powers of the step. It hardly damps the grid's fastest modes, so the first step
after a break is two implicit half steps, q ← (I − ½ Δs L)⁻² q (Rannacher). On the clock s that step is so short in t
that its error is of fourth order.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg.lapack import dgbsv

from fpsolve.core.errors import ToleranceError
from fpsolve.core.quadrature import NEARLY, Array, subdivide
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

    `boundary(t)` is the density in z at a driven upper end.
    A `rigid` problem is a point that does not spread: the frame carries it.
    """

    dynamics: Dynamics
    frame: Frame
    boundary: Callable[[Array], Array] | None = None
    rigid: bool = False


@dataclass(frozen=True)
class States:
    """Saved states, with time on the first axis."""

    q: Array
    removed: Array
    """Mass taken by the rate or by the upper wall."""
    escaped: Array
    """Mass taken by the lower wall."""
    rated: Array
    """The part of `removed` that the rate took."""

    def map(self, function: Callable[..., Array], *others: "States") -> "States":
        """A function of the like arrays of these states and some others."""
        return States(*map(function, *(vars(states).values() for states in (self, *others))))


def march(problem: Problem, grid: Grid, mesh: Array, q: Array, every: int = 1) -> States:
    """Advance q over the mesh in s, saving the start and then each `every`-th state. q may be several densities."""
    frame, removing = problem.frame, problem.dynamics.rate is not None
    saved = np.empty(((len(mesh) - 1) // every + 1, *q.shape))
    rated, taken = np.zeros(saved.shape[:-1]), np.zeros(q.shape[:-1])
    saved[0] = q
    widths, halves = _bandwidths(grid.ends), subdivide(mesh, 2)
    driven = None
    if problem.boundary is not None:
        driven = (problem.boundary(frame.clock.time(mesh)) * frame.at(mesh)[1][:, 0] * grid.slopes[-1]).tolist()
    damped = set(np.searchsorted(mesh, frame.clock.marks[1:-1]).tolist())

    def half_step(band: Array, q: Array, end: float) -> Array:
        """(I − ½ Δs L)⁻¹ q, with this value at a driven end. The band is used up."""
        right = q.copy()
        if driven is not None:
            right[-1] = end
        *_, solved, status = dgbsv(*widths, band.T, right.T, overwrite_ab=True, overwrite_b=True)
        if status:
            raise ToleranceError("the Crank-Nicolson matrix is singular")
        middle: Array = solved.T
        return middle

    losses = _losses(problem, grid, halves)
    for step, band in enumerate(_bands(problem, grid, mesh)):
        if removing:
            (q, taken), later_loss = _remove(q, taken, next(losses), grid), next(losses)
        middle = last = 0.0
        if driven is not None:  # It must have its value once the second half of the removal is done.
            last = driven[step + 1] / max(1 + later_loss[-1], NEARLY) if removing else driven[step + 1]
            middle = (q[-1] + last) / 2
        if band is not None and step in damped:
            q = half_step(band, half_step(band.copy(), q, middle), last)
        elif band is not None:
            q = 2 * half_step(band, q, middle) - q
        if removing:
            q, taken = _remove(q, taken, later_loss, grid)
        if (step + 1) % every == 0:
            saved[(step + 1) // every], rated[(step + 1) // every] = q, taken

    removed, escaped = rated.copy(), np.zeros(rated.shape)
    for end, node, total in zip(grid.ends, (0, -1), (escaped, removed), strict=True):
        if end == "absorbing":  # Such a wall's node has been collecting the outflow.
            total += saved[..., node] * grid.weights[node]
            saved[..., node] = 0.0
    return States(saved, removed, escaped, rated)


def _losses(problem: Problem, grid: Grid, halves: Array) -> Iterator[Array]:
    """The relative change that removal makes at each node, in each half step, by the midpoint rule along its path."""
    frame, count = problem.frame, max(CHUNK // grid.nodes, 1)
    for first in range(0, len(halves) - 1, count):
        part = halves[first : first + count + 1]
        s = (part[:-1] + part[1:]) / 2
        rates = problem.dynamics.checked_rate(frame.nodes(s, grid.points), frame.clock.time(s)[:, None])
        losses = np.expm1(-rates * (frame.clock.pace(s) * np.diff(part))[:, None])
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
    middles = (mesh[:-1] + mesh[1:]) / 2
    times, paces = frame.clock.time(middles)[:, None], frame.clock.pace(middles)[:, None]
    (centres, widths), (centre_slopes, width_slopes) = frame.at(middles), frame.at(middles, 1)
    # A point that has not begun to spread has no width, and the frame carries it.
    per_width = np.divide(1, widths, out=np.zeros(widths.shape), where=widths > 0)
    lengths = np.diff(mesh)[:, None] * per_width
    steps = max(CHUNK // grid.nodes, 1)
    for part in (slice(first, first + steps) for first in range(0, len(middles), steps)):
        a, b = problem.dynamics.checked(centres[part] + widths[part] * grid.points, times[part])
        diffusion = b * (lengths * paces * per_width)[part] / grid.slopes**2
        frame_drift = centre_slopes[part] + width_slopes[part] * grid.points
        drift = (a * paces[part] - frame_drift) * lengths[part] / grid.slopes
        factors = np.ones((*a.shape, 3))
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
