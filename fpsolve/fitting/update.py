"""What one part's own readings say of its random inputs.

The first and last readings carry all that the long-run noise allows to be known. Those between would add only their
correlation.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fpsolve.core.distributions import Distribution, at_score, normal_density
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import NEARLY, TINY, Array, floats, gauss_panels
from fpsolve.fitting.specimens import Specimen
from fpsolve.growth.known import KnownCrack

PANELS, GAUSS_POINTS = 200, 3
"""For the cycles between two lengths, under a law that may have kinks."""
SCORES = np.linspace(-8, 8, 801)
"""At which the prior and the likelihood are each resolved."""
STEP = 0.1
"""In normal scores, for a slope."""
ROUNDS = 4
"""Of Gauss and Newton. The logarithm of a life is nearly straight in the scores, so the second changes little."""


def speed_of(specimen: Specimen, growth: KnownCrack) -> tuple[float, float]:
    """How many times as fast as `growth` the part has grown, and the relative standard error of that."""
    ends, cycles = specimen.lengths[[0, -1]], float(specimen.cycles[-1] - specimen.cycles[0])
    lengths, weights = gauss_panels(np.geomspace(ends[0], ends[1], PANELS + 1), GAUSS_POINTS)
    rates = growth.per_cycle(lengths)[0]
    if not (rates > 0).all():
        raise InputError(f"the case gives no growth at length {lengths[~(rates > 0)][0]:g}, but the readings do")
    noise = float(growth.per_cycle(ends)[1].mean())
    return float((weights / rates).sum()) / cycles, float(np.sqrt(max(noise / cycles, NEARLY)))


def updated_coefficient(prior: Distribution, growth: KnownCrack, specimen: Specimen) -> tuple[float, float, float]:
    """The mean and standard deviation of ln C, and how unusual the part is, in scores. `growth` is at the median C."""
    speed, error = speed_of(specimen, growth)
    low, middle, high = np.log(at_score(prior, [-1.0, 0.0, 1.0]))
    own, possible = middle + np.log(speed), at_score(prior, SCORES)
    logs = np.union1d(np.log(possible[possible > np.sqrt(TINY)]), own + error * SCORES)
    weights = prior.pdf(np.exp(logs)) * normal_density(np.expm1(own - logs) / error) * np.gradient(logs)
    if not weights.sum() > 0:
        raise InputError("these readings are impossible under the case's C; check their units, or fit again")
    mean = float(np.average(logs, weights=weights))
    spread = float(np.sqrt(np.average((logs - mean) ** 2, weights=weights)))
    return mean, spread, float((own - middle) / np.hypot((high - low) / 2, error))


@dataclass(frozen=True)
class UpdatedScores:
    """The normal scores of several inputs, as jointly normal."""

    means: Array
    covariance: Array
    surprise: float
    """How unusual the part is, in scores."""


def updated_scores(correlations: Array, growth_at: Callable[[Array], KnownCrack], specimen: Specimen) -> UpdatedScores:
    """By Laplace's approximation: the logarithm of the part's speed is taken as straight near the likeliest scores."""

    def log_speed(scores: Array) -> float:
        return float(np.log(speed_of(specimen, growth_at(scores))[0]))

    means, steps = np.zeros(len(correlations)), STEP * np.eye(len(correlations))
    for _ in range(ROUNDS):
        speed, error = speed_of(specimen, growth_at(means))
        slopes = floats([log_speed(means + step) - log_speed(means - step) for step in steps]) / (2 * STEP)
        expected, leaning = np.log(speed) - slopes @ means, correlations @ slopes
        variance = slopes @ leaning + error**2
        means = -leaning * expected / variance
    covariance = correlations - np.outer(leaning, leaning) / variance
    return UpdatedScores(means, covariance, float(expected / np.sqrt(variance)))
