"""The damage z = ∫ dl / λg: the time that the mean crack takes to reach a length.

It is measured from the limit, so it is negative before failure.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import PPoly

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats, gauss_panels
from fpsolve.model.growth import Growth
from fpsolve.pde.coordinate import Coordinate

DEGREE = 5
DORMANT = 1e-16
"""A crack that does not grow is given this relative growth per cycle, to keep z finite."""
JUMP_WIDTH, LEAST_JUMP, MOST_JUMPS = 1e-4, 0.02, 24
"""g jumps in a piece that is narrower than this in ln l, if it changes there by more than this share."""
_NEWTON_COTES = floats([19, 75, 50, 50, 75, 19]) / 288


@dataclass(frozen=True)
class Damage:
    """z on pieces of ln l. Each array is shaped (piece, DEGREE + 1), and pieces share their ends."""

    growth: Growth
    logs: Array
    offsets: Array
    """z from the start of each piece, which keeps its digits where z itself is huge."""
    starts: Array
    rates: Array
    noises: Array
    kinked: Array
    """Pieces in which g is too rough for a polynomial."""

    @classmethod
    def of(cls, growth: Growth, marks: Array, limit: float) -> "Damage":
        """Cover the lengths in `marks`, on which z is then exact, and the limit, with room around them."""
        lowest = max(min(marks.min(), limit) / 2, min(growth.shortest.length, marks.min()))
        knots = np.log(np.concatenate([marks, [limit], growth.knots[growth.knots > 0][:2000]]))
        low, high = np.log(lowest), np.log(_top(growth, max(limit, marks.max())))
        near = np.log(limit) - 9
        edges = np.concatenate([np.arange(low, near, 0.2), np.arange(max(low, near), high, 0.05)])
        apart = np.abs(edges[:, None] - np.append(knots, high)).min(axis=1) > 0.01
        edges = np.unique(np.concatenate([edges[apart], knots[(knots > low) & (knots < high)], [low, high]]))
        pieces = _integrate(growth, edges, np.log(limit))
        logs, offsets = pieces[:2]
        ahead = logs[:, 0] >= np.log(limit) - 1e-14
        spans = offsets[:, -1]
        starts = np.append(-np.cumsum(spans[~ahead][::-1])[::-1], np.cumsum(spans[ahead]) - spans[ahead])
        if not np.isfinite(starts).all() or spans.sum() * growth.cycle_rate < 1e-20:
            raise InputError("the growth rate overflows; check C, m and the units")
        if spans[~ahead][-1] * growth.cycle_rate > 1e30:
            raise InputError("growth this slow is physically implausible; check material.C, rate_unit and K_unit")
        distinct = starts + spans * 0.1 > starts
        return cls(growth, logs[distinct], offsets[distinct], starts[distinct], *(a[distinct] for a in pieces[2:]))

    @property
    def z(self) -> Array:
        return floats(self.starts[:, None] + self.offsets)

    @cached_property
    def path(self) -> Coordinate:
        """The map from z to the length."""
        return self.coordinate(np.zeros(self.logs.shape))

    def coordinate(self, shifts: Array) -> Coordinate:
        """The map from z plus a shift, which is given at each node, to the length."""
        offsets = self.offsets + (shifts - shifts[:, :1])
        spans, rises = offsets[:, -1:], self.logs - self.logs[:, :1]
        straight = np.linspace(0, 1, DEGREE + 1)
        shares = np.where(self.kinked[:, None], straight, offsets / spans)[:, 1:]
        degrees = np.arange(1, DEGREE + 1)
        powers = np.linalg.solve(shares[:, :, None] ** degrees, rises[:, 1:, None])[..., 0]
        with np.errstate(over="ignore"):
            powers = np.hstack([self.logs[:, :1], powers / spans**degrees])
        knots = self.starts + shifts[:, 0]
        knots = np.maximum.accumulate(np.append(knots, knots[-1] + spans[-1]))
        inner = PPoly.construct_fast(np.ascontiguousarray(powers.T[::-1]), knots)
        return Coordinate("log", inner=inner, trusted=knots[-1] + 1e-9 * spans[-1, 0])

    def jumps(self) -> Array:
        """Lengths at which g jumps, each on its faster side; the largest jumps only, if there are very many."""
        before, after = self.rates[:, 0], self.rates[:, -1]
        sizes = np.abs(after - before) / np.maximum(np.maximum(before, after), np.finfo(float).tiny)
        sizes *= self.logs[:, -1] - self.logs[:, 0] < JUMP_WIDTH
        largest = np.argsort(-sizes)[: min(MOST_JUMPS, (sizes > LEAST_JUMP).sum())]
        return floats(np.exp(np.where(after > before, self.logs[:, -1] + 1e-10, self.logs[:, 0] - 1e-10)[largest]))

    def arrest(self, start: float, limit: float) -> float | None:
        """The first length from `start` to `limit` at which the crack stops, if there is one."""
        lengths = np.exp(self.logs)
        stopped = (self.rates == 0) & (lengths >= start * (1 - 1e-12)) & (lengths < limit)
        return float(lengths[stopped].min()) if stopped.any() else None


def _pace(growth: Growth, logs: Array) -> tuple[Array, Array, Array]:
    """dz/d(ln l), g and ω."""
    lengths = np.exp(logs)
    with np.errstate(over="ignore", invalid="ignore"):
        rates, noises = growth.per_cycle(lengths)
    pace = lengths / np.where(rates > 0, rates, DORMANT * lengths) / growth.cycle_rate
    return pace, rates, np.where(rates > 0, noises, 0.0)


def _top(growth: Growth, limit: float) -> float:
    """How far past the limit to follow the crack: most of the way to where it runs away."""
    end = min(growth.longest.length, 1e3 * limit)
    if end <= limit * (1 + 1e-5):
        return limit
    logs = np.log(limit) + np.log(end / limit) * np.linspace(0, 1, 200)[:-1] ** 2
    try:
        pace = _pace(growth, logs)[0]
    except InputError:  # A fitted polynomial may turn negative past the lengths that matter.
        return _top(_ending_at(growth, float(np.sqrt(end * limit))), limit)
    damage = np.append(0.0, np.cumsum((pace[1:] + pace[:-1]) * np.diff(logs)))
    return float(np.exp(np.interp(0.8 * damage[-1], damage, logs)))


def _ending_at(growth: Growth, length: float) -> Growth:
    return replace(growth, longest=replace(growth.longest, length=length))


def _integrate(growth: Growth, edges: Array, log_limit: float) -> list[Array]:
    """Logs, offsets, rates, noises and kinked, on pieces halved until two rules agree on each."""
    low, high = edges[:-1], edges[1:]
    done: list[list[Array]] = []
    remaining: Array | None = None
    tolerance = 1e-11 if growth.smooth else 1e-9
    for depth in range(48):
        logs = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, DEGREE + 1)
        logs[:, -1] = high
        points, weights = gauss_panels(logs, 3)
        offsets = np.pad(np.cumsum((_pace(growth, points)[0] * weights).sum(axis=-1), axis=1), ((0, 0), (1, 0)))
        inset = logs + 1e-13 * floats([1, 0, 0, 0, 0, -1])  # The ends see this piece's side of a known jump.
        pace, rates, noises = _pace(growth, inset)
        doubt = np.abs(pace @ _NEWTON_COTES * (high - low) - offsets[:, -1])
        if remaining is None:
            growing = offsets[:, -1] * (rates > 0).all(axis=1) * (high <= log_limit + 1e-14)
            remaining = np.cumsum(growing[::-1])[::-1] + 1e-3 * offsets[:, -1] * (rates > 0).all(axis=1)
            remaining = np.maximum(remaining, np.append(remaining[1:], 0.0))
        scale = remaining[np.searchsorted(edges, low, "right") - 1] + 10 * offsets[:, -1]
        steep = np.abs(np.log(pace[:, -1] / pace[:, 0])) > 0.12  # The map's slope needs this, though its values do not.
        split = (doubt > tolerance * scale) | (steep & (depth < 5) & (high > log_limit - 9))
        if depth == 47 or split.sum() > 200:  # Hundreds of kinks are each too small to matter.
            split[:] = False
        split &= high - low > 1e-12
        kinked = doubt > 1e-3 * offsets[:, -1]
        done.append([a[~split] for a in (logs, offsets, rates, noises, kinked)])
        if not split.any():
            break
        middle = (low + high)[split] / 2
        low, high = np.append(low[split], middle), np.append(middle, high[split])
    pieces = [np.concatenate(parts) for parts in zip(*done, strict=True)]
    order = np.argsort(pieces[0][:, 0])
    return [part[order] for part in pieces]
