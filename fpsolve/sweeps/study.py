"""A sweep from start to summary."""

import hashlib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from fpsolve.api.result import PathLike
from fpsolve.api.run import CaseLike, open_case, run_case
from fpsolve.core.errors import CaseWarning, InputError, ToleranceError
from fpsolve.core.watch import watch
from fpsolve.io.archive.container import check_replaceable
from fpsolve.io.atomic import guarding_inputs, write_atomically
from fpsolve.io.case.build import build
from fpsolve.io.case.case import Case
from fpsolve.io.units import Units
from fpsolve.reports.numbers import DEFAULT_RELIABILITIES
from fpsolve.sweeps.executors import dask_pool, local_pool, run_all
from fpsolve.sweeps.journal import Journal, open_journal
from fpsolve.sweeps.rows import Rows
from fpsolve.sweeps.summary import check_folder, summarise
from fpsolve.sweeps.worker import Job, Outcome, work
from fpsolve.version import __version__


@dataclass(frozen=True)
class Fleet:
    """What a sweep found. The details of each row are in `summary.csv`.

    Attributes
    ----------
    rows, reused, bad
        How many rows there are, how many were already done, and how many could not be run.
    times
        The times of the sums. None where each row has its own.
    expected_failures, chance_of_any
        Σ w Q and 1 − Π (1 − Q)^⌊w⌋ (1 − frac(w) Q) over the rows that ran, with cracks taken as independent.
        A row's weight w is 1 unless the table gives it.
    tables
        The rows, columns and units that were read from the table of rows.
    expected_failures_error
        Σ w · error: the numerical error of the expected failures.
    expected_failures_per_time
        The expected failures over the time: their mean rate so far. None at time zero, and where the time is None.
    time_unit
        The unit of the times. None if the case names none, or if the rows set their own.
    """

    rows: int
    reused: int
    bad: int
    times: tuple[float | None, ...]
    expected_failures: tuple[float, ...]
    chance_of_any: tuple[float, ...]
    tables: tuple[dict[str, Any], ...] = ()
    expected_failures_error: tuple[float, ...] = ()
    expected_failures_per_time: tuple[float | None, ...] = ()
    time_unit: str | None = None


@guarding_inputs()
def sweep(
    case: CaseLike,
    folder: PathLike,
    *,
    table: PathLike | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    archives: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Fleet:
    """Run a case once for each row of a table, or point of a grid, and summarise the fleet.

    Rows that `folder` already holds, with unchanged inputs, are not run again. Workers are new
    processes, so a script must call this under `if __name__ == "__main__":`.

    Parameters
    ----------
    table
        Its headers are dotted case keys, and optionally `name`. An empty cell keeps the case's value.
        A column `weight` says how many such cracks there are, which can be far below 1.
    vary
        Values for dotted keys. Every combination is run, with every row of the table.
    archives
        Whether to keep an archive for each row.
    workers, scheduler
        The number of local processes (by default, one for each core), or a Dask scheduler's address.
    """
    if workers is not None and (scheduler or not 1 <= workers <= 1024):
        raise InputError("workers must be from 1 to 1024, and has no meaning with a scheduler")
    base, output = open_case(case, overrides), Path(folder)
    units = _units(base)
    rows = Rows.of(None if table is None else Path(table), vary or {}, units, _k_unit(base))
    base = _with_report(base, rows)
    for extract in rows.extracts:
        for note in extract.notes:
            warnings.warn(note, CaseWarning, stacklevel=2)
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OSError(f"{output} cannot be made a folder: {error.strerror}") from None
    check_folder(output)
    pool = partial(dask_pool, scheduler) if scheduler else partial(local_pool, workers)
    with open_journal(output) as journal:
        reused: list[int] = [0]
        for job, outcome in run_all(pool, work, _jobs(base, rows, output, archives, journal, reused)):
            if not isinstance(outcome, Outcome):
                outcome = Outcome({"error": f"{type(outcome).__name__}: {outcome}"})
            entry = {**outcome.entry, "fingerprint": job.fingerprint}
            if outcome.archive is not None:
                write_atomically(output / f"{job.stem}.h5", outcome.archive)
                entry["archive_bytes"] = len(outcome.archive)
            journal.add(job.stem, entry)
        bad, times, risks = summarise(base, rows, journal, output, units)
    expected = tuple(risks.expected().tolist())
    per_time = tuple(count / time if time else None for count, time in zip(expected, times, strict=True))
    return Fleet(
        rows=len(rows),
        reused=reused[0],
        bad=bad,
        times=times,
        expected_failures=expected,
        chance_of_any=tuple(risks.chance_of_any().tolist()),
        tables=tuple(extract.summary() for extract in rows.extracts),
        expected_failures_error=tuple(risks.expected_error().tolist()),
        expected_failures_per_time=per_time,
        time_unit=None if "units.time" in rows.keys else units.time or None,
    )


def _units(base: Case) -> Units:
    """The case may be incomplete until a row fills it in. Its units are then only what it says."""
    try:
        return build(base).units
    except InputError:
        given = base.data.get("units")
        given = given if isinstance(given, dict) else {}
        return Units(str(given.get("length", "")), str(given.get("stress", "")), str(given.get("time", "cycles")))


def _k_unit(base: Case) -> str:
    material = base.data.get("material")
    return str(material.get("K_unit", "")) if isinstance(material, dict) else ""


def _with_report(base: Case, rows: Rows) -> Case:
    """Every row must answer the same questions. With no time given, it is the case's own median life."""
    asked = base.data.get("report", {})
    if not isinstance(asked, dict):
        raise InputError("report must be a table of keys")
    values: dict[str, Any] = {
        f"report.{key}": asked[key] if isinstance(asked[key], list) else [asked[key]]
        for key in ("at", "reliability")
        if key in asked
    }
    if not asked.get("at") and "report.at" not in rows.keys:
        values.setdefault("report.reliability", DEFAULT_RELIABILITIES)
        try:
            life = run_case(base).life(0.5)
            values["report.at"] = [float(f"{life:.4g}")] if life > 0 else None
        except (InputError, ToleranceError):  # The rows will say what is wrong, if they do not mend it.
            pass
    return base.with_values(values)


def _jobs(base: Case, rows: Rows, folder: Path, archives: bool, journal: Journal, reused: list[int]) -> Iterator[Job]:
    own = dict(base.tables)
    for row in watch(rows, len(rows), "rows", delay=0.0):
        if row.weight.error:  # The summary reports it. The journal keeps any solution for when the weight is mended.
            continue
        path = folder / f"{row.stem}.h5"
        try:
            # Each row reads its own tables afresh, so that thousands of them are never held together.
            case = Case(base.data, dict(own), base.folder).with_values(row.values).standalone()
            digest = hashlib.sha256(f"{__version__}\n{case.toml()}".encode())
            for content in case.tables.values():
                digest.update(hashlib.sha256(content).digest())
            done = journal.get(row.stem)
            kept = not archives or (path.is_file() and path.stat().st_size == done.get("archive_bytes"))
            if done.get("fingerprint") == digest.hexdigest() and "error" not in done and kept:
                reused[0] += 1
                continue
            if archives:
                check_replaceable(path)
        except (InputError, OSError) as error:
            journal.add(row.stem, {"error": str(error)})
            continue
        yield Job(row.stem, digest.hexdigest(), case, archives)
