"""Choosing how to find a part's time to failure: by one solve where that is enough, and as a population where not."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.interpolate import CubicSpline

from fpsolve.core.distributions import is_random, median
from fpsolve.core.errors import InputError
from fpsolve.core.passage.curve import tabulate
from fpsolve.core.passage.sensitivities import no_sensitivities
from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.crack import Crack
from fpsolve.growth.cycle_life import CycleLife
from fpsolve.growth.ending import Ending, ending_of
from fpsolve.model.initiation import Initiation
from fpsolve.model.part import Part
from fpsolve.model.process import Process, ProcessFamily
from fpsolve.pde.history import passage_time
from fpsolve.population.initiation import after_initiation, with_initiation
from fpsolve.population.solver import Population
from fpsolve.risk.assessment import Assessment, OneSolve
from fpsolve.risk.cautions import cautions
from fpsolve.risk.equation import assess_equation
from fpsolve.risk.known_crack import assess_known_crack
from fpsolve.risk.population import assess_population
from fpsolve.risk.random_equation import assess_random_equation
from fpsolve.risk.request import Request
from fpsolve.risk.several import assess_several

LIMIT_BAND = (0.05, 0.95)
"""A random limit is shown between these quantiles."""


def assess(subject: Part | Process | ProcessFamily, request: Request) -> Assessment:
    """Find the time to failure of a part, or the passage time of a general equation."""
    if isinstance(subject, Process):
        return assess_equation(subject, request)
    if isinstance(subject, ProcessFamily):
        return assess_random_equation(subject, request)
    return assess_crack(Crack.of(subject), request)


def assess_crack(crack: Crack, request: Request, population: Population | None = None) -> Assessment:
    """Find the time to failure of a part whose median crack is already worked out.

    Parameters
    ----------
    crack : Crack
        The median crack, which holds the part.
    request : Request
        What is asked.
    population : Population, optional
        The same part as solved under other inspection times. Its paths are used again.

    Returns
    -------
    Assessment
        Its notes begin with the cautions about the model.
    """
    part = crack.part
    if part.others and not part.inspection:
        assessment = assess_several(part, request, lambda alone, asked: _solve(Crack.of(alone), asked))
    else:
        assessment = _solve(crack, request, population)
    return replace(assessment, notes=(*cautions(crack), *assessment.notes), ending=ending_of(crack))


def _solve(crack: Crack, request: Request, population: Population | None = None) -> Assessment:
    """Run the engine that suits a part, and add what is known of its median crack."""
    part = crack.part
    # A rate of fracture with corners is too rough for one solve of high order.
    if crack.one_solve and (part.mean_path or not part.fracture.corners):
        assessment = assess_known_crack(crack, request)
    else:
        assessment = assess_population(crack, request, population)
    if part.initiation and not part.timed_initiation:
        assessment = _add_initiation(assessment, part.initiation, request)

    unlimited = crack.known.unlimited and not part.mean_path
    life = crack.runaway_life if unlimited else crack.life
    return replace(
        assessment,
        limit=None if unlimited else median(crack.limit),
        deterministic_life=life if life < np.inf else None,
        initiation=part.initiation,
        # The last cycles of a crack that runs away are too large for the corrections that `CycleLife` makes.
        by_cycles=None if crack.runs_away_at_limit else crack.by_cycles,
        limit_band=tuple(crack.limit.ppf(LIMIT_BAND).tolist()) if is_random(crack.limit) else None,
    )


def _add_initiation(assessment: Assessment, initiation: Initiation, request: Request) -> Assessment:
    """Combine the time to initiation with the time that the crack then takes to grow."""
    growth = tabulate(assessment.passage)
    until = request.until or (None if growth.is_certain() else request.last_time)
    whole_life = with_initiation(growth, initiation, until)
    sensitivities = cache(partial(after_initiation, assessment.sensitivities, growth, initiation, whole_life))
    return replace(assessment, passage=whole_life, growth=growth, sensitivities=sensitivities)


def at_another_limit(assessment: Assessment, limit: float) -> Assessment:
    """Read the density history of one solve at another limit, without solving again."""
    if not isinstance(assessment.lengths, OneSolve) or assessment.cracks > 1:
        raise InputError(
            "another limit needs a new run, because this result is not of one known crack that grows steadily, as with "
            "scatter, inspections, phases, [service] or several cracks; use --set crack.limit=…, "
            "or for an equation with random parameters --set equation.limit=…"
        )
    passage = passage_time(assessment.lengths.history, limit)
    growth = None
    if assessment.initiation is not None:
        growth = passage
        passage = with_initiation(growth, assessment.initiation, None if growth.is_certain() else growth.until)
    life, by_cycles = _lives_to(limit, assessment.lengths.mean_crack, assessment.by_cycles)
    return replace(
        assessment,
        passage=passage,
        growth=growth,
        limit=limit,
        limit_band=None,
        deterministic_life=life,
        by_cycles=by_cycles,
        sensitivities=no_sensitivities,
        ending=Ending(),
    )


def _lives_to(limit: float, mean_crack: Array, by_cycles: CycleLife | None) -> tuple[float | None, CycleLife | None]:
    """Return the deterministic life and the cycle-by-cycle life to another limit.

    Parameters
    ----------
    limit : float
        The new limit.
    mean_crack : (2, point) array
        Time and ln l of the crack that grows at the mean rate. It is empty for a general equation.
    by_cycles : CycleLife or None
        The cycle-by-cycle life to the old limit.

    Returns
    -------
    life : float or None
    by_cycles : CycleLife or None
        Both are None if the mean crack is not known as far as the new limit.
    """
    times, log_lengths = mean_crack
    if not len(times):
        return None, None
    start = np.exp(log_lengths[0])
    if limit <= start:
        raise InputError(f"the limit, {limit:g}, is not above the initial length, {start:g}; choose a longer one")
    if np.log(limit) > log_lengths[-1]:
        return None, None
    time_at = CubicSpline(log_lengths, times)
    life = float(time_at(np.log(limit)))
    if by_cycles is None:
        return life, None
    ends = floats([log_lengths[0], np.log(limit)])
    first_rate, last_rate = np.exp(ends) / time_at(ends, nu=1)
    return life, replace(by_cycles, life=life, log_gain=float(np.log(last_rate / first_rate)))
