"""Questions put to a solved density."""

from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.distributions import (
    Quantiles,
    RandomVariable,
    as_distribution,
    is_distribution,
    is_random,
    median,
)
from fpsolve.core.errors import AccuracyWarning, InputError, warn
from fpsolve.core.passage.base import ALARM, NOTICEABLE, SAME_TIME, PassageTime
from fpsolve.core.passage.public import Passage
from fpsolve.core.quadrature import NEARLY, Array, Values, floats, gauss_panels, numbers
from fpsolve.core.roots import root
from fpsolve.pde.boundaries import OPEN, PERIODIC
from fpsolve.pde.breaks import clock_along
from fpsolve.pde.exceedance import Absorbed, AtLimit, AtRandomLimit, Exits, exits
from fpsolve.pde.frame import Frame, level_frame
from fpsolve.pde.settings import Level, place, require_number
from fpsolve.pde.solution import Solution

POINTS_AT_ONCE, TIMES_AT_ONCE = 512, 16
"""So many values of a density, and times of its moments, are found at once, so that the stencils fit in memory."""
GAUSS_POINTS = 8
"""These integrate a panel's polynomial exactly, times the square of the distance."""
FEWEST = 1e-6
"""With a smaller share remaining, moments and quantiles are lost in the error."""
RUN_AWAY = 1e-9
"""With a larger share beyond the lengths that are trusted, the moments are undefined."""


