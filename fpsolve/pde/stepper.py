"""Crank-Nicolson, one step at a time.

A step is the implicit midpoint rule, m ← 2 (I − ½ Δt L)⁻¹ m − m, between two exact half steps of removal. It is
symmetric, so its error has only even powers of the step. It hardly damps the grid's fastest modes, so the first step
after a break is two implicit half steps, m ← (I − ½ Δt L)⁻² m (Rannacher, 1984). On the clock s that step is so short
in t that its error is of fourth order.
"""

from collections.abc import Callable, Iterator
from itertools import repeat

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from fpsolve.core.quadrature import NEARLY, Array, floats, subdivide
from fpsolve.pde.boundaries import DRIVEN, END_NODES
from fpsolve.pde.operator import Band, Operator, Problem

HalfStep = Callable[[Array], Array]
"""It applies (I − ½ Δt L)⁻¹ to the masses at the nodes, and may overwrite them."""


def march(operator: Operator, mesh: Array, state: Array, substeps: int = 1) -> Array:
    """Advance a state over a mesh.

    Parameters
    ----------
    operator : Operator
        The equation on its grid.
    mesh : (time,) array
        Rising values of the clock s, among them every break.
    state : (size + 1,) array
        The state at the first of them.
    substeps : int
        The number of steps in each interval of the mesh.

    Returns
    -------
    (time, size + 1) array
        The state at each time of the mesh.
    """
    steps = subdivided(operator.problem, mesh, substeps)
    after_break = np.isin(steps, operator.problem.frame.clock.marks[1:-1])
    driven_node, driven_masses = _driven(operator, steps)
    saved = np.empty((len(mesh), len(state)))
    saved[0] = state
    masses, removed = state[:-1].copy(), state[-1]

    def implicit(half_step: HalfStep, masses: Array, driven_mass: float) -> Array:
        masses = masses.copy()
        if driven_node is not None:
            masses[driven_node] = driven_mass
        return half_step(masses)

    parts = zip(_half_steps(operator, steps, substeps), removal_losses(operator, steps), strict=False)
    for step, (half_step, losses) in enumerate(parts):
        if losses is not None:
            removed += masses @ losses[0]
            masses -= masses * losses[0]
        at_end = in_middle = 0.0
        if driven_node is not None:  # It must have its value once the second half of the removal is done.
            kept = 1.0 if losses is None else max(1 - losses[1, driven_node], NEARLY)
            at_end = driven_masses[step + 1] / kept
            in_middle = (masses[driven_node] + at_end) / 2
        middle = implicit(half_step, masses, in_middle)
        masses = implicit(half_step, middle, at_end) if after_break[step] else 2 * middle - masses
        if losses is not None:
            removed += masses @ losses[1]
            masses -= masses * losses[1]
        if (step + 1) % substeps == 0:
            saved[(step + 1) // substeps, :-1] = masses
            saved[(step + 1) // substeps, -1] = removed
    return saved


def subdivided(problem: Problem, mesh: Array, parts: int) -> Array:
    """Cut each interval of a mesh into equal parts: in s, or in t if that lets them share a factorisation."""
    if not problem.steady:
        return subdivide(mesh, parts)
    clock = problem.frame.clock
    finer = clock.at(subdivide(clock.time(mesh), parts))
    finer[::parts] = mesh
    return finer


def _half_steps(operator: Operator, steps: Array, substeps: int) -> Iterator[HalfStep]:
    """Yield the implicit half step of each step. Equal steps under a steady operator share one factorisation."""
    shared = substeps if operator.problem.steady else 1
    ends = steps[::shared]
    middles = (ends[:-1] + ends[1:]) / 2
    durations = operator.problem.frame.clock.pace(middles) * np.diff(ends) / shared
    for band in operator.bands(middles, -durations / 2):
        yield from repeat(factorised(band), shared)


def factorised(band: Band) -> HalfStep:
    """Return the function that solves a banded system. A singular one gives values that are not finite."""
    width = band.half_width
    factors, pivots, _ = dgbtrf(band.values.T, width, width, overwrite_ab=True)

    def solve(right: Array) -> Array:
        return floats(dgbtrs(factors, width, width, right, pivots, overwrite_b=True)[0])

    return solve


def removal_losses(operator: Operator, steps: Array) -> Iterator[Array | None]:
    """Yield the share of each mass that the rate removes in each half of a step, shaped (2, size), or None."""
    if operator.problem.dynamics.rate is None:
        yield from repeat(None)
    halves = subdivide(steps, 2)
    middles = ((halves[:-1] + halves[1:]) / 2).reshape(-1, 2)
    durations = operator.problem.frame.clock.pace(middles) * np.diff(halves).reshape(-1, 2)
    for chunk in operator.chunks(len(middles)):
        rates = operator.removal_rates(middles[chunk].ravel()).reshape(-1, 2, operator.size)
        yield from -np.expm1(-rates * durations[chunk, :, None])


def _driven(operator: Operator, steps: Array) -> tuple[int | None, Array]:
    """Return the unknown at a driven end, if there is one, and its mass at the ends of the steps."""
    problem, grid = operator.problem, operator.grid
    if problem.driven_density is None:
        return None, np.empty(0)
    node = END_NODES[grid.ends.index(DRIVEN)]
    density = problem.driven_density(problem.frame.clock.time(steps))
    return node, floats(density * problem.frame.at(steps)[1][:, 0] * grid.weights[node])
