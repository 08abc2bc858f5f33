"""The sums over the lines of a sparse grid.

The lines are parallel, and run in the direction in which failure comes sooner. Q may be a step along them. Its
integral over a line is smooth from line to line, so few lines are needed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fpsolve.core.passage.base import PassageTime, Probabilities
from fpsolve.core.quadrature import Array, floats
from fpsolve.mixture.line import Integrals, Line, Solve
from fpsolve.mixture.sparse_grid import Point, SparseGrid, term

EVEN_TIMES, EARLY_TIMES, EARLIEST = 33, 16, 1e-3
"""Q is first looked at over so many even times, and so many more that are even in ln t from this share of the last."""


@dataclass(frozen=True)
class Sums:
    """Some integrals over all the parameters, shaped (quantity, time), with the sources of their errors.

    Attributes
    ----------
    values, solver_errors : (quantity, time) array
    source_errors : (source, quantity, time) array
        The sources are the gaps of each line in turn, and then the frontier of the sparse grid.
    """

    values: Array
    source_errors: Array
    solver_errors: Array

    @property
    def errors(self) -> Array:
        return floats(self.source_errors.sum(axis=0) + self.solver_errors)


class Mixture:
    """The solves of an equation with random parameters.

    Parameters
    ----------
    solve : callable
        It solves at some normal scores of the parameters.
    axes : (parameter, axis) array
        Orthonormal directions in those scores. The lines run along the first, and the sparse grid spans the others.
    horizon : float
        The time up to which each solve goes.
    """

    def __init__(self, solve: Solve, axes: Array, horizon: float) -> None:
        self._solve, self._axes, self._horizon = solve, axes, horizon
        self._grid = SparseGrid(axes.shape[1] - 1)
        self._lines: dict[Point, Line] = {}
        self._add_lines()

    @property
    def weighted_lines(self) -> list[tuple[float, Line]]:
        weights = self._grid.weights
        return [(weights[point], line) for point, line in self._lines.items()]

    @property
    def solves(self) -> int:
        return sum(len(line.nodes) for line in self._lines.values())

    @property
    def refinable(self) -> Array:
        """Whether each source of error can be refined, shaped (source,)."""
        gaps = [np.isfinite(line.next_nodes) for line in self._lines.values()]
        return np.concatenate([*gaps, np.array([self._grid.can_refine(index) for index in self._grid.frontier], bool)])

    @property
    def across_lines(self) -> Array:
        """Whether each source of error is a term of the sparse grid, and not a gap, shaped (source,)."""
        gaps = sum(len(line.nodes) + 1 for line in self._lines.values())
        return np.repeat([False, True], [gaps, len(self._grid.frontier)])

    def refine(self, chosen: Array) -> None:
        """Refine the sources of error that are marked in `chosen`, shaped (source,)."""
        gap_counts = [len(line.nodes) + 1 for line in self._lines.values()]
        *by_line, in_frontier = np.split(chosen, np.cumsum(gap_counts))
        for line, gaps in zip(self._lines.values(), by_line, strict=True):
            line.refine(np.flatnonzero(gaps))
        for index in [self._grid.frontier[number] for number in np.flatnonzero(in_frontier)]:
            self._grid.refine(index)
        self._add_lines()

    def passage(self, times: Array) -> Sums:
        """Return the integrals of Q, of f, and then of Q times each parameter's normal score."""

        def integrate(line: Line) -> Integrals:
            along = line.passage(times, self._horizon)
            failed, density, failed_times_score = along.values
            scores = np.outer(line.origin, failed) + np.outer(line.direction, failed_times_score)
            no_errors = ((0, len(scores) - 1), (0, 0))
            gap_errors = np.pad(along.gap_errors, ((0, 0), *no_errors))
            return Integrals(np.vstack([failed, density, scores]), gap_errors, np.pad(along.solver_errors, no_errors))

        return self._sum(integrate)

    def state(self, times: Array, rows: Array) -> tuple[Sums, Array]:
        """Return the integrals of `Line.state`, and the centres, shaped (time,), about which its moments are taken."""
        central = next(iter(self._lines.values()))
        means = floats([solve.moments[rows, 0] for solve in central.solves])
        by_likelihood = means[np.argsort(np.abs(central.nodes), kind="stable")]
        centres = np.nan_to_num(by_likelihood[np.isfinite(by_likelihood).argmax(axis=0), np.arange(len(rows))])

        def integrate(line: Line) -> Integrals:
            return line.state(times, rows, centres)

        return self._sum(integrate), centres

    def exits_known(self) -> Array:
        """Return whether any solve resolves the shares of the exits at each time of its tables, shaped (time,)."""
        shares = [solve.exit_shares for line in self._lines.values() for solve in line.solves]
        return np.asarray(np.isfinite(shares).all(axis=2).any(axis=0))

    def _sum(self, integrate: Callable[[Line], Integrals]) -> Sums:
        integrals = {point: integrate(line) for point, line in self._lines.items()}
        weights = self._grid.weights

        def total(rule: dict[Point, float]) -> Array:
            return floats(sum(weight * integrals[point].values for point, weight in rule.items()))

        terms = [term(index) for index in self._grid.frontier]
        across_lines = [np.abs(total(rule))[None] for rule in terms]
        # A line's error also matters if it is only in the terms that estimate the error across the lines.
        sizes = {point: max(abs(rule.get(point, 0.0)) for rule in (weights, *terms)) for point in integrals}
        in_gaps = [sizes[point] * line.gap_errors for point, line in integrals.items()]
        solver_errors = floats(sum(abs(weights[point]) * line.solver_errors for point, line in integrals.items()))
        return Sums(total(weights), np.concatenate([*in_gaps, *across_lines]), solver_errors)

    def _add_lines(self) -> None:
        for point in self._grid.weights:
            if point not in self._lines:
                self._lines[point] = Line(self._solve, self._axes[:, 1:] @ floats(point), self._axes[:, 0])


def survey_times(until: float) -> Array:
    """Return rising times from 0 to `until`, at which a mixture is first looked at."""
    return np.union1d(np.linspace(0, until, EVEN_TIMES), until * np.geomspace(EARLIEST, 1, EARLY_TIMES, endpoint=False))


def probabilities_of(sums: Sums) -> Probabilities:
    """Return Q and f with their errors, from the sums of `Mixture.passage`."""
    (failed, density), (error, density_error) = sums.values[:2], sums.errors[:2]
    return Probabilities.of(failed, 1 - failed, density, error, density_error)


class MixedPassage(PassageTime):
    """The time to failure of a mixture. The times `asked` are among its landmarks."""

    _chunk = 64

    def __init__(self, mixture: Mixture, until: float, tolerance: float, asked: Array) -> None:
        self._mixture, self._asked = mixture, asked
        self.until, self.tolerance = until, tolerance

    def landmarks(self) -> Array:
        return np.union1d(survey_times(self.until), self._asked)

    def _probabilities(self, times: Array) -> Probabilities:
        return probabilities_of(self._mixture.passage(times))
