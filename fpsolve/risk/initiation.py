"""Initiation before growth (Tomaszek, Żurek and Ważny 2010)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from fpsolve.core.curve import Curve, tabulate
from fpsolve.core.passage import CERTAIN, Passage, Probabilities, landmarks_of, probabilities_at
from fpsolve.core.quadrature import Array, floats, gauss_panels

SMALL = 1e-3
"""Below this μt a series of three terms is good to 2e-11, and above it the closed form to 1e-12."""


@dataclass(frozen=True)
class Initiation:
    """A crack starts at the rate μ_0 + λ (1 − e^(−μt)), with μ_0 the `rate` and μ the `ageing`."""

    rate: float
    ageing: float
    cycle_rate: float
    combine: Literal["sequential", "parallel"] = "sequential"

    def hazard(self, t: Array) -> Array:
        return floats(self.rate - self.cycle_rate * np.expm1(-self.ageing * t))

    def exposure(self, t: Array) -> Array:
        """−ln R_1. The paper's form cancels for small μt, so there its series is used."""
        x = self.ageing * floats(t)
        small = np.minimum(x, SMALL)
        aged = np.where(
            x < SMALL, small * (1 / 2 - small * (1 / 6 - small / 24)), 1 + np.expm1(-x) / np.maximum(x, SMALL)
        )
        return floats((self.rate + self.cycle_rate * aged) * t)

    def cdf(self, t: Array) -> Array:
        return floats(-np.expm1(-self.exposure(t)))

    def pdf(self, t: Array) -> Array:
        return floats(self.hazard(t) * np.exp(-self.exposure(t)))

    def time_at(self, exposure: float) -> float:
        return float(np.exp(brentq(lambda log: self.exposure(np.exp(log)) - exposure, -200.0, 200.0)))


def with_initiation(growth: Passage, initiation: Initiation, until: float | None) -> Curve:
    """The time to failure of a part whose crack must first start."""
    return tabulate(_Initiated(tabulate(growth), initiation, until))


class _Initiated(Passage):
    def __init__(self, growth: Curve, initiation: Initiation, until: float | None) -> None:
        self._growth, self._initiation, self.tolerance = growth, initiation, growth.tolerance
        self._births = floats([initiation.time_at(level) for level in np.geomspace(1e-3, 25, 24)])
        self._finishes = growth.probabilities.surviving[-1] <= max(10 * CERTAIN, growth.probabilities.error[-1])
        self.until = until or growth.until + (self._births[-1] if self._finishes else 0.0)

    def _landmarks(self) -> Array:
        ages = landmarks_of(self._growth)
        middle = ages[np.abs(self._growth.probabilities.failed - 0.5).argmin()]
        times = np.concatenate([ages[:: 1 + len(ages) // 60], self._births, middle + self._births, [self.until]])
        return np.unique(np.minimum(times, self.until))

    def _probabilities(self, times: Array) -> Probabilities:
        start = self._initiation
        if start.combine == "parallel":
            grown, started = probabilities_at(self._growth, times), start.cdf(times)
            failed = started * grown.failed
            return Probabilities.of(
                failed,
                1 - failed,
                start.pdf(times) * grown.failed + started * grown.density,
                started * grown.error,
                start.pdf(times) * grown.error + started * grown.density_error,
            )
        # Panels in the crack's age resolve both the growth curve and the initiation density.
        column, ages = times[:, None], self._ages()
        breaks = np.hstack([np.tile(ages, (len(times), 1)), column - self._births, column])
        age, weights = (a.reshape(len(times), -1) for a in gauss_panels(np.sort(np.clip(breaks, 0, column)), 4))
        used = weights > 0
        grown = probabilities_at(self._growth, age[used])
        weights = (weights * start.pdf(np.maximum(column - age, 0.0)))[used]
        failed, density, error, density_error = (
            np.bincount(np.nonzero(used)[0], weights * values, len(times))
            for values in (grown.failed, grown.density, grown.error, grown.density_error)
        )
        at_once = start.pdf(times) * self._growth.probabilities.failed[0]
        return Probabilities.of(failed, 1 - failed, density + at_once, error, density_error)

    def _ages(self) -> Array:
        """Ages between which the growth curve's odds change by at most about a factor of e²."""
        curve = self._growth
        odds = np.log(np.abs(curve.probabilities.failed) + 1e-20) - np.log(
            np.abs(1 - curve.probabilities.failed) + CERTAIN
        )
        bands = np.floor(np.append(0.0, np.cumsum(np.abs(np.diff(odds)))) / 1.5 + 8 * curve.times / curve.until)
        crossed = np.diff(bands) > 0
        return np.unique(
            [
                0.0,
                *curve.times[1:][crossed],
                curve.times[np.argmax(curve.probabilities.failed > 1e-20) - 1],
                curve.until,
            ]
        )
