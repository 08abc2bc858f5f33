"""The inspection times of least expected cost, which may also have to keep a level of risk.

Forecasts price the even schedules. From the cheapest, the simplex method of Nelder and Mead (1965) moves the first
and the last inspection and grades the intervals between them, and then does so with fewer inspections or more. Full
solves decide between the best that it finds and every even schedule that might be as cheap.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.core.watch import watch
from fpsolve.risk.costs import Cost, Prices
from fpsolve.risk.planning import ATTEMPTS, FORECAST_DISCOUNT, Planner, Schedule, Target, Times, plan, round_down

TRIALS_PER_PARAMETER = 7
"""One simplex search makes so many forecasts for each parameter. The minimum is flat, so a few are enough."""

FIRST_MOVE = 0.4
"""The first simplex changes each parameter, which is a logarithm of a ratio of intervals, by this much."""

LEAP = 1.4
"""The first pass over even schedules raises their count by this factor, which tries every count up to three."""

LEAST_DOUBT = 2e-3
"""A forecast of cost is never trusted more closely than this share of it."""

PENALTY = 3.0
"""A forecast above the level has ln(cost) raised by this multiple of ln(peak / level). Cost rises far more slowly than
that as a level is lowered, so the minimum keeps the level."""

MARGIN = 0.98
"""The search aims at this fraction of the level, after allowing for how a forecast differed from a solve."""

FORECAST_DOUBT = 2.0
"""A forecast of cost may be out by this multiple of the most that one has been seen to differ from its solve."""


class _Forecast(NamedTuple):
    cost: Cost
    peak: float


class _Search:
    """The schedules that have been forecast so far, and the peak that a forecast may reach."""

    def __init__(self, planner: Planner, prices: Prices) -> None:
        self._planner, self._prices = planner, prices
        self.target = planner.target
        self.aim = MARGIN * self.target.level
        self.forecasts: dict[Times, _Forecast] = {}

    def forecast(self, times: Times) -> _Forecast:
        if times not in self.forecasts:
            trial = self._planner.trial(times)
            cost = self._prices.expected(self._planner.inspected(times), trial.curve, trial.found, self.target.since)
            self.forecasts[times] = _Forecast(cost, self.target.peak(trial.curve)[0])
        return self.forecasts[times]

    def score(self, times: Times) -> float:
        """Return ln(cost), with the penalty for a peak above the aim."""
        cost, peak = self.forecast(times)
        return float(np.log(max(cost.total, TINY)) + PENALTY * np.log(max(peak / self.aim, 1.0)))

    def best(self) -> Times:
        """Return the cheapest schedule whose forecast keeps the aim, or else the one with the best score."""
        return min(self.forecasts, key=lambda times: (self.forecasts[times].peak > self.aim, self.score(times)))

    def allow_for(self, schedule: Schedule) -> None:
        """Lower the aim by as much as a solve, with its error, was above its forecast."""
        ratio = self.forecast(schedule.times).peak / max(schedule.peak + schedule.peak_error, TINY)
        if ratio > 0:
            self.aim = MARGIN * self.target.level * ratio

    def price_even_schedules(self) -> list[Times]:
        """Forecast the even schedules that might be the cheapest, and return them.

        Their counts first rise by leaps, until inspections and repairs alone cost more than the best. The gaps on both
        sides of the best are then filled.
        """
        even = [(), *self.target.even_schedules()]
        leaps = np.unique(
            np.minimum(LEAP ** np.arange(np.log(len(even)) / np.log(LEAP) + 1), len(even) - 1).astype(int)
        )
        tried: list[int] = []
        # Schedules on steps are not quite even, so their cost is ragged and none is leapt over.
        for number in watch(range(len(even)) if self.target.step else [0, *leaps], None, "even schedules"):
            tried.append(number)
            cost = self.forecast(even[number]).cost
            best = self.forecast(self.best())
            # Of schedules with as many inspections, a later one is discounted more, so one fewer is charged for.
            least_from_here = (cost.inspection + cost.repair) * (1 - 1 / max(len(even[number]), 1))
            if best.peak <= self.aim and least_from_here >= best.cost.total:
                break
        place = int(np.argmin([self.score(even[number]) for number in tried]))
        beside = range(tried[max(place - 1, 0)], tried[min(place + 1, len(tried) - 1)])
        schedules = [even[number] for number in sorted({*tried, *beside})]
        for times in schedules:
            self.forecast(times)
        return schedules

    def improve(self) -> None:
        """Reshape the best schedule. If that shape does better with fewer inspections or more, reshape that too."""
        start = min(self.forecasts, key=self.score) or self.target.even_schedules()[0]
        count = len(start)
        shape = self._reshape(count, _shape_of(start, self.target))

        def score(count: int) -> float:
            return self.score(_times_of(shape, count, self.target)) if 1 <= count <= self.target.most else np.inf

        for direction in (-1, 1):
            while score(count + direction) < score(count):
                count += direction
        if count != len(start):
            self._reshape(count, shape)

    def _reshape(self, count: int, shape: Array) -> Array:
        """Return the best shape that is found for so many inspections, starting from another."""
        free = min(count, len(shape))

        def score(parameters: Array) -> float:
            return self.score(_times_of(np.append(parameters, shape[free:]), count, self.target))

        simplex = shape[:free] + FIRST_MOVE * np.eye(free + 1, free, -1)
        options = {"initial_simplex": simplex, "maxfev": TRIALS_PER_PARAMETER * free + 1}
        outcome = minimize(score, shape[:free], method="Nelder-Mead", options=options)
        return np.append(outcome.x, shape[free:])


def _times_of(shape: Array, count: int, target: Target) -> Times:
    """Return the schedule that has a shape, which is zero for an even one.

    The shape is three logarithms: of the first and of the last interval over the typical one between inspections, and
    of the factor by which the intervals between inspections grow from first to last.
    """
    first, last, growth = shape
    between = growth * np.linspace(-1 / 2, 1 / 2, count - 1) if count > 2 else np.zeros(count - 1)
    intervals = np.exp([first, *between, last])
    elapsed = target.span * np.cumsum(intervals)[:-1] / intervals.sum()
    return target.on_steps(floats([round_down(time) for time in target.since + elapsed]))


def _shape_of(times: Times, target: Target) -> Array:
    """Return the shape that comes nearest to a schedule."""
    first, *between, last = np.log(np.diff([target.since, *times, target.until]))
    if not between:
        return floats([first - last, 0.0, 0.0])
    typical = np.mean(between)
    return floats([first - typical, last - typical, between[-1] - between[0]])


def cost_of(planner: Planner, prices: Prices, schedule: Schedule) -> Cost:
    """Return the expected cost of a schedule, from its full solve."""
    assessment = schedule.assessment
    found = assessment.inspections.found if assessment.inspections else np.empty(0)
    return prices.expected(planner.inspected(schedule.times), assessment.passage, found, planner.target.since)


def least_cost(planner: Planner, prices: Prices) -> Schedule:
    """Return the cheapest schedule that is found to keep the level. If none does, return what `plan` does."""
    level = planner.target.level
    search = _Search(planner, prices)
    costs: dict[Times, float] = {}

    def solve(times: Times) -> Schedule:
        schedule = planner.solve(times)
        costs[times] = cost_of(planner, prices, schedule).total
        return schedule

    def cheapest() -> Times:
        return min((times for times in costs if planner.solve(times).keeps(level)), key=costs.__getitem__)

    if level < np.inf:
        for_level = plan(planner)
        if not for_level.keeps(level):
            return for_level
        search.allow_for(solve(for_level.times))

    even = search.price_even_schedules()
    search.improve()
    for _ in range(ATTEMPTS):
        schedule = solve(search.best())
        if schedule.keeps(level):
            break
        search.allow_for(schedule)

    for times in sorted(even, key=lambda times: search.forecast(times).cost.total):
        doubt = FORECAST_DOUBT * max(abs(cost - search.forecast(tried).cost.total) for tried, cost in costs.items())
        cost, peak = search.forecast(times)
        least = costs[cheapest()]
        if cost.total - max(doubt, LEAST_DOUBT * least) < least and FORECAST_DISCOUNT * peak <= level:
            solve(times)
    return planner.solve(cheapest())
