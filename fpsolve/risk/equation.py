"""The passage time of a general equation."""

from dataclasses import replace
from typing import Any

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.passage.base import NoFailure, PassageTime
from fpsolve.core.passage.curve import tabulate
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.process import Process
from fpsolve.pde.history import DensityHistory, passage_time
from fpsolve.pde.settings import Settings
from fpsolve.pde.solver import solve
from fpsolve.risk import horizon
from fpsolve.risk.assessment import Assessment, OneSolve
from fpsolve.risk.request import Request

SMOOTH_TOLERANCE, ROUGH_TOLERANCE = 1e-6, 1e-4
"""The defaults: for differences of order 8, and for finite volumes."""
FIRST_BINDING = 1 / 30
"""Unless a time is asked for, the tolerance first binds from this share of the horizon on."""


def assess_equation(process: Process, request: Request) -> Assessment:
    if request.reliability and not process.fails:
        raise InputError(
            "report.reliability needs something to fail by: give equation.limit, a rate or an absorbing wall"
        )

    def solved(until: float, **options: Any) -> DensityHistory:
        ends = Settings(limit=process.limit, absorbing=process.absorbing, lower=process.lower, upper=process.upper)
        options["breaks"] = process.breaks
        return DensityHistory(solve(process.equation, process.initial, until, replace(ends, **options)))

    def rough(until: float) -> PassageTime:
        since = until / horizon.LENGTHENING / horizon.OVERSHOOT
        history = solved(until, rtol=horizon.ROUGH_TOLERANCE, floor=horizon.ROUGH_FLOOR, since=since)
        return passage_time(history, process.limit)

    until = horizon.of_equation(process, request, rough)
    if until > process.last_time:
        raise InputError(
            f"time {until:g} is past the end of the coefficients' table at {process.last_time:g}; extend the table"
        )
    since = min((time for time in request.at if time > 0), default=FIRST_BINDING * until)
    while True:  # Each turn at least halves `since`, until the solver meets the goal or refuses it.
        rtol, rough_rtol = request.tolerance or SMOOTH_TOLERANCE, request.tolerance or ROUGH_TOLERANCE
        history = solved(until, rtol=rtol, rough_rtol=rough_rtol, since=since, **request.overrides)
        passage = passage_time(history, process.limit) if process.fails else NoFailure(until)
        early = _unmet_lives(passage, request, since)
        if not len(early) or request.overrides:
            break
        since = early.min() / 2
    if callable(process.limit):  # An archive cannot hold a function, so it holds the curve.
        return Assessment(passage if process.absorbing else tabulate(passage), OneSolve(history), history.diagnostics)
    return Assessment(passage, OneSolve(history), history.diagnostics, process.limit)


def _unmet_lives(passage: PassageTime, request: Request, since: float) -> Array:
    """The lives that came before the error control began to bind, and show it."""
    lives = passage.times_at(1 - floats(request.reliability))
    lives = lives[(lives > 0) & (lives < since)]
    chances = passage.at(lives)
    return floats(lives[chances.error > passage.tolerance * np.maximum(chances.failed, chances.density * lives)])
