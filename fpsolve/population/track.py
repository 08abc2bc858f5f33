"""Each row's own coordinate s, the mean passage time, in which its cracks move at unit speed.

A crack that arrives at s after a time τ departed from s − τ − √V x, where x is standard normal
and V = ∫ ε ds is the noise gathered on the way. It has met the exposure H = ∫ k ds to overloads,
and survived that with the chance exp(−H). Both integrals run along the mean path, from s − τ to s.

Arrays are shaped (row, node), or (row, age, node) once they depend on τ.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import roots_hermitenorm

from fpsolve.core.distributions import normal_density
from fpsolve.core.quadrature import Array, floats
from fpsolve.population.description import Rows
from fpsolve.population.grid import Grid

STILL = 1e10
"""Horizons per unit of ln l. A slower crack is taken to be this slow, so that s keeps its digits."""
RATES = (1e-40, 1e20)
"""Per horizon. A rate of fracture outside this range means never or at once, and is held at the end."""
NEGLIGIBLE_RATE = 1e-18
"""Per horizon. Lengths at which no row has a higher rate are not searched for failures."""
NEWTON_STEPS = 3
"""With the slope of the chord, each gains about two digits."""
FEW = 80
"""Fewer positions in a row are found by bisection in all rows at once, which spares a call for each row."""
MOST_HERMITE_POINTS = 32
"""So many reach 10 standard deviations. More are only wanted across a kink, where even spacing does better."""
NOISE_REACH = 8.0
"""The standard deviations that even points span: beyond them lies 1e-15."""


@cache
def noise_rule(count: int) -> tuple[Array, Array]:
    """Points x and their weights, for the mean over a standard normal."""
    if count <= MOST_HERMITE_POINTS:
        points, weights = roots_hermitenorm(count)
    else:
        points = np.linspace(-NOISE_REACH, NOISE_REACH, count)
        weights = normal_density(points)
    return points, weights / weights.sum()


class Place(NamedTuple):
    """Positions on a track: the flat index of the node below each, and the share of the way to the next."""

    node: Array
    share: Array
    overshoot: Array
    """The distance in s beyond the top node."""


class Track:
    """s at the grid's nodes. It is zero at the top, so that it is exact where cracks are fast."""

    def __init__(self, rows: Rows, grid: Grid, until: float) -> None:
        self.grid, self._rows, self._until = grid, rows, until
        lengths = grid.lengths[None]
        if (
            rows.resting.any()
        ):  # The node above that length moves down to it, or the rest of its cell would never leave.
            first_growing = np.searchsorted(grid.lengths, rows.resting)
            moved = (
                (np.arange(lengths.size) == first_growing) & (first_growing > 0) & (first_growing < lengths.size - 1)
            )
            lengths = np.where(moved, rows.resting, lengths)
        self.lengths = lengths
        self._passage = rows.passage(lengths)
        slowest = STILL * until * np.diff(grid.logs)
        widths = np.clip(np.diff(self._passage), slowest / STILL**3, slowest)
        self.s = -sum_from_top(widths)
        # What belongs to a cell is stored at its lower node, with the last repeated so that one index serves all.
        self.widths, self.noise = (np.append(cells, cells[:, -1:], axis=1) for cells in (widths, rows.noise(lengths)))
        self.noisy = bool(self.noise.any())
        self._offsets = len(grid.logs) * np.arange(len(widths))[:, None]
        self._rates = rows.fracture_rate(lengths)
        breaking = (self._rates > NEGLIGIBLE_RATE / until).any(axis=0)
        self.breaks = bool(breaking.any())
        self.front = max(int(np.argmax(breaking)) - 1, 0) if self.breaks else len(grid.logs) - 1
        """The first node at which a crack below the limit may break."""

    def at_length(self, lengths: Array | float) -> Array:
        """s at lengths shaped (row, length), or at one for all as a column."""
        grid = self.grid.lengths
        lengths = np.atleast_2d(np.clip(lengths, grid[0], grid[-1]))
        node = np.clip(np.searchsorted(grid, lengths) - 1, 0, len(grid) - 2) + self._offsets
        below, above = self._passage.take(node), self._passage.take(node + 1)
        short = np.divide(above - self._rows.passage(lengths), above - below, out=0 * below, where=above > below)
        return floats(self.s.take(node + 1) - np.clip(short, 0, 1) * self.widths.take(node))

    def at_log_length(self, logs: Array) -> Array:
        """The inverse of `log_length`, which is straight in each cell."""
        node = np.clip(np.searchsorted(self.grid.logs, logs) - 1, 0, len(self.grid.logs) - 2)
        short = (self.grid.logs[node + 1] - logs) / np.diff(self.grid.logs)[node]
        return floats(self.s.take(node + self._offsets + 1) - short * self.widths.take(node + self._offsets))

    def log_length(self, s: Array) -> Array:
        node, share, _ = self.locate(s)
        node = node % len(self.grid.logs)
        return floats(self.grid.logs[node] + share * np.diff(self.grid.logs)[node])

    def length(self, s: Array) -> Array:
        """More exactly than `log_length`, by steps of Newton's method on the rows' own passage time."""
        (node, share, _), logs = self.locate(s), self.log_length(s)
        below, above = self._passage.take(node), self._passage.take(node + 1)
        cell = node % len(self.grid.logs)
        low, high = self.grid.logs[cell], self.grid.logs[cell + 1]
        for _ in range(NEWTON_STEPS):
            gained = self._rows.passage(np.exp(logs)) - below
            reached = np.divide(gained, above - below, out=share.copy(), where=above > below)
            logs = np.clip(logs + (share - reached) * (high - low), low, high)
        return floats(np.exp(logs))

    def locate(self, s: Array) -> Place:
        """A position on a node counts as the end of the cell below it."""
        offsets, cells = self._offsets.reshape(-1, *[1] * (s.ndim - 1)), self.s.shape[1] - 1
        if s[0].size < FEW:
            node, last = np.broadcast_to(offsets, s.shape), offsets + cells - 1
            for power in range(cells.bit_length(), 0, -1):
                trial = np.minimum(node + 2 ** (power - 1), last)
                node = np.where(self.s.take(trial) < s, trial, node)
        else:
            numbers, position = np.arange(-1.0, cells), np.empty(s.shape)
            for row, own in enumerate(self.s):
                position[row] = np.interp(s[row], own, numbers)
            node = np.ceil(position.clip(0)).astype(int) + offsets
        share = (np.minimum(s, 0.0) - self.s.take(node)) / self.widths.take(node)
        return Place(node, np.clip(share, 0, 1, out=share), np.maximum(s, 0.0))

    def variance(self, s: Array, place: Place) -> Array:
        """∫ ε ds, from the top. Past the grid's ends ε stays as it is there."""
        return floats(self._variance.take(place.node) + self.noise.take(place.node) * (s - self.s.take(place.node)))

    def variance_between(self, start: Array, end: Array) -> Array:
        return floats(self.variance(end, self.locate(end)) - self.variance(start, self.locate(start))).clip(0)

    def exposure(self, arrival: Array, end: Place, span: Array, start: Place) -> tuple[Array, Array]:
        """H over the `span` from `start` to `end`, and k at `start`."""
        exposure, rate = self._to_next_node(start.node, span - (arrival - self.s.take(start.node + 1)))
        exposure += self._exposure.take(end.node + 1) - self._exposure.take(start.node + 1)
        exposure -= self._to_next_node(end.node, self.s.take(end.node + 1) - arrival)[0]
        return np.maximum(exposure, 0.0), rate

    def exposure_from(self, origin: Array, arrival: Array) -> Array:
        """H on the way from some origins. It is zero below them."""
        span = np.maximum(arrival - origin, 0.0)
        return self.exposure(np.minimum(arrival, 0.0), self.locate(arrival), span, self.locate(arrival - span))[0]

    def fracture_rate(self, s: Array) -> Array:
        return self._rows.fracture_rate(np.exp(self.log_length(s)).reshape(len(s), -1)).reshape(s.shape)

    def _to_next_node(self, node: Array, distance: Array) -> tuple[Array, Array]:
        """H over the last stretch of a cell, in which ln k is straight; and k where the stretch begins."""
        last, slope = (values.take(node) for values in self._last_rates_and_slopes)
        change = np.expm1(-slope * np.minimum(distance, self.widths.take(node)))
        return -last * change / slope, last * (1 + change)

    @cached_property
    def _variance(self) -> Array:
        return -sum_from_top((self.noise * self.widths)[:, :-1])

    @cached_property
    def _last_rates_and_slopes(self) -> tuple[Array, Array]:
        rates = np.clip(self._rates, *floats(RATES) / self._until)
        last = np.roll(rates, -1, axis=1)
        rises = np.log(last / rates)
        return last, np.where(rises == 0, np.finfo(float).eps, rises) / self.widths

    @cached_property
    def _exposure(self) -> Array:
        """H from the bottom. No crack crosses more of a cell than the horizon: leaving out the rest saves digits."""
        cells = self._offsets + np.arange(self.s.shape[1] - 1)
        gains = self._to_next_node(cells, np.full(cells.shape, self._until))[0]
        return np.cumsum(np.append(0 * gains[:, :1], gains, axis=1), axis=1)


