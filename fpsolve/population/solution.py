"""The sum over a population's samples at one resolution."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fpsolve.core.errors import InputError
from fpsolve.core.passage.base import FLOOR
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.population.generation import CRACKED, FAILED, FOUND, IN_SERVICE
from fpsolve.population.samples import Region, Samples
from fpsolve.population.service import AFTER, BEFORE, first_of
from fpsolve.population.timeline import Timeline

FEWEST_CLEAR = 1e-9
"""Of the parts. With fewer clear, the rounding of those that failed would show in the risk of the rest."""

REGAINED = 4.0
"""A region has a margin, which takes back at least all but one part in so many of what was left out before."""


class Work(NamedTuple):
    total: float
    marching: float
    """What it would take again, now that the paths are kept."""


@dataclass(frozen=True)
class Design:
    """How finely a population is to be solved, and what is wanted of it."""

    timeline: Timeline
    resolution: int = 2
    points: int = 16
    """Sobol's, in each replicate, if there are any."""
    region: Region | None = None
    """The samples are kept to it."""
    omitted: float = 0.0
    """The share of any result that those outside it may be worth."""
    shifts: dict[str, float] = field(default_factory=dict)
    """By how much the normal score of the flaw or of the resistance is moved, to measure the effect of that."""
    bins: Array | None = None
    """Even edges in ln l, if the lengths are wanted. With no bins, only their moments are."""
    splits: int = 1
    """The fewest cells into which each interval of a line is cut."""


@dataclass(frozen=True)
class Solution:
    """Unless it is said otherwise, each array has a value for each of the `times`."""

    design: Design
    work: Work
    cells: int
    """The most that one generation of one sample had."""
    samples: Samples
    importance: Array
    """For each sample, the largest share that it has in Q, in its rise or in the parts in service, at any time."""
    times: Array
    """From the time up to which the part is clear. Each stop stands twice."""
    failed: Array
    in_service: Array
    retired: Array
    found: Array
    """At each of the timeline's visits."""
    replicates: list[tuple[Array, Array]]
    """Q and the share in service by each replicate alone, if there are several."""
    mean_scores: Array
    """Of the parts that have failed, shaped (time, axis)."""
    clear: float
    """The share of the parts that are clear, and that every other result is a share of."""
    lengths: Array
    """The channels from `CRACKED` on, shaped (time, side, channel), for every time of the timeline."""

    @property
    def mass_error(self) -> float:
        return float(np.abs(self.failed + self.in_service + self.retired - 1).max())

    def finer(self, omitted: float) -> Design:
        """Return the design at the next of the resolutions 2, 3, 4, 6, 8, 12, …, which grow by about √2.

        It leaves out the samples that are worth a share `omitted` of any result.
        """
        resolution = self.design.resolution
        resolution = resolution * 4 // 3 if resolution % 3 == 0 else resolution * 3 // 2
        order = np.argsort(self.importance)
        idle = min(np.searchsorted(np.cumsum(self.importance[order]), omitted), len(order) - 1)
        region = self.samples.region(order[idle:])
        omitted = 0.0 if region is None else max(omitted, self.design.omitted / REGAINED)
        return replace(self.design, resolution=resolution, region=region, omitted=omitted)


class Sums:
    """Adds up the readings of batches of samples. `counts` says how many cracks of each size a part has."""

    def __init__(self, samples: Samples, design: Design, clear_until: float, counts: Array, retires: bool) -> None:
        self._samples, self._design, self._counts, self._retires = samples, design, counts, retires
        self._clear_until, self._first = clear_until, int(design.timeline.index(clear_until))
        self._group_weights = np.bincount(samples.group, samples.weights)
        self._importance = np.zeros(len(samples.weights))
        self._by_group: Array | float = 0.0
        self._lengths: Array | float = 0.0
        self._so_far: Array | float = 0.0

    def add(self, batch: Array, readings: Array) -> None:
        """Add readings shaped (crack, time, side, channel, sample) for the samples with some numbers."""
        samples = self._samples
        self._lengths = self._lengths + readings[0, :, :, CRACKED:] @ samples.weights[batch]
        readings = readings[:, :, :, :CRACKED]
        scored = readings[:, :, :, [FAILED]] * (samples.scores[batch] / samples.variances).T
        shape = len(batch), len(self._group_weights)
        summing = csr_array((samples.weights[batch], (np.arange(len(batch)), samples.group[batch])), shape)
        summed = [
            (sums.reshape(-1, len(batch)) @ summing).reshape(*sums.shape[:-1], shape[1]) for sums in (readings, scored)
        ]
        self._by_group = self._by_group + np.concatenate(summed, axis=3)
        self._weigh(batch, readings[:, self._first :, AFTER] * samples.weights[batch])

    def _weigh(self, batch: Array, readings: Array) -> None:
        failed = readings[:, :, FAILED] - readings[:, :1, FAILED] * bool(self._clear_until)
        shares = np.abs([failed, np.diff(failed, axis=1, prepend=0.0), readings[:, :, IN_SERVICE]])
        # The sums so far stand for the whole, which can only overstate a sample's share.
        self._so_far = so_far = self._so_far + shares.sum(axis=-1, keepdims=True)
        floor = FLOOR * so_far[2, 0, 0] + TINY
        self._importance[batch] = (shares / np.maximum(so_far, floor)).max(axis=(0, 1, 2))

    def solution(self, work: Work, cells: int) -> Solution:
        timeline, samples, by_group = self._design.timeline, self._samples, floats(self._by_group)
        scores = slice(CRACKED, None)
        parts = by_group[0]
        if self._counts.sum() > 1:
            parts = first_of(by_group / self._group_weights, self._counts, scores) * self._group_weights
        replicate = np.zeros(len(self._group_weights), dtype=int)
        replicate[samples.group] = samples.replicate
        replicates = parts @ np.eye(replicate.max() + 1)[replicate]
        everyone = replicates[0, BEFORE, [FAILED, IN_SERVICE]].sum(axis=0)
        if self._clear_until:
            everyone = self._clear(replicates[self._first, AFTER, IN_SERVICE])
            for channels in (FAILED, scores):
                replicates[:, :, channels] -= replicates[self._first, AFTER, channels].copy()
            replicates[: self._first + 1, :, FOUND] = 0.0
        total = replicates.sum(axis=-1) / everyone.sum()
        numbers, sides = timeline.entries(self._clear_until)
        failed, found = total[numbers, sides, FAILED], total[:, AFTER, FOUND]
        alone = np.moveaxis(replicates[numbers, sides] / everyone, -1, 0) if len(everyone) > 1 else []
        return Solution(
            self._design,
            work,
            cells,
            samples,
            self._importance,
            timeline.times[numbers],
            failed,
            total[numbers, sides, IN_SERVICE],
            (np.cumsum(found)[numbers] - found[numbers] * (sides == BEFORE)) * self._retires,
            found[timeline.visit_numbers],
            [(readings[:, FAILED], readings[:, IN_SERVICE]) for readings in alone],
            total[numbers, sides, scores] / np.where(failed > 0, failed, np.nan)[:, None],
            float(everyone.sum()),
            floats(self._lengths) / everyone.sum(),
        )

    def _clear(self, shares: Array) -> Array:
        if not shares.sum() > FEWEST_CLEAR:
            raise InputError(
                f"fewer than {FEWEST_CLEAR:g} of the parts would be whole and clear at service.clear_until = "
                f"{self._clear_until:g}, so the case does not describe this part; check its inputs"
            )
        return shares.copy()
