"""The two-stage law for steels."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import Positive
from fpsolve.model.laws.base import Exponent, RateLaw


@dataclass(frozen=True, kw_only=True)
class TwoStage(RateLaw):
    """da/dN = min(C_low ΔK^m_low, C ΔK^m): a steep line up to a knee, and a flatter one above it."""

    name = "two-stage"
    source = "BS 7910"
    proportional = False

    m: Exponent
    C_low: Positive
    m_low: Exponent

    def __post_init__(self) -> None:
        if np.ndim(self.m_low - self.m) == 0 and self.m_low <= self.m:
            raise InputError(
                "material.m_low is not above material.m, but the lower stage is the steeper; swap the stages"
            )

    def rate(self, dK: Array, R: Array, length: Array) -> Array:
        return floats(np.minimum(self.C_low * dK**self.m_low, self.C * dK**self.m))

    @property
    def smooth(self) -> bool:
        return False
