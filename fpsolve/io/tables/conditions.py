"""The columns of a long table of readings that say how each specimen was tested."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.io.case.loads import LEVEL, level_forms
from fpsolve.io.case.scatter import KINDS
from fpsolve.io.tables.headers import column_namer
from fpsolve.io.tables.table import Table
from fpsolve.io.text import is_number
from fpsolve.io.units import Units

_CASE_KEYS = {
    "loading.scale": "scale",
    "crack.aspect": "aspect",
    **{f"geometry.{key}": "" for key in ("width", "radius", "factor", "scale", "bending", "weld_length")},
    "geometry.thickness": "thickness",
}
"""The case keys that a column may set for each specimen, with the other headers by which they are known."""
_LOAD = re.compile(r"stress|load|force|sigma|σ", re.IGNORECASE)


@dataclass(frozen=True)
class SpecimenConditions:
    """The ways in which the test of a specimen departs from the case."""

    cycle: tuple[float, float] | None = None
    """The maximum and minimum of a load of constant amplitude, in place of the case's loading."""
    keys: tuple[tuple[str, float], ...] = ()
    """Dotted case keys, with their values in the case's units."""


def conditions_of(table: Table, units: Units, rows: Mapping[str, Array]) -> dict[str, SpecimenConditions]:
    """Read each specimen's test conditions. `rows` maps its name to the indices of its rows in the table."""
    table = _with_condition_names(table)
    cycles = _load_cycles(table, units, rows)
    values = {}
    for key in filter(table.has, _CASE_KEYS):
        kind = KINDS.get(key.partition(".")[2], "number")
        values[key] = _by_specimen(table, rows, table.numbers(key, kind, units), key)
    _check_unused_columns(table, rows, has_cycles=bool(cycles))
    return {
        specimen: SpecimenConditions(cycles.get(specimen), tuple((key, values[key][specimen]) for key in values))
        for specimen in rows
    }


def _with_condition_names(table: Table) -> Table:
    """Name the columns of conditions. That waits until now, as in a wide table R or "max" could head a specimen."""
    name_of = column_namer({**LEVEL, **_CASE_KEYS})
    names, units = list(table.names), list(table.units)
    for index in table.unnamed:
        name, unit = name_of(table.headers[index])
        names[index] = name
        units[index] = unit or units[index]
    return replace(table, names=names, units=units)


def _load_cycles(table: Table, units: Units, rows: Mapping[str, Array]) -> dict[str, tuple[float, float]]:
    """Return the maximum and minimum load of each specimen, or nothing if the table does not give them."""
    forms = level_forms(table, units)
    if not forms:
        return {}
    high, low = forms[0]
    message = "a cycle from {} to {} does not open the crack; its maximum must be above both zero and its minimum"
    table.require((low < high) & (high > 0), message, low, high)
    maxima = _by_specimen(table, rows, high, "the load")
    minima = _by_specimen(table, rows, low, "the load")
    return {specimen: (maxima[specimen], minima[specimen]) for specimen in rows}


def _by_specimen(table: Table, rows: Mapping[str, Array], column: Array, name: str) -> dict[str, float]:
    """Reduce a column, of shape (rows,), to one value for each specimen. Refuse one that changes within a specimen."""
    values = {}
    for specimen, indices in rows.items():
        first = column[indices[0]]
        changed = indices[column[indices] != first]
        if changed.size:
            message = f"{name} changes within specimen {specimen}; name each stretch as a specimen of its own"
            raise table.error(changed[0], message)
        values[specimen] = float(first)
    return values


def _check_unused_columns(table: Table, rows: Mapping[str, Array], has_cycles: bool) -> None:
    """Look for unused columns that are likely test conditions. Refuse a load, and make a note of any other."""
    unused_levels = [] if has_cycles else [index for index, name in enumerate(table.names) if name in LEVEL]
    for index in [*unused_levels, *table.unnamed]:
        if not _is_like_a_condition(table.cells(index), rows):
            continue
        header = table.headers[index]
        if index in unused_levels or (_LOAD.search(header) and not has_cycles):
            raise InputError(
                f"{table.file}: column {header!r} differs between specimens, but does not fix their cycles; "
                "give max and min, or max and R, or range and R, or a `scale` of the case's loading"
            )
        table.extract.notes.append(f"{table.file}: column {header!r} differs between specimens, and is not used")


def _is_like_a_condition(cells: list[str], rows: Mapping[str, Array]) -> bool:
    """Tell whether a column holds a number that is constant within each specimen, and differs between them."""
    column, distinct = np.array(cells), set(cells)
    constant_within = all(len(set(column[indices])) == 1 for indices in rows.values())
    return constant_within and len(distinct) > 1 and all(map(is_number, distinct))
