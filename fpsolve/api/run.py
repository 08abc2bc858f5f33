"""Running a case, and opening an archive."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fpsolve.api.accuracy import largest_uncertainty, missed_tolerance_warning
from fpsolve.api.history import History
from fpsolve.api.result import Result, record_of
from fpsolve.core.errors import InputError, ToleranceError, warn_of
from fpsolve.core.quadrature import floats
from fpsolve.io.archive import record as archive
from fpsolve.io.archive.container import is_hdf5
from fpsolve.io.atomic import PathLike
from fpsolve.io.case.build import Analysis, build
from fpsolve.io.case.case import Case
from fpsolve.io.case.inspection import programmes_of
from fpsolve.io.case.objects import lost_objects
from fpsolve.model.part import Part
from fpsolve.pde.history import solution_of
from fpsolve.reports.numbers import DEFAULT_RELIABILITIES, life_warnings, reported
from fpsolve.risk.assess import assess
from fpsolve.risk.assessment import Assessment
from fpsolve.risk.request import Request

CaseLike = PathLike | Mapping[str, Any]
Overrides = Mapping[str, Any] | None


def run(case: CaseLike, overrides: Overrides = None) -> Result:
    """Run a case.

    Parameters
    ----------
    case : path or dict
        A TOML file, an archive (whose case is run again), or a dictionary with the same keys. A dictionary may
        hold a scipy.stats distribution for any uncertain quantity, an array or a DataFrame for any table, and a
        function for `geometry.factor`, `material.law` or `inspection.pod`.
    overrides : dict, optional
        Values for dotted keys, such as `{"crack.limit": 20}`. None removes a key.

    Returns
    -------
    Result
        The probability of failure against time, with the lives, the density of length and the warnings.

    Raises
    ------
    InputError
        If the case or one of its tables is wrong.
    ToleranceError
        If the tolerance cannot be met within the limits on work.

    Warns
    -----
    CaseWarning
        For each thing that a reader of the numbers should know.
    """
    result = run_case(open_case(case, overrides))
    issue_warnings(result)
    return result


def issue_warnings(result: Result) -> None:
    """Raise every warning that the result's report would show, so that Python and the commands give the same ones."""
    warn_of(result.warnings)
    record = record_of(result)
    assessment = record.assessment
    if not assessment.fails:
        return
    reliabilities = record.asked("reliability")
    warn_of(life_warnings(assessment.passage, reliabilities))
    *_, times = reported(assessment, record.asked("at"), reliabilities)
    result.passage.cdf(times)  # This call warns of any Q whose error is far above the tolerance.


@contextmanager
def input_warnings_on_error(analysis: Analysis) -> Iterator[None]:
    """Raise the warnings about the input if the block fails, since one may explain why: a wrong unit, for example."""
    try:
        yield
    except (InputError, ToleranceError):
        warn_of(analysis.notes)
        raise


def open_case(source: CaseLike, overrides: Overrides = None) -> Case:
    """Read a case from a dictionary, a TOML file or an archive, and apply the overrides."""
    case = _read_case(source).overridden(overrides or {})
    if lost_keys := list(lost_objects(case.data)):
        raise InputError(archive.cannot_run_again(lost_keys))
    return case


def _read_case(source: CaseLike) -> Case:
    if isinstance(source, Mapping):
        return Case.of(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"the case is {source!r:.60}; give a file or a dictionary, such as a result's or a fit's `case`"
        )
    path = Path(source)
    if not is_hdf5(path):
        return Case.read(path)
    case = archive.read(path).case
    if case is None:
        raise InputError(f"{source} holds a history saved from Python, with no case to run; open it with `load`")
    return case


def run_case(case: Case) -> Result:
    """Run a case without raising its warnings. The result holds them, for `issue_warnings`."""
    analysis = build(case)
    for name, programme in programmes_of(analysis.keys).items():
        if programme.at is None and programme.every is None:
            raise InputError(
                f"[{name}] has neither `at` nor `every`; add one, let `fpsolve plan` find the times, "
                "or leave out all inspections with --set inspection=none"
            )

    subject, request = analysis.subject, analysis.request
    can_fail = isinstance(subject, Part) or subject.fails
    if can_fail and not (request.at or request.reliability):
        request = replace(request, reliability=DEFAULT_RELIABILITIES)
    assessment = assess(subject, request)

    notes = (*analysis.notes, *assessment.notes, *_resolution_warnings(assessment, request, analysis.units.time))
    assessment = replace(assessment, notes=notes)
    return Result(archive.Record(assessment, analysis.units, case, analysis.tables, analysis.provenance))


def _resolution_warnings(assessment: Assessment, request: Request, unit: str) -> Iterator[str]:
    """Yield a warning if a single solve misses its tolerance. A population gives its own."""
    resolution = {f"model.{key}": value for key, value in request.overrides.items() if key in ("nodes", "steps")}
    if assessment.history is None or assessment.diagnostics["tolerance_met"]:
        return
    uncertainty = ""
    if assessment.fails:
        passage = assessment.passage
        lives = passage.times_at(1 - floats(request.reliability))
        times = floats([*request.at, *lives[np.isfinite(lives)]] or [passage.until])
        uncertainty = largest_uncertainty("Q", passage, times, unit)
    yield missed_tolerance_warning(resolution, assessment.diagnostics["tolerance"], uncertainty)


def load(path: PathLike) -> Result | History:
    """Open an archive, and give its warnings again.

    Parameters
    ----------
    path : path
        An HDF5 file that this or an earlier version of fpsolve wrote.

    Returns
    -------
    Result or History
        A `Result` if it came from a case, and a `History` if it came from `History.save`.
    """
    record = archive.read(Path(path))
    warn_of(record.assessment.notes)
    if record.case is None and record.assessment.history is not None:
        return History(solution_of(record.assessment.history))
    return Result(record)
