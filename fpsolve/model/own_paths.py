"""Cracks with two tips in parts that each have their own law, plate or shape, followed all at once to failure.

The equations are those of `shape`. Each path takes its own steps in u = ln a + ln c, by Bogacki and Shampine's pair.
SciPy's integrators would give all the paths one step, and each path meets its thresholds somewhere else.
Arrays are shaped (row, flaw).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fpsolve.core.quadrature import LARGEST, TINY, Array, floats
from fpsolve.model.crack import SHORT_OF_THE_END
from fpsolve.model.drawn import Drawn
from fpsolve.model.geometries.part_through import PartThrough
from fpsolve.model.shape import STABLE, Tips
from fpsolve.model.shared_path import SharedPath

LOG_A, TIME, U = range(3)
"""The first axis of a point on a path."""
STAGES = (1 / 2, 3 / 4, 1)
WEIGHTS = floats([2, 3, 4]) / 9
ERROR_WEIGHTS = floats([-5, 6, 8, -9]) / 72
"""Of the stages: in a step of third order, and in its difference from one of second order."""
SHORTEST_STEP = 0.01
"""In u. It is taken whatever its error, or a path would never pass a threshold."""
STEP_SHARE = 0.25
"""A step is at most this share of one more than the ln l still to go, so that the path is straight between points."""
STEP_CHANGES, SAFETY = (0.2, 3.0), 0.8
"""The usual bounds on the change from one step to the next, and the usual margin."""
OVERSHOOT = 0.01
"""A path ends within this share of a step past failure, and is interpolated back to it."""
PATIENCE = 25
"""After each so many tries the shortest step doubles, for a tip that hovers at a threshold would keep it short."""
FEW_GOING = 0.7
"""Paths that have ended are dropped once no more than this share goes on."""


class Trails(NamedTuple):
    """Shaped (row, flaw, point). A path that has ended stays at its last point."""

    log_a: Array
    log_c: Array
    times: Array
    """In cycles, if the rates were in the case's unit. Infinite once a crack has stopped."""


class Walk(NamedTuple):
    """Paths on their way, each in a row of its own."""

    point: Array
    slope: Array
    excess: Array
    """As `OwnPaths.past_failure`."""
    step: Array
    longest: Array
    """Of its steps."""
    failed: Array
    going: Array


