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
from fpsolve.core.passage.base import FLOOR, REQUIRED, PassageTime
from fpsolve.core.passage.curve import JUST_AFTER, Curve
from fpsolve.core.passage.flight import single_flight
from fpsolve.core.quadrature import TINY, Array, floats, subdivide
from fpsolve.core.watch import watch
from fpsolve.growth.crack import Crack
from fpsolve.model.part import Part
from fpsolve.population.goal import Goal
from fpsolve.population.solver import Population, Solved
from fpsolve.risk.assess import assess_crack
from fpsolve.risk.assessment import Assessment
from fpsolve.risk.request import Request

Kind = Literal["single-flight", "annual", "cumulative"]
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

ON_STEP = 1e-6
"""A time within this fraction of a step from one of its multiples is on it, but for rounding."""

LEAST_INTERVAL = 0.05
"""Late inspections are given up once they are closer than this fraction of the densest even schedule's interval."""


@dataclass(frozen=True)
class Target:
    """The level of risk that a plan must keep.

    Attributes
    ----------
    kind : {"single-flight", "annual", "cumulative"}
        The kind of risk.
    level : float
        The probability that is not to be exceeded. It is infinite if only the cost matters.
    until : float
        The end of the service life.
    flight : float
        The duration of one flight, or of a year for the annual risk. The cumulative risk does not use it.
    most : int
        The largest number of inspections to consider.
    since : float
        The time up to which the part is known to be clear. The plan starts there.
    step : float or None
        Inspections may only be at multiples of this time.
    """

    kind: Kind
    level: float
    until: float
    flight: float
    most: int
    since: float = 0.0
    step: float | None = None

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
        return self.on_steps(times)

    def even_schedules(self) -> list[Times]:
        """Return every evenly spaced schedule that is allowed, those with the fewest inspections first.

        Equal shares of the service seldom fall on steps. So with a step, those at every so many steps are added.
        """
        schedules = [self.even_schedule(count) for count in range(1, self.most + 1)]
        if self.step:
            steps = self.span / self.step
            first = np.floor(self.since / self.step + ON_STEP)
            for stride in np.unique(np.linspace(1, np.ceil(steps), self.most).round()):
                if steps / stride < self.most + 2:
                    schedules.append(self.on_steps(self.step * np.arange(first + stride, first + steps + 1, stride)))
        return sorted((times for times in dict.fromkeys(schedules) if 0 < len(times) <= self.most), key=len)

    def on_steps(self, times: Array) -> Times:
        """Move each time to the nearest multiple of any step, and return the distinct ones within the service."""
        if self.step:
            # Twelve figures take off the rounding of the product, so that three steps of 0.1 are 0.3.
            times = floats([float(f"{time:.12g}") for time in self.step * np.round(times / self.step)])
        within = (times > self.since * (1 + JUST_AFTER)) & (times < self.until * (1 - JUST_AFTER))
        return tuple(np.unique(times[within]).tolist())

    def around(self, passage: PassageTime, times: Array) -> tuple[Array, Array]:
        """Return the risk in the flight or year that ends at each inspection, and in the one that starts there.

        The second is NaN if the service ends first. A cumulative risk is the same on both sides.
        """
        before, _ = self.risk(passage, times)
        if self.kind == "cumulative":
            return before, before
        ends = times + self.flight
        after, _ = self.risk(passage, np.minimum(ends, self.until))
        return before, np.where(ends <= self.until * (1 + JUST_AFTER), after, np.nan)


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


