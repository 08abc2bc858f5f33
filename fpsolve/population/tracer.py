"""The paths of a generation's cracks in some samples, and the line that they make.

Samples that differ only in speed share their paths. Such samples are called a set.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from fpsolve.core.distributions import Distribution, at_score, is_random, median
from fpsolve.core.quadrature import NEARLY, Array, floats, subdivide
from fpsolve.growth.batch import Accuracy, Batch
from fpsolve.growth.crack import Crack
from fpsolve.growth.known import UNHEARD_OF
from fpsolve.growth.paths import Paths
from fpsolve.growth.trajectory import lives_of
from fpsolve.growth.usage import TimeTransformation
from fpsolve.model.initiation import Initiation
from fpsolve.model.part import FLAW
from fpsolve.population.flaws import Flaws
from fpsolve.population.lines import NOISE_REACH, Birth, Line, initiating_flaw, known_flaw
from fpsolve.population.pilot import Pilot

# The counts from here to `NOISE_NODES_WITH_SCATTER` are each multiplied by the resolution.
FLAW_SIZES, TABLE_NODES = (16, 14, 7, 5), (64, 32, 24, 12)
"""The sizes of a random flaw, and the nodes of a path's tables, if 0, 1, 2 or more axes shape the paths. Each set has
its kinks at other sizes, so the more sets there are, the more their errors cancel."""

NODES_FOR_READINGS = 12
"""Over the root of a reading's error: the fewest nodes of a table. Its ln l then errs by 2% of that error at first."""

SPECTRUM_LEVELS = 16
"""The most levels of a spectrum that are summed."""

FEWEST_CELLS = 24
"""The fewest cells between a random flaw's smallest and largest size. Cells cost far less than paths."""

NOISE_NODES_ALONE, NOISE_NODES_WITH_SCATTER = 8, 2
"""The nodes of a known flaw in one standard deviation of its noise. Other scatter smooths Q, so fewer then do."""

LEAST_SCATTER, MOST_SCATTER = 1e-3, 0.25
"""The less lives scatter, the more an error in them moves Q. So the integrator's tolerance is in proportion to the
standard deviation of ln(life), held in this range."""

ROUGH_TOLERANCE = 1e-2
"""The tolerance of the median life, which serves only to judge how much the noise scatters it."""

HORIZONS_FOLLOWED = 3.0
"""Cracks are followed for so many horizons, so that neither a blur nor the noise brings in one that was not."""

MOST_NODES, MOST_CACHED_BYTES = 1.5e6, 2e8
"""The limits on memory: the nodes of the paths that are made at once, at some 200 bytes each, and the paths kept."""

WORK_OF_CALL, WORK_OF_TIP, WORK_OF_LEVEL = 8000, 12.0, 3.0
"""The measured work of a call of the part function, of each tip that it is given, and of each level that it sums for
that tip. The unit is a step of one cell's noise."""

Cached = TypeVar("Cached", Paths, Flaws)

LineMaker = Callable[[slice], Line]
"""A function from a block of the samples to their line."""


@dataclass(frozen=True)
class SampledParts:
    """Some samples, as the parts that they stand for. Each array has the sample on its first axis.

    Attributes
    ----------
    values : dict of arrays
        The inputs that shape a path, by their keys.
    scores : dict of arrays
        The normal scores of all the random inputs.
    speed, fastest : arrays
        Each sample's speed, and a bound on the speeds of all the samples that have the same `values`.
    blur : array
        The standard deviation by which the logarithm of a known flaw's life is spread.
    carried_out : (sample, inspection) array
        The chance that each inspection is carried out.
    """

    values: dict[str, Array]
    scores: dict[str, Array]
    speed: Array
    fastest: Array
    blur: Array
    carried_out: Array

    def __len__(self) -> int:
        return len(self.speed)

    def __getitem__(self, which: Array | slice) -> "SampledParts":
        return SampledParts(
            {key: column[which] for key, column in self.values.items()},
            {key: column[which] for key, column in self.scores.items()},
            self.speed[which],
            self.fastest[which],
            self.blur[which],
            self.carried_out[which],
        )


