"""The Fokker-Planck operator L on a grid in a frame. Every question about an equation is answered from it.

The unknowns m are the masses at the nodes, and dm/dt = L m − k m. In the frame's coordinate p the drift is a and the
diffusion is b, so in each panel the flux of a density u is

    J = a u − ½ D (b u),    and the nodes gain    Dᵀ W J,

with D the panel's differences and W its quadrature weights. The columns of L sum to zero, so it conserves mass, and its
transpose is the backward operator. Two panels share the node at their edge. Its mass is divided between them so that
b u is continuous, which is the condition at a jump of the coefficients.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fpsolve.core.quadrature import LARGEST, NEARLY, Array, floats
from fpsolve.pde.boundaries import ABSORBING, END_NODES, OPEN, PERIODIC
from fpsolve.pde.equation import Dynamics
from fpsolve.pde.field import States
from fpsolve.pde.frame import Frame
from fpsolve.pde.lobatto import lobatto
from fpsolve.pde.panels import Panels

NODES_AT_ONCE = 4096
"""So many nodes, over all steps, are assembled at once, which hides Python's overhead and fits the cache."""

PAST_ROUNDING, INTO_PANEL = 3e-13, 1e-10
"""A node at a jump moves by this share of its place and of its panel, which is more than the error of either."""


@dataclass(frozen=True)
class Problem:
    """An equation in a frame.

    Attributes
    ----------
    dynamics : Dynamics
        The coefficients.
    frame : Frame
        Where the grid is at each time.
    steady : bool
        Whether the operator stays the same from one break of the clock to the next.
    rigid : bool
        Whether the start is a point that never spreads, so that the frame alone carries it.
    driven_density : callable, optional
        It gives the density in z at a driven end, for an array of times.
    """

    dynamics: Dynamics
    frame: Frame
    steady: bool = False
    rigid: bool = False
    driven_density: Callable[[Array], Array] | None = None


class Band(NamedTuple):
    """A matrix in LAPACK's storage for `dgbtrf`, transposed, with as many diagonals below its main one as above."""

    values: Array
    half_width: int


