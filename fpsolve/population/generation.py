"""The march of one generation of cracks through time.

The noise diffuses their masses in the label. Overloads and inspections multiply each cell by a chance that is read
from its own path. What has passed its limit stays in its cell, thinned like the rest, so that the density is smooth
there: the limit is a crossing one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpsolve.core.quadrature import TINY, Array, floats, ranks
from fpsolve.growth.paths import Paths, Place
from fpsolve.growth.usage import TimeTransformation
from fpsolve.model.inspection import Programme
from fpsolve.population.cells import Cells, mean_of_edges
from fpsolve.population.timeline import Timeline

FAILED, IN_SERVICE, FOUND, CRACKED, LENGTH, SQUARE, HISTOGRAM = range(7)
"""The channels of a reading. Those from `CRACKED` on are read only on request, and are over the cracks in service:
their share, the sums of their lengths and squared lengths, and from `HISTOGRAM` on their share in each bin."""

MOST_STEPS = 8
"""A gap takes a step for each cell that its noise spreads over, but no more than so many for each of its parts. A very
short gap has very thin cells, which one step mixes as well as any number would."""

READING, DIFFUSING, LOOKING_UP = 0.3, 1.0, 1.0
"""The work on one cell, as measured: of summing it, of a step of its noise, and of reading it from a table."""


@dataclass(frozen=True)
class Conditions:
    """What the cracks of some samples meet, and what is read. Each array has the sample on its first axis."""

    transformation: TimeTransformation
    reach: float
    """Cracks with a larger label are too far from failure for their noise to matter."""
    parts: int
    """Into how many cells each gap between times is cut."""
    overloads_at_rest: bool
    too_weak: Callable[[Array, Array], Array] | None
    """From demands and their samples, to the chance that the resistance is less."""
    detection: Array
    """The score that correlated inspections share."""
    least_luck: float
    """The least standard deviation of what they do not share."""
    carried_out: Array
    """The chance of each inspection on the timeline, shaped (sample, inspection)."""
    bins: Array | None
    """Even edges in ln l, if the lengths are wanted. With no bins, only their moments are."""


class _Moment:
    """The cracks of each cell at one usage, as their paths describe them. Nothing is looked up until it is needed."""

    def __init__(self, cells: Cells, conditions: Conditions, usage: float) -> None:
        self._cells, self._conditions, self._paths, self.usage = cells, conditions, cells.line.paths, usage
        self.lookups = 0

    @cached_property
    def born(self) -> Array | bool:
        return np.asarray(mean_of_edges(self._ages) > 0) if self._cells.line.waits else True

    @cached_property
    def failed(self) -> Array:
        """The chance that a crack has passed its limit, or needed more than its resistance."""
        cells, too_weak = self._cells, self._conditions.too_weak
        if too_weak is None or self._paths.log_demand is None:
            return floats(cells.centres <= self.usage)
        chances = too_weak(np.exp(self._at_edges(self._paths.log_demand)), cells.sample)
        return np.where(cells.centres <= self.usage, 1.0, mean_of_edges(chances) * self.born)

    @cached_property
    def log_lengths(self) -> Array:
        """At the edges."""
        return self._at_edges(self._paths.log_length)

    @cached_property
    def hazard(self) -> Array | float:
        table = self._paths.log_hazard
        return 0.0 if table is None else floats(np.exp(mean_of_edges(self._at_edges(table))) * self.born)

    @cached_property
    def cumulative_hazard(self) -> Array | float:
        """Over usage, and not over time."""
        table = self._paths.log_mean_hazard
        return 0.0 if table is None else floats(self._exposed * np.exp(mean_of_edges(self._at_edges(table))))

    @cached_property
    def variance(self) -> Array | float:
        """The integral of the paths' noise over usage, but for a constant."""
        table = self._paths.mean_noise
        if table is None or (self._paths.steady_noise and not self._cells.line.waits):
            return 0.0 if table is None else float(self.usage * table.flat[0])
        return floats(self._exposed * mean_of_edges(self._at_edges(table)))

    @cached_property
    def _ages(self) -> Array:
        return self._cells.ages(self.usage, self._conditions.transformation.typical_noise * self.usage)

    @cached_property
    def _exposed(self) -> Array:
        return mean_of_edges(self._ages.clip(0) if self._cells.line.waits else self._ages)

    @cached_property
    def _place(self) -> Place:
        return self._cells.place(self.usage, self._ages)

    def _at_edges(self, table: Array) -> Array:
        self.lookups += 1
        return Paths.read(table, self._place)


