"""Roots of many equations at once, by Chandrupatla's bracketing method from SciPy; and the edge of a condition."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from fpsolve.core.quadrature import Array, floats

PRECISION = 1e-12
"""The relative precision of a root, unless another is asked for: near what the functions' own rounding allows."""

SECTIONS = 16
"""A bracket of an edge is cut into so many at once."""


def root(
    function: Callable[..., ArrayLike],
    low: ArrayLike,
    high: ArrayLike,
    *arguments: ArrayLike,
    within: float = 0.0,
    residual: float = 0.0,
) -> Array:
    """Each x from `low` to `high` at which `function(x, *arguments)` is zero, or NaN if its sign does not change.

    The function is given flat arrays, of just the equations that are not yet solved. The search stops when x is known
    to `within`, or the function is no larger than `residual`.
    """
    low, high, *columns = np.broadcast_arrays(floats(low), floats(high), *arguments)
    if not low.size:
        return floats(low)
    tolerances = {"xrtol": PRECISION, "xatol": within, "fatol": residual}
    flat = tuple(column.ravel() for column in columns)
    found = find_root(function, (low.ravel(), high.ravel()), args=flat, tolerances=tolerances)
    return np.where(found.success, found.x, np.nan).reshape(low.shape)


def scalar_root(function: Callable[[float], float], low: float, high: float, within: float) -> float:
    """`root` for a function that takes one number at a time."""
    return float(root(np.vectorize(function, otypes=[float]), low, high, within=within))


def first_where(holds: Callable[[Array], Array], low: Array, high: Array, within: float) -> tuple[Array, Array]:
    """Bracket the first x from each `low` to its `high` at which a condition holds, to a width of `within`.

    The condition is given many x at once, shaped (point, bracket), which suits one whose every call is dear.
    Where it holds nowhere, the bracket closes on `high`.
    """
    brackets = np.arange(len(low))
    while (high - low).max() > within:
        points = np.linspace(low, high, SECTIONS + 1)
        held = np.vstack([holds(points[1:-1]), np.ones(len(low), dtype=bool)])
        first = held.argmax(axis=0)
        low, high = points[first, brackets], points[first + 1, brackets]
    return low, high
