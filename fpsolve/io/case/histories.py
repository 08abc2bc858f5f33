"""Reading a history of loads: one channel, in order, which is then counted into a spectrum."""

import re

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.core.watch import watch
from fpsolve.io import text
from fpsolve.io.case.counted import Cycles
from fpsolve.io.case.history_order import refuse_counted_cycles, require_order
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.case.loads import title_cautions
from fpsolve.io.case.schema import TableFile
from fpsolve.io.tables.headers import is_value, simple
from fpsolve.io.tables.mentions import STRESS
from fpsolve.io.tables.table import Table
from fpsolve.model.loading.history import count_cycles

CHANNELS = (
    r"channel|^chan|^ch(no|nr|num\w*|id)?$|gau?ge|gage|sensor|signal|^tag|location|position|station|element|node|kanal"
    r"|^id$|^var(iable)?(name|id)?$|^param(eter)?$"
)
"""Matches the header of a column that says which channel each row belongs to."""
STAGES = r"peak|valley|trough|max|min|high|low|\bup|down|load|hold|phase|segment|event|true|false"
"""Matches the header or the labels of a column that marks the stages of a cycle. They alternate, as channels do."""
_DECIMAL = r"[+-]?\d*[.,]\d+([eE].*)?"
_NUMBERED_NAME = r"[^\W\d]+[\W_]?\d+\w*"
_HISTORY = {
    "stress": "load sigma s value stresses loads",
    "time": "t timestamp datetime elapsed elapsedtime seconds sec zeit",
    "index": "point step record sample no nr row",
}
"""The columns of a history, with their other spellings."""
PLACEHOLDERS = (-999.0, -9999.0, -99999.0, -999.25, -999.9, -9999.9, 9999.0, 99999.0)
"""Data loggers write these numbers for a reading that is missing."""


def read_history(inputs: Inputs, source: TableFile) -> tuple[Cycles, Array]:
    """Read a history of loads, and count its cycles by the rainflow method.

    Returns
    -------
    cycles : Cycles
        The levels. Every retardation is 1.
    sequence : ndarray of int, shape (cycles,)
        The level of each cycle, in order of time.
    """
    chosen = source.column
    columns = dict(_HISTORY)
    if inputs.units.force:
        columns["stress"] += " force p"
    if isinstance(chosen, str):
        without_unit = re.split(r"[\[(]", chosen)[0]
        columns["stress"] += " " + simple(without_unit)
    number = chosen if isinstance(chosen, int) else 0
    table = inputs.open(source, columns, "of stresses", nameless=True, by_number=number)
    refuse_counted_cycles(table, chosen)
    column = _column_of_stresses(table, chosen)
    if len(table.gaps) and len(table.headers) == 1:
        raise InputError(
            f"{source.file}, line {table.gaps[0]}: a gap in the history, where a peak may be missing; "
            "fill it, or delete the line"
        )
    _require_one_channel(table, column)
    inputs.notes.extend(require_order(table, column))
    stresses = table.numbers(column, inputs.units.load, inputs.units)
    inputs.notes.extend(title_cautions(table))
    _refuse_placeholders(table, column, stresses)
    del table  # A long history's text takes much memory, which counting needs.
    try:
        high, low, count, sequence = count_cycles(
            stresses, lambda points, total: watch(points, total, "counting cycles")
        )
    except InputError as error:
        raise InputError(f"{source.file}: {error}") from None
    return Cycles(high, low, count, np.ones(len(count))), sequence


def _refuse_placeholders(table: Table, column: int, stresses: Array) -> None:
    """Refuse a number such as −999, unless real stresses come within a factor of 2 of it."""
    cells = table.columns[column]
    written = cells if isinstance(cells, np.ndarray) else text.to_numbers(cells, table.mark)
    suspect = np.isin(written, PLACEHOLDERS)
    if suspect.any():
        largest_other = np.abs(stresses[~suspect]).max(initial=0.0)
        outlying = suspect & (np.abs(stresses) > 2 * largest_other)
        table.require(~outlying, "{} looks like a mark for a missing reading; correct or delete the row", written)


def _column_of_stresses(table: Table, chosen: str | int | None) -> int:
    """Return the index of the column that the case chooses, or that is named for stress, or that alone is unknown."""
    if isinstance(chosen, int):
        if chosen > len(table.headers):
            raise InputError(f"{table.file} has {len(table.headers)} column(s), and no column {chosen}")
        return chosen - 1
    if chosen:
        return table.index_of_header(chosen)
    if table.has("stress"):
        return table.index("stress")
    others = [index for index, name in enumerate(table.names) if name is None]
    others = [index for index in others if STRESS.search(table.headers[index])] or others
    if len(others) != 1:
        raise InputError(
            f"{table.file} has the columns {', '.join(table.headers)}; "
            'name one "stress", or choose with { file = "…", column = "…" }'
        )
    return others[0]


def _require_one_channel(table: Table, load_column: int) -> None:
    """Refuse a history that mixes channels. They show in a column named for them, or in labels that take turns."""
    counters = [index for index, name in enumerate(table.names) if name == "index"]
    for index in (*table.unnamed, *counters):
        header = table.headers[index]
        named_for_channels = re.search(CHANNELS, simple(header))
        numeric = isinstance(table.columns[index], np.ndarray)
        if index == load_column or (numeric and not named_for_channels):
            continue
        cells = table.cells(index)
        labels = list(dict.fromkeys(cells))
        if not 1 < len(labels) <= len(cells) / 2:
            continue
        # A column headed "gauge" may hold that gauge's readings, and not names of gauges.
        holds_readings = any(re.fullmatch(_DECIMAL, label) for label in labels)
        if (named_for_channels and not holds_readings) or _take_turns(header, cells, labels):
            raise InputError(
                f"{table.file}: column {header!r} shows several channels in one column ({labels[0]}, {labels[1]}); "
                f'choose one with where = {{ "{header}" = "{labels[0]}" }} beside `file`, or add ignore = ["{header}"]'
            )


def _take_turns(header: str, cells: list[str], labels: list[str]) -> bool:
    """Return whether a column's distinct `labels` alternate as those of channels do.

    Numbered names, such as SG1 and SG2, need only start in turn. Other words must keep to their order throughout.
    """
    if cells[: len(labels)] != labels or not all(labels) or any(map(is_value, labels)):
        return False
    if all(re.fullmatch(_NUMBERED_NAME, label) for label in labels):
        return True
    periodic = cells[len(labels) :] == cells[: -len(labels)]
    return periodic and not _marks_stages(header, labels)


def _marks_stages(header: str, labels: list[str]) -> bool:
    """Return whether a column marks the stages of a cycle, such as its peak and its valley."""
    if re.search(STAGES, header, re.IGNORECASE) or set(map(str.upper, labels)) == {"P", "V"}:
        return True
    # "Lower" is more likely the place of a gauge, although it contains "low".
    return all(re.search(STAGES, label, re.IGNORECASE) and "lower" not in label for label in labels)
