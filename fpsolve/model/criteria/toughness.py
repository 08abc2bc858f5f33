"""Linear elastic fracture."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from fpsolve.core.quadrature import LARGEST, Array, floats
from fpsolve.model.criteria.base import LoadedCrack, ToughnessCriterion


@dataclass(frozen=True, kw_only=True)
class Toughness(ToughnessCriterion):
    """The part breaks when K reaches the toughness K_c."""

    name = "toughness"
    source = "Irwin (1957)"

    def toughness_needed(self, crack: LoadedCrack) -> Array:
        return crack.K

    def residual_strength(self, crack: LoadedCrack, toughness: Array) -> Array:
        tips = zip(*np.broadcast_arrays(crack.intensities, crack.residual_K), strict=True)
        strengths = (np.maximum(toughness - K, 0.0) / np.maximum(intensity, 1 / LARGEST) for intensity, K in tips)
        return floats(reduce(np.minimum, strengths))
