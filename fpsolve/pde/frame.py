"""The moving frame z = centre + width p, which keeps the grid on the density or between moving walls.

A frame only has to be near the density: the equation is transformed exactly, whatever it does. With c and w for the
centre and the width, p has the drift (α − c′ − w′ p) / w and the diffusion β / w².
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import PPoly, make_interp_spline

from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage.base import SAME_TIME
from fpsolve.core.quadrature import Array, floats
from fpsolve.pde.clock import Clock
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.equation import Guide
from fpsolve.pde.settings import Level, place

POINT_WIDTH = 1e-9
"""A point that never spreads is given this width, as a share of its distance from z = 0."""

DEGREE = 5
"""The degree of a frame's splines. Its speed is then smooth enough not to spoil the extrapolation in time."""

FOLLOWING = ((31, 1e-5), (127, 1e-4), (509, 1e-3), (2039, 1e-3), (8191, 1e-3))
"""The intervals that are tried in a stretch, each with the share of its width by which a frame may then miss its guide.

A miss costs steps to resolve, but so do more intervals. They are primes, so that no mesh meets the spline's ripple
always in one phase.
"""

CLOSELY = ((31, 1e-8), (127, 1e-8), (509, 1e-6), *FOLLOWING[3:])
"""The same for a guide that may be exact. The density then stands still, and so few steps could not see a miss."""

EXACTLY = tuple((intervals, 1e-10) for intervals, _ in FOLLOWING)
"""The same for a wall or a limit, where a miss is an error."""

LEAST_WIDTH = 0.01
"""A miss is measured against no less than this share of the greatest width.

No spline follows the first growth under a diffusion like √t, and what happens at that size soon ceases to matter.
"""

MOST_SAMPLES = 600_000
"""A guide is sampled no more often than this over all the stretches, which bounds the memory."""


@dataclass(frozen=True)
class Frame:
    """A centre and a width that change along a clock. `path(s)` gives both, on its last axis."""

    path: PPoly
    clock: Clock

    @classmethod
    def steady(cls, centre: float, width: float, clock: Clock) -> "Frame":
        return cls(PPoly.construct_fast(floats([[[centre, width]]]), floats([0.0, 1.0])), clock)

    @classmethod
    def along(cls, guide: Guide, clock: Clock, trials: Sequence[tuple[int, float]] = FOLLOWING) -> "Frame":
        """Return a frame that follows a guide, and is smooth in each stretch."""
        for intervals, allowed in trials:
            if 2 * intervals * clock.stretches > MOST_SAMPLES:
                break
            times = clock.even_times(2 * intervals).reshape(clock.stretches, -1)
            centre, width = (values.reshape(times.shape) for values in guide.spread(times.ravel()))
            least = POINT_WIDTH * (np.abs(guide.origin + guide.speed * times + centre).max() or 1.0)
            samples = np.stack([centre.T, (width if width.any() else width + least).T], axis=-1)
            shares = np.linspace(0, 1, len(samples))
            miss = make_interp_spline(shares[::2], samples[::2], k=DEGREE)(shares[1::2]) - samples[1::2]
            widths = np.maximum(samples[1::2, :, 1], LEAST_WIDTH * samples[..., 1].max())
            if (np.abs(miss).max(axis=-1) <= allowed * widths).all():
                return cls(_path(make_interp_spline(shares, samples, k=DEGREE), guide, clock), clock)
        raise ToleranceError("the density, a wall or the limit moves too abruptly for a grid to follow it")

    @property
    def moves(self) -> bool:
        return bool(self.path.c[:-1].any())

    def at(self, s: Array, derivative: int = 0) -> tuple[Array, Array]:
        """Return the centre and the width, or their derivatives in s, each shaped (time, 1)."""
        just_before = np.maximum(np.nextafter(s, -np.inf), 0.0)  # A break belongs to what precedes it.
        values = self.path(just_before, derivative)
        return values[..., :1], values[..., 1:]

    def nodes(self, s: Array, points: Array) -> Array:
        """Return z at some values of p, shaped (time, point)."""
        centre, width = self.at(s)
        return floats(centre + width * points)

    def speeds(self, s: Array, points: Array) -> Array:
        """Return dz/dt at some values of p, shaped (time, point)."""
        s = self.clock.off_the_start(s)
        centre, width = self.at(s, 1)
        return floats((centre + width * points) / self.clock.pace(s)[:, None])

    def centre(self, t: Array) -> Array:
        return self.at(self.clock.at(t))[0][..., 0]

    def centre_speed(self, t: Array) -> Array:
        return self.speeds(self.clock.at(t), np.zeros(1))[:, 0]

    @property
    def jumps(self) -> Array:
        """The breaks at which it is not continuous."""
        marks = self.clock.marks[1:-1]
        before, after = np.hstack(self.at(marks)), self.path(marks)
        sizes = np.abs(before).sum(axis=1, keepdims=True)
        return floats(self.clock.edges[1:-1][(np.abs(after - before) > np.sqrt(SAME_TIME) * sizes).any(axis=1)])


def level_frame(level: Level, coordinate: Coordinate, clock: Clock) -> Frame:
    """Return a frame whose centre is at a limit."""
    if not callable(level):
        return Frame.steady(float(coordinate.z(level)), 1.0, clock)

    def spread(times: Array) -> tuple[Array, Array]:
        z = coordinate.z(place(level, clock.inside(times)))
        if not np.isfinite(z).all():
            raise InputError("the limit falls to x = 0, which no path of this equation reaches; keep it above")
        return z, np.full(z.shape, np.abs(z).max() or 1.0)

    return Frame.along(Guide(spread), clock, EXACTLY)


def _path(spline: Any, guide: Guide, clock: Clock) -> PPoly:
    """Turn a spline over the share of each stretch into a polynomial in s, and add the guide's steady part."""
    shares, spans = np.unique(spline.t)[:-1], np.diff(clock.marks)
    orders = range(DEGREE, -1, -1)
    powers = np.stack([spline(shares, k) / math.factorial(k) / spans[:, None] ** k for k in orders]).swapaxes(1, 2)
    into = np.outer(spans, shares)
    # The time is quadratic in s, so a steady speed adds to the three lowest powers of the centre.
    powers[-3, ..., 0] += guide.speed
    powers[-2, ..., 0] += 2 * guide.speed * into
    powers[-1, ..., 0] += guide.origin + guide.speed * (clock.edges[:-1, None] + into**2)
    knots = np.append(clock.marks[:-1, None] + into, clock.marks[-1])
    return PPoly.construct_fast(np.ascontiguousarray(powers.reshape(DEGREE + 1, -1, 2)), knots)
