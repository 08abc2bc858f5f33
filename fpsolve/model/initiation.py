"""Initiation: the random time that passes before a crack starts to grow."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.distributions import Distribution, corners
from fpsolve.core.quadrature import LARGEST, NEARLY, TINY, Array, floats
from fpsolve.core.roots import root

SERIES_BELOW = 1e-3
"""Below this μt a series of three terms is good to 2e-11, and above it the closed form to 1e-12."""


@dataclass(frozen=True)
class Initiation(ABC):
    """A distribution of the time to initiation. Each method returns an array with the shape of its argument.

    If `combine` is "sequential", growth starts at initiation. If it is "parallel", the crack grows from time 0 and
    cannot fail until it has also initiated, which gives an upper bound on the risk.
    """

    combine: Literal["sequential", "parallel"] = field(default="sequential", kw_only=True)

    @abstractmethod
    def cumulative_hazard(self, t: Array) -> Array:
        """Return minus the logarithm of the probability that no crack has started by each time."""

    @abstractmethod
    def pdf(self, t: Array) -> Array:
        """Return the probability density of initiation at each time."""

    @abstractmethod
    def time_at(self, cumulative_hazard: ArrayLike) -> Array:
        """Return the time at which the cumulative hazard reaches each value."""

    @property
    def corners(self) -> Array:
        """The times at which the density may jump or have a kink."""
        return np.empty(0)

    def cdf(self, t: Array) -> Array:
        return floats(-np.expm1(-self.cumulative_hazard(t)))

    def between(self, since: Array, until: Array) -> Array:
        """Return the probability of initiation between two times, without cancellation in either tail."""
        before = self.cumulative_hazard(since)
        return floats(-np.expm1(before - self.cumulative_hazard(until)) * np.exp(-before))


@dataclass(frozen=True)
class RisingRate(Initiation):
    """A crack starts at the rate μ_0 + λ (1 − e^(−μt)), after Tomaszek, Żurek and Ważny (2010).

    Here μ_0 is `rate`, μ is `ageing`, and λ is `cycle_rate`, the number of cycles in a unit of time.
    """

    rate: float
    ageing: float
    cycle_rate: float

    def cumulative_hazard(self, t: Array) -> Array:
        # The mean of 1 − e^(−μt) up to t is 1 − (1 − e^(−x))/x, with x = μt. That cancels for small x.
        x = self.ageing * floats(t)
        small = np.minimum(x, SERIES_BELOW)
        series = small * (1 / 2 - small * (1 / 6 - small / 24))
        closed_form = 1 + np.expm1(-x) / np.maximum(x, SERIES_BELOW)
        mean_ageing = np.where(x < SERIES_BELOW, series, closed_form)
        return floats((self.rate + self.cycle_rate * mean_ageing) * t)

    def pdf(self, t: Array) -> Array:
        hazard = self.rate - self.cycle_rate * np.expm1(-self.ageing * t)
        return floats(hazard * np.exp(-self.cumulative_hazard(t)))

    def time_at(self, cumulative_hazard: ArrayLike) -> Array:
        def excess(log_time: Array, wanted: Array) -> Array:
            return floats(np.log(self.cumulative_hazard(np.exp(log_time)) / wanted))

        log_time = root(excess, -np.log(LARGEST), np.log(LARGEST), cumulative_hazard, residual=NEARLY)
        return floats(np.exp(log_time))


@dataclass(frozen=True)
class DistributedTime(Initiation):
    """A crack starts at a time of any distribution. Any probability below zero counts as initiation at time 0."""

    time: Distribution

    def cumulative_hazard(self, t: Array) -> Array:
        started = np.where(t > 0, self.time.cdf(t), 0.0)
        early = started < 1 / 2  # The smaller tail is the accurate one.
        from_cdf = -np.log1p(-started * early)
        from_sf = -np.log(np.maximum(self.time.sf(t), TINY))
        return floats(np.where(early, from_cdf, from_sf))

    def pdf(self, t: Array) -> Array:
        return floats(np.where(t > 0, self.time.pdf(np.maximum(t, TINY)), 0.0))

    def time_at(self, cumulative_hazard: ArrayLike) -> Array:
        started = -np.expm1(-floats(cumulative_hazard))
        waiting = np.exp(-floats(cumulative_hazard))
        return np.where(started < waiting, self.time.ppf(started), self.time.isf(waiting)).clip(0.0)

    @property
    def corners(self) -> Array:
        times = corners(self.time)
        return floats(times[times > 0])
