"""The distribution of the time to failure."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.errors import AccuracyWarning, InputError, warn
from fpsolve.core.pickling import PickledWhole
from fpsolve.core.quadrature import TINY, Array, Values, floats, numbers
from fpsolve.core.roots import root

if TYPE_CHECKING:
    from fpsolve.core.whole_life import WholeLife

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
STEP = 1e5
"""A Q that rises faster than this power of the time is a step, and its value at the step itself says nothing."""

TIME_ROUNDING = 1e-9
"""No life is known better than this share of itself: the mean crack's own time is integrated no more closely."""

_SOLVE_FURTHER = "solve again with a later `until`, which in a case is report.until"

Seed = int | np.random.Generator | np.random.RandomState | None
Further = Callable[["Passage", float], "Passage | None"]
"""Solves the problem of a passage to a later time, if that can be done."""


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


class Passage(PickledWhole, ABC):
    """The time to failure, with the vectorised methods of a scipy.stats distribution.

    Times run from 0 to `until`, and on from there only if failure is certain by then.
    For `mean`, `std`, `median` and `rvs`, a case that sets no `report.until` is solved further if need be.
    A value whose error estimate is far above the tolerance comes with an `AccuracyWarning`.

    Attributes
    ----------
    until : float
        The last time solved for.
    tolerance : float
        The relative tolerance on Q that was asked for.
    """

    until: float
    tolerance: float
    _chunk = 512
    _jumps: Array = np.empty(0)
    """The landmarks at which f jumps, and which a table must hold twice."""
    _last_times: tuple[Array, Array] | None = None
    _further: Further | None = None
    _last: tuple[Array, Probabilities] | None = None

    @abstractmethod
    def _probabilities(self, times: Array) -> Probabilities:
        """The probabilities at a flat array of times, none past `until`."""

    @abstractmethod
    def _landmarks(self) -> Array:
        """Rising times from 0 to `until`, close enough that no feature of Q hides between them."""

    def cdf(self, t: ArrayLike) -> Values:
        """The probability of failure by a time, Q(t).

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            Q at each.
        """
        return self._checked(t).failed[()]

    def sf(self, t: ArrayLike) -> Values:
        """The reliability, R(t) = 1 − Q(t).

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            R at each.
        """
        return self._checked(t).surviving[()]

    def pdf(self, t: ArrayLike) -> Values:
        """The first-passage density f(t), which is dQ/dt.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            f at each, per unit of time.
        """
        return self._checked(t).density[()]

    def error(self, t: ArrayLike) -> Values:
        """An estimate of the numerical error of `cdf`. It leaves out the errors of the model and its inputs.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            The absolute error of Q at each.
        """
        return self._at(t).error[()]

    def hazard(self, t: ArrayLike) -> Values:
        """The rate of failure among the parts that have not failed, f/R.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            Per unit of time. NaN where so little survives that R is lost in its error.
        """
        chances = self._checked(t)
        known = chances.surviving > np.maximum(KNOWN * chances.error, FLOOR)
        return np.where(known, chances.density / np.where(known, chances.surviving, 1.0), np.nan)[()]

    def nines(self, t: ArrayLike) -> Values:
        """The reliability as a count of nines, −log10 Q.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            Infinite where Q is lost in its error.
        """
        chances = self._at(t)
        known = chances.failed > chances.error
        return np.where(known, -np.log10(np.where(known, chances.failed, 1.0)), np.inf)[()]

    def ppf(self, probability: ArrayLike) -> Values:
        """The first time at which Q reaches a probability.

        Parameters
        ----------
        probability : array_like
            Probabilities of failure, between 0 and 1.

        Returns
        -------
        float or ndarray
            NaN, with a warning, where Q does not reach it by `until`.
        """
        failed = _probabilities(probability)
        return self._told(self._checked_times(failed, 1 - failed))

    def isf(self, reliability: ArrayLike) -> Values:
        """The first time at which the reliability, 1 − Q, falls to a value.

        Parameters
        ----------
        reliability : array_like
            Probabilities of survival, between 0 and 1.

        Returns
        -------
        float or ndarray
            NaN, with a warning, where it does not fall so far by `until`.
        """
        surviving = _probabilities(reliability)
        return self._told(self._checked_times(1 - surviving, surviving))

    def median(self) -> float:
        """The time by which half the parts have failed.

        Returns
        -------
        float
            NaN if fewer fail within the solution.
        """
        return float((self if reaches(self, 0.5) else self._whole.passage).ppf(0.5))

    def mean(self) -> float:
        """The mean time to failure.

        Returns
        -------
        float
            NaN, with a `CaseWarning`, if too many parts outlast the solution for it to be known.
        """
        return self._whole.told(self._whole.mean, "mean")

    def std(self) -> float:
        """The standard deviation of the time to failure.

        Returns
        -------
        float
            NaN, with a `CaseWarning`, if too many parts outlast the solution for it to be known.
        """
        return self._whole.told(self._whole.std, "standard deviation")

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None) -> Values:
        """Draw times to failure at random.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the draws. By default there is one.
        random_state : int or numpy.random.Generator, optional
            A seed, or a generator to draw from.

        Returns
        -------
        float or ndarray
            Infinite, with a `CaseWarning`, for a part that outlasts the solution.
        """
        generator = random_state if hasattr(random_state, "random") else np.random.default_rng(random_state)
        return self._whole.times_at(floats(cast(np.random.Generator, generator).random(size)))[()]

    def __repr__(self) -> str:
        last = self._at(self.until).failed
        return f"<Passage: solved to time {self.until:g}, where Q = {last:z.6g}>"

    def _told(self, times: Values) -> Values:
        if np.isnan(times).any():
            warn(
                f"Q is only {self._scan[1].max():.3g} at time {self.until:g}, where the solution ends, so a later "
                f"life is NaN; {_SOLVE_FURTHER}"
            )
        return times

    def _checked_times(self, failed: Array, surviving: Array) -> Values:
        """A run looks at its lives to warn of them, and its report then asks again, so the last answer is kept."""
        asked, last = floats([failed.ravel(), surviving.ravel()]), self._last_times
        if last is None or not np.array_equal(asked, last[0]):
            last = self._last_times = asked, times_at(self, *asked)
        found = last[1].copy()
        reached = found[np.isfinite(found)]
        chances = self._at(reached)
        self._checked(reached[chances.error > self.tolerance * chances.density * reached])
        return found.reshape(failed.shape)[()]

    @cached_property
    def _whole(self) -> "WholeLife":
        from fpsolve.core.whole_life import WholeLife

        return WholeLife.of(self, self._further)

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
            raise InputError(f"time {flat.max():g} is past the end of the solution at {self.until:g}; {_SOLVE_FURTHER}")
        chances.error[late] += np.abs(chances.surviving[late])
        chances.density[late] = 0.0
        return Probabilities(*(values.reshape(times.shape) for values in vars(chances).values()))

    @property
    def _alarm(self) -> float:
        """The relative error of Q above which a value comes with a warning."""
        return float(np.clip(NOTICEABLE, ALARM[0] * self.tolerance, ALARM[1] * self.tolerance))

    def _checked(self, t: ArrayLike) -> Probabilities:
        chances = self._at(t)
        doubt = chances.error / np.maximum(np.abs(chances.failed), FLOOR)
        if (doubt > self._alarm).any():
            warn(
                f"at time {floats(t).flat[doubt.argmax()]:g} the probability has an estimated relative error "
                f"of {doubt.max():.1g}, above the tolerance",
                AccuracyWarning,
            )
        return chances


