"""Each kind of table that a case can name: its columns, and what its rows must satisfy."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fpsolve.core.distributions import Tabulated, Tail
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.io.case.case import Case
from fpsolve.io.case.schema import TableFile
from fpsolve.io.tables.headers import Wanted, namer, ratio_in, without_ratio
from fpsolve.io.tables.reader import read_table
from fpsolve.io.tables.table import Extract, Table
from fpsolve.io.units import Kind, Units, time_unit
from fpsolve.model.geometries.table import FactorRows
from fpsolve.model.laws.curve import LengthCurve
from fpsolve.model.laws.table import RateCurves

MOST_NOTES = 3
"""About one table."""
LENGTH = "a l crack cracklength cracksize size flaw halflength"
RATIO = "r ratio stressratio rratio loadratio rvalue ratior stressratior loadratior"
TIMES = {
    "cycles": "cycle n",
    "flights": "flight",
    "hours": "hour flighthours",
    "days": "day",
    "years": "year",
    "time": "t",
}
_OTHER_K = re.compile(r"k[\s_,]*(max|min|mean|eff|amp)", re.IGNORECASE)


def time_column(table: Table, units: Units) -> tuple[str, str]:
    """The name of the column of times, and its unit if it has one. Its name may be its unit."""
    names = [name for name in TIMES if table.has(name)]
    name = units.time if units.time in names else names[0] if names else "time"
    return name, table.units[table.index(name)] or time_unit(name) or ""


def times_in(table: Table, units: Units) -> Array:
    """The column of times, in the case's unit."""
    name, unit = time_column(table, units)
    return table.numbers(name, "time", units, unit)


@dataclass(frozen=True)
class Inputs:
    case: Case
    units: Units
    notes: list[str] = field(default_factory=list)
    """What a reader of the results should know about the input."""
    extracts: list[Extract] = field(default_factory=list)
    """What was taken from each table."""

    def open(self, source: TableFile, columns: Mapping[str, str], words: str, **kind: Any) -> Table:
        """`columns` maps names to their other spellings, `words` describes them, and `kind` is as in `Wanted`."""
        wanted = Wanted(namer(columns), words, in_case=True, **kind)
        if source.column and not wanted.nameless:
            raise InputError(f"{source.file}: `column` chooses a column of a history; this table's are found by name")
        table = read_table(self.case.table(source.file), source.file, wanted, source.sheet, bool(source.where))
        self.extracts.append(table.extract)
        self.notes.extend(table.extract.notes[:MOST_NOTES])
        table = (_stacked(table, self.units) if table.by_ratio else table).told(source.units, source.ignore)
        return table.where({key: str(value) for key, value in source.where.items()}) if source.where else table

    def geometry(self, source: TableFile) -> FactorRows:
        columns = {
            "length": LENGTH,
            "l/b": "ab aw lw",
            "factor": "mk beta y f geometryfactor",
            "K/sigma": "koversigma ks",
        }
        table = self.open(source, columns, "length (or l/b), and factor or K/sigma")
        relative = table.has("l/b") and not table.has("length")
        lengths = table.numbers("l/b" if relative else "length", "number" if relative else "length", self.units)
        name = "K/sigma" if table.has("K/sigma") else "factor"
        values = table.numbers(name, "K/stress" if name == "K/sigma" else "number", self.units)
        _rising(table, lengths, "length", strictly=False)
        table.require((values > 0) | ((values == 0) & (lengths == 0)), name + " {} is not positive", values)
        distinct, row = np.unique(lengths, return_inverse=True)
        largest = np.zeros(len(distinct))
        np.maximum.at(largest, row, values)
        if len(distinct) < len(lengths):
            line = table.lines[np.argmax(np.diff(lengths) == 0) + 1]
            self.notes.append(f"{source.file}, line {line}: a length is repeated; its largest {name} is used")
        return FactorRows(distinct, largest, relative, intensities=name == "K/sigma")

    def rates(self, source: TableFile, rate_unit: str, k_unit: str) -> RateCurves:
        """In the law's own units."""
        columns = {"dK": "deltak", "dadN": "rate dldn", "R": RATIO}
        table = self.open(
            source, columns, "dK, dadN and (optionally) R; or with values of R along the top", ratios=True
        )
        ranges = table.numbers("dK", "K", self.units, k_unit) / self.units.factor(k_unit, "K", "material.K_unit")
        rates = table.numbers("dadN", "rate", self.units, rate_unit)
        rates = rates / self.units.factor(rate_unit, "rate", "material.rate_unit")
        table.require((ranges > 0) & (rates > 0), "dK {} and dadN {} must both be positive", ranges, rates)
        ratios = table.numbers("R", "number", self.units) if table.has("R") else np.zeros(len(rates))
        curves = []
        for ratio in np.unique(ratios):
            rows = np.flatnonzero(ratios == ratio)
            rows = rows[np.argsort(rates[rows], kind="stable")]
            rises = (np.diff(ranges[rows]) > 0) & (np.diff(rates[rows]) > 0)
            if len(rows) < 2 or not rises.all():
                row = rows[np.argmin(rises) + 1] if len(rows) > 1 else rows[0]
                raise table.error(row, f"at R = {ratio:g} there must be two rows or more, with dadN rising as dK does")
            curves.append((ranges[rows], rates[rows]))
        return RateCurves.of(np.unique(ratios) if table.has("R") else np.empty(0), curves)

    def growth_curve(self, source: TableFile) -> LengthCurve:
        table = self.open(source, {"length": LENGTH, **TIMES}, "length, and cycles, flights or hours")
        times, lengths = times_in(table, self.units), table.numbers("length", "length", self.units)
        _rising(table, times, "time")
        _rising(table, lengths, "length")
        if (lengths > 0).sum() < 2:
            raise InputError(f"{source.file} needs two rows or more with a length above zero")
        return LengthCurve(times, lengths)

    def distribution(self, source: TableFile, kind: Kind, unit: str, tail: Tail) -> Tabulated:
        columns = {
            "value": f"{LENGTH} length x c k kc toughness stress limit time",
            "density": "pdf",
            "cdf": "cumulative",
        }
        table = self.open(source, columns, "value, and density or cdf")
        values = table.numbers("value", kind, self.units, unit)
        _rising(table, values, "value", signed=True)
        name = "cdf" if table.has("cdf") else "density"
        try:
            if name == "cdf":
                return Tabulated.from_cdf(values, table.numbers(name, "number", self.units), tail)
            factor = self.units.factor(table.units[table.index("value")] or unit, kind, source.file)
            return Tabulated.from_density(values, table.numbers(name, "number", self.units) / factor)
        except InputError as error:
            raise InputError(f"{source.file}: {error}".replace(f"{source.file}: {source.file}", source.file)) from None

    def pod(self, source: TableFile) -> tuple[Array, Array]:
        table = self.open(source, {"length": f"{LENGTH} value", "pod": "probability p cdf"}, "length and pod")
        lengths, chances = (
            table.numbers("length", "length", self.units),
            table.numbers("pod", "number", self.units),
        )
        _rising(table, lengths, "length")
        table.require(
            (chances >= 0) & (chances <= 1),
            "pod {} is not from 0 to 1; for per cent, head it pod [%]",
            chances,
        )
        return lengths, chances

    def series(self, source: TableFile, name: str) -> tuple[Array, Array]:
        """Times and the values of a coefficient."""
        spellings = {"drift": "alpha α", "diffusion": "beta β", "rate": "k", "value": "values"}
        table = self.open(source, {**TIMES, **spellings}, f"t and {name}")
        times, values = (
            times_in(table, self.units),
            table.numbers(name if table.has(name) or not table.has("value") else "value", "number", self.units),
        )
        _rising(table, times, "t", strictly=False)
        table.require((values >= 0) | (name == "drift"), name + " {} is negative", values)
        return times, values


