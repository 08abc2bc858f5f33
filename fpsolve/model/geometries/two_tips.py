"""What a geometry gives for a crack that grows in two directions: into the depth a, and along the surface c."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import Positive, Range
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.profile import StressProfile


@dataclass(frozen=True, kw_only=True)
class TwoTips(Geometry):
    """A crack with two tips. Its `formula` is that of the through crack that it becomes."""

    thickness: Positive
    surface_factor: Annotated[float | Literal["nasa"], Range(0, 2, above=True)] = 1.0
    """β_R, which multiplies ΔK at the c tip for its growth."""

    @abstractmethod
    def tip_formulas(self, a: Array, c: Array) -> Array:
        """Return κ at the a tip and at the c tip, shaped (2, *a.shape)."""

    def residual_tip_formulas(self, profile: StressProfile, a: Array, c: Array) -> Array:
        """Return the K of a stress in the uncracked part at both tips, shaped (2, *a.shape)."""
        raise TypeError("this geometry has no weight function")

    def holds_for(self, a: Array, c: Array) -> Array:
        """Return whether each crack is in the formula's range."""
        return np.ones(a.shape, dtype=bool)

    def reference_for(self, a: Array, c: Array) -> Array:
        """Return σ_ref per unit of load for cracks within the wall. `reference` is that of the through crack."""
        raise TypeError("this geometry has no reference stress")

    @property
    def deepest(self) -> float:
        """The a at which the crack breaks through."""
        return self.thickness

    def tips(self, a: Array, c: Array) -> Array:
        """Return κ at both tips, with the case's `scale`. A tip that bending presses shut has none."""
        return floats(self.scale * np.maximum(self.tip_formulas(a, c), 0.0))

    def surface_factors(self, R: Array) -> Array:
        """Return β_R for each stress ratio."""
        if isinstance(self.surface_factor, str):
            opening = np.maximum(R, 0.0)
            return floats(0.9 + 0.2 * opening**2 - 0.1 * opening**4)
        return self.surface_factor * np.ones(R.shape)
