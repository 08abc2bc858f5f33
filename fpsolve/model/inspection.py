"""Inspections: when they are, what they find, and what is done about it.

An inspection finds a crack that is longer than its detectable size, whose cdf is the POD. The normal score of that size
is √ρ w + √(1 − ρ) e, where w belongs to the part for life and e is drawn anew each time.
Given w, the chance of a miss is

    Φ((√ρ w − Φ⁻¹(POD)) / √(1 − ρ)).
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from fpsolve.core.distributions import Distribution, normal_ramp
from fpsolve.core.passage.curve import JUST_AFTER
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.geometries.base import SAME_LENGTH

LEAST_STEP = 1e-6
"""A larger change in the POD, between two lengths that are all but the same, is a step."""
SURE = 10.0
"""A POD of 0 or 1 is given this normal score, which no part's own reaches."""
LEAST_LUCK = 1e-6
"""√(1 − ρ) is held above this, so that a correlation of 1 needs no formula of its own."""
LEVEL = 1e-4
"""A score that changes by less across a range of lengths is taken at its middle, as a difference would cancel."""


@dataclass(frozen=True, eq=False)
class Programme:
    """Inspections by one method, `at` given times or `every` so often."""

    unseen: Callable[[Array], Array]
    """1 − POD, at each length."""
    corners: Array = field(default_factory=lambda: np.empty(0))
    """Lengths at which the POD jumps or bends."""
    at: tuple[float, ...] = ()
    every: float | None = None
    probability: float = 1.0
    """That each is carried out."""
    correlation: float = 0.0
    """ρ."""

    def times(self, until: float) -> Array:
        times = np.asarray(self.at) if self.every is None else self.every * np.arange(1, until / self.every + 1)
        return np.asarray(times[times < until * (1 - JUST_AFTER)], dtype=float)

    def up_to(self, time: float) -> "Programme":
        return replace(self, at=tuple(self.times(time * (1 + 2 * JUST_AFTER)).tolist()), every=None)

    def unseen_between(self, low: Array, high: Array, score: Array, least_luck: float) -> Array:
        """Return the mean chance that an inspection misses cracks from one ln l up to another, if their w is `score`.

        √(1 − ρ) is held above `least_luck`, which leaves the POD as it is.
        """
        if not self.correlation:
            return self._unseen_on_average(low, high)
        return self._unseen_given(
            low, high, score, max(np.sqrt(1 - self.correlation), min(least_luck, 1.0), LEAST_LUCK)
        )

    @property
    def has_steps(self) -> bool:
        """Whether the POD jumps at some length."""
        return bool(len(self._steps))

    def detection_score(self, lengths: Array) -> Array:
        """Φ⁻¹(POD)."""
        return floats(np.clip(-ndtri(self.unseen(lengths)), -SURE, SURE))

    def _unseen_on_average(self, low: Array, high: Array) -> Array:
        """A step counts by the share of the range that is past it."""
        middles = (low + high) / 2
        unseen = self.unseen(np.exp(middles))
        for place, jump in self._steps:
            past = np.clip((high - place) / np.maximum(high - low, np.finfo(float).eps), 0, 1)
            unseen = unseen + jump * (past - (middles >= place))
        return unseen

    def _unseen_given(self, low: Array, high: Array, score: Array, luck: float) -> Array:
        """The argument of Φ is taken as straight across each range, so its mean is the slope of a ramp."""
        inside = low + SAME_LENGTH, high - SAME_LENGTH
        first, last = ((np.sqrt(1 - luck**2) * score - self.detection_score(np.exp(end))) / luck for end in inside)
        # Of a miss and a find, the rarer keeps its digits.
        sign = np.where(first + last > 0, -1.0, 1.0)
        first, last = sign * first, sign * last
        rise = normal_ramp(last)[0] - normal_ramp(first)[0]
        rarer = np.divide(rise, last - first, out=ndtr((first + last) / 2), where=np.abs(last - first) > LEVEL)
        return floats(np.where(sign > 0, rarer, 1 - rarer).clip(0, 1))

    @cached_property
    def _steps(self) -> Array:
        """Rows of ln l and of the jump that 1 − POD makes there."""
        corners = np.unique(self.corners[self.corners > 0])
        below, above = self.unseen(corners * floats([[1 - SAME_LENGTH], [1 + SAME_LENGTH]]))
        return floats(np.column_stack([np.log(corners), above - below])[np.abs(above - below) > LEAST_STEP])


class Visit(NamedTuple):
    """A time, with the programmes that fall due then."""

    time: float
    programmes: tuple[Programme, ...] = ()


@dataclass(frozen=True)
class Inspection:
    """All of a part's programmes. What is found is retired, unless `repaired`."""

    programmes: tuple[Programme, ...]
    repaired: Distribution | None = None

    @property
    def correlated(self) -> bool:
        return any(programme.correlation and programme.probability for programme in self.programmes)

    @property
    def endless(self) -> bool:
        return any(programme.every for programme in self.programmes)

    @property
    def last_time(self) -> float:
        """Of those that are listed."""
        return max((time for programme in self.programmes for time in programme.at), default=0.0)

    @property
    def planned(self) -> int:
        """The programme whose times a plan finds: the first that has none, or else the first of all."""
        return next((number for number, own in enumerate(self.programmes) if not (own.at or own.every)), 0)

    def with_plan(self, since: float, times: tuple[float, ...]) -> "Inspection":
        """With these times in place of all that the `planned` programme has after some time."""
        programmes, history = list(self.programmes), self.programmes[self.planned].up_to(since)
        programmes[self.planned] = replace(history, at=history.at + times)
        return replace(self, programmes=tuple(programmes))

    def up_to(self, time: float) -> "Inspection":
        """With only the inspections at or before a time."""
        return replace(self, programmes=tuple(own.up_to(time) for own in self.programmes))

    def visits(self, until: float) -> list[Visit]:
        return merged([Visit(time, (own,)) for own in self.programmes for time in own.times(until).tolist()])


def merged(visits: list[Visit]) -> list[Visit]:
    """In order. Those at one time, but for rounding, become one."""
    found: list[Visit] = []
    for visit in sorted(visits, key=lambda visit: visit.time):
        if found and visit.time <= found[-1].time * (1 + JUST_AFTER):
            found[-1] = Visit(found[-1].time, found[-1].programmes + visit.programmes)
        else:
            found.append(visit)
    return found
