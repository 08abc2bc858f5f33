"""One or two quarter-elliptical cracks at the corners of a hole, in a plate under tension or a pin's load."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial.polynomial import polyval

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.geometries.hole_through_crack import ONE_CRACK, PIN, TWO_CRACKS, HoleThroughCrack
from fpsolve.model.geometries.newman_raju import Ellipse, Elliptical, semi_elliptical

HANDBOOK_PIN = (0, 0.078, 0.7588, -0.4293, 0.0644, 0.651)
"""f1 in z, for one corner crack (USAF Damage Tolerant Design Handbook, tables 11.3.10 to 11.3.12)."""


@dataclass(frozen=True, kw_only=True)
class HoleCornerCrack(Elliptical, HoleThroughCrack):
    """a runs along the bore, and c from the hole's edge. b is half the width."""

    name = "hole-corner-crack"
    source = "Newman and Raju (1984), with Shah's factor for one crack"
    valid = "0.2 ≤ a/c ≤ 2, 0.5 ≤ r/t ≤ 2 and (r + c)/b < 0.5"

    def factor(self, ellipse: Ellipse, c: Array) -> Array:
        x, y, v, r = ellipse.x, ellipse.y, ellipse.v, self.radius
        z = 1 / (1 + c / r * np.cos(0.85 * np.arcsin(ellipse.sine)))
        g2 = polyval(z, TWO_CRACKS) / (1 + 0.13 * z**2)
        g3 = (
            ellipse.either(1 + 0.04 * x, 1.13 - 0.09 * y)
            * (1 + 0.1 * (1 - ellipse.cosine) ** 2)
            * (0.85 + 0.15 * v**0.25)
        )
        g4 = ellipse.either(1 - 0.7 * (1 - v) * (x - 0.2) * (1 - x), 1.0)
        area = v * c / r
        shah = np.sqrt((4 / np.pi + area / 2) / (4 / np.pi + area)) if self.cracks == 1 else 1.0
        return floats(semi_elliptical(ellipse) * g2 * g3 * g4 * self.finite_width(c, v) * shah * self.loads(z))

    def loads(self, z: Array) -> Array | float:
        """Return K under the bypass stress and the pin together, over K of the open hole under the loading's stress."""
        if not np.any(self.bearing):
            return self.bypass
        pin = polyval(z, HANDBOOK_PIN) * np.sqrt((self.width + self.radius) / (self.width - self.radius))
        if self.cracks == 2:  # The Handbook has one crack only. A second does what it does to a through crack.
            pin = pin * polyval(z, PIN[2]) / polyval(z, PIN[1])
        return floats(self.remote_load + self.bearing * pin / polyval(z, ONE_CRACK if self.cracks == 1 else TWO_CRACKS))

    def holds_for(self, a: Array, c: Array) -> Array:
        usual_hole = 0.5 <= self.radius / self.thickness <= 2
        return np.asarray((a >= 0.2 * c) & (a <= 2 * c) & self.holds(c) & usual_hole)

    def reference_for(self, a: Array, c: Array) -> Array:
        return self.net_stress(np.pi * a * c / (4 * self.thickness))

    @property
    def takes_residual(self) -> Literal["none"]:
        return "none"
