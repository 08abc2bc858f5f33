"""What the elliptical cracks share, after Newman and Raju (NASA TM-85793, 1984).

a is the depth, c the length along the surface, and t the thickness. At the angle φ along the front, which is 0 at the
c tip and π/2 at the a tip,

    K = (S_t + H S_b) √(π a / Q) F,    Q = 1 + 1.464 y^1.65,    y = min(a/c, c/a).

Each crack has its own F. Each formula has two branches, for a/c up to 1 and above it.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.model.choices import NotNegative
from fpsolve.model.geometries import weld_toe
from fpsolve.model.geometries.two_tips import TwoTips

JOIN = 1e-4
"""The branches do not quite meet, and are joined over this range of a/c. A crack could stick at a jump."""
THROUGH_BENDING = 0.5
"""The share of the outer-fibre stress that a through crack is taken to feel."""


class Ellipse(NamedTuple):
    """x = a/c and v = a/t, with the sine and cosine of φ on a first axis: the a tip, then the c tip."""

    x: Array
    v: Array
    sine: Array
    cosine: Array
    y: Array
    deep: Array
    """0 on the branch for a/c up to 1, and 1 on the other."""

    @classmethod
    def of(cls, x: Array, v: Array) -> "Ellipse":
        sine = floats([1.0, 0.0]).reshape(2, *[1] * x.ndim)
        deep = np.minimum(np.maximum(x - 1, 0) / JOIN, 1)
        return cls(x, v, sine, cosine=1 - sine, y=np.minimum(x, 1 / x), deep=deep)

    def either(self, shallow: ArrayLike, deep: ArrayLike) -> Array:
        """Return the first value on the branch for a/c up to 1, and the second on the other."""
        return floats(shallow + self.deep * np.subtract(deep, shallow))

    @property
    def angular(self) -> Array:
        """The angular function f_φ."""
        squares = self.either((self.x * self.cosine) ** 2 + self.sine**2, (self.sine / self.x) ** 2 + self.cosine**2)
        return floats(squares ** (1 / 4))


@dataclass(frozen=True, kw_only=True)
class Elliptical(TwoTips):
    """A crack whose front is an ellipse, or a half or a quarter of one."""

    @abstractmethod
    def factor(self, ellipse: Ellipse, c: Array) -> Array:
        """Return F at both tips, shaped (2, *c.shape), with whatever bending and a weld add to it."""

    def tip_formulas(self, a: Array, c: Array) -> Array:
        ellipse = Ellipse.of(a / c, np.minimum(a / self.deepest, 1.0))
        factor = self.factor(ellipse, np.minimum(c, self.longest.length * (1 - NEARLY)))
        Q = 1 + 1.464 * ellipse.y**1.65
        return floats(np.sqrt(np.pi * a / Q) * factor)


@dataclass(frozen=True, kw_only=True)
class AtAFace(Elliptical):
    """A crack that starts from a face of the plate, which may be bent, and may lie under the toe of a weld."""

    bending: NotNegative = 0.0
    """The outer-fibre stress of bending, over the loading's stress."""
    weld_length: NotNegative = 0.0

    def loads(self, ellipse: Ellipse, leading: float) -> Array:
        """Return (S_t + H S_b) / S_t, each part times the weld's factor. `leading` is the first term of G_22."""
        tension: Array | float = 1.0
        bending: Array | float = self.bending
        if np.any(self.weld_length):
            at_surface = weld_toe.SURFACE_DEPTH * self.millimetre / self.thickness
            depth = np.where(ellipse.sine > 0, ellipse.v, at_surface)
            weld = self.weld_length / self.thickness
            tension = weld_toe.in_tension(depth, weld)
            bending = bending * weld_toe.in_bending(depth, weld)
        if not np.any(self.bending):
            return floats(tension)
        x, y, v = ellipse.x, ellipse.y, ellipse.v
        H1 = ellipse.either(
            1 - 0.34 * v - 0.11 * x * v, 1 - (0.04 + 0.41 * y) * v + (0.55 - 1.93 * y**0.75 + 1.38 * y**1.5) * v**2
        )
        G21 = ellipse.either(-1.22 - 0.12 * x, -2.11 + 0.77 * y)
        G22 = leading + ellipse.either(-1.05 * y**0.75 + 0.47 * y**1.5, -0.72 * y**0.75 + 0.14 * y**1.5)
        H2 = 1 + G21 * v + G22 * v**2
        return floats(tension + bending * np.where(ellipse.sine > 0, H2, H1))

    @property
    def through_load(self) -> float:
        """The stress that the through crack feels, over the loading's."""
        return 1 + THROUGH_BENDING * self.bending


def semi_elliptical(ellipse: Ellipse) -> Array:
    """Return (M1 + M2 v² + M3 v⁴) g f_φ of a surface crack."""
    x, y, v = ellipse.x, ellipse.y, ellipse.v
    M1 = ellipse.either(1.13 - 0.09 * x, np.sqrt(y) * (1 + 0.04 * y))
    M2 = ellipse.either(-0.54 + 0.89 / (0.2 + x), 0.2 * y**4)
    M3 = ellipse.either(0.5 - 1 / (0.65 + x) + 14 * (1 - y) ** 24, -0.11 * y**4)
    g = 1 + (0.1 + 0.35 * ellipse.either(1.0, y) * v**2) * (1 - ellipse.sine) ** 2
    return floats((M1 + M2 * v**2 + M3 * v**4) * g * ellipse.angular)


def finite_width(c: Array, v: Array | float, half_width: float) -> Array:
    """Return the finite-width correction f_w of a crack in the middle of a plate."""
    return floats(np.cos(np.pi * c * np.sqrt(v) / (2 * half_width)) ** (-1 / 2))


def not_too_deep(x: Array, v: Array, deepest: float) -> Array:
    """Return whether a/c and a/t are in the formula's range, which is shallower for a very long crack."""
    return np.asarray((x <= 2) & (v <= np.where(x < 0.2, np.minimum(1.25 * (x + 0.6), deepest), deepest)))
