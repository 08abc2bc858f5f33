"""summary.csv and its figure."""

import codecs
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.io.atomic import check_writable, write_atomically
from fpsolve.io.case.case import Case
from fpsolve.io.case.objects import plain
from fpsolve.io.provenance import Provenance
from fpsolve.io.tables.write import as_csv
from fpsolve.io.units import Units
from fpsolve.sweeps.journal import Journal
from fpsolve.sweeps.rows import Rows
from fpsolve.sweeps.weights import WEIGHT, Risks


def check_folder(folder: Path) -> None:
    """Refuse to replace a summary that no sweep wrote, or one to which a user has added columns."""
    table, figure = folder / "summary.csv", folder / "summary.png"
    for path in (table, figure):
        check_writable(path)
    header = table.read_bytes().removeprefix(codecs.BOM_UTF8).partition(b"\n")[0].strip() if table.exists() else b""
    own = header.startswith(b"row,name,status,") and header.endswith(b",archive,message")
    for path in (table, figure):
        if (
            path.exists()
            and path.stat().st_size
            and not own
            and (path == table or not (folder / "journal.jsonl").exists())
        ):
            raise InputError(f"{path} exists and is not a sweep's own, so it is left alone; choose another folder")


def summarise(
    base: Case, rows: Rows, journal: Journal, folder: Path, units: Units, provenance: Provenance
) -> tuple[int, tuple[float | None, ...], Risks]:
    """Write both files. Returns the number of bad rows, the times, and the rows' risks."""
    times, reliabilities = (_asked(base, rows, key) for key in ("at", "reliability"))
    risks, lives = np.full((len(rows), len(times)), np.nan), np.full((len(rows), len(reliabilities)), np.nan)
    errors, weights = np.full_like(risks, np.nan), np.full(len(rows), np.nan)
    bad = np.zeros(len(rows), dtype=bool)

    def lines() -> Iterator[list[Any]]:
        for index, row in enumerate(rows):
            entry: dict[str, Any] = {"error": row.weight.error} if row.weight.error else journal.get(row.stem)
            bad[index] = "error" in entry
            points = [*entry.get("points", []), *[[None] * 3] * len(times)][: len(times)]
            found = [*entry.get("lives", []), *[None] * len(reliabilities)][: len(reliabilities)]
            risks[index], lives[index] = [point[1] for point in points], found
            errors[index], weights[index] = [point[2] for point in points], row.weight.value
            values = [plain(row.values.get(key), key, describe=True) for key in rows.keys]
            yield [
                index + 1,
                row.name,
                "error" if bad[index] else "ok",
                *([row.weight.value] if rows.weights else []),
                *(json.dumps(value, default=str) if isinstance(value, list | dict) else value for value in values),
                entry.get("deterministic_life"),
                *found,
                *(value for point in points for value in point[1:]),
                f"{row.stem}.h5" if "archive_bytes" in entry else None,
                entry.get("error") or entry.get("warnings"),
            ]

    header = ["row", "name", "status", *([WEIGHT] if rows.weights else []), *rows.keys, "deterministic_life"]
    header += [f"life_{label}" for label in _labels(reliabilities)]
    header += [f"failure_probability{part}_{label}" for label in _labels(times) for part in ("", "_error")]
    write_atomically(folder / "summary.csv", as_csv([*header, "archive", "message"], lines()))

    from fpsolve.reports.figures.canvas import Heading
    from fpsolve.reports.figures.fleet import draw_ranking, draw_trend

    heading, figure = Heading(str(base.data.get("title", "")), provenance), folder / "summary.png"
    only_a_grid = len(rows.names) == 1 and not rows.columns
    if only_a_grid and np.isfinite(lives).any():
        draw_trend(rows.grid, lives, reliabilities, units, heading, figure)
    else:
        names = [row.name for row in rows]
        draw_ranking(names, risks, weights if rows.weights else None, lives, times, units, heading, figure)
    return int(bad.sum()), times, Risks(risks, errors, weights)


def _asked(base: Case, rows: Rows, key: str) -> tuple[float | None, ...]:
    """The times or reliabilities that every row reports, or a None for each place if rows set their own."""
    asked = base.data.get("report", {}).get(key, [])
    own = {**rows.columns, **rows.grid}.get(f"report.{key}")
    if own is None:
        return tuple(value if isinstance(value, int | float) else None for value in asked)
    return (None,) * max(len(asked) if value is None else len(value) if isinstance(value, list) else 1 for value in own)


def _labels(values: tuple[float | None, ...]) -> list[str]:
    return [f"#{index}" if value is None else f"at_{value:.12g}" for index, value in enumerate(values, 1)]
