"""How fast a crack of each length grows, and how noisily."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.interpolate import PchipInterpolator

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.geometry import LONGEST, Geometry
from fpsolve.model.law import Law, PowerLaw
from fpsolve.model.loading import NarrowBand, Spectrum

Noise = Literal["poisson", "fixed-count", "equivalent-cycle"] | float


@dataclass(frozen=True)
class Bound:
    """An end of the lengths that the model covers. Past a `failure` the part has broken."""

    length: float
    cause: str = ""
    failure: bool = False


@dataclass(frozen=True)
class Growth:
    """`per_cycle(l)` gives the mean growth g and the noise ω: the variance is ω g².

    With `ito`, that is the variance of the length. Otherwise the noise is in the damage ∫dl/g.
    A law that is not `smooth` has kinks or jumps, of which `knots` lists those that are known.
    """

    per_cycle: Callable[[Array], tuple[Array, Array]]
    cycle_rate: float
    """λ: cycles per unit of time."""
    ito: bool
    smooth: bool = True
    shortest: Bound = Bound(0.0)
    longest: Bound = Bound(LONGEST, "infinity", failure=True)
    knots: Array = field(default_factory=lambda: np.empty(0))

    def require(self, name: str, shortest: float, longest: float) -> None:
        """Refuse lengths that a table does not cover."""
        if shortest < self.shortest.length * (1 - 1e-9):
            raise InputError(
                f"{name} goes down to {shortest:g}, but {self.shortest.cause} at {self.shortest.length:g}; "
                "extend the table or start from a longer crack"
            )
        if longest > self.longest.length * (1 + 1e-9) and not self.longest.failure:
            raise InputError(
                f"{name} goes up to {longest:g}, but {self.longest.cause} at {self.longest.length:g}; "
                "extend the table or set crack.limit within it"
            )


def _geometry_bounds(geometry: Geometry) -> tuple[Bound, Bound]:
    if geometry.tabulated:
        return Bound(geometry.shortest, "geometry.table starts"), Bound(geometry.longest, "geometry.table ends")
    return Bound(0.0), Bound(min(geometry.longest, LONGEST), "the edge of the part", failure=True)


def under_spectrum(law: Law, spectrum: Spectrum, geometry: Geometry, noise: Noise, cycle_rate: float) -> Growth:
    response = law.response(spectrum)

    def per_cycle(length: Array) -> tuple[Array, Array]:
        intensity = geometry.intensity(length)
        if (intensity < 0).any():
            raise InputError(f"the geometry factor is negative at length {length[intensity < 0][0]:g}; correct it")
        mean, square = response.moments(intensity)
        if not isinstance(noise, str) or noise == "equivalent-cycle":
            return mean, np.full(mean.shape, 1.0 if isinstance(noise, str) else noise)
        omega = np.divide(square, mean**2, out=np.ones(mean.shape), where=square > 0)
        return mean, omega if noise == "poisson" else np.where(omega > 1 + 1e-12, omega - 1, 0.0)

    shortest, longest = _geometry_bounds(geometry)
    if response.lowest > 0 or response.highest < np.inf:
        low, high = geometry.length_at([response.lowest, response.highest], max(geometry.shortest, 1e-15))
        if response.lowest > geometry.intensity(geometry.shortest):
            cause = "a cycle's ΔK falls below material.table (set material.threshold to where the table starts)"
            shortest = Bound(float(low), cause)
        if high < longest.length:
            cause = "Forman's law gives unstable growth" if response.unstable else "ΔK leaves material.table"
            longest = Bound(float(high), cause, response.unstable)
    smooth = response.smooth and not geometry.tabulated
    return Growth(per_cycle, cycle_rate, isinstance(noise, str), smooth, shortest, longest, geometry.knots)


def under_narrow_band(
    law: PowerLaw, loading: NarrowBand, geometry: Geometry, noise: float | None, cycle_rate: float
) -> Growth:
    """The envelope's range drives the crack, and the damage is Gaussian (Bolotin 2.7)."""
    one = np.ones(1)
    spectrum = Spectrum(loading.equivalent_range(law.exponent) * one, 0 * one, one, one)
    omega = loading.noise(law.exponent) if noise is None else noise
    return under_spectrum(law, spectrum, geometry, omega, cycle_rate)


def along_curve(cycles: Array, lengths: Array, geometry: Geometry, noise: float, cycle_rate: float) -> Growth:
    """Growth that follows a curve of length against cycles from another program.

    The cycles are a monotone cubic in ln l. From a first row at zero length the curve is straight.
    """
    from_zero = lengths[0] == 0
    first = int(from_zero)
    pace = PchipInterpolator(np.log(lengths[first:]), cycles[first:]).derivative()
    least = 1e-3 * (np.diff(cycles[first:]) / np.diff(np.log(lengths[first:]))).min()

    def per_cycle(length: Array) -> tuple[Array, Array]:
        # A monotone cubic may end flat, which would be an infinite rate at that one point.
        rate = length / np.maximum(pace(np.log(np.clip(length, lengths[first], lengths[-1]))), least)
        if from_zero:
            rate = np.where(length < lengths[1], lengths[1] / (cycles[1] - cycles[0]), rate)
        return floats(rate), np.full(length.shape, noise)

    shortest, longest = Bound(lengths[0], "material.table starts"), Bound(lengths[-1], "material.table ends")
    low, high = _geometry_bounds(geometry)
    shortest, longest = max(shortest, low, key=lambda b: b.length), min(longest, high, key=lambda b: b.length)
    return Growth(per_cycle, cycle_rate, False, False, shortest, longest, lengths)
