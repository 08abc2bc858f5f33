"""Weight functions m, which give K = ∫ σ(s) m(s, l) ds for any stress σ across the plane of the uncracked part.

Each is written as a polynomial in w = √(1 − s/l), and so is summed exactly against the moments of a `StressProfile`.
Where a geometry has its own K for a uniform stress, the weight function gives only the uniform stress that is
equivalent to the profile. A uniform residual stress then has just the K of an equal tension.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from numpy.polynomial.polynomial import polyval
from scipy.interpolate import CubicSpline

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.profile import StressProfile

STRIP_NODES = (1 + chebpts1(10)) / 2
"""The centre crack's weight function is interpolated at these w, to about 1e-6 up to l/b = 0.8."""
_TO_POWERS = np.linalg.inv(np.vander(STRIP_NODES, increasing=True))

EDGE_SHARES = floats([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.75, 0.8, 0.9])
EDGE_TERMS = floats(
    [
        [2.0] * len(EDGE_SHARES),
        [0.977, 1.419, 2.537, 4.238, 6.636, 10.02, 15.04, 29.52, 38.81, 82.7],
        [1.142, 1.138, 1.238, 1.68, 2.805, 5.5, 11.88, 45.51, 78.75, 351],
        [-0.35, -0.355, -0.347, -0.41, -0.611, -1.34, -3.607, -18.93, -36.6, -207.1],
        [-0.091, -0.076, -0.056, -0.019, 0.039, 0.218, 0.786, 4.883, 9.871, 60.86],
    ]
)
"""Wu and Carlsson's (1991) β_1 to β_5 at each l/b. They multiply the even powers of w."""
_EDGE_SPLINE = CubicSpline(EDGE_SHARES, EDGE_TERMS * (1 - EDGE_SHARES) ** 1.5, axis=1)

HOLE_TERMS = {
    1: floats(
        [[-0.5280, 1.3041, -1.7713, 1.5301], [0.0091, -0.5417, 1.5603, -0.6402], [-0.1828, 1.1029, -1.7454, 0.7400]]
    ),
    2: floats(
        [[0.2504, 0.0234, -1.2079, 1.4568], [-0.4002, 2.4310, -3.8859, 2.2721], [0.5189, -2.6495, 4.3011, -2.2840]]
    ),
}
"""For one crack and for two, the terms in w², w⁴ and w⁶ as cubics in z = r / (r + c). They are fitted to plane finite
elements, within 0.4% up to c = 4 r and 1.3% at 10 r."""

SURFACE_ASPECTS, SURFACE_DEEPEST = (0.05, 1.0), 0.8
"""The a/c and the a/t that Wang and Lambert cover. Beyond them the weight function keeps its shape."""


def _weighted_mean(terms: Array, moments: Array, powers: Array) -> Array:
    """Return ∫ σ m ds / ∫ m ds, from the weight function's terms in some powers of w and the moments of those."""
    weighted = np.einsum("k...,k...->...", terms, moments)
    return floats(weighted / np.einsum("k...,k->...", terms, 1 / (powers + 1)))


def on_centre_crack(profile: StressProfile, length: Array, half_width: float) -> Array | float:
    """Return the equivalent uniform stress of a profile that is symmetric about the crack's centre (Tada, 1973)."""
    if profile.uniform:
        return float(profile.stresses[0])
    angle = np.pi * length / (2 * half_width)
    u = STRIP_NODES.reshape(-1, *[1] * angle.ndim) ** 2
    # 1 − cos²A / cos²(A s/l) is sin(A u) sin(A (2 − u)) / cos²(A s/l), which keeps its digits in a wide plate.
    sines = (2 - u) * np.sinc(angle * u / np.pi) * np.sinc(angle * (2 - u) / np.pi)
    values = (1 + 0.297 * np.sqrt(u * (2 - u)) * (1 - np.cos(angle))) * np.cos(angle * (1 - u)) / np.sqrt(sines)
    count = len(STRIP_NODES)
    return _weighted_mean(np.tensordot(_TO_POWERS, values, 1), profile.moments(length, count), np.arange(count))


def on_edge_crack(profile: StressProfile, length: Array, width: float) -> Array | float:
    """Return the equivalent uniform stress on an edge crack, in a strip whose ends are free to rotate."""
    if profile.uniform:
        return float(profile.stresses[0])
    terms = _EDGE_SPLINE(np.minimum(length / width, EDGE_SHARES[-1]))
    return _weighted_mean(terms, profile.moments(length, 9)[::2], np.arange(0, 9, 2))


