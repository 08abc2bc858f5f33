"""A crack that grows in two directions, reduced to one length along its own path.

A known crack has one path c(a), on which the reduction is exact. Flaws of one shape and different sizes have different
paths, which converge. They all share the median flaw's, in a way that keeps each one's life: see `flaws`.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fpsolve.core.distributions import Distribution, at_score, median
from fpsolve.core.quadrature import NEARLY, TINY, Array, floats
from fpsolve.core.roots import root
from fpsolve.model.flaws import Placement
from fpsolve.model.geometries.along_path import AlongPath
from fpsolve.model.geometries.base import Bound
from fpsolve.model.geometries.part_through import PartThrough
from fpsolve.model.growth import SAME_LENGTH, Growth
from fpsolve.model.laws.base import PowerLaw, RateLaw
from fpsolve.model.loading import Levels
from fpsolve.model.mechanics import GrowthByLaw
from fpsolve.model.shape import RAMP, STEP, Tips

FLAW_SCORES = (-3.5, 7.5)
"""The range of the flaws whose own lives are worked out. Smaller ones keep their shape until they reach it."""
FLAW_SPACING, MOST_FLAWS = 0.1, 60
"""In ln l. A cubic spline then holds ln(life) to 1e-6 or so, and to 1e-3 across the thresholds of a spectrum."""
FINEST = 200
"""A law that is not a power is summed over at most about so many levels, with like ones merged."""
STEEP = 1.0
"""The path has a knot where the logarithm of the rate changes by more than this from one point to the next."""


class Followed(NamedTuple):
    geometry: AlongPath
    logs: Array
    rates: Array
    """Of ln l in a cycle, in the law's unit, at those ln l."""
    placement: Placement


