"""Error control: find which approximation errs most, refine it, and go on until the goal is met.

Each approximation is measured against a rival that differs from the answer in that respect alone.

    grid      the extrapolation from the two grids that are a level coarser
    lattice   every other row along the first input
    across    the other inputs' lattice, shifted by half its spacing
    noise     twice the points for the noise

They are independent, and add as squares. The error of interpolating between times is the curve's own estimate.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Literal

import numpy as np

from fpsolve.history.curve import JUST_AFTER, MOST_TIMES, Curve, cut, density_tolerance
from fpsolve.history.passage import Odds
from fpsolve.pde.goal import FLOOR
from fpsolve.population.description import Population
from fpsolve.population.ensemble import Ensemble, extrapolate
from fpsolve.population.goal import Goal, Judge
from fpsolve.population.grid import Grid
from fpsolve.population.lattice import Lattice
from fpsolve.population.march import DENSITY, FAILED, FLYING, FOUND, JUST_BEFORE
from fpsolve.population.points import BLUR
from fpsolve.population.survey import survey
from fpsolve.quadrature import Array, floats

Source = Literal["grid", "lattice", "across", "noise"]

CORRECTIONS = {"lattice": 0.0, "noise": 1.0, "across": 1 / 2}
"""The share of its difference from each rival that is added to the answer. The lattice's rival is the worse, the
noise's is the better, and the mean with the shifted lattice is one of half the spacing."""
ERRORS = {"lattice": 1 / 2, "noise": 1 / 2, "across": 1 / 4}
"""The share that is then left as error, where a kink or a jump makes each converge at its slowest."""
UNSEEN_JUMPS = 0.15
"""The share of its tolerance that is added to the error of f, for small jumps that all rivals may step over alike."""
UNMEASURED = 0.05
"""The share of the tolerance that is set aside for the rows and flaws that are left out."""
DIVISORS = (1.5, 8.0)
"""Errors that shrink r-fold with each level leave 1/(r − 1) of the last difference. r − 1 is held in this range."""
FIRST_TIMES = 24
"""Over the horizon."""
STAGE_TIMES = 4
"""The fewest gaps in a stage: a cubic and its check need so many."""
MOST_ASKED = 200
"""Further times that are asked for are interpolated."""
MOST_WORK = 6e7
"""Evaluations of a tail in one solution: some seconds. Work is counted, not timed, so every run gives one answer."""
URGENCY = {"lattice": 3}
"""Too few rows show in the grid's estimate as well, so the lattice is refined first unless it errs far less."""
CHEAP = 0.2
"""Up to this share of that work, a source that breaks the goal is refined without asking which errs most."""
NEIGHBOUR = 0.25
"""An error is taken as at least this share of those at the times next to it."""


@dataclass(frozen=True)
class Resolution:
    lattice: Lattice
    level: int = 2
    """The first that can be extrapolated and checked."""
    depth: int = 2
    noise_points: int = 1

    def refined(self, source: Source) -> "Resolution":
        """With up to twice the work; or four times, where finer cells take more rows."""
        across = self.lattice.across / 2 ** (1 / max(self.lattice.inputs - 1, 2))
        return {
            "grid": self.at_level(self.level + 1),
            "lattice": replace(self, depth=self.depth + 1),
            "across": replace(self, lattice=replace(self.lattice, across=across)),
            "noise": replace(self, noise_points=2 * self.noise_points),
        }[source]

    def at_level(self, level: int) -> "Resolution":
        """With enough rows that each one's points overlap the next one's."""
        return replace(self, level=level, depth=max(self.depth, self.lattice.smooth_depth(BLUR / 2**level)))

    def coarser(self, levels: int) -> "Resolution":
        """Two levels coarser, the points are blurred so much that half the rows will do."""
        halved = levels > 1 and self.lattice.point_width < np.inf and self.depth > Resolution.depth
        return replace(self, level=self.level - levels, depth=self.depth - halved)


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


