"""The columns of a long table of readings that say how each specimen was tested."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.io.case.loads import LEVEL, level_forms
from fpsolve.io.case.scatter import KINDS
from fpsolve.io.tables.headers import namer
from fpsolve.io.tables.table import Table
from fpsolve.io.text import is_number
from fpsolve.io.units import Units

_KEYS = {
    "loading.scale": "scale",
    "crack.aspect": "aspect",
    **{f"geometry.{key}": "" for key in ("width", "radius", "factor", "scale", "bending", "weld_length")},
    "geometry.thickness": "thickness",
}
_LOAD = re.compile(r"stress|load|force|sigma|σ", re.IGNORECASE)


@dataclass(frozen=True)
class Conditions:
    """How a test departs from the case."""

    cycle: tuple[float, float] | None = None
    """The maximum and minimum of a constant amplitude, in place of the case's loading."""
    keys: tuple[tuple[str, float], ...] = ()


def conditions_of(table: Table, units: Units, rows: Mapping[str, Array]) -> dict[str, Conditions]:
    """For each specimen, given its rows."""
    table = _with_more_names(table)

    def for_each(values: Array, name: str) -> list[float]:
        for specimen, own in rows.items():
            if (changed := values[own] != values[own[0]]).any():
                why = f"{name} changes within specimen {specimen}; name each stretch as a specimen of its own"
                raise table.error(own[changed][0], why)
        return [float(values[own[0]]) for own in rows.values()]

    cycles: list[tuple[float, float] | None] = [None] * len(rows)
    if forms := level_forms(table, units):
        high, low = forms[0]
        table.require((low < high) & (high > 0), "a cycle from {} to {} does not open the crack", low, high)
        cycles = list(zip(for_each(high, "the load"), for_each(low, "the load"), strict=True))
    columns = {
        key: for_each(table.numbers(key, KINDS.get(key.partition(".")[2], "number"), units), key)
        for key in _KEYS
        if table.has(key)
    }
    _check_unused(table, rows, bool(forms))
    keys = [tuple((key, values[index]) for key, values in columns.items()) for index in range(len(rows))]
    return dict(zip(rows, map(Conditions, cycles, keys), strict=True))


def _with_more_names(table: Table) -> Table:
    """These names are not looked for at first, as in a wide table R or "max" may head a specimen or a statistic."""
    name_of = namer({**LEVEL, **_KEYS})
    names, units = list(table.names), list(table.units)
    for index in table.unnamed:
        names[index], unit = name_of(table.headers[index])
        units[index] = unit or units[index]
    return replace(table, names=names, units=units)


def _check_unused(table: Table, rows: Mapping[str, Array], loaded: bool) -> None:
    """A number that is each specimen's own, and differs between them, is likely a condition of its test."""
    half_a_cycle = [] if loaded else [index for index, name in enumerate(table.names) if name in LEVEL]
    for index in [*half_a_cycle, *table.unnamed]:
        cells, header = np.array(table.cells(index)), table.headers[index]
        own = all(len(set(cells[rows_of_one])) == 1 for rows_of_one in rows.values())
        if not (own and len(set(cells)) > 1 and all(map(is_number, set(cells)))):
            continue
        if index in half_a_cycle or (_LOAD.search(header) and not loaded):
            raise InputError(
                f"{table.file}: column {header!r} differs between specimens, but does not fix their cycles; "
                "give max and min, or max and R, or range and R, or a `scale` of the case's loading"
            )
        table.extract.notes.append(f"{table.file}: column {header!r} differs between specimens, and is not used")
