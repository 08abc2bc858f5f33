"""Fracture by overload as a removal that is exact along each node's path, however long the step."""

from dataclasses import dataclass

import numpy as np

from fpsolve.pde.coordinate import Coordinate
from fpsolve.quadrature import Array, floats
from fpsolve.risk.fracture import fracture_rates
from fpsolve.risk.part import Part

NEGLIGIBLE_RATE = 1e-20
"""Per life. Lengths at which every toughness has a lower rate are skipped."""


def rate_table(part: Part, toughness: Array, coordinate: Coordinate, until: float, step: float) -> tuple[Array, Array]:
    """Lengths this far apart in ln l, and the logarithm of the rate at each, shaped (toughness, length)."""
    assert coordinate.inner is not None
    low, high = np.log(coordinate.x(coordinate.inner.x[[0, -1]]))
    lengths = np.exp(np.linspace(low, high, int((high - low) / step) + 2))
    matters = fracture_rates(part, toughness.min(), lengths) * until > NEGLIGIBLE_RATE
    lengths = lengths[min(max(np.argmax(matters) - 1, 0) if matters.any() else len(lengths), len(lengths) - 2) :]
    return lengths, floats(
        np.log(np.clip(fracture_rates(part, toughness[:, None], lengths), 1e-60 / until, 1e30 / until))
    )


@dataclass(frozen=True)
class Overload:
    """Rates k and their integrals H = ∫ k dz on levels z, as logarithms shaped (toughness, level)."""

    z: Array
    log_rates: Array
    log_integrals: Array

    @classmethod
    def of(cls, z: Array, log_rates: Array, beyond: float) -> "Overload":
        """The rate is held at its last value for a distance `beyond` the last level."""
        rising = np.append(True, np.diff(z) > 0)
        z, log_rates = z[rising], log_rates[:, rising]
        gaps = (z[-1] - z[-2]) * 1.1 ** np.arange(int(np.log(1 + beyond / (z[-1] - z[-2])) / np.log(1.1)) + 2)
        z, log_rates = np.append(z, z[-1] + gaps), np.pad(log_rates, ((0, 0), (0, len(gaps))), mode="edge")
        rise = np.diff(log_rates)
        rise = np.where(np.abs(rise) > 1e-9, rise, 1e-9)
        gains = np.exp(log_rates[:, :-1]) * np.expm1(rise) / rise * np.diff(z)
        # H starts from a value like its first gains, which keeps its logarithm smooth. Only differences are used.
        first = np.exp(log_rates[:, :1]) * (z[1] - z[0]) / np.maximum(rise[:, :1], 0.01)
        return cls(z, log_rates, np.log(np.cumsum(np.hstack([first, gains]), axis=1)))

    def rate(self, z: Array, t: Array) -> Array:
        return self._look_up(self.log_rates, z, 0.0)

    def exposure(self, z: Array, t: Array) -> Array:
        travel = np.diff(z, axis=0)
        moving = np.abs(travel) > 1e-7 * np.abs(z[1:])
        exposure = np.diff(self._look_up(self.log_integrals, z, np.exp(self.log_integrals[:, :1])), axis=0)
        exposure *= (np.diff(t, axis=0) / np.where(moving, travel, 1.0))[:, None]
        if not moving.all():  # The difference of H has lost its digits, and the rate has not changed.
            exposure = np.where(moving[:, None], exposure, self.rate(z[1:], t) * np.diff(t, axis=0)[:, None])
        return np.clip(exposure, 0.0, 100.0, out=exposure)

    def _look_up(self, logs: Array, z: Array, before: Array | float) -> Array:
        values = np.empty((len(z), len(logs), z.shape[1]))
        first = int(np.searchsorted(z.max(axis=0), self.z[0]))
        values[..., :first] = before
        place = np.interp(z[:, first:], self.z, np.arange(len(self.z)))
        left = np.minimum(place.astype(int), len(self.z) - 2)
        share, rises = place - left, logs[:, 1:] - logs[:, :-1]
        for column, (own, rise) in enumerate(zip(logs, rises, strict=True)):  # One at a time stays in cache.
            found = rise.take(left)
            found *= share
            found += own.take(left)
            np.exp(found, out=values[:, column, first:])
        return values
