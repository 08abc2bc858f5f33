"""Maximum-likelihood estimates of an equation's parameters from times of exit, with profile-likelihood intervals."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.estimate import NORMAL_QUANTILE, Estimate, profile_interval
from fpsolve.fitting.exit_times import NOT_LEFT, WAYS, ExitTimes, Prediction, possible_ways
from fpsolve.fitting.quasi_newton import Summit, climb, inverse
from fpsolve.model.process import ProcessFamily
from fpsolve.risk.request import Request

PRECISION, PROFILE_PRECISION = 1e-4, 2e-2
"""The rises in log-likelihood at which a search ends. Its last step is still taken, from the curvature, so that an
estimate is right to about 0.003 standard errors, and the end of an interval likewise."""
FIRST_TRIAL = 1.1 * NORMAL_QUANTILE
"""The end of an interval is first sought so many standard errors away, which usually brackets it."""
COLLINEAR = 1e-4
"""Parameters cannot be told apart if their scaled information has an eigenvalue under this. The solver's noise in the
scores gives about 1e-6."""
INVOLVED = 0.1
"""A parameter is named as one of those if it has this much of the eigenvector."""
START_FACTORS = (4.0, 2.0, 1.4, 1.15, 1.05, 1.01)
MOST_START_ROUNDS = 8
"""A start that makes some record impossible is moved by each of these factors in turn, at most so many times."""
LEAP = 3
"""If no such move changes anything, as when nothing leaves in time, the first factor is tried up to this power."""
ROUGH = Request(tolerance=1e-2, floor=1e-2)
"""Starts are compared by their shares, so these solves need no tails."""
COMPARED_TIMES, COMPARED_FROM = 200, 1e-2
"""Starts are compared at so many times, which are even in ln t from this share of the first record's time."""


@dataclass(frozen=True)
class EquationFit:
    """The estimates by name, the greatest log-likelihood, and the solve at the estimates."""

    estimates: dict[str, Estimate]
    log_likelihood: float
    prediction: Prediction


@dataclass(frozen=True)
class _Problem:
    """The likelihood of some records as a function of the free parameters, whose values are shaped (parameter,)."""

    family: ProcessFamily
    names: Sequence[str]
    records: ExitTimes
    accuracy: Request

    def predict(self, values: Array) -> Prediction:
        process = self.family.at(dict(zip(self.names, values.tolist(), strict=True)))
        return Prediction.of(process, self.records, self.accuracy)

    def rows(self, values: Array) -> Array:
        """Return each row's log-likelihood. It is minus infinity where the equation makes no sense."""
        try:
            likelihoods = self.predict(values).likelihoods(self.records)
        except InputError:
            likelihoods = np.zeros(len(self.records.times))
        if np.isnan(likelihoods).any():
            raise InputError(
                "the solver cannot tell the exits by the limit from those by the rate in this equation; "
                'set model.grid = "fixed", or write `yes` for both in the column `exit`'
            )
        with np.errstate(divide="ignore"):
            return floats(np.log(likelihoods))

    def rows_in_search(self, values: Array) -> Array:
        """Return `rows`, for a search that steps back from a trial which is too extreme to solve."""
        try:
            return self.rows(values)
        except ToleranceError:
            return np.full(len(self.records.times), -np.inf)

    def spelt(self, values: Array) -> str:
        return ", ".join(f"{name} = {value:.5g}" for name, value in zip(self.names, values, strict=True))


def fit_exit_times(family: ProcessFamily, names: Sequence[str], records: ExitTimes, accuracy: Request) -> EquationFit:
    """Estimate some parameters of a family, starting from their values in it. `accuracy` is that of each solve."""
    _require_possible(family, records, len(names))
    problem = _Problem(family, names, records, accuracy)
    start = _possible_start(problem, floats([family.medians[name] for name in names]))
    summit = climb(problem.rows_in_search, records.counts, start, problem.rows(start), PRECISION)
    _require_determined(problem, summit)
    prediction = problem.predict(summit.values)
    estimates = {name: _estimate(problem, summit, index) for index, name in enumerate(names)}
    return EquationFit(estimates, summit.log_likelihood, prediction)


def _require_possible(family: ProcessFamily, records: ExitTimes, free: int) -> None:
    process = family.median
    if process.limit is not None and not process.absorbing:
        raise InputError('a path does not leave at a limit with model.barrier = "crossing"; make it "absorbing"')
    possible = possible_ways(process)
    if not any(possible.values()):
        raise InputError("no path can leave this equation; give equation.limit, equation.rate or an absorbing wall")
    needs = {"lower": "absorbing lower_wall", "upper": "limit or absorbing upper_wall", "rate": "rate"}
    for way, name in enumerate(WAYS):
        if not possible[name] and records.by(way).any():
            raise InputError(
                f"the path on line {records.lines[records.by(way)][0]} left by `{name}`, but the equation has no "
                f"{needs[name]}; add one, or correct the table"
            )
    if records.left <= free:
        raise InputError(
            f"{records.left:g} of the paths left, which is too few to estimate {free} parameter{'s' * (free > 1)}; "
            "check the column `exit`, add records, or hold some parameters"
        )


