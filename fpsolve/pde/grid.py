"""Nodes in the frame, with the calculus on them.

A density is held as q, the probability per unit of node number. The node axis is the last one.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import wrightomega

from fpsolve.core.quadrature import Array, floats
from fpsolve.pde import stencils
from fpsolve.pde.settings import FEWEST_NODES
from fpsolve.pde.stencils import HALF, ORDER, WALL_ROWS, Stencils

End = Literal["open", "reflecting", "absorbing", "driven"]
"""Past an open end the density is taken as zero. At a driven end its value is prescribed."""
FEWEST_CELLS = 2 * WALL_ROWS + ORDER
"""Room for the columns that each wall alters, and a stencil between them."""


@dataclass(frozen=True)
class Grid:
    """Nodes at p = ξ − stretch exp(−ξ / stretch), for ξ evenly spaced from `first` to `last`.

    They are even above ξ = 0 and spread out geometrically below. With no stretch, p = ξ.
    """

    first: float
    last: float
    cells: int
    ends: tuple[End, End] = ("open", "open")
    stretch: float = 0.0

    @classmethod
    def stretched(cls, lower: float, upper: float, stretch: float, spacing: float) -> "Grid":
        """The grid from p = lower to upper with about this spacing in ξ."""
        first, last = _unstretch(floats([lower, upper]), stretch)
        return cls(first, last, max(int((last - first) / spacing), FEWEST_NODES - 1), stretch=stretch)

    def with_cells(self, cells: float) -> "Grid":
        return replace(self, cells=max(round(cells), FEWEST_CELLS))

    @property
    def nodes(self) -> int:
        return self.cells + 1

    @property
    def spacing(self) -> float:
        return (self.last - self.first) / self.cells

    def place(self, position: Array) -> tuple[Array, Array]:
        """p at fractional node numbers, and its derivative with respect to them."""
        even = self.first + self.spacing * position
        if not self.stretch:
            return even, np.full(even.shape, self.spacing)
        swell = np.exp(-even / self.stretch)
        return even - self.stretch * swell, self.spacing * (1 + swell)

    @cached_property
    def points(self) -> Array:
        return self.place(np.arange(self.nodes))[0]

    @cached_property
    def slopes(self) -> Array:
        return self.place(np.arange(self.nodes))[1]

    @cached_property
    def bends(self) -> Array:
        """p″/p′."""
        if not self.stretch:
            return np.zeros(self.nodes)
        return floats((self.spacing / self.slopes - 1) * self.spacing / self.stretch)

    def position(self, p: Array) -> Array:
        """Fractional node numbers, held at the ends for points outside the grid."""
        p = np.clip(p, self.points[0], self.points[-1])
        even = _unstretch(p, self.stretch) if self.stretch else p
        return floats(np.clip((even - self.first) / self.spacing, 0, self.cells))

    @cached_property
    def weights(self) -> Array:
        """Quadrature weights: mass is `q @ weights`."""
        weights = np.ones(self.nodes)
        for end, view in zip(self.ends, (weights, weights[::-1]), strict=True):
            if end != "open":
                view[:ORDER] = stencils.wall_quadrature()
        return weights

    def value_stencils(self, position: Array) -> Stencils:
        """For a table of values at the nodes."""
        return stencils.interpolation_stencils(position, 0, self.cells)

    def density_stencils(self, position: Array) -> Stencils:
        """For q."""
        return self.value_stencils(position)

    @property
    def smooth_pieces(self) -> Array:
        """Values of p between which a low Gauss rule integrates the density."""
        return np.append(self.points[:-1:HALF], self.points[-1])

    def cell_masses(self, q: Array) -> Array:
        rules = stencils.cell_weights()
        cells = _convolve(q, rules[HALF - 1], HALF - 1)
        if self.ends[0] != "open":
            cells[..., : HALF - 1] = q[..., :ORDER] @ rules[: HALF - 1].T
        if self.ends[1] != "open":
            cells[..., 1 - HALF :] = q[..., -ORDER:] @ rules[HALF:].T
        return cells

    def below(self, q: Array) -> Array:
        """The mass below each node."""
        masses = np.zeros(q.shape)
        np.cumsum(self.cell_masses(q), axis=-1, out=masses[..., 1:])
        return masses

    def above(self, q: Array) -> Array:
        """The mass above each node, summed from the far end so that a small tail keeps its digits."""
        masses = np.zeros(q.shape)
        np.cumsum(self.cell_masses(q)[..., ::-1], axis=-1, out=masses[..., -2::-1])
        return masses

    def derivative(self, q: Array) -> Array:
        slope = _convolve(q, stencils.derivative_weights(1), HALF)
        if self.ends != ("open", "open"):
            rows = stencils.one_sided(1)[:HALF, : ORDER + 1].T
            slope[..., :HALF] = q[..., : ORDER + 1] @ rows
            slope[..., -HALF:] = -(q[..., : -ORDER - 2 : -1] @ rows)[..., ::-1]
        return slope

    def resample(self, q: Array, other: "Grid") -> Array:
        """q on another grid over the same range."""
        ratio = self.cells / other.cells
        indices, weights = self.value_stencils(np.arange(other.nodes) * ratio)
        return floats(np.einsum("...ns,ns->...n", q[..., indices], weights * ratio))


def _convolve(q: Array, weights: Array, padding: int) -> Array:
    """Weighted sums of neighbours, with zeros past the ends. All rows go through one call, end to end."""
    padded = np.zeros((*q.shape[:-1], q.shape[-1] + 2 * padding))
    padded[..., padding:-padding] = q
    sums = np.correlate(padded.ravel(), weights, "full")[len(weights) - 1 :].reshape(padded.shape)
    return sums[..., : padded.shape[-1] - len(weights) + 1]


def _unstretch(p: Array, stretch: float) -> Array:
    swell = wrightomega(-p / stretch)
    return floats(np.where(swell < 1, p + stretch * swell, -stretch * np.log(np.maximum(swell, 1.0))))
