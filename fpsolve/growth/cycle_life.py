"""The life of a crack cycle by cycle, without the diffusion limit.

The damage after n cycles is a sum of n independent increments, and the crack has failed once that sum reaches a target.
The tail of the sum comes from the saddle-point formula of Lugannani and Rice. With K the cumulant generating function
of one increment, the saddle point θ solves n K′(θ) = target, and

    Q = Φ(−w) + φ(w) (1/u − 1/w),    w = sign(θ) √(2 (θ target − n K(θ))),    u = θ √(n K″(θ)).

Damage is counted in mean cycles. A cycle grows the crack at the rate g that holds at its start, so it does a little
less damage than its size: less by half its square times g′. The target and the increments allow for that to first
order.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from fpsolve.core.distributions import normal_density
from fpsolve.core.quadrature import NEARLY, TINY, Array, floats
from fpsolve.core.roots import root
from fpsolve.model.loading.cycles import CycleSum

LARGEST_EXPONENT = 30.0
"""θ times the largest increment is held within this. A tail that needs more is beyond any that is reported."""

NEAR_THE_MEAN = 1e-2
"""Where |w| is smaller than this, rounding spoils 1/u − 1/w, and its limit at the mean is used instead."""

FARTHEST_SCORE = 20.0
"""Lives are sought within about this many standard deviations of the mean, which covers any probability above 1e-88."""


@dataclass(frozen=True)
class CycleLife:
    """The distribution of the time in which a sum of cycles takes a crack to its limit.

    Attributes
    ----------
    cycles : CycleSum
        The growth that each level of the spectrum gives, and its probability.
    life : float
        The deterministic life, in the case's unit of time.
    log_gain : float
        ln(g(limit) / g(start)), where g is the mean growth in a cycle.
    cycle_rate : float
        The number of cycles in a unit of time.
    """

    cycles: CycleSum
    life: float
    log_gain: float
    cycle_rate: float

    def cdf(self, times: ArrayLike) -> Array:
        """Return the probability of failure by each time, in the shape of `times`."""

        def excess_damage(theta: Array, count: Array) -> Array:
            return floats(self._tilted_mean(theta) * count - self._target)

        counts = floats(times) * self.cycle_rate
        theta = root(excess_damage, *self._theta_range, counts)
        # With no saddle point in range, the time is so far out in a tail that Q is 0 or 1.
        return np.where(np.isnan(theta), counts > self._target, self._tail(np.nan_to_num(theta)))

    def ppf(self, probabilities: ArrayLike) -> Array:
        """Return the time at which each probability of failure is reached, in the shape of `probabilities`."""
        if self.cycles.variance < NEARLY:
            return np.full(np.shape(probabilities), self._target / self.cycle_rate)

        def log_ratio(theta: Array, probability: Array) -> Array:
            return floats(np.log(np.maximum(self._tail(theta), TINY) / probability))

        # Each θ is the saddle point of one number of cycles, so the search is over θ.
        widest = FARTHEST_SCORE / np.sqrt(self._target * self.cycles.variance)
        low, high = np.clip(self._theta_range, -widest, widest)
        theta = root(log_ratio, low, high, floats(probabilities), within=NEARLY * widest)
        return floats(self._target / self._tilted_mean(theta) / self.cycle_rate)

    @cached_property
    def _mean_square(self) -> float:
        return float(self.cycles.shares @ self.cycles.steps**2)

    @cached_property
    def _increments(self) -> Array:
        """The (level,) array of the damage that a cycle does, scaled so that its mean is 1."""
        sizes = self.cycles.steps
        half_mean_slope = self.log_gain / (2 * self.life * self.cycle_rate)
        return floats(sizes + half_mean_slope * (self._mean_square * sizes - sizes**2))

    @property
    def _target(self) -> float:
        """The sum of the increments at which the crack reaches its limit."""
        return self.life * self.cycle_rate + self._mean_square * self.log_gain / 2

    @property
    def _theta_range(self) -> Array:
        return floats([-1, 1]) * LARGEST_EXPONENT / float(self._increments.max())

    def _tilted_mean(self, theta: Array) -> Array:
        return self._generating_function(theta)[1]

    def _generating_function(self, theta: Array) -> tuple[Array, Array, Array]:
        """Return K, K′ and K″, each in the shape of `theta`, for a fixed or a Poisson number of cycles."""
        increments, probabilities = self._increments, self.cycles.shares
        exponents = theta[..., None] * increments
        weights = probabilities * np.exp(exponents)
        # These are M − 1, M′ and M″, where M is the moment generating function. A Poisson sum has K = M − 1.
        excess = np.expm1(exponents) @ probabilities
        first = weights @ increments
        second = weights @ increments**2
        if not self.cycles.fixed:
            return excess, first, second
        total = weights.sum(axis=-1)
        return np.log1p(excess), first / total, second / total - (first / total) ** 2

    def _tail(self, theta: Array) -> Array:
        """Return Q after the number of cycles whose saddle point is each `theta`."""
        value, mean, variance = self._generating_function(theta)
        counts = self._target / mean
        w = np.sign(theta) * np.sqrt(np.maximum(2 * (theta * self._target - counts * value), 0.0))
        # The third cumulant is the third central moment for a fixed count, and the third raw moment for a Poisson one.
        centre = 1.0 if self.cycles.fixed else 0.0
        third_cumulant = self.cycles.shares @ (self._increments - centre) ** 3
        with np.errstate(all="ignore"):
            u = theta * np.sqrt(counts * variance)
            at_the_mean = -third_cumulant / (6 * variance**1.5 * np.sqrt(counts))
            correction = np.where(np.abs(w) < NEAR_THE_MEAN, at_the_mean, 1 / u - 1 / w)
        return floats(ndtr(-w) + normal_density(w) * correction)
