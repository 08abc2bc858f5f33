"""Quadrature over what is drawn once for each part, on a lattice of normal scores.

The trapezoid rule converges exponentially if the failure probability changes smoothly with C.
It does not when the crack starts from a point or a sharp edge: given C, failure then comes at
almost one time, and the rule gives a staircase. There the densities are interpolated between
lattice nodes instead, each shifted by the extra damage that a different C would have done, and
the interpolant is integrated against the limit. `Kernel` is one node's share of that integral.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from fpsolve.distributions import Distribution, Uncertain, at_score, median, normal_density, score_of
from fpsolve.pde.goal import FLOOR
from fpsolve.pde.stencils import HALF, ORDER, interpolation_stencils
from fpsolve.quadrature import Array, floats, gauss_panels


def score_range(tolerance: float) -> tuple[float, float]:
    """How far to go on the safe side of a distribution, and on the dangerous side."""
    return float(-ndtri(tolerance / 100)), float(-ndtri(FLOOR * tolerance / 10))


def lattice(spacing: float, tolerance: float, danger: int) -> Array:
    """Scores at multiples of the spacing. `danger` is the sign of the dangerous side."""
    safe, dangerous = score_range(tolerance)
    return floats(
        danger * spacing * np.arange(-np.floor(safe / spacing + 0.3), np.floor(dangerous / spacing + 0.3) + 1)
    )


def trapezoid_weights(scores: Array) -> Array:
    weights = normal_density(scores)
    return floats(weights / weights.sum())


def speed_at(coefficient: Uncertain, score: Array | float) -> Array:
    """C over its median. A normal C is negative far out, where the crack is taken as all but still."""
    return floats(np.maximum(at_score(coefficient, score) / median(coefficient), 1e-4))


def _cardinal(offset: Array) -> Array:
    """The weight that interpolation gives to a node this many spacings away."""
    indices, weights = interpolation_stencils(np.clip(offset, -HALF, HALF) + ORDER, 2 * ORDER + 1)
    return floats((weights * (indices == ORDER)).sum(axis=-1))


@dataclass(frozen=True)
class Kernel:
    coefficient: Distribution
    score: float
    spacing: float

    @cached_property
    def speed(self) -> float:
        return float(speed_at(self.coefficient, self.score))

    @cached_property
    def breaks(self) -> Array:
        return self.score + self.spacing * np.arange(-HALF, HALF + 1)

    @cached_property
    def weight(self) -> float:
        scores, weights = gauss_panels(self.breaks, 4)
        return float((weights * self._density(scores)).sum())

    @cached_property
    def _extremes(self) -> Array:
        return speed_at(self.coefficient, self.breaks[[0, -1]]) - self.speed

    def reaches(self, gaps: Array, ages: Array) -> Array:
        """For each age, whether any C in this kernel puts the limit among the landmarks."""
        slowest, fastest = self._extremes
        among = (gaps.max(axis=-1) >= slowest * ages[..., 0]) & (gaps.min(axis=-1) <= fastest * ages[..., 0])
        return np.asarray(among.any(axis=-1) & (ages[:, 0, 0] > 0))

    def rule(self, gaps: Array, ages: Array) -> tuple[Array, Array]:
        """Extra speeds and their weights (which sum to 1), on a new last axis in place of `gaps`'s.

        `gaps` are the distances to the limit from the density's landmarks, after `ages`.
        """
        reaching = self._score(self.speed + gaps / np.maximum(ages, 1e-100))
        own = np.broadcast_to(self.breaks, (*gaps.shape[:-1], ORDER + 1))
        breaks = np.sort(np.concatenate([np.clip(reaching, own[..., :1], own[..., -1:]), own], axis=-1))
        scores, weights = (a.reshape(*gaps.shape[:-1], -1) for a in gauss_panels(breaks, 4))
        return speed_at(self.coefficient, scores) - self.speed, weights * self._density(scores) / self.weight

    def spread(self, distances: Array, ages: Array) -> Array:
        """The density in z, at distances ahead of a point, that the scatter of C gives it after an age."""
        extra, scale = distances / ages, median(self.coefficient)
        near = (extra > self._extremes[0]) & (extra < self._extremes[1])
        speeds, density = self.speed + extra[near], np.zeros(extra.shape)
        share = _cardinal((self._score(speeds) - self.score) / self.spacing)
        density[near] = share * self.coefficient.pdf(speeds * scale) * scale / self.weight
        return floats(density / ages)

    def _score(self, speeds: Array) -> Array:
        return score_of(self.coefficient, speeds * median(self.coefficient))

    def _density(self, scores: Array) -> Array:
        return floats(normal_density(scores) * _cardinal((scores - self.score) / self.spacing))
