"""The likelihood of readings of length against cycles.

The damage z is the number of cycles that the law needs to reach a length. A specimen's speed c is how many times as
fast as the law it grows. Its increments of z are Gaussian, with mean c ΔN and variance c² ω ΔN, where ω is the noise.
Between specimens ln c is normal, with a mean of zero and a standard deviation that is called the scatter.

An error in one reading enters the increments on both sides of it, with opposite signs, which makes their covariance
tridiagonal. Its size is given as `error_ratio`: the variance of a reading over ω.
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
"""The rule for the integral over a specimen's ln c. The integrand is nearly Gaussian, so few nodes are enough."""
SCORING_STEPS = 3
"""So many steps of Fisher scoring centre that rule on the integrand's mode, which need only be roughly known."""
LONGEST_SCORING_STEP = 0.5
"""In ln c. The slope is exponential in ln c, so a longer step could overshoot."""
LEAST_SPEED = 1e-9
"""This share of the mean speed stands for that of a specimen which errors of reading make seem to shrink."""
LOG_RATIO_REACH = 8.0
"""ln(error_ratio) is sought this far on each side of the value at which errors of reading equal the noise."""
SIGNIFICANT_GAIN = 2.0
"""An error of reading is kept if it adds this much to the log-likelihood, as chance does once in forty times."""
SAME_STEP_DIGITS = 6
"""Two steps between readings are the same if they agree to so many digits, which allows for rounding in a table."""


@dataclass(frozen=True)
class Misfit:
    """The residuals of the readings under a law, once each specimen has been given its best speed.

    Attributes
    ----------
    log_speeds : (specimen,) array
        The best ln c.
    cycles : (specimen,) array
        The effective cycles of each test. Errors of reading make them fewer than the true ones.
    residuals : (block,) array
        The whitened residuals, which are independent and have the variance ω.
    squares : (specimen,) array
        The sum of the squares of those residuals.
    counts : (specimen,) array
        The number of blocks.
    noise_share : float
        The mean share of a block's variance that is due to the noise, and not to errors of reading.
    constant : float
        The part of the cost that depends on neither the speeds nor the noise.
    """

    log_speeds: Array
    cycles: Array
    residuals: Array
    squares: Array
    counts: Array
    noise_share: float
    constant: float

    @property
    def freedom(self) -> int:
        """The degrees of freedom of the residuals: the blocks, less one speed for each specimen."""
        return len(self.residuals) - len(self.cycles)

    def noise(self, fitted: int = 0) -> float:
        """Return the estimate of ω, after `fitted` constants were fitted to the same blocks."""
        mean_square = self.squares.sum() / max(self.freedom - fitted, 1)
        # Exact data are given a trace of noise, so that it can be divided by.
        return float(max(mean_square, NEARLY * self.cycles.mean()))

    def scatter(self, noise: float) -> float:
        """Return the method-of-moments estimate of the scatter, under a noise."""
        return float(np.sqrt(self._scatter_variance(noise)))

    def speed_deviations(self, noise: float) -> Array:
        """Return the standard deviation of each measured ln c, from the scatter and the noise, shaped (specimen,)."""
        return floats(np.sqrt(self._scatter_variance(noise) + noise / self.cycles))

    def _scatter_variance(self, noise: float) -> float:
        if len(self.cycles) == 1:
            return 0.0
        return float(max(self.log_speeds.var(ddof=1) - (noise / self.cycles).mean(), 0.0))

    def cost(self, scatter: float, noise: float) -> float:
        """Return minus the log-likelihood, with each specimen's ln c integrated out by adaptive Gauss-Hermite."""
        variance = scatter**2 + NEARLY**2
        # Arrays are shaped (specimen, node) from here on.
        measured = self.log_speeds[:, None]
        counts = self.counts[:, None]
        cycles = self.cycles[:, None] / noise
        squares = self.squares[:, None] / noise

        information = cycles + 2 * counts + 1 / variance
        mode = measured * cycles / information
        for _ in range(SCORING_STEPS):
            ratio = np.exp(measured - mode)
            slope = squares * ratio**2 + cycles * ratio * (ratio - 1) - counts - mode / variance
            mode = mode + np.clip(slope / information, -LONGEST_SCORING_STEP, LONGEST_SCORING_STEP)

        log_speeds = mode + HERMITE_NODES / np.sqrt(information)
        ratio = np.exp(measured - log_speeds)
        # The last term takes out the Gaussian weight that the rule itself supplies.
        exponent = squares * ratio**2 + cycles * (ratio - 1) ** 2 + log_speeds**2 / variance - HERMITE_NODES**2
        log_integrand = -counts * (log_speeds + np.log(noise) / 2) - exponent / 2
        log_sums = logsumexp(log_integrand, axis=1, b=HERMITE_WEIGHTS)
        log_likelihoods = log_sums - np.log(2 * np.pi * information[:, 0] * variance) / 2
        return self.constant - float(log_likelihoods.sum())


