"""Some rows, followed on one grid from stop to stop.

A stage is the time between two inspections or changes of phase, and is taken in one step. Within it, a row's failures
are what has passed the limit, plus each cell's mass times its mean chance of having broken.
An inspection multiplies each cell by its mean chance of a miss, and a repair adds a new start.
What has passed the limit stays on the grid, thinned like the rest, which keeps the tail smooth there.
Cell means are of second order in the cell's width, and `ensemble` extrapolates that error away.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from fpsolve.core.distributions import Distribution, at_score, is_random, median
from fpsolve.core.passage import SAME_TIME
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.inspection import Visit
from fpsolve.population.cohorts import Cohort, Newborn, Spread
from fpsolve.population.description import Population
from fpsolve.population.grid import Grid
from fpsolve.population.lattice import Draw
from fpsolve.population.leg import Leg, changed
from fpsolve.population.points import EDGES, Points
from fpsolve.population.track import Journey, cell_means, rebinned, sum_from_top

FAILED, DENSITY, FLYING, FOUND = range(4)
"""The first axis of a reading: Q, f, the share still in service, and the share found at the last inspection."""
CHUNK = 60_000
"""Numbers worked on at once: enough to hide Python's overhead, few enough to stay in cache."""
JUST_BEFORE = 1e-7
"""The end of a stage is read this share early, in case f jumps there too: see `survey`."""
LAYING = 3.0
"""Laying a track costs about as much as so many tails."""
TYPICAL_REPAIR = 1.0
"""The normal score of a repaired flaw among those that go on to fail."""
NOW = np.zeros(1)


@dataclass(frozen=True)
class Stage:
    """The cracks at the start of a stage. The arrays have a value for each row."""

    start: float
    leg: Leg
    generations: list[list[Cohort]]
    """The first cracks, then the repaired ones. They are one unless a crack's true length depends on its history."""
    points: dict[float, Points]
    """By the length that they started from."""
    counted: Array
    """The part of their mass that has been counted as failed already."""
    flying: Array
    """The rest of it, with the parts that have no crack yet."""
    met: Array
    """The parts that were in service at its start, before any inspection."""
    found: Array

    @property
    def cohorts(self) -> list[Cohort]:
        return [cohort for generation in self.generations for cohort in generation]


