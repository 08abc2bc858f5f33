"""Checking that the rows of a load history are in order of time, by any column that shows their order."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Literal

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.io import text
from fpsolve.io.tables.headers import is_value, numbered_header, spaced
from fpsolve.io.tables.table import Table

ClockKind = Literal["time", "index", "coarse", "nameless"]
"""A column that shows the order of the rows is a time, a counter of rows, a coarse time, or a headless first column."""

CLOCKS = r"time|zeit|temps|clock|\butc\b"
"""Matches the header of a time."""
COARSE_CLOCKS = r"\b(date|datum|hours?|cycles?|seq|sequence)\b"
"""Matches the header of a column that must not fall, but may stay the same over many rows."""
DURATIONS = r"delta|\bd ?t|hold|dwell|rise|ramp|duration|step|interval|increment|zone|times\b|\bper\b|remain"
"""Matches the header of a duration, such as "hold time", which need not rise."""
PASSES = r"flight|run|block|segment|mission|pass|event|file|day|date|datum|cycle|hour"
"""Matches the header of a column that numbers the parts of a history, in each of which the time may start again."""
PART_NUMBERS = [part + number for part in PASSES.split("|") for number in ("", " no", " number")]
"""The headers of such a column that can mean nothing else."""
COUNTED = r"\b(ranges?|amplitudes?|ampl?|schwingbreite)\b|(^|\s)([Δ∆]|d|delta) ?(σ|s|sigma|stress)\b|^(s|σ|sigma) ?a\b"
"""Matches the header of the ranges or amplitudes of cycles."""
RISING_SHARE = 0.9
"""A nameless column that rises in this share of its steps is a clock. A load falls about as often as it rises."""
EVEN_STEPS = 0.02
"""The steps of an even clock may differ by this share, because its times are rounded."""
_DATE_FORMATS = ("%d/%m/%Y ", "%m/%d/%Y ", "%d.%m.%Y ", "%Y/%m/%d ", "%d-%m-%Y ", "%d/%m/%y ", "%m/%d/%y ", "")
_TIME_FORMATS = ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%M:%S.%f", "%I:%M:%S %p", "")


def refuse_counted_cycles(table: Table, chosen: str | int | None) -> None:
    """Refuse ranges or amplitudes as a history: counting them again would find only the differences between them.

    `chosen` is the case's choice of a column. A signal that is headed "amplitude" is told by its negative values.
    """
    if chosen:
        candidates = [chosen - 1 if isinstance(chosen, int) else table.index_of_header(chosen)]
    else:
        candidates = [] if table.has("stress") else table.unnamed
    for index, header in enumerate(table.headers):
        if index not in candidates or not re.search(COUNTED, spaced(header).replace("_", " "), re.IGNORECASE):
            continue
        if not any(cell.startswith("-") for cell in table.cells(index)):
            raise InputError(
                f"{table.file}: column {header!r} holds cycles that are already counted, and not a history; give the "
                "file as loading.spectrum. If it does hold the load at each instant, head it `stress`"
            )


def require_order(table: Table, load_column: int) -> Iterator[str]:
    """Refuse a history whose rows are out of order, and yield a warning for each column that cannot be checked."""
    if len(table.lines) < 2:
        return
    clocks: dict[int, tuple[ClockKind, Array]] = {}
    for index, header in enumerate(table.headers):
        kind = _clock_kind(table, index)
        if kind is None or index == load_column:
            continue
        times = _instants(table, index)
        if times is None:
            _refuse_rows_without_time(table, index)
            if kind != "nameless":
                yield f"{table.file}: column {header!r} is not understood, so its order is not checked"
        elif kind != "nameless" or _is_like_a_clock(times):
            clocks[index] = kind, np.diff(times)
            table.extract.taken[index] = "order", ""
        elif (np.diff(times) < 0).any():
            yield f"{table.file}: {header} does not rise. If it is the time, sort the rows; they are read as they stand"
    if clocks:
        _require_rising(table, clocks)


def _require_rising(table: Table, clocks: dict[int, tuple[ClockKind, Array]]) -> None:
    """Refuse the first row at which a clock falls, or at which no clock rises.

    `clocks` gives the kind of each column and its steps, with the shape (rows − 1,). A coarse clock may stand still,
    and any clock may start again with a new flight.
    """
    restarts = _restarts(table)
    any_rises = np.any([steps > 0 for _, steps in clocks.values()], axis=0)
    has_time = any(kind == "time" for kind, _ in clocks.values())
    for index, (kind, steps) in clocks.items():
        may_fall = kind == "index" and has_time  # A logger's counter may wrap round while its clock goes on.
        may_stand = kind == "coarse"
        ordered = ((steps >= 0) | may_fall) & (any_rises | may_stand)
        restarted = np.any([starts for other, starts in restarts.items() if other != index], axis=0)
        header = table.headers[index].replace("{", "{{").replace("}", "}}")
        table.require(
            np.append(True, ordered | restarted),
            f"column {header!r} does not rise from the row before. Sort the rows; or, if several channels share the "
            f'column of stresses, choose one with `where`; or add ignore = ["{header}"] beside `file`',
        )


def _clock_kind(table: Table, index: int) -> ClockKind | None:
    """Return which kind of clock a column is by its header, or None if it says nothing about the order of the rows."""
    name, header = table.names[index], table.headers[index]
    if name == "time":
        return "time"
    if name is not None:
        return "index" if name == "index" else None
    if index == 0 and header == numbered_header(0):
        return "nameless"
    words = spaced(header).replace("_", " ").lower()
    if re.search(DURATIONS, words):
        return None
    if re.search(CLOCKS, words):
        return "time"
    return "coarse" if re.search(COARSE_CLOCKS, words) else None


def _is_like_a_clock(values: Array) -> bool:
    """Return whether some values mostly rise, or would be evenly spaced once they were sorted."""
    if np.mean(np.diff(values) > 0) >= RISING_SHARE:
        return True
    ticks, repeats = np.unique(values, return_counts=True)
    steps = np.diff(ticks)
    # The numbers of flights are evenly spaced too, but each stays for many rows.
    seldom_repeated = np.ptp(repeats) == 0 and repeats[0] <= len(steps)
    return bool(seldom_repeated and len(steps) > 1 and np.allclose(steps, steps[0], rtol=EVEN_STEPS, atol=0))


def _restarts(table: Table) -> dict[int, Array]:
    """Return, for each column that numbers the parts of a history, whether a new part starts at each step."""
    restarts = {}
    for index in table.unnamed:
        if re.search(PASSES, table.headers[index], re.IGNORECASE) and _clock_kind(table, index) != "time":
            cells = np.asarray(table.cells(index))
            changes = cells[1:] != cells[:-1]
            each_part_once = changes.sum() < len(set(cells))
            numbers_rows = changes.all()
            restarts[index] = changes & (each_part_once and not numbers_rows)
            if restarts[index].any() and table.extract.columns[index].words in PART_NUMBERS:
                table.extract.taken[index] = "order", ""
    return restarts


def _refuse_rows_without_time(table: Table, index: int) -> None:
    """Refuse a row that has no time when most rows have one. It is likely a footer, such as "Mean"."""
    cells, header = table.cells(index), table.headers[index]
    rows = [row for row, cell in enumerate(cells) if not is_value(cell)]
    if 0 < len(rows) <= len(cells) / 2:
        raise table.error(
            rows[0],
            f"{cells[rows[0]]!r} in column {header!r} is not a time, so this may be no part of the history; "
            f'correct or delete the row, or add ignore = ["{header}"] beside `file`',
        )


def _instants(table: Table, index: int) -> Array | None:
    """Return a column of numbers, dates or times of day as numbers, or None if it is none of those.

    Dates become seconds from the first row. If they can be read in several formats, one in which they rise is taken.
    """
    column = table.columns[index]
    values = column if isinstance(column, np.ndarray) else text.to_numbers(column, table.mark)
    if np.isfinite(values).all():
        return values
    parsers: list[Callable[[str], datetime]] = [datetime.fromisoformat]
    parsers += [partial(_parse_as, (date + time).strip()) for date in _DATE_FORMATS for time in _TIME_FORMATS]
    candidates = []
    for parse in parsers:
        with suppress(ValueError, TypeError):
            first = parse(str(column[0]))
            seconds = floats([(parse(str(cell)) - first).total_seconds() for cell in column])
            if (np.diff(seconds) >= 0).all():
                return seconds
            candidates.append(seconds)
    return candidates[0] if candidates else None


def _parse_as(form: str, cell: str) -> datetime:
    return datetime.strptime(cell, form)
