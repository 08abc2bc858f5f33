"""The one root finder: Chandrupatla's bracketing method, from SciPy, on many equations at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from fpsolve.core.quadrature import Array, floats

PRECISION = 1e-12
"""The relative precision of a root, unless another is asked for: near what the functions' own rounding allows."""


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
