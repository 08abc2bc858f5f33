"""Inspections: when they are, what they find, and what is done about it.

An inspection finds a crack that is longer than its detectable size, whose cdf is the probability of detection (POD).
The normal score of that size is √ρ w + √(1 − ρ) e. The standard normal w belongs to the part for life, and e is
independent at each inspection. Given w, the probability of a miss is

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

LEAST_JUMP = 1e-6
"""The POD jumps at a length if it changes there by more than this, which is far above rounding."""
CERTAIN_SCORE = 10.0
"""A POD of 0 or 1 is given minus or plus this normal score, which is beyond the w of any sample."""
LEAST_INDEPENDENT_STD = 1e-6
"""√(1 − ρ) is held above this, so that a correlation of 1 needs no separate formula."""
FLAT_ARGUMENT = 1e-4
"""If the argument of Φ changes by less over a range of lengths, a difference would cancel, so its midpoint is used."""


@dataclass(frozen=True, eq=False)
class Programme:
    """A series of inspections by one method.

    Attributes
    ----------
    miss_probability : callable
        Returns 1 − POD for an array of lengths.
    corners : ndarray, shape (corners,)
        The lengths at which the POD jumps or bends sharply.
    at : tuple of float
        The times of the inspections, if they are listed.
    every : float or None
        The interval between inspections, if they are periodic.
    probability : float
        The probability that each inspection is carried out.
    correlation : float
        The correlation ρ between the detectable sizes at any two inspections of one part.
    """

    miss_probability: Callable[[Array], Array]
    corners: Array = field(default_factory=lambda: np.empty(0))
    at: tuple[float, ...] = ()
    every: float | None = None
    probability: float = 1.0
    correlation: float = 0.0

    def times(self, until: float) -> Array:
        """Return the times of the inspections before `until`. One that falls at `until` is left out."""
        times = np.asarray(self.at) if self.every is None else self.every * np.arange(1, until / self.every + 1)
        return np.asarray(times[times < until * (1 - JUST_AFTER)], dtype=float)

    def up_to(self, time: float) -> "Programme":
        """Return the programme with only its inspections at or before a time."""
        times = self.times(time * (1 + 2 * JUST_AFTER))
        return replace(self, at=tuple(times.tolist()), every=None)

    def miss_probability_between(self, low: Array, high: Array, score: Array, least_std: float) -> Array:
        """Return the probability that an inspection misses a crack, averaged over each range of length.

        Parameters
        ----------
        low, high : ndarray, shape (ranges,)
            The logarithms of the lengths at the ends of each range.
        score : ndarray, shape (ranges,)
            The normal score w of the part to which each range belongs. It is not used if ρ is 0.
        least_std : float
            √(1 − ρ) is held above this. That smooths the result in w, and leaves the POD itself as it is.

        Returns
        -------
        ndarray, shape (ranges,)
        """
        if not self.correlation:
            return self._mean_miss(low, high)
        independent_std = max(np.sqrt(1 - self.correlation), min(least_std, 1.0), LEAST_INDEPENDENT_STD)
        return self._mean_miss_given_score(low, high, score, independent_std)

    @property
    def has_steps(self) -> bool:
        """Whether the POD jumps at some length."""
        return bool(len(self._jumps))

    def detection_score(self, lengths: Array) -> Array:
        """Return Φ⁻¹(POD) at each length."""
        return floats(np.clip(-ndtri(self.miss_probability(lengths)), -CERTAIN_SCORE, CERTAIN_SCORE))

    def _mean_miss(self, low: Array, high: Array) -> Array:
        """Average 1 − POD by the midpoint rule. A jump counts by the share of the range that lies beyond it."""
        middles = (low + high) / 2
        widths = np.maximum(high - low, np.finfo(float).eps)
        missed = self.miss_probability(np.exp(middles))
        for log_length, jump in self._jumps:
            share_beyond = np.clip((high - log_length) / widths, 0, 1)
            already_counted = middles >= log_length
            missed = missed + jump * (share_beyond - already_counted)
        return missed

    def _mean_miss_given_score(self, low: Array, high: Array, score: Array, independent_std: float) -> Array:
        """Average the module's formula exactly, with the argument of Φ taken as linear across each range."""
        persistent = np.sqrt(1 - independent_std**2) * score
        # The ends are moved inwards, so that a jump on the edge of a range is seen from inside it.
        first = (persistent - self.detection_score(np.exp(low + SAME_LENGTH))) / independent_std
        last = (persistent - self.detection_score(np.exp(high - SAME_LENGTH))) / independent_std
        # The rarer of a miss and a detection is the one computed, to avoid cancellation.
        sign = np.where(first + last > 0, -1.0, 1.0)
        first, last = sign * first, sign * last
        integral = normal_ramp(last)[0] - normal_ramp(first)[0]  # The ramp is the antiderivative of Φ.
        at_middle = ndtr((first + last) / 2)
        rarer = np.divide(integral, last - first, out=at_middle, where=np.abs(last - first) > FLAT_ARGUMENT)
        return floats(np.where(sign > 0, rarer, 1 - rarer).clip(0, 1))

    @cached_property
    def _jumps(self) -> Array:
        """The logarithm of each length at which 1 − POD jumps, and the size of the jump. The shape is (jumps, 2)."""
        corners = np.unique(self.corners[self.corners > 0])
        either_side = corners * floats([[1 - SAME_LENGTH], [1 + SAME_LENGTH]])
        below, above = self.miss_probability(either_side)
        changes = above - below
        return floats(np.column_stack([np.log(corners), changes])[np.abs(changes) > LEAST_JUMP])


