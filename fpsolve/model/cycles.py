"""The difference equation itself, of which the Fokker-Planck equation is the limit of many small cycles."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from fpsolve.core.distributions import normal_density
from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.core.roots import scalar_root

STEEPEST_TILT = 30.0
"""The largest cycle is made at most e^30 times likelier. A tail that needs more is beyond any that is reported."""
NEAR_THE_MEAN = 1e-2
"""Within this normal score of the mean, the formula's limit is more accurate than its rounding."""


@dataclass(frozen=True)
class CycleSum:
    """Growth as a sum of cycles, for a law in which each level's share of the growth is fixed.

    `steps` are the levels' growths over the mean growth, drawn with probabilities `shares`.
    The number of cycles is Poisson, or `fixed`.
    """

    steps: Array
    shares: Array
    fixed: bool

    def skew_cycles(self, probability: float) -> float:
        """How many cycles sooner than the diffusion limit this sum fails with a small probability."""
        centred = self.steps - self.fixed
        variance = self.shares @ centred**2
        if variance < NEARLY:
            return 0.0
        return float(self.shares @ centred**3 / variance * (ndtri(probability) ** 2 - 1) / 6)

    def exceedance(self, life: float, log_gain: float, cycles: ArrayLike) -> Array:
        """Q after each number of cycles, by the saddle-point formula of Lugannani and Rice.

        `life` is the deterministic life in cycles, and `log_gain` is ln g(limit)/g(start). A cycle
        uses the rate at its start, so it does a little less damage than its size: half its square
        times g′. Both the target and the steps are corrected for that, to first order.
        """
        square = self.shares @ self.steps**2
        steps = self.steps + log_gain / (2 * life) * (square * self.steps - self.steps**2)
        target = life + square * log_gain / 2
        return floats(np.vectorize(lambda count: self._tail(steps, target, count), otypes=[float])(cycles))

    def _tail(self, steps: Array, target: float, cycles: float) -> float:
        def cumulants(tilt: float) -> tuple[Any, Any, Any]:
            weights = self.shares * np.exp(tilt * steps)
            excess, first, second = self.shares @ np.expm1(tilt * steps), weights @ steps, weights @ steps**2
            if not self.fixed:
                return excess, first, second
            return np.log1p(excess), first / (1 + excess), second / (1 + excess) - (first / (1 + excess)) ** 2

        bound = STEEPEST_TILT / steps.max()
        if not cycles * cumulants(-bound)[1] < target < cycles * cumulants(bound)[1]:
            return float(cycles > target)
        tilt = scalar_root(lambda at: cycles * cumulants(at)[1] - target, -bound, bound, np.finfo(float).eps)
        value, _, variance = cumulants(tilt)
        score = np.sign(tilt) * np.sqrt(max(2 * (tilt * target - cycles * value), 0.0))
        if abs(score) < NEAR_THE_MEAN:  # At the mean the formula is 0/0; its limit has the skewness.
            third = self.shares @ (steps - self.fixed) ** 3
            return float(ndtr(-score) - normal_density(0.0) * third / (6 * variance**1.5 * np.sqrt(cycles)))
        return float(ndtr(-score) + normal_density(score) * (1 / (tilt * np.sqrt(cycles * variance)) - 1 / score))
