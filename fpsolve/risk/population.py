"""The time to failure of a part that needs the population engine."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from fpsolve.core import limits
from fpsolve.core.distributions import at_score
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage.base import AIMED, REQUIRED, PassageTime
from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.crack import Crack
from fpsolve.growth.known import FAR
from fpsolve.model.part import Part
from fpsolve.population.solver import Population, Solved
from fpsolve.risk import horizon
from fpsolve.risk.assessment import Assessment, Inspections, ManyCracks
from fpsolve.risk.request import Request

MOST_DOUBLINGS = 3
"""The horizon is doubled at most this often in search of a life that was asked for. Each time costs a whole solve."""

STALLED = 1.01
"""If Q grows by less than this factor over the second half of the horizon, doubling the horizon is of no use."""

UNLIKELY_READING = 5e-4
"""A reading in a tail this small, shared among the readings, brings a warning. One part in 1,000 has one by chance."""

UNLIKELY_FINDING = 1e-6
"""So does a finding this unlikely. It is far less, since the one cracked part of a large fleet is the one assessed."""


def assess_population(crack: Crack, request: Request, population: Population | None = None) -> Assessment:
    """Solve a part as a population, lengthening the horizon until it covers the lives that are wanted.

    The arguments are those of `risk.assess.assess_crack`.
    """
    part = crack.part
    if request.overrides:
        raise InputError(
            f"model.{next(iter(request.overrides))} applies to a single solve, but this case needs many, as those with "
            "scatter, inspections or phases do; remove it, and set model.tolerance instead"
        )
    goal = request.goal
    # If the median crack is arrested or inspections never end, a longer horizon may never reach the life.
    endless_inspections = part.inspection is not None and part.inspection.endless
    doublings = 0 if request.until or crack.arrest or endless_inspections else MOST_DOUBLINGS
    for until in horizon.of_population(crack, request) * 2.0 ** np.arange(doublings + 1):
        _require_few_inspections(part, until)
        solved = (population or Population(crack, until)).solve(part, until, goal)
        halfway, at_end = solved.curve.at([(part.clear_until + until) / 2, until]).failed
        reaches_lives = at_end >= max(goal.failed, default=0.0)
        stalled = 0 < at_end < STALLED * halfway
        if reaches_lives or stalled:
            break

    require_tolerance(request, solved.error, "population")
    return _assessment(crack, solved, request)


def _require_few_inspections(part: Part, until: float) -> None:
    programmes = part.inspection.programmes if part.inspection else ()
    count = sum(until / programme.every - 1 if programme.every else len(programme.at) for programme in programmes)
    if count > limits.INSPECTIONS:
        raise InputError(
            f"there are more than {limits.INSPECTIONS} inspections up to time {until:g}, which is the most that can be "
            "solved; set report.until to an earlier time, or inspect less often"
        )


def _assessment(crack: Crack, solved: Solved, request: Request) -> Assessment:
    """Put the engine's solution in the form that all engines share."""
    part = crack.part
    tolerance = stated_tolerance(request, solved.error)
    solved.curve.tolerance = tolerance
    lives = solved.curve.times_at(request.probabilities)
    reported_times = floats(request.at) if request.at else lives[np.isfinite(lives)]

    # This gives the densities at the reported times and those just after the inspections, from one further solve.
    densities = cache(partial(solved.densities, reported_times, float(at_score(crack.limit, FAR))))
    lengths = ManyCracks(lambda: densities()[0], cache(partial(solved.moments, reported_times)))
    inspections = None
    if part.inspection is not None:
        retires = part.inspection.repaired is None
        inspections = Inspections(solved.inspection_times, solved.found, retires, lambda: densities()[1])

    notes = list(_reading_notes(part, solved))
    if solved.error > tolerance:
        notes.append(shortfall_note(solved.curve, solved.error, reported_times, request.floor))
    return Assessment(
        solved.curve,
        lengths,
        solved.diagnostics | {"tolerance": tolerance, "tolerance_met": solved.error <= tolerance},
        cracks=1 + len(part.others),
        inspections=inspections,
        notes=tuple(notes),
        sensitivities=cache(solved.sensitivities),
        clear_until=part.clear_until,
        readings=part.readings,
        updates=cache(solved.updates) if part.readings else dict,
    )


def _reading_notes(part: Part, solved: Solved) -> Iterator[str]:
    """Yield a warning for each part of a crack's history that the case makes all but impossible."""
    if not part.readings:
        return
    foresight = solved.foresight()
    consequence = "The case may not describe this part, and its risk then rests on the far tails of the inputs"
    if foresight.found < UNLIKELY_FINDING:
        yield (
            "the readings are all but impossible under this case: the chance that a part lasts, and that its crack "
            f"is first found at time {part.readings[0].time:g}, is {foresight.found:.1g}. {consequence}; "
            "check the flaw, the loads and the POD"
        )
    chances = np.minimum(foresight.shorter, foresight.longer)
    worst = int(chances.argmin())
    if chances[worst] < UNLIKELY_READING / len(chances):
        reading = part.readings[worst]
        side = "short" if foresight.shorter[worst] < foresight.longer[worst] else "long"
        yield (
            f"the readings are all but impossible under this case: given what went before, one as {side} as "
            f"{reading.length:g} at time {reading.time:g} has a chance of {chances[worst]:.1g}. {consequence}; "
            "check the unit and the error of the readings, the flaw, C and the loads"
        )
    if not (part.random_inputs or part.initiation):
        yield "the case has no random input for service.reading to update; give the flaw or C a distribution"


def stated_tolerance(request: Request, error: float) -> float:
    """Return the tolerance that was set, or else the one that was reached, between the aim and the requirement."""
    return request.tolerance or float(np.clip(_round_up(error), AIMED, REQUIRED))


def require_tolerance(request: Request, error: float, subject: str) -> None:
    """Refuse a result that misses a tolerance which was set. `error` is the tolerance that it meets."""
    if request.tolerance and error > request.tolerance:
        can_loosen = error <= limits.TOLERANCES[1]
        remedy = "Loosen model.tolerance, or remove it" if can_loosen else "Remove model.tolerance"
        raise ToleranceError(
            f"the tolerance of {request.tolerance:g} cannot be met for this {subject}, whose results are still "
            f"uncertain by {_percent(error)}. {remedy} to have the best result with its error estimates"
        )


def shortfall_note(curve: PassageTime, error: float, times: Array, floor: float) -> str:
    """Say what misses the default tolerance. `error` is the tolerance that is met, and Q is reported at `times`."""
    reported = curve.at(times)
    relative_errors = np.nan_to_num(reported.error / np.maximum(reported.failed, floor))
    if (relative_errors > REQUIRED).any():
        worst = relative_errors.argmax()
        shortfall = f"Q at time {times[worst]:g} is uncertain by {_percent(relative_errors[worst])}"
    else:
        shortfall = f"the hazard or other parts of the curve are uncertain by at least {_percent(min(error, 1.0))}"
        if len(times):
            shortfall = f"Q reached it at the reported times, but {shortfall}"
    return (
        f"the default tolerance of {REQUIRED:.0%} was not reached within the limit on work: {shortfall}. "
        "Judge each value by its error estimate"
    )


def _percent(fraction: float) -> str:
    """Write a relative error as a percentage with two significant figures."""
    return f"{float(f'{100 * fraction:.2g}'):g}%" if fraction <= 1 else "over 100%"


def _round_up(error: float) -> float:
    """Round an error up to one significant figure."""
    unit = 10 ** np.floor(np.log10(max(error, AIMED)))
    return float(f"{np.ceil(error / unit) * unit:.0e}")
