"""The quadrature over a population's axes, at one resolution.

Up to three axes carry a grid, which is summed by the trapezoid rule. A kink is put midway between two nodes, where its
error is of second order like all the others. More axes take randomised quasi-Monte Carlo: lines along the leading axis
pass through scrambled Sobol's points, in replicates whose scatter gives the error.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fpsolve.core.distributions import Normal, is_random, masses_between, normal_density
from fpsolve.core.quadrature import Array, floats
from fpsolve.population.grading import Grading
from fpsolve.population.pilot import SCORES, Pilot
from fpsolve.population.spacing import spacing_of
from fpsolve.population.timeline import Timeline

RADIUS = 8.5
"""Beyond this distance from the median lies under 1e-14 of the parts, on up to three axes."""

BLUR = 0.75
"""A known flaw's life is spread by this share of the step between samples. Their sum then ripples by 3e-5."""

REPLICATES = 8
"""The independent scramblings of Sobol's points. Fewer would estimate their error poorly."""

WIDENING = 1.15
"""Sobol's points are spread so much wider than the scores, so that their tails are not left to a few of them."""

MARGIN = 0.6
"""A region reaches so far past the samples that mattered, in spacings or in normal scores, whichever is more. It is
over a half, so the margins of neighbours overlap."""

IRRATIONALS = np.sqrt([2.0, 3.0, 5.0])
"""Each line of a grid is shifted along itself by its number on each axis times these, so that errors cancel."""


class Region(NamedTuple):
    """The samples that mattered at a coarser resolution, shaped (sample, grid axis), and a margin on each axis."""

    points: Array
    margin: Array

    def holds(self, points: Array) -> Array:
        """Return whether each point is within the margins of one that mattered."""
        from scipy.spatial import KDTree

        tree = KDTree(self.points / self.margin)
        distances, _ = tree.query(points / self.margin, p=np.inf, distance_upper_bound=1.0)
        return np.asarray(distances <= 1)


@dataclass(frozen=True)
class SampleSet:
    """The points and weights of the quadrature.

    Attributes
    ----------
    scores : (sample, axis) array
    weights, replicate : (sample,) arrays
    group : (sample,) array
        The samples of one group agree in all that a part's several cracks share, and in their replicate.
    carried_out : (sample, inspection) array, optional
        Whether each inspection is carried out, if several cracks share that. Otherwise each has its probability.
    blur : (sample,) array
        The standard deviation by which the logarithm of a known flaw's life is spread.
    grid_axes, spacing : (grid axis,) arrays
        The axes that the trapezoid rule sums over, and the spacing on each.
    variances : (axis,) array
        The variance of the weights along each axis. What it lacks of 1 is in the blur.
    """

    scores: Array
    weights: Array
    replicate: Array
    group: Array
    carried_out: Array | None
    blur: Array
    grid_axes: Array
    spacing: Array
    variances: Array

    def spacing_of(self, axis: int | None) -> float:
        """Return the spacing of an axis, or zero if it is not one of the grid's."""
        return float(self.spacing[self.grid_axes == axis].sum())

    def region(self, important: Array) -> Region | None:
        """Return the region around the samples with some numbers, or None if there is no grid."""
        if not len(self.grid_axes):
            return None
        return Region(self.scores[important][:, self.grid_axes], MARGIN * np.maximum(self.spacing, 1.0))


class _Points(NamedTuple):
    """The samples while their grid is laid, one axis at a time. Each array has the sample on its first axis.

    `shift` is the share of a spacing by which a line through each is shifted along the leading axis. `step` is the
    distance between samples along the axis that was laid last.
    """

    scores: Array
    weights: Array
    replicate: Array
    shift: Array
    step: Array

    def take(self, which: Array) -> "_Points":
        return _Points(*(column[which] for column in self))


