"""Questions put to a solved density."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.distributions import (
    Fixed,
    Quantiles,
    at_score,
    is_distribution,
    is_random,
    median,
    normal_density,
    score_of,
)
from fpsolve.core.errors import InputError
from fpsolve.core.passage import Passage, Probabilities
from fpsolve.core.quadrature import Array, floats, gauss_panels
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.field import passing_times
from fpsolve.pde.solver import Solution

ROUNDING = 1e-12
"""The relative error allowed for rounding, in a probability and in a position."""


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
        return float(self._solution.free.times[-1])

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The grid used, the work done, and the mass lost or negative."""
        return dict(self._solution.diagnostics)

    def density(self, x: ArrayLike, t: ArrayLike) -> Any:
        """The probability density u(x, t), per unit of x."""
        x, t = np.broadcast_arrays(floats(x), self._times(t))
        solution = self._solution
        z, density = self._level(x.ravel()), np.empty(x.size)
        for first in range(0, x.size, 512):
            part = slice(first, first + 512)
            density[part] = self._density_in_z(z[part, None], t.ravel()[part])[:, 0]
        with np.errstate(over="ignore"):
            slope = solution.coordinate.x_and_slope(np.where(density != 0, z, 0.0))[1]
        return (density / slope).reshape(x.shape)[()]

    def exceedance(self, limit: float | Quantiles, t: ArrayLike) -> Any:
        """The probability Q(t) of lying beyond the limit, or of having been removed."""
        return self.first_passage(limit).cdf(t)

    def first_passage(self, limit: float | Quantiles | None = None) -> Passage:
        """The distribution of the time to pass a limit, which may itself be a distribution.

        With no limit, it is the time to be absorbed or removed. A history that was solved with
        an absorbing limit answers for that limit alone.
        """
        absorbing, given = self._solution.absorbing_limit, absorbing_default(limit, self._solution.absorbing_limit)
        if absorbing is not None and given != Fixed(absorbing):
            raise InputError(
                f"this history was solved with an absorbing limit at {absorbing:g}, and holds nothing "
                "about any other; solve again with the new limit"
            )
        if given is not None and not is_random(given):
            self._level(at_score(given, [0.0]))
        return _Exceedance(self._solution, given)

    def mean(self, t: ArrayLike) -> Any:
        """The mean of x. NaN where run-away leaves it undefined, or nothing remains."""
        return self._moments(t)[0]

    def std(self, t: ArrayLike) -> Any:
        """The standard deviation of x. NaN where the mean is."""
        return self._moments(t)[1]

    def quantile(self, probability: ArrayLike, t: ArrayLike) -> Any:
        """The x below which this share of the density lies. NaN where it has run away."""
        probability, t = np.broadcast_arrays(floats(probability), self._times(t))
        if not ((probability > 0) & (probability < 1)).all():
            raise InputError("a quantile's probability must lie between 0 and 1; 5% is 0.05")
        share, times = probability.reshape(-1, 1), t.ravel()
        low, high = self._range(times)
        below, above = self._tails(low, times)
        remaining = below + above
        for _ in range(8):  # Each round narrows the bracket 32 times.
            trials = low + (high - low) * np.linspace(0, 1, 33)
            below, above = self._tails(trials, times)
            short = np.where(share <= 0.5, below < share * remaining, above > (1 - share) * remaining)
            last = np.clip(short.sum(axis=1, keepdims=True), 1, 32)
            low, high = (np.take_along_axis(trials, index, axis=1) for index in (last - 1, last))
        z = (low + high) / 2
        known = (z <= self._solution.coordinate.trusted) & (remaining > 1e-6)
        return np.where(known, self._solution.coordinate.x(z), np.nan).reshape(t.shape)[()]

    def _times(self, t: ArrayLike) -> Array:
        times = floats(t)
        bad = ~((times >= 0) & (times <= self.until * (1 + 1e-12)))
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
        """The ends in z of what remains, as columns."""
        solution = self._solution
        ends = solution.free.frame.nodes(solution.free.frame.clock(times), solution.free.grid.points[[0, -1]])
        if solution.absorbing_limit is not None:
            ends = np.minimum(ends, solution.coordinate.z(solution.absorbing_limit))
        return ends[:, :1], ends[:, 1:]

    def _density_in_z(self, z: Array, times: Array) -> Array:
        solution = self._solution
        density = solution.free.read(z, times).density
        if solution.returned is not None:
            density = density - solution.returned.read(z, times).density
        if solution.absorbing_limit is not None:
            density = np.where(z < solution.coordinate.z(solution.absorbing_limit), density, 0.0)
        return density

    def _tails(self, z: Array, times: Array) -> tuple[Array, Array]:
        """What remains below and above z."""
        solution = self._solution
        levels = np.hstack([z, self._range(times)[1]])
        reading = solution.free.read(levels, times)
        below, above = reading.below, reading.above
        if solution.returned is not None:
            returned = solution.returned.read(levels, times)
            below, above = below - returned.below, above - returned.above
        return below[:, :-1], above[:, :-1] - above[:, -1:]

    def _quadrature(self, times: Array) -> tuple[Array, Array]:
        """Points in z and the probability that each stands for."""
        low, high = self._range(times)
        breaks = low + (high - low) * np.linspace(0, 1, self._solution.free.grid.cells // 4 + 1)
        if (returned := self._solution.returned) is not None:
            layer = returned.frame.nodes(np.zeros(1), returned.grid.points[::4])
            breaks = np.sort(np.hstack([breaks, np.clip(layer, low, high)]))
        z, weights = (a.reshape(len(times), -1) for a in gauss_panels(breaks, 5))
        return z, weights * self._density_in_z(z, times)

    def _moments(self, t: ArrayLike) -> tuple[Any, Any]:
        times, coordinate = self._times(t), self._solution.coordinate
        moments = np.empty((2, times.size))
        for first in range(0, times.size, 64):
            part = times.ravel()[first : first + 64]
            z, masses = self._quadrature(part)
            low, high = self._range(part)
            masses = np.where(high - low > 1e-13 * np.abs(high), masses, 1.0)  # A point, at time 0.
            total = masses.sum(axis=1)
            known = (np.abs(masses * (z > coordinate.trusted)).sum(axis=1) <= 1e-9) & (total > 1e-6)
            shares = masses / np.where(known, total, np.nan)[:, None]
            x = coordinate.x(np.minimum(z, coordinate.trusted))
            mean = (shares * x).sum(axis=1)
            variance = (shares * (x - mean[:, None]) ** 2).sum(axis=1)
            moments[:, first : first + 64] = mean, np.sqrt(np.abs(variance))
        return moments[0].reshape(times.shape)[()], moments[1].reshape(times.shape)[()]


@dataclass(frozen=True)
class Snapshots:
    """A density at some times, each on its own nodes: `x` and `density` are (time, node)."""

    times: Array
    x: Array
    density: Array


def snapshots(history: DensityHistory, times: Array) -> Snapshots:
    """The density on nodes spaced like the solver's, as far up as they have a meaning."""
    solution = history._solution
    times = times[np.greater(*history._range(times)[::-1])[:, 0] & (times > 0)]
    low, high = history._range(times)
    high = np.minimum(high, solution.coordinate.trusted)
    keep = (high > low)[:, 0]
    points = solution.free.grid.points
    z = (low + (high - low) * (points - points[0]) / np.ptp(points))[keep]
    x, slope = solution.coordinate.x_and_slope(z)
    density = history._density_in_z(z, times[keep]) / slope if keep.any() else x
    return Snapshots(times[keep], x, density)


def absorbing_default(limit: Any, default: float | None) -> Quantiles | None:
    limit = default if limit is None else limit
    return limit if limit is None or is_distribution(limit) else Fixed(float(limit))


def moments_of(history: DensityHistory, times: Array) -> tuple[Array, Array]:
    return history._moments(times)


def solution_of(history: DensityHistory) -> Solution:
    return history._solution


class _Exceedance(Passage):
    def __init__(self, solution: Solution, limit: Quantiles | None) -> None:
        self._solution, self._limit = solution, limit
        self.until = float(solution.free.times[-1])
        self.tolerance = solution.diagnostics["tolerance"]

    def _landmarks(self) -> Array:
        free, coordinate = self._solution.free, self._solution.coordinate
        scores = [0.0] if self._limit is None or not is_random(self._limit) else [-7.0, -3.0, 0.0, 3.0]
        levels = np.empty(0) if self._limit is None else coordinate.z(at_score(self._limit, scores))
        parts = [passing_times(free, level)[:: len(levels)] for level in levels]
        return np.unique(np.concatenate([free.times, *parts]))

    def _probabilities(self, times: Array) -> Probabilities:
        solution, free = self._solution, self._solution.free
        if self._limit is None:
            return self._absorbed(times)
        if is_random(self._limit):
            marks = free.frame.nodes(free.frame.clock(times), free.grid.points[:: max(free.grid.cells // 20, 1)])
            z, weights = limit_rule(self._limit, solution.coordinate, marks)
        else:
            z, weights = np.full((len(times), 1), solution.coordinate.z(median(self._limit))), np.ones(1)
        reading = free.read(z, times)
        escaped = free.interpolate(free.states.escaped, times)[:, None]
        failed, surviving, flow = reading.failed, reading.below + escaped, reading.flow
        travel = np.abs(free.frame.at(free.mesh[[0, -1]])[0]).max()
        error = free.read_error(z, times) + ROUNDING * (np.abs(failed) + np.abs(reading.density) * travel)
        error += np.abs(flow) * solution.diagnostics["model_time_error"]
        if z.shape[1] > 1:  # A random limit adds its quadrature's error, and may reach past what is trusted.
            error += 3e-8 * np.abs(failed) + np.abs(reading.above) * (z > solution.coordinate.trusted)
        if solution.returned is not None:
            returned = solution.returned.read(z, times)
            failed, surviving = failed + returned.below, surviving - returned.below
            flow = flow - returned.flow
            # The correction inherits the relative error of the free solution that drives it.
            error += solution.returned.read_error(np.full(z.shape, -np.inf), times)
            error += self.tolerance / 4 * np.abs(returned.below)
        return self._with_flow_error(*((values * weights).sum(axis=1) for values in (failed, surviving, flow, error)))

    def _absorbed(self, times: Array) -> Probabilities:
        free = self._solution.free
        ends = np.tile([-np.inf, np.inf], (len(times), 1))
        reading = free.read(ends, times)
        failed = reading.removed[:, 0] + free.interpolate(free.states.escaped, times)
        sides = floats([free.grid.ends[0] == "absorbing", True])
        error = free.read_error(ends, times) @ sides + ROUNDING * (np.abs(failed) + sides[0] * 1e-3)
        return self._with_flow_error(failed, reading.below[:, 1], reading.flow @ (sides * [-1, 1]), error)

    def _with_flow_error(self, failed: Array, surviving: Array, flow: Array, error: Array) -> Probabilities:
        """f has the relative error of the smaller tail, and on top of that what the error control allows it."""
        tail = np.maximum(np.minimum(np.abs(failed), np.abs(surviving)), error)
        relative = np.divide(error, tail, out=np.zeros(tail.shape), where=tail > 0)
        return Probabilities.of(failed, surviving, flow, error, np.abs(flow) * (relative + 3 * self.tolerance))


def limit_rule(limit: Quantiles, coordinate: Coordinate, marks: Array) -> tuple[Array, Array]:
    """Levels and weights that average over a random limit, for each row of `marks`.

    The panels resolve both the limit's distribution and a density that is smooth between the marks.
    """
    cap = np.full((len(marks), 1), at_score(limit, 9.0) * (1 - 1e-12))  # A limit that is capped bends there.
    scores = np.clip(score_of(limit, np.hstack([coordinate.x(marks), cap])), -9.0, 9.0)
    breaks = np.sort(np.hstack([scores, np.tile(np.linspace(-9.0, 9.0, 19), (len(marks), 1))]))
    score, weights = (a.reshape(len(marks), -1) for a in gauss_panels(breaks, 5))
    return coordinate.z(at_score(limit, score)), weights * normal_density(score)
