"""Maximum-likelihood fits of the time to initiation, from exact, interval-censored and right-censored records.

A part that came under observation late is in the records only because it had no crack then. So its likelihood is
divided by the probability of that (left truncation).

Each family has two parameters. They are found by nested searches in one variable, which also give the profile
likelihoods for their intervals.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_ndtr

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.fitting.estimate import NORMAL_QUANTILE, Estimate, profile_interval
from fpsolve.model.initiation import Initiation, RisingRate

Family = Literal["ageing", "weibull", "lognormal"]
FAMILIES: tuple[Family, ...] = ("ageing", "weibull", "lognormal")

LIKELIHOOD_DROP = NORMAL_QUANTILE**2 / 2
"""The log-likelihood falls by this much at the ends of an interval."""
LARGEST_RATE = 30.0
"""A rate is sought up to this multiple of the one that alone would explain the records."""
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


@dataclass(frozen=True)
class Records:
    """Records of when cracks started, or had not yet started.

    Attributes
    ----------
    times : (row,) array
        The time at which the part was last seen.
    started : (row,) boolean array
        Whether it had a crack then.
    clear : (row,) array
        For a cracked part, the last time at which it had no crack. It equals `times` if the start is known exactly.
    counts : (row,) array
        How many parts the row stands for.
    entries : (row,) array
        The time at which the part came under observation, with no crack.
    """

    times: Array
    started: Array
    clear: Array
    counts: Array
    entries: Array

    @property
    def cracked(self) -> float:
        """The number of parts in which a crack started."""
        return float(self.counts @ self.started)

    @property
    def exact(self) -> Array:
        """Whether each row gives the very time at which its crack started."""
        return np.asarray(self.clear == self.times)


@dataclass(frozen=True)
class InitiationFit:
    """The two parameters of a family by name, and the greatest log-likelihood."""

    estimates: dict[str, Estimate]
    log_likelihood: float


def fit_initiation(records: Records, family: Family, cycle_rate: float) -> InitiationFit:
    """Fit one family to the records. `cycle_rate`, the cycles in a unit of time, matters only to "ageing"."""
    if not records.cracked:
        raise InputError(
            "no crack started in these records, so the time to initiation cannot be estimated; check the column "
            "`initiated`, or add parts that cracked"
        )
    if family == "ageing":
        return _fit_rising_rate(records, cycle_rate)
    if family == "lognormal":
        median, sigma, log_likelihood = _fit_log_location_scale(records, _normal, WIDEST_LOGNORMAL)
        return InitiationFit({"median": median, "sigma": sigma}, log_likelihood)
    scale, spread, log_likelihood = _fit_log_location_scale(records, _smallest_extreme, WIDEST_WEIBULL)
    shape = Estimate(1 / spread.value, 1 / spread.upper, 1 / spread.lower if spread.lower else np.inf)
    return InitiationFit({"shape": shape, "scale": scale}, log_likelihood)


class _Minimum(NamedTuple):
    cost: float
    at: float


def _minimise(cost: Callable[[float], float], low: float, high: float) -> _Minimum:
    """Return the minimum from `low` to `high`. The search never reaches its bounds, so `low` is tried as well."""
    options = {"xatol": SEARCH_PRECISION * (high - low)}
    inside = minimize_scalar(cost, bounds=(low, high), method="bounded", options=options)
    return min(_Minimum(float(inside.fun), float(inside.x)), _Minimum(cost(low), low))


def _cost(records: Records, model: Initiation) -> float:
    """Return minus the log-likelihood of the records."""
    if_started = np.where(records.exact, model.pdf(records.times), model.between(records.clear, records.times))
    costs = np.where(records.started, -np.log(np.maximum(if_started, TINY)), model.cumulative_hazard(records.times))
    return float(records.counts @ (costs - model.cumulative_hazard(records.entries)))


def _fit_rising_rate(records: Records, cycle_rate: float) -> InitiationFit:
    """Fit a hazard that is a constant `rate`, plus `ageing` times the cycles so far."""
    # Each is sought in units of the value at which it alone would explain the records.
    # For that rough value, a crack is taken to start in the middle of its interval.
    times = np.where(records.started, (records.clear + records.times) / 2, records.times)
    rate_unit = records.cracked / (records.counts @ (times - records.entries))
    ageing_unit = 2 * records.cracked / (records.counts @ (times**2 - records.entries**2)) / cycle_rate

    def cost(rate: float, ageing: float) -> float:
        return _cost(records, RisingRate(rate * rate_unit, ageing * ageing_unit, cycle_rate))

    def rate_profile(rate: float) -> float:
        return _minimise(lambda ageing: cost(rate, ageing), 0.0, LARGEST_RATE).cost

    def ageing_profile(ageing: float) -> float:
        return _minimise(lambda rate: cost(rate, ageing), 0.0, LARGEST_RATE).cost

    estimates = {}
    for name, profile, unit in (("rate", rate_profile, rate_unit), ("ageing", ageing_profile, ageing_unit)):
        best = _minimise(profile, 0.0, LARGEST_RATE)
        if best.at * BOUND_FACTOR > LARGEST_RATE:
            raise InputError(
                "the records do not fix the rates, which could be any amount higher; add a part that was seen without "
                "a crack, or a `last_clear` time for those that cracked"
            )
        scaled = profile_interval(profile, best.at, 1 / np.sqrt(records.cracked), LIKELIHOOD_DROP)
        estimates[name] = Estimate(float(scaled.value * unit), float(scaled.lower * unit), float(scaled.upper * unit))
    return InitiationFit(estimates, -best.cost)


class _LogProbabilities(NamedTuple):
    """The logarithms of a standard distribution's density and of its two tails."""

    pdf: Array
    cdf: Array
    sf: Array


