"""A part through the population engine, and what to keep of the result."""

from functools import cache, partial

import numpy as np

from fpsolve.core import limits
from fpsolve.core.distributions import at_score
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage.base import AIMED, FLOOR, REQUIRED
from fpsolve.core.quadrature import floats
from fpsolve.growth.crack import Crack
from fpsolve.growth.known import FAR
from fpsolve.model.part import Part
from fpsolve.population.goal import Goal
from fpsolve.population.solver import Population, Solved
from fpsolve.risk import horizon
from fpsolve.risk.assessment import Assessment, Inspections, ManyCracks
from fpsolve.risk.request import Request

DOUBLINGS = 3
"""How often the horizon is doubled in search of a life that was asked for."""

STALLED = 1.01
"""If Q grows by less than this factor over the second half of the horizon, doubling it is of no use."""


def assess_population(crack: Crack, request: Request, population: Population | None = None) -> Assessment:
    """Assess a part. A population that has been solved under another schedule lends its paths."""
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
        solved = (population or Population(crack, until)).solve(part, until, goal)
        halfway, end = solved.curve.at([(part.clear_until + until) / 2, until]).failed
        if end >= max(goal.failed, default=0.0) or 0 < end < STALLED * halfway:
            break
    if request.tolerance and solved.error > request.tolerance:
        raise ToleranceError(
            f"the tolerance of {request.tolerance:g} cannot be met for this population, whose results are still "
            f"uncertain by {solved.error:.1g}. Loosen model.tolerance, or remove it to have the best result"
        )
    return _assessment(crack, solved, request)


def _require_few_inspections(part: Part, until: float) -> None:
    programmes = part.inspection.programmes if part.inspection else ()
    if sum(until / own.every - 1 if own.every else len(own.at) for own in programmes) > limits.INSPECTIONS:
        raise InputError(
            f"there are more than {limits.INSPECTIONS} inspections up to time {until:g}; "
            "set report.until, or inspect less often"
        )


def _assessment(crack: Crack, solved: Solved, request: Request) -> Assessment:
    part = crack.part
    # The default's tolerance is whatever was reached between its aim and what it requires.
    tolerance = request.tolerance or float(np.clip(_rounded_up(solved.error), AIMED, REQUIRED))
    solved.curve.tolerance = tolerance
    lives = solved.curve.times_at(1 - floats(request.reliability))
    reported = floats(request.at) if request.at else lives[np.isfinite(lives)]
    snapshots = cache(partial(solved.densities, reported, float(at_score(crack.limit, FAR))))
    inspections = None
    if part.inspection is not None:
        retires = part.inspection.repaired is None
        inspections = Inspections(solved.inspection_times, solved.found, retires, lambda: snapshots()[1])
    diagnostics = solved.diagnostics | {"tolerance": tolerance, "tolerance_met": solved.error <= tolerance}
    notes: tuple[str, ...] = ()
    if solved.error > tolerance:
        asked = solved.curve.at(reported)
        close = len(reported) and (asked.error <= REQUIRED * np.maximum(asked.failed, FLOOR)).all()
        where = ", though Q reached it at the reported times" if close else ""
        notes = (
            f"the default tolerance of {REQUIRED:.0%} was not reached within the limit on work{where}; "
            "each value has its own error estimate",
        )
    return Assessment(
        solved.curve,
        ManyCracks(lambda: snapshots()[0], cache(partial(solved.moments, reported))),
        diagnostics,
        cracks=1 + len(part.others),
        inspections=inspections,
        notes=notes,
        sensitivities=cache(solved.sensitivities),
        clear_until=part.clear_until,
    )


def _rounded_up(value: float) -> float:
    """Return the next number of one significant digit."""
    unit = 10 ** np.floor(np.log10(max(value, AIMED)))
    return float(f"{np.ceil(value / unit) * unit:.0e}")
