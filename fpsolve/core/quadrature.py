"""Array helpers that every layer shares: Gauss rules on panels and local interpolation."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from fpsolve.core.errors import InputError

Array = NDArray[Any]
Values = float | NDArray[np.float64]
"""What a public function returns: a number for a number, and an array for an array."""

LARGEST = 1e100
"""No number in a case is larger, so that products of a few stay finite."""
NEARLY = 1e-12
"""A value is kept short of a pole by this share: far above rounding, and far below any tolerance."""
TINY = 1e-300
"""Stands for zero in a logarithm or a divisor."""


def floats(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=float)


def numbers(given: Any, name: str) -> Array:
    """`floats`, for what a user gave."""
    try:
        if given is None or isinstance(given, str):
            raise TypeError
        return floats(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {given!r:.60}; it must be a number, or an array of numbers") from None


@cache
def _unit_rule(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def gauss_panels(breaks: Array, count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights, shaped (..., panel, count), between breaks on the last axis."""
    nodes, weights = _unit_rule(count)
    widths = np.diff(breaks)[..., None]
    return breaks[..., :-1, None] + widths * nodes, widths * weights


def lagrange_stencils(
    knots: Array, points: Array, count: int, first: ArrayLike = 0, last: ArrayLike | None = None, slopes: bool = False
) -> tuple[Array, Array]:
    """Indices and weights, shaped (..., count), that interpolate at points from the nearest knots, or give `slopes`.

    Each point uses only the knots numbered from its `first` to its `last`. If those are fewer, the other weights are 0.
    """
    top = np.asarray(len(knots) - 1 if last is None else last)
    start = np.maximum(np.minimum(np.searchsorted(knots, points) - count // 2, top + 1 - count), first)
    wanted = start[..., None] + np.arange(count)
    used, indices = wanted <= top[..., None], np.minimum(wanted, top[..., None])
    near = knots[indices]
    others = ~np.eye(count, dtype=bool) & used[..., None, :] & used[..., None]
    gaps = np.where(others, near[..., :, None] - near[..., None, :], 1.0)
    # A polynomial's slope is the imaginary part of its value a tiny step off the real line.
    step = 1j / LARGEST * (near[..., -1:] - near[..., :1]) if slopes else 0.0
    weights = np.where(others, (points[..., None] + step - near)[..., None, :] / gaps, 1.0).prod(axis=-1) * used
    return indices, (weights.imag / np.imag(step) if slopes else weights)


def stencil_matrix(indices: Array, weights: Array, columns: int) -> Any:
    """Stencils shaped (point, count), as a sparse matrix with one row for each point."""
    rows = np.arange(0, indices.size + 1, indices.shape[1])
    return csr_array((weights.ravel(), indices.ravel(), rows), shape=(len(indices), columns))


def running_sum(panels: Array) -> Array:
    """From 0, the sums of values shaped (panel, point) up to the end of each panel."""
    return floats(np.cumulative_sum(panels.sum(axis=-1), include_initial=True))


def subdivide(mesh: Array, parts: int) -> Array:
    """The mesh with each interval cut into equal parts."""
    inner = mesh[:-1, None] + np.diff(mesh)[:, None] * (np.arange(parts) / parts)
    return np.append(inner.ravel(), mesh[-1])


def level_off(values: Array, start: float, reach: float) -> Array:
    """The values up to `start`. Above it they bend over, with six smooth derivatives, towards start + reach."""
    levelled, above = np.array(values, dtype=float), values > start
    past = np.minimum((levelled[above] - start) / reach, LARGEST ** (1 / 6))
    levelled[above] = start + reach * past / np.cbrt(np.sqrt(1 + (past * past * past) ** 2))
    return levelled


def extrapolated(fine: Array, coarse: Array, order: int = 2) -> Array:
    """Richardson's value, from results with a spacing and with twice that spacing, whose error is of this order."""
    return floats(fine + (fine - coarse) / (2**order - 1))


def ranks(counts: Array) -> tuple[Array, Array]:
    """For groups of some sizes laid end to end, return each member's group and its place in that group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def accumulate_in_groups(operation: np.ufunc, values: Array, group: Array) -> Array:
    """Return the running sum or maximum within each run of equal `group`.

    It doubles its reach in each pass (Hillis and Steele, 1986), so a small group keeps its digits beside a huge one.
    """
    values, reach = values.copy(), 1
    while (same := group[reach:] == group[:-reach]).any():
        values[reach:] = np.where(same, operation(values[reach:], values[:-reach]), values[reach:])
        reach *= 2
    return values
