"""What the engine is told about a population.

Whatever is drawn once for a part follows from some independent standard normal scores, one on each axis.
A row is one draw of all of them. The engine only asks how the cracks of some rows behave.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from fpsolve.core.curve import JUST_AFTER
from fpsolve.core.distributions import Distribution, is_random, median
from fpsolve.core.quadrature import Array
from fpsolve.model.inspection import Visit, merged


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

    @property
    def work(self) -> float:
        """What it cost to make them, in evaluations of a tail."""

    def place_of(self, size: float) -> Array:
        """The length on the grid from which a flaw starts. It differs from its size only if cracks change shape."""

    def flaw_at(self, lengths: Array) -> Array:
        """The inverse of `place_of`."""

    def true_length(self, start: Array, place: Array) -> Array:
        """ln l of cracks that started at one ln l on the grid, and have reached another. The row is the first axis."""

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

    def pdf(self, t: Array, /) -> Array: ...

    def between(self, since: Array, until: Array, /) -> Array: ...


class Fineness(NamedTuple):
    level: int = 0
    """Of the grid."""
    paths: int = 0
    """How often the paths of rows that have their own have been refined."""


class Crowd(NamedTuple):
    """Lines are even in u + strength asinh((u − score) / width)."""

    score: float
    width: float
    strength: float


class Axis(NamedTuple):
    kink: float = 0.0
    """A score at which its effect bends."""
    crowd: Crowd | None = None
    """Where its effect is too sharp for even lines."""
    flaw: float = 0.0
    """Its correlation with the normal score of a flaw that is spread over the grid."""
    detection: bool = False
    """Whether it is the score that a part's inspections share."""


@dataclass(frozen=True)
class Population:
    axes: tuple[Axis, ...]
    """The first should be the one that spreads the life most."""
    scatter: float
    """The share by which one standard deviation along that first axis changes the life."""
    rows: Callable[[Array, int, Fineness], Rows]
    """From scores shaped (row, axis), the number of the phase, and how fine they should be."""
    own_paths: bool
    changes: tuple[float, ...]
    """The times at which each further phase of service begins."""
    initial: Distribution
    onset: Onset | None
    inspections: tuple[Visit, ...]
    reshapes: bool
    """Whether a crack's true length depends on its history, and not only on its place on the grid."""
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
    clear_until: float = 0.0
    """Only the parts count that were whole then, and in which nothing had been found."""
    typical: tuple[float, ...] = ()
    """The scores of a usual row whose crack grows."""
    grows: Callable[[Array], Array] | None = None
    """Whether the known crack of each row grows at all, if a threshold may stop it along the first axis."""
    flaw_shift: float = 0.0
    """Moves the part of the flaw's normal score that the axes leave open, to measure the effect of that."""

    def phase_at(self, time: float) -> int:
        """The phase that holds from a time on."""
        return int(np.searchsorted(self.changes, time * (1 + JUST_AFTER)))

    @property
    def stops(self) -> list[Visit]:
        """The ends of the stages: inspections, changes of phase, and the time up to which the part is known."""
        others = [Visit(time) for time in (*self.changes, self.clear_until) if time]
        return [stop for stop in merged([*self.inspections, *others]) if stop.time < self.until * (1 - JUST_AFTER)]

    def is_past(self, time: float) -> bool:
        """Whether a stop is among those that the part is known to have come through."""
        return time <= self.clear_until * (1 + JUST_AFTER)

    @property
    def starts(self) -> list[Distribution]:
        return [self.initial] if self.repaired is None else [self.initial, self.repaired]

    @property
    def lumped(self) -> float:
        """The share of the flaws that start from `shortest`, though they are shorter. They are the last to fail."""
        return float(self.initial.cdf(self.shortest)) if is_random(self.initial) else 0.0

    @property
    def points(self) -> list[float]:
        """The single lengths from which cracks start all at once."""
        return [median(start) for start in self.starts[self.onset is not None :] if not is_random(start)]
