"""Reading a history of loads: one channel, in order, which is then counted into a spectrum."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.core.watch import watch
from fpsolve.io import text
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.loads import AGREEMENT, title_cautions
from fpsolve.io.case.schema import TableFile
from fpsolve.io.tables.headers import is_value, numbered_header, simple, spaced
from fpsolve.io.tables.table import Table
from fpsolve.model.loading.history import count_cycles

CHANNELS = (
    r"channel|^chan|^ch(no|nr|num\w*|id)?$|gau?ge|gage|sensor|signal|^tag|location|position|station|element|node|kanal"
    r"|^id$|^var(iable)?(name|id)?$|^param(eter)?$"
)
STAGES = r"peak|valley|trough|max|min|high|low|\bup|down|load|hold|phase|segment|event|true|false"
"""In the header or the labels of a column that marks the stages of one channel, which also take turns."""
CLOCKS = r"time|zeit|temps|clock|\butc\b"
COARSE_CLOCKS = r"\b(date|datum|hours?|cycles?|seq|sequence)\b"
"""Columns that must not fall, but may stay the same over many rows."""
DURATIONS = r"delta|\bd ?t|hold|dwell|rise|ramp|duration|step|interval|increment|zone|times\b|\bper\b|remain"
"""In the header of a time that is not a clock's."""
MOSTLY = 0.9
"""A nameless column that rises in this share of its steps is a clock. A load falls about as often as it rises."""
PASSES = r"flight|run|block|segment|mission|pass|event|file|day|date|datum|cycle|hour"
"""Columns that number the parts of a history, in each of which its time may start again."""
_HISTORY = {
    "stress": "load sigma s value stresses loads",
    "time": "t timestamp datetime elapsed elapsedtime seconds sec zeit",
    "index": "point step record sample no nr row",
}
_DATES = ("%d/%m/%Y ", "%m/%d/%Y ", "%d.%m.%Y ", "%Y/%m/%d ", "%d-%m-%Y ", "%d/%m/%y ", "%m/%d/%y ", "")
_CLOCKS = ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%M:%S.%f", "%I:%M:%S %p", "")
PLACEHOLDERS = (-999.0, -9999.0, -99999.0, -999.25, -999.9, -9999.9, 9999.0, 99999.0)
"""What loggers write for a reading that is missing."""


def read_history(inputs: Inputs, source: TableFile) -> tuple[Array, Array, Array, Array]:
    """The rainflow count, in the form of `read_spectrum`."""
    chosen, columns = source.column, dict(_HISTORY)
    columns["stress"] += " force p" * bool(inputs.units.force)
    if isinstance(chosen, str):
        columns["stress"] += " " + simple(re.split(r"[\[(]", chosen)[0])
    number = chosen if isinstance(chosen, int) else 0
    table = inputs.open(source, columns, "of stresses", nameless=True, by_number=number)
    column = _column_of_stresses(table, chosen)
    if len(table.gaps) and len(table.headers) == 1:
        raise InputError(
            f"{source.file}, line {table.gaps[0]}: a gap in the history, where a peak may be missing; "
            "fill it, or delete the line"
        )
    _require_one_channel(table, column)
    inputs.notes.extend(_require_order(table, column))
    stresses = table.numbers(column, inputs.units.load, inputs.units)
    inputs.notes.extend(title_cautions(table))
    _refuse_placeholders(table, column, stresses)
    del table
    try:
        high, low, count = count_cycles(stresses, lambda points, total: watch(points, total, "counting cycles"))
    except InputError as error:
        raise InputError(f"{source.file}: {error}") from None
    return high, low, count, np.ones(len(count))


def _refuse_placeholders(table: Table, column: int, stresses: Array) -> None:
    """Such a number is a stress after all if others come near it."""
    own = table.columns[column]
    written = own if isinstance(own, np.ndarray) else text.to_numbers(own, table.mark)
    suspect = np.isin(written, PLACEHOLDERS)
    if suspect.any():
        alone = suspect & (np.abs(stresses) > 2 * np.abs(stresses[~suspect]).max(initial=0.0))
        table.require(~alone, "{} looks like a mark for a missing reading; correct or delete the row", written)


def _column_of_stresses(table: Table, chosen: str | int | None) -> int:
    if isinstance(chosen, int):
        if chosen > len(table.headers):
            raise InputError(f"{table.file} has {len(table.headers)} column(s), and no column {chosen}")
        return chosen - 1
    if chosen or table.has("stress"):
        return table.headed(chosen) if chosen else table.index("stress")
    others = [index for index, name in enumerate(table.names) if name is None]
    if len(others) != 1:
        raise InputError(
            f"{table.file} has the columns {', '.join(table.headers)}; "
            'name one "stress", or choose with { file = "…", column = "…" }'
        )
    return others[0]


def _require_one_channel(table: Table, stresses: int) -> None:
    """Channels show in a column that is named for them, or in a few labels that take turns."""
    counters = [index for index, name in enumerate(table.names) if name == "index"]
    for index in (index for index in (*table.unnamed, *counters) if index != stresses):
        named, column = re.search(CHANNELS, simple(header := table.headers[index])), table.columns[index]
        if not named and isinstance(column, np.ndarray):
            continue
        cells = table.cells(index)
        labels = list(dict.fromkeys(cells))
        measured = any(re.fullmatch(r"[+-]?\d*[.,]\d+([eE].*)?", own) for own in labels)
        if 1 < len(labels) <= len(cells) / 2 and ((named and not measured) or _take_turns(header, cells, labels)):
            raise InputError(
                f"{table.file}: column {header!r} shows several channels in one column ({labels[0]}, {labels[1]}); "
                f'choose one with where = {{ "{header}" = "{labels[0]}" }} beside `file`, or add ignore = ["{header}"]'
            )


