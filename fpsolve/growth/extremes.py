"""A check that the model has a meaning for all but one part in a million, whatever its random inputs are."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from fpsolve.core.distributions import at_score, median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.growth.known import COVERED, FAR, ROUGH, KnownCrack
from fpsolve.model.geometries.two_tips import TwoTips
from fpsolve.model.part import Part


def require_meaning(part: Part) -> None:
    """Refuse a part whose random inputs can take a crack off a table, or make its geometry factor negative."""
    if not part.scatter.inputs:
        return
    has_tables = hasattr(part.mechanics.law, "table") or hasattr(part.geometry, "table") or _may_leave_profile(part)
    lengths = np.empty(0)  # The formulas of cracks with two tips hold at every length, so only building them can fail.
    if has_tables or not part.two_tips:
        median_crack = KnownCrack(part, ROUGH)
        median_crack.require_covered()  # A fault of the median part must not be blamed on the scatter.
        smallest_flaw = float(at_score(part.initial, -FAR))
        shortest = max(smallest_flaw, NEARLY * median_crack.start, median_crack.shortest.length)
        lengths = np.geomspace(shortest, median(median_crack.limit))

    for values in _extreme_values(part):
        try:
            for phase in range(len(part.phases)):
                crack = KnownCrack(part.in_phase(phase), ROUGH, values)
                if has_tables:
                    crack.require_covered()
                else:
                    crack.per_cycle(lengths)
        except InputError as error:
            where = " and ".join(f"{key} = {value:.4g}" for key, value in values.items())
            raise InputError(
                f"more than one part in a million goes as far as {where}, where the model has no meaning: {error}. "
                f"Or narrow the distribution of {' or '.join(values)}"
            ) from None


def _may_leave_profile(part: Part) -> bool:
    """Return whether the profile of the residual stress ends before both the limit and the body do."""
    body = part.geometry.deepest if isinstance(part.geometry, TwoTips) else part.geometry.longest.length
    if part.scatter.inputs.keys() & {"geometry.thickness", "geometry.width", "geometry.radius"}:
        body = np.inf
    return part.profile_end < min(body, float(at_score(part.limit, FAR)))


def _extreme_values(part: Part) -> Iterator[dict[str, float]]:
    """Yield, for several directions, the likeliest inputs that lie `COVERED` standard deviations out along it."""
    inputs = part.scatter.inputs
    keys = list(inputs)
    correlations = part.scatter.matrix(keys)
    for direction in _directions(len(keys)):
        variance = direction @ correlations @ direction
        if variance > 0:  # It is zero where two wholly correlated inputs are opposed.
            scores = COVERED * correlations @ direction / np.sqrt(variance)
            yield {key: float(inputs[key].at(score)) for key, score in zip(keys, scores, strict=True) if score}


def _directions(count: int) -> Iterator[Array]:
    """Yield (count,) vectors of normal scores: each input alone, each pair with either sign, and all high or low."""
    for size in range(1, min(count, 2) + 1):
        for axes, signs in product(combinations(np.eye(count), size), product((1, -1), repeat=size)):
            yield floats(signs) @ floats(axes)
    if count > 2:
        yield np.ones(count)
        yield -np.ones(count)