class Generation:
    """Cracks that start together. `work` is what has been spent on each of their cells."""

    def __init__(self, cells: Cells, conditions: Conditions) -> None:
        self._cells, self._conditions, self._paths = cells, conditions, cells.line.paths
        self._masses, self._now = cells.masses, _Moment(cells, conditions, 0.0)
        self._lost = np.zeros(len(conditions.detection))
        """What has failed and is no longer in a cell."""
        self.work = 0.0

    def march(self, timeline: Timeline) -> Array:
        """Return the readings just before and just after each time, shaped (time, side, channel, sample)."""
        transformation, times = self._conditions.transformation, timeline.times
        usages = (transformation.usage(times) - transformation.usage(times[0])).tolist()
        phases = transformation.phase_at(mean_of_edges(times))
        visits = dict(zip(timeline.visit_numbers.tolist(), timeline.visits, strict=True))
        chances = iter(self._conditions.carried_out.T)
        readings = []
        for number, usage in enumerate(usages):
            if number:
                self._advance(usage, times[number] - times[number - 1], phases[number - 1])
            before = after = self._read()
            if number in visits:
                found = sum(self._inspect(programme, next(chances)) for programme in visits[number].programmes)
                after = self._read()
                after[FOUND] = found
            readings.append((before, after))
        return floats(readings)

    def _advance(self, usage: float, duration: float, phase: int) -> None:
        """Take the cracks to a usage, by Strang's splitting of the noise and the overloads."""
        start, noise = self._now.usage, self._conditions.transformation.noises[phase]
        if usage == start:
            self._break(self._now.hazard * duration * self._conditions.overloads_at_rest)
            return
        steps = self._steps(usage - start, noise)
        for step in range(1, steps + 1):
            then = self._now
            now = _Moment(self._cells, self._conditions, usage - (usage - start) * (steps - step) / steps)
            hazard = np.maximum(now.cumulative_hazard - then.cumulative_hazard, 0.0) * (duration / (usage - start))
            if self._paths.mean_noise is not None:
                hazard = hazard / 2
                self._break(hazard)
                self._masses = self._diffusion(self._masses, np.maximum(now.variance - then.variance, 0.0) * noise)
                self.work += DIFFUSING
            self._break(hazard)
            self._now, self.work = now, self.work + LOOKING_UP * then.lookups

    def _steps(self, gap: float, noise: float) -> int:
        """Only as much of a gap counts as passes before the last crack has failed."""
        gap = min(gap, self._cells.label.max() - self._now.usage)
        if gap <= 0:
            return 1
        blur, cell = self._cells.line.blur, gap / self._conditions.parts
        if blur is not None and blur.any():
            cell = min(cell, float(np.median(blur[blur > 0])))
        spread = math.sqrt(self._conditions.transformation.typical_noise * noise * gap)
        return min(max(math.ceil(spread / cell), 1), MOST_STEPS * self._conditions.parts)

    @cached_property
    def _diffusion(self) -> Callable[[Array, Array | float], Array]:
        return self._cells.diffusion(self._conditions.reach, self._conditions.transformation.typical_noise)

    def _break(self, hazard: Array | float) -> None:
        if self._paths.log_hazard is not None:
            broken = -self._masses * np.expm1(-hazard)
            self._lost = self._lost + self._cells.by_sample(broken)
            self._masses = self._masses - broken
            self.work += READING

    def _read(self) -> Array:
        """Return the channels, shaped (channel, sample)."""
        cells, bins, failed = self._cells, self._conditions.bins, self._masses * self._now.failed
        whole = self._masses - failed
        self.work += READING
        reading = floats([self._lost + cells.by_sample(failed), cells.by_sample(whole), 0 * self._lost])
        if bins is None:
            return reading
        cracked, lengths = whole * self._now.born, np.exp(mean_of_edges(self._now.log_lengths))
        moments = [cells.by_sample(cracked * lengths**power) for power in range(3)]
        return np.vstack([reading, *moments, *([self._histogram(cracked, bins)] if len(bins) else [])])

    def _inspect(self, programme: Programme, carried_out: Array) -> Array:
        """Take out what an inspection finds, and return how much of that was in service."""
        cells, conditions, now = self._cells, self._conditions, self._now
        sample = cells.sample[:-1]
        ends = now.log_lengths[:-1], now.log_lengths[1:]
        unseen = programme.miss_probability_between(
            np.minimum(*ends), np.maximum(*ends), conditions.detection[sample], conditions.least_luck
        )
        chance = carried_out[sample] * now.born
        found = self._masses * chance * (1 - unseen)
        self._masses = self._masses * (1 - chance + chance * unseen)
        self._lost = self._lost + cells.by_sample(found * now.failed)
        self.work += 2 * LOOKING_UP
        return cells.by_sample(found * (1 - now.failed))

    def _histogram(self, masses: Array, bins: Array) -> Array:
        """Return the masses in each bin, shaped (bin, sample). Each cell's is spread evenly in ln l."""
        count, samples = len(bins) - 1, len(self._lost)
        places = ((self._now.log_lengths - bins[0]) / (bins[1] - bins[0])).clip(0, np.nextafter(count, 0))
        held = np.flatnonzero(masses > TINY)
        low, high = np.minimum(places[held], places[held + 1]), np.maximum(places[held], places[held + 1])
        cell, rank = ranks(high.astype(int) - low.astype(int) + 1)
        low, high = low[cell], high[cell]
        number = low.astype(int) + rank
        overlap = np.minimum(high, number + 1) - np.maximum(low, number)
        shares = np.divide(overlap, high - low, out=np.ones(len(cell)), where=high > low)
        place = number * samples + self._cells.sample[held[cell]]
        return floats(np.bincount(place, masses[held[cell]] * shares, count * samples).reshape(count, samples))
