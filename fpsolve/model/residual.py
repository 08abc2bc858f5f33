"""The stress that the part has with no load on it, as a weld or a cold-worked hole leaves."""

from dataclasses import dataclass, field

import numpy as np

from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.model.choices import NOT_A_KEY, Choice
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.geometries.two_tips import TwoTips
from fpsolve.model.profile import UNIFORM, StressProfile


@dataclass(frozen=True, kw_only=True)
class ResidualStress(Choice):
    """The stress across the crack's plane in the uncracked part: `stress` times `scale` times the `profile`."""

    stress: float = 1.0
    """A uniform stress, or 1 if the profile has the stresses."""
    scale: float = 1.0
    profile: StressProfile = field(default=UNIFORM, metadata=NOT_A_KEY)

    def through(self, geometry: Geometry, length: Array) -> Array:
        """Return the K of through cracks."""
        inside = np.minimum(length, geometry.longest.length * (1 - NEARLY))
        return floats(self.stress * self.scale * geometry.scale * geometry.residual_formula(self.profile, inside))

    def tips(self, geometry: TwoTips, a: Array, c: Array) -> Array:
        """Return K at the a tip and at the c tip, shaped (2, *a.shape)."""
        return floats(self.stress * self.scale * geometry.scale * geometry.residual_tip_formulas(self.profile, a, c))
