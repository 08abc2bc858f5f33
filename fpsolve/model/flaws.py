"""Flaws of one shape and many sizes, on the one path that they share.

A flaw that is larger than the path's own is placed on it at the point with the same remaining life. A smaller one stays
where it is, and below the path's start the rate is such that each has its own life too. So every life is kept.
A crack's true length then differs from its place on the path, by a factor that depends on where it started.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.ndimage import map_coordinates

from fpsolve.core.distributions import Distribution, Fixed, Mapped, at_score, is_random
from fpsolve.core.quadrature import LARGEST, NEARLY, TINY, Array, floats
from fpsolve.model.growth import SAME_LENGTH
from fpsolve.model.shape import CREEP, STEP, Paths

TABLE_POINTS = 256
"""In each direction of the table of that factor. It is straight between them to about 1e-5."""


@dataclass(frozen=True)
class Placement:
    """All lengths are logarithms here."""

    actual: Array
    placed: Array
    """Where each `actual` flaw starts on the path."""
    below: tuple[Array, Array]
    """Places short of the path's start, and the rate of ln l there."""
    starts: tuple[float, float]
    excesses: Array
    """True length less place: for starts that are even over that range, at even shares of the way to its end."""

    @classmethod
    def none(cls) -> "Placement":
        """Every flaw stays where it is."""
        return cls(np.zeros(1), np.zeros(1), (np.empty(0), np.empty(0)), (0.0, 1.0), np.zeros((2, 2)))

    @classmethod
    def of(cls, paths: Paths, measured: Array, own: int, ends: Array, failed: float) -> "Placement":
        """`measured` is ln l along each path, `ends` where each fails, and `own` the one that is shared.

        A flaw of the size `failed` has no life at all.
        """
        flaws, last = measured[:, 0], float(ends[own])
        lives, rests = (
            floats([np.interp(*path) for path in zip(ends, measured, values, strict=True)])
            for values in (paths.times, paths.rests)
        )
        lives[rests > STEP] = np.inf
        below, below_lives = _keeping_lives(flaws[: own + 1], lives[: own + 1])
        places = np.append(below[0][len(below[0]) - len(below_lives) :], measured[own])
        # A flaw is followed if it fails, and so do all the larger ones.
        followed = np.flatnonzero((np.cumsum(np.isinf(lives[::-1]))[::-1] == 0) & (flaws < failed))
        if len(followed) < 2 or own not in followed:
            return replace(cls.none(), below=below)

        remaining = np.append(below_lives, lives[own] - paths.times[own])
        starts = np.where(followed > own, np.interp(-lives[followed], -remaining, places), flaws[followed])
        # A flaw that outlives a smaller one is placed beyond it all the same, which errs on the safe side.
        kept = np.append(True, np.diff(np.maximum.accumulate(starts)) > NEARLY) & (starts < last)
        starts, followed = starts[kept], followed[kept]
        ways = np.linspace(starts, last, TABLE_POINTS, axis=1)
        excesses = [
            np.interp(-np.interp(way, places, remaining), paths.times[flaw] - lives[flaw], measured[flaw]) - way
            for way, flaw in zip(ways, followed, strict=True)
        ]
        # A flaw with no life is placed at the end.
        starts, even = np.append(starts, last), np.linspace(starts[0], last, TABLE_POINTS)
        table = PchipInterpolator(starts, [*excesses, np.full(TABLE_POINTS, failed - last)])(even)
        larger = followed >= own
        actual = np.append(flaws[followed[larger]], failed)
        dense = np.linspace(actual[0], failed, math.ceil(np.ptp(actual) / STEP) + 1)
        moves = CubicSpline(actual, starts[np.append(larger, True)] - actual)(dense)
        return cls(dense, np.maximum.accumulate(dense + moves), below, (even[0], last), table)

    def of_flaw(self, flaw: Distribution) -> Any:
        """The distribution of the places at which such flaws start."""

        def mapped(old: Array, new: Array, sizes: Array) -> Array:
            return floats(sizes * np.exp(np.interp(np.log(np.clip(sizes, TINY, LARGEST)), old, new - old)))

        forward, backward = partial(mapped, self.actual, self.placed), partial(mapped, self.placed, self.actual)
        return (
            Mapped(flaw, forward, backward, np.inf) if is_random(flaw) else Fixed(float(forward(at_score(flaw, 0.0))))
        )

    def true_length(self, start: Array, place: Array) -> Array:
        """Of a crack that started at one place on the path and has reached another."""
        (first, last), top = self.starts, len(self.excesses) - 1
        start = np.clip(np.minimum(start, place), first, last - NEARLY)
        coordinates = np.broadcast_arrays((start - first) / (last - first), (place - start) / (last - start))
        return floats(place + map_coordinates(self.excesses, top * floats(coordinates), order=1, mode="nearest"))


def _keeping_lives(flaws: Array, lives: Array) -> tuple[tuple[Array, Array], Array]:
    """`Placement.below` for flaws up to the path's own; and the lives from those of its places that grow."""
    failing = np.flatnonzero(np.cumsum(np.isinf(lives[::-1]))[::-1] == 0)
    places, rates, remaining = np.empty((3, 0))
    if len(failing) > 1:
        spline = CubicSpline(flaws[failing], np.log(lives[failing]))
        places = np.linspace(flaws[failing[0]], flaws[-1] - SAME_LENGTH, math.ceil(np.ptp(flaws[failing]) / STEP) + 1)
        remaining = np.exp(spline(places))
        rates = 1 / (np.maximum(-spline(places, 1), CREEP) * remaining)
    if len(flaws) > 1 and len(failing) < len(flaws):  # Smaller ones stop.
        stopped = [flaws[0] - SAME_LENGTH * 2, np.append(places, flaws[-1])[0] - SAME_LENGTH]
        places, rates = np.append(stopped, places), np.append([0.0, 0.0], rates)
    return (places, rates), remaining
