"""Geometry: the stress intensity per unit of stress, κ(l) = M_k(l/b) √(π l)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.quadrature import Array, floats

LONGEST = 1e12
"""No length is followed past this, in any unit."""


@dataclass(frozen=True)
class Geometry:
    """κ for lengths from `shortest` to `longest`: the edge of the part, or the end of a table."""

    formula: Callable[[Array], Array]
    longest: float = np.inf
    shortest: float = 0.0
    knots: Array = field(default_factory=lambda: np.empty(0))
    """The lengths of a table, at which κ bends."""

    @property
    def tabulated(self) -> bool:
        return len(self.knots) > 0

    def intensity(self, length: ArrayLike) -> Array:
        """κ. Callers check the range; the far tails of a density that stray past it get the end value."""
        return self.formula(np.clip(floats(length), self.shortest, self.longest * (1 - 1e-12)))

    def length_at(self, intensity: ArrayLike, start: float) -> Array:
        """The first length from `start` on at which κ reaches a value, or infinity if it never does."""
        wanted = floats(intensity)
        lengths = np.union1d(np.geomspace(start, min(self.longest, LONGEST), 4000), self.knots[self.knots > start])
        after = np.searchsorted(np.maximum.accumulate(self.intensity(lengths)), wanted)
        low, high = lengths[np.maximum(after - 1, 0)], lengths[np.minimum(after, len(lengths) - 1)]
        below, above = self.intensity(low), self.intensity(high)
        for round_ in range(9):  # Halving makes κ straight enough for the secant rule, even at an edge.
            share = 0.5 if round_ < 4 else np.clip((wanted - below) / np.maximum(above - below, 1e-300), 0, 1)
            found = low + share * (high - low)
            value = self.intensity(found)
            short = value < wanted
            low, below = np.where(short, found, low), np.where(short, value, below)
            high, above = np.where(short, high, found), np.where(short, above, value)
        return np.where(after < len(lengths), found, np.inf)


def constant(factor: float) -> Geometry:
    return Geometry(lambda length: factor * np.sqrt(np.pi * length))


def polynomial(coefficients: Sequence[float], width: float) -> Geometry:
    """M_k = c0 + c1 (l/b) + c2 (l/b)² + ..."""
    factor = np.polynomial.Polynomial(coefficients)
    return Geometry(lambda length: factor(length / width) * np.sqrt(np.pi * length), width)


def centre_crack(half_width: float) -> Geometry:
    """Feddersen's secant formula. The length is the half length."""
    return Geometry(lambda length: np.sqrt(np.pi * length / np.cos(np.pi * length / 2 / half_width)), half_width)


def edge_crack(width: float) -> Geometry:
    """Tada's formula for one edge crack in a strip under tension, for any l/b."""

    def intensity(length: Array) -> Array:
        angle = np.pi * length / (2 * width)
        correction = 0.752 + 2.02 * length / width + 0.37 * (1 - np.sin(angle)) ** 3
        return floats(np.sqrt(2 * width * np.tan(angle)) * correction / np.cos(angle))

    return Geometry(intensity, width)


def factor_table(lengths: Array, factors: Array) -> Geometry:
    """M_k, linear between rows."""
    return Geometry(lambda at: np.interp(at, lengths, factors) * np.sqrt(np.pi * at), lengths[-1], lengths[0], lengths)


def intensity_table(lengths: Array, intensities: Array) -> Geometry:
    """K/σ, linear between rows."""
    return Geometry(lambda at: floats(np.interp(at, lengths, intensities)), lengths[-1], lengths[0], lengths)
