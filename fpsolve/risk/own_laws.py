"""Rows whose growth is not one curve at different speeds, so that each needs a damage of its own.

Each row's pace l/λg is tabulated in ln l, from where its cracks first grow to where they fail. The passage time s is
the integral of that, plus the shift of the noise as in `model.noise`, and is read through the cubic that has its values
and slopes. The table is refined with the grid, so the grid's error estimate covers it.
"""

import math
from collections.abc import Callable

import numpy as np

from fpsolve.core.distributions import median
from fpsolve.core.quadrature import LARGEST, NEARLY, Array, floats
from fpsolve.model.crack import WELL_BELOW
from fpsolve.model.damage import DORMANT
from fpsolve.model.drawn import Drawn, first_where
from fpsolve.model.growth import Growth
from fpsolve.population.cohorts import STEEPEST
from fpsolve.population.track import cell_means, sum_from_top

CELLS_PER_UNIT, FEWEST_CELLS = 2, 16
"""In ln l, at level 0. At level 2, a cubic then holds a smooth s to 1e-6."""
CROWDED = 0.15
"""Over this share of a table its nodes crowd towards the start, where the rate may rise from nothing."""
LEAST_SPAN = 1e-3
"""Of a table in ln l, for a row that fails at once or never grows."""
RATE_WORK = 0.5
"""A rate of one level costs about as much as this share of a tail."""


Pair = Callable[[Array], tuple[Array, Array]]


def crowded(even: Array) -> Array:
    """Shares of a table's span, for even shares of its nodes."""
    return floats(even**2 * (1 + CROWDED) / (even + CROWDED))


def _crowded_slope(even: Array) -> Array:
    return floats(even * (even + 2 * CROWDED) * (1 + CROWDED) / (even + CROWDED) ** 2)


def _uncrowded(share: Array) -> Array:
    half = share / (2 * (1 + CROWDED))
    return floats(half + np.sqrt(half * (half + 2 * CROWDED)))


def _simpson(values: Array) -> Array:
    """The mean in each cell, from the values at its ends and its middle."""
    return floats((values[:, :-2:2] + 4 * values[:, 1::2] + values[:, 2::2]) / 6)


class PassageTable:
    """`per_cycle` gives g and ω at lengths shaped (row, node). `low` and `high` are columns of ln l.

    If the pace is in proportion to one whose integral is `known`, that gives both at some ln l: the time that is left,
    and the pace. The quadrature is then only of their ratio.
    """

    def __init__(
        self, per_cycle: Pair, low: Array, high: Array, growth: Growth, cells: int, known: Pair | None = None
    ) -> None:
        high = np.maximum(high, low + LEAST_SPAN)
        first = first_where(lambda logs: per_cycle(np.exp(logs))[0] > 0, low, high, for_good=True)
        self.resting = np.where(first > low, np.exp(first), 0.0)
        self._first, self._span = first, np.maximum(high - first, LEAST_SPAN)

        even = np.linspace(0, 1, 2 * cells + 1)
        lengths = np.exp(first + self._span * crowded(even))
        rates, noises = per_cycle(lengths)
        rates = np.clip(rates, DORMANT * lengths, np.sqrt(LARGEST))
        paces = lengths / rates / growth.cycle_rate
        widths = self._span * _crowded_slope(even) / cells
        slopes, gains = paces * widths, _simpson(paces * widths)
        if known is not None:
            left, known_paces = known(np.log(lengths))
            gains = np.maximum(gains * -np.diff(left[:, ::2]) / _simpson(known_paces * widths), NEARLY * gains)
        epsilon = noises[:, 1::2] / growth.cycle_rate
        # Where η passes 1 the crack runs away within the noise's own time, and the expansion in η ends.
        eta = np.clip(growth.ito * epsilon / 2 * np.diff(np.log(rates[:, ::2])) / gains, -1 / 2, 1)
        self._gains, self._slopes, self._noise = gains * (1 + eta), slopes[:, ::2], epsilon * (1 + eta) ** 2
        self._s = -sum_from_top(self._gains)
        self._below = np.where(self.resting > 0, 1 / (DORMANT * growth.cycle_rate), paces[:, :1])
        self._above = paces[:, -1:]
        self.rates_taken = rates.size

    @staticmethod
    def cells(span: float, level: int) -> int:
        return int(max(math.ceil(span * CELLS_PER_UNIT), FEWEST_CELLS) * 2**level)

    def passage(self, logs: Array) -> Array:
        cell, share = self._locate(logs)
        start, gain = (np.take_along_axis(values, cell, axis=1) for values in (self._s, self._gains))
        before, after = (
            np.minimum(np.take_along_axis(self._slopes, own, axis=1), STEEPEST * gain) for own in (cell, cell + 1)
        )
        inside = start + share * (gain + (1 - share) * ((1 - share) * (before - gain) - share * (after - gain)))
        short, past = np.minimum(logs - self._first + NEARLY, 0), np.maximum(logs - self._first - self._span, 0)
        return floats(inside + self._below * short + self._above * past)

    def noise(self, logs: Array) -> Array:
        middles = cell_means(logs)
        growing = (middles > self._first) | (self.resting == 0)
        return floats(np.take_along_axis(self._noise, self._locate(middles)[0], axis=1) * growing)

    def _locate(self, logs: Array) -> tuple[Array, Array]:
        cells = self._gains.shape[1]
        place = cells * _uncrowded(np.clip((logs - self._first) / self._span, 0, 1))
        cell = np.minimum(place.astype(int), cells - 1)
        return cell, place - cell


def limits_of(drawn: Drawn, longest: float) -> Array:
    """The length at which each through crack fails, if that is before the `longest`."""
    lowest = np.full((len(drawn), 1), np.log(drawn.crack.shortest * WELL_BELOW))
    end = np.log(np.clip(drawn.end, np.exp(lowest), longest))
    if np.isinf(drawn.critical).all():
        return floats(np.exp(end))
    return floats(np.exp(first_where(lambda logs: drawn.intensity(np.exp(logs)) >= drawn.critical, lowest, end)))


class OwnLaws:
    """Through cracks, up to the `longest` length and on a grid of some level."""

    def __init__(self, drawn: Drawn, flaw: Array, longest: float, level: int) -> None:
        crack, self._drawn, self.flaw, self.limit = drawn.crack, drawn, flaw, limits_of(drawn, longest)
        low = np.full(self.limit.shape, np.log(crack.shortest))
        cells = PassageTable.cells(np.log(median(crack.limit) / crack.shortest), level)
        self._table = PassageTable(drawn.per_cycle, low, np.log(self.limit), crack.part.growth, cells)
        self.resting, self.work = self._table.resting, RATE_WORK * self._table.rates_taken * drawn.cost

    def place_of(self, size: float) -> Array:
        return floats([[size]])

    def flaw_at(self, lengths: Array) -> Array:
        return lengths

    def true_length(self, start: Array, place: Array) -> Array:
        return place

    def passage(self, lengths: Array) -> Array:
        return self._table.passage(np.log(lengths))

    def noise(self, lengths: Array) -> Array:
        return self._table.noise(np.log(lengths))

    def fracture_rate(self, lengths: Array) -> Array:
        if not self._drawn.crack.part.fracture.overloaded:
            return np.zeros((len(self.limit), lengths.shape[1]))
        return self._drawn.fracture_rate(self._drawn.intensity(lengths))
