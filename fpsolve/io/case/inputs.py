"""Each kind of table that a case can name: its columns, and what its rows must satisfy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fpsolve.core.distributions import Tabulated, Tail
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.io.case.case import Case
from fpsolve.io.case.rate_grid import one_row_per_cell
from fpsolve.io.case.schema import TableFile
from fpsolve.io.tables.headers import Wanted, column_namer
from fpsolve.io.tables.reader import read_table
from fpsolve.io.tables.table import Extract, Table
from fpsolve.io.units import Kind, Units, time_unit
from fpsolve.model.geometries.table import FactorRows
from fpsolve.model.laws.curve import LengthCurve
from fpsolve.model.laws.table import RateCurves

MOST_NOTES = 3
"""At most this many of the reader's warnings about one table are passed on, so that they do not bury the others."""
STEP_ROWS = 4
"""A POD that steps from 0 to 1 needs no more rows than this. More suggest the results of trials."""
HITS_AND_MISSES = "holds hits and misses, which are not a POD curve: fit a curve to them with `fpsolve fit-pod`"
PLAUSIBLE_FACTORS = (0.1, 15.0)
"""Some of a table's M_k lie in this range. Taking √m for √mm, or the reverse, puts it out by a factor of 32."""
LENGTH = (
    "a l crack cracklength cracksize size flaw flawsize flawlength defectsize "
    "halflength halfcracklength crackhalflength"
)
"""The other spellings of the header `length`. `RATIO` has those of `R`."""
RATIO = "r ratio stressratio rratio loadratio rvalue ratior stressratior loadratior"
TIMES = {
    "cycles": "cycle n numberofcycles noofcycles cyclecount cyclesn numberofcyclesn elapsedcycles totalcycles",
    "flights": "flight",
    "hours": "hour flighthours",
    "days": "day",
    "years": "year",
    "time": "t",
}
"""The names that a column of times may have, with their other spellings."""


def time_column(table: Table, units: Units) -> tuple[str, str]:
    """Return the name of the column of times, and its unit if it has one. A name such as "hours" is its unit.

    Of several such columns, the one in the case's unit is preferred.
    """
    names = [name for name in TIMES if table.has(name)] or ["time"]
    name = units.time if units.time in names else names[0]
    return name, table.units[table.index(name)] or time_unit(name) or ""


def times_in(table: Table, units: Units) -> Array:
    """Return the column of times, in the case's unit."""
    name, unit = time_column(table, units)
    return table.numbers(name, "time", units, unit)


