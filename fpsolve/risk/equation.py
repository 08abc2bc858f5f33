"""The passage time of a general Fokker-Planck equation, which a case gives in its [equation] table."""

from dataclasses import replace
from functools import partial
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

CONTROLLED_FROM = 1 / 30
"""If no time is asked for, the error is controlled from this fraction of the horizon on. Earlier times cost far more,
as the density is still narrow."""

MOST_EARLIER = 0.03
"""A life that is not resolved may be far off, so the control starts at no less than this share of its last start."""


def assess_equation(process: Process, request: Request) -> Assessment:
    """Solve a general equation up to its horizon, and find its passage time."""
    if request.reliability and not process.fails:
        raise InputError(
            "report.reliability needs something to fail by: give equation.limit, equation.rate or an absorbing wall"
        )
    until = horizon.of_equation(process, request, partial(_trial_passage, process))
    if until > process.last_time:
        raise InputError(
            f"time {until:g} is past the end of the coefficients' table at {process.last_time:g}; "
            "extend the table, or ask for earlier times"
        )

    since = min((time for time in request.at if time > 0), default=CONTROLLED_FROM * until)
    while True:  # Each turn at least halves `since`, until the solver meets the tolerance or refuses it.
        history = _solve(
            process, until, rtol=request.tolerance, floor=request.floor, since=since, drawn=True, **request.overrides
        )
        passage = passage_time(history, process.limit) if process.fails else NoFailure(until)
        inaccurate = _inaccurate_early_lives(passage, request, since)
        if not len(inaccurate) or request.overrides:
            break
        since = max(inaccurate.min() / 2, MOST_EARLIER * since)

    if not callable(process.limit):
        return Assessment(passage, OneSolve(history), history.diagnostics, process.limit)
    # An archive cannot hold a limit that is a function of time, so it holds the tabulated curve.
    return Assessment(passage if process.absorbing else tabulate(passage), OneSolve(history), history.diagnostics)


def _solve(process: Process, until: float, **options: Any) -> DensityHistory:
    """Solve up to a time. The options are further fields of `Settings`."""
    boundaries = Settings(limit=process.limit, absorbing=process.absorbing, lower=process.lower, upper=process.upper)
    settings = replace(boundaries, periodic=process.periodic, breaks=process.breaks, **options)
    return DensityHistory(solve(process.equation, process.initial, until, settings))


def _trial_passage(process: Process, until: float) -> PassageTime:
    """Solve roughly, for the search for a horizon. The error is controlled from just before the last trial's end."""
    since = until / horizon.TRIAL_FACTOR / horizon.TRIAL_MARGIN
    history = _solve(process, until, rtol=horizon.TRIAL_TOLERANCE, floor=horizon.TRIAL_FLOOR, since=since)
    return passage_time(history, process.limit)


def _inaccurate_early_lives(passage: PassageTime, request: Request, since: float) -> Array:
    """Return the lives that were asked for, come before the error control starts at `since`, and miss the tolerance."""
    lives = passage.times_at(request.probabilities)
    early = lives[(lives > 0) & (lives < since)]
    at_lives = passage.at(early)
    # It is enough if either Q or the life is within the tolerance.
    allowed = passage.tolerance * np.maximum(at_lives.failed, at_lives.density * early)
    return floats(early[at_lives.error > allowed])
