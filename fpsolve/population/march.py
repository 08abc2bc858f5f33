"""Some rows, followed on one grid from inspection to inspection.

A stage is the time between two inspections, and is taken in one step. Within it, a row's failures
are what has passed the limit, plus each cell's mass times its mean chance of having broken.
An inspection multiplies each cell by its mean chance of a miss, and a repair adds a new start.
What has passed the limit stays on the grid, thinned like the rest, which keeps the tail smooth there.
Cell means are of second order in the cell's width, and `ensemble` extrapolates that error away.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpsolve.core.distributions import Distribution, Fixed, is_random, median
from fpsolve.core.passage import SAME_TIME
from fpsolve.core.quadrature import Array, floats
from fpsolve.population.cohorts import Cohort, Newborn, Spread
from fpsolve.population.description import Population
from fpsolve.population.grid import Grid, cell_width
from fpsolve.population.lattice import Draw
from fpsolve.population.points import EDGES, SHARP, Origin, Points
from fpsolve.population.track import Journey, Place, Track, cell_means, sum_from_top

FAILED, DENSITY, FLYING, FOUND = range(4)
"""The first axis of a reading: Q, f, the share still in service, and the share found at the last inspection."""
CHUNK = 60_000
"""Numbers worked on at once: enough to hide Python's overhead, few enough to stay in cache."""
JUST_BEFORE = 1e-7
"""The end of a stage is read this share early, in case f jumps there too: see `survey`."""
NOW = np.zeros(1)


@dataclass(frozen=True)
class Stage:
    """The cracks at the start of a stage. The arrays have a value for each row."""

    start: float
    cohorts: list[Cohort]
    points: dict[float, Points]
    """By the length that they started from."""
    counted: Array
    """The part of their mass that has been counted as failed already."""
    flying: Array
    """The rest of it, with the parts that have no crack yet."""
    met: Array
    """The parts that were in service at the inspection."""
    found: Array


