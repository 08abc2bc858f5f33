"""Array helpers that every layer shares: Gauss rules on panels and local interpolation."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

NEARLY = 1e-12
"""A value is kept short of a pole by this share: far above rounding, and far below any tolerance."""
TINY = 1e-300
"""Stands for zero in a logarithm or a divisor."""


def floats(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=float)


@cache
def _unit_rule(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def gauss_panels(breaks: Array, count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights, shaped (..., panel, count), between breaks on the last axis."""
    nodes, weights = _unit_rule(count)
    widths = np.diff(breaks)[..., None]
    return breaks[..., :-1, None] + widths * nodes, widths * weights


def lagrange_stencils(knots: Array, points: Array, count: int) -> tuple[Array, Array]:
    """Indices and weights, shaped (..., count), that interpolate at points from the nearest knots."""
    count = min(count, len(knots))
    first = np.clip(np.searchsorted(knots, points) - count // 2, 0, len(knots) - count)
    indices = first[..., None] + np.arange(count)
    near = knots[indices]
    same = np.eye(count, dtype=bool)
    gaps = np.where(same, 1.0, near[..., :, None] - near[..., None, :])
    factors = np.where(same, 1.0, (points[..., None] - near)[..., None, :] / gaps)
    return indices, factors.prod(axis=-1)


def interpolation_matrix(knots: Array, points: Array, count: int) -> Array:
    """The same interpolation as a matrix with one row for each point."""
    indices, weights = lagrange_stencils(knots, points, count)
    matrix = np.zeros((len(points), len(knots)))
    np.put_along_axis(matrix, indices, weights, axis=1)
    return matrix


def subdivide(mesh: Array, parts: int) -> Array:
    """The mesh with each interval cut into equal parts."""
    inner = mesh[:-1, None] + np.diff(mesh)[:, None] * (np.arange(parts) / parts)
    return np.append(inner.ravel(), mesh[-1])


def level_off(values: Array, start: float, reach: float) -> Array:
    """The values up to `start`. Above it they bend over, with six smooth derivatives, towards start + reach."""
    levelled, above = np.array(values, dtype=float), values > start
    past = np.minimum((levelled[above] - start) / reach, 1e30)
    levelled[above] = start + reach * past / np.cbrt(np.sqrt(1 + (past * past * past) ** 2))
    return levelled


def extrapolated(fine: Array, coarse: Array, order: int = 2) -> Array:
    """Richardson's value, from results with a spacing and with twice that spacing, whose error is of this order."""
    return floats(fine + (fine - coarse) / (2**order - 1))
