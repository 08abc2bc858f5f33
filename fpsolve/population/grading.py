"""Closer samples where the life of a repair is just one interval between inspections.

A part that is a little slower is repaired in time after every interval, and one that is a little faster fails after its
first repair. The blur of a known flaw would let each generation fall on either side anew, which is an error of first
order. So the grid is even in u = z + a asinh((z − z*) / w), and its spacing at z* falls as the resolution squared.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import newton

from fpsolve.core.quadrature import Array, floats

STRENGTH = 0.5
"""The factor a, which adds about a third to the samples of a line."""

WIDTH = 0.2
"""The width w, times the resolution."""


@dataclass(frozen=True)
class Grading:
    """The map between u and z. `centres` has z* for each line, shaped (line, 1). If it is NaN, the two are equal."""

    centres: Array
    resolution: int

    def even(self, scores: Array | float) -> Array:
        """Return u at some scores."""
        return floats(scores + STRENGTH * np.nan_to_num(np.arcsinh((scores - self.centres) / self._width)))

    def scores(self, even: Array) -> tuple[Array, Array]:
        """Return z and dz/du, for u shaped (line, node)."""
        if np.isnan(self.centres).any():
            return even, np.ones(even.shape)
        width, offsets = self._width, even - self.centres
        angles = newton(
            lambda angle: width * np.sinh(angle) + STRENGTH * angle - offsets,
            np.arcsinh(offsets / width),
            lambda angle: width * np.cosh(angle) + STRENGTH,
        )
        return self.centres + width * np.sinh(angles), 1 / (1 + STRENGTH / (width * np.cosh(angles)))

    @property
    def _width(self) -> float:
        return WIDTH / self.resolution