class _Ensembles:
    """Every ensemble that has been marched is kept for as long as it may serve again."""

    def __init__(self, population: Population, inspections: Array) -> None:
        self._population, self._inspections = population, inspections
        self.grid = cache(partial(Grid.of, population))
        self._kept: dict[Resolution, Ensemble] = {}
        self._forgotten_work = 0.0

    @property
    def work(self) -> float:
        return self._forgotten_work + sum(ensemble.work for ensemble in self._kept.values())

    def get(self, at: Resolution) -> Ensemble:
        key = replace(at, depth=0)
        if key not in self._kept:
            ensemble = Ensemble(self._population, at.lattice, self.grid(at.level), at.noise_points)
            self._kept[key] = ensemble.inspect(self._inspections)
        return self._kept[key].deepen(at.depth)

    def forget_before(self, at: Resolution) -> None:
        for key in list(self._kept):
            if key.lattice.across > at.lattice.across or key.noise_points < at.noise_points or key.level < at.level - 2:
                self._forgotten_work += self._kept.pop(key).work

    def read(self, at: Resolution, times: Array) -> Array:
        return self.get(at).read(_apart(times), at.depth)

    def rivals(self, at: Resolution) -> Iterator[tuple[Source, Resolution, Resolution]]:
        """The pairs that measure each error but the grid's. Too few rows would spoil the others, so they go first."""
        inputs, coarse = len(self._population.inputs), at.coarser(1)
        if inputs:
            # Sharp features are twice as wide a level coarser, where half the rows therefore alias as the answer's do.
            yield "lattice", coarse, replace(coarse, depth=at.depth - 1)
        # A sum over rows is smooth, so the coarsest grid measures its other errors as well as the finest.
        probe = at.coarser(2) if inputs else at
        if self.get(probe).gridded and self.get(probe).noisy:
            yield "noise", probe, probe.refined("noise")
        if inputs > 1:
            yield "across", probe, replace(probe, lattice=replace(probe.lattice, shift=0.5))

    def estimate(self, at: Resolution, times: Array) -> tuple[Array, dict[Source, Array]]:
        """The answer, and its absolute errors from each source."""
        fine, coarse, coarsest = (self.read(at.coarser(levels), times) for levels in range(3))
        answer = extrapolate(fine, coarse)
        shrinking = np.divide(coarsest - coarse, coarse - fine, out=np.zeros(fine.shape), where=coarse != fine)
        errors: dict[Source, Array] = {
            "grid": (answer - extrapolate(coarse, coarsest)) / np.clip(shrinking - 1, *DIVISORS)
        }
        for source, own, rival in self.rivals(at):
            difference = _carried(self.read(rival, times) - self.read(own, times), self.read(own, times), answer)
            answer = answer + CORRECTIONS[source] * difference
            errors[source] = ERRORS[source] * difference
        return answer, {source: _with_neighbours(error, answer, times) for source, error in errors.items()}

    def plainly_unmet(self, at: Resolution, times: Array, goal: Goal) -> Source | None:
        """A source that alone breaks the goal, found without marching on the finest grid."""
        rough = self.read(at.coarser(1), times)
        judge = Judge(_curve(times, rough, 0 * rough, goal.tolerance), goal)
        for source, own, rival in self.rivals(at):
            difference = _carried(self.read(rival, times) - self.read(own, times), self.read(own, times), rough)
            if judge.values(*ERRORS[source] * _with_neighbours(difference, rough, times)).max() > 1:
                return source
        return None


