"""A part with several cracks that is not inspected. They are solved apart, and it fails with the first of them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from fpsolve.core.distributions import median
from fpsolve.core.passage.base import FLOOR
from fpsolve.core.passage.curve import Curve, tabulate
from fpsolve.core.passage.sensitivities import MIXING_STEPS, Sensitivities, of_mixture
from fpsolve.core.passage.series import Series
from fpsolve.core.quadrature import Array, floats, subdivide
from fpsolve.model.part import Part
from fpsolve.risk.assessment import Assessment, OneSolve
from fpsolve.risk.request import Request

SHARED_INPUTS = "each crack draws the random inputs for itself; if a part's cracks share them, Q is smaller"

Members = Sequence[tuple[Assessment, int]]


def assess_several(part: Part, request: Request, assess_one: Callable[[Part, Request], Assessment]) -> Assessment:
    counts = Counter([median(part.initial), *part.others])
    longest, *rest = sorted(counts, reverse=True)
    first = assess_one(part.starting_from(longest), request)
    # The others need only be followed as far as the largest.
    shorter = replace(request, until=first.passage.until, reliability=())
    members = [(first, counts[longest]), *((assess_one(part.starting_from(own), shorter), counts[own]) for own in rest)]
    marks = first.passage.times if isinstance(first.passage, Curve) else np.empty(0)
    curve = tabulate(Series([(own.passage, count) for own, count in members], marks[1:][np.diff(marks) == 0].tolist()))
    notes = dict.fromkeys(
        [
            *first.notes,
            *([SHARED_INPUTS] if part.random_inputs else []),
            *(note for own, _ in members for note in own.notes if "tolerance" in note),
        ]
    )
    return replace(
        first,
        passage=curve,
        lengths=OneSolve(first.lengths.history) if isinstance(first.lengths, OneSolve) else first.lengths,
        cracks=counts.total(),
        growth=None,
        by_cycles=None,
        notes=tuple(notes),
        sensitivities=cache(lambda: _sensitivities(members, curve)),
    )


def _sensitivities(members: Members, whole: Curve) -> Sensitivities:
    """Of the crack that fails."""
    times = subdivide(whole.landmarks(), MIXING_STEPS)
    middles = np.append(times[0], (times[:-1] + times[1:]) / 2)
    left = whole.at(middles).in_service
    weights = [count * left / np.maximum(own.passage.at(middles).in_service, FLOOR) for own, count in members]

    def mix(*gains: Array) -> Array:
        return floats(np.cumsum((floats(weights) * gains).sum(axis=0)))

    parts = [(own.sensitivities(), own.passage.at(times).failed) for own, _ in members]
    return of_mixture(whole.at(times).failed, parts, mix)
