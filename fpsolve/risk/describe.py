"""A part as the population engine sees it."""

import numpy as np

from fpsolve.core.distributions import Quantiles, at_score, corners, is_random, median, score_of
from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.model.crack import FAR
from fpsolve.model.two_directions import TwoDirections
from fpsolve.population.description import Axis, Crowd, Population
from fpsolve.risk.axes import DETECTION, FLAW, STRENGTHS
from fpsolve.risk.sampling import Sampling

EDGE_CROWDING, EDGE_WIDTH = 3.0, 1e-3
"""The life goes with the distance from an edge. So from this near it, each line is half as far again as the last."""
THRESHOLD_CROWDING, THRESHOLD_WIDTH = 1.0, 1e-4
"""A threshold stops a known crack all at once. Lines that crowd so leave about that share of Q in doubt."""
SHARPEST_DETECTION, DETECTION_BLUR = 0.05, 3.0
"""Where inspections cease to help, Q bends within the first of these, plus so many times the luck of each one."""
MOST_CORNERS = 24
"""Of each kind. A table with more rows is smooth enough between some of them."""


def describe(sampling: Sampling, until: float, tolerance: float) -> Population:
    crack, part = sampling.crack, sampling.crack.part
    inspection, fracture = part.inspection, part.fracture
    starts = sampling.starts
    kinds = [floats([median(phase.limit) for phase in crack.later]), *map(corners, starts.values())]
    if sampling.book is None:
        kinds += [part.growth.knots, *(phase.noise.damage.jumps() for phase in crack.phases if not part.scatter.inputs)]
    kinds += [programme.corners for programme in (inspection.programmes if inspection else ())]
    if fracture.corners and not is_random(fracture.toughness):
        kinds.append(part.geometry.length_at(median(fracture.toughness) / floats(fracture.corners), crack.shortest))
    return Population(
        axes=tuple(_axis(sampling, number) for number in range(sampling.loadings.shape[1])),
        scatter=float(-np.expm1(-np.abs(sampling.slopes).max())) if sampling.loadings.size else 0.0,
        rows=sampling.rows,
        own_paths=sampling.book is not None,
        changes=tuple(phase.since for phase in crack.later),
        initial=starts[FLAW],
        onset=part.onset,
        inspections=tuple(inspection.visits(until)) if inspection else (),
        reshapes=isinstance(part.mechanics, TwoDirections),
        repaired=starts.get("inspection.repaired"),
        until=until,
        tolerance=tolerance,
        shortest=min(crack.shortest, *map(median, starts.values())),
        limit=median(crack.limit),
        longest=sampling.longest,
        corners=np.concatenate([_few(lengths[(lengths > 0) & (lengths < sampling.longest)]) for lengths in kinds]),
        clear_until=part.clear_until,
        typical=tuple(sampling.typical),
        grows=sampling.grows if _stops_on(sampling, 0) else None,
    )


def _stops_on(sampling: Sampling, axis: int) -> bool:
    """Whether a known crack ceases to grow, and mostly along that axis."""
    known = not is_random(sampling.crack.part.initial)
    return bool(known and sampling.edge.any() and np.abs(sampling.edge).argmax() == axis)


def _axis(sampling: Sampling, number: int) -> Axis:
    part, limit = sampling.crack.part, sampling.crack.limit
    loading = dict(zip(sampling.keys, sampling.loadings[:, number].tolist(), strict=True))
    flaw = loading.get(FLAW, 0.0) if part.onset is None else 0.0
    if part.inspection and loading.get(DETECTION):
        # A part whose detectable size is beyond the limit gains nothing from inspections.
        programme = max(part.inspection.programmes, key=lambda own: own.correlation)
        kink = programme.detection_score(floats(median(limit))) / np.sqrt(programme.correlation)
        width = SHARPEST_DETECTION + DETECTION_BLUR * np.sqrt(1 - programme.correlation)
        return Axis(crowd=Crowd(float(kink), float(width), 1.0), detection=True)
    if any(loading.get(key) for key in STRENGTHS):
        # Beyond an edge, parts have failed from the start.
        edge = np.nan if is_random(part.initial) else float(score_of(limit, median(part.initial)))
        return Axis(_capped_from(limit), Crowd(edge, EDGE_WIDTH, EDGE_CROWDING), flaw)
    if _stops_on(sampling, number):
        return Axis(crowd=Crowd(float(sampling.edge[number]), THRESHOLD_WIDTH, THRESHOLD_CROWDING))
    return Axis(flaw=flaw)


def _capped_from(limit: Quantiles) -> float:
    """The score from which a random limit is held at a fixed one, or else zero."""
    highest = at_score(limit, FAR)
    if not is_random(limit) or at_score(limit, FAR - 1) < highest:
        return 0.0
    return float(np.clip(score_of(limit, highest * (1 - NEARLY)), -FAR, FAR))


def _few(lengths: Array) -> Array:
    """The first, the last, and evenly many between."""
    chosen = np.linspace(0, len(lengths) - 1, min(len(lengths), MOST_CORNERS))
    return floats(lengths[chosen.round().astype(int)])
