"""The answer that a run of resolutions points to, and its error.

Where errors are regular, each two neighbouring resolutions give Richardson's value, in the logarithm. The last is the
answer, and its difference from the one before is the error. Where kinks make them erratic, extrapolation only magnifies
them. The finest solution is then the answer, with an error of more than its own last difference. Either way two values
may agree by chance, so an error is never less than a share of the difference before, or of those at the nearest times.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d

from fpsolve.core.passage.base import FLOOR, Probabilities
from fpsolve.core.passage.curve import Curve
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.population.derivative import density_of
from fpsolve.population.solution import Solution

NEIGHBOUR = 0.5
"""The share of the error at the times beside it."""

OF_EXTRAPOLATIONS, OF_SOLUTIONS = (1.0, 0.25), (1.5, 0.5)
"""The multiples of the last difference and of the one before that the error is at least. A regular error falls
fourfold from one of Richardson's values to the next. From one solution to the next it falls twofold, and what is left
is then up to 1.3 times the last difference."""

SLOWEST = 2 ** (-1 / 2)
"""The ratio of one difference to the last, if the error is of first order only."""

STANDARD_ERRORS = 2.4
"""Student's 95% point for eight replicates."""

LARGEST_CORRECTION = 1.0
"""Of a logarithm. Two solutions that call for more are not yet converging, and their error shows that."""

ROUNDING = 1e-8
"""The share of a result that rounding may be worth."""

BEYOND_FLAWS, BEYOND_SAMPLES = 2e-19, 2e-17
"""The probability that lies beyond the largest flaw, and beyond the farthest samples in any one direction."""


@dataclass(frozen=True)
class Estimate:
    """Values and errors have a row for Q, for f and for the share in service, and a column for each time."""

    solutions: Sequence[Solution]
    """Coarsest first."""
    values: Array
    of_resolution: Array
    of_sampling: Array
    """From the scatter between replicates of Sobol's points."""
    of_differences: Array
    """From taking f by differences in time."""
    found: Array
    found_error: Array
    """Of the share of all parts in which each visit finds a crack."""

    @classmethod
    def of(cls, solutions: Sequence[Solution], extrapolate: bool = True) -> "Estimate":
        """Return the estimate from some solutions. With fewer than three, the error of the resolution is not known."""
        finest, times = solutions[-1], solutions[-1].times
        multiples = OF_EXTRAPOLATIONS if extrapolate else OF_SOLUTIONS

        def answers(quantity: Callable[[Solution], Array]) -> Array:
            return extrapolations(solutions, quantity) if extrapolate else floats(list(map(quantity, solutions)))

        failed = answers(lambda solution: solution.failed.clip(0))
        surviving = answers(lambda solution: (solution.in_service + solution.retired).clip(0))
        density = answers(lambda solution: density_of(times, solution.failed)[0])
        in_service = answers(lambda solution: solution.in_service.clip(0))
        # Q and 1 − Q are each extrapolated, so the smaller keeps its digits, and their ratio stays between 0 and 1.
        values = np.stack([failed, density, in_service], axis=1) / (failed + surviving)[:, None]
        omitted = finest.design.omitted + ROUNDING
        of_resolution = _with_neighbours(_error(values, multiples), values[-1]) + omitted * values[-1]
        of_resolution[0] += omitted * FLOOR + BEYOND_FLAWS + BEYOND_SAMPLES * bool(len(finest.samples.lattice))
        replicates = floats([(q, density_of(times, q)[0], whole) for q, whole in finest.replicates] or [values[-1]])
        of_sampling = STANDARD_ERRORS * replicates.std(axis=0) / np.sqrt(max(len(replicates) - 1, 1))
        of_differences = np.outer([0, 1, 0], density_of(times, finest.failed)[1])
        found = answers(lambda solution: solution.found.clip(0))
        return cls(
            solutions,
            values[-1],
            of_resolution,
            of_sampling,
            of_differences,
            found[-1].clip(0, 1),
            _error(found, multiples),
        )

    @cached_property
    def curve(self) -> Curve:
        failed, density, in_service = self.values
        errors = self.of_resolution + self.of_sampling + self.of_differences
        chances = Probabilities(failed, 1 - failed, density, errors[0], errors[1], in_service, errors[2])
        return Curve(self.solutions[-1].times, chances, np.nan)

    def by_source(self) -> tuple["Estimate", "Estimate", "Estimate"]:
        """Return the estimate with only the errors of its times, of its sampling and of its resolution.

        That of interpolating between the times is the curve's own, and stays in each.
        """
        none = 0 * self.values
        exact = replace(self, of_resolution=none, of_sampling=none, of_differences=none, found_error=0 * self.found)
        return (
            replace(exact, of_differences=self.of_differences),
            replace(exact, of_sampling=self.of_sampling),
            replace(exact, of_resolution=self.of_resolution, found_error=self.found_error),
        )


def extrapolations(solutions: Sequence[Solution], quantity: Callable[[Solution], Array]) -> Array:
    """Return Richardson's value from each two neighbouring solutions, on a new first axis. A lone one is kept."""
    values = [quantity(solution) for solution in solutions]
    extrapolated = []
    for (coarse, fine), (before, after) in zip(pairwise(solutions), pairwise(values), strict=True):
        ratio = np.divide(after, before, out=np.ones(after.shape), where=(after > TINY) & (before > TINY))
        correction = np.clip(richardson_weight(coarse, fine) * np.log(ratio), -LARGEST_CORRECTION, LARGEST_CORRECTION)
        extrapolated.append(after * np.exp(correction))
    return floats(extrapolated or values)


def richardson_weight(coarse: Solution, fine: Solution) -> float:
    return 1 / ((fine.design.resolution / coarse.design.resolution) ** 2 - 1)


def _error(values: Array, multiples: tuple[float, float]) -> Array:
    """Return the error of the last of some answers."""
    differences = np.diff(values, axis=0)
    if len(differences) < 2:
        return floats(multiples[0] * np.abs(differences).sum(axis=0))
    before, last = differences[-2:]
    # Values that keep moving one way, and slowly, have the rest of a geometric series still to go.
    ratio = np.divide(last, before, out=np.zeros(last.shape), where=before != 0).clip(0, SLOWEST)
    return floats(
        np.maximum(np.abs(last) * np.maximum(ratio / (1 - ratio), multiples[0]), np.abs(before) * multiples[1])
    )


def _with_neighbours(errors: Array, values: Array) -> Array:
    """A neighbour's error counts as a share of its value, or as it is, whichever makes it the less."""
    sizes = np.abs(values) + TINY
    relative = maximum_filter1d(np.minimum(errors, sizes) / sizes, 3, mode="nearest") * sizes
    return floats(np.maximum(errors, NEIGHBOUR * np.minimum(relative, maximum_filter1d(errors, 3, mode="nearest"))))
