"""The time to pass a limit, and the shares that leave by each side, from a solved density.

Q is the mass beyond the limit, plus what has been removed, plus what has touched an absorbing limit and come back.
f is the flux through the limit, less what a moving limit sweeps over. Over a random limit both are averaged.

A value that lies outside its possible range is wrong by at least so much. It is given at the end of the range, and its
error is at least the difference.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fpsolve.core.distributions import Quantiles, at_score, knots_of, normal_density, score_of
from fpsolve.core.passage.base import PassageTime, Probabilities
from fpsolve.core.quadrature import NEARLY, Array, floats, gauss_panels
from fpsolve.pde.boundaries import ABSORBING
from fpsolve.pde.field import passing_times
from fpsolve.pde.frame import Frame
from fpsolve.pde.goal import FLOW_SLACK
from fpsolve.pde.solution import Solution

ROUNDING = 1e-12
"""The relative error that is allowed for rounding, in a probability and in a position."""

INHERITED = 0.25
"""The correction for a barrier has this share of the tolerance, as an error, from the free solution that drives it."""

OUTERMOST, PANEL_POINTS, MARKS = 9.0, 5, 20
"""A random limit is followed to this normal score, by Gauss points in panels between so many marks of the density."""

QUADRATURE_ERROR = 3e-8
"""The relative error of that rule."""

LANDMARK_SCORES = (-7.0, -3.0, 0.0, 3.0)
"""The passages of a random limit's values at these normal scores resolve Q."""


class Exits(NamedTuple):
    """By the lower wall; by the upper wall or an absorbing limit; and by the rate."""

    lower: Any
    upper: Any
    rate: Any


class AtLevels(NamedTuple):
    """Q, 1 − Q and f against some levels, and the errors of Q and of f. The arrays have one shape."""

    failed: Array
    surviving: Array
    flow: Array
    error: Array
    flow_error: Array

    def column(self, index: int) -> "AtLevels":
        return AtLevels(*(values[:, index] for values in self))


def at_levels(solution: Solution, z: Array, times: Array, speed: Array | float = 0.0) -> AtLevels:
    """Read a solution at levels shaped (time, level), which move at a speed. One past a wall is read at that wall."""
    free, returned, top, bottom = solution.free, solution.returned, solution.limit, solution.lower_barrier
    inside = z  # For a grid that ends at a wall, an infinity reads that end exactly.
    for side, wall in ((-1, bottom), (1, top)):
        if wall is not None:
            level = wall.centre(times)[:, None]
            is_past = side * z >= side * level
            speed = np.where(is_past, wall.centre_speed(times)[:, None], speed)
            z, inside = np.where(is_past, level, z), np.where(is_past, side * np.inf, inside)
    reading = free.read(inside if free.grid.ends[1] == ABSORBING else z, times)
    failed, surviving = reading.failed, reading.below + reading.escaped
    flow = reading.flow - reading.density * speed
    travel = np.abs(free.frame.at(free.mesh[[0, -1]])[0]).max()
    error = reading.error + ROUNDING * np.abs(reading.density) * travel
    error += np.abs(flow) * solution.diagnostics["model_time_error"]
    if returned is None:
        return AtLevels(failed, surviving, flow, error, reading.flow_error)

    back = returned.read(inside, times)
    if bottom is None:
        gain, error_of_gain = back.below, returned.read(np.full((len(times), 1), -np.inf), times).error
    else:
        gain, error_of_gain = -back.above, back.error
    gain_rate = back.density * speed - back.flow
    gain_error = error_of_gain + INHERITED * solution.diagnostics["tolerance"] * np.abs(gain)
    begun = times[:, None] >= returned.times[0]
    return AtLevels(
        failed + gain * begun,
        surviving - gain * begun,
        flow + gain_rate * begun,
        error + gain_error * begun,
        reading.flow_error + back.flow_error * begun,
    )


def at_walls(solution: Solution, times: Array) -> tuple[AtLevels, AtLevels]:
    """Return what the lower wall has taken, and what the upper wall and the rate have, each shaped (time,)."""
    ends = at_levels(solution, np.tile([-np.inf, np.inf], (len(times), 1)), times)
    lower, upper = ends.column(0), ends.column(1)
    nothing = AtLevels(np.zeros(len(times)), np.ones(len(times)), *np.zeros((3, len(times))))
    takes_below = solution.free.grid.ends[0] == ABSORBING or solution.lower_barrier is not None
    takes_above = solution.limit is not None or solution.free.states.removed.any()
    escaped = AtLevels(lower.surviving, lower.failed, -lower.flow, lower.error, lower.flow_error)
    return escaped if takes_below else nothing, upper if takes_above else nothing