class March:
    def __init__(self, population: Population, draw: Draw, grid: Grid, noise_points: int) -> None:
        self._population, self._noise_points = population, noise_points
        self._rows = rows = population.rows(draw.scores)
        self.track = track = Track(rows, grid, population.until)
        self._limit = track.at_length(rows.limit)
        self._front = np.minimum(track.s[:, track.front :], self._limit)
        self._front_place = track.locate(self._front)
        self.work = 3.0 * track.s.size
        """About how many tails have been evaluated. Laying a track costs as much as three."""
        self._whole_stage: Journey | None = None
        origins = {length: Origin(population, track, length, self._limit, draw.stretch) for length in population.points}
        points = {length: Points.none(origin) for length, origin in origins.items()}
        everything, first = np.ones(len(draw.scores)), None if population.onset else population.initial
        self.stages: list[Stage] = []
        self._begin(0.0, np.zeros(track.s.shape), points, everything, first)

    def read(self, times: Array) -> Array:
        """Shaped (quantity, row, time), for rising times. Q counts only what has failed since the last inspection."""
        readings = []
        for stage, journey, ages in self._journeys(times, self._front, self._front_place):
            gained, flow = np.zeros((2, len(self._front), len(journey.ages[ages])))
            parts = [self._failures(cohort, journey, ages) for cohort in stage.cohorts]
            parts += [points.failures(journey.ages[ages, 0]) for points in stage.points.values() if points.mass.size]
            for failed, rate in parts:
                gained, flow = gained + failed, flow + rate
            self._count(stage, gained.size, self._front.shape[1])
            gained -= stage.counted[:, None]
            readings.append([gained, flow, stage.flying[:, None] - gained, stage.found[:, None] + 0 * flow])
        return np.concatenate(readings, axis=-1)

    def masses(self, times: Array) -> Iterator[Array]:
        """What overloads have left in each cell and beyond the last, shaped (row, time, cell), some times at once."""
        for stage, journey, ages in self._journeys(times, self.track.s, self.track.locate(self.track.s)):
            points = sum(points.masses(journey.ages[ages, 0]) for points in stage.points.values())
            yield self._survivors(stage, journey, ages) + points

    def moments(self, times: Array) -> Array:
        """Σ 1, Σ l and Σ l² over what overloads have left on the grid, and the mass beyond it: (row, time, 4)."""
        powers = np.exp(cell_means(self.track.grid.logs))[:, None] ** np.arange(3)
        parts = []
        for stage, journey, ages in self._journeys(times, self.track.s, self.track.locate(self.track.s)):
            masses = self._survivors(stage, journey, ages)
            gridded = np.append(masses[..., :-1] @ powers, masses[..., -1:], axis=-1)
            parts.append(gridded + sum(points.moments(journey.ages[ages, 0]) for points in stage.points.values()))
        return np.concatenate(parts, axis=1)

    def inspect(self, time: float) -> None:
        """End the last stage, and begin the next."""
        stage, track, age = self.stages[-1], self.track, floats([time - self.stages[-1].start])
        self._count(stage, len(track.s), track.s.shape[1])
        masses, met, points = np.zeros(track.s.shape), self._uncracked(time), {}
        if stage.cohorts:
            if self._whole_stage is None or abs(self._whole_stage.ages[0, 0] / age[0] - 1) > SAME_TIME:
                self._whole_stage = Journey(track, track.s, track.locate(track.s), age, self._noise_points)
            masses = self._survivors(stage, self._whole_stage, slice(None))[:, 0]
            met = met + masses.sum(axis=1) - self._beyond_limit(masses)
        for length, before in stage.points.items():
            met = met + before.mass.sum(axis=1) - before.failures(age)[0][:, 0]
            points[length], handed = before.inspected(age[0])
            masses = masses + handed.masses(NOW)[:, 0] if handed.mass.size else masses
        self._begin(time, masses * track.grid.miss, points, met, self._population.repaired)

    def _begin(
        self, time: float, masses: Array, points: dict[float, Points], met: Array, start: Distribution | None
    ) -> None:
        """A stage from what is left of the last. The parts that it lacks `start` afresh, or are retired."""
        track, onset = self.track, self._population.onset
        counted, cracked = self._beyond_limit(masses), masses.sum(axis=1)
        for own in points.values():
            counted, cracked = counted + own.failures(NOW)[0][:, 0], cracked + own.mass.sum(axis=1)
        flying = cracked - counted + self._uncracked(time)
        found = np.maximum(met - flying, 0.0)
        tail = sum_from_top(masses[:, :-1], masses[:, -1])
        if start is not None and is_random(start):
            tail += found[:, None] * track.grid.flaws(self._population, start)
        elif start is not None and found.any():
            points = {**points, median(start): points[median(start)].with_new(found[:, None])}
        cohorts: list[Cohort] = [Spread(track, tail)] if tail.any() else []
        if onset is not None:
            cohorts.append(Newborn(onset, *self._birthplace, time))
        flying = flying if start is None else flying + found
        self.stages.append(Stage(time, cohorts, points, counted, flying, met, found * (time > 0)))

    @cached_property
    def _birthplace(self) -> tuple[Array, Array]:
        """Where cracks initiate, and the width of a cell there: or less, if they take far longer to cross it."""
        population, flaw = self._population, self._rows.flaw
        origin = self.track.at_length(flaw)
        cell = (
            self.track.at_length(flaw * np.exp(cell_width(Fixed(median(population.initial)), population.limit)))
            - origin
        )
        return origin, np.clip(cell, SHARP * population.until, population.until) / 2 ** (self.track.grid.level + 1)

    def _count(self, stage: Stage, readings: int, nodes: int) -> None:
        """New cracks cost about two tails at each node. Points cost two for each panel, or two if only read."""
        points = sum(points.mass.shape[1] for points in stage.points.values())
        tails = sum(2 if isinstance(cohort, Newborn) else 1 for cohort in stage.cohorts)
        panels = len(EDGES) if nodes > 1 else 1
        self.work += readings * (nodes * (self._noise_points + 1) * tails + 2 * panels * points)

    def _uncracked(self, time: float) -> Array:
        onset = self._population.onset
        return np.full(len(self._front), 0.0 if onset is None else np.exp(-onset.exposure(floats(time))))

    def _journeys(self, times: Array, arrival: Array, end: Place) -> Iterator[tuple[Stage, Journey, slice]]:
        """A time at an inspection belongs to the stage before it."""
        starts = floats([stage.start for stage in self.stages])
        size = max(CHUNK // (arrival.size * self._noise_points), 1)
        for first in range(0, len(times), size):
            part = times[first : first + size]
            numbers = np.maximum(np.searchsorted(starts, part) - 1, 0)
            journey = Journey(self.track, arrival, end, part - starts[numbers], self._noise_points)
            for number in np.unique(numbers):
                yield self.stages[number], journey, slice(*np.searchsorted(numbers, [number, number + 1]))

    def _failures(self, cohort: Cohort, journey: Journey, ages: slice) -> tuple[Array, Array]:
        """What has failed, and its rate. The journey's last arrival is the limit."""
        tail, density, flow = cohort.after(journey, ages)
        if not self.track.breaks:
            return tail[..., -1], flow[..., -1]
        loss, rate = cohort.overloads(journey, ages)
        masses, steps = -np.diff(tail), np.diff(loss)
        failed = tail[..., -1] + np.vecdot(masses, cell_means(loss))
        # That grows as the loss at each place does, and as mass moves to where the loss is larger.
        slopes = steps / np.maximum(np.diff(journey.arrival), np.finfo(float).tiny)
        by_drift = np.vecdot(masses, cell_means(rate) + slopes)
        by_noise = np.vecdot(cell_means(flow - density), steps)
        return failed, by_drift + by_noise + flow[..., -1] * (1 - loss[..., -1])

    def _survivors(self, stage: Stage, journey: Journey, ages: slice) -> Array:
        survivors = np.zeros((len(self._front), len(journey.ages[ages]), self.track.s.shape[1]))
        for cohort in stage.cohorts:
            masses = -np.diff(cohort.whole_tail(journey, ages), append=0.0)
            if self.track.breaks:
                kept = 1 - cohort.overloads(journey, ages)[0]
                masses *= np.append(cell_means(kept), kept[..., -1:], axis=-1)
            survivors += masses
        return survivors

    def _beyond_limit(self, masses: Array) -> Array:
        if not (self._limit.any() and masses.any()):  # A limit at s = 0 is the top node.
            return floats(masses[:, -1])
        limit = Place(*(values[:, -1] for values in self._front_place))
        return Spread(self.track, sum_from_top(masses[:, :-1], masses[:, -1])).at(limit)[0]
