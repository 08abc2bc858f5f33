"""Reading a rainflow matrix: counts of cycles, with one load down the side and another along the top."""

import re
from dataclasses import replace
from itertools import product

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.io.tables.headers import class_limits, is_class, stress_unit_in
from fpsolve.io.tables.table import IGNORED, Table
from fpsolve.io.units import Units

_PAIRS = (("range", "mean"), ("amplitude", "mean"), ("from", "to"), ("max", "min"))
_AXES = [axes for pair in _PAIRS for axes in (pair, pair[::-1])]
"""What may stand down the side of a matrix, and what then stands along its top."""
_SPELLINGS = ("{}", "stress{}", "{}stress", "load{}", "{}load")
CORNERS = " ".join(
    first.format(side) + link + second.format(top)
    for (side, top), link, first, second in product(_AXES, ("", "by", "vs"), _SPELLINGS, _SPELLINGS)
)
"""The spellings of a matrix's first cell, such as "range/mean", without their punctuation."""
_AXIS = re.compile(r"(?<![a-z])(range|mean|amplitude|from|to|max|min)(?![a-z])", re.IGNORECASE)


def is_matrix(table: Table) -> bool:
    """Return whether a table has numbers along its top."""
    return table.has("corner") or (any(map(is_class, table.headers[1:])) and not table.has("count"))


def one_row_per_count(table: Table, units: Units, notes: list[str]) -> Table:
    """Return a matrix as a table with a row for each cell that holds cycles. Any warning is added to `notes`."""
    corner = table.headers[0]
    axes = tuple(word.lower() for word in _AXIS.findall(corner))
    if axes not in _AXES:
        first_cell = repr(corner) if corner else "its empty first cell"
        raise InputError(
            f"{table.file} looks like a matrix, but {first_cell} does not say what its rows and its columns are; "
            "write both in that cell, rows first: range/mean, mean/range, amplitude/mean, from/to or max/min"
        )
    columns = [index for index in range(1, len(table.headers)) if table.names[index] != IGNORED]
    headers = [table.headers[index] for index in columns]
    for header in headers:
        if not is_class(header):
            raise InputError(
                f"{table.file}: column {header!r} is not headed by a value of {axes[1]}; give each class one value, "
                f'and delete any other column or add ignore = ["{header}"] beside `file`'
            )
    if not headers:
        raise InputError(f"{table.file} has no values of {axes[1]} along its top; add them after {corner!r}")
    side, top, counts = _numbers(table, columns, units)
    if any(map(class_limits, [*headers, *table.cells(0)])):
        notes.append(
            f"{table.file}: each class is read at its middle, which can understate growth if the classes are wide; "
            "to choose another value, write it in place of the two limits"
        )
    row, column = np.nonzero(counts)
    if not len(row):
        raise InputError(f"{table.file} has no cycles: every count is zero")
    unit = _unit(table)
    if not unit:
        _refuse_other_units(table, units)
    table.extract.taken.clear()
    table.extract.headers = [corner, "first row", "cells"]
    levels = replace(
        table,
        names=[*axes, "count"],
        units=[unit, unit, ""],
        columns=[side[row], top[column], counts[row, column]],
        lines=table.lines[row],
        units_from_case=frozenset(),
    )
    levels.record_columns()
    return levels


def _numbers(table: Table, columns: list[int], units: Units) -> tuple[Array, Array, Array]:
    """Return the loads down the side and along the top, and the counts, of shape (side, top).

    A class that is written by its limits is read at its middle. An empty cell holds no cycles.
    """

    def limits(cell: str) -> tuple[str, str]:
        return class_limits(cell) or (cell, cell)

    # The top is written as the cells are, so all are converted as one table, with one decimal mark.
    # Each line is in it twice: for the lower limit of its class, and for the upper.
    lines = np.repeat(np.append(table.lines[0] - 1, table.lines), 2)
    cells = [["0"] * len(lines) for _ in table.headers]
    cells[0][2:] = [limit for cell in table.cells(0) for limit in limits(cell)]
    for index in columns:
        cells[index] = [*limits(table.headers[index]), *(cell or "0" for cell in table.cells(index) for _ in range(2))]
    doubled = replace(table, names=["cell"] * len(cells), units=[""] * len(cells), columns=cells, lines=lines)
    values = floats([doubled.numbers(index, "number", units) for index in (0, *columns)]).T
    lower, upper = values[::2], values[1::2]
    for row, column in np.argwhere(lower > upper):
        written = table.cells(0)[row - 1] if row else table.headers[columns[column - 1]]
        raise doubled.error(2 * row, f"the class {written!r} does not rise; write its lower limit first")
    middles = (lower + upper) / 2
    return middles[1:, 0], middles[0, 1:], middles[1:, 1:]


def _refuse_other_units(table: Table, units: Units) -> None:
    """Refuse a matrix with no unit whose remarks name another. The advice is about its corner, which holds the unit."""
    by_header = replace(table, names=[None] * len(table.names))
    by_header.refuse_other_units(0, units.load, units.name(units.load))


def _unit(table: Table) -> str:
    """Return the one unit of both loads, which the corner gives once or for each, or "" if it gives none."""
    corner = table.headers[0]
    given = set(re.findall(r"[\[(]\s*(.*?)\s*[\])]", corner))
    if len(given) > 1:
        raise InputError(f"{table.file}: {corner!r} has two units; give the rows and the columns in one")
    return given.pop() if given else stress_unit_in(corner) or table.units[0]
