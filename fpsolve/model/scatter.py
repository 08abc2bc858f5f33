"""The numbers that are drawn once for each part, and the correlations of their normal scores."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fpsolve.core.distributions import Distribution, at_score, median
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import Range

NEAR_ZERO = 1e-4
"""A positive number that is normal is negative far out. There it is held at this share of its median."""


@dataclass(frozen=True)
class RandomInput:
    distribution: Distribution
    range: Range = field(default=Range(0, above=True))
    """Where the model has a meaning. A case with real weight outside it is refused."""

    @cached_property
    def median(self) -> float:
        return median(self.distribution)

    def at(self, score: Array | float) -> Array:
        least = self.range.least + self.range.above * NEAR_ZERO * self.median
        return floats(np.clip(at_score(self.distribution, score), least, self.range.most))

    def over_median(self, score: Array | float) -> Array:
        return self.at(score) / self.median


@dataclass(frozen=True)
class Scatter:
    inputs: dict[str, RandomInput] = field(default_factory=dict)
    """By their dotted keys: all but C, the flaw, the limit and the toughness, which the part holds itself."""
    correlations: dict[frozenset[str], float] = field(default_factory=dict)
    """Between any two random inputs, those four included."""

    def matrix(self, keys: Sequence[str]) -> Array:
        pairs = [[self.correlations.get(frozenset((one, other)), one == other) for other in keys] for one in keys]
        return floats(pairs).reshape(len(keys), len(keys))
