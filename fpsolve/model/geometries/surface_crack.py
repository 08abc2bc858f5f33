"""A semi-elliptical crack in the middle of a plate's face."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.geometries import weight_functions
from fpsolve.model.geometries.centre_crack import CentreCrack
from fpsolve.model.geometries.collapse import lost_to_surface_crack, net_section, restrained_ligament
from fpsolve.model.geometries.newman_raju import (
    THROUGH_BENDING,
    AtAFace,
    Ellipse,
    finite_width,
    not_too_deep,
    semi_elliptical,
)
from fpsolve.model.profile import StressProfile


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

    @property
    def takes_residual(self) -> Literal["profile"]:
        return "profile"

    def residual_tip_formulas(self, profile: StressProfile, a: Array, c: Array) -> Array:
        in_tension = SurfaceCrack(width=self.width, thickness=self.thickness).tip_formulas(a, c)
        return weight_functions.on_surface_crack(profile, a, a / c, a / self.thickness, in_tension)

    def residual_formula(self, profile: StressProfile, length: Array) -> Array:
        membrane, bending = weight_functions.linearised(profile, self.thickness)
        return floats(CentreCrack(width=self.width).formula(length) * (membrane + THROUGH_BENDING * bending))
