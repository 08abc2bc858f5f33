"""The sizes of a random flaw whose paths are followed, and the line of nodes that they make.

The sizes start even in the flaw's normal score. More are put wherever the life changes fast, so a jump in it, as at a
threshold, is closed in on. Nothing requires a larger flaw to fail sooner.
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

SCORES = (-7.0, 9.0)
"""Of the sizes. Below lies 1e-12 of the flaws, and above 1e-19."""

SPARSE = (-1.0, 3.0)
"""Below the first score, flaws seldom fail and their lives are smooth, so they lie that many times further apart."""

STEEPEST, NARROWEST = 20.0, 0.5
"""An interval is cut while ln(life) changes in it by more than the first over the count of sizes, and the flaw's score
by more than the second over its square."""

NARROWEST_SAFE = 5.0
"""The same, over the count alone, for an interval in which no crack reaches its limit within the horizon."""

MOST_BENT = 80.0
"""It is also cut while its width in that score, times the share by which the slope of ln(life) turns at its ends, is
more than this over the square. A smooth life stays under that, and the error at a kink becomes one of second order."""

AT_A_JUMP = 16
"""An interval that is still too steep once it has been cut holds a jump, and is cut into so many."""

GOLDEN = (np.sqrt(5) - 1) / 2
"""The sizes of each set are shifted by so many intervals from the last, so that their errors cancel."""

PRECISION = 1e-7
"""In ln l, of the size at which a flaw starts to grow, and of that at which it has no life."""

NEAR_FAILURE = 0.5
"""In ln l. With the life of a flaw that is so far from the largest added, ln(life) is nearly straight in ln l."""

KINK = 2.0
"""Two intervals whose slopes differ by more than this factor have a kink between them, and do not share a tangent."""

Follow = Callable[[Array, Array], Paths]
"""From the numbers of some sets of inputs, and a size for each, to their paths."""


@dataclass(frozen=True)
class Flaws:
    """For some sets of inputs, the flaws that were followed. Each array but `starts` has a value for each flaw."""

    distribution: Distribution
    paths: Paths
    starts: Array
    """The number of each set's first flaw, and then their total."""
    path: Array
    log_size: Array
    log_life: Array
    """ln(life + a constant of the set)."""

    @classmethod
    def of(
        cls, distribution: Distribution, part: PartFunction, shortest: float, horizon: Array, follow: Follow, count: int
    ) -> "Flaws":
        """Follow the flaws of each set of inputs that the part function holds, from the length `shortest` on.

        There are `count` intervals between them at first. Each set is solved up to the age in `horizon`.
        """
        sets = len(horizon)
        log_size, largest = _first_sizes(distribution, part, sets, shortest, count)
        owner = np.repeat(np.arange(sets), log_size.shape[1])
        distinct = np.diff(log_size, prepend=-np.inf).ravel() > 0
        owner, log_size = owner[distinct], log_size.ravel()[distinct]
        batches = [follow(owner, np.exp(log_size))]
        life, path = batches[0].life, np.arange(len(owner))
        offset = np.full(sets, np.inf)
        smallest = np.diff(owner, prepend=-1) > 0
        np.minimum.at(
            offset, owner, np.where((smallest | (log_size < largest[owner] - NEAR_FAILURE)) & (life > 0), life, np.inf)
        )
        offset = np.where(offset < np.inf, offset, 1.0)
        while True:
            log_life = np.log(life + offset[owner])
            parts = _parts(
                distribution, owner, log_size, log_life, life < horizon[owner], count, AT_A_JUMP if batches[1:] else 2
            )
            interval, rank = ranks(parts - 1)
            if not len(interval):
                break
            new = log_size[interval] + np.diff(log_size)[interval] * (rank + 1) / parts[interval]
            batches.append(follow(owner[interval], np.exp(new)))
            additions = owner[interval], new, batches[-1].life, len(path) + np.arange(len(new))
            owner, log_size, life, path = (
                np.insert(old, interval + 1, added)
                for old, added in zip((owner, log_size, life, path), additions, strict=True)
            )
        return cls(
            distribution, Paths.joined(batches), np.searchsorted(owner, np.arange(sets + 1)), path, log_size, log_life
        )

    def line(self, sets: Array, speed: Array, mean_score: Array, freedom: float, spread: float, birth: Birth) -> Line:
        """Return the line of some samples.

        Parameters
        ----------
        sets, speed, mean_score : (sample,) arrays
            Each sample's set of inputs, what multiplies its growth, and the mean of its flaw's normal score.
        freedom : float
            The standard deviation of that score.
        spread : float
            The standard deviation of the noise over the horizon.
        """
        counts = np.diff(self.starts)[sets]
        sample, rank = ranks(counts + 2)
        # The first and the last flaw stand twice, the second time with a delay that leaves room for the noise.
        flaw = self.starts[sets][sample] + np.clip(rank - 1, 0, counts[sample] - 1)
        delay = NOISE_REACH * spread * (floats(rank == 0) - (rank > counts[sample]))
        life = birth.lives(self.paths, self.path[flaw], speed[sample])
        bend = np.diff(self.log_life[flaw], append=0.0)

        def score(log_sizes: Array, samples: Array) -> Array:
            return floats((score_of(self.distribution, np.exp(log_sizes)) - mean_score[samples]) / freedom)

        log_size = self.log_size[flaw]
        tangents = _tangents(np.diff(log_size, append=0.0) * (np.diff(sample, append=-1) == 0), bend)
        return Line(self.paths, sample, self.path[flaw], life + delay, delay, log_size, score, bend, tangents)


