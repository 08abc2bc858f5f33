"""Model selection: which constants of a named law the readings can fix, or how many knots a spline should have."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.forms import EXPONENT_RANGE, Form, NamedLaw, Spline
from fpsolve.fitting.precision import Precision, precision_of
from fpsolve.fitting.readings import LEAST_FREEDOM, BlockingAnalysis, Readings
from fpsolve.fitting.search import least_squares_values
from fpsolve.fitting.specimens import no_growth_at
from fpsolve.fitting.tangent import Tangent, tangent_at
from fpsolve.model.laws.base import RateLaw

WELL_FIXED = 0.5
"""The readings fix a constant if its standard error is under this share of its scale: its interval is then narrower
than a guess."""
SIGNIFICANT_DEVIANCE = 4.0
"""The readings reject values that raise the deviance by more, as right ones do once in twenty times."""
MOST_KNOTS = 9
"""So many knots are enough for a threshold, two knees and the run to fracture."""
LEAST_LOG_RANGE = 0.02
"""Readings that span less of ln ΔK are in effect at one ΔK, as in a test at constant K."""
BOUND_MARGIN = 0.01
"""An m this near a bound has run into it, since the search stops just short of its bounds."""


@dataclass(frozen=True)
class Candidate:
    """A form, with the values that fit the readings best."""

    readings: Readings
    form: Form
    values: Array
    """Shaped (constant,)."""

    @cached_property
    def tangent(self) -> Tangent:
        return tangent_at(self.readings.tests, self.form, self.values)

    @cached_property
    def blocking(self) -> BlockingAnalysis:
        """The noise that this law leaves in blocks of each size."""
        return self.readings.analyse_blocks(self.tangent)

    @cached_property
    def precision(self) -> Precision:
        freedom = self.blocking.chosen.freedom
        return precision_of(self.readings, self.tangent, self.form.scales, self.blocking.noise, freedom)

    @cached_property
    def scaled_errors(self) -> dict[str, float]:
        """Each constant's standard error, over its scale."""
        errors = np.sqrt(np.diag(self.precision.covariance))
        return dict(zip(self.form.names, (errors / self.form.scales).tolist(), strict=True))

    def deviance(self, noise: float) -> float:
        """Return minus twice the log-likelihood under a noise, up to a constant, with the scatter found by moments."""
        misfit = self.readings.for_shape.misfit(self.tangent.log_rates, self.readings.reading_variance / noise)
        return float(misfit.squares.sum() / noise + 2 * np.log(misfit.speed_deviations(noise)).sum())


def named_law(readings: Readings, law: RateLaw, held: Collection[str]) -> Candidate:
    """Fit the constants of a law that are not `held`, by backward elimination.

    A constant other than C and m keeps the case's value if the readings neither fix it nor reject that value, or if
    they are too few to fit it. The least well fixed is tried first.
    """
    best = _fit_with_reading_error(readings, NamedLaw(law, readings.tests, held))
    noise = best.blocking.noise
    tolerable_deviance = best.deviance(noise) + SIGNIFICANT_DEVIANCE
    held = set(held)
    untried = [name for name in best.form.names if name not in ("C", "m")]
    while untried:
        name = max(untried, key=best.scaled_errors.__getitem__)
        too_few_readings = readings.for_shape.freedom - len(untried) < LEAST_FREEDOM
        if best.scaled_errors[name] < WELL_FIXED and not too_few_readings:
            break
        # With no knee, there is no second stage to fit.
        more_held = held | ({"C_low", "m_low"} if name == "C_low" else {name})
        simpler = _fit(best.readings, NamedLaw(law, readings.tests, more_held))
        if too_few_readings or simpler.deviance(noise) < tolerable_deviance:
            best, held = simpler, more_held
        untried = [other for other in untried if other != name and other not in held]
    _require_exponent(best)
    return best


