"""The passage time of a general equation."""

from typing import Any

import numpy as np

from fpsolve.core.distributions import median
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage import FLOOR, Passage, probabilities_at, times_at
from fpsolve.core.quadrature import floats
from fpsolve.model.part import Process, Request
from fpsolve.pde.equation import evaluate
from fpsolve.pde.history import DensityHistory
from fpsolve.pde.solver import Settings, solve
from fpsolve.risk.assessment import Assessment


def assess_equation(process: Process, request: Request) -> Assessment:
    walls, fails = process.absorbing_walls, process.fails
    if not fails and request.reliability:
        raise InputError(
            "report.reliability needs something to fail by: give equation.limit, a rate or an absorbing wall"
        )
    until = request.until or max(request.at, default=0.0)
    if not request.until and (request.reliability or not until):
        if not fails:
            raise InputError("with no limit there is no failure to run until; set report.until")
        until = _horizon(process, request, until, walls)
    if until > process.last_time:
        raise InputError(
            f"time {until:g} is past the end of the coefficients' table at {process.last_time:g}; extend the table"
        )
    tolerance = request.tolerance or 1e-6
    since = min((t for t in request.at if t > 0), default=until / 30)
    for _ in range(3):
        history = _solve(process, until, tolerance, since, FLOOR, request.overrides)
        passage = history.first_passage(process.limit) if fails else None
        early = _unmet_lives(passage, request, since)
        if early is None or request.overrides:
            return Assessment(passage, history.diagnostics, process.limit, history=history)
        since = early / 2
    raise ToleranceError(f"the tolerance cannot be met for the life near time {early:g}; loosen model.tolerance")


def _solve(
    process: Process, until: float, tolerance: float, since: float, floor: float, overrides: dict[str, Any]
) -> DensityHistory:
    settings = Settings(
        tolerance,
        process.limit,
        process.absorbing,
        process.lower,
        process.upper,
        since=since,
        floor=floor,
        **overrides,
    )
    return DensityHistory(solve(process.equation, process.initial, until, settings))


def _unmet_lives(passage: Passage | None, request: Request, since: float) -> float | None:
    """The earliest life that came before the error control began to bind, and shows it."""
    if passage is None:
        return None
    lives = times_at(passage, 1 - floats(request.reliability))
    lives = lives[(lives > 0) & (lives < since)]
    chances = probabilities_at(passage, lives)
    unmet = lives[chances.error > passage.tolerance * np.maximum(chances.failed, chances.density * lives)]
    return float(unmet.min()) if len(unmet) else None


def _horizon(process: Process, request: Request, least: float, walls: list[float]) -> float:
    """A time by which failure is all but certain, or has stopped becoming likelier, from rough solves."""
    equation, start = process.equation, median(process.initial)
    at = floats([start])
    distance = min((abs(level - start) for level in [process.limit, *walls] if level is not None), default=np.inf)
    paces = (
        [
            abs(evaluate("drift", equation.drift, at, 0.0)[0]) / distance,
            evaluate("diffusion", equation.diffusion, at, 0.0)[0] / distance**2,
            evaluate("rate", equation.rate or 0.0, at, 0.0)[0],
        ]
        if distance > 0
        else [0.0]
    )
    until = max(least, 1 / max(paces) if max(paces) > 0 else 1.0)
    wanted, failed = 1 - min([*request.reliability, 1.0 if request.at else 1e-3]), 0.0
    for _ in range(10):
        until = min(until, process.last_time)
        passage = _solve(process, until, 1e-2, until / 4, 1e-4, {}).first_passage(process.limit)
        previous, failed = failed, float(probabilities_at(passage, until).failed)
        if failed > wanted + 0.1 * min(wanted, 1 - wanted):
            return max(least, min(until, 1.2 * float(times_at(passage, floats([(wanted + failed) / 2]))[0])))
        if until >= process.last_time or 1e-4 < failed < previous * 1.02:
            return until
        until *= 2.5
    if failed < 1e-4:
        raise InputError(f"failure is still unlikely at time {until:g}; set report.until to say how far to go")
    return until / 2.5
