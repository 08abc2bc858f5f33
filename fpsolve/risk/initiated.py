"""The time to failure of a part whose crack must first start.

With F the chance that it has started and G that of failing by growth, Q = F G in parallel, and Q = ∫ F′(t − a) G(a) da
in sequence.
"""

from collections.abc import Callable

import numpy as np

from fpsolve.core.curve import NEGLIGIBLE, Curve, tabulate
from fpsolve.core.passage import CERTAIN, Passage, Probabilities, is_certain, landmarks_of, probabilities_at
from fpsolve.core.quadrature import Array, floats, gauss_panels, subdivide
from fpsolve.model.initiation import Initiation
from fpsolve.risk.sensitivity import MIXING_STEPS, Sensitivities, of_mixture

BIRTHS = np.geomspace(1e-3, 25, 24)
"""Exposures whose times resolve the density of initiation: from when a thousandth have started until all but 1e-11."""
AGE_BAND = 1.5
"""The change in the logarithm of the growth curve's odds over one panel of ages, which four Gauss points resolve."""
EVEN_PANELS = 8
"""Panels that are spread evenly over the ages besides."""
LANDMARKS = 60
"""About so many of the growth curve's times are the first guess at those of the whole."""


def with_initiation(growth: Passage, initiation: Initiation, until: float | None) -> Curve:
    return tabulate(_Initiated(tabulate(growth), initiation, until))


def after_initiation(
    of_growth: Callable[[], Sensitivities], growth: Curve, initiation: Initiation, whole: Curve
) -> Sensitivities:
    """The sensitivities of the whole life, from those of the growth."""
    ages, times = subdivide(landmarks_of(growth), MIXING_STEPS), landmarks_of(whole)
    waits = times[:, None] - np.append(ages[0], (ages[:-1] + ages[1:]) / 2)
    started = initiation.cdf(np.maximum(waits, 0.0)) if initiation.combine == "sequential" else floats(waits >= 0)
    parts = [(of_growth(), probabilities_at(growth, ages).failed)]
    return of_mixture(probabilities_at(whole, times).failed, parts, lambda gains: started @ gains)


class _Initiated(Passage):
    def __init__(self, growth: Curve, initiation: Initiation, until: float | None) -> None:
        self._growth, self._initiation, self.tolerance = growth, initiation, growth.tolerance
        self._births = initiation.time_at(BIRTHS)
        self.until = until or growth.until + (self._births[-1] if is_certain(growth) else 0.0)

    def _landmarks(self) -> Array:
        ages = landmarks_of(self._growth)
        middle = ages[np.abs(self._growth.probabilities.failed - 0.5).argmin()]
        times = np.concatenate([ages[:: 1 + len(ages) // LANDMARKS], self._births, middle + self._births, [self.until]])
        return np.unique(np.minimum(times, self.until))

    def _probabilities(self, times: Array) -> Probabilities:
        start = self._initiation
        if start.combine == "parallel":
            grown, started = probabilities_at(self._growth, times), start.cdf(times)
            failed = started * grown.failed
            return Probabilities.of(
                failed,
                1 - failed,
                start.pdf(times) * grown.failed + started * grown.density,
                started * grown.error,
                start.pdf(times) * grown.error + started * grown.density_error,
            )
        # Panels in the crack's age resolve both the growth curve and the initiation density.
        column, ages = times[:, None], self._ages()
        breaks = np.hstack([np.tile(ages, (len(times), 1)), column - self._births, column])
        age, weights = (a.reshape(len(times), -1) for a in gauss_panels(np.sort(np.clip(breaks, 0, column)), 4))
        used = weights > 0
        grown = probabilities_at(self._growth, age[used])
        weights = (weights * start.pdf(np.maximum(column - age, 0.0)))[used]
        failed, density, error, density_error = (
            np.bincount(np.nonzero(used)[0], weights * values, len(times))
            for values in (grown.failed, grown.density, grown.error, grown.density_error)
        )
        at_once = start.pdf(times) * self._growth.probabilities.failed[0]
        return Probabilities.of(failed, 1 - failed, density + at_once, error, density_error)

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
