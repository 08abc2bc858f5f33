"""A part through the population engine, and what to keep of the result."""

from functools import cache, partial

import numpy as np

from fpsolve.core import limits
from fpsolve.core.curve import REQUIRED
from fpsolve.core.distributions import at_score
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage import FLOOR, probabilities_at, times_at
from fpsolve.core.quadrature import floats
from fpsolve.growth.crack import Crack
from fpsolve.growth.known import FAR
from fpsolve.model.part import LIMIT, TOUGHNESS, Part
from fpsolve.population.control import AIMED, Outcome, solve
from fpsolve.population.engine import Engine
from fpsolve.population.goal import Goal
from fpsolve.population.lengths import densities, moments
from fpsolve.population.timeline import Timeline
from fpsolve.risk import horizon, sensitivity
from fpsolve.risk.assessment import Assessment, Inspections, ManyCracks
from fpsolve.risk.request import Request

DOUBLINGS = 3
"""How often the horizon is doubled in search of a life that was asked for."""

STALLED = 1.01
"""If Q grows by less than this factor over the second half of the horizon, doubling it is of no use."""


def assess_population(crack: Crack, request: Request, engine: Engine | None = None) -> Assessment:
    """Assess a part. An engine that has solved it under another schedule lends its paths."""
    part = crack.part
    if request.overrides:
        raise InputError(
            f"model.{next(iter(request.overrides))} applies to a single solve; "
            "with scatter or inspections, set model.tolerance"
        )
    goal = Goal(request.tolerance, request.at, tuple(1 - floats(request.reliability)), request.whole_curve)
    endless = part.inspection is not None and part.inspection.endless
    first = horizon.of_population(crack, request)
    for until in first * 2.0 ** np.arange(1 if request.until or crack.arrest or endless else DOUBLINGS + 1):
        _require_few_inspections(part, until)
        solver = engine or Engine(crack, until)
        outcome = solve(solver, Timeline.of(part, until, request.at), goal)
        halfway, end = probabilities_at(outcome.estimate.curve, [(part.clear_until + until) / 2, until]).failed
        if end >= max(goal.failed, default=0.0) or 0 < end < STALLED * halfway:
            break
    if request.tolerance and outcome.error > request.tolerance:
        raise ToleranceError(
            f"the tolerance of {request.tolerance:g} cannot be met for this population, whose results are still "
            f"uncertain by {outcome.error:.1g}. Loosen model.tolerance, or remove it to have the best result"
        )
    return _assessment(crack, solver, outcome, request)


def _require_few_inspections(part: Part, until: float) -> None:
    programmes = part.inspection.programmes if part.inspection else ()
    if sum(until / own.every - 1 if own.every else len(own.at) for own in programmes) > limits.INSPECTIONS:
        raise InputError(
            f"there are more than {limits.INSPECTIONS} inspections up to time {until:g}; "
            "set report.until, or inspect less often"
        )


def _assessment(crack: Crack, engine: Engine, outcome: Outcome, request: Request) -> Assessment:
    part, estimate, finest = crack.part, outcome.estimate, outcome.estimate.solutions[-1]
    # The default's tolerance is whatever was reached between its aim and what it requires.
    tolerance = request.tolerance or float(np.clip(_rounded_up(outcome.error), AIMED, REQUIRED))
    estimate.curve.tolerance = tolerance
    lives = times_at(estimate.curve, 1 - floats(request.reliability))
    reported = floats(request.at) if request.at else lives[np.isfinite(lives)]
    snapshots = cache(partial(densities, engine, estimate, reported, float(at_score(crack.limit, FAR))))
    inspections = None
    if part.inspection is not None:
        times = floats([visit.time for visit in finest.design.timeline.visits])
        inspections = Inspections(times, estimate.found, part.inspection.repaired is None, lambda: snapshots()[1])
    counts = {key: len(np.unique(scores)) for key, scores in engine.survey.axes.scores(finest.samples.scores).items()}
    diagnostics = {
        "grid": "fixed",
        "nodes": finest.cells,
        "times": len(estimate.curve.times),
        "rows": len(finest.samples.weights),
        "resolution": finest.design.resolution,
        "values_of_C": counts.get("material.C", 1),
        "values_of_toughness": max(counts.get(key, 1) for key in (TOUGHNESS, LIMIT)),
        "tolerance": tolerance,
        "tolerance_met": outcome.error <= tolerance,
        "mass_error": finest.mass_error,
    }
    notes: tuple[str, ...] = ()
    if outcome.error > tolerance:
        asked = probabilities_at(estimate.curve, reported)
        close = len(reported) and (asked.error <= REQUIRED * np.maximum(asked.failed, FLOOR)).all()
        where = ", though Q reached it at the reported times" if close else ""
        notes = (
            f"the default tolerance of {REQUIRED:.0%} was not reached within the limit on work{where}; "
            "each value has its own error estimate",
        )
    return Assessment(
        estimate.curve,
        ManyCracks(lambda: snapshots()[0], cache(partial(moments, engine, estimate, reported))),
        diagnostics,
        cracks=1 + len(part.others),
        inspections=inspections,
        notes=notes,
        sensitivities=cache(partial(sensitivity.of_population, engine, estimate)),
        clear_until=part.clear_until,
    )


def _rounded_up(value: float) -> float:
    """Return the next number of one significant digit."""
    unit = 10 ** np.floor(np.log10(max(value, AIMED)))
    return float(f"{np.ceil(value / unit) * unit:.0e}")
