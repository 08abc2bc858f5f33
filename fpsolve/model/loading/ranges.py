"""Continuous distributions of stress ranges, and the narrow bands into which they are cut.

A distribution is given by H(s), the number of cycles in a flight whose range exceeds s. The band from s1 to s2 holds
H(s1) − H(s2) cycles. Its level is the cube root of their mean s³, which is exact for a Paris exponent of 3.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpsolve.core.quadrature import Array, floats, gauss_panels
from fpsolve.core.roots import PRECISION, root

BANDS = 800
"""The error of a growth rate falls as the square of this number. It is under the 1,000 levels that are never merged."""
RAREST = 1e-20
"""A distribution with no upper end is followed until this share of its cycles is left: one in the longest life."""
PILOT_POINTS = 4000
"""H is first tabulated at so many ranges, to place the bands."""
GAUSS_POINTS = 6
"""H changes by less than a fifth across a band, so this many points integrate it to rounding."""


@dataclass(frozen=True)
class WeibullRanges:
    """A sum of Weibull distributions, H(s) = Σ n exp(−(s/q)^h). Each field has the shape (terms,)."""

    cycles: Array
    shapes: Array
    scales: Array

    def exceedances(self, ranges: Array) -> Array:
        with np.errstate(over="ignore"):
            return floats(np.exp(-((ranges[..., None] / self.scales) ** self.shapes)) @ self.cycles)

    def exceeded_by(self, share: float) -> float:
        """Return the range that this share of the cycles exceeds."""
        of_each_term = self.scales * (-np.log(share)) ** (1 / self.shapes)

        def excess(log_ranges: Array) -> Array:
            return floats(self.exceedances(np.exp(log_ranges)) / self.cycles.sum() - share)

        low, high = np.log([of_each_term.min() / 2, of_each_term.max() * 2])
        return float(np.exp(root(excess, low, high, within=PRECISION)))

    @property
    def extent(self) -> tuple[float, float]:
        return 0.0, self.exceeded_by(RAREST)


@dataclass(frozen=True)
class ExceedanceCurve:
    """H at some rising ranges, each of shape (rows,). Between them ln H is straight."""

    ranges: Array
    counts: Array

    def exceedances(self, ranges: Array) -> Array:
        return floats(np.exp(np.interp(ranges, self.ranges, np.log(self.counts))))

    @property
    def extent(self) -> tuple[float, float]:
        return float(self.ranges[0]), float(self.ranges[-1])


RangeDistribution = WeibullRanges | ExceedanceCurve


class Bands(NamedTuple):
    """The levels of a distribution, from the largest range down.

    Attributes
    ----------
    ranges, counts : ndarray, shape (levels,)
        The range that stands for each band, and its cycles in a flight.
    ends : ndarray, shape (levels, 2)
        The least and the greatest range in each band, over the range that stands for it.
    """

    ranges: Array
    counts: Array
    ends: Array


def cut_into_bands(distribution: RangeDistribution, clip: float = np.inf) -> Bands:
    """Return the levels of a distribution. The cycles above its end, or above `clip`, are one level at that range."""
    lowest, highest = distribution.extent
    edges = _edges(distribution, min(lowest, clip), min(highest, clip))
    exceedances = distribution.exceedances(edges)
    lower, upper = edges[:-1], edges[1:]
    count = -np.diff(exceedances)

    # By parts, the sum of s³ over a band is s1³ (H(s1) − H(s2)) + ∫ 3 s² (H(s) − H(s2)) ds.
    points, weights = gauss_panels(edges, GAUSS_POINTS)
    still_above = distribution.exceedances(points) - exceedances[1:, None]
    cubes = lower**3 * count + (3 * points**2 * still_above * weights).sum(axis=-1)

    filled = count > 0
    # Where H is all but flat, rounding could put a level outside its band.
    ranges = np.clip(np.cbrt(cubes[filled] / count[filled]), lower[filled], upper[filled])
    ends = np.column_stack([lower[filled], upper[filled]]) / ranges[:, None]
    return Bands(
        ranges=np.append(edges[-1], ranges[::-1]),
        counts=np.append(exceedances[-1], count[filled][::-1]),
        ends=np.vstack([np.ones(2), ends[::-1]]),
    )


def _edges(distribution: RangeDistribution, lowest: float, highest: float) -> Array:
    """Return the rising edges of the bands.

    They are evenly spaced in √(−ln H), so that each band holds a small share of the cycles above it wherever a
    threshold falls. A third as much weight on the range itself keeps them narrow where H is flat.
    """
    if highest <= lowest:
        return floats([highest])
    steps = np.linspace(0, 1, PILOT_POINTS) ** 4  # Most of the cycles may be at the very start.
    pilot = lowest + (highest - lowest) * steps
    exceedances = distribution.exceedances(pilot)
    rarity = np.sqrt(np.abs(np.log(exceedances[0] / exceedances)))
    position = rarity / (rarity[-1] or 1.0) + steps / 3
    return floats(np.interp(np.linspace(0, position[-1], BANDS + 1), position, pilot))
