"""What the engine is told about a population.

Whatever is drawn once for a part is a random input, and is given by its standard normal score.
A row is one draw of all the inputs. The engine only asks how the cracks of some rows behave.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.curve import JUST_AFTER
from fpsolve.core.distributions import Distribution, is_random, median
from fpsolve.core.quadrature import Array, floats


class Rows(Protocol):
    """Lengths are shaped (1, node) or (row, node), and results (row, node)."""

    @property
    def limit(self) -> Array:
        """The length at which each row fails."""

    @property
    def flaw(self) -> Array:
        """The length from which each row's crack starts, if it has to initiate first."""

    @property
    def resting(self) -> Array:
        """The length below which each row's cracks do not grow, if that is not one of the corners. Or else zero."""

    def passage(self, lengths: Array) -> Array:
        """The mean time at which the crack passes each length, from any origin."""

    def noise(self, lengths: Array) -> Array:
        """The variance that the passage time gains in a unit of time, between each length and the next."""

    def fracture_rate(self, lengths: Array) -> Array:
        """The rate of fracture by overload, per unit of time."""


class Stop(NamedTuple):
    """The end of a stage."""

    time: float
    inspected: bool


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
    rows: Callable[[Array, int], Rows]
    """From scores shaped (row, input), and the number of the phase."""
    changes: tuple[float, ...]
    """The times at which each further phase of service begins."""
    initial: Distribution
    onset: Onset | None
    miss: Callable[[Array], Array]
    """The chance that an inspection misses a crack of each length."""
    true_length: Callable[[Array, Array], Array] | None
    """If a crack's length depends on its history: its logarithm, from ln l on the grid at its start and now."""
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

    def phase_at(self, time: float) -> int:
        """The phase that holds from a time on."""
        return int(np.searchsorted(self.changes, time * (1 + JUST_AFTER)))

    def stops(self, inspections: ArrayLike) -> list[Stop]:
        """The inspections, and the changes of phase that do not fall on one."""
        times = floats(inspections)
        changes = [own for own in self.changes if not np.isclose(own, times, rtol=JUST_AFTER, atol=0).any()]
        stops = [*(Stop(time, True) for time in times.tolist()), *(Stop(time, False) for time in changes)]
        return sorted(stop for stop in stops if stop.time < self.until * (1 - JUST_AFTER))

    @property
    def starts(self) -> list[Distribution]:
        return [self.initial] if self.repaired is None else [self.initial, self.repaired]

    @property
    def points(self) -> list[float]:
        """The single lengths from which cracks start all at once."""
        return [median(start) for start in self.starts[self.onset is not None :] if not is_random(start)]