class Journey:
    """The ways by which cracks reach some positions on a track, at the place `end`, after each of some ages."""

    def __init__(self, track: Track, arrival: Array, end: Place, ages: Array, noise_points: int) -> None:
        self.track, self.arrival, self.ages = track, arrival[:, None], ages[:, None]
        self.end = Place(*(values[:, None] for values in end))
        self.points, self.weights = noise_rule(noise_points if track.noisy else 1)
        self._departure = self.arrival - self.ages

    def mean(self, values: Array) -> Array:
        """Over the points of the noise, which are on the last axis but one."""
        return values[..., 0, :] if len(self.weights) == 1 else self.weights @ values

    @cached_property
    def _start(self) -> Place:
        return self.track.locate(self._departure)

    @cached_property
    def origins(self) -> tuple[Place, Array]:
        """Where each point of the noise departs from, shaped (row, age, point, node); and minus its rate of change."""
        track, points = self.track, self.points[:, None]
        if len(points) == 1:
            return Place(*(values[:, :, None] for values in self._start)), np.ones((1, len(self.ages), 1, 1))
        variance = track.variance(self.arrival, self.end) - track.variance(self._departure, self._start)
        spread = np.sqrt(np.maximum(variance, 0.0))[:, :, None]
        noise = track.noise.take(self._start.node)[:, :, None]
        widening = np.divide(noise, 2 * spread, out=np.zeros(spread.shape), where=spread > 0)
        return track.locate(self._departure[:, :, None] - spread * points), 1 + widening * points

    @cached_property
    def overloads(self) -> tuple[Array, Array]:
        """The chance of having broken on the way, and how fast that grows with the age."""
        exposure, rate = self.track.exposure(self.arrival, self.end, self.ages, self._start)
        loss = -np.expm1(-exposure)
        return loss, rate * (1 - loss)


def cell_means(at_nodes: Array) -> Array:
    return floats((at_nodes[..., :-1] + at_nodes[..., 1:]) / 2)


def sum_from_top(cells: Array, beyond: Array | float = 0.0) -> Array:
    """At each node, the sum of the cells above it and of what lies beyond the last."""
    sums = np.empty((*cells.shape[:-1], cells.shape[-1] + 1))
    sums[..., :-1], sums[..., -1] = cells, beyond
    np.cumsum(sums[..., ::-1], axis=-1, out=sums[..., ::-1])
    return sums


def rebinned(masses: Array, nodes: Array, onto: Array) -> Array:
    """Masses between some nodes, shared out among the cells between others. The last is what lies beyond."""
    tails = sum_from_top(masses[..., :-1], masses[..., -1])
    nodes = np.broadcast_to(np.maximum.accumulate(nodes, axis=-1), masses.shape)
    moved = np.empty(masses.shape)
    for index in np.ndindex(masses.shape[:-1]):
        moved[index] = np.interp(onto, nodes[index], tails[index])
    moved[..., 0] = tails[..., 0]
    return floats(-np.diff(moved, append=0.0))
