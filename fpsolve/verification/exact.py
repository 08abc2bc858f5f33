"""Answers that do not come from the solver, which never imports this module."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from fpsolve.api.run import CaseLike, open_case
from fpsolve.core.distributions import is_random, median, normal_density
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import floats
from fpsolve.io.case.build import build, check_reliabilities
from fpsolve.model.crack import limit_of
from fpsolve.model.damage import Damage


@dataclass(frozen=True)
class ClosedForm:
    """The papers' Gaussian solution, for m = 2, a constant M_k and `mean-path` coefficients.

    Parameters
    ----------
    initial_length
        l_0.
    growth
        The relative growth per cycle: C π M_k² Σ P U s².
    noise
        ω. It is 1 for the weighted spectrum, and E[s⁴]/E[s²]² for the peak-stress form.
    cycle_rate
        λ, the cycles in one unit of time.
    """

    initial_length: float
    growth: float
    noise: float = 1.0
    cycle_rate: float = 1.0

    @classmethod
    def weighted_spectrum(
        cls,
        initial_length: float,
        C: float,
        ranges: ArrayLike,
        counts: ArrayLike,
        closure: ArrayLike = 1.0,
        factor: float = 1.0,
        cycle_rate: float = 1.0,
    ) -> "ClosedForm":
        """The 2013 form, from each level's effective stress range, count and closure factor U."""
        mean = np.average(floats(closure) * floats(ranges) ** 2, weights=floats(counts))
        return cls(initial_length, float(C * np.pi * factor**2 * mean), 1.0, cycle_rate)

    @classmethod
    def peak_stress(
        cls,
        initial_length: float,
        C: float,
        peaks: ArrayLike,
        counts: ArrayLike,
        factor: float = 1.0,
        cycle_rate: float = 1.0,
    ) -> "ClosedForm":
        """The 2009 and 2010 form, from each level's peak stress and count."""
        square, fourth = (np.average(floats(peaks) ** power, weights=floats(counts)) for power in (2, 4))
        return cls(initial_length, float(C * np.pi * factor**2 * square), float(fourth / square**2), cycle_rate)

    def increment(self, t: ArrayLike) -> Any:
        """B(t), the mean growth since time 0."""
        return self.initial_length * np.expm1(self.cycle_rate * self.growth * floats(t))

    def variance(self, t: ArrayLike) -> Any:
        """A(t)."""
        return self._limit_variance * np.expm1(2 * self.cycle_rate * self.growth * floats(t))

    def density(self, length: ArrayLike, t: ArrayLike) -> Any:
        """The density of the total length."""
        return normal_density(self._score(length, t)) / np.sqrt(self.variance(t))

    def exceedance(self, limit: ArrayLike, t: ArrayLike) -> Any:
        """Q(t), for a limit on the total length."""
        return ndtr(-self._score(limit, t))

    def failure_density(self, limit: ArrayLike, t: ArrayLike) -> Any:
        """f(t) = dQ/dt."""
        mean = self.initial_length + self.increment(t)
        drift = self.cycle_rate * self.growth * mean
        diffusion = self.noise * self.growth * mean * drift
        return self.density(limit, t) * (drift + (floats(limit) - mean) * diffusion / (2 * self.variance(t)))

    def life(self, limit: float, reliability: ArrayLike) -> Any:
        """The time at which 1 − Q falls to a reliability: a quadratic in the mean length."""
        check_reliabilities(floats(reliability).ravel(), "reliability")
        score, ratio = -ndtri(1 - floats(reliability)), limit / self.initial_length
        share = self._limit_variance / self.initial_length**2
        root = (ratio - score * np.sqrt(share * (ratio**2 - 1 + score**2 * share))) / (1 - score**2 * share)
        return np.log(root) / (self.cycle_rate * self.growth)

    @property
    def _limit_variance(self) -> float:
        return self.initial_length**2 * self.growth * self.noise / 2

    def _score(self, length: ArrayLike, t: ArrayLike) -> Any:
        return (floats(length) - self.initial_length - self.increment(t)) / np.sqrt(self.variance(t))


def cycle_by_cycle(case: CaseLike, t: ArrayLike, overrides: Mapping[str, Any] | None = None) -> Any:
    """Q(t) of the difference equation itself, by a saddle-point formula that keeps its skewness.

    It shows how far the diffusion limit is from the cycles that it stands for. The case must have
    one known crack, a fixed limit, the Paris or Walker law with no threshold, and a named noise.
    """
    part = build(open_case(case, overrides)).part
    limit = limit_of(part)[0]
    if (
        part.mechanics.cycle_sum is None
        or part.is_population
        or part.others
        or part.fracture.overloaded
        or part.initiation
        or is_random(limit)
    ):
        raise InputError(
            "cycle_by_cycle needs one known crack under a spectrum, a fixed limit, the Paris or Walker law "
            "with no threshold, and a named noise"
        )
    ends, growth = floats([median(part.initial), median(limit)]), part.growth
    life = -float(Damage.of(growth, ends, ends[1]).path.z(ends[0])) * growth.cycle_rate
    first, last = growth.per_cycle(ends)[0]
    return part.mechanics.cycle_sum.exceedance(life, float(np.log(last / first)), floats(t) * growth.cycle_rate)[()]