def _probabilities(given: ArrayLike) -> Array:
    wanted = numbers(given, "a probability")
    if not ((wanted > 0) & (wanted < 1)).all():
        raise InputError(f"a probability must lie between 0 and 1, not {wanted}; 99.9% is 0.999")
    return wanted


def probabilities_at(passage: Passage, t: ArrayLike) -> Probabilities:
    """Everything about the times t at once, with no warning: for the layers that build on a passage."""
    return passage._at(t)


def lives_at(passage: Passage, probabilities: ArrayLike) -> Array:
    """`Passage.ppf`, for a caller that deals with a life that is not reached."""
    failed = _probabilities(probabilities)
    return floats(passage._checked_times(failed, 1 - failed))


def continued_by(passage: Passage, further: Further) -> Passage:
    passage._further = further
    return passage


def landmarks_of(passage: Passage) -> Array:
    return passage._landmarks()


def is_certain(passage: Passage) -> bool:
    """Whether failure is all but certain by the end of the solution, so that Q is known for all later times too."""
    last = probabilities_at(passage, passage.until)
    return bool(np.abs(last.surviving) <= max(CERTAIN, last.error))


def reaches(passage: Passage, probability: float) -> bool:
    """Whether Q gets to a probability within the solution."""
    return bool(passage._scan[1].max() >= probability)


def time_errors(passage: Passage, times: Array) -> Array:
    """How far the numerical error of Q could move each of some times at which Q has a given value."""
    chances = probabilities_at(passage, times)
    shifts = np.divide(chances.error, chances.density, out=np.zeros(times.shape), where=chances.density > 0)
    return floats(shifts + TIME_ROUNDING * times)


def times_at(passage: Passage, probabilities: Array, complements: Array | None = None) -> Array:
    """`Passage.ppf` with no checks. The landmarks bracket each time, and the log-odds are nearly straight between them.

    `complements` are 1 less the probabilities, for a caller who knows them to more digits.
    """
    if not len(probabilities):
        return probabilities
    times, failed = passage._scan
    after = np.searchsorted(np.maximum.accumulate(failed), probabilities)
    found = np.where(after == 0, times[0], np.nan)
    between = (after > 0) & (after < len(times))

    def excess(t: Array, wanted: Array) -> Array:
        chances = passage._at(t)
        return floats(np.log(np.maximum(chances.failed, TINY)) - np.log(np.maximum(chances.surviving, TINY)) - wanted)

    surviving = 1 - probabilities if complements is None else complements
    log_odds = np.log(np.maximum(probabilities, TINY)) - np.log(np.maximum(surviving, TINY))
    low, high = times[after[between] - 1], times[after[between]]
    crossings = root(excess, low, high, log_odds[between], residual=SAME_TIME)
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
