"""Error control: refine whatever errs most, until the goal is met or the work runs out.

Three things can be refined: the resolution, the times between which the curve is interpolated, and the number of
Sobol's points. With no tolerance set, the engine works hard for 1%, and goes on towards 1e-4 while that is cheap.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fpsolve.core.passage.base import AIMED, REQUIRED
from fpsolve.core.passage.curve import MOST_TIMES
from fpsolve.population.engine import Engine
from fpsolve.population.estimate import CurveEstimate
from fpsolve.population.goal import Goal
from fpsolve.population.solution import Design, DiscreteSolution
from fpsolve.population.timeline import Timeline

CHEAP, DEAR, MOST_WORK = 2e7, 5e8, 1e9
"""The limits on work, which take about 0.5, 12 and 25 s. `Budget.left` says when each applies."""

OMITTED_SHARE = 0.03
"""The samples that a finer solution leaves out may be worth this share of the tolerance."""

SOLUTIONS_KEPT = 4
"""The solutions that an estimate rests on. Three give an error, and the fourth guards against a chance agreement."""

MOST_POINTS_FACTOR = 16
"""The most by which Sobol's points are multiplied at once, as the few at first give only a rough error."""

BEST_GAIN = 8.0
"""No error is counted on to fall by more than this factor in one refinement."""

TIMES_FIRST = 3 / 4
"""The times are refined if their error is over this share of the others'. It is in those too, and needs no paths."""


class Attempt(NamedTuple):
    """An estimate, and the tightest tolerance that it meets.

    The default aims higher for the hazard than it promises. `error` is judged by the aim, and steers the refinement.
    `promised_error` is judged by the promise, and is what the user is told.
    """

    estimate: CurveEstimate
    error: float
    promised_error: float


class Refinement(NamedTuple):
    """The solutions that stay, the designs of those to be added, and the work that they are expected to take."""

    kept: list[DiscreteSolution]
    designs: list[Design]
    work: float


def solve(engine: Engine, timeline: Timeline, goal: Goal) -> Attempt:
    """Return the estimate that meets the goal, or else the best that the limits on work allow."""
    budget = Budget(engine, goal, engine.work)
    latest = best = _judge(_first_solutions(engine, timeline, goal, budget), goal)
    while latest.error > goal.aim:
        refinement = _refinement(latest, goal, budget, budget.left(best))
        if not budget.allows(refinement, latest, best):
            break
        solutions = [*refinement.kept, *map(engine.solve, refinement.designs)]
        latest = _judge(solutions[-SOLUTIONS_KEPT:], goal)
        if latest.error <= best.error:
            best = latest
    return best


@dataclass(frozen=True)
class Budget:
    """The work that an engine may spend on a goal, beyond what it had spent at the start."""

    engine: Engine
    goal: Goal
    work_at_start: float

    @property
    def spent(self) -> float:
        return self.engine.work - self.work_at_start

    def left(self, best: Attempt) -> float:
        """Return the work that is left. The limit is the higher, the more it matters what is still missed."""
        asked_q_error = replace(self.goal, whole_curve=False).tolerance_met_by(best.estimate)
        if self.goal.tolerance or asked_q_error > REQUIRED:
            limit = MOST_WORK
        elif best.promised_error > REQUIRED:  # It is the hazard, or Q at times that were not asked for.
            limit = DEAR
        else:
            limit = CHEAP
        return limit - self.spent

    def allows(self, refinement: Refinement, latest: Attempt, best: Attempt) -> bool:
        """Return whether a refinement is affordable, and a tolerance that was set is still within reach."""
        left = self.left(best)
        if refinement.work > left:
            return False
        refinements_left = np.log2(2 * left / refinement.work)  # The work at least doubles with each.
        return not self.goal.tolerance or latest.error / BEST_GAIN**refinements_left <= self.goal.tolerance

    def finer(self, solution: DiscreteSolution) -> Design:
        """Return the next resolution's design. Once work is past being cheap, it keeps only the samples for 1%."""
        still_cheap = self.spent + 3 * solution.work.total <= CHEAP
        tolerance = self.goal.tolerance or (3 * AIMED if still_cheap else REQUIRED)
        return solution.finer(OMITTED_SHARE * tolerance)


