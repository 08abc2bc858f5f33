"""Running one row. A job carries its tables and a result its archive, so workers need no shared disk."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits

from fpsolve.api.decide import period_of
from fpsolve.api.result import record_of
from fpsolve.api.run import run_case
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.io.archive.record import encode
from fpsolve.io.case.build import build
from fpsolve.io.case.case import Case
from fpsolve.reports.numbers import number
from fpsolve.risk.assessment import Assessment
from fpsolve.risk.due import due_time


@dataclass(frozen=True)
class Job:
    """One row to run."""

    stem: str
    """The name of the row's archive, less the suffix."""
    fingerprint: str
    """A hash of all its inputs, by which a later sweep knows that it is already done."""
    case: Case
    keep_archive: bool
    due: float | None = None
    """The level of single-flight risk whose time is wanted."""


@dataclass(frozen=True)
class RowResult:
    """What a worker sends back."""

    entry: dict[str, Any]
    """The row's line of the journal: an `error`, or else `deterministic_life`, `lives`, `points` and `warnings`.

    Each point is [time, Q, the error of Q]. With a due time there is also `due`: its `level`, `time`, `error` and
    `message`.
    """
    archive: bytes | None = None


@cache
def _use_one_thread() -> None:
    """Stop the numerical libraries from starting threads, since there is already a worker for each core."""
    threadpool_limits(1)


def run_job(job: Job) -> RowResult:
    _use_one_thread()
    try:
        result = run_case(job.case)
        entry = _journal_entry(result.report())
        if job.due is not None:
            entry["due"] = _due_entry(job.case, record_of(result).assessment, job.due)
        archive = encode(record_of(result)) if job.keep_archive else None
    except (InputError, ToleranceError) as error:
        return RowResult({"error": str(error)})
    return RowResult(entry, archive)


def _due_entry(case: Case, solved: Assessment, level: float) -> dict[str, Any]:
    analysis = build(case)
    if not solved.fails:
        raise InputError("nothing fails in this case, so nothing is due; give it a limit, or leave out --due")
    flight = period_of("single-flight", analysis.units)
    try:
        due = due_time(analysis.subject, analysis.request, solved, flight, level)
    except (InputError, ToleranceError) as error:  # The row's own solution is good, and must stay in the sums.
        return {"level": level, "time": None, "error": None, "message": f"no due time was found: {error}"}
    time = number(due.time)
    messages = [note for note in due.assessment.notes if note not in solved.notes]
    if time is None:
        until = due.assessment.passage.until
        messages.append(f"the single-flight risk stays under {level:g} up to time {until:g}, where the search ends")
    return {"level": level, "time": time, "error": number(due.error), "message": "; ".join(messages)}


def _journal_entry(report: dict[str, Any]) -> dict[str, Any]:
    point_fields = ("time", "failure_probability", "failure_probability_error")
    return {
        "deterministic_life": report["deterministic_life"],
        "lives": [life["time"] for life in report["lives"]],
        "points": [[point[name] for name in point_fields] for point in report["points"]],
        "warnings": "; ".join(report["warnings"]),
    }
