"""The one path of shapes that all the cracks of a part share.

A known crack has one path c(a), and is followed through its phases of service in turn. Flaws of one shape and different
sizes have different paths, which converge. They are followed under the phase in which the median flaw grows for
longest, and all share that flaw's path, in a way that keeps each one's life: see `flaws`.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fpsolve.core.distributions import Distribution, at_score, median
from fpsolve.core.quadrature import NEARLY, TINY, Array, floats
from fpsolve.core.roots import root
from fpsolve.model.flaws import Placement
from fpsolve.model.geometries.along_path import AlongPath
from fpsolve.model.geometries.base import Bound
from fpsolve.model.geometries.part_through import PartThrough
from fpsolve.model.growth import SAME_LENGTH
from fpsolve.model.laws.base import PowerLaw
from fpsolve.model.mechanics import GrowthByLaw
from fpsolve.model.shape import RAMP, STEP, Paths, Tips

FLAW_SCORES = (-3.5, 7.5)
"""The range of the flaws whose own lives are worked out. Smaller ones keep their shape until they reach it."""
FINEST = 200
"""A law that is not a power is summed over at most about so many levels, with like ones merged."""
JUMP = 0.5
"""In ln(share), from one point of a path to the next. A smooth share changes by a hundredth of this."""
FLAW_SPACING, MOST_FLAWS = 0.1, 60
"""In ln l. A cubic spline then holds ln(life) to 1e-6 or so, and to 1e-3 across the thresholds of a spectrum."""


class Usage(NamedTuple):
    """A phase of service, as the tips feel it."""

    plain: GrowthByLaw
    tips: Tips
    duration: float
    """In the unit of `Paths.times`."""


class Leg(NamedTuple):
    """What one crack does in one phase."""

    phase: Usage
    path: Paths


class Followed(NamedTuple):
    geometry: AlongPath
    logs: Array
    shares: Array
    """The rate of ln l over that of ln a + ln c, at those ln l."""
    placement: Placement
    last: Leg


@dataclass(frozen=True)
class SharedPath:
    crack: PartThrough
    aspect: float
    """a/c of every flaw."""
    by_depth: bool
    flaws: tuple[Distribution, ...]
    """The initial flaw, and any other from which a crack starts."""
    limit: float
    critical: float
    """Flaws' lives are compared up to that limit, or to this κ if it comes first."""
    phases: tuple[tuple[float, GrowthByLaw], ...]
    """When each phase of service starts, and its law and loading."""

    @property
    def tip(self) -> int:
        """The one whose length is measured."""
        return int(not self.by_depth)

    def tips_under(self, plain: GrowthByLaw) -> Tips:
        levels = plain.levels if isinstance(plain.law, PowerLaw) else plain.levels.merged(FINEST)
        return Tips.of(plain.law, self.crack, levels, goes_through=not self.by_depth)

    @cached_property
    def _usages(self) -> list[Usage]:
        durations = np.diff([*(since for since, _ in self.phases), np.inf])
        return [
            Usage(plain, self.tips_under(plain), duration * plain.cycle_rate * plain.rate_unit)
            for (_, plain), duration in zip(self.phases, durations, strict=True)
        ]

    @property
    def largest_flaw(self) -> float:
        """Of its shape, that fits in the plate with a little room to grow."""
        room = floats([self.crack.deepest, self.crack.longest.length]) / self._ellipse(floats(1.0))
        return float(room.min() * (1 - STEP))

    def _ellipse(self, sizes: Array) -> tuple[Array, Array]:
        return (sizes, sizes / self.aspect) if self.by_depth else (sizes * self.aspect, sizes)

    def _sizes(self, tips: Tips) -> tuple[Array, int]:
        """The flaws whose lives are worked out, and which of them gives the path."""
        ends = floats([at_score(flaw, FLAW_SCORES) for flaw in self.flaws])
        largest = min(self.limit * (1 - NEARLY), self.largest_flaw)
        low, high = np.minimum([ends.min(), ends.max()], largest)
        if low == high:
            return floats([low]), 0
        low = self._smallest_growing(tips, low, high)
        known = np.maximum([min(median(flaw), high) for flaw in self.flaws], low)
        sizes = np.geomspace(low, high, min(math.ceil(np.log(high / low) / FLAW_SPACING) + 2, MOST_FLAWS))
        apart = np.abs(np.log(sizes[:, None] / known)).min(axis=1) > FLAW_SPACING / 10
        sizes = np.union1d(sizes[apart], [*known, low])
        return sizes, int(np.searchsorted(sizes, known[0]))

    def _smallest_growing(self, tips: Tips, low: float, high: float) -> float:
        def growing(logs: Array) -> Array:
            return floats((tips.rates(*self._ellipse(np.exp(logs))).sum(axis=0) > 0) - 1 / 2)

        found = root(growing, np.log(low), np.log(high), within=RAMP)
        return low if np.isnan(found) else min(math.exp(found + STEP), high)

    def _failure(self, tips: Tips, a: Array, c: Array, last: float) -> float:
        """The ln l, up to `last`, at which the first of some ever larger cracks is critical."""
        through = (a >= self.crack.deepest) & (not self.by_depth)
        worse = np.where(through, self.crack.intensity(c), self.crack.tips(a, c).max(axis=0))
        highest, logs = np.log(np.maximum.accumulate(worse) + TINY), np.log(a if self.by_depth else c)
        return min(float(np.interp(math.log(min(self.critical, tips.run_away)), highest, logs, right=last)), last)

    @cached_property
    def _legs(self) -> list[Leg]:
        """The median flaw's, if there are phases. Times are cut off at failure, but the last goes on to the edge."""
        if len(self.phases) == 1:
            return []
        a, c = self._ellipse(floats([min(median(self.flaws[0]), self.largest_flaw)]))
        legs: list[Leg] = []
        last = math.log(min(self.limit, self.crack.deepest if self.by_depth else self.crack.longest.length))
        for phase in self._usages:
            whole = Paths(*np.array(phase.tips.follow(a, c))[:, 0])
            path = whole.until(phase.duration)
            failure = self._failure(phase.tips, whole.a, whole.c, last)
            if phase.duration == np.inf or self.logs(path)[-1] >= failure or path.c[-1] >= self.crack.longest.length:
                times = np.minimum(whole.times, np.interp(failure, self.logs(whole), whole.times))
                return [*legs, Leg(phase, whole._replace(times=times))]
            if len(path.a) > 1:
                legs.append(Leg(phase, path))
            a, c = path.a[-1:], path.c[-1:]
        return legs

    def logs(self, paths: Paths) -> Array:
        return floats(np.log(paths.a if self.by_depth else paths.c))

    @cached_property
    def leading(self) -> int:
        """The number of the phase in which the median flaw grows for longest."""
        phase = max(self._legs, key=lambda leg: leg.path.times[-1]).phase if self._legs else self._usages[0]
        return [usage is phase for usage in self._usages].index(True)

    @cached_property
    def followed(self) -> Followed:
        legs, phase = self._legs, self._usages[self.leading]
        tips = phase.tips
        sizes, own = self._sizes(tips)
        if legs and len(sizes) == 1:
            geometry = self._geometry(Paths(*np.hstack([leg.path for leg in legs])))
            return Followed(geometry, *self._shares(geometry, legs), Placement.none(), legs[-1])

        paths = tips.follow(*self._ellipse(sizes))
        if len(sizes) > 1:  # The path that is shared should not be one that stops.
            stopping = np.flatnonzero((paths.rests * (self.logs(paths) < math.log(self.limit))).any(axis=1))
            own = max(own, stopping[-1] + 1) if len(stopping) and stopping[-1] + 1 < len(sizes) else own
        shared = Leg(phase, Paths(*np.array(paths)[:, own]))
        geometry = self._geometry(shared.path)
        logs, shares = self._shares(geometry, [shared])

        last = math.log(min(self.limit, geometry.end.length))
        ends = floats([self._failure(tips, *path, last) for path in zip(paths.a, paths.c, strict=True)])
        flaws = np.exp(np.arange(math.log(sizes[0]), last + STEP, STEP / 2))
        failed = self._failure(tips, *self._ellipse(flaws), last)
        placement = Placement.of(paths, self.logs(paths), own, ends, failed)
        logs_below, rates_below = placement.below
        totals = tips.rates(*geometry.ellipse(np.exp(logs_below))).sum(axis=0)
        # Flaws that do not grow in this phase keep their shape in any other.
        shares_below = np.divide(rates_below, totals, out=np.full(len(totals), 1 / 2), where=totals > 0)
        return Followed(geometry, np.append(logs_below, logs), np.append(shares_below, shares), placement, shared)

    def _geometry(self, path: Paths) -> AlongPath:
        crack, rising = self.crack, _rising(self.logs(path))
        a, c, logs = path.a[rising], path.c[rising], self.logs(path)[rising]
        through_from = np.inf
        if a[-1] >= crack.deepest:  # Past it a rests, so only the points before it tell where it is.
            before = slice(max(np.argmax(a >= crack.deepest) - 2, 0), None)
            (a0, a1), (log0, log1) = np.log(a[before][:2]), logs[before][:2]
            through_from = math.exp(log1 + (log1 - log0) * (math.log(crack.deepest) - a1) / (a1 - a0))
        at_edge = float(np.interp(crack.longest.length, c, np.exp(logs), right=np.exp(logs[-1])))
        end = replace(crack.longest, length=at_edge) if self.by_depth else crack.longest
        if self.by_depth and through_from <= end.length:
            through_from, end = np.inf, Bound(crack.deepest, "breakthrough", failure=True)
        return AlongPath(
            width=crack.width,
            crack=crack,
            by_depth=self.by_depth,
            logs=logs,
            log_aspects=np.log(a / c),
            through_from=through_from,
            end=end,
        )

    def _shares(self, geometry: AlongPath, legs: list[Leg]) -> tuple[Array, Array]:
        """`Followed.logs` and `Followed.shares`. They jump at breakthrough and between legs, so both sides are kept."""
        found: list[list[Array]] = []
        for phase, path in legs:
            logs = self.logs(path)
            logs[0] += SAME_LENGTH * bool(found)
            if logs[0] < math.log(geometry.through_from) < logs[-1]:
                logs = np.union1d(logs, np.log(geometry.through_from) + floats([-1, 1]) * SAME_LENGTH)
            found.append([logs, phase.tips.shares(*geometry.ellipse(np.exp(logs)))[self.tip]])
        logs, shares = np.hstack(found)
        rising = _rising(logs)
        return _across_jumps(geometry, logs[rising], shares[rising])


def _across_jumps(geometry: AlongPath, logs: Array, shares: Array) -> tuple[Array, Array]:
    """Where the measured tip starts or stops within a step, the step's own mean share holds all the way across it."""
    steps = np.diff(logs)
    jumps = np.flatnonzero((np.abs(np.diff(np.log(shares))) > JUMP) & (steps > 4 * SAME_LENGTH))
    u = np.log(np.prod(geometry.ellipse(np.exp(logs)), axis=0))
    means = steps[jumps] / np.diff(u)[jumps]
    logs = np.concatenate([logs, logs[jumps] + SAME_LENGTH, logs[jumps + 1] - SAME_LENGTH])
    order = np.argsort(logs)
    return logs[order], np.concatenate([shares, means, means])[order]


def _rising(logs: Array) -> Array:
    return np.append(True, np.diff(np.maximum.accumulate(logs)) > NEARLY)
