"""The random inputs of a case and their correlations, refusing those that have no meaning."""

import difflib
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from fpsolve.core import limits
from fpsolve.core.distributions import is_distribution, median
from fpsolve.core.errors import InputError
from fpsolve.io.case import schema
from fpsolve.io.case.chosen import criterion_of, geometry_of, law_of
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.quantities import REAL_WEIGHT, uncertain
from fpsolve.io.units import Kind
from fpsolve.model.choices import Choice, Range, keys_of
from fpsolve.model.loading.interaction import INTERACTIONS
from fpsolve.model.part import Part
from fpsolve.model.residual import ResidualStress
from fpsolve.model.scatter import RandomInput, Scatter
from fpsolve.model.strength import Strength

KINDS: dict[str, Kind] = {
    **dict.fromkeys(("threshold", "threshold_1", "Kc"), "K"),
    **dict.fromkeys(("a0", "width", "thickness", "radius", "weld_length"), "length"),
    **dict.fromkeys((*keys_of(Strength), "stress"), "stress"),
}
"""The kind of unit of each key, for a distribution in a file whose header has one. Other keys are plain numbers."""
ROUNDING = 1e-9
"""A matrix with an eigenvalue above minus this is possible, but for rounding."""
LEAST_FREEDOM = 0.1
"""The other inputs must leave the flaw this share of its scatter, or the grid could not resolve what remains."""


def at_medians(keys: schema.CaseKeys, inputs: Inputs) -> tuple[schema.CaseKeys, dict[str, RandomInput]]:
    """Return the case with its distributions replaced by their medians, and those distributions by their dotted keys.

    C, the flaw, the limit and the toughness are left as they are, as a part holds their distributions itself.
    """
    material: Any = keys.material
    geometry: Any = keys.geometry
    fracture: Any = keys.fracture
    of_law = {key: allowed for key, allowed in _ranges(law_of(material.law)[0]).items() if key != "C"}
    ranges = {
        "material": of_law | _ranges(Strength),
        "geometry": _ranges(geometry_of(geometry.factor)[0]),
        "loading": {"scale": Range(0, above=True)},
        "crack": {"aspect": schema.ASPECTS},
    }
    if fracture is not None:
        ranges["fracture"] = _ranges(criterion_of(fracture.criterion)[0])
    if keys.residual is not None:
        ranges["residual"] = _ranges(ResidualStress)
    random: dict[str, RandomInput] = {}

    def at_median(value: Any, key: str, allowed: Range) -> Any:
        if isinstance(value, list):
            return [at_median(item, f"{key}[{number}]", allowed) for number, item in enumerate(value, 1)]
        if not (is_distribution(value) or isinstance(value, tuple(schema.FAMILIES.values()))):
            return value
        random[key] = _random_input(value, key, allowed, inputs, material.K_unit or "")
        return median(random[key].distribution)

    def table_at_medians(table: schema.Section, name: str, allowed: dict[str, Range]) -> schema.Section:
        present = [key for key in allowed if key in table.model_fields_set]
        medians = {key: at_median(getattr(table, key), f"{name}.{key}", allowed[key]) for key in present}
        return table.model_copy(update=medians)

    tables = {name: table_at_medians(getattr(keys, name), name, allowed) for name, allowed in ranges.items()}
    if (interaction := keys.loading.interaction) is not None:
        at_medians = table_at_medians(interaction, "loading.interaction", _ranges(INTERACTIONS[interaction.model]))
        tables["loading"] = tables["loading"].model_copy(update={"interaction": at_medians})
    return keys.model_copy(update=tables), random


def _ranges(choice: type[Choice]) -> dict[str, Range]:
    return {key: spec.range for key, spec in keys_of(choice).items()}


def _random_input(value: Any, key: str, allowed: Range, inputs: Inputs, K_unit: str) -> RandomInput:
    kind = KINDS.get(key.rpartition(".")[2], "number")
    unit = K_unit if kind == "K" else ""
    distribution = uncertain(value, key, inputs, kind, unit, signed=True, convert=False)
    weight = float(distribution.cdf(allowed.least) + distribution.sf(allowed.most))
    if weight > REAL_WEIGHT:
        raise InputError(
            f"{key} has probability {weight:.2g} outside its range: it must be {allowed}. "
            "Narrow it, or use a distribution that stays inside, such as a lognormal or a uniform one"
        )
    return RandomInput(distribution, allowed)


def correlations_of(keys: schema.CaseKeys, part: Part) -> dict[frozenset[str], float]:
    random = list(part.random_inputs)
    beside_flaw = [key for key in random if key != "crack.initial"]
    if len(beside_flaw) > limits.RANDOM_INPUTS:
        raise InputError(
            f"{len(beside_flaw)} inputs are random beside the flaw ({', '.join(beside_flaw)}), and "
            f"{limits.RANDOM_INPUTS} is the most; give numbers for those that matter least"
        )
    correlations: dict[frozenset[str], float] = {}
    for number, correlation in enumerate(keys.correlation, 1):
        for key in (key for key in correlation.between if key not in random):
            near = difflib.get_close_matches(key, random, 1, cutoff=0.95)
            hint = f"did you mean {near[0]!r}?" if near else f"this case has {', '.join(random) or 'none'}"
            raise InputError(f"correlation[{number}]: {key!r} is not a random input; {hint}")
        if len(pair := frozenset(correlation.between)) == 1:
            raise InputError(f"correlation[{number}] is between {correlation.between[0]} and itself; name two inputs")
        if pair in correlations:
            raise InputError(f"the correlation between {' and '.join(correlation.between)} is given twice; keep one")
        correlations[pair] = correlation.value
    _require_possible(Scatter(correlations=correlations), random)
    return correlations


def _require_possible(scatter: Scatter, random: list[str]) -> None:
    for keys in _subsets(random):
        if np.linalg.eigvalsh(scatter.matrix(keys))[0] < -ROUNDING:
            raise InputError(
                f"the correlations between {', '.join(keys[:-1])} and {keys[-1]} are impossible together: their matrix "
                "is not positive semi-definite. A pair that has no [[correlation]] counts as 0; correct or add one"
            )
    if "crack.initial" in random:
        others = [key for key in random if key != "crack.initial"]
        matrix = scatter.matrix([*others, "crack.initial"])
        with_flaw, among_others = matrix[-1, :-1], matrix[:-1, :-1]
        unexplained = 1 - with_flaw @ np.linalg.pinv(among_others) @ with_flaw
        if unexplained < LEAST_FREEDOM**2 - ROUNDING:
            raise InputError(
                "the correlations of crack.initial leave it next to no scatter of its own; "
                f"keep their joint size under {np.sqrt(1 - LEAST_FREEDOM**2):.3f}"
            )


def _subsets(keys: list[str]) -> Iterator[tuple[str, ...]]:
    """Yield the subsets, smallest first, so that a refusal names only the inputs at fault. Any pair is possible."""
    for size in range(3, len(keys) + 1):
        yield from combinations(keys, size)
