"""From a part to its time to failure: one solve where that is enough, a population where it is not."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.interpolate import CubicSpline

from fpsolve.core.distributions import is_random, median
from fpsolve.core.errors import InputError
from fpsolve.core.passage.curve import tabulate
from fpsolve.core.passage.sensitivities import no_sensitivities
from fpsolve.core.quadrature import floats
from fpsolve.growth.crack import Crack
from fpsolve.model.part import Part
from fpsolve.model.process import Process
from fpsolve.pde.history import passage_time
from fpsolve.population.initiation import after_initiation, with_initiation
from fpsolve.population.solver import Population
from fpsolve.risk.assessment import Assessment, OneSolve
from fpsolve.risk.equation import assess_equation
from fpsolve.risk.known_crack import assess_known_crack
from fpsolve.risk.population import assess_population
from fpsolve.risk.request import Request
from fpsolve.risk.several import SHARED_INPUTS, assess_several

FEWEST_CYCLES = 100
"""A shorter life is too few cycles for the diffusion limit, whatever their sizes."""
RARE, NOTICEABLE_SHARE = 1e-9, 0.01
"""So is one that, cycle by cycle, would be shorter by this share at that probability."""
UNKNOWN_SKEW = 9.0
"""In units of ω: about what `CycleSum.skew_cycles` gives there for exponential cycles, to stand in for unknown ones."""
RANGE_SAMPLES = 2000
"""Even times in the life, at which the crack is held against its formula's range."""
AT_ONCE = 1e-6
"""A crack that stops within this share of its initial length has not grown."""
BAND = (0.05, 0.95)
"""The shares between which a random limit is shown."""


def assess(subject: Part | Process, request: Request) -> Assessment:
    if isinstance(subject, Process):
        return assess_equation(subject, request)

    if subject.others and not subject.inspection:
        return assess_several(subject, request, lambda alone, asked: assess_crack(Crack.of(alone), asked))
    return assess_crack(Crack.of(subject), request)


def assess_crack(crack: Crack, request: Request, population: Population | None = None) -> Assessment:
    part = crack.part
    # A rate of fracture with corners is too rough for one solve of high order.
    one_solve = crack.one_solve and (part.mean_path or not part.fracture.corners)
    found = assess_known_crack(crack, request) if one_solve else assess_population(crack, request, population)
    if part.initiation and not part.timed_initiation:
        growth = tabulate(found.passage)
        until = request.until or (None if growth.is_certain() else request.last_time)
        whole = with_initiation(growth, part.initiation, until)
        scores = cache(partial(after_initiation, found.sensitivities, growth, part.initiation, whole))
        found = replace(found, passage=whole, growth=growth, sensitivities=scores)
    unlimited = crack.known.unlimited and not part.mean_path
    life = crack.run_away_life if unlimited else crack.life
    return replace(
        found,
        limit=None if unlimited else median(crack.limit),
        deterministic_life=life if life < np.inf else None,
        initiation=part.initiation,
        notes=(*cautions(crack), *found.notes),
        by_cycles=None if _runs_away(crack) else crack.by_cycles,
        limit_band=tuple(crack.limit.ppf(BAND).tolist()) if is_random(crack.limit) else None,
    )


def at_another_limit(found: Assessment, limit: float) -> Assessment:
    """The same assessment read at another crossing limit."""
    if not isinstance(found.lengths, OneSolve) or found.cracks > 1:
        raise InputError(
            "with scatter, inspections, phases, clear_until or several cracks, another limit needs a new run; "
            "use --set crack.limit=…"
        )
    passage, growth, life, by_cycles = passage_time(found.lengths.history, limit), None, None, None
    if found.initiation is not None:
        until = None if passage.is_certain() else passage.until
        growth, passage = passage, with_initiation(passage, found.initiation, until)
    times, logs = found.lengths.mean_crack
    if len(logs) and limit <= np.exp(logs[0]):
        raise InputError(f"the limit, {limit:g}, is not above the initial length, {np.exp(logs[0]):g}")
    if len(logs) and np.log(limit) <= logs[-1]:
        time_at = CubicSpline(logs, times)
        life, ends = float(time_at(np.log(limit))), floats([logs[0], np.log(limit)])
        first, last = np.exp(ends) / time_at(ends, 1)
        by_cycles = found.by_cycles and replace(found.by_cycles, life=life, log_gain=float(np.log(last / first)))
    known = replace(found, limit=limit, limit_band=None, sensitivities=no_sensitivities)
    return replace(known, passage=passage, growth=growth, deterministic_life=life, by_cycles=by_cycles)


def _runs_away(crack: Crack) -> bool:
    """Whether its last cycles are too large for the corrections that small ones take."""
    return bool(crack.one_solve and crack.known.smooth and crack.noise.averaged)


def cautions(crack: Crack) -> Iterator[str]:
    """What a reader of the numbers should know about the model."""
    part, start = crack.part, median(crack.part.initial)
    if part.mean_path:
        yield "mean-path coefficients understate the spread, on the unsafe side: prefer length-dependent"
    yield from _outside_range(crack)
    if part.others and part.random_inputs:
        yield SHARED_INPUTS
    if crack.arrest is not None:
        which = "the median flaw" if is_random(part.initial) else "the crack"
        which += ", with every input at its median," * bool(part.scatter.inputs)
        where = "does not grow" if crack.arrest <= start * (1 + AT_ONCE) else f"stops at length {crack.arrest:g}"
        yield f"no failure by growth: {which} {where}"
        return
    if _runs_away(crack):
        yield "the crack all but runs away at the limit, so the noise of its last cycles was averaged"
    cycles, cycle_sum = crack.life * crack.known.cycle_rate, part.mechanics.cycle_sum
    noise = float(crack.known.per_cycle(floats([start]))[1][0])
    early = cycle_sum.skew_cycles(RARE) if cycle_sum else UNKNOWN_SKEW * noise * crack.known.ito
    if cycles < FEWEST_CYCLES or early > NOTICEABLE_SHARE * cycles:
        yield (
            f"a life of {cycles:.3g} cycles is too few for the diffusion limit: cycle by cycle, "
            f"the life at Q = 1e-9 is some {max(early, 1.0):.2g} cycles shorter"
        )


def _outside_range(crack: Crack) -> Iterator[str]:
    geometry = crack.part.geometry
    if not geometry.valid or crack.arrest is not None:
        return
    times = crack.life * np.append((np.arange(RANGE_SAMPLES) + 1 / 2) / RANGE_SAMPLES, 1 - AT_ONCE)
    holds = crack.known.function.in_range(*crack.states(times))
    if not holds.all():
        share = 1 - holds[:-1].mean()
        part = f"{100 * share:.3g}%" if share else f"under {100 / RANGE_SAMPLES:g}%"
        yield f"{part} of the life lies outside the range of the geometry's formula, which is {geometry.valid}"
