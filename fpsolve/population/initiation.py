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

BIRTH_HAZARDS = np.append(np.geomspace(1e-18, 1e-3, 18, endpoint=False), np.geomspace(1e-3, 25, 24))
"""The cumulative hazards whose times resolve the density of initiation: from far below any risk, until all but 1e-11
of the cracks have started."""

LEAST_STARTED = 1e-3
"""Those times are landmarks of the whole life only once this share has started. Before that, Q is smooth."""

WIDEST_RATIO, SHORTEST_WAIT = 3.0, 1e-7
"""A panel spans no more than the first factor in the wait, unless the wait is under the second share of the life."""

LEAST_RATIO = 1.01
"""Where the wait changes by more than this factor over a panel, the chance of starting within it has its digits."""

GAUSS_POINTS, LOG_ODDS_PER_PANEL = 4, 1.5
"""The points of a panel of ages, and the change in the log-odds of failing by growth that they resolve."""

EVEN_PANELS = 8
"""So many more panels are spread evenly over the ages, for where the odds hardly change."""

LANDMARKS = 60
"""About so many of the growth curve's times are the first guess at those of the whole life."""


def with_initiation(growth: PassageTime, initiation: Initiation, until: float | None) -> Curve:
    """Return the curve of the whole life, from the time that a crack takes to grow to failure."""
    return tabulate(_Initiated(tabulate(growth), initiation, until))


def after_initiation(
    of_growth: Callable[[], Sensitivities], growth: Curve, initiation: Initiation, whole: Curve
) -> Sensitivities:
    """Return the sensitivities of the whole life, from those of the growth."""
    ages = subdivide(growth.landmarks(), MIXING_STEPS)
    times = whole.landmarks()
    waits = times[:, None] - np.append(ages[0], (ages[:-1] + ages[1:]) / 2)
    started = initiation.cdf(np.maximum(waits, 0.0)) if initiation.combine == "sequential" else floats(waits >= 0)
    components = [(of_growth(), growth.at(ages).failed)]
    return of_mixture(whole.at(times).failed, components, lambda rises: started @ rises)


def _births(initiation: Initiation, life: float) -> Array:
    """Return times of initiation between which its density is smooth, for a crack that grows for about `life`."""
    births = np.union1d(initiation.time_at(BIRTH_HAZARDS), initiation.corners)
    geometric = life * SHORTEST_WAIT * WIDEST_RATIO ** np.arange(-np.log(SHORTEST_WAIT) / np.log(WIDEST_RATIO))
    geometric = geometric[(births[0] < geometric) & (geometric < births[-1])]
    after = np.searchsorted(births, geometric)
    in_wide_panel = births[after] > WIDEST_RATIO * births[after - 1]
    return np.union1d(births, geometric[in_wide_panel])


class _Initiated(PassageTime):
    def __init__(self, growth: Curve, initiation: Initiation, until: float | None) -> None:
        self._growth = growth
        self._initiation = initiation
        self.tolerance = growth.tolerance
        self._births = _births(initiation, growth.until)
        self.until = until or growth.until + (self._births[-1] if growth.is_certain() else 0.0)

    def landmarks(self) -> Array:
        ages = self._growth.landmarks()
        median_age = ages[np.abs(self._growth.probabilities.failed - 0.5).argmin()]
        births = self._births[self._initiation.cdf(self._births) > LEAST_STARTED]
        times = np.concatenate([ages[:: 1 + len(ages) // LANDMARKS], births, median_age + births, [self.until]])
        return np.unique(np.minimum(times, self.until))

    def _probabilities(self, times: Array) -> Probabilities:
        return self._in_parallel(times) if self._initiation.combine == "parallel" else self._in_sequence(times)

    def _in_parallel(self, times: Array) -> Probabilities:
        grown = self._growth.at(times)
        started = self._initiation.cdf(times)
        starting = self._initiation.pdf(times)
        failed = started * grown.failed
        density = starting * grown.failed + started * grown.density
        density_error = starting * grown.error + started * grown.density_error
        return Probabilities.of(failed, 1 - failed, density, started * grown.error, density_error)

    def _in_sequence(self, times: Array) -> Probabilities:
        ages, weights = self._quadrature(times)
        used = weights > 0
        time_numbers = np.nonzero(used)[0]
        grown = self._growth.at(ages[used])

        def convolved(values: Array) -> Array:
            return floats(np.bincount(time_numbers, weights[used] * values, len(times)))

        failed = convolved(grown.failed)
        failing_at_birth = self._initiation.pdf(times) * self._growth.probabilities.failed[0]
        density = convolved(grown.density) + failing_at_birth
        return Probabilities.of(failed, 1 - failed, density, convolved(grown.error), convolved(grown.density_error))

    def _quadrature(self, times: Array) -> tuple[Array, Array]:
        """Return ages of the crack at some times, and the chance that each stands for, shaped (time, panel, point).

        The panels resolve both the growth curve and the density of initiation. That density may have a pole at
        zero, so each panel is given its exact chance.
        """
        initiation, now = self._initiation, times[:, None]
        breaks = np.hstack([np.tile(self._ages(), (len(times), 1)), now - self._births, now])
        breaks = np.sort(np.clip(breaks, 0, now))
        ages, weights = gauss_panels(breaks, GAUSS_POINTS)
        weights = weights * initiation.pdf(np.maximum(now[..., None] - ages, 0.0))

        longest_waits = now - breaks[:, :-1]
        shortest_waits = now - breaks[:, 1:]
        exact = initiation.between(shortest_waits, longest_waits)
        summed = weights.sum(axis=-1)
        correctable = (longest_waits > LEAST_RATIO * shortest_waits) & (summed > 0)
        correction = np.divide(exact, summed, out=np.ones(summed.shape), where=correctable)
        return ages, weights * correction[..., None]

    def _ages(self) -> Array:
        """Return ages between which the odds of failing by growth change little."""
        curve = self._growth
        failed = curve.probabilities.failed
        log_odds = np.log(np.abs(failed) + NEGLIGIBLE) - np.log(np.abs(1 - failed) + CERTAIN)
        variation = np.cumulative_sum(np.abs(np.diff(log_odds)), include_initial=True)
        panel = np.floor(variation / LOG_ODDS_PER_PANEL + EVEN_PANELS * curve.times / curve.until)
        last_negligible = curve.times[np.argmax(failed > NEGLIGIBLE) - 1]
        return np.unique([0.0, *curve.times[1:][np.diff(panel) > 0], last_negligible, curve.until])
