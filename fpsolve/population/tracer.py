"""From some samples and a flaw to their line of cracks. Samples that differ only in speed share their paths."""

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

SIZES = (16, 14, 7, 5)
"""Times the resolution: the sizes of a random flaw, by how many axes shape the paths, from none up. Each set of
paths has its kinks at other sizes, so the more sets there are, the more their errors cancel."""

NODES, LEVELS = (64, 32, 24, 12), 16
"""Times the resolution: the nodes of a path's tables, in the same cases; and the most levels of a spectrum."""

INTERVALS = 24
"""Times the resolution: the least number of cells that the intervals between a random flaw's sizes are cut into."""

NOISE_NODES = (8, 2)
"""Times the resolution: the nodes of a known flaw in one standard deviation of its noise, if that is the only scatter,
and if it is not."""

SCATTERS = (1e-3, 0.25)
"""The less lives scatter, the more an error in them moves Q. So the integrator's tolerance is the scatter of ln(life),
held in this range, over the square of a quarter of those nodes and the cube of the resolution."""

ROUGH_LIFE = 1e-2
"""The tolerance of the median life, which serves only to judge how much the noise scatters it."""

REACH = 3.0
"""Cracks are followed for so many horizons, so that neither a blur nor the noise brings in one that was not."""

MOST_NODES, MOST_KEPT = 1.5e6, 2e8
"""The nodes of the paths that are made at once, at some 200 bytes each; and the bytes of paths that are kept."""

CALL, EVALUATION, LEVEL = 8000, 12.0, 3.0
"""As measured, in steps of one cell's noise: the work of a call of the part function, of each tip that it is given, and
of each level that it sums for that tip."""

Kept = TypeVar("Kept", Paths, Flaws)
Lines = Callable[[slice], Line]
"""Makes the line of a block of samples."""


@dataclass(frozen=True)
class Parts:
    """Some samples, as the parts that they stand for. Each array has the sample on its first axis."""

    values: dict[str, Array]
    """The inputs that shape a path."""
    scores: dict[str, Array]
    speed: Array
    fastest: Array
    """At least the speed of every sample that has the same `values`."""
    blur: Array
    carried_out: Array

    def __len__(self) -> int:
        return len(self.speed)

    def __getitem__(self, which: Array | slice) -> "Parts":
        values, scores = ({key: column[which] for key, column in table.items()} for table in (self.values, self.scores))
        return Parts(values, scores, self.speed[which], self.fastest[which], self.blur[which], self.carried_out[which])


