"""The covariance of a law's fitted constants, from the Jacobian of the least squares."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.estimate import student_quantile
from fpsolve.fitting.readings import Readings
from fpsolve.fitting.search import PRIOR_WIDTH
from fpsolve.fitting.tangent import Tangent, jacobians


@dataclass(frozen=True)
class Precision:
    """How well the readings fix the constants."""

    covariance: Array
    """Shaped (constant, constant)."""
    interval_covariance: Array
    """The covariance, widened by Student's t so that its standard deviations are the half widths of the intervals."""
    between_freedom: float
    """The degrees of freedom between specimens: their number, less what the constants use up."""


def precision_of(readings: Readings, tangent: Tangent, scales: Array, noise: float, freedom: int) -> Precision:
    """Estimate the covariance of the constants.

    Parameters
    ----------
    readings : Readings
        The data.
    tangent : Tangent
        The law, at its best constants.
    scales : (constant,) array
        How far each constant may well be from a guess at it.
    noise : float
        The estimate of ω.
    freedom : int
        The degrees of freedom of that estimate.

    Returns
    -------
    Precision
    """
    misfit, within, between = jacobians(readings.for_shape, tangent, readings.reading_variance / noise)
    within = within / np.sqrt(noise)
    between = between / misfit.speed_deviations(noise)[:, None]
    covariance = _covariance(within, between, scales)

    specimens = len(between)
    between_freedom = specimens - float(np.trace(between @ covariance @ between.T))
    within_quantile = student_quantile(freedom)
    between_quantile = student_quantile(between_freedom) if specimens > 1 else within_quantile
    interval_covariance = _covariance(within / within_quantile, between / between_quantile, scales)
    return Precision(covariance, interval_covariance, between_freedom)


def _covariance(within: Array, between: Array, scales: Array) -> Array:
    """Return (JᵀJ)⁻¹ for the weighted Jacobian J, by a pseudo-inverse, which does not square J's condition number."""
    prior = np.diag(1 / (PRIOR_WIDTH * scales))
    scaled = np.vstack([within, between, prior]) * scales
    inverse = np.linalg.pinv(scaled, rcond=0.0) * scales[:, None]
    return floats(inverse @ inverse.T)
