"""A grid of finite volumes: panels of any widths, each cut into the same number of even cells.

Its nodes are the cells' faces, and q holds the mass in the cell above each node. Whatever jumps or is singular lies at
the edge of a panel, and nothing is interpolated across one. It serves a `Field` just as a `Grid` does.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fpsolve.core.distributions import Distribution, is_random, masses_between, median
from fpsolve.core.quadrature import Array, floats, subdivide
from fpsolve.pde import stencils
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.grid import End
from fpsolve.pde.stencils import ORDER, Stencils


@dataclass(frozen=True)
class Volumes:
    edges: Array
    per_panel: int
    ends: tuple[End, End]
    singular: tuple[bool, bool] = (False, False)
    """At such an end the density goes as a power of the distance."""

    def with_cells(self, cells: float) -> "Volumes":
        """With an even number in each panel, and enough for a stencil."""
        return replace(self, per_panel=max(2 * math.ceil(cells / (len(self.edges) - 1) / 2), ORDER))

    def scaled(self, factor: float) -> "Volumes":
        return replace(self, per_panel=round(self.per_panel * factor))

    @property
    def cells(self) -> int:
        return self.per_panel * (len(self.edges) - 1)

    @property
    def nodes(self) -> int:
        return self.cells + 1

    @cached_property
    def points(self) -> Array:
        return subdivide(self.edges, self.per_panel)

    @property
    def smooth_pieces(self) -> Array:
        return self.points

    @cached_property
    def slopes(self) -> Array:
        return self.place(np.arange(self.nodes))[1]

    @cached_property
    def weights(self) -> Array:
        return np.ones(self.nodes)

    def place(self, position: Array) -> tuple[Array, Array]:
        """p at fractional node numbers, and the width of the cells there."""
        widths = np.diff(self.edges)[self.panel(position)] / self.per_panel
        return np.interp(position, np.arange(self.nodes), self.points), widths

    def position(self, p: Array) -> Array:
        return floats(np.interp(p, self.edges, np.arange(0, self.nodes, self.per_panel)))

    def panel(self, position: Array) -> Array:
        return np.asarray(np.minimum(position.astype(int) // self.per_panel, len(self.edges) - 2))

    def below(self, q: Array) -> Array:
        return floats(np.cumulative_sum(q[..., :-1], axis=-1, include_initial=True))

    def above(self, q: Array) -> Array:
        return floats(np.cumsum(q[..., ::-1], axis=-1)[..., ::-1])

    def value_stencils(self, position: Array, slopes: bool = False) -> Stencils:
        first = self.per_panel * self.panel(position)
        return stencils.interpolation_stencils(position, first, first + self.per_panel, slopes)

    def density_stencils(self, position: Array) -> Stencils:
        """The slope of the mass below, in terms of the cells' own masses, so that a small tail keeps its digits."""
        indices, weights = self.value_stencils(position, slopes=True)
        of_cells = -np.cumsum(weights, axis=-1)
        of_cells[..., -1] = 0.0
        return indices, of_cells

    def project(self, initial: Distribution, coordinate: Coordinate, centre: float, width: float) -> Array:
        """q for a start. What lies past an absorbing top is on the last node; past another end, in the cell there."""
        q = np.zeros(self.nodes)
        if is_random(initial):
            x = coordinate.x(centre + width * self.points)
            q[:-1] = masses_between(initial, x)
            q[0] += initial.cdf(x[0])
            q[-1 if self.ends[1] == "absorbing" else -2] += initial.sf(x[-1])
            return q
        # A point is shared between the two nearest cells so as to keep its mean.
        middles = (self.points[:-1] + self.points[1:]) / 2
        place = np.interp((coordinate.z(median(initial)) - centre) / width, middles, np.arange(self.cells))
        cell = int(place)
        q[cell : cell + 2] = cell + 1 - place, place - cell
        return q


def merged(q: Array) -> Array:
    """q on the grid with half as many cells."""
    return np.append(q[..., :-1:2] + q[..., 1::2], q[..., -1:], axis=-1)


def halved(q: Array) -> Array:
    """q on the grid with twice as many cells, shared evenly."""
    return np.append(np.repeat(q[..., :-1] / 2, 2, axis=-1), q[..., -1:], axis=-1)
