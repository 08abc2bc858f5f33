"""A part through the population engine, and what to keep of the result."""

from functools import cache, partial

import numpy as np

from fpsolve.core import limits
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage import probabilities_at, times_at
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.crack import Crack
from fpsolve.model.part import Part
from fpsolve.population import picture
from fpsolve.population.control import Solution, solve
from fpsolve.population.description import Population
from fpsolve.population.goal import Goal
from fpsolve.population.net import FEWEST_AXES
from fpsolve.risk import horizon, sensitivity
from fpsolve.risk.assessment import Assessment, Inspections, ManyRows
from fpsolve.risk.axes import STRENGTHS, axes_of
from fpsolve.risk.describe import describe
from fpsolve.risk.request import Request, quarters
from fpsolve.risk.sampling import Sampling, sampling_of

DOUBLINGS = 3
"""How often the horizon is doubled in search of a life that was asked for."""
STALLED = 1.01
"""If Q grows by less than this factor over the second half of the horizon, doubling it is of no use."""
SMOOTH_TOLERANCE, ROUGH_TOLERANCE = 1e-4, 1e-3
"""The defaults: for a smooth problem, and where overloads, a rough law or initiation slow the convergence."""
NET_TOLERANCE = 1e-2
"""The default where the rows are a net, whose error falls only about as fast as their number rises."""


def default_tolerance(part: Part) -> float:
    axes, shapes = len(axes_of(part).kept), part.own_paths
    if axes >= FEWEST_AXES - shapes:
        return NET_TOLERANCE
    rough = part.fracture.overloaded or not part.growth.smooth or part.onset
    many = axes == FEWEST_AXES - 1 or (part.inspection and part.inspection.correlated)
    return ROUGH_TOLERANCE if rough or many else SMOOTH_TOLERANCE


def assess_population(crack: Crack, request: Request) -> Assessment:
    part = crack.part
    if request.overrides:
        raise InputError(
            f"model.{next(iter(request.overrides))} applies to a single solve; "
            "with scatter or inspections, set model.tolerance"
        )
    tolerance = request.tolerance or default_tolerance(part)
    goal = Goal(tolerance, request.at, tuple(1 - floats(request.reliability)), request.whole_curve)
    endless, sampling = part.inspection is not None and part.inspection.endless, sampling_of(crack, tolerance)
    first = horizon.of_population(sampling, request)
    for until in first * 2.0 ** np.arange(1 if request.until or crack.arrest or endless else DOUBLINGS + 1):
        _require_few_inspections(part, until)
        population = describe(sampling, until, tolerance)
        solution = solve(population, goal)
        halfway, end = probabilities_at(solution.curve, [(part.clear_until + until) / 2, until]).failed
        if end >= max(goal.failed, default=0.0) or 0 < end < STALLED * halfway:
            break
    if solution.excess > 1 and request.tolerance:
        raise ToleranceError(
            f"the tolerance of {tolerance:g} cannot be met for this population: the error estimate is still "
            f"{solution.excess:.3g} times too large. Loosen model.tolerance, or remove it to have the best result"
        )
    return _assessment(sampling, population, solution, _reported_times(request, solution))


def _reported_times(request: Request, solution: Solution) -> Array:
    """Those asked for; or else those of the lives, and the quarters of the horizon, on which a report falls back."""
    if request.at:
        return floats(request.at)
    lives = times_at(solution.curve, 1 - floats(request.reliability))
    return np.append(lives[np.isfinite(lives)], quarters(solution.curve.times[0], solution.curve.until))


def _require_few_inspections(part: Part, until: float) -> None:
    programmes = part.inspection.programmes if part.inspection else ()
    if sum(until / own.every - 1 if own.every else len(own.at) for own in programmes) > limits.INSPECTIONS:
        raise InputError(
            f"there are more than {limits.INSPECTIONS} inspections up to time {until:g}; "
            "set report.until, or inspect less often"
        )


def _assessment(sampling: Sampling, population: Population, solution: Solution, at: Array) -> Assessment:
    part, times = sampling.crack.part, floats([visit.time for visit in population.inspections])
    pictures = cache(partial(picture.densities, population, solution.resolution, at))
    inspections = None
    if part.inspection is not None:
        inspections = Inspections(times, solution.found, part.inspection.repaired is None, lambda: pictures()[1])
    scores = solution.resolution.lattice.rows(0, solution.resolution.depth).scores
    values = {key: len(np.unique(column)) for key, column in sampling.scores(scores).items()}
    diagnostics = {
        "grid": "fixed",
        "nodes": len(solution.fine.grid.logs),
        "times": len(solution.curve.times),
        "rows": len(scores),
        "values_of_C": values["material.C"],
        "values_of_toughness": max(values[key] for key in STRENGTHS),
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
        ManyRows(lambda: pictures()[0], picture.moments(solution, at)),
        diagnostics,
        inspections=inspections,
        notes=notes,
        sensitivities=cache(partial(sensitivity.of_population, sampling, population, solution)),
        clear_until=part.clear_until,
    )
