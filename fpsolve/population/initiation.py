"""The time to failure of a part whose crack must first start.

With F the chance that it has started and G that of failing by growth, Q = F G in parallel, and Q = ∫ F′(t − a) G(a) da
in sequence.
"""

from collections.abc import Callable

import numpy as np

from fpsolve.core.passage.base import CERTAIN, PassageTime, Probabilities
from fpsolve.core.passage.curve import NEGLIGIBLE, Curve, tabulate
from fpsolve.core.passage.sensitivities import MIXING_STEPS, Sensitivities, of_mixture
from fpsolve.core.quadrature import Array, floats, gauss_panels, subdivide
from fpsolve.model.initiation import Initiation

BIRTHS = np.append(np.geomspace(1e-18, 1e-3, 18, endpoint=False), np.geomspace(1e-3, 25, 24))
"""Exposures whose times resolve the density of initiation: from far below any risk until all but 1e-11 have started."""
COMMON = 1e-3
"""The earlier of those times are no landmarks of the whole life."""
WIDEST, INSTANT = 3.0, 1e-7
"""A panel spans no more than the first factor in the wait, unless that is under the second share of the life."""
LONG = 1.01
"""Where the wait changes by more than this factor, the chance of starting within it has its digits."""
AGE_BAND = 1.5
"""The change in the logarithm of the growth curve's odds over one panel of ages, which four Gauss points resolve."""
GAUSS_POINTS = 4
EVEN_PANELS = 8
"""Panels that are spread evenly over the ages besides."""
LANDMARKS = 60
"""About so many of the growth curve's times are the first guess at those of the whole."""


def with_initiation(growth: PassageTime, initiation: Initiation, until: float | None) -> Curve:
    return tabulate(_Initiated(tabulate(growth), initiation, until))


def after_initiation(
    of_growth: Callable[[], Sensitivities], growth: Curve, initiation: Initiation, whole: Curve
) -> Sensitivities:
    """The sensitivities of the whole life, from those of the growth."""
    ages, times = subdivide(growth.landmarks(), MIXING_STEPS), whole.landmarks()
    waits = times[:, None] - np.append(ages[0], (ages[:-1] + ages[1:]) / 2)
    started = initiation.cdf(np.maximum(waits, 0.0)) if initiation.combine == "sequential" else floats(waits >= 0)
    parts = [(of_growth(), growth.at(ages).failed)]
    return of_mixture(whole.at(times).failed, parts, lambda gains: started @ gains)


def _births(initiation: Initiation, life: float) -> Array:
    """Times of initiation between which its density is smooth, for a crack that grows for about `life`."""
    births = np.union1d(initiation.time_at(BIRTHS), initiation.corners)
    steps = life * INSTANT * WIDEST ** np.arange(-np.log(INSTANT) / np.log(WIDEST))
    steps = steps[(births[0] < steps) & (steps < births[-1])]
    after = np.searchsorted(births, steps)
    return np.union1d(births, steps[births[after] > WIDEST * births[after - 1]])


class _Initiated(PassageTime):
    def __init__(self, growth: Curve, initiation: Initiation, until: float | None) -> None:
        self._growth, self._initiation, self.tolerance = growth, initiation, growth.tolerance
        self._births = _births(initiation, growth.until)
        self.until = until or growth.until + (self._births[-1] if growth.is_certain() else 0.0)

    def landmarks(self) -> Array:
        ages = self._growth.landmarks()
        middle = ages[np.abs(self._growth.probabilities.failed - 0.5).argmin()]
        births = self._births[self._initiation.cdf(self._births) > COMMON]
        times = np.concatenate([ages[:: 1 + len(ages) // LANDMARKS], births, middle + births, [self.until]])
        return np.unique(np.minimum(times, self.until))

    def _probabilities(self, times: Array) -> Probabilities:
        start = self._initiation
        if start.combine == "parallel":
            grown, started = self._growth.at(times), start.cdf(times)
            failed = started * grown.failed
            return Probabilities.of(
                failed,
                1 - failed,
                start.pdf(times) * grown.failed + started * grown.density,
                started * grown.error,
                start.pdf(times) * grown.error + started * grown.density_error,
            )
        ages, weights = self._quadrature(times)
        used = weights > 0
        grown = self._growth.at(ages[used])
        failed, density, error, density_error = (
            np.bincount(np.nonzero(used)[0], weights[used] * values, len(times))
            for values in (grown.failed, grown.density, grown.error, grown.density_error)
        )
        at_once = start.pdf(times) * self._growth.probabilities.failed[0]
        return Probabilities.of(failed, 1 - failed, density + at_once, error, density_error)

    def _quadrature(self, times: Array) -> tuple[Array, Array]:
        """Ages of the crack, and the chance that each stands for; shaped (time, panel, point).

        The panels resolve both the growth curve and the density of initiation. That density may have a pole at
        zero, so each panel is given its exact chance.
        """
        start, column = self._initiation, times[:, None]
        breaks = np.hstack([np.tile(self._ages(), (len(times), 1)), column - self._births, column])
        breaks = np.sort(np.clip(breaks, 0, column))
        ages, weights = gauss_panels(breaks, GAUSS_POINTS)
        weights = weights * start.pdf(np.maximum(column[..., None] - ages, 0.0))
        longest, shortest = column - breaks[:, :-1], column - breaks[:, 1:]
        summed = weights.sum(axis=-1)
        known = (longest > LONG * shortest) & (summed > 0)
        correction = np.divide(start.between(shortest, longest), summed, out=np.ones(summed.shape), where=known)
        return ages, weights * correction[..., None]

    def _ages(self) -> Array:
        """Ages between which the growth curve's odds change little."""
        curve = self._growth
        odds = np.log(np.abs(curve.probabilities.failed) + NEGLIGIBLE) - np.log(
            np.abs(1 - curve.probabilities.failed) + CERTAIN
        )
        bands = np.floor(
            np.append(0.0, np.cumsum(np.abs(np.diff(odds)))) / AGE_BAND + EVEN_PANELS * curve.times / curve.until
        )
        crossed = np.diff(bands) > 0
        return np.unique(
            [
                0.0,
                *curve.times[1:][crossed],
                curve.times[np.argmax(curve.probabilities.failed > NEGLIGIBLE) - 1],
                curve.until,
            ]
        )
