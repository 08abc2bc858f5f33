"""The damage z = ∫ dl / λg: the time that the mean crack takes to reach a length.

It is measured from the limit, so it is negative before failure. Its slope against ln l, the pace l/λg, is integrated
on pieces that are halved until a Gauss rule and a Newton-Cotes rule agree. On each piece ln l is then a quintic in z.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PPoly

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import NEARLY, Array, floats, gauss_panels
from fpsolve.growth.known import KnownCrack
from fpsolve.model.geometries.base import SAME_LENGTH
from fpsolve.pde.coordinate import Coordinate

DEGREE = 5
NEWTON_COTES = floats([19, 75, 50, 50, 75, 19]) / 288
"""The weights of the closed rule on a piece's own nodes."""
GAUSS_POINTS = 3
"""Between two nodes: exact to the same degree."""
SMOOTH_TOLERANCE, ROUGH_TOLERANCE = 1e-11, 1e-9
"""On each piece, as a share of the life that remains. A kink converges slowly, and its default tolerance is looser."""
NEAR = 9.0
"""Within so much of the limit in ln l lie all the cracks that matter, and the map's slope must be good too."""
FIRST_WIDTHS = (0.2, 0.05)
"""Of the pieces in ln l, far from the limit and near it."""
STEEPEST, STEEP_HALVINGS = 0.12, 5
"""A near piece is halved, up to so often, if ln(pace) changes by more over it. That keeps its slope to 1e-9."""
KINKED = 1e-3
"""Rules that differ by more than this share of a piece show that no polynomial fits it."""
MOST_HALVED = 200
"""If more pieces than this want halving at once, g has hundreds of kinks, and each is too small to matter."""
MOST_KNOTS = 2000
"""Further rows of a table are left to the halving."""
INSET = NEARLY / 10
"""A piece's ends are sampled this far inside it, so that they see its own side of a known jump."""

DORMANT = 1e-16
"""A crack that does not grow is given this relative growth per cycle, to keep z finite."""
LIVES = (1e-20, 1e30)
"""In cycles. Outside this range the rates have overflowed, or a unit is wrong."""
FARTHEST = 1e3
"""The crack is followed to no more than this multiple of the limit."""
PAST_THE_LIMIT = 0.8
"""Past the limit it is followed for this share of the time that it has left, which stops short of any pole."""
TOP_SAMPLES = np.linspace(0, 1, 200)[:-1] ** 2
"""Shares of that way in ln l. They crowd near the limit, where most of the time is spent."""
AT_THE_END = 1e-5
"""A limit within this share of where the model ends leaves no room past it."""


class Pieces(NamedTuple):
    """Each array but `kinked` is shaped (piece, DEGREE + 1), and neighbouring pieces share their ends."""

    logs: Array
    offsets: Array
    """z from the start of each piece, which keeps its digits where z itself is huge."""
    rates: Array
    noises: Array
    kinked: Array
    """Pieces in which g is too rough for a polynomial."""

    def where(self, which: Array) -> "Pieces":
        return Pieces(*(values[which] for values in self))


@dataclass(frozen=True)
class Damage:
    growth: KnownCrack
    pieces: Pieces
    starts: Array
    """z at the start of each piece."""

    @classmethod
    def of(cls, growth: KnownCrack, marks: Array, limit: float) -> "Damage":
        """Cover the lengths in `marks`, on which z is then exact, and the limit, with room around them."""
        pieces = _integrate(growth, _first_edges(growth, marks, limit), np.log(limit))
        spans, past = pieces.offsets[:, -1], pieces.logs[:, 0] >= np.log(limit) - INSET
        to_the_limit = np.cumsum(spans[~past][::-1])[::-1]
        starts = np.append(-to_the_limit, np.cumsum(spans[past]) - spans[past])
        if not np.isfinite(starts).all() or spans.sum() * growth.cycle_rate < LIVES[0]:
            raise InputError("the growth rate overflows; check C, m and the units")
        if to_the_limit[-1] * growth.cycle_rate > LIVES[1]:
            raise InputError("growth this slow is physically implausible; check material.C, rate_unit and K_unit")
        distinct = starts + spans / (2 * DEGREE) > starts  # Its nodes differ in z, despite rounding.
        return cls(growth, pieces.where(distinct), starts[distinct])

    @property
    def z(self) -> Array:
        return floats(self.starts[:, None] + self.pieces.offsets)

    @cached_property
    def path(self) -> Coordinate:
        """The map from z to the length."""
        return self.coordinate(np.zeros(self.pieces.logs.shape))

    def coordinate(self, shifts: Array) -> Coordinate:
        """The map from z plus a shift, which is given at each node, to the length."""
        logs, offsets = self.pieces.logs, self.pieces.offsets + (shifts - shifts[:, :1])
        spans, rises = offsets[:, -1:], logs - logs[:, :1]
        straight = np.linspace(0, 1, DEGREE + 1)
        kinked = self.pieces.kinked | (np.diff(offsets) <= 0).any(
            axis=1
        )  # Or crossed too fast to tell its nodes apart.
        shares = np.where(kinked[:, None], straight, offsets / spans)[:, 1:]
        degrees = np.arange(1, DEGREE + 1)
        powers = np.linalg.solve(shares[:, :, None] ** degrees, rises[:, 1:, None])[..., 0]
        with np.errstate(over="ignore"):
            powers = np.hstack([logs[:, :1], powers / spans**degrees])
        knots = self.starts + shifts[:, 0]
        knots = np.maximum.accumulate(np.append(knots, knots[-1] + spans[-1]))
        inner = PPoly.construct_fast(np.ascontiguousarray(powers.T[::-1]), knots)
        return Coordinate("log", inner=inner, trusted=knots[-1] + SAME_LENGTH * spans[-1, 0])

    def stops(self, start: float, limit: float) -> bool:
        """Return whether the crack's growth is zero anywhere from `start` to `limit`."""
        lengths = np.exp(self.pieces.logs)
        stopped = (self.pieces.rates == 0) & (lengths >= start * (1 - NEARLY)) & (lengths < limit)
        return bool(stopped.any() or not self.growth.per_cycle(floats([start * (1 + NEARLY)]))[0][0])


