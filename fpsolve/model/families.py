"""All the flaws of one part, where parts differ in more than their speed.

A crack is as far on as the new flaw that has the same remaining life, and x is the ln l of that flaw. In x, every flaw
starts at its own size and has its own life exactly. The lives are worked out for some sizes, and interpolated.
A crack's true length differs from x by an excess, which depends on where it started and how far it has come.

Arrays have a row for each part.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import Akima1DInterpolator
from scipy.ndimage import map_coordinates

from fpsolve.core.quadrature import TINY, Array, floats, interpolated
from fpsolve.model.drawn import first_where
from fpsolve.model.own_paths import OwnPaths, Trails

FLAWS = 25
"""Sizes whose lives are worked out."""
SIZES = (1 - np.cos(np.linspace(0, np.pi, FLAWS + 1)[:-1])) / 2
"""As shares of a part's range of x. They crowd at its ends, where a flaw barely grows or all but breaks the part."""
WAYS = (1 - np.cos(np.linspace(0, np.pi, 25))) / 2
"""Shares of the way from a flaw to failure, at which a crack's shape is kept."""
DENSE = (1 - np.cos(np.linspace(0, np.pi, 129)[:-1])) / 2
"""Shares of the range of x at which the lives are tabulated, to be inverted."""
LEAST_RANGE = 1e-3
"""Of x, for a part that fails at once or in which nothing grows."""
ARREST_HALVINGS = 9
"""They place the smallest flaw that fails, among those that grow and stop, to about 0.1% of its size."""
LIVES = (1e-30, 1e30)
"""In cycles. They stand for none and for ever, whose logarithms are wanted."""
FLATTEST = 1e-6
"""A flaw that outlives a smaller one has all but the same life: its pace is held at this share of the mean."""


@dataclass(frozen=True)
class Families:
    first: Array
    """The x from which flaws fail, or else the least that was asked for."""
    last: Array
    """The x of a flaw that has no life."""
    resting: Array
    """Whether flaws below the first never fail."""
    cubics: Array
    """Of ln(life / (last − x)) between the `SIZES`, shaped (row, piece, power). That is smooth up to failure."""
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
        families, stopped = cls._between(paths, first, last, first > low, precision)
        if len(rows := np.flatnonzero(stopped.any(axis=1) & ~stopped[:, -1])):
            arrested = replace(paths, drawn=paths.drawn[rows])
            first = _smallest_failing(arrested, families.sizes[rows], stopped[rows], last[rows], precision)
            mended = cls._between(arrested, first, last[rows], np.ones(first.shape, dtype=bool), precision)[0]
            for name, values in vars(mended).items():
                getattr(families, name)[rows] = values
        return families

    @classmethod
    def _between(
        cls, paths: OwnPaths, first: Array, last: Array, resting: Array, precision: float
    ) -> tuple["Families", Array]:
        """And which of the flaws stop."""
        sizes = first + (last - first) * SIZES
        trails = paths.follow(sizes, last, precision)
        lives = np.clip(trails.times[..., -1], *LIVES)
        spline = Akima1DInterpolator(SIZES, np.log(lives / (last - sizes)), axis=1, method="makima")
        families = cls(first, last, resting, spline.c.T, np.empty(0))
        return replace(families, excesses=families._excesses(trails, lives)), np.isinf(trails.times[..., -1])

    @property
    def sizes(self) -> Array:
        return floats(self.first + (self.last - self.first) * SIZES)

    def life_and_pace(self, x: Array) -> tuple[Array, Array]:
        """The life that remains, and minus its slope. Below the first flaw, the life goes on as a power of the size."""
        inside, span = np.clip(x, self.first, self.last), self.last - self.first
        share = (inside - self.first) / span
        piece = np.clip(np.searchsorted(SIZES, share) - 1, 0, FLAWS - 2)
        third, second, slope, value = np.moveaxis(self.cubics[np.arange(len(span))[:, None], piece], -1, 0)
        into, to_go = share - SIZES[piece], self.last - inside
        mean_pace = np.exp(value + into * (slope + into * (second + into * third)))
        pace = mean_pace * np.maximum(1 - to_go / span * (slope + into * (2 * second + 3 * into * third)), FLATTEST)
        power = pace / (mean_pace * span) * ~self.resting
        longer = np.exp(np.minimum(power * np.maximum(self.first - x, 0.0), np.log(LIVES[1])))
        return mean_pace * to_go * longer, pace * longer

    def shape(self, start: Array, x: Array) -> Array:
        """ln a and ln c, on a new first axis, of cracks that started at one x and have reached another."""
        span = self.last - self.first
        start = np.clip(np.minimum(start, x), self.first, self.first + span * SIZES[-1])
        coordinates = np.broadcast_arrays(
            np.arange(len(span))[:, None],
            np.interp((start - self.first) / span, SIZES, np.arange(FLAWS)),
            np.interp((x - start) / (self.last - start), WAYS, np.arange(len(WAYS))),
        )
        tables = np.moveaxis(self.excesses, -1, 0)
        return floats([x + map_coordinates(table, coordinates, order=1, mode="nearest") for table in tables])

    def _excesses(self, trails: Trails, lives: Array) -> Array:
        dense = self.first + (self.last - self.first) * DENSE
        falling = np.minimum.accumulate(np.log(self.life_and_pace(dense)[0]), axis=1)
        remaining = np.log(np.maximum(lives[..., None] - trails.times, TINY)).reshape(len(lives), -1)
        to_go = np.exp(interpolated(-remaining, -falling, np.log(self.last - dense)))
        to_go *= np.exp(np.minimum(remaining - falling[:, -1:], 0.0))
        whole_way = (self.last - self.sizes)[..., None]
        ways = np.clip(1 - to_go.reshape(trails.times.shape) / whole_way, 0, 1)
        ways[..., 0], ways[..., -1] = 0.0, 1.0
        x = self.sizes[..., None] + ways * whole_way
        return np.stack([interpolated(WAYS, ways, own - x) for own in (trails.log_a, trails.log_c)], axis=-1)


def _smallest_failing(paths: OwnPaths, sizes: Array, stopped: Array, last: Array, precision: float) -> Array:
    """Between the largest of some flaws that stops, and the next."""
    largest = FLAWS - 1 - np.argmax(stopped[:, ::-1], axis=1)[:, None]
    low, high = (np.take_along_axis(sizes, own, axis=1) for own in (largest, largest + 1))
    for _ in range(ARREST_HALVINGS):
        middle = (low + high) / 2
        stops = np.isinf(paths.follow(middle, last, precision).times[..., -1])
        low, high = np.where(stops, middle, low), np.where(stops, high, middle)
    return floats(np.minimum(high, last - LEAST_RANGE))
