"""Walker's law."""

from dataclasses import dataclass

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import Share
from fpsolve.model.laws.base import PowerLaw


@dataclass(frozen=True, kw_only=True)
class Walker(PowerLaw):
    """da/dN = C (ΔK / (1 − R)^(1 − γ))^m: Paris's law, with an effect of R that vanishes at γ = 1."""

    name = "walker"
    source = "Walker (1970)"
    uses_ratio = True

    gamma: Share

    def rate(self, dK: Array, R: Array, length: Array) -> Array:
        return floats(self.C * (dK / (1 - R) ** (1 - self.gamma)) ** self.m)
