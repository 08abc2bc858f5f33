"""Where the tolerance binds, and which tolerance an estimate meets."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from fpsolve.core.passage.base import AIMED, FLOOR, REQUIRED, STEP_POWER, Probabilities
from fpsolve.core.passage.curve import MOST_PARTS, Curve
from fpsolve.core.quadrature import Array, floats
from fpsolve.population.cells import midpoints
from fpsolve.population.estimate import CurveEstimate
from fpsolve.population.timeline import Timeline

LIFE_PRECISION = 0.1
"""A life is held to this share of the tolerance, or its Q to the tolerance: whichever is easier."""

UNASKED_SHARE, UNASKED_FLOOR = 0.9, 1e-9
"""At times that were not asked for, the tolerance binds over this share of the horizon, and down to this Q. The rest,
such as the arrival of an edge of the flaws' density, converges slowly and has larger error estimates."""

LEAST_HAZARD, FEWEST_IN_SERVICE = 1e-10, 1e-9
"""A smaller hazard over the horizon is held to an absolute error. So is the hazard of a smaller share of the parts."""

DEFAULT_HAZARD_SLACK, SET_HAZARD_SLACK = 1.5, np.sqrt(10)
"""The hazard converges more slowly than Q. Where Q is held to 1%, the hazard is held to so many times that: by default,
and under a tolerance that was set."""


@dataclass(frozen=True)
class Goal:
    """What is asked of a population, and how accurately.

    Attributes
    ----------
    tolerance : float, optional
        The relative error that the user set.
    at : tuple of float
        The times at which Q is wanted.
    failed : tuple of float
        The values of Q whose lives are wanted.
    whole_curve : bool
        Whether the tolerance also binds on the hazard, on the shares found, and at times that are not asked for.
    floor : float
        The probability down to which the tolerance is relative.
    """

    tolerance: float | None = None
    at: tuple[float, ...] = ()
    failed: tuple[float, ...] = ()
    whole_curve: bool = True
    floor: float = FLOOR

    @property
    def required(self) -> float:
        """The tolerance that must be met, or the user is told."""
        return self.tolerance or REQUIRED

    @property
    def aim(self) -> float:
        """The tolerance at which refinement stops."""
        return self.tolerance or AIMED

    @property
    def unasked_floor(self) -> float:
        """The floor at times that are not asked for."""
        return max(self.floor, UNASKED_FLOOR)

    def tolerance_met_by(self, estimate: CurveEstimate) -> float:
        """Return the tightest tolerance that an estimate meets everywhere that it binds."""
        _, asked = self._asked_errors(estimate.curve)
        unasked = [self._unasked_error(estimate)] if self.whole_curve else []
        return float(max([*asked, *unasked], default=0.0))

    def finer_timeline(self, estimate: CurveEstimate, tolerance: float) -> Timeline:
        """Return the estimate's timeline, with each gap cut until its error should be under half of a tolerance."""
        from_times, _, _ = estimate.by_source()
        curve, allowed = from_times.curve, tolerance / 2

        # The error of interpolating Q falls as the fourth power of a gap.
        unasked = allowed if self._binds_everywhere_alike else np.sqrt(allowed * REQUIRED / 2)
        below_floor = np.maximum(self.unasked_floor / np.maximum(curve.probabilities.failed[1:], FLOOR), 1.0)
        for_unasked = (curve.gap_errors / (unasked * below_floor)) ** (1 / 4) * self.whole_curve

        # The error of f falls as the cube of the gaps, and counts squared. It comes from two gaps on either side.
        times, errors = self._asked_errors(curve)
        for_asked = np.zeros(len(for_unasked))
        np.maximum.at(for_asked, curve.gap_of(times)[0], (errors / allowed) ** (1 / 6))
        for_asked = maximum_filter1d(for_asked, 5)

        pieces = np.maximum(for_unasked, for_asked).clip(1, MOST_PARTS)
        pieces = np.where(curve.divisible, pieces, 1)[np.diff(curve.times) > 0]
        timeline = estimate.finest.design.timeline
        before_the_curve = np.ones(timeline.index(curve.times[0]))
        return timeline.cut(np.append(before_the_curve, pieces))

    @property
    def _binds_everywhere_alike(self) -> bool:
        """Whether other times are refined as far as those asked for. If not, their errors are `relaxed`."""
        return bool(self.tolerance or not self.at)

    def _unasked_error(self, estimate: CurveEstimate) -> float:
        """Return the tolerance that is met by the shares found, and by Q over most of the horizon."""
        curve = estimate.curve
        middles = curve.at(midpoints(curve.times))
        errors = middles.error / np.maximum(middles.failed, self.unasked_floor)
        over_most = np.quantile(errors, UNASKED_SHARE, weights=np.diff(curve.times), method="inverted_cdf")
        error = max(float(over_most), estimate.found_error.max(initial=0.0))
        return float(error if self._binds_everywhere_alike else relaxed(error))

    def _asked_errors(self, curve: Curve) -> tuple[Array, Array]:
        """Return the times and then the lives that were asked for, and the tolerance that is met at each."""
        at = floats([time for time in self.at if curve.times[0] <= time <= curve.until])
        lives = curve.times_at(floats(self.failed))
        times = np.append(at, lives[np.isfinite(lives)])
        is_life = np.arange(len(times)) >= len(at)
        probabilities = curve.at(times)
        failed = np.maximum(probabilities.failed, self.floor)
        q_error = probabilities.error / failed

        # The relative error of a life is that of its Q over the power of the time with which Q rises.
        power = np.where(is_life, times * probabilities.density / failed, 0.0)
        slack = np.maximum(LIFE_PRECISION * power, 1.0)
        # Q is also shown at a life. It gets no slack while it would bring a warning, unless Q is a step there.
        would_warn = (q_error > max(self.required, REQUIRED)) & (power < STEP_POWER)
        q_error = np.where(would_warn, q_error, q_error / slack)

        hazard_slack = SET_HAZARD_SLACK if self.tolerance else DEFAULT_HAZARD_SLACK
        hazard_error = _hazard_error(probabilities, curve.until, self.floor) / slack / hazard_slack
        return times, np.maximum(q_error, relaxed(hazard_error) * self.whole_curve)


def _hazard_error(probabilities: Probabilities, until: float, floor: float) -> Array:
    """Return the relative error of the hazard, which is f over the share in service."""
    in_service = np.maximum(probabilities.in_service, FEWEST_IN_SERVICE)
    density = np.maximum(probabilities.density, max(LEAST_HAZARD, floor) * in_service / until)
    error = probabilities.density_error / density + probabilities.in_service_error / in_service
    return floats(error * probabilities.in_service / in_service)


def relaxed(errors: Array | float) -> Array:
    """Return the tolerances that some errors meet if, below 1%, they need fall only as the root of the tolerance."""
    return floats(errors * np.minimum(errors / REQUIRED, 1.0))
