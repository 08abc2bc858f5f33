"""Tables of measured crack lengths and of initiation times."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from fpsolve.core import limits
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.likelihood import Specimen
from fpsolve.io.case.inputs import LENGTH, TIMES, time_column, times_in
from fpsolve.io.tables.headers import Wanted, namer
from fpsolve.io.tables.reader import read_table
from fpsolve.io.tables.table import Extract, Table
from fpsolve.io.text import read_bytes
from fpsolve.io.units import Units

READING_ERROR = 0.1
"""A reading may fall short of an earlier one by this share of its length. More is a mistake."""
_STATISTIC = re.compile(
    r"(\D*[\s_])?(mean|average|avg|median|std|stdev|sd|deviation|variance|min(imum)?|max(imum)?|total)"
    r"([\W_].*)?|units?",
    re.IGNORECASE,
)
"""The header of a wide table's column that is not a specimen. A numbered one, such as "S1 max", is a specimen."""
_YES, _NO = ("1", "yes", "y", "true"), ("0", "no", "n", "false")


def read_specimens(path: Path, units: Units, cycle_rate: float) -> tuple[list[Specimen], Extract]:
    """Readings from a long table, or from a wide one with a column for each specimen; and what was taken."""
    columns = {"specimen": "id panel part test sample name coupon", "length": LENGTH, **TIMES}
    table = read_table(
        read_bytes(path, limits.TABLE_BYTES), str(path), Wanted(namer(columns), "specimen, length and cycles")
    )
    if table.has("length") and not table.has("specimen") and table.unnamed and any(map(table.has, TIMES)):
        # Beside other unknown columns, one headed A or L is a specimen, not the symbol for length.
        names = [None if n == "length" and len(h) == 1 else n for n, h in zip(table.names, table.headers, strict=True)]
        table = replace(table, names=names)
    timed = any(table.has(name) for name in TIMES)
    rows = np.arange(len(table.lines))
    series: dict[str, tuple[Array, Array, Array]] = {}
    if timed and table.has("length"):
        times, lengths = times_in(table, units), table.numbers("length", "length", units)
        labels = np.asarray(table.words("specimen") if table.has("specimen") else ["1"] * len(rows))
        table.require(labels != "", "the specimen is not named")
        series = {
            str(name): (rows[labels == name], times[labels == name], lengths[labels == name])
            for name in dict.fromkeys(labels)
        }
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
            series[f"{table.headers[index]}" + " " * (table.headers[:index].count(table.headers[index]))] = (
                rows[read],
                *pair,
            )
    specimens = [_specimen(table, name, *found, cycle_rate) for name, found in series.items() if len(found[0]) > 1]
    if not specimens:
        raise InputError(f"{path} has no specimen with two readings")
    lone = [name for name, found in series.items() if len(found[0]) < 2]
    table.extract.notes += [f"specimen {name} has fewer than two readings and is left out" for name in lone]
    return specimens, table.extract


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


def read_initiations(path: Path, units: Units) -> tuple[Array, Array, Array, Extract]:
    """Times, whether a crack had started by each, the last time at which it had not; and what was taken."""
    columns = {
        **TIMES,
        "initiated": "event cracked started observed status",
        "censored": "runout",
        "last_clear": "clear",
    }
    table = read_table(read_bytes(path, limits.TABLE_BYTES), str(path), Wanted(namer(columns), "time and initiated"))
    table.refuse_misspelt(["last_clear"])
    times = times_in(table, units)
    table.require(times > 0, "time {} is not positive", times)
    name = "censored" if table.has("censored") and not table.has("initiated") else "initiated"
    answers = np.char.lower(table.words(name))
    table.require(np.isin(answers, _YES + _NO), name + " must be 1 or 0 (or yes or no)")
    _, unit = time_column(table, units)
    clear = table.numbers("last_clear", "time", units, unit, gaps=True) if table.has("last_clear") else times
    clear = floats(np.where(np.isnan(clear), times, clear))
    table.require((clear >= 0) & (clear <= times), "last_clear {} is not from 0 to the time {}", clear, times)
    return times, np.isin(answers, _NO if name == "censored" else _YES), clear, table.extract
