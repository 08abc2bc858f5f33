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
"""A panel is smooth if a polynomial of this degree fits it. No first pass of a solve can overlook such a polynomial."""

MISFIT = 1e-5
"""It must fit to this share of the panel's largest value. A feature that is both this low and narrow is not sought."""

BACKGROUND = 1e-2
"""No panel is measured against less than this share of a function's mean size, or a pulse's tails would never end."""

OUTLIERS = 4
"""So many samples may lie next to a pole, and are left out of that mean."""

FEWEST_SAMPLES = 49
"""A panel, and each closer look, has at least so many samples: four for each coefficient of the polynomial."""

DIFFERENCE = 4
"""A look spans the five samples of one difference and one more on each side, so the next is 8 times closer."""

SMOOTH = 500.0
"""Differences that shrink more than this in a look are smooth: between the 64 of a jump in curvature, and 4,096."""

ROUNDING = 100 * np.finfo(float).eps
"""The relative rounding of a function's values and of its argument, as it shows in a fourth difference."""

NEAR_ZERO = 1e-4
"""A place that is nearer to zero than this share of its panel is found no more closely than one at that distance."""

FAINTEST = 1e-10
"""Smaller differences than this share of the values may be nothing but the function's own noise."""

Sampler = Callable[[Array], Array]
"""It gives the values of several functions at some points, shaped (function, point)."""


class Features(NamedTuple):
    """The places where some functions are not smooth.

    Attributes
    ----------
    sharp : (place,) array
        The jumps, bends and poles, and the ends of where a function exists.
    edges : (edge,) array
        Those places, and the further edges between the panels in which the functions are polynomials.
    complete : bool
        It is false if the search stopped at the most that were wanted.
    """

    sharp: Array
    edges: Array
    complete: bool = True


NO_FEATURES = Features(np.empty(0), np.empty(0))


def find_features(sample: Sampler, edges: Array, samples: int, most: int) -> Features:
    """Find up to `most` features within the range of some known `edges`, from at least so many samples."""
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
    """Return Chebyshev's nodes followed by even points, from 0 to 1, and the matrix from values at those to these."""
    nodes, even = chebyshev.chebpts1(DEGREE + 1), _middles(-1, 1, count)
    matrix = chebyshev.chebvander(even, DEGREE) @ np.linalg.inv(chebyshev.chebvander(nodes, DEGREE))
    return (np.append(nodes, even) + 1) / 2, matrix.T.copy()


def _fits(sample: Sampler, low: float, high: float, count: int, background: Array) -> bool:
    """Return whether a polynomial fits each function in a panel. One that exists nowhere in it has no features."""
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
    """Return the place in a panel at which the differences are largest, if it stays sharp in ever closer looks."""
    first, last = low, high
    functions, previous = slice(None), 0.0
    while True:
        points = _middles(first, last, count)
        spacing = (last - first) / count
        values = np.nan_to_num(sample(points)[functions], nan=-LARGEST).clip(-LARGEST, LARGEST)
        sizes = np.maximum(np.abs(values).max(axis=1), TINY)
        differences = np.abs(np.diff(values, DIFFERENCE))
        worst, at = np.unravel_index(np.argmax(differences / sizes[:, None]), differences.shape)
        difference = differences[worst, at]
        if difference < previous / SMOOTH or (not previous and difference < FAINTEST * sizes[worst]):
            return None

        finest = ROUNDING * max(abs(first), abs(last), NEAR_ZERO * (high - low))
        noise = ROUNDING * sizes[worst] + finest * np.abs(np.diff(values[worst])).max() / spacing
        is_lost_in_noise = difference < noise and spacing > DIFFERENCE**2 * finest
        if not (previous and is_lost_in_noise):
            first, last = max(points[at] - spacing, low), min(points[at + DIFFERENCE] + spacing, high)
        if previous and (is_lost_in_noise or spacing < finest):
            place = roundest(first, last)
            is_inside = min(place - low, high - place) > SAME_TIME * max(abs(low), abs(high)) + last - first
            return place if is_inside else None
        functions = functions if previous else slice(worst, worst + 1)
        previous, count = difference, FEWEST_SAMPLES


def roundest(low: float, high: float) -> float:
    """Return the number with the fewest digits in a range, which is most likely the one that the user wrote."""
    if low <= 0 <= high:
        return 0.0
    candidates = (float(f"{(low + high) / 2:.{digits}e}") for digits in range(np.finfo(float).precision + 2))
    return next(candidate for candidate in candidates if low <= candidate <= high)