@dataclass(frozen=True)
class TwoDirections:
    """`plain` is the law and the loading, on the crack's own geometry."""

    plain: GrowthByLaw
    crack: PartThrough
    aspect: float
    """a/c of every flaw."""
    by_depth: bool
    flaws: tuple[Distribution, ...]
    """The initial flaw, and any other from which a crack starts."""
    limit: float
    critical: float
    """Flaws' lives are compared up to that limit, or to this κ if it comes first."""
    shaped_by: "TwoDirections | None" = None
    """In a later phase of service the crack keeps to the first phase's path."""
    cycle_sum = None

    @property
    def law(self) -> RateLaw:
        return self.plain.law

    @property
    def cycle_rate(self) -> float:
        return self.plain.cycle_rate

    @property
    def geometry(self) -> AlongPath:
        return self.shaped_by.geometry if self.shaped_by else self._followed.geometry

    @cached_property
    def along(self) -> GrowthByLaw:
        """The growth that the worse tip would have, which knows where the law ends."""
        return replace(self.plain, geometry=self.geometry)

    @cached_property
    def growth(self) -> Growth:
        def per_cycle(length: Array) -> tuple[Array, Array]:
            return self.per_cycle(self._tips, length)

        _, logs, rates, _ = (self.shaped_by or self)._followed
        steep = np.abs(np.diff(np.log(rates + TINY))) > STEEP
        knots = np.concatenate(
            [np.exp(logs[[0]]), np.exp(logs[:-1][steep]), np.exp(logs[1:][steep]), self.geometry.knots]
        )
        return replace(self.along.growth, per_cycle=per_cycle, knots=np.unique(knots))

    def per_cycle(self, tips: Tips, length: Array) -> tuple[Array, Array]:
        """g and ω with some `tips`: the path's own rate, times what the measured tip has over the path's own."""
        owner = self.shaped_by or self
        (_, logs, rates, _), (a, c) = owner._followed, self.geometry.ellipse(length)
        mean, square = tips.growths(a, c)[:, int(not self.by_depth)]
        usual = mean if tips is owner._tips else owner._tips.growths(a, c)[0, int(not self.by_depth)]
        on_path = length * np.exp(np.interp(np.log(length), logs, np.log(rates + TINY)))
        on_path = np.where(length < np.exp(logs[0]), usual, np.where(on_path > np.sqrt(TINY), on_path, 0.0))
        ratio = np.divide(mean, usual, out=np.ones(mean.shape), where=usual > 0)
        growth = np.where((usual == 0) & (mean > 0), mean, on_path * ratio)
        return growth * self.plain.rate_unit, self.plain.omega(mean, square)

    def with_constants(self, **constants: Any) -> "TwoDirections":
        return replace(self, plain=self.plain.with_constants(**constants))

    @property
    def placement(self) -> Placement:
        return (self.shaped_by or self)._followed.placement

    @cached_property
    def levels(self) -> Levels:
        return self.plain.levels if isinstance(self.law, PowerLaw) else self.plain.levels.merged(FINEST)

    @cached_property
    def _tips(self) -> Tips:
        return Tips.of(self.law, self.crack, self.levels, not self.by_depth)

    @property
    def largest_flaw(self) -> float:
        """Of its shape, that fits in the plate with a little room to grow."""
        room = floats([self.crack.deepest, self.crack.longest.length]) / self._ellipse(floats(1.0))
        return float(room.min() * (1 - STEP))

    def _ellipse(self, sizes: Array) -> tuple[Array, Array]:
        return (sizes, sizes / self.aspect) if self.by_depth else (sizes * self.aspect, sizes)

    def _sizes(self) -> tuple[Array, int]:
        """The flaws whose lives are worked out, and which of them gives the path."""
        ends = floats([at_score(flaw, FLAW_SCORES) for flaw in self.flaws])
        largest = min(self.limit * (1 - NEARLY), self.largest_flaw)
        low, high = np.minimum([ends.min(), ends.max()], largest)
        if low == high:
            return floats([low]), 0
        low = self._smallest_growing(low, high)
        known = np.maximum([min(median(flaw), high) for flaw in self.flaws], low)
        sizes = np.geomspace(low, high, min(math.ceil(np.log(high / low) / FLAW_SPACING) + 2, MOST_FLAWS))
        apart = np.abs(np.log(sizes[:, None] / known)).min(axis=1) > FLAW_SPACING / 10
        sizes = np.union1d(sizes[apart], [*known, low])
        return sizes, int(np.searchsorted(sizes, known[0]))

    def _smallest_growing(self, low: float, high: float) -> float:
        def growing(logs: Array) -> Array:
            return floats((self._tips.rates(*self._ellipse(np.exp(logs))).sum(axis=0) > 0) - 1 / 2)

        found = root(growing, np.log(low), np.log(high), within=RAMP)
        return low if np.isnan(found) else min(math.exp(found + STEP), high)

    def _failure(self, a: Array, c: Array, last: float) -> float:
        """The ln l, up to `last`, at which the first of some ever larger cracks is critical."""
        through = (a >= self.crack.deepest) & (not self.by_depth)
        worse = np.where(through, self.crack.intensity(c), self.crack.tips(a, c).max(axis=0))
        highest, logs = np.log(np.maximum.accumulate(worse) + TINY), np.log(a if self.by_depth else c)
        return min(float(np.interp(math.log(self.critical), highest, logs, right=last)), last)

    @cached_property
    def _followed(self) -> Followed:
        sizes, own = self._sizes()
        paths, crack = self._tips.follow(*self._ellipse(sizes)), self.crack
        measured = np.log(paths.a if self.by_depth else paths.c)
        rising = np.append(True, np.diff(np.maximum.accumulate(measured[own])) > NEARLY)
        a, c, logs = paths.a[own, rising], paths.c[own, rising], measured[own, rising]

        through_from = np.inf
        if a[-1] >= crack.deepest:  # Past it a rests, so only the points before it tell where it is.
            before = slice(max(np.argmax(a >= crack.deepest) - 2, 0), None)
            (a0, a1), (log0, log1) = np.log(a[before][:2]), logs[before][:2]
            through_from = math.exp(log1 + (log1 - log0) * (math.log(crack.deepest) - a1) / (a1 - a0))
        at_edge = (
            float(np.interp(crack.longest.length, c, np.exp(logs), right=np.inf))
            if self.by_depth
            else crack.longest.length
        )
        end = replace(crack.longest, length=min(at_edge, float(np.exp(logs[-1]))) if self.by_depth else at_edge)
        if self.by_depth and through_from <= end.length:
            through_from, end = np.inf, Bound(crack.deepest, "breakthrough", failure=True)
        geometry = AlongPath(
            width=crack.width,
            crack=crack,
            by_depth=self.by_depth,
            logs=logs,
            log_aspects=np.log(a / c),
            through_from=through_from,
            end=end,
        )
        if through_from < end.length:  # The rate jumps there, so it has a point on each side.
            logs = np.union1d(logs, np.log(through_from) + floats([-1, 1]) * SAME_LENGTH)
        rates = self._tips.rates(*geometry.ellipse(np.exp(logs)))[int(not self.by_depth)]

        last = math.log(min(self.limit, end.length))
        ends = floats([self._failure(*path, last) for path in zip(paths.a, paths.c, strict=True)])
        flaws = np.exp(np.arange(math.log(sizes[0]), last + STEP, STEP / 2))
        placement = Placement.of(paths, measured, own, ends, self._failure(*self._ellipse(flaws), last))
        logs_below, rates_below = placement.below
        return Followed(geometry, np.append(logs_below, logs), np.append(rates_below, rates), placement)
