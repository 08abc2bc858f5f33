"""A through crack in the middle of a strip under tension."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.geometries import weight_functions
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.geometries.collapse import net_section
from fpsolve.model.profile import StressProfile


@dataclass(frozen=True, kw_only=True)
class CentreCrack(Geometry):
    """M_k = √sec(π l / 2b), with l the half length and b the half width."""

    name = "centre-crack"
    source = "Feddersen (1966)"
    collapse = "the stress on the net section"

    def formula(self, length: Array) -> Array:
        return floats(np.sqrt(np.pi * length / np.cos(np.pi * length / (2 * self.width))))

    def reference(self, length: Array) -> Array:
        return net_section(length / self.width)

    @property
    def takes_residual(self) -> Literal["profile"]:
        return "profile"

    def residual_formula(self, profile: StressProfile, length: Array) -> Array:
        return floats(self.formula(length) * weight_functions.on_centre_crack(profile, length, self.width))
