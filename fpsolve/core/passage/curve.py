"""A passage time held as a table, for results that are built from many solves.

In each gap between two times, ln Q is the cubic Hermite interpolant in ln t, and so is the logarithm of the share in
service. ln f is the cubic through its four nearest values. A time stands twice where f jumps, as at an inspection.
Such times divide the table into segments, and nothing is interpolated across them. If the table starts after time 0,
nothing has failed before, and t is measured from its start.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpsolve.core.passage.base import FLOOR, REQUIRED, SAME_TIME, PassageTime, Probabilities
from fpsolve.core.quadrature import Array, floats, ranks

NEGLIGIBLE = 1e-22
"""Logarithms of anything smaller would be of rounding errors."""
JUST_AFTER = 1e-9
"""A time that is later than an inspection by this share is on its far side."""
STEEPEST = 4.0
"""A slope is limited to this multiple of the chord's, which no monotone cubic exceeds."""
STEP_RISE = 50.0
"""If f times a gap is over this multiple of Q, the gap holds a step: ln Q spans only 28 from the floor to 1."""
SAFETY_FACTOR = 4.0
"""Errors of interpolation are taken as this many times what a smooth curve would have."""
WIDEST_GAP_RATIO = 4.0
"""A gap that is so many times wider than both its neighbours is cut, since they say nothing of its error."""
FAINT = 1e-4
"""An f that would take the whole time so far to add this share to Q is not worth more times."""
MOST_PARTS = 8
"""A gap is cut into no more parts at once, as its error is only a guess while it is so wide."""
MOST_TIMES = 5000
"""A table is refined no further than this, which bounds its cost and the size of an archive."""
PATIENCE = 4
"""If ever more gaps seem too wide after so many rounds, what they show is the roughness of the values."""


def density_tolerance(tolerance: float) -> float:
    """Return the tolerance on f, the hazard and the single-flight probability: 1e-2 for one of 1e-3 on Q.

    Where a table or a threshold makes f jump, it converges at half the order of Q.
    """
    return float(np.sqrt(tolerance / 10))


