"""Crank-Nicolson on finite volumes: conservative, positive, and of second order whatever the coefficients do.

With φ = ∫ 2α/β, the ratio w = ½ β u e^−φ of the density to the stationary one is smooth even where the coefficients
jump or are singular, and the flux is −e^φ w′. So a cell holds the mass M w, and the flux between two cells is the fall
in w over S, with

    M = ∫ 2 e^φ / β over the cell,    S = ∫ e^−φ from one centre to the next.

This is Feller's speed and scale. Mass hops to each neighbour at the rate 1 / (M S), which is never negative.
The unknowns of a step are the masses that cross each face, so mass is conserved to rounding however long the step.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dgtsv

from fpsolve.core.errors import ToleranceError
from fpsolve.core.quadrature import LARGEST, Array, floats, gauss_panels, subdivide
from fpsolve.pde.stepper import CHUNK, Problem, States
from fpsolve.pde.volumes import Volumes

GAUSS_POINTS = 3
"""In each half of a cell. They hold the cells next to a singular end to 1e-5."""
STRONG = 4.0
"""Where φ changes by more between two centres, M would stall the drift. Scharfetter and Gummel's rates serve there."""
STEEPEST = 200.0
"""A change in φ is held under this, so that no exponential overflows."""


class Rates(NamedTuple):
    """Per unit of time, shaped (step, ...): across each face from below and from above; and of removal in each cell."""

    up: Array
    down: Array
    removal: Array


