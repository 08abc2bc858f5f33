"""Finding where some functions of one variable jump, bend, or change quickly.

The range is cut into panels until a polynomial fits every sample in each. A panel that it does not fit is cut at its
sharpest place, if that stays sharp however closely one looks, and otherwise in the middle. How sharp a place is shows
in the fourth differences: when their spacing shrinks r-fold, they shrink r⁴-fold if the function is smooth, r-fold at a
bend, and not at all at a jump or a pole.
"""

from collections import deque
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fpsolve.core.passage.base import SAME_TIME
from fpsolve.core.quadrature import LARGEST, TINY, Array, floats

DEGREE = 12
"""The first pass of a solve evaluates each stretch at 21 times, so it cannot overlook a polynomial of this degree."""
MISFIT = 1e-5
"""Of the panel's largest value. A feature that is both this low and narrow is not looked for."""
BACKGROUND = 1e-2
"""No panel is measured against less than this share of a function's mean size, or a pulse's tails would never end."""
OUTLIERS = 4
"""Samples that may lie next to a pole, and are left out of that mean."""
FEWEST_SAMPLES = 49
"""In a panel, and in each closer look."""
DIFFERENCE = 4
"""A look spans the five samples of one difference and one more on each side, so the next is 8 times closer."""
SMOOTH = 500.0
"""Differences that shrink more than this in a look are smooth: between the 64 of a jump in curvature, and 4,096."""
ROUNDING = 100 * np.finfo(float).eps
"""Of a function's values and of its argument, as it shows in a fourth difference."""
FAINTEST = 1e-10
"""Smaller differences than this share of the values may be nothing but the function's own noise."""

Sampler = Callable[[Array], Array]
"""From some points, to the values of several functions there: shaped (function, point)."""


class Features(NamedTuple):
    sharp: Array
    """Jumps, bends, poles, and the ends of where a function exists."""
    edges: Array
    """Those, and the further edges between panels."""
    complete: bool = True
    """False if there were more than were wanted."""


NO_FEATURES = Features(np.empty(0), np.empty(0))


def find_features(sample: Sampler, edges: Array, samples: int, most: int) -> Features:
    """Between the first and last of some known `edges`, with at least so many samples over that whole range."""
    spacing = np.ptp(edges) / samples
    sizes = np.abs(np.nan_to_num(sample(_middles(edges[0], edges[-1], samples)), posinf=0.0, neginf=0.0))
    background = BACKGROUND * np.partition(sizes, -OUTLIERS)[:, :-OUTLIERS].mean(axis=1)
    sharp: list[float] = []
    cuts: list[float] = []
    panels = deque(pairwise(edges.tolist()))
    while panels and len(cuts) <= most:
        low, high = panels.popleft()
        count = max(int(np.ceil((high - low) / spacing)), FEWEST_SAMPLES)
        if _fits(sample, low, high, count, background):
            continue
        cut = _sharpest(sample, low, high, count)
        if cut is not None:
            sharp.append(cut)
        elif high - low > spacing:
            cut = (low + high) / 2
        else:
            continue
        cuts.append(cut)
        panels += [(low, cut), (cut, high)]
    return Features(np.sort(sharp), np.sort(cuts), complete=not panels)


def _middles(low: float, high: float, count: int) -> Array:
    return floats(low + (high - low) * (np.arange(count) + 1 / 2) / count)


@lru_cache(8)
def _interpolation(count: int) -> tuple[Array, Array]:
    """Chebyshev's nodes and `count` even points, from 0 to 1; and the matrix from values at the first to the second."""
    nodes, even = chebyshev.chebpts1(DEGREE + 1), _middles(-1, 1, count)
    matrix = chebyshev.chebvander(even, DEGREE) @ np.linalg.inv(chebyshev.chebvander(nodes, DEGREE))
    return (np.append(nodes, even) + 1) / 2, matrix.T.copy()


def _fits(sample: Sampler, low: float, high: float, count: int, background: Array) -> bool:
    """A function that exists nowhere in the panel has no features there either."""
    shares, matrix = _interpolation(count)
    values = sample(low + (high - low) * shares)
    exists = np.isfinite(values)
    if not exists.all():
        if (exists.any(axis=1) != exists.all(axis=1)).any():
            return False
        values = np.where(exists, values, 0.0)
    misfits = np.abs(values[:, : DEGREE + 1] @ matrix - values[:, DEGREE + 1 :]).max(axis=1)
    return bool((misfits <= MISFIT * np.maximum(np.abs(values).max(axis=1), background)).all())


def _sharpest(sample: Sampler, low: float, high: float, count: int) -> float | None:
    """The place in a panel at which the differences are largest, if it is sharp."""
    first, last, before, row = low, high, 0.0, slice(None)
    finest = ROUNDING * max(abs(low), abs(high))
    while True:
        points = _middles(first, last, count)
        spacing, values = (
            (last - first) / count,
            np.nan_to_num(sample(points)[row], nan=-LARGEST).clip(-LARGEST, LARGEST),
        )
        sizes = np.maximum(np.abs(values).max(axis=1), TINY)
        differences = np.abs(np.diff(values, DIFFERENCE))
        own, at = np.unravel_index(np.argmax(differences / sizes[:, None]), differences.shape)
        difference = differences[own, at]
        if difference < before / SMOOTH or (not before and difference < FAINTEST * sizes[own]):
            return None
        noise = ROUNDING * sizes[own] + finest * np.abs(np.diff(values[own])).max() / spacing
        if before and (difference < noise or spacing < finest):
            found = roundest(first, last)
            return (
                found if min(found - low, high - found) > SAME_TIME * max(abs(low), abs(high)) + last - first else None
            )
        row = row if before else slice(own, own + 1)
        first, last = max(points[at] - spacing, low), min(points[at + DIFFERENCE] + spacing, high)
        before, count = difference, FEWEST_SAMPLES


def roundest(low: float, high: float) -> float:
    """The number with the fewest digits in a range, which is most likely the one that the user wrote."""
    if low <= 0 <= high:
        return 0.0
    candidates = (float(f"{(low + high) / 2:.{digits}e}") for digits in range(np.finfo(float).precision + 2))
    return next(candidate for candidate in candidates if low <= candidate <= high)
