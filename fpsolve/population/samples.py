"""The quadrature over a population's axes, at one resolution.

Up to three axes carry a lattice, summed by the trapezoid rule. For a smooth integrand that converges faster than any
power of the spacing. A kink is put midway between two nodes, where its error is of second order like all the others.
With more axes, lines along the leading one pass through Sobol's points, in replicates whose scatter gives the error.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fpsolve.core.distributions import Normal, is_random, masses_between, normal_density
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.part import FLAW
from fpsolve.population.grading import Grading
from fpsolve.population.pilot import SCORES, Pilot
from fpsolve.population.timeline import Timeline

RADIUS = 8.5
"""Beyond this distance from the median lies under 1e-14 of the parts, on up to three axes."""

WEAK = 2.3
"""Over the root of the resolution: the spacing of an axis that does little to the life. Its error falls far faster than
the spacing squared. At a spacing of 1.4 the trapezoid rule already gives a Gaussian's area to 1e-4."""

SMOOTHED = 2.8
"""Over the resolution: the step in ln(life) along the leading axis, as a multiple of what the flaws spread it by."""

ROUGH, FINE = 0.8, 0.3
"""Over the resolution: the spacing of an axis along which the integrand has kinks. The second is for a leading axis
that has no others to average its errors over, and whose samples are cheap as they share their paths."""

BLUR = 0.75
"""A known flaw's life is spread by this share of the step between samples. Their sum then ripples by 3e-5."""

REPLICATES = 8

WIDENING = 1.15
"""Sobol's points are spread so much wider than the scores, so that their tails are not left to a few of them."""

MARGIN = 0.6
"""A region reaches so far past the samples that mattered, in spacings or in normal scores, whichever is more."""

IRRATIONALS = np.sqrt([2.0, 3.0, 5.0])
"""Each line of a lattice is shifted along itself by its number on each axis times these, so that errors cancel."""


class Region(NamedTuple):
    """The samples that mattered at a coarser resolution, on the axes of its lattice, and a margin on each."""

    points: Array
    margin: Array

    def holds(self, points: Array) -> Array:
        """Return whether each point is within the margins of one that mattered."""
        from scipy.spatial import KDTree

        tree = KDTree(self.points / self.margin)
        return np.asarray(tree.query(points / self.margin, p=np.inf, distance_upper_bound=1.0)[0] <= 1)


@dataclass(frozen=True)
class Samples:
    """Each array has the sample on its first axis."""

    scores: Array
    """On each axis."""
    weights: Array
    group: Array
    """The samples of one group agree in all that a part's several cracks share, and in their replicate."""
    replicate: Array
    carried_out: Array | None
    """Whether each inspection was, if several cracks share that. Otherwise each has its probability."""
    blur: Array
    """The standard deviation by which the logarithm of a known flaw's life is spread."""
    lattice: Array
    """The axes that carry the lattice."""
    spacing: Array
    """On each of those."""

    variances: Array
    """Of the weights along each axis. What they lack of 1 is in the blur."""

    def spacing_of(self, axis: int | None) -> float:
        """Return the spacing of an axis, or zero if it does not carry the lattice."""
        return float(self.spacing[self.lattice == axis].sum())

    def region(self, mattering: Array) -> Region | None:
        return (
            Region(self.scores[mattering][:, self.lattice], np.maximum(MARGIN * self.spacing, MARGIN))
            if len(self.lattice)
            else None
        )