def _stacked(table: Table, units: Units) -> Table:
    """A table with R along the top, as one with a row for each cell.

    If no header says which of ΔK and the rate is down the side, the rate is the one that spans more decades.
    """
    for header in filter(_OTHER_K.search, table.headers):
        raise InputError(f"{table.file}: {header!r} is not the range of K; convert it, and head it dK")
    bare = replace(table, units=[""] * len(table.units), names=["cell"] * len(table.names))
    side, *cells = (bare.numbers(index, "number", units, gaps=index > 0) for index in range(len(table.headers)))
    table.require(side > 0, "{} is not positive", side)
    grid, read = floats(cells), np.isfinite(cells)
    if not read.any():
        raise InputError(f"{table.file} has no numbers under its values of R")
    if table.names[0] in ("dK", "dadN"):
        rates_down = table.names[0] == "dadN"
    elif {"dK", "dadN"} & set(table.names):
        rates_down = "dK" in table.names
    else:
        rates_down = _span(side) > _span(grid[np.argmax(read.any(axis=1))])
    names: list[str | None] = ["dadN", "dK", "R"] if rates_down else ["dK", "dadN", "R"]
    stated = set(table.units[1:]) - {""}
    if len(stated) > 1:
        raise InputError(f"{table.file}: the columns for different R have different units; give them one")
    ratios, (column, row) = floats([ratio_in(header) or 0.0 for header in table.headers[1:]]), np.nonzero(read)
    remarks = "\n".join([table.remarks, *map(without_ratio, table.headers)])
    table.extract.taken.clear()
    table.extract.headers = [table.headers[0] or "first column", "cells", "first row"]
    return replace(
        table,
        names=names,
        units=["" if table.names[0] == "R" else table.units[0], "".join(stated), "1"],
        columns=[side[row], grid[read], ratios[column]],
        lines=table.lines[row],
        remarks=remarks,
    )


def _span(values: Array) -> float:
    """Of their logarithms."""
    return float(np.ptp(np.log(np.abs(values[np.isfinite(values)]) + TINY)))


def _rising(table: Table, values: Array, name: str, strictly: bool = True, signed: bool = False) -> None:
    if len(values) < 2:
        raise table.error(0, "a table needs two rows or more")
    table.require((values >= 0) | signed, name + " {} is negative", values)
    compare: Callable[[Array, Array], Array] = np.greater if strictly else np.greater_equal
    table.require(
        np.append(True, compare(values[1:], values[:-1])),
        name
        + ' {} does not rise from the row before; sort the rows, or choose some with {{ file = "…", where = {{ … }} }}',
        values,
    )
