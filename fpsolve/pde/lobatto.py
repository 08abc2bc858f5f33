"""Differences, quadrature and interpolation on the Gauss-Lobatto nodes of one panel, which runs from 0 to 1.

On these nodes the differences and the quadrature sum by parts exactly, as derivatives and integrals do
(Carpenter and Gottlieb, 1996). That is what makes the operator conservative and stable up to its walls.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.legendre import Legendre

from fpsolve.core.quadrature import LARGEST, Array, floats, gauss_panels


@dataclass(frozen=True)
class Lobatto:
    """The rule for polynomials of some degree. It has degree + 1 nodes, among them both ends of the panel."""

    degree: int

    @cached_property
    def nodes(self) -> Array:
        inner = floats(Legendre.basis(self.degree).deriv().roots())
        symmetric = (inner - inner[::-1]) / 2
        return floats(np.concatenate([[-1], symmetric, [1]]) + 1) / 2

    @cached_property
    def legendre(self) -> Array:
        """The Legendre polynomial of this degree at the nodes. It is the roughest shape that they can hold."""
        return floats(Legendre.basis(self.degree)(2 * self.nodes - 1))

    @cached_property
    def weights(self) -> Array:
        weights = 1 / self.legendre**2
        return floats(weights / weights.sum())

    @cached_property
    def differences(self) -> Array:
        """The matrix D, shaped (node, node), that gives the first derivative at each node."""
        import findiff  # It is slow to import, and reading an archive never needs it.

        # findiff solves a Vandermonde system, which is best conditioned for offsets of about 1.
        rows = [findiff.coefficients(1, offsets=list(2 * (self.nodes - node))) for node in self.nodes]
        return 2 * floats([row["coefficients"] for row in rows])

    @cached_property
    def integrals(self) -> Array:
        """The matrix, shaped (node, node), that gives the integral from 0 to each node."""
        points, weights = gauss_panels(self.nodes, self.degree)
        between_nodes = np.einsum("cp,cpn->cn", weights, self.interpolation(points))
        return floats(np.cumulative_sum(between_nodes, axis=0, include_initial=True))

    def interpolation(self, points: Array) -> Array:
        """Return the weights, shaped (*points.shape, node), that interpolate at some points of the panel.

        This is the barycentric formula (Berrut and Trefethen, 2004). At a node it gives that node's value alone.
        """
        distances = points[..., None] - self.nodes
        terms = 1 / (self.legendre * np.where(distances == 0, 1 / LARGEST, distances))
        return floats(terms / terms.sum(axis=-1, keepdims=True))


@cache
def lobatto(degree: int) -> Lobatto:
    return Lobatto(degree)
