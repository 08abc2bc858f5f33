"""A table that has been read: its columns by name, their numbers in the case's units, and what was taken from it."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.io import text
from fpsolve.io.tables.headers import Namer, Wanted, is_error_value, simple, stress_unit_in
from fpsolve.io.tables.remarks import contradiction, multiple, other_quantity, speaks_of
from fpsolve.io.tables.workbook import NO_VALUE
from fpsolve.io.units import Kind, Units, to_si

REMARKS = ("note", "notes", "remark", "remarks", "comment", "comments")
MISSING = ("", "na", "n/a", "#n/a", "nan")
IGNORED = "ignored"
"""The name of a column that the case says to pass over."""
_TOTAL = re.compile(
    r"((.*[ _-]|grand|sub)?tota+l[es]?|(grand|sub)?[ -]?(sum(me|ma)?|gesamt\w*|overall|[Σ∑]))"
    r"([ :=-]*(cycles|counts?|all|\(.*\)|(of|for|per|no\.?|number) .*))?[ :=]*",
    re.IGNORECASE,
)
_OF_UNITS = re.compile(r"(stress|load|force|length|size|crack|time|rate|d?k)?(units?(ofmeasure\w*)?|uom|einheit)")
"""The header of a column whose cells are units."""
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
    sha256: str = ""
    """Of the whole file."""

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
    wanted: Wanted
    by_ratio: bool = False
    """Whether its columns, but the first, are headed by values of R."""
    settled: frozenset[int] = frozenset()
    """The columns whose units the case gives, which hold whatever the remarks say."""

    @property
    def file(self) -> str:
        return self.extract.file

    @property
    def headers(self) -> list[str]:
        return self.extract.headers

    @property
    def name_of(self) -> Namer:
        return self.wanted.name_of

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
        # A header's "cycles" does not say in how many flights they were counted.
        counted = self.names[index] == "count" and unit != "1" and index not in self.settled
        if counted or not self.units[index]:
            self.refuse_other_units(index, kind, unit or units.name(kind), named=kind == "time" and bool(unit))
        values = column if isinstance(column, np.ndarray) else text.to_numbers(column, self.mark)
        for row in map(int, np.flatnonzero(~np.isfinite(values))):
            if not (gaps and str(column[row]).lower() in MISSING):
                raise self.error(row, _not_a_number(str(column[row]), header or str(index + 1)))
        factor = units.factor(unit, kind, f"{self.file}, column {header!r}")
        self.extract.taken[index] = self.names[index] or kind, unit or units.name(kind)
        return values * factor

    def refuse_other_units(self, index: int, kind: Kind, assumed: str, named: bool = False) -> None:
        """With `named`, the column's name is its unit, and only a multiple can speak against that."""
        name, header = self.names[index], self.headers[index]
        if kind == "number" and name not in ("count", "pod", "cdf"):
            return
        own = [header] * (name is None or kind in ("stress", "force"))
        words = "\n".join([self._words_around, *own, *self._units_beside(index, kind)])
        if (kind != "number" or name == "count") and (found := multiple(words, kind)):
            advice = self._unit_advice(index, "1" if kind == "number" else assumed)
            raise InputError(
                f"{self.file} mentions {found!r}, but its column {header!r} would be read as it stands. Convert the "
                f"numbers if need be, and then give their unit {advice}"
            )
        if named or self.units[index]:
            return
        found = other_quantity(header, kind) or contradiction(words, kind, assumed, self._is_name)
        if found:
            raise InputError(
                f"{self.file} mentions {found}, but its column {header!r} has no unit and would be read "
                f"{f'in {assumed}' if assumed else 'as it stands'}. "
                f"Give its true unit {self._unit_advice(index, found if to_si(found, kind) else '…')}"
            )

    def _is_name(self, word: str) -> bool:
        return bool(self.name_of(word)[0])

    def _unit_advice(self, index: int, unit: str) -> str:
        header = self.headers[index]
        if not self.wanted.in_case:
            return f"in its header, as {header} [{unit}]"
        return f'in its header, or beside `file` as units = {{ "{self.names[index] or header}" = "{unit}" }}'

    @cached_property
    def _words_around(self) -> str:
        """The remarks; spare cells of the header; and the cells of columns of notes or of units."""
        words = [self.remarks]
        for name, header, column in zip(self.names, self.headers, self.columns, strict=True):
            if name is not None or isinstance(column, np.ndarray):
                continue
            cells = [cell for cell in dict.fromkeys(column) if cell and not text.is_number(cell)]
            if _OF_UNITS.fullmatch(simple(header)):
                words += [f"unit: {cell}" for cell in cells]
            elif not header or simple(header) in REMARKS or not any(column):
                words += [header, *cells]
            else:
                words += [cell for cell in cells if cell == stress_unit_in(cell)]
        return "\n".join(words)

    def _units_beside(self, index: int, kind: Kind) -> Iterator[str]:
        """A unit that is given for one column is often meant for all of its kind."""
        for name, header, unit in zip(self.names, self.headers, self.units, strict=True):
            if name == IGNORED or not unit:
                continue
            related = name is not None or self.names[index] is None or speaks_of(header, kind)
            if kind == "stress" and name is not None and not self.wanted.worded:
                yield stress_unit_in(unit)
            if kind != "number" and to_si(unit, kind) and (related or kind == "stress"):
                yield f"({unit})"
            elif kind in ("K", "rate") and related and (to_si(unit, "K") or to_si(unit, "rate")):
                yield unit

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
        names, own, settled = list(self.names), list(self.units), set()
        for header, unit in units.items():
            index = 0 if len(names) == 1 else self.headed(header)
            if own[index] and own[index] != unit:
                raise InputError(
                    f"{self.file}: column {header!r} is in {own[index]}, but the case says {unit}; keep one"
                )
            own[index] = unit
            settled.add(index)
        for header in ignore:
            names[self.headed(header)] = IGNORED
        return replace(self, names=names, units=own, settled=frozenset(settled))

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
