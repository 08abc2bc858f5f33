"""The grids of archives in formats 1 and 2, with just the calculus that reading a solution needs.

A stored density q is the probability per unit of node number. The node axis is the last one.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import wrightomega

from fpsolve.core.quadrature import Array, floats, gauss_panels, lagrange_stencils, subdivide
from fpsolve.pde.boundaries import OPEN, Ends
from fpsolve.pde.panels import Stencils

POINTS = 8
"""The nodes of an interpolation."""


class OldGrid(ABC):
    """Nodes that are evenly spaced in their number, with p a rising function of it."""

    cells: int

    @abstractmethod
    def place(self, position: Array) -> tuple[Array, Array]:
        """Return p at fractional node numbers, and its derivative with respect to them."""

    @abstractmethod
    def position(self, p: Array) -> Array:
        """Return the fractional node numbers of some values of p."""

    @abstractmethod
    def stencil_bounds(self, position: Array) -> tuple[ArrayLike, ArrayLike]:
        """Return the first node and the last that an interpolation at some node numbers may use."""

    @cached_property
    def points(self) -> Array:
        return self.place(np.arange(self.cells + 1))[0]

    @property
    def drawn_points(self) -> Array:
        return self.points

    @property
    def smooth_pieces(self) -> Array:
        return self.points

    def stencils(self, p: Array, slopes: bool = False) -> Stencils:
        position = np.where(p <= self.points[0], 0.0, np.where(p >= self.points[-1], self.cells, self.position(p)))
        knots = np.arange(self.cells + 1.0)
        return lagrange_stencils(knots, position, POINTS, *self.stencil_bounds(position), slopes=slopes)

    def around(self, p: Array) -> tuple[Array, Array]:
        below = np.minimum(self.position(p).astype(int), self.cells - 1)
        return below, below + 1


@dataclass(frozen=True)
class Differences(OldGrid):
    """Nodes at p = ξ − stretch exp(−ξ / stretch), for ξ evenly spaced from `first` to `last`, or else at p = ξ."""

    first: float
    last: float
    cells: int
    ends: Ends
    stretch: float

    def place(self, position: Array) -> tuple[Array, Array]:
        spacing = (self.last - self.first) / self.cells
        even = self.first + spacing * position
        swell = np.exp(-even / self.stretch) if self.stretch else np.zeros(even.shape)
        return even - self.stretch * swell, spacing * (1 + swell)

    def position(self, p: Array) -> Array:
        even = p
        if self.stretch:
            swell = wrightomega(-p / self.stretch)
            even = np.where(swell < 1, p + self.stretch * swell, -self.stretch * np.log(np.maximum(swell, 1.0)))
        return floats(np.clip((even - self.first) / (self.last - self.first), 0, 1) * self.cells)

    def stencil_bounds(self, position: Array) -> tuple[ArrayLike, ArrayLike]:
        return 0, self.cells

    def density_stencils(self, p: Array) -> Stencils:
        indices, weights = self.stencils(p)
        return indices, weights / self.place(self.position(p))[1][..., None]

    def below(self, q: Array) -> Array:
        return floats(np.cumulative_sum(self._cell_masses(q), axis=-1, include_initial=True))

    def above(self, q: Array) -> Array:
        return floats(np.cumulative_sum(self._cell_masses(q)[..., ::-1], axis=-1, include_initial=True)[..., ::-1])

    def _cell_masses(self, q: Array) -> Array:
        """Integrate over each cell: centrally, with zeros past an open end, and from one side next to a wall."""
        rules, side = _cell_rules(), POINTS // 2 - 1
        padded = np.pad(q, [(0, 0)] * (q.ndim - 1) + [(side, side)])
        masses = np.lib.stride_tricks.sliding_window_view(padded, POINTS, axis=-1) @ rules[side]
        if self.ends[0] != OPEN:
            masses[..., :side] = q[..., :POINTS] @ rules[:side].T
        if self.ends[1] != OPEN:
            masses[..., -side:] = q[..., -POINTS:] @ rules[-side:].T
        return floats(masses)


@cache
def _cell_rules() -> Array:
    """Return the weights, shaped (cell, node), that integrate over each cell between `POINTS` even nodes."""
    knots = np.arange(float(POINTS))
    points, weights = gauss_panels(knots, POINTS // 2)
    return floats(np.einsum("cp,cpn->cn", weights, lagrange_stencils(knots, points, POINTS)[1]))


@dataclass(frozen=True)
class Volumes(OldGrid):
    """Finite volumes: panels that are each cut into `per_panel` even cells. q is the mass of the cell above a node."""

    edges: Array
    per_panel: int
    ends: Ends

    @property
    def cells(self) -> int:  # type: ignore[override]
        return self.per_panel * (len(self.edges) - 1)

    def place(self, position: Array) -> tuple[Array, Array]:
        faces = subdivide(self.edges, self.per_panel)
        widths = np.diff(self.edges)[self._panel(position)] / self.per_panel
        return np.interp(position, np.arange(self.cells + 1), faces), widths

    def position(self, p: Array) -> Array:
        return floats(np.interp(p, self.edges, np.arange(0, self.cells + 1, self.per_panel)))

    def stencil_bounds(self, position: Array) -> tuple[ArrayLike, ArrayLike]:
        first = self.per_panel * self._panel(position)
        return first, first + self.per_panel

    def density_stencils(self, p: Array) -> Stencils:
        """Return the slope of the mass below, in terms of the cells' own masses."""
        indices, weights = self.stencils(p, slopes=True)
        of_cells = -np.cumsum(weights, axis=-1)
        of_cells[..., -1] = 0.0
        return indices, of_cells / self.place(self.position(p))[1][..., None]

    def below(self, q: Array) -> Array:
        return floats(np.cumulative_sum(q[..., :-1], axis=-1, include_initial=True))

    def above(self, q: Array) -> Array:
        return floats(np.cumsum(q[..., ::-1], axis=-1)[..., ::-1])

    def _panel(self, position: Array) -> Array:
        return np.asarray(np.minimum(position.astype(int) // self.per_panel, len(self.edges) - 2))
