"""What the engine is told about a population.

Whatever is drawn once for a part is a random input, and is given by its standard normal score.
A row is one draw of all the inputs. The engine only asks how the cracks of some rows behave.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from fpsolve.core.distributions import Distribution, is_random, median
from fpsolve.core.quadrature import Array


class Rows(Protocol):
    """Lengths are shaped (1, node) or (row, node), and results (row, node)."""

    @property
    def limit(self) -> Array:
        """The length at which each row fails."""

    @property
    def flaw(self) -> Array:
        """The length from which each row's crack starts, if it has to initiate first."""

    def passage(self, lengths: Array) -> Array:
        """The mean time at which the crack passes each length, from any origin."""

    def noise(self, lengths: Array) -> Array:
        """The variance that the passage time gains in a unit of time, between each length and the next."""

    def fracture_rate(self, lengths: Array) -> Array:
        """The rate of fracture by overload, per unit of time."""


class Onset(Protocol):
    """The distribution of the time at which a crack initiates."""

    def exposure(self, t: Array, /) -> Array:
        """Minus the logarithm of the chance that it has not yet."""

    def hazard(self, t: Array, /) -> Array: ...


@dataclass(frozen=True)
class Population:
    inputs: tuple[str, ...]
    """The names of the random inputs. The first should be the one that spreads the life most."""
    kinks: tuple[float, ...]
    """For each input, a score at which its effect bends, or else zero."""
    edges: tuple[float, ...]
    """For each input, a score at which parts have failed from the start, or else NaN."""
    scatter: float
    """The share by which one standard deviation of that first input changes the life."""
    rows: Callable[[Array], Rows]
    """From scores shaped (row, input)."""
    initial: Distribution
    onset: Onset | None
    miss: Callable[[Array], Array]
    """The chance that an inspection misses a crack of each length."""
    repaired: Distribution | None
    """None if a part that is found cracked is retired."""
    until: float
    tolerance: float
    shortest: float
    """Flaws below this length start from it."""
    limit: float
    """The median limit."""
    longest: float
    corners: Array
    """Lengths at which the growth, the flaws' density or the POD jumps or bends."""

    @property
    def starts(self) -> list[Distribution]:
        return [self.initial] if self.repaired is None else [self.initial, self.repaired]

    @property
    def points(self) -> list[float]:
        """The single lengths from which cracks start all at once."""
        return [median(start) for start in self.starts[self.onset is not None :] if not is_random(start)]
