"""Tables of measured crack lengths, and of the times at which cracks initiated.

A table of lengths is long or wide. A long one has a row for each reading, with its specimen, time and length. A wide
one has a column of times or of lengths that all specimens share, and a column for each specimen.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.dwell import start_of_growth
from fpsolve.fitting.initiation import Records
from fpsolve.fitting.specimens import Specimen
from fpsolve.io.case.inputs import LENGTH, TIMES, refuse_other_dimensions, time_column, times_in
from fpsolve.io.tables.columns import TableLike, content_of
from fpsolve.io.tables.conditions import Cycle, SpecimenConditions, conditions_of, refuse_other_loads
from fpsolve.io.tables.headers import ColumnNamer, Wanted, column_namer, simple
from fpsolve.io.tables.reader import read_table
from fpsolve.io.tables.specimen_columns import (
    is_tip_to_tip,
    specimen_columns,
    with_lettered_specimens,
    with_measured_length,
)
from fpsolve.io.tables.table import Extract, Table
from fpsolve.io.units import Units, time_unit

READING_ERROR = 0.1
"""A reading may fall short of an earlier one by this share of its length. More is taken for a mistake in the table."""
_READING_COLUMNS = {
    "specimen": " ".join(
        noun + suffix
        for noun in ("specimen", "spec", "panel", "part", "test", "sample", "coupon", "serial")
        for suffix in ("", "id", "no", "nr", "number", "name")
    )
    + " id name",
    "length": f"{LENGTH} depth crackdepth",
    **TIMES,
}

INITIATION_COLUMNS = {
    **TIMES,
    "time": "t age stop end stoptime endtime",
    "initiated": "event cracked started observed status failed",
    "censored": "runout",
    "last_clear": "clear",
    "entry": "entered entrytime entryage ageatentry timeatentry start starttime startage truncation lefttruncation",
    "count": "counts number frequency freq weight weights quantity qty parts specimens",
}
YES = ("1", "1.0", "yes", "y", "true")
NO = ("0", "0.0", "no", "n", "false")
CRACKED = ("failed", "failure", "fail", "cracked", "initiated")
INTACT = ("censored", "suspended", "suspension", "survived", "runout", "run-out", "uncracked", "no crack", "intact")
_AT_ENTRY = re.compile(r"(?P<unit>.+?)[ _]+(at|on)[ _]+(entry|start)", re.IGNORECASE)
_HEADER_OF_COUNTS = re.compile(r"count|numberof|^no?of|^num|freq|weight|quantit|qty|multiplic")


class _Readings(NamedTuple):
    """The readings of one specimen, in the table's order. Each array has the shape (readings,)."""

    rows: Array
    """The indices of the table's rows."""
    times: Array
    lengths: Array


def read_specimens(
    data: TableLike, units: Units, cycle_rate: float, case_cycle: Cycle | None = None, geometry: Mapping[str, Any] = {}
) -> tuple[list[Specimen], list[SpecimenConditions], Extract]:
    """Read the crack lengths of specimens from a long or a wide table.

    Parameters
    ----------
    data : TableLike
        A file, or a table in memory.
    units : Units
        The case's units, to which the readings are converted.
    cycle_rate : float
        The number of cycles in one unit of the case's time.
    case_cycle : (float, float), optional
        The maximum and minimum of the case's loading, if its amplitude is constant.
    geometry : mapping, optional
        The case's [geometry], which the table must not contradict.

    Returns
    -------
    specimens : list of Specimen
        Those with two readings or more, as lengths against cycles.
    tests : list of SpecimenConditions
        The distinct test conditions. Each specimen's `test` is an index into this list.
    extract : Extract
        What was taken from the table, with notes on what was left out.
    """
    wanted = Wanted(column_namer(_READING_COLUMNS), "specimen, length and cycles")
    table = with_measured_length(with_lettered_specimens(read_table(*content_of(data, "readings"), wanted)))
    conditions: dict[str, SpecimenConditions] = {}
    if _has_times(table) and table.has("length"):
        by_name = _long_readings(table, units)
        rows = {name: readings.rows for name, readings in by_name.items()}
        conditions = conditions_of(table, units, rows, case_cycle)
        refuse_other_dimensions(table, geometry, units)
    elif (columns := specimen_columns(table)) and not table.has("specimen"):
        by_name = _wide_readings(table, units, columns)
    else:
        raise InputError(f"{table.file} has the columns {', '.join(table.headers)}; it needs both length and cycles")

    specimens: list[Specimen] = []
    tests: list[SpecimenConditions] = []
    for name, readings in by_name.items():
        if len(readings.rows) < 2:
            table.extract.notes.append(f"specimen {name} has fewer than two readings and is left out")
            continue
        test = conditions.get(name, SpecimenConditions())
        if test not in tests:
            tests.append(test)
        readings = _in_order_of_time(readings)
        _check_readings(table, name, readings)
        readings = _after_dwell(table, name, readings)
        specimens.append(Specimen(name, readings.times * cycle_rate, readings.lengths, test=tests.index(test)))
    if not specimens:
        raise InputError(f"{table.file} has no specimen with two readings")
    table.extract.notes += table.extract.unused_columns()
    return specimens, tests, table.extract