class Tracer:
    """Follows a part's cracks up to a horizon. It keeps their paths, which no schedule of inspections changes.

    Attributes
    ----------
    reach : float
        The usage up to which cracks are followed.
    longest : float
        The greatest length that any crack has reached so far.
    work : float
        What has been spent so far.
    """

    def __init__(self, crack: Crack, transformation: TimeTransformation, pilot: Pilot, until: float) -> None:
        axes = pilot.axes
        self._part = crack.part
        self._transformation = transformation
        self._shortest = crack.known.shortest.length
        self._flaw_score_std = axes.flaw_score_std
        self._phases_shape_paths = transformation.reference is None
        self._horizon = float(transformation.usage(until)) or until
        self._noise_spread = math.sqrt(transformation.typical_noise * transformation.noises.max() * self._horizon)

        median_life = lives_of(crack.part, {}, floats([crack.known.start]), ROUGH_TOLERANCE)[0]
        noise_variance = transformation.typical_noise / min(median_life, until)
        self._scatter = float(np.clip(np.sqrt(pilot.spread**2 + noise_variance), LEAST_SCATTER, MOST_SCATTER))
        shaping_axes = len(axes) if self._phases_shape_paths else np.count_nonzero(~axes.speed_only)
        column = min(shaping_axes, len(FLAW_SIZES) - 1)
        self._flaw_sizes = FLAW_SIZES[column]
        self._table_nodes = TABLE_NODES[column]
        if crack.part.readings:
            error = min(reading.error for reading in crack.part.readings)
            self._table_nodes = max(self._table_nodes, round(NODES_FOR_READINGS / math.sqrt(error)))
        self._noise_nodes = NOISE_NODES_WITH_SCATTER if len(axes) else NOISE_NODES_ALONE
        # A known flaw has no neighbours to average the errors of its tables with, so they have this many times more.
        self._lone_flaw_factor = self._table_nodes // 8

        self._cache: dict[Hashable, Any] = {}
        self._cached_bytes = 0
        self.reach = HORIZONS_FOLLOWED * (self._horizon + NOISE_REACH * self._noise_spread)
        self.longest = 0.0
        self.work = 0.0

    def sets(self, parts: SampledParts, phases_ahead: bool = True, first: bool = True) -> tuple[Array, Array]:
        """Group the samples that share their paths.

        Parameters
        ----------
        phases_ahead : bool
            Whether a change of phase is still to come. If phases shape the paths, each speed then has its own.
        first : bool
            Whether this is the first generation. A flaw that is sampled then gives each of its sizes its own paths.

        Returns
        -------
        examples : (set,) array
            The number of one sample from each set.
        sets : (sample,) array
            The number of each sample's set.
        """
        speed = parts.speed if phases_ahead and self._phases_shape_paths else parts.fastest
        columns = [speed, *parts.values.values()]
        if first and self._part.timed_initiation and FLAW in parts.scores:
            columns.append(parts.scores[FLAW])
        return distinct_rows(np.column_stack(columns))

    def splits(self, flaw: Distribution) -> int:
        """Return into how many cells to cut each interval of a flaw's line."""
        return math.ceil(FEWEST_CELLS / self._flaw_sizes) if is_random(flaw) and not self._part.timed_initiation else 1

    def most_sets(self, resolution: int, times: int) -> int:
        """Return how many sets have paths that fit in memory at once, for a solution at so many times."""
        any_random = any(map(is_random, self._part.flaws.values()))
        paths = self._flaw_sizes * resolution if any_random else self._lone_flaw_factor
        if self._part.timed_initiation and self._phases_shape_paths:  # Each time of birth has a path.
            paths = max(paths, times * resolution * self._table_nodes // 16)
        return max(int(MOST_NODES / (paths * self._accuracy(resolution).nodes)), 1)

    def lines(
        self, parts: SampledParts, resolution: int, times: Array, flaw: Distribution, flaw_scores: Array | None
    ) -> LineMaker:
        """Follow the generation that starts from a flaw at the first of some times.

        `flaw_scores` has the mean normal score of the first generation's flaw in each sample. For a repair it is None.
        """
        birth = Birth(times[0], self._transformation)
        last_change = self._transformation.starts[-1]
        phases_ahead = self._phases_shape_paths and last_change > times[0]
        examples, sets = self.sets(parts, phases_ahead, first=flaw_scores is not None)
        # With no change of phase ahead, the paths do not depend on the time of birth, and all generations share them.
        if phases_ahead:
            batch = self._batch(parts[examples], times[0], parts.speed[examples])
        else:
            batch = self._batch(parts[examples], last_change, parts.fastest[examples])

        if flaw_scores is not None and (initiation := self._part.timed_initiation):
            sizes = np.maximum(at_score(flaw, flaw_scores[examples]), max(self._shortest, NEARLY * median(flaw)))
            births = subdivide(times, resolution // 2)
            return self._initiating(batch, sizes, sets, parts.speed, initiation, births, resolution)

        if not is_random(flaw):
            paths = self._lone_paths(batch, np.full(len(examples), median(flaw)), resolution)
            nodes = self._noise_nodes * resolution
            return lambda block: known_flaw(
                paths, sets[block], parts.speed[block], parts.blur[block], birth, self._horizon, nodes
            )

        flaws = self._random_flaws(batch, flaw, resolution)
        means = np.zeros(len(parts)) if flaw_scores is None else flaw_scores
        std = 1.0 if flaw_scores is None else self._flaw_score_std
        return lambda block: flaws.line(sets[block], parts.speed[block], means[block], std, self._noise_spread, birth)

    def _initiating(
        self,
        batch: Batch,
        sizes: Array,
        sets: Array,
        speed: Array,
        initiation: Initiation,
        births: Array,
        resolution: int,
    ) -> LineMaker:
        """Follow each set's flaw from its time of initiation. If phases shape the paths, each birth has its own."""
        followed = births if self._phases_shape_paths else batch.birth[:1]
        owner = np.repeat(np.arange(len(sizes)), len(followed))
        paths = self._lone_paths(replace(batch[owner], birth=np.tile(followed, len(sizes))), sizes[owner], resolution)
        path = sets[:, None] * len(followed) + np.arange(len(births)) * self._phases_shape_paths
        return lambda block: initiating_flaw(
            paths, path[block], speed[block], births, initiation, self._transformation, self._noise_spread
        )

    def _random_flaws(self, batch: Batch, flaw: Distribution, resolution: int) -> Flaws:
        accuracy = self._accuracy(resolution)
        at_birth = batch.at_birth(accuracy.levels)
        horizons = batch.longest / HORIZONS_FOLLOWED

        def follow(owners: Array, sizes: Array) -> Paths:
            return self._follow(batch[owners], sizes, accuracy)

        make = partial(Flaws.of, flaw, at_birth, self._shortest, horizons, follow, self._flaw_sizes * resolution)
        return self._cached((resolution, id(flaw), batch.key), make)

    def _lone_paths(self, batch: Batch, sizes: Array, resolution: int) -> Paths:
        """Return the path of one flaw for each member of a batch."""
        accuracy = self._accuracy(resolution)
        accuracy = accuracy._replace(nodes=self._lone_flaw_factor * accuracy.nodes)
        return self._cached((resolution, sizes.tobytes(), batch.key), partial(self._follow, batch, sizes, accuracy))

    def _batch(self, parts: SampledParts, birth: float, speed: Array) -> Batch:
        """Return the cracks to be integrated. A random resistance is set so high that it ends none of their paths."""
        values = parts.values
        if key := self._part.resistance:
            values = values | {key: np.full(len(parts), self._part.random_inputs[key].at(UNHEARD_OF))}
        return Batch(self._part, self._transformation, values, np.full(len(parts), birth), speed, self.reach * speed)

    def _accuracy(self, resolution: int) -> Accuracy:
        """The integrator's error is erratic and cannot be extrapolated, so it falls faster than the tables' does."""
        tolerance = self._scatter / (self._table_nodes / 4) ** 2 / resolution**3
        return Accuracy(tolerance, self._table_nodes * resolution, SPECTRUM_LEVELS * resolution)

    def _follow(self, batch: Batch, sizes: Array, accuracy: Accuracy) -> Paths:
        paths, effort = batch.follow(sizes, accuracy)
        self.longest = max(self.longest, float(np.exp(paths.log_length.max())))
        levels = self._part.mechanics.levels_summed(accuracy.levels)
        tips = 2 if self._part.two_tips else 1
        self.work += WORK_OF_CALL * effort.calls + (WORK_OF_TIP + WORK_OF_LEVEL * levels) * tips * effort.evaluations
        return paths

    def _cached(self, key: Hashable, make: Callable[[], Cached]) -> Cached:
        """Return what is kept under a key, or else make it, and keep it if there is room."""
        made: Cached = self._cache.get(key) or make()
        size = made.size if isinstance(made, Paths) else made.paths.size
        if key not in self._cache and self._cached_bytes + size < MOST_CACHED_BYTES:
            self._cache[key] = made
            self._cached_bytes += size
        return made


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Return the first of each set of equal rows, and each row's set."""
    _, examples, sets = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return examples, sets.ravel()
