"""Answers that do not come from the solver, which never imports this module.

The closed forms are those of two papers, which docs/theory.md cites in full as W and P:

- Tomaszek, Jasztal and Zieja, Eksploatacja i Niezawodność 15(4), 2013, 297–304, for the weighted spectrum;
- Tomaszek, Klimaszewski and Zieja, European KONES, 2009, for the peak stress.

With g the relative growth per cycle, the length at time t is normal, with mean l_0 + B(t) and variance A(t):

    B(t) = l_0 (exp(λ g t) − 1),    A(t) = (l_0² g ω / 2) (exp(2 λ g t) − 1).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from fpsolve.api.run import CaseLike, Overrides, open_case
from fpsolve.core.distributions import normal_density
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, Values, floats, numbers
from fpsolve.growth.crack import Crack
from fpsolve.io.case.build import build, check_reliabilities


@dataclass(frozen=True)
class ClosedForm:
    """The Gaussian solution of Tomaszek and others, for m = 2, a constant M_k and `mean-path` coefficients.

    Parameters
    ----------
    initial_length : float
        The initial length, l_0.
    growth : float
        The relative growth per cycle: C π M_k² Σ P U s².
    noise : float
        The noise, ω. It is 1 for the weighted spectrum, and E[s⁴]/E[s²]² for the peak-stress form.
    cycle_rate : float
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
        """Build the solution for a weighted spectrum of stress ranges, as in the 2013 paper.

        Parameters
        ----------
        initial_length : float
            The initial length, l_0.
        C : float
            The coefficient of the Paris law.
        ranges, counts, closure : array_like, shape (levels,)
            Each level's effective stress range, count and closure factor U.
        factor : float
            The geometry factor, M_k.
        cycle_rate : float
            λ, the cycles in one unit of time.

        Returns
        -------
        ClosedForm
            With a noise of 1.
        """
        mean_square = np.average(floats(closure) * floats(ranges) ** 2, weights=floats(counts))
        growth = float(C * np.pi * factor**2 * mean_square)
        return cls(initial_length, growth, 1.0, cycle_rate)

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
        """Build the solution for growth driven by the peak stress, as in the 2009 and 2010 papers.

        Parameters
        ----------
        initial_length : float
            The initial length, l_0.
        C : float
            The coefficient of the Paris law.
        peaks, counts : array_like, shape (levels,)
            Each level's peak stress and count.
        factor : float
            The geometry factor, M_k.
        cycle_rate : float
            λ, the cycles in one unit of time.

        Returns
        -------
        ClosedForm
            With the noise of those peaks.
        """
        mean_square = np.average(floats(peaks) ** 2, weights=floats(counts))
        mean_fourth_power = np.average(floats(peaks) ** 4, weights=floats(counts))
        growth = float(C * np.pi * factor**2 * mean_square)
        noise = float(mean_fourth_power / mean_square**2)
        return cls(initial_length, growth, noise, cycle_rate)

    def increment(self, t: ArrayLike) -> Values:
        """The mean growth since time 0.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            B(t).
        """
        return floats(self.initial_length * np.expm1(self.cycle_rate * self.growth * floats(t)))[()]

    def variance(self, t: ArrayLike) -> Values:
        """The variance of the length.

        Parameters
        ----------
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            A(t).
        """
        return floats(self._variance_scale * np.expm1(2 * self.cycle_rate * self.growth * floats(t)))[()]

    def density(self, length: ArrayLike, t: ArrayLike) -> Values:
        """The density of the total length.

        Parameters
        ----------
        length : array_like
            Total lengths.
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            Per unit of length.
        """
        return floats(normal_density(self._score(length, t)) / np.sqrt(self.variance(t)))[()]

    def exceedance(self, limit: ArrayLike, t: ArrayLike) -> Values:
        """The probability of lying beyond a limit.

        Parameters
        ----------
        limit : array_like
            The total length that counts as failure.
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            Q(t).
        """
        return floats(ndtr(-self._score(limit, t)))[()]

    def failure_density(self, limit: ArrayLike, t: ArrayLike) -> Values:
        """The first-passage density.

        Parameters
        ----------
        limit : array_like
            The total length that counts as failure.
        t : array_like
            Times.

        Returns
        -------
        float or ndarray
            f(t), which is dQ/dt.
        """
        mean = self.initial_length + self.increment(t)
        drift = self.cycle_rate * self.growth * mean
        diffusion = self.noise * self.growth * mean * drift
        # f is the flux through the limit: the density there, times the speed of drift and spreading together.
        speed = drift + (floats(limit) - mean) * diffusion / (2 * self.variance(t))
        return floats(self.density(limit, t) * speed)[()]

    def life(self, limit: float, reliability: ArrayLike) -> Values:
        """The time at which 1 − Q falls to a reliability. It solves a quadratic in the mean length.

        Parameters
        ----------
        limit : float
            The total length that counts as failure.
        reliability : array_like
            Probabilities of survival.

        Returns
        -------
        float or ndarray
            The life at each.
        """
        check_reliabilities(floats(reliability).ravel(), "reliability")
        # With y the mean length over l_0, the limit lies z deviations above the mean when (r − y)² = z² v (y² − 1).
        z = -ndtri(1 - floats(reliability))
        r = limit / self.initial_length
        v = self._variance_scale / self.initial_length**2
        y = (r - z * np.sqrt(v * (r**2 - 1 + z**2 * v))) / (1 - z**2 * v)
        return floats(np.log(y) / (self.cycle_rate * self.growth))[()]

    @property
    def _variance_scale(self) -> float:
        return self.initial_length**2 * self.growth * self.noise / 2

    def _score(self, length: ArrayLike, t: ArrayLike) -> Array:
        return floats((floats(length) - self.initial_length - self.increment(t)) / np.sqrt(self.variance(t)))


def cycle_by_cycle(case: CaseLike, t: ArrayLike, overrides: Overrides = None) -> Values:
    """Compute Q(t) of the difference equation itself, by a saddle-point formula that keeps its skewness.

    It shows how far the diffusion limit is from the cycles that it stands for.

    Parameters
    ----------
    case : path or dict
        It must have one known crack, a fixed limit, the Paris or Walker law with no threshold, and a named noise.
    t : array_like
        Times, in the case's unit.
    overrides : dict, optional
        Values for dotted keys of the case.

    Returns
    -------
    float or ndarray
        The probability of failure by each time.
    """
    life = Crack.of(build(open_case(case, overrides)).part).by_cycles
    if life is None:
        raise InputError(
            "cycle_by_cycle needs one known crack that grows under a spectrum, a fixed limit, the Paris or Walker law "
            "with no threshold, and a named noise"
        )
    return life.cdf(numbers(t, "a time"))[()]
