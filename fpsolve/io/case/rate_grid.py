"""A table of growth rates that has values of R along its top, rearranged into the columns dK, dadN and R."""

import re
from dataclasses import replace

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.io.tables.headers import ratio_in, without_ratio
from fpsolve.io.tables.table import Table
from fpsolve.io.units import Units

_OTHER_K = re.compile(r"k[\s_,]*(max|min|mean|eff|amp)", re.IGNORECASE)
"""Matches the header of a stress intensity that is not the range ΔK."""


def one_row_per_cell(table: Table, units: Units) -> Table:
    """Return the table with a row for each cell that holds a number.

    Its first column is either ΔK or the rate. The other columns hold the other of the two, each at one R.
    """
    for header in table.headers:
        if _OTHER_K.search(header):
            raise InputError(f"{table.file}: {header!r} is not the range of K; convert it, and head it dK")
    # The numbers are read as they stand. Their units are applied when the new table is read.
    unitless = replace(table, units=[""] * len(table.units), names=["cell"] * len(table.names))
    side = unitless.numbers(0, "number", units)
    cells = floats([unitless.numbers(index, "number", units, gaps=True) for index in range(1, len(table.headers))])
    table.require(side > 0, "{} is not positive", side)
    filled = np.isfinite(cells)
    if not filled.any():
        raise InputError(f"{table.file} has no numbers under its values of R")
    first_curve = cells[np.argmax(filled.any(axis=1))]
    rates_at_side = _rates_at_side(table, side, first_curve)
    names: list[str | None] = ["dadN", "dK", "R"] if rates_at_side else ["dK", "dadN", "R"]
    side_unit = "" if table.names[0] == "R" else table.units[0]
    cell_units = set(table.units[1:]) - {""}
    if len(cell_units) > 1:
        raise InputError(f"{table.file}: the columns for different R have different units; give them one")
    ratios = floats([ratio_in(header) or 0.0 for header in table.headers[1:]])
    remarks = "\n".join([table.remarks, *map(without_ratio, table.headers)])
    table.extract.taken.clear()
    table.extract.headers = [table.headers[0] or "first column", "cells", "first row"]
    column, row = np.nonzero(filled)
    return replace(
        table,
        names=names,
        units=[side_unit, "".join(cell_units), "1"],
        columns=[side[row], cells[filled], ratios[column]],
        lines=table.lines[row],
        remarks=remarks,
    )


def _rates_at_side(table: Table, side: Array, curve: Array) -> bool:
    """Return whether the first column is the rate. If no header says, the rate is what spans more decades."""
    if table.names[0] in ("dK", "dadN"):
        return table.names[0] == "dadN"
    if {"dK", "dadN"} & set(table.names):
        return "dK" in table.names
    return _log_span(side) > _log_span(curve)


def _log_span(values: Array) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.ptp(np.log(sizes + TINY)))
