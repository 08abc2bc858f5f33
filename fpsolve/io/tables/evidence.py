"""Tables of the trials of an inspection, and of the findings of a teardown."""

import re

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.detection import Trials
from fpsolve.fitting.flaws import Findings
from fpsolve.io import text
from fpsolve.io.case.inputs import LENGTH, TIMES, times_in
from fpsolve.io.tables.columns import TableLike, content_of
from fpsolve.io.tables.headers import Wanted, column_namer
from fpsolve.io.tables.measurements import NO, YES, counts_in
from fpsolve.io.tables.reader import read_table
from fpsolve.io.tables.specimen_columns import is_tip_to_tip, with_measured_length
from fpsolve.io.tables.table import Extract, Table
from fpsolve.io.units import Units

_COUNT = "counts frequency freq quantity qty"
_DEPTH = "crackdepth flawdepth defectdepth"
_name_in_trials = column_namer(
    {
        "length": LENGTH,
        "depth": _DEPTH,
        "hit": "hits hitmiss found detected detection result",
        "signal": "signals ahat â amplitude response",
        "specimen": "id crackid flawid specimenid",
        "count": _COUNT,
    }
)
_name_in_findings = column_namer(
    {**TIMES, "time": "t age", "length": LENGTH, "depth": _DEPTH, "count": f"{_COUNT} holes"}
)
_REPEAT = re.compile(r"(?P<name>(hit|signal))[ _-]*(\d+|[ _-][a-z])(?P<unit>\s*[\[(].*)?", re.IGNORECASE)
"""The header of one of several readings of each crack, such as "signal_b" or "hit 2"."""
_HITS, _MISSES = (*YES, "hit", "found", "detected"), (*NO, "miss", "missed", "not found", "not detected")


def read_trials(data: TableLike, units: Units, signals: bool, by_depth: bool) -> tuple[Trials, Extract]:
    """Read the trials of an inspection on cracks of known length.

    Parameters
    ----------
    data : TableLike
        A table with `length`, and one or more columns of `hit` or of `signal`. It may have `count` and `id`.
    units : Units
        The case's units, to which the lengths are converted. Signals are taken as they stand.
    signals : bool
        Which to read, if the table has both hits and signals.
    by_depth : bool
        Whether the case measures a crack by its depth, so that `depth` can stand for `length`.

    Returns
    -------
    trials : Trials
        The readings of the rows whose count is not zero.
    extract : Extract
        What was taken from the table.
    """
    table = read_table(*content_of(data, "trials"), Wanted(_trial_column, "length, and hit or signal"))
    table.refuse_misspelt(["count"])
    lengths = _lengths(table, units, by_depth, gaps=False)
    table.require(lengths > 0, "length {} is not positive; leave out the sites that have no crack", lengths)
    name = "signal" if table.has("signal") and (signals or not table.has("hit")) else "hit"
    columns = [index for index, other in enumerate(table.names) if other == name] or [table.index(name)]
    responses = np.column_stack([(_signals if name == "signal" else _hits)(table, index) for index in columns])
    counts = counts_in(table, units)
    kept = counts > 0
    if not kept.any():
        raise InputError(f"{table.file} has no trial, as every count is 0")

    # Rows that share an id and a length are readings of one crack.
    ids = table.words("specimen") if table.has("specimen") else [""] * len(lengths)
    cracks: dict[tuple[str | int, float], float] = {}
    for row in np.flatnonzero(kept).tolist():
        crack = (ids[row] or row, lengths[row])
        cracks[crack] = max(cracks.get(crack, 0.0), float(counts[row]))
    table.extract.notes += table.extract.unused_columns()
    lengths, counts = (np.repeat(column[kept], len(columns)) for column in (lengths, counts))
    return Trials(lengths, responses[kept].ravel(), counts, name == "signal", sum(cracks.values())), table.extract


def read_findings(data: TableLike, units: Units, by_depth: bool) -> tuple[Findings, Extract]:
    """Read the age of each hole of a teardown, and the length of any crack that was found in it.

    Parameters
    ----------
    data : TableLike
        A table with a column of times and `length`, which is blank where nothing was found. It may have `count`.
    units : Units
        The case's units, to which both are converted.
    by_depth : bool
        Whether the case measures a crack by its depth, so that `depth` can stand for `length`.

    Returns
    -------
    findings : Findings
        The rows whose count is not zero.
    extract : Extract
        What was taken from the table.
    """
    table = read_table(*content_of(data, "findings"), Wanted(_name_in_findings, "time and length"))
    table.refuse_misspelt(["count"])
    ages = times_in(table, units)
    table.require(ages >= 0, "time {} is negative", ages)
    lengths = _lengths(table, units, by_depth, gaps=True)
    table.require(~(lengths <= 0), "length {} is not positive; leave it blank if nothing was found", lengths)
    counts = counts_in(table, units)
    table.extract.notes += table.extract.unused_columns()
    kept = counts > 0
    return Findings(ages[kept], lengths[kept], counts[kept], table.lines[kept], table.file), table.extract


def _trial_column(header: str) -> tuple[str | None, str]:
    repeat = _REPEAT.fullmatch(header)
    return _name_in_trials(repeat["name"] + (repeat["unit"] or "") if repeat else header)


def _lengths(table: Table, units: Units, by_depth: bool, gaps: bool) -> Array:
    """Return the lengths, shaped (row,). Those that are measured from tip to tip are halved, with a note."""
    table = with_measured_length(table)
    if table.has("depth") and not table.has("length"):
        if not by_depth:
            raise InputError(
                f'{table.file} gives depths, but crack.measure = "surface"; give the lengths on the surface as '
                "`length`, or measure the depth"
            )
        return table.numbers("depth", "length", units, gaps=gaps)
    lengths = table.numbers("length", "length", units, gaps=gaps)
    if not is_tip_to_tip(table, table.index("length")):
        return lengths
    table.extract.notes.append(f"{table.file}: the lengths are from tip to tip, so they are halved")
    return lengths / 2


def _hits(table: Table, index: int) -> Array:
    answers = np.char.lower(table.words(index))
    is_hit, is_miss = np.isin(answers, _HITS), np.isin(answers, _MISSES)
    numbers = text.to_numbers(table.cells(index), table.mark)
    is_hit, is_miss = is_hit | (numbers == 1), is_miss | (numbers == 0)
    table.require(is_hit | is_miss, "a hit must be 1 or 0, yes or no, or hit or miss; give each trial its own row")
    return floats(is_hit)


def _signals(table: Table, index: int) -> Array:
    """Return a column of signals in their own unit, which is that of the decision level too."""
    signals = text.to_numbers(table.words(index), table.mark)
    table.require(
        np.isfinite(signals),
        "a signal must be a number; for one that was off the scale, write the end of the scale, and give that as "
        "--floor or --saturation",
    )
    return signals