class Tracer:
    """Follows a part's cracks up to a horizon. It keeps their paths, which no schedule of inspections changes."""

    def __init__(self, crack: Crack, pilot: Pilot, until: float) -> None:
        self.transformation, self.work = TimeTransformation.of(crack), 0.0
        self._part, self._shortest, self._freedom = crack.part, crack.known.shortest.length, pilot.axes.flaw_freedom
        self._horizon = float(self.transformation.usage(until)) or until
        self._spread = float(
            np.sqrt(self.transformation.typical_noise * self.transformation.noises.max() * self._horizon)
        )
        self.reach = REACH * (self._horizon + NOISE_REACH * self._spread)
        """The usage up to which cracks are followed."""
        life = lives_of(crack.part, {}, floats([crack.known.start]), ROUGH_LIFE)[0]
        noise = self.transformation.typical_noise / min(life, until)
        self._scatter = float(np.clip(np.sqrt(pilot.spread**2 + noise), *SCATTERS))
        shaping = len(pilot.axes) if self.transformation.reference is None else (~pilot.axes.speeds).sum()
        self._sizes, self._nodes = (counts[min(shaping, len(counts) - 1)] for counts in (SIZES, NODES))
        self._noise_nodes = NOISE_NODES[bool(len(pilot.axes))]
        self._kept: dict[Hashable, Any] = {}
        self._bytes = 0
        self.longest = 0.0
        """The greatest length that any crack has reached."""

    def sets(self, parts: Parts, timed: bool = True, first: bool = True) -> tuple[Array, Array]:
        """Return one sample from each set that shares its paths, and each sample's set.

        Speed counts if the paths are `timed` by a change of phase. So does the `first` flaw, if it is sampled.
        """
        columns = [
            parts.speed if timed and self.transformation.reference is None else parts.fastest,
            *parts.values.values(),
        ]
        if first and self._part.timed_initiation and FLAW in parts.scores:
            columns.append(parts.scores[FLAW])
        return distinct_rows(np.column_stack(columns))

    def splits(self, flaw: Distribution) -> int:
        """Return into how many cells to cut each interval of a flaw's line. Cells cost far less than paths."""
        return math.ceil(INTERVALS / self._sizes) if is_random(flaw) and not self._part.timed_initiation else 1

    def most_sets(self, resolution: int, times: int) -> int:
        """Return how many sets of paths fit in memory at once."""
        paths = self._sizes * resolution if any(map(is_random, self._part.flaws.values())) else self._nodes // 8
        if self._part.timed_initiation and self.transformation.reference is None:
            paths = max(paths, times * resolution * self._nodes // 16)
        return max(int(MOST_NODES / (paths * self._accuracy(resolution).nodes)), 1)

    def lines(self, parts: Parts, resolution: int, times: Array, flaw: Distribution, scores: Array | None) -> Lines:
        """Follow the generation that starts from a flaw at the first of some times.

        The first generation's flaw has the mean normal `scores`, one for each sample. For a repair they are None.
        """
        transformation, birth = self.transformation, Birth(times[0], self.transformation)
        timed = transformation.reference is None and transformation.starts[-1] > times[0]
        examples, sets = self.sets(parts, timed, first=scores is not None)
        batch = self._batch(parts[examples], times[0] if timed else transformation.starts[-1], timed)
        if scores is not None and (initiation := self._part.timed_initiation):
            sizes = np.maximum(at_score(flaw, scores[examples]), max(self._shortest, NEARLY * median(flaw)))
            return self._initiating(
                parts, batch, sets, sizes, initiation, subdivide(times, resolution // 2), resolution
            )
        if not is_random(flaw):
            paths = self._paths(batch, np.full(len(examples), median(flaw)), resolution)
            rest = birth, self._horizon, self._noise_nodes * resolution
            return lambda block: known_flaw(paths, sets[block], parts.speed[block], parts.blur[block], *rest)

        def follow(owners: Array, sizes: Array) -> Paths:
            return self._follow(batch[owners], sizes, resolution)

        at_birth, count = batch.at_birth(LEVELS * resolution), self._sizes * resolution
        make = partial(Flaws.of, flaw, at_birth, self._shortest, batch.longest / REACH, follow, count)
        flaws = self._keep((resolution, id(flaw), batch.key), make)
        means, freedom = (np.zeros(len(parts)), 1.0) if scores is None else (scores, self._freedom)
        return lambda block: flaws.line(sets[block], parts.speed[block], means[block], freedom, self._spread, birth)

    def _initiating(
        self, parts: Parts, batch: Batch, sets: Array, sizes: Array, start: Initiation, births: Array, resolution: int
    ) -> Lines:
        """Where phases shape the paths, each time of birth has a path of its own."""
        timed = self.transformation.reference is None
        followed = births if timed else batch.birth[:1]
        each = np.repeat(np.arange(len(sizes)), len(followed))
        paths = self._paths(replace(batch[each], birth=np.tile(followed, len(sizes))), sizes[each], resolution)
        path = sets[:, None] * len(followed) + np.arange(len(births)) * timed
        rest = births, start, self.transformation, self._spread
        return lambda block: initiating_flaw(paths, path[block], parts.speed[block], *rest)

    def _batch(self, parts: Parts, birth: float, timed: bool) -> Batch:
        values, speed = parts.values, parts.speed if timed else parts.fastest
        if key := self._part.resistance:
            values = values | {key: np.full(len(parts), self._part.random_inputs[key].at(UNHEARD_OF))}
        return Batch(self._part, self.transformation, values, np.full(len(parts), birth), speed, self.reach * speed)

    def _accuracy(self, resolution: int) -> Accuracy:
        tolerance = self._scatter / (self._nodes / 4) ** 2 / resolution**3
        return Accuracy(tolerance, self._nodes * resolution, LEVELS * resolution)

    def _paths(self, batch: Batch, sizes: Array, resolution: int) -> Paths:
        """A lone flaw has no neighbours to average the errors of its tables with, and so has more nodes."""
        make = partial(self._follow, batch, sizes, resolution, self._nodes // 8)
        return self._keep((resolution, sizes.tobytes(), batch.key), make)

    def _follow(self, batch: Batch, sizes: Array, resolution: int, finer: int = 1) -> Paths:
        accuracy = self._accuracy(resolution)
        accuracy = accuracy._replace(nodes=finer * accuracy.nodes)
        paths, effort = batch.follow(sizes, accuracy)
        self.longest = max(self.longest, float(np.exp(paths.log_length.max())))
        levels, tips = min(self._part.mechanics.levels_summed, accuracy.levels), 1 + self._part.two_tips
        self.work += CALL * effort.calls + (EVALUATION + LEVEL * levels) * tips * effort.evaluations
        return paths

    def _keep(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        made: Kept = self._kept.get(key) or make()
        size = made.size if isinstance(made, Paths) else made.paths.size
        if key not in self._kept and self._bytes + size < MOST_KEPT:
            self._kept[key], self._bytes = made, self._bytes + size
        return made


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Return the first of each set of equal rows, and each row's set."""
    _, examples, sets = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return examples, sets.ravel()
