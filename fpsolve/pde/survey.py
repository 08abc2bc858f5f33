"""A look at a problem before it is solved: where its domain ends, and what lies between the ends.

A point at which the noise vanishes under a drift that does not point outwards cannot be passed. Nor can one from which
the drift repels at least as strongly as β / 2d, at the distance d (Feller's test). Either one ends the domain.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fpsolve.core.distributions import Distribution, at_score, median
from fpsolve.core.errors import ToleranceError
from fpsolve.core.quadrature import LARGEST, TINY, Array, floats
from fpsolve.pde.boundaries import ABSORBING, BY_NAME, OPEN, PERIODIC, REFLECTING, Boundary
from fpsolve.pde.clock import Clock
from fpsolve.pde.equation import Dynamics, call
from fpsolve.pde.features import NO_FEATURES, Features, find_features
from fpsolve.pde.reach import MeanCoefficients, Reach, reach_from
from fpsolve.pde.settings import Level, Settings, Wall, place

SIDES = (-1, 1)
"""The outward direction at the lower end and at the upper end."""

SPACE_SAMPLES = 2**11
"""The coefficients are sampled so often over the domain, to find where they are not smooth."""

PROBES, MOST_PROBES = 5, 40
"""They are followed in space at the first number of times, and at two more for each break, up to the second number."""

WALL_SAMPLES = 64
"""A moving wall is looked at so often in each stretch, to see how far it goes."""

MOST_PLACES = 200
"""So many jumps in x are found. Any further ones are left to the error control."""

MARGIN = 0.02
"""The search goes this share of the domain past an open end, so that a singular point just there is seen."""

CLOSE = 1e-8
"""The nature of a point is probed at this share of the domain from it."""

SINGULAR = 0.1
"""A coefficient is singular at a point if it goes as a higher power of the distance than this, up or down."""

RAREST = 1e-14
"""Where a start reaches to infinity in z, so much of it is cut off."""


@dataclass(frozen=True)
class End:
    """One end of the domain.

    Attributes
    ----------
    boundary : Boundary
        What happens there.
    at : float or callable
        Its place in x.
    exponent : float, optional
        It is given if the noise vanishes there, or the drift has a pole. What a short distance from the end holds, or
        changes, then goes as this power of the distance or a higher one.
    """

    boundary: Boundary
    at: Level
    exponent: float | None = None


@dataclass(frozen=True)
class Survey:
    """The domain of a problem. An absorbing limit is its upper end, and a wall that is out of reach is left out.

    Attributes
    ----------
    ends : pair of End
        The lower end and the upper end.
    features : Features
        Where in z the coefficients are not smooth, between the ends.
    reaches : pair of Reach
        How the density spreads downwards and upwards.
    means : MeanCoefficients
        The coefficients, averaged in time.
    """

    ends: tuple[End, End]
    features: Features
    reaches: tuple[Reach, Reach]
    means: MeanCoefficients


def survey(
    dynamics: Dynamics, initial: Distribution, clock: Clock, settings: Settings, resolved: float, farthest: Array
) -> Survey:
    """Find the domain of a problem.

    Parameters
    ----------
    dynamics, initial, clock, settings
        The problem.
    resolved : float
        The normal score of the tails that must be resolved.
    farthest : (2,) array
        The normal scores of the lower tail and the upper tail that the domain must hold.
    """
    coordinate = dynamics.coordinate
    start = float(coordinate.z(median(initial)))
    times = probe_times(dynamics, clock)
    if all(place(level, 0.0) != median(initial) for level in settings.levels):  # A wall may be singular.
        dynamics.checked(floats([start]), times[:1])
    means = MeanCoefficients(dynamics, clock)
    origins = start_edges(dynamics, initial, farthest)
    wall_times = clock.inside(clock.even_times(WALL_SAMPLES))
    paths = [
        floats([side * np.inf]) if wall is None else coordinate.z(place(wall.at, wall_times))
        for side, wall in zip(SIDES, settings.walls, strict=True)
    ]

    reaches, walls, extents = [], [], []
    for index, side in enumerate(SIDES):
        # All is measured outwards here. The opposite wall may move past the start, and push the density ahead of it.
        own_wall, opposite_wall = side * paths[index], side * paths[1 - index]
        origin = min(max(side * origins[index], opposite_wall.max()), own_wall.max())
        reach = reach_from(means, side, side * origin, own_wall.max() - origin, resolved, farthest[index])
        in_reach = side * reach.z[-1] - origin >= (1 - CLOSE) * (own_wall.min() - origin)
        reaches.append(reach)
        walls.append(settings.walls[index] if in_reach else None)
        extents.append(side * own_wall.max() if in_reach else float(reach.z[-1]))
    if settings.periodic is not None:
        low, high = settings.periodic
        ends = End(PERIODIC, low), End(PERIODIC, high)
        return Survey(
            ends, _inner(find_in_space(dynamics, low, high, times), low, high), (reaches[0], reaches[1]), means
        )

    size = extents[1] - extents[0]
    searched = [
        extent + side * MARGIN * size * (wall is None) for side, wall, extent in zip(SIDES, walls, extents, strict=True)
    ]
    features = find_in_space(dynamics, searched[0], searched[1], times)
    lower, upper = (
        _end(dynamics, side, wall, extent, side * features.sharp[side * (features.sharp - start) >= 0], size, times)
        for side, wall, extent in zip(SIDES, walls, extents, strict=True)
    )
    for end, reach in zip((lower, upper), reaches, strict=True):
        if end.boundary == OPEN and (reach.runs_away or not abs(place(end.at, 0.0)) < LARGEST):
            raise ToleranceError("the density runs away to infinity; stop it with an absorbing wall or limit")
    low, high = coordinate.z([place(lower.at, wall_times).min(), place(upper.at, wall_times).max()])
    return Survey((lower, upper), _inner(features, low, high), (reaches[0], reaches[1]), means)


def start_edges(dynamics: Dynamics, initial: Distribution, scores: Array) -> Array:
    """Return z at a normal score below the start's median and at one above it, shaped (2,)."""
    edges = dynamics.coordinate.z(at_score(initial, SIDES * scores))
    return np.where(np.isfinite(edges), edges, dynamics.coordinate.z([initial.ppf(RAREST), initial.isf(RAREST)]))


