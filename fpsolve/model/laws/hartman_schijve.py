"""The Hartman-Schijve law."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import Positive
from fpsolve.model.laws.base import Exponent, RateLaw


@dataclass(frozen=True, kw_only=True)
class HartmanSchijve(RateLaw):
    """da/dN = C ((ΔK − ΔK_thr) / √(1 − K_max / K_c))^m, from small cracks up to fracture."""

    name = "hartman-schijve"
    source = "Hartman and Schijve (1970), in the variant of Jones, Molent and Walker (2012)"
    uses_ratio = True
    gradual_thresholds = ("threshold",)

    m: Exponent
    Kc: Positive

    def rate(self, dK: Array, R: Array, length: Array) -> Array:
        driving = np.maximum(dK - self.threshold, 0.0) / np.sqrt(1 - dK / self.critical_range(R))
        return floats(self.C * driving**self.m)

    def critical_range(self, R: Array) -> Array:
        return floats((1 - R) * self.Kc)
