"""Maximum-likelihood fits of the time to initiation, from exact, interval-censored and right-censored records.

A part that came under observation late is in the records only because it had no crack then. So its likelihood is
divided by the probability of that (left truncation).

Each family has two parameters. They are found by nested searches in one variable, which also give the profile
likelihoods for their intervals.
"""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import TINY, Array
from fpsolve.fitting.estimate import Estimate, likelihood_drop, profile_interval
from fpsolve.fitting.location_scale import BOUND_FACTOR, STANDARDS, Search, Standard, minimise
from fpsolve.model.initiation import Initiation, RisingRate

Family = Literal["ageing", "weibull", "lognormal"]
FAMILIES: tuple[Family, ...] = ("ageing", "weibull", "lognormal")

LARGEST_RATE = 30.0
"""A rate is sought up to this multiple of the one that alone would explain the records."""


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
    cost = partial(_cost_in_logs, records, STANDARDS[family])
    search = Search(cost, np.log(records.times), records.cracked)
    if not search.is_inside:
        raise InputError(
            "the records do not fix the scatter of the times; add parts whose cracks started at other times"
        )
    return InitiationFit(search.estimates(family, "time"), search.log_likelihood)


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
        return minimise(lambda ageing: cost(rate, ageing), 0.0, LARGEST_RATE).cost

    def ageing_profile(ageing: float) -> float:
        return minimise(lambda rate: cost(rate, ageing), 0.0, LARGEST_RATE).cost

    estimates = {}
    for name, profile, unit in (("rate", rate_profile, rate_unit), ("ageing", ageing_profile, ageing_unit)):
        best = minimise(profile, 0.0, LARGEST_RATE)
        if best.at * BOUND_FACTOR > LARGEST_RATE:
            raise InputError(
                "the records do not fix the rates, which could be any amount higher; add a part that was seen without "
                "a crack, or a `last_clear` time for those that cracked"
            )
        scaled = profile_interval(profile, best.at, 1 / np.sqrt(records.cracked), likelihood_drop())
        estimates[name] = Estimate(float(scaled.value * unit), float(scaled.lower * unit), float(scaled.upper * unit))
    return InitiationFit(estimates, -best.cost)


def _cost_in_logs(records: Records, standard: Standard, log_scale: float, spread: float) -> float:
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
