"""The difference equation itself, of which the Fokker-Planck equation is the limit of many small cycles."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fpsolve.core.quadrature import NEARLY, Array

FEW_LEVELS = 200
BIN, SMALLEST_STEP = 0.005, 1e-4
"""More levels are merged where their growths differ by less than this share, or are all under that of the mean."""


@dataclass(frozen=True)
class CycleSum:
    """Growth as a sum of cycles, for a law in which each level's share of the growth is fixed.

    `steps` are the levels' growths over the mean growth, drawn with probabilities `shares`.
    The number of cycles is Poisson, or `fixed`.
    """

    steps: Array
    shares: Array
    fixed: bool

    @property
    def variance(self) -> float:
        """ω."""
        return float(self.shares @ (self.steps - self.fixed) ** 2)

    def skew_cycles(self, probability: float) -> float:
        """How many cycles sooner than the diffusion limit this sum fails with a small probability."""
        if self.variance < NEARLY:
            return 0.0
        third = self.shares @ (self.steps - self.fixed) ** 3
        return float(third / self.variance * (ndtri(probability) ** 2 - 1) / 6)

    def merged(self) -> "CycleSum":
        """With levels of nearly one size as one, which keeps the mean, and the variance to a few parts in a million."""
        if len(self.steps) <= FEW_LEVELS:
            return self
        _, bins = np.unique(np.round(np.log(np.maximum(self.steps, SMALLEST_STEP)) / BIN), return_inverse=True)
        shares, growths = np.bincount(bins, self.shares), np.bincount(bins, self.shares * self.steps)
        return CycleSum(growths[shares > 0] / shares[shares > 0], shares[shares > 0], self.fixed)
