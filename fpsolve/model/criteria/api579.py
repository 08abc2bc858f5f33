"""The failure assessment diagram of API 579."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.criteria.diagram import Diagram


@dataclass(frozen=True, kw_only=True)
class Api579(Diagram):
    """One curve serves every material. It reaches zero at L_r = 2.67, and stays there."""

    name = "api579"
    source = "API 579-1 (2016), Level 2"

    def curve(self, Lr: Array, *constants: Array) -> Array:
        return floats(np.maximum(1 - 0.14 * Lr**2, 0.0) * (0.3 + 0.7 * np.exp(-0.65 * Lr**6)))
