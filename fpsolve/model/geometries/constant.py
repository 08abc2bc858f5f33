"""A geometry factor that does not change with the length. A case chooses it by giving a number for `factor`."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import Positive
from fpsolve.model.geometries import weight_functions
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.profile import StressProfile


@dataclass(frozen=True, kw_only=True)
class Constant(Geometry):
    """M_k = `factor`. It is 1 for a through crack in an infinite plate."""

    factor: Positive = 1.0
    width: Positive = np.inf

    def formula(self, length: Array) -> Array:
        return floats(self.factor * np.sqrt(np.pi * length))

    @property
    def takes_residual(self) -> Literal["uniform", "profile"]:
        """Only a factor of 1 says what the body is, and so what its weight function is."""
        return "profile" if self.factor == 1 else "uniform"

    def residual_formula(self, profile: StressProfile, length: Array) -> Array:
        return floats(self.formula(length) * weight_functions.on_centre_crack(profile, length, np.inf))
