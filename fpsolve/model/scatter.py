"""The random inputs, which are sampled once for each part, and the Gaussian copula that joins them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fpsolve.core.distributions import Distribution, at_score, median
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import Range

NEAR_ZERO = 1e-4
"""A positive input is held above this share of its median, since a normal distribution is negative far in its tail."""


@dataclass(frozen=True)
class RandomInput:
    """One input that differs from part to part."""

    distribution: Distribution
    range: Range = field(default=Range(0, above=True))
    """The values that the model accepts. A case that puts much probability outside them is refused."""

    @cached_property
    def median(self) -> float:
        return median(self.distribution)

    def at(self, score: Array | float) -> Array:
        """Return the value at each normal score, held within the range."""
        margin = NEAR_ZERO * self.median if self.range.above else 0.0
        return floats(np.clip(at_score(self.distribution, score), self.range.least + margin, self.range.most))

    def over_median(self, score: Array | float) -> Array:
        return self.at(score) / self.median


@dataclass(frozen=True)
class Scatter:
    """The random inputs of a part, and their correlations.

    Attributes
    ----------
    inputs : dict
        The random inputs by their dotted keys. The part itself holds C, the flaw, the limit and the toughness.
    correlations : dict
        The correlation of the normal scores of each pair of keys, which may be any of those four too.
    """

    inputs: dict[str, RandomInput] = field(default_factory=dict)
    correlations: dict[frozenset[str], float] = field(default_factory=dict)

    def matrix(self, keys: Sequence[str]) -> Array:
        """Return the correlation matrix of some inputs, with the shape (len(keys), len(keys))."""
        rows = [[self.correlations.get(frozenset((one, other)), one == other) for other in keys] for one in keys]
        return floats(rows).reshape(len(keys), len(keys))


class Update(NamedTuple):
    """The mean and the standard deviation of one random input, before a crack's readings and after them."""

    mean_before: float
    std_before: float
    mean_after: float
    std_after: float
