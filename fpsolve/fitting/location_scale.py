"""Maximum likelihood for a family in which some x, usually a logarithm, has a location and a spread.

The two are found by nested searches in one variable, which also give the profile likelihoods for their intervals.
Times to initiation, initial flaws and the sizes that an inspection detects are all fitted so.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_expit, log_ndtr

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import TINY, Array
from fpsolve.fitting.estimate import CONFIDENCE, Estimate, likelihood_drop, profile_interval

LEAST_SPREAD, WIDEST_LOGNORMAL, WIDEST_WEIBULL = 1e-4, 5.0, 10.0
"""The spreads that a case allows. A spread is the lognormal's sigma, or the reciprocal of the Weibull's shape."""
SPREAD_OVERSHOOT = 20.0
"""A spread is sought up to this multiple of the widest, so that intervals and refusals do not rest on that bound."""
LARGEST_EXPONENT = 300.0
"""No larger number is exponentiated, which leaves room to sum and square the result."""
SCALE_REACH = 8.0
"""The median or scale is sought up to this many spreads beyond the records: further than 1e15 run-outs could put it."""
SEARCH_PRECISION = 1e-8
"""A minimum is found to this share of its range, which is all that rounding allows at the bottom of a parabola."""
BOUND_FACTOR = 1.01
"""A parameter within this factor of a bound has run into it."""
LOG_SPREAD_BOUNDS = (np.log(LEAST_SPREAD), np.log(SPREAD_OVERSHOOT * WIDEST_WEIBULL))


class Minimum(NamedTuple):
    cost: float
    at: float


def minimise(cost: Callable[[float], float], low: float, high: float) -> Minimum:
    """Return the minimum from `low` to `high`. The search never reaches its bounds, so `low` is tried as well."""
    options = {"xatol": SEARCH_PRECISION * (high - low)}
    inside = minimize_scalar(cost, bounds=(low, high), method="bounded", options=options)
    return min(Minimum(float(inside.fun), float(inside.x)), Minimum(cost(low), low))


class LogProbabilities(NamedTuple):
    """The logarithms of a standard distribution's density and of its two tails."""

    pdf: Array
    cdf: Array
    sf: Array


Standard = Callable[[Array], LogProbabilities]
"""The distribution of z = (x − location) / spread."""


def smallest_extreme(z: Array) -> LogProbabilities:
    """Evaluate the smallest-extreme-value distribution, which is that of the logarithm of a Weibull variable."""
    # Past any useful z the cumulative hazard goes on straight, so that it stays finite and still rises.
    cumulative_hazard = np.exp(np.minimum(z, LARGEST_EXPONENT)) * (1 + np.maximum(z - LARGEST_EXPONENT, 0.0))
    log_cdf = np.where(z < -LARGEST_EXPONENT, z, np.log(-np.expm1(-np.maximum(cumulative_hazard, TINY))))
    return LogProbabilities(z - cumulative_hazard, log_cdf, -cumulative_hazard)


def normal(z: Array) -> LogProbabilities:
    return LogProbabilities(-(z**2 + np.log(2 * np.pi)) / 2, log_ndtr(z), log_ndtr(-z))


def logistic(z: Array) -> LogProbabilities:
    below, above = log_expit(z), log_expit(-z)
    return LogProbabilities(below + above, below, above)


STANDARDS: dict[str, Standard] = {"lognormal": normal, "weibull": smallest_extreme}


@dataclass(frozen=True)
class Search:
    """The maximum of a likelihood over a location and a spread, and the intervals about it.

    Attributes
    ----------
    cost : callable
        Minus the log-likelihood at a location and a spread.
    observed : (row,) array
        The values of x in the data, near which the location is sought.
    events : float
        How many observations inform the fit. It only scales the search for the ends of an interval.
    """

    cost: Callable[[float, float], float]
    observed: Array
    events: float

    @cached_property
    def spread(self) -> float:
        best = minimise(lambda log_spread: self._best_location(np.exp(log_spread)).cost, *LOG_SPREAD_BOUNDS)
        return float(np.exp(best.at))

    @cached_property
    def location(self) -> float:
        return self._best_location(self.spread).at

    @property
    def log_likelihood(self) -> float:
        return -self.cost(self.location, self.spread)

    @property
    def is_inside(self) -> bool:
        """Whether the maximum is clear of the bounds of the search. If not, the data do not fix it."""
        margin = np.log(BOUND_FACTOR)
        lowest, highest = self._locations(self.spread)
        least, widest = LOG_SPREAD_BOUNDS
        location_inside = lowest + margin * self.spread < self.location < highest - margin * self.spread
        return bool(location_inside and least + margin < np.log(self.spread) < widest - margin)

    def quantile(self, z: float, confidence: float = CONFIDENCE) -> Estimate:
        """Return location + z × spread, with its profile interval."""
        best = self.location + z * self.spread

        def profile(x: float) -> float:
            def cost(log_spread: float) -> float:
                return self.cost(x - z * np.exp(log_spread), np.exp(log_spread))

            return minimise(cost, *LOG_SPREAD_BOUNDS).cost

        drop = likelihood_drop(confidence)
        below = profile_interval(lambda distance: profile(best - distance), 0.0, self._error, drop).upper
        above = profile_interval(lambda distance: profile(best + distance), 0.0, self._error, drop).upper
        return Estimate(best, best - below, best + above)

    def spread_interval(self, confidence: float = CONFIDENCE) -> Estimate:
        def profile(spread: float) -> float:
            return self._best_location(max(spread, LEAST_SPREAD)).cost

        return profile_interval(profile, self.spread, self._error, likelihood_drop(confidence))

    def estimates(self, family: str, quantity: str, confidence: float = CONFIDENCE) -> dict[str, Estimate]:
        """Return the keys of a lognormal or a Weibull distribution, where x is the logarithm of the `quantity`."""
        widest = WIDEST_LOGNORMAL if family == "lognormal" else WIDEST_WEIBULL
        if self.spread > widest:
            raise InputError(
                f"this family needs a spread of {self.spread:.2g} in ln({quantity}), and a case allows {widest:g}; "
                "try another with --family"
            )
        scale, spread = self.quantile(0.0, confidence).exponential(), self.spread_interval(confidence)
        if family == "lognormal":
            return {"median": scale, "sigma": spread}
        return {"shape": spread.reciprocal(), "scale": scale}

    @property
    def _error(self) -> float:
        return float(self.spread / np.sqrt(self.events))

    def _locations(self, spread: float) -> tuple[float, float]:
        return self.observed.min() - SCALE_REACH * spread, self.observed.max() + SCALE_REACH * spread

    def _best_location(self, spread: float) -> Minimum:
        return minimise(lambda location: self.cost(location, spread), *self._locations(spread))
