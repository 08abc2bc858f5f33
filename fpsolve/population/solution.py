"""The sum over a population's samples at one resolution."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fpsolve.core.errors import InputError
from fpsolve.core.passage.base import FLOOR
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.model.part import Part
from fpsolve.population.generation import CRACKED, FAILED, FOUND, IN_SERVICE
from fpsolve.population.samples import Region, SampleSet
from fpsolve.population.service import AFTER, BEFORE, first_of
from fpsolve.population.timeline import Timeline

FEWEST_CLEAR = 1e-9
"""The least share of the parts that must be clear. With fewer, the rounding of the rest would show in their risk."""

LEAST_EVIDENCE = 1e-14
"""The least likelihood of a part's readings. With less, the parts that explain them may lie beyond all the samples."""

STILL_OMITTED = 0.25
"""A region has a margin, which takes back all but at most this share of what was left out before."""

SCORED = slice(CRACKED, None)
"""In the sums by group, the channels after the first three hold Q times each axis's score."""


class Work(NamedTuple):
    """The work that a solution took, and the part of it that it would take again now that the paths are kept."""

    total: float
    marching: float


@dataclass(frozen=True)
class Design:
    """How finely a population is to be solved, and what is wanted of it.

    Attributes
    ----------
    points : int
        The number of Sobol's points in each replicate, if any are needed.
    region : Region, optional
        The samples outside it are left out.
    omitted : float
        The share of any result that those samples may be worth.
    shifts : dict
        By how much the normal score of the flaw or of the resistance is moved, to measure the effect of that.
    bins : (edge,) array, optional
        Even edges in ln l, if the lengths are wanted. If it is empty, only their moments are.
    splits : int
        The fewest cells into which each interval of a line is cut.
    weighting : (str, int), optional
        The key of the flaw or of the resistance, and the power of it by which each crack is weighted.
    """

    timeline: Timeline
    resolution: int = 2
    points: int = 16
    region: Region | None = None
    omitted: float = 0.0
    shifts: dict[str, float] = field(default_factory=dict)
    bins: Array | None = None
    splits: int = 1
    weighting: tuple[str, int] | None = None


@dataclass(frozen=True)
class DiscreteSolution:
    """A population as one design gives it, before any extrapolation.

    Attributes
    ----------
    cells : int
        The most cells that one generation of one sample had.
    importance : (sample,) array
        The largest share that each sample has in Q, in its rise over a gap or in the parts in service, at any time.
    times : (time,) array
        They start at the time up to which the part is clear. Each stop stands twice.
    failed, in_service, retired : (time,) arrays
        The shares of the parts in each state.
    found : (visit,) array
        The share of the parts in which each visit finds a crack.
    replicates : list of pairs of (time,) arrays
        Q and the share in service by each replicate alone. It is empty if there are no Sobol's points.
    mean_scores : (time, axis) array
        The mean score of the parts that have failed.
    clear : float
        The share of all parts that are clear, weighted by the likelihood of any readings. Every other result is a share
        of those.
    likeliest : float
        The largest such share that any one sample has.
    lengths : (time of the timeline, side, channel) array
        The readings' channels from `CRACKED` on.
    """

    design: Design
    work: Work
    cells: int
    samples: SampleSet
    importance: Array
    times: Array
    failed: Array
    in_service: Array
    retired: Array
    found: Array
    replicates: list[tuple[Array, Array]]
    mean_scores: Array
    clear: float
    likeliest: float
    lengths: Array

    @property
    def mass_error(self) -> float:
        return float(np.abs(self.failed + self.in_service + self.retired - 1).max())

    def finer(self, omitted: float) -> Design:
        """Return the design at the next of the resolutions 2, 3, 4, 6, 8, 12, …, which grow by about √2.

        It leaves out the least important samples, which are together worth a share `omitted` of any result.
        """
        resolution = self.design.resolution
        resolution = resolution * 4 // 3 if resolution % 3 == 0 else resolution * 3 // 2
        by_importance = np.argsort(self.importance)
        negligible = int(np.searchsorted(np.cumsum(self.importance[by_importance]), omitted))
        negligible = min(negligible, len(by_importance) - 1)
        region = self.samples.region(by_importance[negligible:])
        omitted = 0.0 if region is None else max(omitted, STILL_OMITTED * self.design.omitted)
        return replace(self.design, resolution=resolution, region=region, omitted=omitted)


