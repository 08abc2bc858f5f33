"""Array helpers that every layer shares: Gauss rules, local interpolation, extrapolation and sums in groups."""

from contextlib import suppress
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
"""This stands for zero in a logarithm or a divisor."""


def floats(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=float)


def numbers(argument: Any, name: str) -> Array:
    """Return a user's argument as an array of floats, or refuse it by its name."""
    if argument is not None and not isinstance(argument, str):
        with suppress(TypeError, ValueError):
            return floats(argument)
    raise InputError(f"{name} is {argument!r:.60}; it must be a number, or an array of numbers")


@cache
def _unit_rule(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def gauss_panels(breaks: Array, count: int) -> tuple[Array, Array]:
    """Return a composite Gauss-Legendre rule.

    Parameters
    ----------
    breaks : (..., panel + 1) array
        The ends of the panels.
    count : int
        The number of nodes in each panel.

    Returns
    -------
    nodes, weights : (..., panel, count) array
    """
    nodes, weights = _unit_rule(count)
    widths = np.diff(breaks)[..., None]
    return breaks[..., :-1, None] + widths * nodes, widths * weights


def lagrange_stencils(
    knots: Array, points: Array, count: int, first: ArrayLike = 0, last: ArrayLike | None = None, slopes: bool = False
) -> tuple[Array, Array]:
    """Return stencils for Lagrange interpolation at some points, each from its nearest knots.

    Parameters
    ----------
    knots : (knot,) array
        The rising positions at which values are known.
    points : (...) array
        The positions at which they are wanted.
    count : int
        The number of knots in a stencil.
    first, last : int or (...) integer array
        The indices of the first and the last knot that each point may use. By default it may use any.
    slopes : bool
        Whether to give the derivative of the interpolant, in place of its value.

    Returns
    -------
    indices, weights : (..., count) array
        The result is `(weights * values[indices]).sum(axis=-1)`. If a point may use fewer than `count` knots, its
        other weights are 0.
    """
    last = np.asarray(len(knots) - 1 if last is None else last)
    centred = np.searchsorted(knots, points) - count // 2
    start = np.maximum(np.minimum(centred, last + 1 - count), first)
    wanted = start[..., None] + np.arange(count)
    used = wanted <= last[..., None]
    indices = np.minimum(wanted, last[..., None])
    near = knots[indices]

    # The weight of knot i is the product of (x − x_j) / (x_i − x_j) over the other knots j, which are the last axis.
    others = ~np.eye(count, dtype=bool) & used[..., None, :] & used[..., None]
    gaps = np.where(others, near[..., :, None] - near[..., None, :], 1.0)
    # Complex-step differentiation: a polynomial's slope is the imaginary part of its value just off the real line.
    step = 1j / LARGEST * (near[..., -1:] - near[..., :1]) if slopes else 0.0
    distances = points[..., None] + step - near
    weights = np.where(others, distances[..., None, :] / gaps, 1.0).prod(axis=-1) * used
    return indices, (weights.imag / np.imag(step) if slopes else weights)


def stencil_matrix(indices: Array, weights: Array, columns: int) -> Any:
    """Return stencils shaped (point, count) as a sparse matrix shaped (point, columns)."""
    rows = np.arange(0, indices.size + 1, indices.shape[1])
    return csr_array((weights.ravel(), indices.ravel(), rows), shape=(len(indices), columns))


def running_sum(panels: Array) -> Array:
    """Return the sum of values shaped (panel, point) up to each break, shaped (panel + 1,) and starting at 0."""
    return floats(np.cumulative_sum(panels.sum(axis=-1), include_initial=True))


def subdivide(mesh: Array, parts: int) -> Array:
    """Return a one-dimensional mesh with each interval cut into equal parts."""
    inner = mesh[:-1, None] + np.diff(mesh)[:, None] * (np.arange(parts) / parts)
    return np.append(inner.ravel(), mesh[-1])


def level_off(values: Array, start: float, reach: float) -> Array:
    """Saturate values smoothly: those above `start` bend over towards start + reach, and the others are unchanged.

    The excess x, in units of `reach`, becomes x / (1 + x⁶)^(1/6), which leaves six derivatives continuous at `start`.
    """
    levelled = np.array(values, dtype=float)
    above = values > start
    excess = np.minimum((levelled[above] - start) / reach, LARGEST ** (1 / 6))
    levelled[above] = start + reach * excess / np.cbrt(np.sqrt(1 + (excess * excess * excess) ** 2))
    return levelled


def extrapolated(fine: Array, coarse: Array, order: int = 2) -> Array:
    """Return the Richardson extrapolation of results at one spacing and at twice it, whose error is of this order."""
    return floats(fine + (fine - coarse) / (2**order - 1))


def ranks(counts: Array) -> tuple[Array, Array]:
    """Number the members of groups that are laid end to end.

    Parameters
    ----------
    counts : (group,) integer array
        The size of each group.

    Returns
    -------
    group, rank : (member,) integer array
        Each member's group, and its place in that group, from 0.
    """
    group = np.repeat(np.arange(len(counts)), counts)
    firsts = np.cumsum(counts) - counts
    return group, np.arange(len(group)) - firsts[group]


def accumulate_in_groups(operation: np.ufunc, values: Array, group: Array) -> Array:
    """Return the running sum or maximum within each run of equal `group`.

    It doubles its reach in each pass (Hillis and Steele, 1986), so a small group keeps its digits beside a huge one.

    Parameters
    ----------
    operation : ufunc
        An associative operation, such as `np.add` or `np.maximum`.
    values, group : (member,) array
        The values, and the group of each. The members of a group are adjacent.

    Returns
    -------
    (member,) array
    """
    values = values.copy()
    reach = 1
    while (same := group[reach:] == group[:-reach]).any():
        values[reach:] = np.where(same, operation(values[reach:], values[:-reach]), values[reach:])
        reach *= 2
    return values