_Standard = Callable[[Array], _LogProbabilities]
"""The distribution of z = (ln(time) − ln(scale)) / spread."""


def _smallest_extreme(z: Array) -> _LogProbabilities:
    """Evaluate the smallest-extreme-value distribution, which is that of the logarithm of a Weibull time."""
    # Past any useful z the cumulative hazard goes on straight, so that it stays finite and still rises.
    cumulative_hazard = np.exp(np.minimum(z, LARGEST_EXPONENT)) * (1 + np.maximum(z - LARGEST_EXPONENT, 0.0))
    log_cdf = np.where(z < -LARGEST_EXPONENT, z, np.log(-np.expm1(-np.maximum(cumulative_hazard, TINY))))
    return _LogProbabilities(z - cumulative_hazard, log_cdf, -cumulative_hazard)


def _normal(z: Array) -> _LogProbabilities:
    return _LogProbabilities(-(z**2 + np.log(2 * np.pi)) / 2, log_ndtr(z), log_ndtr(-z))


def _cost_in_logs(records: Records, standard: _Standard, log_scale: float, spread: float) -> float:
    """Return minus the log-likelihood, in logarithms throughout so that a far outlier does not underflow."""
    z_clear, z_seen = (np.log(np.maximum([records.clear, records.times], TINY)) - log_scale) / spread
    at_clear, at_seen = standard(z_clear), standard(z_seen)

    # The probability of an interval is a difference within the nearer tail, which keeps its digits.
    larger = np.where(z_seen < 0, at_seen.cdf, at_clear.sf)
    smaller = np.where(z_seen < 0, at_clear.cdf, at_seen.sf)
    in_interval = larger + np.log(np.maximum(-np.expm1(smaller - larger), TINY))

    if_started = np.where(records.exact, at_seen.pdf - np.log(spread * records.times), in_interval)
    log_likelihood = records.counts @ np.where(records.started, if_started, at_seen.sf)

    late = records.entries > 0
    at_entry = standard((np.log(records.entries[late]) - log_scale) / spread)
    return float(records.counts[late] @ at_entry.sf - log_likelihood)


def _fit_log_location_scale(records: Records, standard: _Standard, widest: float) -> tuple[Estimate, Estimate, float]:
    """Fit a family in which ln(time) has a location and a spread. Return the scale, spread and log-likelihood."""
    log_times = np.log(records.times)
    log_spread_bounds = np.log([LEAST_SPREAD, SPREAD_OVERSHOOT * widest])

    def cost(log_scale: float, log_spread: float) -> float:
        return _cost_in_logs(records, standard, log_scale, np.exp(log_spread))

    def best_log_scale(log_spread: float) -> _Minimum:
        reach = SCALE_REACH * np.exp(log_spread)
        low, high = log_times.min() - reach, log_times.max() + reach
        return _minimise(lambda log_scale: cost(log_scale, log_spread), low, high)

    def scale_profile(log_scale: float) -> float:
        return _minimise(lambda log_spread: cost(log_scale, log_spread), *log_spread_bounds).cost

    def spread_profile(spread: float) -> float:
        return best_log_scale(np.log(max(spread, LEAST_SPREAD))).cost

    best = _minimise(lambda log_spread: best_log_scale(log_spread).cost, *log_spread_bounds)
    spread = float(np.exp(best.at))
    log_scale = best_log_scale(best.at).at
    _require_spread(spread, widest)

    error = spread / np.sqrt(records.cracked)
    below = profile_interval(lambda distance: scale_profile(log_scale - distance), 0.0, error, LIKELIHOOD_DROP).upper
    above = profile_interval(lambda distance: scale_profile(log_scale + distance), 0.0, error, LIKELIHOOD_DROP).upper
    with np.errstate(over="ignore"):
        scale = Estimate(*np.exp(log_scale + floats([0.0, -below, above])).tolist())
    return scale, profile_interval(spread_profile, spread, error, LIKELIHOOD_DROP), -best.cost


def _require_spread(spread: float, widest: float) -> None:
    """Refuse a spread that has run into a bound of its search, or that a case cannot hold."""
    if not LEAST_SPREAD * BOUND_FACTOR < spread < SPREAD_OVERSHOOT * widest / BOUND_FACTOR:
        raise InputError(
            "the records do not fix the scatter of the times; add parts whose cracks started at other times"
        )
    if spread > widest:
        raise InputError(
            f"this family needs a spread of {spread:.2g} in ln(time), and a case allows {widest:g}; "
            "try another with --family"
        )
