"""Putting a point or a distribution on a grid.

A mass at p is shared among the nodes by the weights that would interpolate at p. That keeps its moments up to the
scheme's order, so what is computed from it is of high order once it has diffused over a few cells.
"""

import numpy as np

from fpsolve.core.distributions import Distribution, corners, is_random, masses_between, median, normal_density
from fpsolve.core.quadrature import Array, floats, gauss_panels
from fpsolve.pde import stencils
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.grid import Grid

RESOLVED = 1e-11
"""A grid resolves a density if its samples sum to 1 within this."""


def standard_normal(grid: Grid) -> Array:
    """q for a point, in a frame that starts with no width and spreads as the point does."""
    return floats(normal_density(grid.points) * grid.slopes)


def spread(grid: Grid, p: Array, masses: Array) -> Array:
    indices, weights = grid.value_stencils(grid.position(p.ravel()))
    shares = weights * masses.reshape(-1, 1)
    return floats(np.bincount(indices.ravel(), shares.ravel(), grid.nodes) / grid.weights)


def project(initial: Distribution, coordinate: Coordinate, grid: Grid, centre: float, width: float) -> Array:
    """q for a start, on the nodes z = centre + width p. A density that the grid resolves is sampled."""
    if not is_random(initial):
        return spread(grid, (coordinate.z([median(initial)]) - centre) / width, np.ones(1))
    x, slope = coordinate.x_and_slope(centre + width * grid.points)
    bends = corners(initial)
    bends = bends[(bends > x[0]) & (bends < x[-1])]
    if not len(bends):
        sampled = initial.pdf(x) * slope * width * grid.slopes
        if abs(sampled @ grid.weights - 1) < RESOLVED:
            return floats(sampled)
    breaks = np.union1d(grid.points, (coordinate.z(bends) - centre) / width)
    p, masses = _atoms(initial, coordinate, breaks, centre, width)
    # Whatever lies past an end of the grid is kept, just inside that end.
    margin = stencils.ORDER if grid.ends == ("open", "open") else 0
    outside = floats([initial.cdf(x[0]), initial.sf(x[-1])])
    p = np.clip(np.append(p, grid.points[[0, -1]]), grid.points[margin], grid.points[-1 - margin])
    return spread(grid, p, np.append(masses, outside))


def _atoms(
    initial: Distribution, coordinate: Coordinate, breaks: Array, centre: float, width: float
) -> tuple[Array, Array]:
    """Gauss points in each panel, sharing its exact probability in proportion to the density."""
    exact = masses_between(initial, coordinate.x(centre + width * breaks))
    p, weights = gauss_panels(breaks, stencils.HALF)
    x, slope = coordinate.x_and_slope(centre + width * p)
    shares = initial.pdf(x) * slope * weights
    shares = np.where(shares.sum(axis=1, keepdims=True) > 0, shares, 1.0)
    return p, shares * (exact / shares.sum(axis=1))[:, None]
