"""A semi-elliptical crack in the middle of a plate's face."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.geometries.centre_crack import CentreCrack
from fpsolve.model.geometries.collapse import lost_to_surface_crack, net_section, restrained_ligament
from fpsolve.model.geometries.newman_raju import AtAFace, Ellipse, finite_width, not_too_deep, semi_elliptical


@dataclass(frozen=True, kw_only=True)
class SurfaceCrack(AtAFace):
    """c is half its length, and b half the width."""

    name = "surface-crack"
    source = "Newman and Raju (1984)"
    valid = "a/c ≤ 2, a/t ≤ 0.8 and c/b < 0.5"
    collapse = "that of the ligament, in a plate whose ends cannot rotate"

    def factor(self, ellipse: Ellipse, c: Array) -> Array:
        return floats(semi_elliptical(ellipse) * finite_width(c, ellipse.v, self.width) * self.loads(ellipse, 0.55))

    def formula(self, length: Array) -> Array:
        return CentreCrack(width=self.width).formula(length) * self.through_load

    def holds_for(self, a: Array, c: Array) -> Array:
        return np.asarray(not_too_deep(a / c, a / self.thickness, 0.8) & (c < self.width / 2))

    def reference(self, length: Array) -> Array:
        return net_section(length / self.width, self.bending)

    def reference_for(self, a: Array, c: Array) -> Array:
        return restrained_ligament(lost_to_surface_crack(a, c, self.thickness, self.width), self.bending)
