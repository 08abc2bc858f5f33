"""All the rows of a lattice on one grid, summed; and the extrapolation from two grids."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.core.watch import watch
from fpsolve.model.inspection import Visit
from fpsolve.population.description import Population
from fpsolve.population.grid import Grid
from fpsolve.population.lattice import Draw, Lattice
from fpsolve.population.march import CHUNK, DENSITY, FAILED, FLYING, JUST_BEFORE, March

FEW_DEPTHS = 2
"""The rows up to this depth are batched first, for what needs no others."""
MOST_CHANGE = 8.0
"""Two grids that differ by more than this factor are not converging yet, and are extrapolated as if by this."""
CELL_BYTES, STAGE_BYTES = 250, 17
"""Measured: what a row keeps for each cell of the grid, and what each stop adds to that."""
POINT_BYTES = 100
"""A journey of one row to every node has a dozen arrays, with a number for each point of the noise."""


@dataclass
class Batch:
    """Rows that are marched together. Their sums are kept, so that more times cost only those times."""

    march: March
    rows: Draw
    tilts: Array
    """What the rows are weighted by besides, shaped (tilt, row): 1, the score on each axis, and being in each copy."""
    times: Array = field(default_factory=lambda: np.empty(0))
    sums: Array = field(default_factory=lambda: np.empty(0))

    def weights(self, depth: int) -> Array:
        return floats(self.rows.weights * (self.rows.depths <= depth))

    def read(self, times: Array) -> Array:
        """The sum over the rows of each depth, shaped (quantity, tilt, depth, time)."""
        if len(new := np.setdiff1d(times, self.times)):
            depths = self.rows.depths
            by_depth = self.rows.weights * (depths == np.arange(depths.max() + 1)[:, None])
            sums = (self.tilts[:, None] * by_depth) @ self.march.read(new)[:, None]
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
        self.stops: list[Visit] = []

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
                copies = rows.copies == np.arange(self._lattice.copies)[:, None]
                self.batches.append(Batch(march, rows, np.vstack([np.ones(len(rows.scores)), rows.scores.T, copies])))
            self.depth = depth
        return self

    def pass_through(self, stops: Iterable[Visit]) -> "Ensemble":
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
        """Of the stops whose outcome is not known."""
        return [stop.time for stop in self.stops if not self._population.is_past(stop.time)]

    def read(self, times: Array, depth: int) -> Array:
        """The mean over the lattice of this depth, shaped (quantity, time)."""
        return floats(self._sums(times, depth)[:, 0] / self.weight(depth))

    def mean_scores(self, times: Array, depth: int) -> Array:
        """On each axis, among the parts that have failed; shaped (axis, time)."""
        failed, *tilted = self._sums(times, depth)[FAILED, : -self._lattice.copies]
        return floats(tilted).reshape(-1, len(times)) / np.where(failed > 0, failed, np.nan)

    def standard_error(self, times: Array, depth: int) -> Array:
        """Of `read`, from the scatter between the lattice's copies."""
        count = self._lattice.copies
        sums, weights = self._sums(times, depth)[:, -count:], self._weights(depth)[-count:]
        residuals = sums - weights[:, None] * sums.sum(axis=1, keepdims=True) / weights.sum()
        return floats(residuals.std(axis=1, ddof=1) * np.sqrt(count) / weights.sum())

    def _sums(self, times: Array, depth: int) -> Array:
        """Shaped (quantity, tilt, time), with Q counted over all the stages."""
        wanted = np.append(times, self._times)
        read_at = np.where(np.isin(wanted, [*self._times, self._population.until]), wanted * (1 - JUST_BEFORE), wanted)
        marks, place = np.unique(read_at, return_inverse=True)
        sums = floats(sum(batch.read(marks)[:, :, : depth + 1].sum(axis=2) for batch in self.batches))[..., place]
        last_moment = sums[DENSITY] * (wanted - read_at)
        sums[FAILED] += last_moment
        sums[FLYING] -= last_moment
        earlier = np.cumulative_sum(sums[FAILED, :, len(times) :], axis=-1, include_initial=True)
        sums[FAILED, :, : len(times)] += earlier[:, np.searchsorted(self._times, times)]
        return sums[..., : len(times)]

    def moments(self, times: Array, depth: int) -> Array:
        """The mean of `March.moments` over the lattice of this depth, shaped (time, moment)."""
        weighted = ((batch.weights(depth), batch.march) for batch in self.batches)
        sums = sum(np.tensordot(weights, march.moments(times), 1) for weights, march in weighted if weights.any())
        return floats(sums / self._parts_at(times, depth))

    def masses(self, times: Array) -> Array:
        """The mean of `March.masses`, shaped (time, cell)."""
        sums = np.zeros((len(times), len(self.grid.logs)))
        for batch in self.batches:
            sums += np.concatenate([np.tensordot(batch.rows.weights, part, 1) for part in batch.march.masses(times)])
        return sums / self._parts_at(times, self.depth)

    def missed(self, visits: Sequence[Visit]) -> Array:
        """The mean of `March.missed`, shaped (visit, cell)."""
        sums = [floats(sum(own.rows.weights @ own.march.missed(visit) for own in self.batches)) for visit in visits]
        parts = self._parts_at(floats([visit.time for visit in visits]), self.depth)
        return floats(sums).reshape(-1, len(self.grid.logs)) / parts

    def weight(self, depth: int) -> float:
        """Of the parts that count."""
        return float(self._weights(depth)[0])

    def _weights(self, depth: int) -> Array:
        return floats(sum(batch.tilts @ (batch.weights(depth) * batch.march.clear) for batch in self.batches))

    def _parts_at(self, times: Array, depth: int) -> Array:
        """A column of weights: up to `clear_until`, a picture shows all the parts."""
        everything = sum(batch.weights(depth).sum() for batch in self.batches)
        return np.where(times > self._population.clear_until, self.weight(depth), everything)[:, None]

    @property
    def work(self) -> float:
        return sum(batch.march.work for batch in self.batches)

    @property
    def memory(self) -> float:
        """About how many bytes it holds, or needs for a moment if that is more."""
        cells = sum(len(batch.rows.scores) for batch in self.batches) * len(self.grid.logs)
        journey = len(self.grid.logs) * self._noise_points * POINT_BYTES
        return max(cells * (CELL_BYTES + STAGE_BYTES * len(self.stops)), journey)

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
        later = slice(-len(self._times), None)
        met = sum(floats([own.met for own in batch.march.stages[later]]) @ batch.rows.weights for batch in self.batches)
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
