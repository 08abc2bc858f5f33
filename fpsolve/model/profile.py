"""A stress that varies along a crack's path, and its moments, from which any weight function's K follows.

With w = √(1 − s/l), a weight function times ds is a polynomial in w times dw. So K is a sum of the moments

    M_k(l) = ∫₀¹ σ(l (1 − w²)) w^k dw,

which depend on the profile and on l alone. They have a closed form for a stress that is straight between rows. That is
tabulated once, so the cost of a crack does not grow with the number of rows.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebpts2
from scipy.interpolate import PPoly

from fpsolve.core.quadrature import TINY, Array, floats

NODES = (1 + chebpts2(11)) / 2
"""The nodes of each piece of a table. They give the moments to 3e-7 of the largest stress, beside a sharp kink too."""
BLOCK = 256
"""The closed form is summed for so many lengths at once, which keeps its arrays in the cache."""


@dataclass(frozen=True, eq=False)
class StressProfile:
    """A stress that is straight between rows. `depths` rise from 0, and one row stands for a uniform stress."""

    depths: Array
    stresses: Array
    _tables: dict[tuple[int, bool], tuple[Array, PPoly]] = field(default_factory=dict, repr=False)

    @property
    def uniform(self) -> bool:
        return len(self.depths) == 1

    @property
    def end(self) -> float:
        """The depth up to which the stress is known."""
        return np.inf if self.uniform else float(self.depths[-1])

    def moments(self, lengths: Array | float, count: int, from_mouth: bool = False) -> Array:
        """Return M_0 to M_(count − 1) of some cracks, shaped (count, *lengths.shape).

        If `from_mouth`, w is √(s/l), for a weight function that is singular at the surface. Callers check the range,
        and the far tails of a density that stray past the last row get the moments there.
        """
        if self.uniform:
            return floats(np.multiply.outer(self.stresses[0] / np.arange(1, count + 1), np.ones(np.shape(lengths))))
        if (count, from_mouth) not in self._tables:
            self._tables[count, from_mouth] = self._table(count, from_mouth)
        breaks, table = self._tables[count, from_mouth]
        within, piece = np.modf(np.interp(lengths, breaks, np.arange(len(breaks))))
        return floats(np.moveaxis(table(piece + np.sqrt(within)), -1, 0))

    def _table(self, count: int, from_mouth: bool) -> tuple[Array, PPoly]:
        """Return the ends of some pieces, and the moments against the piece's number plus the root of the share of it.

        Past a kink the moments go as half powers of the distance from it, so they are smooth in that root.
        """
        breaks = self._breaks()
        lengths = breaks[:-1] + np.diff(breaks) * NODES[:, None] ** 2
        in_order = lengths.T.ravel()
        blocks = np.split(in_order, range(BLOCK, len(in_order), BLOCK))
        values = np.concatenate([self._exact(block, count, from_mouth) for block in blocks])
        by_piece = np.linalg.solve(np.vander(NODES), values.reshape(-1, len(NODES), count))
        return breaks, PPoly(by_piece.swapaxes(0, 1), np.arange(len(breaks)))

    def _breaks(self) -> Array:
        """Return the rows' depths, with more between them, so that no piece is much longer than the one before it."""
        breaks = list(self.depths[:2])
        for _, end in pairwise(self.depths[1:]):
            while end - breaks[-1] > 2 * (before := breaks[-1] - breaks[-2]):
                breaks.append(breaks[-1] + 1.5 * before)
            breaks.append(end)
        return floats(breaks)

    def _exact(self, lengths: Array, count: int, from_mouth: bool) -> Array:
        """Return the moments, shaped (length, count). The stress is its first value plus a ramp from each row on."""
        rows = min(int(np.searchsorted(self.depths, lengths.max())), len(self.depths) - 1)
        bends = np.diff(np.diff(self.stresses) / np.diff(self.depths), prepend=0.0)[:rows]
        before = np.minimum(self.depths[:rows] / np.maximum(lengths[:, None], TINY), 1.0)
        square = before if from_mouth else 1 - before
        w = np.sqrt(square)
        power = square * w
        moments = np.empty((len(lengths), count))
        for k in range(count):
            ramps = 2 * power / ((k + 1) * (k + 3))
            if from_mouth:
                ramps += 1 / (k + 3) - before / (k + 1)
            moments[:, k] = self.stresses[0] / (k + 1) + lengths * (ramps @ bends)
            power *= w
        return moments


UNIFORM = StressProfile(np.zeros(1), np.ones(1))
"""A stress of 1 everywhere."""
