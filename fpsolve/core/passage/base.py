"""The time to failure as an engine gives it: Q, f and their errors at any time, and the time at which Q has a value."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.errors import InputError
from fpsolve.core.pickling import PickledWhole
from fpsolve.core.quadrature import TINY, Array, floats, numbers
from fpsolve.core.roots import root

FLOOR = 1e-12
"""Probabilities are relatively accurate down to this, and absolutely accurate below it."""

REQUIRED, AIMED = 1e-2, 1e-4
"""With no tolerance set, Q must reach the first relative error, and goes on towards the second while that is cheap."""

SAME_TIME = 1e-12
"""Times within this share of each other are one, but for rounding."""

CERTAIN = 1e-8
"""Failure is all but certain once less than this survives."""

NOTICEABLE = 1e-3
"""A larger relative error shows in the digits that people quote, and brings a warning."""

ALARM = (3.0, 100.0)
"""No warning comes below the first of these multiples of the tolerance, and one always comes above the second."""

KNOWN = 30.0
"""A probability serves as a denominator only if it is this many times its error."""

STEP_POWER = 1e5
"""A Q that rises faster than this power of the time is a step, and its value at the step itself says nothing."""

TIME_ROUNDING = 1e-9
"""No life is known better than this share of itself: the mean crack's own time is integrated no more closely."""

SOLVE_FURTHER = "solve again with a later `until`, which in a case is report.until"


@dataclass(frozen=True)
class Probabilities:
    """Q, 1 − Q, f and the share still in service at some times, with absolute errors. `error` is that of Q."""

    failed: Array
    surviving: Array
    density: Array
    error: Array
    density_error: Array
    in_service: Array
    """The share of the parts that have neither failed nor been retired."""
    in_service_error: Array

    @classmethod
    def of(cls, failed: Array, surviving: Array, density: Array, error: Array, density_error: Array) -> "Probabilities":
        """Return the probabilities of a fleet in which no part is retired."""
        return cls(failed, surviving, density, error, density_error, surviving, error)


