"""The distribution of the time to failure."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.errors import AccuracyWarning, InputError
from fpsolve.core.quadrature import TINY, Array, floats, numbers
from fpsolve.core.roots import root

FLOOR = 1e-12
"""Probabilities are relatively accurate down to this, and absolutely accurate below it."""
SAME_TIME = 1e-12
"""Times within this share of each other are one, but for rounding."""
CERTAIN = 1e-8
"""Failure is all but certain once less than this survives."""
NOTICEABLE = 1e-3
"""A larger relative error shows in the digits that people quote, and brings a warning."""
ALARM = (3.0, 100.0)
"""But none comes below the first of these multiples of the tolerance, and one always comes above the second."""
KNOWN = 30.0
"""A probability serves as a denominator only if it is this many times its error."""


@dataclass(frozen=True)
class Probabilities:
    """Q, 1 − Q, f and the share still in service at some times, with absolute errors. `error` is that of Q."""

    failed: Array
    surviving: Array
    density: Array
    error: Array
    density_error: Array
    flying: Array
    """Neither failed nor retired."""
    flying_error: Array

    @classmethod
    def of(cls, failed: Array, surviving: Array, density: Array, error: Array, density_error: Array) -> "Probabilities":
        """Where no part is retired."""
        return cls(failed, surviving, density, error, density_error, surviving, error)

    def single_flight(self, flight: float) -> tuple[Array, Array]:
        """The chance of failing in a flight of this duration for a part in service, and its absolute error.

        Both are NaN where so few parts are in service that their share is lost in its error.
        """
        flying = np.where(self.flying > np.maximum(KNOWN * self.flying_error, FLOOR), self.flying, np.nan)
        exposure = np.maximum(self.density, 0.0) * flight / flying
        error = (self.density_error * flight + exposure * self.flying_error) / flying
        return -np.expm1(-exposure), error * np.exp(-exposure)


class Passage(ABC):
    """The time to failure, with the vectorised methods of a scipy.stats distribution.

    Times run from 0 to `until`, and on from there only if failure is certain by then.
    A value whose error estimate is far above the tolerance comes with an `AccuracyWarning`.
    """

    until: float
    tolerance: float
    _chunk = 512
    _jumps: Array = np.empty(0)
    """The landmarks at which f jumps, and which a table must hold twice."""
    _last: tuple[Array, Probabilities] | None = None

    @abstractmethod
    def _probabilities(self, times: Array) -> Probabilities:
        """The probabilities at a flat array of times, none past `until`."""

    @abstractmethod
    def _landmarks(self) -> Array:
        """Rising times from 0 to `until`, close enough that no feature of Q hides between them."""

    def cdf(self, t: ArrayLike) -> Any:
        """The probability of failure by time t, Q(t)."""
        return self._checked(t).failed[()]

    def sf(self, t: ArrayLike) -> Any:
        """The reliability R(t) = 1 − Q(t)."""
        return self._checked(t).surviving[()]

    def pdf(self, t: ArrayLike) -> Any:
        """The first-passage density f(t), per unit of time."""
        return self._checked(t).density[()]

    def error(self, t: ArrayLike) -> Any:
        """An estimate of the absolute numerical error of `cdf(t)`."""
        return self._at(t).error[()]

    def hazard(self, t: ArrayLike) -> Any:
        """f/R, per unit of time. NaN where so little survives that R is lost in its error."""
        chances = self._checked(t)
        known = chances.surviving > np.maximum(KNOWN * chances.error, FLOOR)
        return np.where(known, chances.density / np.where(known, chances.surviving, 1.0), np.nan)[()]

    def nines(self, t: ArrayLike) -> Any:
        """Reliability as a count of nines, −log10 Q. Infinite where Q is lost in its error."""
        chances = self._at(t)
        known = chances.failed > chances.error
        return np.where(known, -np.log10(np.where(known, chances.failed, 1.0)), np.inf)[()]

    def ppf(self, probability: ArrayLike) -> Any:
        """The first time at which Q reaches a probability. NaN if it does not by `until`."""
        wanted = numbers(probability, "a probability")
        if not ((wanted > 0) & (wanted < 1)).all():
            raise InputError(f"a probability must lie between 0 and 1, not {wanted}; 99.9% is 0.999")
        found = times_at(self, wanted.ravel())
        reached = found[np.isfinite(found)]
        chances = self._at(reached)
        self._checked(reached[chances.error > self.tolerance * chances.density * reached])
        return found.reshape(wanted.shape)[()]

    @cached_property
    def _scan(self) -> tuple[Array, Array]:
        times = self._landmarks()
        return times, self._at(times).failed

    def _at(self, t: ArrayLike) -> Probabilities:
        """Q, f and the hazard are usually asked for one after another, so the last answer is kept."""
        times, last = numbers(t, "a time").copy(), self._last
        if last is None or not np.array_equal(times, last[0]):
            last = self._last = times, self._evaluate(times)
        return Probabilities(*(values.copy() for values in vars(last[1]).values()))

    def _evaluate(self, times: Array) -> Probabilities:
        flat = times.ravel()
        if not (flat >= 0).all():
            raise InputError(f"a time must be 0 or more, not {flat[~(flat >= 0)][0]:g}")
        starts = range(0, len(flat), self._chunk)
        chunks = [self._probabilities(np.minimum(flat[i : i + self._chunk], self.until)) for i in starts]
        chances = Probabilities(
            *(np.concatenate([[], *(getattr(part, name.name) for part in chunks)]) for name in fields(Probabilities))
        )
        late = flat > self.until * (1 + SAME_TIME)
        if (np.abs(chances.surviving[late]) > np.maximum(CERTAIN, chances.error[late])).any():
            raise InputError(
                f"time {flat.max():g} is past the end of the solution at {self.until:g}; "
                "solve again with a later `until`"
            )
        chances.error[late] += np.abs(chances.surviving[late])
        chances.density[late] = 0.0
        return Probabilities(*(values.reshape(times.shape) for values in vars(chances).values()))

    def _checked(self, t: ArrayLike) -> Probabilities:
        chances = self._at(t)
        doubt = chances.error / np.maximum(np.abs(chances.failed), FLOOR)
        if (doubt > np.clip(NOTICEABLE, ALARM[0] * self.tolerance, ALARM[1] * self.tolerance)).any():
            warnings.warn(
                f"at time {floats(t).flat[doubt.argmax()]:g} the probability has an estimated relative error "
                f"of {doubt.max():.1g}, above the tolerance",
                AccuracyWarning,
                stacklevel=3,
            )
        return chances


def probabilities_at(passage: Passage, t: ArrayLike) -> Probabilities:
    """Everything about the times t at once, with no warning: for the layers that build on a passage."""
    return passage._at(t)


def landmarks_of(passage: Passage) -> Array:
    return passage._landmarks()


def is_certain(passage: Passage) -> bool:
    """Whether failure is all but certain by the end of the solution, so that Q is known for all later times too."""
    last = probabilities_at(passage, passage.until)
    return bool(np.abs(last.surviving) <= max(CERTAIN, last.error))


def times_at(passage: Passage, probabilities: Array) -> Array:
    """`Passage.ppf` with no checks. The landmarks bracket each time, and ln Q is nearly straight between them."""
    if not len(probabilities):
        return probabilities
    times, failed = passage._scan
    after = np.searchsorted(np.maximum.accumulate(failed), probabilities)
    found = np.where(after == 0, times[0], np.nan)
    between = (after > 0) & (after < len(times))

    def excess(t: Array, wanted: Array) -> Array:
        return floats(np.log(np.maximum(passage._at(t).failed, TINY) / wanted))

    low, high = times[after[between] - 1], times[after[between]]
    crossings = root(excess, low, high, probabilities[between], residual=SAME_TIME)
    # Only rounding can hide the change of sign, when Q is at the wanted value at the landmark itself.
    nearer = np.where(probabilities[between] > (failed[after[between] - 1] + failed[after[between]]) / 2, high, low)
    found[between] = np.where(np.isnan(crossings), nearer, crossings)
    return found


class NoFailure(Passage):
    """Stands where an equation has nothing to fail by. Nothing is known, so every value is NaN."""

    def __init__(self, until: float) -> None:
        self.until, self.tolerance = until, np.nan

    def _landmarks(self) -> Array:
        return floats([0.0, self.until])

    def _probabilities(self, times: Array) -> Probabilities:
        return Probabilities.of(*np.full((5, len(times)), np.nan))
