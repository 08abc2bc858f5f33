"""A part with several cracks and no inspections. The cracks are solved apart, and it fails with the first of them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from fpsolve.core.distributions import median
from fpsolve.core.passage.base import FLOOR, PassageTime
from fpsolve.core.passage.curve import Curve, tabulate
from fpsolve.core.passage.sensitivities import MIXING_STEPS, Sensitivities, of_mixture
from fpsolve.core.passage.series import SeriesSystem
from fpsolve.core.quadrature import Array, floats, subdivide
from fpsolve.model.part import Part
from fpsolve.risk.assessment import Assessment, OneSolve
from fpsolve.risk.request import Request

Members = Sequence[tuple[Assessment, int]]
"""For each initial length, the assessment of one such crack and the number of them."""


def assess_several(part: Part, request: Request, assess_one: Callable[[Part, Request], Assessment]) -> Assessment:
    """Combine independent cracks as a series system.

    Parameters
    ----------
    part : Part
        The part with all its cracks.
    request : Request
        What is asked.
    assess_one : callable
        It assesses the part with just one crack, and is called once for each initial length.

    Returns
    -------
    Assessment
        The time to failure is the whole part's. The lengths and the deterministic life are the longest crack's.
    """
    counts = Counter([median(part.initial), *part.others])
    longest, *shorter = sorted(counts, reverse=True)
    leading = assess_one(part.starting_from(longest), request)
    members = [(leading, counts[longest])]
    # The shorter cracks need only be followed for as long as the longest.
    same_horizon = replace(request, until=leading.passage.until, reliability=())
    for length in shorter:
        members.append((assess_one(part.starting_from(length), same_horizon), counts[length]))

    system = SeriesSystem([(member.passage, count) for member, count in members], _jump_times(leading.passage))
    curve = tabulate(system)
    notes = dict.fromkeys(note for member, _ in members for note in member.notes)
    return replace(
        leading,
        passage=curve,
        lengths=OneSolve(leading.lengths.history) if isinstance(leading.lengths, OneSolve) else leading.lengths,
        cracks=counts.total(),
        growth=None,
        by_cycles=None,
        notes=tuple(notes),
        sensitivities=cache(lambda: _sensitivities(members, curve)),
    )


def _jump_times(passage: PassageTime) -> list[float]:
    """Return the times that a tabulated curve lists twice, because it jumps or bends there."""
    if not isinstance(passage, Curve):
        return []
    repeated = np.diff(passage.times) == 0
    return list(passage.times[1:][repeated].tolist())


def _sensitivities(members: Members, whole: Curve) -> Sensitivities:
    """Return the sensitivities to the inputs of whichever crack fails first."""
    times = subdivide(whole.landmarks(), MIXING_STEPS)
    middles = np.append(times[0], (times[:-1] + times[1:]) / 2)
    part_in_service = whole.at(middles).in_service
    # The failure of one crack fails the part only if all the other cracks are still in service.
    weights = [
        count * part_in_service / np.maximum(member.passage.at(middles).in_service, FLOOR) for member, count in members
    ]

    def weighted_sum(*increments: Array) -> Array:
        return floats(np.cumsum((floats(weights) * increments).sum(axis=0)))

    components = [(member.sensitivities(), member.passage.at(times).failed) for member, _ in members]
    return of_mixture(whole.at(times).failed, components, weighted_sum)