def samples_of(pilot: Pilot, resolution: int, points: int, region: Region | None, timeline: Timeline) -> Samples:
    """Return the samples within a region, with so many of Sobol's `points` in each replicate if any are needed."""
    axes, part, chances = pilot.axes, pilot.axes.part, timeline.chances
    shared = [axes.detection] if part.others and axes.detection is not None else []
    lattice = np.arange(len(axes)) if axes.on_a_lattice else np.unique([pilot.leading, *shared])
    spacing, variances = _spacing(pilot, resolution), np.ones(len(axes))
    if pilot.known_flaw and pilot.slopes.any():
        # The blur adds to the scatter along the leading axis, so as much is taken out of the weights.
        variances[pilot.leading] -= (BLUR * spacing[pilot.leading]) ** 2
    scores, weights, replicate, shifts = _lines(len(axes), lattice, points)
    # The leading axis is laid last, so that each of its lines can have a shift of its own.
    for number, axis in enumerate(sorted(lattice, key=lambda axis: axis == pilot.leading)):
        shifted = axis == pilot.leading and _may_shift(pilot)
        centres = np.full(len(scores), pilot.score_of_repair(timeline.interval) if axis == pilot.leading else np.nan)
        if shifted and pilot.slopes.any():
            centres -= scores @ pilot.slopes / pilot.slopes[axis]
        grading = Grading(centres[:, None], resolution)
        first, last = floats([grading.even(-RADIUS).min(), grading.even(RADIUS).max()]) // spacing[axis]
        nodes = np.arange(first - 1, last + 2)
        origin = grading.even(np.nan_to_num(pilot.kinks[axis]))[:, 0] / spacing[axis] + 1 / 2
        along, steps = grading.scores((nodes + ((origin + shifts * shifted) % 1)[:, None]) * spacing[axis])
        line, node = np.nonzero(along**2 + (scores[:, lattice] ** 2).sum(axis=1)[:, None] < RADIUS**2)
        scores, replicate = scores[line], replicate[line]
        scores[:, axis], steps = along[line, node], steps[line, node] * spacing[axis]
        weights = weights[line] * _weights(scores[:, axis], steps, variances[axis], axis == axes.strata)
        # Strata stay abreast, so that their sum is as smooth as the whole resistance.
        shifts = shifts[line] + nodes[node] * IRRATIONALS[number] * (axis != axes.strata)
    blur = BLUR * steps * np.interp(scores[:, pilot.leading], SCORES, pilot.profile) if len(axes) else np.zeros(1)
    # Several cracks are combined within each group, which therefore needs all of its samples.
    if region is not None and not shared:
        inside = region.holds(scores[:, lattice])
        scores, weights, replicate, blur = scores[inside], weights[inside], replicate[inside], blur[inside]
    carried_out, pattern = None, np.zeros(len(weights), dtype=int)
    if part.others and ((chances > 0) & (chances < 1)).any():
        patterns, pattern_weights, pattern_replicates = _patterns(chances, points)
        pattern, sample = np.divmod(np.arange(len(patterns) * len(weights)), len(weights))
        scores, weights, carried_out = scores[sample], weights[sample] * pattern_weights[pattern], patterns[pattern]
        replicate, blur = (replicate[sample] + pattern_replicates[pattern]) % REPLICATES, blur[sample]
    group = np.unique(np.column_stack([replicate, pattern, scores[:, shared]]), axis=0, return_inverse=True)[1]
    return Samples(scores, weights, group.ravel(), replicate, carried_out, blur, lattice, spacing[lattice], variances)


def _spacing(pilot: Pilot, resolution: int) -> Array:
    """Return the spacing of each axis. One that moves the life by more than what smooths it needs closer samples."""
    axes, slopes, smoothing = pilot.axes, np.abs(pilot.slopes), pilot.flaw_spread
    if smoothing and not axes.on_a_lattice:
        resolution = 1  # Sobol's lines are many, and the error along each is part of their scatter.
    weak = WEAK / np.sqrt(resolution)
    spacing = floats(weak / np.hypot(1, slopes / (np.hypot(smoothing, slopes.max(initial=0.0)) or 1.0)))
    if slopes.any():
        leading = pilot.leading
        spacing[leading] = ROUGH / resolution
        cheap = axes.speeds[leading] and (axes.part.phases_scale_time or not axes.part.later)
        cheap |= not any(map(is_random, axes.part.flaws.values())) or bool(axes.part.timed_initiation)
        if smoothing:
            step = SMOOTHED * smoothing / resolution
            spacing[leading] = max(1 / np.hypot(1 / weak, slopes[leading] / step), FINE / resolution)
        if cheap and pilot.kinked_by_law and len(axes) == 1:
            spacing[leading] = min(spacing[leading], ROUGH / resolution)
        if cheap and pilot.jumps and len(axes) <= 2:
            spacing[leading] = FINE * len(axes) / resolution
    kinked = np.isfinite(pilot.kinks)
    if axes.strata is not None:
        kinked[axes.strata] = np.count_nonzero(axes.loadings[:, axes.strata]) > 1
    widest = np.full(len(axes), SMOOTHED)
    if axes.part.timed_initiation and FLAW in axes.keys:
        # A flaw that is sampled brings its kinks with it. Its axis and the leading one share the samples.
        sampled = np.flatnonzero(axes.loadings[axes.keys.index(FLAW)])
        both = np.union1d(sampled[-1:], pilot.leading)
        spacing[both] = np.minimum(ROUGH * len(both) / resolution, spacing[both] * len(both))
    if axes.detection is not None and axes.part.inspection:
        luck = np.sqrt(1 - max(programme.correlation for programme in axes.part.inspection.programmes))
        widest[axes.detection] = max(2 * SMOOTHED * luck, ROUGH * min(len(axes), 2.5))
    return np.where(kinked, np.minimum(spacing, widest / resolution), spacing)


