"""Forman's law."""

from dataclasses import dataclass

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import Positive
from fpsolve.model.laws.base import Exponent, RateLaw


@dataclass(frozen=True, kw_only=True)
class Forman(RateLaw):
    """da/dN = C ΔK^m / ((1 − R) K_c − ΔK), from the middle of the rate curve up to fracture."""

    name = "forman"
    source = "Forman, Kearney and Engle (1967)"
    uses_ratio = True

    m: Exponent
    Kc: Positive

    def rate(self, dK: Array, R: Array, length: Array) -> Array:
        return floats(self.C * dK**self.m / (self.critical_range(R) - dK))

    def critical_range(self, R: Array) -> Array:
        return floats((1 - R) * self.Kc)
