"""Cutting a run into stretches: at the times where a coefficient or a wall jumps or bends, and where walls close."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fpsolve.core import limits
from fpsolve.core.distributions import Distribution, at_score
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.quadrature import Array, floats, gauss_panels
from fpsolve.core.roots import root
from fpsolve.pde.clock import Clock
from fpsolve.pde.equation import Dynamics, call
from fpsolve.pde.features import DEGREE, NO_FEATURES, find_features
from fpsolve.pde.settings import Level, Settings, place

TIME_SAMPLES = 2**14
"""The run is sampled so often that any feature which lasts 1e-4 of it is seen."""

PROBES = 5
"""The start's coefficients are looked at so many times, to see how far the density may go."""

TAIL = 7.5
"""The coefficients are followed in time out to this normal score of the density, beyond which no probability counts."""

ON_THE_WAY = np.linspace(0, 0.98, 8)
"""They are followed at these shares of the way from the start to there, to each wall and to the limit."""

CLOSING_SHARES = 1 - np.geomspace(1, 1e-10, 2**11)
"""Walls are followed at these shares of the time until they meet, or else of the run."""

EMPTIED = 40.0
"""Once the cumulative hazard of leaving has this value, less than 1e-17 is left between the walls."""


def clock_for(dynamics: Dynamics, initial: Distribution, until: float, settings: Settings) -> Clock:
    """Return a clock with the breaks that the user names, and those that a coefficient, a wall or the limit needs."""
    named = Clock.between(0.0, until, settings.breaks)
    x = _probes(dynamics, initial, until, settings)[:, None] if dynamics.of_t else np.empty(0)
    functions = [partial(call, coefficient, x) for coefficient in dynamics.of_t]
    functions += [partial(place, level) for level in settings.levels if callable(level)]
    return clock_along(functions, named)


def clock_along(functions: Sequence[Callable[[Array], Array]], named: Clock) -> Clock:
    """Return a clock with further breaks, wherever one of some functions of t is not smooth."""

    def sample(times: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.vstack([function(times[None]) for function in functions])

    room = limits.BREAKS + 1 - named.stretches
    features = find_features(sample, named.edges, TIME_SAMPLES, room) if functions and room >= 0 else NO_FEATURES
    if room < 0 or not features.complete:
        raise ToleranceError(
            f"the coefficients jump, bend or turn at more than {limits.BREAKS:,} times, which is the limit; "
            "average them over longer periods, or solve for a shorter time"
        )
    return Clock.between(0.0, named.until, np.append(named.edges, features.edges))


def _probes(dynamics: Dynamics, initial: Distribution, until: float, settings: Settings) -> Array:
    """Return places as far out as the density would go under the start's coefficients, and up to the walls."""
    low, start, high = dynamics.coordinate.z(at_score(initial, [-TAIL, 0.0, TAIL]))
    times = np.linspace(0, until, PROBES)
    with np.errstate(all="ignore"):
        drift, diffusion = np.nan_to_num(dynamics.coefficients(np.full(PROBES, start), times), posinf=0, neginf=0)
    spread = TAIL * np.sqrt(np.abs(diffusion).max() * until)
    lowest = low + min(drift.min(), 0) * until - spread
    highest = high + max(drift.max(), 0) * until + spread
    levels = dynamics.coordinate.z([float(place(level, 0.0)) for level in settings.levels])
    ends = floats([lowest, highest, *levels])
    with np.errstate(over="ignore"):
        return dynamics.coordinate.x(np.unique(start + np.outer(ends[np.isfinite(ends)] - start, ON_THE_WAY)))


def is_steady(dynamics: Dynamics, clock: Clock, z: Array) -> bool:
    """Return whether the coefficients at some places stay the same from each break to the next.

    Within a stretch they are polynomials in t, so more samples than their degree tell.
    """
    if not dynamics.changes_in_time:
        return True
    times = gauss_panels(clock.edges, DEGREE + 1)[0].reshape(-1, 1)
    places = np.tile(z, (len(times), 1))
    values = floats([*dynamics.checked(places, times), dynamics.checked_rate(places, times)])
    by_stretch = values.reshape(len(values), clock.stretches, -1, len(z))
    return bool((by_stretch == by_stretch[:, :, :1]).all())


def stopped_before_closing(dynamics: Dynamics, until: float, settings: Settings) -> Settings:
    """Stop walls that close in, at the time by which they have absorbed everything. They then never meet."""
    lower, upper = settings.walls
    if lower is None or upper is None or not (callable(lower.at) or callable(upper.at)):
        return settings

    def gap(times: Array) -> Array:
        return floats(place(upper.at, times) - place(lower.at, times))

    samples = np.linspace(0, until, TIME_SAMPLES)
    closed = np.flatnonzero(gap(samples) <= 0)
    meeting = until
    if len(closed):
        meeting = float(root(lambda t: np.where(gap(t) > 0, 1.0, -1.0), 0.0, samples[closed[:1]])[0])
    times = np.union1d(samples[samples < meeting], meeting * CLOSING_SHARES)
    emptied = np.empty(0)
    if "absorbing" in (lower.kind, upper.kind):
        walls = dynamics.coordinate.z([place(lower.at, times), place(upper.at, times)])
        emptied = times[1:][_hazard_of_leaving(dynamics, walls[:, :-1], times) >= EMPTIED]
    if len(emptied):
        return _stopped_at(settings, float(emptied[0]))
    if len(closed):
        raise InputError(
            f"the lower wall meets the upper wall or the limit at t = {meeting:g}, with probability still between "
            "them; keep them apart, or let one absorb and give the equation some diffusion"
        )
    return settings


def _hazard_of_leaving(dynamics: Dynamics, walls: Array, times: Array) -> Array:
    """Return a lower bound on the cumulative hazard of leaving between walls, at each time but the first.

    `walls` holds both in z, shaped (2, time − 1). Across a gap d the slowest mode decays at π² β / 8 d², or twice as
    slowly if a drift of β / d holds it against a reflecting wall. Times with a stronger drift do not count.
    """
    gap = walls[1] - walls[0]
    across = walls[0][:, None] + gap[:, None] * gauss_panels(floats([0.0, 1.0]), PROBES)[0]
    with np.errstate(all="ignore"):
        drift, diffusion = dynamics.coefficients(across, times[:-1, None])
        least = diffusion.min(axis=1)
        rate = np.where(np.abs(drift).max(axis=1) * gap <= least, np.pi**2 * least / (16 * gap**2), 0.0)
    return floats(np.cumsum(np.nan_to_num(rate) * np.diff(times)))


def _stopped_at(settings: Settings, time: float) -> Settings:
    def stopped(level: Level) -> Level:
        return (lambda t: place(level, np.minimum(t, time))) if callable(level) else level

    lower, upper = (wall and replace(wall, at=stopped(wall.at)) for wall in (settings.lower, settings.upper))
    limit = stopped(settings.limit) if settings.absorbing and settings.limit is not None else settings.limit
    return replace(settings, lower=lower, upper=upper, limit=limit, breaks=(*settings.breaks, time))
