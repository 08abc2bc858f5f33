"""The `sweep` function, from the rows to their summary, and the `Fleet` that it returns."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from fpsolve.api.decide import require_level
from fpsolve.api.run import CaseLike, Overrides, open_case, run_case
from fpsolve.core.errors import InputError, ToleranceError, warn_of
from fpsolve.core.watch import watch
from fpsolve.io.archive.container import check_replaceable
from fpsolve.io.atomic import PathLike, guarding_inputs, write_atomically
from fpsolve.io.case.build import build
from fpsolve.io.case.case import Case
from fpsolve.io.case.objects import objects_in, plain
from fpsolve.io.provenance import provenance_of, sha256
from fpsolve.io.tables.columns import TableLike
from fpsolve.io.units import Units
from fpsolve.reports.numbers import DEFAULT_RELIABILITIES
from fpsolve.reports.tables import fleet_sums, provenance_line
from fpsolve.sweeps.executors import dask_pool, local_pool, run_all
from fpsolve.sweeps.journal import Journal, open_journal
from fpsolve.sweeps.rows import Row, Rows
from fpsolve.sweeps.summary import (
    SweepSummary,
    check_folder,
    draw_figure,
    entry_of,
    summarise,
    warnings_of,
    write_table,
)
from fpsolve.sweeps.weights import Risks
from fpsolve.sweeps.worker import Job, RowResult, run_job
from fpsolve.version import __version__

MOST_WORKERS = 1024
"""More local processes than this is taken for a slip."""


@dataclass(frozen=True)
class Fleet:
    """The sums over the rows of a sweep. The details of each row are in `summary.csv`.

    The settings of `vary` are alternatives, and are never added together. Each has its sums in `alternatives`, and the
    fleet's own are then those of the worst: at each time, the one with the most expected failures.

    Attributes
    ----------
    rows, reused, bad : int
        How many rows there are, how many were already done, and how many could not be run.
    times : tuple
        The times of the sums. None where each row has its own.
    expected_failures, chance_of_any : tuple of float
        Σ w Q and 1 − Π (1 − Q)^⌊w⌋ (1 − frac(w) Q) over the rows that ran, with cracks taken as independent.
        A row's weight w is 1 unless the table gives it. Every sum is None if no row ran.
    tables : tuple of dict
        The rows, columns and units that were read from the table of rows.
    expected_failures_error : tuple of float
        Σ w · error: the numerical error of the expected failures.
    expected_failures_per_time : tuple
        The expected failures over the time: their mean rate so far. None at time zero, and where the time is None.
    time_unit : str or None
        The unit of the times. None if the case names none, or if the rows set their own.
    warnings : tuple of str
        The warnings that the sweep raised.
    provenance : dict
        The `version` of fpsolve, the `overrides`, and the SHA-256 of the `case` and of each of the `tables`.
    alternatives : tuple of dict
        For each setting of the varied keys: their `values`, and its four sums under the names above. A sum is None if
        none of its rows ran. It is empty if nothing was varied.
    first_due : dict or None
        With `due`: the `name` of the row that is due first, with any varied values, and that `time`.
    """

    rows: int
    reused: int
    bad: int
    times: tuple[float | None, ...]
    expected_failures: tuple[float | None, ...]
    chance_of_any: tuple[float | None, ...]
    tables: tuple[dict[str, Any], ...] = ()
    expected_failures_error: tuple[float | None, ...] = ()
    expected_failures_per_time: tuple[float | None, ...] = ()
    time_unit: str | None = None
    warnings: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=provenance_of, repr=False)
    alternatives: tuple[dict[str, Any], ...] = ()
    first_due: dict[str, Any] | None = None

    def _repr_html_(self) -> str:
        from fpsolve.reports.page import fragment

        count = f"{self.rows} rows, of which {self.reused} were already done."
        return fragment("", [count], [fleet_sums(asdict(self))], self.warnings, provenance_line(self.provenance))


@dataclass
class _Queue:
    """The rows that a sweep has still to run, as jobs, and the folder that takes their results."""

    base: Case
    rows: Rows
    folder: Path
    archives: bool
    journal: Journal
    due: float | None = None
    reused: int = 0
    """How many rows were already done."""
    table_hashes: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of every table that a row has read, by its name."""

    def __iter__(self) -> Iterator[Job]:
        for row in watch(self.rows, len(self.rows), "rows", delay=0.0):
            if row.weight.error:  # The summary reports it. The journal keeps any solution for when it is mended.
                continue
            try:
                job = self._job(row)
                if self._is_done(job):
                    self.reused += 1
                    continue
                if self.archives:
                    check_replaceable(self._archive_path(job))
            except (InputError, OSError) as error:
                self.journal.add(row.stem, {"error": str(error)})
                continue
            yield job

    def store(self, job: Job, result: RowResult | BaseException) -> None:
        """Write a job's archive and then its line of the journal, so that a line never lacks its archive."""
        if not isinstance(result, RowResult):
            result = RowResult({"error": f"{type(result).__name__}: {result}"})
        entry = {**result.entry, "fingerprint": job.fingerprint}
        if result.archive is not None:
            write_atomically(self._archive_path(job), result.archive)
            entry["archive_bytes"] = len(result.archive)
        self.journal.add(job.stem, entry)

    def _job(self, row: Row) -> Job:
        # Each row reads its tables into a copy of the cache, so that thousands of them are never held together.
        base = replace(self.base, tables=dict(self.base.tables))
        case = base.overridden(row.values).standalone()
        fingerprint = hashlib.sha256(f"{__version__}\n{case.toml()}".encode())
        for name, content in case.tables.items():
            self.table_hashes[name] = sha256(content)
            fingerprint.update(hashlib.sha256(content).digest())
        return Job(row.stem, fingerprint.hexdigest(), case, self.archives, self.due)

    def _is_done(self, job: Job) -> bool:
        entry = self.journal.get(job.stem)
        if "error" in entry or entry.get("fingerprint") != job.fingerprint:
            return False
        if job.due is not None and entry.get("due", {}).get("level") != job.due:
            return False
        if any(objects_in(job.case.data)):  # A function is known only by its name, so it may have changed.
            return False
        path = self._archive_path(job)
        return not self.archives or (path.is_file() and path.stat().st_size == entry.get("archive_bytes"))

    def _archive_path(self, job: Job) -> Path:
        return self.folder / f"{job.stem}.h5"


