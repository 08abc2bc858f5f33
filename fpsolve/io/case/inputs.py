"""Each kind of table that a case can name: its columns, and what its rows must satisfy."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from fpsolve.core.distributions import Tabulated
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.core.watch import watch
from fpsolve.io.case.case import Case
from fpsolve.io.case.schema import TableFile
from fpsolve.io.tables.headers import namer, simple
from fpsolve.io.tables.table import Table, read_table
from fpsolve.io.units import Kind, Units, time_unit
from fpsolve.model.geometries.table import FactorRows
from fpsolve.model.laws.curve import LengthCurve
from fpsolve.model.laws.table import RateCurves
from fpsolve.model.loading import count_cycles

LENGTH = "a l crack cracklength cracksize size flaw halflength"
RATIO = "r ratio stressratio"
_SPECTRUM = {
    "max": "maximum smax sigmamax maxstress stressmax maximumstress peak",
    "min": "minimum smin sigmamin minstress stressmin minimumstress trough valley",
    "mean": "smean sm sigmam meanstress",
    "amplitude": "amp sa sigmaa stressamplitude alternating",
    "range": "ds dsigma deltas deltasigma stressrange",
    "R": RATIO,
    "count": "counts n cycles occurrences cyclecount numberofcycles noofcycles ncycles cyclesperflight",
    "retardation": "retardationfactor",
}
TIMES = {"cycles": "cycle n", "flights": "flight", "hours": "hour flighthours", "time": "t"}


def times_in(table: Table, units: Units) -> Array:
    """The column of times, in the case's unit. Its name may be its unit."""
    names = [name for name in TIMES if table.has(name)]
    name = units.time if units.time in names else names[0] if names else "time"
    return table.numbers(name, "time", units, time_unit(name) or "")


@dataclass(frozen=True)
class Inputs:
    case: Case
    units: Units
    notes: list[str] = field(default_factory=list)
    """What a reader of the results should know about the input."""

    def open(self, source: TableFile, columns: Mapping[str, str], wanted: str, nameless: bool = False) -> Table:
        table = read_table(self.case.table(source.file), source.file, namer(columns), wanted, nameless, source.sheet)
        if source.column and not nameless:
            raise InputError(f"{source.file}: `column` chooses a column of a history; this table's are found by name")
        return table.where({key: str(value) for key, value in source.where.items()}) if source.where else table

    def spectrum(self, source: TableFile) -> tuple[Array, Array, Array, Array]:
        """Maximum, minimum, count and retardation."""
        table = self.open(source, _SPECTRUM, "max and min, mean and amplitude, or range and R; and count")
        table.refuse_misspelt(["retardation", "count"])
        if table.has("count") and simple(table.headers[table.index("count")]) == "n":
            for index in table.unnamed:  # N may be only the row's number.
                if re.search("count|cycl|occur|freq|number", table.headers[index], re.IGNORECASE):
                    raise InputError(
                        f"{source.file}: either N or {table.headers[index]!r} may be the counts; name one `count`"
                    )
        forms = self._level_forms(table)
        if not forms:
            raise InputError(
                f"{source.file} has the columns {', '.join(table.headers)}; "
                "it needs max and min, or mean and amplitude, or range and R"
            )
        high, low = forms[0]
        table.require(low <= high, "min {} is above max {}; swap them", low, high)
        for other in forms[1:]:
            agree = np.abs(floats(other) - [high, low]).max(axis=0) <= 0.02 * np.maximum(np.abs(high), np.abs(low))
            table.require(agree, "its columns describe two different cycles; keep one pair of them")
        count = table.numbers("count", "number", self.units)
        table.require(count >= 0, "count {} is negative", count)
        slowing = table.numbers("retardation", "number", self.units) if table.has("retardation") else 1 + 0 * count
        table.require(slowing >= 0, "retardation {} is negative", slowing)
        return high, low, count, slowing

    def _level_forms(self, table: Table) -> list[tuple[Array, Array]]:
        stress = {n: table.numbers(n, "stress", self.units) for n in list(_SPECTRUM)[:5] if table.has(n)}
        for name in {"amplitude", "range"} & stress.keys():
            table.require(stress[name] >= 0, name + " {} is negative", stress[name])
        forms = [(stress["max"], stress["min"])] if table.has("max", "min") else []
        half = stress["amplitude"] if table.has("amplitude") else stress["range"] / 2 if table.has("range") else None
        if half is not None and table.has("mean"):
            forms.append((stress["mean"] + half, stress["mean"] - half))
        if forms and table.has("R"):
            forms.append((forms[0][0], forms[0][0] * table.numbers("R", "number", self.units)))
        elif table.has("R") and (half is not None or table.has("max")):
            ratio = table.numbers("R", "number", self.units)
            table.require((ratio != 1) | (half is None), "R = 1 fixes no stress level; give max and min")
            high = stress["max"] if table.has("max") or half is None else 2 * half / (1 - ratio)
            forms.append((high, high * ratio))
        return forms

    def history(self, source: TableFile) -> tuple[Array, Array, Array, Array]:
        """The rainflow count, in the form of `spectrum`."""
        columns = {"stress": "load sigma s value stresses loads", "time": "t index point step"}
        table = self.open(source, columns, "of stresses", nameless=True)
        others = [index for index, name in enumerate(table.names) if name != "time"]
        if not source.column and not table.has("stress") and len(others) != 1:
            raise InputError(
                f"{source.file} has the columns {', '.join(table.headers)}; "
                'name one "stress", or choose with { file = "…", column = "…" }'
            )
        column = table.headed(source.column) if source.column else "stress" if table.has("stress") else others[0]
        if len(table.gaps) and len(table.headers) == 1:
            raise InputError(
                f"{source.file}, line {table.gaps[0]}: a gap in the history, where a peak may be missing; "
                "fill it, or delete the line"
            )
        stresses = table.numbers(column, "stress", self.units)
        del table
        try:
            high, low, count = count_cycles(stresses, lambda points, total: watch(points, total, "counting cycles"))
        except InputError as error:
            raise InputError(f"{source.file}: {error}") from None
        return high, low, count, np.ones(len(count))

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
        table = self.open(source, {"dK": "deltak", "dadN": "rate dldn", "R": RATIO}, "dK, dadN and (optionally) R")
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

    def distribution(self, source: TableFile, kind: Kind, unit: str = "") -> Tabulated:
        columns = {
            "value": f"{LENGTH} length x c k kc toughness stress limit",
            "density": "pdf",
            "cdf": "cumulative",
        }
        table = self.open(source, columns, "value, and density or cdf")
        values = table.numbers("value", kind, self.units, unit)
        _rising(table, values, "value", signed=True)
        name = "cdf" if table.has("cdf") else "density"
        try:
            if name == "cdf":
                return Tabulated.from_cdf(values, table.numbers(name, "number", self.units))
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
