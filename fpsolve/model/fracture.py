"""Fracture: a crack of length l breaks the part when the stress exceeds its residual strength, s* = K_c / κ(l).

A stress that the part must always carry makes that a limit on the length. Overloads that come at random make it a rate.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fpsolve.core.distributions import Distribution, Fixed, Gumbel, Mapped, Quantiles, at_score, is_random, median
from fpsolve.core.quadrature import LARGEST, TINY, Array, floats
from fpsolve.model.geometries.base import Geometry

WEAKEST = 60.0
"""Scales below a Gumbel stress's location, at which its rate is held: e^60 in a flight is failure at once."""
SAMPLES = 400
"""Lengths at which κ is sampled, for the highest value that it has had on the way."""


def no_overloads(strength: Array) -> Array:
    return np.zeros(strength.shape)


@dataclass(frozen=True)
class Fracture:
    toughness: Distribution
    stress: float = 0.0
    """The stress to be carried, times the square root of its safety factor."""
    overloads: Callable[[Array], Array] = no_overloads
    """The rate per unit of time at which the stress exceeds each strength."""
    corners: tuple[float, ...] = ()
    """The strengths at which that rate has corners, as it has if the stress is bounded."""
    high: float = 0.0
    """An overload that is rare in a flight, but likely in a life."""
    by_loading: bool = False
    """Whether the overloads are the loading's own peaks, and so scale with it."""

    @property
    def critical(self) -> float:
        """The κ at which the median part breaks."""
        stress = max(self.stress, self.high)
        return median(self.toughness) / stress if stress else np.inf

    @property
    def overloaded(self) -> bool:
        return self.overloads is not no_overloads

    @property
    def can_break(self) -> bool:
        return bool(self.stress) or self.overloaded

    def rate(self, toughness: Array | float, intensity: Array) -> Array:
        """Of fracture, per unit of time."""
        return self.overloads(np.maximum(toughness, 0.0) / np.maximum(intensity, 1 / LARGEST))

    def permissible_length(self, geometry: Geometry, shortest: float) -> Quantiles:
        """The first length from `shortest` on at which the strength falls to the stress."""
        if not self.stress:
            return Fixed(np.inf)

        def length(toughness: Array) -> Array:
            return geometry.length_at(toughness / self.stress, shortest)

        if not is_random(self.toughness):
            return Fixed(float(length(at_score(self.toughness, 0.0))))
        lengths = np.geomspace(shortest, geometry.longest.length, SAMPLES)
        peaks = np.maximum.accumulate(geometry.intensity(lengths))

        def survived(at: Array) -> Array:
            """The toughness that it takes to get this far: κ may have been higher on the way."""
            earlier = peaks[np.maximum(np.searchsorted(lengths, at) - 1, 0)]
            return floats(self.stress * np.maximum(geometry.intensity(at), earlier))

        return Mapped(self.toughness, length, survived, np.inf)


UNBREAKABLE = Fracture(Fixed(np.inf))


def flight_overloads(largest: Distribution, flights: float) -> Callable[[Array], Array]:
    """−ln F(s*) in each of so many flights, for the distribution F of a flight's largest stress."""

    def rate(strength: Array) -> Array:
        if isinstance(largest, Gumbel):  # Its logarithm is known exactly, far below where F itself underflows.
            return floats(-largest.logcdf(np.maximum(strength, largest.location - WEAKEST * largest.scale)) * flights)
        below, above = largest.cdf(strength), largest.sf(strength)
        logs = np.where(above < below, np.log1p(-np.minimum(above, below)), np.log(np.maximum(below, TINY)))
        return floats(-logs * flights)

    return rate
