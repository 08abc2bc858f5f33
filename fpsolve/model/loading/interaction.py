"""Retardation of the cycles that follow an overload, for as long as they lie within its plastic zone.

A cycle's zone is r = (K_max / σ_y)² / kπ. It is retarded if that zone ends short of the farthest that an earlier
cycle's has reached. The distance from the crack's tip to there is the zone `ahead`.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.model.choices import Choice, NotNegative, Range


@dataclass(frozen=True, kw_only=True)
class Interaction(Choice):
    """A model of retardation. Its fields are keys of [loading.interaction]."""

    constraint: Annotated[float, Range(0.1, 20)] = 2.0
    """k, which is 2 in plane stress and 6 in plane strain."""

    def zone(self, K_max: Array, yield_strength: Array | float) -> Array:
        return floats((np.maximum(K_max, 0.0) / yield_strength) ** 2 / (np.pi * self.constraint))

    @abstractmethod
    def effect(self, K_max: Array, zone_share: Array) -> tuple[Array | float, Array | float]:
        """Return what retardation does to some cycles.

        Parameters
        ----------
        K_max : (..., cycle) array
            Each cycle's peak, in the law's unit.
        zone_share : (..., cycle) array
            Its plastic zone over the zone ahead. It is 1 for a cycle that is not retarded.

        Returns
        -------
        lowering : (..., cycle) array or float
            What is taken off both K_max and K_min.
        factor : (..., cycle) array or float
            What multiplies the rate.
        """


@dataclass(frozen=True, kw_only=True)
class Wheeler(Interaction):
    """The rate is multiplied by the share of the zone ahead, to the power of the `exponent`."""

    name = "wheeler"
    source = "Wheeler (1972)"

    exponent: Annotated[float, Range(0, 10)]

    def effect(self, K_max: Array, zone_share: Array) -> tuple[Array | float, Array | float]:
        return 0.0, zone_share**self.exponent


@dataclass(frozen=True, kw_only=True)
class Willenborg(Interaction):
    """K_max and K_min are lowered by Φ (K_ahead − K_max), where K_ahead would just fill the zone ahead.

    Φ = (1 − threshold / K_max) / (shutoff − 1). A cycle whose K_max is below the threshold is not retarded.
    """

    name = "willenborg"
    source = "Willenborg, Engle and Wood (1971); Gallagher and Hughes (1974)"

    shutoff: Annotated[float, Range(1, 100, above=True)]
    """The ratio of an overload to the following peaks at which they stop growing the crack."""
    threshold: NotNegative = 0.0

    def effect(self, K_max: Array, zone_share: Array) -> tuple[Array | float, Array | float]:
        overload_ratio = 1 / np.sqrt(np.maximum(zone_share, TINY))
        return np.maximum(K_max - self.threshold, 0.0) * (overload_ratio - 1) / (self.shutoff - 1), 1.0


INTERACTIONS: dict[str, type[Interaction]] = {model.name: model for model in (Wheeler, Willenborg)}
