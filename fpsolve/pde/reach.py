"""How far a density can reach, and how soon, by a bound on large deviations.

With s > 0, let κ be the positive root of ½ β κ² + α κ = s. The probability of getting as far as z within a time t is
about exp(s t − ∫ κ dz) at most, for every s (Chernoff's bound, with the WKB approximation of the Laplace transform).
So a tail whose normal score is r first arrives at z at the time

    t = max over s of (∫ κ dz − r² / 2) / s.

Coefficients that change in time are replaced by their means up to each of several times. This only guides the first
grid: the error control checks what reaches its ends.
"""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.quadrature import LARGEST, NEARLY, TINY, Array, floats, gauss_panels
from fpsolve.pde.clock import Clock
from fpsolve.pde.equation import Dynamics

RATES = np.geomspace(0.25, 1e6, 23)
"""The values of s × t that are tried. The bound is flat near the best one, so steps of a factor of 2 are enough."""

ROUGH_DISTANCES = np.geomspace(1e-20, 1e8, 113)
"""The first look is at these multiples of the distance that the start's own coefficients would cover."""

EVEN_DISTANCES = np.linspace(0, 1, 129)[1:]
"""The second is at these shares of the distance that the first one found."""

NEAR_SAMPLES = 24
"""It keeps so many of the first look's samples, which span the six decades below that distance."""

HORIZONS = 12
"""Coefficients that change in time are averaged up to so many times."""

GAUSS_POINTS = 3
"""The points of that average in each interval. A stretch is smooth, and the mean need not be close."""


@dataclass(frozen=True)
class Reach:
    """How a density spreads to one side of its start.

    Attributes
    ----------
    z : (sample,) array
        Places, outwards from the start. The last is the first that is out of reach, or the wall.
    arrival : (sample,) array
        The time at which the tail that must be resolved gets to each, or the final time if it does not.
    peclet : float
        The most standard deviations that the median travels.
    runs_away : bool
        Whether there is no end to its reach.
    """

    z: Array
    arrival: Array
    peclet: float
    runs_away: bool


class MeanCoefficients:
    """The drift and the diffusion, averaged from time 0 to each of some `horizons`. The last is the final time."""

    def __init__(self, dynamics: Dynamics, clock: Clock) -> None:
        self._dynamics = dynamics
        if not dynamics.changes_in_time:
            self.horizons = floats([clock.until])
            self._times, self._weights = self.horizons / 2, np.ones((1, 1))
            return
        ends = np.union1d(clock.edges, np.linspace(0, clock.until, HORIZONS))
        times, weights = gauss_panels(ends, GAUSS_POINTS)
        chosen = np.unique(np.linspace(1, len(ends) - 1, 2 * HORIZONS).round().astype(int))
        self.horizons = ends[chosen]
        self._times = times.ravel()
        self._weights = weights.ravel() * (self._times < self.horizons[:, None]) / self.horizons[:, None]

    def __call__(self, z: Array) -> tuple[Array, Array]:
        """Return both means, each shaped (horizon, place). They are NaN where a coefficient has no value."""
        with np.errstate(all="ignore"):
            drift, diffusion = self._dynamics.coefficients(np.tile(z, (len(self._times), 1)), self._times[:, None])
            return self._weights @ drift, self._weights @ np.where(diffusion >= 0, diffusion, np.nan)


def reach_from(
    means: MeanCoefficients, side: int, origin: float, room: float, resolved: float, farthest: float
) -> Reach:
    """Follow a density outwards.

    Parameters
    ----------
    means : MeanCoefficients
        The equation.
    side : int
        The direction: −1 for down, and 1 for up.
    origin : float
        The edge of the start on that side, in z.
    room : float
        The distance from there to the wall, which is infinite if there is none.
    resolved, farthest : float
        The normal scores of the tail that must be resolved, and of the one that the grid must hold.
    """
    until = means.horizons[-1]
    drift, diffusion = (np.nan_to_num(np.abs(mean), posinf=0.0).max() for mean in means(floats([origin])))
    unit = drift * until + np.sqrt(diffusion * until) or abs(origin) or 1.0
    rough = unit * ROUGH_DISTANCES
    rough = np.unique(np.minimum(rough[rough > NEARLY * abs(origin)], room))
    if not (len(rough) and room):
        return Reach(floats([origin]), np.zeros(1), 0.0, runs_away=False)

    reached = _arrivals(means, origin, side, rough, resolved, farthest)[0][2] <= until
    runs_away = bool(reached[-1] and rough[-1] < room)
    # The first look is so rough that the second goes one sample further.
    last = min(int(reached.sum()) + 1, len(rough) - 1)
    distances = np.union1d(rough[:last][-NEAR_SAMPLES:], rough[last] * EVEN_DISTANCES)
    (median, tail, outermost), lamperti = _arrivals(means, origin, side, distances, resolved, farthest)
    kept = slice(int((outermost <= until).sum()) + 1)
    travelled = median <= until
    peclet = (lamperti[travelled] / np.sqrt(median[travelled] + TINY)).max(initial=0.0)
    return Reach(origin + side * distances[kept], np.minimum(tail, until)[kept], float(peclet), runs_away)


def _arrivals(
    means: MeanCoefficients, origin: float, side: int, distances: Array, resolved: float, farthest: float
) -> tuple[Array, Array]:
    """Return when the median and the two tails get to some rising distances, and those distances in units of the noise.

    The times are shaped (3, distance), never fall, and are infinite where the run ends first. The second result is
    ∫ dz / √β, shaped (distance,).
    """
    lengths = np.diff(distances, prepend=0.0)
    drift, diffusion = means(origin + side * (distances - lengths / 2))
    horizons = means.horizons[:, None]
    s = (RATES / horizons)[:, :, None]
    with np.errstate(all="ignore"):
        outward = side * drift[:, None]
        root = np.sqrt(outward**2 + 2 * diffusion[:, None] * s)
        # Each form of the root is free of cancellation for one sign of the drift.
        decay = np.where(outward > 0, 2 * s / (root + outward), (root - outward) / diffusion[:, None])
        action = np.cumsum(np.where(decay < LARGEST, decay, LARGEST) * lengths, axis=-1)
        lamperti = np.cumsum(lengths / np.sqrt(diffusion[-1]))
        # A long run makes many attempts on a barrier, and the grid must hold the one that succeeds.
        attempts = np.nan_to_num(np.log1p(horizons[-1] / lamperti**2))
    allowed = floats([0 * attempts, 0 * attempts + resolved**2 / 2, attempts + farthest**2 / 2])
    times = ((action - allowed[:, None, None]) / s).max(axis=2)
    earliest = np.where(times <= horizons, times, np.inf).min(axis=1)
    return np.maximum.accumulate(np.maximum(earliest, 0.0), axis=1), floats(lamperti)
