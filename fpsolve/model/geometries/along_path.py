"""A part-through crack on the path that it takes, as a geometry of one length."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.quadrature import NEARLY, TINY, Array, floats
from fpsolve.model.geometries.base import Bound, Geometry
from fpsolve.model.geometries.part_through import PartThrough


@dataclass(frozen=True, kw_only=True)
class AlongPath(Geometry):
    """Its κ is that of the worse tip."""

    crack: PartThrough
    by_depth: bool
    logs: Array
    """Of the length that is measured. Below the first, the crack has the shape that it has there."""
    log_aspects: Array
    through_from: float
    end: Bound

    def ellipse(self, length: Array) -> tuple[Array, Array]:
        """a and c."""
        aspect = np.exp(np.interp(np.log(np.maximum(length, TINY)), self.logs, self.log_aspects))
        if self.by_depth:
            return np.minimum(length, self.crack.deepest * (1 - NEARLY)), length / aspect
        return np.where(
            length < self.through_from,
            np.minimum(length * aspect, self.crack.deepest * (1 - NEARLY)),
            self.crack.deepest,
        ), length

    def tips(self, length: Array) -> Array:
        """As `PartThrough.tips`. A through crack has only the second."""
        a, c = self.ellipse(np.maximum(length, TINY))
        through = floats([0 * c, self.crack.intensity(c)])
        return np.where(length < self.through_from, self.crack.tips(a, c), through)

    def formula(self, length: Array) -> Array:
        return floats(self.tips(length).max(axis=0))

    @property
    def longest(self) -> Bound:
        return self.end

    @property
    def knots(self) -> Array:
        return floats([self.through_from] if self.through_from < self.end.length else [])

    @property
    def smooth(self) -> bool:
        """The two branches of each formula do not quite meet."""
        return False

    def holds(self, length: Array) -> Array:
        return np.where(
            length < self.through_from, self.crack.holds_for(*self.ellipse(length)), self.crack.holds(length)
        )
