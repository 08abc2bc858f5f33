"""From a part to its time to failure: one solve where that is enough, a population where it is not."""

from collections import Counter
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from fpsolve import limits
from fpsolve.distributions import Limit, at_score, is_random, median
from fpsolve.errors import InputError, ToleranceError
from fpsolve.fatigue.damage import Damage
from fpsolve.fatigue.equations import CrackModel
from fpsolve.history.curve import tabulate
from fpsolve.history.density import DensityHistory
from fpsolve.history.passage import CERTAIN, Passage, odds_at, times_at
from fpsolve.history.series import Series
from fpsolve.pde.equation import PointwiseRemoval
from fpsolve.pde.solver import Settings, solve
from fpsolve.quadrature import floats
from fpsolve.risk import mixture
from fpsolve.risk.assessment import Assessment, Inspections
from fpsolve.risk.fracture import FAR, breaks_first, crack_model, effective_limit, fracture_rates
from fpsolve.risk.initiation import with_initiation
from fpsolve.risk.part import Part, Request
from fpsolve.risk.population import Population
from fpsolve.risk.refinement import Converged, converge
from fpsolve.risk.scatter import speed_at

NEVER_CYCLES = 1e9
"""How long a crack that does not grow is followed, unless a time is asked for."""


def assess(part: Part, request: Request) -> Assessment:
    if not part.others:
        return _one_crack(part, request)
    counts = Counter([median(part.initial), *part.others])
    largest = _one_crack(replace(part, initial=max(counts), others=()), request)
    assert largest.passage is not None
    # The others need only be followed as far as the largest.
    shorter = replace(request, until=largest.passage.until, reliability=())
    passages = [
        (
            largest.passage
            if length == max(counts)
            else _one_crack(replace(part, initial=length, others=()), shorter).passage,
            count,
        )
        for length, count in sorted(counts.items(), reverse=True)
    ]
    series = Series([(passage, count) for passage, count in passages if passage is not None])
    return replace(largest, passage=tabulate(series), cracks=counts.total(), growth=None, closed_form=None)


def at_another_limit(found: Assessment, limit: float) -> Assessment:
    """The same assessment read at another crossing limit."""
    if found.history is None or found.cracks > 1:
        raise InputError(
            "with scatter, inspections or several cracks, another limit needs a new run; use --set crack.limit=…"
        )
    passage, growth, life = found.history.first_passage(limit), None, None
    if found.initiation is not None:
        until = None if _certain(passage) else passage.until
        growth, passage = passage, with_initiation(passage, found.initiation, until)
    if found.mean_crack is not None:
        times, logs = found.mean_crack
        if limit <= np.exp(logs[0]):
            raise InputError(f"the limit, {limit:g}, is not above the initial length, {np.exp(logs[0]):g}")
        life = float(CubicSpline(logs, times)(np.log(limit))) if np.log(limit) <= logs[-1] else None
    return replace(found, passage=passage, growth=growth, limit=limit, deterministic_life=life)


def cautions(part: Part) -> tuple[str, ...]:
    """What `assess` would warn of, without solving."""
    return _cautions(part, *_prepare(part)[1:])


def _prepare(part: Part) -> tuple[Limit, CrackModel, float | None, float | None]:
    """The limit, the model, and either the deterministic life or the length at which the crack stops."""
    limit = effective_limit(part)
    model, ends = crack_model(part, limit), (median(part.initial), median(limit))
    arrest = model.damage.arrest(*ends)
    life = None if arrest else float(np.diff(model.damage.path.z(ends))[0])
    if life is not None and life * part.growth.cycle_rate > 1e20:
        raise InputError(f"a life of {life:.2g} is physically implausible; check material.C, rate_unit and K_unit")
    return limit, model, life, arrest


def _one_crack(part: Part, request: Request) -> Assessment:
    limit, model, life, arrest = _prepare(part)
    start, notes = median(part.initial), _cautions(part, model, life, arrest)
    if part.scattered or arrest or (part.fracture and part.fracture.abrupt and not part.mean_path):
        found = _population(part, limit, model, request, life)
    else:
        found = _single(part, limit, model, request)
    if part.initiation and not (part.inspection and part.initiation.combine == "sequential"):
        assert found.passage is not None
        until = request.until or (max(request.at, default=0.0) if not _certain(found.passage) else None)
        growth = tabulate(found.passage)
        found = replace(found, passage=with_initiation(growth, part.initiation, until or None), growth=growth)
    if breaks_first(part, limit) and not part.mean_path:
        life = life and _run_away_life(part, start)
    else:
        found = replace(found, limit=median(limit))
    return replace(found, deterministic_life=life, initiation=part.initiation, notes=notes)


def _run_away_life(part: Part, start: float) -> float | None:
    """The time to the edge of the part or to infinity, if the mean crack gets there."""
    longest = part.growth.longest
    if not longest.failure:
        return None
    ends = np.minimum(longest.length * (1 - 1e-7), start * floats([1e9, 1e10]))
    lives = np.diff(Damage.of(part.growth, floats([start, ends[0]]), ends[1]).path.z([start, *ends]))
    return float(lives.sum()) if lives[1] <= 1e-3 * lives[0] else None


def _certain(passage: Passage) -> bool:
    odds = odds_at(passage, passage.until)
    return bool(odds.surviving <= max(10 * CERTAIN, odds.error))


