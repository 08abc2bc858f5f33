"""The Fokker-Planck equation of a known crack with `mean-path` coefficients.

The drift and the diffusion are those of the crack that grows at the mean rate, so they depend on time alone. The
density of length is then Gaussian, and its mean and variance are their integrals over time.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from fpsolve.core.quadrature import Array, gauss_panels, running_sum
from fpsolve.growth.damage import ROUGH_TOLERANCE, SMOOTH_TOLERANCE
from fpsolve.growth.noise import GAUSS_POINTS, NoiseTerms
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.equation import Dynamics, Guide

SMOOTH_PATH_ERROR, ROUGH_PATH_ERROR = 2 * SMOOTH_TOLERANCE, 10 * ROUGH_TOLERANCE
"""The error of the mean path as a fraction of the life. The damage's errors add up over its panels."""


@dataclass(frozen=True)
class MeanPath:
    """The equation of a crack with some `noise`, whose initial length is `start`."""

    noise: NoiseTerms
    start: float

    @property
    def last_time(self) -> float:
        """The time past which the coefficients do not exist, because the mean crack runs away."""
        return self.noise.damage.path.trusted - self._initial_damage

    def dynamics(self) -> Dynamics:
        """Return the equation, whose variable is the length itself."""

        def coefficients(length: Array, t: Array) -> tuple[Array, Array]:
            drift, diffusion = self._coefficients_at(t)
            return np.broadcast_to(drift, length.shape), np.broadcast_to(diffusion, length.shape)

        error = SMOOTH_PATH_ERROR if self.noise.damage.crack.smooth else ROUGH_PATH_ERROR
        guide = Guide(self.growth_and_width, self.start)
        return Dynamics(coefficients, Coordinate(), guide=guide, blur=abs(self._initial_damage) * error)

    def growth_and_width(self, times: Array) -> tuple[Array, Array]:
        """Integrate the coefficients to get the Gaussian density.

        Parameters
        ----------
        times : (time,) array
            Closely spaced rising times, starting at 0.

        Returns
        -------
        growth, width : (time,) arrays
            The mean growth since time 0, and the standard deviation of the length.
        """
        t, weights = gauss_panels(times, GAUSS_POINTS)
        drift, diffusion = self._coefficients_at(t)
        return running_sum(drift * weights), np.sqrt(running_sum(diffusion * weights))

    @cached_property
    def _initial_damage(self) -> float:
        return float(self.noise.damage.path.z(self.start))

    @cached_property
    def _epsilon(self) -> PchipInterpolator:
        return PchipInterpolator(self.noise.z, self.noise.epsilon)

    def _coefficients_at(self, times: Array) -> tuple[Array, Array]:
        """Return the drift and the diffusion, each in the shape of `times`."""
        crack = self.noise.damage.crack
        z = self._initial_damage + times
        length, drift = self.noise.damage.path.x_and_slope(z)
        if crack.smooth:  # The map's slope ripples in its ninth digit, which a narrow density would feel.
            growth, _ = crack.per_cycle(length)
            drift = crack.cycle_rate * growth
        return drift, self._epsilon(np.minimum(z, self.noise.z[-1])) * drift**2
