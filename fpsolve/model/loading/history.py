"""A stress history, counted into levels by the rainflow method."""

from collections.abc import Callable, Iterable

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats

_RAINFLOW_CYCLE = np.dtype([("range", float), ("mean", float), ("count", float), ("from", int), ("to", int)])
"""The fields that `rainflow.extract_cycles` yields. The last two are indices of reversals."""


def count_cycles(
    stresses: Array, watch: Callable[[Iterable[float], int], Iterable[float]] = lambda points, _: points
) -> tuple[Array, Array, Array, Array]:
    """Count the cycles of a repeating history by the rainflow method of ASTM E1049.

    Parameters
    ----------
    stresses : ndarray, shape (readings,)
        One pass of the history, in order of time.
    watch : callable, optional
        Wraps the reversals to show progress. It is also given their number.

    Returns
    -------
    maximum, minimum, count : ndarray, shape (levels,)
        Each distinct cycle and how often it occurs, from the highest maximum down.
    sequence : ndarray of int, shape (cycles,)
        The level of each cycle, in the order in which their peaks occur. It starts at the highest peak.
    """
    import rainflow

    reversals = _reversals(stresses)
    watched = watch(reversals.data, len(reversals))
    cycles = np.fromiter(rainflow.extract_cycles(watched), _RAINFLOW_CYCLE)
    starts, ends = reversals[cycles["from"]], reversals[cycles["to"]]
    # Complex numbers sort by the real part first, which is a quick way to find equal pairs.
    pairs = -np.maximum(starts, ends) + 1j * np.minimum(starts, ends)
    levels, level_of = np.unique(pairs, return_inverse=True)
    # Half cycles come in pairs, from the highest peak and back to it. The falling one stands for both.
    whole = (cycles["count"] == 1) | (starts > ends)
    peak_index = np.where(starts > ends, cycles["from"], cycles["to"])
    sequence = level_of[whole][np.argsort(peak_index[whole])]
    return -levels.real, levels.imag.copy(), np.bincount(level_of, cycles["count"]), sequence


def _reversals(stresses: Array) -> Array:
    """Return the peaks and valleys. They start and end on the highest peak, so that counting leaves no residue."""
    top = int(np.argmax(stresses))
    points = np.concatenate([stresses[top:], stresses[: top + 1]])
    changes = np.append(True, np.diff(points) != 0)
    points = points[changes]
    if len(points) < 3:
        raise InputError("the history has no cycles: every stress in it is the same")
    rising = np.diff(points) > 0
    turns = np.concatenate([[True], rising[1:] != rising[:-1], [True]])
    return floats(points[turns])