@guarding_inputs()
def sweep(
    case: CaseLike,
    folder: PathLike,
    *,
    table: TableLike | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    due: float | None = None,
    archives: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    overrides: Overrides = None,
) -> Fleet:
    """Run a case once for each row of a table, or point of a grid, and summarise the fleet.

    Workers are new processes, so a script must call this under `if __name__ == "__main__":`.

    Parameters
    ----------
    case : path or dict
        A TOML file, an archive, or a dictionary with the same keys.
    folder : path
        For the results. Rows that it already holds, with unchanged inputs, are not run again.
    table : path, DataFrame or dict, optional
        Its headers are dotted case keys, and optionally `name`. An empty cell keeps the case's value.
        A column `weight` says how many such cracks there are, which can be far below 1.
    vary : dict, optional
        Values for dotted keys. Every combination is run, with every row of the table.
    due : float, optional
        A level of single-flight risk. The summary gains the column `due`, the time at which each row first reaches it.
    archives : bool
        Whether to keep an archive for each row.
    workers : int, optional
        The number of local processes. By default there is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers are used instead.
    overrides : dict, optional
        Values for dotted keys of the case.

    Returns
    -------
    Fleet
        The sums over the rows. Each row's own numbers are in `summary.csv`.
    """
    if workers is not None and scheduler:
        raise InputError("workers has no meaning with a scheduler, whose own workers are used; leave out one of them")
    if workers is not None and not 1 <= workers <= MOST_WORKERS:
        raise InputError(f"workers must be from 1 to {MOST_WORKERS}, not {workers}")
    if due is not None:
        require_level(due)
    base = open_case(case, overrides)
    units = _units(base)
    rows = Rows.of(table, vary or {}, units, _k_unit(base))
    base = _with_common_report(base, rows)
    table_notes = [note for extract in rows.extracts for note in extract.notes]
    warn_of(table_notes)

    output = _prepared_folder(Path(folder))
    pool = partial(dask_pool, scheduler) if scheduler else partial(local_pool, workers)
    with open_journal(output) as journal:
        table_hashes = {extract.file: extract.sha256 for extract in rows.extracts}
        queue = _Queue(base, rows, output, archives, journal, due, table_hashes=table_hashes)
        for job, result in run_all(pool, run_job, queue):
            queue.store(job, result)
        provenance = provenance_of(base, queue.table_hashes)
        summary = summarise(base, rows, journal, due is not None)
        write_table(summary, rows, journal, output)
        draw_figure(summary, base, rows, units, provenance, output)
        row_notes = list(_row_warnings(rows, journal, summary))
    warn_of(row_notes)

    settings = rows.settings
    fleets = summary.risks.split(len(settings))
    sums = [_sums(risks, summary.times) for risks in fleets]
    worst = np.argmax([risks.expected() for risks in fleets], axis=0)
    of_worst = {name: tuple(sums[fleet][name][time] for time, fleet in enumerate(worst)) for name in sums[0]}
    return Fleet(
        rows=len(rows),
        reused=queue.reused,
        bad=summary.bad,
        times=summary.times,
        expected_failures=of_worst["expected_failures"],
        chance_of_any=of_worst["chance_of_any"],
        tables=tuple(extract.summary() for extract in rows.extracts),
        expected_failures_error=of_worst["expected_failures_error"],
        expected_failures_per_time=of_worst["expected_failures_per_time"],
        time_unit=None if "units.time" in rows.keys else units.time or None,
        warnings=(*table_notes, *row_notes),
        provenance=provenance,
        alternatives=tuple(map(_alternative, settings, sums)) if rows.grid else (),
        first_due=_first_due(rows, summary),
    )


