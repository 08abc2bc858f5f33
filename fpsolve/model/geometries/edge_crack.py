"""One through crack at the edge of a strip under tension."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.model.choices import NotNegative
from fpsolve.model.geometries import weight_functions, weld_toe
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.geometries.collapse import net_section
from fpsolve.model.profile import StressProfile


@dataclass(frozen=True, kw_only=True)
class EdgeCrack(Geometry):
    """b is the whole width. The formula holds for any l/b."""

    name = "edge-crack"
    source = "Tada, Paris and Irwin (1973)"
    collapse = "the stress on the net section"

    weld_length: NotNegative = 0.0
    """This makes it a long crack under the toe of a weld, in a plate of the thickness b."""

    def formula(self, length: Array) -> Array:
        share = length / self.width
        angle = np.pi * share / 2
        correction = 0.752 + 2.02 * share + 0.37 * (1 - np.sin(angle)) ** 3
        plain = np.sqrt(2 * self.width * np.tan(angle)) * correction / np.cos(angle)
        return floats(plain * weld_toe.in_tension(np.maximum(share, TINY), self.weld_length / self.width))

    @property
    def smooth(self) -> bool:
        return not self.weld_length

    def reference(self, length: Array) -> Array:
        return net_section(length / self.width)

    @property
    def takes_residual(self) -> Literal["profile"]:
        return "profile"

    def residual_formula(self, profile: StressProfile, length: Array) -> Array:
        in_tension = EdgeCrack(width=self.width).formula(length)
        return floats(in_tension * weight_functions.on_edge_crack(profile, length, self.width))
