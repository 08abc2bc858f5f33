"""Where the tolerance binds, and which tolerance an estimate meets."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from fpsolve.core.passage.base import FLOOR, REQUIRED, STEP_POWER
from fpsolve.core.passage.curve import MOST_PARTS, Curve
from fpsolve.core.quadrature import Array, floats
from fpsolve.population.cells import mean_of_edges
from fpsolve.population.estimate import Estimate
from fpsolve.population.timeline import Timeline

LIFE_PRECISION = 0.1
"""A life is held to this share of the tolerance, or its Q to the tolerance: whichever is easier."""

UNASKED_SHARE, UNASKED_FLOOR = 0.9, 1e-9
"""At times that were not asked for, the tolerance binds over this share of the horizon, and down to this Q. The rest,
such as the arrival of an edge of the flaws' density, has larger estimates."""

LEAST_HAZARD, FEWEST_IN_SERVICE = 1e-10, 1e-9
"""A smaller hazard in a horizon is held to an absolute error, and so is that of a smaller share of the parts."""

HAZARD, SET_HAZARD = 1.5, np.sqrt(10)
"""The hazard converges more slowly than Q. Where Q is held to 1%, it is held to so many times that: by default, and
under a tolerance that was set."""


@dataclass(frozen=True)
class Goal:
    tolerance: float | None = None
    at: tuple[float, ...] = ()
    failed: tuple[float, ...] = ()
    """Probabilities whose lives are wanted."""
    whole_curve: bool = True
    """Whether the tolerance also binds on the hazard, on the shares found, and at times that are not asked for."""

    def tolerance_met_by(self, estimate: Estimate) -> float:
        curve, errors = estimate.curve, list(self._asked_errors(estimate.curve)[1])
        if self.whole_curve:
            middles = curve.at(mean_of_edges(curve.times))
            shares = middles.error / np.maximum(middles.failed, UNASKED_FLOOR)
            most = np.quantile(shares, UNASKED_SHARE, weights=np.diff(curve.times), method="inverted_cdf")
            unasked = max(float(most), estimate.found_error.max(initial=0.0))
            errors.append(unasked if self._even_handed else _half_as_far(unasked))
        return float(max(errors, default=0.0))

    @property
    def _even_handed(self) -> bool:
        """Whether other times are refined as far as those asked for. The default takes them half as far past its 1%."""
        return bool(self.tolerance or not self.at)

    def finer_timeline(self, estimate: Estimate, tolerance: float) -> Timeline:
        """Return the estimate's timeline, with the gaps cut that are too wide for half of a tolerance."""
        curve, tolerance = estimate.by_source()[0].curve, tolerance / 2
        unasked = tolerance if self._even_handed else np.sqrt(tolerance * REQUIRED / 2)
        allowed = unasked * np.maximum(UNASKED_FLOOR / np.maximum(curve.probabilities.failed[1:], FLOOR), 1.0)
        parts = (curve.gap_errors / allowed) ** (1 / 4) * self.whole_curve
        # The density at a time comes from the gaps on both sides of it.
        times, errors = self._asked_errors(curve)
        nearby = np.zeros(len(parts))
        np.maximum.at(nearby, curve.gap_of(times)[0], (errors / tolerance) ** (1 / 6))
        parts = np.maximum(parts, maximum_filter1d(nearby, 5)).clip(1, MOST_PARTS)
        timeline = estimate.solutions[-1].design.timeline
        parts = np.where(curve.divisible, parts, 1)[np.diff(curve.times) > 0]
        return timeline.cut(np.append(np.ones(timeline.index(curve.times[0])), parts))

    def _asked_errors(self, curve: Curve) -> tuple[Array, Array]:
        """Return the times and the lives that were asked for, and the tolerance that is met at each."""
        at = floats([time for time in self.at if curve.times[0] <= time <= curve.until])
        lives = curve.times_at(floats(self.failed))
        times = np.append(at, lives[np.isfinite(lives)])
        chances = curve.at(times)
        failed = np.maximum(chances.failed, FLOOR)
        of_failed = chances.error / failed
        steepness = np.where(np.arange(len(times)) < len(at), 0.0, times * chances.density / failed)
        slack = np.maximum(LIFE_PRECISION * steepness, 1.0)
        # Q is shown at a life, so it must not be so far out as to bring a warning, unless it is a step there.
        shown = (of_failed > max(self.tolerance or 0.0, REQUIRED)) & (steepness < STEP_POWER)
        in_service = np.maximum(chances.in_service, FEWEST_IN_SERVICE)
        density = np.maximum(chances.density, LEAST_HAZARD * in_service / curve.until)
        of_hazard = (
            (chances.density_error / density + chances.in_service_error / in_service) * chances.in_service / in_service
        )
        of_hazard = of_hazard / slack / (SET_HAZARD if self.tolerance else HAZARD)
        errors = np.where(shown, of_failed, of_failed / slack), _half_as_far(of_hazard) * self.whole_curve
        return times, np.maximum(*errors)


def _half_as_far(errors: Array | float) -> Array:
    """Return the tolerances that some errors meet if, below 1%, they need fall only as the root of the tolerance."""
    return floats(errors * np.minimum(errors / REQUIRED, 1.0))
