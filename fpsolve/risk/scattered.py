"""A population: how far to follow it, and what to keep of it."""

from functools import cache, partial

import numpy as np

from fpsolve import limits
from fpsolve.distributions import Limit, at_score, median
from fpsolve.errors import InputError
from fpsolve.fatigue.equations import CrackModel
from fpsolve.history.passage import odds_at
from fpsolve.quadrature import floats
from fpsolve.risk import mixture
from fpsolve.risk.assessment import Assessment, Inspections
from fpsolve.risk.fracture import FAR
from fpsolve.risk.part import Part, Request
from fpsolve.risk.population import Population
from fpsolve.risk.refinement import Converged, converge
from fpsolve.risk.scatter import speed_at

NEVER_CYCLES = 1e9
"""How long a crack that does not grow is followed, unless a time is asked for."""


def assess_scattered(part: Part, limit: Limit, model: CrackModel, request: Request, life: float | None) -> Assessment:
    if request.overrides:
        raise InputError(
            f"model.{next(iter(request.overrides))} applies to a single solve; "
            "with scatter or inspections, set model.tolerance"
        )
    hard = part.overload or not part.growth.smooth or (part.initiation and part.inspection)
    tolerance = request.tolerance or (1e-3 if hard else 1e-4)
    until = request.until or _horizon(part, limit, model, request, life)
    wanted = 1 - min(request.reliability, default=1.0)
    every = part.inspection and part.inspection.every
    for attempt in range(4):
        if every and until / every > limits.INSPECTIONS + 1:
            raise InputError(
                f"there are more than {limits.INSPECTIONS} inspections up to time {until:g}; "
                "set report.until, or inspect less often"
            )
        population = Population(part, limit, model, until, tolerance)
        solved = converge(population, request)
        ends = odds_at(solved.curve, [until / 2, until]).failed
        stalled = life is None or (ends[0] > 0 and ends[1] < 1.01 * ends[0]) or every
        if request.until or ends[1] >= wanted or stalled or attempt == 3:
            break
        until *= 2
    return _with_densities(population, solved)


def _with_densities(population: Population, solved: Converged) -> Assessment:
    part, limit, model = population.part, population.limit, population.model
    thinned = part.inspection is not None or part.overload is not None
    coordinate = model.damage.path
    longest = float(at_score(limit, FAR) if thinned else coordinate.x(coordinate.trusted))
    snapshots = cache(partial(mixture.overall, solved.tally.slices, model, longest, 400))
    inspections = None
    if part.inspection is not None:
        missed = cache(partial(mixture.overall, solved.tally.missed, model, longest, 1000))
        inspections = Inspections(population.inspections, solved.tally.found, part.inspection.repaired is None, missed)
    moments = mixture.moments(solved.tally.slices, longest)
    return Assessment(solved.curve, solved.diagnostics, snapshots=snapshots, moments=moments, inspections=inspections)


def _horizon(part: Part, limit: Limit, model: CrackModel, request: Request, life: float | None) -> float:
    """The last time asked for. Failing that, when nearly all have failed, but at most four median lives."""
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
    flaw = max(float(at_score(part.initial, -3.2)), 1e-300)
    slowest = np.diff(coordinate.z([flaw, float(at_score(limit, 3.2))]))[0] / speed_at(part.coefficient, -3.2)
    waiting = part.initiation.time_at(3.0) if part.initiation else 0.0
    noise = float(model.dynamics().coefficients(floats([-life / 2]), floats(0.0))[1][0])
    return float(max(asked, 1.1 * last_inspection, min(1.02 * slowest + 7 * np.sqrt(noise * life), 4 * life) + waiting))
