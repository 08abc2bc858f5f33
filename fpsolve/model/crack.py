"""A part's crack, worked out once: where it ends, how long it takes to get there, and its noise on the way."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fpsolve.core.distributions import Fixed, Mapped, Quantiles, at_score, is_random, median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.model.cycles import CycleLife
from fpsolve.model.damage import Damage
from fpsolve.model.noise import NoiseTerms
from fpsolve.model.part import NO_LIMIT, Part
from fpsolve.pde.coordinate import Coordinate

FAR = 5.5
"""Random lengths and toughnesses are followed to this normal score, beyond which lies 2e-8 of them."""
COVERED = 4.75
"""A table must cover the flaws down to this normal score, below which lies 1e-6 of them."""
UNHEARD_OF = 7.5
"""Beyond this normal score lies 3e-14 of a distribution: less than any probability that is reported."""
SHORT_OF_THE_END = 1e-7
"""The rate may be infinite at the edge of the part, so a crack has failed when it is within this share of it."""
BROKEN = 60.0
"""An exposure to overloads that leaves 1e-26 of the parts whole."""
SEARCH_RANGE, SEARCH_POINTS = 1e8, 2000
"""The length with that exposure is sought up to this multiple of the largest flaw, at lengths 1% apart."""
RUN_AWAY = (1e9, 1e10)
"""Multiples of the initial length. A crack has run away if it gets from one to the other in `INSTANT` of its life."""
INSTANT = 1e-3
WELL_BELOW = 1e-3
"""A part that is too weak for its flaw has a permissible length below it: down to this share of it."""
LONGEST_LIFE = 1e20
"""In cycles. A longer one comes from a wrong unit."""


@dataclass(frozen=True)
class Crack:
    part: Part
    limit: Quantiles
    """The length at which the part has failed, whichever of its causes comes first."""
    unlimited: bool
    """Whether parts fail only by overloads, and `limit` stands for a length that none outlives."""
    shortest: float
    """The length below which flaws are too rare, or too small, to follow. They are started from it."""
    noise: NoiseTerms
    since: float = 0.0
    later: tuple["Crack", ...] = ()
    """The same crack in each further phase of service, with the time `since` when that holds."""

    @classmethod
    def of(cls, part: Part) -> "Crack":
        later = tuple(replace(cls._in_one_phase(part.in_phase(phase)), since=phase.start) for phase in part.later)
        crack = replace(cls._in_one_phase(part), later=later)
        if crack.arrest is None and crack.life * part.growth.cycle_rate > LONGEST_LIFE:
            raise InputError(
                f"a life of {crack.life:.2g} is physically implausible; check material.C, rate_unit and K_unit"
            )
        return crack

    @classmethod
    def _in_one_phase(cls, part: Part) -> "Crack":
        shortest, start = shortest_flaw(part), median(part.initial)
        limit, unlimited = limit_of(part)
        require_covered(part, limit)
        if median(limit) <= start:
            raise InputError(
                f"the limit, {median(limit):g}, is not above crack.initial, {start:g}; the part has failed already. "
                "Check the limit, the toughness and their units"
            )
        damage = Damage.of(part.growth, floats([shortest, start, median(limit)]), float(at_score(limit, FAR)))
        return cls(part, limit, unlimited, shortest, NoiseTerms.of(damage, start))

    @property
    def path(self) -> Coordinate:
        """The map between the damage and the length, in this phase."""
        return self.noise.damage.path

    @property
    def phases(self) -> tuple["Crack", ...]:
        return (self, *self.later)

    def legs(self, start: float, score: float = 0.0, speed: float = 1.0) -> Iterator[tuple["Crack", float, float]]:
        """For a crack that grows at the mean rate: each phase that it lives to see, its length then, and when it ends.

        `score` is the limit's normal score. The last leg ends when the crack fails, or never if it stops.
        """
        for phase, end in zip(self.phases, [*(later.since for later in self.later), np.inf], strict=True):
            limit = float(at_score(phase.limit, score))
            origin, last = phase.path.z([start, limit])
            stops = phase.noise.damage.arrest(start, limit)
            failure = phase.since + max(last - origin, 0.0) / speed if stops is None else np.inf
            yield phase, start, min(failure, end)
            if failure <= end:
                return
            start = float(phase.path.x(origin + speed * (end - phase.since)))

    def mean_lengths(self, times: Array) -> Array:
        """Of the median crack, at times up to its life."""
        lengths = np.empty(times.shape)
        for phase, start, _ in self.legs(median(self.part.initial)):
            own = times >= phase.since
            lengths[own] = np.maximum(phase.path.x(phase.path.z(start) + times[own] - phase.since), start)
        return lengths

    @cached_property
    def arrest(self) -> float | None:
        """The length at which the median crack stops for good, if it does."""
        *_, (phase, start, end) = self.legs(median(self.part.initial))
        return phase.noise.damage.arrest(start, median(phase.limit)) if end == np.inf else None

    @cached_property
    def life(self) -> float:
        """The time in which the median crack reaches the median limit. Infinite if it stops."""
        return self.life_of(median(self.part.initial))

    def life_of(self, start: float, score: float = 0.0, speed: float = 1.0) -> float:
        return float(list(self.legs(start, score, speed))[-1][2])

    def run_away_life(self) -> float:
        """The time to the edge of the part or to infinity. Infinite if the median crack gets to neither."""
        *_, (phase, start, _) = self.legs(median(self.part.initial))
        growth = phase.part.growth
        if self.arrest is not None or not growth.longest.failure:
            return np.inf
        far, farther = np.minimum(growth.longest.length * (1 - SHORT_OF_THE_END), start * floats(RUN_AWAY))
        most, last = np.diff(Damage.of(growth, floats([start, far]), farther).path.z([start, far, farther]))
        return float(phase.since + most + last) if last <= INSTANT * most else np.inf

    @property
    def by_cycles(self) -> CycleLife | None:
        """The life without the diffusion limit, for one known crack whose cycles can be summed."""
        part, cycles = self.part, self.part.mechanics.cycle_sum
        uncertain = part.is_population or part.fracture.overloaded or part.initiation or is_random(self.limit)
        if cycles is None or uncertain or part.others or self.arrest is not None:
            return None
        first, last = part.growth.per_cycle(floats([median(part.initial), median(self.limit)]))[0]
        return CycleLife(cycles.merged(), self.life, float(np.log(last / first)), part.growth.cycle_rate)

    def fracture_rate(self, toughness: Array | float, lengths: Array) -> Array:
        return self.part.fracture.rate(toughness, self.part.geometry.intensity(lengths))


def shortest_flaw(part: Part) -> float:
    lows = [max(float(at_score(start, -FAR)), NEARLY * median(start)) for start in part.starts.values()]
    return max(min(lows), part.growth.shortest.length)


def limit_of(part: Part) -> tuple[Quantiles, bool]:
    """`Crack.limit` and `Crack.unlimited`."""
    end, fracture = part.growth.longest, part.fracture
    cap = end.length * (1 - SHORT_OF_THE_END) if end.failure else np.inf
    if fracture.overloaded and not fracture.stress and part.limit == NO_LIMIT:
        broken = _certain_fracture(part)
        return Fixed(min(broken, cap)), broken < cap
    lowest = max(shortest_flaw(part) * WELL_BELOW, part.geometry.shortest.length)
    causes = part.limit, fracture.permissible_length(part.geometry, lowest)
    cap = min([cap, *(median(cause) for cause in causes if not is_random(cause))])
    return next((Mapped(cause, floats, floats, cap) for cause in causes if is_random(cause)), Fixed(cap)), False


def _certain_fracture(part: Part) -> float:
    """A length that not even the fastest and toughest part outlives, or infinity if there is none."""
    growth, fracture = part.growth, part.fracture
    start = min(float(at_score(part.initial, UNHEARD_OF)), growth.longest.length / 2)
    lengths = np.geomspace(start, min(growth.longest.length, start * SEARCH_RANGE), SEARCH_POINTS)
    fastest = float(at_score(part.coefficient, UNHEARD_OF)) / median(part.coefficient)
    speeds = growth.per_cycle(lengths)[0] * growth.cycle_rate * fastest
    rates = fracture.rate(at_score(fracture.toughness, FAR), part.geometry.intensity(lengths))
    per_length = np.divide(rates, speeds, out=np.zeros(len(rates)), where=speeds > 0)
    broken = np.cumsum(per_length[:-1] * np.diff(lengths)) > BROKEN
    return float(lengths[np.argmax(broken) + 1]) if broken.any() else np.inf


def require_covered(part: Part, limit: Quantiles) -> None:
    growth, highest = part.growth, float(at_score(limit, FAR))
    if not np.isfinite(highest):
        raise InputError(
            f"the part does not break before {growth.longest.cause} at {growth.longest.length:g}; "
            f"extend the {growth.longest.extent}, {growth.longest.way_out}or set crack.limit within it"
        )
    growth.require("the limit", highest, highest)
    for name, flaw in part.starts.items():
        growth.require(name, max(float(at_score(flaw, -COVERED)), 0.0), 0.0)
