"""A passage time held as a table, for results that are built from many solves.

Between times, ln Q is the cubic in ln t that has the table's values and slopes, and so is the logarithm
of the share in service. ln f is the cubic through its four nearest values. A time stands twice where f
jumps, at an inspection, and nothing is interpolated across it. If the table starts after time 0, nothing has failed
before, and t is measured from its start.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpsolve.core.passage.base import FLOOR, REQUIRED, SAME_TIME, PassageTime, Probabilities
from fpsolve.core.quadrature import Array, floats

NEGLIGIBLE = 1e-22
"""Logarithms of anything smaller would be of rounding errors."""
JUST_AFTER = 1e-9
"""A time that is later than an inspection by this share is on its far side."""
STEEPEST = 4.0
"""A slope of more times the chord's belongs to a gap that is still too wide. A monotone cubic's is at most that."""
STEP_RISE = 50.0
"""An f that would add so many times Q over a gap belongs to a step: ln Q spans less from the floor to certainty."""
MARGIN = 4.0
"""Errors of interpolation are taken as this many times what a smooth curve would have."""
FAINT = 1e-4
"""An f that would take the whole time so far to add this share to Q is not worth more times."""
MOST_PARTS = 8
"""A gap is cut into no more parts at once, as its error is only a guess while it is so wide."""
MOST_TIMES = 5000
PATIENCE = 4
"""If ever more gaps seem too wide after so many rounds, what they show is the roughness of the values."""


def density_tolerance(tolerance: float) -> float:
    """The tolerance on f, the hazard and the single-flight probability: 1e-2 for one of 1e-3 on Q.

    Where a table or a threshold makes f jump, it converges at half the order of Q.
    """
    return float(np.sqrt(tolerance / 10))


@dataclass(repr=False)
class Curve(PassageTime):
    times: Array
    probabilities: Probabilities
    tolerance: float
    _chunk = 8192

    def __post_init__(self) -> None:
        self.until = float(self.times[-1])
        self._ages = self.times - self.times[0]
        self._stage = np.append(0, np.cumsum(np.diff(self.times) == 0))
        self._retires = not np.allclose(
            self.probabilities.in_service, 1 - self.probabilities.failed, rtol=0, atol=FLOOR
        )

    def gap_of(self, times: Array) -> tuple[Array, Array]:
        """The index of the time before each, and the share of the way to the next.

        At an inspection, or within rounding of it, this takes the earlier side: the last flight before it.
        """
        left = np.clip(np.searchsorted(self.times, times * (1 - SAME_TIME)) - 1, 0, len(self.times) - 2)
        return left, np.clip((times - self.times[left]) / (self.times[left + 1] - self.times[left]), 0.0, 1.0)

    @property
    def divisible(self) -> Array:
        """Whether each gap is wider than rounding."""
        return _divisible(self.times)

    def unresolved(self, tolerance: float) -> Array:
        """For each gap between times, into how many parts it should be cut to meet a tolerance."""
        density = np.abs(self.probabilities.density)
        faint = FAINT * np.maximum(self.probabilities.failed[1:], FLOOR) / self._ages[1:]
        weight = np.minimum(np.maximum(density[:-1], density[1:]) / faint, 1.0)
        in_density = self.density_gap_errors * weight / density_tolerance(tolerance)
        parts = np.maximum((self.gap_errors / tolerance) ** (1 / 4), in_density ** (1 / 3))
        return np.where(_divisible(self.times), np.clip(np.ceil(parts), 1, MOST_PARTS), 1).astype(int)

    @cached_property
    def gap_errors(self) -> Array:
        """The relative error of Q in the middle of each gap, from how well its neighbours predict each time."""
        failed, density = self.probabilities.failed, self.probabilities.density
        inner = np.flatnonzero(self._stage[:-2] == self._stage[2:]) + 1
        defect = np.abs(self._hermite(failed, density, inner - 1, inner + 1, self.times[inner]) - failed[inner])
        defect /= np.maximum(np.abs(failed[inner]), FLOOR)
        gaps = np.diff(self.times)
        errors = np.zeros(len(gaps))
        for side in (inner - 1, inner):
            # A cubic's error goes with the square of the product of the distances to its two ends.
            scale = ((gaps[side] / 2) ** 2 / (gaps[inner - 1] * gaps[inner])) ** 2
            errors[side] = np.maximum(errors[side], defect * np.minimum(MARGIN * scale, 1.0))
        return floats(np.maximum(errors, self._hidden_steps))

    @property
    def _hidden_steps(self) -> Array:
        """Half the relative rise over each gap that ends in a step. One centred on a time fools its neighbours."""
        failed, gaps = self.probabilities.failed, np.diff(self.times)
        rises, largest = np.abs(np.diff(failed)), self._ends(failed, np.arange(len(gaps)))
        steps = self._ends(self.probabilities.density, np.arange(len(gaps))) * gaps > STEP_RISE * largest
        return floats(steps * rises / np.maximum(largest, FLOOR) / 2)

    @cached_property
    def density_gap_errors(self) -> Array:
        """The error of f in the middle of each gap, over its larger end: what the cubic adds to a parabola."""
        left = np.flatnonzero(np.diff(self.times) > 0)
        best, rougher = self._densities(left, (self.times[left] + self.times[left + 1]) / 2)
        errors = np.zeros(len(self.times) - 1)
        errors[left] = np.abs(best - rougher) / np.maximum(self._ends(self.probabilities.density, left), NEGLIGIBLE)
        return errors

    @property
    def alarm(self) -> float:
        return max(REQUIRED, self.tolerance)

    def landmarks(self) -> Array:
        return np.unique(self.times)

    def _probabilities(self, times: Array) -> Probabilities:
        table, (left, share) = self.probabilities, self.gap_of(times)
        begun, times = times >= self.times[0], np.clip(times, self.times[0], self.times[left + 1])
        failed = self._hermite(table.failed, table.density, left, left + 1, times) * begun
        in_service = (
            self._hermite(table.in_service, -table.density, left, left + 1, times) if self._retires else 1 - failed
        )
        density = self._densities(left, times)[0] * begun

        def between(errors: Array, values: Array, found: Array) -> Array:
            """The table's errors, carried over as shares of the values."""
            relative = errors / np.maximum(np.abs(values), NEGLIGIBLE)
            carried = ((1 - share) * relative[left] + share * relative[left + 1]) * np.abs(found)
            return floats(np.clip(carried, np.minimum(errors[left], errors[left + 1]), self._ends(errors, left)))

        inside = 4 * share * (1 - share)
        in_failed = inside * self.gap_errors[left] * np.maximum(np.abs(failed), FLOOR)
        in_density = inside * self.density_gap_errors[left] * self._ends(table.density, left)
        in_share = in_density * (self.times[left + 1] - self.times[left])
        return Probabilities(
            failed,
            1 - failed,
            density,
            (between(table.error, table.failed, failed) + in_failed) * begun + NEGLIGIBLE,
            between(table.density_error, table.density, density) + in_density,
            in_service,
            between(table.in_service_error, table.in_service, in_service) + np.minimum(in_failed, in_share),
        )

    @staticmethod
    def _ends(values: Array, left: Array) -> Array:
        """The larger size at the two ends of each gap."""
        return floats(np.maximum(np.abs(values[left]), np.abs(values[left + 1])))

    def _hermite(self, values: Array, slopes: Array, left: Array, right: Array, times: Array) -> Array:
        ends = np.stack([left, right])
        times, t, values, slopes = times - self.times[0], self._ages[ends], values[ends], slopes[ends]
        logged = (t[0] > 0) & (values.min(axis=0) > NEGLIGIBLE)
        with np.errstate(all="ignore"):
            span = np.where(logged, np.log1p((t[1] - t[0]) / t[0]), t[1] - t[0])
            share = np.where(logged, np.log1p((times - t[0]) / t[0]), times - t[0]) / span
            slopes = np.where(logged, slopes * t / values, slopes) * span
            values = np.where(logged, np.log(values), values)
            rise = values[1] - values[0]
            slopes = np.clip(slopes, -STEEPEST * np.abs(rise), STEEPEST * np.abs(rise))
            bulge = (1 - share) * (slopes[0] - rise) - share * (slopes[1] - rise)
            found = values[0] + share * (rise + (1 - share) * bulge)
            found = np.clip(found, values.min(axis=0), values.max(axis=0))
            return floats(np.where(logged, np.exp(found), found))

    def _densities(self, left: Array, times: Array) -> tuple[Array, Array]:
        """f, and a value of lower order. Where ln f cannot serve, they are the chord and the nearer end."""
        stage = self._stage[left]
        first, last = np.searchsorted(self._stage, stage), np.searchsorted(self._stage, stage, "right") - 1
        first += self._ages[first] == 0
        indices = np.clip(left - 1, first, np.maximum(last - 3, first))[:, None] + np.arange(4)
        usable = (indices[:, -1] <= last) & (left >= first)
        indices = np.minimum(indices, len(self.times) - 1)
        usable &= self.probabilities.density[indices].min(axis=1) > 0
        with np.errstate(all="ignore"):
            near = np.log(self._ages[indices] / (times - self.times[0])[:, None]).T
            logs = np.log(self.probabilities.density[indices]).T
            for order in (1, 2, 3):  # Neville's scheme, at the origin.
                parabolas = logs
                logs = (near[order:] * logs[:-1] - near[:-order] * logs[1:]) / (near[order:] - near[:-order])
            cubic = np.exp(logs[0])
            parabola = np.exp(np.where(indices[:, 0] == left, parabolas[0], parabolas[1]))
        before, after = self.probabilities.density[[left, left + 1]]
        usable &= np.maximum(cubic, parabola) <= 2 * np.maximum(before, after)
        chord = before + (after - before) * (times - self.times[left]) / (self.times[left + 1] - self.times[left])
        return np.where(usable, cubic, chord), np.where(usable, parabola, before)