class PassageTime(PickledWhole, ABC):
    """A distribution of the time to failure, known from time 0 to `until`.

    A subclass gives `_probabilities` and `landmarks`. Nothing here warns; `Passage` does that for users.
    """

    until: float
    tolerance: float
    """The relative tolerance on Q."""
    jumps: Array = np.empty(0)
    """The landmarks at which f jumps, and which a table must hold twice."""
    _chunk = 512
    """So many times are evaluated at once, which bounds the memory."""
    _last: tuple[Array, Probabilities] | None = None
    _last_lives: tuple[Array, Array] | None = None

    @abstractmethod
    def _probabilities(self, times: Array) -> Probabilities:
        """Return the probabilities at a flat array of times, none past `until`."""

    @abstractmethod
    def landmarks(self) -> Array:
        """Return rising times from 0 to `until`, close enough that no feature of Q hides between them."""

    def at(self, t: ArrayLike) -> Probabilities:
        """Return the probabilities at some times, each in the shape of `t`.

        Q, f and the hazard are usually asked for one after another, so the last answer is kept.
        """
        times, last = numbers(t, "a time").copy(), self._last
        if last is None or not np.array_equal(times, last[0]):
            last = self._last = times, self._evaluate(times)
        return Probabilities(*(values.copy() for values in vars(last[1]).values()))

    def times_at(self, failed: Array, surviving: Array | None = None) -> Array:
        """Return the first time at which Q reaches each probability, or NaN if it does not.

        Parameters
        ----------
        failed : (probability,) array
            The values of Q.
        surviving : (probability,) array, optional
            1 − Q, from a caller who knows it to more digits.
        """
        if not len(failed):
            return failed
        asked, last = floats([failed, 1 - failed if surviving is None else surviving]), self._last_lives
        # A run looks at its lives to warn of them, and its report then asks again.
        if last is None or not np.array_equal(asked, last[0]):
            last = self._last_lives = asked, self._invert(*asked)
        return last[1].copy()

    def time_errors(self, times: Array) -> Array:
        """Return how far the numerical error of Q could move each of some times at which Q has a given value."""
        chances = self.at(times)
        shifts = np.divide(chances.error, chances.density, out=np.zeros(times.shape), where=chances.density > 0)
        return floats(shifts + TIME_ROUNDING * times)

    @property
    def highest(self) -> float:
        """The greatest Q within the solution."""
        return float(self._at_landmarks[1].max())

    def is_certain(self) -> bool:
        """Return whether failure is all but certain by the end of the solution, so that Q is known at later times."""
        last = self.at(self.until)
        return bool(np.abs(last.surviving) <= max(CERTAIN, last.error))

    @property
    def alarm(self) -> float:
        """The relative error of Q above which a value deserves a warning."""
        return float(np.clip(NOTICEABLE, ALARM[0] * self.tolerance, ALARM[1] * self.tolerance))

    @cached_property
    def _at_landmarks(self) -> tuple[Array, Array]:
        times = self.landmarks()
        return times, self.at(times).failed

    def _evaluate(self, times: Array) -> Probabilities:
        flat = times.ravel()
        if not (flat >= 0).all():
            raise InputError(f"a time must be 0 or more, not {flat[~(flat >= 0)][0]:g}")
        starts = range(0, len(flat), self._chunk)
        chunks = [self._probabilities(np.minimum(flat[i : i + self._chunk], self.until)) for i in starts]
        names = [field.name for field in fields(Probabilities)]
        chances = Probabilities(*(np.concatenate([[], *(getattr(chunk, name) for chunk in chunks)]) for name in names))

        late = flat > self.until * (1 + SAME_TIME)
        if (np.abs(chances.surviving[late]) > np.maximum(CERTAIN, chances.error[late])).any():
            raise InputError(f"time {flat.max():g} is past the end of the solution at {self.until:g}; {SOLVE_FURTHER}")
        chances.error[late] += np.abs(chances.surviving[late])
        chances.density[late] = 0.0
        return Probabilities(*(values.reshape(times.shape) for values in vars(chances).values()))

    def _invert(self, failed: Array, surviving: Array) -> Array:
        """Bracket each time between two landmarks, and find it from the log-odds, which are nearly straight there."""
        landmarks, at_landmarks = self._at_landmarks
        after = np.searchsorted(np.maximum.accumulate(at_landmarks), failed)
        times = np.where(after == 0, landmarks[0], np.nan)
        bracketed = (after > 0) & (after < len(landmarks))
        after = after[bracketed]

        def excess(t: Array, wanted: Array) -> Array:
            chances = self.at(t)
            return floats(_log_odds(chances.failed, chances.surviving) - wanted)

        low, high = landmarks[after - 1], landmarks[after]
        crossings = root(excess, low, high, _log_odds(failed, surviving)[bracketed], residual=SAME_TIME)

        # Only rounding can hide the change of sign, when Q is at the wanted value at the landmark itself.
        halfway = (at_landmarks[after - 1] + at_landmarks[after]) / 2
        nearer = np.where(failed[bracketed] > halfway, high, low)
        times[bracketed] = np.where(np.isnan(crossings), nearer, crossings)
        return times


def _log_odds(failed: Array, surviving: Array) -> Array:
    return floats(np.log(np.maximum(failed, TINY)) - np.log(np.maximum(surviving, TINY)))


class NoFailure(PassageTime):
    """The passage time of an equation that has nothing to fail by. Nothing is known, so every value is NaN."""

    def __init__(self, until: float) -> None:
        self.until, self.tolerance = until, np.nan

    def landmarks(self) -> Array:
        return floats([0.0, self.until])

    def _probabilities(self, times: Array) -> Probabilities:
        return Probabilities.of(*np.full((5, len(times)), np.nan))
