"""A population at one resolution: its samples, their paths and their generations, summed.

Every approximation is of second order or better in the one resolution. Samples are taken a batch at a time, so the
memory does not grow with it.

Work is counted and not timed, so that every run gives the same answer. Its unit is a step of one cell's noise, of
which a core does some forty million in a second.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from fpsolve.core.distributions import Distribution, Fixed, Quantiles, Shifted, median, normal_density
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.growth.crack import Crack
from fpsolve.growth.usage import TimeTransformation
from fpsolve.model.part import FLAW, Part
from fpsolve.population.axes import DETECTION
from fpsolve.population.cells import LineCells, edge_labels
from fpsolve.population.generation import (
    CRACKED,
    HISTOGRAM,
    IN_SERVICE,
    Generation,
    MarchSettings,
    ResistanceCdf,
    resolving_readings,
)
from fpsolve.population.pilot import Pilot
from fpsolve.population.samples import SampleSet, samples_of
from fpsolve.population.service import AFTER, Repairs
from fpsolve.population.solution import Design, DiscreteSolution, Sums, Work
from fpsolve.population.timeline import Timeline
from fpsolve.population.tracer import HORIZONS_FOLLOWED, SampledParts, Tracer, distinct_rows

CELLS_PER_GAP = 2
"""Times the resolution: the cells in each gap between times. With half as many, error control only goes further."""

MOST_READINGS = 4e6
"""The most numbers in the readings of a batch, which limits the memory."""

CELLS_AT_ONCE = 4e4
"""About so many cells are marched at once, which then stay in the processor's cache."""

WORK_OF_CELL, WORK_OF_ADDITION, OVERHEAD_CELLS = 10.0, 0.1, 1500
"""As measured: the work of making a cell, that of adding one of a repair's readings to the rest, and the cells that
Python's own time is worth in each step."""

DETECTION_BLUR = 0.5
"""Unless the flaws' scatter hides the step between samples, each correlated inspection draws anew at least this share
of that step, which hides it instead."""

WEIGHTED_SCORES = np.linspace(-8.5, 8.5, 1701)
"""The scores over which the powers of a random input are summed. The steps err by under 1e-5."""


class History(NamedTuple):
    """The first generation up to its last reading, with each crack weighted by the likelihood of all that was seen.

    Attributes
    ----------
    in_service : (sample,) array
        What is in service after that reading.
    tails : (reading, 2, sample) array
        See `Generation.tails`.
    """

    in_service: Array
    tails: Array


