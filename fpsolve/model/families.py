"""All the flaws of one part, where parts differ in more than their speed.

A crack is as far on as the new flaw that has the same remaining life, and x is the ln l of that flaw. In x, every flaw
starts at its own size and has its own life exactly. The lives are worked out for some sizes, and interpolated.
A crack's true length differs from x by an excess, which depends on where it started and how far it has come.

Arrays have a row for each part.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import map_coordinates

from fpsolve.core.quadrature import TINY, Array, floats, interpolated
from fpsolve.model.drawn import first_where
from fpsolve.model.own_paths import OwnPaths, Trails


@cache
def shares(count: int) -> Array:
    """From 0 to just short of 1. They crowd at the ends, where a flaw barely grows or all but breaks the part."""
    return floats((1 - np.cos(np.pi * np.arange(count) / count)) / 2)


def flaw_count(precision: float) -> int:
    """The sizes whose lives are worked out. The error of the cubics between them falls as the cube of that."""
    return math.ceil(FLAWS / math.cbrt(precision))


FLAWS = 1.8
"""So many, over the cube root of the precision, hold a weld's lives to it."""
WAYS = np.append(shares(24), 1.0)
"""Shares of the way from a flaw to failure, at which a crack's shape is kept."""
DENSE = shares(128)
"""Shares of the range of x at which the lives are tabulated, to be inverted."""
LEAST_RANGE = 1e-3
"""Of x, for a part that fails at once or in which nothing grows."""
ARREST_ROUNDS, ARREST_PARTS = 2, 6
"""They place the smallest flaw that fails, among those that grow and stop, to about 1% of its size."""
LIVES = (1e-30, 1e30)
"""In cycles. They stand for none and for ever, whose logarithms are wanted."""
FLATTEST = 1e-6
"""The life falls at least as this power of the size."""
LATE = 1.0
"""How far short of the last x that flaw is."""


