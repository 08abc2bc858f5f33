"""Estimates with confidence intervals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from fpsolve.core.errors import InputError
from fpsolve.core.roots import scalar_root

CONFIDENCE = 0.95
NORMAL_QUANTILE = float(ndtri((1 + CONFIDENCE) / 2))
"""The half width of an interval, in standard errors that are known exactly."""
END_PRECISION = 1e-3
"""The ends of an interval are found to this share of a standard error, which is finer than anyone quotes them."""
MOST_DOUBLINGS = 12
"""An upper end is sought at 1, 2, 4, … standard errors. Past some two thousand, the data set no bound."""
LARGEST_EXCESS = 1e6
"""An impossible value has an infinite cost. It is capped at this, since the root finder needs finite values."""


@dataclass(frozen=True)
class Estimate:
    """A maximum-likelihood value with its confidence interval, which is at 95% unless another was asked for."""

    value: float
    lower: float
    upper: float

    def exponential(self) -> "Estimate":
        """Return the estimate of a quantity, given this one of its logarithm."""
        with np.errstate(over="ignore"):
            return Estimate(*np.exp([self.value, self.lower, self.upper]).tolist())

    def reciprocal(self) -> "Estimate":
        """Return the estimate of 1 over a quantity that cannot be negative."""
        return Estimate(1 / self.value, 1 / self.upper, 1 / self.lower if self.lower else np.inf)

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.lower * factor, self.upper * factor)


def check_confidence(confidence: float) -> None:
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence is {confidence:g}; give a share from 0.5 to below 1, such as 0.9 for 90%")


def likelihood_drop(confidence: float = CONFIDENCE) -> float:
    """Return how far the log-likelihood falls at the ends of a two-sided interval."""
    return float(ndtri((1 + confidence) / 2) ** 2 / 2)


def student_quantile(freedom: float) -> float:
    """Return the half width of an interval, in standard errors that have so many degrees of freedom."""
    return float(stdtrit(max(freedom, 1), (1 + CONFIDENCE) / 2))


def profile_interval(cost: Callable[[float], float], best: float, standard_error: float, drop: float) -> Estimate:
    """Return the profile-likelihood interval of a parameter that cannot be negative.

    Parameters
    ----------
    cost : callable
        Minus the log-likelihood at a value of the parameter, minimised over all other parameters.
    best : float
        The value at which the cost is least.
    standard_error : float
        A rough one, which only scales the search.
    drop : float
        How far the log-likelihood has fallen at the ends of the interval.

    Returns
    -------
    Estimate
        Its lower end is 0, or its upper end infinite, if the likelihood does not fall so far on that side.
    """
    cost_at_ends = cost(best) + drop
    within = END_PRECISION * standard_error

    def excess(value: float) -> float:
        return min(cost(value) - cost_at_ends, LARGEST_EXCESS)

    lower = 0.0 if excess(0.0) <= 0 else scalar_root(excess, 0.0, best, within)
    for doublings in range(MOST_DOUBLINGS):
        trial = best + standard_error * 2**doublings
        if excess(trial) > 0:
            return Estimate(best, lower, scalar_root(excess, best, trial, within))
    return Estimate(best, lower, float("inf"))
