"""Bracketing searches for many unknowns at once: roots, and the point at which a condition starts to hold."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from fpsolve.core.quadrature import Array, floats

PRECISION = 1e-12
"""The relative precision of a root, which is near what the rounding of the functions allows."""

SECTIONS = 16
"""`first_where` cuts a bracket into so many parts at once, so that one call does the work of four bisections."""


def root(
    function: Callable[..., ArrayLike],
    low: ArrayLike,
    high: ArrayLike,
    *arguments: ArrayLike,
    within: float = 0.0,
    residual: float = 0.0,
) -> Array:
    """Solve `function(x, *arguments) = 0` elementwise, by Chandrupatla's method as SciPy's `find_root` has it.

    Parameters
    ----------
    function : callable
        It is given flat arrays, of just the equations that are not yet solved.
    low, high : array_like
        The ends of each bracket.
    *arguments : array_like
        Further arguments of the function. They are broadcast with `low` and `high`.
    within, residual : float
        The search also stops once x is known to `within`, or the function is no larger than `residual`.

    Returns
    -------
    array
        The roots, in the broadcast shape. A root is NaN if the function has one sign at both ends of its bracket.
    """
    low, high, *columns = np.broadcast_arrays(floats(low), floats(high), *arguments)
    if not low.size:
        return floats(low)
    tolerances = {"xrtol": PRECISION, "xatol": within, "fatol": residual}
    flat = tuple(column.ravel() for column in columns)
    result = find_root(function, (low.ravel(), high.ravel()), args=flat, tolerances=tolerances)
    return np.where(result.success, result.x, np.nan).reshape(low.shape)


def scalar_root(function: Callable[[float], float], low: float, high: float, within: float) -> float:
    """Return the `root` of a function that takes one number at a time."""
    return float(root(np.vectorize(function, otypes=[float]), low, high, within=within))


def first_where(
    holds: Callable[[Array], Array], low: Array, high: Array, within: float, sections: int = SECTIONS
) -> tuple[Array, Array]:
    """Bracket the first x from each `low` to its `high` at which a condition holds, to a width of `within`.

    Parameters
    ----------
    holds : callable
        The condition. It maps x shaped (point, bracket) to booleans of that shape, so it is called only a few times.
    low, high : (bracket,) array
        The ends of each bracket.
    within : float
        The width at which to stop.
    sections : int
        The parts into which a bracket is cut at once.

    Returns
    -------
    low, high : (bracket,) array
        The narrowed brackets. Where the condition holds nowhere, the bracket closes on `high`.
    """
    while np.abs(high - low).max(initial=0.0) > within:
        points = np.linspace(low, high, sections + 1)
        held = np.ones(points[1:].shape, dtype=bool)
        held[:-1] = holds(points[1:-1])
        first = held.argmax(axis=0)[None]
        low, high = (np.take_along_axis(points, end, axis=0)[0] for end in (first, first + 1))
    return low, high


def last_allowed(allowed: Callable[[Array], Array], inside: Array, outside: Array) -> Array:
    """Return the ends of the range in which `allowed` holds, by bisection between logarithms inside and outside it."""

    def is_outside(middle: Array) -> Array:
        return np.logical_not(allowed(np.exp(middle[0])))

    inside, outside = np.broadcast_arrays(inside, outside)
    return floats(np.exp(first_where(is_outside, inside, outside, PRECISION, sections=2)[0]))
