"""A semi-elliptical crack along a pipe under internal pressure."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.geometries.collapse import remaining
from fpsolve.model.geometries.newman_raju import Ellipse
from fpsolve.model.geometries.pipe import PipeCrack

LONGEST_FITTED = 5.0
"""The through crack's bulging factor is a fit up to this u = c / √(R t). Past it, it is taken to rise as u does."""
DEEPEST_BULGE = 0.99
"""An outside crack's bulging factor is infinite at a/t = 1. In K it is held from this a/t, where no life is left."""
MARGIN = 1.2
"""BS 7910 has this factor on the hoop stress in the reference stress, however small the crack is."""


@dataclass(frozen=True, kw_only=True)
class PipeAxialCrack(PipeCrack):
    """The loading is the pressure, and `bending` is over the hoop stress. An inside crack has pressure on its faces."""

    name = "pipe-axial-crack"
    source = "Newman and Raju (1980) inside, BS 7910 outside, and the USAF Handbook for the through crack"
    valid = "a/c ≤ 1, a/t ≤ 0.8 and, once it is through, c ≤ 5 √(R t)"
    collapse = "that of BS 7910 for an axial crack in a cylinder"
    takes_pressure = True

    def factor(self, ellipse: Ellipse, c: Array) -> Array:
        plate = super().factor(ellipse, c)
        if self.side == "outside":
            bulging = self._surface_bulging(np.minimum(ellipse.v, DEEPEST_BULGE), c, self.mean_radius)
            return floats(plate * bulging * self.mean_radius / self.thickness)
        inner, outer = self.radius**2, (self.radius + self.thickness) ** 2
        return floats(plate * 0.97 * ((outer + inner) / (outer - inner) + 1 - 0.5 * np.sqrt(ellipse.v)))

    def formula(self, length: Array) -> Array:
        u = length / np.sqrt(self.mean_radius * self.thickness)
        fitted = np.sqrt(polyval(np.minimum(u, LONGEST_FITTED), (1, 0.52, 1.29, -0.074)))
        bulging = fitted * np.maximum(u / LONGEST_FITTED, 1.0)
        hoop = self.mean_radius / self.thickness
        return floats(hoop * np.sqrt(np.pi * length) * (bulging + self.through_load - 1))

    def holds(self, length: Array) -> Array:
        return np.asarray(length <= LONGEST_FITTED * np.sqrt(self.mean_radius * self.thickness))

    def holds_for(self, a: Array, c: Array) -> Array:
        return np.asarray(super().holds_for(a, c) & (a <= c))

    def reference(self, length: Array) -> Array:
        membrane = MARGIN * self._folias(length, self.radius)
        return floats((membrane + self.bending_reference(0 * length, length)) * self.radius / self.thickness)

    def reference_for(self, a: Array, c: Array) -> Array:
        membrane = MARGIN * self._surface_bulging(np.minimum(a / self.thickness, 1.0), c, self.cracked_radius)
        return floats((membrane + self.bending_reference(a, c)) * self.radius / self.thickness)

    def _folias(self, c: Array, radius: float) -> Array:
        """Return M_t, the bulging factor of a through crack."""
        return floats(np.sqrt(1 + 1.6 * c**2 / (radius * self.thickness)))

    def _surface_bulging(self, v: Array, c: Array, radius: float) -> Array:
        """Return M_s, the bulging factor of a surface crack with a/t = v."""
        return floats((1 - v / self._folias(c, radius)) / remaining(v))
