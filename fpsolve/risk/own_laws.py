"""Rows whose growth is not one curve at different speeds, so that each needs a damage of its own.

Each row's pace l/λg is tabulated from where its cracks first grow to where they break, on nodes that are even in ln l.
The passage time s is the integral of that, plus the shift of the noise as in `model.noise`, and is read through the
cubic that has its values and slopes.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fpsolve.core.distributions import at_score
from fpsolve.core.quadrature import NEARLY, TINY, Array, floats
from fpsolve.model.crack import FAR, Crack
from fpsolve.model.damage import DORMANT
from fpsolve.model.growth import SAME_LENGTH
from fpsolve.model.mechanics import GrowthByLaw
from fpsolve.model.part import GrowthModel
from fpsolve.model.shared_path import FINEST
from fpsolve.model.two_directions import TwoDirections
from fpsolve.population.cohorts import STEEPEST
from fpsolve.population.track import cell_means, sum_from_top

NODES_PER_UNIT, FEWEST_NODES = 12, 64
"""In ln l. A cubic then holds a smooth s to 1e-6; a knee in the law costs up to 1e-4 in a row."""
SEARCHED = 48
"""Lengths among which the last at rest is bracketed."""


class OwnLaws:
    """`constants` has a column of values, one for each row, for some of the law's keys."""

    def __init__(self, crack: Crack, constants: dict[str, Array], toughness: Array, limit: Array, flaw: Array) -> None:
        self._crack, self._toughness, self.limit, self.flaw = crack, toughness, limit, flaw
        growth, per_cycle = crack.part.growth, _per_cycle(crack.part.mechanics, constants)
        low, high = np.log([crack.shortest, float(at_score(crack.limit, FAR))])
        first = _first_growing(lambda logs: per_cycle(np.exp(logs))[0] > 0, np.full(limit.shape, low), high)
        self.resting = np.where(first > low, np.exp(first), 0.0)
        cells = max(math.ceil((high - low) * NODES_PER_UNIT), FEWEST_NODES)
        self._first, self._width = first, (high - first) / cells

        logs = first + self._width * np.linspace(0, cells, 2 * cells + 1)
        rates, noises = per_cycle(np.exp(logs))
        rates = np.maximum(rates, DORMANT * np.exp(logs))
        paces = np.exp(logs) / rates / growth.cycle_rate * self._width
        gains = (paces[:, :-2:2] + 4 * paces[:, 1::2] + paces[:, 2::2]) / 6  # Simpson's rule.
        epsilon = noises[:, 1::2] / growth.cycle_rate
        # Where η passes 1 the crack runs away within the noise's own time, and the expansion in η ends.
        eta = np.clip(growth.ito * epsilon / 2 * np.diff(np.log(rates[:, ::2])) / gains, -1 / 2, 1)
        self._gains, self._paces, self._noise = gains * (1 + eta), paces[:, ::2], epsilon * (1 + eta) ** 2
        self._s = -sum_from_top(self._gains)
        self._dormant = 1 / (DORMANT * growth.cycle_rate)

    def passage(self, lengths: Array) -> Array:
        logs = np.log(lengths)
        cell, share = self._locate(logs)
        start, gain = (np.take_along_axis(values, cell, axis=1) for values in (self._s, self._gains))
        before, after = (
            np.minimum(np.take_along_axis(self._paces, own, axis=1), STEEPEST * gain) for own in (cell, cell + 1)
        )
        inside = start + share * (gain + (1 - share) * ((1 - share) * (before - gain) - share * (after - gain)))
        below = np.where(self.resting > 0, self._dormant, self._paces[:, :1] / self._width)
        past = (logs - self._first) / self._width - self._gains.shape[1]
        return floats(
            inside + below * np.minimum(logs - self._first + NEARLY, 0) + self._paces[:, -1:] * np.maximum(past, 0)
        )

    def noise(self, lengths: Array) -> Array:
        middles = cell_means(np.log(lengths))
        return floats(
            np.take_along_axis(self._noise, self._locate(middles)[0], axis=1) * (middles > np.log(self.resting + TINY))
        )

    def fracture_rate(self, lengths: Array) -> Array:
        return self._crack.fracture_rate(self._toughness, lengths)

    def _locate(self, logs: Array) -> tuple[Array, Array]:
        place = np.clip((logs - self._first) / self._width, 0, self._gains.shape[1])
        cell = np.minimum(place.astype(int), self._gains.shape[1] - 1)
        return cell, place - cell


def _per_cycle(mechanics: GrowthModel, constants: dict[str, Array]) -> Callable[[Array], tuple[Array, Array]]:
    """g and ω at lengths shaped (row, node)."""
    for_levels: dict[str, Any] = {key: column[..., None] for key, column in constants.items()}
    if isinstance(mechanics, TwoDirections):
        tips = mechanics.path.tips_under(mechanics.plain, replace(mechanics.law, **for_levels))
        return partial(mechanics.per_cycle, replace(tips, smooth=True))
    if not isinstance(mechanics, GrowthByLaw):
        raise TypeError("only a law under a spectrum can differ from row to row")
    moments = replace(mechanics.law, **for_levels).moments(mechanics.levels.merged(FINEST))

    def per_cycle(lengths: Array) -> tuple[Array, Array]:
        mean, square = moments(mechanics.geometry.intensity(lengths), lengths)
        return mean * mechanics.rate_unit, mechanics.omega(mean, square)

    return per_cycle


def _first_growing(growing: Callable[[Array], Array], low: Array, high: float) -> Array:
    """For each row, the ln l from which it grows all the way. Each round narrows the bracket SEARCHED-fold."""
    width = np.full(low.shape, high) - low
    while width.max() > SAME_LENGTH:
        width = width / SEARCHED
        resting = ~growing(low + width * np.arange(SEARCHED))
        last = SEARCHED - 1 - np.argmax(resting[:, ::-1], axis=1)[:, None]
        some = np.any(resting, axis=1, keepdims=True)
        low, width = low + width * last * some, width * some
    return floats(np.minimum(low + width, high - SAME_LENGTH))
