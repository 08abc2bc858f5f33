"""A sweep from start to summary."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from fpsolve.api.run import CaseLike, Overrides, open_case, run_case
from fpsolve.core.errors import InputError, ToleranceError, warn_of
from fpsolve.core.watch import watch
from fpsolve.io.archive.container import check_replaceable
from fpsolve.io.atomic import PathLike, guarding_inputs, write_atomically
from fpsolve.io.case.build import build
from fpsolve.io.case.case import Case
from fpsolve.io.case.objects import objects_in
from fpsolve.io.provenance import provenance_of, sha256
from fpsolve.io.tables.columns import TableLike
from fpsolve.io.units import Units
from fpsolve.reports.numbers import DEFAULT_RELIABILITIES
from fpsolve.reports.tables import fleet_sums, provenance_line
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
    rows, reused, bad : int
        How many rows there are, how many were already done, and how many could not be run.
    times : tuple
        The times of the sums. None where each row has its own.
    expected_failures, chance_of_any : tuple of float
        Σ w Q and 1 − Π (1 − Q)^⌊w⌋ (1 − frac(w) Q) over the rows that ran, with cracks taken as independent.
        A row's weight w is 1 unless the table gives it.
    tables : tuple of dict
        The rows, columns and units that were read from the table of rows.
    expected_failures_error : tuple of float
        Σ w · error: the numerical error of the expected failures.
    expected_failures_per_time : tuple
        The expected failures over the time: their mean rate so far. None at time zero, and where the time is None.
    time_unit : str or None
        The unit of the times. None if the case names none, or if the rows set their own.
    warnings : tuple of str
        What a reader of the sums should know.
    provenance : dict
        The `version` of fpsolve, the `overrides`, and the SHA-256 of the `case` and of each of the `tables`.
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
    warnings: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=provenance_of, repr=False)

    def _repr_html_(self) -> str:
        from fpsolve.reports.page import fragment

        count = f"{self.rows} rows, of which {self.reused} were already done."
        return fragment("", [count], [fleet_sums(asdict(self))], self.warnings, provenance_line(self.provenance))


@dataclass
class _Progress:
    reused: int = 0
    digests: dict[str, str] = field(default_factory=dict)
    """Of every table that a row has read."""


@guarding_inputs()
def sweep(
    case: CaseLike,
    folder: PathLike,
    *,
    table: TableLike | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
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
    if workers is not None and (scheduler or not 1 <= workers <= 1024):
        raise InputError("workers must be from 1 to 1024, and has no meaning with a scheduler")
    base, output = open_case(case, overrides), Path(folder)
    units = _units(base)
    rows = Rows.of(table, vary or {}, units, _k_unit(base))
    base = _with_report(base, rows)
    notes = [note for extract in rows.extracts for note in extract.notes]
    warn_of(notes)
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OSError(f"{output} cannot be made a folder: {error.strerror}") from None
    check_folder(output)
    pool = partial(dask_pool, scheduler) if scheduler else partial(local_pool, workers)
    with open_journal(output) as journal:
        progress = _Progress(digests={extract.file: extract.sha256 for extract in rows.extracts})
        for job, outcome in run_all(pool, work, _jobs(base, rows, output, archives, journal, progress)):
            if not isinstance(outcome, Outcome):
                outcome = Outcome({"error": f"{type(outcome).__name__}: {outcome}"})
            entry = {**outcome.entry, "fingerprint": job.fingerprint}
            if outcome.archive is not None:
                write_atomically(output / f"{job.stem}.h5", outcome.archive)
                entry["archive_bytes"] = len(outcome.archive)
            journal.add(job.stem, entry)
        provenance = provenance_of(base, progress.digests)
        bad, times, risks = summarise(base, rows, journal, output, units, provenance)
        of_rows = list(_notes_of_rows(rows, journal, bad))
    warn_of(of_rows)
    expected = tuple(risks.expected().tolist())
    per_time = tuple(count / time if time else None for count, time in zip(expected, times, strict=True))
    return Fleet(
        rows=len(rows),
        reused=progress.reused,
        bad=bad,
        times=times,
        expected_failures=expected,
        chance_of_any=tuple(risks.chance_of_any().tolist()),
        tables=tuple(extract.summary() for extract in rows.extracts),
        expected_failures_error=tuple(risks.expected_error().tolist()),
        expected_failures_per_time=per_time,
        time_unit=None if "units.time" in rows.keys else units.time or None,
        warnings=(*notes, *of_rows),
        provenance=provenance,
    )


def _notes_of_rows(rows: Rows, journal: Journal, bad: int) -> Iterator[str]:
    warned = ((row.name, words) for row in rows if (words := journal.get(row.stem).get("warnings")))
    if first := next(warned, None):
        count = 1 + sum(1 for _ in warned)
        yield f"{count} of the rows came with warnings, which summary.csv lists. For {first[0]}: {first[1]}"
    if bad:
        yield f"{bad} of the rows could not be run, and the fleet's figures leave them out; summary.csv says why"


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


def _jobs(base: Case, rows: Rows, folder: Path, archives: bool, journal: Journal, progress: _Progress) -> Iterator[Job]:
    own = dict(base.tables)
    for row in watch(rows, len(rows), "rows", delay=0.0):
        if row.weight.error:  # The summary reports it. The journal keeps any solution for when the weight is mended.
            continue
        path = folder / f"{row.stem}.h5"
        try:
            # Each row reads its own tables afresh, so that thousands of them are never held together.
            case = replace(base, tables=dict(own)).overridden(row.values).standalone()
            digest = hashlib.sha256(f"{__version__}\n{case.toml()}".encode())
            for name, content in case.tables.items():
                progress.digests[name] = sha256(content)
                digest.update(hashlib.sha256(content).digest())
            done = journal.get(row.stem)
            kept = not archives or (path.is_file() and path.stat().st_size == done.get("archive_bytes"))
            # A function is known only by its name, so it may have changed.
            unchanged = done.get("fingerprint") == digest.hexdigest() and not any(objects_in(case.data))
            if unchanged and "error" not in done and kept:
                progress.reused += 1
                continue
            if archives:
                check_replaceable(path)
        except (InputError, OSError) as error:
            journal.add(row.stem, {"error": str(error)})
            continue
        yield Job(row.stem, digest.hexdigest(), case, archives)
