"""A semi-elliptical crack round a pipe under an axial stress."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.model.geometries.base import Bound
from fpsolve.model.geometries.collapse import remaining
from fpsolve.model.geometries.pipe import PipeCrack

FITTED_RADII = (5.0, 20.0)
"""Zahoor's formula is a fit for R/t between these."""
FITTED_SHARE = 0.55
"""It is a fit for through cracks of up to this share of the circumference."""
SMALLEST_ANGLE = 1e-6
"""The shell solution is 1 below this half angle, where its terms would cancel to rounding."""
POISSON = 0.3


@dataclass(frozen=True, kw_only=True)
class PipeCircumferentialCrack(PipeCrack):
    """The surface crack is a flat plate's. The loading is the axial stress at the crack, taken as even all round."""

    name = "pipe-circumferential-crack"
    source = "Newman and Raju (1984); Zahoor (1985) and Sanders's shell solution for the through crack"
    valid = "a/c ≤ 2, a/t ≤ 0.8, c ≤ 0.8 π R and, once it is through, c ≤ 0.55 π R and R/t ≥ 5"
    collapse = "that of BS 7910 for a circumferential crack in a cylinder"

    @property
    def longest(self) -> Bound:
        return Bound(np.pi * self.mean_radius, "the whole circumference", failure=True)

    def formula(self, length: Array) -> Array:
        angle, slenderness = length / self.mean_radius, floats(self.mean_radius / self.thickness)
        fitted = np.minimum(slenderness, FITTED_RADII[1])
        factor = zahoor(angle, fitted)
        if np.any(slenderness > fitted):
            # A thinner pipe is beyond the fit, so the shell solution says how much higher its K is.
            held = np.clip(angle, SMALLEST_ANGLE, FITTED_SHARE * np.pi)
            factor = factor * sanders(held, slenderness) / sanders(held, fitted)
        return floats(np.sqrt(np.pi * length) * (factor + self.through_load - 1))

    def holds(self, length: Array) -> Array:
        thin = self.mean_radius >= FITTED_RADII[0] * self.thickness
        return np.asarray((length <= FITTED_SHARE * np.pi * self.mean_radius) & thin)

    def holds_for(self, a: Array, c: Array) -> Array:
        return np.asarray(super().holds_for(a, c) & (c <= 0.8 * np.pi * self.cracked_radius))

    def reference(self, length: Array) -> Array:
        """Return σ_ref for the collapse of the whole section, which is free to rotate."""
        angle = np.minimum(length / self.mean_radius, np.pi)
        lost = (angle + 2 * np.arcsin(np.sin(angle) / 2)) / np.pi
        return floats(1 / remaining(lost) + self.bending_reference(0 * length, length))

    def reference_for(self, a: Array, c: Array) -> Array:
        """Return Kastner's σ_ref, for the yielding of the ligament."""
        v, angle = np.minimum(a / self.thickness, 1 - NEARLY), np.minimum(c / self.cracked_radius, np.pi)
        membrane = (np.pi * (1 - v) + 2 * v * np.sin(angle)) / ((1 - v) * (np.pi - v * angle))
        return floats(membrane + self.bending_reference(a, c))


def zahoor(angle: Array, slenderness: Array) -> Array:
    """Return F of a through crack in tension, from its half angle and R/t."""
    share = angle / np.pi
    A = np.maximum(np.where(slenderness <= 10, 0.125 * slenderness - 0.25, 0.4 * slenderness - 3), 0.0) ** (1 / 4)
    return floats(1 + A * (5.3303 * share**1.5 + 18.773 * share**4.24))


def sanders(angle: Array, slenderness: Array) -> Array:
    """Return the same F by the theory of thin shells, as the USAF Handbook gives it."""
    k = (12 * (1 - POISSON**2)) ** (-1 / 4) / np.sqrt(slenderness)
    b = angle / (2 * k)
    short, long = 1 + np.pi * b**2 / 16 - 0.0293 * b**3, np.sqrt(np.sqrt(8) * b / np.pi) + (0.179 / b) ** 0.885
    beta = np.where(b <= 1, short, long)
    h = np.sqrt(2) / (1 / np.tan((np.pi - angle) / np.sqrt(2)) + np.sqrt(2) / np.tan(angle))
    f = 1 + h * (1 - angle / np.tan(angle)) / (2 * angle)
    return floats(np.sqrt((np.sqrt(8) * (f**2 - 1) + np.pi * beta**2 / b) * angle / (2 * np.pi * k)))
