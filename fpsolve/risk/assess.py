"""From a part to its time to failure: one solve where that is enough, a population where it is not."""

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from fpsolve.core.curve import tabulate
from fpsolve.core.distributions import Limit, is_random, median
from fpsolve.core.errors import InputError
from fpsolve.core.passage import CERTAIN, Passage, probabilities_at
from fpsolve.core.quadrature import floats
from fpsolve.core.series import Series
from fpsolve.model.damage import Damage
from fpsolve.model.fracture import breaks_first, crack_model, effective_limit
from fpsolve.model.noise import NoiseTerms
from fpsolve.model.part import Part, Request
from fpsolve.risk.assessment import Assessment
from fpsolve.risk.initiation import with_initiation
from fpsolve.risk.known_crack import assess_known_crack
from fpsolve.risk.population import assess_population


def assess(part: Part, request: Request) -> Assessment:
    if not part.others:
        return _one_crack(part, request)
    counts = Counter([median(part.initial), *part.others])
    largest = _one_crack(replace(part, initial=max(counts), others=()), request)
    assert largest.passage is not None
    # The others need only be followed as far as the largest.
    shorter = replace(request, until=largest.passage.until, reliability=())
    members = []
    for length, count in sorted(counts.items(), reverse=True):
        own = largest if length == max(counts) else _one_crack(replace(part, initial=length, others=()), shorter)
        assert own.passage is not None
        members.append((own.passage, count))
    return replace(largest, passage=tabulate(Series(members)), cracks=counts.total(), growth=None, closed_form=None)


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
    return _cautions(part, *prepare(part)[1:])


def prepare(part: Part) -> tuple[Limit, NoiseTerms, float | None, float | None]:
    """The limit, the model, and either the deterministic life or the length at which the crack stops."""
    limit = effective_limit(part)
    model, ends = crack_model(part, limit), (median(part.initial), median(limit))
    arrest = model.damage.arrest(*ends)
    life = None if arrest else float(np.diff(model.damage.path.z(ends))[0])
    if life is not None and life * part.growth.cycle_rate > 1e20:
        raise InputError(f"a life of {life:.2g} is physically implausible; check material.C, rate_unit and K_unit")
    return limit, model, life, arrest


def _one_crack(part: Part, request: Request) -> Assessment:
    limit, model, life, arrest = prepare(part)
    start, notes = median(part.initial), _cautions(part, model, life, arrest)
    if part.is_population or arrest or (part.fracture and part.fracture.corners and not part.mean_path):
        found = assess_population(part, limit, model, request, life)
    else:
        found = assess_known_crack(part, limit, model, request)
    if part.initiation and not (part.inspection and part.initiation.combine == "sequential"):
        assert found.passage is not None
        until = request.until or (max(request.at, default=0.0) if not _certain(found.passage) else None)
        growth = tabulate(found.passage)
        found = replace(found, passage=with_initiation(growth, part.initiation, until or None), growth=growth)
    if breaks_first(part, limit) and not part.mean_path:
        life = life and _run_away_life(part, start)
    else:
        found = replace(found, limit=median(limit))
    return replace(found, deterministic_life=life, initiation=part.initiation, notes=(*notes, *found.notes))


def _run_away_life(part: Part, start: float) -> float | None:
    """The time to the edge of the part or to infinity, if the mean crack gets there."""
    longest = part.growth.longest
    if not longest.failure:
        return None
    ends = np.minimum(longest.length * (1 - 1e-7), start * floats([1e9, 1e10]))
    lives = np.diff(Damage.of(part.growth, floats([start, ends[0]]), ends[1]).path.z([start, *ends]))
    return float(lives.sum()) if lives[1] <= 1e-3 * lives[0] else None


def _certain(passage: Passage) -> bool:
    chances = probabilities_at(passage, passage.until)
    return bool(chances.surviving <= max(10 * CERTAIN, chances.error))


def _cautions(part: Part, model: NoiseTerms, life: float | None, arrest: float | None) -> tuple[str, ...]:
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
