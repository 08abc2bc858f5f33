"""The time that a crack takes to start, before it grows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.distributions import Distribution, corners
from fpsolve.core.quadrature import LARGEST, NEARLY, TINY, Array, floats
from fpsolve.core.roots import root

SMALL = 1e-3
"""Below this μt a series of three terms is good to 2e-11, and above it the closed form to 1e-12."""


@dataclass(frozen=True)
class Initiation(ABC):
    combine: Literal["sequential", "parallel"] = field(default="sequential", kw_only=True)

    @abstractmethod
    def cumulative_hazard(self, t: Array) -> Array:
        """Minus the logarithm of the chance that no crack has started."""

    @abstractmethod
    def pdf(self, t: Array) -> Array: ...

    @abstractmethod
    def time_at(self, cumulative_hazard: ArrayLike) -> Array: ...

    @property
    def corners(self) -> Array:
        """Where the density may jump or bend."""
        return np.empty(0)

    def cdf(self, t: Array) -> Array:
        return floats(-np.expm1(-self.cumulative_hazard(t)))

    def between(self, since: Array, until: Array) -> Array:
        """The chance of starting between two times, with the digits of both tails."""
        before = self.cumulative_hazard(since)
        return floats(-np.expm1(before - self.cumulative_hazard(until)) * np.exp(-before))


@dataclass(frozen=True)
class RisingRate(Initiation):
    """A crack starts at the rate μ_0 + λ (1 − e^(−μt)), with μ_0 the `rate` and μ the `ageing`.

    From Tomaszek, Żurek and Ważny (2010).
    """

    rate: float
    ageing: float
    cycle_rate: float

    def cumulative_hazard(self, t: Array) -> Array:
        # The paper's form cancels for small μt, so there its series is used.
        x = self.ageing * floats(t)
        small = np.minimum(x, SMALL)
        series = small * (1 / 2 - small * (1 / 6 - small / 24))
        aged = np.where(x < SMALL, series, 1 + np.expm1(-x) / np.maximum(x, SMALL))
        return floats((self.rate + self.cycle_rate * aged) * t)

    def pdf(self, t: Array) -> Array:
        hazard = self.rate - self.cycle_rate * np.expm1(-self.ageing * t)
        return floats(hazard * np.exp(-self.cumulative_hazard(t)))

    def time_at(self, cumulative_hazard: ArrayLike) -> Array:
        def excess(log_time: Array, wanted: Array) -> Array:
            return floats(np.log(self.cumulative_hazard(np.exp(log_time)) / wanted))

        return floats(np.exp(root(excess, -np.log(LARGEST), np.log(LARGEST), cumulative_hazard, residual=NEARLY)))


@dataclass(frozen=True)
class DistributedTime(Initiation):
    """A crack starts at a time of any distribution. The little that it may have below zero starts at once."""

    time: Distribution

    def cumulative_hazard(self, t: Array) -> Array:
        started, waiting = np.where(t > 0, self.time.cdf(t), 0.0), self.time.sf(t)
        early = started < 1 / 2
        return floats(np.where(early, -np.log1p(-started * early), -np.log(np.maximum(waiting, TINY))))

    def pdf(self, t: Array) -> Array:
        return floats(np.where(t > 0, self.time.pdf(np.maximum(t, TINY)), 0.0))

    def time_at(self, cumulative_hazard: ArrayLike) -> Array:
        started, waiting = -np.expm1(-floats(cumulative_hazard)), np.exp(-floats(cumulative_hazard))
        return np.where(started < waiting, self.time.ppf(started), self.time.isf(waiting)).clip(0.0)

    @property
    def corners(self) -> Array:
        own = corners(self.time)
        return floats(own[own > 0])
