"""Fitting the [initiation] of a case to records of when cracks started."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from fpsolve.api.fitted import Fit
from fpsolve.api.run import CaseLike, Overrides, open_case
from fpsolve.api.specimens import constant_cycle
from fpsolve.core.errors import InputError, warn_of
from fpsolve.fitting import initiation
from fpsolve.fitting.initiation import FAMILIES, Family
from fpsolve.io.case.build import build, time_units_of
from fpsolve.io.provenance import provenance_of
from fpsolve.io.tables.columns import TableLike
from fpsolve.io.tables.measurements import read_initiations

CLEARLY_BETTER = 3.0
"""This gain in log-likelihood makes the records twenty times as likely. All the families have two parameters."""
FEW_CRACKS = 5
"""With fewer cracked parts, intervals from the likelihood are too narrow."""


def fit_initiation(case: CaseLike, data: TableLike, *, family: Family = "ageing", overrides: Overrides = None) -> Fit:
    """Estimate the time to initiation from censored records.

    Parameters
    ----------
    case : path or dict
        It needs only [units]. The fitted case keeps whatever else it has.
    data : path, DataFrame or dict
        A table of times, with `initiated` and optionally `last_clear`, `entry` and `count`.
    family : {"ageing", "weibull", "lognormal"}
        "ageing" fits the rising rate: `rate` μ_0 and `ageing` μ. "weibull" and "lognormal" fit `initiation.time`.
    overrides : dict, optional
        Values for dotted keys of the case.

    Returns
    -------
    Fit
        Its `diagnostics` give the log-likelihood of each family.
    """
    if family not in FAMILIES:
        raise InputError(f"family is {family!r}; choose from {', '.join(FAMILIES)}")
    source = open_case(case, overrides)
    units, cycle_rate = time_units_of(source)
    has_part = "material" in source.data and "crack" in source.data
    case_cycle = constant_cycle(build(source.with_values({"initiation": None})).part) if has_part else None
    records, extract = read_initiations(data, units, case_cycle)
    chosen = initiation.fit_initiation(records, family, cycle_rate or 1.0)

    log_likelihoods = {family: chosen.log_likelihood}
    for other in FAMILIES:
        if other != family:
            with suppress(InputError):  # A family that the records do not determine is left out of the comparison.
                log_likelihoods[other] = initiation.fit_initiation(records, other, cycle_rate or 1.0).log_likelihood

    notes = [*extract.notes, *better_family(log_likelihoods, family)]
    if family == "ageing" and cycle_rate is None:
        notes.append(
            f"the case has no loading, so `ageing` is for one cycle in each of its {units.time}. "
            "Fit again with the whole case before using it there"
        )
    if records.cracked < FEW_CRACKS:
        notes.append(
            f"only {records.cracked:g} of the parts cracked, so the intervals are rough, and likely too narrow; "
            f"they need {FEW_CRACKS} or more"
        )
    warn_of(notes)

    values = {name: estimate.value for name, estimate in chosen.estimates.items()}
    return Fit(
        estimates=chosen.estimates,
        diagnostics={
            "parts": int(records.counts.sum()),
            "initiated": int(records.cracked),
            "family": family,
            "log_likelihoods": log_likelihoods,
        },
        warnings=tuple(notes),
        tables=(extract.summary(),),
        log_likelihood=chosen.log_likelihood,
        provenance=provenance_of(source, {extract.file: extract.sha256}),
        _case=source.with_values(_case_keys(family, values)),
    )


def better_family(log_likelihoods: Mapping[Any, float], family: str) -> Iterator[str]:
    """Yield a warning if another family has a clearly higher log-likelihood than the chosen one."""
    best = max(log_likelihoods, key=lambda name: log_likelihoods[name])
    gain = log_likelihoods[best] - log_likelihoods[family]
    if gain > CLEARLY_BETTER:
        yield f"the {best} family fits clearly better, by {gain:.1f} in log-likelihood; use --family {best}"


def _case_keys(family: Family, values: dict[str, float]) -> dict[str, Any]:
    """Return the keys of [initiation] for a family's fitted values. None removes a key of the other form."""
    if family == "ageing":
        return {
            "initiation.rate": values.get("rate"),
            "initiation.ageing": values.get("ageing"),
            "initiation.time": None,
        }
    return {"initiation.rate": None, "initiation.ageing": None, "initiation.time": {"distribution": family, **values}}
