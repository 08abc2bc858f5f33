"""The path of a crack that grows in two directions.

Each tip grows at the rate of its own ΔK. With r_a and r_c the rates of ln a and ln c, and u = ln a + ln c,

    d ln a / du = r_a / (r_a + r_c),    dt / du = 1 / (r_a + r_c).

That holds even while one tip rests. Once both do, the crack takes for ever, and the rest of its path keeps its shape.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from fpsolve.core.errors import ToleranceError
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.model.geometries.part_through import PartThrough
from fpsolve.model.laws.base import Moments, RateLaw
from fpsolve.model.loading import Levels

PRECISION = 1e-7
"""Of ln a and ln c. The life is then good to about 1e-6."""
STEP = 0.004
"""In u, between the points that are kept. The rate is straight between them on log axes, to 1e-6 where it is smooth."""
RAMP = 1e-4
"""A rate that jumps is given a ramp of this share of ΔK, for a tip that hovers at a threshold would chatter."""
CREEP = 1e-5
"""A resting tip is given this share of the other's rate, so that either length can measure the whole path."""
STOPPED = 1e-6
"""A crack has stopped when its tips have rested over this much of u, which the integrator can just tell from none."""
STABLE = 1 - 1e-4
"""For the shape, K is held at this share of where the law runs away. No integrator can pass the pole itself."""
MOST_STEPS, RESTARTS = 1000, 100
"""From one kept point to the next, before the integrator is started afresh; and how often that is done."""


class Paths(NamedTuple):
    """Shaped (crack, point)."""

    a: Array
    c: Array
    times: Array
    """Leaving out any time at rest."""
    rests: Array
    """How much of u has been spent at rest."""

    def until(self, time: float) -> "Paths":
        """One path up to a time, or to where it first rests."""
        moving = Paths(*np.array(self)[:, self.rests == 0])
        if time >= moving.times[-1]:
            return moving
        ends = np.exp([np.interp(time, moving.times, np.log(length)) for length in (moving.a, moving.c)])
        return Paths(*np.column_stack([np.array(moving)[:, moving.times < time], [*ends, time, 0.0]]))


