"""The first grid of a backward solve, and the coarser grid that a solution is compared with."""

from dataclasses import replace

import numpy as np

from fpsolve.core import limits
from fpsolve.core.passage.base import FLOOR
from fpsolve.core.quadrature import LARGEST, Array, floats, subdivide
from fpsolve.pde.boundaries import ABSORBING, END_NODES, OPEN
from fpsolve.pde.layouts import Fixed, score_of
from fpsolve.pde.panels import Panels
from fpsolve.pde.passes import LOWER_DEGREE
from fpsolve.pde.reach import MeanCoefficients, reach_from
from fpsolve.pde.spacing import fall_per_panel
from fpsolve.pde.survey import SIDES

SAMPLES_IN_PANEL = 16
"""The spacing that Q needs is sampled so often in each panel of the forward layout."""

TOWARDS_WALL = 4.0 ** -np.arange(1, 7)
"""The panel at a singular wall is cut at these shares of it, since what its node holds counts as absorbed."""


def places(layout: Fixed, starts: Array) -> Array:
    """Return the value of p at each start."""
    (low,), (width,) = layout.frame.at(floats(0.0))
    return floats(np.clip((layout.task.dynamics.coordinate.z(starts) - low) / width, 0.0, 1.0))


def first_grid(layout: Fixed, starts: Array, times: Array) -> Panels:
    """Return the layout's grid, with the further panels that follow Q outwards from each absorbing wall.

    Q spreads from a wall as a density would under the opposite drift. It is followed as far as the starts.
    """
    task, grid = layout.task, layout.grid
    (low,), (width,) = layout.frame.at(floats(0.0))

    def reversed_drift(z: Array, t: Array) -> tuple[Array, Array]:
        drift, diffusion = task.dynamics.coefficients(z, t)
        return -drift, diffusion

    means = MeanCoefficients(replace(task.dynamics, coefficients=reversed_drift), task.clock)
    resolved, fall = score_of(FLOOR), fall_per_panel(task.demand.aim)
    p = subdivide(grid.edges, SAMPLES_IN_PANEL)
    middles = (p[:-1] + p[1:]) / 2
    diffusion = np.fmax(means(low + width * middles)[1][-1], 1 / LARGEST)
    counts = np.full(len(middles), 1 / SAMPLES_IN_PANEL)
    for boundary, side, wall in zip(grid.ends, SIDES, (0.0, 1.0), strict=True):
        if boundary != ABSORBING:
            continue
        reach = reach_from(means, -side, low + width * wall, width, resolved, task.farthest_score(FLOOR))
        reached = np.abs((reach.z - low) / width - wall)
        to_starts, to_cells = np.abs(places(layout, starts) - wall), np.abs(middles - wall)
        since = np.maximum(times, np.interp(to_starts, reached, reach.arrival)).min()
        variance = diffusion * np.maximum(np.interp(to_cells, reached, reach.arrival), since)
        wanted = resolved / np.sqrt(variance) / fall * width * np.diff(p)
        counts = np.maximum(counts, wanted * (to_cells <= min(to_starts.max(), reached[-1])))
    grid = grid.spaced(p, np.cumulative_sum(np.minimum(counts, limits.NODES), include_initial=True))
    for side, node in _singular_walls(grid):
        grid = replace(grid, edges=np.union1d(grid.edges, grid.edges[node] - side * grid.widths[node] * TOWARDS_WALL))
    return grid


def coarser(grid: Panels) -> Panels:
    """Return the same panels with a lower degree, and with open ends that absorb.

    At a singular wall the error depends on the last panel's width more than on its degree, so that one is widened.
    """
    lower, upper = (ABSORBING if end == OPEN else end for end in grid.ends)
    edges = np.delete(grid.edges, [node - side for side, node in _singular_walls(grid)])
    return replace(grid, edges=edges, degree=LOWER_DEGREE, ends=(lower, upper))


def _singular_walls(grid: Panels) -> list[tuple[int, int]]:
    """Return the outward direction and the node of each absorbing wall at which the equation is singular."""
    ends = zip(SIDES, END_NODES, grid.ends, grid.singular, strict=True)
    return [(side, node) for side, node, boundary, is_singular in ends if is_singular and boundary == ABSORBING]
