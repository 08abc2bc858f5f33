"""The change of variable between the user's x and the solver's z."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from fpsolve.core.quadrature import Array, floats

NEWTON_STEPS = 4
"""Each piece of `inner` is nearly straight, so its chord is good to a few per cent, and these reach rounding."""


@dataclass(frozen=True)
class Coordinate:
    """A rising map x(z) = v, exp(v) or origin + scale sinh(v), where v is z or `inner(z)`.

    Past the ends of `inner`, v goes on only so that the map stays one to one. Above `trusted`
    (a value of z) the equation is not the user's, and lengths there have no meaning.
    """

    kind: Literal["linear", "log", "sinh"] = "linear"
    origin: float = 0.0
    scale: float = 1.0
    inner: PPoly | None = None
    trusted: float = np.inf

    def x(self, z: ArrayLike) -> Array:
        z = floats(z)
        if self.inner is not None and z.size and self.inner.x[0] <= z.min() and z.max() <= self.inner.x[-1]:
            return self._outer(self.inner(z))[0]
        return self.x_and_slope(z)[0]

    def x_and_slope(self, z: ArrayLike) -> tuple[Array, Array]:
        """Return x and dx/dz."""
        v, inner_slope = self._inner(floats(z))
        x, outer_slope = self._outer(v)
        return x, outer_slope * inner_slope

    def bend(self, z: Array) -> Array | float:
        """Return x″/x′, for a map with no `inner`."""
        return floats(np.tanh(z)) if self.kind == "sinh" else float(self.kind == "log")

    def z(self, x: ArrayLike) -> Array:
        v = floats(x)
        if self.kind == "log":
            with np.errstate(divide="ignore"):
                v = np.log(np.maximum(v, 0.0))
        elif self.kind == "sinh":
            v = np.arcsinh((v - self.origin) / self.scale)
        return v if self.inner is None else self._invert(self.inner, v)

    def _outer(self, v: Array) -> tuple[Array, Array]:
        if self.kind == "log":
            x = np.exp(v)
            return x, x
        if self.kind == "sinh":
            return self.origin + self.scale * np.sinh(v), self.scale * np.cosh(v)
        return v, np.ones_like(v)

    def _inner(self, z: Array) -> tuple[Array, Array | float]:
        if self.inner is None:
            return z, 1.0
        inside = np.clip(z, self.inner.x[0], self.inner.x[-1])
        slope = self.inner(inside, 1)
        past = slope * (z - inside)
        return self.inner(inside) + np.arcsinh(past), slope / np.hypot(1.0, past)

    @cached_property
    def _knots(self) -> Array:
        """The values of v at the ends of `inner`'s pieces."""
        return np.empty(0) if self.inner is None else np.append(self.inner.c[-1], self.inner(self.inner.x[-1]))

    def _invert(self, inner: PPoly, v: Array) -> Array:
        """Return z from v, by Newton's method from the chord of its piece, with Horner's rule for the polynomial."""
        knots = self._knots
        inside = np.minimum(np.maximum(v, knots[0]), knots[-1])
        last_rising = np.searchsorted(knots, knots[-1]) - 1
        piece = np.minimum(np.searchsorted(knots, inside, side="right") - 1, last_rising)
        powers, span = inner.c[:, piece], inner.x[piece + 1] - inner.x[piece]
        offset = span * (inside - knots[piece]) / (knots[piece + 1] - knots[piece])
        for _ in range(NEWTON_STEPS):
            value, slope = powers[0], 0.0
            for power in powers[1:]:
                value, slope = value * offset + power, slope * offset + value
            offset = np.minimum(np.maximum(offset - (value - inside) / slope, 0.0), span)
        with np.errstate(over="ignore"):
            return floats(inner.x[piece] + offset + np.sinh(v - inside) / slope)