def _may_shift(pilot: Pilot) -> bool:
    """Lines along an axis that shapes the paths must stay abreast if they are to share them."""
    axes, leading = pilot.axes, pilot.leading
    shares_paths = axes.speeds.any() and not axes.speeds[leading]
    return bool(np.isnan(pilot.kinks[leading]) and not shares_paths and leading not in (axes.strata, axes.detection))


def _weights(scores: Array, spacing: Array, variance: float, strata: bool) -> Array:
    if strata:
        return floats(masses_between(Normal(0.0, 1.0), scores + floats([-spacing, spacing]) / 2)[0])
    return floats(Normal(0.0, np.sqrt(variance)).pdf(scores) * spacing)


def _lines(axes: int, lattice: Array, count: int) -> tuple[Array, Array, Array, Array]:
    """Return the points through which the lattice passes: their scores, weights, replicates and shifts."""
    others = np.setdiff1d(np.arange(axes), lattice)
    if not len(others):
        return np.zeros((1, axes)), np.ones(1), np.zeros(1, dtype=int), np.zeros(1)
    points, replicate = _sobol(len(others) + 1, count)
    scores = np.zeros((len(points), axes))
    scores[:, others] = WIDENING * ndtri(points[:, 1:])
    weights = (normal_density(scores[:, others]) / normal_density(scores[:, others] / WIDENING)).prod(axis=1)
    return scores, weights / np.bincount(replicate, weights)[replicate] / REPLICATES, replicate, points[:, 0]


def _patterns(chances: Array, count: int) -> tuple[Array, Array, Array]:
    """Return which inspections are carried out in each pattern, with its weight and its replicate.

    All the patterns are listed if they are few. Otherwise they are sampled, with skips made likelier than they are.
    """
    doubtful = np.flatnonzero((chances > 0) & (chances < 1))
    most, chance = REPLICATES * count, chances[doubtful]
    if listed := 2 ** len(doubtful) <= most:
        done = np.arange(2 ** len(doubtful))[:, None] >> np.arange(len(doubtful)) & 1 == 1
        tilted, replicate = np.full(len(chance), 1 / 2), np.zeros(len(done), dtype=int)
    else:
        points, replicate = _sobol(len(doubtful), count)
        tilted = np.sqrt(chance) / (np.sqrt(chance) + np.sqrt(1 - chance))
        done = points < tilted
    weights = np.where(done, chance / tilted, (1 - chance) / (1 - tilted)).prod(axis=1)
    patterns = np.tile(chances, (len(done), 1))
    patterns[:, doubtful] = done
    return patterns, weights / np.bincount(replicate, weights)[replicate] / (1 if listed else REPLICATES), replicate


def _sobol(dimensions: int, count: int) -> tuple[Array, Array]:
    """Return scrambled points for all the replicates, and the replicate of each. The seeds are fixed."""
    from scipy.stats.qmc import Sobol

    power = round(np.log2(count))
    points = [Sobol(dimensions, rng=number).random_base2(power) for number in range(REPLICATES)]
    return np.vstack(points), np.repeat(np.arange(REPLICATES), 2**power)
