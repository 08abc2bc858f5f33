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
from fpsolve.io.tables.table import SAME_VALUE, Table
from fpsolve.io.units import Units

_CASE_KEYS = {
    "loading.scale": "scale",
    "crack.aspect": "aspect",
    **{f"geometry.{key}": "" for key in ("width", "radius", "factor", "scale", "bending", "weld_length")},
    "geometry.thickness": "thickness",
}
"""The case keys that a column may set for each specimen, with the other headers by which they are known."""
_LOAD = re.compile(r"^(?!.*(intensity|yield|ultimate|proof|flow|freq|cycles|ratio)).*(stress|load|force|sigma|σ)")
"""The words of a header that gives the load of a test, and not a property of its material."""

Cycle = tuple[float, float]
"""The maximum and minimum of a load of constant amplitude."""


@dataclass(frozen=True)
class SpecimenConditions:
    """The ways in which the test of a specimen departs from the case."""

    cycle: Cycle | None = None
    """The maximum and minimum of a load of constant amplitude, in place of the case's loading."""
    keys: tuple[tuple[str, float], ...] = ()
    """Dotted case keys, with their values in the case's units."""


def conditions_of(
    table: Table, units: Units, rows: Mapping[str, Array], case_cycle: Cycle | None
) -> dict[str, SpecimenConditions]:
    """Read each specimen's test conditions. `rows` maps its name to the indices of its rows in the table."""
    table = _with_condition_names(table)
    cycles = _load_cycles(table, units, rows)
    if not cycles and (common := _cycle_from_one_column(table, units, case_cycle)):
        cycles = dict.fromkeys(rows, common)
    values = {}
    for key in filter(table.has, _CASE_KEYS):
        kind = KINDS.get(key.partition(".")[2], "number")
        values[key] = _by_specimen(table, rows, table.numbers(key, kind, units), key)
    if not cycles:
        refuse_other_loads(table, units, case_cycle)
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
    used_before = dict(table.extract.taken)
    forms = level_forms(table, units)
    if not forms:
        table.extract.taken = used_before  # Columns that fix no cycle have been read, but not used.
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


def _cycle_from_one_column(table: Table, units: Units, case_cycle: Cycle | None) -> Cycle | None:
    """Return the cycle of all the tests, if a single constant column gives its size or R, and the case the other."""
    given = [name for name in LEVEL if table.has(name)]
    if case_cycle is None or len(given) != 1 or given[0] in ("min", "mean"):
        return None
    name = given[0]
    if table.extract.columns[table.index(name)].constant is None:
        return None
    value = float(table.numbers(name, "number" if name == "R" else units.load, units)[0])
    in_case = _quantities(case_cycle)[name]
    if np.isclose(value, in_case, rtol=SAME_VALUE, atol=0):
        return None
    high, low = case_cycle
    if name == "R":
        low = value * high
    else:
        high, low = high * value / in_case, low * value / in_case
    if not (low < high and high > 0):
        raise table.error(0, f"{name} = {value:g} does not open the crack; correct it")
    table.extract.notes.append(
        f"{table.file}: the tests have {name} = {value:g}, and the case {in_case:g}. With the case's "
        f"{'max' if name == 'R' else 'R'}, their cycle is taken as {low:g} to {high:g}; if not, give max and min"
    )
    return high, low


def _quantities(cycle: Cycle) -> dict[str, float]:
    """Return each of the quantities in `LEVEL` for a cycle."""
    high, low = cycle
    span = high - low
    return {"max": high, "min": low, "mean": low + span / 2, "amplitude": span / 2, "range": span, "R": low / high}


def refuse_other_loads(table: Table, units: Units, case_cycle: Cycle | None) -> None:
    """Refuse an unused column of the tests' load, unless it agrees with the case's cycle."""
    if case_cycle:
        quantities = _quantities(case_cycle).items()
        table.refuse_other_values(
            {name: (LEVEL[name], "number" if name == "R" else units.load, (value,)) for name, value in quantities},
            units,
        )
    for index, column in table.extract.columns.items():
        is_load = table.names[index] in LEVEL or _LOAD.search(column.words)
        if index in table.extract.taken or not (is_load and column.numeric):
            continue
        if case_cycle and column.constant:
            # A bare "stress" may be the maximum, the range or the amplitude.
            value = table.numbers(index, units.load, units, gaps=True)
            sizes = [_quantities(case_cycle)[name] for name in ("max", "range", "amplitude")]
            if np.isclose(np.nanmax(value), sizes, rtol=SAME_VALUE, atol=0).any():
                continue
        varies = "differs between specimens" if column.constant is None else "may differ from the case's loading"
        raise InputError(
            f"{table.file}: column {column.header!r} {varies}, but does not fix their cycles; for readings of length "
            "give max and min, or max and R, or range and R, or a `scale` of the case's loading. "
            "Otherwise make the case's loading that of the tests, and delete the column"
        )
