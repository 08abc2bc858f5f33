"""Estimates with confidence intervals."""

from collections.abc import Callable
from dataclasses import dataclass

from fpsolve.core.roots import scalar_root

CONFIDENCE = 0.95
FINE = 1e-3
"""The ends of an interval are found to this share of a standard error."""


@dataclass(frozen=True)
class Estimate:
    """A maximum-likelihood value with its 95% confidence interval."""

    value: float
    lower: float
    upper: float


def profile_interval(cost: Callable[[float], float], best: float, step: float, drop: float) -> Estimate:
    """The values, none negative, at which a profiled −ln(likelihood) is within `drop` of its least."""
    ceiling = cost(best) + drop

    def excess(value: float) -> float:
        return min(cost(value) - ceiling, 1e6)

    lower = 0.0 if excess(0.0) <= 0 else scalar_root(excess, 0.0, best, FINE * step)
    upper = next((best + step * 2**k for k in range(12) if excess(best + step * 2**k) > 0), None)
    return Estimate(best, lower, float("inf") if upper is None else scalar_root(excess, best, upper, FINE * step))
