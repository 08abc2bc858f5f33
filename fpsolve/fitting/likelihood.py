"""The likelihood of readings of length against cycles.

The damage z is the number of cycles that the law needs. A specimen that grows c times as fast has increments of z that
are Gaussian, with mean c ΔN and variance c² ω ΔN, and ln c is normal between specimens with a mean of zero.
An error in one reading enters the increments on both sides of it, with opposite signs, which makes their covariance
tridiagonal.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky_banded, solve_banded
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from fpsolve.core.quadrature import NEARLY, TINY, Array, floats
from fpsolve.fitting.specimens import Specimen, Tests

HERMITE_NODES, HERMITE_WEIGHTS = np.polynomial.hermite_e.hermegauss(11)
PEAK_STEPS, LONGEST_STEP = 3, 0.5
"""Steps of scoring that centre those nodes on a specimen's ln c, and the most that one may move."""
SLOWEST = 1e-9
"""Stands for the speed of a specimen that errors of reading make seem to shrink."""
RATIO_RANGE = 8.0
"""The logarithm of the error of reading is sought this far on each side of the one that matches the noise."""
NOT_CHANCE = 2.0
"""An error of reading is kept if it adds this much to the log-likelihood, as chance does once in forty times."""
DIGITS = 6
"""To which two steps between readings must agree, to count as the same."""


@dataclass(frozen=True)
class Misfit:
    """What a law leaves of the readings, once each specimen has been given a speed of its own."""

    log_speeds: Array
    cycles: Array
    """Each specimen's, less what errors of reading take from their weight."""
    residuals: Array
    """Of each block, made independent. Their variance is the noise ω."""
    squares: Array
    """Each specimen's sum of their squares."""
    counts: Array
    of_noise: float
    """The mean share of a residual's variance that is the noise's, and not that of reading."""
    constant: float
    """The part of the cost that depends on neither the speeds nor the noise."""

    @property
    def freedom(self) -> int:
        return len(self.residuals) - len(self.cycles)

    def noise(self, fitted: int = 0) -> float:
        """ω, after so many constants were fitted to the same blocks. Exact data are given a trace of it."""
        return float(max(self.squares.sum() / max(self.freedom - fitted, 1), NEARLY * self.cycles.mean()))

    def cost(self, scatter: float, noise: float) -> float:
        """Minus the log-likelihood, with each specimen's ln c integrated out by Gauss-Hermite around its peak."""
        variance = scatter**2 + NEARLY**2
        own, counts = self.log_speeds[:, None], self.counts[:, None]
        cycles, squares = self.cycles[:, None] / noise, self.squares[:, None] / noise
        precision = cycles + 2 * counts + 1 / variance
        peak = own * cycles / precision
        for _ in range(PEAK_STEPS):
            ratio = np.exp(own - peak)
            slope = squares * ratio**2 + cycles * ratio * (ratio - 1) - counts - peak / variance
            peak = peak + np.clip(slope / precision, -LONGEST_STEP, LONGEST_STEP)
        logs = peak + HERMITE_NODES / np.sqrt(precision)
        ratio = np.exp(own - logs)
        exponent = squares * ratio**2 + cycles * (ratio - 1) ** 2 + logs**2 / variance - HERMITE_NODES**2
        terms = -counts * (logs + np.log(noise) / 2) - exponent / 2
        integrals = logsumexp(terms, axis=1, b=HERMITE_WEIGHTS) - np.log(2 * np.pi * precision[:, 0] * variance) / 2
        return self.constant - float(integrals.sum())


class Blocks:
    """Readings merged into blocks of about `size` increments."""

    def __init__(self, specimens: Sequence[Specimen], tests: Tests, size: int) -> None:
        lasts = [len(specimen.cycles) - 1 for specimen in specimens]
        rows = [np.linspace(0, last, max(round(last / size), 1) + 1).round().astype(int) for last in lasts]
        kept = [(specimen.cycles[own], specimen.lengths[own]) for specimen, own in zip(specimens, rows, strict=True)]
        self.size = size
        self.owner = np.repeat(np.arange(len(rows)), [len(own) - 1 for own in rows])
        self.tests = np.array([specimen.test for specimen in specimens])[self.owner]
        self.spans = np.concatenate([np.diff(cycles) for cycles, _ in kept])
        self.ends = np.hstack([[lengths[:-1], lengths[1:]] for _, lengths in kept])
        self.freedom = len(self.spans) - len(specimens)
        self._places = tests.place(self.tests, self.ends)
        self._at_lengths = _read_at_fixed_lengths(specimens) and bool((np.diff(self.ends, axis=0) > 0).all())

    def gains(self, log_rates: Array) -> Array:
        """The damage of each block."""
        first, last = self._places.cycles_left(log_rates)
        return floats(first - last)

    def misfit(self, log_rates: Array, ratio: float) -> Misfit:
        """`ratio` is the variance of a reading over the noise."""
        gains = self.gains(log_rates)
        typical = np.abs(gains).sum() / self.spans.sum()
        slopes = np.exp(-self._places.at(log_rates))
        errors = np.sqrt(ratio) * slopes / typical
        shared = -(errors[1] ** 2) * np.append(np.diff(self.owner) == 0, False)
        factor = cholesky_banded([self.spans + (errors**2).sum(axis=0), shared], lower=True)
        spans, grown = solve_banded((1, 0), factor, np.stack([self.spans, gains], axis=1)).T
        cycles = np.bincount(self.owner, spans**2)
        speeds = np.maximum(np.bincount(self.owner, spans * grown) / cycles, SLOWEST * typical)
        residuals = grown / speeds[self.owner] - spans
        # What is random is the cycles (an inverse Gaussian), or else the length.
        jacobian = gains / self.spans if self._at_lengths else slopes[1]
        constant = np.log(np.sqrt(2 * np.pi) * factor[0] / (jacobian + TINY)).sum()
        squares = np.bincount(self.owner, residuals**2)
        of_noise = float((self.spans / factor[0] ** 2).mean())
        return Misfit(np.log(speeds), cycles, residuals, squares, np.bincount(self.owner), of_noise, float(constant))

    def misreading(self, log_rates: Array) -> tuple[float, float]:
        """The variance of a reading, and its ratio to the noise. Zeros, unless increments alternate beyond chance."""

        def restricted_cost(ratio: float) -> float:
            misfit = self.misfit(log_rates, ratio)
            return misfit.constant + float(misfit.freedom * np.log(misfit.noise()) + np.log(misfit.cycles).sum()) / 2

        speed = self.gains(log_rates).sum() / self.spans.sum()
        even = np.log(np.median(self.spans * (speed * np.exp(self._places.at(log_rates)[1])) ** 2))
        bounds = even - RATIO_RANGE, even + RATIO_RANGE
        found = minimize_scalar(lambda log: restricted_cost(np.exp(log)), bounds=bounds, method="bounded")
        ratio = float(np.exp(found.x)) if found.fun < restricted_cost(0.0) - NOT_CHANCE else 0.0
        return ratio * self.misfit(log_rates, ratio).noise(), ratio


def _read_at_fixed_lengths(specimens: Sequence[Specimen]) -> bool:
    def variety(readings: list[Array]) -> int:
        steps = np.concatenate([np.diff(own) for own in readings])
        return len(np.unique((steps / np.abs(steps).mean()).round(DIGITS)))

    return variety([own.lengths for own in specimens]) < variety([own.cycles for own in specimens])
