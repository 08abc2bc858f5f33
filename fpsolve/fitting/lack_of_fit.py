"""The test for a trend in the residuals with length, which the law should have taken up.

The law is compared with an extended law, itself times a smooth function of length, by the ratio of their likelihoods.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import fdtrc

from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.choose import Candidate
from fpsolve.fitting.maximum import maximise_likelihood
from fpsolve.fitting.precision import precision_of
from fpsolve.fitting.readings import LEAST_FREEDOM
from fpsolve.fitting.specimens import NODES, Tests
from fpsolve.fitting.tangent import Tangent, column_space, jacobians

TREND_DEGREE = 4
"""The logarithm of the smooth function is a polynomial of this degree, which can bend at both ends and between."""
SIGNIFICANCE = 1e-3
"""A right law is flagged about this seldom."""
LEAST_FLAGGED_ERROR = 0.02
"""Many readings can prove an error that is too small to matter. One under this share of the cycles is not flagged."""
STRETCHES = 4
"""The error is measured over so many stretches, equal in ln(length), since over a whole life it averages out."""


@dataclass(frozen=True)
class LackOfFit:
    """The outcome of the test, and the size of the law's error."""

    p_value: float
    error: float
    """The share by which the law gives too many cycles, over the stretch where it errs most."""
    stretch: tuple[float, float]
    """The lengths at the ends of that stretch."""

    @property
    def flagged(self) -> bool:
        return is_flagged(self.p_value, self.error)


def is_flagged(p_value: float, error: float) -> bool:
    """Return whether a lack of fit is both beyond chance and large enough to matter."""
    return p_value < SIGNIFICANCE and abs(error) > LEAST_FLAGGED_ERROR


def lack_of_fit(candidate: Candidate, log_likelihood: float) -> LackOfFit | None:
    """Test a fitted law, whose greatest log-likelihood is given. Return None if too few readings are left over."""
    readings, law = candidate.readings, candidate.tangent
    blocks = readings.for_shape
    trends = _new_trends(candidate)
    extended = Tangent(law.log_rates, np.concatenate([law.slopes, trends]))
    rough = readings.noise_in(blocks, extended)
    if not len(trends) or rough.freedom < LEAST_FREEDOM:
        return None

    scales = np.append(candidate.form.scales, np.ones(len(trends)))
    covariance = precision_of(readings, extended, scales, rough.noise, rough.freedom).covariance
    maximum = maximise_likelihood(readings, blocks, extended, covariance)
    extended = Tangent(extended.moved(maximum.offsets), extended.slopes)

    # The likelihood ratio is turned into the F statistic of a regression.
    short_run = readings.noise_in(blocks, extended)
    fall_in_squares = np.expm1(2 * max(maximum.log_likelihood - log_likelihood, 0.0) / blocks.freedom)
    statistic = fall_in_squares * short_run.freedom / len(trends)
    freedom = short_run.freedom

    # Correlated increments look like a trend, so F is discounted where longer blocks show more noise.
    long_run = readings.analyse_blocks(extended)
    if long_run.noise > short_run.noise:
        statistic *= short_run.noise / long_run.noise
        freedom = long_run.chosen.freedom

    p_value = float(fdtrc(len(trends), freedom, statistic))
    error, stretch = _worst_stretch(readings.tests, law.log_rates, extended.log_rates)
    return LackOfFit(p_value, error, stretch)


def _new_trends(candidate: Candidate) -> Array:
    """Return the trends in ln(da/dN) that the blocks can see and the law cannot mimic, shaped (trend, test, node)."""
    readings, law = candidate.readings, candidate.tangent
    blocks = readings.for_shape
    polynomials = _polynomials(readings.tests)
    error_ratio = readings.error_ratio_in(blocks, law.log_rates)
    misfit, by_constants, _ = jacobians(blocks, law, error_ratio)
    _, by_polynomials, _ = jacobians(blocks, Tangent(law.log_rates, polynomials), error_ratio)

    basis, _ = column_space(by_constants, misfit)
    beyond_law = by_polynomials - basis @ (basis.T @ by_polynomials)
    _, combinations = column_space(beyond_law, misfit)
    return np.tensordot(combinations, polynomials, 1)


def _polynomials(tests: Tests) -> Array:
    """Return Legendre polynomials in ln(length), and for several tests in ln ΔK too, shaped (term, test, node)."""
    variables = [tests.logs, tests.log_ranges] if len(tests.cracks) > 1 else [tests.logs]
    polynomials = []
    for variable in variables:
        scaled = 2 * (variable - variable.min()) / (np.ptp(variable) or 1.0) - 1
        without_constant = legvander(scaled, TREND_DEGREE)[..., 1:]
        polynomials.append(np.moveaxis(without_constant, -1, 0))
    return np.concatenate(polynomials)


def _worst_stretch(tests: Tests, log_rates: Array, better_log_rates: Array) -> tuple[float, tuple[float, float]]:
    """Return a law's largest relative error in cycles, against a better law, and the lengths that it lies between."""
    ends = np.exp(tests.logs[:, :: (NODES - 1) // STRETCHES])
    places = tests.place(np.arange(len(ends))[:, None], ends)
    errors = floats(np.diff(places.cycles_left(log_rates)) / np.diff(places.cycles_left(better_log_rates)) - 1)
    test, stretch = np.unravel_index(np.abs(errors).argmax(), errors.shape)
    return float(errors[test, stretch]), (float(ends[test, stretch]), float(ends[test, stretch + 1]))