def _first_sizes(
    distribution: Distribution, part: PartFunction, sets: int, shortest: float, count: int
) -> tuple[Array, Array]:
    """Return rising ln l, shaped (set, size), and the largest of each set.

    They end at the size that has no life, and two of them bracket the size from which a flaw grows.
    """
    ends = np.maximum(at_score(distribution, SCORES), max(shortest, NEARLY * median(distribution)))
    low, high = np.log(ends)[:, None] + np.zeros(sets)

    def whole(logs: Array) -> Array:
        return np.asarray(part.margin(*part.flaw(np.exp(logs))) > 0)

    def grows(logs: Array) -> Array:
        return np.asarray(part.growth(*part.flaw(np.exp(logs)))[0].any(axis=0))

    if not whole(high).all():
        high = np.where(whole(high), high, -first_where(lambda logs: whole(-logs), -high, -low, PRECISION)[0])
    corners = floats([SCORES[0], SPARSE[0], SCORES[1]])
    even = np.cumulative_sum(np.diff(corners) / [SPARSE[1], 1], include_initial=True)
    ends = np.interp(score_of(distribution, np.exp([low, high])), corners, even)
    shares = (np.arange(count + 1) + (np.arange(sets)[:, None] * GOLDEN + 1 / 2) % 1 - 1 / 2) / count
    scores = np.interp(ends[0, :, None] + np.diff(ends, axis=0).T * shares, even, corners)
    logs = np.log(np.maximum(at_score(distribution, scores), TINY)).clip(low[:, None], high[:, None])
    logs[:, 0], logs[:, -1] = low, high
    if not grows(low).all():
        onset = np.where(grows(low), low, first_where(grows, low, high, PRECISION))
        logs = np.sort(np.column_stack([logs, *onset]))
    return logs, high


def _parts(
    distribution: Distribution, owner: Array, log_size: Array, log_life: Array, fails: Array, count: int, fewest: int
) -> Array:
    """Return into how many parts each interval between flaws is to be cut."""
    widths = np.diff(score_of(distribution, np.exp(log_size)).clip(*SCORES))
    narrowest = np.where(fails[:-1] | fails[1:], NARROWEST / count**2, NARROWEST_SAFE / count)
    wide = (np.diff(owner) == 0) & (widths > narrowest) & (np.diff(log_size) > PRECISION)
    steepness = np.abs(np.diff(log_life)) * count / STEEPEST
    for_steepness = np.where(steepness > 1, np.maximum(np.ceil(2 * steepness), fewest), 1)

    # A kink shows as a turn of the slope at a flaw, and may lie in the interval on either side of that.
    slopes = np.abs(np.diff(log_life)) / np.maximum(np.abs(np.diff(log_size)), PRECISION)
    turns = np.abs(np.diff(slopes)) / (slopes[:-1] + slopes[1:] + TINY)
    turns *= wide[:-1] & wide[1:] & (fails[:-2] | fails[2:])
    bending = np.maximum(np.append(turns, 0.0), np.append(0.0, turns)) * widths * count**2 / MOST_BENT
    for_bending = np.where(bending > 1, np.minimum(np.ceil(2 * bending), AT_A_JUMP), 1)
    return np.where(wide, np.maximum(for_steepness, for_bending), 1).astype(int)


def _tangents(widths: Array, rises: Array) -> Array:
    """Return `Line.tangents`, from the parabola through each node and its neighbours."""
    chords = np.divide(rises, widths, out=np.zeros(len(rises)), where=widths > 0)
    ratio = np.divide(chords[1:], chords[:-1], out=np.zeros(len(chords) - 1), where=chords[:-1] != 0)
    smooth = np.flatnonzero((ratio > 1 / KINK) & (ratio < KINK))
    before, after = smooth, smooth + 1
    slopes = (chords[before] * widths[after] + chords[after] * widths[before]) / (widths[before] + widths[after])
    tangents = np.ones((2, len(chords)))
    tangents[0, after], tangents[1, before] = chords[after] / slopes, chords[before] / slopes
    return tangents
