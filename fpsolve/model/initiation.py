"""Initiation before growth (Tomaszek, Żurek and Ważny 2010)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.quadrature import LARGEST, NEARLY, Array, floats
from fpsolve.core.roots import root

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

    def time_at(self, exposure: ArrayLike) -> Array:
        def excess(log_time: Array, wanted: Array) -> Array:
            return floats(np.log(self.exposure(np.exp(log_time)) / wanted))

        return floats(np.exp(root(excess, -np.log(LARGEST), np.log(LARGEST), exposure, residual=NEARLY)))
