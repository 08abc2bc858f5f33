"""Inspection times that keep the risk under a level.

Candidate schedules are judged by forecasts: the population's two coarsest solutions, whose paths all schedules share.
First, each inspection is put as late as the level allows. Failing that, every number of evenly spaced inspections is
tried, for more are not always better: they retire sound parts too. A candidate counts only once a full solve has shown
that it keeps the level, with its error added.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.passage.base import FLOOR, PassageTime
from fpsolve.core.passage.curve import JUST_AFTER, Curve
from fpsolve.core.passage.flight import single_flight
from fpsolve.core.quadrature import TINY, Array, floats, subdivide
from fpsolve.core.watch import watch
from fpsolve.growth.crack import Crack
from fpsolve.model.part import Part
from fpsolve.population.solver import Population
from fpsolve.risk.assess import assess_crack
from fpsolve.risk.assessment import Assessment
from fpsolve.risk.request import Request

Times = tuple[float, ...]
Forecast = Callable[[Times, Array], Curve]
"""A function of the inspection times and of some rising times of interest. It gives the curve up to the last one."""

AIM = 0.96
"""Late inspections aim at this fraction of the level, which leaves room for the errors of a forecast and of a solve."""

FORECAST_DISCOUNT = 0.8
"""A forecast may overstate the risk. An even schedule is solved unless even this fraction of it is above the level."""

ATTEMPTS = 3
"""If a solve shows that late inspections miss the level, they are aimed lower by as much, this many times in all."""

SUBDIVISIONS = 8
"""A gap between a forecast's times is examined in this many parts, and is cut into as many if it is too wide."""

LOOK_AHEAD = np.append(np.geomspace(1e-2, 1 / 2, 2 * SUBDIVISIONS), [3 / 4, 1])
"""The first forecast after an inspection is at these fractions of the service that is left. They are graded, because
the next inspection may be due at any scale of time."""

NARROW_BRACKET, GENTLE_RISE = 0.4, 1.5
"""A due time is interpolated once its bracket is within the first of these fractions of the interval between
inspections, and ln(risk) rises across the bracket by no more than the second."""

FIGURES = 4
"""A due time is rounded down to this many significant figures."""

LEAST_INTERVAL = 0.05
"""Late inspections are given up once they are closer than this fraction of the densest even schedule's interval."""