def samples_of(pilot: Pilot, resolution: int, count: int, region: Region | None, timeline: Timeline) -> SampleSet:
    """Return the samples within a region, with `count` of Sobol's points in each replicate if any are needed."""
    axes, part, leading = pilot.axes, pilot.axes.part, pilot.leading
    shared_axes = [axes.detection] if part.others and axes.detection is not None else []
    grid_axes = np.arange(len(axes)) if axes.all_on_grid else np.unique([leading, *shared_axes])
    spacing = spacing_of(pilot, resolution)
    variances = np.ones(len(axes))
    if not is_random(part.initial) and not part.timed_initiation and pilot.slopes.any():
        # A known flaw's blur adds to the scatter along the leading axis, so as much is taken out of the weights.
        variances[leading] -= (BLUR * spacing[leading]) ** 2

    # The leading axis is laid last, so that each of its lines can have a shift of its own.
    points = _off_the_grid(len(axes), grid_axes, count)
    for number, axis in enumerate(sorted(grid_axes.tolist(), key=lambda axis: axis == leading)):
        grading = Grading(_graded_scores(pilot, axis, points.scores, timeline)[:, None], resolution)
        points, nodes = _lay_axis(points, pilot, axis, spacing[axis], variances[axis], grading, grid_axes)
        if axis != axes.strata:  # Strata stay abreast, so that their sum is as smooth as the whole resistance.
            points = points._replace(shift=points.shift + nodes * IRRATIONALS[number])

    # Several cracks are combined within each group, which therefore needs all of its samples.
    if region is not None and not shared_axes:
        points = points.take(region.holds(points.scores[:, grid_axes]))
    carried_out, pattern = None, np.zeros(len(points.weights), dtype=int)
    if part.others and ((timeline.chances > 0) & (timeline.chances < 1)).any():
        points, pattern, carried_out = _with_patterns(points, timeline.chances, count)

    scores, weights, replicate = points.scores, points.weights, points.replicate
    _, group = np.unique(np.column_stack([replicate, pattern, scores[:, shared_axes]]), axis=0, return_inverse=True)
    blur = np.zeros(len(weights))
    if len(axes):
        blur = BLUR * points.step * np.interp(scores[:, leading], SCORES, pilot.local_slopes)
    return SampleSet(
        scores, weights, replicate, group.ravel(), carried_out, blur, grid_axes, spacing[grid_axes], variances
    )


def _off_the_grid(axes: int, grid_axes: Array, count: int) -> _Points:
    """Return the points through which the grid passes: Sobol's on the other axes, or the origin if there are none."""
    others = np.setdiff1d(np.arange(axes), grid_axes)
    if not len(others):
        return _Points(np.zeros((1, axes)), np.ones(1), np.zeros(1, dtype=int), np.zeros(1), np.zeros(1))
    uniform, replicate = _sobol(len(others) + 1, count)
    scores = np.zeros((len(uniform), axes))
    scores[:, others] = WIDENING * ndtri(uniform[:, 1:])
    weights = (normal_density(scores[:, others]) / normal_density(scores[:, others] / WIDENING)).prod(axis=1)
    weights = weights / np.bincount(replicate, weights)[replicate] / REPLICATES
    return _Points(scores, weights, replicate, shift=uniform[:, 0], step=np.zeros(len(uniform)))


def _lay_axis(
    points: _Points, pilot: Pilot, axis: int, spacing: float, variance: float, grading: Grading, grid_axes: Array
) -> tuple[_Points, Array]:
    """Replace each point by a line of them along one axis. Also return the number of each new one along its line."""
    first = grading.even(-RADIUS).min() // spacing
    last = grading.even(RADIUS).max() // spacing
    nodes = np.arange(first - 1, last + 2)
    # A kink, or else the median, lies midway between two nodes.
    offset = grading.even(np.nan_to_num(pilot.kinks[axis]))[:, 0] / spacing + 1 / 2
    offset = (offset + points.shift * _is_shifted(pilot, axis)) % 1
    along, stretch = grading.scores((nodes + offset[:, None]) * spacing)

    squared_distances = along**2 + (points.scores[:, grid_axes] ** 2).sum(axis=1)[:, None]
    line, node = np.nonzero(squared_distances < RADIUS**2)
    score, step = along[line, node], stretch[line, node] * spacing
    if axis == pilot.axes.strata:
        weights = masses_between(Normal(0.0, 1.0), score + floats([-step, step]) / 2)[0]
    else:
        weights = Normal(0.0, np.sqrt(variance)).pdf(score) * step
    points = points.take(line)
    points.scores[:, axis] = score
    return points._replace(weights=points.weights * weights, step=step), nodes[node]


