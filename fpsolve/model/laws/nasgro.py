"""The NASGRO equation, with Newman's opening function."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import NotNegative, Positive, Range
from fpsolve.model.laws.base import Exponent, RateLaw

INTRINSIC_LENGTH = 0.0381
"""In mm: the usual a0, of 0.0015 in."""
LOWEST_RATIO = -2.0
"""Below this R the opening function keeps its value there."""

Power = Annotated[float, Range(0, 5)]
Fanning = Annotated[float, Range(-5, 10)]


@dataclass(frozen=True, kw_only=True)
class Nasgro(RateLaw):
    """da/dN = C (ΔK (1 − f) / (1 − R))^m (1 − ΔK_th / ΔK)^p / (1 − K_max / K_c)^q, over the whole rate curve.

    ΔK_th follows from `threshold`, ΔK_0 for a long crack at R = 0; or from `threshold_1`, ΔK_1 as R tends to 1.
    """

    name = "nasgro"
    source = "Forman and Mettu (1992); Newman (1984)"
    uses_ratio = True
    gradual_thresholds = ("threshold", "threshold_1")

    m: Exponent
    p: Power
    q: Power
    Kc: Positive
    threshold_1: NotNegative = 0.0
    Cth: Fanning = 0.0
    Cth_minus: Fanning = 0.1
    a0: NotNegative = np.nan
    alpha: Annotated[float, Range(1, 3)] = 2.0
    flow_ratio: Annotated[float, Range(0, 0.99)] = 0.3

    def __post_init__(self) -> None:
        if np.any(self.threshold) and np.any(self.threshold_1):
            raise InputError("material.threshold and material.threshold_1 are two forms of one threshold; keep one")

    def rate(self, dK: Array, R: Array, length: Array) -> Array:
        open_share = (1 - self.opening(R)) / (1 - R)
        excess = np.maximum(1 - self.threshold_at(R, length) / dK, 0.0)
        margin = 1 - dK / self.critical_range(R)
        return floats(self.C * (dK * open_share) ** self.m * excess**self.p * (excess > 0) / margin**self.q)

    def opening(self, R: Array) -> Array:
        """f: the K at which the crack opens, over K_max."""
        A0, A1, A2, A3 = self._opening_coefficients
        in_tension = np.maximum(R, A0 + A1 * R + A2 * R**2 + A3 * R**3)
        return floats(np.where(R >= 0, in_tension, A0 + A1 * np.maximum(R, LOWEST_RATIO)))

    @cached_property
    def _opening_coefficients(self) -> tuple[float, float, float, float]:
        alpha, ratio = self.alpha, self.flow_ratio
        A0 = (0.825 - 0.34 * alpha + 0.05 * alpha**2) * np.cos(np.pi * ratio / 2) ** (1 / alpha)
        A1 = (0.415 - 0.071 * alpha) * ratio
        A3 = 2 * A0 + A1 - 1
        return A0, A1, 1 - A0 - A1 - A3, A3

    def threshold_at(self, R: Array, length: Array) -> Array:
        open_at_zero = 1 - self._opening_coefficients[0]
        long_crack = self.threshold + self.threshold_1 / open_at_zero ** (1 + self.Cth)
        closure = (1 - self.opening(R)) / (open_at_zero * (1 - R))
        a0 = np.where(np.isnan(self.a0), INTRINSIC_LENGTH * self.millimetre, self.a0)
        fanned = long_crack / closure ** (1 + np.where(R >= 0, self.Cth, self.Cth_minus) * R)
        return floats(fanned * np.sqrt(length / (length + a0)))

    def critical_range(self, R: Array) -> Array:
        return floats((1 - R) * self.Kc)

    @property
    def cut_off(self) -> float:
        """Its threshold depends on R and on the length, and is in `rate`."""
        return 0.0

    @property
    def smooth(self) -> bool:
        return not (self.threshold or self.threshold_1)