def _require_exponent(candidate: Candidate) -> None:
    """Refuse a fitted m that has run into a bound, or is smaller than its standard error."""
    if "m" not in candidate.form.names:
        return
    index = candidate.form.names.index("m")
    m = candidate.values[index]
    lowest, highest = EXPONENT_RANGE
    if not lowest + BOUND_MARGIN < m < highest - BOUND_MARGIN:
        trouble = f"it runs to {m:.2g}, an end of the range from {lowest:g} to {highest:g} that is searched"
    elif (error := np.sqrt(candidate.precision.covariance[index, index])) > m:
        trouble = f"it is {m:.2g}, with a standard error of {error:.2g}"
    else:
        return
    raise InputError(
        f"the readings do not fix m: {trouble}. Check their columns and units, or keep the case's m with --hold m"
    )


def spline(readings: Readings, threshold: float) -> Candidate:
    """Fit a spline, whose number of knots is chosen by Schwarz's criterion (BIC).

    All the splines are judged under one noise: the long-run noise that the most flexible of them leaves.
    """
    blocks, log_ranges = readings.for_shape, readings.tests.log_ranges
    if np.ptp(log_ranges) < LEAST_LOG_RANGE:
        raise InputError(
            f"the readings are all at one ΔK, to within {LEAST_LOG_RANGE:.0%}, so they show no curve for a spline; "
            "fit the case's own law, with --hold m"
        )
    measured = readings.tests.place(blocks.tests, blocks.ends).at(log_ranges)

    def form(knots: int) -> Spline:
        return Spline(_knots(log_ranges, measured, knots), threshold)

    supported = min(len(np.unique(measured)) - 2, blocks.freedom // 2)
    most_knots = int(np.clip(supported, 2, MOST_KNOTS))
    flexible = _fit_with_reading_error(readings, form(most_knots))
    stiffer = [_fit(flexible.readings, form(knots)) for knots in range(2, most_knots)]
    rising = [candidate for candidate in (flexible, *stiffer) if candidate.form.allows(candidate.values)]
    if not rising:
        raise InputError("the measured rates do not rise with ΔK; check the geometry, and the readings' columns")

    noise = max(flexible.blocking.noise, flexible.readings.noise_in(blocks, flexible.tangent).noise)
    penalty = np.log(len(blocks.spans))
    return min(rising, key=lambda candidate: candidate.deviance(noise) + penalty * len(candidate.values))


def _knots(log_ranges: Array, measured: Array, count: int) -> Array:
    """Return knots that span `log_ranges`, each half way between an even spacing and a quantile of `measured` ln ΔK."""
    shares = np.linspace(0, 1, count)
    knots = log_ranges.min() + np.ptp(log_ranges) * shares
    knots[1:-1] = (knots[1:-1] + np.quantile(measured, shares[1:-1])) / 2
    return floats(knots)


def _fit_with_reading_error(readings: Readings, form: Form) -> Candidate:
    """Fit a form, estimate the error of reading under it, and fit again if there is one.

    The first fit is to long blocks, which errors of reading hardly disturb.
    """
    first = _fit(readings, form)
    readings = readings.with_reading_error(first.tangent.log_rates)
    if not readings.reading_variance:
        return first
    return Candidate(readings, form, least_squares_values(readings, form, first.values))


def _fit(readings: Readings, form: Form) -> Candidate:
    """Search from each of a form's starts, and return the best fit."""
    starts = [_with_mean_rate(readings, form, start) for start in form.starts()]
    candidates = [Candidate(readings, form, least_squares_values(readings, form, start)) for start in starts]
    if len(candidates) == 1:
        return candidates[0]
    noise = min(candidate.blocking.noise for candidate in candidates)
    return min(candidates, key=lambda candidate: candidate.deviance(noise))


def _with_mean_rate(readings: Readings, form: Form, values: Array) -> Array:
    """Return the values, with the C at which the law grows as fast as the specimens do on average."""
    log_rates = readings.tests.log_rates(form.law(values))
    arrested = ~np.isfinite(log_rates)
    if arrested.any():
        raise no_growth_at(np.exp(readings.tests.logs[arrested][0]))
    mean_log_speed = readings.for_shape.misfit(log_rates, 0.0).log_speeds.mean()
    return np.where(form.is_level, values + mean_log_speed, values)
