"""Error control for a mixture: refine the largest sources of error until the goal is met, or the work runs out.

The tolerance binds on Q at the times and lives that are asked for. It binds more loosely on f there, and on the
moments and the exits. The rest of the curve is refined only while that is cheap. Work is counted in solves.
"""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.passage.base import REQUIRED
from fpsolve.core.passage.curve import Curve
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.mixture.mixture import Mixture, Sums, probabilities_of, survey_times
from fpsolve.population.goal import Goal, relaxed

CHEAP_SOLVES, MOST_SOLVES = 150, 1500
"""The work allowed for the aim, and for the requirement. At some 30 ms a solve, these take about 5 s and 45 s."""
BEST_ORDER = 5
"""Once it is small, the error falls at best as this power of the number of solves."""
QUADRATURE_SHARE = 0.5
"""The quadrature may have this share of the tolerance. The rest is for the solves, and for interpolation in time."""
REFINED_SHARE = 0.25
"""Each round refines the sources whose errors are at least this share of the largest."""
LIFE_STEPS = 2
"""Each round moves the lives so many times. They carry on from the round before, and so converge with the rest."""
FAINT = 1e-2
"""An f that would take the whole horizon to add this share to Q is held to an absolute error."""
FEWEST_REMAINING = 1e-4
"""The moments of a smaller share of the paths are not given, since a solve has none for what it cannot resolve."""


@dataclass(frozen=True)
class Errors:
    """Relative errors, scaled so that each may be compared with the tolerance.

    Attributes
    ----------
    by_source : (source, value) array
        What each source adds to the error of each value.
    of_solver : (value,) array
        What no refinement of the quadrature can remove.
    """

    by_source: Array
    of_solver: Array

    @classmethod
    def of(cls, sums: Sums, quantity: int | slice, scales: Array, loose: bool = False) -> "Errors":
        """Return the errors of some quantities over their scales. Those that are `loose` are `relaxed`."""
        by_source = np.nan_to_num(sums.source_errors[:, quantity] / scales).reshape(len(sums.source_errors), -1)
        of_solver = np.nan_to_num(sums.solver_errors[quantity] / scales).ravel()
        totals = by_source.sum(axis=0) + of_solver
        factors = relaxed(totals) / np.maximum(totals, TINY) if loose else 1.0
        return cls(by_source * factors, of_solver * factors)

    def __add__(self, other: "Errors") -> "Errors":
        return Errors(np.hstack([self.by_source, other.by_source]), np.append(self.of_solver, other.of_solver))

    @property
    def worst(self) -> float:
        return float((self.by_source.sum(axis=0) + self.of_solver).max(initial=0.0))

    def to_refine(self, tolerance: float, mixture: Mixture) -> Array:
        """Mark the sources, shaped (source,), that do most to keep some value from a tolerance."""
        reducible = self.by_source * mixture.refinable[:, None]
        # There is no gain in going far below an error that must stay.
        staying = (self.by_source - reducible).sum(axis=0) + self.of_solver
        room = np.minimum(QUADRATURE_SHARE * tolerance, tolerance - staying)
        allowed = np.where(room > 0, room, QUADRATURE_SHARE * staying)
        unmet = reducible[:, reducible.sum(axis=0) > allowed]
        # The differences between lines are mostly their own errors, so the gaps come first.
        across = mixture.across_lines
        unmet[across] *= unmet[across].sum(axis=0) > unmet[~across].sum(axis=0)
        chosen = np.asarray((unmet >= REFINED_SHARE * unmet.max(axis=0)).any(axis=1))
        return chosen & ~across if chosen[~across].any() else chosen


@dataclass(frozen=True)
class Converged:
    """The tolerance that is met where it binds, and the lives that are reached, shaped (life,)."""

    error: float
    lives: Array


def converge(mixture: Mixture, goal: Goal, kept_times: Array, state_rows: Array) -> Converged:
    """Refine a mixture in place.

    Parameters
    ----------
    mixture : Mixture
        The solves so far.
    goal : Goal
        What is asked.
    kept_times : (time,) array
        The times of the solves' tables. The last is the end of the curve.
    state_rows : (row,) integer array
        Those of them at which the moments and the exits are controlled.
    """
    until = float(kept_times[-1])
    lives = np.empty(0)
    while True:
        lives = _lives(mixture, goal, until, lives)
        asked = _passage_errors(mixture, np.append(goal.at, lives), until, goal.floor, loose=False)
        if len(state_rows):
            asked += _state_errors(mixture, kept_times[state_rows], state_rows)

        chosen = asked.to_refine(goal.required, mixture)
        if not chosen.any() and mixture.solves < CHEAP_SOLVES and goal.whole_curve:
            unasked = _passage_errors(mixture, survey_times(until)[1:], until, goal.unasked_floor, loose=True)
            chosen = (asked + unasked).to_refine(REQUIRED, mixture)
            if not chosen.any():
                chosen = (asked + unasked).to_refine(goal.aim, mixture)
        if not chosen.any() or _out_of_reach(goal, asked.worst, mixture.solves):
            return Converged(asked.worst, lives)
        mixture.refine(chosen)


def _out_of_reach(goal: Goal, error: float, solves: int) -> bool:
    """Return whether the work has run out, or would run out before a tolerance that is set could be met."""
    if goal.tolerance and solves > CHEAP_SOLVES and error < REQUIRED:
        return solves >= MOST_SOLVES or error * (solves / MOST_SOLVES) ** BEST_ORDER > goal.tolerance
    return solves >= MOST_SOLVES


def _lives(mixture: Mixture, goal: Goal, until: float, lives: Array) -> Array:
    """Return the lives that are asked for and reached, from a curve through the last estimates of them."""
    times = np.union1d(survey_times(until), lives)
    for _ in range(LIFE_STEPS * bool(goal.failed)):
        curve = Curve(times, probabilities_of(mixture.passage(times)), goal.required)
        lives = curve.times_at(floats(goal.failed))
        lives = lives[np.isfinite(lives)]
        times = np.union1d(times, lives)
    return lives


def _passage_errors(mixture: Mixture, times: Array, until: float, floor: float, loose: bool) -> Errors:
    """Return the errors of Q and of f at some times. Those of f are always relaxed, and those of Q if `loose`."""
    sums = mixture.passage(times if len(times) else floats([until]))
    failed = np.maximum(sums.values[0], floor)
    density = np.maximum(np.abs(sums.values[1]), FAINT * failed / until)
    return Errors.of(sums, 0, failed, loose) + Errors.of(sums, 1, density, loose=True)


def _state_errors(mixture: Mixture, times: Array, rows: Array) -> Errors:
    """Return the errors of the mean and the standard deviation over the spread, and of the exits over their sum."""
    sums, _ = mixture.state(times, rows)
    remaining, _, second, *left = sums.values
    second = np.where((remaining > FEWEST_REMAINING) & (second > 0), second, np.nan)
    all_left = np.sum(left, axis=0)
    scales = [np.sqrt(np.abs(remaining * second)), 2 * second, *[np.where(all_left > 0, all_left, np.nan)] * len(left)]
    return Errors.of(sums, slice(1, None), floats(scales), loose=True)
