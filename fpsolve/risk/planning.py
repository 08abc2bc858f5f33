"""Inspection times that keep the risk under a level.

Candidates come from a rough forecast, which goes on from the state at the last inspection. First, each inspection
is put as late as the level allows. Failing that, every number of evenly spaced inspections is tried, for more are
not always better: they retire the sound parts too. A candidate counts only once a full solve has confirmed it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Literal

import numpy as np

from fpsolve.core.curve import JUST_AFTER
from fpsolve.core.distributions import median
from fpsolve.core.errors import InputError
from fpsolve.core.passage import Probabilities, landmarks_of, probabilities_at
from fpsolve.core.quadrature import Array, floats, subdivide
from fpsolve.core.watch import watch
from fpsolve.model.crack import Crack
from fpsolve.model.part import Part
from fpsolve.population.control import solve
from fpsolve.population.forecast import Forecast
from fpsolve.population.goal import Goal
from fpsolve.risk.assess import assess
from fpsolve.risk.assessment import Assessment
from fpsolve.risk.describe import describe
from fpsolve.risk.request import Request
from fpsolve.risk.sampling import sampling_of

Times = tuple[float, ...]
ROUGH = 1e-2
"""The tolerance of the forecast."""
MARGIN = 0.96
"""Late inspections aim at this share of the level, and a forecast is doubted by as much: four times its tolerance."""
ATTEMPTS = 3
"""If a solve shows that late inspections miss the level, they are aimed lower by as much, this many times in all."""
TRIAL_INSPECTIONS = 4
"""The forecast takes the resolution that so many even inspections need."""
LOOKS = 6
"""Times at which a stretch is examined at once."""
PRECISION = 0.02
"""A time is bracketed to this share of its interval and to a factor of e in risk, and then interpolated."""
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

    def risk(self, chances: Probabilities) -> Array:
        """Where no part is left in service, there is no risk."""
        return chances.failed if self.kind == "cumulative" else np.nan_to_num(chances.single_flight(self.flight)[0])

    @property
    def span(self) -> float:
        return self.until - self.since

    def even(self, count: int) -> Times:
        return tuple((self.since + self.span * np.arange(1, count + 1) / (count + 1)).tolist())


@dataclass(frozen=True)
class Schedule:
    times: Times
    assessment: Assessment
    peak: float
    """The largest risk."""
    programme: int
    history: Times
    """That programme's inspections up to `clear_until`."""


def plan(part: Part, target: Target, tolerance: float | None) -> Schedule:
    """A schedule that keeps the level, or else the densest even one."""
    if (inspection := part.inspection) is None:
        raise InputError("planning needs [inspection] with its pod; add it")
    if target.until <= target.since:
        raise InputError(f"until = {target.until:g} is not after service.clear_until = {target.since:g}; raise it")

    def inspected(times: Times) -> Part:
        return replace(part, inspection=inspection.with_plan(target.since, times))

    def solved(times: Times, tolerance: float | None) -> Schedule:
        request = Request((*times, target.until), until=target.until, tolerance=tolerance)
        found = assess(inspected(times), request)
        stops = [*times, *(visit.time for visit in fixed.stops)]
        marks = np.append(
            subdivide(landmarks_of(found.passage), LOOKS),
            floats(stops) * (1 + JUST_AFTER),
        )
        peak = float(target.risk(probabilities_at(found.passage, marks)).max())
        history = inspection.programmes[inspection.planned].up_to(target.since).at
        return Schedule(times, found, peak, inspection.planned, history)

    # Of several cracks, the longest is forecast. The solves then show how much lower it must aim.
    alone = part.starting_from(max(median(part.initial), *part.others)) if part.others else part
    sampling, trial = sampling_of(Crack.of(alone), ROUGH), target.even(TRIAL_INSPECTIONS)
    population = describe(sampling, target.until, ROUGH)
    fixed, tried = (
        replace(population, inspections=tuple(inspection.with_plan(target.since, own).visits(target.until)))
        for own in ((), trial)
    )
    resolution = solve(tried, Goal(ROUGH, (*trial, target.until), whole_curve=False)).resolution
    forecast = partial(Forecast, fixed, resolution, inspection.programmes[inspection.planned])
    aim = MARGIN * target.level
    for _ in range(ATTEMPTS):
        if (times := _latest(forecast(), target, aim)) is None:
            break
        if (schedule := solved(times, tolerance)).peak <= target.level:
            return schedule
        aim *= MARGIN * target.level / schedule.peak
    for times in _even_candidates(forecast, target):
        if (schedule := solved(times, tolerance)).peak <= target.level:
            return schedule
    return solved(target.even(target.most), tolerance)


def _latest(forecast: Forecast, target: Target, aim: float) -> Times | None:
    """Each inspection as late as the aim allows, or None if that takes too many."""
    times: list[float] = []
    for _ in watch(range(target.most + 1), None, "inspections"):
        last = times[-1] if times else target.since
        if (due := _due(forecast, target, aim, last)) is None:
            return tuple(times)
        if due - last < LEAST_INTERVAL * target.span / target.most:
            break
        forecast.inspect(due)
        times.append(due)
    return None


def _due(forecast: Forecast, target: Target, aim: float, last: float) -> float | None:
    """The latest time for the next inspection, or None if no other is needed.

    A cumulative risk is spent evenly: by each time, no more than its share of what is left.
    """
    # The interval may be a thousandth of what is left, so the first look is even in its logarithm.
    times = last + (target.until - last) * np.append(0.0, np.geomspace(1e-3, 1, 3 * LOOKS))
    times[0] += JUST_AFTER * times[1]
    risk = target.risk(forecast.probabilities(times))
    if risk.max() <= aim:
        return None
    spent = risk[0]
    while True:
        allowed = aim + 0 * times
        if target.kind == "cumulative":
            allowed = spent + (aim - spent) * (times - last) / (target.until - last)
        excess = np.log(np.maximum(risk / allowed, np.finfo(float).tiny))
        if excess[0] > JUST_AFTER or spent > aim:
            return last
        over = 1 + int(np.argmax(excess[1:] > 0))
        pair = slice(over - 1, over + 1)
        narrow = np.ptp(times[pair]) <= PRECISION * max(times[over] - last, LEAST_INTERVAL * target.span / target.most)
        if (narrow and np.ptp(excess[pair]) <= 1) or np.ptp(times[pair]) < times[over] / 10 ** (FIGURES + 1):
            due = np.interp(0.0, excess[pair], times[pair])
            unit = 10 ** (np.floor(np.log10(due)) + 1 - FIGURES)
            return float(f"{np.floor(due / unit) * unit:.{FIGURES}g}")
        times = np.linspace(times[over - 1], times[over], LOOKS)
        risk = target.risk(forecast.probabilities(times))


def _even_candidates(forecast: Callable[[], Forecast], target: Target) -> Iterator[Times]:
    """The even schedules that may keep the level, fewest first. Each is followed only until it plainly does not."""
    for count in watch(range(1, target.most + 1), target.most, "even schedules"):
        ahead, edges = forecast(), [target.since, *target.even(count), target.until]
        for last, time in pairwise(edges):
            if target.risk(ahead.probabilities(np.linspace(last, time, LOOKS)[1:])).max() > target.level / MARGIN:
                break
            ahead.inspect(time)
        else:
            yield target.even(count)
