"""The path of a crack that grows in two directions.

Each tip grows at the rate of its own ΔK. With r_a and r_c the rates of ln a and ln c, and u = ln a + ln c,

    d ln a / du = r_a / (r_a + r_c),    dt / du = 1 / (r_a + r_c).

That holds even while one tip rests. A crack whose tips both rest keeps its shape, and takes for ever.
"""

import math
import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from fpsolve.core.errors import ToleranceError
from fpsolve.core.quadrature import NEARLY, TINY, Array, floats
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
MOST_STEPS = 20_000


class Paths(NamedTuple):
    """Shaped (crack, point)."""

    a: Array
    c: Array
    times: Array
    """Leaving out any time at rest."""
    rests: Array
    """How much of u has been spent at rest."""


@dataclass(frozen=True)
class Tips:
    """How the two tips grow in a cycle. `moments` has the law's sums over the spectrum for each."""

    geometry: PartThrough
    moments: tuple[Moments, Moments]
    smooth: bool
    goes_through: bool
    """Whether it goes on as a through crack. If not, nothing past breakthrough is used."""

    @classmethod
    def of(cls, law: RateLaw, geometry: PartThrough, levels: Levels, goes_through: bool) -> "Tips":
        at_surface = replace(levels, stresses=levels.stresses * geometry.surface_factors(levels.ratios))
        return cls(geometry, (law.moments(levels), law.moments(at_surface)), law.smooth, goes_through)

    def growths(self, a: Array, c: Array) -> Array:
        """The mean and the mean square, in the law's unit, shaped (moment, tip, ...). Past breakthrough, a rests."""
        intensities, through = self.geometry.tips(a, c), a >= self.geometry.deepest
        found = [self._ramped(*own) for own in zip(self.moments, intensities, (a, c), strict=True)]
        if self.goes_through and through.any():
            found = [
                found[0] * ~through,
                np.where(through, self._ramped(self.moments[0], self.geometry.intensity(c), c), found[1]),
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
        paths = replace(self, goes_through=False)._integrated(a, c)
        if not self.goes_through:
            return paths
        return Paths(*np.stack([self._broken_through(Paths(*path)) for path in zip(*paths, strict=True)], axis=1))

    def _broken_through(self, path: Paths) -> Paths:
        """One path, going on as a through crack. The rates jump there, which an integrator should not be led over."""
        deepest, u = self.geometry.deepest, np.log(path.a * path.c)
        through = path.a >= deepest
        if not through.any():
            return path
        onset = np.interp(math.log(deepest), np.log(path.a), u)
        logs = np.append(onset, u[through]) - math.log(deepest)
        middles, steps = np.exp((logs[1:] + logs[:-1]) / 2), np.diff(logs)
        rates = self.rates(np.full(len(steps), deepest), middles)[1]
        spent = np.divide(steps, rates, out=np.zeros(len(steps)), where=rates > 0)
        a, c, times, rests = np.array(path)
        a[through], c[through] = deepest, np.exp(logs[1:])
        times[through] = np.interp(onset, u, path.times) + np.cumsum(spent)
        rests[through] = np.interp(onset, u, path.rests) + np.cumsum(steps * (rates == 0))
        return Paths(a, c, times, rests)

    def _integrated(self, a: Array, c: Array) -> Paths:
        geometry, starts = self.geometry, np.log([a, c])
        ends = np.log([[geometry.deepest], [geometry.longest.length]])
        spans = np.maximum(ends - starts, 0).sum(axis=0) + STEP
        # Times are integrated as ln(1 + t r_0), which is of the same size as the logarithms of the lengths.
        first = (
            np.maximum(self.rates(a, c).sum(axis=0), self.rates(np.sqrt(a * geometry.deepest), c).sum(axis=0) * NEARLY)
            + TINY
        )

        def slopes(state: Array, share: float) -> Array:
            logs, clock = state.reshape(-1, 4).T[:2], state[2::4]
            rates = self.rates(*np.exp(logs))
            total = rates.sum(axis=0)
            resting = total == 0
            total[resting] = np.inf
            own = [*(rates / total + resting / 2), first / total * np.exp(-clock), resting]
            return floats((own * spans).T.ravel())

        shares = np.linspace(0, 1, math.ceil(spans.max() / STEP))
        start = np.vstack([starts, 0 * starts]).T.ravel()
        with warnings.catch_warnings(action="error", category=ODEintWarning), np.errstate(over="ignore"):
            try:
                options = {"rtol": PRECISION / 10, "atol": PRECISION, "mxstep": MOST_STEPS, "ml": 3, "mu": 3}
                states = odeint(slopes, start, shares, **options)
            except ODEintWarning:
                raise ToleranceError(
                    "the shape of this crack cannot be followed; check its law and its sizes"
                ) from None
        log_a, log_c, clock, rests = states.reshape(len(shares), -1, 4).T
        return Paths(np.exp(log_a), np.exp(log_c), np.expm1(clock) / first[:, None], rests)