def march_volumes(problem: Problem, grid: Volumes, mesh: Array, q: Array, every: int = 1) -> States:
    """As `march`. The first step of each stretch is two implicit half steps, which damp what a jump excites."""
    clock = problem.frame.clock
    saved, (removed, escaped, rated) = np.zeros(((len(mesh) - 1) // every + 1, grid.nodes)), np.zeros((3, len(mesh)))
    masses = np.pad(q[:-1], 1)  # With an empty cell outside each end.
    cells, removed[0] = masses[1:-1], q[-1]
    saved[0, :-1] = cells
    damped = np.isin(mesh, clock.marks)
    for step, (up, down, loss, diagonals) in enumerate(_systems(problem, grid, mesh)):
        for share in (1 / 2, 1 / 2) if damped[step] else (1.0,):
            *_, crossing, status = dgtsv(*diagonals, up * masses[:-1] - down * masses[1:], overwrite_b=True)
            if status:
                raise ToleranceError("the Crank-Nicolson matrix is singular")
            outflow = crossing[1:] - crossing[:-1]
            if problem.dynamics.rate is not None:
                taken = loss * (cells - outflow / 2)
                outflow += taken
                rated[step + 1] += share * taken.sum()
            cells -= share * outflow
            removed[step + 1] += share * crossing[-1]
            escaped[step + 1] -= share * crossing[0]
        if (step + 1) % every == 0:
            saved[(step + 1) // every, :-1] = cells
    return States(saved, *(np.cumsum(gains)[::every] for gains in (removed + rated, escaped, rated)))


def _systems(problem: Problem, grid: Volumes, mesh: Array) -> Iterator[tuple[Array, Array, Array, Any]]:
    """For each step: the shares that cross each face and are removed, and the three diagonals for the crossings.

    With the state at the middle of the step m* = (m − ½ outflow) / (1 + ½ k Δt), each face's crossing is Δt times its
    flux under m*.
    """
    middles = (mesh[:-1] + mesh[1:]) / 2
    durations = (problem.frame.clock.pace(middles) * np.diff(mesh))[:, None]
    constant = not (problem.dynamics.of_t or problem.frame.moves)
    size = max(CHUNK // grid.nodes, 1)
    for first in range(0, len(middles), size):
        if not (constant and first):
            rates = hopping_rates(problem, grid, middles[first : first + (1 if constant else size)])
        duration = durations[first : first + size]
        kept = np.pad(1 / (1 + duration * rates.removal / 2), ((0, 0), (1, 1)))
        up, down = duration * rates.up * kept[:, :-1], duration * rates.down * kept[:, 1:]
        # Each row is scaled to a unit diagonal, so that pivoting does not mix rows of very different sizes.
        up, down = floats([up, down]) / (1 + (up + down) / 2)
        diagonals = zip(-up[:, 1:] / 2, np.ones(up.shape), -down[:, :-1] / 2, strict=True)
        yield from zip(up, down, duration * rates.removal * kept[:, 1:-1], diagonals, strict=True)


@cache
def _from_centre() -> Array:
    """Integrates values at the Gauss points of a unit half cell, from its lower end to each of those points."""
    nodes = gauss_panels(floats([0, 1]), GAUSS_POINTS)[0][0]
    powers = np.arange(GAUSS_POINTS)
    return floats(np.linalg.inv(nodes[:, None] ** powers).T @ (nodes[:, None] ** (powers + 1) / (powers + 1)).T)


def hopping_rates(problem: Problem, grid: Volumes, s: Array) -> Rates:
    frame, halves = problem.frame, subdivide(grid.points, 2)
    p, weights = gauss_panels(halves, GAUSS_POINTS)
    z, times, shape = frame.nodes(s, p.ravel()), frame.clock.time(s)[:, None], (len(s), *p.shape)
    width = frame.at(s)[1]
    drift, diffusion = problem.dynamics.checked(z, times)
    drift = ((drift - frame.speeds(s, p.ravel()) if frame.moves else drift) / width).reshape(shape)
    diffusion = np.maximum(diffusion / width**2, 1 / LARGEST).reshape(shape)

    # φ in each half, measured from the centre of its own cell.
    lengths = np.diff(halves)
    slopes = np.clip(2 * drift / diffusion * lengths[:, None], -STEEPEST, STEEPEST)
    rises = slopes @ (weights[0] / lengths[0])
    potential = slopes @ _from_centre()
    potential[:, ::2] -= rises[:, ::2, None]
    growth = np.exp(potential)
    densities = 2 * growth / diffusion
    speeds, scales = np.einsum("shg,hg->sh", densities, weights), np.einsum("shg,hg->sh", 1 / growth, weights)
    for end in np.flatnonzero(grid.singular):
        half = -int(end)
        speeds[:, half], scales[:, half] = _at_singular_end(grid, half, p[half], drift[:, half], diffusion[:, half])

    masses = speeds[:, ::2] + speeds[:, 1::2]
    steps = rises[:, 1:-1:2] + rises[:, 2::2]  # From each centre to the next.
    gain = np.exp(steps)
    between = scales[:, 1:-1:2] + scales[:, 2::2] / gain
    up, down = np.zeros((2, len(s), grid.nodes))
    up[:, 1:-1], down[:, 1:-1] = 1 / (masses[:, :-1] * between), 1 / (masses[:, 1:] * between * gain)
    down[:, 0], up[:, -1] = 1 / (masses[:, 0] * scales[:, 0]), 1 / (masses[:, -1] * scales[:, -1])

    # What a cell sends on depends on its own M, so all of a cell's rates change together.
    strong = np.abs(rises[:, ::2] + rises[:, 1::2]) > STRONG
    strong[:, [0, -1]] &= ~np.array(grid.singular)
    if strong.any():
        mean_drift, mean_diffusion = (_cell_means(values, weights) for values in (drift, diffusion))
        cell = np.diff(grid.points)
        peclet = np.clip(2 * mean_drift * cell / mean_diffusion, -STEEPEST, STEEPEST)
        against = np.abs(mean_drift) / cell / np.expm1(np.maximum(np.abs(peclet), STRONG))
        up[:, 1:] = np.where(strong, np.maximum(mean_drift, 0) / cell + against, up[:, 1:])
        down[:, :-1] = np.where(strong, np.maximum(-mean_drift, 0) / cell + against, down[:, :-1])
    down[:, 0] *= grid.ends[0] == "absorbing"
    up[:, -1] *= grid.ends[1] == "absorbing"

    removal = problem.dynamics.checked_rate(z, times).reshape(shape)
    return Rates(up, down, _cell_means(removal, weights) if removal.any() else np.zeros(masses.shape))


def _cell_means(values: Array, weights: Array) -> Array:
    in_cells = weights.reshape(-1, 2 * GAUSS_POINTS)
    return floats(
        np.einsum("scg,cg->sc", values.reshape(len(values), *in_cells.shape), in_cells) / in_cells.sum(axis=1)
    )


def _at_singular_end(grid: Volumes, end: int, p: Array, drift: Array, diffusion: Array) -> tuple[Array, Array]:
    """M and S over the half cell at an end, where β goes as d^k of the distance and e^φ as d^γ."""
    distances, half = p - grid.points[end], np.diff(grid.points)[end] / 2
    power = np.log(diffusion[:, 0] / diffusion[:, -1]) / np.log(distances[0] / distances[-1])
    gamma = 2 * drift[:, 1] * distances[1] / diffusion[:, 1]
    at_centre = diffusion[:, 1] * (half / abs(distances[1])) ** power
    # Towards a wall that absorbs, and that paths reach, w itself falls as d^(1 − γ).
    exponent = (np.maximum(gamma, 1) if grid.ends[end] == "absorbing" else gamma) - power + 1
    # An integral that diverges holds what reaches it for good, or is never crossed.
    speed = 2 * half / at_centre / np.maximum(exponent, 1 / np.sqrt(LARGEST))
    return speed, half / np.maximum(1 - gamma, 1 / np.sqrt(LARGEST))