def _has_times(table: Table) -> bool:
    return any(map(table.has, TIMES))


def _lengths_in(table: Table, index: int, units: Units, gaps: bool = False) -> Array:
    """Return a column of crack lengths, shaped (rows,). One that is measured from tip to tip is halved."""
    lengths = table.numbers(index, "length", units, gaps=gaps)
    if not is_tip_to_tip(table, index):
        return lengths
    table.extract.notes.append(f"{table.file}: column {table.headers[index]!r} runs from tip to tip, so it is halved")
    return lengths / 2


def _after_dwell(table: Table, name: str, readings: _Readings) -> _Readings:
    """Leave out, with a warning, the readings from before the crack began to grow."""
    start = start_of_growth(readings.times, readings.lengths)
    if start:
        table.extract.notes.append(
            f"{table.file}: the crack of specimen {name} sat still, or grew far too slowly for its later readings, "
            f"until line {table.lines[readings.rows[start]]}. Its growth is counted from there"
        )
    return _Readings(*(column[start:] for column in readings))


def _long_readings(table: Table, units: Units) -> dict[str, _Readings]:
    times = times_in(table, units)
    lengths = _lengths_in(table, table.index("length"), units)
    names = np.asarray(table.words("specimen") if table.has("specimen") else ["1"] * len(times))
    table.require(names != "", "the specimen is not named; name it in every row")
    by_name = {}
    for name in dict.fromkeys(names):
        rows = np.flatnonzero(names == name)
        by_name[str(name)] = _Readings(rows, times[rows], lengths[rows])
    return by_name


def _wide_readings(table: Table, units: Units, columns: list[int]) -> dict[str, _Readings]:
    shares_times = _has_times(table)
    shared = times_in(table, units) if shares_times else _lengths_in(table, table.index("length"), units)
    by_name = {}
    for index in columns:
        header = table.headers[index]
        if shares_times:
            measured = _lengths_in(table, index, units, gaps=True)
        else:
            measured = table.numbers(index, "time", units, gaps=True)
        times, lengths = (shared, measured) if shares_times else (measured, shared)
        rows = np.flatnonzero(np.isfinite(measured))
        name = header + " " * table.headers[:index].count(header)  # Spaces keep equal headers apart.
        by_name[name] = _Readings(rows, times[rows], lengths[rows])
    return by_name


def _in_order_of_time(readings: _Readings) -> _Readings:
    order = np.argsort(readings.times, kind="stable")
    return _Readings(readings.rows[order], readings.times[order], readings.lengths[order])


def _check_readings(table: Table, name: str, readings: _Readings) -> None:
    """Refuse readings, in order of time, that no growing crack could give."""
    rows, times, lengths = readings

    def refuse(wrong_rows: Array, fault: str) -> None:
        if wrong_rows.size:
            raise table.error(wrong_rows[0], f"specimen {name} has {fault}")

    refuse(rows[lengths <= 0], "a length that is not positive; correct or delete the reading")
    if table.has("length") and _has_times(table) and not table.has("specimen"):
        advice = "if they are of two specimens, add a column `specimen`"
    else:
        advice = "correct or delete one"
    refuse(rows[1:][np.diff(times) == 0], f"two readings at one time; {advice}")
    shrunk = lengths < (1 - READING_ERROR) * np.maximum.accumulate(lengths)
    refuse(rows[shrunk], f"a length far below an earlier one, by more than {READING_ERROR:.0%}; correct or delete it")
    if lengths[-1] <= lengths[0]:
        refuse(rows[-1:], "no growth from its first reading to its last; correct its readings, or leave it out")


def record_namer(columns: Mapping[str, str]) -> ColumnNamer:
    """Make the function that reads the headers of records. In "hours at entry", the unit comes first."""
    name_of = column_namer(columns)

    def name_and_unit(header: str) -> tuple[str | None, str]:
        at_entry = _AT_ENTRY.fullmatch(header)
        return ("entry", at_entry["unit"]) if at_entry and time_unit(at_entry["unit"]) else name_of(header)

    return name_and_unit


