"""The uncertainty of a fit's estimates, as random inputs of a case; and what leaving it out does to a safe life."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.choose import Candidate
from fpsolve.fitting.estimate import CONFIDENCE
from fpsolve.fitting.growth import GrowthFit
from fpsolve.fitting.search import STEP, rates_at, tangent_at
from fpsolve.fitting.specimens import Tests

SAFE_RISK = 1e-7
"""The probability of failure at which the two safe lives are compared."""


@dataclass(frozen=True)
class Uncertainty:
    """A case cannot hold a random scatter or noise, so those are at the upper ends of their intervals."""

    sigma: float
    """Of ln C: the scatter between specimens, and all the uncertainty that m does not carry."""
    m_error: float
    correlation: float
    """Of ln C and m."""
    noise: float
    lengthening: float
    """To first order, how many times longer the safe life is with the estimates taken as certain."""


def uncertainty(fit: GrowthFit, service: Tests) -> Uncertainty:
    """`service` is the case's own loading, over its crack's whole life.

    ln C and m are written as random, since ln(rate) is linear in both. The other constants act far from linearly at
    five standard errors, so their effect on the life is laid on C.
    """
    found, names = fit.curve, fit.curve.form.names
    covariance = found.precision.widened / ndtri((1 + CONFIDENCE) / 2) ** 2
    life, gradient = _life(found, service)
    of_life = float(gradient @ covariance @ gradient)
    scatter, widest = (fit.scatter.value, fit.scatter.upper) if fit.scatter else (0.0, 0.0)
    certain = np.sqrt(scatter**2 + fit.noise.value / life)
    doubtful = np.sqrt(widest**2 + fit.noise.upper / life + of_life)
    with np.errstate(over="ignore"):
        lengthening = float(np.exp(-ndtri(SAFE_RISK) * (doubtful - certain)))
    if not ({"C", "m"} <= set(names) and found.form.law(found.values).proportional):
        return Uncertainty(float(np.sqrt(widest**2 + of_life)), 0.0, 0.0, fit.noise.upper, lengthening)
    pair = [names.index("C"), names.index("m")]
    given_others = np.linalg.inv(np.linalg.inv(covariance)[np.ix_(pair, pair)])
    of_others = max(of_life - float(gradient[pair] @ given_others @ gradient[pair]), 0.0)
    sigma, m_error = np.sqrt(np.diag(given_others) + floats([widest**2 + of_others, 0.0])).tolist()
    return Uncertainty(sigma, m_error, float(given_others[0, 1] / (sigma * m_error)), fit.noise.upper, lengthening)


def _life(found: Candidate, service: Tests) -> tuple[float, Array]:
    """In cycles, and the change of its logarithm with each constant. If there is no end to it, that of a test."""
    tests = found.readings.tests if rates_at(service, found.form, found.values) is None else service
    tangent, start = (
        tangent_at(tests, found.form, found.values),
        tests.place(np.zeros(1, int), np.exp(tests.logs[0, :1])),
    )
    life = float(start.cycles_left(tangent.log_rates)[0])
    moved = floats([start.cycles_left(tangent.log_rates + STEP * slope)[0] for slope in tangent.slopes])
    return life, np.log(moved / life) / STEP
