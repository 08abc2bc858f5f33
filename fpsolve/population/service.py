"""A part's whole service: the generations that its repairs start, and its several cracks.

Readings are shaped (time, side, channel, sample), as `Generation.march` gives them.
"""

from collections.abc import Callable, Sequence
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
    """The generation that starts at one time, as a shifted copy of one that is marched."""

    birth: int
    """The number of its time."""
    marched: int
    """The number of the timeline that is marched for it."""
    times: Array
    """The numbers on that timeline of its own times."""


def repairs_of(
    timeline: Timeline, transformation: TimeTransformation, since: float, shared: bool
) -> tuple[list[Repair], list[Timeline]]:
    """Return the generations that inspections after some time start, and the timelines to march for them.

    If they may be `shared`, generations that meet the same inspections at the same ages in one phase are marched once.
    """
    births = [visit.time for visit in timeline.visits if visit.time > since * (1 + JUST_AFTER) or not since]
    own = [timeline.since(birth) for birth in births]
    marched: list[Timeline] = []
    numbers = []
    for later in own:
        alike = (number for number, first in enumerate(marched) if shared and _repeats(first, later, transformation))
        numbers.append(number := next(alike, len(marched)))
        if number == len(marched):
            marched.append(later)
        marched[number] = marched[number].including(_shifted(later, marched[number]))
    repairs = [
        Repair(int(timeline.index(later.times[0])), number, marched[number].index(_shifted(later, marched[number])))
        for later, number in zip(own, numbers, strict=True)
    ]
    return repairs, marched


def with_repairs(
    firsts: Sequence[Array], repairs: list[Repair], timelines: list[Timeline], march: Callable[[Timeline], Array]
) -> None:
    """Add to the readings of each first generation those of all the repairs that follow from it."""
    last_use, kept = {repair.marched: repair for repair in repairs}, {}
    for repair in repairs:
        if repair.marched not in kept:
            kept[repair.marched] = march(timelines[repair.marched])
        readings = kept[repair.marched][repair.times]
        readings[0, BEFORE] = 0.0
        for total in firsts:
            total[repair.birth :] += total[repair.birth, AFTER, FOUND] * readings
        if last_use[repair.marched] is repair:
            del kept[repair.marched]


def first_of(cracks: Array, counts: Array, scores: slice) -> Array:
    """Return the readings of parts that fail with the first of several independent cracks.

    Parameters
    ----------
    cracks : (crack, time, side, channel, group) array
        The readings of each distinct crack, as shares of its group.
    counts : (crack,) array
        How many such cracks a part has.
    scores : slice
        The channels that hold the failures times each axis's score. They become those of the crack that fails.
    """
    counts, whole = counts[:, None, None, None], cracks[:, :, :, IN_SERVICE].clip(TINY ** (1 / 4))
    parts = cracks[0].copy()
    parts[:, :, IN_SERVICE] = (whole**counts).prod(axis=0)
    found = _any_of(cracks[:, :, AFTER, FOUND] / whole[:, :, BEFORE], counts[..., 0])
    parts[:, AFTER, FOUND] = parts[:, BEFORE, IN_SERVICE] * found

    # Over each gap, a part in service fails if any of its cracks does.
    def gains(channels: int | slice) -> Array:
        return floats(np.diff(cracks[:, :, AFTER, channels], axis=1, prepend=0.0))

    at_start = np.concatenate([np.ones(whole[:, :1, AFTER].shape), whole[:, :-1, AFTER]], axis=1)
    shares = gains(FAILED) / at_start
    failures = (at_start ** counts[..., 0]).prod(axis=0) * _any_of(shares, counts[..., 0])
    total = (counts[..., 0] * shares).sum(axis=0)
    each = np.divide(failures, total, out=np.zeros(total.shape), where=total > 0)
    scored = each[:, None] * (counts * gains(scores) / at_start[:, :, None]).sum(axis=0)
    parts[:, :, FAILED], parts[:, :, scores] = failures.cumsum(axis=0)[:, None], scored.cumsum(axis=0)[:, None]
    return floats(parts)


def _any_of(chances: Array, counts: Array) -> Array:
    return floats(-np.expm1((counts * np.log1p(-np.minimum(chances, 1 - np.finfo(float).eps))).sum(axis=0)))


def _shifted(later: Timeline, first: Timeline) -> Array:
    return floats(later.times - later.times[0] + first.times[0])


def _repeats(first: Timeline, later: Timeline, transformation: TimeTransformation) -> bool:
    """Return whether a later generation meets what the first did, for as long as it lasts."""
    if transformation.starts[-1] > first.times[0] * (1 + JUST_AFTER):
        return False
    shift = later.times[0] - first.times[0]
    met = [stop for stop in first.stops if stop.time + shift < later.until * (1 - JUST_AFTER)]
    return len(met) == len(later.stops) and all(
        one.programmes == other.programmes and abs(one.time + shift - other.time) <= JUST_AFTER * one.time
        for one, other in zip(met, later.stops, strict=True)
    )
