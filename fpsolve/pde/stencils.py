"""Weights of order 8 on unit spacing: derivatives, interpolation and integration."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.quadrature import Array, floats, gauss_panels, lagrange_stencils

Stencils = tuple[Array, Array]
"""Indices and weights, shaped (..., ORDER)."""

ORDER = 8
HALF = ORDER // 2
WALL_ROWS = ORDER + HALF
"""A wall alters the difference matrices in this many columns."""
LATTICE = 2.0**-46
"""Multiples of this add up without rounding while they stay under 128, as every weight does."""


@cache
def derivative_weights(derivative: int, first: int = -HALF, count: int = ORDER + 1) -> Array:
    """Weights for the nodes at offsets first, first + 1, ..."""
    import findiff  # Slow to import, and reading an archive never needs it.

    offsets = list(range(first, first + count))
    weights = floats(findiff.coefficients(derivative, offsets=offsets, analytic_inv=True)["coefficients"])
    # On a binary lattice the weights sum to exactly zero. Any remainder would add up to lost mass.
    weights = np.round(weights / LATTICE) * LATTICE
    weights[-first] -= weights.sum()
    return weights


@cache
def _cardinal_polynomials() -> Array:
    return floats(np.linalg.inv(np.vander(np.arange(ORDER) - (ORDER - 1) / 2, increasing=True)))


def interpolation_stencils(position: Array, lowest: ArrayLike, highest: ArrayLike, slopes: bool = False) -> Stencils:
    """Those that interpolate at fractional node numbers from the nodes `lowest` to `highest`, or give the `slopes`."""
    first = np.clip(position.astype(int) - (HALF - 1), lowest, np.subtract(highest, ORDER - 1))
    offset = (position - first - (ORDER - 1) / 2).ravel()
    powers = np.ones((ORDER, len(offset)))
    for degree in range(1, ORDER):
        np.multiply(powers[degree - 1], offset, out=powers[degree])
    polynomials = _cardinal_polynomials()
    weights = powers[:-1].T @ np.polynomial.polynomial.polyder(polynomials) if slopes else powers.T @ polynomials
    return first[..., None] + np.arange(ORDER), weights.reshape(*position.shape, ORDER)


@cache
def cell_weights() -> Array:
    """Row i integrates over the cell from node i to i + 1, given nodes 0 to ORDER − 1."""
    knots = np.arange(float(ORDER))
    points, weights = gauss_panels(knots, HALF)
    return floats(np.einsum("cp,cpn->cn", weights, lagrange_stencils(knots, points, ORDER)[1]))


@cache
def wall_quadrature() -> Array:
    """Quadrature weights of the nodes next to a wall; farther ones are 1."""
    weights = np.zeros(2 * ORDER + HALF)
    for cell in range(WALL_ROWS):
        first = max(cell - (HALF - 1), 0)
        weights[first : first + ORDER] += cell_weights()[cell - first]
    return weights[:ORDER]


@cache
def one_sided(derivative: int) -> Array:
    """The first rows of a difference matrix at a lower wall, off centre where they must be."""
    matrix = np.zeros((2 * ORDER, 2 * ORDER + HALF))
    for row in range(len(matrix)):
        if row < HALF:
            matrix[row, : ORDER + derivative] = derivative_weights(derivative, -row, ORDER + derivative)
        else:
            matrix[row, row - HALF : row + HALF + 1] = derivative_weights(derivative)
    return matrix


@cache
def wall_closure(derivative: int) -> Array:
    """The first WALL_ROWS columns of a difference matrix that conserves mass at a lower wall.

    The wall's own row is whatever makes the quadrature of each column vanish. That imposes zero
    flux to the scheme's order and conserves mass to rounding. If the wall's value is held at
    zero, the same row is the outflow.
    """
    matrix = one_sided(derivative)[:, :WALL_ROWS].copy()
    weights = np.ones(len(matrix))
    weights[:ORDER] = wall_quadrature()
    matrix[0] = -(weights[1:] @ matrix[1:]) / weights[0]
    return matrix