class March:
    def __init__(self, population: Population, draw: Draw, grid: Grid, noise_points: int) -> None:
        self._population, self._noise_points, self._grid = population, noise_points, grid
        self._leg = cache(partial(Leg, population, draw, grid))
        leg = self._leg(0)
        self.work = (LAYING * leg.track.s.size + leg.work) * (1 + len(population.changes))
        """About how many tails have been evaluated."""
        self._whole_stage: Journey | None = None
        points = {length: Points.none(origin) for length, origin in leg.origins.items()}
        everything, first = np.ones(len(draw.scores)), None if population.onset else population.initial
        self.stages: list[Stage] = []
        apart = population.reshapes and population.repaired is not None
        self._begin(0.0, leg, np.zeros((1 + apart, *leg.track.s.shape)), points, everything, first)

    def read(self, times: Array) -> Array:
        """Shaped (quantity, row, time), for rising times. Q counts only what has failed in the stage."""
        readings = []
        for stage, journey, ages in self._journeys(times, at_front=True):
            gained, flow = np.zeros((2, len(stage.met), len(journey.ages[ages])))
            parts = [self._failures(cohort, journey, ages) for cohort in stage.cohorts]
            parts += [points.failures(journey.ages[ages, 0]) for points in stage.points.values() if points.mass.size]
            for failed, rate in parts:
                gained, flow = gained + failed, flow + rate
            self._count(stage, gained.size, stage.leg.front.shape[1])
            gained -= stage.counted[:, None]
            readings.append([gained, flow, stage.flying[:, None] - gained, stage.found[:, None] + 0 * flow])
        return np.concatenate(readings, axis=-1)

    def masses(self, times: Array) -> Iterator[Array]:
        """What overloads have left in each cell and beyond the last, shaped (row, time, cell), some times at once."""
        for stage, journey, ages in self._journeys(times):
            parts = list(self._generations(stage, journey, ages))
            for points in stage.points.values():
                edges = stage.leg.true_length(points.origin.log_length, self._grid.logs[None])
                parts.append((points.masses(journey.ages[ages, 0]), edges[:, None]))
            reshapes = self._population.reshapes
            yield floats(sum(rebinned(own, nodes, self._grid.logs) if reshapes else own for own, nodes in parts))

    def moments(self, times: Array) -> Array:
        """Σ 1, Σ l and Σ l² over what overloads have left on the grid, and the mass beyond it: (row, time, 4)."""
        parts = []
        for stage, journey, ages in self._journeys(times):
            sums = []
            for masses, edges in self._generations(stage, journey, ages):
                lengths = np.exp(cell_means(edges))
                gridded = [np.vecdot(masses[..., :-1], lengths**power) for power in range(3)]
                sums.append(np.stack([*gridded, masses[..., -1]], axis=-1))
            for points in stage.points.values():
                sums.append(points.moments(journey.ages[ages, 0], stage.leg.true_length))
            parts.append(sum(sums))
        return np.concatenate(parts, axis=1)

    def _generations(self, stage: Stage, journey: Journey, ages: slice) -> Iterator[tuple[Array, Array]]:
        """Each one's masses, and the true ln l at their nodes. With two tips, a node is a place on the shared path."""
        leg, times = stage.leg, stage.start + journey.ages[ages, 0]
        starts = [self._starts(leg, time) for time in times] if self._population.reshapes else []
        for number, cohorts in enumerate(stage.generations):
            true = [leg.true_length(own[number], self._grid.edges[None])[:, :-1] for own in starts if cohorts]
            yield self._survivors(cohorts, journey, ages), np.stack(true, axis=1) if true else self._grid.logs

    def pass_through(self, stop: Visit) -> None:
        """End the last stage, and begin the next."""
        stage, population = self.stages[-1], self._population
        leg, track, age = stage.leg, stage.leg.track, floats([stop.time - stage.start])
        self._count(stage, len(track.s), track.s.shape[1])
        masses, met, points = np.zeros((len(stage.generations), *track.s.shape)), self._uncracked(stop.time, leg), {}
        if stage.cohorts:
            known = self._whole_stage
            if known is None or known.track is not track or abs(known.ages[0, 0] / age[0] - 1) > SAME_TIME:
                known = self._whole_stage = Journey(track, track.s, track.locate(track.s), age, self._noise_points)
            masses = floats([self._survivors(cohorts, known, slice(None))[:, 0] for cohorts in stage.generations])
            met = met + sum(own.sum(axis=1) - leg.beyond_limit(own) for own in masses)

        def miss(start: Array, edges: Array) -> Array:
            return leg.miss(stop.programmes, leg.true_length(start, edges))

        for length, before in stage.points.items():
            met = met + before.mass.sum(axis=1) - before.failures(age)[0][:, 0]
            points[length], handed = (
                before.inspected(age[0], miss) if stop.programmes else (before.carried(age[0]), None)
            )
            if handed and handed.mass.size:
                masses[0 if length == median(population.initial) else -1] += handed.masses(NOW)[:, 0]
        if stop.programmes and population.reshapes:
            masses *= floats([miss(start, self._grid.edges[None]) for start in self._starts(leg, stop.time)])
        elif stop.programmes:
            masses *= leg.miss_in_cells(stop.programmes)
        repairs = stop.programmes and not population.is_past(stop.time)
        self._begin(stop.time, leg, masses, points, met, population.repaired if repairs else None)

    def missed(self, stop: Visit) -> Array:
        """What a visit leaves unfound in each cell and beyond the last."""
        masses = next(self.masses(floats([stop.time])))[:, 0]
        return floats(masses * self.stages[0].leg.miss_in_cells(stop.programmes))

    @property
    def clear(self) -> Array:
        """The share of each row that counts: all of it, or what was whole and unfound at `clear_until`."""
        known = [stage for stage in self.stages[1:] if self._population.is_past(stage.start)]
        return known[-1].flying if known else np.ones(len(self.stages[0].met))

    def _begin(
        self, time: float, leg: Leg, masses: Array, points: dict[float, Points], met: Array, start: Distribution | None
    ) -> None:
        """A stage from what each generation has left. The parts that it lacks `start` afresh, or are retired."""
        population = self._population
        counted, cracked = floats(sum(map(leg.beyond_limit, masses))), masses.sum(axis=(0, 2))
        for own in points.values():
            counted, cracked = counted + own.failures(NOW)[0][:, 0], cracked + own.mass.sum(axis=1)
        flying = cracked - counted + self._uncracked(time, leg)
        found = np.maximum(met - flying, 0.0)
        tails = sum_from_top(masses[..., :-1], masses[..., -1])
        if (later := self._leg(population.phase_at(time))) is not leg:
            tails, points, counted = changed(leg, later, tails, points, counted)
        if start is not None and is_random(start):
            tails[-1 if time else 0] += found[:, None] * later.flaws(start, first=not time)
        elif start is not None and found.any():
            points = {**points, median(start): points[median(start)].with_new(found[:, None])}
        cohorts: list[list[Cohort]] = [[Spread(later.track, tail)] if tail.any() else [] for tail in tails]
        if population.onset is not None:
            cohorts[0].append(Newborn(population.onset, *later.birthplace, time))
        flying = flying if start is None else flying + found
        self.stages.append(Stage(time, later, cohorts, points, counted, flying, met, found * (time > 0)))

    def _starts(self, leg: Leg, time: float) -> list[Array]:
        """For each generation, the ln l from which the cracks at the grid's edges started.

        A first crack is traced back to where it started. A repaired one is taken to have started from a typical flaw.
        """
        population = self._population
        start = np.tile(self._grid.edges, (len(leg.track.s), 1))
        if population.onset is not None or not is_random(population.initial):
            start = np.log(self.stages[0].leg.flaw) + 0 * start
        else:
            for phase in range(leg.phase, -1, -1):
                since, track = [0.0, *population.changes][phase], self._leg(phase).track
                start, time = track.log_length(track.at_log_length(start) - (time - since)), since
        if population.repaired is None:
            return [start]
        return [start, np.log(leg.place_of(float(at_score(population.repaired, TYPICAL_REPAIR)))) + 0 * start]

    def _count(self, stage: Stage, readings: int, nodes: int) -> None:
        """New cracks cost about two tails at each node. Points cost two for each panel, or two if only read."""
        points = sum(points.mass.shape[1] for points in stage.points.values())
        tails = sum(2 if isinstance(cohort, Newborn) else 1 for cohort in stage.cohorts)
        panels = len(EDGES) if nodes > 1 else 1
        self.work += readings * (nodes * (self._noise_points + 1) * tails + 2 * panels * points)

    def _uncracked(self, time: float, leg: Leg) -> Array:
        onset = self._population.onset
        return np.full(len(leg.front), 0.0 if onset is None else np.exp(-onset.exposure(floats(time))))

    def _journeys(self, times: Array, at_front: bool = False) -> Iterator[tuple[Stage, Journey, slice]]:
        """To every node, or just to those `at_front`. A time at a stop belongs to the stage before it."""
        starts = floats([stage.start for stage in self.stages])
        numbers = np.maximum(np.searchsorted(starts, times) - 1, 0)
        phases = np.array([stage.leg.phase for stage in self.stages])[numbers]
        for phase in np.unique(phases).tolist():
            leg, own = self._leg(phase), np.flatnonzero(phases == phase)
            arrival, end = (leg.front, leg.front_place) if at_front else (leg.track.s, leg.track.locate(leg.track.s))
            size = max(CHUNK // (arrival.size * self._noise_points), 1)
            for part in (own[first : first + size] for first in range(0, len(own), size)):
                journey = Journey(leg.track, arrival, end, times[part] - starts[numbers[part]], self._noise_points)
                for number in np.unique(numbers[part]):
                    yield self.stages[number], journey, slice(*np.searchsorted(numbers[part], [number, number + 1]))

    def _failures(self, cohort: Cohort, journey: Journey, ages: slice) -> tuple[Array, Array]:
        """What has failed, and its rate. The journey's last arrival is the limit."""
        tail, density, flow = cohort.after(journey, ages)
        if not journey.track.breaks:
            return tail[..., -1], flow[..., -1]
        loss, rate = cohort.overloads(journey, ages)
        masses, steps = -np.diff(tail), np.diff(loss)
        failed = tail[..., -1] + np.vecdot(masses, cell_means(loss))
        # That grows as the loss at each place does, and as mass moves to where the loss is larger.
        slopes = steps / np.maximum(np.diff(journey.arrival), np.finfo(float).tiny)
        by_drift = np.vecdot(masses, cell_means(rate) + slopes)
        by_noise = np.vecdot(cell_means(flow - density), steps)
        return failed, by_drift + by_noise + flow[..., -1] * (1 - loss[..., -1])

    def _survivors(self, cohorts: list[Cohort], journey: Journey, ages: slice) -> Array:
        survivors = np.zeros((len(journey.arrival), len(journey.ages[ages]), len(self._grid.logs)))
        for cohort in cohorts:
            masses = -np.diff(cohort.whole_tail(journey, ages), append=0.0)
            if journey.track.breaks:
                kept = 1 - cohort.overloads(journey, ages)[0]
                masses *= np.append(cell_means(kept), kept[..., -1:], axis=-1)
            survivors += masses
        return survivors
