"""Tables of loads: a spectrum of levels, or a history that is counted into one."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.core.watch import watch
from fpsolve.io import text
from fpsolve.io.case.inputs import RATIO, Inputs
from fpsolve.io.case.schema import TableFile
from fpsolve.io.tables.headers import simple
from fpsolve.io.tables.table import Table
from fpsolve.model.loading import count_cycles

_SPECTRUM = {
    "max": "maximum pmax fmax smax sigmamax maxstress stressmax maximumstress peak",
    "min": "minimum pmin fmin smin sigmamin minstress stressmin minimumstress trough valley",
    "mean": "smean sm sigmam meanstress",
    "amplitude": "amp sa sigmaa stressamplitude alternating",
    "range": "ds dsigma deltas deltasigma stressrange",
    "R": RATIO,
    "count": "counts n cycles occurrences cyclecount numberofcycles noofcycles ncycles cyclesperflight",
    "retardation": "retardationfactor",
}
AGREEMENT = 0.02
"""Two descriptions of one level may differ by this share of it, from rounding."""
MULTIPLIERS = r"scale|factor|multipl|repeat|repetition|\bgain|offset"
CHANNELS = r"channel|^chan|^ch$|gau?ge|gage|sensor|signal|^tag|location|position|station|element|node|kanal"
PASSES = r"flight|run|block|segment|mission|pass|event|file|day|date"
"""Columns that number the parts of a history, in each of which its time may start again."""
_HISTORY = {
    "stress": "load sigma s value stresses loads",
    "time": "t timestamp datetime elapsed elapsedtime seconds sec zeit",
    "index": "point step record sample no nr row",
}
_DATES = ("%d/%m/%Y ", "%m/%d/%Y ", "%d.%m.%Y ", "%Y/%m/%d ", "%d-%m-%Y ", "%d/%m/%y ", "%m/%d/%y ", "")
_CLOCKS = ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%M:%S.%f", "%I:%M:%S %p", "")


def read_spectrum(inputs: Inputs, source: TableFile) -> tuple[Array, Array, Array, Array]:
    """Maximum, minimum, count and retardation."""
    table = inputs.open(source, _SPECTRUM, "max and min, mean and amplitude, or range and R; and count")
    table.refuse_misspelt(["retardation", "count"])
    _refuse_column(table, MULTIPLIERS, "may change the levels, and is not used; apply it in the table")
    if table.has("count") and simple(table.headers[table.index("count")]) == "n":
        for index in table.unnamed:  # N may be only the row's number.
            if re.search("count|cycl|occur|freq|number", table.headers[index], re.IGNORECASE):
                raise InputError(
                    f"{source.file}: either N or {table.headers[index]!r} may be the counts; name one `count`"
                )
    forms = _level_forms(table, inputs)
    if not forms:
        raise InputError(
            f"{source.file} has the columns {', '.join(table.headers)}; "
            "it needs max and min, or mean and amplitude, or range and R"
        )
    high, low = forms[0]
    table.require(low <= high, "min {} is above max {}; swap them", low, high)
    for other in forms[1:]:
        agree = np.abs(floats(other) - [high, low]).max(axis=0) <= AGREEMENT * np.maximum(np.abs(high), np.abs(low))
        table.require(agree, "its columns describe two different cycles; keep one pair of them")
    count = table.numbers("count", "number", inputs.units)
    table.require(count >= 0, "count {} is negative", count)
    slowing = table.numbers("retardation", "number", inputs.units) if table.has("retardation") else 1 + 0 * count
    table.require(slowing >= 0, "retardation {} is negative", slowing)
    _refuse_unlabelled_totals(table, high, low, count)
    return high, low, count, slowing


def _level_forms(table: Table, inputs: Inputs) -> list[tuple[Array, Array]]:
    stress = {
        n: table.numbers(n, inputs.units.load, inputs.units)
        for n in ("max", "min", "mean", "amplitude", "range")
        if table.has(n)
    }
    for name in {"amplitude", "range"} & stress.keys():
        table.require(stress[name] >= 0, name + " {} is negative", stress[name])
    forms = [(stress["max"], stress["min"])] if table.has("max", "min") else []
    half = stress["amplitude"] if table.has("amplitude") else stress["range"] / 2 if table.has("range") else None
    if half is not None and table.has("mean"):
        forms.append((stress["mean"] + half, stress["mean"] - half))
    if forms and table.has("R"):
        forms.append((forms[0][0], forms[0][0] * table.numbers("R", "number", inputs.units)))
    elif table.has("R") and (half is not None or table.has("max")):
        ratio = table.numbers("R", "number", inputs.units)
        table.require((ratio != 1) | (half is None), "R = 1 fixes no stress level; give max and min")
        high = stress["max"] if table.has("max") or half is None else 2 * half / (1 - ratio)
        forms.append((high, high * ratio))
    return forms


def _refuse_column(table: Table, pattern: str, why: str) -> None:
    for index in table.unnamed:
        if re.search(pattern, header := table.headers[index], re.IGNORECASE) and set(table.cells(index)) - {"1", ""}:
            raise InputError(f'{table.file}: column {header!r} {why}, or add ignore = ["{header}"] beside `file`')


def _refuse_unlabelled_totals(table: Table, high: Array, low: Array, count: Array) -> None:
    """A first or last row whose count sums the others', and whose stresses are their extremes, sums or means."""
    for row in (0, -1) if len(count) > 2 else ():
        others = [np.delete(column, row) for column in (high, low, count)]
        summaries: list[Any] = [(np.max, np.min), (np.sum, np.sum), (np.mean, np.mean)]
        alike = any(
            np.allclose([top(others[0]), bottom(others[1])], [high[row], low[row]], rtol=AGREEMENT)
            for top, bottom in summaries
        )
        if alike and count[row] and math.isclose(count[row], others[2].sum()):
            raise table.error(row, "this looks like a row of totals; delete it, or move it if it is a level")


