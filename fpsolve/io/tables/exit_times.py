"""Tables of the times at which paths left, and of the way by which each did."""

from dataclasses import replace

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.fitting.exit_times import ANY_WAY, NOT_LEFT, WAYS, ExitTimes
from fpsolve.io.case.inputs import time_column, times_in
from fpsolve.io.tables.columns import TableLike, content_of
from fpsolve.io.tables.headers import Wanted
from fpsolve.io.tables.measurements import (
    CRACKED,
    INITIATION_COLUMNS,
    INTACT,
    counts_in,
    entries_in,
    initiated_in,
    record_namer,
)
from fpsolve.io.tables.reader import read_table
from fpsolve.io.tables.table import MISSING_VALUES, Extract, Table
from fpsolve.io.units import Units, time_unit

_COLUMNS = {**INITIATION_COLUMNS, "exit": "exits way side boundary bound choice outcome"}
_OUTCOMES = {
    **{name: way for way, name in enumerate(WAYS)},
    "limit": WAYS.index("upper"),
    **dict.fromkeys(("yes", "true", *CRACKED), ANY_WAY),
    **dict.fromkeys(("no", "false", "none", "-", *MISSING_VALUES, *INTACT), NOT_LEFT),
}
"""The words of the column `exit`. It takes no 0 or 1, which may as well be two ways as say whether a path left."""


def read_exit_times(data: TableLike, units: Units) -> tuple[ExitTimes, Extract]:
    """Read when paths left, or were last seen not to have.

    Parameters
    ----------
    data : TableLike
        A table with a column of times. It may have `exit`, or `failed` or `censored` in its place, `entry` and `count`.
    units : Units
        The case's units, to which the times are converted. If it has no unit of time, they are taken as they stand.

    Returns
    -------
    records : ExitTimes
        The rows whose count is not zero.
    extract : Extract
        What was taken from the table.
    """
    table = read_table(*content_of(data, "exits"), Wanted(record_namer(_COLUMNS), "time and exit"))
    table.refuse_misspelt(["exit", "entry", "count"])
    if table.has("last_clear"):
        raise InputError(f"{table.file}: an exit must have its exact time, so `last_clear` cannot be used; delete it")
    times = times_in(table, units) if units.time else _times_as_they_stand(table, units)
    if not units.time and table.has("entry"):
        table = _with_entries_as_they_stand(table, units)
    table.require(times > 0, "time {} is not positive", times)
    outcomes = _outcomes(table)
    counts = counts_in(table, units)
    entries = entries_in(table, units, times, outcomes != NOT_LEFT)
    table.extract.notes += table.extract.unused_columns()
    kept = (counts > 0) & (entries < times)  # A path that was watched for no time adds nothing.
    return ExitTimes(times[kept], outcomes[kept], counts[kept], table.lines[kept], entries[kept]), table.extract


def _times_as_they_stand(table: Table, units: Units) -> Array:
    """Return the times for a case with no unit of time. Its parameters are then in the table's unit."""
    name, unit = time_column(table, units)
    if not unit:
        return times_in(table, units)
    table.extract.notes.append(
        f"{table.file}: the case has no units.time, so the times are taken as they stand, "
        f"and the parameters are for times in {unit}"
    )
    without_units = replace(table, units=[""] * len(table.units))
    return without_units.numbers(name, "number", units)


def _with_entries_as_they_stand(table: Table, units: Units) -> Table:
    """Drop the unit of the entries, which a case with no unit of time cannot convert, if it is that of the times."""
    index = table.index("entry")
    if time_unit(table.units[index]) != time_unit(time_column(table, units)[1]):
        return table
    return replace(table, units=["" if column == index else unit for column, unit in enumerate(table.units)])


def _outcomes(table: Table) -> Array:
    """Return each row's outcome, shaped (row,)."""
    says_whether = table.has("initiated") or table.has("censored")
    if not table.has("exit"):
        if says_whether:
            return np.where(initiated_in(table), ANY_WAY, NOT_LEFT)
        _refuse_hidden_outcomes(table)
        table.extract.notes.append(
            f"{table.file} has no column `exit`, so every path is taken to have left at its time"
        )
        return np.full(len(table.lines), ANY_WAY)

    words = [word.strip().lower() for word in table.words("exit")]
    for row, word in enumerate(words):
        if word not in _OUTCOMES:
            raise table.error(
                row,
                f"exit {word!r:.40} is not known; write lower, upper or rate, "
                "`yes` if the way is not known, or nothing if the path had not left",
            )
    outcomes = np.array([_OUTCOMES[word] for word in words])
    if says_whether:
        agree = initiated_in(table) == (outcomes != NOT_LEFT)
        table.require(agree, "two columns disagree on whether the path left; correct or delete one")
    return outcomes


def _refuse_hidden_outcomes(table: Table) -> None:
    """Refuse an unknown column that may say which paths left. Taking them all to have left would bias the fit."""
    for index in table.unnamed:
        if {cell.strip().lower() for cell in table.cells(index)} <= {"0", "1", *_OUTCOMES}:
            raise InputError(
                f"{table.file}: column {table.headers[index]!r} may say how or whether each path left; "
                "head it `exit`, `failed` or `censored`, or delete it"
            )