def read_initiations(data: TableLike, units: Units, case_cycle: Cycle | None = None) -> tuple[Records, Extract]:
    """Read the times at which parts were seen to be cracked, or still clear.

    Parameters
    ----------
    data : TableLike
        A table with a column of times and one headed `initiated` or `censored`. It may have `last_clear`, `entry` and
        `count`.
    units : Units
        The case's units, to which the times are converted.
    case_cycle : (float, float), optional
        The maximum and minimum of the case's loading, if its amplitude is constant.

    Returns
    -------
    records : Records
        The rows whose count is not zero. A row with no `last_clear` has its own time there.
    extract : Extract
        What was taken from the table.
    """
    wanted = Wanted(record_namer(INITIATION_COLUMNS), "time and initiated")
    table = read_table(*content_of(data, "records"), wanted)
    table.refuse_misspelt(["last_clear", "entry", "count"])
    counts = counts_in(table, units)
    times = times_in(table, units)
    table.require(times > 0, "time {} is not positive", times)
    initiated = initiated_in(table)
    last_clear = _last_clear(table, units, times)
    entries = entries_in(table, units, times, initiated)
    last_clear = np.maximum(last_clear, entries)  # A part was clear when it entered.
    if case_cycle:
        refuse_other_loads(table, units, case_cycle)
    table.extract.notes += table.extract.unused_columns()
    kept = counts > 0
    return Records(times[kept], initiated[kept], last_clear[kept], counts[kept], entries[kept]), table.extract


def entries_in(table: Table, units: Units, times: Array, ended: Array) -> Array:
    """Return the age at which each row's parts came under observation, of shape (rows,). By default it is zero.

    `times` are those of the rows, and `ended` says whether each is the time of an event.
    """
    if not table.has("entry"):
        return np.zeros(len(times))
    header = table.headers[table.index("entry")]
    if simple(header).startswith("start"):  # It could also be when a crack started.
        table.extract.notes.append(f"{table.file}: column {header!r} is taken as the age at which observation began")
    unit = time_column(table, units)[1] if units.time else ""
    entries = table.numbers("entry", "time", units, unit, gaps=True)
    if (missing := np.isnan(entries)).any():
        table.extract.notes.append(
            f"{table.file}: {missing.sum()} row(s) have no entry, from line {table.lines[missing][0]}, "
            "and are taken as watched from new; write 0 if they were"
        )
        entries = floats(np.where(missing, 0.0, entries))
    in_range = (entries >= 0) & np.where(ended, entries < times, entries <= times)
    message = "entry {} is not from 0 to before the time {}; give both as ages since new"
    table.require(in_range, message, entries, times)
    return entries


def counts_in(table: Table, units: Units) -> Array:
    """Return how many parts each row stands for, of shape (rows,). By default it is one."""
    _refuse_hidden_counts(table)
    counts = table.numbers("count", "number", units) if table.has("count") else np.ones(len(table.lines))
    table.require((counts >= 0) & (counts == counts.round()), "count {} is not a whole number of parts", counts)
    return counts


def initiated_in(table: Table) -> Array:
    """Return whether each row's parts were cracked, of shape (rows,)."""
    if table.has("censored") and not table.has("initiated"):
        name, cracked = "censored", NO + CRACKED
    else:
        name, cracked = "initiated", YES + CRACKED
    answers = np.char.lower(table.words(name))
    table.require(
        np.isin(answers, YES + NO + CRACKED + INTACT),
        f"{name} must be 1 or 0 (or yes or no, cracked or censored); "
        "if a row stands for several parts, add a column `count`",
    )
    return np.isin(answers, cracked)


def _last_clear(table: Table, units: Units, times: Array) -> Array:
    """Return the last time at which each row's parts were seen clear, of shape (rows,). By default it is `times`."""
    if not table.has("last_clear"):
        return times
    _, unit = time_column(table, units)
    last_clear = table.numbers("last_clear", "time", units, unit, gaps=True)
    last_clear = floats(np.where(np.isnan(last_clear), times, last_clear))
    in_range = (last_clear >= 0) & (last_clear <= times)
    table.require(in_range, "last_clear {} is not from 0 to the time {}", last_clear, times)
    return last_clear


def _refuse_hidden_counts(table: Table) -> None:
    """Refuse a column that may count parts. Passing over it would give a rate that is many times wrong."""
    if table.has("count"):
        return
    time_headers = [header for header, name in zip(table.headers, table.names, strict=True) if name in TIMES]
    unused_headers = [table.headers[index] for index in table.unnamed]
    # Beside another column of times, N may be a number of parts and not of cycles.
    doubtful = [header for header in time_headers if simple(header) == "n" and len(time_headers) > 1]
    doubtful += [header for header in unused_headers if _HEADER_OF_COUNTS.search(simple(header))]
    if doubtful:
        raise InputError(f"{table.file}: column {doubtful[0]!r} may count parts; head it `count`, or delete it")
