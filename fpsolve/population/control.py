"""Error control: refine the approximation that errs most, or add times, until the goal is met.

The errors of `estimate` are independent, and add as squares. That of interpolating between times is the curve's own.
"""

from dataclasses import dataclass

import numpy as np

from fpsolve.core import limits
from fpsolve.core.curve import JUST_AFTER, MOST_TIMES, Curve, cut, density_tolerance
from fpsolve.core.passage import FLOOR, Probabilities
from fpsolve.core.quadrature import Array, floats
from fpsolve.population.description import Population
from fpsolve.population.ensemble import Ensemble
from fpsolve.population.estimate import GRID, LATTICE, Estimator, Resolution, Source, apart
from fpsolve.population.goal import Goal, Judge
from fpsolve.population.march import DENSITY, FAILED, FLYING, FOUND
from fpsolve.population.survey import survey

UNSEEN_JUMPS = 0.15
"""The share of its tolerance that is added to the error of f, for small jumps that all rivals may step over alike."""
UNMEASURED = 0.05
"""The share of the tolerance that is set aside for the rows and flaws that are left out."""
FIRST_TIMES = 24
"""Over the horizon."""
STAGE_TIMES = 4
"""The fewest gaps in a stage: a cubic and its check need so many."""
MOST_ASKED = 200
"""Further times that are asked for are interpolated."""
MOST_WORK = 6e7
"""Evaluations of a tail in one solution: some seconds. Work is counted, not timed, so every run gives one answer."""
MOST_MEMORY = 1.2e9
"""Bytes in the finest ensemble. With the coarser ones and their rivals, the process takes about twice as much."""
URGENCY = {LATTICE: 3}
"""Too few rows show in the grid's estimate as well, so the lattice is refined first unless it errs far less."""
FAR_MORE = 10.0
"""Errors in the values can make the interpolation seem wrong by about as much, but not by this many times more."""
TRIFLING = 0.003
"""A grid that took under this share of that work took some milliseconds."""
UNDERFLOW = 1e-28
"""Anything smaller is what stands for zero in a logarithm."""
CHEAP = 0.2
"""Up to this share of that work, a source that breaks the goal is refined without asking which errs most."""


@dataclass(frozen=True)
class Solution:
    curve: Curve
    found: Array
    """The share of all parts in which each inspection finds a crack."""
    excess: float
    """The estimated error over the allowed error, where that is largest."""
    resolution: Resolution
    fine: Ensemble
    coarse: Ensemble