def read_history(inputs: Inputs, source: TableFile) -> tuple[Array, Array, Array, Array]:
    """The rainflow count, in the form of `read_spectrum`."""
    chosen, columns = source.column, dict(_HISTORY)
    columns["stress"] += " force p" * bool(inputs.units.force)
    if isinstance(chosen, str):
        columns["stress"] += " " + simple(re.split(r"[\[(]", chosen)[0])
    table = inputs.open(source, columns, "of stresses", nameless=True, by_number=isinstance(chosen, int))
    column = _column_of_stresses(table, chosen)
    if len(table.gaps) and len(table.headers) == 1:
        raise InputError(
            f"{source.file}, line {table.gaps[0]}: a gap in the history, where a peak may be missing; "
            "fill it, or delete the line"
        )
    _require_one_channel(table, column)
    inputs.notes.extend(_require_order(table, column))
    stresses = table.numbers(column, inputs.units.load, inputs.units)
    del table
    try:
        high, low, count = count_cycles(stresses, lambda points, total: watch(points, total, "counting cycles"))
    except InputError as error:
        raise InputError(f"{source.file}: {error}") from None
    return high, low, count, np.ones(len(count))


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
    """Channels show in a column that is named for them, or in labels such as SG1 and SG2 that take turns."""
    for index in (index for index in table.unnamed if index != stresses):
        named, column = re.search(CHANNELS, simple(header := table.headers[index])), table.columns[index]
        if not named and isinstance(column, np.ndarray):
            continue
        cells = table.cells(index)
        labels = list(dict.fromkeys(cells))
        in_turn = cells[: len(labels)] == labels and all(re.fullmatch(r"[^\W\d]+[\W_]?\d+\w*", own) for own in labels)
        measured = any(re.fullmatch(r"[+-]?\d*[.,]\d+([eE].*)?", own) for own in labels)
        if 1 < len(labels) <= len(cells) / 2 and ((named and not measured) or in_turn):
            raise InputError(
                f"{table.file}: column {header!r} shows several channels in one column ({labels[0]}, {labels[1]}); "
                f'choose one with where = {{ "{header}" = "{labels[0]}" }} beside `file`, or add ignore = ["{header}"]'
            )


def _require_order(table: Table, stresses: int) -> Iterator[str]:
    """Times must rise. A coarse one may repeat while another rises, and any may start again with a new flight."""
    clocks = {}
    for index, name in enumerate(table.names):
        if name in ("time", "index") and index != stresses:
            if (values := _instants(table, index)) is None:
                yield f"{table.file}: column {table.headers[index]!r} is not understood, so its order is not checked"
            else:
                clocks[index] = np.diff(values)
                table.extract.taken[index] = "order", ""
    restarts = np.zeros(len(table.lines) - 1, dtype=bool)
    for index in (
        index for index in table.unnamed if clocks and re.search(PASSES, table.headers[index], re.IGNORECASE)
    ):
        cells = np.asarray(table.cells(index))
        changes = cells[1:] != cells[:-1]
        restarts |= changes & (changes.sum() < len(set(cells)))  # No part comes twice.
    any_rises = np.any([steps > 0 for steps in clocks.values()], axis=0)
    for index, steps in clocks.items():
        # A logger's count of records may start again while its clock goes on.
        led = table.names[index] == "index" and any(table.names[other] == "time" for other in clocks)
        header = table.headers[index].replace("{", "{{").replace("}", "}}")
        table.require(
            np.append(True, (((steps >= 0) | led) & any_rises) | restarts),
            f"column {header!r} does not rise from the row before. Sort the rows; or, if several channels share the "
            f'column of stresses, choose one with `where`; or add ignore = ["{header}"] beside `file`',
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
