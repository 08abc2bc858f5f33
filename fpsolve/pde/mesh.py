"""Where to put the steps. Meshes are on the frame's clock."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from fpsolve.core.quadrature import Array, floats, subdivide
from fpsolve.pde.goal import TailGoal
from fpsolve.pde.grid import Grid
from fpsolve.pde.stencils import HALF
from fpsolve.pde.stepper import Problem


def equidistributed(saved: Array, needs: Array, intervals: int) -> Array:
    """A new mesh that gives each pair of saved intervals about its share of `needs`."""
    mesh, middles = saved[::2], saved[1::2]
    counts = intervals * (0.8 * needs + 0.15 * np.diff(mesh) / np.ptp(mesh) + 0.05 / len(needs))
    # Quantiles how fast the step may grow with distance, so that interpolation in time stays sound.
    step = np.diff(mesh) / counts
    step = (step + 0.25 * np.abs(middles[:, None] - middles)).min(axis=1)
    fine = subdivide(mesh, 8)
    progress = np.append(0.0, np.cumsum(np.diff(fine) / np.interp((fine[:-1] + fine[1:]) / 2, middles, step)))
    return floats(np.interp(np.linspace(0, progress[-1], intervals + 1), progress, fine))


def following_removal(problem: Problem, until: float, goal: TailGoal, most: int) -> Array:
    """A first mesh that resolves the exposure H at the frame's centre and in its lower tail.

    A step should cover a fixed gain in the logarithm of the rate, and in H while the survivors,
    exp(−H), still count. The constants only save passes: the error control judges the mesh.
    """
    frame, removal = problem.frame, problem.dynamics.rate
    assert removal is not None
    clock = np.linspace(0, np.sqrt(until), 513)
    times = frame.time(clock[::2])
    rates = removal(frame.nodes(clock[::2], floats([-5.0, 0.0])), times[:, None]).T
    exposure = cumulative_trapezoid(rates, times, initial=0)
    rises = np.abs(np.diff(np.log(rates * until + goal.floor / 10)))
    needs = (np.diff(12 * np.arctan(exposure / 12)) + rises / (1 + exposure[:, :-1] / 100)).max(axis=0) + 1 / 32
    intervals = needs.sum() / (0.33 * (goal.rtol / 1e-6) ** (1 / 6))
    return equidistributed(clock, needs / needs.sum(), int(min(intervals, most)))


def damped(mesh: Array, problem: Problem, grid: Grid, q: Array) -> Array:
    """The mesh with short first steps put in, so that a rough q does not ring.

    Crank-Nicolson damps a mode only while the step is near the mode's own time. Steps that grow
    geometrically from the grid's diffusion time pass through all of them.
    """
    if np.abs(np.diff(q, 2 * HALF)).max() <= 1e-3 * np.abs(q).max():
        return mesh
    frame, clock = problem.frame, mesh[:1]
    width = frame.at(clock)[1]
    b = problem.dynamics.coefficients(frame.nodes(clock, grid.points), frame.time(clock)[:, None])[1]
    occupied = np.abs(q).reshape(-1, grid.nodes).max(axis=0) > 1e-9 * np.abs(q).max()
    fastest = (b / (width * grid.slopes) ** 2)[0, occupied].max(initial=0.0) if width > 0 else 0.0
    elapsed = mesh**2 - mesh[0] ** 2
    if fastest * np.diff(elapsed).max() < 1:
        return mesh
    added = 0.3 / fastest * (1.5 ** np.arange(1, 100) - 1)
    # Each added step is a third of the time so far: they end where the mesh's own are that short.
    joint = min(np.argmax(np.append(np.diff(elapsed) <= elapsed[:-1] / 2, True)), len(mesh) - 1)
    added = added[added < elapsed[joint] / 1.2]
    return np.concatenate([clock, np.sqrt(mesh[0] ** 2 + added), mesh[joint:]])
