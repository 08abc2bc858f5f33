"""A passage time held as a table, for results that are built from many solves."""

from dataclasses import dataclass

import numpy as np

from fpsolve.history.passage import Odds, Passage, landmarks_of, odds_at
from fpsolve.pde.goal import FLOOR
from fpsolve.quadrature import Array, floats

NEGLIGIBLE = 1e-22
"""Logarithms of anything smaller would be of rounding errors."""


@dataclass
class Curve(Passage):
    """Q, f and the error of Q at rising times. A time stands twice where f jumps.

    ln Q is interpolated against ln t from its values and slopes, and ln f from its values.
    """

    times: Array
    failed: Array
    density: Array
    errors: Array
    tolerance: float
    _chunk = 8192

    def __post_init__(self) -> None:
        self.until = float(self.times[-1])
        self._stage = np.append(0, np.cumsum(np.diff(self.times) == 0))
        self._gap_errors = self._interpolation_errors()

    def _landmarks(self) -> Array:
        return np.unique(self.times)

    def _odds(self, times: Array) -> Odds:
        # At a jump this takes the earlier side: the risk of the last flight before an inspection.
        left = np.clip(np.searchsorted(self.times, times) - 1, 0, len(self.times) - 2)
        failed = self._hermite(left, left + 1, times)
        share = (times - self.times[left]) / (self.times[left + 1] - self.times[left])
        relative = self.errors / np.maximum(np.abs(self.failed), NEGLIGIBLE)
        error = ((1 - share) * relative[left] + share * relative[left + 1]) * np.abs(failed)
        error = np.minimum(error, np.maximum(self.errors[left], self.errors[left + 1]))
        error += self._gap_errors[left] * np.maximum(np.abs(failed), FLOOR) * 4 * share * (1 - share)
        return Odds(failed, 1 - failed, self._density(left, share, times), error + NEGLIGIBLE)

    def unresolved(self, tolerance: float) -> Array:
        """For each gap between times, into how many parts it should be cut to meet a tolerance."""
        parts = (self._gap_errors / tolerance) ** (1 / 4)
        # Q can be flat while f recovers from an inspection, so the bend of ln f counts too.
        floor = np.maximum(FLOOR, 1e-4 * np.abs(self.failed)) / np.maximum(self.times, 1e-9 * self.until)
        gaps = np.diff(self.times)
        slopes = np.diff(np.log(np.abs(self.density) + floor)) / np.where(gaps > 0, gaps, np.nan)
        bends = np.pad(np.nan_to_num(np.abs(np.diff(slopes)) / (gaps[:-1] + gaps[1:]) * 2), 1)
        bends = np.maximum(bends[:-1], bends[1:]) * gaps**2
        parts = np.maximum(parts, np.sqrt(bends / (20 * np.sqrt(tolerance))) * (self.times[:-1] > 0))
        wide = gaps > 1e-11 * self.until
        return np.where(wide & (parts > 1), np.minimum(np.ceil(1.2 * parts), 8), 1).astype(int)

    def _hermite(self, left: Array, right: Array, times: Array) -> Array:
        ends = np.stack([left, right])
        t, failed, density = self.times[ends], self.failed[ends], self.density[ends]
        logged = (t[0] > 0) & (failed.min(axis=0) > NEGLIGIBLE)
        with np.errstate(all="ignore"):
            span = np.where(logged, np.log1p((t[1] - t[0]) / t[0]), t[1] - t[0])
            share = np.where(logged, np.log1p((times - t[0]) / t[0]), times - t[0]) / span
            values = np.where(logged, np.log(failed), failed)
            slopes = np.where(logged, density * t / failed, density) * span
            rise = values[1] - values[0]
            # Slopes that a monotone cubic could not have belong to a gap that is still too wide.
            slopes = np.clip(slopes, -4 * np.abs(rise), 4 * np.abs(rise))
            bulge = (1 - share) * (slopes[0] - rise) - share * (slopes[1] - rise)
            found = values[0] + share * (rise + (1 - share) * bulge)
            return floats(np.where(logged, np.exp(found), found))

    def _density(self, left: Array, share: Array, times: Array) -> Array:
        stage = self._stage[left]
        first, last = np.searchsorted(self._stage, stage), np.searchsorted(self._stage, stage, "right") - 1
        indices = np.clip(left - 1, first, np.maximum(last - 3, first))[:, None] + np.arange(4)
        usable = indices[:, -1] <= last
        indices = np.minimum(indices, len(self.times) - 1)
        near, density = self.times[indices], self.density[indices]
        usable &= (density.min(axis=1) > 0) & (near[:, 0] > 0)
        with np.errstate(all="ignore"):
            near, logs = np.log(near / times[:, None]).T, np.log(density).T
            for order in (1, 2, 3):  # Neville's scheme, at the origin.
                logs = (near[order:] * logs[:-1] - near[:-order] * logs[1:]) / (near[order:] - near[:-order])
            smooth = np.exp(logs[0])
        ends = self.density[[left, left + 1]]
        usable &= smooth <= 2 * ends.max(axis=0)
        return floats(np.where(usable, smooth, (1 - share) * ends[0] + share * ends[1]))

    def _interpolation_errors(self) -> Array:
        """The relative error in each gap, from how well each time is predicted by its neighbours."""
        inner = np.flatnonzero(self._stage[:-2] == self._stage[2:]) + 1
        defect = np.abs(self._hermite(inner - 1, inner + 1, self.times[inner]) - self.failed[inner])
        defect /= np.maximum(np.abs(self.failed[inner]), FLOOR)
        gaps = np.diff(self.times)
        errors = np.zeros(len(gaps))
        for side in (inner - 1, inner):
            # The error goes with the fourth power of the gap; 4 in place of 16 is the margin.
            scale = np.minimum(gaps[side] ** 4 / (4 * (gaps[inner - 1] * gaps[inner]) ** 2), 1.0)
            errors[side] = np.maximum(errors[side], defect * scale)
        return floats(errors)


def cut(times: Array, parts: Array) -> Array:
    """Times with each gap cut into its number of equal parts."""
    index = np.repeat(np.arange(len(parts)), parts)
    offsets = np.arange(len(index)) - np.repeat(np.cumsum(parts) - parts, parts)
    return np.append(times[index] + np.diff(times)[index] * offsets / parts[index], times[-1])


def tabulate(passage: Passage) -> Curve:
    """A table from which the passage can be interpolated to a share of its tolerance."""
    if isinstance(passage, Curve):
        return passage
    times = landmarks_of(passage)
    for _ in range(12):
        odds = odds_at(passage, times)
        curve = Curve(times, odds.failed, odds.density, odds.error, passage.tolerance)
        parts = curve.unresolved(passage.tolerance / 3)
        if parts.max() == 1 or parts.sum() > 5000:
            break
        times = cut(times, parts)
    return curve
