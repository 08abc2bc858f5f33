"""The readings in blocks of each size, and the long-run noise, which is the one that holds over a life.

Real increments are correlated over short distances, so readings are merged into ever longer blocks until the estimate
of the noise stops changing. This is the method of batch means, also called blocking.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.fitting.likelihood import Blocks
from fpsolve.fitting.specimens import Specimen, Tests
from fpsolve.fitting.tangent import Tangent, column_space, jacobians

FEWEST_BLOCKS = 5
"""A specimen keeps at least so many blocks. With fewer, the noise cannot be told from the specimen's speed."""
SHAPE_BLOCKS_EACH, SHAPE_BLOCKS_IN_ALL = 16, 60
"""The shape of the law is fitted to the longest blocks that leave so many, which still resolve a bend in the curve."""
LEAST_FREEDOM = 3
"""So many degrees of freedom must be left over, to say anything of the noise."""
RATIO_ITERATIONS = 3
"""The noise and the error ratio each depend weakly on the other, so they are estimated so many times in turn."""
STANDARD_ERRORS = 2.0
"""Two estimates of the noise disagree if they differ by so many standard errors, as chance does once in twenty."""


@dataclass(frozen=True)
class BlockNoise:
    """The noise that one size of block shows."""

    blocks: Blocks
    noise: float
    freedom: int
    effective_freedom: float
    """The degrees of freedom that the estimate is worth. Errors of reading make them fewer."""

    def agrees_with(self, longer: "BlockNoise") -> bool:
        """Return whether longer blocks of the same readings show the same noise, but for chance."""
        # The two estimates share their data, so the variance of their difference is the difference of their variances.
        variance = 2 / longer.effective_freedom * abs(1 - longer.freedom / self.freedom)
        return bool(abs(np.log(longer.noise / self.noise)) < STANDARD_ERRORS * np.sqrt(variance))


@dataclass(frozen=True)
class BlockingAnalysis:
    """The noise against the size of the blocks, and the long-run noise that follows from it."""

    block_noises: list[BlockNoise]
    """The noise at each size, from the shortest blocks to the longest."""
    chosen: BlockNoise
    settled: bool
    """Whether the noise had stopped changing. If not, the longest blocks are chosen."""

    @property
    def extrapolation(self) -> float:
        """The factor by which the chosen noise would still rise in endless blocks.

        The bias from correlation halves with each doubling of the blocks, so what remains is about the last rise.
        """
        if self.settled:
            return 1.0
        return max(2 - self.block_noises[-2].noise / self.chosen.noise, 1.0)

    @property
    def noise(self) -> float:
        """The long-run noise."""
        return self.chosen.noise * self.extrapolation


@dataclass(frozen=True)
class Readings:
    """All the data of a fit."""

    specimens: Sequence[Specimen]
    tests: Tests
    by_size: list[Blocks]
    """The readings in blocks of 1, 2, 4, … increments."""
    reading_variance: float = 0.0
    """The variance of a reading."""
    error_ratio: float = 0.0
    """The variance of a reading, over the noise of single increments."""

    @classmethod
    def of(cls, specimens: Sequence[Specimen], tests: Tests) -> "Readings":
        """Return the readings of some specimens, taken as free of error."""
        by_size = [Blocks(specimens, tests, 1)]
        missing = LEAST_FREEDOM - by_size[0].freedom
        if missing > 0:
            raise InputError(
                f"there are too few readings to fit; add at least {missing} to these specimens. A fit needs two "
                f"readings of each specimen, and {LEAST_FREEDOM} more in all"
            )
        increments = np.mean([len(specimen.cycles) - 1 for specimen in specimens])
        size = 2
        while increments / size >= FEWEST_BLOCKS:
            by_size.append(Blocks(specimens, tests, size))
            size *= 2
        return cls(specimens, tests, by_size)

    @property
    def for_shape(self) -> Blocks:
        """The blocks that a law's shape is fitted to. All laws get the same, so their likelihoods can be compared."""
        fewest = max(SHAPE_BLOCKS_EACH * len(self.specimens), SHAPE_BLOCKS_IN_ALL)
        enough = [blocks for blocks in self.by_size if len(blocks.spans) >= fewest]
        return enough[-1] if enough else self.by_size[0]

    def with_reading_error(self, log_rates: Array) -> "Readings":
        """Return the readings with the error that their single increments show under a law's `log_rates`."""
        variance, error_ratio = self.by_size[0].reading_error(log_rates)
        return replace(self, reading_variance=variance, error_ratio=error_ratio)

    def without_reading_error(self) -> "Readings":
        return replace(self, reading_variance=0.0, error_ratio=0.0)

    def error_ratio_in(self, blocks: Blocks, log_rates: Array) -> float:
        """Return the variance of a reading, over the noise that these blocks show under a law's `log_rates`."""
        error_ratio = self.error_ratio
        if error_ratio:
            for _ in range(RATIO_ITERATIONS):
                error_ratio = self.reading_variance / blocks.misfit(log_rates, error_ratio).noise()
        return error_ratio

    def analyse_blocks(self, tangent: Tangent) -> BlockingAnalysis:
        """Find the first size of block whose noise agrees with the next two, and choose twice that size.

        The bias from correlation halves with each doubling, so the last doubling leaves it inside the interval.
        """
        single, *merged = (self.noise_in(blocks, tangent) for blocks in self.by_size)
        estimates = [single, *(estimate for estimate in merged if estimate.freedom >= LEAST_FREEDOM)]
        for index, estimate in enumerate(estimates[:-1]):
            next_two = estimates[index + 1 : index + 3]
            if all(estimate.agrees_with(longer) for longer in next_two):
                return BlockingAnalysis(estimates, next_two[0], settled=True)
        return BlockingAnalysis(estimates, estimates[-1], settled=len(estimates) == 1)

    def noise_in(self, blocks: Blocks, tangent: Tangent) -> BlockNoise:
        """Return the noise that some blocks show, once the law's constants are fitted to them to first order."""
        misfit, within, _ = jacobians(blocks, tangent, self.error_ratio_in(blocks, tangent.log_rates))
        basis, _ = column_space(within, misfit)
        fitted = basis.shape[1]
        explained = ((misfit.residuals @ basis) ** 2).sum() / (misfit.noise() * misfit.freedom)
        noise = float(misfit.noise(fitted) * max(1 - explained, np.finfo(float).eps))
        freedom = max(misfit.freedom - fitted, 1)
        return BlockNoise(blocks, noise, freedom, freedom * misfit.noise_share**2)
