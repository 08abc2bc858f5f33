"""The compact tension specimen, C(T)."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.model.choices import Positive
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.geometries.collapse import remaining


@dataclass(frozen=True, kw_only=True)
class CompactTension(Geometry):
    """The length and the width W are measured from the load line. The loading is the force."""

    name = "compact-tension"
    source = "ASTM E399 and E647"
    takes_force = True
    valid = "a/W ≥ 0.2"
    collapse = "that of a plastic hinge in the ligament, in plane stress"

    thickness: Positive

    def formula(self, length: Array) -> Array:
        share = length / self.width
        factor = (2 + share) * polyval(share, (0.886, 4.64, -13.32, 14.72, -5.6)) / (1 - share) ** 1.5
        return floats(self.force * factor / (self.thickness * np.sqrt(self.width)))

    def holds(self, length: Array) -> Array:
        return np.asarray(length >= 0.2 * self.width * (1 - NEARLY))

    def reference(self, length: Array) -> Array:
        """Return σ_ref from the balance of force and moment on a ligament that has yielded in both directions."""
        share = 1 - remaining(length / self.width)
        # This is √(2 + 2 share²) − (1 + share), in a form that does not cancel.
        carried = (1 - share) ** 2 / (np.sqrt(2 + 2 * share**2) + 1 + share)
        return floats(self.force / (self.thickness * self.width * carried))