def _possible_start(problem: _Problem, start: Array) -> Array:
    """Return values under which every record is possible, by a compass search on the distance from the records."""
    if np.isfinite(problem.rows_in_search(start)).all():
        return start
    rough = replace(problem, accuracy=ROUGH)
    with suppress(ToleranceError):
        rough.predict(start)  # A fault in the case itself is raised here.
    values, distance = start, _distance(rough, start)
    for factor in START_FACTORS:
        for _ in range(MOST_START_ROUNDS):
            powers = range(1, LEAP + 1 if values is start and factor == START_FACTORS[0] else 2)
            trials = [trial for power in powers for trial in _neighbours(values, factor**power)]
            distances = [_distance(rough, trial) for trial in trials]
            if min(distances) >= distance:
                break
            values, distance = trials[int(np.argmin(distances))], min(distances)
        if np.isfinite(problem.rows_in_search(values)).all():
            return values

    records = problem.records
    row = int(np.argmin(problem.rows(values)))
    event = "had not left by" if records.outcomes[row] == NOT_LEFT else "left at"
    raise InputError(
        f"the path on line {records.lines[row]} {event} time {records.times[row]:g}, which is all but impossible at "
        f"{problem.spelt(values)}, the values that were found to fit the rest best. Correct or delete that record, "
        "start from other values, or lower model.floor. If every time includes a delay, subtract it"
    )


def _neighbours(values: Array, factor: float) -> list[Array]:
    """Return the values with one of them multiplied or divided by a factor, or reversed. A zero is moved both ways."""
    neighbours = []
    for index, value in enumerate(values.tolist()):
        for moved in (value * factor, value / factor, -value) if value else (factor - 1, 1 - factor):
            neighbours.append(np.where(np.arange(len(values)) == index, moved, values))
    return neighbours


def _distance(problem: _Problem, values: Array) -> float:
    """Return the Cramér distance in ln t between the predicted and the observed shares that have left by each way."""
    records = problem.records
    times = np.geomspace(COMPARED_FROM * records.times.min(), records.times.max(), COMPARED_TIMES)
    try:
        predicted = problem.predict(values).shares(times)
    except (InputError, ToleranceError):
        return np.inf
    observed = {way: np.interp(times, *records.incidence(way), left=0.0) for way in records.ways.values()}
    return float(sum(np.mean((predicted[way] - shares) ** 2) for way, shares in observed.items()))


def _require_determined(problem: _Problem, summit: Summit) -> None:
    sizes = np.sqrt(np.diag(summit.information))
    if not sizes.all():
        name = problem.names[int(np.argmin(sizes))]
        raise InputError(
            f"the records do not fix {name}, which has no effect on them near {problem.spelt(summit.values)}; "
            f"use --hold {name}"
        )
    eigenvalues, vectors = np.linalg.eigh(summit.information / np.outer(sizes, sizes))
    if eigenvalues[0] < COLLINEAR:
        names = [name for name, part in zip(problem.names, vectors[:, 0], strict=True) if abs(part) > INVOLVED]
        raise InputError(
            f"the records cannot tell {', '.join(names[:-1])} and {names[-1]} apart, since a change in one can be "
            f"made up for by the {'other' if len(names) == 2 else 'others'}; hold one, as with --hold {names[-1]}"
        )
    if not summit.converged:
        raise InputError(
            f"the likelihood has no maximum near {problem.spelt(summit.values)}, where the search ended: it rises "
            "towards values at which the equation makes no sense, such as a rate under 0, or without end. "
            "Hold the parameter that does so with --hold, or start from other values"
        )


def _estimate(problem: _Problem, summit: Summit, index: int) -> Estimate:
    """Return one parameter with its interval. An end is infinite if the records set none."""
    counts = problem.records.counts
    covariance = inverse(summit.information)
    error = float(np.sqrt(covariance[index, index]))
    others = np.arange(len(summit.values)) != index
    # The best values of the others, by the shift of this one. Each search starts on the line through the nearest.
    ridge = {error: covariance[others, index] / error}

    def profile(shift: float) -> float:
        def rows(other_shifts: Array) -> Array:
            return problem.rows(summit.values + np.insert(other_shifts, index, shift))

        nearest = min(ridge, key=lambda known: abs(known - shift))
        for start in (ridge[nearest] * shift / nearest, np.zeros(others.sum())):
            if np.isfinite(at_start := rows(start)).all():
                break
        if not (others.any() and np.isfinite(at_start).all()):
            return float(counts @ at_start)
        best = climb(rows, counts, start, at_start, PROFILE_PRECISION, summit.information[np.ix_(others, others)])
        ridge[shift] = best.values
        return best.log_likelihood

    @cache
    def root_deviance(shift: float) -> float:
        """It is nearly straight in the shift, so its root takes few trials."""
        return float(np.sqrt(2 * max(summit.log_likelihood - profile(shift), 0.0))) if shift else 0.0

    def reach(side: int) -> float:
        try:
            return profile_interval(
                lambda far: root_deviance(side * far), 0, FIRST_TRIAL * error, NORMAL_QUANTILE
            ).upper
        except ToleranceError:  # The likelihood has not fallen enough by values that are too extreme to solve.
            return np.inf

    value = float(summit.values[index])
    return Estimate(value, value - reach(-1), value + reach(1))
