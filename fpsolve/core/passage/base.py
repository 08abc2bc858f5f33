"""The time to failure as an engine gives it: Q, f and their errors at any time, and the time at which Q has a value.

Q is the probability of failure by a time, f = dQ/dt is its density, and R = 1 − Q is the reliability.
"""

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
"""Two times that differ by less than this share are the same time, but for rounding."""

CERTAIN = 1e-8
"""Failure is all but certain once less than this survives."""

NOTICEABLE = 1e-3
"""A larger relative error shows in the digits that people quote, and brings a warning."""

ALARM = (3.0, 100.0)
"""No warning comes below the first of these multiples of the tolerance, and one always comes above the second."""

KNOWN = 30.0
"""A probability serves as a denominator only if it is this many times its error, so the quotient is right to 3%."""

STEP_POWER = 1e5
"""A Q that rises faster than this power of the time is a step, and its value at the step itself says nothing."""

TIME_ROUNDING = 1e-9
"""No life is known better than this share of itself: the mean crack's own time is integrated no more closely."""

SOLVE_FURTHER = "solve again with a later `until`, which in a case is report.until"


@dataclass(frozen=True)
class Probabilities:
    """The probabilities at some times, with their absolute errors. Each array has the shape of the times.

    Attributes
    ----------
    failed, surviving : array
        Q and 1 − Q. Both are kept, so that whichever is small keeps its digits.
    density : array
        f, per unit of time.
    in_service : array
        The share of the parts that have neither failed nor been retired.
    error, density_error, in_service_error : array
        The errors of Q, of f and of the share in service.
    """

    failed: Array
    surviving: Array
    density: Array
    error: Array
    density_error: Array
    in_service: Array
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
        times = numbers(t, "a time").copy()
        last = self._last
        if last is None or not np.array_equal(times, last[0]):
            last = times, self._evaluate(times)
            self._last = last
        return Probabilities(*(values.copy() for values in vars(last[1]).values()))

    def times_at(self, failed: Array, surviving: Array | None = None) -> Array:
        """Return the first time at which Q reaches each probability, or NaN if it does not.

        Parameters
        ----------
        failed : (probability,) array
            The values of Q.
        surviving : (probability,) array, optional
            1 − Q, from a caller who knows it to more digits.

        Returns
        -------
        (probability,) array
        """
        if not len(failed):
            return failed
        asked = floats([failed, 1 - failed if surviving is None else surviving])
        # A run looks at its lives to warn of them, and its report then asks again, so the last answer is kept.
        last = self._last_lives
        if last is None or not np.array_equal(asked, last[0]):
            last = asked, self._invert(*asked)
            self._last_lives = last
        return last[1].copy()

    def time_errors(self, times: Array) -> Array:
        """Return the absolute errors of some lives from `times_at`: the error of Q over its slope, and rounding."""
        probabilities = self.at(times)
        shifts = np.divide(
            probabilities.error, probabilities.density, out=np.zeros(times.shape), where=probabilities.density > 0
        )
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
        """Evaluate `_probabilities` in chunks. A time past `until` is allowed only if failure is certain by then."""
        flat = times.ravel()
        if not (flat >= 0).all():
            raise InputError(f"a time must be 0 or more, not {flat[~(flat >= 0)][0]:g}")
        within = np.minimum(flat, self.until)
        starts = range(0, len(flat), self._chunk)
        chunks = [self._probabilities(within[start : start + self._chunk]) for start in starts]

        def joined(name: str) -> Array:
            return np.concatenate([np.empty(0), *(getattr(chunk, name) for chunk in chunks)])

        probabilities = Probabilities(*(joined(field.name) for field in fields(Probabilities)))
        late = flat > self.until * (1 + SAME_TIME)
        if (np.abs(probabilities.surviving[late]) > np.maximum(CERTAIN, probabilities.error[late])).any():
            raise InputError(f"time {flat.max():g} is past the end of the solution at {self.until:g}; {SOLVE_FURTHER}")
        probabilities.error[late] += np.abs(probabilities.surviving[late])
        probabilities.density[late] = 0.0
        return Probabilities(*(values.reshape(times.shape) for values in vars(probabilities).values()))

    def _invert(self, failed: Array, surviving: Array) -> Array:
        """Bracket each time between two landmarks, and find it from the log-odds, which are nearly straight there."""
        landmarks, at_landmarks = self._at_landmarks
        after = np.searchsorted(np.maximum.accumulate(at_landmarks), failed)
        times = np.where(after == 0, landmarks[0], np.nan)
        bracketed = (after > 0) & (after < len(landmarks))
        after = after[bracketed]

        def excess(t: Array, wanted: Array) -> Array:
            probabilities = self.at(t)
            return floats(_log_odds(probabilities.failed, probabilities.surviving) - wanted)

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