def at_hole(profile: StressProfile, length: Array, radius: float, cracks: int) -> Array:
    """Return K of one through crack, or of two equal ones, at a hole in an infinite plate."""
    terms = polyval(radius / (radius + length), HOLE_TERMS[cracks].T)
    moments = profile.moments(length, 7)[::2]
    return floats(np.sqrt(8 * length / np.pi) * (moments[0] + np.einsum("k...,k...->...", terms, moments[1:])))


def on_surface_crack(profile: StressProfile, a: Array, x: Array, v: Array, uniform: Array) -> Array:
    """Return K at the deepest point and at the surface, for a stress that varies with the depth alone.

    The form is Shen and Glinka's (1991). Its terms are fixed by the K of a uniform stress and of a linear one.

    Parameters
    ----------
    profile : StressProfile
    a, x, v : array
        The depth, a/c and a/t.
    uniform : (2, *a.shape) array
        K at both tips under a uniform stress of 1.
    """
    if profile.uniform:
        return floats(profile.stresses[0] * uniform)
    linear = uniform * _linear_over_uniform(np.clip(x, *SURFACE_ASPECTS), np.minimum(v, SURFACE_DEEPEST))

    unit = np.sqrt(8 * a / np.pi)
    g0, g1 = 2 * uniform[0] / unit, 2 * linear[0] / unit
    M1, M3 = 2 * (3 * g1 - g0) - 24 / 5, 6 * (g0 - 2 * g1) + 8 / 5
    moments = profile.moments(a, 4)
    at_depth = unit * (moments[0] + M1 * moments[1] + 3 * moments[2] + M3 * moments[3])

    unit = np.sqrt(16 * a / np.pi)
    g0, g1 = 4 * uniform[1] / unit, 4 * linear[1] / unit
    N1, N2, N3 = 3 * (2 * g0 - 5 * g1) - 8, 15 * (3 * g1 - g0) + 15, 3 * (3 * g0 - 10 * g1) - 8
    moments = profile.moments(a, 4, from_mouth=True)
    at_surface = unit * (moments[0] + N1 * moments[1] + N2 * moments[2] + N3 * moments[3])
    return np.stack([at_depth, at_surface])


def _linear_over_uniform(x: Array, v: Array) -> Array:
    """Return K for σ = s/a over K for σ = 1 at both tips, from Wang and Lambert (1995), whose load is 1 − s/a."""
    v2, rest = v**2, 1 - x
    Y0 = polyval(x, (1.0929, 0.2581, -0.7703, 0.4394))
    Y0 = Y0 + (0.456 - 3.045 * x + 2.007 * x**2 + 1 / (0.147 + x**0.688)) * v2
    Y0 = Y0 + (0.995 - 1 / (0.027 + x) + 22 * rest**9.953) * v2**2
    Y0 = Y0 + (-1.459 + 1 / (0.014 + x) - 24.211 * rest**8.071) * v2**3
    Y1 = polyval(x, (0.4537, 0.1231, -0.7412, 0.46))
    Y1 = Y1 + (-1.652 + 1.665 * x - 0.534 * x**2 + 1 / (0.198 + x**0.846)) * v2
    Y1 = Y1 + (3.418 - 3.126 * x - 1 / (0.041 + x) + 17.259 * rest**9.286) * v2**2
    Y1 = Y1 + (-4.228 + 3.643 * x + 1 / (0.02 + x) - 21.924 * rest**9.203) * v2**3
    F0 = polyval(x, (1.2972, -0.1548, -0.0185)) + polyval(x, (1.5083, -1.3219, 0.5128)) * v2
    F0 = F0 + (-1.101 + 0.879 / (0.157 + x)) * v2**2
    F1 = polyval(x, (1.2687, -1.0642, 1.4646, -0.725)) + polyval(x, (1.1207, -1.2289, 0.5876)) * v2
    F1 = F1 + (0.19 - 0.608 * x + 0.199 / (0.035 + x)) * v2**2
    return floats(1 - np.stack([Y1 / Y0, F1 / F0]))


def linearised(profile: StressProfile, thickness: float) -> tuple[Array, Array]:
    """Return the membrane stress of a profile through a wall, and its bending stress at the face where s = 0."""
    moments = profile.moments(thickness, 4)
    return 2 * moments[1], 12 * moments[3] - 6 * moments[1]
