"""The time to failure as users see it: a scipy.stats distribution that warns of what it does not know."""

from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.errors import AccuracyWarning, InputError, warn
from fpsolve.core.passage.base import FLOOR, KNOWN, SOLVE_FURTHER, PassageTime, Probabilities
from fpsolve.core.passage.whole_life import Further, WholeLife
from fpsolve.core.pickling import PickledWhole
from fpsolve.core.quadrature import Array, Values, floats, numbers

Seed = int | np.random.Generator | np.random.RandomState | None


class Passage(PickledWhole):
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

    def __init__(self, solved: PassageTime, further: Further | None = None) -> None:
        self._solved = solved
        self._further = further
        self.until = solved.until
        self.tolerance = solved.tolerance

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
        return _checked(self._solved, t).failed[()]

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
        return _checked(self._solved, t).surviving[()]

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
        return _checked(self._solved, t).density[()]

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
        return self._solved.at(t).error[()]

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
        probabilities = _checked(self._solved, t)
        known = probabilities.surviving > np.maximum(KNOWN * probabilities.error, FLOOR)
        return np.where(known, probabilities.density / np.where(known, probabilities.surviving, 1.0), np.nan)[()]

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
        probabilities = self._solved.at(t)
        known = probabilities.failed > probabilities.error
        return np.where(known, -np.log10(np.where(known, probabilities.failed, 1.0)), np.inf)[()]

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
        failed = _as_probabilities(probability)
        return self._lives(failed, 1 - failed)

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
        surviving = _as_probabilities(reliability)
        return self._lives(1 - surviving, surviving)

    def median(self) -> float:
        """The time by which half the parts have failed.

        Returns
        -------
        float
            NaN if fewer fail within the solution.
        """
        solved = self._solved if self._solved.highest >= 0.5 else self._whole.passage
        return float(Passage(solved).ppf(0.5))

    def mean(self) -> float:
        """The mean time to failure.

        Returns
        -------
        float
            NaN, with a `CaseWarning`, if too many parts outlast the solution for it to be known.
        """
        return self._whole.checked(self._whole.mean, "mean")

    def std(self) -> float:
        """The standard deviation of the time to failure.

        Returns
        -------
        float
            NaN, with a `CaseWarning`, if too many parts outlast the solution for it to be known.
        """
        return self._whole.checked(self._whole.std, "standard deviation")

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
        last = self._solved.at(self.until).failed
        return f"<Passage: solved to time {self.until:g}, where Q = {last:z.6g}>"

    def _lives(self, failed: Array, surviving: Array) -> Values:
        times = _checked_lives(self._solved, failed, surviving)
        if np.isnan(times).any():
            warn(
                f"Q is only {self._solved.highest:.3g} at time {self.until:g}, where the solution ends, so a later "
                f"life is NaN; {SOLVE_FURTHER}"
            )
        return times[()]

    @cached_property
    def _whole(self) -> WholeLife:
        return WholeLife.of(self._solved, self._further)


def lives_at(passage: PassageTime, probabilities: ArrayLike) -> Array:
    """Return `Passage.ppf`, for a caller that deals with a life that is not reached."""
    failed = _as_probabilities(probabilities)
    return _checked_lives(passage, failed, 1 - failed)


def _checked_lives(passage: PassageTime, failed: Array, surviving: Array) -> Array:
    """Return the times at which Q has some values, and warn of one that is far less accurate than was asked."""
    times = passage.times_at(failed.ravel(), surviving.ravel())
    reached = times[np.isfinite(times)]
    probabilities = passage.at(reached)
    # Where Q is steep, even a large error in it leaves the time within the tolerance.
    uncertain = probabilities.error > passage.tolerance * probabilities.density * reached
    _checked(passage, reached[uncertain])
    return times.reshape(failed.shape)


def _checked(passage: PassageTime, t: ArrayLike) -> Probabilities:
    """Return the probabilities at some times, and warn of a Q that is far less accurate than was asked."""
    probabilities = passage.at(t)
    relative_errors = probabilities.error / np.maximum(np.abs(probabilities.failed), FLOOR)
    if (relative_errors > passage.alarm).any():
        worst = relative_errors.argmax()
        time, failed, error = floats(t).flat[worst], probabilities.failed.flat[worst], probabilities.error.flat[worst]
        warn(_uncertain(time, failed, error), AccuracyWarning)
    return probabilities


def _uncertain(time: float, failed: float, error: float) -> str:
    """Return the warning for a Q with a large absolute error."""
    if failed > max(error, FLOOR):
        amount = f"is {failed:.3g}, and is uncertain by {float(f'{100 * error / failed:.2g}'):g}%"
    else:
        amount = f"is uncertain, and may be as high as {min(max(failed, 0.0) + error, 1.0):.2g}"
    return (
        f"the probability of failure at time {time:g} {amount}. If `nodes` or `steps` are set, raise them; if a case's "
        "report.at lacks this time, add it; if it is under the `floor`, lower that. Otherwise allow for that error"
    )


def _as_probabilities(argument: ArrayLike) -> Array:
    values = numbers(argument, "a probability")
    outside = ~((values > 0) & (values < 1))
    if outside.any():
        raise InputError(f"a probability must lie between 0 and 1, not {values[outside][0]:g}; 99.9% is 0.999")
    return values
