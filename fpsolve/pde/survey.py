"""A look at the problem before it is solved: when its coefficients change, where its density goes, and what lies there.

A point at which the noise vanishes under a drift that does not point outwards cannot be passed. Nor can one from which
the drift repels at least as strongly as β / 2d, at the distance d (Feller's test). Either one ends the domain.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fpsolve.core import limits
from fpsolve.core.distributions import Distribution, at_score
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage.curve import JUST_AFTER
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.pde.clock import Clock
from fpsolve.pde.equation import Dynamics, call
from fpsolve.pde.features import NO_FEATURES, Features, find_features
from fpsolve.pde.grid import End
from fpsolve.pde.settings import Level, Settings, Wall, place

TIME_SAMPLES = 2**14
"""Over the run, so that any feature which lasts 1e-4 of it is sampled."""
SPACE_SAMPLES = 2**11
"""Over the range of the density."""
PROBES = 5
"""The fewest times at which the coefficients are followed in space."""
MOST_PROBES = 40
"""There are two in each stretch, up to so many."""
TAIL = 7.5
"""They are followed in time out to this normal score of the density, beyond which no probability counts."""
ON_THE_WAY = np.linspace(0, 0.98, 8)
"""At these shares of the way from the start to there, to each wall and to the limit."""
MOST_PLACES = 200
"""In x. Any further jumps are left to the error control."""
MARGIN = 0.25
"""Of the density's range, on each open side: a point there may shape its tails."""
CLOSE = 1e-8
"""Of that range: the distance from a point at which its nature is probed."""
SINGULAR = 0.1
"""A coefficient is singular at a point if it goes as a higher power of the distance than this, up or down."""


@dataclass(frozen=True)
class Side:
    """One end of the domain."""

    kind: End
    at: Level
    """In x."""
    singular: bool = False
    """Whether the noise vanishes there, or the drift has a pole."""
    exponent: float = 1.0
    """The mass within a short distance of it goes as this power of the distance, or a higher one."""


@dataclass(frozen=True)
class Survey:
    lower: Side
    upper: Side
    """An absorbing limit is the upper end. An open end lies where the density has died away."""
    features: Features
    """In z, between the ends."""
    clear_past_limit: float
    """How far in z the coefficients stay smooth beyond an absorbing limit."""

    @property
    def walled(self) -> bool:
        return self.lower.kind != "open" or self.upper.kind != "open"

    @property
    def rough(self) -> bool:
        return bool(len(self.features.sharp)) or self.lower.singular or self.upper.singular


Edges = tuple[Array, Array, Array]


def clock_for(dynamics: Dynamics, initial: Distribution, until: float, settings: Settings) -> Clock:
    """With a break at each time that the user names, and wherever a coefficient, a wall or the limit calls for one."""
    named = Clock.between(0.0, until, settings.breaks)
    x = _probes(dynamics, initial, until, settings)[:, None] if dynamics.of_t else np.empty(0)
    functions = [partial(call, own, x) for own in dynamics.of_t]
    functions += [partial(place, level) for level in settings.levels if callable(level)]
    return clock_along(functions, named)


