"""A stress history, counted into levels by the rainflow method."""

from collections.abc import Callable, Iterable

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array


def count_cycles(
    stresses: Array, watch: Callable[[Iterable[float], int], Iterable[float]] = lambda points, _: points
) -> tuple[Array, Array, Array]:
    """The maximum, minimum and count of each distinct cycle in a history that repeats (ASTM E1049).

    Starting and ending on the highest peak closes the residue. `watch` may wrap the reversals to
    show progress.
    """
    import rainflow

    top = int(np.argmax(stresses))
    points = np.concatenate([stresses[top:], stresses[: top + 1]])
    points = points[np.append(True, np.diff(points) != 0)]
    if len(points) < 3:
        raise InputError("the history has no cycles: every stress in it is the same")
    rising = np.diff(points) > 0
    points = points[np.concatenate([[True], rising[1:] != rising[:-1], [True]])]
    fields = np.dtype([(name, float) for name in ("range", "mean", "count")] + [("from", int), ("to", int)])
    cycles = np.fromiter(rainflow.extract_cycles(watch(memoryview(points), len(points))), fields)
    ends = points[cycles["from"]], points[cycles["to"]]
    # Complex numbers sort by the real part first, which makes pairs quick to merge.
    levels, level_of = np.unique(-np.maximum(*ends) + 1j * np.minimum(*ends), return_inverse=True)
    return -levels.real, levels.imag.copy(), np.bincount(level_of, cycles["count"])
