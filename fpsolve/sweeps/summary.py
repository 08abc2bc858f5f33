"""The summary of a sweep: summary.csv and summary.png."""

import codecs
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.io.atomic import check_writable, write_atomically
from fpsolve.io.case.case import Case
from fpsolve.io.case.objects import plain
from fpsolve.io.provenance import Provenance
from fpsolve.io.tables.write import as_csv
from fpsolve.io.units import Units
from fpsolve.sweeps.journal import JOURNAL_NAME, Journal
from fpsolve.sweeps.rows import Row, Rows
from fpsolve.sweeps.weights import WEIGHT, Risks

TABLE_NAME = "summary.csv"
FIGURE_NAME = "summary.png"


@dataclass(frozen=True)
class SweepSummary:
    """The numbers of all the rows.

    Attributes
    ----------
    times, reliabilities : tuple
        Those that every row reports, with None in each place where the rows set their own.
    lives : ndarray, shape (rows, reliabilities)
        NaN where a row has none.
    risks : Risks
        Q at each row and time.
    bad : int
        How many rows could not be run.
    due : ndarray of shape (rows,), or None
        Each row's due time, if those were asked for. NaN where a row has none.
    """

    times: tuple[float | None, ...]
    reliabilities: tuple[float | None, ...]
    lives: Array
    risks: Risks
    bad: int
    due: Array | None = None


def check_folder(folder: Path) -> None:
    """Refuse to replace a summary that no sweep wrote, or one to which a user has added columns."""
    table, figure = folder / TABLE_NAME, folder / FIGURE_NAME
    check_writable(table)
    check_writable(figure)
    if _is_summary_table(table):
        return
    # A figure has no header to know it by, but a journal shows that a sweep has used the folder.
    unknown_files = [table] if (folder / JOURNAL_NAME).exists() else [table, figure]
    for path in unknown_files:
        if path.exists() and path.stat().st_size:
            raise InputError(f"{path} exists and is not a sweep's own, so it is left alone; choose another folder")


def _is_summary_table(path: Path) -> bool:
    if not path.exists():
        return False
    content = path.read_bytes().removeprefix(codecs.BOM_UTF8)
    header = content.partition(b"\n")[0].strip()
    return header.startswith(b"row,name,status,") and header.endswith(b",archive,message")


def summarise(base: Case, rows: Rows, journal: Journal, with_due: bool = False) -> SweepSummary:
    """Gather the rows' numbers from the journal."""
    times = _reported(base, rows, "at")
    reliabilities = _reported(base, rows, "reliability")
    probabilities = np.full((len(rows), len(times)), np.nan)
    errors = np.full((len(rows), len(times)), np.nan)
    lives = np.full((len(rows), len(reliabilities)), np.nan)
    weights = np.full(len(rows), np.nan)
    due = np.full(len(rows), np.nan)
    bad = 0
    for index, row in enumerate(rows):
        entry = entry_of(row, journal)
        points = _points(entry, len(times))
        probabilities[index] = [probability for _, probability, _ in points]
        errors[index] = [error for _, _, error in points]
        lives[index] = _lives(entry, len(reliabilities))
        weights[index] = row.weight.value
        due[index] = entry.get("due", {}).get("time")
        bad += "error" in entry
    risks = Risks(probabilities, errors, weights)
    return SweepSummary(times, reliabilities, lives, risks, bad, due if with_due else None)


def write_table(summary: SweepSummary, rows: Rows, journal: Journal, folder: Path) -> None:
    """Write summary.csv, with a line for each row."""
    header = ["row", "name", "status"]
    if rows.weights:
        header.append(WEIGHT)
    header += [*rows.keys, "deterministic_life"]
    header += [f"life_{label}" for label in _labels(summary.reliabilities)]
    for label in _labels(summary.times):
        header += [f"failure_probability_{label}", f"failure_probability_error_{label}"]
    if summary.due is not None:
        header += ["due", "due_error"]
    header += ["archive", "message"]
    write_atomically(folder / TABLE_NAME, as_csv(header, _lines(summary, rows, journal)))


def _lines(summary: SweepSummary, rows: Rows, journal: Journal) -> Iterator[list[Any]]:
    for number, row in enumerate(rows, 1):
        entry = entry_of(row, journal)
        line: list[Any] = [number, row.name, "error" if "error" in entry else "ok"]
        if rows.weights:
            line.append(row.weight.value)
        line += [_cell(row.values.get(key), key) for key in rows.keys]
        line.append(entry.get("deterministic_life"))
        line += _lives(entry, len(summary.reliabilities))
        for _, probability, error in _points(entry, len(summary.times)):
            line += [probability, error]
        if summary.due is not None:
            line += [entry.get("due", {}).get(name) for name in ("time", "error")]
        line.append(f"{row.stem}.h5" if "archive_bytes" in entry else None)
        line.append(entry.get("error") or warnings_of(entry, summary))
        yield line


def warnings_of(entry: dict[str, Any], summary: SweepSummary) -> str:
    """Return a row's warnings, with those about its due time if that was asked for."""
    about_due = entry.get("due", {}).get("message") if summary.due is not None else ""
    return "; ".join(filter(None, [entry.get("warnings"), about_due]))


def draw_figure(
    summary: SweepSummary, base: Case, rows: Rows, units: Units, provenance: Provenance, folder: Path
) -> None:
    """Draw summary.png: the trend of the lives over a grid, or else the ranking of the rows."""
    from fpsolve.reports.figures.canvas import Heading
    from fpsolve.reports.figures.fleet import draw_ranking, draw_trend

    heading = Heading(str(base.data.get("title", "")), provenance)
    path = folder / FIGURE_NAME
    only_a_grid = len(rows.names) == 1 and not rows.columns
    if only_a_grid and np.isfinite(summary.lives).any():
        draw_trend(rows.grid, summary.lives, summary.reliabilities, units, heading, path)
    else:
        names = [rows.label(row) for row in rows]
        weights = summary.risks.weights if rows.weights else None
        risks, varied = summary.risks.probabilities, bool(rows.grid)
        draw_ranking(names, risks, weights, summary.lives, summary.times, units, heading, path, varied)


def entry_of(row: Row, journal: Journal) -> dict[str, Any]:
    return {"error": row.weight.error} if row.weight.error else journal.get(row.stem)


def _lives(entry: dict[str, Any], count: int) -> list[Any]:
    return _padded(entry.get("lives", []), count, None)


def _points(entry: dict[str, Any], count: int) -> list[Any]:
    return _padded(entry.get("points", []), count, (None, None, None))


def _padded(values: list[Any], count: int, blank: Any) -> list[Any]:
    """Cut or pad a list to `count` values."""
    return values[:count] + [blank] * (count - len(values))


def _cell(value: Any, key: str) -> Any:
    value = plain(value, key, describe=True)
    return json.dumps(value, default=str) if isinstance(value, list | dict) else value


def _reported(base: Case, rows: Rows, key: str) -> tuple[float | None, ...]:
    """Return the values of report.`key` that every row reports, or a None for each place if rows set their own."""
    of_the_case = base.data.get("report", {}).get(key, [])
    of_the_rows = {**rows.columns, **rows.grid}.get(f"report.{key}")
    if of_the_rows is None:
        return tuple(value if isinstance(value, int | float) else None for value in of_the_case)
    per_row = [of_the_case if value is None else value for value in of_the_rows]
    return (None,) * max(len(value) if isinstance(value, list) else 1 for value in per_row)


def _labels(values: tuple[float | None, ...]) -> list[str]:
    return [f"#{index}" if value is None else f"at_{value:.12g}" for index, value in enumerate(values, 1)]
