"""The time to initiation, from times at which cracks started or had not yet."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_ndtr, ndtri

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.fitting.estimate import CONFIDENCE, Estimate, profile_interval
from fpsolve.model.initiation import Initiation, RisingRate

Family = Literal["ageing", "weibull", "lognormal"]
FAMILIES: tuple[Family, ...] = ("ageing", "weibull", "lognormal")

DROP = float(ndtri((1 + CONFIDENCE) / 2) ** 2 / 2)
"""How far the log-likelihood falls at the ends of an interval."""
MOST_RATE = 30.0
"""A rate is sought up to this multiple of the one that alone would explain the records."""
NARROWEST, WIDEST_LOGNORMAL, WIDEST_WEIBULL = 1e-4, 5.0, 10.0
"""The spreads that a case allows: the lognormal's sigma, or the reciprocal of the Weibull's shape."""
SEARCHED = 20.0
"""The search goes on to this multiple of the widest, so that intervals and refusals do not rest on its end."""
FARTHEST = 300.0
"""The exponential of a score is taken no further, which leaves room to sum and square it."""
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
            self.counts
            @ np.where(self.started, -np.log(np.maximum(chances, TINY)), model.cumulative_hazard(self.times))
        )


class Logs(NamedTuple):
    """Of a standard distribution's density and of its two tails."""

    pdf: Array
    cdf: Array
    sf: Array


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
        median, sigma, best = _fit_in_logs(records, _normal, WIDEST_LOGNORMAL)
        return InitiationFit({"median": median, "sigma": sigma}, best)
    scale, spread, best = _fit_in_logs(records, _smallest_extreme, WIDEST_WEIBULL)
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


def _smallest_extreme(z: Array) -> Logs:
    """The logarithm of a Weibull time. Past any useful z the exposure goes on straight, so that it stays finite."""
    cumulative_hazard = np.exp(np.minimum(z, FARTHEST)) * (1 + np.maximum(z - FARTHEST, 0.0))
    below = np.where(z < -FARTHEST, z, np.log(-np.expm1(-np.maximum(cumulative_hazard, TINY))))
    return Logs(z - cumulative_hazard, below, -cumulative_hazard)


def _normal(z: Array) -> Logs:
    return Logs(-(z**2 + np.log(2 * np.pi)) / 2, log_ndtr(z), log_ndtr(-z))


def _cost_in_logs(records: Records, family: Callable[[Array], Logs], log_scale: float, spread: float) -> float:
    """`Records.cost`, in logarithms throughout: a far outlier must still pull, and not underflow."""
    scores = (np.log(np.maximum([records.clear, records.times], TINY)) - log_scale) / spread
    first, last = family(scores[0]), family(scores[1])
    early = scores[1] < 0
    larger, smaller = np.where(early, [last.cdf, first.cdf], [first.sf, last.sf])
    between = larger + np.log(np.maximum(-np.expm1(smaller - larger), TINY))
    started = np.where(records.clear == records.times, last.pdf - np.log(spread * records.times), between)
    return float(-records.counts @ np.where(records.started, started, last.sf))


def _fit_in_logs(records: Records, family: Callable[[Array], Logs], widest: float) -> tuple[Estimate, Estimate, float]:
    """The scale and the spread of a family whose logarithm has a location and a spread; and the log-likelihood."""
    logs = np.log(records.times)
    log_spreads = np.log([NARROWEST, SEARCHED * widest])

    def cost(log_scale: float, log_spread: float) -> float:
        return _cost_in_logs(records, family, log_scale, np.exp(log_spread))

    def best_scale(log_spread: float) -> tuple[float, float]:
        reach = REACH * np.exp(log_spread)
        return _least(lambda log_scale: cost(log_scale, log_spread), logs.min() - reach, logs.max() + reach)

    def by_scale(log_scale: float) -> float:
        return _least(lambda log_spread: cost(log_scale, log_spread), *log_spreads)[0]

    def by_spread(spread: float) -> float:
        return best_scale(np.log(max(spread, NARROWEST)))[0]

    least, log_spread = _least(lambda log_spread: best_scale(log_spread)[0], *log_spreads)
    spread, log_scale = float(np.exp(log_spread)), best_scale(log_spread)[1]
    if not NARROWEST * EDGE < spread < SEARCHED * widest / EDGE:
        raise InputError(
            "the records do not fix the scatter of the times; they need cracks that started at other times"
        )
    if spread > widest:
        raise InputError(
            f"this family needs a spread of {spread:.2g} in ln(time), and a case allows {widest:g}; try another family"
        )
    error = spread / np.sqrt(records.cracked)
    below = profile_interval(lambda distance: by_scale(log_scale - distance), 0.0, error, DROP).upper
    above = profile_interval(lambda distance: by_scale(log_scale + distance), 0.0, error, DROP).upper
    with np.errstate(over="ignore"):
        scales = Estimate(*np.exp(log_scale + floats([0.0, -below, above])).tolist())
    return scales, profile_interval(by_spread, spread, error, DROP), -least
