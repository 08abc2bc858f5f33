"""The time to initiation in an archive's summary. A distribution is stored as quantiles, whatever its family."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri

from fpsolve.core.distributions import Tabulated, at_score, normal_density
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.model.initiation import DistributedTime, Initiation, RisingRate

NORMAL_SCORES = np.linspace(-10, 10, 401)
"""A spline through the quantiles at these normal scores gives a Weibull's probabilities back to 1e-7."""


def initiation_to_json(initiation: Initiation) -> dict[str, Any]:
    keys: dict[str, Any]
    match initiation:
        case RisingRate():
            keys = {"rate": initiation.rate, "ageing": initiation.ageing, "cycle_rate": initiation.cycle_rate}
        case DistributedTime(time=Tabulated() as table):
            cells = {"values": table.values.tolist(), "left": table.left.tolist(), "right": table.right.tolist()}
            keys = {"table": cells}
        case DistributedTime():
            times = at_score(initiation.time, NORMAL_SCORES)
            # Far in a tail the quantiles may overflow or stop rising, and no spline could pass through those.
            rising = np.isfinite(times) & (times > 0) & (np.diff(times, prepend=0.0) > 0)
            keys = {"scores": NORMAL_SCORES[rising].tolist(), "times": times[rising].tolist()}
        case _:
            raise TypeError(initiation)
    return {**keys, "combine": initiation.combine}


def initiation_from_json(keys: dict[str, Any]) -> Initiation:
    if "table" in keys:
        table = Tabulated(*(floats(keys["table"][name]) for name in ("values", "left", "right")))
        return DistributedTime(table, combine=keys["combine"])
    if "scores" in keys:
        quantiles = _QuantileSpline(floats(keys["scores"]), np.log(keys["times"]))
        return DistributedTime(quantiles, combine=keys["combine"])
    return RisingRate(keys["rate"], keys["ageing"], keys["cycle_rate"], combine=keys["combine"])


@dataclass(frozen=True)
class _QuantileSpline:
    """A distribution that is known by its quantiles. The normal score z = Φ⁻¹(F(x)) is a cubic spline in ln x."""

    scores: Array
    """Rising normal scores, of shape (n,). Beyond the first and the last there is no probability."""
    log_quantiles: Array
    """The value of ln x at each score, of shape (n,)."""

    @cached_property
    def _score_spline(self) -> CubicSpline:
        return CubicSpline(self.log_quantiles, self.scores, extrapolate=False)

    def _score(self, x: ArrayLike) -> Array:
        log_x = np.log(np.maximum(x, TINY))
        below = log_x < self.log_quantiles[0]
        above = log_x > self.log_quantiles[-1]
        return np.select([below, above], [-np.inf, np.inf], self._score_spline(log_x))

    def pdf(self, x: ArrayLike) -> Array:
        positive = np.maximum(x, TINY)
        slope = np.nan_to_num(self._score_spline(np.log(positive), 1))  # dz/d(ln x), or 0 beyond the ends.
        return floats(normal_density(self._score(x)) * slope / positive)

    def cdf(self, x: ArrayLike) -> Array:
        return floats(ndtr(self._score(x)))

    def sf(self, x: ArrayLike) -> Array:
        return floats(ndtr(-self._score(x)))

    def _quantile(self, score: Array) -> Array:
        log_quantile = CubicSpline(self.scores, self.log_quantiles)
        return floats(np.exp(log_quantile(np.clip(score, self.scores[0], self.scores[-1]))))

    def ppf(self, p: ArrayLike) -> Array:
        return self._quantile(ndtri(p))

    def isf(self, p: ArrayLike) -> Array:
        return self._quantile(-ndtri(p))
