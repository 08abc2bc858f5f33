"""Crank-Nicolson by repeated squaring, for an operator that is steady between breaks.

One step is a matrix R, which is found once. R², R⁴, … take 2, 4, … steps for one product each, and any number of steps
is a product of some of them. So the step can be too short for its error to matter, and a very long run costs little
more than a short one. The change R − I is squared in place of R, which would lose the digits of so short a step.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from fpsolve.core.quadrature import LARGEST, Array, floats
from fpsolve.pde.clock import Clock
from fpsolve.pde.operator import Operator

ROUNDING_BITS = 3
"""A saved time moves by less than 2⁻³ of its interval, to a number of steps that takes fewer products to reach."""

DAMPING = 40.0
"""Crank-Nicolson damps a fast mode of rate λ by only exp(−4 t / λ Δt²). That exponent must reach this value."""


def rounded(clock: Clock, mesh: Array) -> Array:
    """Return a mesh in s with each time moved a little, to a short binary fraction of its stretch."""
    times = clock.time(mesh)
    stretch = clock.stretch(mesh)
    first, length = clock.edges[stretch], np.diff(clock.edges)[stretch]
    gaps = np.minimum(np.diff(times, prepend=-np.inf), np.diff(times, append=np.inf))
    quantum = np.exp2(np.floor(np.log2(gaps / length)) - ROUNDING_BITS)
    shares = np.round((times - first) / length / quantum) * quantum
    moved = clock.marks[stretch] + np.sqrt(shares * length)
    return np.where(np.isin(mesh, clock.marks), mesh, moved)


def march(operator: Operator, mesh: Array, state: Array, longest_step: float) -> tuple[Array, int]:
    """Advance a state over a mesh.

    Parameters
    ----------
    operator : Operator
        The equation on its grid. It must be steady.
    mesh : (time,) array
        Values of the clock s, from `rounded`.
    state : (size + 1,) array
        The state at the first of them.
    longest_step : float
        A bound on the step, in t.

    Returns
    -------
    states : (time, size + 1) array
        The state at each time of the mesh.
    steps : int
        The number of steps that this stands for.
    """
    clock = operator.problem.frame.clock
    saved = np.empty((len(mesh), len(state)))
    saved[0] = state
    steps = 0
    for first, last in pairwise(np.searchsorted(mesh, clock.marks)):
        elapsed = (mesh[first + 1 : last + 1] - mesh[first]) ** 2
        states = saved[first + 1 : last + 1]
        states[:] = saved[first]
        changes, counts = powers(operator, (mesh[first] + mesh[last]) / 2, elapsed, longest_step)
        for bit, change in enumerate(changes):
            taking = np.flatnonzero(counts // 2.0**bit % 2)
            if len(taking):
                states[taking] += states[taking] @ change.T
        steps += int(counts[-1])
    return saved, steps


def powers(operator: Operator, s: float, elapsed: Array, longest_step: float) -> tuple[Iterator[Array], Array]:
    """Choose the step for one stretch, and square it.

    Parameters
    ----------
    operator : Operator
        The equation on its grid.
    s : float
        A value of the clock within the stretch.
    elapsed : (time,) array
        The rising times that are wanted, from the start of the stretch. The last is its length.
    longest_step : float
        A bound on the step.

    Returns
    -------
    changes : iterator of (size + 1, size + 1) arrays
        The change that 1, 2, 4, … steps make to a state, up to the whole stretch.
    counts : (time,) array
        The number of steps to each time. They are floats, since there may be more than an integer holds.
    """
    generator = operator.matrix(s)
    fastest_rate = 2 * np.abs(generator.diagonal()).max() + 1 / LARGEST
    step = min(
        longest_step,
        math.sqrt(4 * elapsed[0] / (DAMPING * fastest_rate)),
        np.diff(elapsed, prepend=0.0).min() / 2 ** (ROUNDING_BITS + 2),
    )
    doublings = math.ceil(math.log2(elapsed[-1] / step))
    step = elapsed[-1] / 2**doublings

    def squared() -> Iterator[Array]:
        change = _one_step(operator, s, generator, step)
        for _ in range(doublings):
            yield change
            change = _conserving(change @ change + 2 * change)
        yield change

    # Single precision holds the short fractions of `rounded` exactly, and drops the rounding of the square root in s.
    shares = floats((elapsed / elapsed[-1]).astype(np.float32))
    return squared(), np.round(shares * 2.0**doublings)


def _one_step(operator: Operator, s: float, generator: Array, step: float) -> Array:
    """Return R − I for one step between two exact half steps of removal, as `stepper.march` takes it."""
    size = operator.size
    change = np.zeros((size + 1, size + 1))
    change[:size, :size] = np.linalg.solve(np.eye(size) - step / 2 * generator, step * generator)
    if operator.problem.dynamics.rate is not None:
        lost = -np.expm1(-operator.removal_rates(floats([s]))[0] * step / 2)
        moved = change[:size, :size] * (1 - lost)
        change[:size, :size] = (1 - lost)[:, None] * moved
        change[size, :size] = lost * (2 - lost) + lost @ moved
    return _conserving(change)


def _conserving(change: Array) -> Array:
    """Set the diagonal, in place, to what the rest of its column takes from it (Grassmann, Taksar and Heyman, 1985).

    Its own rounding would be a source of mass, which a long run multiplies and which would swamp a rare escape.
    Numbers too small to matter are flushed to zero first, since subnormal ones are slow.
    """
    change[np.abs(change) < 1 / LARGEST] = 0.0
    np.fill_diagonal(change, 0.0)
    np.fill_diagonal(change, -change.sum(axis=0))
    return change