@dataclass(frozen=True)
class OwnPaths:
    drawn: Drawn
    path: SharedPath
    """The median part's."""

    @cached_property
    def crack(self) -> PartThrough:
        geometry = self.drawn.geometry
        if not isinstance(geometry, PartThrough):
            raise TypeError("a through crack has no path of shapes")
        return geometry

    @cached_property
    def tips(self) -> Tips:
        drawn, levels, typical = self.drawn, self.drawn.levels, self.path.crack.surface_factor
        at_surface = replace(levels, stresses=levels.stresses * self.path.crack.surface_factors(levels.ratios))
        surface = 1.0 if isinstance(typical, str) else drawn.values.get("geometry.surface_factor", typical) / typical
        moments = drawn.law.moments(levels), drawn.law.moments(at_surface)
        loads = drawn.load, drawn.load * surface
        return Tips(self.crack, moments, True, not self.path.by_depth, np.inf, STABLE * drawn.run_away, loads)

    def flaws(self, logs: Array) -> tuple[Array, Array]:
        """ln a and ln c of new flaws, from the ln l that is measured."""
        aspect = np.log(self.drawn.values.get("crack.aspect", self.path.aspect))
        return (logs, logs - aspect) if self.path.by_depth else (logs + aspect, logs)

    def rates(self, log_a: Array, log_c: Array) -> Array:
        """Of ln a and ln c in a cycle, in the law's unit."""
        with np.errstate(over="ignore", invalid="ignore"):
            return floats(np.nan_to_num(self.tips.rates(np.exp(log_a), np.exp(log_c)), nan=LARGEST, posinf=LARGEST))

    def intensity(self, log_a: Array, log_c: Array) -> Array:
        """κ at the worse tip."""
        a, c = np.exp(log_a), np.exp(log_c)
        with np.errstate(invalid="ignore"):
            worse = np.nan_to_num(self.crack.tips(a, c).max(axis=0), nan=LARGEST)
        return worse if self.path.by_depth else np.where(a >= self.crack.deepest, self.drawn.intensity(c), worse)

    def past_failure(self, log_a: Array, log_c: Array) -> Array:
        """The logarithm of how far a crack is past the first of its ends: negative while it is whole."""
        drawn, edge = self.drawn, np.maximum(self.crack.longest.length * (1 - SHORT_OF_THE_END), TINY)
        excesses = [log_c - np.log(edge), (log_a, log_c)[self.path.tip] - np.log(drawn.values["crack.limit"])]
        if self.path.by_depth:
            excesses.append(log_a - np.log(self.crack.deepest))
        if np.isfinite(drawn.critical).any():
            excesses.append(np.log(self.intensity(log_a, log_c) + TINY) - np.log(drawn.critical))
        return floats(np.max(excesses, axis=0))

    def follow(self, logs: Array, failed: Array, precision: float) -> Trails:
        """From flaws of these sizes. `failed` is the size of a flaw that has no life at all."""
        # From here on each path is a row of its own, so that those that have ended can be dropped.
        paths = replace(self, drawn=self.drawn[np.repeat(np.arange(len(logs)), logs.shape[1])])
        walk = paths._set_out(logs.reshape(-1, 1), np.repeat(failed, logs.shape[1])[:, None])
        kept, points = np.arange(logs.size), [walk.point[..., 0]]
        while (going := walk.going[:, 0]).any():
            if going.mean() < FEW_GOING:
                walk = Walk(*(values[..., going, :] for values in walk))
                paths, kept = replace(paths, drawn=paths.drawn[going]), kept[going]
            walk = paths._step(walk, precision, SHORTEST_STEP * 2 ** (len(points) / PATIENCE))
            points.append(points[-1].copy())
            points[-1][:, kept] = walk.point[..., 0]
        log_a, times, u = np.stack(points, axis=-1).reshape(3, *logs.shape, -1)
        return Trails(log_a, u - log_a, times)

    def _set_out(self, logs: Array, failed: Array) -> Walk:
        log_a, log_c = self.flaws(logs)
        point = floats([log_a, 0 * log_a, log_a + log_c])
        slope, excess = self._slopes(point), self.past_failure(log_a, log_c)
        point[TIME, np.isinf(slope[TIME]) & (excess < 0)] = np.inf
        longest = np.maximum(failed - logs, TINY) / 2
        going = (excess < 0) & np.isfinite(slope[TIME])
        return Walk(
            point, np.nan_to_num(slope, posinf=0.0), excess, np.minimum(longest, STEP_SHARE), longest, failed, going
        )

    def _step(self, walk: Walk, precision: float, shortest: float) -> Walk:
        """One try for each path."""
        step, least = walk.step * walk.going, np.minimum(shortest, walk.longest / 2)
        start = np.nan_to_num(walk.point, posinf=0.0)
        new, slope, error, stops = self._try(start, walk.slope, step)
        excess = self.past_failure(new[LOG_A], new[U] - new[LOG_A])
        reached = np.divide(walk.excess, walk.excess - excess, out=np.ones(step.shape), where=walk.going & (excess > 0))
        taken = walk.going & ((error < precision) & (reached > 1 - OVERSHOOT) & ~stops | (step <= least))
        point = np.where(taken, start + reached * (new - start), walk.point)
        point[TIME, taken & stops & (excess < 0)] = np.inf

        change = np.clip(SAFETY * np.cbrt(precision / (error + TINY)), *STEP_CHANGES)
        change = np.where(
            stops, 1 / 2, np.where(reached < 1, np.minimum(change, reached * (1 + OVERSHOOT / 2)), change)
        )
        measured = point[LOG_A] if self.path.by_depth else point[U] - point[LOG_A]
        most = np.minimum(walk.longest, STEP_SHARE * (1 + np.maximum(walk.failed - measured, 0.0)))
        return walk._replace(
            point=point,
            slope=np.where(taken, slope, walk.slope),
            excess=np.where(taken, excess, walk.excess),
            step=np.maximum(np.minimum(step * change, most), least),
            going=walk.going & ~(taken & (stops | (excess >= 0))),
        )

    def _slopes(self, point: Array) -> Array:
        """Against u."""
        rates = self.rates(point[LOG_A], point[U] - point[LOG_A])
        total = rates.sum(axis=0)
        share = np.divide(rates[0], total, out=np.full(total.shape, 1 / 2), where=total > 0)
        return floats([share, np.divide(1, total, out=np.full(total.shape, np.inf), where=total > TINY), 0 * share + 1])

    def _try(self, point: Array, slope: Array, step: Array) -> tuple[Array, Array, Array, Array]:
        """The point and its slope after a step; the step's error; and whether the crack stopped on the way."""
        stages, stops = [slope], np.zeros(step.shape, dtype=bool)
        for share in STAGES:
            new = point + step * (share * stages[-1] if share < 1 else np.tensordot(WEIGHTS, stages, 1))
            stage = self._slopes(new)
            stops |= np.isinf(stage[TIME])
            stages.append(np.where(stops, slope, stage))
        errors = np.abs(step * np.tensordot(ERROR_WEIGHTS, stages, 1))
        # An early step is judged against the life that it begins, of which the pace times a unit of u is a fair guess.
        return new, stages[-1], np.maximum(errors[LOG_A], errors[TIME] / (new[TIME] + slope[TIME] + TINY)), stops
