"""Tables of measured crack lengths and of initiation times."""

import re
from dataclasses import replace

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.initiation import Records
from fpsolve.fitting.specimens import Specimen
from fpsolve.io.case.inputs import LENGTH, TIMES, time_column, times_in
from fpsolve.io.tables.columns import TableLike, content_of
from fpsolve.io.tables.conditions import Conditions, conditions_of
from fpsolve.io.tables.headers import Wanted, namer, simple
from fpsolve.io.tables.reader import read_table
from fpsolve.io.tables.table import Extract, Table
from fpsolve.io.units import Units

READING_ERROR = 0.1
"""A reading may fall short of an earlier one by this share of its length. More is a mistake."""
_STATISTIC = re.compile(
    r"(\D*[\s_])?(mean|average|avg|median|std|stdev|sd|deviation|variance|min(imum)?|max(imum)?|total)"
    r"([\W_].*)?|units?",
    re.IGNORECASE,
)
"""The header of a wide table's column that is not a specimen. A numbered one, such as "S1 max", is a specimen."""
_YES, _NO = ("1", "1.0", "yes", "y", "true"), ("0", "0.0", "no", "n", "false")
_CRACKED = ("failed", "failure", "fail", "cracked", "initiated")
_WHOLE = ("censored", "suspended", "suspension", "survived", "runout", "run-out", "uncracked", "no crack", "intact")
_COUNT = "counts number frequency freq weight weights quantity qty parts specimens"
_OF_COUNTS = re.compile(r"count|numberof|^no?of|^num|freq|weight|quantit|qty|multiplic")
_OF_NAMES = re.compile(r"id$|serial|specimen|sample|part|unit|name|index|^(row|no|nr|test|obs|)$")


def read_specimens(
    data: TableLike, units: Units, cycle_rate: float
) -> tuple[list[Specimen], list[Conditions], Extract]:
    """Readings from a long table, or from a wide one with a column for each specimen.

    With them come the conditions of the tests, by their numbers; and what was taken from the table.
    """
    columns = {"specimen": "id panel part test sample name coupon", "length": LENGTH, **TIMES}
    content, path = content_of(data, "readings")
    table = read_table(content, path, Wanted(namer(columns), "specimen, length and cycles"))
    if table.has("length") and not table.has("specimen") and table.unnamed and any(map(table.has, TIMES)):
        # Beside other unknown columns, one headed A or L is a specimen, not the symbol for length.
        names = [None if n == "length" and len(h) == 1 else n for n, h in zip(table.names, table.headers, strict=True)]
        table = replace(table, names=names)
    timed = any(table.has(name) for name in TIMES)
    rows = np.arange(len(table.lines))
    series: dict[str, tuple[Array, Array, Array]] = {}
    conditions: dict[str, Conditions] = {}
    if timed and table.has("length"):
        times, lengths = times_in(table, units), table.numbers("length", "length", units)
        labels = np.asarray(table.words("specimen") if table.has("specimen") else ["1"] * len(rows))
        table.require(labels != "", "the specimen is not named")
        series = {
            str(name): (rows[labels == name], times[labels == name], lengths[labels == name])
            for name in dict.fromkeys(labels)
        }
        conditions = conditions_of(table, units, {name: found[0] for name, found in series.items()})
    elif table.has("specimen") or not table.unnamed:
        raise InputError(f"{path} has the columns {', '.join(table.headers)}; it needs both length and cycles")
    else:
        shared = times_in(table, units) if timed else table.numbers("length", "length", units)
        for index in table.unnamed:
            if _STATISTIC.fullmatch(header := table.headers[index]):
                table.extract.notes.append(f"{path}: column {header!r} is not taken for a specimen")
                continue
            own = table.numbers(index, "length" if timed else "time", units, gaps=True)
            read = np.isfinite(own)
            pair = (shared[read], own[read]) if timed else (own[read], shared[read])
            repeats = table.headers[:index].count(table.headers[index])  # Spaces keep like names apart.
            series[table.headers[index] + " " * repeats] = (
                rows[read],
                *pair,
            )
    specimens = [_specimen(table, name, *found, cycle_rate) for name, found in series.items() if len(found[0]) > 1]
    if not specimens:
        raise InputError(f"{path} has no specimen with two readings")
    lone = [name for name, found in series.items() if len(found[0]) < 2]
    table.extract.notes += [f"specimen {name} has fewer than two readings and is left out" for name in lone]
    own_tests = [conditions.get(specimen.name, Conditions()) for specimen in specimens]
    tests = list(dict.fromkeys(own_tests))
    numbered = [replace(own, test=tests.index(test)) for own, test in zip(specimens, own_tests, strict=True)]
    return numbered, tests, table.extract


