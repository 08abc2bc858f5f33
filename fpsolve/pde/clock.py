"""The clock s on which frames and meshes run.

The run is cut into stretches at the times where a coefficient jumps or bends. In each, s grows as the square root of
the time since the stretch began. A point spreads smoothly in s, and so does the layer that a jump starts at a wall.
A time at a break belongs to the stretch before it, and nothing is interpolated across a break.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.passage.base import SAME_TIME
from fpsolve.core.passage.curve import JUST_AFTER
from fpsolve.core.quadrature import Array, floats, lagrange_stencils

TIME_POINTS = 6
"""Each interpolation in time uses so many saved states."""

FEWEST_INTERVALS = 3
"""A stretch has at least so many intervals. States are saved at half their spacing, which gives `TIME_POINTS`."""


@dataclass(frozen=True)
class Clock:
    """The map between t and s. Its `edges` are the first time, the breaks and the last time."""

    edges: Array

    @classmethod
    def between(cls, start: float, until: float, breaks: ArrayLike = ()) -> "Clock":
        """Return the clock of a run. Breaks that rounding cannot tell from each other, or from an end, count once."""
        inner = np.sort(floats(breaks))
        inner = inner[(inner > start) & (inner < until * (1 - JUST_AFTER))]
        apart = np.diff(inner, prepend=start) > JUST_AFTER * inner
        return cls(np.concatenate([[start], inner[apart], [until]]))

    @cached_property
    def marks(self) -> Array:
        """The values of s at the edges."""
        return floats(np.cumulative_sum(np.sqrt(np.diff(self.edges)), include_initial=True))

    @property
    def until(self) -> float:
        return float(self.edges[-1])

    @property
    def stretches(self) -> int:
        return len(self.edges) - 1

    def stretch(self, s: Array) -> Array:
        """Return the index of the stretch that each value of s lies in."""
        return np.asarray(np.searchsorted(self.marks[1:-1], s))

    def at(self, t: ArrayLike) -> Array:
        """Return s at some times."""
        stretch = np.searchsorted(self.edges[1:-1], floats(t) * (1 - SAME_TIME))
        s = self.marks[stretch] + np.sqrt(np.maximum(t - self.edges[stretch], 0.0))
        return floats(np.minimum(s, self.marks[stretch + 1]))

    def time(self, s: Array) -> Array:
        """Return the times at some values of s."""
        stretch = self.stretch(s)
        t = self.edges[stretch] + (s - self.marks[stretch]) ** 2
        return floats(np.where(s == self.marks[stretch + 1], self.edges[stretch + 1], t))

    def pace(self, s: Array) -> Array:
        """Return dt/ds."""
        return floats(2 * (s - self.marks[self.stretch(s)]))

    def even(self, intervals: int) -> Array:
        """Return s at so many even intervals in each stretch, shaped (stretch, point)."""
        return floats(np.linspace(self.marks[:-1], self.marks[1:], intervals + 1, axis=1))

    def even_times(self, intervals: int) -> Array:
        """Return the times of `even` as one row, in which each break stands twice."""
        times = self.edges[:-1, None] + np.diff(self.edges)[:, None] * np.linspace(0, 1, intervals + 1) ** 2
        times[:, -1] = self.edges[1:]
        return floats(times.ravel())

    def inside(self, times: Array) -> Array:
        """Return `even_times` with those at the breaks moved just inside their own stretch."""
        rows = times.reshape(self.stretches, -1).copy()
        rows[1:, 0] *= 1 + SAME_TIME
        rows[:-1, -1] *= 1 - SAME_TIME
        return rows.ravel()

    def mesh(self, s: Array, progress: Array, intervals: float) -> Array:
        """Return about so many intervals, even in a `progress` that rises along s, with a node at each break."""
        reached = np.interp(self.marks, s, progress)
        counts = np.maximum(np.round(intervals * np.diff(reached) / np.ptp(reached)), FEWEST_INTERVALS).astype(int)
        firsts = np.cumulative_sum(counts, include_initial=True)
        mesh = np.interp(np.interp(np.arange(firsts[-1] + 1), firsts, reached), progress, s)
        mesh[firsts] = self.marks
        return floats(mesh)

    def stencils(self, mesh: Array, s: Array, jumping: bool = False) -> tuple[Array, Array]:
        """Return the rows and the weights, shaped (time, point), that interpolate a table on a mesh.

        A table that is `jumping` holds its value from before each break, which the next stretch must not use.
        """
        first, last = self._bounds(mesh, s)
        return lagrange_stencils(mesh, s, TIME_POINTS, first + (first > 0) * jumping, last)

    def rate_stencils(self, mesh: Array, s: Array) -> tuple[Array, Array]:
        """Return the same for the table's rate of change in t. That loses an order, so it takes two more points."""
        s = self.off_the_start(s)
        rows, weights = lagrange_stencils(mesh, s, TIME_POINTS + 2, *self._bounds(mesh, s), slopes=True)
        return rows, weights / self.pace(s)[:, None]

    def off_the_start(self, s: Array) -> Array:
        """Move s = 0, where rates in t are 0/0, by the square root of the rounding. That balances the two errors."""
        return floats(np.maximum(s, np.sqrt(np.finfo(float).eps) * self.marks[1]))

    def _bounds(self, mesh: Array, s: Array) -> tuple[Array, Array]:
        """Return the first row of the mesh, and the last, in the stretch of each value of s."""
        rows = np.append(np.searchsorted(mesh, self.marks[:-1]), len(mesh) - 1)
        stretch = self.stretch(s)
        return rows[stretch], rows[stretch + 1]