@dataclass(frozen=True)
class Inputs:
    """Reads the tables of a case into its units, and keeps a record of what was read."""

    case: Case
    units: Units
    notes: list[str] = field(default_factory=list)
    """The warnings about the inputs, which go with the results."""
    extracts: list[Extract] = field(default_factory=list)
    """What was taken from each table."""

    def open(self, source: TableFile, columns: Mapping[str, str], description: str, **options: Any) -> Table:
        """Read a table, and apply the keys that stand beside its `file`.

        `columns` maps the name of each column to its other spellings. `description` lists the columns for a message,
        and `options` are further fields of `Wanted`.
        """
        wanted = Wanted(column_namer(columns), description, in_case=True, **options)
        if source.column and not wanted.nameless:
            raise InputError(
                f"{source.file}: `column` chooses a column of a history; this table's are found by name, so remove it"
            )
        table = read_table(self.case.table(source.file), source.file, wanted, source.sheet, bool(source.where))
        self.extracts.append(table.extract)
        self.notes.extend(table.extract.notes[:MOST_NOTES])
        if table.by_ratio:
            table = one_row_per_cell(table, self.units)
        table = table.with_case_options(source.units, source.ignore)
        if source.where:
            table = table.where({key: str(value) for key, value in source.where.items()})
        if table.by_ratio or source.ignore or source.where:
            table.record_columns()
        return table

    def geometry(self, source: TableFile) -> FactorRows:
        """Read the geometry factor, or K per unit of stress, against the length or its ratio to the width."""
        columns = {
            "length": LENGTH,
            "l/b": "ab aw lw",
            "factor": "mk beta β y f geometryfactor",
            "K/sigma": "koversigma ks",
        }
        table = self.open(source, columns, "length (or l/b), and factor or K/sigma")
        relative = table.has("l/b") and not table.has("length")
        if relative:
            lengths = table.numbers("l/b", "number", self.units)
        else:
            lengths = table.numbers("length", "length", self.units)
        name = "K/sigma" if table.has("K/sigma") else "factor"
        values = table.numbers(name, "K/stress" if name == "K/sigma" else "number", self.units)
        if name == "K/sigma" and not relative:
            _require_root_unit(table, lengths, values, self.units)
        refuse_other_dimensions(table, self.case.data.get("geometry", {}), self.units)
        _require_rising(table, lengths, "length", strictly=False)
        table.require((values > 0) | ((values == 0) & (lengths == 0)), name + " {} is not positive", values)
        distinct, row = np.unique(lengths, return_inverse=True)
        largest = np.zeros(len(distinct))
        np.maximum.at(largest, row, values)
        if len(distinct) < len(lengths):
            line = table.lines[np.argmax(np.diff(lengths) == 0) + 1]
            self.notes.append(f"{source.file}, line {line}: a length is repeated; its largest {name} is used")
        return FactorRows(distinct, largest, relative, intensities=name == "K/sigma")

    def rates(self, source: TableFile, rate_unit: str, k_unit: str) -> RateCurves:
        """Read da/dN against ΔK at each R, in the law's units `rate_unit` and `k_unit`."""
        columns = {"dK": "deltak", "dadN": "rate dldn", "R": RATIO}
        table = self.open(
            source, columns, "dK, dadN and (optionally) R; or with values of R along the top", ratios=True
        )
        ranges = table.numbers("dK", "K", self.units, k_unit)
        ranges = ranges / self.units.factor(k_unit, "K", "material.K_unit")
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
                which_curve = f"at R = {ratio:g} " if table.has("R") else ""
                raise table.error(row, f"{which_curve}there must be two rows or more, with dadN rising as dK does")
            curves.append((ranges[rows], rates[rows]))
        return RateCurves.of(np.unique(ratios) if table.has("R") else np.empty(0), curves)

    def growth_curve(self, source: TableFile) -> LengthCurve:
        """Read a crack's length against time."""
        table = self.open(source, {"length": LENGTH, **TIMES}, "length, and cycles, flights or hours")
        times = times_in(table, self.units)
        lengths = table.numbers("length", "length", self.units)
        _require_rising(table, times, "time")
        _require_rising(table, lengths, "length")
        if (lengths > 0).sum() < 2:
            raise InputError(f"{source.file} needs two rows or more with a length above zero")
        return LengthCurve(times, lengths)

    def distribution(self, source: TableFile, kind: Kind, unit: str, tail: Tail) -> tuple[Tabulated, bool]:
        """Read a distribution into the case's units. Return it, and whether the table gives a cdf and not a density."""
        columns = {
            "value": f"{LENGTH} length x c k kc toughness stress limit time",
            "density": "pdf",
            "cdf": "cumulative",
        }
        table = self.open(source, columns, "value, and density or cdf")
        values = table.numbers("value", kind, self.units, unit)
        _require_rising(table, values, "value", signed=True)
        has_cdf = table.has("cdf")
        column = table.numbers("cdf" if has_cdf else "density", "number", self.units)
        factor = self.units.factor(table.units[table.index("value")] or unit, kind, source.file)
        try:
            if has_cdf:
                return Tabulated.from_cdf(values, column, tail), True
            return Tabulated.from_density(values, column / factor), False
        except InputError as error:
            raise InputError(f"{source.file}: {error}") from None

    def pod(self, source: TableFile) -> tuple[Array, Array]:
        """Read lengths and the probability of detection at each. Both have the shape (rows,)."""
        columns = {
            "length": f"{LENGTH} value depth crackdepth flawdepth",
            "pod": "probability p cdf probabilityofdetection detectionprobability",
            "hit": "hits hitmiss detected found",
        }
        table = self.open(source, columns, "length and pod")
        if table.has("hit") and not table.has("pod"):
            raise InputError(f"{source.file} {HITS_AND_MISSES}")
        lengths = table.numbers("length", "length", self.units)
        chances = table.numbers("pod", "number", self.units)
        if np.isin(chances, (0, 1)).all():
            if (np.diff(chances) < 0).any() or (np.diff(lengths) <= 0).any():
                raise InputError(f"{source.file} {HITS_AND_MISSES}")
            if len(chances) > STEP_ROWS:
                self.notes.append(f"{source.file} is read as a step from 0 to 1. If it {HITS_AND_MISSES}")
        _require_rising(table, lengths, "length")
        table.require(
            (chances >= 0) & (chances <= 1),
            "pod {} is not from 0 to 1; for per cent, head it pod [%]",
            chances,
        )
        return lengths, chances

    def stress_profile(self, source: TableFile) -> tuple[Array, Array]:
        """Read depths and the residual stress at each. Both have the shape (rows,)."""
        columns = {
            "depth": "x z d distance position length distancefromhole distancefromedge distancefromsurface",
            "stress": "sigma σ residual residualstress sigmares hoopstress hoopresidualstress residualhoopstress "
            "axialstress axialresidualstress residualaxialstress",
        }
        table = self.open(source, columns, "depth and stress")
        depths = table.numbers("depth", "length", self.units)
        _require_rising(table, depths, "depth")
        return depths, table.numbers("stress", "stress", self.units)

    def series(self, source: TableFile, name: str) -> tuple[Array, Array]:
        """Read times and the equation's coefficient `name` at each. Both have the shape (rows,)."""
        spellings = {"drift": "alpha α", "diffusion": "beta β", "rate": "k", "value": "values"}
        table = self.open(source, {**TIMES, **spellings}, f"t and {name}")
        times = times_in(table, self.units)
        column = "value" if table.has("value") and not table.has(name) else name
        values = table.numbers(column, "number", self.units)
        _require_rising(table, times, "t", strictly=False)
        table.require((values >= 0) | (name == "drift"), name + " {} is negative", values)
        return times, values


