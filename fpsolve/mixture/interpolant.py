"""Gauss rules for ∫ φ(z) Φ(g(z)) dz, where the probit g is known at some normal scores z, the nodes.

In each gap g is the polynomial through the nearest nodes. The rule's panels close in on the zero of that polynomial,
so a step in Φ(g) is resolved however sharp it is, at no cost in solves. Each tail, beyond the last node, counts as one
more gap, in which g is constant.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from fpsolve.core.distributions import normal_density
from fpsolve.core.quadrature import Array, floats, gauss_panels, lagrange_stencils

HIGHEST_COUNT = 6
"""The polynomials go through at most so many nodes. Through more, they would ring beside a kink."""
PANEL_ENDS = floats([-np.inf, -8, -5, -2.5, 0, 2.5, 5, 8, np.inf])
PANEL_POINTS = 6
"""The panels end at these values of the probit. So many points integrate a normal density over one."""
RULE_ERROR = 1e-7
"""The relative error of that rule, which no comparison of two polynomials shows."""
NEWTON_STEPS = 5
"""From the zero of the chord, so many steps find the zero of a polynomial that is nearly straight to rounding."""
LARGEST_PROBIT = 40.0
"""The normal tail is 0 in floating point from here on."""


@dataclass(frozen=True)
class Rule:
    """The points of the rule at each time. Each array is shaped (gap, time, point), and the two tails are gaps.

    Attributes
    ----------
    scores, weights : array
        The points z, and the probability that each stands for.
    probits, rates : array
        g, and its derivative in time.
    """

    scores: Array
    weights: Array
    probits: Array
    rates: Array

    @classmethod
    def of(cls, nodes: Array, probits: Array, rates: Array, count: int) -> "Rule":
        """Return the rule whose polynomials go through `count` nodes each.

        `nodes` is shaped (node,), and `probits` and `rates` (node, time). A node whose probit is infinite is in no
        polynomial, and beside it Φ(g) is taken as the mean of its values at the ends of the gap.
        """
        finite = np.isfinite(probits[:, 0])
        stencils, to_powers = _stencils(nodes, finite, count)
        probit_powers = np.moveaxis(to_powers @ np.where(finite[:, None], probits, 0.0)[stencils], 1, 0)
        rate_powers = np.moveaxis(to_powers @ rates[stencils], 1, 0)
        unbridged = ~(finite[:-1] & finite[1:])
        mean_of_ends = (ndtr(probits[:-1]) + ndtr(probits[1:]))[unbridged] / 2
        probit_powers[0, unbridged] = ndtri(mean_of_ends).clip(-LARGEST_PROBIT, LARGEST_PROBIT)

        fractions, weights = gauss_panels(_panel_ends(probit_powers), PANEL_POINTS)
        fractions, weights = (values.reshape(*values.shape[:2], -1) for values in (fractions, weights))
        widths = np.diff(nodes)[:, None, None]
        scores = nodes[:-1, None, None] + widths * fractions

        def with_tails(inner: Array, tails: Array) -> Array:
            lower, upper = np.broadcast_to(tails.reshape(2, 1, -1, 1), (2, 1, *inner.shape[1:]))
            return np.concatenate([lower, inner, upper])

        ends = nodes[[0, -1]]
        tail_masses = ndtr(ends * [1, -1])
        return cls(
            with_tails(scores, normal_density(ends) / tail_masses * [-1, 1]),
            with_tails(widths * weights * normal_density(scores), tail_masses / scores.shape[-1]),
            with_tails(_horner(probit_powers[..., None], fractions), probits[[0, -1]]),
            with_tails(_horner(rate_powers[..., None], fractions), rates[[0, -1]]),
        )

    @property
    def failed(self) -> Array:
        """What each point adds to Q."""
        return floats(self.weights * ndtr(self.probits))

    @property
    def density(self) -> Array:
        """What each point adds to f."""
        return floats(self.weights * normal_density(self.probits.clip(-LARGEST_PROBIT, LARGEST_PROBIT)) * self.rates)


def _stencils(nodes: Array, finite: Array, count: int) -> tuple[Array, Array]:
    """Return each gap's nodes, shaped (gap, count), and the matrix that takes their values to the polynomial's powers.

    The powers are of the fraction of the way across the gap. A stencil stays within its run of finite nodes. In a run
    that is short, every `count` is lowered alike, so that two orders still differ.
    """
    stencils = np.zeros((len(nodes) - 1, count), dtype=int)
    to_powers = np.zeros((len(nodes) - 1, count, count))
    for run in np.split(np.arange(len(nodes)), np.flatnonzero(np.diff(finite)) + 1):
        if not finite[run[0]] or len(run) < 2:
            continue
        used = max(count - max(HIGHEST_COUNT - len(run), 0), 1)
        gaps = run[:-1]
        near = np.clip(gaps + 1 - used // 2, run[0], run[-1] + 1 - used)[:, None] + np.arange(used)
        fractions = (nodes[near] - nodes[gaps, None]) / np.diff(nodes)[gaps, None]
        stencils[gaps, :used] = near
        to_powers[gaps, :used, :used] = np.linalg.inv(fractions[..., None] ** np.arange(used))
    return stencils, to_powers


def _horner(powers: Array, x: Array) -> Array:
    return floats(np.polynomial.polynomial.polyval(x, powers, tensor=False))


def _panel_ends(powers: Array) -> Array:
    """Return the ends of the panels as fractions of each gap, shaped (gap, time, end), from (power, gap, time)."""
    derivative = np.polynomial.polynomial.polyder(powers)
    zero = np.zeros(powers.shape[1:])
    slope = powers[1:].sum(axis=0)
    for _ in range(NEWTON_STEPS):
        slope = np.where(np.abs(slope) > 1, slope, 1.0)  # A gentler polynomial needs no more than one panel.
        inside = zero.clip(0, 1)
        zero = inside - _horner(powers, inside) / slope
        slope = _horner(derivative, zero.clip(0, 1))
    return floats((zero[..., None] + PANEL_ENDS / np.maximum(np.abs(slope), 1.0)[..., None]).clip(0, 1))


def interpolate(nodes: Array, values: Array, scores: Array, count: int) -> Array:
    """Interpolate a table that is NaN at some nodes, by polynomials through `count` of the other nodes.

    Parameters
    ----------
    nodes : (node,) array
        The rising scores of the solves.
    values : (node, column) array
        The table.
    scores : (...) array
        Where it is wanted. It is extrapolated as far as the next node at which it is NaN, and is constant from there.

    Returns
    -------
    (..., column) array
        NaN if no node has a value.
    """
    known = np.flatnonzero(np.isfinite(values).all(axis=1))
    if not len(known):
        return np.full((*scores.shape, values.shape[1]), np.nan)
    within = scores.clip(nodes[max(known[0] - 1, 0)], nodes[min(known[-1] + 1, len(nodes) - 1)])
    indices, weights = lagrange_stencils(nodes[known], within, count)
    return floats(np.einsum("...k,...kc->...c", weights, values[known][indices]))
