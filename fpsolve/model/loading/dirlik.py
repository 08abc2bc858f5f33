"""The rainflow ranges of a stationary Gaussian stress, from its power spectral density, after Dirlik (1985).

With G(f) one-sided and m_i = ∫ f^i G df, cycles come at the rate of the peaks, √(m4/m2). The density of
Z = range / 2√m0 is the sum of an exponential and two Rayleigh terms:

    p(Z) = (D1/Q) exp(−Z/Q) + (D2 Z/R²) exp(−Z²/2R²) + D3 Z exp(−Z²/2)
"""

import numpy as np

from fpsolve.core.quadrature import Array, floats, gauss_panels
from fpsolve.model.loading.ranges import WeibullRanges

NARROW = 1e-5
"""Dirlik's constants tend to 0/0 as α2 tends to 1. Within this of 1, Rayleigh's ranges differ from his by as little."""


def spectral_moments(frequencies: Array, densities: Array) -> Array:
    """Return m0 to m4 of a density that is straight between its rows, and zero outside them."""
    points, weights = gauss_panels(frequencies, 3)  # Three are exact for f⁴ times a straight line.
    variances = np.interp(points, frequencies, densities) * weights
    return floats([(variances * points**order).sum() for order in range(5)])


def dirlik_ranges(moments: Array, seconds: float) -> WeibullRanges:
    """Return the ranges that occur in some seconds, given the moments m0 to m4 with frequencies in hertz."""
    m0, m1, m2, _, m4 = moments
    cycles = seconds * np.sqrt(m4 / m2)
    rayleigh_scale = 2 * np.sqrt(2 * m0)
    alpha_2 = m2 / np.sqrt(m0 * m4)
    if 1 - alpha_2 < NARROW:
        return WeibullRanges(floats([cycles]), floats([2]), floats([rayleigh_scale]))
    x = m1 / m0 * np.sqrt(m2 / m4)
    D1 = 2 * (x - alpha_2**2) / (1 + alpha_2**2)
    R = (alpha_2 - x - D1**2) / (1 - alpha_2 - D1 + D1**2)
    D2 = (1 - alpha_2 - D1 + D1**2) / (1 - R)
    D3 = 1 - D1 - D2
    Q = 1.25 * D1  # Dirlik's 1.25 (α2 − D3 − D2 R) / D1, in which the bracket is D1².
    scales = [2 * np.sqrt(m0) * Q, rayleigh_scale * abs(R), rayleigh_scale]
    return WeibullRanges(cycles * floats([D1, D2, D3]), floats([1, 2, 2]), floats(scales))
