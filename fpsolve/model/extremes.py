"""A check that the model has a meaning for all but one in a million parts, however its inputs are drawn."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product
from typing import Any

import numpy as np

from fpsolve.core.distributions import median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.crack import COVERED, limit_of, require_covered, shortest_flaw
from fpsolve.model.drawn import plain_of, with_numbers
from fpsolve.model.geometries.part_through import PartThrough
from fpsolve.model.mechanics import GrowthByLaw
from fpsolve.model.part import Part
from fpsolve.model.two_directions import TwoDirections

SAMPLES = 64
"""Lengths at which the growth is tried."""


def require_meaning(part: Part) -> None:
    inputs, keys = part.scatter.inputs, list(part.scatter.inputs)
    if not keys:
        return
    require_covered(part, limit := limit_of(part)[0])  # So that a fault of the median part is not laid to the scatter.
    matrix = part.scatter.matrix(keys)
    for direction in _directions(len(keys)):
        if not (variance := direction @ matrix @ direction) > 0:
            continue
        scores = COVERED * matrix @ direction / np.sqrt(variance)
        numbers = {key: float(inputs[key].at(score)) for key, score in zip(keys, scores, strict=True) if score}
        try:
            for phase in (part, *map(part.in_phase, part.later)):
                _try(phase, numbers, median(limit))
        except InputError as error:
            values = " and ".join(f"{key} = {value:.4g}" for key, value in numbers.items())
            raise InputError(
                f"more than one part in a million goes as far as {values}, where the model has no meaning: {error}"
            ) from None


def _directions(count: int) -> Iterator[Array]:
    """Each input alone, each pair together and opposed, and all of them high and low."""
    for size in range(1, min(count, 2) + 1):
        for chosen, signs in product(combinations(np.eye(count), size), product((1, -1), repeat=size)):
            yield floats(signs) @ floats(chosen)
    if count > 2:
        yield from (np.ones(count), -np.ones(count))


def _try(part: Part, numbers: dict[str, float], end: float) -> None:
    """`end` is the median part's limit."""
    plain: Any = plain_of(part.mechanics)
    law, geometry = with_numbers(plain.law, "material", numbers), with_numbers(plain.geometry, "geometry", numbers)
    own = replace(plain, law=law, geometry=geometry)
    if isinstance(own, GrowthByLaw) and "loading.scale" in numbers:
        stress = numbers["loading.scale"] / median(part.scatter.inputs["loading.scale"].distribution)
        own = replace(own, K_unit=own.K_unit / stress)
    tabled = hasattr(law, "table") or hasattr(geometry, "table")
    if isinstance(part.mechanics, TwoDirections) and isinstance(own, GrowthByLaw) and isinstance(geometry, PartThrough):
        if not tabled:  # The formulas of these cracks hold for any numbers that can be built.
            return
        aspect = numbers.get("crack.aspect", part.mechanics.path.aspect)
        path = replace(part.mechanics.path, crack=geometry, aspect=aspect, phases=((0.0, own),))
        part = replace(part, later=()).on_path(path)
    else:
        part = replace(part, mechanics=own)
    if tabled:
        require_covered(part, limit_of(part)[0])
    else:
        part.growth.per_cycle(np.geomspace(shortest_flaw(part), end, SAMPLES))