def _sums(risks: Risks, times: Sequence[float | None]) -> dict[str, tuple[Any, ...]]:
    """Return the sums of one fleet at each time, under the names that `Fleet` gives them.

    Where none of its rows ran, they are None, since 0 would pass for no risk.
    """
    expected = tuple(risks.expected().tolist())
    per_time = tuple(count / time if time else None for count, time in zip(expected, times, strict=True))
    sums = {
        "expected_failures": expected,
        "expected_failures_error": tuple(risks.expected_error().tolist()),
        "chance_of_any": tuple(risks.chance_of_any().tolist()),
        "expected_failures_per_time": per_time,
    }
    ran = (~np.isnan(risks.probabilities)).any(axis=0)
    return {name: tuple(np.where(ran, np.array(column, dtype=object), np.array(None))) for name, column in sums.items()}


def _alternative(values: dict[str, Any], sums: dict[str, tuple[Any, ...]]) -> dict[str, Any]:
    return {"values": {key: plain(value, key, describe=True) for key, value in values.items()}, **sums}


def _first_due(rows: Rows, summary: SweepSummary) -> dict[str, Any] | None:
    if summary.due is None or np.isnan(summary.due).all():
        return None
    index = int(np.nanargmin(summary.due))
    return {"name": rows.label(next(islice(rows, index, None))), "time": float(summary.due[index])}


def _prepared_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OSError(f"{folder} cannot be made a folder: {error.strerror}") from None
    check_folder(folder)
    return folder


def _row_warnings(rows: Rows, journal: Journal, summary: SweepSummary) -> Iterator[str]:
    count, example = 0, ""
    for row in rows:
        if message := warnings_of(journal.get(row.stem), summary):
            count += 1
            example = example or f"For {row.name}: {message}"
    if count:
        yield f"{count} of the rows came with warnings, which summary.csv lists. {example}"
    if summary.bad:
        first = next(row for row in rows if "error" in entry_of(row, journal))
        yield (
            f"{summary.bad} of the rows could not be run, and the fleet's figures leave them out; "
            f"summary.csv says why. For {first.name}: {entry_of(first, journal)['error']}"
        )


def _units(base: Case) -> Units:
    """Return the case's units. A case that is incomplete until a row fills it in has only those that it names."""
    try:
        return build(base).units
    except InputError:
        names = _section(base, "units")
        return Units(str(names.get("length", "")), str(names.get("stress", "")), str(names.get("time", "cycles")))


def _k_unit(base: Case) -> str:
    return str(_section(base, "material").get("K_unit", ""))


def _section(base: Case, name: str) -> dict[str, Any]:
    section = base.data.get(name)
    return section if isinstance(section, dict) else {}


def _with_common_report(base: Case, rows: Rows) -> Case:
    """Fill in the case's [report], so that every row answers the same questions.

    If neither the case nor the rows give a time, it is the median life of the case itself.
    """
    report = base.data.get("report", {})
    if not isinstance(report, dict):
        raise InputError("report must be a table of keys, such as report.at")
    changes: dict[str, Any] = {}
    for key in ("at", "reliability"):
        if key in report:
            changes[f"report.{key}"] = report[key] if isinstance(report[key], list) else [report[key]]
    if not report.get("at") and "report.at" not in rows.keys:
        changes.setdefault("report.reliability", DEFAULT_RELIABILITIES)
        with suppress(InputError, ToleranceError):  # Each row says what is wrong, unless its own values mend it.
            median_life = run_case(base).life(0.5)
            changes["report.at"] = [float(f"{median_life:.4g}")] if median_life > 0 else None
    return base.with_values(changes)
