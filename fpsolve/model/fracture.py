"""Fracture: a cracked part breaks when the stress exceeds its residual strength, which a criterion gives.

A stress that the part must always carry makes that a limit on the length. Overloads that come at random make it a rate.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fpsolve.core.distributions import Distribution, Fixed, Gumbel
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.model.criteria.base import Criterion
from fpsolve.model.criteria.toughness import Toughness

WEAKEST = 60.0
"""A Gumbel stress's rate is held from so many scales below its location: e^60 in a flight is failure at once."""

NO_TOUGHNESS = Fixed(np.inf)


@dataclass(frozen=True)
class Fracture:
    """What a part must carry, and what decides whether it can."""

    toughness: Distribution = NO_TOUGHNESS
    criterion: Criterion = field(default_factory=Toughness)
    stress: float = 0.0
    """The stress to be carried, times the square root of its safety factor."""
    overloads: Callable[[Array], Array] | None = None
    """The rate per unit of time at which the stress exceeds each strength."""
    corners: tuple[float, ...] = ()
    """The strengths at which that rate has corners, as it has if the stress is bounded."""
    by_loading: bool = False
    """Whether the overloads are the loading's own peaks, and so scale with it."""
    usual_stress: float = 0.0
    """The median of a flight's largest stress, if that is random."""

    @property
    def shown_stress(self) -> float:
        """The stress under which a diagram is drawn, or 0 if the case gives none."""
        return self.stress or self.usual_stress

    @property
    def overloaded(self) -> bool:
        return self.overloads is not None

    @property
    def can_break(self) -> bool:
        return bool(self.stress) or self.overloaded


UNBREAKABLE = Fracture()


def flight_overloads(largest: Distribution, flights: float) -> Callable[[Array], Array]:
    """Return the rate of overloads against the strength s*, which is −ln F(s*) in each flight.

    Parameters
    ----------
    largest : Distribution
        F, the distribution of a flight's largest stress.
    flights : float
        The flights in a unit of time.
    """

    def rate(strength: Array) -> Array:
        if isinstance(largest, Gumbel):  # Its logarithm is known exactly, far below where F itself underflows.
            weakest = largest.location - WEAKEST * largest.scale
            return floats(-largest.logcdf(np.maximum(strength, weakest)) * flights)
        below, above = largest.cdf(strength), largest.sf(strength)
        from_above = np.log1p(-np.minimum(above, below))
        from_below = np.log(np.maximum(below, TINY))
        return floats(-np.where(above < below, from_above, from_below) * flights)

    return rate
