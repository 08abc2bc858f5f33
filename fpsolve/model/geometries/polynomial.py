"""A geometry factor that is fitted by a polynomial."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.geometries.base import Geometry


@dataclass(frozen=True, kw_only=True)
class Polynomial(Geometry):
    """M_k = c0 + c1 (l/b) + c2 (l/b)² + …"""

    name = "polynomial"
    source = "The case's own coefficients"

    coefficients: tuple[float, ...]

    def formula(self, length: Array) -> Array:
        share = length / self.width
        factor = sum(coefficient * share**power for power, coefficient in enumerate(self.coefficients))
        return floats(factor * np.sqrt(np.pi * length))
