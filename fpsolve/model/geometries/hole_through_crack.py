"""One or two through cracks at a hole in the middle of a plate, which is under tension or loaded by a pin."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.polynomial.polynomial import polyval

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import NotNegative, Positive
from fpsolve.model.geometries import weight_functions
from fpsolve.model.geometries.base import Bound, Geometry
from fpsolve.model.geometries.collapse import net_section
from fpsolve.model.profile import StressProfile

ONE_CRACK = (0.7071, 0.7548, 0.3415, 0.642, 0.9196)
TWO_CRACKS = (1, 0.358, 1.425, -1.578, 2.156)
"""Polynomials in z = r / (r + c), within 0.6% of the exact solution up to c = 10 r."""
PIN = {1: (0, 0.0818, 0.7919, -0.5496, 0.0908, 0.4680), 2: (0, 0.3325, -0.0585, 1.1529, -1.8246, 1.2838)}
"""f_p in z, for one crack and for two: a frictionless pin whose pressure varies as the cosine over half the bore. They
are fitted to plane finite elements of an infinite plate, within 1.4% for c/r from 0.01 to 10."""


@dataclass(frozen=True, kw_only=True)
class HoleThroughCrack(Geometry):
    """The length c is measured from the hole's edge. b is half the width."""

    name = "hole-through-crack"
    source = "USAF Damage Tolerant Design Handbook, 11.3; Newman and Raju (1984)"
    valid = "(r + c)/b < 0.5"
    collapse = "the stress on the net section through the hole"

    radius: Positive
    cracks: Literal[1, 2] = 1
    bearing: NotNegative = 0.0
    """The pin's load over the hole's diameter and the thickness, over the loading's stress."""
    bypass: NotNegative = 1.0
    """The stress that passes the hole by, over the loading's."""

    def __post_init__(self) -> None:
        if np.ndim(self.bearing + self.bypass) == 0 and self.bearing + self.bypass == 0:
            raise InputError("geometry.bearing and geometry.bypass are both zero, so the hole has no load; set one")
        if np.ndim(self.radius - self.width) == 0 and self.radius >= self.width:
            raise InputError(
                f"the hole is wider than the plate: geometry.radius = {self.radius:g} is not below "
                f"geometry.width = {self.width:g}, which is half the width"
            )

    @property
    def longest(self) -> Bound:
        return replace(super().longest, length=self.width - self.radius)

    def formula(self, length: Array) -> Array:
        z = self.radius / (self.radius + length)
        in_wide_plate = self.remote_load * polyval(z, ONE_CRACK if self.cracks == 1 else TWO_CRACKS)
        if np.any(self.bearing):
            in_wide_plate = in_wide_plate + self.bearing * polyval(z, PIN[self.cracks])
        return floats(np.sqrt(np.pi * length) * in_wide_plate * self.finite_width(length, 1.0))

    @property
    def remote_load(self) -> float:
        """The mean of the stresses at the plate's two ends, over the loading's. The pin's load passes to one end."""
        return self.bypass + self.bearing * self.radius / (2 * self.width)

    def finite_width(self, c: Array, v: Array | float) -> Array:
        """f_w, for cracks that reach the share v of the thickness."""
        r, b, n = self.radius, self.width, self.cracks
        cracked = np.pi * np.sqrt(v) * (2 * r + n * c) / (4 * (b - c) + 2 * n * c)
        return floats((np.cos(np.pi * r / (2 * b)) * np.cos(cracked)) ** (-1 / 2))

    def holds(self, length: Array) -> Array:
        return np.asarray(self.radius + length < self.width / 2)

    def reference(self, length: Array) -> Array:
        return self.net_stress(length)

    def net_stress(self, lost: Array) -> Array:
        """Return the stress on the net section, over the loading's, if each crack takes the width `lost` from it."""
        gross = self.bypass + self.bearing * self.radius / self.width
        return floats(gross * net_section((2 * self.radius + self.cracks * lost) / (2 * self.width)))

    @property
    def takes_residual(self) -> Literal["none", "profile"]:
        return "profile"

    def residual_formula(self, profile: StressProfile, length: Array) -> Array:
        # The plate's edges magnify the K of a longer crack. Their effect on the hole itself is in the stress already.
        edges = self.finite_width(length, 1.0) / self.finite_width(floats(0.0), 1.0)
        return floats(weight_functions.at_hole(profile, length, self.radius, self.cracks) * edges)
