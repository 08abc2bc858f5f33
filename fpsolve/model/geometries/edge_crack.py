"""One through crack at the edge of a strip under tension."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.geometries.base import Geometry


@dataclass(frozen=True, kw_only=True)
class EdgeCrack(Geometry):
    """With b the whole width, for any l/b."""

    name = "edge-crack"
    source = "Tada, Paris and Irwin (1973)"

    def formula(self, length: Array) -> Array:
        share = length / self.width
        angle = np.pi * share / 2
        correction = 0.752 + 2.02 * share + 0.37 * (1 - np.sin(angle)) ** 3
        return floats(np.sqrt(2 * self.width * np.tan(angle)) * correction / np.cos(angle))