@dataclass(frozen=True)
class Tips:
    """How the two tips grow in a cycle. `moments` has the law's sums over the spectrum for each."""

    geometry: PartThrough
    moments: tuple[Moments, Moments]
    smooth: bool
    goes_through: bool
    """Whether it goes on as a through crack. If not, nothing past breakthrough is used."""
    run_away: float
    """The κ at which the law does."""
    ceiling: Array | float = np.inf
    loads: tuple[Array | float, Array | float] = (1.0, 1.0)
    """What multiplies the stresses at each tip, where that differs from row to row."""

    @classmethod
    def of(cls, law: RateLaw, geometry: PartThrough, levels: Levels, goes_through: bool) -> "Tips":
        at_surface = replace(levels, stresses=levels.stresses * geometry.surface_factors(levels.ratios))
        loaded = levels[levels.stresses > 0]
        run_away = float(np.min(law.critical_range(loaded.ratios) / loaded.stresses, initial=np.inf))
        return cls(geometry, (law.moments(levels), law.moments(at_surface)), law.smooth, goes_through, run_away)

    def growths(self, a: Array, c: Array) -> Array:
        """The mean and the mean square, in the law's unit, shaped (moment, tip, ...). Past breakthrough, a rests."""
        intensities, through = np.minimum(self.geometry.tips(a, c), self.ceiling), a >= self.geometry.deepest
        found = [self._ramped(self.moments[tip], intensities[tip] * self.loads[tip], (a, c)[tip]) for tip in (0, 1)]
        if self.goes_through and through.any():
            found = [
                found[0] * ~through,
                np.where(
                    through, self._ramped(self.moments[0], self.geometry.intensity(c) * self.loads[0], c), found[1]
                ),
            ]
        return np.stack(found, axis=1)

    def rates(self, a: Array, c: Array) -> Array:
        """Of ln a and ln c."""
        rates = self.growths(a, c)[0] / [a, c]
        return floats(np.maximum(rates, CREEP * rates[::-1]))

    def _ramped(self, moments: Moments, intensity: Array, length: Array) -> Array:
        if self.smooth:
            return floats(moments(intensity, length))
        below, share = np.divmod(np.log(np.maximum(intensity, TINY)) / RAMP, 1)
        ends = floats(moments(np.exp(RAMP * floats([below, below + 1])), floats([length, length])))
        return floats(ends[:, 0] + share * (ends[:, 1] - ends[:, 0]))

    def follow(self, a: Array, c: Array) -> Paths:
        """Each over its own range of u, which takes it through the plate or to its edge."""
        a, c, stopped = replace(self, goes_through=False, ceiling=STABLE * self.run_away)._shapes(a, c)
        u, deepest = np.log(a * c), self.geometry.deepest
        if self.goes_through:  # The rates jump at breakthrough, which an integrator should not be led over.
            a, c = np.minimum(a, deepest), c * np.maximum(a / deepest, 1.0)
        steps = np.diff(u)
        rates = self.rates(*(np.sqrt(length[:, 1:] * length[:, :-1]) for length in (a, c))).sum(axis=0)
        moving = (rates > 0) & ~stopped[:, 1:]
        spent = np.divide(steps, rates, out=np.zeros(steps.shape), where=moving)
        return Paths(a, c, *(np.cumsum(np.insert(own, 0, 0.0, axis=1), axis=1) for own in (spent, steps * ~moving)))

    def shares(self, a: Array, c: Array) -> Array:
        """d ln a / du and d ln c / du."""
        rates = self.rates(a, c)
        total = rates.sum(axis=0)
        return floats(np.divide(rates, total, out=np.full(rates.shape, 1 / 2), where=total > 0))

    def _shapes(self, a: Array, c: Array) -> tuple[Array, Array, Array]:
        """a and c along each path, and where it has stopped."""
        starts = np.log([a, c])
        ends = np.log([[self.geometry.deepest], [self.geometry.longest.length]])
        spans = np.maximum(ends - starts, 0).sum(axis=0) + STEP

        def slopes(state: Array, way: float) -> Array:
            log_a, stopped = state[::2], state[1::2] > STOPPED
            rates = self.rates(np.exp(log_a), np.exp(starts.sum(axis=0) + way * spans - log_a))
            resting = (rates.sum(axis=0) == 0) | stopped
            share = np.where(resting, 1 / 2, rates[0] / (rates.sum(axis=0) + TINY))
            return floats(floats([share, resting]) * spans).T.ravel()

        ways = np.linspace(0, 1, math.ceil(spans.max() / STEP) + 1)
        start = np.transpose([starts[0], np.zeros(len(a))]).ravel()
        states = _integrated(slopes, start, ways)
        log_a, rested = states.reshape(len(ways), -1, 2).T
        u = starts.sum(axis=0)[:, None] + spans[:, None] * ways
        return np.exp(log_a), np.exp(u - log_a), rested > STOPPED


def _integrated(slopes: Callable[[Array, float], Array], start: Array, ways: Array) -> Array:
    """The states at some ways. After a jump LSODA may keep its tiny step for good, which a fresh start cures."""
    states, latest = start[None], (ways[0], start)

    def remembering(state: Array, way: float) -> Array:
        nonlocal latest
        latest = way, state.copy()
        return slopes(state, way)

    options = {"rtol": PRECISION / 10, "atol": PRECISION, "mxstep": MOST_STEPS, "ml": 1, "mu": 1, "full_output": True}
    for _ in range(RESTARTS):
        ahead = ways[len(states) :]
        with warnings.catch_warnings(action="ignore", category=ODEintWarning), np.errstate(over="ignore"):
            found, progress = odeint(remembering, latest[1], np.append(min(latest[0], ahead[0]), ahead), **options)
        if progress["message"] == "Integration successful.":
            return np.vstack([states, found[1:]])
        states = np.vstack([states, found[1 : 1 + np.argmax(progress["tcur"] < ahead)]])
    raise ToleranceError("the shape of this crack cannot be followed; check its law and its sizes")
