"""The layout and the first grid of a backward solve, and the coarser grid that a solution is compared with."""

from dataclasses import replace

import numpy as np

from fpsolve.core import limits
from fpsolve.core.distributions import Fixed as Point
from fpsolve.core.distributions import Tabulated
from fpsolve.core.passage.base import FLOOR
from fpsolve.core.quadrature import LARGEST, Array, floats, subdivide
from fpsolve.pde.boundaries import ABSORBING, END_NODES, OPEN
from fpsolve.pde.equation import FokkerPlanck
from fpsolve.pde.layouts import Fixed, Task, score_of
from fpsolve.pde.panels import Panels
from fpsolve.pde.passes import LOWER_DEGREE
from fpsolve.pde.reach import MeanCoefficients, reach_from
from fpsolve.pde.settings import Settings, Wall, place
from fpsolve.pde.solver import prepared
from fpsolve.pde.spacing import fall_per_panel
from fpsolve.pde.survey import SIDES, WALL_SAMPLES

SAMPLES_IN_PANEL = 16
"""The spacing that Q needs is sampled so often in each panel of the forward layout."""

TOWARDS_WALL = 4.0 ** -np.arange(1, 7)
"""The panel at a singular wall is cut at these shares of it, since what its node holds counts as absorbed."""


def layout_for(
    equation: FokkerPlanck, settings: Settings, starts: Array, until: float, widening: float = 1.0
) -> Fixed | None:
    """Lay a problem out as a forward one whose start is spread over all the starts. It is None if no grid can hold it.

    The layout serves the last time. The earlier ones mostly need panels near the walls, which `first_grid` adds.
    """

    def task_for(starts: Array, settings: Settings) -> Task:
        low, high = float(starts.min()), float(starts.max())
        spread = Tabulated.from_density([low, high], np.ones(2) / (high - low)) if high > low else Point(low)
        task = prepared(equation, spread, until, replace(settings, since=until, grid="fixed"))
        return replace(task, widening=widening)

    task = task_for(starts, settings)
    no_return = _point_of_no_return(task)
    if no_return is None:
        return Fixed.of(task)
    side, x = no_return
    walled = replace(settings, upper=Wall(x)) if side > 0 else replace(settings, lower=Wall(x))
    layout = Fixed.of(task_for(side * np.minimum(side * starts, side * x), walled))
    if layout is None or layout.task.survey.ends[side > 0].at != x:
        return layout
    # The user set no wall there, so the error control must check it as an open end.
    lower, upper = (OPEN if own == side else end for own, end in zip(SIDES, layout.grid.ends, strict=True))
    return replace(layout, grid=replace(layout.grid, ends=(lower, upper)))


def _point_of_no_return(task: Task) -> tuple[int, float] | None:
    """Return the open side and the x from which no path gets back to a lone wall, if the drift leads away there."""
    lower, upper = task.settings.walls
    wall, side = (lower, 1) if upper is None else (upper, -1)
    if wall is None or (lower and upper) or task.dynamics.rate is not None:
        return None
    coordinate, clock, means = task.dynamics.coordinate, task.clock, _reversed_means(task)
    path = coordinate.z(place(wall.at, clock.inside(clock.even_times(WALL_SAMPLES))))
    origin = side * (side * path).max()
    reach = reach_from(means, side, origin, np.inf, score_of(FLOOR), task.farthest_score(FLOOR))
    drift, diffusion = (mean[-1, 0] for mean in means(reach.z[-1:]))
    leads_away = side * drift < 0 < diffusion
    return (side, float(coordinate.x(reach.z[-1]))) if leads_away and not reach.runs_away else None


def _reversed_means(task: Task) -> MeanCoefficients:
    """Return the coefficients with the opposite drift, under which a density spreads from a wall as Q does."""

    def coefficients(z: Array, t: Array) -> tuple[Array, Array]:
        drift, diffusion = task.dynamics.coefficients(z, t)
        return -drift, diffusion

    return MeanCoefficients(replace(task.dynamics, coefficients=coefficients), task.clock)


def places(layout: Fixed, starts: Array) -> Array:
    """Return the value of p at each start."""
    (low,), (width,) = layout.frame.at(floats(0.0))
    return floats(np.clip((layout.task.dynamics.coordinate.z(starts) - low) / width, 0.0, 1.0))


def first_grid(layout: Fixed, starts: Array, times: Array) -> Panels:
    """Return the layout's grid, with the further panels that follow Q outwards from each absorbing wall."""
    task, grid = layout.task, layout.grid
    (low,), (width,) = layout.frame.at(floats(0.0))
    means = _reversed_means(task)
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