def cut(times: Array, parts: Array) -> Array:
    """Times with each gap cut into its number of parts, which are equal in ln t. The first is halved in turn."""
    index = np.repeat(np.arange(len(parts)), parts)
    to_go = np.repeat(np.cumsum(parts), parts) - np.arange(len(index))
    low, high = times[index] - times[0], times[index + 1] - times[0]
    ratio = np.where(low > 0, (low / high) ** (1 / parts[index]), 0.5)
    return np.append(np.where(to_go == parts[index], times[index], times[0] + high * ratio**to_go), times[-1])


def _divisible(times: Array) -> Array:
    """The gaps that are wider than rounding. Halving the first would otherwise never end."""
    return np.asarray(np.diff(times) > JUST_AFTER * np.maximum(times[1:], JUST_AFTER * times[-1]))


def _unchecked(times: Array) -> Array:
    """The gaps so much wider than both neighbours that those say nothing of their error."""
    gaps = np.pad(np.diff(times), 1)
    return np.asarray((gaps[1:-1] > MARGIN * np.maximum(gaps[:-2], gaps[2:])) & _divisible(times))


def tabulate(passage: PassageTime) -> Curve:
    """A table from which the passage can be interpolated to half its tolerance, or with the errors that remain."""
    if isinstance(passage, Curve):
        return passage
    times = np.sort(np.append(passage.landmarks(), passage.jumps))
    unresolved: list[int] = []
    while True:
        after = np.append(False, np.diff(times) == 0)
        curve = Curve(times, passage.at(times * (1 + JUST_AFTER * after)), passage.tolerance)
        parts = curve.unresolved(passage.tolerance / 2)
        unresolved.append((parts > 1).sum())
        parts = np.maximum(parts, 1 + _unchecked(times))
        spreading = len(unresolved) > PATIENCE and unresolved[-1] > unresolved[-2] > unresolved[-3]
        if parts.max() == 1 or parts.sum() > MOST_TIMES or spreading:
            return curve
        times = cut(times, parts)