def probe_times(dynamics: Dynamics, clock: Clock) -> Array:
    """Return the times at which the coefficients are followed in space, spread over the stretches."""
    if not dynamics.changes_in_time:
        return floats([clock.until / 2])
    count = min(PROBES + 2 * (clock.stretches - 1), MOST_PROBES)
    along = clock.stretches * (np.arange(count) + 1 / 2) / count
    return floats(np.interp(along, np.arange(clock.stretches + 1), clock.edges))


def find_in_space(dynamics: Dynamics, low: float, high: float, times: Array) -> Features:
    """Find where the coefficients are not smooth in z. A diffusion that touches zero is smooth, but its root is not."""
    if not (dynamics.of_x and high > low):
        return NO_FEATURES
    t = times[:, None]

    def sample(z: Array) -> Array:
        with np.errstate(all="ignore"):
            x = dynamics.coordinate.x(z)[None]
            diffusion = dynamics.coefficients(np.tile(z, (len(t), 1)), t)[1]
            return np.vstack([np.sqrt(diffusion), *(call(function, x, t) for function in dynamics.of_x)])

    return find_features(sample, floats([low, high]), SPACE_SAMPLES, MOST_PLACES)


def _inner(features: Features, low: float, high: float) -> Features:
    margin = CLOSE * (high - low)
    sharp, edges = (z[(z > low + margin) & (z < high - margin)] for z in (features.sharp, features.edges))
    return Features(sharp, edges)


def _end(
    dynamics: Dynamics, side: int, wall: Wall | None, extent: float, ahead: Array, size: float, times: Array
) -> End:
    """Return one end of the domain: the first point that cannot be passed, or else the wall, or else an open end.

    Parameters
    ----------
    dynamics : Dynamics
        The equation.
    side : int
        The outward direction.
    wall : Wall, optional
        The wall on that side, if it is in reach.
    extent : float
        How far the density reaches, in z.
    ahead : (point,) array
        The sharp features on that side of the start, as side × z.
    size : float
        The size of the domain in z.
    times : (time,) array
        The times to look at.
    """
    inwards = -side * CLOSE * size
    for point in side * np.sort(ahead):
        near = Near.of(dynamics, point, inwards, times)
        if near.impassable and (wall is None or side * point < side * extent - CLOSE * size):
            return End(REFLECTING, float(dynamics.coordinate.x(point)), near.exponent(REFLECTING))
    if wall is None:
        with np.errstate(over="ignore"):
            return End(OPEN, float(dynamics.coordinate.x(extent)))
    end = End(BY_NAME[wall.kind], wall.at)
    if callable(wall.at):
        return end
    near = Near.of(dynamics, extent, inwards, times)
    return replace(end, exponent=near.exponent(end.boundary)) if near.singular else end


@dataclass(frozen=True)
class Near:
    """The coefficients very near a point, on one side of it. Each array is shaped (time,).

    Attributes
    ----------
    repulsion : array
        2 α d / β at the signed distance d. The function exp(∫ 2α/β) goes as this power of the distance.
    drift_power, diffusion_power : array
        The powers of the distance that α and β go as.
    has_noise : bool
        Whether β is positive there at all times.
    """

    repulsion: Array
    drift_power: Array
    diffusion_power: Array
    has_noise: bool

    @classmethod
    def of(cls, dynamics: Dynamics, point: float, distance: float, times: Array) -> "Near":
        z = np.tile(point + distance * floats([1, math.e]), (len(times), 1))
        with np.errstate(all="ignore"):
            drift, diffusion = dynamics.coefficients(z, times[:, None])
            powers = [np.nan_to_num(np.log(np.abs(values[:, 1] / values[:, 0]))) for values in (drift, diffusion)]
            repulsion = 2 * drift[:, 0] * distance / np.maximum(diffusion[:, 0], TINY)
        return cls(repulsion, powers[0], powers[1], bool((diffusion[:, 0] > 0).all()))

    @property
    def singular(self) -> bool:
        return bool(((self.drift_power < -SINGULAR) | (np.abs(self.diffusion_power) > SINGULAR)).any())

    @property
    def impassable(self) -> bool:
        """Whether no path can pass the point. Noise that vanishes more slowly than the distance does not stop them."""
        repelled = (self.repulsion >= 1 - np.sqrt(CLOSE)) & (self.drift_power < -SINGULAR)
        not_carried_past = (self.repulsion >= 0) | (self.drift_power > 1 - SINGULAR)
        stilled = (self.diffusion_power > 1 - SINGULAR) & not_carried_past
        return self.has_noise and bool((repelled | stilled).all())

    def exponent(self, boundary: Boundary) -> float:
        """Return `End.exponent`: that of the stationary mass, or at a wall that paths reach, that of Feller's scale."""
        is_reached = (self.repulsion < 1) & (boundary == ABSORBING)
        exponents = np.where(is_reached, 1 - self.repulsion, self.repulsion - self.diffusion_power + 1)
        return float(np.clip(exponents, SINGULAR, 1 / SINGULAR).min())
