"""All the rows of a lattice on one grid, summed; and the extrapolation from two grids."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.core.watch import watch
from fpsolve.population.description import Population, Stop
from fpsolve.population.grid import Grid
from fpsolve.population.lattice import Lattice
from fpsolve.population.march import CHUNK, DENSITY, FAILED, FLYING, JUST_BEFORE, March

FEW_DEPTHS = 2
"""The rows up to this depth are batched first, for what needs no others."""
MOST_CHANGE = 8.0
"""Two grids that differ by more than this factor are not converging yet, and are extrapolated as if by this."""


@dataclass
class Batch:
    """Rows that are marched together. Their sums are kept, so that more times cost only those times."""

    march: March
    weights: Array
    depths: Array
    times: Array = field(default_factory=lambda: np.empty(0))
    sums: Array = field(default_factory=lambda: np.empty(0))

    def read(self, times: Array) -> Array:
        """The sum over the rows of each depth, shaped (quantity, depth, time)."""
        if len(new := np.setdiff1d(times, self.times)):
            by_depth = self.weights * (self.depths == np.arange(self.depths.max() + 1)[:, None])
            sums = by_depth @ self.march.read(new)
            sums = np.concatenate([self.sums, sums], axis=-1) if len(self.times) else sums
            self.times, order = np.unique(np.append(self.times, new), return_index=True)
            self.sums = sums[..., order]
        return self.sums[..., np.searchsorted(self.times, times)]

    def forget_after(self, time: float) -> None:
        self.sums, self.times = self.sums[..., self.times <= time], self.times[self.times <= time]


class Ensemble:
    def __init__(self, population: Population, lattice: Lattice, grid: Grid, noise_points: int) -> None:
        self._population, self._lattice, self._noise_points = population, lattice, noise_points
        self.grid, self.depth = grid, -1
        self.batches: list[Batch] = []
        self.stops: list[Stop] = []

    def deepen(self, depth: int) -> "Ensemble":
        """Add the rows of further depths, and take them through the stops so far."""
        if depth > self.depth:
            draw = self._lattice.rows(self.depth + 1, depth)
            draw = draw[np.argsort(draw.depths > FEW_DEPTHS, kind="stable")]
            size = max(CHUNK // (len(self.grid.logs) * self._noise_points), 1)
            for first in watch(range(0, len(draw.scores), size), None, "batches of rows"):
                rows = draw[first : first + size]
                march = March(self._population, rows, self.grid, self._noise_points)
                for stop in self.stops:
                    march.pass_through(stop)
                self.batches.append(Batch(march, rows.weights, rows.depths))
            self.depth = depth
        return self

    def pass_through(self, stops: Iterable[Stop]) -> "Ensemble":
        for stop in stops:
            self.stops.append(stop)
            for batch in self.batches:
                batch.march.pass_through(stop)
                batch.forget_after(stop.time)
        return self

    def go_back(self, time: float) -> None:
        """Undo the stops from a time on."""
        while self.stops and self.stops[-1].time >= time:
            undone = self.stops.pop()
            for batch in self.batches:
                batch.march.stages.pop()
                batch.forget_after(undone.time)

    @property
    def _times(self) -> list[float]:
        return [stop.time for stop in self.stops]

    def read(self, times: Array, depth: int) -> Array:
        """The mean over the lattice of this depth, shaped (quantity, time)."""
        wanted = np.append(times, self._times)
        read_at = np.where(np.isin(wanted, [*self._times, self._population.until]), wanted * (1 - JUST_BEFORE), wanted)
        marks, place = np.unique(read_at, return_inverse=True)
        sums = floats(sum(batch.read(marks)[:, : depth + 1].sum(axis=1) for batch in self.batches))[:, place]
        last_moment = sums[DENSITY] * (wanted - read_at)
        sums[FAILED] += last_moment
        sums[FLYING] -= last_moment
        earlier = np.append(0.0, np.cumsum(sums[FAILED, len(times) :]))
        sums[FAILED, : len(times)] += earlier[np.searchsorted(self._times, times)]
        return floats(sums[:, : len(times)] / self.weight(depth))

    def moments(self, times: Array, depth: int) -> Array:
        """The mean of `March.moments` over the lattice of this depth, shaped (time, moment)."""
        weighted = ((batch.weights * (batch.depths <= depth), batch.march) for batch in self.batches)
        sums = sum(np.tensordot(weights, march.moments(times), 1) for weights, march in weighted if weights.any())
        return floats(sums / self.weight(depth))

    def masses(self, times: Array, depth: int) -> Array:
        """The mean of `March.masses` over the lattice of this depth, shaped (time, cell)."""
        sums = np.zeros((len(times), len(self.grid.logs)))
        for batch in self.batches:
            if (weights := batch.weights * (batch.depths <= depth)).any():
                sums += np.concatenate([np.tensordot(weights, part, 1) for part in batch.march.masses(times)])
        return sums / self.weight(depth)

    def weight(self, depth: int) -> float:
        return float(sum(batch.weights @ (batch.depths <= depth) for batch in self.batches))

    @property
    def work(self) -> float:
        return sum(batch.march.work for batch in self.batches)

    @property
    def noisy(self) -> bool:
        return any(stage.leg.track.noisy for batch in self.batches for stage in batch.march.stages)

    @property
    def gridded(self) -> bool:
        """Whether anything moves on the grid, as points do not."""
        return any(stage.cohorts for batch in self.batches for stage in batch.march.stages)

    @property
    def mass_error(self) -> float:
        """How far the parts that the inspections meet are from those that the readings leave in service."""
        if not self._times:
            return 0.0
        met = sum(floats([stage.met for stage in batch.march.stages[1:]]) @ batch.weights for batch in self.batches)
        return float(np.abs(met / self.weight(self.depth) - self.read(floats(self._times), self.depth)[FLYING]).sum())


def extrapolate(fine: Array, coarse: Array) -> Array:
    """Richardson's value from grids of widths h and 2h, for readings with an error in h².

    It is taken in the logarithm, in which a tail's error is nearly linear; and for Q in that of the odds.
    """
    fine, coarse = fine.copy(), coarse.copy()
    for reading in (fine, coarse):
        reading[FAILED] /= np.maximum(1 - reading[FAILED], np.finfo(float).eps)
    change = np.divide(fine, coarse, out=np.ones(fine.shape), where=(fine > 0) & (coarse > 0))
    fine *= np.cbrt(np.clip(change, 1 / MOST_CHANGE, MOST_CHANGE))
    fine[FAILED] /= 1 + fine[FAILED]
    return fine