def _take_turns(header: str, cells: list[str], labels: list[str]) -> bool:
    """Names such as SG1 and SG2 need only start in turn. Other words must keep to it."""
    if cells[: len(labels)] != labels or not all(labels) or any(map(is_value, labels)):
        return False
    if all(re.fullmatch(r"[^\W\d]+[\W_]?\d+\w*", label) for label in labels):
        return True
    staged = re.search(STAGES, header, re.IGNORECASE) or set(map(str.upper, labels)) == {"P", "V"}
    staged = staged or all(re.search(STAGES, label, re.IGNORECASE) and "lower" not in label for label in labels)
    return not staged and cells[len(labels) :] == cells[: -len(labels)]


def _clock_kind(table: Table, index: int) -> str | None:
    """Which of "time", "index", "coarse" and "nameless" a column is, if it may give the order of the rows."""
    name, header = table.names[index], table.headers[index]
    if name is not None:
        return name if name in ("time", "index") else None
    if index == 0 and header == numbered_header(0):
        return "nameless"
    words = spaced(header).replace("_", " ").lower()
    if re.search(DURATIONS, words):
        return None
    return "time" if re.search(CLOCKS, words) else "coarse" if re.search(COARSE_CLOCKS, words) else None


def _is_like_a_clock(values: Array) -> bool:
    """Whether they mostly rise, or would tick evenly once they were sorted."""
    ticks, repeats = np.unique(values, return_counts=True)
    steps = np.diff(ticks)
    brief = np.ptp(repeats) == 0 and repeats[0] <= len(steps)  # The number of a flight stays for longer.
    even = brief and len(steps) > 1 and np.allclose(steps, steps[0], rtol=AGREEMENT, atol=0)
    return bool(even or np.mean(np.diff(values) > 0) >= MOSTLY)


def _require_order(table: Table, stresses: int) -> Iterator[str]:
    """Times must rise. A coarse one may repeat while another rises, and any may start again with a new flight."""
    kinds = {index: _clock_kind(table, index) for index in range(len(table.names)) if index != stresses}
    clocks: dict[int, Array] = {}
    for index in (index for index, kind in kinds.items() if kind and len(table.lines) > 1):
        header, nameless = table.headers[index], kinds[index] == "nameless"
        if (values := _instants(table, index)) is None:
            _refuse_strays(table, index)
            if not nameless:
                yield f"{table.file}: column {header!r} is not understood, so its order is not checked"
        elif not nameless or _is_like_a_clock(values):
            clocks[index] = np.diff(values)
            table.extract.taken[index] = "order", ""
        elif (np.diff(values) < 0).any():
            yield f"{table.file}: {header} does not rise. If it is the time, sort the rows; they are read as they stand"
    restarts = _restarts(table) if clocks else {}
    any_rises = np.any([steps > 0 for steps in clocks.values()], axis=0)
    for index, steps in clocks.items():
        # A logger's count of records may start again while its clock goes on.
        led = kinds[index] == "index" and any(kinds[other] == "time" for other in clocks)
        ordered = ((steps >= 0) | led) & (any_rises | (kinds[index] == "coarse"))
        excused = np.any([starts for other, starts in restarts.items() if other != index], axis=0)
        header = table.headers[index].replace("{", "{{").replace("}", "}}")
        table.require(
            np.append(True, ordered | excused),
            f"column {header!r} does not rise from the row before. Sort the rows; or, if several channels share the "
            f'column of stresses, choose one with `where`; or add ignore = ["{header}"] beside `file`',
        )


def _restarts(table: Table) -> dict[int, Array]:
    """For each column that numbers the parts of a history, the steps at which a new one starts."""
    restarts = {}
    for index in table.unnamed:
        header = table.headers[index]
        if re.search(PASSES, header, re.IGNORECASE) and _clock_kind(table, index) != "time":
            cells = np.asarray(table.cells(index))
            changes = cells[1:] != cells[:-1]
            # No part comes twice, and a column that changes at every row numbers the rows and not parts.
            restarts[index] = changes & (changes.sum() < len(set(cells))) & (not changes.all())
    return restarts


def _refuse_strays(table: Table, index: int) -> None:
    """A row with no time, where most have one, is likely a footer such as "Mean"."""
    cells, header = table.cells(index), table.headers[index]
    strays = [row for row, cell in enumerate(cells) if not is_value(cell)]
    if 0 < len(strays) <= len(cells) / 2:
        raise table.error(
            strays[0],
            f"{cells[strays[0]]!r} in column {header!r} is not a time, so this may be no part of the history; "
            f'correct or delete the row, or add ignore = ["{header}"] beside `file`',
        )


def _instants(table: Table, index: int) -> Array | None:
    """Numbers, or dates and times. Of the ways to read an ambiguous date, one in which they rise is taken."""
    column = table.columns[index]
    values = column if isinstance(column, np.ndarray) else text.to_numbers(column, table.mark)
    if np.isfinite(values).all():
        return values
    readers: list[Callable[[str], datetime]] = [
        datetime.fromisoformat,
        *(partial(_read_as, (date + clock).strip()) for date in _DATES for clock in _CLOCKS),
    ]
    readings = []
    for reader in readers:
        with suppress(ValueError, TypeError):
            first = reader(str(column[0]))
            readings.append(floats([(reader(str(cell)) - first).total_seconds() for cell in column]))
            if (np.diff(readings[-1]) >= 0).all():
                return readings[-1]
    return readings[0] if readings else None


def _read_as(form: str, cell: str) -> datetime:
    return datetime.strptime(cell, form)
