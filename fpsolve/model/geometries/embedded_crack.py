"""An elliptical crack in the middle of a plate, under tension."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.geometries.centre_crack import CentreCrack
from fpsolve.model.geometries.collapse import net_section
from fpsolve.model.geometries.newman_raju import Ellipse, Elliptical, finite_width, not_too_deep
from fpsolve.model.profile import StressProfile


@dataclass(frozen=True, kw_only=True)
class EmbeddedCrack(Elliptical):
    """a and c are half its height and half its length, and b is half the width. `thickness` is the whole."""

    name = "embedded-crack"
    source = "Newman and Raju (1984)"
    valid = "a/c ≤ 2 and c/b < 0.5"
    collapse = "the stress on the net section"

    @property
    def deepest(self) -> float:
        return self.thickness / 2

    def factor(self, ellipse: Ellipse, c: Array) -> Array:
        x, v = ellipse.x, ellipse.v
        M1 = ellipse.either(1.0, np.sqrt(ellipse.y))
        M2, M3 = 0.05 / (0.11 + x**1.5), 0.29 / (0.23 + x**1.5)
        g = 1 - v**4 * np.sqrt(2.6 - 2 * v) * ellipse.cosine / (1 + 4 * x)
        return floats((M1 + M2 * v**2 + M3 * v**4) * g * ellipse.angular * finite_width(c, v, self.width))

    def formula(self, length: Array) -> Array:
        return CentreCrack(width=self.width).formula(length)

    def holds_for(self, a: Array, c: Array) -> Array:
        return np.asarray(not_too_deep(a / c, a / self.deepest, 1.0) & (c < self.width / 2))

    def reference(self, length: Array) -> Array:
        return net_section(length / self.width)

    def reference_for(self, a: Array, c: Array) -> Array:
        return net_section(np.pi * a * c / (2 * self.thickness * self.width))

    @property
    def takes_residual(self) -> Literal["uniform"]:
        return "uniform"

    def residual_tip_formulas(self, profile: StressProfile, a: Array, c: Array) -> Array:
        return floats(profile.stresses[0] * self.tip_formulas(a, c))

    def residual_formula(self, profile: StressProfile, length: Array) -> Array:
        return CentreCrack(width=self.width).residual_formula(profile, length)