def _specimen(table: Table, name: str, rows: Array, times: Array, lengths: Array, cycle_rate: float) -> Specimen:
    order = np.argsort(times, kind="stable")
    rows, times, lengths = rows[order], times[order], lengths[order]
    for bad, why in (
        (lengths <= 0, "a length that is not positive"),
        (
            np.append(False, np.diff(times) == 0),
            "two readings at one time; if they are of two specimens, add a column `specimen`",
        ),
        (lengths < (1 - READING_ERROR) * np.maximum.accumulate(lengths), "a length far below an earlier one"),
        ((rows == rows[-1]) & (lengths <= lengths[0]), "no growth from its first reading to its last"),
    ):
        if bad.any():
            raise table.error(rows[np.argmax(bad)], f"specimen {name} has {why}")
    return Specimen(name, times * cycle_rate, lengths)


def read_initiations(data: TableLike, units: Units) -> tuple[Records, Extract]:
    columns = {
        **TIMES,
        "initiated": "event cracked started observed status failed",
        "censored": "runout",
        "last_clear": "clear",
        "count": _COUNT,
    }
    table = read_table(*content_of(data, "records"), Wanted(namer(columns), "time and initiated"))
    table.refuse_misspelt(["last_clear", "count"])
    _refuse_hidden_counts(table)
    times = times_in(table, units)
    table.require(times > 0, "time {} is not positive", times)
    started = _started(table)
    _, unit = time_column(table, units)
    clear = table.numbers("last_clear", "time", units, unit, gaps=True) if table.has("last_clear") else times
    clear = floats(np.where(np.isnan(clear), times, clear))
    table.require((clear >= 0) & (clear <= times), "last_clear {} is not from 0 to the time {}", clear, times)
    counts = table.numbers("count", "number", units) if table.has("count") else np.ones(len(times))
    table.require((counts >= 0) & (counts == counts.round()), "count {} is not a whole number of parts", counts)
    for index in table.unnamed:
        if not _OF_NAMES.search(simple(table.headers[index])) and all(map(str.isdigit, table.cells(index))):
            note = f"{table.file}: column {table.headers[index]!r} is not used; if it counts parts, head it `count`"
            table.extract.notes.append(note)
    some = counts > 0
    return Records(times[some], started[some], clear[some], counts[some]), table.extract


def _started(table: Table) -> Array:
    name = "censored" if table.has("censored") and not table.has("initiated") else "initiated"
    answers = np.char.lower(table.words(name))
    cracked, whole = (_YES, _NO) if name == "initiated" else (_NO, _YES)
    known = np.isin(answers, cracked + whole + _CRACKED + _WHOLE)
    words = "1 or 0 (or yes or no, cracked or censored)"
    table.require(known, f"{name} must be {words}; for several parts in a row, add a column `count`")
    return np.isin(answers, cracked + _CRACKED)


def _refuse_hidden_counts(table: Table) -> None:
    """Counts that were passed over would give a rate that is many times wrong."""
    if table.has("count"):
        return
    timed = [header for header, name in zip(table.headers, table.names, strict=True) if name in TIMES]
    doubtful = [header for header in timed if simple(header) == "n" and len(timed) > 1]
    doubtful += [table.headers[index] for index in table.unnamed if _OF_COUNTS.search(simple(table.headers[index]))]
    if doubtful:
        raise InputError(f"{table.file}: column {doubtful[0]!r} may count parts; head it `count`, or delete it")