@dataclass(repr=False)
class Curve(PassageTime):
    """A passage time that is interpolated from a table.

    Attributes
    ----------
    times : (time,) array
        They never fall. One that stands twice has the values just before it, and then those just after it.
    probabilities : Probabilities
        The values at those times.
    tolerance : float
        The relative tolerance on Q.
    """

    times: Array
    probabilities: Probabilities
    tolerance: float
    _chunk = 8192

    def __post_init__(self) -> None:
        table = self.probabilities
        self.until = float(self.times[-1])
        self._elapsed = self.times - self.times[0]
        self._segment = np.append(0, np.cumsum(np.diff(self.times) == 0))
        self._retires = not np.allclose(table.in_service, 1 - table.failed, rtol=0, atol=FLOOR)

    def gap_of(self, times: Array) -> tuple[Array, Array]:
        """Return the index of the gap that holds each time, and the fraction of the way across it.

        At an inspection, or within rounding of it, this takes the earlier side: the last flight before it.
        """
        left = np.clip(np.searchsorted(self.times, times * (1 - SAME_TIME)) - 1, 0, len(self.times) - 2)
        fraction = (times - self.times[left]) / (self.times[left + 1] - self.times[left])
        return left, np.clip(fraction, 0.0, 1.0)

    @property
    def divisible(self) -> Array:
        """Whether each gap is wider than rounding, shaped (gap,)."""
        # The first gap starts at zero, so it is measured against the last time. Halving it would otherwise never end.
        scale = np.maximum(self.times[1:], JUST_AFTER * self.times[-1])
        return np.asarray(np.diff(self.times) > JUST_AFTER * scale)

    def unresolved(self, tolerance: float) -> Array:
        """Return the number of parts into which each gap should be cut to meet a tolerance, shaped (gap,)."""
        density = np.abs(self.probabilities.density)
        faint = FAINT * np.maximum(self.probabilities.failed[1:], FLOOR) / self._elapsed[1:]
        importance = np.minimum(np.maximum(density[:-1], density[1:]) / faint, 1.0)
        # The error of Q is of fourth order in the width of a gap, and the estimate for f of third order.
        for_failed = (self.gap_errors / tolerance) ** (1 / 4)
        for_density = (self.density_gap_errors * importance / density_tolerance(tolerance)) ** (1 / 3)
        parts = np.clip(np.ceil(np.maximum(for_failed, for_density)), 1, MOST_PARTS)
        return np.where(self.divisible, parts, 1).astype(int)

    @cached_property
    def gap_errors(self) -> Array:
        """The relative error of Q in the middle of each gap, shaped (gap,).

        Each time is left out in turn and predicted from its neighbours, and that error is scaled to the gaps beside it.
        """
        failed, density = self.probabilities.failed, self.probabilities.density
        inner = np.flatnonzero(self._segment[:-2] == self._segment[2:]) + 1
        predicted = self._hermite(failed, density, inner - 1, inner + 1, self.times[inner])
        defect = np.abs(predicted - failed[inner]) / np.maximum(np.abs(failed[inner]), FLOOR)
        gaps = np.diff(self.times)
        errors = np.zeros(len(gaps))
        for side in (inner - 1, inner):
            # A cubic's error goes with the square of the product of the distances to its two ends.
            scale = ((gaps[side] / 2) ** 2 / (gaps[inner - 1] * gaps[inner])) ** 2
            errors[side] = np.maximum(errors[side], defect * np.minimum(SAFETY_FACTOR * scale, 1.0))
        return floats(np.maximum(errors, self._step_errors()))

    def _step_errors(self) -> Array:
        """Return half the relative rise of Q over each gap that ends in a step, and 0 for the other gaps.

        A step that is centred on a time is predicted well by its neighbours, so leaving that time out misses it.
        """
        failed = self.probabilities.failed
        gaps = np.diff(self.times)
        every_gap = np.arange(len(gaps))
        largest = _larger_end(failed, every_gap)
        has_step = _larger_end(self.probabilities.density, every_gap) * gaps > STEP_RISE * largest
        return floats(has_step * np.abs(np.diff(failed)) / np.maximum(largest, FLOOR) / 2)

    @cached_property
    def density_gap_errors(self) -> Array:
        """The error of f in the middle of each gap, over f at its larger end, shaped (gap,)."""
        left = np.flatnonzero(np.diff(self.times) > 0)
        middles = (self.times[left] + self.times[left + 1]) / 2
        density, lower_order = self._densities(left, middles)
        scale = np.maximum(_larger_end(self.probabilities.density, left), NEGLIGIBLE)
        errors = np.zeros(len(self.times) - 1)
        errors[left] = np.abs(density - lower_order) / scale
        return errors

    @property
    def alarm(self) -> float:
        return max(REQUIRED, self.tolerance)

    def landmarks(self) -> Array:
        return np.unique(self.times)

    def _probabilities(self, times: Array) -> Probabilities:
        table = self.probabilities
        left, fraction = self.gap_of(times)
        begun = times >= self.times[0]
        times = np.clip(times, self.times[0], self.times[left + 1])
        failed = self._hermite(table.failed, table.density, left, left + 1, times) * begun
        density = self._densities(left, times)[0] * begun
        if self._retires:
            in_service = self._hermite(table.in_service, -table.density, left, left + 1, times)
        else:
            in_service = 1 - failed

        def inherited(errors: Array, values: Array, interpolated: Array) -> Array:
            """Interpolate the table's errors as shares of its values, and keep them between those at the two ends."""
            relative = errors / np.maximum(np.abs(values), NEGLIGIBLE)
            absolute = ((1 - fraction) * relative[left] + fraction * relative[left + 1]) * np.abs(interpolated)
            return floats(np.clip(absolute, np.minimum(errors[left], errors[left + 1]), _larger_end(errors, left)))

        # Interpolation adds an error that is greatest in the middle of a gap, and zero at its ends.
        bump = 4 * fraction * (1 - fraction)
        added_to_failed = bump * self.gap_errors[left] * np.maximum(np.abs(failed), FLOOR)
        added_to_density = bump * self.density_gap_errors[left] * _larger_end(table.density, left)
        added_to_in_service = np.minimum(added_to_failed, added_to_density * (self.times[left + 1] - self.times[left]))
        return Probabilities(
            failed=failed,
            surviving=1 - failed,
            density=density,
            error=(inherited(table.error, table.failed, failed) + added_to_failed) * begun + NEGLIGIBLE,
            density_error=inherited(table.density_error, table.density, density) + added_to_density,
            in_service=in_service,
            in_service_error=inherited(table.in_service_error, table.in_service, in_service) + added_to_in_service,
        )

    def _hermite(self, values: Array, slopes: Array, left: Array, right: Array, times: Array) -> Array:
        """Interpolate a column by a cubic Hermite polynomial, on log-log axes where both ends are positive.

        Parameters
        ----------
        values, slopes : (time,) array
            A column of the table, and its derivative with respect to time.
        left, right : (point,) integer array
            The two rows between which to interpolate each point.
        times : (point,) array
            The times of the points.

        Returns
        -------
        (point,) array
            Each lies between the values in its two rows.
        """
        rows = np.stack([left, right])
        values, slopes, ends = values[rows], slopes[rows], self._elapsed[rows]
        into = times - self.times[0] - ends[0]
        width = ends[1] - ends[0]
        logged = (ends[0] > 0) & (values.min(axis=0) > NEGLIGIBLE)
        with np.errstate(all="ignore"):
            span = np.where(logged, np.log1p(width / ends[0]), width)
            fraction = np.where(logged, np.log1p(into / ends[0]), into) / span
            slopes = np.where(logged, slopes * ends / values, slopes) * span
            values = np.where(logged, np.log(values), values)

            rise = values[1] - values[0]
            slopes = np.clip(slopes, -STEEPEST * np.abs(rise), STEEPEST * np.abs(rise))
            bulge = (1 - fraction) * (slopes[0] - rise) - fraction * (slopes[1] - rise)
            cubic = values[0] + fraction * (rise + (1 - fraction) * bulge)
            cubic = np.clip(cubic, values.min(axis=0), values.max(axis=0))
            return floats(np.where(logged, np.exp(cubic), cubic))

    def _densities(self, left: Array, times: Array) -> tuple[Array, Array]:
        """Interpolate f, to two orders.

        Parameters
        ----------
        left : (point,) integer array
            The gap that holds each point.
        times : (point,) array
            The times of the points.

        Returns
        -------
        density, lower_order : (point,) array
            From the cubic and the parabola on log-log axes. Where those cannot serve, they are the chord and f at the
            start of the gap.
        """
        table = self.probabilities.density
        rows, usable = self._four_rows_around(left)
        usable &= table[rows].min(axis=1) > 0
        with np.errstate(all="ignore"):
            # Neville's scheme, in a logarithm of the time that is zero at each point.
            x = np.log(self._elapsed[rows] / (times - self.times[0])[:, None]).T
            values = np.log(table[rows]).T
            lines = _neville_step(x, values)
            parabolas = _neville_step(x, lines)
            cubic = np.exp(_neville_step(x, parabolas)[0])
            parabola = np.exp(np.where(rows[:, 0] == left, parabolas[0], parabolas[1]))

        before, after = table[left], table[left + 1]
        # A polynomial that overshoots both ends so far is ringing, beside a jump or a zero of f.
        usable &= np.maximum(cubic, parabola) <= 2 * np.maximum(before, after)
        chord = before + (after - before) * (times - self.times[left]) / (self.times[left + 1] - self.times[left])
        return np.where(usable, cubic, chord), np.where(usable, parabola, before)

    def _four_rows_around(self, left: Array) -> tuple[Array, Array]:
        """Return the four rows nearest each gap in its segment, shaped (gap, 4), and whether there are four."""
        segment = self._segment[left]
        first = np.searchsorted(self._segment, segment)
        first += self._elapsed[first] == 0  # The start of the table has no logarithm of time.
        last = np.searchsorted(self._segment, segment, "right") - 1
        rows = np.clip(left - 1, first, np.maximum(last - 3, first))[:, None] + np.arange(4)
        complete = (rows[:, -1] <= last) & (left >= first)
        return np.minimum(rows, len(self.times) - 1), complete


