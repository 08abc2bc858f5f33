"""Cracks with two tips in parts that each have their own law, plate or shape, followed all at once to failure.

The equations are those of `shape`. Each path takes its own steps in u = ln a + ln c, by Bogacki and Shampine's pair.
SciPy's integrators would give all the paths one step, and each path meets its thresholds somewhere else.
Arrays are shaped (row, flaw).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fpsolve.core.errors import ToleranceError
from fpsolve.core.quadrature import LARGEST, TINY, Array, floats
from fpsolve.model.crack import SHORT_OF_THE_END
from fpsolve.model.drawn import Drawn
from fpsolve.model.geometries.part_through import PartThrough
from fpsolve.model.shape import STABLE, Tips
from fpsolve.model.shared_path import SharedPath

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
MOST_STEPS = 400


class Trails(NamedTuple):
    """Shaped (row, flaw, point). A path that has ended stays at its last point."""

    log_a: Array
    log_c: Array
    times: Array
    """In cycles, if the rates were in the case's unit. Infinite once a crack has stopped."""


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
        log_a, log_c = self.flaws(logs)
        u, state = log_a + log_c, floats([log_a, 0 * log_a])
        slope, excess = self._slopes(u, state), self.past_failure(log_a, log_c)
        longest = np.maximum(failed - logs, TINY) / 2
        step, going, points = np.minimum(longest, STEP_SHARE), (excess < 0) & np.isfinite(slope[1]), [(u, state)]
        stopped = np.isinf(slope[1]) & (excess < 0)
        while going.any():
            if len(points) > MOST_STEPS:
                raise ToleranceError("the shape of this crack cannot be followed; check its law and its sizes")
            step = np.where(going, step, 0.0)
            new, new_slope, error, stops = self._try(u, state, slope, step)
            new_excess = self.past_failure(new[0], u + step - new[0])
            reached = np.divide(excess, excess - new_excess, out=np.ones(u.shape), where=going & (new_excess > 0))
            sound = (error < precision) & (reached > 1 - OVERSHOOT) & ~stops
            taken = going & (sound | (step <= np.minimum(SHORTEST_STEP, longest / 2)))
            stopped |= taken & stops & (new_excess < 0)
            going &= ~(taken & (stops | (new_excess >= 0)))
            u, state = u + taken * reached * step, state + taken * reached * (new - state)
            slope, excess = np.where(taken, new_slope, slope), np.where(taken, new_excess, excess)
            points.append((u, state))
            change = np.clip(SAFETY * np.cbrt(precision / (error + TINY)), *STEP_CHANGES)
            change = np.where(stops, 1 / 2, np.where(reached < 1, np.minimum(change, reached + OVERSHOOT / 2), change))
            to_go = np.maximum(failed - (state[0], u - state[0])[self.path.tip], 0.0)
            most = np.minimum(longest, STEP_SHARE * (1 + to_go))
            step = np.clip(step * change, np.minimum(SHORTEST_STEP, longest / 2), np.maximum(most, TINY))
        all_u, states = (np.stack(values, axis=-1) for values in zip(*points, strict=True))
        states[1, stopped, -1] = np.inf
        return Trails(states[0], all_u - states[0], states[1])

    def _slopes(self, u: Array, state: Array) -> Array:
        """Of ln a and of the time, against u."""
        rates = self.rates(state[0], u - state[0])
        total = rates.sum(axis=0)
        share = np.divide(rates[0], total, out=np.full(u.shape, 1 / 2), where=total > 0)
        return floats([share, np.divide(1, total, out=np.full(u.shape, np.inf), where=total > TINY)])

    def _try(self, u: Array, state: Array, slope: Array, step: Array) -> tuple[Array, Array, Array, Array]:
        """The state and its slope after a step; the step's error; and whether the crack stopped on the way."""
        stages, stops = [np.nan_to_num(slope, posinf=0.0)], np.zeros(u.shape, dtype=bool)
        for share in (1 / 2, 3 / 4, 1):
            new = state + step * (share * stages[-1] if share < 1 else np.tensordot(WEIGHTS, stages, 1))
            stage = self._slopes(u + share * step, new)
            stops |= np.isinf(stage[1])
            stages.append(np.nan_to_num(stage, posinf=0.0))
        in_shape, in_time = np.abs(step * np.tensordot(ERROR_WEIGHTS, stages, 1))
        # An early step is judged against the life that it begins, of which the pace times a unit of u is a fair guess.
        return new, stages[-1], np.maximum(in_shape, in_time / (new[1] + stages[0][1] + TINY)), stops
