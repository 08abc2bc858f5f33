"""What the surface cracks of a pipe or a cylindrical vessel share."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import NOT_A_KEY, Positive
from fpsolve.model.geometries.collapse import lost_to_surface_crack, remaining
from fpsolve.model.geometries.surface_crack import SurfaceCrack

THICKEST = 0.25
"""The formulas are for walls of up to this share of the inner radius."""


@dataclass(frozen=True, kw_only=True)
class PipeCrack(SurfaceCrack):
    """A plate's surface crack in the wall of a long cylinder, whose inner radius is `radius`."""

    width: float = field(default=np.inf, metadata=NOT_A_KEY)
    radius: Positive
    side: Literal["inside", "outside"] = "inside"

    def __post_init__(self) -> None:
        if np.ndim(self.thickness / self.radius) == 0 and self.thickness > THICKEST * self.radius:
            raise InputError(
                f"the wall is too thick for the formulas of a pipe: geometry.thickness = {self.thickness:g} is over "
                f"{THICKEST:g} of geometry.radius = {self.radius:g}, which is the inner radius; correct them, "
                "or give K as a table or a function"
            )

    @property
    def mean_radius(self) -> float:
        return self.radius + self.thickness / 2

    @property
    def cracked_radius(self) -> float:
        """The radius of the surface that the crack starts from."""
        return self.radius if self.side == "inside" else self.radius + self.thickness

    def bending_reference(self, a: Array, c: Array) -> Array:
        """Return what bending through the wall adds to σ_ref / P_m. A through crack counts as one of no depth."""
        lost = lost_to_surface_crack(a, c, self.thickness, np.inf)
        return floats(2 * self.bending / (3 * remaining(lost) ** 2))
