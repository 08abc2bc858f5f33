"""Where to put the saved times and the steps. A mesh holds values of the frame's clock s, among them each break."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from fpsolve.core.passage.base import SAME_TIME
from fpsolve.core.quadrature import Array, floats, subdivide
from fpsolve.pde.clock import Clock
from fpsolve.pde.operator import Problem
from fpsolve.pde.panels import Panels

GRADING = 0.25
"""An interval may be longer than its neighbour by this share, so that interpolation in time stays sound."""

SAMPLES = 8
"""The wanted length of an interval is sampled so often in each interval of the last mesh."""

SAMPLES_IN_STRETCH = 64
"""A first mesh follows the logarithm of the time through this many samples in each stretch."""

FIRST_STEP = 0.15
"""After a rough start, the first step is this share of the time to diffuse between the closest nodes."""


def even_mesh(clock: Clock, intervals: float) -> Array:
    return clock.mesh(clock.marks, clock.marks, intervals)


def logarithmic_mesh(clock: Clock, scales: Array, per_factor_e: float) -> Array:
    """Return a mesh for a density that spreads across its grid, and so changes ever more slowly after each break.

    Parameters
    ----------
    clock : Clock
        The stretches.
    scales : (stretch,) array
        The time from the start of each stretch until which the mesh is even in s. After it, it is even in ln t.
    per_factor_e : float
        The number of intervals in which the time then grows by a factor of e.
    """
    extents = np.arcsinh(np.sqrt(np.diff(clock.edges) / scales))
    along = np.outer(extents, np.linspace(0, 1, SAMPLES_IN_STRETCH, endpoint=False))
    s = np.append(clock.marks[:-1, None] + np.sqrt(scales)[:, None] * np.sinh(along), clock.marks[-1])
    progress = np.append(along + np.cumulative_sum(extents[:-1], include_initial=True)[:, None], extents.sum())
    return clock.mesh(s, progress, 2 * per_factor_e * progress[-1])


def refined(clock: Clock, mesh: Array, parts: Array) -> Array:
    """Return a smoothly graded mesh with at least about so many `parts`, shaped (interval,), in each of the last's."""
    middles = (mesh[:-1] + mesh[1:]) / 2
    lengths = np.diff(mesh) / parts
    from_before = np.minimum.accumulate(lengths - GRADING * middles) + GRADING * middles
    from_after = np.minimum.accumulate((lengths + GRADING * middles)[::-1])[::-1] - GRADING * middles
    graded = np.maximum(np.minimum(from_before, from_after), lengths.min())
    samples = subdivide(mesh, SAMPLES)
    counts = np.diff(samples) / np.interp((samples[:-1] + samples[1:]) / 2, middles, graded)
    return clock.mesh(samples, np.cumulative_sum(counts, include_initial=True), counts.sum())


def damped(mesh: Array, problem: Problem, grid: Panels, masses: Array, remainder: float) -> Array:
    """Cut the intervals of a mesh short enough that no more than a `remainder` of a rough start goes on ringing.

    Crank-Nicolson damps a mode only while the step is near the mode's own time. Steps that grow r-fold, from the grid's
    diffusion time on, pass through all of them and leave exp(−π² / 2 ln r) of each.

    Parameters
    ----------
    mesh : (interval + 1,) array
        The steps of the coarsest march.
    problem, grid
        The equation and its nodes.
    masses : (node,) array
        The table of the start's masses.
    remainder : float
        The probability that may be left in the modes that ring.
    """
    frame, clock = problem.frame, problem.frame.clock
    width = frame.at(mesh[:1])[1]
    roughness = np.abs(grid.by_panel(masses) @ grid.rule.legendre)
    rough = maximum_filter1d(roughness, 3) > remainder  # A rough edge excites the panels on both sides of it.
    if not (rough.any() and width > 0):
        return mesh
    centres = (grid.edges[:-1] + grid.widths / 2)[rough]
    closest_nodes = width * grid.widths[rough] * grid.rule.nodes[1]
    middles = (mesh[:-1] + mesh[1:]) / 2
    diffusion = problem.dynamics.checked(frame.nodes(middles, centres), clock.time(middles)[:, None])[1]
    times = clock.time(mesh)
    # The age is in units of the grid's diffusion time, and stands still while there is no noise.
    ages = np.cumulative_sum((diffusion / closest_nodes**2).max(axis=1) * np.diff(times), include_initial=True)
    log_ratio = min(np.pi**2 / 2 / np.log(roughness.max() / remainder), 1.0)
    rises = np.diff(np.log(ages + FIRST_STEP / log_ratio))
    parts = np.maximum(np.ceil(rises / log_ratio - SAME_TIME), 1).astype(int)

    interval = np.repeat(np.arange(len(parts)), parts)
    shares = (np.arange(len(interval)) - np.repeat(np.cumsum(parts) - parts, parts)) / parts[interval]
    rises = np.maximum(rises, SAME_TIME)[interval]
    cuts = clock.at(times[interval] + np.diff(times)[interval] * np.expm1(shares * rises) / np.expm1(rises))
    return floats(np.append(np.where(shares == 0, mesh[interval], cuts), mesh[-1]))