def solve(population: Population, goal: Goal) -> Solution:
    """The solution that meets the goal, or else the best one that the limit on work allows."""
    stops = [stop for stop in population.stops if not population.is_past(stop.time)]
    estimator = Estimator(population)
    times = _first_times(population, floats([stop.time for stop in stops]), goal)
    resolution = Resolution(survey(population, estimator.grid(0), apart(times)))
    # Where only points move, the grid is almost free, and a level that is usually too coarse can be skipped.
    few_rows = len(population.axes) <= 2
    only_points = population.scatter and few_rows and not estimator.get(resolution.coarser(2)).gridded
    resolution = resolution.at_level(resolution.level + bool(only_points))
    best, confirmed = None, False
    while True:
        estimator.forget_before(resolution)
        coarse = estimator.get(resolution.coarser(1))
        cheap = estimator.work < CHEAP * MOST_WORK and _fits(coarse, doublings=2)
        if cheap and (source := _plainly_unmet(estimator, resolution, times, goal)):
            resolution = resolution.refined(source)
            continue
        answer, errors = estimator.estimate(resolution, times)
        answer[np.abs(answer) < UNDERFLOW] = 0.0
        answer[FAILED, 0] *= not population.clear_until  # It was read a moment later.
        total = np.linalg.norm([*errors.values()], axis=0)
        total[FLYING] += np.minimum(population.lumped, np.abs(answer[FLYING]))
        curve = _curve(times, answer, total, goal.tolerance)
        judge, fine = Judge(curve, goal), estimator.get(resolution)
        shares = {source: judge.values(*error) for source, error in errors.items()}
        in_values, in_times = np.linalg.norm([*shares.values()], axis=0) + UNMEASURED, judge.interpolation()
        unmet = in_values + in_times > 1
        found = answer[FOUND, 1:][np.diff(times) == 0][[bool(stop.programmes) for stop in stops]]
        found = np.pad(found, (len(population.inspections) - len(found), 0))
        latest = Solution(curve, found, float((in_values + in_times).max()), resolution, fine, coarse)
        best = latest if best is None or best.excess <= 1 or latest.excess <= best.excess else best

        # Wrong values, such as a staircase, ask for times that the true curve does not need. So they go first,
        # unless they are far too small to explain the curve's roughness.
        by_values = unmet & (in_values > np.minimum(1.0, 2 * in_times)) & (in_times.max() < FAR_MORE * in_values.max())
        largest = {source: URGENCY.get(source, 1) * share[by_values].max(initial=0) for source, share in shares.items()}
        finer = resolution.refined(max(largest, key=largest.__getitem__))
        doublings = max(finer.level - resolution.level + finer.depth - resolution.depth, 1)
        if by_values.any() and _fits(fine, doublings) and estimator.work + 2**doublings * fine.work < MOST_WORK:
            resolution = finer
            continue

        # Two extrapolations can agree by chance. Where another grid costs next to nothing, it is asked as well.
        if not (unmet.any() or confirmed) and fine.work < TRIFLING * MOST_WORK:
            resolution, confirmed = resolution.refined(GRID), True
            continue

        by_times = (unmet & (2 * in_times >= in_values)).any()
        parts = np.where(judge.wide_gaps() | by_times, curve.unresolved(goal.tolerance / 4), 1)
        if parts.max() == 1 or parts.sum() > MOST_TIMES or estimator.work > MOST_WORK:
            return latest if latest.excess <= 1 else best
        times = cut(times, parts)


def _fits(ensemble: Ensemble, doublings: int) -> bool:
    """Whether an ensemble so much finer would fit in memory, which the limit on work does not see to."""
    return 2 * len(ensemble.grid.logs) <= limits.NODES and 2**doublings * ensemble.memory <= MOST_MEMORY


def _plainly_unmet(estimator: Estimator, at: Resolution, times: Array, goal: Goal) -> Source | None:
    """The first source that alone breaks the goal, judged on the coarser grids."""
    rough = estimator.read(at.coarser(1), times)
    judge = Judge(_curve(times, rough, 0 * rough, goal.tolerance), goal)
    return next((source for source, error in estimator.rough_errors(at, times) if judge.values(*error).max() > 1), None)


def _first_times(population: Population, stops: Array, goal: Goal) -> Array:
    """Rising times from the start to the horizon, in which each stop stands twice."""
    since, until = population.clear_until, population.until
    edges = np.concatenate([[since], stops, [until]])
    counts = np.maximum(np.ceil(np.diff(edges) * FIRST_TIMES / (until - since)), STAGE_TIMES).astype(int)
    times = np.unique(np.concatenate([*map(np.linspace, edges[:-1], edges[1:], counts + 1)]))
    asked = np.unique([time for time in goal.at[:MOST_ASKED] if since < time < until])
    asked = asked[~np.isclose(asked[:, None], edges, rtol=2 * JUST_AFTER, atol=0).any(axis=1)]
    # Each takes the place of the time nearest to it, which would crowd it.
    nearest = np.abs(times - asked[:, None]).argmin(axis=1)
    return np.sort(np.concatenate([np.union1d(np.delete(times, nearest), [*asked, *edges]), stops]))


def _curve(times: Array, answer: Array, errors: Array, tolerance: float) -> Curve:
    failed, density, flying = answer[[FAILED, DENSITY, FLYING]]
    errors = errors + UNMEASURED * tolerance * np.abs(answer)
    errors[DENSITY] += UNSEEN_JUMPS * density_tolerance(tolerance) * np.abs(density)
    errors[FAILED] += UNMEASURED * tolerance * FLOOR
    chances = Probabilities(failed, 1 - failed, density, errors[FAILED], errors[DENSITY], flying, errors[FLYING])
    return Curve(times, chances, tolerance)
