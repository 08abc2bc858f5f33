"""A check that the model has a meaning for all but one in a million parts, however its inputs are drawn."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from fpsolve.core.distributions import at_score, median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.growth.known import COVERED, FAR, ROUGH, KnownCrack
from fpsolve.model.part import Part


def require_meaning(part: Part) -> None:
    inputs, keys = part.scatter.inputs, list(part.scatter.inputs)
    if not keys:
        return
    tabled = hasattr(part.mechanics.law, "table") or hasattr(part.geometry, "table")
    usual = KnownCrack(part, ROUGH)
    lengths = np.empty(0)  # The formulas of cracks with two tips hold for any numbers that can be built.
    if tabled or not part.two_tips:
        usual.require_covered()  # So that a fault of the median part is not laid to the scatter.
        shortest = max(float(at_score(part.initial, -FAR)), NEARLY * usual.start, usual.shortest.length)
        lengths = np.geomspace(shortest, median(usual.limit))
    matrix = part.scatter.matrix(keys)
    for direction in _directions(len(keys)):
        if not (variance := direction @ matrix @ direction) > 0:
            continue
        scores = COVERED * matrix @ direction / np.sqrt(variance)
        values = {key: float(inputs[key].at(score)) for key, score in zip(keys, scores, strict=True) if score}
        try:
            for phase in range(len(part.phases)):
                crack = KnownCrack(part.in_phase(phase), ROUGH, values)
                crack.require_covered() if tabled else crack.per_cycle(lengths)
        except InputError as error:
            where = " and ".join(f"{key} = {value:.4g}" for key, value in values.items())
            raise InputError(
                f"more than one part in a million goes as far as {where}, where the model has no meaning: {error}"
            ) from None


def _directions(count: int) -> Iterator[Array]:
    """Each input alone, each pair together and opposed, and all of them high and low."""
    for size in range(1, min(count, 2) + 1):
        for chosen, signs in product(combinations(np.eye(count), size), product((1, -1), repeat=size)):
            yield floats(signs) @ floats(chosen)
    if count > 2:
        yield from (np.ones(count), -np.ones(count))
