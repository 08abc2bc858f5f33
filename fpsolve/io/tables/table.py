"""A table that has been read: its columns by name, their numbers in the case's units, and what was taken from it."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.io import text
from fpsolve.io.tables.headers import ColumnNamer, Wanted, class_limits, column_namer, simple, stress_unit_in
from fpsolve.io.tables.lines import is_error_value
from fpsolve.io.tables.mentions import multiplier_in, other_quantity_in, speaks_of
from fpsolve.io.tables.remarks import contradiction
from fpsolve.io.tables.unused import Column, judge_unused
from fpsolve.io.tables.workbook import NO_VALUE
from fpsolve.io.units import Kind, Units, to_si

NOTE_HEADERS = ("note", "notes", "remark", "remarks", "comment", "comments")
MISSING_VALUES = ("", "na", "n/a", "#n/a", "nan")
IGNORED = "ignored"
"""The name that a column is given if the case says to pass over it."""
MISSPELLING_SIMILARITY = 0.7
"""A header this similar to a wanted one, by difflib's ratio, is a misspelling. One wrong letter in "count" is 0.8."""
SAME_VALUE = 0.005
"""A table's value agrees with the case's within this share, which allows for rounding to three digits."""
_TOTAL = re.compile(
    r"((.*[ _-]|grand|sub)?tota+l[es]?|(grand|sub)?[ -]?(sum(me|ma)?|gesamt\w*|overall|[Σ∑]))"
    r"([ :=-]*(cycles|counts?|all|\(.*\)|(of|for|per|no\.?|number) .*))?[ :=]*",
    re.IGNORECASE,
)
"""The label of a row of totals, such as "Grand total", "Summe" or "Total cycles:"."""
_HEADER_OF_UNITS = re.compile(
    r"(stress|load|force|length|size|crack|time|rate|d?k)?(units?(ofmeasure\w*)?|uom|einheit)"
)
"""The header of a column whose cells are units."""


