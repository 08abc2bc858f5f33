"""The Bayesian update of a part's random inputs, from its own readings.

Only the first and last readings are used. Under the long-run noise, those between them add nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fpsolve.core.distributions import Distribution, at_score, normal_density
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import NEARLY, TINY, Array, floats, gauss_panels
from fpsolve.fitting.specimens import Specimen, no_growth_at
from fpsolve.growth.known import KnownCrack

PANELS, GAUSS_POINTS = 200, 3
"""The rule for the cycles between two lengths. It has many panels of low order, since a law may have kinks."""
SCORES = np.linspace(-8, 8, 801)
"""The prior and the likelihood are each resolved at these normal scores, which leave out about 1e-15 of either."""
SCORE_STEP = 0.1
"""The step of a central difference in a normal score. It is far above the error of a crack's path."""
GAUSS_NEWTON_STEPS = 4
"""The logarithm of a life is nearly straight in the scores, so even the second step changes little."""


def speed_of(specimen: Specimen, crack: KnownCrack) -> tuple[float, float]:
    """Return how many times as fast as `crack` the part has grown, and the relative standard error of that."""
    ends = specimen.lengths[[0, -1]]
    cycles = float(specimen.cycles[-1] - specimen.cycles[0])
    lengths, weights = gauss_panels(np.geomspace(ends[0], ends[1], PANELS + 1), GAUSS_POINTS)
    rates = crack.per_cycle(lengths)[0]
    arrested = ~(rates > 0)
    if arrested.any():
        raise no_growth_at(lengths[arrested][0])
    damage = float((weights / rates).sum())
    noise = float(crack.per_cycle(ends)[1].mean())
    return damage / cycles, float(np.sqrt(max(noise / cycles, NEARLY)))


def updated_coefficient(prior: Distribution, crack: KnownCrack, specimen: Specimen) -> tuple[float, float, float]:
    """Update C by quadrature, where it is the only random input and the rate is in proportion to it.

    Parameters
    ----------
    prior : Distribution
        The case's distribution of C.
    crack : KnownCrack
        The crack at the median C.
    specimen : Specimen
        The part's readings.

    Returns
    -------
    mean, std : float
        The posterior mean and standard deviation of ln C.
    surprise : float
        By how many standard deviations the part is faster than the prior expects.
    """
    speed, error = speed_of(specimen, crack)
    log_below, log_median, log_above = np.log(at_score(prior, [-1.0, 0.0, 1.0]))
    log_measured = log_median + np.log(speed)
    prior_std = (log_above - log_below) / 2
    surprise = float((log_measured - log_median) / np.hypot(prior_std, error))

    prior_nodes = at_score(prior, SCORES)
    prior_nodes = prior_nodes[prior_nodes > np.sqrt(TINY)]
    log_C = np.union1d(np.log(prior_nodes), log_measured + error * SCORES)
    # The likelihood has a factor 1/C as well, which cancels the C of dC = C d(ln C).
    likelihood = normal_density(np.expm1(log_measured - log_C) / error)
    weights = prior.pdf(np.exp(log_C)) * likelihood * np.gradient(log_C)
    if not weights.sum() > 0:
        raise InputError(
            f"these readings are impossible under the case's C: they grow {speed:.3g} times as fast as its median. "
            "Check their units, or give material.C a distribution that reaches so far"
        )
    mean = float(np.average(log_C, weights=weights))
    std = float(np.sqrt(np.average((log_C - mean) ** 2, weights=weights)))
    return mean, std, surprise


@dataclass(frozen=True)
class UpdatedScores:
    """The posterior of the normal scores of several inputs, as a joint normal distribution."""

    means: Array
    """Shaped (input,)."""
    covariance: Array
    """Shaped (input, input)."""
    surprise: float
    """By how many standard deviations the part is faster than the prior expects."""


def updated_scores(correlations: Array, crack_at: Callable[[Array], KnownCrack], specimen: Specimen) -> UpdatedScores:
    """Update several inputs by Laplace's approximation, with ln(speed) linearised at the likeliest scores.

    Parameters
    ----------
    correlations : (input, input) array
        The prior correlations of the normal scores.
    crack_at : callable
        Returns the crack whose inputs are at some scores, shaped (input,).
    specimen : Specimen
        The part's readings.

    Returns
    -------
    UpdatedScores
    """

    def log_speed(scores: Array) -> float:
        return float(np.log(speed_of(specimen, crack_at(scores))[0]))

    means = np.zeros(len(correlations))
    steps = SCORE_STEP * np.eye(len(correlations))
    for _ in range(GAUSS_NEWTON_STEPS):
        speed, error = speed_of(specimen, crack_at(means))
        slopes = floats([log_speed(means + step) - log_speed(means - step) for step in steps]) / (2 * SCORE_STEP)
        # The readings say that ln(speed) is zero at the part's true scores, but for the error.
        at_prior_mean = np.log(speed) - slopes @ means
        cross_covariance = correlations @ slopes
        variance = slopes @ cross_covariance + error**2
        means = -cross_covariance * at_prior_mean / variance
    covariance = correlations - np.outer(cross_covariance, cross_covariance) / variance
    return UpdatedScores(means, covariance, float(at_prior_mean / np.sqrt(variance)))
