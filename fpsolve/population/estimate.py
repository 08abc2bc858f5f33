"""The answer at a resolution, and its errors.

Each approximation is measured against a rival that differs from the answer in that respect alone.

    grid      the extrapolation from the two grids that are a level coarser
    lattice   every other row along the first axis
    noise     twice the points for the noise
    paths     rougher paths, if cracks with two tips have their own in each row
    across    for each other axis, its lines shifted by half their spacing

In a net, the scatter between its copies stands for both the lattice's rivals.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Literal, NamedTuple

import numpy as np

from fpsolve.core.curve import JUST_AFTER
from fpsolve.core.quadrature import Array, floats
from fpsolve.population.description import Population
from fpsolve.population.ensemble import Ensemble, extrapolate
from fpsolve.population.grid import Grid
from fpsolve.population.lattice import Lattice
from fpsolve.population.points import BLUR


class Source(NamedTuple):
    kind: Literal["grid", "lattice", "across", "noise", "paths"]
    axis: int = 0


GRID, LATTICE, NOISE, PATHS = Source("grid"), Source("lattice"), Source("noise"), Source("paths")

CORRECTIONS = {"lattice": 0.0, "noise": 1.0, "across": 1 / 2, "paths": 0.0}
"""The share of its difference from each rival that is added to the answer. The rivals of the lattice and the
paths are the worse, the noise's is the better, and the mean with the shifted lattice is one of half the spacing."""
ERRORS = {"lattice": 1 / 2, "noise": 1 / 2, "across": 1 / 4, "paths": 1 / 2}
"""The share that is then left as error, where a kink or a jump makes each converge at its slowest."""
DIVISORS = (1.5, 8.0)
"""Errors that shrink r-fold with each level leave 1/(r − 1) of the last difference. r − 1 is held in this range."""
STANDARD_ERRORS = 2.0
"""A net's error is given as so many, which its eight copies show it to be within nine times in ten."""
NEIGHBOUR = 0.25
"""An error is taken as at least this share of those at the times next to it."""


@dataclass(frozen=True)
class Resolution:
    lattice: Lattice
    level: int = 2
    """The first that can be extrapolated and checked."""
    depth: int = 2
    noise_points: int = 1
    paths: int = 0

    def refined(self, source: Source) -> "Resolution":
        """With up to twice the work; or four times, where finer cells take more rows."""
        return {
            "grid": self.at_level(self.level + 1),
            "lattice": replace(self, depth=self.depth + 1),
            "across": replace(self, lattice=self.lattice.finer(source.axis)),
            "noise": replace(self, noise_points=2 * self.noise_points),
            "paths": replace(self, paths=self.paths + 1),
        }[source.kind]

    def at_level(self, level: int) -> "Resolution":
        """With enough rows that each one's points overlap the next one's."""
        return replace(self, level=level, depth=max(self.depth, self.lattice.smooth_depth(BLUR / 2**level)))

    def coarser(self, levels: int) -> "Resolution":
        """Two levels coarser, the points are blurred so much that half the rows will do."""
        halved = levels > 1 and self.lattice.point_width < np.inf and self.depth > Resolution.depth
        halved = halved and self.lattice.copies == 1  # Half a net would bring an error of its own.
        return replace(self, level=self.level - levels, depth=self.depth - halved)


class Estimator:
    """Every ensemble that has been marched is kept for as long as it may serve again."""

    def __init__(self, population: Population) -> None:
        self._population, self._stops = population, population.stops
        self.grid = cache(partial(Grid.of, population))
        self._kept: dict[Resolution, Ensemble] = {}
        self._forgotten_work = 0.0

    @property
    def work(self) -> float:
        return self._forgotten_work + sum(ensemble.work for ensemble in self._kept.values())

    def get(self, at: Resolution) -> Ensemble:
        key = replace(at, depth=0)
        if key not in self._kept:
            ensemble = Ensemble(self._population, at.lattice, self.grid(at.level, at.paths), at.noise_points)
            self._kept[key] = ensemble.pass_through(self._stops)
        return self._kept[key].deepen(at.depth)

    def forget_before(self, at: Resolution) -> None:
        for key in list(self._kept):
            outdated = key.lattice.refinements != at.lattice.refinements or key.paths < at.paths - 1
            if outdated or key.noise_points < at.noise_points or key.level < at.level - 2:
                self._forgotten_work += self._kept.pop(key).work

    def read(self, at: Resolution, times: Array) -> Array:
        return self.get(at).read(apart(times), at.depth)

    def _rivals(self, at: Resolution) -> Iterator[tuple[Source, Resolution, Resolution]]:
        """The pairs that measure each error but the grid's. Too few rows would spoil the others, so they go first."""
        axes, coarse, even = len(self._population.axes), at.coarser(1), at.lattice.copies == 1
        if axes and even:
            # Sharp features are twice as wide a level coarser, where half the rows therefore alias as the answer's do.
            yield LATTICE, coarse, replace(coarse, depth=at.depth - 1)
        # A sum over rows is smooth, so the coarsest grid measures its other errors as well as the finest.
        probe = at.coarser(2) if axes else at
        if self.get(probe).gridded and self.get(probe).noisy:
            yield NOISE, probe, probe.refined(NOISE)
        if self._population.own_paths:
            yield PATHS, probe, replace(probe, paths=at.paths - 1)
        for axis in range(1, axes) if even else ():
            yield Source("across", axis), probe, replace(probe, lattice=replace(probe.lattice, shifted=axis))

    def estimate(self, at: Resolution, times: Array) -> tuple[Array, dict[Source, Array]]:
        """The answer, and its absolute errors from each source."""
        fine, coarse, coarsest = (self.read(at.coarser(levels), times) for levels in range(3))
        answer = extrapolate(fine, coarse)
        shrinking = np.divide(coarsest - coarse, coarse - fine, out=np.zeros(fine.shape), where=coarse != fine)
        errors: dict[Source, Array] = {
            GRID: (answer - extrapolate(coarse, coarsest)) / np.clip(shrinking - 1, *DIVISORS)
        }
        for source, own, rival in self._rivals(at):
            difference = self._difference(own, rival, answer, times)
            answer = answer + CORRECTIONS[source.kind] * difference
            errors[source] = ERRORS[source.kind] * difference
        if at.lattice.copies > 1:
            errors[LATTICE] = self._between_copies(at, times)
        return answer, {source: _with_neighbours(error, answer, times) for source, error in errors.items()}

    def rough_errors(self, at: Resolution, times: Array) -> Iterator[tuple[Source, Array]]:
        """Those of the reading a level coarser, one by one, without marching on the finest grid."""
        rough = self.read(at.coarser(1), times)
        for source, own, rival in self._rivals(at):
            yield (
                source,
                ERRORS[source.kind] * _with_neighbours(self._difference(own, rival, rough, times), rough, times),
            )
        if at.lattice.copies > 1:
            yield LATTICE, self._between_copies(at.coarser(1), times)

    def _between_copies(self, at: Resolution, times: Array) -> Array:
        return STANDARD_ERRORS * self.get(at).standard_error(apart(times), at.depth)

    def _difference(self, own: Resolution, rival: Resolution, answer: Array, times: Array) -> Array:
        return _carried(self.read(rival, times) - self.read(own, times), self.read(own, times), answer)


def apart(times: Array) -> Array:
    """With each stage's first time moved just into it."""
    first = np.append(True, np.diff(times) == 0)
    return floats(times + first * JUST_AFTER * np.maximum(times, times[1]) / 2)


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