class Sums:
    """The running sums of the readings, as batches of samples are marched.

    Parameters
    ----------
    part : Part
        Results are conditional on its service up to `clear_until`.
    counts : (crack,) array
        How many cracks of each size a part has.
    retires : bool
        Whether a part in which a crack is found leaves service.
    """

    def __init__(self, samples: SampleSet, design: Design, part: Part, counts: Array, retires: bool) -> None:
        self._samples = samples
        self._design = design
        self._counts = counts
        self._retires = retires
        self._part = part
        self._clear_until = part.clear_until
        self._first_time = int(design.timeline.index(part.clear_until))
        self._group_weights = np.bincount(samples.group, samples.weights)
        self._importance = np.zeros(len(samples.weights))
        self._likeliest = 0.0
        self._by_group: Array | float = 0.0
        self._lengths: Array | float = 0.0
        self._totals_so_far: Array | float = 0.0

    def add(self, batch: Array, readings: Array) -> None:
        """Add readings shaped (crack, time, side, channel, sample), of the samples whose numbers are in `batch`."""
        samples, weights = self._samples, self._samples.weights[batch]
        self._lengths = self._lengths + readings[0, :, :, CRACKED:] @ weights
        shares = readings[:, :, :, :CRACKED]
        scored = shares[:, :, :, [FAILED]] * (samples.scores[batch] / samples.variances).T
        groups = len(self._group_weights)
        into_groups = csr_array((weights, (np.arange(len(batch)), samples.group[batch])), (len(batch), groups))

        def by_group(values: Array) -> Array:
            return floats(values.reshape(-1, len(batch)) @ into_groups).reshape(*values.shape[:-1], groups)

        self._by_group = self._by_group + np.concatenate([by_group(shares), by_group(scored)], axis=3)
        self._likeliest = max(self._likeliest, float(shares[:, self._first_time, AFTER, IN_SERVICE].max()))
        self._record_importance(batch, shares[:, self._first_time :, AFTER] * weights)

    def solution(self, work: Work, cells: int) -> DiscreteSolution:
        """Return the solution, once every sample has been added."""
        timeline = self._design.timeline
        by_replicate = self._by_replicate()
        if self._clear_until:
            clear = self._condition_on_clear(by_replicate)
        else:
            clear = by_replicate[0, BEFORE, [FAILED, IN_SERVICE]].sum(axis=0)
        total = by_replicate.sum(axis=-1) / clear.sum()

        numbers, sides = timeline.entries(self._clear_until)
        failed = total[numbers, sides, FAILED]
        found = total[:, AFTER, FOUND]
        found_so_far = np.cumsum(found)[numbers] - found[numbers] * (sides == BEFORE)
        replicates = np.moveaxis(by_replicate[numbers, sides] / clear, -1, 0)
        return DiscreteSolution(
            self._design,
            work,
            cells,
            self._samples,
            self._importance,
            times=timeline.times[numbers],
            failed=failed,
            in_service=total[numbers, sides, IN_SERVICE],
            retired=found_so_far * self._retires,
            found=found[timeline.visit_numbers],
            replicates=[(readings[:, FAILED], readings[:, IN_SERVICE]) for readings in replicates if len(clear) > 1],
            mean_scores=total[numbers, sides, SCORED] / np.where(failed > 0, failed, np.nan)[:, None],
            clear=float(clear.sum()),
            likeliest=self._likeliest,
            lengths=floats(self._lengths) / clear.sum(),
        )

    def _record_importance(self, batch: Array, readings: Array) -> None:
        """Record the importance of some samples, from weighted readings shaped (crack, time, channel, sample)."""
        failed = readings[:, :, FAILED]
        if self._clear_until:
            failed = failed - failed[:, :1]
        contributions = np.abs([readings[:, :, IN_SERVICE], failed, np.diff(failed, axis=1, prepend=0.0)])
        # The sums so far stand for the whole, which can only overstate a sample's share.
        self._totals_so_far = totals = self._totals_so_far + contributions.sum(axis=-1, keepdims=True)
        in_service_at_start = totals[0, 0, 0]
        shares = contributions / np.maximum(totals, FLOOR * in_service_at_start + TINY)
        self._importance[batch] = shares.max(axis=(0, 1, 2))

    def _by_replicate(self) -> Array:
        """Return the readings of whole parts, shaped (time, side, channel, replicate)."""
        cracks = floats(self._by_group)
        parts = cracks[0]
        if self._counts.sum() > 1:
            parts = first_of(cracks / self._group_weights, self._counts, SCORED) * self._group_weights
        replicate_of_group = np.zeros(len(self._group_weights), dtype=int)
        replicate_of_group[self._samples.group] = self._samples.replicate
        return floats(parts @ np.eye(replicate_of_group.max() + 1)[replicate_of_group])

    def _condition_on_clear(self, by_replicate: Array) -> Array:
        """Take out of the readings what failed or was found up to `clear_until`, and return each replicate's rest."""
        at_clear = by_replicate[self._first_time, AFTER].copy()
        if self._part.readings and not at_clear[IN_SERVICE].sum() > LEAST_EVIDENCE:
            raise InputError(
                f"service.reading is impossible under this case: its likelihood is under {LEAST_EVIDENCE:g}. Check the "
                "times and the unit of the readings, and whether their error, the flaw, C, the loads and the POD "
                "allow for such a crack"
            )
        if not self._part.readings and not at_clear[IN_SERVICE].sum() > FEWEST_CLEAR:
            raise InputError(
                f"fewer than {FEWEST_CLEAR:g} of the parts would be whole and clear at service.clear_until = "
                f"{self._clear_until:g}, so the case does not describe this part; check that time, and whether the "
                "flaw, the loads or the POD are too high"
            )
        by_replicate[:, :, FAILED] -= at_clear[FAILED]
        by_replicate[:, :, SCORED] -= at_clear[SCORED]
        by_replicate[: self._first_time + 1, :, FOUND] = 0.0
        return floats(at_clear[IN_SERVICE])
