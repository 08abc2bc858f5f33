"""The single-edge bend specimen, SE(B)."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import Positive
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.geometries.collapse import remaining

SPAN = 4.0
"""The formula holds for a span of so many widths, and no other."""


@dataclass(frozen=True, kw_only=True)
class ThreePointBend(Geometry):
    """The formula holds for any a/W. The loading is the force at the middle of the span."""

    name = "three-point-bend"
    source = "ASTM E399"
    collapse = "that of a plastic hinge in the ligament, in plane stress"
    takes_force = True

    thickness: Positive

    def formula(self, length: Array) -> Array:
        share = length / self.width
        correction = 1.99 - share * (1 - share) * (2.15 - 3.93 * share + 2.7 * share**2)
        factor = 3 * np.sqrt(share) * correction / (2 * (1 + 2 * share) * (1 - share) ** 1.5)
        return floats(self.force * SPAN * factor / (self.thickness * np.sqrt(self.width)))

    def reference(self, length: Array) -> Array:
        return floats(self.force * SPAN / (self.thickness * self.width * remaining(length / self.width) ** 2))