@dataclass
class Extract:
    """A record, for the report, of what was taken from a table. It is filled in as the columns are read."""

    file: str
    sheet: str | None
    rows: int
    headers: list[str]
    taken: dict[int, tuple[str, str]] = field(default_factory=dict)
    """For the index of each column that was used, what it was read as and in which unit."""
    notes: list[str] = field(default_factory=list)
    sha256: str = ""
    """The digest of the whole file."""
    columns: dict[int, Column] = field(default_factory=dict)
    """By its index, each column that must be used or accounted for."""
    in_case: bool = False

    def unused_columns(self) -> list[str]:
        """Apply the rule for unused columns, once the table has been read. Return its warnings."""
        unused = [column for index, column in self.columns.items() if index not in self.taken]
        return judge_unused(self.file, unused, self.in_case)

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
    """The columns of a table. A method finds a column by its name or by its index.

    A column's header is what the file has over it, such as "a [mm]". Its name is what that stands for: "length".
    """

    extract: Extract
    names: list[str | None]
    """The name of each column, or None where it is not a wanted one."""
    units: list[str]
    """The unit that is given for each column, or ""."""
    columns: Sequence[Sequence[str] | Array]
    """The cells of each column, of shape (rows,). In a large table of plain numbers they are already converted."""
    lines: Array
    """The line number of each row, of shape (rows,)."""
    separator: str
    gaps: Array
    """The numbers of the empty lines between rows."""
    remarks: str
    """The titles and comments, one to a line."""
    wanted: Wanted
    by_ratio: bool = False
    """Whether the columns after the first are headed by values of R."""
    units_from_case: frozenset[int] = frozenset()
    """The indices of the columns whose units the case gives. Those hold whatever the remarks say."""

    @property
    def file(self) -> str:
        return self.extract.file

    @property
    def headers(self) -> list[str]:
        return self.extract.headers

    @property
    def name_of(self) -> ColumnNamer:
        return self.wanted.name_of

    @property
    def unnamed(self) -> list[int]:
        """The indices of the columns that were not recognised, other than columns of notes and wholly empty ones."""
        return [
            index
            for index, (name, header) in enumerate(zip(self.names, self.headers, strict=True))
            if name is None and simple(header) not in NOTE_HEADERS and (header or any(self.cells(index)))
        ]

    def record_columns(self) -> None:
        """Describe the columns to the extract, for its rule on unused ones. Call it again if the rows change."""
        self.extract.in_case = self.wanted.in_case
        self.extract.columns = {
            index: Column.of(header, name is not None, cells)
            for index, (header, name, cells) in enumerate(zip(self.headers, self.names, self.columns, strict=True))
            if name != IGNORED and simple(header) not in NOTE_HEADERS and len(cells)
        }

    def has(self, *names: str) -> bool:
        return all(name in self.names for name in names)

    def index(self, name: str | int) -> int:
        """Return the index of the one column that has this name."""
        if isinstance(name, int):
            return name
        if name not in self.names:
            raise InputError(
                f"{self.file} has no column {name!r}; its columns are {', '.join(self.headers)}. "
                "Rename the one that is meant, or add it"
            )
        if self.names.count(name) > 1:
            headers = [header for header, other in zip(self.headers, self.names, strict=True) if other == name]
            raise InputError(f"{self.file} has more than one column for {name!r}: {', '.join(headers)}; keep one")
        return self.names.index(name)

    def index_of_header(self, header: str) -> int:
        """Return the index of the column that a user means: by its header, with or without a unit, or by its name."""
        for index, written in enumerate(self.headers):
            if simple(header) in (simple(written), simple(_without_unit(written))):
                return index
        name, _ = self.name_of(header)
        return self.index(name or header)

    def cells(self, name: str | int) -> list[str]:
        """Return a column as text, without recording it as used."""
        column = self.columns[self.index(name)]
        return [f"{value:.15g}" for value in column] if isinstance(column, np.ndarray) else list(column)

    def words(self, name: str | int) -> list[str]:
        """Return a column as text, and record it as used. A spreadsheet's error value is refused."""
        index = self.index(name)
        self.extract.taken.setdefault(index, (self.names[index] or self.headers[index], ""))
        cells = self.cells(index)
        for row, cell in enumerate(cells):
            if is_error_value(cell):
                raise self.error(row, _not_a_number(cell, self.headers[index]))
        return cells

    def numbers(self, name: str | int, kind: Kind, units: Units, unit: str = "", gaps: bool = False) -> Array:
        """Return a column as numbers in the case's units, and record it as used.

        Parameters
        ----------
        name : str or int
            The column's name or index.
        kind : Kind
            The kind of quantity that it holds.
        units : Units
            The case's units.
        unit : str, optional
            The column's unit if the table gives none. By default that is the case's.
        gaps : bool
            Whether a cell may be empty, or say that its value is missing.

        Returns
        -------
        ndarray, shape (rows,)
            The values, which are finite except for a NaN in each gap.
        """
        index = self.index(name)
        column, header = self.columns[index], self.headers[index]
        unit = self.units[index] or unit
        # A count in "cycles" is still checked, as that does not say in how many flights they were counted.
        open_count = self.names[index] == "count" and unit != "1" and index not in self.units_from_case
        if open_count or not self.units[index]:
            self._refuse_multiplier(index, kind, unit or units.name(kind))
        name_is_unit = kind == "time" and bool(unit)  # As in a column headed "flights".
        if not self.units[index] and not name_is_unit:
            self._refuse_contradiction(index, kind, unit or units.name(kind))

        values = column if isinstance(column, np.ndarray) else text.to_numbers(column, self.mark)
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            cell = str(column[row])
            if not (gaps and cell.lower() in MISSING_VALUES):
                raise self.error(row, _not_a_number(cell, header or str(index + 1)))
        factor = units.factor(unit, kind, f"{self.file}, column {header!r}")
        self.extract.taken[index] = (self.names[index] or kind, unit or units.name(kind))
        return values * factor

    @cached_property
    def mark(self) -> str:
        """The decimal mark, which is one for the whole table."""
        cells = [
            cell
            for column, name in zip(self.columns, self.names, strict=True)
            if name not in ("name", "specimen") and not isinstance(column, np.ndarray)
            for cell in column
        ]

        def error(index: int, fault: str) -> InputError:
            row = index % len(self.lines)
            return self.error(row, f"{cells[index]!r} {fault}")

        return text.decimal_mark(cells, self.separator == ";", error)

    def where(self, selection: Mapping[str, str]) -> "Table":
        """Keep the rows that have the given text under each of the given headers."""
        keep = np.ones(len(self.lines), dtype=bool)
        for header, value in selection.items():
            keep &= np.asarray(self.words(self.index_of_header(header))) == value
        if not keep.any():
            asked = " and ".join(f"{header} is {value!r}" for header, value in selection.items())
            raise InputError(f"{self.file} has no row where {asked}; in `where`, write each value as the table does")
        columns = [
            column[keep] if isinstance(column, np.ndarray) else list(compress(column, keep)) for column in self.columns
        ]
        self.extract.rows = int(keep.sum())
        return replace(self, columns=columns, lines=self.lines[keep])

    def with_case_options(self, units: Mapping[str, str], ignore: Sequence[str]) -> "Table":
        """Apply the keys `units` and `ignore`, which a case gives beside `file`. Both name columns by header."""
        names, column_units = list(self.names), list(self.units)
        units_from_case = set()
        for header, unit in units.items():
            index = 0 if len(names) == 1 else self.index_of_header(header)
            if column_units[index] not in ("", unit):
                raise InputError(
                    f"{self.file}: column {header!r} is in {column_units[index]}, but the case says {unit}; keep one"
                )
            column_units[index] = unit
            units_from_case.add(index)
        for header in ignore:
            names[self.index_of_header(header)] = IGNORED
        return replace(self, names=names, units=column_units, units_from_case=frozenset(units_from_case))

    def error(self, row: int, message: str) -> InputError:
        """Make an error that names the file, and the line of the row with this index."""
        return InputError(f"{self.file}, line {self.lines[row]}: {message}")

    def require(self, valid: Array, message: str, *columns: Array) -> None:
        """Refuse the first row that is not valid.

        Parameters
        ----------
        valid : ndarray of bool, shape (rows,)
            Whether each row is acceptable.
        message : str
            What is wrong, with a {} for each of `columns`.
        *columns : ndarray, shape (rows,)
            The values of which the refused row's go into the message.
        """
        if not valid.all():
            row = int(np.argmin(valid))
            raise self.error(row, message.format(*(f"{column[row]:g}" for column in columns)))

    def refuse_misspelt(self, optional: Sequence[str]) -> None:
        """Refuse an unknown header that is much like an optional column which the table lacks."""
        missing = [name for name in optional if name not in self.names]
        for header, name in zip(self.headers, self.names, strict=True):
            similar = difflib.get_close_matches(simple(header), missing, n=1, cutoff=MISSPELLING_SIMILARITY)
            if name is None and similar:
                raise InputError(f"{self.file}: column {header!r} is not known; did you mean {similar[0]!r}?")

    def refuse_other_values(self, stated: Mapping[str, tuple[str, Kind, tuple[float, ...]]], units: Units) -> None:
        """Refuse an unused column that contradicts the case.

        `stated` maps the name of a quantity to its other spellings, its kind, and the values that agree with the case.
        """
        name_of = column_namer({name: spellings for name, (spellings, _, _) in stated.items()})
        for index, column in self.extract.columns.items():
            name, unit = name_of(column.header)
            if name is None or index in self.extract.taken or not column.numeric:
                continue
            _, kind, agreeing = stated[name]
            values = self.numbers(index, kind, units, unit, gaps=True)
            self.require(
                np.isnan(values) | np.isclose(values[:, None], agreeing, rtol=SAME_VALUE, atol=0).any(axis=1),
                f"{name} is {{}}, but the case has {agreeing[0]:g}; change the case to match, or delete the column",
                values,
            )

    def refuse_totals(self) -> None:
        """Refuse a row that is labelled as a total, since it would count the others twice."""
        for header, column in zip(self.headers, self.columns, strict=True):
            if isinstance(column, np.ndarray) or simple(header) in NOTE_HEADERS:
                continue
            for cell in dict.fromkeys(column):
                if _TOTAL.fullmatch(cell):
                    raise self.error(column.index(cell), f"{cell!r} looks like a row of totals; delete or rename it")

    def refuse_other_units(self, index: int, kind: Kind, assumed: str) -> None:
        """Refuse to read a column that has no unit in the `assumed` one, if the words around it suggest another."""
        self._refuse_multiplier(index, kind, assumed)
        self._refuse_contradiction(index, kind, assumed)

    def _refuse_multiplier(self, index: int, kind: Kind, assumed: str) -> None:
        """Refuse a column of which the remarks say something like "in thousands"."""
        if kind == "number" and self.names[index] != "count":
            return
        if multiplier := multiplier_in(self._words_about(index, kind), kind):
            unit = "1" if kind == "number" else assumed
            advice = f"give their unit {self._unit_advice(index, unit)}" if unit else "delete those words"
            raise InputError(
                f"{self.file} mentions {multiplier!r}, but its column {self.headers[index]!r} would be read as it "
                f"stands. Convert the numbers if need be, and then {advice}"
            )

    def _refuse_contradiction(self, index: int, kind: Kind, assumed: str) -> None:
        """Refuse a column for which the header or the remarks name another quantity or another unit."""
        if kind == "number" and self.names[index] not in ("count", "pod", "cdf"):
            return
        header = self.headers[index]
        words = self._words_about(index, kind)
        if mention := other_quantity_in(header, kind) or contradiction(words, kind, assumed, self._is_column_name):
            reading = f"in {assumed}" if assumed else "as it stands"
            unit = mention if to_si(mention, kind) else "…"
            raise InputError(
                f"{self.file} mentions {mention}, but its column {header!r} has no unit and would be read {reading}. "
                f"Give its true unit {self._unit_advice(index, unit)}"
            )

    def _is_column_name(self, word: str) -> bool:
        name, _ = self.name_of(word)
        return bool(name)

    def _unit_advice(self, index: int, unit: str) -> str:
        """Say where the user can give a column's unit."""
        header = self.headers[index]
        if not self.wanted.in_case:
            bare_header = _without_unit(header) if self.units[index] else header
            return f"in its header, as {bare_header} [{unit}]"
        key = self.names[index] or header
        if self.units[index]:  # The case can only confirm a unit that the table gives.
            return f'beside `file` as units = {{ "{key}" = "{self.units[index]}" }}'
        return f'in its header, or beside `file` as units = {{ "{key}" = "{unit}" }}'

    def _words_about(self, index: int, kind: Kind) -> str:
        """Gather all the text that may bear on a column's unit, one item to a line."""
        lines = [self._free_text]
        if self.names[index] is None or kind in ("stress", "force"):
            lines.append(self.headers[index])
        lines += self._units_beside(index, kind)
        return "\n".join(lines)

    @cached_property
    def _free_text(self) -> str:
        """The remarks, the header's spare cells, and the cells of columns of notes or of units."""
        lines = [self.remarks]
        for name, header, column in zip(self.names, self.headers, self.columns, strict=True):
            if name is not None or isinstance(column, np.ndarray):
                continue
            cells = [cell for cell in dict.fromkeys(column) if cell and not text.is_number(cell)]
            if _HEADER_OF_UNITS.fullmatch(simple(header)):
                lines += [f"unit: {cell}" for cell in cells]
            elif not header or simple(header) in NOTE_HEADERS or not any(column):
                lines += [header, *cells]
            else:
                lines += [cell for cell in cells if cell == stress_unit_in(cell)]
        return "\n".join(lines)

    def _units_beside(self, index: int, kind: Kind) -> Iterator[str]:
        """Yield the units of other columns. One that is given for one column is often meant for all of its kind."""
        for name, header, unit in zip(self.names, self.headers, self.units, strict=True):
            if name == IGNORED or not unit:
                continue
            related = name is not None or self.names[index] is None or speaks_of(header, kind)
            if kind == "stress" and name is not None and not self.wanted.text_rows:
                yield stress_unit_in(unit)
            if kind != "number" and to_si(unit, kind) and (related or kind == "stress"):
                yield f"({unit})"  # In brackets, even a word such as "in" counts as a unit.
            elif kind in ("K", "rate") and related and (to_si(unit, "K") or to_si(unit, "rate")):
                yield unit


def _without_unit(header: str) -> str:
    return re.split(r"[\[(]", header)[0].strip()


def _not_a_number(cell: str, header: str) -> str:
    if cell == NO_VALUE:
        return f"a formula in column {header!r} has no stored value; open the workbook, let it calculate, and save it"
    if class_limits(cell):
        return f"{cell!r} in column {header!r} is not a finite number; give a class one value, such as its middle"
    fault = f"{cell!r} is not a finite number" if cell else "the cell is empty"
    return f"{fault} in column {header!r}; correct it"