def solve(population: Population, inspections: Array, goal: Goal) -> Solution:
    """The solution that meets the goal, or else the last one that the limit on work allows."""
    ensembles, times = _Ensembles(population, inspections), _first_times(population.until, inspections, goal)
    resolution = Resolution(survey(population, inspections, ensembles.grid(0), _apart(times)))
    # Where only points move, the grid is almost free, and a level that is usually too coarse can be skipped.
    only_points = population.scatter and not ensembles.get(resolution.coarser(2)).gridded
    resolution = resolution.at_level(resolution.level + bool(only_points))
    while True:
        ensembles.forget_before(resolution)
        coarse = ensembles.get(resolution.coarser(1))
        if (source := ensembles.plainly_unmet(resolution, times, goal)) and ensembles.work < CHEAP * MOST_WORK:
            resolution = resolution.refined(source)
            continue
        answer, errors = ensembles.estimate(resolution, times)
        curve = _curve(times, answer, np.linalg.norm([*errors.values()], axis=0), goal.tolerance)
        judge, fine = Judge(curve, goal), ensembles.get(resolution)
        shares = {source: judge.values(*error) for source, error in errors.items()}
        in_values, in_times = np.linalg.norm([*shares.values()], axis=0) + UNMEASURED, judge.interpolation()
        unmet = in_values + in_times > 1
        by_values = unmet & (in_values > np.minimum(1.0, 2 * in_times))
        largest = {source: URGENCY.get(source, 1) * share[by_values].max(initial=0) for source, share in shares.items()}
        finer = resolution.refined(max(largest, key=largest.__getitem__))
        doublings = finer.level - resolution.level + finer.depth - resolution.depth
        if by_values.any() and ensembles.work + 2 ** max(doublings, 1) * fine.work < MOST_WORK:
            resolution = finer
            continue
        by_times = (unmet & (2 * in_times >= in_values)).any()
        parts = np.where(judge.wide_gaps() | by_times, curve.unresolved(goal.tolerance / 4), 1)
        if parts.max() == 1 or parts.sum() > MOST_TIMES or ensembles.work > MOST_WORK:
            found = answer[FOUND, 1:][np.diff(times) == 0]
            return Solution(curve, found, float((in_values + in_times).max()), resolution, fine, coarse)
        times = cut(times, parts)


def _first_times(until: float, inspections: Array, goal: Goal) -> Array:
    """Rising times from 0 to the horizon, in which each inspection stands twice."""
    edges = np.concatenate([[0.0], inspections, [until]])
    counts = np.maximum(np.ceil(np.diff(edges) * FIRST_TIMES / until), STAGE_TIMES).astype(int)
    times = np.unique(np.concatenate([*map(np.linspace, edges[:-1], edges[1:], counts + 1)]))
    asked = np.unique([time for time in goal.at[:MOST_ASKED] if 0 < time < until])
    asked = asked[~np.isclose(asked[:, None], edges, rtol=2 * JUST_AFTER, atol=0).any(axis=1)]
    # Each takes the place of the time nearest to it, which would crowd it.
    nearest = np.abs(times - asked[:, None]).argmin(axis=1)
    return np.sort(np.concatenate([np.union1d(np.delete(times, nearest), [*asked, *edges]), inspections]))


def _apart(times: Array) -> Array:
    """With each stage's first and last time moved just into it."""
    first, last = np.append(True, np.diff(times) == 0), np.append(np.diff(times) == 0, True)
    return floats(times * (1 - JUST_BEFORE * last) + first * JUST_AFTER * np.maximum(times, times[1]) / 2)


def _carried(errors: Array, values: Array, answer: Array) -> Array:
    """Errors of some values, as errors of the answer: the same share, unless that would be more."""
    ratio = np.divide(np.abs(answer), np.abs(values), out=np.ones(answer.shape), where=values != 0)
    return floats(errors * np.minimum(ratio, 1.0))


def _with_neighbours(differences: Array, answer: Array, times: Array) -> Array:
    """A difference passes through zero now and then, where the error need not. So each is held to its neighbours'."""
    errors, same_stage = np.abs(differences), np.diff(times) > 0
    earlier, later = (..., slice(None, -1)), (..., slice(1, None))
    for own, other in ((earlier, later), (later, earlier)):
        errors[own] = np.maximum(
            errors[own], _carried(np.abs(differences[other]), answer[other], answer[own]) * same_stage * NEIGHBOUR
        )
    return floats(errors)


def _curve(times: Array, answer: Array, errors: Array, tolerance: float) -> Curve:
    failed, density, flying = answer[[FAILED, DENSITY, FLYING]]
    errors = errors + UNMEASURED * tolerance * np.abs(answer)
    errors[DENSITY] += UNSEEN_JUMPS * density_tolerance(tolerance) * np.abs(density)
    errors[FAILED] += UNMEASURED * tolerance * FLOOR
    odds = Odds(failed, 1 - failed, density, errors[FAILED], errors[DENSITY], flying, errors[FLYING])
    return Curve(times, odds, tolerance)
