"""Fracture: a crack of length l breaks the part when the stress exceeds its residual strength, s* = K_c / κ(l).

A stress that the part must always carry makes that a limit on the length. Overloads that come at random make it a rate.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fpsolve.core.distributions import Distribution, Fixed, Gumbel
from fpsolve.core.quadrature import LARGEST, TINY, Array, floats

WEAKEST = 60.0
"""Scales below a Gumbel stress's location, at which its rate is held: e^60 in a flight is failure at once."""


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
    by_loading: bool = False
    """Whether the overloads are the loading's own peaks, and so scale with it."""

    @property
    def overloaded(self) -> bool:
        return self.overloads is not no_overloads

    @property
    def can_break(self) -> bool:
        return bool(self.stress) or self.overloaded

    def rate(self, toughness: Array | float, intensity: Array) -> Array:
        """Of fracture, per unit of time."""
        return self.overloads(np.maximum(toughness, 0.0) / np.maximum(intensity, 1 / LARGEST))

    def toughness_needed(self, intensity: Array) -> Array:
        """Return the K that the fixed stress gives at each κ."""
        return self.stress * intensity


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
