"""The time to pass a limit, and the shares that leave by each side, from a solved density.

Q is the mass beyond the limit, plus what has been removed, plus what has touched an absorbing limit and come back.
f is the flux through the limit, less what a moving limit sweeps over. Over a random limit both are averaged.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fpsolve.core.distributions import Quantiles, at_score, normal_density, score_of
from fpsolve.core.passage.base import PassageTime, Probabilities
from fpsolve.core.quadrature import NEARLY, Array, gauss_panels
from fpsolve.pde.field import passing_times
from fpsolve.pde.frame import Frame
from fpsolve.pde.goal import FLOW_SLACK
from fpsolve.pde.solver import Solution

ROUNDING = 1e-12
"""The relative error allowed for rounding, in a probability and in a position."""
WALL_ROUNDING = 1e-15
"""The absolute error of what a lower wall takes, which is summed from the bulk of the density."""
INHERITED = 0.25
"""Of the tolerance: the relative error that the correction has from the free solution that drives it."""
OUTERMOST, PANEL_POINTS, MARKS = 9.0, 5, 20
"""A random limit is followed to this normal score, by Gauss points in panels between marks of the density."""
QUADRATURE_ERROR = 3e-8
"""The relative error of that rule."""
LANDMARK_SCORES = (-7.0, -3.0, 0.0, 3.0)
"""Of a random limit. The passages of these values through the density resolve Q."""


class Exits(NamedTuple):
    """By the lower wall; by the upper wall or an absorbing limit; and by the rate."""

    lower: Any
    upper: Any
    rate: Any


class SolvedPassage(PassageTime):
    def __init__(self, solution: Solution) -> None:
        self._solution = solution
        self.until = solution.free.frame.clock.until
        self.tolerance = solution.diagnostics["tolerance"]

    def _at_levels(self, z: Array, times: Array, speed: Array | float = 0.0) -> list[Array]:
        """Q, 1 − Q, f and the error of Q, at levels shaped (time, level) that move at a speed."""
        free, returned, limit = self._solution.free, self._solution.returned, self._solution.limit
        inside = z  # For a grid that ends at the absorbing limit, infinity reads that end exactly.
        if limit is not None:
            top = limit.centre(times)[:, None]
            speed = np.where(z < top, speed, limit.centre_speed(times)[:, None])
            z, inside = np.minimum(z, top), np.where(z < top, z, np.inf)
        reading = free.read(inside if free.grid.ends[1] == "absorbing" else z, times)
        failed, surviving, flow = (
            reading.failed,
            reading.below + reading.escaped,
            reading.flow - reading.density * speed,
        )
        travel = np.abs(free.frame.at(free.mesh[[0, -1]])[0]).max()
        error = reading.error + ROUNDING * (np.abs(failed) + np.abs(reading.density) * travel)
        error += np.abs(flow) * self._solution.diagnostics["model_time_error"]
        if returned is not None:
            back, begun = returned.read(inside, times), times[:, None] >= returned.times[0]
            failed, surviving = failed + back.below * begun, surviving - back.below * begun
            flow -= (back.flow - back.density * speed) * begun
            whole = returned.read(np.full((len(times), 1), -np.inf), times)
            error += (whole.error + INHERITED * self.tolerance * np.abs(back.below)) * begun
        return [failed, surviving, flow, error]

    def _with_flow_error(self, failed: Array, surviving: Array, flow: Array, error: Array) -> Probabilities:
        """f has the relative error of the smaller tail, and on top of that what the error control allows it."""
        error = np.maximum(error, np.maximum(-failed, failed - 1))  # No probability lies outside 0 to 1.
        tail = np.maximum(np.minimum(np.abs(failed), np.abs(surviving)), error)
        relative = np.divide(error, tail, out=np.zeros(tail.shape), where=tail > 0)
        return Probabilities.of(failed, surviving, flow, error, np.abs(flow) * (relative + FLOW_SLACK * self.tolerance))


class AtLimit(SolvedPassage):
    """At the centre of a frame: a limit that is fixed, or moves."""

    def __init__(self, solution: Solution, limit: Frame) -> None:
        super().__init__(solution)
        self._limit = limit

    def landmarks(self) -> Array:
        return np.union1d(passing_times(self._solution.free, self._limit.centre), self._limit.clock.edges)

    def _probabilities(self, times: Array) -> Probabilities:
        level = self._limit.centre(times)[:, None]
        speed = self._limit.centre_speed(times)[:, None] if self._limit.moves else 0.0
        return self._with_flow_error(*(values[:, 0] for values in self._at_levels(level, times, speed)))


class AtRandomLimit(SolvedPassage):
    def __init__(self, solution: Solution, limit: Quantiles) -> None:
        super().__init__(solution)
        self._limit = limit

    def landmarks(self) -> Array:
        free, levels = self._solution.free, self._solution.coordinate.z(at_score(self._limit, LANDMARK_SCORES))
        parts = [passing_times(free, partial(np.full_like, fill_value=level))[:: len(levels)] for level in levels]
        return np.unique(np.concatenate([free.times, *parts]))

    def _probabilities(self, times: Array) -> Probabilities:
        free, coordinate = self._solution.free, self._solution.coordinate
        marks = free.frame.nodes(free.frame.clock.at(times), free.grid.points[:: max(free.grid.cells // MARKS, 1)])
        z, weights = self._rule(coordinate.x(marks))
        failed, surviving, flow, error = self._at_levels(z, times)
        # The rule has its own error, and may reach past the lengths that are trusted.
        error += QUADRATURE_ERROR * np.abs(failed) + np.abs(
            failed - free.interpolate(free.states.removed, times)[:, None]
        ) * (z > coordinate.trusted)
        return self._with_flow_error(*(np.vecdot(values, weights) for values in (failed, surviving, flow, error)))

    def _rule(self, marks: Array) -> tuple[Array, Array]:
        """Levels and weights whose panels resolve both the limit, and a density that is smooth between the marks."""
        cap = np.full((len(marks), 1), at_score(self._limit, OUTERMOST) * (1 - NEARLY))  # A capped limit bends there.
        scores = np.clip(score_of(self._limit, np.hstack([marks, cap])), -OUTERMOST, OUTERMOST)
        breaks = np.sort(np.hstack([scores, np.tile(np.arange(-OUTERMOST, OUTERMOST + 1), (len(marks), 1))]))
        score, weights = (values.reshape(len(marks), -1) for values in gauss_panels(breaks, PANEL_POINTS))
        return self._solution.coordinate.z(at_score(self._limit, score)), weights * normal_density(score)


class Absorbed(SolvedPassage):
    """With no limit: what the walls and the rate have taken."""

    def landmarks(self) -> Array:
        return self._solution.free.times

    def _probabilities(self, times: Array) -> Probabilities:
        free = self._solution.free
        ends = free.read(np.tile([-np.inf, np.inf], (len(times), 1)), times)
        failed, below = (ends.removed + ends.escaped)[:, 0], free.grid.ends[0] == "absorbing"
        error = ends.error[:, 1] + below * (ends.error[:, 0] + WALL_ROUNDING) + ROUNDING * np.abs(failed)
        return self._with_flow_error(failed, ends.below[:, 1], ends.flow[:, 1] - below * ends.flow[:, 0], error)


def exits(solution: Solution, times: Array) -> tuple[Exits, Exits]:
    """The shares that have left by each way, and the rates at which they grow."""
    free = solution.free
    ends = free.read(np.tile([-np.inf, np.inf], (len(times), 1)), times)
    taken, taking = ends.removed[:, 0], ends.flow[:, 1]
    rated, rating = (free.interpolate(free.states.rated, times, rate) for rate in (False, True))
    if solution.limit is not None:
        absorbed = AtLimit(solution, solution.limit).at(times)
        taken, taking = absorbed.failed, absorbed.density
        if solution.returned is not None and rated.any():  # The free solution's rate goes on past the limit.
            rated = rating = np.full(len(times), np.nan)
    elif free.grid.ends[1] != "absorbing":
        rated, rating = taken, taking
    escaping = -ends.flow[:, 0] if free.grid.ends[0] == "absorbing" else np.zeros(len(times))
    return Exits(ends.escaped[:, 0], taken - rated, rated), Exits(escaping, taking - rating, rating)
