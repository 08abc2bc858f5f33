"""The sizes of a random flaw whose paths are followed, and the line of nodes that they make.

The sizes start even in the flaw's normal score. More are put wherever the life changes fast or has a kink, so a jump in
it, as at a threshold, is closed in on. Nothing requires a larger flaw to fail sooner.

A set is all the samples that share their paths. Below, n is the number of intervals between its sizes at the start,
which is in proportion to the resolution.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fpsolve.core.distributions import Distribution, at_score, median, score_of
from fpsolve.core.quadrature import NEARLY, TINY, Array, floats, ranks
from fpsolve.core.roots import first_where
from fpsolve.growth.paths import Paths
from fpsolve.model.response import PartFunction
from fpsolve.population.lines import NOISE_REACH, Birth, Line

LOWEST_SCORE, HIGHEST_SCORE = -7.0, 9.0
"""The sizes span these normal scores. Below lies 1e-12 of the flaws, and above 1e-19."""

SPARSE_BELOW, SPARSENESS = -1.0, 3.0
"""Below this score flaws seldom fail and their lives are smooth, so they lie so many times further apart."""

MOST_RISE = 20.0
"""An interval is cut if ln(life) changes over it by more than this over n."""

MOST_BENT = 80.0
"""It is also cut if its width in the flaw's score, times the share by which the slope of ln(life) turns at its ends, is
more than this over n². A smooth life stays under that, and the error at a kink becomes one of second order."""

NARROWEST, NARROWEST_SAFE = 0.5, 5.0
"""No interval is cut that is narrower in the flaw's score than the first over n², so the error at a jump is of second
order. If no crack in it fails within the horizon, the second over n is narrow enough."""

PIECES_AT_A_JUMP = 16
"""An interval that is still too steep once it has been cut holds a jump. So many pieces close in on it in few calls."""

GOLDEN = (np.sqrt(5) - 1) / 2
"""The sizes of each set are shifted by so many intervals from those of the last, so that their errors cancel."""

SIZE_PRECISION = 1e-7
"""The precision in ln l of the size at which a flaw starts to grow, and of that at which it has no life."""

NEAR_FAILURE = 0.5
"""The life falls to zero at the largest flaw. With the life of a flaw that is smaller by this in ln l added to it, its
logarithm is nearly straight in ln l."""

KINK_RATIO = 2.0
"""Two intervals whose slopes differ by more than this factor have a kink between them, and do not share a tangent."""

Follow = Callable[[Array, Array], Paths]
"""A function from the numbers of some sets, and a size for each, to their paths."""


@dataclass(frozen=True)
class Flaws:
    """The flaws that were followed for some sets, by set and then by size.

    Attributes
    ----------
    starts : (set + 1,) array
        The number of each set's first flaw, and then their total.
    path, log_size, log_life : (flaw,) arrays
        Each flaw's number in `paths`, ln l, and ln(life + a constant of its set).
    """

    distribution: Distribution
    paths: Paths
    starts: Array
    path: Array
    log_size: Array
    log_life: Array

    @classmethod
    def of(
        cls, distribution: Distribution, part: PartFunction, shortest: float, horizon: Array, follow: Follow, n: int
    ) -> "Flaws":
        """Follow flaws of many sizes, and add more until the life is resolved.

        Parameters
        ----------
        part : PartFunction
            It has the inputs of each set.
        shortest : float
            No flaw is shorter than this.
        horizon : (set,) array
            The age up to which each set is solved.
        n : int
            The number of intervals between a set's sizes at the start.
        """
        sets = len(horizon)
        first_sizes, largest = _first_sizes(distribution, part, sets, shortest, n)
        distinct = np.diff(first_sizes, prepend=-np.inf) > 0
        owner, _ = np.nonzero(distinct)
        log_size = first_sizes[distinct]
        batches = [follow(owner, np.exp(log_size))]
        life = batches[0].life
        path = np.arange(len(owner))
        offset = _life_offsets(owner, log_size, life, largest)
        fewest_pieces = 2
        while True:
            log_life = np.log(life + offset[owner])
            pieces = _pieces(distribution, owner, log_size, log_life, life < horizon[owner], n, fewest_pieces)
            interval, rank = ranks(pieces - 1)
            if not len(interval):
                break
            new_log_size = log_size[interval] + np.diff(log_size)[interval] * (rank + 1) / pieces[interval]
            batches.append(follow(owner[interval], np.exp(new_log_size)))
            owner = np.insert(owner, interval + 1, owner[interval])
            log_size = np.insert(log_size, interval + 1, new_log_size)
            life = np.insert(life, interval + 1, batches[-1].life)
            path = np.insert(path, interval + 1, len(path) + np.arange(len(interval)))
            fewest_pieces = PIECES_AT_A_JUMP
        starts = np.searchsorted(owner, np.arange(sets + 1))
        return cls(distribution, Paths.joined(batches), starts, path, log_size, log_life)

    def line(
        self, sets: Array, speed: Array, score_mean: Array, score_std: float, noise_spread: float, birth: Birth
    ) -> Line:
        """Return the line of some samples.

        Parameters
        ----------
        sets, speed, score_mean : (sample,) arrays
            Each sample's set, its speed, and the mean of its flaw's normal score.
        score_std : float
            The standard deviation of that score.
        noise_spread : float
            The standard deviation of the noise over the horizon.
        """
        counts = np.diff(self.starts)[sets]
        # The first and the last flaw stand twice, the second time with a delay that leaves room for the noise.
        sample, rank = ranks(counts + 2)
        flaw = self.starts[sets][sample] + np.clip(rank - 1, 0, counts[sample] - 1)
        is_first, is_last = rank == 0, rank > counts[sample]
        delay = NOISE_REACH * noise_spread * (floats(is_first) - is_last)
        label = birth.lives(self.paths, self.path[flaw], speed[sample]) + delay

        def score(log_sizes: Array, samples: Array) -> Array:
            return floats((score_of(self.distribution, np.exp(log_sizes)) - score_mean[samples]) / score_std)

        log_size = self.log_size[flaw]
        log_rise = np.diff(self.log_life[flaw], append=0.0)
        tangents = _tangents(np.diff(log_size, append=0.0) * ~is_last, log_rise)
        return Line(self.paths, sample, self.path[flaw], label, delay, log_size, score, log_rise, tangents)


def _first_sizes(
    distribution: Distribution, part: PartFunction, sets: int, shortest: float, n: int
) -> tuple[Array, Array]:
    """Choose the sizes that are followed first.

    Returns
    -------
    log_sizes : (set, size) array
        ln l, which never falls. Two of a set's sizes bracket the one from which a flaw grows.
    largest : (set,) array
        The last of each set. It is the size that has no life, if the distribution reaches that.
    """

    def is_whole(log_sizes: Array) -> Array:
        return np.asarray(part.margin(*part.flaw(np.exp(log_sizes))) > 0)

    def grows(log_sizes: Array) -> Array:
        rates, _ = part.growth(*part.flaw(np.exp(log_sizes)))
        return np.asarray(rates.any(axis=0))

    ends = at_score(distribution, (LOWEST_SCORE, HIGHEST_SCORE))
    ends = np.maximum(ends, max(shortest, NEARLY * median(distribution)))
    low, high = np.log(ends)[:, None] + np.zeros(sets)
    if not is_whole(high).all():  # Search downwards, for the largest flaw that has not failed already.
        last_broken, _ = first_where(lambda negated: is_whole(-negated), -high, -low, SIZE_PRECISION)
        high = np.where(is_whole(high), high, -last_broken)

    # The sizes are even in a coordinate that is the score, squeezed below `SPARSE_BELOW`.
    corners = floats([LOWEST_SCORE, SPARSE_BELOW, HIGHEST_SCORE])
    squeezed = np.cumulative_sum(np.diff(corners) / [SPARSENESS, 1], include_initial=True)
    first, last = np.interp(score_of(distribution, np.exp([low, high])), corners, squeezed)[:, :, None]
    shares = (np.arange(n + 1) + (np.arange(sets)[:, None] * GOLDEN + 1 / 2) % 1 - 1 / 2) / n
    scores = np.interp(first + (last - first) * shares, squeezed, corners)
    log_sizes = np.log(np.maximum(at_score(distribution, scores), TINY)).clip(low[:, None], high[:, None])
    log_sizes[:, 0], log_sizes[:, -1] = low, high
    if not grows(low).all():
        around_threshold = np.where(grows(low), low, first_where(grows, low, high, SIZE_PRECISION))
        log_sizes = np.sort(np.column_stack([log_sizes, *around_threshold]))
    return log_sizes, high


def _life_offsets(owner: Array, log_size: Array, life: Array, largest: Array) -> Array:
    """Return the constant that is added to each set's lives: the shortest life of a flaw that is not `NEAR_FAILURE`."""
    is_smallest = np.diff(owner, prepend=-1) > 0
    eligible = (is_smallest | (log_size < largest[owner] - NEAR_FAILURE)) & (life > 0)
    offsets = np.full(len(largest), np.inf)
    np.minimum.at(offsets, owner[eligible], life[eligible])
    return np.where(offsets < np.inf, offsets, 1.0)


