"""The time to initiation in an archive's summary. A distribution is stored as numbers, whatever its family."""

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

SCORES = np.linspace(-10, 10, 401)
"""A spline through the quantiles at these normal scores gives a Weibull's probabilities back to 1e-7."""


def stored(start: Initiation) -> dict[str, Any]:
    match start:
        case RisingRate():
            own = {"rate": start.rate, "ageing": start.ageing, "cycle_rate": start.cycle_rate}
            return {**own, "combine": start.combine}
        case DistributedTime(time=Tabulated() as table):
            cells = {"values": table.values.tolist(), "left": table.left.tolist(), "right": table.right.tolist()}
            return {"table": cells, "combine": start.combine}
        case DistributedTime():
            times = at_score(start.time, SCORES)
            rising = np.isfinite(times) & (times > 0) & (np.diff(times, prepend=0.0) > 0)
            return {"scores": SCORES[rising].tolist(), "times": times[rising].tolist(), "combine": start.combine}
    raise TypeError(start)


def restored(keys: dict[str, Any]) -> Initiation:
    if "table" in keys:
        table = Tabulated(*(floats(keys["table"][name]) for name in ("values", "left", "right")))
        return DistributedTime(table, combine=keys["combine"])
    if "scores" in keys:
        return DistributedTime(_ByScores(floats(keys["scores"]), np.log(keys["times"])), combine=keys["combine"])
    return RisingRate(keys["rate"], keys["ageing"], keys["cycle_rate"], combine=keys["combine"])


@dataclass(frozen=True)
class _ByScores:
    """A distribution whose normal score is a spline in the logarithm of its value."""

    scores: Array
    logs: Array

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.logs, self.scores, extrapolate=False)

    def _score(self, x: ArrayLike) -> Array:
        logs = np.log(np.maximum(x, TINY))
        return np.where(logs < self.logs[0], -np.inf, np.where(logs > self.logs[-1], np.inf, self._spline(logs)))

    def pdf(self, x: ArrayLike) -> Array:
        positive = np.maximum(x, TINY)
        return floats(normal_density(self._score(x)) * np.nan_to_num(self._spline(np.log(positive), 1)) / positive)

    def cdf(self, x: ArrayLike) -> Array:
        return floats(ndtr(self._score(x)))

    def sf(self, x: ArrayLike) -> Array:
        return floats(ndtr(-self._score(x)))

    def _value(self, score: Array) -> Array:
        return floats(np.exp(CubicSpline(self.scores, self.logs)(np.clip(score, *self.scores[[0, -1]]))))

    def ppf(self, p: ArrayLike) -> Array:
        return self._value(ndtri(p))

    def isf(self, p: ArrayLike) -> Array:
        return self._value(-ndtri(p))
