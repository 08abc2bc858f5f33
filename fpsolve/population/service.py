"""A part's whole service: the generations that its repairs start, and its several cracks.

Readings are shaped (time, side, channel, sample), as `Generation.march` gives them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpsolve.core.passage.curve import JUST_AFTER
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.growth.usage import TimeTransformation
from fpsolve.population.generation import FAILED, FOUND, IN_SERVICE
from fpsolve.population.timeline import Timeline

BEFORE, AFTER = range(2)
"""The sides of a time."""


class Repair(NamedTuple):
    """The generation that starts at one inspection, as a copy of one that is marched, shifted in time.

    Attributes
    ----------
    birth : int
        The number of its first time on the part's timeline.
    marched : int
        The number of the timeline that is marched for it.
    times : (time,) array
        The number on that timeline of each of its times.
    """

    birth: int
    marched: int
    times: Array


@dataclass(frozen=True)
class Repairs:
    """The generations that repairs start, in order of birth, and the timelines that are marched for them."""

    generations: list[Repair]
    timelines: list[Timeline]

    @classmethod
    def of(cls, timeline: Timeline, transformation: TimeTransformation, clear_until: float, share: bool) -> "Repairs":
        """Start a generation at each visit after the time up to which the part is clear.

        With `share`, generations that meet the same inspections at the same ages in one phase are marched once.
        """
        births = [visit.time for visit in timeline.visits]
        if clear_until:
            births = [birth for birth in births if birth > clear_until * (1 + JUST_AFTER)]
        lifetimes = [timeline.since(birth) for birth in births]
        marched: list[Timeline] = []
        numbers = []
        for later in lifetimes:
            alike = (n for n, earlier in enumerate(marched) if share and _repeats(earlier, later, transformation))
            number = next(alike, len(marched))
            if number == len(marched):
                marched.append(later)
            marched[number] = marched[number].including(_shifted(later, marched[number]))
            numbers.append(number)
        generations = [
            Repair(int(timeline.index(birth)), number, marched[number].index(_shifted(later, marched[number])))
            for birth, later, number in zip(births, lifetimes, numbers, strict=True)
        ]
        return cls(generations, marched)

    @property
    def times_added(self) -> int:
        """The number of times at which `add_to` adds a reading."""
        return sum(len(repair.times) for repair in self.generations)

    def add_to(self, totals: Sequence[Array], march: Callable[[Timeline], Array]) -> None:
        """Add to the readings of each first generation, in place, those of all the repairs that follow from it.

        Each repair is weighted by all that is found at its birth, which includes what is found of earlier repairs.
        """
        last_use = {repair.marched: repair for repair in self.generations}
        marched = {}
        for repair in self.generations:
            if repair.marched not in marched:
                marched[repair.marched] = march(self.timelines[repair.marched])
            readings = marched[repair.marched][repair.times]
            readings[0, BEFORE] = 0.0
            for total in totals:
                total[repair.birth :] += total[repair.birth, AFTER, FOUND] * readings
            if last_use[repair.marched] is repair:
                del marched[repair.marched]


def first_of(cracks: Array, counts: Array, scored: slice) -> Array:
    """Combine independent cracks into parts that fail with the first of them.

    Parameters
    ----------
    cracks : (crack, time, side, channel, group) array
        The readings of each distinct crack, as shares of its group of samples.
    counts : (crack,) array
        How many such cracks a part has.
    scored : slice
        The channels that hold Q times each axis's score. They become those of the crack that fails.

    Returns
    -------
    (time, side, channel, group) array
        The readings of the parts.
    """
    counts = counts[:, None, None]
    in_service = cracks[:, :, :, IN_SERVICE].clip(TINY ** (1 / 4))
    parts = cracks[0].copy()
    parts[:, :, IN_SERVICE] = (in_service ** counts[..., None]).prod(axis=0)
    chances_found = cracks[:, :, AFTER, FOUND] / in_service[:, :, BEFORE]
    parts[:, AFTER, FOUND] = parts[:, BEFORE, IN_SERVICE] * _any_of(chances_found, counts)

    def rises(channels: int | slice) -> Array:
        return floats(np.diff(cracks[:, :, AFTER, channels], axis=1, prepend=0.0))

    # A part that is in service at the start of a gap fails in it if any of its cracks does.
    at_start = np.insert(in_service[:, :-1, AFTER], 0, 1.0, axis=1)
    chances = rises(FAILED) / at_start
    failures = (at_start**counts).prod(axis=0) * _any_of(chances, counts)
    parts[:, :, FAILED] = failures.cumsum(axis=0)[:, None]

    # Those failures are shared among the cracks in proportion to their chances.
    summed_chances = (counts * chances).sum(axis=0)
    scale = np.divide(failures, summed_chances, out=np.zeros(failures.shape), where=summed_chances > 0)
    scores = scale[:, None] * (counts[..., None] * rises(scored) / at_start[:, :, None]).sum(axis=0)
    parts[:, :, scored] = scores.cumsum(axis=0)[:, None]
    return floats(parts)


def _any_of(chances: Array, counts: Array) -> Array:
    """Return 1 − Π (1 − chance)^count over the first axis, keeping the digits of a small result."""
    log_none = (counts * np.log1p(-np.minimum(chances, 1 - np.finfo(float).eps))).sum(axis=0)
    return floats(-np.expm1(log_none))


def _shifted(later: Timeline, earlier: Timeline) -> Array:
    """Return the times of a later generation, moved back to start with an earlier one."""
    return floats(later.times - later.times[0] + earlier.times[0])


def _repeats(earlier: Timeline, later: Timeline, transformation: TimeTransformation) -> bool:
    """Return whether a later generation meets what an earlier one did, for as long as it lasts."""
    if transformation.starts[-1] > earlier.times[0] * (1 + JUST_AFTER):
        return False
    shift = later.times[0] - earlier.times[0]
    met = [stop for stop in earlier.stops if stop.time + shift < later.until * (1 - JUST_AFTER)]
    return len(met) == len(later.stops) and all(
        one.programmes == other.programmes and abs(one.time + shift - other.time) <= JUST_AFTER * one.time
        for one, other in zip(met, later.stops, strict=True)
    )
