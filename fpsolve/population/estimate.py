"""The answer that solutions at successive resolutions point to, and its error.

Where errors are regular, each two neighbouring resolutions give Richardson's value, in the logarithm. The last is the
answer, and its difference from the one before is the error. Where kinks make errors erratic, extrapolation only
magnifies them. The finest solution is then the answer, with an error of more than its last difference. Either way two
values may agree by chance, so an error is never less than a share of the difference before, or of the errors at the
neighbouring times.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from fpsolve.core.passage.base import FLOOR, Probabilities
from fpsolve.core.passage.curve import Curve
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.population.derivative import density_of
from fpsolve.population.solution import DiscreteSolution


class SafetyFactors(NamedTuple):
    """An error is at least these multiples of the last difference between answers, and of the one before it."""

    last: float
    before: float


EXTRAPOLATED = SafetyFactors(last=1.0, before=0.25)
"""A regular error falls fourfold from one of Richardson's values to the next."""

UNEXTRAPOLATED = SafetyFactors(last=1.5, before=0.5)
"""A regular error falls twofold from one solution to the next, and what is left is up to 1.3 of the last difference."""

NEIGHBOUR_SHARE = 0.5
"""An error is at least this share of those at the times beside it, as a difference may pass through zero."""

FIRST_ORDER_RATIO = 2 ** (-1 / 2)
"""The ratio of successive differences if the error is of first order only. No slower convergence is assumed."""

STANDARD_ERRORS = 2.4
"""Student's 95% point for eight replicates."""

LARGEST_CORRECTION = 1.0
"""The most that extrapolation adds to a logarithm. Solutions that call for more are not yet converging."""

ROUNDING = 1e-8
"""The share of a result that rounding may be worth."""

BEYOND_FLAWS, BEYOND_SAMPLES = 2e-19, 2e-17
"""The probability that lies beyond the largest flaw, and beyond the farthest samples in any one direction."""

Quantity = Callable[[DiscreteSolution], Array]


@dataclass(frozen=True)
class CurveEstimate:
    """The results of a population, with their absolute errors by source.

    Attributes
    ----------
    solutions : sequence
        Those that the estimate rests on, coarsest first. They have the same times.
    values : (3, time) array
        Q, its density f, and the share of the parts in service.
    resolution_error, sampling_error, differencing_error : (3, time) arrays
        The errors from the resolution, from the number of Sobol's points, and from taking f by differences in time.
    found, found_error : (visit,) arrays
        The share of all parts in which each visit finds a crack, and its error.
    """

    solutions: Sequence[DiscreteSolution]
    values: Array
    resolution_error: Array
    sampling_error: Array
    differencing_error: Array
    found: Array
    found_error: Array

    @classmethod
    def of(cls, solutions: Sequence[DiscreteSolution], extrapolate: bool = True) -> "CurveEstimate":
        """Return the estimate from some solutions. It takes three to give the error of an extrapolation."""
        finest = solutions[-1]
        factors = EXTRAPOLATED if extrapolate else UNEXTRAPOLATED

        def answers(quantity: Quantity) -> Array:
            if extrapolate:
                return extrapolations(solutions, quantity)
            return floats([quantity(solution) for solution in solutions])

        failed = answers(lambda solution: solution.failed.clip(0))
        surviving = answers(lambda solution: (solution.in_service + solution.retired).clip(0))
        density = answers(lambda solution: density_of(finest.times, solution.failed)[0])
        in_service = answers(lambda solution: solution.in_service.clip(0))
        found = answers(lambda solution: solution.found.clip(0))
        # Q and 1 − Q are each extrapolated, so the smaller keeps its digits. Dividing by their sum keeps Q within 1.
        successive = np.stack([failed, density, in_service], axis=1) / (failed + surviving)[:, None]
        values = successive[-1]
        return cls(
            solutions,
            values,
            resolution_error=_with_neighbours(_error(successive, factors), values) + _truncation_error(finest, values),
            sampling_error=_sampling_error(finest),
            differencing_error=np.outer([0, 1, 0], density_of(finest.times, finest.failed)[1]),
            found=found[-1].clip(0, 1),
            found_error=_error(found, factors),
        )

    @property
    def finest(self) -> DiscreteSolution:
        return self.solutions[-1]

    @cached_property
    def curve(self) -> Curve:
        """The values against time, with the sum of their errors. The curve adds the error of interpolating them."""
        failed, density, in_service = self.values
        errors = self.resolution_error + self.sampling_error + self.differencing_error
        probabilities = Probabilities(failed, 1 - failed, density, errors[0], errors[1], in_service, errors[2])
        return Curve(self.finest.times, probabilities, np.nan)

    def by_source(self) -> tuple["CurveEstimate", "CurveEstimate", "CurveEstimate"]:
        """Return the estimate with only the errors of its times, of its sampling and of its resolution.

        The error of interpolating between the times is the curve's, and stays in all three.
        """
        zero = 0 * self.values
        exact = replace(
            self, resolution_error=zero, sampling_error=zero, differencing_error=zero, found_error=0 * self.found
        )
        return (
            replace(exact, differencing_error=self.differencing_error),
            replace(exact, sampling_error=self.sampling_error),
            replace(exact, resolution_error=self.resolution_error, found_error=self.found_error),
        )


