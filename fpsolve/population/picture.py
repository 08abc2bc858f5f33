"""The overall density of length, and its moments: the weighted sum of the rows, which share one grid."""

from dataclasses import replace

import numpy as np

from fpsolve.core.curve import JUST_AFTER
from fpsolve.core.distributions import corners, is_random
from fpsolve.core.quadrature import Array, extrapolated, floats
from fpsolve.pde.history import Snapshots
from fpsolve.population.control import MOST_ASKED, Solution
from fpsolve.population.description import Population
from fpsolve.population.ensemble import FEW_DEPTHS, Ensemble
from fpsolve.population.estimate import Resolution
from fpsolve.population.grid import Grid
from fpsolve.population.points import BLUR
from fpsolve.population.track import cell_means

EVEN_GAPS = 32
NODES = 1000
"""The grid is refined to at least so many, where the work allows."""
VISIBLE_RADIUS = 6.0
"""Rows further out hold under 1e-7 of the parts, which no picture of the density shows."""
MOST_WORK = 2e7
"""Rows times nodes times times: about two seconds."""
RESHAPING = 8
"""Measured: a node costs so many times as much where its true length must be found."""
RUN_AWAY = 1e-9
"""Moments are undefined once more than this share of the parts is beyond the grid."""
FEWEST = 1e-6
"""They are also undefined when fewer than this share remains."""


def moments(solution: Solution, at: Array) -> Array:
    """Rows of time, and of the mean and standard deviation of the length in the parts that are left, where defined."""
    times = np.unique(at[:MOST_ASKED])
    times = times[times <= solution.curve.until]
    if not len(times):
        return np.empty((3, 0))
    coarse, fine = (own.moments(times * (1 - JUST_AFTER), FEW_DEPTHS) for own in (solution.coarse, solution.fine))
    defined = (fine[:, -1] < RUN_AWAY) & (fine[:, 0] > FEWEST)
    times, (total, first, second, _) = times[defined], extrapolated(fine, coarse)[defined].T
    return floats([times, first / total, np.sqrt(np.maximum(second / total - (first / total) ** 2, 0.0))])


def densities(population: Population, resolution: Resolution, at: Array) -> tuple[Snapshots, Snapshots]:
    """The density at even times, at those asked for and on both sides of each inspection; and of what each missed."""
    inspections = floats([visit.time for visit in population.inspections])
    times = np.union1d(_round_times(population.until), at[:MOST_ASKED])
    inspected = np.isclose(times[:, None], inspections, rtol=JUST_AFTER, atol=0).any(axis=1)
    times = np.sort(np.concatenate([times[(times <= population.until) & ~inspected], inspections, inspections]))
    after = np.append(False, np.diff(times) == 0)
    ensemble = _ensemble(population, resolution, len(times) + len(inspections)).pass_through(population.stops)
    grid = ensemble.grid
    masses = ensemble.masses(times * (1 + JUST_AFTER * after))[:, :-1]
    x = np.broadcast_to(np.exp(cell_means(grid.logs)), masses.shape)
    density = masses / (x * np.diff(grid.logs))
    missed = ensemble.missed(population.inspections)[:, :-1] / (x[after] * np.diff(grid.logs))
    return Snapshots(times, x, density), Snapshots(inspections, x[after], missed)


def _round_times(until: float) -> Array:
    """About `EVEN_GAPS` steps of one significant digit, so that a figure's labels are round; and the end."""
    step = float(f"{until / EVEN_GAPS:.0e}")
    return np.append(np.arange(0, until - step / 2, step), until)


def _ensemble(population: Population, resolution: Resolution, times: int) -> Ensemble:
    """With the rows that keep a sharp start free of ripples, on as fine a grid as the work allows."""
    lattice = replace(resolution.lattice, radius=VISIBLE_RADIUS, jumps=None, idle=frozenset())

    def depth_at(level: int) -> int:
        sharp = any(not is_random(start) or len(corners(start)) > 1 for start in population.starts)
        edges = replace(lattice, point_width=min(lattice.point_width, BLUR)) if sharp else lattice
        return max(min(resolution.depth, level + 1), FEW_DEPTHS, edges.smooth_depth(BLUR / 2**level))

    def work(level: int) -> int:
        each = resolution.noise_points + RESHAPING * population.reshapes
        return len(lattice.rows(0, depth_at(level)).scores) * (cells << level) * times * each

    cells, level = len(Grid.of(population, 0).logs), 0
    while work(level + 1) < MOST_WORK and (level < resolution.level or cells * 2**level < NODES):
        level += 1
    return Ensemble(population, lattice, Grid.of(population, level), resolution.noise_points).deepen(depth_at(level))
