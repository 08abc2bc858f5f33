"""One row's work. A job carries its tables and an outcome its archive, so workers need no shared disk."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from threadpoolctl import threadpool_limits

from fpsolve.api.result import record_of
from fpsolve.api.run import run_case
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.io.archive.record import encode
from fpsolve.io.case.case import Case


@dataclass(frozen=True)
class Job:
    stem: str
    fingerprint: str
    case: Case
    archive: bool


@dataclass(frozen=True)
class Outcome:
    entry: dict[str, Any]
    archive: bytes | None = None


@cache
def _use_one_thread() -> None:
    threadpool_limits(1)


def work(job: Job) -> Outcome:
    _use_one_thread()
    try:
        result = run_case(job.case)
        report = result.report()
        entry = {
            "deterministic_life": report["deterministic_life"],
            "lives": [life["time"] for life in report["lives"]],
            "points": [[p["time"], p["failure_probability"], p["failure_probability_error"]] for p in report["points"]],
            "warnings": "; ".join(report["warnings"]),
        }
        return Outcome(entry, encode(record_of(result)) if job.archive else None)
    except (InputError, ToleranceError) as error:
        return Outcome({"error": str(error)})