class DensityHistory:
    """The density of x from time 0 to `until`. Every method takes scalars or arrays.

    The density is not rescaled: what a wall, a rate or an absorbing limit has taken is missing
    from it. Moments and quantiles are of what remains.
    """

    def __init__(self, solution: Solution) -> None:
        self._solution = solution

    @property
    def until(self) -> float:
        """The last time solved for."""
        return self._solution.free.frame.clock.until

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The grid used, the work done, and the mass lost or negative."""
        return dict(self._solution.diagnostics)

    def density(self, x: ArrayLike, t: ArrayLike) -> Values:
        """The probability density u(x, t).

        Parameters
        ----------
        x : array_like
            Places, which broadcast against the times.
        t : array_like
            Times from 0 to `until`.

        Returns
        -------
        float or ndarray
            Per unit of x. It is never negative: a value that is lost in its error may be given as 0.
        """
        x, t = np.broadcast_arrays(numbers(x, "x"), self._times(t))
        solution = self._solution
        z = self._wrapped(self._level(x.ravel()))
        self._warn_if_uncertain(z, t.ravel())
        density = np.empty(x.size)
        for first in range(0, x.size, POINTS_AT_ONCE):
            part = slice(first, first + POINTS_AT_ONCE)
            density[part] = self._density_in_z(z[part, None], t.ravel()[part])[:, 0]
        with np.errstate(over="ignore"):
            slope = solution.coordinate.x_and_slope(np.where(density != 0, z, 0.0))[1]
        return (np.maximum(density, 0.0) / slope).reshape(x.shape)[()]

    def exceedance(self, limit: Level | Quantiles | RandomVariable, t: ArrayLike) -> Values:
        """The probability Q(t) of lying beyond a limit, or of having been removed.

        Parameters
        ----------
        limit : float, callable or distribution
            A number, a function of t, or a distribution.
        t : array_like
            Times from 0 to `until`.

        Returns
        -------
        float or ndarray
            Q at each time.
        """
        return self.first_passage(limit).cdf(t)

    def first_passage(self, limit: Level | Quantiles | RandomVariable | None = None) -> Passage:
        """The distribution of the time to pass a limit.

        Parameters
        ----------
        limit : float, callable or distribution, optional
            With none, it is the time to be absorbed or removed. A history that was solved with an absorbing limit
            answers for that limit alone.

        Returns
        -------
        Passage
            Q(t), f(t) and their inverses.
        """
        return Passage(self._passage_time(limit))

    def _passage_time(self, limit: Level | Quantiles | RandomVariable | None) -> PassageTime:
        solution, given = self._solution, cast(Any, limit)
        clock = solution.free.frame.clock
        given = as_distribution(given, "the limit") if is_distribution(given) else given
        if is_distribution(given) and not is_random(given):
            given = median(given)
        if not (given is None or callable(given) or is_distribution(given)):
            require_number("the limit", given, -np.inf, np.inf)
        if solution.limit is not None and (given is None or not solution.any_level):
            if given is not None and not self._is_absorbing_limit(given, solution.limit):
                raise InputError(
                    f"this history was solved with an absorbing limit at {solution.absorbing_limit:g}, and holds "
                    "nothing about any other; solve again with the new limit"
                )
            return AtLimit(solution, solution.limit)
        if given is None:
            return Absorbed(solution)
        if is_distribution(given):
            return AtRandomLimit(solution, given)
        self._level(place(given, solution.free.times))
        clock = clock_along([partial(place, given)], clock) if callable(given) else clock
        return AtLimit(solution, level_frame(given, solution.coordinate, clock))

    def exits(self, t: ArrayLike) -> Exits:
        """The shares that have left by each way.

        Parameters
        ----------
        t : array_like
            Times from 0 to `until`.

        Returns
        -------
        named tuple
            By the `lower` wall, by the `upper` wall or absorbing limit, and by the `rate`.
        """
        times = self._times(t)
        return Exits(*(values.reshape(times.shape)[()] for values in exits(self._solution, times.ravel())[0]))

    def exit_densities(self, t: ArrayLike) -> Exits:
        """The rates at which the shares of `exits` grow.

        Parameters
        ----------
        t : array_like
            Times from 0 to `until`.

        Returns
        -------
        named tuple
            `lower`, `upper` and `rate`, per unit of time.
        """
        times = self._times(t)
        return Exits(*(values.reshape(times.shape)[()] for values in exits(self._solution, times.ravel())[1]))

    def _is_absorbing_limit(self, given: Any, limit: Frame) -> bool:
        if is_distribution(given):
            return False
        if not callable(given):
            return bool(given == self._solution.absorbing_limit and not limit.moves)
        # A limit that closes on a wall is stopped once nothing is left between them.
        free = self._solution.free
        times = free.times[free.above[:, 0] > FEWEST]
        z = self._solution.coordinate.z(place(given, times))
        return bool(np.abs(z - limit.centre(times)).max() <= np.sqrt(NEARLY) * np.abs(z).max())

    def mean(self, t: ArrayLike) -> Values:
        """The mean of x.

        Parameters
        ----------
        t : array_like
            Times from 0 to `until`.

        Returns
        -------
        float or ndarray
            NaN where run-away leaves it undefined, or nothing remains.
        """
        return self._moments(t)[0]

    def std(self, t: ArrayLike) -> Values:
        """The standard deviation of x.

        Parameters
        ----------
        t : array_like
            Times from 0 to `until`.

        Returns
        -------
        float or ndarray
            NaN where the mean is.
        """
        return self._moments(t)[1]

    def quantile(self, probability: ArrayLike, t: ArrayLike) -> Values:
        """The x below which a share of the density lies.

        Parameters
        ----------
        probability : array_like
            Shares between 0 and 1, which broadcast against the times.
        t : array_like
            Times from 0 to `until`.

        Returns
        -------
        float or ndarray
            NaN where that share has run away.
        """
        probability, t = np.broadcast_arrays(numbers(probability, "a probability"), self._times(t))
        if not ((probability > 0) & (probability < 1)).all():
            raise InputError("a quantile's probability must lie between 0 and 1; 5% is 0.05")
        share, times = probability.ravel(), t.ravel()
        low, high = self._range(times)
        remaining = np.add(*self._tails(low, times))[:, 0]

        def excess(along: Array, row: Array) -> Array:
            """The smaller tail keeps its digits."""
            below, above = self._tails(low[row] + (high - low)[row] * along[:, None], times[row])
            wanted = share[row]
            lower, upper = below[:, 0] - wanted * remaining[row], (1 - wanted) * remaining[row] - above[:, 0]
            return floats(np.where(wanted <= 1 / 2, lower, upper))

        along = root(excess, 0.0, 1.0, np.arange(len(times)))
        z = low[:, 0] + (high - low)[:, 0] * np.where(np.isnan(along), share > 1 / 2, along)
        known = (z <= self._solution.coordinate.trusted) & (remaining > FEWEST)
        self._warn_if_uncertain(z[known], times[known])
        return np.where(known, self._solution.coordinate.x(z), np.nan).reshape(t.shape)[()]

    def _warn_if_uncertain(self, z: Array, times: Array) -> None:
        """Warn of a place and a time, each shaped (point,), that the grid or the mesh does not resolve."""
        solution = self._solution
        errors = solution.free.read(z[:, None], times).error[:, 0]
        if (errors > max(NOTICEABLE, ALARM[0] * solution.diagnostics["tolerance"])).any():
            worst = errors.argmax()
            warn(
                f"the density at time {times[worst]:g} is not resolved: the probability below "
                f"x = {float(solution.coordinate.x(z[worst])):.4g} is uncertain by {errors[worst]:.2g}. Solve again "
                "with `since` at or before that time, which in a case is a time in report.at",
                AccuracyWarning,
            )

    def _wrapped(self, z: Array) -> Array:
        """Bring places on a ring back between its ends."""
        free = self._solution.free
        if free.grid.ends[0] != PERIODIC:
            return z
        (low,), (period,) = free.frame.at(floats(0.0))
        return floats(low + (z - low) % period)

    def _times(self, t: ArrayLike) -> Array:
        times = numbers(t, "a time")
        bad = ~((times >= 0) & (times <= self.until * (1 + SAME_TIME)))
        if bad.any():
            raise InputError(
                f"time {times[bad].flat[0]:g} is outside the solution, which runs from 0 to {self.until:g}; "
                "solve again with a later `until`"
            )
        return times

    def _level(self, x: Array) -> Array:
        coordinate = self._solution.coordinate
        if np.isnan(x).any():
            raise InputError("a limit or a length is NaN; give a number")
        z = coordinate.z(x)
        if (z > coordinate.trusted).any():
            raise InputError(
                f"{x.max():g} is beyond {float(coordinate.x(coordinate.trusted)):g}, the largest value that "
                "this solution follows; solve again with that limit"
            )
        return z

    def _range(self, times: Array) -> tuple[Array, Array]:
        """Return the ends in z of what remains, each shaped (time, 1)."""
        solution = self._solution
        ends = solution.free.frame.nodes(solution.free.frame.clock.at(times), solution.free.grid.points[[0, -1]])
        if solution.limit is not None:
            ends = np.minimum(ends, solution.limit.centre(times)[:, None])
        if solution.lower_barrier is not None:
            ends = np.maximum(ends, solution.lower_barrier.centre(times)[:, None])
        return ends[:, :1], ends[:, 1:]

    def _density_in_z(self, z: Array, times: Array) -> Array:
        solution = self._solution
        density = solution.free.read(z, times).density
        if solution.returned is not None:
            density = density - solution.returned.read(z, times).density
        if solution.limit is not None:
            density = np.where(z < solution.limit.centre(times)[:, None], density, 0.0)
        if solution.lower_barrier is not None:
            density = np.where(z > solution.lower_barrier.centre(times)[:, None], density, 0.0)
        return density

    def _tails(self, z: Array, times: Array) -> tuple[Array, Array]:
        """Return what remains below and above some levels, all shaped (time, level)."""
        solution = self._solution
        levels = np.hstack([z, *self._range(times)])
        reading = solution.free.read(levels, times)
        below, above = reading.below, reading.above
        if solution.returned is not None:
            returned = solution.returned.read(levels, times)
            below, above = below - returned.below, above - returned.above
        return below[:, :-2] - below[:, -2:-1], above[:, :-2] - above[:, -1:]

    def _quadrature(self, times: Array) -> tuple[Array, Array]:
        """Return points in z and the probability that each stands for, shaped (time, point)."""
        low, high = self._range(times)
        fields = [field for field in (self._solution.free, self._solution.returned) if field is not None]
        pieces = [field.frame.nodes(field.frame.clock.at(times), field.grid.smooth_pieces) for field in fields]
        breaks = np.sort(np.clip(np.hstack(pieces), low, high))
        z, weights = (a.reshape(len(times), -1) for a in gauss_panels(breaks, GAUSS_POINTS))
        return z, weights * self._density_in_z(z, times)

    def _moments(self, t: ArrayLike) -> tuple[Array, Array]:
        times, coordinate = self._times(t), self._solution.coordinate
        moments = np.empty((2, times.size))
        for first in range(0, times.size, TIMES_AT_ONCE):
            part = times.ravel()[first : first + TIMES_AT_ONCE]
            z, masses = self._quadrature(part)
            low, high = self._range(part)
            masses = np.where(high - low > NEARLY * np.abs(high), masses, 1.0)  # A point, at time 0.
            total = masses.sum(axis=1)
            known = (np.abs(masses * (z > coordinate.trusted)).sum(axis=1) <= RUN_AWAY) & (total > FEWEST)
            shares = masses / np.where(known, total, np.nan)[:, None]
            x = coordinate.x(np.minimum(z, coordinate.trusted))
            mean = (shares * x).sum(axis=1)
            variance = (shares * (x - mean[:, None]) ** 2).sum(axis=1)
            moments[:, first : first + TIMES_AT_ONCE] = mean, np.sqrt(np.abs(variance))
        return moments[0].reshape(times.shape)[()], moments[1].reshape(times.shape)[()]


@dataclass(frozen=True)
class Snapshots:
    """A density at some times, each on its own nodes: `x` and `density` are (time, node)."""

    times: Array
    x: Array
    density: Array


def snapshots(history: DensityHistory, times: Array) -> Snapshots:
    """Return the density on nodes spaced like the solver's, as far up as they have a meaning."""
    solution = history._solution
    times = times[np.greater(*history._range(times)[::-1])[:, 0] & (times > 0)]
    low, high = history._range(times)
    high = np.minimum(high, solution.coordinate.trusted)
    keep = (high > low)[:, 0]
    points = solution.free.grid.drawn_points
    if solution.free.grid.ends == (OPEN, OPEN) and solution.free.frame.moves:
        points = np.linspace(points[0], points[-1], len(points))  # The trapezoid rule is then all but exact.
    z = (low + (high - low) * (points - points[0]) / np.ptp(points))[keep]
    x, slope = solution.coordinate.x_and_slope(z)
    density = np.maximum(history._density_in_z(z, times[keep]), 0.0) / slope if keep.any() else x
    return Snapshots(times[keep], x, density)


def moments_of(history: DensityHistory, times: Array) -> tuple[Array, Array]:
    return history._moments(times)


def passage_time(history: DensityHistory, limit: Level | Quantiles | None = None) -> PassageTime:
    """Return `DensityHistory.first_passage` for the layers that build on it."""
    return history._passage_time(limit)


def solution_of(history: DensityHistory) -> Solution:
    return history._solution
