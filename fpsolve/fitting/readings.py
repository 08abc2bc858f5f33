"""The readings in blocks of each size, and the noise that holds over a life.

Real increments are correlated over short distances, so readings are merged into ever longer blocks until the estimate
of the noise stops changing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count, takewhile

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.likelihood import Blocks, Misfit
from fpsolve.fitting.specimens import Specimen, Tests

FEWEST_BLOCKS = 5
"""For each specimen. With fewer, the noise cannot be told from the specimen's own C."""
SHAPE_BLOCKS, SHAPE_FREEDOM = 16, 60
"""The shape of the law is fitted to the longest blocks that leave so many for each specimen, and so many in all."""
LEAST_FREEDOM = 3
"""Blocks that must be left over, to say anything of the noise."""
ROUNDS = 3
"""The noise weights the errors of reading, so it is estimated so many times in turn."""
STANDARD_ERRORS = 2.0
"""A noise is contradicted by one that differs from it by so many."""
STEP = 1e-6
"""In the logarithm of the rate, for a derivative."""
INDEPENDENT = 1e-3
"""A direction counts only if the blocks see this share of it, after the others have been allowed for."""


@dataclass(frozen=True)
class Tangent:
    """The logarithms of a law's rates, and their change with each of its constants."""

    log_rates: Array
    slopes: Array
    """Shaped (constant, test, node)."""

    def moved(self, offsets: Array) -> Array:
        return floats(self.log_rates + np.tensordot(offsets, self.slopes, 1))


@dataclass(frozen=True)
class Rung:
    """The noise that one size of block shows."""

    blocks: Blocks
    noise: float
    freedom: int
    weight: float
    """The degrees of freedom that the estimate is worth. Errors of reading make them fewer."""


@dataclass(frozen=True)
class Ladder:
    rungs: list[Rung]
    chosen: Rung
    settled: bool

    @property
    def still_to_rise(self) -> float:
        """A factor. What correlation hides falls as 1/block, so the last rise is about what remains."""
        return 1.0 if self.settled else max(2 - self.rungs[-2].noise / self.chosen.noise, 1.0)

    @property
    def noise(self) -> float:
        return self.chosen.noise * self.still_to_rise


@dataclass(frozen=True)
class Readings:
    specimens: Sequence[Specimen]
    tests: Tests
    sizes: list[Blocks]
    """Of 1, 2, 4, … increments."""
    misreading: float = 0.0
    """The variance of a reading."""
    ratio: float = 0.0
    """That, over the noise of single increments."""

    @classmethod
    def of(cls, specimens: Sequence[Specimen], tests: Tests) -> "Readings":
        increments = np.mean([len(specimen.cycles) - 1 for specimen in specimens])
        sizes = takewhile(lambda size: size == 1 or increments / size >= FEWEST_BLOCKS, (2**n for n in count()))
        readings = cls(specimens, tests, [Blocks(specimens, tests, size) for size in sizes])
        if readings.sizes[0].freedom < LEAST_FREEDOM:
            raise InputError("there are too few readings to fit: three more are needed than two for each specimen")
        return readings

    @property
    def for_shape(self) -> Blocks:
        """These depend on the readings alone, so that the likelihoods of different laws can be compared."""
        fewest = max(SHAPE_BLOCKS * len(self.specimens), SHAPE_FREEDOM)
        return [own for own in self.sizes if own.size == 1 or len(own.spans) >= fewest][-1]

    def with_misreading(self, log_rates: Array) -> "Readings":
        misreading, ratio = self.sizes[0].misreading(log_rates)
        return replace(self, misreading=misreading, ratio=ratio)

    def ratio_in(self, blocks: Blocks, log_rates: Array) -> float:
        """The variance of a reading, over the noise of these blocks."""
        ratio = self.ratio
        for _ in range(ROUNDS if ratio else 0):
            ratio = self.misreading / blocks.misfit(log_rates, ratio).noise()
        return ratio

    def ladder(self, tangent: Tangent) -> Ladder:
        """The noise is that of twice the first block which the next two do not contradict.

        The bias from correlation halves with each doubling, so that leaves it inside the interval.
        """
        rungs = [self.rung(blocks, tangent) for blocks in self.sizes]
        rungs = rungs[:1] + [rung for rung in rungs[1:] if rung.freedom >= LEAST_FREEDOM]
        for level, own in enumerate(rungs[:-1]):
            later = rungs[level + 1 : level + 3]
            errors = np.sqrt([2 / rung.weight * abs(1 - rung.freedom / own.freedom) for rung in later])
            if (np.abs(np.log([rung.noise / own.noise for rung in later])) < STANDARD_ERRORS * errors).all():
                return Ladder(rungs, later[0], settled=True)
        return Ladder(rungs, rungs[-1], settled=len(rungs) == 1)

    def rung(self, blocks: Blocks, tangent: Tangent) -> Rung:
        """With the law's constants fitted again to these blocks, to first order."""
        ratio = self.ratio_in(blocks, tangent.log_rates)
        misfit, within, _ = derivatives(blocks, tangent, ratio)
        basis = independent(within, misfit)[0]
        left = 1 - ((misfit.residuals @ basis) ** 2).sum() / (misfit.noise() * misfit.freedom)
        fitted = basis.shape[1]
        freedom = max(misfit.freedom - fitted, 1)
        noise = float(misfit.noise(fitted) * max(left, np.finfo(float).eps))
        return Rung(blocks, noise, freedom, freedom * misfit.of_noise**2)


def derivatives(blocks: Blocks, tangent: Tangent, ratio: float) -> tuple[Misfit, Array, Array]:
    """The misfit; and the change of its residuals, and of its log-speeds, with each constant."""
    misfit = blocks.misfit(tangent.log_rates, ratio)
    within = np.zeros((len(misfit.residuals), len(tangent.slopes)))
    between = np.zeros((len(misfit.cycles), len(tangent.slopes)))
    for column, slope in enumerate(tangent.slopes):
        step = STEP / (np.abs(slope).max() or 1.0)
        moved = blocks.misfit(tangent.log_rates + step * slope, ratio)
        within[:, column] = (moved.residuals - misfit.residuals) / step
        between[:, column] = (moved.log_speeds - misfit.log_speeds) / step
    return misfit, within, between


def independent(within: Array, misfit: Misfit) -> tuple[Array, Array]:
    """An orthonormal basis of the changes that the constants can make in the residuals; and their directions."""
    vectors, sizes, directions = np.linalg.svd(within, full_matrices=False)
    seen = sizes > INDEPENDENT * np.sqrt(misfit.cycles.sum())
    return vectors[:, seen], directions[seen]
