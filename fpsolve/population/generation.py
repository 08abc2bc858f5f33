"""The march of one generation of cracks through time.

The noise diffuses their masses in the label. Overloads, inspections and the readings of a crack in service multiply
each cell by a chance that is read from its own path. What has passed its limit stays in its cell, thinned like the
rest, so that the density is smooth there: the limit is a crossing one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.special import ndtr

from fpsolve.core.quadrature import TINY, Array, floats, ranks
from fpsolve.growth.paths import Paths, Place
from fpsolve.growth.usage import TimeTransformation
from fpsolve.model.inspection import Programme
from fpsolve.model.reading import Reading
from fpsolve.population.cells import DiffusionStep, LineCells, midpoints
from fpsolve.population.timeline import Timeline

FAILED, IN_SERVICE, FOUND, CRACKED, LENGTH, SQUARE, HISTOGRAM = range(7)
"""The channels of a reading. The first three are the shares of a sample that have failed, that are in service, and that
an inspection has just found. The others are read only on request, and are over the cracks in service: their share, the
sums of their lengths and squared lengths, and from `HISTOGRAM` on their share in each bin."""

MOST_STEPS_PER_CELL = 8
"""A gap takes a step for each cell that its noise spreads over, but no more than so many for each cell that it is cut
into. A very short gap has very thin cells, which one step mixes as well as any number would."""

WORK_OF_SUM, WORK_OF_DIFFUSION, WORK_OF_LOOKUP = 0.3, 1.0, 1.0
"""The measured work on one cell: of summing it, of a step of its noise, and of reading it from a table."""

WORK_OF_READING = 10.0
"""The same for a reading in service, with the cutting of cells for it."""

READING_REACH = 8.0
"""Cells are made fine within so many errors of a reading. Beyond, its likelihood is under 1e-14 of the peak."""

CELLS_PER_ERROR = 0.75
"""Times the cells in a gap: the cells over which the length at a reading changes by its error."""

CUTS, MOST_PIECES = 4, 6
"""Cells near a reading are cut so many times over, into at most so many pieces, so that few are made far from it."""

ResistanceCdf = Callable[[Array, Array], Array]
"""A function from demands and their samples, to the chance that the toughness or the limit is less than each."""


@dataclass(frozen=True)
class MarchSettings:
    """What the cracks of some samples meet in service, and how they are marched and read.

    Attributes
    ----------
    reach : float
        Cracks with a larger label are too far from failure for their noise to matter.
    cells_per_gap : int
        The cells into which each gap between times is cut.
    overloads_at_rest : bool
        Whether overloads go on in a phase in which nothing grows.
    resistance_cdf : function, optional
        That of a random toughness or limit, if there is one.
    detection_scores : (sample,) array
        The normal score that a part's correlated inspections share.
    least_independent_scatter : float
        The least standard deviation of the part of that score which each inspection draws anew.
    carried_out : (sample, inspection) array
        The chance that each inspection on the timeline is carried out.
    bins : (edge,) array, optional
        Even edges in ln l, if the lengths are wanted. If it is empty, only their moments are.
    sized : tuple of Reading
        The readings of the crack in service. A repair comes after them, and has none.
    """

    transformation: TimeTransformation
    reach: float
    cells_per_gap: int
    overloads_at_rest: bool
    resistance_cdf: ResistanceCdf | None
    detection_scores: Array
    least_independent_scatter: float
    carried_out: Array
    bins: Array | None
    sized: tuple[Reading, ...]


class _CellStates:
    """The cracks of each cell at one usage, as their paths describe them. Nothing is looked up until it is needed.

    A property has a value for each cell, or one value for all of them, unless it says otherwise.
    """

    def __init__(self, cells: LineCells, settings: MarchSettings, usage: float) -> None:
        self._cells = cells
        self._settings = settings
        self._paths = cells.line.paths
        self.usage = usage
        self.lookups = 0

    @cached_property
    def initiated(self) -> Array | bool:
        return np.asarray(midpoints(self._ages) > 0) if self._cells.line.initiates else True

    @cached_property
    def failed(self) -> Array:
        """The chance that a crack has passed its limit, or has needed more than its resistance."""
        past_limit = self._cells.centres <= self.usage
        resistance_cdf = self._settings.resistance_cdf
        if resistance_cdf is None or self._paths.log_demand is None:
            return floats(past_limit)
        demands = np.exp(self._at_edges(self._paths.log_demand))
        too_weak = resistance_cdf(demands, self._cells.sample)
        return np.where(past_limit, 1.0, midpoints(too_weak) * self.initiated)

    @cached_property
    def log_lengths(self) -> Array:
        """ln l at each edge."""
        return self._at_edges(self._paths.log_length)

    @cached_property
    def hazard(self) -> Array | float:
        """The rate at which overloads break parts, in a unit of time."""
        table = self._paths.log_hazard
        return 0.0 if table is None else floats(np.exp(self._at_centres(table)) * self.initiated)

    @cached_property
    def cumulative_hazard(self) -> Array | float:
        """The integral of the hazard over usage, and not over time."""
        table = self._paths.log_mean_hazard
        return 0.0 if table is None else floats(self._centre_ages * np.exp(self._at_centres(table)))

    @cached_property
    def variance(self) -> Array | float:
        """The integral of the paths' noise over usage, but for a constant."""
        table = self._paths.mean_noise
        if table is None:
            return 0.0
        if self._paths.steady_noise and not self._cells.line.initiates:
            return float(self.usage * table.flat[0])
        return floats(self._centre_ages * self._at_centres(table))

    @cached_property
    def _ages(self) -> Array:
        return self._cells.ages(self.usage, self._settings.transformation.typical_noise * self.usage)

    @cached_property
    def _centre_ages(self) -> Array:
        return midpoints(self._ages.clip(0) if self._cells.line.initiates else self._ages)

    @cached_property
    def _place(self) -> Place:
        # A POD is too broad to feel how Itô's term is spread over the life, but a reading is not.
        transformation, sized = self._settings.transformation, self._settings.sized
        noise = transformation.noises[transformation.phase_at(floats(sized[-1].time))] if sized else 0.0
        return self._cells.place(self.usage, self._ages, float(noise))

    def _at_edges(self, table: Array) -> Array:
        self.lookups += 1
        return Paths.read(table, self._place)

    def _at_centres(self, table: Array) -> Array:
        return midpoints(self._at_edges(table))