def _is_shifted(pilot: Pilot, axis: int) -> bool:
    """Return whether each line along an axis has a shift of its own. Lines that share their paths must stay abreast."""
    axes = pilot.axes
    if axis != pilot.leading or axis in (axes.strata, axes.detection):
        return False
    lines_share_paths = axes.speed_only.any() and not axes.speed_only[axis]
    return bool(np.isnan(pilot.kinks[axis]) and not lines_share_paths)


def _graded_scores(pilot: Pilot, axis: int, points: Array, timeline: Timeline) -> Array:
    """Return the score, on the line through each point, at which a repair lasts one interval, or else NaN."""
    scores = np.full(len(points), pilot.score_of_repair(timeline.interval) if axis == pilot.leading else np.nan)
    if _is_shifted(pilot, axis) and pilot.slopes.any():
        scores -= points @ pilot.slopes / pilot.slopes[axis]
    return scores


def _with_patterns(points: _Points, chances: Array, count: int) -> tuple[_Points, Array, Array]:
    """Repeat the points for each pattern of skipped inspections. Also return each one's pattern: its number and row."""
    patterns, weights, replicates = _patterns(chances, count)
    pattern, sample = np.divmod(np.arange(len(patterns) * len(points.weights)), len(points.weights))
    points = points.take(sample)
    replicate = (points.replicate + replicates[pattern]) % REPLICATES
    return points._replace(weights=points.weights * weights[pattern], replicate=replicate), pattern, patterns[pattern]


def _patterns(chances: Array, count: int) -> tuple[Array, Array, Array]:
    """List the patterns of skipped inspections if they are few. Otherwise sample them, with skips made likelier.

    Returns
    -------
    patterns : (pattern, inspection) array
        1 where an inspection is carried out, and 0 where it is skipped.
    weights, replicate : (pattern,) arrays
    """
    doubtful = np.flatnonzero((chances > 0) & (chances < 1))
    chance = chances[doubtful]
    listed = 2 ** len(doubtful) <= REPLICATES * count
    if listed:
        binary_digits = (np.arange(2 ** len(doubtful))[:, None] >> np.arange(len(doubtful))) & 1
        done = binary_digits == 1
        sampled_chance = np.full(len(chance), 1 / 2)
        replicate = np.zeros(len(done), dtype=int)
    else:
        uniform, replicate = _sobol(len(doubtful), count)
        sampled_chance = np.sqrt(chance) / (np.sqrt(chance) + np.sqrt(1 - chance))
        done = uniform < sampled_chance
    weights = np.where(done, chance / sampled_chance, (1 - chance) / (1 - sampled_chance)).prod(axis=1)
    weights = weights / np.bincount(replicate, weights)[replicate] / (1 if listed else REPLICATES)
    patterns = np.tile(chances, (len(done), 1))
    patterns[:, doubtful] = done
    return patterns, weights, replicate


def _sobol(dimensions: int, count: int) -> tuple[Array, Array]:
    """Return scrambled points for all the replicates, and the replicate of each. The seeds are fixed."""
    from scipy.stats.qmc import Sobol

    power = round(np.log2(count))
    points = [Sobol(dimensions, rng=number).random_base2(power) for number in range(REPLICATES)]
    return np.vstack(points), np.repeat(np.arange(REPLICATES), 2**power)
