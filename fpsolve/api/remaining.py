"""One part's remaining life, from its own readings."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from fpsolve.api.fit import read_tests
from fpsolve.api.result import Result, record_of
from fpsolve.api.run import CaseLike, Overrides, announced, open_case, run_case
from fpsolve.core.distributions import Lognormal, Normal, at_score, is_random, median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.fitting.specimens import Specimen
from fpsolve.fitting.update import updated_coefficient, updated_scores
from fpsolve.growth.known import KnownCrack
from fpsolve.io.case.build import build
from fpsolve.io.case.case import Case
from fpsolve.io.case.fitted import lognormal
from fpsolve.io.provenance import provenance_of
from fpsolve.io.tables.columns import TableLike
from fpsolve.model.part import Part

RELIABILITIES = (0.999, 0.95, 0.5, 0.05)
UNUSUAL = 3.5
"""In standard deviations. One part in two thousand is further from the case's growth."""
_ONLY_LOAD_NOISE = (
    "the readings are taken as exact, and model.noise is only that of the loads. Real growth is far more irregular, "
    "so this life is far too certain; give model.noise a value from `fpsolve fit`"
)


def remaining_life(case: CaseLike, readings: TableLike, overrides: Overrides = None) -> Result:
    """Update a case's random inputs with one part's own readings, and run it from the last reading.

    Parameters
    ----------
    case : path or dict
        A case with a random C, such as a fitted one.
    readings : path, DataFrame or dict
        A table of this part's crack length against cycles.
    overrides : dict, optional
        Values for dotted keys of the case.

    Returns
    -------
    Result
        Its times, and those in the case's [report] and [inspection], count from the last reading.
    """
    source = open_case(case, overrides)
    built = build(source)
    (specimen, *others), tested, extract = read_tests(source, built, readings)
    if built.part.others:
        raise InputError("crack.initial lists several cracks, but the readings are of one; give one")
    if others:
        raise InputError(f"{extract.file} has {len(others) + 1} specimens; give one part's readings")
    so_far, part = tested[0][0], tested[0][1].part
    if part.scatter.inputs or part.scatter.correlations or not part.mechanics.law.proportional:
        values, surprise = _all_updated(so_far, part, specimen)
    else:
        values, surprise = _coefficient_updated(part, specimen)
    values |= {"crack.initial": specimen.lengths[-1], "initiation": None, "service": None}
    values = _with_shape_now(values, part, specimen)
    if not (built.request.at or built.request.reliability):
        values["report.reliability"] = RELIABILITIES
    notes = list(extract.notes)
    if not isinstance(built.keys.model.noise, float | int):
        notes.append(_ONLY_LOAD_NOISE)
    if "crack.aspect" in part.random_inputs:
        notes.append("the crack is given the shape that a flaw of the median crack.aspect has grown into")
    if abs(surprise) > UNUSUAL:
        notes.append(
            f"this part grows {abs(surprise):.1f} standard deviations from the case's C, which may not describe it"
        )
    updated = source.with_values(values)
    record, coefficient = record_of(run_case(updated)), build(updated).part.coefficient
    spread = float(np.ptp(np.log(at_score(coefficient, [0.0, 1.0]))))
    diagnostics = {**record.assessment.diagnostics, "updated_C": median(coefficient), "updated_scatter": spread}
    found = replace(record.assessment, notes=(*notes, *record.assessment.notes), diagnostics=diagnostics)
    tables, provenance = (*record.tables, extract.summary()), provenance_of(source, {extract.file: extract.sha256})
    return announced(Result(replace(record, assessment=found, tables=tables, provenance=provenance)))


def _with_shape_now(values: dict[str, Any], part: Part, specimen: Specimen) -> dict[str, Any]:
    """A crack with two tips goes on from the shape that it has grown into, not from that of a new flaw."""
    if not part.two_tips:
        return values
    (depth,), (surface,) = KnownCrack(part).state(specimen.lengths[-1:])
    pairs = [pair for pair in values.get("correlation", []) if "crack.aspect" not in pair["between"]]
    return values | {"crack.aspect": float(depth / surface), "correlation": pairs or None}


def _coefficient_updated(part: Part, specimen: Specimen) -> tuple[dict[str, Any], float]:
    if not is_random(part.coefficient):
        raise InputError(
            "material.C is a fixed number, which readings cannot update; "
            "fit several specimens, or give it a distribution"
        )
    mean, spread, surprise = updated_coefficient(part.coefficient, KnownCrack(part), specimen)
    return {"material.C": {"distribution": "lognormal", "median": float(np.exp(mean)), "sigma": spread}}, surprise


def _all_updated(case: Case, part: Part, specimen: Specimen) -> tuple[dict[str, Any], float]:
    """Normal and lognormal inputs stay so, and become correlated."""
    correlated = {key for pair in part.scatter.correlations for key in pair}
    bearing = {"material.C", *part.scatter.inputs, *correlated} - {"crack.initial"}
    inputs = {key: own.distribution for key, own in part.random_inputs.items() if key in bearing}
    if not inputs:
        return _coefficient_updated(part, specimen)
    for key in (key for key, own in inputs.items() if not isinstance(own, Normal | Lognormal) or "[" in key):
        raise InputError(
            f"readings update several inputs together only if each is normal or lognormal, and in no list; "
            f"give {key} such a distribution, or a number for this part"
        )

    def growth_at(scores: Array) -> KnownCrack:
        numbers = {key: float(at_score(own, score)) for (key, own), score in zip(inputs.items(), scores, strict=True)}
        return KnownCrack(build(case.with_values({**numbers, "correlation": None})).part)

    found = updated_scores(part.scatter.matrix(list(inputs)), growth_at, specimen)
    deviations, values = np.sqrt(np.diag(found.covariance)), {}
    for (key, own), mean, deviation in zip(inputs.items(), found.means, deviations, strict=True):
        middle, high = at_score(own, [mean, mean + deviation]).tolist()
        normal = {"distribution": "normal", "mean": middle, "std": high - middle}
        values[key] = normal if isinstance(own, Normal) else lognormal(middle, float(np.log(high / middle)))
    matrix = np.clip(found.covariance / np.outer(deviations, deviations), -1, 1)
    random = [(index, key) for index, key in enumerate(inputs) if isinstance(values[key], dict)]
    pairs = [{"between": [one, other], "value": matrix[i, j]} for (i, one), (j, other) in combinations(random, 2)]
    return values | {"correlation": pairs}, found.surprise
