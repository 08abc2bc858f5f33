"""Putting a point or a distribution on a grid.

A mass at p is shared among the nodes of its panel by the weights that would interpolate at p. That keeps its moments up
to the panel's degree, so what is computed from it is of high order once it has diffused over a few nodes.
"""

import numpy as np

from fpsolve.core.distributions import (
    Distribution,
    at_score,
    corners,
    is_random,
    masses_between,
    median,
    normal_density,
)
from fpsolve.core.quadrature import Array, floats, gauss_panels
from fpsolve.pde.boundaries import PERIODIC
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.panels import Panels

SCORES = np.arange(-9.0, 10.0)
"""A distribution is cut at these normal scores too, so that the quadrature resolves it however narrow it is."""


def standard_normal(grid: Panels) -> Array:
    """Return the table of masses for a point, in a frame that starts with no width and spreads as the point does."""
    return floats(normal_density(grid.points) * grid.weights)


def project(initial: Distribution, coordinate: Coordinate, centre: float, width: float, grid: Panels) -> Array:
    """Return the table of masses for a start, on the nodes z = centre + width p.

    What lies past an end of the grid is put at that end, or on a ring is wrapped around.
    """
    if is_random(initial):
        p, masses = _atoms(initial, coordinate, centre, width, grid)
    else:
        p, masses = (coordinate.z([median(initial)]) - centre) / width, np.ones(1)
    first, last = grid.edges[[0, -1]]
    p = first + (p - first) % (last - first) if grid.ends[0] == PERIODIC else np.clip(p, first, last)
    indices, weights = grid.stencils(p)
    return floats(np.bincount(indices.ravel(), (weights * masses[:, None]).ravel(), len(grid.points)))


def _atoms(
    initial: Distribution, coordinate: Coordinate, centre: float, width: float, grid: Panels
) -> tuple[Array, Array]:
    """Return the places in p and the masses of points that stand for a distribution, each shaped (point,).

    They are Gauss points in pieces of the panels, and share each piece's exact probability as the density does.
    """
    cuts = (coordinate.z(np.append(at_score(initial, SCORES), corners(initial))) - centre) / width
    edges = grid.edges
    if grid.ends[0] == PERIODIC:
        period = np.ptp(edges)
        turns = np.arange(np.floor((cuts.min() - edges[0]) / period), np.ceil((cuts.max() - edges[0]) / period) + 1)
        edges = np.append((edges[:-1] + period * turns[:, None]).ravel(), edges[-1] + period * turns[-1])
    cuts = np.union1d(edges, cuts[(cuts > edges[0]) & (cuts < edges[-1])])
    x = coordinate.x(centre + width * cuts)

    p, weights = gauss_panels(cuts, grid.degree)
    at_points, slope = coordinate.x_and_slope(centre + width * p)
    shares = initial.pdf(at_points) * slope * weights
    totals = shares.sum(axis=1, keepdims=True)
    shares = np.where((totals > 0) & (totals < np.inf), shares, weights)
    masses = shares * (masses_between(initial, x) / shares.sum(axis=1))[:, None]
    return np.append(p, cuts[[0, -1]]), np.append(masses, [initial.cdf(x[0]), initial.sf(x[-1])])