def resolving_readings(cells: LineCells, settings: MarchSettings) -> LineCells:
    """Return the cells, cut until they resolve the likelihood of each reading."""
    for _ in range(CUTS if settings.sized else 0):
        pieces = np.ones(len(cells.masses))
        for reading in settings.sized:
            states = _CellStates(cells, settings, float(settings.transformation.usage(reading.time)))
            residuals = reading.residuals(states.log_lengths).clip(-READING_REACH, READING_REACH)
            pieces = np.maximum(pieces, np.abs(np.diff(residuals)) * CELLS_PER_ERROR * settings.cells_per_gap)
        pieces[np.diff(cells.sample) > 0] = 1
        if pieces.max() == 1:
            break
        cells = cells.cut(np.ceil(pieces).clip(1, MOST_PIECES).astype(int))
    return cells


class Generation:
    """The cracks that start together in some samples.

    Attributes
    ----------
    work : float
        What has been spent on each of their cells.
    tails : list of (2, sample) arrays
        For each reading so far, the shares that were in service just before it and would be read as shorter, and as
        longer.
    """

    def __init__(self, cells: LineCells, settings: MarchSettings) -> None:
        self._cells = cells
        self._settings = settings
        self._paths = cells.line.paths
        self._masses = cells.masses
        self._now = _CellStates(cells, settings, 0.0)
        self._removed_failures = np.zeros(len(settings.detection_scores))
        """The share of each sample that has failed and is no longer in a cell."""
        self.work = 0.0
        self.tails: list[Array] = []

    def march(self, timeline: Timeline) -> Array:
        """March the cracks from the first time of a timeline to its last.

        Returns
        -------
        (time, side, channel, sample) array
            The readings just before and just after each time. They differ only at an inspection.
        """
        transformation, times = self._settings.transformation, timeline.times
        usages = transformation.usage(times) - transformation.usage(times[0])
        phases = transformation.phase_at(midpoints(times))
        visits = dict(zip(timeline.visit_numbers.tolist(), timeline.visits, strict=True))
        carried_out = iter(self._settings.carried_out.T)
        sized_at = timeline.index(floats([reading.time for reading in self._settings.sized])).tolist()
        readings = []
        for number, usage in enumerate(usages.tolist()):
            if number:
                self._advance(usage, times[number] - times[number - 1], phases[number - 1])
            before = after = self._read()
            if number in visits:
                misses = (self._missed(programme, next(carried_out)) for programme in visits[number].programmes)
                missed = np.prod(list(misses), axis=0)
                if not sized_at or not sized_at[0] <= number <= sized_at[-1]:
                    found = self._inspect(missed)
                    after = self._read()
                    after[FOUND] = found
                elif number == sized_at[0]:  # This visit found the crack. Once that is known, a visit tells nothing.
                    self._masses = self._masses * (1 - missed)
            if number in sized_at:
                for reading in compress(self._settings.sized, np.equal(sized_at, number)):
                    self._weigh(reading)
                after = self._read()
            readings.append((before, after))
        return floats(readings)

    def _advance(self, usage: float, duration: float, phase: int) -> None:
        """Take the cracks to a usage, which lasts some time, by Strang's splitting of the noise and the overloads."""
        gap = usage - self._now.usage
        if gap == 0:
            self._overload(self._now.hazard * duration * self._settings.overloads_at_rest)
            return
        noise = self._settings.transformation.noises[phase]
        steps = self._steps(gap, noise)
        for steps_left in reversed(range(steps)):
            start = self._now
            end = _CellStates(self._cells, self._settings, usage - gap * steps_left / steps)
            cumulative_hazard = np.maximum(end.cumulative_hazard - start.cumulative_hazard, 0.0) * (duration / gap)
            if self._paths.mean_noise is None:
                self._overload(cumulative_hazard)
            else:
                half = cumulative_hazard / 2
                self._overload(half)
                self._diffuse(np.maximum(end.variance - start.variance, 0.0) * noise)
                self._overload(half)
            self.work += WORK_OF_LOOKUP * start.lookups
            self._now = end

    def _steps(self, gap: float, noise: float) -> int:
        """Return the number of steps for a gap in usage. Only what passes before the last crack has failed counts."""
        gap = min(gap, self._cells.label.max() - self._now.usage)
        if gap <= 0:
            return 1
        cell_width = gap / self._settings.cells_per_gap
        blur = self._cells.line.blur
        if blur is not None and blur.any():
            cell_width = min(cell_width, float(np.median(blur[blur > 0])))
        if self.tails and self._paths.mean_noise is not None:  # A reading has left the cracks in its fine cells.
            widths = np.abs(np.diff(self._cells.label)) * (np.diff(self._cells.sample) == 0)
            held = np.abs(self._masses)
            cell_width = min(cell_width, float(widths @ held / (held.sum() + TINY)) or cell_width)
        spread = math.sqrt(self._settings.transformation.typical_noise * noise * gap)
        steps = max(math.ceil(spread / cell_width), 1)
        return min(steps, MOST_STEPS_PER_CELL * self._settings.cells_per_gap)

    @cached_property
    def _diffusion_step(self) -> DiffusionStep:
        return self._cells.diffusion(self._settings.reach, self._settings.transformation.typical_noise)

    def _diffuse(self, variances: Array | float) -> None:
        self._masses = self._diffusion_step(self._masses, variances)
        self.work += WORK_OF_DIFFUSION

    def _overload(self, cumulative_hazard: Array | float) -> None:
        """Take out the cracks that overloads break."""
        if self._paths.log_hazard is None:
            return
        broken = -self._masses * np.expm1(-cumulative_hazard)
        self._removed_failures = self._removed_failures + self._cells.by_sample(broken)
        self._masses = self._masses - broken
        self.work += WORK_OF_SUM

    def _read(self) -> Array:
        """Return the present reading, shaped (channel, sample), with nothing found."""
        cells, bins = self._cells, self._settings.bins
        failed = self._masses * self._now.failed
        in_service = self._masses - failed
        self.work += WORK_OF_SUM
        none_found = np.zeros(len(self._removed_failures))
        reading = floats([self._removed_failures + cells.by_sample(failed), cells.by_sample(in_service), none_found])
        if bins is None:
            return reading
        cracked = in_service * self._now.initiated
        lengths = np.exp(midpoints(self._now.log_lengths))
        moments = [cells.by_sample(cracked * lengths**power) for power in range(3)]
        histogram = [self._histogram(cracked, bins)] if len(bins) else []
        return np.vstack([reading, *moments, *histogram])

    def _missed(self, programme: Programme, carried_out: Array) -> Array:
        """Return the chance that an inspection finds nothing in each cell."""
        cells, settings, now = self._cells, self._settings, self._now
        sample = cells.sample[:-1]
        shortest = np.minimum(now.log_lengths[:-1], now.log_lengths[1:])
        longest = np.maximum(now.log_lengths[:-1], now.log_lengths[1:])
        missed = programme.miss_probability_between(
            shortest, longest, settings.detection_scores[sample], settings.least_independent_scatter
        )
        inspected = carried_out[sample] * now.initiated
        self.work += 2 * WORK_OF_LOOKUP
        return floats(1 - inspected + inspected * missed)

    def _inspect(self, missed: Array) -> Array:
        """Take out what a visit finds, and return the share of each sample that it found in service."""
        cells, now = self._cells, self._now
        found = self._masses * (1 - missed)
        self._masses = self._masses * missed
        self._removed_failures = self._removed_failures + cells.by_sample(found * now.failed)
        return cells.by_sample(found * (1 - now.failed))

    def _weigh(self, reading: Reading) -> None:
        """Multiply each cell by the likelihood of a reading. A part that has broken, or has no crack, gives none."""
        now = self._now
        cracked = self._masses * now.initiated
        residuals = midpoints(reading.residuals(now.log_lengths))
        self.tails.append(self._cells.by_sample(cracked * (1 - now.failed) * ndtr([-residuals, residuals])))
        self._masses = cracked * reading.likelihood_between(now.log_lengths)
        self._removed_failures = np.zeros(len(self._removed_failures))
        self.work += WORK_OF_READING

    def _histogram(self, masses: Array, bins: Array) -> Array:
        """Return the masses in each bin, shaped (bin, sample). Each cell's mass is spread evenly in ln l."""
        bin_count, samples = len(bins) - 1, len(self._removed_failures)
        edges_in_bins = (self._now.log_lengths - bins[0]) / (bins[1] - bins[0])
        edges_in_bins = edges_in_bins.clip(0, np.nextafter(bin_count, 0))
        occupied = np.flatnonzero(masses > TINY)
        low = np.minimum(edges_in_bins[occupied], edges_in_bins[occupied + 1])
        high = np.maximum(edges_in_bins[occupied], edges_in_bins[occupied + 1])

        # From here on there is an entry for each bin that each cell overlaps.
        entry, rank = ranks(high.astype(int) - low.astype(int) + 1)
        cell, low, high = occupied[entry], low[entry], high[entry]
        bin_number = low.astype(int) + rank
        overlap = np.minimum(high, bin_number + 1) - np.maximum(low, bin_number)
        shares = np.divide(overlap, high - low, out=np.ones(len(cell)), where=high > low)
        flat_index = bin_number * samples + self._cells.sample[cell]
        return floats(np.bincount(flat_index, masses[cell] * shares, bin_count * samples).reshape(bin_count, samples))
