"""The likelihood of readings of length against cycles.

In the damage z at C = 1, a specimen's increments are Gaussian with mean C ΔN and variance
C² ω ΔN, and ln C is normal between specimens. An error in one reading enters the increments on
both sides of it, with opposite signs, which makes their covariance tridiagonal.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats, gauss_panels
from fpsolve.model.growth import Growth

EXPONENTS = (0.3, 20.0)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(11)


@dataclass(frozen=True)
class Specimen:
    name: str
    cycles: Array
    lengths: Array


def damages(growth: Growth, lengths: Array) -> Array:
    """z at each length, in cycles, from the shortest."""
    grid = np.union1d(lengths, np.geomspace(lengths.min(), lengths.max(), 40)[1:-1])
    points, weights = gauss_panels(grid, 3)
    rates = growth.per_cycle(points)[0]
    if not (rates > 0).all():
        raise InputError(f"the case gives no growth at length {points[~(rates > 0)][0]:g}, but the readings do")
    return floats(np.append(0.0, np.cumsum((weights / rates).sum(axis=1)))[np.searchsorted(grid, lengths)])


class Likelihood:
    """For readings merged into blocks of about `block` increments, each read with variance `misreading`.

    Parameters are m, the mean of ln C less a reference that follows m, the scatter of ln C, and ln ω.
    """

    def __init__(
        self, specimens: Sequence[Specimen], growth_at: Callable[[float], Growth], block: int, misreading: float = 0.0
    ) -> None:
        lasts = [len(specimen.cycles) - 1 for specimen in specimens]
        rows = [np.linspace(0, last, max(round(last / block), 1) + 1).round().astype(int) for last in lasts]
        kept = [(specimen.cycles[own], specimen.lengths[own]) for specimen, own in zip(specimens, rows, strict=True)]
        self._owner = np.repeat(np.arange(len(rows)), [len(own) - 1 for own in rows])
        self._spans = np.concatenate([np.diff(cycles) for cycles, _ in kept])
        self._ends = np.hstack([[lengths[:-1], lengths[1:]] for _, lengths in kept])
        self._counts = np.bincount(self._owner)
        self._at_lengths = _read_at_fixed_lengths(specimens) and bool((np.diff(self._ends, axis=0) > 0).all())
        self._growth_at, self._misreading, self._gains = growth_at, misreading, lru_cache(8)(self._damage_gains)
        self.freedom = len(self._spans) - len(specimens)

    def reference(self, exponent: float) -> float:
        return self._gains(exponent)[0]

    def cost(self, parameters: Array) -> float:
        """−ln(likelihood), with each specimen's C integrated out by Gauss-Hermite around its peak."""
        exponent, centre, scatter, log_noise = parameters
        noise, variance, counts = np.exp(log_noise), scatter**2 + 1e-18, self._counts[:, None]
        sums, constant = self._sums(float(exponent), self._misreading / noise)
        cycles, rates, squares = sums[..., None]
        precision = cycles / noise + 2 * counts + 1 / variance
        peak = centre + (np.log(rates) - centre) * (cycles / noise) / precision
        for _ in range(3):
            ratio = rates * np.exp(-peak)
            pull = (squares * np.exp(-2 * peak) + cycles * ratio * (ratio - 1)) / noise
            peak = peak + np.clip((pull - counts - (peak - centre) / variance) / precision, -0.5, 0.5)
        logs = peak + _NODES / np.sqrt(precision)
        misfit = (squares * np.exp(-2 * logs) + cycles * (rates * np.exp(-logs) - 1) ** 2) / noise
        terms = -counts * (logs + log_noise / 2) - (misfit + (logs - centre) ** 2 / variance - _NODES**2) / 2
        return constant - float((logsumexp(terms, axis=1, b=_WEIGHTS) - np.log(precision[:, 0] * variance) / 2).sum())

    def guess(self, exponent: float) -> tuple[Array, Array]:
        """Moment estimates at this m, and rough standard errors that scale the search."""
        noise = np.inf
        for _ in range(6 if self._misreading else 1):
            cycles, rates, squares = self._sums(exponent, self._misreading / noise)[0]
            noise = max((squares / rates**2).sum() / self.freedom, 1e-12 * cycles.mean())
        own = np.sqrt(noise / cycles.mean())
        spread, count = max(np.log(rates).std(), own), len(rates)
        errors = floats([4 * own, spread, spread / np.sqrt(2), np.sqrt(2 * count / self.freedom)]) / np.sqrt(count)
        return floats([exponent, np.log(rates).mean(), spread * 0.8 * (count > 1), np.log(noise)]), errors

    def quietest_exponent(self) -> float:
        """The m that leaves the least noise, which is close to the best."""
        found = minimize_scalar(
            lambda m: self.guess(m)[0][3], bounds=EXPONENTS, method="bounded", options={"xatol": 1e-7}
        )
        return float(found.x)

    def misreading(self, exponent: float) -> float:
        """The variance of a reading, or zero unless the increments alternate too much to be chance."""

        def restricted(ratio: float) -> tuple[float, float]:
            (cycles, rates, squares), constant = self._sums(exponent, ratio)
            noise = (squares / rates**2).sum() / self.freedom + 1e-300
            return constant + (self.freedom * np.log(noise) + np.log(cycles).sum()) / 2, noise

        even = np.log(np.median(self._spans / self._gains(exponent)[2][1] ** 2))
        found = minimize_scalar(lambda log: restricted(np.exp(log))[0], bounds=(even - 8, even + 8), method="bounded")
        ratio = float(np.exp(found.x))
        return ratio * restricted(ratio)[1] if found.fun < restricted(0.0)[0] - 2 else 0.0

    def _damage_gains(self, exponent: float) -> tuple[float, Array, Array]:
        """The reference ln C, and in units of it each block's damage and dz/dl at its ends."""
        growth = self._growth_at(exponent)
        gains = np.diff(damages(growth, self._ends), axis=0)[0]
        reference = gains.sum() / self._spans.sum()
        return float(np.log(reference)), gains / reference, 1 / (growth.per_cycle(self._ends)[0] * reference)

    def _sums(self, exponent: float, ratio: float) -> tuple[Array, float]:
        """Each specimen's weight, mean rate and squared residuals; and the part of the cost that is free of C."""
        _, gains, slopes = self._gains(exponent)
        shared = -ratio * slopes[1] ** 2 * np.append(np.diff(self._owner) == 0, False)
        factor = cholesky_banded([self._spans + ratio * (slopes**2).sum(axis=0), shared], lower=True)
        weights, weighted = cho_solve_banded((factor, True), np.stack([self._spans, gains], axis=1)).T
        cycles = np.bincount(self._owner, weights * self._spans)
        rates = np.maximum(np.bincount(self._owner, weights * gains) / cycles, 1e-9)
        own = rates[self._owner]
        squares = np.bincount(self._owner, (gains - own * self._spans) * (weighted - own * weights))
        # What is random is the cycles (an inverse Gaussian) or else the length.
        jacobian = gains if self._at_lengths else slopes[1]
        return floats([cycles, rates, squares]), float(np.log(factor[0] / jacobian).sum())


def _read_at_fixed_lengths(specimens: Sequence[Specimen]) -> bool:
    def variety(name: str) -> int:
        steps = np.concatenate([np.diff(getattr(specimen, name)) for specimen in specimens])
        return len(np.unique((steps / np.abs(steps).mean()).round(6)))

    return variety("lengths") < variety("cycles")
