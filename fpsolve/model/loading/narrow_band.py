"""Narrow-band Gaussian stress, after Bolotin (1979), "On safe crack sizes under random loading"."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.loading.spectrum import Spectrum

LAGUERRE_TERMS = 20_000
"""The series for the noise has this many terms. They fall as n^−(m + 2.5), so the rest is under 1e-8 of the sum."""
HIGHEST_LEVEL = 100.0
"""A level is held below this multiple of the RMS, so that an infinite one is crossed at the rate 0 and not NaN."""


@dataclass(frozen=True)
class NarrowBand:
    """Zero-mean Gaussian stress of RMS σ and bandwidth ε = ω_e/ω_0, with Gaussian correlation."""

    rms: float
    bandwidth: float

    def equivalent(self, exponent: float) -> Spectrum:
        """Return the spectrum of one level whose range^m is the mean range^m of the Rayleigh envelope."""
        stress_range = self.rms * self.range_per_rms(floats([exponent]))
        return Spectrum(maximum=stress_range, minimum=np.zeros(1), count=np.ones(1), retardation=np.ones(1))

    @staticmethod
    def range_per_rms(exponent: Array) -> Array:
        """Return the equivalent stress range over σ, which is 2√2 Γ(1 + m/2)^(1/m), for each exponent m."""
        return floats(2 * np.sqrt(2) * np.exp(gammaln(1 + exponent / 2) / exponent))

    def noise(self, exponent: float) -> float:
        """Return ω, the long-run variance of the damage per cycle over its mean squared.

        The damage of a cycle is expanded in Laguerre polynomials of the squared envelope. The term of order n is
        correlated as the 2n-th power of the envelope's correlation, which integrates over time to √(π/2n).
        """
        orders = np.arange(1.0, LAGUERRE_TERMS + 1)
        coefficients = np.cumprod((orders - 1 - exponent / 2) / orders)
        correlation_times = np.sqrt(np.pi / (2 * orders))
        return float((coefficients**2 * correlation_times).sum() / (np.sqrt(2) * np.pi * self.bandwidth))

    def crossing_rate(self, level: Array) -> Array:
        """Return how often per cycle the stress rises above each level s.

        The rate is min(√(2π) ε s/σ, 1) exp(−s²/2σ²): that of the envelope, or that of the stress itself if it is
        less. Below the level at which it peaks it is held at its peak, so that a weaker part is never safer.
        """
        slope = np.sqrt(2 * np.pi) * self.bandwidth
        ratio_at_peak = min(1.0, 1 / slope)
        ratio = np.clip(level / self.rms, ratio_at_peak, HIGHEST_LEVEL)
        return floats(np.minimum(slope * ratio, 1.0) * np.exp(-(ratio**2) / 2))
