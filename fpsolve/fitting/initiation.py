"""The time to initiation, from times at which cracks started or had not yet."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtri

from fpsolve.core.distributions import Distribution, Lognormal, Weibull
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import TINY, Array
from fpsolve.fitting.estimate import CONFIDENCE, Estimate, profile_interval
from fpsolve.model.initiation import DistributedTime, Initiation, RisingRate

Family = Literal["ageing", "weibull", "lognormal"]
FAMILIES: tuple[Family, ...] = ("ageing", "weibull", "lognormal")

DROP = float(ndtri((1 + CONFIDENCE) / 2) ** 2 / 2)
"""How far the log-likelihood falls at the ends of an interval."""
MOST_RATE = 30.0
"""A rate is sought up to this multiple of the one that alone would explain the records."""
SPREADS = (1e-4, 5.0)
"""The lognormal's sigma, or the reciprocal of the Weibull's shape, is sought in the range that a case allows."""
REACH = 8.0
"""The median or scale is sought up to this many spreads beyond the records: further than 1e15 run-outs could put it."""
PRECISION = 1e-8
"""Of a search, as a share of its range."""
EDGE = 1.01
"""A spread within this factor of the end of its range has run into it."""


@dataclass(frozen=True)
class Records:
    """Each row stands for `counts` parts.

    Where `started`, a crack began after `clear` and by `times`, or at `times` if those are equal.
    """

    times: Array
    started: Array
    clear: Array
    counts: Array

    @property
    def cracked(self) -> float:
        return float(self.counts @ self.started)

    def cost(self, model: Initiation) -> float:
        """Minus the log-likelihood."""
        exact = self.clear == self.times
        chances = np.where(exact, model.pdf(self.times), model.between(self.clear, self.times))
        return float(
            self.counts @ np.where(self.started, -np.log(np.maximum(chances, TINY)), model.exposure(self.times))
        )


@dataclass(frozen=True)
class InitiationFit:
    estimates: dict[str, Estimate]
    log_likelihood: float


def fit_initiation(records: Records, family: Family, cycle_rate: float) -> InitiationFit:
    if not records.cracked:
        raise InputError("no crack started in these records, so the time to initiation cannot be estimated")
    if family == "ageing":
        return _fit_rates(records, cycle_rate)
    if family == "lognormal":
        median, sigma, best = _fit_in_logs(records, Lognormal)
        return InitiationFit({"median": median, "sigma": sigma}, best)
    scale, spread, best = _fit_in_logs(records, lambda scale, spread: Weibull(1 / spread, scale))
    shape = Estimate(1 / spread.value, 1 / spread.upper, 1 / spread.lower if spread.lower else np.inf)
    return InitiationFit({"shape": shape, "scale": scale}, best)


def _least(function: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
    """The least value from `low` to `high`, and where it is."""
    found = minimize_scalar(function, bounds=(low, high), method="bounded", options={"xatol": PRECISION * (high - low)})
    return min((float(found.fun), float(found.x)), (function(low), low))


def _fit_rates(records: Records, cycle_rate: float) -> InitiationFit:
    # Either rate, alone, would explain the records at about these sizes. A crack counts from half way to its finding.
    times = np.where(records.started, (records.clear + records.times) / 2, records.times)
    rate_scale = records.cracked / (records.counts @ times)
    ageing_scale = 2 * records.cracked / (records.counts @ times**2) / cycle_rate

    def cost(rate: float, ageing: float) -> float:
        return records.cost(RisingRate(rate * rate_scale, ageing * ageing_scale, cycle_rate))

    def by_rate(rate: float) -> float:
        return _least(lambda ageing: cost(rate, ageing), 0.0, MOST_RATE)[0]

    def by_ageing(ageing: float) -> float:
        return _least(lambda rate: cost(rate, ageing), 0.0, MOST_RATE)[0]

    estimates = {}
    for name, profile, scale in (("rate", by_rate, rate_scale), ("ageing", by_ageing, ageing_scale)):
        least, best = _least(profile, 0.0, MOST_RATE)
        if best * EDGE > MOST_RATE:
            raise InputError("the records do not fix the rates; they need a part that was seen without a crack")
        interval = profile_interval(profile, best, 1 / np.sqrt(records.cracked), DROP)
        estimates[name] = Estimate(*(float(value * scale) for value in astuple(interval)))
    return InitiationFit(estimates, -least)


def _fit_in_logs(records: Records, family: Callable[[float, float], Distribution]) -> tuple[Estimate, Estimate, float]:
    """The scale and the spread of a family whose logarithm has a location and a spread; and the log-likelihood."""
    logs = np.log(records.times)
    log_spreads = np.log(SPREADS)

    def cost(log_scale: float, log_spread: float) -> float:
        return records.cost(DistributedTime(family(np.exp(log_scale), np.exp(log_spread))))

    def best_scale(log_spread: float) -> tuple[float, float]:
        reach = REACH * np.exp(log_spread)
        return _least(lambda log_scale: cost(log_scale, log_spread), logs.min() - reach, logs.max() + reach)

    def by_scale(scale: float) -> float:
        return _least(lambda log_spread: cost(np.log(max(scale, TINY)), log_spread), *log_spreads)[0]

    def by_spread(spread: float) -> float:
        return best_scale(np.log(np.clip(spread, *SPREADS)))[0]

    least, log_spread = _least(lambda log_spread: best_scale(log_spread)[0], *log_spreads)
    spread, scale = float(np.exp(log_spread)), float(np.exp(best_scale(log_spread)[1]))
    if not SPREADS[0] * EDGE < spread < SPREADS[1] / EDGE:
        raise InputError(
            "the records do not fix the scatter of the times; they need cracks that started at other times"
        )
    error = spread / np.sqrt(records.cracked)
    scales = profile_interval(by_scale, scale, scale * error, DROP)
    return scales, profile_interval(by_spread, spread, error, DROP), -least