class Engine:
    """Solves one part up to a horizon, under any schedule."""

    def __init__(self, crack: Crack, until: float) -> None:
        self.part = crack.part
        self._transformation = TimeTransformation.of(crack)
        self.pilot = Pilot.of(crack, self._transformation, until)
        self._tracer = Tracer(crack, self._transformation, self.pilot, until)
        self._marching_work = 0.0
        self._most_cells = 0

    @property
    def work(self) -> float:
        """All the work that has been done so far."""
        return self._marching_work + self._tracer.work

    @property
    def longest(self) -> float:
        """The greatest length that any crack has reached so far."""
        return self._tracer.longest

    def solve(self, design: Design) -> DiscreteSolution:
        """Choose the samples, march every generation of each, and sum them."""
        part, timeline = self.part, design.timeline
        before = Work(self.work, self._marching_work)
        self._most_cells = 0
        samples = samples_of(self.pilot, design.resolution, design.points, design.region, timeline)
        parts = self._parts(samples, timeline)
        flaws, counts = _first_flaws(part)
        repaired = part.inspection.repaired if part.inspection else None
        repairs = Repairs([], [])
        if repaired is not None:
            repairs = Repairs.of(timeline, self._transformation, part.clear_until, samples.carried_out is None)
        sums = Sums(samples, design, part, counts, retires=repaired is None)

        channels = CRACKED if design.bins is None else HISTOGRAM + len(design.bins)
        repair_times = max((len(later.times) for later in repairs.timelines), default=0)
        times_in_memory = len(flaws) * len(timeline.times) + 2 * repair_times
        for batch in self._batches(parts, samples.weights, design, 2 * times_in_memory * channels):
            march = partial(self._march, parts[batch], samples, design)
            readings = [march(flaw, timeline, first=True) for flaw in flaws]
            if repaired is not None:
                repairs.add_to(readings, partial(march, repaired, first=False))
                self._marching_work += WORK_OF_ADDITION * repairs.times_added * len(batch) * channels
            sums.add(batch, floats(readings))
        work = Work(self.work - before.total, self._marching_work - before.marching)
        return sums.solution(work, self._most_cells)

    def history(self, design: Design) -> tuple[SampleSet, History]:
        """Choose the samples of a part that has readings, and march them as far as the last."""
        samples = samples_of(self.pilot, design.resolution, design.points, design.region, design.timeline)
        timeline = design.timeline.up_to(self.part.clear_until)
        parts = self._parts(samples, timeline)
        in_service, tails = np.zeros(len(parts)), np.zeros((len(self.part.readings), 2, len(parts)))
        for batch in self._batches(parts, samples.weights, design, 2 * len(timeline.times) * CRACKED):
            blocks = self._blocks(parts[batch], samples, design, self.part.initial, timeline, first=True)
            for block, generation, readings in blocks:
                in_service[batch[block]] = readings[-1, AFTER, IN_SERVICE]
                tails[..., batch[block]] = generation.tails
        return samples, History(in_service, tails)

    def _parts(self, samples: SampleSet, timeline: Timeline) -> SampledParts:
        axes, count = self.pilot.axes, len(samples.weights)
        values, speed = axes.inputs(samples.scores)
        _, sets = distinct_rows(np.column_stack([np.zeros(count), *values.values()]))
        # A set's greatest speed is rounded up to a power of two, so that later solutions can use the same paths.
        fastest = np.zeros(count)
        np.maximum.at(fastest, sets, np.exp2(np.ceil(np.log2(speed))))
        chances = timeline.chances if samples.carried_out is None else samples.carried_out
        carried_out = np.broadcast_to(chances, (count, len(timeline.chances)))
        return SampledParts(values, axes.scores(samples.scores), speed, fastest[sets], samples.blur, carried_out)

    def _batches(self, parts: SampledParts, weights: Array, design: Design, readings: int) -> Iterator[Array]:
        """Yield the numbers of samples whose paths and readings fit in memory together, the likeliest sets first.

        Each sample has so many numbers in its `readings`.
        """
        _, sets = self._tracer.sets(parts)
        set_weights = np.bincount(sets, weights)
        order = np.lexsort((sets, -set_weights[sets]))
        set_starts = np.flatnonzero(np.diff(sets[order], prepend=-1))
        most_sets = self._tracer.most_sets(design.resolution, len(design.timeline.times))
        for batch in np.split(order, set_starts[most_sets::most_sets]):
            pieces = int(len(batch) * readings / MOST_READINGS) + 1
            yield from np.array_split(batch, min(pieces, len(batch)))

    def _march(
        self,
        parts: SampledParts,
        samples: SampleSet,
        design: Design,
        flaw: Distribution,
        timeline: Timeline,
        first: bool,
    ) -> Array:
        """March the generation that starts from a flaw at the beginning of a timeline: the `first`, or a repair.

        Returns
        -------
        (time, side, channel, sample) array
            Its readings, as shares of the generation.
        """
        blocks = self._blocks(parts, samples, design, flaw, timeline, first)
        return np.concatenate([readings for _, _, readings in blocks], axis=-1)

    def _blocks(
        self,
        parts: SampledParts,
        samples: SampleSet,
        design: Design,
        flaw: Distribution,
        timeline: Timeline,
        first: bool,
    ) -> Iterator[tuple[slice, Generation, Array]]:
        """Do the work of `_march`. Yield each block of the samples, its generation once marched, and its readings."""
        flaw_scores = parts.scores.get(FLAW, np.zeros(len(parts))) + design.shifts.get(FLAW, 0.0) if first else None
        line_of = self._tracer.lines(parts, design.resolution, timeline.times, flaw, flaw_scores)
        usages = self._transformation.usage(timeline.times)
        horizon = self._tracer.reach / HORIZONS_FOLLOWED
        labels = edge_labels(usages - usages[0], horizon, CELLS_PER_GAP * design.resolution)
        splits = max(self._tracer.splits(flaw), design.splits)

        # The first block of samples is sized by a guess at its cells, and each later one by the cells of the last.
        size = max(int(CELLS_AT_ONCE / (2 * len(labels) * design.splits)), 1)
        start = 0
        while start < len(parts):
            block = slice(start, start + size)
            settings = self._settings(parts[block], samples, design, timeline, first)
            cells = resolving_readings(LineCells.of(line_of(block), labels, splits), settings)
            if design.weighting and design.weighting[0] == FLAW:
                cells = replace(cells, masses=cells.masses * np.exp(design.weighting[1] * cells.coordinates))
            generation = Generation(cells, settings)
            yield block, generation, generation.march(timeline)
            self._marching_work += (generation.work + WORK_OF_CELL) * (len(cells.masses) + OVERHEAD_CELLS)
            self._most_cells = max(self._most_cells, int(np.bincount(cells.sample).max()) - 1)
            start = block.stop
            size = int(np.clip(size * CELLS_AT_ONCE / len(cells.masses), 1, 8 * size))

    def _settings(
        self, parts: SampledParts, samples: SampleSet, design: Design, timeline: Timeline, first: bool
    ) -> MarchSettings:
        detection_step = 0.0 if self.pilot.flaw_spread else samples.spacing_of(self.pilot.axes.detection)
        inspections_before_birth = parts.carried_out.shape[1] - len(timeline.chances)
        return MarchSettings(
            self._transformation,
            self._tracer.reach,
            CELLS_PER_GAP * design.resolution,
            overloads_at_rest=not self.part.fracture.by_loading,
            resistance_cdf=self._resistance_cdf(parts, samples, design),
            detection_scores=parts.scores.get(DETECTION, np.zeros(len(parts))),
            least_independent_scatter=DETECTION_BLUR * detection_step,
            carried_out=parts.carried_out[:, inspections_before_birth:],
            bins=design.bins,
            sized=self.part.readings if first else (),
        )

    def _resistance_cdf(self, parts: SampledParts, samples: SampleSet, design: Design) -> ResistanceCdf | None:
        """Return the cdf of a random toughness or limit: within each sample's stratum, if it has an axis."""
        key = self.part.resistance
        if not key:
            return None
        resistance: Quantiles = self.part.random_inputs[key].distribution
        if design.weighting and design.weighting[0] == key:
            # What counts as in service, 1 less this function, is then the partial moment above each demand.
            values = self.part.random_inputs[key].at(WEIGHTED_SCORES)
            terms = values ** design.weighting[1] * normal_density(WEIGHTED_SCORES)
            above = (np.cumsum(terms[::-1])[::-1] - terms / 2) / normal_density(WEIGHTED_SCORES).sum()
            return lambda demands, _: floats(1 - np.interp(demands, values, above))
        if key not in parts.scores:
            shifted = Shifted(resistance, design.shifts[key]) if key in design.shifts else resistance
            return lambda demands, _: shifted.cdf(demands)
        half_stratum = samples.spacing_of(self.pilot.axes.strata) / 2
        low = ndtr(parts.scores[key] - half_stratum)
        high = ndtr(parts.scores[key] + half_stratum)

        def within_stratum(demands: Array, sample: Array) -> Array:
            return floats(((resistance.cdf(demands) - low[sample]) / (high - low + TINY)[sample]).clip(0, 1))

        return within_stratum


def _first_flaws(part: Part) -> tuple[list[Distribution], Array]:
    """Return a part's distinct flaws, largest first, and how many it has of each."""
    if not part.others:
        return [part.initial], np.ones(1)
    counts = Counter(sorted([median(part.initial), *part.others], reverse=True))
    return [Fixed(size) for size in counts], floats(list(counts.values()))
