"""One part's remaining life, from its own readings."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from fpsolve.api.result import Result, record_of
from fpsolve.api.run import CaseLike, Overrides, issue_warnings, open_case, run_case
from fpsolve.api.specimens import read_tests
from fpsolve.core.distributions import Distribution, Lognormal, Normal, at_score, is_random, median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.fitting.specimens import Specimen
from fpsolve.fitting.update import updated_coefficient, updated_scores
from fpsolve.growth.known import KnownCrack
from fpsolve.io.case.build import Analysis, build
from fpsolve.io.case.case import Case
from fpsolve.io.case.fitted import lognormal
from fpsolve.io.provenance import provenance_of
from fpsolve.io.tables.columns import TableLike
from fpsolve.model.part import Part

REMAINING_RELIABILITIES = (0.999, 0.95, 0.5, 0.05)
"""These are reported if the case asks for nothing: a safe life, and the median with its 90% band."""
UNUSUAL_SCORE = 3.5
"""A part this many standard deviations from the case's growth rate brings a warning. One in 2,000 is by chance."""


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
    analysis = build(source)
    specimens, tests, extract = read_tests(source, analysis, readings)
    if analysis.part.others:
        raise InputError("crack.initial lists several cracks, but the readings are of one; give one")
    if len(specimens) > 1:
        raise InputError(f"{extract.file} has {len(specimens)} specimens; give one part's readings")
    specimen, test = specimens[0], tests[0]
    part = test.part

    if part.scatter.inputs or part.scatter.correlations or not part.mechanics.proportional:
        changes, score = _update_jointly(test.case, part, specimen)
    else:
        changes, score = _update_coefficient(part, specimen)
    changes |= {"crack.initial": specimen.lengths[-1], "initiation": None, "service": None}
    if part.two_tips:
        changes |= _present_shape(part, specimen, changes.get("correlation", []))
    if not (analysis.request.at or analysis.request.reliability):
        changes["report.reliability"] = REMAINING_RELIABILITIES
    updated_case = source.with_values(changes)

    record = record_of(run_case(updated_case))
    assessment = replace(
        record.assessment,
        notes=(*extract.notes, *_warnings(analysis, part, score), *record.assessment.notes),
        diagnostics={**record.assessment.diagnostics, **_coefficient_diagnostics(updated_case)},
    )
    tables = (*record.tables, extract.summary())
    provenance = provenance_of(source, {extract.file: extract.sha256})
    result = Result(replace(record, assessment=assessment, tables=tables, provenance=provenance))
    issue_warnings(result)
    return result


def _warnings(analysis: Analysis, part: Part, score: float) -> Iterator[str]:
    if not isinstance(analysis.keys.model.noise, float | int):
        yield (
            "the readings are taken as exact, and model.noise is only that of the loads. Real growth is far more "
            "irregular, so this life is far too certain; give model.noise a value from `fpsolve fit`"
        )
    if "crack.aspect" in part.random_inputs:
        yield (
            "the crack is given the shape that a flaw of the median crack.aspect has grown into, "
            "so the life leaves out the scatter of its shape"
        )
    if abs(score) > UNUSUAL_SCORE:
        yield (
            f"this part grows {abs(score):.1f} standard deviations from the case's C, which may not describe it; "
            "check its loading, and the units of the readings"
        )


def _coefficient_diagnostics(case: Case) -> dict[str, float]:
    """Return the median of the case's C, and the standard deviation of ln C."""
    coefficient = build(case).part.coefficient
    log_median, log_one_above = np.log(at_score(coefficient, [0.0, 1.0]))
    return {"updated_C": median(coefficient), "updated_scatter": float(log_one_above - log_median)}


def _present_shape(part: Part, specimen: Specimen, correlations: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the case keys that give a crack with two tips the shape it has grown into by the last reading."""
    (depth,), (surface_length,) = KnownCrack(part).state(specimen.lengths[-1:])
    other_correlations = [pair for pair in correlations if "crack.aspect" not in pair["between"]]
    return {"crack.aspect": float(depth / surface_length), "correlation": other_correlations or None}


def _update_coefficient(part: Part, specimen: Specimen) -> tuple[dict[str, Any], float]:
    """Update C alone, and take its posterior as lognormal. Return the same as `_update_jointly`."""
    if not is_random(part.coefficient):
        raise InputError(
            "material.C is a fixed number, which readings cannot update; "
            "fit several specimens, or give it a distribution"
        )
    log_mean, log_std, score = updated_coefficient(part.coefficient, KnownCrack(part), specimen)
    posterior = {"distribution": "lognormal", "median": float(np.exp(log_mean)), "sigma": log_std}
    return {"material.C": posterior}, score


def _update_jointly(case: Case, part: Part, specimen: Specimen) -> tuple[dict[str, Any], float]:
    """Update together every random input that bears on growth. Each keeps its family, and they become correlated.

    Returns
    -------
    changes : dict
        The posterior distributions and their correlations, as values for dotted case keys.
    score : float
        How many standard deviations this part's growth rate lies from what the case expected.
    """
    priors = _priors(part)
    if not priors:
        return _update_coefficient(part, specimen)
    keys = list(priors)

    def growth_at(scores: Array) -> KnownCrack:
        values = {key: float(at_score(priors[key], score)) for key, score in zip(keys, scores, strict=True)}
        return KnownCrack(build(case.with_values({**values, "correlation": None})).part)

    posterior = updated_scores(part.scatter.matrix(keys), growth_at, specimen)
    deviations = np.sqrt(np.diag(posterior.covariance))
    changes = {
        key: _posterior_distribution(priors[key], mean, deviation)
        for key, mean, deviation in zip(keys, posterior.means, deviations, strict=True)
    }
    correlations = np.clip(posterior.covariance / np.outer(deviations, deviations), -1, 1)
    still_random = [index for index, key in enumerate(keys) if isinstance(changes[key], dict)]
    pairs = [{"between": [keys[i], keys[j]], "value": correlations[i, j]} for i, j in combinations(still_random, 2)]
    return changes | {"correlation": pairs}, posterior.surprise


def _priors(part: Part) -> dict[str, Distribution]:
    """Return the distributions of the inputs that the readings bear on, by case key."""
    correlated = {key for pair in part.scatter.correlations for key in pair}
    keys = {"material.C", *part.scatter.inputs, *correlated} - {"crack.initial"}
    priors = {key: random_input.distribution for key, random_input in part.random_inputs.items() if key in keys}
    for key, prior in priors.items():
        if not isinstance(prior, Normal | Lognormal) or "[" in key:
            raise InputError(
                "readings update several inputs together only if each is normal or lognormal, and in no list; "
                f"give {key} such a distribution, or a number for this part"
            )
    return priors


def _posterior_distribution(prior: Distribution, mean: float, deviation: float) -> Any:
    """Return, as a case value, the distribution of an input whose normal score has this mean and deviation."""
    middle, one_above = at_score(prior, [mean, mean + deviation]).tolist()
    if isinstance(prior, Normal):
        return {"distribution": "normal", "mean": middle, "std": one_above - middle}
    return lognormal(middle, float(np.log(one_above / middle)))
