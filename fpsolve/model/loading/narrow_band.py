"""Narrow-band Gaussian stress."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.loading.spectrum import Spectrum

LAGUERRE_TERMS = 20_000
"""Terms of the series for a narrow band's noise. They fall as n^−(m + 2.5), so the rest is under 1e-8 of the sum."""


@dataclass(frozen=True)
class NarrowBand:
    """Zero-mean Gaussian stress of RMS σ and bandwidth ε = ω_e/ω_0, with Gaussian correlation."""

    rms: float
    bandwidth: float

    def equivalent(self, exponent: float) -> Spectrum:
        """The one level with the same mean of range^m as the Rayleigh envelope."""
        return Spectrum(self.rms * self.range_per_rms(floats([exponent])), np.zeros(1), np.ones(1), np.ones(1))

    @staticmethod
    def range_per_rms(exponent: Array) -> Array:
        return floats(2 * np.sqrt(2) * np.exp(gammaln(1 + exponent / 2) / exponent))

    def noise(self, exponent: float) -> float:
        """ω: the long-run variance of the damage per cycle, over its mean squared."""
        orders = np.arange(1.0, LAGUERRE_TERMS + 1)
        laguerre = np.cumprod((orders - 1 - exponent / 2) / orders)
        return float((laguerre**2 * np.sqrt(np.pi / (2 * orders))).sum() / (np.sqrt(2) * np.pi * self.bandwidth))

    def crossing_rate(self, level: Array) -> Array:
        """How often per cycle the stress exceeds a level, held at its maximum for low levels."""
        slope = np.sqrt(2 * np.pi) * self.bandwidth
        ratio = np.clip(level / self.rms, min(1.0, 1 / slope), 100.0)
        return floats(np.minimum(slope * ratio, 1.0) * np.exp(-(ratio**2) / 2))
