"""The search for a law's constants from a distant start, by iteratively reweighted least squares."""

import numpy as np
from scipy.optimize import least_squares

from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.forms import Form
from fpsolve.fitting.readings import Readings
from fpsolve.fitting.tangent import CONSTANT_STEP, jacobians, log_rates_at, tangent_at

PRIOR_WIDTH = 10.0
"""Each constant is tied to its start with a standard deviation of so many scales. That is too weak to move a constant
that the readings fix, and keeps one that they do not from drifting."""
REWEIGHTINGS = 3
"""The scatter and the noise weight the squares and depend on the constants, so all are found so many times in turn."""
MOST_EVALUATIONS = 60
"""A search that needs more evaluations under one set of weights is crawling along a valley with a level floor."""


def least_squares_values(readings: Readings, form: Form, start: Array) -> Array:
    """Find the constants that leave the least squares, within specimens and between them.

    Parameters
    ----------
    readings : Readings
        The data.
    form : Form
        The family of laws.
    start : (constant,) array
        Values that give growth at every length of the tests.

    Returns
    -------
    (constant,) array
        The best values within the form's bounds.
    """
    values = start
    if len(values):
        for _ in range(REWEIGHTINGS):
            values = _with_fixed_weights(readings, form, values)
    return values


def _with_fixed_weights(readings: Readings, form: Form, start: Array) -> Array:
    """Minimise the squares under the noise and the scatter that the start leaves."""
    blocks, tests = readings.for_shape, readings.tests
    start_log_rates = tests.log_rates(form.law(start))
    error_ratio = readings.error_ratio_in(blocks, start_log_rates)
    start_misfit = blocks.misfit(start_log_rates, error_ratio)
    noise = start_misfit.noise()
    speed_deviations = start_misfit.speed_deviations(noise)
    prior_deviations = PRIOR_WIDTH * form.scales

    # The unknowns are offsets from the start, so that the size of a constant has no say in the first step or the last.
    def residuals(offsets: Array) -> Array:
        values = start + offsets
        log_rates = log_rates_at(tests, form, values)
        if log_rates is None:
            return np.full(len(blocks.spans) + len(speed_deviations) + len(values), np.inf)
        misfit = blocks.misfit(log_rates, error_ratio)
        within = misfit.residuals / np.sqrt(noise)
        between = misfit.log_speeds / speed_deviations
        return np.concatenate([within, between, (values - start) / prior_deviations])

    def jacobian(offsets: Array) -> Array:
        _, within, between = jacobians(blocks, tangent_at(tests, form, start + offsets), error_ratio)
        return np.vstack([within / np.sqrt(noise), between / speed_deviations[:, None], np.diag(1 / prior_deviations)])

    best = least_squares(
        residuals,
        np.zeros(len(start)),
        jacobian,
        bounds=(form.lower - start, form.upper - start),
        x_scale="jac",
        ftol=CONSTANT_STEP**2,
        max_nfev=MOST_EVALUATIONS,
    )
    return floats(np.clip(start + best.x, form.lower, form.upper))
