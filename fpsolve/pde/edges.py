"""Where the two edges of a travelling density go, for a frame to follow.

Each edge moves as the point r standard deviations out in a Gaussian would, with the drift and diffusion found at the
edge itself. With m the median and σ the distance to an edge over r,

    m′ = α(m),    (σ²)′ = β(edge) ± 2 σ (α(edge) − α(m)) / r.

That is exact for linear equations. Where α and β do not depend on the place, it is a plain quadrature.
"""

import math
from functools import partial
from itertools import count, pairwise

import numpy as np
from scipy.integrate import OdeSolution, solve_ivp

from fpsolve.core.distributions import Distribution, corners, is_random, median
from fpsolve.core.errors import ToleranceError
from fpsolve.core.passage.base import SAME_TIME
from fpsolve.core.quadrature import LARGEST, Array, floats, gauss_panels, running_sum
from fpsolve.pde.clock import Clock
from fpsolve.pde.equation import Dynamics, Guide
from fpsolve.pde.features import DEGREE
from fpsolve.pde.frame import POINT_WIDTH
from fpsolve.pde.survey import start_edges

PRECISION = 1e-10
"""The relative precision of the edges. Their own error would be a ripple in the frame, too fast for a step to see."""

RIPPLE = 100 * PRECISION
"""The errors of many steps add up to about this share of the density's width."""

POINT_PRECISION = 1e-13
"""That of the median of a point that does not spread, where the frame is the answer."""

EARLIEST = 1e-5
"""The absolute precision is set by the density's width at this share of the first stretch, as a frame first sees it."""

SMALLEST = 1e-9
"""This share of that width need not be resolved."""

MOST_EVALUATIONS = 10_000
"""An edge that needs more in one stretch is running away, or chatters at a jump."""

GAUSS_POINTS = 4

SHARP_EDGE_ROOM = (0.3, 3.0)
"""A sharp edge is given the room that it will diffuse into, within these multiples of the start's own range."""


def guide_for(dynamics: Dynamics, initial: Distribution, clock: Clock, score: float) -> Guide:
    """Return the guide between the two edges at a normal score. Raise `ToleranceError` if they cannot be followed."""
    low, middle, high = _starting_span(dynamics, initial, clock.until, score)
    first = floats([((middle - low) / score) ** 2, middle, ((high - middle) / score) ** 2])
    if dynamics.uniform:
        states_at = partial(_by_quadrature, dynamics, first)
    else:
        states_at = partial(_from_paths, _paths(dynamics, first, clock, score))

    def centre_and_width(times: Array) -> tuple[Array, Array]:
        states = states_at(times)
        below, above = np.sqrt(np.maximum(states[::2], 0.0))
        return states[1] + score * (above - below) / 2, (above + below) / 2

    return Guide(centre_and_width)


def _starting_span(dynamics: Dynamics, initial: Distribution, until: float, score: float) -> Array:
    """Return the start's lower edge, median and upper edge in z."""
    middle = dynamics.coordinate.z(median(initial))
    span = np.insert(start_edges(dynamics, initial, np.full(2, score)), 1, middle)
    if np.isfinite(dynamics.coordinate.z(corners(initial))).any() and is_random(initial):
        times = np.linspace(0, until, GAUSS_POINTS)
        diffusion = dynamics.checked(np.full(len(times), middle), times)[1].max()
        room = np.clip(score * np.sqrt(diffusion * until), *np.ptp(span) * floats(SHARP_EDGE_ROOM))
        span += floats([-1, 0, 1]) * room
    return span


def _by_quadrature(dynamics: Dynamics, first: Array, times: Array) -> Array:
    """Return the lower variance, the median and the upper variance at some rising times, shaped (3, time)."""
    t, weights = gauss_panels(times, GAUSS_POINTS)
    drift, diffusion = dynamics.checked(np.full(t.shape, first[1]), t)
    spread = running_sum(diffusion * weights)
    return floats(first[:, None] + [spread, running_sum(drift * weights), spread])


def _from_paths(paths: list[OdeSolution], times: Array) -> Array:
    """Return the same from the path in each stretch, for as many times in each."""
    return np.hstack([path(in_stretch) for path, in_stretch in zip(paths, times.reshape(len(paths), -1), strict=True)])


def _paths(dynamics: Dynamics, state: Array, clock: Clock, score: float) -> list[OdeSolution]:
    """Integrate the edges through each stretch. Where the coefficients do not exist, an edge stops."""
    lost = ToleranceError("no grid can follow the density's edges")

    def slopes(t: float, state: Array, first: float, last: float, calls: "count[int]") -> tuple[float, float, float]:
        below, middle, above = state.tolist()  # Python's own numbers are quicker, three at a time.
        if next(calls) > MOST_EVALUATIONS or not abs(below) + abs(middle) + abs(above) < LARGEST:
            raise lost
        low, high = max(below, 0.0) ** 0.5, max(above, 0.0) ** 0.5
        z = np.array([middle - score * low, middle, middle + score * high])
        drift, diffusion = dynamics.coefficients(z, np.array(min(max(t, first), last)))
        a = [value if math.isfinite(value) else 0.0 for value in drift.tolist()]
        b = [value if 0 < value < math.inf else 0.0 for value in diffusion.tolist()]
        return b[0] + 2 * low * (a[1] - a[0]) / score, a[1], b[2] + 2 * high * (a[2] - a[1]) / score

    paths = []
    with np.errstate(all="ignore"):
        width, spreads = _early_width(dynamics, state, clock)
        for start, end in pairwise(clock.edges.tolist()):
            path = solve_ivp(
                slopes,
                (start, end),
                state,
                "LSODA",
                dense_output=True,
                args=(start * (1 + SAME_TIME), end * (1 - SAME_TIME), count()),
                rtol=PRECISION if spreads else POINT_PRECISION,
                atol=SMALLEST * floats([width**2, width, width**2]),
                max_step=(end - start) / DEGREE,  # It must meet whatever polynomial the coefficients are here.
            )
            if not path.success:
                raise lost
            paths.append(path.sol)
            state = path.y[:, -1]
    return paths


def _early_width(dynamics: Dynamics, state: Array, clock: Clock) -> tuple[float, bool]:
    """Return the density's width soon after the start, and whether it has one."""
    times = gauss_panels(clock.edges, GAUSS_POINTS)[0]
    coefficients = np.nan_to_num(dynamics.coefficients(np.full(times.shape, state[1]), times), posinf=0.0, neginf=0.0)
    drift, diffusion = np.abs(coefficients).max(axis=(1, 2))
    width = math.sqrt(state[0] + state[2] + diffusion * EARLIEST * clock.edges[1])
    if width:
        return width, True
    return POINT_WIDTH * (abs(state[1]) + drift * clock.until) or 1.0, False
