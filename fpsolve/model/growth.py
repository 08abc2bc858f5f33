"""How fast a crack of each length grows, and how noisily."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.model.geometries.base import Bound

Noise = Literal["poisson", "fixed-count", "equivalent-cycle"] | float

SAME_LENGTH = 1e-9
"""Lengths within this share of each other are one, but for rounding."""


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
    smooth: bool
    shortest: Bound
    longest: Bound
    knots: Array

    def require(self, name: str, shortest: float, longest: float) -> None:
        """Refuse lengths that a table does not cover."""
        if shortest < self.shortest.length * (1 - SAME_LENGTH):
            raise InputError(
                f"{name} goes down to {shortest:g}, but {self.shortest.cause} at {self.shortest.length:g}; "
                f"extend the {self.shortest.extent}, {self.shortest.way_out}or start from a longer crack"
            )
        if longest > self.longest.length * (1 + SAME_LENGTH) and not self.longest.failure:
            raise InputError(
                f"{name} goes up to {longest:g}, but {self.longest.cause} at {self.longest.length:g}; "
                f"extend the {self.longest.extent}, {self.longest.way_out}or set crack.limit within it"
            )