class SolvedPassage(PassageTime):
    def __init__(self, solution: Solution) -> None:
        self._solution = solution
        self.until = solution.free.frame.clock.until
        self.tolerance = solution.diagnostics["tolerance"]

    def _finished(self, values: AtLevels, is_final: bool = False) -> Probabilities:
        """Complete the errors, and keep each value in its range. If failure `is_final`, f cannot be negative.

        f has its own measured error, or if that is less, the relative error of the smaller tail and on top of that what
        the error control allows it.
        """
        failed, surviving = np.clip(values.failed, 0.0, 1.0), np.clip(values.surviving, 0.0, 1.0)
        flow = np.maximum(values.flow, 0.0) if is_final else values.flow
        error = np.maximum(values.error + ROUNDING * np.abs(values.failed), np.abs(failed - values.failed))
        tail = np.maximum(np.minimum(np.abs(values.failed), np.abs(values.surviving)), error)
        relative = np.divide(error, tail, out=np.zeros(tail.shape), where=tail > 0)
        allowed = np.abs(values.flow) * (relative + FLOW_SLACK * self.tolerance)
        flow_error = np.max([allowed, values.flow_error, flow - values.flow], axis=0)
        return Probabilities.of(failed, surviving, flow, error, flow_error)


class AtLimit(SolvedPassage):
    """The passage of the centre of a frame: a limit that is fixed, or moves."""

    def __init__(self, solution: Solution, limit: Frame) -> None:
        super().__init__(solution)
        self._limit = limit

    def landmarks(self) -> Array:
        return np.union1d(passing_times(self._solution.free, self._limit.centre), self._limit.clock.edges)

    def _probabilities(self, times: Array) -> Probabilities:
        level = self._limit.centre(times)[:, None]
        speed = self._limit.centre_speed(times)[:, None] if self._limit.moves else 0.0
        values = at_levels(self._solution, level, times, speed).column(0)
        return self._finished(values, is_final=self._limit is self._solution.limit)


class AtRandomLimit(SolvedPassage):
    """The passage of a limit that has a distribution."""

    def __init__(self, solution: Solution, limit: Quantiles) -> None:
        super().__init__(solution)
        self._limit = limit

    def landmarks(self) -> Array:
        free, levels = self._solution.free, self._solution.coordinate.z(at_score(self._limit, LANDMARK_SCORES))
        parts = [passing_times(free, partial(np.full_like, fill_value=level))[:: len(levels)] for level in levels]
        return np.unique(np.concatenate([free.times, *parts]))

    def _probabilities(self, times: Array) -> Probabilities:
        free, coordinate = self._solution.free, self._solution.coordinate
        points = free.grid.points
        marks = free.frame.nodes(free.frame.clock.at(times), points[:: max((len(points) - 1) // MARKS, 1)])
        z, weights = self._rule(coordinate.x(marks))
        values = at_levels(self._solution, z, times)
        # The rule has its own error, and may reach past the lengths that are trusted.
        beyond = np.abs(values.failed - free.interpolate(free.states.removed, times)[:, None])
        error = values.error + QUADRATURE_ERROR * np.abs(values.failed) + beyond * (z > coordinate.trusted)
        return self._finished(AtLevels(*(np.vecdot(table, weights) for table in values._replace(error=error))))

    def _rule(self, marks: Array) -> tuple[Array, Array]:
        """Return levels and weights that resolve both the limit, and a density that is smooth between some marks.

        The marks are values of x, shaped (time, mark). The results are shaped (time, level).
        """
        cap = np.full((len(marks), 1), at_score(self._limit, OUTERMOST) * (1 - NEARLY))  # A capped limit bends there.
        knots = np.tile(knots_of(self._limit), (len(marks), 1))
        scores = np.clip(score_of(self._limit, np.hstack([marks, knots, cap])), -OUTERMOST, OUTERMOST)
        breaks = np.sort(np.hstack([scores, np.tile(np.arange(-OUTERMOST, OUTERMOST + 1), (len(marks), 1))]))
        score, weights = (values.reshape(len(marks), -1) for values in gauss_panels(breaks, PANEL_POINTS))
        return self._solution.coordinate.z(at_score(self._limit, score)), weights * normal_density(score)


class Absorbed(SolvedPassage):
    """With no limit, the passage is to whatever the walls and the rate take."""

    def landmarks(self) -> Array:
        free, bottom = self._solution.free, self._solution.lower_barrier
        return free.times if bottom is None else passing_times(free, bottom.centre)

    def _probabilities(self, times: Array) -> Probabilities:
        solution = self._solution
        lower, upper = at_walls(solution, times)
        taken = AtLevels(*map(np.add, lower, upper))
        if solution.lower_barrier is None:
            remaining = solution.free.read(np.full((len(times), 1), np.inf), times).below[:, 0]
        else:
            remaining = lower.surviving
        return self._finished(taken._replace(surviving=remaining), is_final=True)


def exits(solution: Solution, times: Array) -> tuple[Exits, Exits]:
    """Return the shares that have left by each way at some times, and the rates at which they grow."""
    free = solution.free
    lower, upper = at_walls(solution, times)
    rated, rating = (free.interpolate(free.states.rated, times, rate) for rate in (False, True))
    if solution.returned is not None and rated.any():  # The free solution's rate goes on past the limit.
        rated = rating = np.full(len(times), np.nan)
    elif solution.limit is None and free.grid.ends[1] != ABSORBING:
        rated, rating = upper.failed, upper.flow
    shares = floats([lower.failed, upper.failed - rated, rated])
    rates = floats([lower.flow, upper.flow - rating, rating])
    return Exits(*np.clip(shares, 0.0, 1.0)), Exits(*np.maximum(rates, 0.0))
