"""The life of a crack cycle by cycle, without the diffusion limit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from fpsolve.core.distributions import normal_density
from fpsolve.core.quadrature import NEARLY, TINY, Array, floats
from fpsolve.core.roots import root
from fpsolve.model.loading.cycles import CycleSum

STEEPEST_TILT = 30.0
"""The largest cycle is made at most e^30 times likelier. A tail that needs more is beyond any that is reported."""
NEAR_THE_MEAN = 1e-2
"""Within this normal score of the mean, the formula's limit is more accurate than its rounding."""
FARTHEST_SCORE = 20.0
"""Lives are sought within about this many standard deviations of the mean."""


@dataclass(frozen=True)
class CycleLife:
    """The time in which such a sum takes a crack to its limit, by the saddle-point formula of Lugannani and Rice.

    A cycle uses the rate at its start, so it does a little less damage than its size: half its square times g′.
    Both the target and the steps are corrected for that, to first order.
    """

    cycles: CycleSum
    life: float
    """The deterministic life, in the case's unit of time."""
    log_gain: float
    """ln g(limit)/g(start)."""
    cycle_rate: float

    def cdf(self, times: ArrayLike) -> Array:
        counts = floats(times) * self.cycle_rate
        tilts = root(lambda tilt, count: self._mean(tilt) * count - self._target, *self._tilts, counts)
        return np.where(np.isnan(tilts), counts > self._target, self._tail(np.nan_to_num(tilts)))

    def ppf(self, probabilities: ArrayLike) -> Array:
        """Each tilt is the saddle point of one number of cycles, so the search is over tilts."""
        if self.cycles.variance < NEARLY:
            return np.full(np.shape(probabilities), self._target / self.cycle_rate)

        def excess(tilt: Array, wanted: Array) -> Array:
            return floats(np.log(np.maximum(self._tail(tilt), TINY) / wanted))

        reach = FARTHEST_SCORE / np.sqrt(self._target * self.cycles.variance)
        tilts = root(excess, *np.clip(self._tilts, -reach, reach), floats(probabilities), within=NEARLY * reach)
        return floats(self._target / self._mean(tilts) / self.cycle_rate)

    @cached_property
    def _square(self) -> float:
        return float(self.cycles.shares @ self.cycles.steps**2)

    @cached_property
    def _steps(self) -> Array:
        steps = self.cycles.steps
        return floats(steps + self.log_gain / (2 * self.life * self.cycle_rate) * (self._square * steps - steps**2))

    @property
    def _target(self) -> float:
        return self.life * self.cycle_rate + self._square * self.log_gain / 2

    @property
    def _tilts(self) -> Array:
        return floats([-1, 1]) * STEEPEST_TILT / float(self._steps.max())

    def _mean(self, tilts: Array) -> Array:
        return self._cumulants(tilts)[1]

    def _cumulants(self, tilts: Array) -> tuple[Array, Array, Array]:
        """One cycle's generating function, and its first two derivatives."""
        steps, shares = self._steps, self.cycles.shares
        exponents = tilts[..., None] * steps
        weights = shares * np.exp(exponents)
        excess, first, second = np.expm1(exponents) @ shares, weights @ steps, weights @ steps**2
        if not self.cycles.fixed:
            return excess, first, second
        total = weights.sum(axis=-1)
        return np.log1p(excess), first / total, second / total - (first / total) ** 2

    def _tail(self, tilts: Array) -> Array:
        """Q, after the number of cycles whose saddle point is each tilt."""
        value, mean, variance = self._cumulants(tilts)
        counts = self._target / mean
        scores = np.sign(tilts) * np.sqrt(np.maximum(2 * (tilts * self._target - counts * value), 0.0))
        third = self.cycles.shares @ (self._steps - self.cycles.fixed) ** 3
        with np.errstate(all="ignore"):
            correction = 1 / (tilts * np.sqrt(counts * variance)) - 1 / scores
            at_the_mean = -third / (6 * variance**1.5 * np.sqrt(counts))  # There the formula is 0/0.
        correction = np.where(np.abs(scores) < NEAR_THE_MEAN, at_the_mean, correction)
        return floats(ndtr(-scores) + normal_density(scores) * correction)
