"""The compact tension specimen, C(T)."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.model.choices import Positive
from fpsolve.model.geometries.base import Geometry


@dataclass(frozen=True, kw_only=True)
class CompactTension(Geometry):
    """The length and the width W are measured from the load line. The loading is the force."""

    name = "compact-tension"
    source = "ASTM E399 and E647"
    takes_force = True
    valid = "a/W ≥ 0.2"

    thickness: Positive

    def formula(self, length: Array) -> Array:
        share = length / self.width
        factor = (2 + share) * polyval(share, (0.886, 4.64, -13.32, 14.72, -5.6)) / (1 - share) ** 1.5
        return floats(self.force * factor / (self.thickness * np.sqrt(self.width)))

    def holds(self, length: Array) -> Array:
        return np.asarray(length >= 0.2 * self.width * (1 - NEARLY))