def clock_along(functions: Sequence[Callable[[Array], Array]], named: Clock) -> Clock:
    """A clock with further breaks, for some functions of t."""

    def sample(times: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.vstack([function(times[None]) for function in functions])

    room = limits.BREAKS + 1 - named.stretches
    found = find_features(sample, named.edges, TIME_SAMPLES, room) if functions and room >= 0 else NO_FEATURES
    if room < 0 or not found.complete:
        raise ToleranceError(
            f"the coefficients jump, bend or turn at more than {limits.BREAKS:,} times, which is the limit; "
            "average them over longer periods, or solve for a shorter time"
        )
    return Clock.between(0.0, named.until, np.append(named.edges, found.edges))


def _probes(dynamics: Dynamics, initial: Distribution, until: float, settings: Settings) -> Array:
    """Places as far out as the density would travel and spread under the start's coefficients, and up to the walls."""
    low, start, high = dynamics.coordinate.z(at_score(initial, [-TAIL, 0.0, TAIL]))
    times = np.linspace(0, until, PROBES)
    with np.errstate(all="ignore"):
        drift, diffusion = np.nan_to_num(dynamics.coefficients(np.full(PROBES, start), times), posinf=0, neginf=0)
    spread = TAIL * np.sqrt(np.abs(diffusion).max() * until)
    levels = dynamics.coordinate.z([float(place(level, 0.0)) for level in settings.levels])
    ends = floats([low + min(drift.min(), 0) * until - spread, high + max(drift.max(), 0) * until + spread, *levels])
    with np.errstate(over="ignore"):
        return dynamics.coordinate.x(np.unique(start + np.outer(ends[np.isfinite(ends)] - start, ON_THE_WAY)))


def survey(dynamics: Dynamics, start: float, settings: Settings, times: Array, edges: Edges) -> Survey:
    """From the start's median in z, and the edges of the density at some times."""
    coordinate, (lows, middles, highs) = dynamics.coordinate, edges
    limit = Wall(settings.limit, "absorbing") if settings.absorbing and settings.limit is not None else None
    walls = [settings.lower, limit or settings.upper]
    floor, ceiling = (
        side * np.inf + 0 * times if wall is None else coordinate.z(place(wall.at, times))
        for side, wall in zip((-1, 1), walls, strict=True)
    )
    if (closed := ceiling <= floor).any():
        raise InputError(
            f"the lower wall meets the upper wall or the limit by t = {times[closed][0]:g}; keep them apart"
        )
    # A wall turns back what would have passed it, so the other side needs that much more room.
    pushed_up, pushed_down = (
        np.maximum.accumulate(np.maximum(past, 0)) for past in (floor - middles, middles - ceiling)
    )
    lows, highs = lows - pushed_down, highs + pushed_up
    margin = MARGIN * (highs - lows).max()
    reached = (lows - margin <= floor).any() or settings.grid == "fixed", (highs + margin >= ceiling).any()
    if not reached[0]:
        walls[0] = None
    if not (reached[1] or limit or settings.grid == "fixed"):
        walls[1] = None
    low = floor.min() if walls[0] else lows.min() - margin
    high = ceiling.max() if walls[1] else highs.max() + margin
    found = _features(dynamics, low, max(high, highs.max() + margin) if limit else high, times)
    beyond = found.sharp[found.sharp >= ceiling.min()]
    clear = float(beyond.min(initial=np.inf) - ceiling.max()) if limit else np.inf

    sides = []
    for side, wall, end, open_end in zip((-1, 1), walls, (low, high), (lows.min(), highs.max()), strict=True):
        close = -side * CLOSE * (high - low)
        ahead = found.sharp[(side * (found.sharp - start) >= 0) & (found.sharp > low) & (found.sharp < high)][::side]
        barrier = next((point for point in ahead if _impassable(dynamics, point, close, times)), None)
        if barrier is not None:
            sides.append(
                Side("reflecting", float(coordinate.x(barrier)), True, _exponent(dynamics, barrier, close, times))
            )
        elif wall is not None:
            singular = not callable(wall.at) and _singular(dynamics, end, close, times)
            sides.append(
                Side(wall.kind, wall.at, singular, _exponent(dynamics, end, close, times) if singular else 1.0)
            )
        else:
            sides.append(Side("open", float(coordinate.x(open_end))))
    low, high = coordinate.z([place(sides[0].at, times).min(), place(sides[1].at, times).max()])
    inside = CLOSE * (high - low)
    sharp, cuts = (points[(points > low + inside) & (points < high - inside)] for points in (found.sharp, found.edges))
    return Survey(sides[0], sides[1], Features(sharp, cuts), clear)


def _features(dynamics: Dynamics, low: float, high: float, times: Array) -> Features:
    """A diffusion that touches zero or turns negative is smooth, but its square root is not."""
    if not (dynamics.of_x and high > low):
        return NO_FEATURES
    t = (
        _some(times, min(PROBES + 2 * (np.diff(times) < JUST_AFTER * times[1:]).sum(), MOST_PROBES))[:, None]
        if dynamics.of_t
        else np.zeros((1, 1))
    )

    def sample(z: Array) -> Array:
        with np.errstate(all="ignore"):
            x, diffusion = dynamics.coordinate.x(z)[None], dynamics.coefficients(np.tile(z, (len(t), 1)), t)[1]
            return np.vstack([np.sqrt(diffusion), *(call(function, x, t) for function in dynamics.of_x)])

    return find_features(sample, floats([low, high]), SPACE_SAMPLES, MOST_PLACES)


def _some(times: Array, count: int = PROBES) -> Array:
    return floats(times[np.linspace(0, len(times) - 1, count + 2).astype(int)[1:-1]])


def _near(dynamics: Dynamics, point: float, distance: float, times: Array) -> tuple[Array, Array, Array, Array]:
    """At some times: α and β at a distance from a point, and the powers of the distance that they go as."""
    z = np.tile(point + distance * floats([1, math.e]), (PROBES, 1))
    with np.errstate(all="ignore"):
        drift, diffusion = dynamics.coefficients(z, _some(times)[:, None])
        powers = [np.nan_to_num(np.log(np.abs(values[:, 1] / values[:, 0]))) for values in (drift, diffusion)]
    return drift[:, 0], diffusion[:, 0], powers[0], powers[1]


def _singular(dynamics: Dynamics, point: float, distance: float, times: Array) -> bool:
    drift_power, diffusion_power = _near(dynamics, point, distance, times)[2:]
    return bool(((drift_power < -SINGULAR) | (np.abs(diffusion_power) > SINGULAR)).any())


def _exponent(dynamics: Dynamics, point: float, distance: float, times: Array) -> float:
    """That of the stationary density, e^φ / β, plus one."""
    drift, diffusion, _, power = _near(dynamics, point, distance, times)
    return float(np.clip(2 * drift * distance / np.maximum(diffusion, TINY) - power + 1, SINGULAR, 1 / SINGULAR).min())


def _impassable(dynamics: Dynamics, point: float, distance: float, times: Array) -> bool:
    """From the side on which the distance lies. Noise that vanishes more slowly than that does not stop paths."""
    drift, diffusion, drift_power, diffusion_power = _near(dynamics, point, distance, times)
    repelled = (2 * drift * distance >= diffusion * (1 - np.sqrt(CLOSE))) & (drift_power < -SINGULAR)
    stilled = (diffusion_power > 1 - SINGULAR) & ((drift * distance >= 0) | (drift_power > 1 - SINGULAR))
    return bool(((repelled | stilled) & (diffusion > 0)).all())
