"""The rows of a sweep, from a table or a grid, each with a file name of its own."""

import hashlib
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fpsolve.core import limits
from fpsolve.core.errors import InputError
from fpsolve.io import text
from fpsolve.io.case import schema
from fpsolve.io.case.case import names_a_table, parse_value
from fpsolve.io.tables.columns import TableLike, content_of
from fpsolve.io.tables.headers import Wanted
from fpsolve.io.tables.reader import read_table
from fpsolve.io.tables.table import Extract, Table
from fpsolve.io.units import Kind, Units, time_unit
from fpsolve.sweeps.weights import WEIGHT, Weight, read_weights

_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("crack.initial", "crack.limit", "geometry.width", "inspection.repaired"), "length"),
    **dict.fromkeys(("fracture.stress", "loading.narrow_band.rms"), "stress"),
    **dict.fromkeys(("report.at", "report.until", "inspection.at", "inspection.every"), "time"),
    "fracture.toughness": "K",
}
_SAFE = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)(\.|$))[a-z0-9][\w.-]{0,79}", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Row:
    name: str
    stem: str
    """Its archive's name, less the suffix."""
    values: dict[str, Any]
    weight: Weight


@dataclass(frozen=True)
class Rows:
    """Every row of a table, if there is one, with every point of a grid."""

    names: Sequence[str]
    columns: Mapping[str, Sequence[Any]]
    grid: Mapping[str, Sequence[Any]]
    extracts: Sequence[Extract] = ()
    weights: Sequence[Weight] = ()
    """One for each name, or none if the table has no such column."""

    @classmethod
    def of(cls, table: TableLike | None, vary: Mapping[str, Iterable[Any]], units: Units, k_unit: str = "") -> "Rows":
        """`k_unit` is the case's material.K_unit, in which it gives a toughness."""
        listed = cls([""], {}, {}) if table is None else _read(table, units, k_unit, list(vary))
        grid = {
            case_key(key): [np.asarray(v).item() if isinstance(v, np.generic) else v for v in values]
            for key, values in vary.items()
        }
        rows = replace(listed, grid=grid)
        if not rows.keys or not len(rows):
            raise InputError("there is nothing to sweep; give a table whose headers are case keys, or values to vary")
        if len(rows) > limits.SWEEP_ROWS:
            raise InputError(f"the sweep has {len(rows):,} rows; the limit is {limits.SWEEP_ROWS:,}")
        if len(set(rows.keys)) < len(rows.keys):
            raise InputError("a key is both a column of the table and varied; keep one")
        return rows

    @property
    def keys(self) -> list[str]:
        return [*self.columns, *self.grid]

    def __len__(self) -> int:
        return min(len(self.names) * math.prod(map(len, self.grid.values())), 2**62)

    def __iter__(self) -> Iterator[Row]:
        taken: dict[str, int] = {}
        pairs = itertools.product(range(len(self.names)), itertools.product(*self.grid.values()))
        for number, (index, point) in enumerate(pairs, 1):
            values = {key: column[index] for key, column in self.columns.items() if column[index] is not None}
            name = self.names[index] or f"row-{number}"
            repeats = taken[name.casefold()] = taken.get(name.casefold(), -1) + 1
            stem = name
            if repeats or not _SAFE.fullmatch(name):  # No plain name has a tilde, so these cannot clash with one.
                digest = hashlib.sha256(f"{repeats}/{name}".encode(errors="replace")).hexdigest()[:16]
                stem = re.sub(r"[^A-Za-z0-9]+", "_", name)[:40] + "~" + digest
            weight = self.weights[index] if self.weights else Weight()
            yield Row(name, stem, values | dict(zip(self.grid, point, strict=True)), weight)


def case_key(header: str) -> str:
    """The dotted key that a header names, in any letter case."""
    parts = header.strip().split(".")
    for depth, part in enumerate(parts[:2]):
        known = {key.lower(): key for key in schema.keys_at(tuple(parts[:depth]))}
        if part.lower() not in known:
            raise InputError(f"{header} is not a case key; {schema.suggestion(tuple(parts[: depth + 1]))}")
        parts[depth] = known[part.lower()]
    return ".".join(parts[:2] + [part.lower() for part in parts[2:]])


def _name_and_unit(cell: str) -> tuple[str | None, str]:
    match = re.fullmatch(rf"(name|title|{WEIGHT}|[a-z]+(?:\.[a-z_]+)+)\s*(?:[\[(](.*)[\])])?", cell, re.IGNORECASE)
    return (match[1].lower(), match[2] or "") if match and not names_a_table(match[1]) else (None, "")


def _read(given: TableLike, units: Units, k_unit: str, varied: list[str]) -> Rows:
    raw, path = content_of(given, "table")
    table = read_table(
        raw, path, Wanted(_name_and_unit, "that are dotted case keys, such as crack.initial", worded=True)
    )
    changed = {key.lower().split(".")[0] for key in (*varied, *table.headers)}
    if "loading" in changed:  # Each row has its own flight, so none can convert a time for all.
        units = replace(units, flight_cycles=None, flight_hours=None)
    if "units" in changed and any(table.units):
        raise InputError(f"{path}: rows that set their own units cannot take units in the header; remove those")
    own_k_units = "material.k_unit" in map(str.lower, (*varied, *table.headers))
    columns = {}
    for index, (header, name) in enumerate(zip(table.headers, table.names, strict=True)):
        if name not in ("name", WEIGHT, None) or index in table.unnamed:
            try:
                key = case_key(name or header)
            except InputError as error:
                raise InputError(f"{path}: the column {error}") from None
            columns[key] = _values(table, table.index(name or index), key, units, None if own_k_units else k_unit)
    names = table.words("name") if table.has("name") else [""] * len(table.lines)
    weights = read_weights(table) if table.has(WEIGHT) else []
    return Rows(names, columns, {}, [table.extract], weights)


def _values(table: Table, index: int, key: str, units: Units, k_unit: str | None) -> list[Any]:
    """`k_unit` is None if each row has its own."""
    cells, factor = table.words(index), 1.0
    kind = _KINDS.get(re.sub(r"\.(median|mean|std|scale|location|lower|upper)$", "", key))
    kind = None if kind == "K" and k_unit is None else kind
    keys_unit = k_unit if kind == "K" else None  # The one key that is not in the case's units.
    assumed = keys_unit or (units.name(kind) if kind else "")
    table.extract.taken[index] = key, table.units[index] or assumed
    if key == "title":
        return [cell or None for cell in cells]
    if kind and not table.units[index]:
        table.refuse_other_units(index, kind, assumed)
    if unit := table.units[index]:
        if kind is None:
            raise InputError(f"{table.file}: {key} takes no unit in its header; give it as the case does")
        if kind == "time" and time_unit(unit) not in (None, units.time) and units.flight_cycles is None:
            raise InputError(
                f"{table.file}: the length of a flight is not one for all rows; give {key} in {units.time}"
            )
        factor = units.factor(unit, kind, f"{table.file}, column {key}")
        factor /= units.factor(keys_unit, kind, "material.K_unit")
    values: list[Any] = []
    for row, (cell, number) in enumerate(zip(cells, text.to_numbers(cells, table.mark).tolist(), strict=True)):
        if math.isnan(number) and unit and cell.startswith(("[", "{")):
            raise table.error(row, f"{cell} cannot take the unit in its header; give it in the case's units")
        whole = key in ("model.nodes", "model.steps") and number.is_integer()
        values.append(
            int(number) if whole else number * factor if not math.isnan(number) else parse_value(cell) if cell else None
        )
    return values