def _pieces(
    distribution: Distribution, owner: Array, log_size: Array, log_life: Array, fails: Array, n: int, fewest: int
) -> Array:
    """Return into how many pieces each interval between two flaws is to be cut.

    Parameters
    ----------
    owner, log_size, log_life, fails : (flaw,) arrays
        Each flaw's set, ln l, ln(life + a constant), and whether it fails within the horizon.
    fewest : int
        The fewest pieces of an interval that is too steep.
    """
    widths = np.diff(score_of(distribution, np.exp(log_size)).clip(LOWEST_SCORE, HIGHEST_SCORE))
    narrowest = np.where(fails[:-1] | fails[1:], NARROWEST / n**2, NARROWEST_SAFE / n)
    divisible = (np.diff(owner) == 0) & (widths > narrowest) & (np.diff(log_size) > SIZE_PRECISION)
    rises = np.abs(np.diff(log_life))
    steepness = rises * n / MOST_RISE
    for_steepness = np.where(steepness > 1, np.maximum(np.ceil(2 * steepness), fewest), 1)

    # A kink shows as a turn of the slope at a flaw, and may lie in the interval on either side of that.
    slopes = rises / np.maximum(np.abs(np.diff(log_size)), SIZE_PRECISION)
    turns = np.abs(np.diff(slopes)) / (slopes[:-1] + slopes[1:] + TINY)
    turns *= divisible[:-1] & divisible[1:] & (fails[:-2] | fails[2:])
    bending = np.maximum(np.append(turns, 0.0), np.append(0.0, turns)) * widths * n**2 / MOST_BENT
    for_bending = np.where(bending > 1, np.minimum(np.ceil(2 * bending), PIECES_AT_A_JUMP), 1)
    return np.where(divisible, np.maximum(for_steepness, for_bending), 1).astype(int)


def _tangents(widths: Array, rises: Array) -> Array:
    """Return `Line.tangents`, from the parabola through each node and its neighbours.

    `widths` and `rises` are those of each interval, in ln l and in ln(life + a constant).
    """
    chords = np.divide(rises, widths, out=np.zeros(len(rises)), where=widths > 0)
    ratio = np.divide(chords[1:], chords[:-1], out=np.zeros(len(chords) - 1), where=chords[:-1] != 0)
    before = np.flatnonzero((ratio > 1 / KINK_RATIO) & (ratio < KINK_RATIO))
    after = before + 1
    slopes = (chords[before] * widths[after] + chords[after] * widths[before]) / (widths[before] + widths[after])
    tangents = np.ones((2, len(chords)))
    tangents[0, after] = chords[after] / slopes
    tangents[1, before] = chords[before] / slopes
    return tangents
