"""A geometry factor that does not change with the length. A case chooses it by giving a number for `factor`."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import Positive
from fpsolve.model.geometries.base import Geometry


@dataclass(frozen=True, kw_only=True)
class Constant(Geometry):
    """M_k = `factor`. It is 1 for a through crack in an infinite plate."""

    factor: Positive = 1.0
    width: Positive = np.inf

    def formula(self, length: Array) -> Array:
        return floats(self.factor * np.sqrt(np.pi * length))
