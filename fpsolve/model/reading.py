"""A crack that was sized in service, and left there.

The logarithm of a reading is normal about that of the true length. So with r = (ln l − ln reading) / error, the
likelihood of a length l is exp(−r² / 2), but for a constant.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from fpsolve.core.quadrature import Array, floats

FLAT_RESIDUAL = 1e-4
"""If r changes by less over a range of lengths, a difference would cancel, so its midpoint is used."""


@dataclass(frozen=True)
class Reading:
    """The length that was read at a time. `error` is the standard deviation of its logarithm."""

    time: float
    length: float
    error: float

    def residuals(self, log_lengths: Array) -> Array:
        """Return r at some values of ln l."""
        return floats((log_lengths - np.log(self.length)) / self.error)

    def likelihood_between(self, log_lengths: Array) -> Array:
        """Return the mean of exp(−r² / 2) between each two neighbouring values of ln l, shaped (value − 1,)."""
        residuals = self.residuals(log_lengths)
        # The likelihood is even in r, so each range is taken on the side where Φ is small and keeps its digits.
        middles = -np.abs(residuals[:-1] + residuals[1:]) / 2
        widths = np.abs(np.diff(residuals))
        integrals = np.sqrt(2 * np.pi) * (ndtr(middles + widths / 2) - ndtr(middles - widths / 2))
        return floats(np.divide(integrals, widths, out=np.exp(-(middles**2) / 2), where=widths > FLAT_RESIDUAL))
