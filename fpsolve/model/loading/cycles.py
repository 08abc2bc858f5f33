"""Growth as a sum of discrete cycles. The Fokker-Planck equation is its limit for many small cycles."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fpsolve.core.quadrature import NEARLY, Array

FEW_LEVELS = 200
"""A sum of no more levels than this is cheap enough as it is, and is not merged."""
BIN_WIDTH = 0.005
"""Levels are merged in bins of this width in ln(growth). The variance then changes by about its square over 12."""
SMALLEST_STEP = 1e-4
"""Levels that grow the crack by less than this share of the mean growth add almost no variance, and share one bin."""


@dataclass(frozen=True)
class CycleSum:
    """Growth as a sum of random cycles, for a law in which each level's share of the growth does not change.

    Attributes
    ----------
    steps : ndarray, shape (levels,)
        The growth in one cycle of each level, over the mean growth in a cycle.
    shares : ndarray, shape (levels,)
        The probability that a cycle is of each level.
    fixed : bool
        Whether the number of cycles in a given time is fixed. Otherwise it has a Poisson distribution.
    """

    steps: Array
    shares: Array
    fixed: bool

    @property
    def variance(self) -> float:
        """The noise ω: the variance of the growth per cycle, over its mean squared."""
        return self._cumulant(2)

    def skew_cycles(self, probability: float) -> float:
        """Return how many cycles sooner than its diffusion limit this sum fails, at a small probability.

        This is the skewness term of the Cornish-Fisher expansion of the quantile.
        """
        if self.variance < NEARLY:
            return 0.0
        return float(self._cumulant(3) / self.variance * (ndtri(probability) ** 2 - 1) / 6)

    def merged(self) -> "CycleSum":
        """Return the sum with levels of nearly equal growth merged. The mean growth is kept exactly."""
        if len(self.steps) <= FEW_LEVELS:
            return self
        log_steps = np.log(np.maximum(self.steps, SMALLEST_STEP))
        _, bin_of = np.unique(np.round(log_steps / BIN_WIDTH), return_inverse=True)
        shares = np.bincount(bin_of, self.shares)
        growths = np.bincount(bin_of, self.shares * self.steps)
        occupied = shares > 0
        return CycleSum(growths[occupied] / shares[occupied], shares[occupied], self.fixed)

    def _cumulant(self, order: int) -> float:
        """Return the second or third cumulant per cycle. For a Poisson count it is the moment about zero."""
        centre = 1.0 if self.fixed else 0.0
        return float(self.shares @ (self.steps - centre) ** order)
