"""The uncertainty of a fit's estimates as random inputs of a case, and what leaving it out does to a safe life."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.choose import Candidate
from fpsolve.fitting.estimate import NORMAL_QUANTILE
from fpsolve.fitting.growth import GrowthFit
from fpsolve.fitting.specimens import Tests
from fpsolve.fitting.tangent import CONSTANT_STEP, log_rates_at, tangent_at

SAFE_RISK = 1e-7
"""The probability of failure at which the two safe lives are compared. It is the smallest in a default report."""


@dataclass(frozen=True)
class Uncertainty:
    """The random inputs that carry the uncertainty of a fit into a case.

    A case cannot hold a random scatter or noise, so those two are at the upper ends of their intervals.
    """

    sigma: float
    """The standard deviation of ln C: the scatter between specimens, and all the uncertainty that m does not carry."""
    m_error: float
    """The standard deviation of m, or 0 if m stays fixed."""
    correlation: float
    """The correlation of ln C and m."""
    noise: float
    safe_life_ratio: float
    """To first order, how many times longer the safe life is with the estimates taken as certain."""


def uncertainty(fit: GrowthFit, service: Tests) -> Uncertainty:
    """Turn the intervals of a fit into random inputs. `service` is the case's loading, over its crack's whole life.

    ln C and m are written as random, since ln(rate) is linear in both. The other constants act far from linearly at
    five standard errors, so their effect on the life is added to that of C.
    """
    curve, names = fit.curve, fit.curve.form.names
    covariance = curve.precision.interval_covariance / NORMAL_QUANTILE**2
    life, gradient = _life_and_gradient(curve, service)
    life_variance = float(gradient @ covariance @ gradient)
    scatter = fit.scatter.value if fit.scatter else 0.0
    upper_scatter = fit.scatter.upper if fit.scatter else 0.0

    # These are standard deviations of ln(life), which is taken as normal.
    if_certain = np.sqrt(scatter**2 + fit.noise.value / life)
    if_uncertain = np.sqrt(upper_scatter**2 + fit.noise.upper / life + life_variance)
    with np.errstate(over="ignore"):
        safe_life_ratio = float(np.exp(-ndtri(SAFE_RISK) * (if_uncertain - if_certain)))

    m_is_random = {"C", "m"} <= set(names) and curve.form.law(curve.values).proportional
    if not m_is_random:
        sigma = float(np.sqrt(upper_scatter**2 + life_variance))
        return Uncertainty(sigma, 0.0, 0.0, fit.noise.upper, safe_life_ratio)

    # The covariance of ln C and m is conditional on the other constants.
    pair = [names.index("C"), names.index("m")]
    pair_covariance = np.linalg.inv(np.linalg.inv(covariance)[np.ix_(pair, pair)])
    from_pair = float(gradient[pair] @ pair_covariance @ gradient[pair])
    from_others = max(life_variance - from_pair, 0.0)
    sigma = float(np.sqrt(upper_scatter**2 + from_others + pair_covariance[0, 0]))
    m_error = float(np.sqrt(pair_covariance[1, 1]))
    correlation = float(pair_covariance[0, 1] / (sigma * m_error))
    return Uncertainty(sigma, m_error, correlation, fit.noise.upper, safe_life_ratio)


def _life_and_gradient(curve: Candidate, service: Tests) -> tuple[float, Array]:
    """Return the life in cycles, and the gradient of its logarithm, shaped (constant,).

    If the crack is arrested in service, the life is that of the first test.
    """
    arrested = log_rates_at(service, curve.form, curve.values) is None
    tests = curve.readings.tests if arrested else service
    tangent = tangent_at(tests, curve.form, curve.values)
    start = tests.place(np.zeros(1, int), np.exp(tests.logs[0, :1]))
    life = float(start.cycles_left(tangent.log_rates)[0])
    moved_lives = floats([start.cycles_left(tangent.log_rates + CONSTANT_STEP * slope)[0] for slope in tangent.slopes])
    return life, np.log(moved_lives / life) / CONSTANT_STEP
