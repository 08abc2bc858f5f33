"""One or two through cracks at an open hole in the middle of a plate under tension."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.polynomial.polynomial import polyval

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import Positive
from fpsolve.model.geometries.base import Bound, Geometry

ONE_CRACK = (0.7071, 0.7548, 0.3415, 0.642, 0.9196)
TWO_CRACKS = (1, 0.358, 1.425, -1.578, 2.156)
"""Polynomials in z = r / (r + c), within 0.6% of the exact solution up to c = 10 r."""


@dataclass(frozen=True, kw_only=True)
class HoleThroughCrack(Geometry):
    """The length c is measured from the hole's edge. b is half the width."""

    name = "hole-through-crack"
    source = "USAF Damage Tolerant Design Handbook, 11.3; Newman and Raju (1984)"
    valid = "(r + c)/b < 0.5"

    radius: Positive
    cracks: Literal[1, 2] = 1

    def __post_init__(self) -> None:
        if np.ndim(self.radius - self.width) == 0 and self.radius >= self.width:
            raise InputError(
                f"the hole is wider than the plate: geometry.radius = {self.radius:g} is not below "
                f"geometry.width = {self.width:g}, which is half the width"
            )

    @property
    def longest(self) -> Bound:
        return replace(super().longest, length=self.width - self.radius)

    def formula(self, length: Array) -> Array:
        in_wide_plate = polyval(self.radius / (self.radius + length), ONE_CRACK if self.cracks == 1 else TWO_CRACKS)
        return floats(np.sqrt(np.pi * length) * in_wide_plate * self.finite_width(length, 1.0))

    def finite_width(self, c: Array, v: Array | float) -> Array:
        """f_w, for cracks that reach the share v of the thickness."""
        r, b, n = self.radius, self.width, self.cracks
        cracked = np.pi * np.sqrt(v) * (2 * r + n * c) / (4 * (b - c) + 2 * n * c)
        return floats((np.cos(np.pi * r / (2 * b)) * np.cos(cracked)) ** (-1 / 2))

    def holds(self, length: Array) -> Array:
        return np.asarray(self.radius + length < self.width / 2)