def _require_root_unit(table: Table, lengths: Array, intensities: Array, units: Units) -> None:
    """Refuse K/σ with no unit, if its lengths' unit or its size suggests that it is not in the case's."""
    index = table.index("K/sigma")
    if table.units[index] or not (lengths > 0).any():
        return
    length_unit = table.units[table.index("length")]
    factors = intensities[lengths > 0] / np.sqrt(np.pi * lengths[lengths > 0])
    if units.factor(length_unit, "length", table.file) != 1:
        doubt, likely = f"the lengths are in {length_unit}", length_unit
    elif factors.max() < PLAUSIBLE_FACTORS[0] or factors.min() > PLAUSIBLE_FACTORS[1]:
        doubt, likely = f"that makes the geometry factor about {np.median(factors):.2g}", "…"
    else:
        return
    header = table.headers[index]
    raise InputError(
        f"{table.file}: column {header!r} has no unit and would be read in {units.name('K/stress')}, but {doubt}. "
        f"Give its true unit in its header, as {header} [sqrt({likely})]"
    )


def refuse_other_dimensions(table: Table, geometry: Mapping[str, Any], units: Units) -> None:
    """Refuse a table whose unused columns give another size of part than the case's [geometry]."""
    sizes = {key: value for key, value in geometry.items() if isinstance(value, int | float)}
    stated: dict[str, tuple[str, Kind, tuple[float, ...]]] = {}
    if "width" in sizes:  # The case gives half the width of a plate with a central crack.
        stated["width"] = "w", "length", (sizes["width"], 2 * sizes["width"])
    if "radius" in sizes:
        stated["radius"] = "holeradius", "length", (sizes["radius"],)
    if "thickness" in sizes:
        stated["thickness"] = "", "length", (sizes["thickness"],)
    table.refuse_other_values(stated, units)


def _require_rising(table: Table, values: Array, name: str, strictly: bool = True, signed: bool = False) -> None:
    """Refuse a column that does not rise from row to row, or that is negative unless it is `signed`."""
    if len(values) < 2:
        raise table.error(0, "a table needs two rows or more")
    table.require((values >= 0) | signed, name + " {} is negative", values)
    rises = values[1:] > values[:-1] if strictly else values[1:] >= values[:-1]
    remedy = 'sort the rows, or choose some with {{ file = "…", where = {{ … }} }}'
    table.require(np.append(True, rises), name + " {} does not rise from the row before; " + remedy, values)