class Planner:
    """One part under any schedule. Every forecast and every solve uses the same paths."""

    def __init__(self, part: Part, target: Target, tolerance: float | None) -> None:
        if part.inspection is None:
            raise InputError("planning needs [inspection] with its pod; add it")
        if target.until <= target.since:
            raise InputError(f"until = {target.until:g} is not after {part.known_until}; raise it")
        if target.step and not target.even_schedules():
            raise InputError(
                f"no multiple of step = {target.step:g} is between {target.since:g} and until = {target.until:g}; "
                "give a shorter step, in the case's unit of time"
            )
        self.target = target
        self._inspection = part.inspection
        self._tolerance = tolerance
        self._crack = Crack.of(part)
        self._population = Population(self._crack, target.until)
        self._solved: dict[Times, Schedule] = {}

    def inspected(self, times: Times) -> Part:
        """Return the part with some planned inspections."""
        return replace(self._crack.part, inspection=self._inspection.with_plan(self.target.since, times))

    def forecast(self, times: Times, at: Array) -> Curve:
        return self._population.forecast(self.inspected(times), at)

    def trial(self, times: Times) -> Solved:
        """Return the coarsest solution of the whole service, with the shares that the inspections find."""
        return self._population.trial(self.inspected(times), floats([self.target.until]), resolutions=(2,))

    def solve(self, times: Times) -> Schedule:
        """Return the full solve under a schedule, at the case's tolerance."""
        if times not in self._solved:
            target, programme = self.target, self._inspection.planned
            request = Request(at=(*times, target.until), until=target.until, tolerance=self._tolerance)
            assessment = assess_crack(replace(self._crack, part=self.inspected(times)), request, self._population)
            history = self._inspection.programmes[programme].up_to(target.since).at
            self._solved[times] = Schedule(times, assessment, *target.peak(assessment.passage), programme, history)
        return self._solved[times]

    def peak_without(self) -> float:
        """Return the largest risk with no planned inspection. It is only for comparison, so 1% in Q is enough."""
        if () in self._solved:
            return self._solved[()].peak
        until = self.target.until
        goal = Goal(REQUIRED, (until,), (), False, FLOOR)
        return self.target.peak(self._population.solve(self.inspected(()), until, goal).curve)[0]


def plan(planner: Planner) -> Schedule:
    """Return a schedule that keeps the target's level, or the densest even schedule if none is found."""
    target = planner.target
    aim = AIM * target.level
    for _ in range(ATTEMPTS):
        times = _latest_schedule(planner.forecast, target, aim)
        if times is None:
            break
        schedule = planner.solve(times)
        if schedule.keeps(target.level):
            return schedule
        aim *= AIM * target.level / (schedule.peak + schedule.peak_error)

    for times in _even_candidates(planner.forecast, target):
        schedule = planner.solve(times)
        if schedule.keeps(target.level):
            return schedule
    return planner.solve(target.even_schedules()[-1])


def _latest_schedule(forecast: Forecast, target: Target, aim: float) -> Times | None:
    """Put each inspection as late as the aim allows. Return None if that takes too many, or puts them too close."""
    times: Times = ()
    for _ in watch(range(target.most + 1), None, "inspections"):
        due = _next_due(forecast, target, aim, times)
        if due is None:
            return times
        last = times[-1] if times else target.since
        if target.step:
            due = max(target.on_steps(floats([np.floor(due / target.step + ON_STEP) * target.step])), default=last)
        if due - last < (ON_STEP * target.step if target.step else target.least_interval):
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
    first_helped = last + target.flight if target.kind != "cumulative" else last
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
            return round_down(np.interp(0.0, log_excess[around], times[around]))

        # The finer grid goes one part past the bracket, as the crossing may move when it is forecast again.
        finer = np.minimum(low + (high - low) * np.arange(SUBDIVISIONS + 2) / SUBDIVISIONS, target.until)
        grid = np.union1d(grid[grid < low], finer[finer > last * (1 + 2 * JUST_AFTER)])


def round_down(time: float) -> float:
    unit = 10 ** (np.floor(np.log10(time + TINY)) + 1 - FIGURES)
    return float(f"{np.floor(time / unit) * unit:.{FIGURES}g}")


def _even_candidates(forecast: Forecast, target: Target) -> Iterator[Times]:
    """Yield the even schedules that may keep the level, those with the fewest inspections first."""
    schedules = _starting_in_time(forecast, target, target.even_schedules())
    for times in watch(schedules, len(schedules), "even schedules"):
        peak, _ = target.peak(forecast(times, floats([target.until])))
        if FORECAST_DISCOUNT * peak <= target.level:
            yield times


def _starting_in_time(forecast: Forecast, target: Target, schedules: list[Times]) -> list[Times]:
    """Leave out the schedules that pass the level before their first inspection. One forecast judges them all."""
    firsts = floats([times[0] for times in schedules])
    risk, _ = target.risk(forecast((), np.union1d(firsts, [target.until])), firsts)
    # A time within the first flight has that whole flight's risk, which an inspection then may still lower.
    settled = firsts >= target.since + (0.0 if target.kind == "cumulative" else target.flight)
    too_late = settled & (FORECAST_DISCOUNT * risk > target.level)
    return [times for times, late in zip(schedules, too_late, strict=True) if not late]