@dataclass(frozen=True)
class Target:
    """The level of risk that a plan must keep.

    Attributes
    ----------
    kind : {"single-flight", "cumulative"}
        The kind of risk.
    level : float
        The probability that is not to be exceeded.
    until : float
        The end of the service life.
    flight : float
        The duration of one flight. Only the single-flight risk uses it.
    most : int
        The largest number of inspections to consider.
    since : float
        The time up to which the part is known to be clear. The plan starts there.
    """

    kind: Literal["single-flight", "cumulative"]
    level: float
    until: float
    flight: float
    most: int
    since: float = 0.0

    def risk(self, passage: PassageTime, times: Array) -> tuple[Array, Array]:
        """Return the risk and its absolute error, each in the shape of `times`."""
        probabilities = passage.at(times)
        if self.kind == "cumulative":
            return probabilities.failed, probabilities.error
        risk, error = single_flight(passage, times, self.flight)
        # Both are NaN where too few parts are in service. With none there is no risk, and with a few it could be any.
        error_if_unknown = np.where(probabilities.in_service > FLOOR, 1.0, 0.0)
        return np.nan_to_num(risk), np.where(np.isnan(error), error_if_unknown, error)

    def peak(self, passage: PassageTime) -> tuple[float, float]:
        """Return the largest risk, and by how much the errors could raise it."""
        risk, error = self.risk(passage, subdivide(passage.landmarks(), SUBDIVISIONS // 2))
        return float(risk.max()), float((risk + error).max() - risk.max())

    @property
    def span(self) -> float:
        return self.until - self.since

    @property
    def least_interval(self) -> float:
        return LEAST_INTERVAL * self.span / self.most

    def even_schedule(self, count: int) -> Times:
        """Return the times of `count` inspections that cut the service into equal intervals."""
        times = self.since + self.span * np.arange(1, count + 1) / (count + 1)
        return tuple(times.tolist())


@dataclass(frozen=True)
class Schedule:
    """Inspection times, and the full solve under them.

    Attributes
    ----------
    times : tuple of float
        The planned inspections.
    assessment : Assessment
        The part as solved with them.
    peak, peak_error : float
        The largest risk, and by how much the errors could raise it.
    programme : int
        The index of the inspection programme that was planned.
    history : tuple of float
        That programme's past inspections, up to `clear_until`.
    """

    times: Times
    assessment: Assessment
    peak: float
    peak_error: float
    programme: int
    history: Times

    def keeps(self, level: float) -> bool:
        return self.peak + self.peak_error <= level


def plan(part: Part, target: Target, tolerance: float | None) -> Schedule:
    """Return a schedule that keeps the target's level, or the densest even schedule if none is found."""
    inspection = part.inspection
    if inspection is None:
        raise InputError("planning needs [inspection] with its pod; add it")
    if target.until <= target.since:
        raise InputError(f"until = {target.until:g} is not after {part.known_until}; raise it")
    crack = Crack.of(part)
    population = Population(crack, target.until)
    history = inspection.programmes[inspection.planned].up_to(target.since).at

    def inspected(times: Times) -> Part:
        return replace(part, inspection=inspection.with_plan(target.since, times))

    def forecast(times: Times, at: Array) -> Curve:
        return population.forecast(inspected(times), at)

    def solve(times: Times) -> Schedule:
        request = Request(at=(*times, target.until), until=target.until, tolerance=tolerance)
        assessment = assess_crack(replace(crack, part=inspected(times)), request, population)
        peak, peak_error = target.peak(assessment.passage)
        return Schedule(times, assessment, peak, peak_error, inspection.planned, history)

    aim = AIM * target.level
    for _ in range(ATTEMPTS):
        times = _latest_schedule(forecast, target, aim)
        if times is None:
            break
        schedule = solve(times)
        if schedule.keeps(target.level):
            return schedule
        aim *= AIM * target.level / (schedule.peak + schedule.peak_error)

    for times in _even_candidates(forecast, target):
        schedule = solve(times)
        if schedule.keeps(target.level):
            return schedule
    return solve(target.even_schedule(target.most))


def _latest_schedule(forecast: Forecast, target: Target, aim: float) -> Times | None:
    """Put each inspection as late as the aim allows. Return None if that takes too many, or puts them too close."""
    times: Times = ()
    for _ in watch(range(target.most + 1), None, "inspections"):
        due = _next_due(forecast, target, aim, times)
        if due is None:
            return times
        last = times[-1] if times else target.since
        if due - last < target.least_interval:
            break
        times = (*times, due)
    return None


def _next_due(forecast: Forecast, target: Target, aim: float, planned: Times) -> float | None:
    """Find the latest time for the next inspection.

    The risk is forecast on a grid of times. The gap of the grid in which it first passes what is allowed is cut finer,
    until the crossing can be interpolated.

    Parameters
    ----------
    forecast : Forecast
        The cheap solution under any schedule.
    target : Target
        The kind of risk, and the end of service.
    aim : float
        The risk that is allowed. A cumulative risk is spent evenly: what is left of it is spread over the time left.
    planned : tuple of float
        The inspections so far.

    Returns
    -------
    float or None
        The time, or None if no other inspection is needed. It is that of the last inspection if the risk is above the
        aim even just after it.
    """
    last = planned[-1] if planned else target.since
    time_left = target.until - last
    # A flight that began before the last inspection gained nothing from it.
    first_helped = last + target.flight if target.kind == "single-flight" else last
    grid = np.minimum(last + time_left * LOOK_AHEAD, target.until)
    while True:
        curve = forecast(planned, grid)
        times = subdivide(np.append(last * (1 + JUST_AFTER), grid), SUBDIVISIONS)
        risk, _ = target.risk(curve, np.maximum(times, min(first_helped, grid[-1])))
        if risk.max() <= aim and grid[-1] == target.until:
            return None
        if risk[0] > aim:
            return last

        allowed = risk[0] + (aim - risk[0]) * (times - last) / time_left if target.kind == "cumulative" else aim
        log_excess = np.log(np.maximum(risk, TINY) / np.maximum(allowed, TINY))
        exceeded = np.flatnonzero(log_excess[1:] > 0) + 1
        crossing = int(exceeded[0]) if len(exceeded) else len(times) - 1

        # The bracket is the gap of the grid that holds the crossing. Within it the forecast is only interpolated.
        below = (crossing - 1) // SUBDIVISIONS * SUBDIVISIONS
        above = below + SUBDIVISIONS
        low, high = times[below], times[above]
        narrow = high - low <= NARROW_BRACKET * max(high - last, target.least_interval)
        gentle = log_excess[above] - log_excess[below] <= GENTLE_RISE
        within_rounding = high - low < high / 10 ** (FIGURES + 1)
        if (narrow and gentle) or within_rounding:
            around = slice(crossing - 1, crossing + 1)
            return _round_down(np.interp(0.0, log_excess[around], times[around]))

        # The finer grid goes one part past the bracket, as the crossing may move when it is forecast again.
        finer = np.minimum(low + (high - low) * np.arange(SUBDIVISIONS + 2) / SUBDIVISIONS, target.until)
        grid = np.union1d(grid[grid < low], finer[finer > last * (1 + 2 * JUST_AFTER)])


def _round_down(time: float) -> float:
    unit = 10 ** (np.floor(np.log10(time + TINY)) + 1 - FIGURES)
    return float(f"{np.floor(time / unit) * unit:.{FIGURES}g}")


def _even_candidates(forecast: Forecast, target: Target) -> Iterator[Times]:
    """Yield the even schedules that may keep the level, those with the fewest inspections first."""
    for count in watch(range(1, target.most + 1), target.most, "even schedules"):
        times = target.even_schedule(count)
        peak, _ = target.peak(forecast(times, floats([target.until])))
        if FORECAST_DISCOUNT * peak <= target.level:
            yield times
