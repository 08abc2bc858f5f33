"""Fitting the parameters of an [equation] to times of exit."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace

import numpy as np

from fpsolve.api.fitted import Fit
from fpsolve.api.run import CaseLike, Overrides, input_warnings_on_error, open_case
from fpsolve.core.errors import InputError, warn_of
from fpsolve.fitting.equation import EquationFit, fit_exit_times
from fpsolve.fitting.exit_residuals import ExitTest, check_exits
from fpsolve.fitting.exit_times import FLOOR, ExitTimes
from fpsolve.io.case.build import build
from fpsolve.io.provenance import provenance_of
from fpsolve.io.tables.columns import TableLike
from fpsolve.io.tables.exit_times import read_exit_times
from fpsolve.model.process import ProcessFamily
from fpsolve.reports.exit_fit import exit_curves

FEW_EXITS = 10
"""With fewer exits than this for each parameter, intervals from the likelihood are too narrow."""


def fit_equation(case: CaseLike, data: TableLike, *, hold: Sequence[str] = (), overrides: Overrides = None) -> Fit:
    """Estimate the parameters of an equation from times of exit, of which some may be censored.

    Parameters
    ----------
    case : path or dict
        It has an [equation]. The numbers in [equation.parameters] are where the search starts.
    data : path, DataFrame or dict
        A table with `time` and `exit`, which is "lower", "upper", "rate", or blank if the path had not left.
    hold : sequence of str, optional
        The parameters that keep the case's values.
    overrides : dict, optional
        Values for dotted keys of the case.

    Returns
    -------
    Fit
        Its `estimates` are by the names of the parameters.
    """
    source = open_case(case, overrides)
    analysis = build(source)
    family = analysis.family
    if family is None:
        raise InputError("this needs a case with an [equation]; for a [crack], use `fit`")
    with input_warnings_on_error(analysis):
        names = _free_names(family, [hold] if isinstance(hold, str) else hold)
        records, extract = read_exit_times(data, analysis.units)
        accuracy = replace(analysis.request, floor=analysis.keys.model.floor or FLOOR)
        fitted = fit_exit_times(family, names, records, accuracy)
    test = check_exits(records, fitted.prediction, len(names))

    notes = (*analysis.notes, *extract.notes, *_notes(fitted, records, test))
    warn_of(notes)
    values = {f"equation.parameters.{name}": estimate.value for name, estimate in fitted.estimates.items()}
    return Fit(
        estimates=fitted.estimates,
        diagnostics={
            "paths": int(records.counts.sum()),
            "exits": {name: int(records.counts @ records.by(way)) for name, way in records.ways.items()},
            "lack_of_fit": asdict(test) | {"flagged": test.flagged} if test else None,
        },
        warnings=notes,
        tables=(*analysis.tables, extract.summary()),
        log_likelihood=fitted.log_likelihood,
        provenance=provenance_of(source, {extract.file: extract.sha256}),
        _case=source.with_values(values),
        _exits=exit_curves(records, fitted.prediction, analysis.units.time),
    )


def _free_names(family: ProcessFamily, hold: Sequence[str]) -> list[str]:
    if not family.parameters:
        raise InputError(
            "the equation has no parameters to fit; put names in its formulas, "
            "and give each a first guess under [equation.parameters]"
        )
    for name in family.random:
        raise InputError(
            f"equation.parameters.{name} is random, but a fit needs a number for every parameter; give one"
        )
    held = [name.removeprefix("equation.parameters.") for name in hold]
    for name in held:
        if name not in family.parameters:
            raise InputError(f"{name!r} cannot be held: the formulas' parameters are {', '.join(family.parameters)}")
    if names := [name for name in family.parameters if name not in held]:
        return names
    raise InputError("every parameter is held, so there is nothing to fit; hold fewer")


def _notes(fitted: EquationFit, records: ExitTimes, test: ExitTest | None) -> Iterator[str]:
    if test and test.flagged:
        yield (
            f"the equation does not fit the records (p = {test.p_value:.1g}): the share that has left by {test.way} "
            f"at time {test.time:g} is too {'high' if test.error > 0 else 'low'} by {abs(test.error):.2g}. "
            "The intervals take the equation as right, so change it, or free more of its parameters"
        )
    for name, estimate in fitted.estimates.items():
        if not np.isfinite([estimate.lower, estimate.upper]).all():
            yield f"no bound was found for {name} on one side, so the records hardly fix it; hold it, or add records"
    needed = FEW_EXITS * len(fitted.estimates)
    if records.left < needed:
        yield (
            f"only {records.left:g} of the paths left, so the intervals are rough, and likely too narrow; "
            f"they need {needed} or more"
        )
