"""A dimension-adaptive sparse grid of Gauss-Hermite rules (Gerstner and Griebel, 2003).

The rule is a sum of terms, one for each index: a level along each axis. A term is the tensor product of the
differences between the rules of those levels and the ones below. The terms that have not been refined estimate the
error. With no axes, the rule is one point of weight 1.
"""

from collections import defaultdict
from functools import cache
from itertools import product
from math import prod

import numpy as np

Index = tuple[int, ...]
Point = tuple[float, ...]

HIGHEST_LEVEL = 7
"""This level has 15 points, which reach a score of 6.4. What it does not resolve is not smooth."""


@cache
def _difference(level: int) -> dict[float, float]:
    """Return the weights of the rule with 2 × level + 1 points, less those of the level below, by their points."""
    weights: dict[float, float] = defaultdict(float)
    for sign, count in ((1, 2 * level + 1), (-1, 2 * level - 1)):
        if count > 0:
            points, rule = np.polynomial.hermite_e.hermegauss(count)
            points[count // 2] = 0.0  # All the levels share it exactly.
            for point, weight in zip(points.tolist(), (rule / np.sqrt(2 * np.pi)).tolist(), strict=True):
                weights[point] += sign * weight
    return weights


def term(index: Index) -> dict[Point, float]:
    """Return the weights of one term, by their points."""
    factors = product(*(_difference(level).items() for level in index))
    return {tuple(point for point, _ in pairs): prod(weight for _, weight in pairs) for pairs in factors}


def _moved(index: Index, axis: int, step: int) -> Index:
    return (*index[:axis], index[axis] + step, *index[axis + 1 :])


class SparseGrid:
    """The indices in use. Those in the `frontier` have not been refined."""

    def __init__(self, axes: int) -> None:
        origin = (0,) * axes
        self._refined: list[Index] = []
        self.frontier = [origin]
        self.refine(origin)

    @property
    def weights(self) -> dict[Point, float]:
        weights: dict[Point, float] = defaultdict(float)
        for index in (*self._refined, *self.frontier):
            for point, weight in term(index).items():
                weights[point] += weight
        return weights

    def can_refine(self, index: Index) -> bool:
        return max(index) < HIGHEST_LEVEL

    def refine(self, index: Index) -> None:
        """Add each index that is one level above this one, if all those one level below it have been refined."""
        self.frontier.remove(index)
        self._refined.append(index)
        axes = range(len(index))
        for above in (_moved(index, axis, 1) for axis in axes):
            if all(_moved(above, axis, -1) in self._refined for axis in axes if above[axis]):
                self.frontier.append(above)