def extrapolations(solutions: Sequence[DiscreteSolution], quantity: Quantity) -> Array:
    """Extrapolate the logarithm of a quantity from each two neighbouring solutions, by Richardson's rule.

    Returns
    -------
    (pair, ...) array
        The value from each pair, coarsest first. A lone solution gives its value as it is.
    """
    values = [quantity(solution) for solution in solutions]
    extrapolated = []
    for (coarse, fine), (before, after) in zip(pairwise(solutions), pairwise(values), strict=True):
        ratio = np.divide(after, before, out=np.ones(after.shape), where=(after > TINY) & (before > TINY))
        correction = richardson_weight(coarse, fine) * np.log(ratio)
        extrapolated.append(after * np.exp(correction.clip(-LARGEST_CORRECTION, LARGEST_CORRECTION)))
    return floats(extrapolated or values)


def richardson_weight(coarse: DiscreteSolution, fine: DiscreteSolution) -> float:
    """Return the multiple of (fine − coarse) that removes an error of second order from the fine solution."""
    return 1 / ((fine.design.resolution / coarse.design.resolution) ** 2 - 1)


def _error(answers: Array, factors: SafetyFactors) -> Array:
    """Return the error of the last of some successive answers, which are shaped (answer, ...)."""
    differences = np.diff(answers, axis=0)
    if len(differences) < 2:
        return floats(factors.last * np.abs(differences).sum(axis=0))
    before, last = differences[-2:]
    # Answers that keep moving one way, and slowly, have the rest of a geometric series still to go.
    ratio = np.divide(last, before, out=np.zeros(last.shape), where=before != 0).clip(0, FIRST_ORDER_RATIO)
    from_last = np.abs(last) * np.maximum(ratio / (1 - ratio), factors.last)
    return floats(np.maximum(from_last, np.abs(before) * factors.before))


def _with_neighbours(errors: Array, values: Array) -> Array:
    """Raise each error to a share of its neighbours' in time, taken as relative or as absolute, whichever is less."""
    sizes = np.abs(values) + TINY
    as_relative = maximum_filter1d(np.minimum(errors, sizes) / sizes, 3, mode="nearest") * sizes
    as_absolute = maximum_filter1d(errors, 3, mode="nearest")
    return floats(np.maximum(errors, NEIGHBOUR_SHARE * np.minimum(as_relative, as_absolute)))


def _truncation_error(solution: DiscreteSolution, values: Array) -> Array:
    """Return what no difference between solutions shows: omitted samples, the far tails, and rounding."""
    share = solution.design.omitted + ROUNDING
    errors = share * values
    beyond_samples = BEYOND_SAMPLES * bool(len(solution.samples.grid_axes)) * solution.likeliest
    errors[0] += share * FLOOR + (BEYOND_FLAWS + beyond_samples) / solution.clear
    return errors


def _sampling_error(solution: DiscreteSolution) -> Array:
    """Return the error, shaped (3, time), that the scatter between replicates of Sobol's points shows."""
    if not solution.replicates:
        return np.zeros((3, len(solution.times)))
    values = floats(
        [(failed, density_of(solution.times, failed)[0], in_service) for failed, in_service in solution.replicates]
    )
    return floats(STANDARD_ERRORS * values.std(axis=0) / np.sqrt(len(values) - 1))
