"""The magnification of K under a weld's toe: BS 7910's two-dimensional solution, for a sharp toe of 45°.

With d the depth and ℓ the weld's length from toe to toe, both over the thickness, it is max(1, ν d^w).
"""

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.quadrature import Array, floats

SURFACE_DEPTH = 0.15
"""The factor is infinite at zero depth, so a tip at the surface takes its value at this depth in mm (JCSS)."""


def in_tension(depth: Array, weld: ArrayLike) -> Array:
    """Return the factor under tension. A `weld` of zero length is none."""
    is_short = floats(weld) <= 2
    weld = np.minimum(weld, 2.0)
    short = np.where(depth <= 0.05 * weld**0.55, 0.51 * weld**0.27 * depth**-0.31, 0.83 * depth ** (-0.15 * weld**0.46))
    long = np.where(depth <= 0.073, 0.615 * depth**-0.31, 0.83 * depth**-0.20)
    return floats(np.maximum(np.where(is_short, short, long), 1.0))


def in_bending(depth: Array, weld: ArrayLike) -> Array:
    """Return the factor under bending."""
    weld = np.minimum(weld, 1.0)  # A longer weld magnifies no more.
    shallow = 0.45 * weld**0.21 * depth**-0.31
    deep = 0.68 * depth ** (-0.19 * weld**0.21)
    return floats(np.maximum(np.where(depth <= 0.03 * weld**0.55, shallow, deep), 1.0))
