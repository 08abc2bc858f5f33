"""From records of when cracks started to the [initiation] of a case."""

from contextlib import suppress
from typing import Any

from fpsolve.api.fitted import Fit
from fpsolve.api.run import CaseLike, Overrides, open_case
from fpsolve.core.errors import InputError, warn_of
from fpsolve.fitting import initiation
from fpsolve.fitting.initiation import FAMILIES, Family
from fpsolve.io.case.build import clock_of
from fpsolve.io.provenance import provenance_of
from fpsolve.io.tables.columns import TableLike
from fpsolve.io.tables.measurements import read_initiations

CLEARLY_BETTER = 3.0
"""In the log-likelihood: the records are then twenty times as likely. Each family has two parameters."""
FEW_CRACKS = 5
"""With fewer, intervals from the likelihood are too narrow."""


def fit_initiation(case: CaseLike, data: TableLike, *, family: Family = "ageing", overrides: Overrides = None) -> Fit:
    """Estimate the time to initiation from censored records.

    Parameters
    ----------
    case : path or dict
        It needs only [units]. The fitted case keeps whatever else it has.
    data : path, DataFrame or dict
        A table of times, with `initiated` and optionally `last_clear` and `count`.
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
    units, cycle_rate = clock_of(source)
    records, extract = read_initiations(data, units)
    found = initiation.fit_initiation(records, family, cycle_rate or 1.0)
    likelihoods = {family: found.log_likelihood}
    for other in (other for other in FAMILIES if other != family):
        with suppress(InputError):  # A family that the records do not fix is no rival.
            likelihoods[other] = initiation.fit_initiation(records, other, cycle_rate or 1.0).log_likelihood

    notes, best = list(extract.notes), max(likelihoods, key=likelihoods.__getitem__)
    if (gain := likelihoods[best] - found.log_likelihood) > CLEARLY_BETTER:
        notes.append(f"the {best} family fits clearly better, by {gain:.1f} in log-likelihood; use --family {best}")
    if family == "ageing" and cycle_rate is None:
        notes.append(
            f"the case has no loading, so `ageing` is for one cycle in each of its {units.time}. "
            "Fit again with the whole case before using it there"
        )
    if records.cracked < FEW_CRACKS:
        notes.append(f"only {records.cracked:g} of the parts cracked, so the intervals are rough")

    values: dict[str, Any] = {name: estimate.value for name, estimate in found.estimates.items()}
    values = values if family == "ageing" else {"time": {"distribution": family, **values}}
    replaced = {f"initiation.{key}": values.get(key) for key in ("rate", "ageing", "time")}
    counts = {"parts": int(records.counts.sum()), "initiated": int(records.cracked)}
    diagnostics = {**counts, "family": family, "log_likelihoods": likelihoods}
    warn_of(notes)
    return Fit(
        estimates=found.estimates,
        diagnostics=diagnostics,
        warnings=tuple(notes),
        tables=(extract.summary(),),
        log_likelihood=found.log_likelihood,
        provenance=provenance_of(source, {extract.file: extract.sha256}),
        _case=source.with_values(replaced),
    )
