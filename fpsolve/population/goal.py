"""Where the tolerance binds, and how far some errors are from meeting it."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.curve import Curve, density_tolerance
from fpsolve.core.passage import FLOOR, probabilities_at, times_at
from fpsolve.core.quadrature import Array, floats

LEAST_HAZARD = 1e-10
"""Per horizon, which is 1e-12 in each of a hundred flights. A smaller hazard is held to an absolute error."""
FEWEST_FLYING = 1e-5
"""Once a smaller share of the parts is in service, their hazard is held less and less tightly. The smallest 2e-8 of
the flaws start from one length, and below this share they would be more of those parts than the tolerance allows."""
LIFE_PRECISION = 0.1
"""A life is held to this share of the tolerance, or its Q to the tolerance: whichever is easier."""
UNASKED_FLOOR = 1e-9
"""At times that were not asked for, smaller probabilities are held to an absolute error."""
UNASKED_SHARE = 0.9
"""The tolerance binds on this share of the horizon. The rest, such as an edge's arrival, has larger estimates."""
WIDEST_GAP = 10.0
"""No gap between times may err by more than this many tolerances, or by that many times the error at its ends."""


@dataclass(frozen=True)
class Goal:
    tolerance: float
    at: tuple[float, ...] = ()
    failed: tuple[float, ...] = ()
    """Probabilities whose lives are wanted."""
    whole_curve: bool = True


class Judge:
    """Each method gives errors over what is allowed: Q and the hazard where they are asked for, and Q elsewhere."""

    def __init__(self, curve: Curve, goal: Goal) -> None:
        self._curve, self._goal = curve, goal
        at = floats([time for time in goal.at if curve.times[0] <= time <= curve.until])
        lives = times_at(curve, floats(goal.failed))
        lives = lives[np.isfinite(lives)]
        chances = probabilities_at(curve, lives)
        steepness = lives * chances.density / np.maximum(chances.failed, FLOOR)
        self._slack = np.append(np.ones(len(at)), np.maximum(LIFE_PRECISION * steepness, 1.0))
        self._left, self._share = curve.gap_of(np.append(at, lives))
        table = curve.probabilities
        self._failed = goal.tolerance * np.maximum(table.failed, FLOOR)
        self._flying = np.maximum(table.flying, FEWEST_FLYING)
        self._density = density_tolerance(goal.tolerance) * np.maximum(
            table.density, LEAST_HAZARD * self._flying / curve.until
        )
        self._density *= self._flying / np.maximum(table.flying, FLOOR)
        self._unasked = np.minimum(np.maximum(table.failed, FLOOR) / UNASKED_FLOOR, 1.0) * goal.whole_curve

    def values(self, failed: Array, density: Array, flying: Array, found: Array) -> Array:
        """For absolute errors at the curve's own times."""
        in_failed = failed / self._failed
        in_hazard = (density + np.abs(self._curve.probabilities.density) * flying / self._flying) / self._density
        asked = [(1 - self._share) * e[self._left] + self._share * e[self._left + 1] for e in (in_failed, in_hazard)]
        unasked = in_failed * self._unasked
        most = self._most((unasked[:-1] + unasked[1:]) / 2)
        return np.append(asked / self._slack, [most, found.max() / self._goal.tolerance])

    def interpolation(self) -> Array:
        in_failed, in_hazard = self._gaps()
        inside = 4 * self._share * (1 - self._share) / self._slack
        asked = [errors[self._left] * inside for errors in (in_failed, in_hazard)]
        return np.append(asked, [self._most(in_failed * self._unasked[1:]), 0.0])

    def wide_gaps(self) -> Array:
        """The gaps that are too wide, whether or not the tolerance binds there."""
        at_ends = np.maximum(self._curve.probabilities.error / self._failed, 1.0)
        return np.asarray(self._gaps()[0] * self._unasked[1:] > WIDEST_GAP * np.maximum(at_ends[:-1], at_ends[1:]))

    def _gaps(self) -> tuple[Array, Array]:
        curve, density = self._curve, np.abs(self._curve.probabilities.density)
        in_density = curve.density_gap_errors * np.maximum(density[:-1], density[1:])
        return curve.gap_errors / self._goal.tolerance, in_density / np.maximum(self._density[:-1], self._density[1:])

    def _most(self, in_gaps: Array) -> float:
        weights = np.diff(self._curve.times)
        return float(np.quantile(in_gaps, UNASKED_SHARE, weights=weights, method="inverted_cdf"))
