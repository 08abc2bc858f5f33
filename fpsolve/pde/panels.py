"""The grid: panels of any widths, each with the Gauss-Lobatto nodes of one degree.

A coordinate p runs along the grid. A table holds a value at each node of each panel, on its last axis, so the edge
between two panels stands twice. A density can thus jump there, as it does where the diffusion jumps.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fpsolve.core.quadrature import Array, floats, subdivide
from fpsolve.pde.boundaries import Ends
from fpsolve.pde.lobatto import Lobatto, lobatto

Stencils = tuple[Array, Array]
"""The indices and the weights, each shaped (..., point), that interpolate a table."""

DEGREE = 12
"""Higher degrees need hardly fewer nodes for a tolerance of 1e-6, and widen the band that each step must solve."""

FEWEST_PANELS = 4
"""A ring needs three, so that no panel meets another at both of its ends, and one more is hardly dearer."""


@dataclass(frozen=True)
class Panels:
    """A grid of panels.

    Attributes
    ----------
    edges : (panel + 1,) array
        The rising values of p at which the panels meet, with both ends of the grid.
    ends : pair of Boundary
        What happens at the lower end and at the upper end.
    pinned : (point,) array
        The inner edges that every refinement keeps, since a coefficient or the start is not smooth there.
    singular : pair of bool
        Whether the density goes as a power of the distance from each end. No polynomial follows that, so in the tiny
        panel there only the mass is right.
    degree : int
        The degree of the polynomial in each panel.
    """

    edges: Array
    ends: Ends
    pinned: Array = field(default_factory=lambda: np.empty(0))
    singular: tuple[bool, bool] = (False, False)
    degree: int = DEGREE

    @property
    def rule(self) -> Lobatto:
        return lobatto(self.degree)

    @property
    def count(self) -> int:
        """The number of panels."""
        return len(self.edges) - 1

    @property
    def nodes(self) -> int:
        """The number of distinct nodes."""
        return self.count * self.degree + 1

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def points(self) -> Array:
        """The value of p at each entry of a table."""
        points = self.edges[:-1, None] + self.widths[:, None] * self.rule.nodes
        points[:, -1] = self.edges[1:]
        return floats(points.ravel())

    @cached_property
    def weights(self) -> Array:
        """The quadrature weights. The mass of a density q per unit of p is `q @ weights`."""
        return floats(np.outer(self.widths, self.rule.weights).ravel())

    @property
    def smooth_pieces(self) -> Array:
        """The values of p between which a density is one polynomial."""
        return self.edges

    @property
    def drawn_points(self) -> Array:
        """The values of p at which straight lines draw a density well: two for each node, evenly in each panel."""
        return subdivide(self.edges, 2 * self.degree)

    def by_panel(self, table: Array) -> Array:
        """Return a view of a table, shaped (..., panel, node of the panel)."""
        return table.reshape(*table.shape[:-1], self.count, self.degree + 1)

    def below(self, q: Array) -> Array:
        """Return the mass below each node, from a table of the density per unit of p."""
        return self._running_mass(q, self.widths)

    def above(self, q: Array) -> Array:
        """Return the mass above each node. It is summed from the far end, so that a small tail keeps its digits."""
        return self._running_mass(q[..., ::-1], self.widths[::-1])[..., ::-1]

    def _running_mass(self, q: Array, widths: Array) -> Array:
        masses = q.reshape(-1, self.degree + 1) @ self.rule.integrals.T
        masses = masses.reshape(*q.shape[:-1], self.count, -1)
        masses *= widths[:, None]
        masses[..., 1:, :] += np.cumsum(masses[..., :-1, -1:], axis=-2)
        return floats(masses.reshape(q.shape))

    def stencils(self, p: Array) -> Stencils:
        """Return the stencils that interpolate a table at some values of p within the grid."""
        panel = np.minimum(np.searchsorted(self.edges, p, side="right") - 1, self.count - 1)
        within = (p - self.edges[panel]) / self.widths[panel]
        first = panel * (self.degree + 1)
        return first[..., None] + np.arange(self.degree + 1), self.rule.interpolation(within)

    def density_stencils(self, p: Array) -> Stencils:
        """Return the stencils that give the density per unit of p from the stored states."""
        return self.stencils(p)

    def around(self, p: Array) -> tuple[Array, Array]:
        """Return the indices of the nodes on either side of some values of p. At an end, both are the end's."""
        return np.searchsorted(self.points, p, side="right") - 1, np.searchsorted(self.points, p)

    def spaced(self, p: Array, counted: Array) -> "Panels":
        """Return the grid over the same range whose panels are even in a count, between its pinned edges.

        Parameters
        ----------
        p : (sample,) array
            Rising values, from one end of the grid to the other.
        counted : (sample,) array
            The number of panels that are wanted below each of them, which need not be whole.
        """
        counted = counted * max(FEWEST_PANELS / counted[-1], 1.0)
        kept = np.concatenate([self.edges[:1], self.pinned, self.edges[-1:]])
        at_kept = np.interp(kept, p, counted)
        # A tenth of a panel is no reason for one more.
        between_kept = np.maximum(np.ceil(np.diff(at_kept) - 0.1), 1).astype(int)
        numbers = np.cumulative_sum(between_kept, include_initial=True)
        edges = np.interp(np.interp(np.arange(numbers[-1] + 1), numbers, at_kept), counted, p)
        edges[numbers] = kept
        return replace(self, edges=edges)

    def refined(self, parts: Array | float) -> "Panels":
        """Return the grid with about so many panels in place of each. `parts` is a number, or shaped (panel,)."""
        return self.spaced(self.edges, np.cumulative_sum(parts * np.ones(self.count), include_initial=True))
