"""A population: how far to follow it, and what to keep of it."""

from functools import cache, partial

import numpy as np

from fpsolve.core import limits
from fpsolve.core.distributions import Limit, at_score, median
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage import probabilities_at
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.noise import NoiseTerms
from fpsolve.model.part import Part, Request
from fpsolve.population import picture
from fpsolve.population.control import Solution, solve
from fpsolve.population.description import Population
from fpsolve.population.goal import Goal
from fpsolve.risk.assessment import Assessment, Inspections
from fpsolve.risk.draws import describe, speed_at

NEVER_CYCLES = 1e9
"""How long a crack that does not grow is followed, unless a time is asked for."""
DOUBLINGS = 3
"""How often the horizon is doubled in search of a life that was asked for."""
STALLED = 1.01
"""If Q grows by less than this factor over the second half of the horizon, doubling it is of no use."""
SLOW_SCORE = 3.2
"""Unless a time is asked for, the horizon is the life of a part whose flaw, C and limit are each this favourable."""
MOST_LIVES = 4.0
"""But it is no more than this many median lives."""


def default_tolerance(part: Part) -> float:
    hard = part.overload or not part.growth.smooth or (part.initiation and part.inspection)
    return 1e-3 if hard else 1e-4


def assess_population(part: Part, limit: Limit, model: NoiseTerms, request: Request, life: float | None) -> Assessment:
    if request.overrides:
        raise InputError(
            f"model.{next(iter(request.overrides))} applies to a single solve; "
            "with scatter or inspections, set model.tolerance"
        )
    tolerance = request.tolerance or default_tolerance(part)
    goal = Goal(tolerance, request.at, tuple(1 - floats(request.reliability)), request.whole_curve)
    first = request.until or _horizon(part, limit, model, request, life)
    endless = part.inspection is not None and part.inspection.every is not None
    for until in first * 2.0 ** np.arange(1 if request.until or life is None or endless else DOUBLINGS + 1):
        population, inspections = describe(part, limit, model, until, tolerance), _inspection_times(part, until)
        solution = solve(population, inspections, goal)
        halfway, end = probabilities_at(solution.curve, [until / 2, until]).failed
        if end >= max(goal.failed, default=0.0) or 0 < end < STALLED * halfway:
            break
    if solution.excess > 1 and request.tolerance:
        raise ToleranceError(
            f"the tolerance of {tolerance:g} cannot be met for this population: the error estimate is still "
            f"{solution.excess:.3g} times too large. Loosen model.tolerance, or remove it to have the best result"
        )
    return _assessment(part, population, inspections, solution, floats(request.at))


def _inspection_times(part: Part, until: float) -> Array:
    if part.inspection is None:
        return np.empty(0)
    if part.inspection.every and until / part.inspection.every > limits.INSPECTIONS + 1:
        raise InputError(
            f"there are more than {limits.INSPECTIONS} inspections up to time {until:g}; "
            "set report.until, or inspect less often"
        )
    return part.inspection.times(until)


def _assessment(part: Part, population: Population, times: Array, solution: Solution, at: Array) -> Assessment:
    pictures = cache(partial(picture.densities, population, solution.resolution, times, at))
    inspections = None
    if part.inspection is not None:
        inspections = Inspections(times, solution.found, part.inspection.repaired is None, lambda: pictures()[1])
    scores = solution.resolution.lattice.rows(0, solution.resolution.depth).scores
    values = {name: len(np.unique(column)) for name, column in zip(population.inputs, scores.T, strict=True)}
    diagnostics = {
        "grid": "fixed",
        "nodes": len(solution.fine.grid.logs),
        "times": len(solution.curve.times),
        "rows": len(scores),
        "values_of_C": values.get("material.C", 1),
        "values_of_toughness": values.get("fracture.toughness", values.get("crack.limit", 1)),
        "tolerance": solution.curve.tolerance,
        "tolerance_met": solution.excess <= 1,
        "mass_error": solution.fine.mass_error,
    }
    notes: tuple[str, ...] = ()
    if solution.excess > 1:
        notes = (
            f"the default tolerance of {solution.curve.tolerance:g} was not reached: errors are up to "
            f"{solution.excess:.2g} times what it allows. Each value has its own estimate",
        )
    return Assessment(
        solution.curve,
        diagnostics,
        snapshots=lambda: pictures()[0],
        moments=picture.moments(solution, at),
        inspections=inspections,
        notes=notes,
    )


def _horizon(part: Part, limit: Limit, model: NoiseTerms, request: Request, life: float | None) -> float:
    """The last time asked for. Failing that, when nearly all have failed, but at most MOST_LIVES median lives."""
    asked = max(request.at, default=0.0)
    last_inspection = max(part.inspection.at, default=0.0) if part.inspection else 0.0
    if asked and (part.inspection or part.overload or life is None):
        return max(asked, 1.02 * last_inspection)
    coordinate = model.damage.path
    if life is None:  # The median crack never fails; larger flaws may.
        scores = np.arange(0.5, 6, 0.5)
        growing = [
            flaw
            for flaw in at_score(part.initial, scores)
            if flaw < median(limit) and not model.damage.arrest(flaw, median(limit))
        ]
        return float(-2 * coordinate.z(growing[0])) if growing else NEVER_CYCLES / part.growth.cycle_rate
    flaw = max(float(at_score(part.initial, -SLOW_SCORE)), 1e-300)
    slowest = np.diff(coordinate.z([flaw, float(at_score(limit, SLOW_SCORE))]))[0] / speed_at(
        part.coefficient, -SLOW_SCORE
    )
    waiting = part.initiation.time_at(3.0) if part.initiation else 0.0
    noise = float(model.dynamics().coefficients(floats([-life / 2]), floats(0.0))[1][0])
    return float(
        max(asked, 1.1 * last_inspection, min(1.02 * slowest + 7 * np.sqrt(noise * life), MOST_LIVES * life) + waiting)
    )
