"""Reading a table whose headers are case keys, and converting its columns to the case's units."""

import math
import re
from dataclasses import replace
from typing import Any

from fpsolve.core.errors import InputError
from fpsolve.io import text
from fpsolve.io.case import schema
from fpsolve.io.case.case import parse_value
from fpsolve.io.case.scatter import KINDS
from fpsolve.io.case.table_keys import names_a_table
from fpsolve.io.tables.columns import TableLike, content_of
from fpsolve.io.tables.headers import Wanted
from fpsolve.io.tables.reader import read_table
from fpsolve.io.tables.table import Table
from fpsolve.io.units import Kind, Units, time_unit
from fpsolve.sweeps.weights import WEIGHT

_KIND_OF_KEY: dict[str, Kind] = {
    **{f"{section}.{key}": kind for section in ("geometry", "material") for key, kind in KINDS.items()},
    **dict.fromkeys(("crack.initial", "crack.limit", "inspection.repaired"), "length"),
    **dict.fromkeys(("fracture.stress", "loading.narrow_band.rms"), "stress"),
    **dict.fromkeys(("loading.mean", "loading.clip", "loading.weibull.scale", "loading.weibull.largest"), "stress"),
    **dict.fromkeys(("service.clear_until", "initiation.time"), "time"),
    **dict.fromkeys(("report.at", "report.until", "inspection.at", "inspection.every"), "time"),
    "fracture.toughness": "K",
}
"""Only these keys may have a unit in their header."""
_STRENGTH = re.compile(r"fracture\.\w*(stress|strength)")
"""The keys of a failure criterion that are stresses."""
_DIMENSIONAL_PARAMETER = re.compile(r"\.(median|mean|std|scale|location|lower|upper)$")
"""These parameters of a distribution have the unit of the quantity itself."""
_HEADER = re.compile(
    rf"(?P<name>name|title|{WEIGHT}|equation\.parameters(?:\.\w+)+|[a-z]+(?:\.[a-z_][a-z_\d]*)+)"
    r"\s*(?:[\[(](?P<unit>.*)[\])])?",  # The unit is in square or round brackets.
    re.IGNORECASE,
)
_INTEGER_KEYS = ("model.nodes", "model.steps")


def case_key(header: str) -> str:
    """Return the dotted key that a header names in any letter case, as the case spells it."""
    parts = header.strip().split(".")
    for depth, part in enumerate(parts[:2]):
        spellings = {key.lower(): key for key in schema.keys_at(tuple(parts[:depth]))}
        if part.lower() not in spellings:
            raise InputError(f"{header} is not a case key; {schema.suggestion(tuple(parts[: depth + 1]))}")
        parts[depth] = spellings[part.lower()]
    kept = 3 if parts[:2] == ["equation", "parameters"] else 2  # In the name of a parameter, the case matters.
    return ".".join(parts[:kept] + [part.lower() for part in parts[kept:]])


def read_columns(source: TableLike, units: Units, k_unit: str, varied: list[str]) -> tuple[Table, dict[str, list[Any]]]:
    """Read the table of a sweep.

    Parameters
    ----------
    source : path, DataFrame or dict
        The table.
    units : Units
        The case's units.
    k_unit : str
        The case's material.K_unit, in which it gives a toughness.
    varied : list of str
        The keys that a grid varies besides.

    Returns
    -------
    table : Table
        The cells, from which the caller takes the names and the weights.
    columns : dict
        For each case key, a value for each row, in the case's units. It is None for a blank cell.
    """
    content, path = content_of(source, "table")
    wanted = Wanted(_name_and_unit, "that are dotted case keys, such as crack.initial", text_rows=True)
    table = read_table(content, path, wanted)

    changed_keys = {key.lower() for key in (*varied, *table.headers)}
    changed_sections = {key.split(".")[0] for key in changed_keys}
    if "loading" in changed_sections:  # Each row then has its own flight, so no one factor converts a time.
        units = replace(units, flight_cycles=None, flight_hours=None)
    if "units" in changed_sections and any(table.units):
        raise InputError(f"{path}: rows that set their own units cannot take units in the header; remove those")
    common_k_unit = None if "material.k_unit" in changed_keys else k_unit

    columns = {}
    for index, (header, name) in enumerate(zip(table.headers, table.names, strict=True)):
        if name in ("name", WEIGHT, None) and index not in table.unnamed:
            continue
        try:
            key = case_key(name or header)
        except InputError as error:
            if "." not in header:
                raise InputError(
                    f"{path}: the column {header} is not a case key; head it with a dotted key such as crack.initial, "
                    "or `name` if it labels the rows, or `notes` if it has no effect"
                ) from None
            raise InputError(f"{path}: the column {error}") from None
        columns[key] = _read_column(table, table.index(name or index), key, units, common_k_unit)
    return table, columns


def _name_and_unit(header: str) -> tuple[str | None, str]:
    match = _HEADER.fullmatch(header)
    if match is None or names_a_table(match["name"]):
        return None, ""
    name = match["name"]
    return case_key(name) if name.lower().startswith("equation.parameters.") else name.lower(), match["unit"] or ""


def _read_column(table: Table, index: int, key: str, units: Units, k_unit: str | None) -> list[Any]:
    """Return a column's values in the case's units. `k_unit` is None if each row has its own."""
    cells = table.words(index)
    factor = _unit_factor(table, index, key, units, k_unit)
    if key == "title":
        return [cell or None for cell in cells]
    numbers = text.to_numbers(cells, table.mark).tolist()
    values: list[Any] = []
    for row, (cell, number) in enumerate(zip(cells, numbers, strict=True)):
        if key in _INTEGER_KEYS and number.is_integer():
            values.append(int(number))
        elif not math.isnan(number):
            values.append(number * factor)
        elif table.units[index] and cell.startswith(("[", "{")):
            raise table.error(row, f"{cell} cannot take the unit in its header; give it in the case's units")
        else:
            values.append(parse_value(cell) if cell else None)
    return values


def _kind_of(key: str) -> Kind | None:
    """Return the kind of quantity that a key holds, or None if it takes no unit."""
    quantity = _DIMENSIONAL_PARAMETER.sub("", key)
    if quantity == "inspection.pod" and key != quantity:  # Alone it is a probability, and otherwise a size.
        return "length"
    return "stress" if _STRENGTH.fullmatch(quantity) else _KIND_OF_KEY.get(quantity)


def _unit_factor(table: Table, index: int, key: str, units: Units, k_unit: str | None) -> float:
    """Return the factor from a column's unit to the one in which the case gives its key, and record the unit."""
    kind = _kind_of(key)
    if kind == "K" and k_unit is None:
        kind = None
    toughness_unit = k_unit if kind == "K" else None  # A K alone is not in the case's own units.
    case_unit = toughness_unit or (units.name(kind) if kind else "")
    header_unit = table.units[index]
    table.extract.taken[index] = key, header_unit or case_unit

    if key == "title":
        return 1.0
    if not header_unit:
        if kind:
            table.refuse_other_units(index, kind, case_unit)
        return 1.0
    if kind is None:
        raise InputError(f"{table.file}: {key} takes no unit in its header; give it as the case does")
    if kind == "time" and time_unit(header_unit) not in (None, units.time) and units.flight_cycles is None:
        raise InputError(f"{table.file}: the length of a flight is not one for all rows; give {key} in {units.time}")
    factor = units.factor(header_unit, kind, f"{table.file}, column {key}")
    return factor / units.factor(toughness_unit, kind, "material.K_unit")
