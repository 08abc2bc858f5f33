"""The estimates of a law's constants, the scatter of C and the noise, each with its interval."""

from dataclasses import dataclass, replace

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.choose import Candidate
from fpsolve.fitting.estimate import Estimate, profile_interval, student_quantile
from fpsolve.fitting.forms import IN_LOGS, NamedLaw
from fpsolve.fitting.lack_of_fit import LackOfFit, lack_of_fit
from fpsolve.fitting.maximum import maximise_likelihood
from fpsolve.fitting.readings import BlockingAnalysis
from fpsolve.fitting.tangent import CONSTANT_STEP, Tangent, log_rates_at

LEAST_BETWEEN_FREEDOM = 0.5
"""The scatter is estimated only if the constants leave one specimen over. That count is not whole, so it is rounded."""
LONG_BLOCK = 4
"""In blocks of so many increments, errors of reading have little weight left."""


@dataclass(frozen=True)
class GrowthFit:
    """Everything that is estimated from readings of crack length."""

    curve: Candidate
    scatter: Estimate | None
    """The standard deviation of ln C between specimens, or None if they are too few."""
    noise: Estimate
    log_likelihood: float
    lack_of_fit: LackOfFit | None
    noise_if_exact: float | None = None
    """The noise if the readings have no error, where they are too coarse to be sure that they have one."""


def fit_growth(start: Candidate) -> GrowthFit:
    """Refine a least-squares fit by maximum likelihood, in two stages.

    The shape of the law comes from blocks that are short enough to resolve it. Its level, the scatter and the noise
    come from blocks that are long enough to be independent.
    """
    readings = start.readings
    maximum = maximise_likelihood(readings, readings.for_shape, start.tangent, start.precision.covariance)
    shaped = _moved(start, maximum.offsets)
    trend_test = lack_of_fit(shaped, maximum.log_likelihood)
    curve, scatter = _fit_level_and_scatter(shaped)

    noise = _noise_estimate(shaped.blocking)
    if_exact = _noise_if_exact(shaped)
    if if_exact is None:
        return GrowthFit(curve, scatter, noise, maximum.log_likelihood, trend_test)
    upper = if_exact.upper if np.isinf(noise.upper) else max(noise.upper, if_exact.upper)
    return GrowthFit(curve, scatter, replace(noise, upper=upper), maximum.log_likelihood, trend_test, if_exact.value)


def _fit_level_and_scatter(shaped: Candidate) -> tuple[Candidate, Estimate | None]:
    """Fit ln C and its scatter to the blocks that give the long-run noise, with the shape of the law held."""
    readings, is_level = shaped.readings, shaped.form.is_level
    blocks, noise = shaped.blocking.chosen.blocks, shaped.blocking.noise
    level_only = Tangent(shaped.tangent.log_rates, shaped.tangent.slopes[is_level])
    misfit = blocks.misfit(level_only.log_rates, readings.reading_variance / noise)
    level_error = misfit.speed_deviations(noise).mean() / np.sqrt(len(readings.specimens))
    covariance = np.eye(is_level.sum()) * level_error**2
    maximum = maximise_likelihood(readings, blocks, level_only, covariance)

    offsets = np.zeros(len(is_level))
    offsets[is_level] = maximum.offsets
    curve = _moved(shaped, offsets)

    def profile_cost(scatter: float) -> float:
        return -maximise_likelihood(readings, blocks, level_only, covariance, scatter).log_likelihood

    freedom = shaped.precision.between_freedom
    if freedom > LEAST_BETWEEN_FREEDOM:
        return curve, profile_interval(profile_cost, maximum.scatter, level_error, student_quantile(freedom) ** 2 / 2)
    return curve, None


def _noise_estimate(analysis: BlockingAnalysis) -> Estimate:
    """Return the long-run noise, with an interval that is even in its logarithm but for the extrapolation.

    The lower end allows no further rise with the size of the blocks, and the upper end twice the expected one.
    """
    measured, freedom = analysis.chosen.noise, analysis.chosen.effective_freedom
    with np.errstate(over="ignore"):
        factor = float(np.exp(student_quantile(freedom) * np.sqrt(2 / freedom)))
    return Estimate(analysis.noise, measured / factor, measured * factor * analysis.extrapolation**2)


def _noise_if_exact(candidate: Candidate) -> Estimate | None:
    """Return the noise if the readings have no error, or None if that question is settled.

    Growth that is fast and slow by turns looks like errors of reading, unless long blocks tell the two apart.
    """
    if not candidate.readings.reading_variance or candidate.blocking.chosen.blocks.size >= LONG_BLOCK:
        return None
    return _noise_estimate(candidate.readings.without_reading_error().analyse_blocks(candidate.tangent))


def _moved(candidate: Candidate, offsets: Array) -> Candidate:
    """Return the candidate with its values moved, or unchanged if that gives no valid law.

    The offsets were found on a tangent, which knows nothing of the bounds.
    """
    form, values = candidate.form, candidate.values + offsets
    in_bounds = ((form.lower <= values) & (values <= form.upper)).all()
    if in_bounds and log_rates_at(candidate.readings.tests, form, values) is not None and form.allows(values):
        return replace(candidate, values=values)
    return candidate


def constants(candidate: Candidate, form: NamedLaw) -> dict[str, Estimate]:
    """Return the fitted constants by name, m first, with intervals by the delta method.

    The interval of a constant that is sought by its logarithm is even in the logarithm. None passes its bounds.
    """

    def transformed(values: Array) -> Array:
        return floats([np.log(value) if name in IN_LOGS else value for name, value in form.constants(values).items()])

    best = transformed(candidate.values)
    slopes = np.zeros((len(best), len(best)))
    for index, step in enumerate(np.diag(CONSTANT_STEP * form.scales)):
        slopes[index] = (transformed(candidate.values + step) - best) / step[index]
    half_widths = np.sqrt(np.diag(slopes.T @ candidate.precision.interval_covariance @ slopes))
    columns = np.clip([best, best - half_widths, best + half_widths], form.lower, form.upper)

    estimates = {}
    for name, column in zip(form.names, columns.T, strict=True):
        value, lower, upper = (np.exp(column) if name in IN_LOGS else column).tolist()
        estimates[name] = Estimate(value, lower, upper)
    return {name: estimates[name] for name in sorted(estimates, key=lambda name: name != "m")}