def _larger_end(values: Array, left: Array) -> Array:
    """Return the larger magnitude of a column at the two ends of some gaps."""
    return floats(np.maximum(np.abs(values[left]), np.abs(values[left + 1])))


def _neville_step(x: Array, values: Array) -> Array:
    """Combine the values at x = 0 of neighbouring interpolants, along the first axis, into those of one degree more."""
    degree = len(x) - len(values) + 1
    return floats((x[degree:] * values[:-1] - x[:-degree] * values[1:]) / (x[degree:] - x[:-degree]))


def tabulate(passage: PassageTime) -> Curve:
    """Return a table from which a passage can be interpolated to half its tolerance.

    Gaps are cut until their estimated errors allow that. If they cannot, the table reports the errors that remain.
    """
    if isinstance(passage, Curve):
        return passage
    times = np.sort(np.append(passage.landmarks(), passage.jumps))
    coarse_gaps: list[int] = []
    while True:
        after_jump = np.append(False, np.diff(times) == 0)
        curve = Curve(times, passage.at(times * (1 + JUST_AFTER * after_jump)), passage.tolerance)
        parts = curve.unresolved(passage.tolerance / 2)
        coarse_gaps.append((parts > 1).sum())
        diverging = len(coarse_gaps) > PATIENCE and coarse_gaps[-1] > coarse_gaps[-2] > coarse_gaps[-3]
        parts[(parts == 1) & _far_wider_than_neighbours(times) & curve.divisible] = 2
        if parts.max() == 1 or parts.sum() > MOST_TIMES or diverging:
            return curve
        times = _cut(times, parts)


def _far_wider_than_neighbours(times: Array) -> Array:
    gaps = np.pad(np.diff(times), 1)
    return np.asarray(gaps[1:-1] > WIDEST_GAP_RATIO * np.maximum(gaps[:-2], gaps[2:]))


def _cut(times: Array, parts: Array) -> Array:
    """Return the times with each gap cut into its number of `parts`, which are equal in ln t.

    The first gap starts at t = 0, so it is halved again and again towards its start.
    """
    gap, rank = ranks(parts)
    start = times[gap] - times[0]
    end = times[gap + 1] - times[0]
    ratio = np.where(start > 0, (start / end) ** (1 / parts[gap]), 0.5)
    inner = times[0] + end * ratio ** (parts[gap] - rank)
    return np.append(np.where(rank == 0, times[gap], inner), times[-1])
