"""Error control: refine whatever errs most, until the goal is met.

That is the resolution, the times between which the curve is interpolated, or the number of Sobol's points. A tolerance
that was set is met, or the work runs out. The default always goes on to 1%, and further towards 1e-4 while that is
cheap. Work is counted and not timed, so every run gives the same answer.
"""

from dataclasses import dataclass, replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from fpsolve.core.passage.base import AIMED, REQUIRED
from fpsolve.core.passage.curve import MOST_TIMES
from fpsolve.population.engine import Engine
from fpsolve.population.estimate import Estimate
from fpsolve.population.goal import Goal
from fpsolve.population.solution import Design, Solution
from fpsolve.population.timeline import Timeline

CHEAP, AMPLE, DEAR, MOST_WORK = 2e7, 1e8, 5e8, 1e9
"""The limits on work; see `_allowed_work`. A core does some forty million of these units in a second."""

OMITTED = 0.03
"""The samples that a finer solution leaves out may be worth this share of the tolerance."""

KEPT = 4
"""The solutions that an estimate rests on. Three give an error, and the fourth guards against a chance agreement."""

MOST_FACTOR = 16
"""The most by which Sobol's points are multiplied at once."""

BEST_GAIN = 8.0
"""No error is counted on to fall by more in one refinement, when judging whether it can ever meet a tolerance."""


@dataclass(frozen=True)
class Outcome:
    estimate: Estimate
    error: float
    """The tolerance that the estimate meets."""


class Refinement(NamedTuple):
    """The solutions that stay, the designs of those to be added, and the work that they are expected to take."""

    kept: list[Solution]
    designs: list[Design]
    work: float


def solve(engine: Engine, timeline: Timeline, goal: Goal) -> Outcome:
    """Return the estimate that meets the goal, or else the best that the limits on work allow."""
    aim, started = goal.tolerance or AIMED, engine.work
    solutions = [_coarsest(engine, timeline, goal)]

    def finer() -> Design:
        """Once the work is past being cheap, the default needs no more samples than its 1% does."""
        dear = engine.work - started + 3 * solutions[-1].work.total > CHEAP
        return solutions[-1].finer(OMITTED * (goal.tolerance or (REQUIRED if dear else 3 * AIMED)))

    for _ in range(2):
        solutions.append(engine.solve(finer()))
    best, least, promised = None, np.inf, replace(goal, tolerance=goal.tolerance or REQUIRED)
    while True:
        estimates = [Estimate.of(solutions, extrapolate) for extrapolate in (True, False)]
        error, estimate = min(zip(map(goal.tolerance_met_by, estimates), estimates, strict=True), key=itemgetter(0))
        if best is None or error <= least:
            # The default aims higher for the hazard than it promises.
            met = error if error <= REQUIRED else max(promised.tolerance_met_by(estimate), REQUIRED)
            best, least = Outcome(estimate, met), error
        budget = _allowed_work(goal, best) - (engine.work - started)
        refinement = _refinement(estimate, goal, max(aim, error / BEST_GAIN), finer(), budget)
        # The work at least doubles with each refinement.
        hopeless = goal.tolerance and BEST_GAIN ** np.log2(max(2 * budget / refinement.work, 1)) < error / aim
        if error <= aim or refinement.work > budget or hopeless:
            return best
        solutions = [*refinement.kept, *map(engine.solve, refinement.designs)][-KEPT:]


def _allowed_work(goal: Goal, best: Outcome) -> float:
    """Return the limit on work, which is the higher the more it matters what is still missed."""
    if goal.tolerance or replace(goal, whole_curve=False).tolerance_met_by(best.estimate) > REQUIRED:
        return MOST_WORK
    if best.error > REQUIRED:  # It is the hazard, or Q at times that were not asked for.
        return DEAR
    return AMPLE if goal.tolerance_met_by(best.estimate) > REQUIRED else CHEAP


def _coarsest(engine: Engine, timeline: Timeline, goal: Goal) -> Solution:
    """Return the coarsest solution, at times that show the curve's features. They are cheap to find there."""
    spent = 0.0
    while True:
        solution = engine.solve(Design(timeline))
        spent += solution.work.marching
        finer = goal.finer_timeline(Estimate.of([solution]), goal.tolerance or REQUIRED)
        if len(finer.times) == len(timeline.times) or spent + solution.work.marching > CHEAP / 2:
            return solution
        timeline = finer


def _refinement(estimate: Estimate, goal: Goal, target: float, finer: Design, budget: float) -> Refinement:
    """Return the refinement of the approximation that errs most."""
    solutions, last = list(estimate.solutions), estimate.solutions[-3:]
    finest, (work, marching) = solutions[-1], np.sum([solution.work for solution in last], axis=0)
    of_times, of_sampling, of_resolution = map(goal.tolerance_met_by, estimate.by_source())
    if of_times > max(of_sampling, of_resolution) * 3 / 4:
        timeline = goal.finer_timeline(estimate, target)
        growth = len(timeline.times) / len(finest.design.timeline.times)
        if growth > 1 and len(timeline.times) <= MOST_TIMES:
            return Refinement(
                [], [replace(solution.design, timeline=timeline) for solution in last], marching * growth**2
            )
    if finest.replicates and of_sampling > of_resolution:
        # The error falls about as fast as the points rise. They stay a power of two.
        wanted = of_sampling / (goal.tolerance or (REQUIRED if of_sampling > REQUIRED else target))
        factor = 2 ** int(np.log2(np.clip(min(2 * wanted, budget / work), 2, MOST_FACTOR)))
        design = replace(finest.design, points=factor * finest.design.points)
        return Refinement(
            [], [replace(design, resolution=solution.design.resolution) for solution in last], factor * work
        )
    # The work rises as a power of the resolution, which the last two solutions show.
    steps = np.diff(np.log([last[-2].design.resolution, finest.design.resolution, finer.resolution]))
    growth = (finest.work.total / last[-2].work.total) ** (steps[1] / steps[0])
    return Refinement(solutions, [finer], max(growth, 2.0) * finest.work.total)
