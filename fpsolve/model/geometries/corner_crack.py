"""A quarter-elliptical crack at a corner of a plate."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial.polynomial import polyval

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.geometries.collapse import net_section
from fpsolve.model.geometries.edge_crack import EdgeCrack
from fpsolve.model.geometries.newman_raju import AtAFace, Ellipse
from fpsolve.model.profile import StressProfile


@dataclass(frozen=True, kw_only=True)
class CornerCrack(AtAFace):
    """b is the whole width. In a narrow plate it gives a higher K than NASGRO's tables do."""

    name = "corner-crack"
    source = "Newman and Raju (1984)"
    valid = "0.2 ≤ a/c ≤ 2 and c/b < 0.5"
    collapse = "the stress on the net section"

    def factor(self, ellipse: Ellipse, c: Array) -> Array:
        x, y, v = ellipse.x, ellipse.y, ellipse.v
        M1 = ellipse.either(1.0, np.sqrt(y)) * (1.08 - 0.03 * y)
        M2 = ellipse.either(-0.44 + 1.06 / (0.3 + x), 0.375 * y**2)
        M3 = ellipse.either(-0.5 + 0.25 * x + 14.8 * (1 - y) ** 15, -0.25 * y**2)
        u = v * ellipse.either(1.0, y)
        g1 = 1 + (0.08 + 0.4 * u**2) * (1 - ellipse.sine) ** 3
        g2 = 1 + (0.08 + 0.15 * u**2) * (1 - ellipse.cosine) ** 3
        f_w = polyval(c / self.width * np.sqrt(v), (1, -0.2, 9.4, -19.4, 27.1))
        return floats((M1 + M2 * v**2 + M3 * v**4) * g1 * g2 * ellipse.angular * f_w * self.loads(ellipse, 0.64))

    def formula(self, length: Array) -> Array:
        return EdgeCrack(width=self.width).formula(length) * self.through_load

    def holds_for(self, a: Array, c: Array) -> Array:
        return np.asarray((a >= 0.2 * c) & (a <= 2 * c) & (c < self.width / 2))

    def reference(self, length: Array) -> Array:
        return net_section(length / self.width, self.bending)

    def reference_for(self, a: Array, c: Array) -> Array:
        return net_section(np.pi * a * c / (4 * self.thickness * self.width), self.bending)

    @property
    def takes_residual(self) -> Literal["uniform"]:
        return "uniform"

    def residual_tip_formulas(self, profile: StressProfile, a: Array, c: Array) -> Array:
        return floats(profile.stresses[0] * CornerCrack(width=self.width, thickness=self.thickness).tip_formulas(a, c))

    def residual_formula(self, profile: StressProfile, length: Array) -> Array:
        return EdgeCrack(width=self.width).residual_formula(profile, length)
