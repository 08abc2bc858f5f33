"""The time at which the risk in one flight, or in one year, first reaches a level."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fpsolve.core.passage.base import TIME_ROUNDING, PassageTime
from fpsolve.core.passage.flight import single_flight
from fpsolve.core.quadrature import Array, floats, subdivide
from fpsolve.core.roots import first_where
from fpsolve.model.part import Part
from fpsolve.model.process import Process, ProcessFamily
from fpsolve.risk.assess import assess
from fpsolve.risk.assessment import Assessment
from fpsolve.risk.request import Request

SUBDIVISIONS = 4
"""The risk is examined at so many times in each gap between landmarks, as a year's risk may peak inside one."""

MOST_DOUBLINGS = 3
"""A horizon that falls short is doubled at most this often. Each time costs a whole solve."""

CLOSE_ENOUGH = 2e-3
"""A time that is less certain than this share of itself is solved for again, with the tolerance binding there."""

BEYOND = 1.25
"""That solve goes to this multiple of the time, as the tolerance on a curve is loosest near its end."""


class Due(NamedTuple):
    """The time, which is NaN if the level is not reached, its absolute error, and the solve that gave them."""

    time: float
    error: float
    assessment: Assessment


def due_time(
    subject: Part | Process | ProcessFamily, request: Request, solved: Assessment, flight: float, level: float
) -> Due:
    """Find when the risk in a flight first reaches a level.

    Parameters
    ----------
    subject : Part, Process or ProcessFamily
        What was solved.
    request : Request
        What it was solved for. Any further solve keeps its tolerance.
    solved : Assessment
        That solution. It is enough unless it ends too soon, or leaves the time too uncertain.
    flight : float
        The duration of a flight, or of a year for the annual risk.
    level : float
        The probability of failure in that time.
    """
    request = replace(request, reliability=())
    if solved.passage.until < flight and not solved.passage.is_certain():
        solved = assess(subject, replace(request, at=(flight,), until=BEYOND * flight))
    due = _read(solved, flight, level)
    for _ in range(MOST_DOUBLINGS):
        passage = due.assessment.passage
        if not np.isnan(due.time) or passage.is_certain():
            break
        until = 2 * passage.until
        due = _read(assess(subject, replace(request, at=(until,), until=until)), flight, level)

    if due.error > CLOSE_ENOUGH * (due.time - solved.clear_until) > 0:
        until = BEYOND * max(due.time + due.error, flight)
        again = _read(assess(subject, replace(request, at=(due.time,), until=until)), flight, level)
        if again.error < due.error:
            return again
    return due


def _read(assessment: Assessment, flight: float, level: float) -> Due:
    """Read the time from one solution. Its error is how much sooner the risk with its error would reach the level."""
    passage, since = assessment.passage, assessment.clear_until
    time = _first_time(passage, since, flight, level, errors=0.0)
    earliest = _first_time(passage, since, flight, level, errors=1.0)
    return Due(time, time - earliest + TIME_ROUNDING * time, assessment)


def _first_time(passage: PassageTime, since: float, flight: float, level: float, errors: float) -> float:
    """Return the first time at which the risk, with a multiple of its error added, reaches the level, or else NaN."""

    def excess(times: Array) -> Array:
        risk, error = single_flight(passage, times.ravel(), flight)
        return floats(risk + errors * error - level).reshape(times.shape)

    def reached(times: Array) -> Array:
        # The risk is unknown once all have failed, so a step of Q shows only as that.
        above = excess(times)
        return np.asarray((above >= 0) | (np.isnan(above) & (passage.at(times).failed > 1 / 2)))

    landmarks = passage.landmarks()
    times = subdivide(np.append(since, landmarks[landmarks > since]), SUBDIVISIONS)
    crossings = np.flatnonzero(reached(times))
    if not len(crossings):
        return np.nan
    first = crossings[0]
    if first == 0:
        return since
    low, high = first_where(reached, times[[first - 1]], times[[first]], TIME_ROUNDING * times[first])
    return float(low[0]) if excess(high)[0] >= 0 else np.nan
