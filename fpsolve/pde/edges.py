"""Where the two edges of a density go.

Each edge moves as the point r standard deviations out in a Gaussian would, with the drift and diffusion found at the
edge itself. With m the median and σ the distance to an edge over r,

    m′ = α(m),    (σ²)′ = β(edge) ± 2 σ (α(edge) − α(m)) / r.

That is exact for linear equations. Where α and β do not depend on the place, it is a plain quadrature.
"""

import math
import warnings
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import ODEintWarning, odeint

from fpsolve.core.distributions import Distribution, at_score, has_edges
from fpsolve.core.errors import ToleranceError
from fpsolve.core.passage.base import SAME_TIME
from fpsolve.core.quadrature import Array, floats, gauss_panels, running_sum
from fpsolve.pde.clock import Clock
from fpsolve.pde.equation import Dynamics
from fpsolve.pde.features import DEGREE
from fpsolve.pde.frame import POINT_WIDTH

PRECISION = floats([1e-7, 1e-10, 1e-7])
"""Of the lower variance, the median and the upper variance. A narrow density needs the median most."""
LOOSEST, STRICT_BELOW = 100.0, 1e-5
"""A looser tolerance loosens these in proportion, but no more than this many times."""
SMALLEST = 1e-6
"""Of the width at the first time: what need not be resolved."""
POINT_PRECISION = 1e-13
"""Of the median of a point that does not spread, where the frame is the answer."""
MOST_STEPS = 5000
"""Between two times. An edge that needs more is running away."""
GAUSS_POINTS = 4
DISTANCES = np.geomspace(1e-12, 1, 25)
"""Shares of the first width, among which the distance is sought at which the drift holds the density in."""
BLUR = 0.25
"""Blurred coefficients are straight between points about this share of the density's width apart."""
SHARP_EDGE_ROOM = (0.3, 3.0)
"""A sharp edge is given the room that it will diffuse into, within these multiples of the start's own range."""
RAREST = 1e-14
"""Where a start reaches to minus infinity in z, so much of it is cut off."""


class RunAway(ToleranceError):
    """The density reaches infinity in a finite time."""


def starting_span(dynamics: Dynamics, initial: Distribution, until: float, reach: float) -> Array:
    """The start's lower edge, median and upper edge in z."""
    span = dynamics.coordinate.z(at_score(initial, [-reach, 0.0, reach]))
    if has_edges(initial):
        if not np.isfinite(span[0]):
            span[0] = dynamics.coordinate.z(initial.ppf(RAREST))
        times = np.linspace(0, until, GAUSS_POINTS)
        diffusion = dynamics.checked(np.full(len(times), span[1]), times)[1].max()
        room = np.clip(reach * np.sqrt(diffusion * until), *np.ptp(span) * floats(SHARP_EDGE_ROOM))
        span += floats([-1, 0, 1]) * room
    return span


def track_edges(
    dynamics: Dynamics, span: Array, reach: float, clock: Clock, times: Array, walls: tuple[float, float], rtol: float
) -> tuple[Array, Array, Array]:
    """The lower edge, the median and the upper edge at some times: as many in each stretch, its ends among them.

    Past the `walls` the coefficients are taken as they are there. Where they do not exist, an edge stops.
    """
    start = floats([((span[1] - span[0]) / reach) ** 2, span[1], ((span[2] - span[1]) / reach) ** 2])
    if dynamics.uniform:
        t, weights = gauss_panels(times, GAUSS_POINTS)
        drift, diffusion = dynamics.checked(np.full(t.shape, span[1]), t)
        spread = running_sum(diffusion * weights)
        states = start + np.column_stack([spread, running_sum(drift * weights), spread])
    else:
        integrate = partial(_integrate, dynamics, start, reach, times.reshape(clock.stretches, -1), walls)
        try:
            states = integrate(rtol, blurred=False)
        except RunAway:  # Or an edge is caught at a jump, where it chatters.
            states = integrate(1.0, blurred=True)
    low, high = np.sqrt(np.maximum(states[:, ::2], 0.0)).T
    return states[:, 1] - reach * low, states[:, 1], states[:, 1] + reach * high


def _integrate(
    dynamics: Dynamics, state: Array, reach: float, times: Array, walls: tuple[float, float], rtol: float, blurred: bool
) -> Array:
    def slopes(state: Array, t: float, first: float, last: float) -> tuple[float, float, float]:
        below, middle, above = state.tolist()  # Python's own numbers are quicker, three at a time.
        low, high = max(below, 0.0) ** 0.5, max(above, 0.0) ** 0.5
        z = np.array([min(max(at, walls[0]), walls[1]) for at in (middle - reach * low, middle, middle + reach * high)])
        time = np.array(min(max(t, first), last))
        if blurred and low + high:
            drift, diffusion = _blurred(dynamics, z, time, BLUR * (low + high), walls)
        else:
            drift, diffusion = dynamics.coefficients(z, time)
        a = [value if math.isfinite(value) else 0.0 for value in drift.tolist()]
        b = [value if 0 < value < math.inf else 0.0 for value in diffusion.tolist()]
        return b[0] + 2 * low * (a[1] - a[0]) / reach, a[1], b[2] + 2 * high * (a[2] - a[1]) / reach

    with warnings.catch_warnings(action="error", category=ODEintWarning), np.errstate(all="ignore"):
        scale, spreads = _scale(dynamics, state, times, walls)
        slack = np.clip(rtol / STRICT_BELOW, 1, LOOSEST)
        relative = slack * PRECISION if spreads else POINT_PRECISION
        absolute = slack * SMALLEST * floats([scale**2, scale, scale**2])
        states = []
        try:
            for own in times:
                # Steps are kept short enough to meet whatever polynomial the coefficients are in the stretch.
                options = {"rtol": relative, "atol": absolute, "mxstep": MOST_STEPS, "hmax": np.ptp(own) / DEGREE}
                states.append(
                    odeint(slopes, state, own, (own[0] * (1 + SAME_TIME), own[-1] * (1 - SAME_TIME)), **options)
                )
                state = states[-1][-1]
        except (ODEintWarning, OverflowError):
            raise RunAway("the density runs away to infinity; stop it with an absorbing wall or limit") from None
    return np.concatenate(states)


def _finite(values: ArrayLike) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _scale(dynamics: Dynamics, state: Array, times: Array, walls: tuple[float, float]) -> tuple[float, bool]:
    """The density's width at the first time, and whether it has one."""
    middle = np.clip(state[1], *walls)
    drift, diffusion = np.abs(_finite(dynamics.coefficients(np.full(times.shape, middle), times))).max(axis=(1, 2))
    width = np.sqrt(state[0] + state[2] + diffusion * times[0, 1])
    if not width:
        return POINT_WIDTH * (abs(middle) + drift * times[-1, -1]) or 1.0, False
    distances = width * DISTANCES
    sides = _finite(dynamics.coefficients(np.clip(middle + np.outer([-1, 1], distances), *walls), times[0, 1])[0])
    held = (sides[0] - sides[1]) * distances > diffusion
    return float(distances[np.argmax(held)] if held.any() and diffusion else width), True


def _blurred(dynamics: Dynamics, z: Array, t: Array, spacing: float, walls: tuple[float, float]) -> Array:
    """The drift and the diffusion, made continuous. The points are a power of two apart, so that they seldom move."""
    spacing = 2.0 ** np.floor(np.log2(spacing))
    below, share = np.divmod(z / spacing, 1)
    ends = _finite(dynamics.coefficients(np.clip(spacing * floats([below, below + 1]), *walls), t))
    return floats(ends[:, 0] + share * (ends[:, 1] - ends[:, 0]))
