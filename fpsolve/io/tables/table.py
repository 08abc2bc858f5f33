"""A table that has been read: its columns by name, their numbers in the case's units, and what was taken from it."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.io import text
from fpsolve.io.tables.headers import Namer, is_error_value, simple, stress_unit_in
from fpsolve.io.tables.remarks import contradiction
from fpsolve.io.tables.workbook import NO_VALUE
from fpsolve.io.units import Kind, Units, to_si

REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments")
MISSING = ("", "na", "n/a", "#n/a", "nan")
IGNORED = "ignored"
"""The name of a column that the case says to pass over."""
_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|sum(me|ma)?|gesamt\w*|overall|Σ)([ :=-]*(cycles|counts?|all|(of|for|per) .*))?[ :=]*",
    re.I,
)
ALIKE = 0.7
"""A header that is this much like a wanted one is a slip for it."""


@dataclass
class Extract:
    """What was taken from a table, for the report."""

    file: str
    sheet: str | None
    rows: int
    headers: list[str]
    taken: dict[int, tuple[str, str]] = field(default_factory=dict)
    """By the column's index: what it was read as, and in which unit."""
    notes: list[str] = field(default_factory=list)

    def summary(self) -> dict[str, Any]:
        return {
            "file": self.file,
            "sheet": self.sheet,
            "rows": self.rows,
            "columns": [
                {"header": self.headers[index], "read_as": name, "unit": unit or None}
                for index, (name, unit) in sorted(self.taken.items())
            ],
            "passed_over": [header for index, header in enumerate(self.headers) if header and index not in self.taken],
        }


