"""Paris's law."""

from dataclasses import dataclass

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.laws.base import PowerLaw


@dataclass(frozen=True, kw_only=True)
class Paris(PowerLaw):
    """da/dN = C ΔK^m, for the straight middle part of the rate curve at one R."""

    name = "paris"
    source = "Paris and Erdogan (1963)"

    def rate(self, dK: Array, R: Array, length: Array) -> Array:
        return floats(self.C * dK**self.m)
