"""A population at one resolution: its samples, their paths and their generations, summed.

Every approximation is of second order or better in the one resolution. Samples are taken a batch at a time, so the
memory does not grow with it.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import ndtr

from fpsolve.core.distributions import Distribution, Fixed, Quantiles, Shifted, median
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.growth.crack import Crack
from fpsolve.model.part import FLAW
from fpsolve.population.axes import DETECTION
from fpsolve.population.cells import Cells, marks_of
from fpsolve.population.generation import CRACKED, HISTOGRAM, Conditions, Generation
from fpsolve.population.pilot import Pilot
from fpsolve.population.samples import Samples, samples_of
from fpsolve.population.service import Repair, repairs_of, with_repairs
from fpsolve.population.solution import Design, Solution, Sums, Work
from fpsolve.population.timeline import Timeline
from fpsolve.population.tracer import REACH, Parts, Tracer, distinct_rows

PARTS, MANY_STOPS = 2, 30
"""Times the resolution: the cells in a gap between times. Past so many stops the gaps are short, and one will do."""

MOST_READINGS, MOST_CELLS = 4e6, 4e4
"""The numbers in the readings of a batch; and the cells that are marched at once, which then stay in the cache."""

CUTTING, OVERHEAD, ADDING = 10.0, 1500, 0.1
"""Work is counted in steps of one cell's noise. These are, as measured: the work of making a cell, the cells that
Python's own time is worth in each step, and the work of adding one of a repair's readings to the rest."""

DETECTION_BLUR = 0.5
"""Unless the flaws' own scatter hides the step between samples, a correlated inspection keeps at least this share of
that step as its own luck."""


class Engine:
    """Solves one part up to a horizon, under any schedule."""

    def __init__(self, crack: Crack, until: float) -> None:
        self.part, self.pilot = crack.part, Pilot.of(crack, until)
        self._tracer = Tracer(crack, self.pilot, until)
        self._marching, self._cells = 0.0, 0

    @property
    def work(self) -> float:
        """All that has been done so far."""
        return self._marching + self._tracer.work

    @property
    def longest(self) -> float:
        """The greatest length that any crack has reached so far."""
        return self._tracer.longest

    def solve(self, design: Design) -> Solution:
        part, timeline = self.part, design.timeline
        work, marching, self._cells = self.work, self._marching, 0
        samples = samples_of(self.pilot, design.resolution, design.points, design.region, timeline)
        parts = self._parts(samples, timeline)
        counts = Counter(sorted([median(part.initial), *part.others], reverse=True))
        flaws = [Fixed(size) for size in counts] if part.others else [part.initial]
        repaired = part.inspection.repaired if part.inspection else None
        repairs: list[Repair] = []
        timelines: list[Timeline] = []
        if repaired is not None:
            repairs, timelines = repairs_of(
                timeline, self._tracer.transformation, part.clear_until, samples.carried_out is None
            )
        sums = Sums(samples, design, part.clear_until, floats(list(counts.values())), retires=repaired is None)
        channels = CRACKED if design.bins is None else HISTOGRAM + len(design.bins)
        times = len(flaws) * len(timeline.times) + 2 * max((len(later.times) for later in timelines), default=0)
        for batch in self._batches(parts, samples.weights, design, 2 * times * channels):
            march = partial(self._march, parts[batch], samples, design)
            firsts = [march(flaw, True, timeline) for flaw in flaws]
            if repaired is not None:
                with_repairs(firsts, repairs, timelines, partial(march, repaired, False))
                self._marching += ADDING * sum(len(repair.times) for repair in repairs) * len(batch) * channels
            sums.add(batch, floats(firsts))
        return sums.solution(Work(self.work - work, self._marching - marching), self._cells)

    def _parts(self, samples: Samples, timeline: Timeline) -> Parts:
        axes, count = self.pilot.axes, len(samples.weights)
        values, speed = axes.inputs(samples.scores)
        sets = distinct_rows(np.column_stack([np.zeros(count), *values.values()]))[1]
        fastest = np.zeros(count)
        # It is rounded up, so that other samples can use the same paths.
        np.maximum.at(fastest, sets, np.exp2(np.ceil(np.log2(speed))))
        chances = timeline.chances if samples.carried_out is None else samples.carried_out
        carried_out = np.broadcast_to(chances, (count, len(timeline.chances)))
        return Parts(values, axes.scores(samples.scores), speed, fastest[sets], samples.blur, carried_out)

    def _batches(self, parts: Parts, weights: Array, design: Design, readings: int) -> Iterator[Array]:
        """Yield the numbers of samples that fit in memory together, the likeliest first. Sets of paths stay whole."""
        sets = self._tracer.sets(parts)[1]
        order = np.lexsort((sets, -np.bincount(sets, weights)[sets]))
        sets_before = np.cumsum(np.diff(sets[order], prepend=sets[order[0]]) != 0)
        numbers = sets_before // self._tracer.most_sets(design.resolution, len(design.timeline.times))
        for batch in np.split(order, np.flatnonzero(np.diff(numbers)) + 1):
            yield from np.array_split(batch, min(int(len(batch) * readings / MOST_READINGS) + 1, len(batch)))

    def _march(
        self, parts: Parts, samples: Samples, design: Design, flaw: Distribution, first: bool, timeline: Timeline
    ) -> Array:
        """Return the readings of a generation that starts from a flaw at the beginning of a timeline."""
        tracer, resolution = self._tracer, design.resolution
        scores = parts.scores.get(FLAW, np.zeros(len(parts))) + design.shifts.get(FLAW, 0.0) if first else None
        line_of = tracer.lines(parts, resolution, timeline.times, flaw, scores)
        usages = tracer.transformation.usage(timeline.times) - tracer.transformation.usage(timeline.times[0])
        marks, readings = marks_of(usages, tracer.reach / REACH, _parts_of_a_gap(design)), []
        splits = max(tracer.splits(flaw), design.splits)
        # The first block is sized by a guess at its cells, and each later one by the last.
        start, size = 0, max(int(MOST_CELLS / (2 * len(marks) * design.splits)), 1)
        while start < len(parts):
            block = slice(start, start + size)
            cells = Cells.of(line_of(block), marks, splits)
            generation = Generation(cells, self._conditions(parts[block], samples, design, timeline))
            readings.append(generation.march(timeline))
            self._marching += (generation.work + CUTTING) * (len(cells.masses) + OVERHEAD)
            self._cells = max(self._cells, int(np.bincount(cells.sample).max()) - 1)
            start, size = block.stop, int(np.clip(size * MOST_CELLS / len(cells.masses), 1, 8 * size))
        return np.concatenate(readings, axis=-1)

    def _conditions(self, parts: Parts, samples: Samples, design: Design, timeline: Timeline) -> Conditions:
        axes, key = self.pilot.axes, self.part.resistance
        return Conditions(
            self._tracer.transformation,
            self._tracer.reach,
            _parts_of_a_gap(design),
            overloads_at_rest=not self.part.fracture.by_loading,
            too_weak=self._too_weak(parts, key, samples.spacing_of(axes.strata), design) if key else None,
            detection=parts.scores.get(DETECTION, np.zeros(len(parts))),
            least_luck=0.0 if self.pilot.flaw_spread else DETECTION_BLUR * samples.spacing_of(axes.detection),
            carried_out=parts.carried_out[:, parts.carried_out.shape[1] - len(timeline.chances) :],
            bins=design.bins,
        )

    def _too_weak(self, parts: Parts, key: str, stratum: float, design: Design) -> Callable[[Array, Array], Array]:
        """Return the cdf of the resistance within each sample's stratum, which is so wide in its normal score."""
        resistance: Quantiles = self.part.random_inputs[key].distribution
        if key not in parts.scores:
            shifted = Shifted(resistance, design.shifts[key]) if key in design.shifts else resistance
            return lambda demands, _: shifted.cdf(demands)
        low, high = ndtr(parts.scores[key] + floats([[-stratum], [stratum]]) / 2)

        def within_stratum(demands: Array, sample: Array) -> Array:
            return floats(((resistance.cdf(demands) - low[sample]) / (high - low + TINY)[sample]).clip(0, 1))

        return within_stratum


def _parts_of_a_gap(design: Design) -> int:
    return design.resolution * (PARTS if len(design.timeline.stops) <= MANY_STOPS else 1)