def _first_solutions(engine: Engine, timeline: Timeline, goal: Goal, budget: Budget) -> list[DiscreteSolution]:
    """Return the three coarsest solutions, which are the fewest that give an error."""
    solutions = [_coarsest(engine, timeline, goal)]
    while len(solutions) < 3:
        solutions.append(engine.solve(budget.finer(solutions[-1])))
    return solutions


def _coarsest(engine: Engine, timeline: Timeline, goal: Goal) -> DiscreteSolution:
    """Return the coarsest solution, at times that show the curve's features. They are cheap to find there."""
    spent = 0.0
    while True:
        solution = engine.solve(Design(timeline))
        spent += solution.work.marching
        finer = goal.finer_timeline(CurveEstimate.of([solution]), goal.required)
        if len(finer.times) == len(timeline.times) or spent + solution.work.marching > CHEAP / 2:
            return solution
        timeline = finer


def _judge(solutions: list[DiscreteSolution], goal: Goal) -> Attempt:
    """Return the extrapolated estimate or the finest solution itself, whichever has the smaller error."""
    estimates = [CurveEstimate.of(solutions, extrapolate=True), CurveEstimate.of(solutions, extrapolate=False)]
    errors = [goal.tolerance_met_by(estimate) for estimate in estimates]
    error = min(errors)
    estimate = estimates[errors.index(error)]
    if error <= REQUIRED:
        return Attempt(estimate, error, error)
    promise = replace(goal, tolerance=goal.required)
    return Attempt(estimate, error, max(promise.tolerance_met_by(estimate), REQUIRED))


def _refinement(latest: Attempt, goal: Goal, budget: Budget, work_left: float) -> Refinement:
    """Return the refinement of the approximation that errs most."""
    estimate = latest.estimate
    target = max(goal.aim, latest.error / BEST_GAIN)
    from_times, from_sampling, from_resolution = map(goal.tolerance_met_by, estimate.by_source())
    if from_times > TIMES_FIRST * max(from_sampling, from_resolution):
        timeline = goal.finer_timeline(estimate, target)
        if len(estimate.finest.design.timeline.times) < len(timeline.times) <= MOST_TIMES:
            return _more_times(estimate, timeline)
    if estimate.finest.replicates and from_sampling > from_resolution:
        wanted = goal.tolerance or (REQUIRED if from_sampling > REQUIRED else target)
        return _more_points(estimate, from_sampling / wanted, work_left)
    return _higher_resolution(estimate, budget.finer(estimate.finest))


def _more_times(estimate: CurveEstimate, timeline: Timeline) -> Refinement:
    """Solve the last three again on a finer timeline. Both their steps and their cells grow with the times."""
    last_three = estimate.solutions[-3:]
    growth = len(timeline.times) / len(estimate.finest.design.timeline.times)
    designs = [replace(solution.design, timeline=timeline) for solution in last_three]
    return Refinement([], designs, growth**2 * sum(solution.work.marching for solution in last_three))


def _more_points(estimate: CurveEstimate, gain: float, work_left: float) -> Refinement:
    """Solve the last three again with more of Sobol's points, to divide the error of sampling by `gain`.

    That error falls about as fast as the points rise. They stay a power of two.
    """
    last_three, finest = estimate.solutions[-3:], estimate.finest.design
    work = sum(solution.work.total for solution in last_three)
    factor = 2 ** int(np.log2(np.clip(min(2 * gain, work_left / work), 2, MOST_POINTS_FACTOR)))
    design = replace(finest, points=factor * finest.points)
    return Refinement([], [replace(design, resolution=old.design.resolution) for old in last_three], factor * work)


def _higher_resolution(estimate: CurveEstimate, finer: Design) -> Refinement:
    """Add a finer solution. The work rises as a power of the resolution, which the last two show."""
    coarse, fine = estimate.solutions[-2:]
    last_step, next_step = np.diff(np.log([coarse.design.resolution, fine.design.resolution, finer.resolution]))
    growth = (fine.work.total / coarse.work.total) ** (next_step / last_step)
    return Refinement(list(estimate.solutions), [finer], max(growth, 2.0) * fine.work.total)