class Visit(NamedTuple):
    """A time, with the programmes that fall due then."""

    time: float
    programmes: tuple[Programme, ...] = ()


@dataclass(frozen=True)
class Inspection:
    """All of a part's inspection programmes.

    A part in which a crack is found is retired. If `repaired` is given, it instead returns to service with a crack
    whose length has that distribution.
    """

    programmes: tuple[Programme, ...]
    repaired: Distribution | None = None

    @property
    def correlated(self) -> bool:
        return any(programme.correlation and programme.probability for programme in self.programmes)

    @property
    def endless(self) -> bool:
        """Whether some programme is periodic, and so has no last inspection."""
        return any(programme.every for programme in self.programmes)

    @property
    def last_time(self) -> float:
        """The latest listed time. Periodic programmes do not count."""
        return max((time for programme in self.programmes for time in programme.at), default=0.0)

    @property
    def planned(self) -> int:
        """The index of the programme whose times a plan chooses: the first that has no times, or else the first."""
        for index, programme in enumerate(self.programmes):
            if not (programme.at or programme.every):
                return index
        return 0

    def with_plan(self, since: float, times: tuple[float, ...]) -> "Inspection":
        """Return a copy in which `times` replace the inspections of the `planned` programme after `since`."""
        programmes = list(self.programmes)
        past = programmes[self.planned].up_to(since)
        programmes[self.planned] = replace(past, at=past.at + times)
        return replace(self, programmes=tuple(programmes))

    def up_to(self, time: float) -> "Inspection":
        """Return a copy with only the inspections at or before a time."""
        return replace(self, programmes=tuple(programme.up_to(time) for programme in self.programmes))

    def visits(self, until: float) -> list[Visit]:
        """Return the visits of all the programmes before `until`, in order of time."""
        visits = []
        for programme in self.programmes:
            visits += [Visit(time, (programme,)) for time in programme.times(until).tolist()]
        return merged(visits)


def merged(visits: list[Visit]) -> list[Visit]:
    """Return the visits in order of time. Those whose times differ only by rounding become one."""
    distinct: list[Visit] = []
    for visit in sorted(visits, key=lambda visit: visit.time):
        if distinct and visit.time <= distinct[-1].time * (1 + JUST_AFTER):
            distinct[-1] = Visit(distinct[-1].time, distinct[-1].programmes + visit.programmes)
        else:
            distinct.append(visit)
    return distinct