def _pace(growth: KnownCrack, logs: Array) -> tuple[Array, Array, Array]:
    """dz/d(ln l), g and ω."""
    lengths = np.exp(logs)
    with np.errstate(over="ignore", invalid="ignore"):
        rates, noises = growth.per_cycle(lengths)
    pace = lengths / np.where(rates > 0, rates, DORMANT * lengths) / growth.cycle_rate
    return pace, rates, np.where(rates > 0, noises, 0.0)


def _first_edges(growth: KnownCrack, marks: Array, limit: float) -> Array:
    """Even pieces in ln l, but with an edge at each mark and at each of the law's knots."""
    shortest = max(min(marks.min(), limit) / 2, min(growth.shortest.length, marks.min()))
    low, high = np.log(shortest), np.log(_top(growth, max(limit, marks.max())))
    knots = np.log(np.concatenate([marks, [limit], growth.knots[growth.knots > 0][:MOST_KNOTS]]))
    knots = np.append(knots[(knots > low) & (knots < high)], [low, high])
    near = max(low, np.log(limit) - NEAR)
    even = np.concatenate([np.arange(low, near, FIRST_WIDTHS[0]), np.arange(near, high, FIRST_WIDTHS[1])])
    apart = np.abs(even[:, None] - knots).min(axis=1) > FIRST_WIDTHS[1] / DEGREE
    return np.union1d(even[apart], knots)


def _top(growth: KnownCrack, limit: float) -> float:
    """How far past the limit to follow the crack: most of the way to where it runs away."""
    end = min(growth.longest.length, FARTHEST * limit)
    while end > limit * (1 + AT_THE_END):
        logs = np.log(limit) + np.log(end / limit) * TOP_SAMPLES
        try:
            damage = cumulative_trapezoid(_pace(growth, logs)[0], logs, initial=0)
            return float(np.exp(np.interp(PAST_THE_LIMIT * damage[-1], damage, logs)))
        except InputError:  # A fitted polynomial may turn negative past the lengths that matter.
            end = np.sqrt(end * limit)
    return limit


def _pieces(growth: KnownCrack, low: Array, high: Array) -> tuple[Pieces, Array, Array]:
    """The pieces between some ln l; by how much the two rules differ on each; and by how much ln(pace) changes."""
    logs = np.linspace(low, high, DEGREE + 1, axis=1)
    points, weights = gauss_panels(logs, GAUSS_POINTS)
    offsets = np.cumulative_sum((_pace(growth, points)[0] * weights).sum(axis=-1), axis=1, include_initial=True)
    pace, rates, noises = _pace(growth, np.clip(logs, low[:, None] + INSET, high[:, None] - INSET))
    doubt = np.abs(pace @ NEWTON_COTES * (high - low) - offsets[:, -1])
    kinked = doubt > KINKED * offsets[:, -1]
    return Pieces(logs, offsets, rates, noises, kinked), doubt, np.abs(np.log(pace[:, -1] / pace[:, 0]))


def _integrate(growth: KnownCrack, edges: Array, log_limit: float) -> Pieces:
    low, high = edges[:-1], edges[1:]
    pieces, doubt, steepness = _pieces(growth, low, high)
    growing = pieces.offsets[:, -1] * (pieces.rates > 0).all(axis=1)
    # Past the limit no life remains, and a piece's own span is the measure.
    remaining = np.cumsum((growing * (high <= log_limit + INSET))[::-1])[::-1] + growing
    tolerance = SMOOTH_TOLERANCE if growth.smooth else ROUGH_TOLERANCE
    done = []
    for depth in count():
        scale = remaining[np.searchsorted(edges, low, "right") - 1] + pieces.offsets[:, -1]
        steep = (steepness > STEEPEST) & (depth < STEEP_HALVINGS) & (high > log_limit - NEAR)
        halved = ((doubt > tolerance * scale) | steep) & (high - low > NEARLY)
        halved &= halved.sum() <= MOST_HALVED
        done.append(pieces.where(~halved))
        if not halved.any():
            break
        middle = (low + high)[halved] / 2
        low, high = np.append(low[halved], middle), np.append(middle, high[halved])
        pieces, doubt, steepness = _pieces(growth, low, high)
    pieces = Pieces(*map(np.concatenate, zip(*done, strict=True)))
    return pieces.where(np.argsort(pieces.logs[:, 0]))