def _single(part: Part, limit: Limit, model: CrackModel, request: Request) -> Assessment:
    start = median(part.initial)
    part = part if model.terms[3].any() else replace(part, mean_path=False)  # With no noise the two models are one.
    dynamics, last = model.mean_path(start) if part.mean_path else (model.dynamics(start), np.inf)
    path = model.damage.path
    origin, level = path.z([start, float(at_score(limit, FAR))])
    life = level - origin
    noise = np.interp(np.linspace(origin, level, 33), model.z, model.terms[3] * (1 + model.terms[1]) ** 2).mean()
    certain = max((3.4 * np.sqrt(noise) + np.sqrt(3.4**2 * noise + life)) ** 2, 1.02 * life)
    until = request.until or max(certain, min(max(request.at, default=0.0), 3 * certain))
    if part.mean_path and until > last:
        if max((request.until or 0.0, *request.at)) > last and last < certain:
            raise InputError(
                f"the mean path runs away soon after time {last:g}, so `mean-path` coefficients do not exist "
                'later; ask for earlier times, or use model.coefficients = "length-dependent"'
            )
        until = last
    if part.overload is not None and part.fracture is not None:
        toughness, coordinate = median(part.fracture.toughness), dynamics.coordinate
        dynamics = replace(
            dynamics,
            removal=PointwiseRemoval(lambda z, t: fracture_rates(part, toughness, np.maximum(coordinate.x(z), 0.0))),
        )
    tolerance = request.tolerance or (1e-4 if model.averaged else 1e-6)
    overrides: dict[str, Any] = request.overrides
    fixed_limit = limit if isinstance(limit, float) else None
    since = min([until / 100, *(t for t in request.at if t > 0)])
    unlimited = breaks_first(part, limit) and not part.mean_path
    settings = Settings(tolerance, np.inf if unlimited else fixed_limit, part.absorbing, since=since, **overrides)
    history = DensityHistory(solve(dynamics, start, until, settings))
    passage = history.first_passage(None if unlimited else limit)
    if request.tolerance and not overrides and history.diagnostics["spreads"] and request.tolerance < 1e-6:
        rare = odds_at(passage, np.nan_to_num(times_at(passage, floats([1e-7])), nan=until))
        if (doubt := float(rare.error[0]) / 1e-7) > 3 * tolerance:
            raise ToleranceError(
                f"the tolerance cannot be met: this case can be solved only to about {doubt:.0e}; loosen it"
            )
    closed_form = None
    if (
        part.mean_path
        and dynamics.guide is not None
        and fixed_limit
        and not (part.absorbing or part.overload or part.initiation)
    ):
        times = np.linspace(0, until, 513)
        mean, spread = dynamics.guide.spread(times)
        closed_form = floats([times, start + mean, spread**2])
    logs = np.linspace(np.log(start), np.log(path.x(path.trusted)), 400)
    return Assessment(
        tabulate(passage) if is_random(limit) else passage,
        history.diagnostics,
        history=history,
        mean_crack=floats([path.z(np.exp(logs)) - origin, logs]),
        closed_form=closed_form,
    )


def _population(part: Part, limit: Limit, model: CrackModel, request: Request, life: float | None) -> Assessment:
    if request.overrides:
        raise InputError(
            f"model.{next(iter(request.overrides))} applies to a single solve; "
            "with scatter or inspections, set model.tolerance"
        )
    hard = part.overload or not part.growth.smooth or (part.initiation and part.inspection)
    tolerance = request.tolerance or (1e-3 if hard else 1e-4)
    until = request.until or _horizon(part, limit, model, request, life)
    wanted = 1 - min(request.reliability, default=1.0)
    for attempt in range(4):
        if (
            part.inspection
            and (until / part.inspection.every if part.inspection.every else len(part.inspection.at))
            > limits.INSPECTIONS + 1
        ):
            raise InputError(
                f"there are more than {limits.INSPECTIONS} inspections up to time {until:g}; "
                "set report.until, or inspect less often"
            )
        population = Population(part, limit, model, until, tolerance)
        solved = converge(population, request)
        ends = odds_at(solved.curve, [until / 2, until]).failed
        stalled = (
            life is None or (ends[0] > 0 and ends[1] < 1.01 * ends[0]) or (part.inspection and part.inspection.every)
        )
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
        return asked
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


def _cautions(part: Part, model: CrackModel, life: float | None, arrest: float | None) -> tuple[str, ...]:
    notes = []
    if part.mean_path:
        notes.append("mean-path coefficients understate the spread, on the unsafe side: prefer length-dependent")
    if arrest is not None:
        which = "the median flaw" if is_random(part.initial) else "the crack"
        where = "does not grow" if arrest <= median(part.initial) * (1 + 1e-6) else f"stops at length {arrest:g}"
        notes.append(f"no failure by growth: {which} {where}")
    if model.averaged and part.growth.smooth and arrest is None:
        notes.append("the crack all but runs away at the limit, so the noise of its last cycles was averaged")
    if life is not None:
        cycles = life * part.growth.cycle_rate
        noise = float(part.growth.per_cycle(floats([median(part.initial)]))[1][0])
        # Where the cycles' sizes are not known, an exponential's skewness stands in for theirs.
        early = part.cycle_sum.skew_cycles(1e-9) if part.cycle_sum else 9 * noise * part.growth.ito
        if cycles < 100 or early > 0.01 * cycles:
            notes.append(
                f"a life of {cycles:.3g} cycles is too few for the diffusion limit: cycle by cycle, "
                f"the life at Q = 1e-9 is some {max(early, 1.0):.2g} cycles shorter"
            )
    return tuple(notes)