class Operator:
    """The operator of a problem on a grid. Its methods take times as values s of the frame's clock.

    A state is an array of `size` + 1 masses: those at the nodes, and then what the rate has removed.
    """

    def __init__(self, problem: Problem, grid: Panels) -> None:
        self.problem, self.grid = problem, grid
        self.size = grid.nodes - (grid.ends[0] == PERIODIC)

    @cached_property
    def numbers(self) -> Array:
        """The unknown that each entry of a table belongs to.

        A ring is numbered from its seam along both ways in turn, which keeps its matrix banded.
        """
        grid = self.grid
        along = (grid.degree * np.arange(grid.count)[:, None] + np.arange(grid.degree + 1)).ravel()
        if grid.ends[0] != PERIODIC:
            return along
        return np.asarray(np.minimum(2 * along, 2 * (self.size - along) - 1).clip(0))

    def gathered(self, table: Array) -> Array:
        """Return the sums over each unknown of a table shaped (time, entry), shaped (time, size)."""
        places = self.numbers + self.size * np.arange(len(table))[:, None]
        return floats(np.bincount(places.ravel(), table.ravel()).reshape(len(table), self.size))

    def state(self, masses: Array) -> Array:
        """Return the state that has a table of masses, and nothing removed."""
        return np.append(self.gathered(masses[None])[0], 0.0)

    def matrix(self, s: float) -> Array:
        """Return L at one time, as a dense (size, size) matrix."""
        rows, columns = self._entries
        values = np.bincount(rows * self.size + columns, self.blocks(floats([s])).ravel(), self.size**2)
        return floats(values.reshape(self.size, self.size))

    def bands(self, s: Array, factors: Array) -> Iterator[Band]:
        """Yield I + factor × L at each of some times. Both arguments are shaped (step,)."""
        rows, columns = self._entries
        half_width = int(np.abs(rows - columns).max())
        height = 3 * half_width + 1
        places = columns * height + 2 * half_width + rows - columns
        for chunk in self.chunks(len(s)):
            for blocks in self.blocks(s[chunk], factors[chunk, None]):
                values = floats(np.bincount(places, blocks.ravel(), self.size * height)).reshape(self.size, height)
                values[:, 2 * half_width] += 1.0
                yield Band(values, half_width)

    def removal_rates(self, s: Array) -> Array:
        """Return k at each unknown, shaped (time, size). It is zero at a wall that holds what has left already."""
        z, times = self._places(s)
        rates = self.gathered(self.problem.dynamics.checked_rate(z, times) * self.grid.weights * self._shares(s))
        rates[:, self.sinks] = 0.0
        return rates

    @property
    def sinks(self) -> list[int]:
        """The unknowns that hold what an absorbing wall has taken."""
        ends = zip(self.grid.ends, END_NODES, strict=True)
        return [int(self.numbers[node]) for boundary, node in ends if boundary == ABSORBING]

    def tabulated(self, states: Array, s: Array) -> States:
        """Return the densities, and what has left by each way, from states shaped (time, size + 1)."""
        q = states[:, self.numbers] * self._shares(s)
        taken = np.zeros((2, len(states)))
        for boundary, node, by_wall in zip(self.grid.ends, END_NODES, taken, strict=True):
            if boundary == ABSORBING:
                by_wall[:] = states[:, self.numbers[node]]
                q[:, node] = 0.0
        rated = states[:, -1]
        return States(q, removed=taken[1] + rated, escaped=taken[0], rated=rated)

    def chunks(self, steps: int) -> Iterator[slice]:
        """Yield slices of some steps, each as long as is best assembled at once."""
        length = max(NODES_AT_ONCE // self.size, 1)
        return (slice(first, first + length) for first in range(0, steps, length))

    def blocks(self, s: Array, factors: Array | float = 1.0) -> Array:
        """Return each panel's part of factor × L, shaped (time, panel, to node, from node)."""
        frame, grid = self.problem.frame, self.grid
        drift, diffusion = self.problem.dynamics.checked(*self._places(s))
        if frame.moves:
            drift = drift - frame.speeds(s, grid.points)
        # A point that has not begun to spread has no width, and the frame carries it.
        width = frame.at(s)[1]
        per_width = np.divide(not self.problem.rigid, width, out=np.zeros(width.shape), where=width > 0)
        scale = factors * per_width * self._shares(s, diffusion)
        carried = grid.by_panel(drift * scale)
        spread = grid.by_panel(diffusion * per_width * scale) / grid.widths[:, None]
        by_drift, by_diffusion = _panel_matrices(grid.degree)
        blocks = by_drift * carried[..., None, :]
        blocks += by_diffusion * spread[..., None, :]
        for boundary, node in zip(grid.ends, END_NODES, strict=True):
            boundary.impose(blocks[:, node], node)
        return floats(blocks)

    def _shares(self, s: Array, diffusion: Array | None = None) -> Array:
        """Return the density at each entry of a table for a unit mass at its unknown, shaped (time or 1, entry)."""
        if not (len(self.grid.pinned) or self.grid.ends[0] == PERIODIC):
            return self._even_shares
        if diffusion is None:
            inside = self.problem.frame.clock.off_the_start(s) * (1 - NEARLY)
            diffusion = self.problem.dynamics.checked(*self._places(inside))[1]
        relative = 1 / np.maximum(diffusion, 1 / LARGEST)
        return floats(relative / self.gathered(relative * self.grid.weights)[:, self.numbers])

    @cached_property
    def _even_shares(self) -> Array:
        return floats(1 / self.gathered(self.grid.weights[None])[:, self.numbers])

    def _places(self, s: Array) -> tuple[Array, Array]:
        """Return z at each entry of a table, shaped (time, entry), and the times as a column.

        A node at a jump or at a wall is moved just into its own panel, so that it gets that side's coefficients.
        """
        frame = self.problem.frame
        centre, width = frame.at(s)
        offsets = width * self.grid.points
        past_rounding = PAST_ROUNDING * (np.abs(centre) + np.abs(offsets)) * np.sign(self._inwards)
        z = centre + offsets + (past_rounding + INTO_PANEL * width * self._inwards)
        return z, frame.clock.time(s)[:, None]

    @cached_property
    def _inwards(self) -> Array:
        """A table that is the width of the panel, signed inwards, at the nodes that are moved, and zero elsewhere."""
        grid = self.grid
        is_kept = np.isin(grid.edges, grid.pinned)
        is_kept[list(END_NODES)] = [boundary != OPEN for boundary in grid.ends]
        inwards = np.zeros((grid.count, grid.degree + 1))
        inwards[is_kept[:-1], 0] = 1.0
        inwards[is_kept[1:], -1] = -1.0
        return floats((inwards * grid.widths[:, None]).ravel())

    @cached_property
    def _entries(self) -> tuple[Array, Array]:
        """The row and the column of L to which each entry of the blocks belongs."""
        numbers = self.grid.by_panel(self.numbers)
        rows, columns = np.broadcast_arrays(numbers[:, :, None], numbers[:, None, :])
        return rows.ravel(), columns.ravel()


@cache
def _panel_matrices(degree: int) -> tuple[Array, Array]:
    """Return Dᵀ W and −½ Dᵀ W D for a panel of unit width: what its nodes gain for a unit of a u, and of b u."""
    rule = lobatto(degree)
    by_drift = rule.differences.T * rule.weights
    by_diffusion = -by_drift @ rule.differences / 2
    # Each column must sum to zero, or the rounding of the differences would add up to lost mass.
    return by_drift - np.diag(by_drift.sum(axis=0)), by_diffusion - np.diag(by_diffusion.sum(axis=0))
