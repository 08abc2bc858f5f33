"""The moving frame z = centre + width p, which keeps the grid on the density.

A frame only has to be near the density: the equation is transformed exactly, whatever it does.
Frames and meshes run on the clock s = √(t − start), in which a point spreads smoothly.
"""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.integrate import ODEintWarning, odeint
from scipy.interpolate import PPoly, make_interp_spline

from fpsolve.core.errors import ToleranceError
from fpsolve.core.quadrature import Array, floats
from fpsolve.pde.equation import Coefficients, Guide

POINT_WIDTH = 1e-9
"""A point that never spreads is given this width, as a share of its distance from z = 0."""


class RunAway(ToleranceError):
    """The density reaches infinity in a finite time."""


@dataclass(frozen=True)
class Frame:
    """`path(s)` gives the centre and the width, on its last axis."""

    path: PPoly
    start: float = 0.0

    @classmethod
    def steady(cls, centre: float, width: float, speed: float = 0.0, start: float = 0.0) -> "Frame":
        """A frame of constant width and speed."""
        powers = floats([[speed, 0.0], [0.0, 0.0], [centre, width]])
        return cls(PPoly.construct_fast(powers[:, None], floats([0.0, 1.0])), start)

    @classmethod
    def along(cls, guide: Guide, until: float, start: float = 0.0) -> "Frame":
        """A smooth frame that follows a guide for the time `until`."""
        # Primes, so that no mesh samples the spline's ripple always at the same phase, where it would go unseen.
        for intervals, allowed in ((31, 1e-5), (127, 1e-4), (509, 1e-3), (2039, 1e-3), (8191, 1e-3)):
            clock = np.linspace(0, np.sqrt(until), 2 * intervals + 1)
            centre, width = guide.spread(np.minimum(clock**2, until))
            if not width.any():
                travelled = guide.origin + guide.speed * clock**2 + centre
                width = width + POINT_WIDTH * (np.abs(travelled).max() or 1.0)
            samples = np.stack([centre, width], axis=-1)
            miss = make_interp_spline(clock[::2], samples[::2], k=5)(clock[1::2]) - samples[1::2]
            if (np.abs(miss).max(axis=-1) <= allowed * width[1::2]).all():
                spline = make_interp_spline(clock, samples, k=5)
                knots = np.unique(spline.t)
                left = knots[:-1]
                powers = np.stack([spline(left, k) / math.factorial(k) for k in range(5, -1, -1)])
                powers[-3:, :, 0] += [
                    guide.speed + 0 * left,
                    2 * guide.speed * left,
                    guide.origin + guide.speed * left**2,
                ]
                return cls(PPoly.construct_fast(powers, knots), start)
        raise ToleranceError("the tolerance cannot be met: the density moves too abruptly for a frame to follow it")

    def clock(self, t: Array) -> Array:
        return floats(np.sqrt(np.maximum(t - self.start, 0.0)))

    def time(self, clock: Array) -> Array:
        return floats(self.start + clock**2)

    def at(self, clock: Array, derivative: int = 0) -> tuple[Array, Array]:
        """Centre and width, or their derivatives in s, as columns."""
        if len(self.path.c) == 3:  # A steady frame, read so often that PPoly's own overhead would show.
            (speed, _), _, (centre, width) = self.path.c[:, 0]
            column = clock[..., None]
            moved = 2 * speed * column if derivative else centre + speed * column**2
            return moved, np.full(column.shape, 0.0 if derivative else width)
        values = self.path(clock, derivative)
        return values[..., :1], values[..., 1:]

    def nodes(self, clock: Array, points: Array) -> Array:
        centre, width = self.at(clock)
        return floats(centre + width * points)


def track_edges(
    coefficients: Coefficients,
    span: Array,
    reach: float,
    times: Array,
    walls: tuple[float, float] = (-np.inf, np.inf),
    slack: float = 1.0,
) -> tuple[Array, Array]:
    """Where the two edges of the density go, given its lower edge, median and upper edge at t = 0.

    Each edge moves as the point `reach` standard deviations out in a Gaussian would, with the
    drift and diffusion found at the edge itself. That is exact for linear equations. `slack`
    loosens the integration.
    """
    sides = floats([-reach, 0.0, reach])

    def slopes(state: Array, t: float) -> tuple[float, float, float]:
        low, high = max(state[0], 0.0) ** 0.5, max(state[2], 0.0) ** 0.5
        z = np.minimum(np.maximum(state[1] + sides * (low, 0.0, high), walls[0]), walls[1])
        a, b = coefficients(z, floats(min(t, times[-1])))
        return b[0] + 2 * low * (a[1] - a[0]) / reach, a[1], b[2] + 2 * high * (a[2] - a[1]) / reach

    start = floats([((span[1] - span[0]) / reach) ** 2, span[1], ((span[2] - span[1]) / reach) ** 2])
    a, b = coefficients(np.full(len(times), span[1]), times)
    variance = start[0] + start[2] + b.max() * times[1]
    scale = np.sqrt(variance) or POINT_WIDTH * (abs(span[1]) + np.abs(a).max() * times[-1]) or 1.0
    small = 1e-6 * slack * floats([scale**2, scale, scale**2])
    with warnings.catch_warnings(action="error", category=ODEintWarning), np.errstate(all="ignore"):
        try:
            rtol = floats([1e-7 * slack, 1e-10 * slack if variance else 1e-13, 1e-7 * slack])
            states = odeint(slopes, start, times, rtol=rtol, atol=small, mxstep=5000, hmax=times[-1] / 8)
        except ODEintWarning:
            raise RunAway("the density runs away to infinity; stop it with an absorbing wall") from None
    low, high = np.sqrt(np.maximum(states[:, ::2], 0.0)).T
    return states[:, 1] - reach * low, states[:, 1] + reach * high