@dataclass(frozen=True)
class Families:
    first: Array
    """The least x whose life was worked out."""
    last: Array
    """The x of a flaw that has no life."""
    resting: Array
    """The x below which flaws never fail, or else minus infinity."""
    late: Array
    """The life of a flaw that is not far from failure. With it added, the logarithm of the life is nearly straight."""
    cubics: Array
    """Of that logarithm, from each of the `sizes` to the next; shaped (row, piece, power)."""
    excesses: Array
    """ln a and ln c, less x, shaped (row, flaw, way, tip)."""

    @classmethod
    def of(cls, paths: OwnPaths, smallest: float, ends: tuple[float, float], precision: float) -> "Families":
        """For flaws from the ln l `smallest`. The size that has no life is sought between the `ends`."""
        lowest, longest = (np.full((len(paths.drawn), 1), end) for end in ends)
        last = first_where(lambda logs: paths.past_failure(*paths.flaws(logs)) >= 0, lowest, longest)
        low = np.minimum(smallest, last - LEAST_RANGE)
        first = first_where(lambda logs: paths.rates(*paths.flaws(logs)).sum(axis=0) > 0, low, last, for_good=True)
        first = np.minimum(first, last - LEAST_RANGE)
        families, stopped = cls._between(paths, first, last, np.where(first > low, first, -np.inf), precision)
        if len(rows := np.flatnonzero(stopped.any(axis=1) & ~stopped[:, -1])):
            arrested = replace(paths, drawn=paths.drawn[rows])
            stops, fails = _smallest_failing(arrested, families.sizes[rows], stopped[rows], last[rows], precision)
            mended = cls._between(arrested, fails, last[rows], (stops + fails) / 2, precision)[0]
            for name, values in vars(mended).items():
                getattr(families, name)[rows] = values
        return families

    @classmethod
    def _between(
        cls, paths: OwnPaths, first: Array, last: Array, resting: Array, precision: float
    ) -> tuple["Families", Array]:
        """And which of the flaws stop."""
        knots = shares(flaw_count(precision))
        sizes = first + (last - first) * knots
        trails = paths.follow(sizes, last, precision)
        lives = np.clip(trails.times[..., -1], *LIVES)
        # A flaw that outlives a smaller one is given that one's life, which errs on the safe side.
        falling = np.append(np.minimum.accumulate(lives, axis=1), 0 * last, axis=1)
        late = interpolated(np.maximum(last - LATE, (first + last) / 2), sizes, falling[:, :-1])
        spline = PchipInterpolator(np.append(knots, 1.0), np.log(falling + late), axis=1)
        families = cls(first, last, resting, late, spline.c.T, np.empty(0))
        return replace(families, excesses=families._excesses(trails, lives)), np.isinf(trails.times[..., -1])

    @property
    def sizes(self) -> Array:
        return floats(self.first + (self.last - self.first) * self._knots)

    @property
    def _knots(self) -> Array:
        return shares(self.cubics.shape[1])

    def life_and_pace(self, x: Array) -> tuple[Array, Array]:
        """The life that remains, and minus its slope. Below the first flaw, the life goes on as a power of the size."""
        inside, span = np.clip(x, self.first, self.last), self.last - self.first
        share = (inside - self.first) / span
        piece = np.clip(np.searchsorted(self._knots, share) - 1, 0, len(self._knots) - 1)
        third, second, slope, value = np.moveaxis(self.cubics[np.arange(len(span))[:, None], piece], -1, 0)
        into = share - self._knots[piece]
        whole = np.exp(value + into * (slope + into * (second + into * third)))
        power = np.maximum(-(slope + into * (2 * second + 3 * into * third)) / span, FLATTEST)
        whole *= np.exp(np.minimum(power * np.maximum(self.first - x, 0.0), np.log(LIVES[1])))
        return np.maximum(whole - self.late, 0.0), whole * power

    def shape(self, start: Array, x: Array) -> Array:
        """ln a and ln c, on a new first axis, of cracks that started at one x and have reached another."""
        span = self.last - self.first
        start = np.clip(np.minimum(start, x), self.first, self.first + span * self._knots[-1])
        coordinates = np.broadcast_arrays(
            np.arange(len(span))[:, None],
            np.interp((start - self.first) / span, self._knots, np.arange(len(self._knots))),
            np.interp((x - start) / (self.last - start), WAYS, np.arange(len(WAYS))),
        )
        tables = np.moveaxis(self.excesses, -1, 0)
        return floats([x + map_coordinates(table, coordinates, order=1, mode="nearest") for table in tables])

    def _excesses(self, trails: Trails, lives: Array) -> Array:
        dense = self.first + (self.last - self.first) * DENSE
        falling = np.minimum.accumulate(np.log(self.life_and_pace(dense)[0] + TINY), axis=1)
        remaining = np.log(np.maximum(lives[..., None] - trails.times, TINY)).reshape(len(lives), -1)
        to_go = np.exp(interpolated(-remaining, -falling, np.log(self.last - dense)))
        to_go *= np.exp(np.minimum(remaining - falling[:, -1:], 0.0))
        whole_way = (self.last - self.sizes)[..., None]
        ways = np.clip(1 - to_go.reshape(trails.times.shape) / whole_way, 0, 1)
        ways[..., 0], ways[..., -1] = 0.0, 1.0
        x = self.sizes[..., None] + ways * whole_way
        return np.stack([interpolated(WAYS, ways, own - x) for own in (trails.log_a, trails.log_c)], axis=-1)


def _smallest_failing(
    paths: OwnPaths, sizes: Array, stopped: Array, last: Array, precision: float
) -> tuple[Array, Array]:
    """A closer bracket than the largest of some flaws that stops, and the next."""
    for _ in range(ARREST_ROUNDS):
        low, high = _last_stop(sizes, stopped)
        sizes = low + (high - low) * np.linspace(0, 1, ARREST_PARTS + 1)
        stops = np.isinf(paths.follow(sizes[:, 1:-1], last, precision).times[..., -1])
        stopped = np.hstack([np.ones(low.shape, dtype=bool), stops, np.zeros(low.shape, dtype=bool)])
    low, high = np.minimum(_last_stop(sizes, stopped), last - LEAST_RANGE)
    return low, high


def _last_stop(sizes: Array, stopped: Array) -> tuple[Array, Array]:
    largest = stopped.shape[1] - 1 - np.argmax(stopped[:, ::-1], axis=1)[:, None]
    return np.take_along_axis(sizes, largest, axis=1), np.take_along_axis(sizes, largest + 1, axis=1)