@dataclass(frozen=True)
class Table:
    """Columns of cells, or of numbers where the whole table is plain. `lines` are the rows' line numbers."""

    extract: Extract
    names: list[str | None]
    units: list[str]
    columns: Sequence[Sequence[str] | Array]
    lines: Array
    separator: str
    gaps: Array
    """The line numbers of empty rows between filled ones."""
    remarks: str
    """The titles and comments."""
    name_of: Namer
    by_ratio: bool = False
    """Whether its columns, but the first, are headed by values of R."""

    @property
    def file(self) -> str:
        return self.extract.file

    @property
    def headers(self) -> list[str]:
        return self.extract.headers

    @property
    def unnamed(self) -> list[int]:
        """The columns that were not recognised, other than those of remarks and those with nothing in them."""
        others = (index for index, name in enumerate(self.names) if name is None)
        return [i for i in others if simple(self.headers[i]) not in REMARKS and (self.headers[i] or any(self.cells(i)))]

    def has(self, *names: str) -> bool:
        return all(name in self.names for name in names)

    def index(self, name: str | int) -> int:
        if isinstance(name, int):
            return name
        if self.names.count(name) != 1:
            problem = "no column" if name not in self.names else "more than one column for"
            raise InputError(f"{self.file} has {problem} {name!r}; its columns are {', '.join(self.headers)}")
        return self.names.index(name)

    def cells(self, name: str | int) -> list[str]:
        column = self.columns[self.index(name)]
        return [f"{value:.15g}" for value in column] if isinstance(column, np.ndarray) else list(column)

    def words(self, name: str | int) -> list[str]:
        """The cells of a column that is used as text."""
        index = self.index(name)
        self.extract.taken.setdefault(index, (self.names[index] or self.headers[index], ""))
        cells = self.cells(index)
        for row in (row for row, cell in enumerate(cells) if is_error_value(cell)):
            raise self.error(row, _not_a_number(cells[row], self.headers[index]))
        return cells

    def numbers(self, name: str | int, kind: Kind, units: Units, unit: str = "", gaps: bool = False) -> Array:
        """A column in the case's units. `unit` applies if the header gives none. With `gaps`, empty cells are NaN."""
        index = self.index(name)
        column, header, unit = self.columns[index], self.headers[index], self.units[index] or unit
        if not (self.units[index] or (kind == "time" and unit)):
            self.refuse_other_units(index, kind, unit or units.name(kind))
        values = column if isinstance(column, np.ndarray) else text.to_numbers(column, self.mark)
        for row in map(int, np.flatnonzero(~np.isfinite(values))):
            if not (gaps and str(column[row]).lower() in MISSING):
                raise self.error(row, _not_a_number(str(column[row]), header or str(index + 1)))
        factor = units.factor(unit, kind, f"{self.file}, column {header!r}")
        self.extract.taken[index] = self.names[index] or kind, unit or units.name(kind)
        return values * factor

    def refuse_other_units(self, index: int, kind: Kind, assumed: str) -> None:
        """A stress is also judged by the other headers: a unit that is given for one is often meant for all."""
        name, header = self.names[index], self.headers[index]
        stated = [i for i, own in enumerate(self.headers) if simple(own) in ("unit", "units")]
        words = [self.remarks, *(f"units: {cell}" for i in stated for cell in set(self.cells(i)))]
        words += [header] * (name is None or kind in ("stress", "force"))
        words += [
            stress_unit_in(unit) for own, unit in zip(self.names, self.units, strict=True) if own and kind == "stress"
        ]
        found = contradiction(
            "\n".join(words), kind, assumed, lambda word: bool(self.name_of(word)[0]), name == "count"
        )
        if found and (name in ("count", "pod", "cdf") or kind != "number"):
            raise InputError(
                f"{self.file} mentions {found}, but its column {header!r} has no unit and would be read "
                f"{f'in {assumed}' if assumed else 'as it stands'}. Give its true unit in its header, or beside `file` "
                f'as units = {{ "{name or header}" = "{found if to_si(found, kind) else "…"}" }}'
            )

    @cached_property
    def mark(self) -> str:
        """The decimal mark."""
        worded = [c for c, name in zip(self.columns, self.names, strict=True) if name not in ("name", "specimen")]
        cells = [cell for column in worded if not isinstance(column, np.ndarray) for cell in column]

        def refuse(index: int, why: str) -> InputError:
            return self.error(index % len(self.lines), f"{cells[index]!r} {why}")

        return text.decimal_mark(cells, self.separator == ";", refuse)

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.file}, line {self.lines[row]}: {message}")

    def require(self, good: Array, message: str, *columns: Array) -> None:
        """Refuse the first row that is not good. The message's fields take its values in `columns`."""
        if not good.all():
            row = int(np.argmin(good))
            raise self.error(row, message.format(*(f"{column[row]:g}" for column in columns)))

    def refuse_misspelt(self, known: Sequence[str]) -> None:
        """Other columns are passed over, but not one that looks like a slip for a wanted one."""
        missing = [name for name in known if name not in self.names]
        for header, name in zip(self.headers, self.names, strict=True):
            if name is None and (near := difflib.get_close_matches(simple(header), missing, 1, ALIKE)):
                raise InputError(f"{self.file}: column {header!r} is not known; did you mean {near[0]!r}?")

    def where(self, wanted: Mapping[str, str]) -> "Table":
        """The rows in which each of these columns holds this text."""
        keep = np.ones(len(self.lines), dtype=bool)
        for header, value in wanted.items():
            keep &= np.asarray(self.words(self.headed(header))) == value
        if not keep.any():
            raise InputError(f"{self.file} has no row where {dict(wanted)}")
        columns = [
            np.asarray(c)[keep] if isinstance(c, np.ndarray) else np.asarray(c)[keep].tolist() for c in self.columns
        ]
        self.extract.rows = int(keep.sum())
        return replace(self, columns=columns, lines=self.lines[keep])

    def told(self, units: Mapping[str, str], ignore: Sequence[str]) -> "Table":
        """With the units that the case gives for some columns, and without those that it says to ignore."""
        names, own = list(self.names), list(self.units)
        for header, unit in units.items():
            index = 0 if len(names) == 1 else self.headed(header)
            if own[index] and own[index] != unit:
                raise InputError(
                    f"{self.file}: column {header!r} is in {own[index]}, but the case says {unit}; keep one"
                )
            own[index] = unit
        for header in ignore:
            names[self.headed(header)] = IGNORED
        return replace(self, names=names, units=own)

    def refuse_totals(self) -> None:
        for index, column in enumerate(self.columns):
            if not isinstance(column, np.ndarray) and simple(self.headers[index]) not in REMARKS:
                for cell in filter(_TOTAL.fullmatch, set(column)):
                    raise self.error(column.index(cell), f"{cell!r} looks like a row of totals; delete or rename it")

    def headed(self, header: str) -> int:
        for index, own in enumerate(self.headers):
            if simple(header) in (simple(own), simple(re.split(r"[\[(]", own)[0])):
                return index
        return self.index(self.name_of(header)[0] or header)


def _not_a_number(cell: str, header: str) -> str:
    if cell == NO_VALUE:
        return f"a formula in column {header!r} has no stored value; open the workbook, let it calculate, and save it"
    found = f"{cell!r} is not a finite number" if cell else "the cell is empty"
    return f"{found} in column {header!r}; correct it"
