"""Inspection times that keep the risk under a level.

Candidates come from forecasts: the two coarsest solutions, which all share their paths. First, each inspection is put
as late as the level allows. Failing that, every number of evenly spaced inspections is tried, for more are not always
better: they retire the sound parts too. A candidate counts only once a full solve has shown that it keeps the level,
with its error.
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
"""From the times of some inspections, and rising times of interest, to the curve up to the last of those."""

MARGIN = 0.96
"""Late inspections aim at this share of the level, which leaves room for the errors of a forecast and of a solve."""

DOUBT = 0.8
"""An even schedule is solved unless its forecast is above the level even when multiplied by this."""

ATTEMPTS = 3
"""If a solve shows that late inspections miss the level, they are aimed lower by as much, this many times in all."""

LOOKS = 8
"""Times at which a stretch is examined at once."""

SOONEST = 1e-2
"""The first look ahead from an inspection starts at this share of the service that is left."""

NARROW, GENTLE = 0.4, 1.5
"""A time is bracketed to the first share of its interval, and to the second in ln(risk). It is then interpolated."""

FIGURES = 4
"""It is rounded down to so many significant figures."""

LEAST_INTERVAL = 0.05
"""Late inspections are given up once they are closer than this share of the densest even schedule's interval."""


@dataclass(frozen=True)
class Target:
    kind: Literal["single-flight", "cumulative"]
    level: float
    until: float
    flight: float
    most: int
    since: float = 0.0
    """The time up to which the part is known to be clear."""

    def risk(self, passage: PassageTime, times: Array) -> tuple[Array, Array]:
        """Return the risk and its error. With no part in service there is none, but with a few it may be unknown."""
        if self.kind == "cumulative":
            chances = passage.at(times)
            return chances.failed, chances.error
        risk, error = single_flight(passage, times, self.flight)
        unknown = passage.at(times).in_service > FLOOR
        return np.nan_to_num(risk), np.where(np.isnan(error), unknown, error)

    def peak(self, passage: PassageTime) -> tuple[float, float]:
        """Return the largest risk, and by how much the errors could raise it."""
        marks = passage.landmarks()
        risk, error = self.risk(passage, subdivide(marks, LOOKS // 2))
        return float(risk.max()), float((risk + error).max() - risk.max())

    @property
    def span(self) -> float:
        return self.until - self.since

    @property
    def least_interval(self) -> float:
        return LEAST_INTERVAL * self.span / self.most

    def even(self, count: int) -> Times:
        return tuple((self.since + self.span * np.arange(1, count + 1) / (count + 1)).tolist())


@dataclass(frozen=True)
class Schedule:
    times: Times
    assessment: Assessment
    peak: float
    peak_error: float
    """The largest risk, and by how much the errors could raise it."""
    programme: int
    history: Times
    """That programme's inspections up to `clear_until`."""

    def keeps(self, level: float) -> bool:
        return self.peak + self.peak_error <= level


def plan(part: Part, target: Target, tolerance: float | None) -> Schedule:
    """Return a schedule that keeps the level, or else the densest even one."""
    if (inspection := part.inspection) is None:
        raise InputError("planning needs [inspection] with its pod; add it")
    if target.until <= target.since:
        raise InputError(f"until = {target.until:g} is not after service.clear_until = {target.since:g}; raise it")
    crack = Crack.of(part)
    population = Population(crack, target.until)

    def inspected(times: Times) -> Part:
        return replace(part, inspection=inspection.with_plan(target.since, times))

    def forecast(times: Times, at: Array) -> Curve:
        return population.forecast(inspected(times), at)

    def solved(times: Times) -> Schedule:
        request = Request((*times, target.until), until=target.until, tolerance=tolerance)
        found = assess_crack(replace(crack, part=inspected(times)), request, population)
        history = inspection.programmes[inspection.planned].up_to(target.since).at
        return Schedule(times, found, *target.peak(found.passage), inspection.planned, history)

    aim = MARGIN * target.level
    for _ in range(ATTEMPTS):
        if (times := _latest(forecast, target, aim)) is None:
            break
        if (schedule := solved(times)).keeps(target.level):
            return schedule
        aim *= MARGIN * target.level / (schedule.peak + schedule.peak_error)
    for times in _even_candidates(forecast, target):
        if (schedule := solved(times)).keeps(target.level):
            return schedule
    return solved(target.even(target.most))


def _latest(forecast: Forecast, target: Target, aim: float) -> Times | None:
    """Put each inspection as late as the aim allows. Return None if that takes too many."""
    times: Times = ()
    for _ in watch(range(target.most + 1), None, "inspections"):
        if (due := _due(forecast, target, aim, times)) is None:
            return times
        if due - (times[-1] if times else target.since) < target.least_interval:
            break
        times = (*times, due)
    return None


def _due(forecast: Forecast, target: Target, aim: float, planned: Times) -> float | None:
    """Return the latest time for the next inspection, or None if no other is needed.

    A cumulative risk is spent evenly: by each time, no more than its share of what is left.
    """
    last = planned[-1] if planned else target.since
    left = target.until - last
    # A flight that began before the last inspection gained nothing from it.
    helped = last + target.flight if target.kind == "single-flight" else last
    looks = np.append(np.geomspace(SOONEST, 1 / 2, 2 * LOOKS), [3 / 4, 1])
    ahead = np.minimum(last + left * looks, target.until)
    while True:
        curve = forecast(planned, ahead)
        times = subdivide(np.append(last * (1 + JUST_AFTER), ahead), LOOKS)
        risk = target.risk(curve, np.maximum(times, min(helped, ahead[-1])))[0]
        if risk.max() <= aim and ahead[-1] == target.until:
            return None
        allowed = risk[0] + (aim - risk[0]) * (times - last) / left if target.kind == "cumulative" else aim
        if risk[0] > aim:
            return last
        excess = np.log(np.maximum(risk, TINY) / np.maximum(allowed, TINY))
        over = 1 + int(np.argmax(excess[1:] > 0)) if (excess[1:] > 0).any() else len(times) - 1
        # The forecast's own times on each side.
        before = (over - 1) // LOOKS * LOOKS
        low, high = times[[before, before + LOOKS]]
        narrow = high - low <= NARROW * max(high - last, target.least_interval)
        if (narrow and excess[before + LOOKS] - excess[before] <= GENTLE) or high - low < high / 10 ** (FIGURES + 1):
            return _rounded_down(np.interp(0.0, excess[over - 1 : over + 1], times[over - 1 : over + 1]))
        closer = np.minimum(low + (high - low) * np.arange(LOOKS + 2) / LOOKS, target.until)
        ahead = np.union1d(ahead[ahead < low], closer[closer > last * (1 + 2 * JUST_AFTER)])


def _rounded_down(time: float) -> float:
    unit = 10 ** (np.floor(np.log10(time + TINY)) + 1 - FIGURES)
    return float(f"{np.floor(time / unit) * unit:.{FIGURES}g}")


def _even_candidates(forecast: Forecast, target: Target) -> Iterator[Times]:
    """Yield the even schedules that may keep the level, fewest first."""
    for count in watch(range(1, target.most + 1), target.most, "even schedules"):
        if DOUBT * target.peak(forecast(target.even(count), floats([target.until])))[0] <= target.level:
            yield target.even(count)