class Blocks:
    """The readings of all specimens, merged into blocks of about `size` increments and laid end to end.

    Attributes
    ----------
    owner, tests : (block,) integer array
        The index of each block's specimen, and of that specimen's test.
    spans : (block,) array
        The cycles in each block.
    ends : (2, block) array
        The lengths at its start and at its end.
    freedom : int
        The blocks, less one speed for each specimen.
    """

    def __init__(self, specimens: Sequence[Specimen], tests: Tests, size: int) -> None:
        spans, ends = [], []
        for specimen in specimens:
            increments = len(specimen.cycles) - 1
            block_count = max(round(increments / size), 1)
            kept = np.linspace(0, increments, block_count + 1).round().astype(int)
            spans.append(np.diff(specimen.cycles[kept]))
            ends.append([specimen.lengths[kept[:-1]], specimen.lengths[kept[1:]]])

        self.size = size
        self.owner = np.repeat(np.arange(len(specimens)), [len(cycles) for cycles in spans])
        self.tests = np.array([specimen.test for specimen in specimens])[self.owner]
        self.spans = np.concatenate(spans)
        self.ends = np.hstack(ends)
        self.freedom = len(self.spans) - len(specimens)
        self._places = tests.place(self.tests, self.ends)
        always_grows = bool((self.ends[1] > self.ends[0]).all())
        self._at_fixed_lengths = always_grows and _read_at_fixed_lengths(specimens)

    def gains(self, log_rates: Array) -> Array:
        """Return the increment of damage over each block, shaped (block,), under a law's `log_rates`."""
        at_start, at_end = self._places.cycles_left(log_rates)
        return floats(at_start - at_end)

    def misfit(self, log_rates: Array, error_ratio: float) -> Misfit:
        """Fit each specimen's speed by generalised least squares, and return what is left.

        Parameters
        ----------
        log_rates : (test, node) array
            The law's ln(da/dN).
        error_ratio : float
            The variance of a reading, over the noise.

        Returns
        -------
        Misfit
        """
        gains = self.gains(log_rates)
        mean_speed = np.abs(gains).sum() / self.spans.sum()
        damage_per_length = np.exp(-self._places.at(log_rates))

        # The covariance of the increments, over c² ω, and its Cholesky factor.
        reading_variances = (np.sqrt(error_ratio) * damage_per_length / mean_speed) ** 2
        shares_last_reading = np.append(np.diff(self.owner) == 0, False)
        diagonal = self.spans + reading_variances.sum(axis=0)
        below_diagonal = -reading_variances[1] * shares_last_reading
        factor = cholesky_banded([diagonal, below_diagonal], lower=True)

        white_spans, white_gains = solve_banded((1, 0), factor, np.stack([self.spans, gains], axis=1)).T
        cycles = np.bincount(self.owner, white_spans**2)
        speeds = np.bincount(self.owner, white_spans * white_gains) / cycles
        speeds = np.maximum(speeds, LEAST_SPEED * mean_speed)
        residuals = white_gains / speeds[self.owner] - white_spans

        # The density is of what was measured: the cycles, which are inverse Gaussian, or else the length.
        jacobian = gains / self.spans if self._at_fixed_lengths else damage_per_length[1]
        return Misfit(
            log_speeds=np.log(speeds),
            cycles=cycles,
            residuals=residuals,
            squares=np.bincount(self.owner, residuals**2),
            counts=np.bincount(self.owner),
            noise_share=float((self.spans / factor[0] ** 2).mean()),
            constant=float(np.log(np.sqrt(2 * np.pi) * factor[0] / (jacobian + TINY)).sum()),
        )

    def reading_error(self, log_rates: Array) -> tuple[float, float]:
        """Return the variance of a reading and its ratio to the noise, by restricted maximum likelihood.

        Both are zero unless the increments alternate more than chance allows.
        """

        def restricted_cost(error_ratio: float) -> float:
            misfit = self.misfit(log_rates, error_ratio)
            return misfit.constant + float(misfit.freedom * np.log(misfit.noise()) + np.log(misfit.cycles).sum()) / 2

        mean_speed = self.gains(log_rates).sum() / self.spans.sum()
        rates = mean_speed * np.exp(self._places.at(log_rates)[1])
        equal_to_noise = np.log(np.median(self.spans * rates**2))
        bounds = equal_to_noise - LOG_RATIO_REACH, equal_to_noise + LOG_RATIO_REACH
        best = minimize_scalar(lambda log_ratio: restricted_cost(np.exp(log_ratio)), bounds=bounds, method="bounded")
        if not best.fun < restricted_cost(0.0) - SIGNIFICANT_GAIN:
            return 0.0, 0.0
        error_ratio = float(np.exp(best.x))
        return error_ratio * self.misfit(log_rates, error_ratio).noise(), error_ratio


def _read_at_fixed_lengths(specimens: Sequence[Specimen]) -> bool:
    """Return whether the steps in length are more regular than the steps in cycles."""

    def distinct_steps(columns: list[Array]) -> int:
        steps = np.concatenate([np.diff(column) for column in columns])
        return len(np.unique((steps / np.abs(steps).mean()).round(SAME_STEP_DIGITS)))

    in_length = distinct_steps([specimen.lengths for specimen in specimens])
    in_cycles = distinct_steps([specimen.cycles for specimen in specimens])
    return in_length < in_cycles
