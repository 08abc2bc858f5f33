"""A part with several cracks, which grow independently. It fails with the first of them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from fpsolve.core.curve import Curve, tabulate
from fpsolve.core.distributions import median
from fpsolve.core.errors import InputError
from fpsolve.core.passage import FLOOR, landmarks_of, probabilities_at
from fpsolve.core.quadrature import Array, floats, subdivide
from fpsolve.core.series import RetiredTogether, Series
from fpsolve.model.inspection import Inspection, Programme
from fpsolve.model.part import Part
from fpsolve.risk import sensitivity
from fpsolve.risk.assessment import Assessment, OneSolve
from fpsolve.risk.request import Request
from fpsolve.risk.sensitivity import MIXING_STEPS, Sensitivities

Members = Sequence[tuple[Assessment, int]]


def assess_several(part: Part, request: Request, assess_one: Callable[[Part, Request], Assessment]) -> Assessment:
    _refuse_shared_history(part)
    counts = Counter([median(part.initial), *part.others])
    longest, *rest = sorted(counts, reverse=True)
    first = assess_one(part.starting_from(longest), request)
    # The others need only be followed as far as the largest.
    shorter = replace(request, until=first.passage.until, reliability=())
    members = [(first, counts[longest]), *((assess_one(part.starting_from(own), shorter), counts[own]) for own in rest)]
    marks = first.passage.times if isinstance(first.passage, Curve) else np.empty(0)
    kind = RetiredTogether if _retired_together(part) else Series
    curve = tabulate(kind([(own.passage, count) for own, count in members], marks[1:][np.diff(marks) == 0].tolist()))
    notes = dict.fromkeys(
        [*first.notes, *_cautions(part), *(note for own, _ in members for note in own.notes if "tolerance" in note)]
    )
    return replace(
        first,
        passage=curve,
        lengths=OneSolve(first.lengths.history) if isinstance(first.lengths, OneSolve) else first.lengths,
        cracks=counts.total(),
        growth=None,
        by_cycles=None,
        inspections=first.inspections
        and replace(first.inspections, found=_found(part, members, curve, first.inspections.times)),
        notes=tuple(notes),
        sensitivities=cache(lambda: _sensitivities(members, curve)),
    )


def _shared(programme: Programme) -> bool:
    """Whether an inspection that is skipped, or a part that is hard to inspect, hides all its cracks at once."""
    return 0 < programme.probability < 1 or programme.correlation > 0


def _missed_together(inspection: Inspection | None) -> bool:
    return inspection is not None and any(map(_shared, inspection.programmes))


def _refuse_shared_history(part: Part) -> None:
    """That none of many cracks was found suggests a skipped or poor inspection. Crack by crack, that would be lost."""
    past = part.inspection.up_to(part.clear_until).programmes if part.inspection else ()
    if any(own.at and _shared(own) for own in past):
        raise InputError(
            "with several cracks, the inspections up to service.clear_until cannot have a `probability` or a "
            "`correlation`. Give those that were carried out an [[inspection]] of their own, without either"
        )


def _retired_together(part: Part) -> bool:
    """Whether a find retires the part, and each crack is missed independently of the others."""
    return bool(part.inspection and part.inspection.repaired is None and not _missed_together(part.inspection))


def _cautions(part: Part) -> Iterator[str]:
    if part.inspection and _missed_together(part.inspection):
        yield "inspections that may be skipped, or that are correlated, can miss all of a part's cracks together; " + (
            "so no credit is taken for one crack's being found when another is, which may overstate Q many times, "
            "and the shares found are not given"
            if part.inspection.repaired is None
            else "each is taken on its own, which errs on the safe side, and the shares found are not given"
        )
    if part.random_inputs:
        yield "each crack draws the random inputs for itself; if a part's cracks share them, Q is smaller"


def _found(part: Part, members: Members, whole: Curve, times: Array) -> Array:
    """The share of all parts in which each inspection finds any crack. NaN if it does not follow from theirs."""
    if _missed_together(part.inspection):
        return np.full(len(times), np.nan)
    missed = np.ones(len(times))
    for own, count in members:
        flying = np.maximum(probabilities_at(own.passage, times).flying, FLOOR)
        missed *= (1 - np.minimum(own.inspections.found / flying, 1.0)) ** count if own.inspections else 1.0
    return floats(probabilities_at(whole, times).flying * (1 - missed))


def _sensitivities(members: Members, whole: Curve) -> Sensitivities:
    """Of the crack that fails."""
    times = subdivide(landmarks_of(whole), MIXING_STEPS)
    middles = np.append(times[0], (times[:-1] + times[1:]) / 2)
    left = probabilities_at(whole, middles).flying
    weights = [
        count * left / np.maximum(probabilities_at(own.passage, middles).flying, FLOOR) for own, count in members
    ]

    def mix(*gains: Array) -> Array:
        return floats(np.cumsum((floats(weights) * gains).sum(axis=0)))

    parts = [(own.sensitivities(), probabilities_at(own.passage, times).failed) for own, _ in members]
    return sensitivity.of_mixture(probabilities_at(whole, times).failed, parts, mix)
