"""The one table reader: delimited text or a workbook, with a header that may carry units."""

import difflib
import io
import re
import warnings
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fpsolve.core import limits
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.core.watch import watch
from fpsolve.io import text
from fpsolve.io.tables.headers import SPACES, Header, Namer, find_header, is_comment, simple, split, stress_unit_in
from fpsolve.io.units import Kind, Units, is_unit, to_si

HEADER_LINES = 1000


@dataclass(frozen=True)
class Table:
    """Columns of cells, or of numbers where the whole table is plain. `lines` are the rows' line numbers."""

    file: str
    headers: list[str]
    names: list[str | None]
    units: list[str]
    columns: Sequence[Sequence[str] | Array]
    lines: Array
    separator: str
    gaps: Array
    """The line numbers of empty rows between filled ones."""
    title_unit: str
    """A unit of stress that the header, or the lines above it, name."""

    @property
    def unnamed(self) -> list[int]:
        """The columns that were not recognised, other than those of remarks and those with nothing in them."""
        remarks = ("note", "notes", "remark", "remarks", "comment", "comments")
        others = (index for index, name in enumerate(self.names) if name is None)
        return [i for i in others if simple(self.headers[i]) not in remarks and (self.headers[i] or any(self.cells(i)))]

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

    def numbers(self, name: str | int, kind: Kind, units: Units, unit: str = "", gaps: bool = False) -> Array:
        """A column in the case's units. `unit` applies if the header gives none. With `gaps`, empty cells are NaN."""
        index = self.index(name)
        column = self.columns[index]
        if (
            kind == "stress"
            and not self.units[index]
            and to_si(self.title_unit, kind) not in (None, to_si(units.stress, kind))
        ):
            raise InputError(
                f"{self.file} mentions {self.title_unit}, but its column {self.headers[index]!r} has no unit and "
                "would be "
                f"read in {units.stress}; give the unit in that column's header"
            )
        values = column if isinstance(column, np.ndarray) else text.to_numbers(column, self.mark)
        for row in map(int, np.flatnonzero(~np.isfinite(values))):
            cell = str(column[row])
            if not (gaps and cell.lower() in ("", "na", "n/a", "#n/a", "nan")):
                found = f"{cell!r} is not a finite number" if cell else "the cell is empty"
                raise self.error(row, f"{found} in column {self.headers[index] or index + 1!r}; correct it")
        return values * units.factor(self.units[index] or unit, kind, f"{self.file}, column {self.headers[index]!r}")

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
            if name is None and (near := difflib.get_close_matches(simple(header), missing, 1, 0.7)):
                raise InputError(f"{self.file}: column {header!r} is not known; did you mean {near[0]!r}?")

    def where(self, wanted: Mapping[str, str]) -> "Table":
        """The rows in which each of these columns holds this text."""
        keep = np.ones(len(self.lines), dtype=bool)
        for header, value in wanted.items():
            keep &= np.asarray(self.cells(self.headed(header))) == value
        if not keep.any():
            raise InputError(f"{self.file} has no row where {dict(wanted)}")
        columns = [
            np.asarray(c)[keep] if isinstance(c, np.ndarray) else np.asarray(c)[keep].tolist() for c in self.columns
        ]
        return replace(self, columns=columns, lines=self.lines[keep])

    def headed(self, header: str) -> int:
        for index, own in enumerate(self.headers):
            if simple(header) in (simple(own), simple(re.split(r"[\[(]", own)[0])):
                return index
        raise InputError(f"{self.file} has no column {header!r}; its columns are {', '.join(self.headers)}")


def read_table(
    raw: bytes,
    file: str,
    name_of: Namer,
    wanted: str,
    nameless: bool = False,
    sheet: str | None = None,
    first: bool = False,
) -> Table:
    """`wanted` describes the columns, for the message if no header has them."""
    workbook = raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    sheets = dict(_sheets(raw, file, sheet)) if workbook else {"": text.decode(raw, file)}
    found = []
    for title, content in sheets.items():
        content = text.tidy(content)
        if content.count("\n") > limits.TABLE_ROWS:
            raise InputError(f"{file} has more than {limits.TABLE_ROWS:,} rows, which is the limit")
        top = content[:2_000_000].split("\n", HEADER_LINES)[:HEADER_LINES]
        if max(map(len, top)) > 100_000:
            raise InputError(f"{file} has a line of more than 100,000 characters; put one row on each line")
        if header := find_header(top, name_of, nameless, first):
            found.append((title, content, top, replace(header, separator="\t") if workbook else header))
    if len(found) != 1:
        if found:
            names = ", ".join(repr(title) for title, *_ in found)
            raise InputError(
                f'{file} has such a table on the sheets {names}; choose with {{ file = "…", sheet = "…" }}'
            )
        raise InputError(f"{file} has no header with the columns {wanted}")
    return _parse(file, *found[0][1:], name_of)


def _parse(file: str, content: str, top: list[str], header: Header, name_of: Namer) -> Table:
    headers, start = (
        header.cells[: 1 + max((i for i, c in enumerate(header.cells) if c), default=0)],
        header.body,
    )
    names, units = (list(part) for part in zip(*map(name_of, headers), strict=True))
    below = [
        cell.strip("[]()") if cell[:1] in "[(" else cell
        for cell in split("".join(top[start : start + 1]), header.separator)
    ]
    if any(below) and all(not cell or (is_unit(cell) and cell != "1") for cell in below):  # A row of units.
        units = [own or given.strip("-") for own, given in zip(units, below + [""] * len(units), strict=False)]
        start += 1
    body = content[sum(len(line) + 1 for line in top[:start]) :].rstrip()
    title_unit = stress_unit_in("\n".join(top[: header.body]))
    plain = _plain_numbers(body, header.separator, len(headers))
    if plain is not None:
        lines = np.arange(len(plain)) + start + 1
        return Table(file, headers, names, units, list(plain.T), lines, header.separator, np.empty(0), title_unit)
    columns, lines, gaps = _cells(file, body, start, header.separator, headers)
    return Table(file, headers, names, units, columns, lines, header.separator, gaps, title_unit)


def _plain_numbers(body: str, separator: str, width: int) -> Array | None:
    """The quick way, for a large table in which nothing needs interpreting."""
    if len(body) < 100_000 or (separator == ";" and "." in body):
        return None
    if separator != "," and "," in body:
        if "." in body or not re.search(r"\b0,|,\d{1,2}\b|,\d{4}", body):
            return None
        body = body.replace(",", ".")
    try:
        with warnings.catch_warnings(action="error"):
            source = io.TextIOWrapper(io.BytesIO(body.encode()), encoding="utf-8")
            values = np.loadtxt(source, delimiter=None if separator == SPACES else separator, ndmin=2, comments=None)
    except (ValueError, Warning):
        return None
    return values if values.shape == (body.count("\n") + 1, width) else None


def _cells(
    file: str, body: str, start: int, separator: str, headers: list[str]
) -> tuple[list[list[str]], Array, Array]:
    columns: list[list[str]] = [[] for _ in headers]
    lines, gaps = array("q"), array("q")
    rows = (match[0] for match in re.finditer(r"^.*$", body, re.MULTILINE))
    for number, line in enumerate(watch(rows, body.count("\n") + 1, file), start + 1):
        cells = split(line, separator)
        # A full row that starts like "#2" is a row, whose first cell may be a name.
        if is_comment(line) and not (len(cells) >= len(headers) > 1 and re.match(r"\s*#\d", line)):
            continue
        if line.count('"') % 2 and re.search(r'(^|[\t;,| ])"', line):
            raise InputError(f"{file}, line {number}: a quotation is not closed; a cell cannot hold a line break")
        if not any(cells):
            if lines or '"' in line:
                gaps.append(number)
            continue
        if any(cells[len(headers) :]) or len(cells) < (len(headers) if separator == SPACES else min(len(headers), 2)):
            hint = (
                "; with decimal commas, separate the columns by semicolons"
                if separator == "," and len(cells) > 1
                else ""
            )
            if headers == [""]:
                hint = "; add a header to say whether these are columns or decimal commas"
            raise InputError(f"{file}, line {number}: {len(cells)} cells, where {len(headers)} were expected{hint}")
        for column, cell in zip(columns, cells + [""] * len(headers), strict=False):
            column.append(cell)
        lines.append(number)
    if not lines:
        raise InputError(f"{file} has no rows under its header")
    empty = np.asarray(gaps)
    return columns, np.asarray(lines), empty[empty < lines[-1]]


def _sheets(raw: bytes, file: str, sheet: str | None) -> Iterator[tuple[str, str]]:
    """Each sheet of a workbook as tab-separated text."""
    import zipfile

    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if (
            raw.startswith(b"PK")
            and sum(i.file_size for i in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > limits.TABLE_BYTES
        ):
            raise InputError(f"{file} unpacks to more than {limits.TABLE_BYTES:,} bytes, which is the limit")
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"{file} has no sheet {sheet!r}; its sheets are {', '.join(book.sheet_names)}")
        for title in book.sheet_names if sheet is None else [sheet]:
            rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            first = min((i for row in rows for i, cell in enumerate(row) if cell != ""), default=0)
            yield title, "\n".join("\t".join(map(_cell_text, row[first:])) for row in rows)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{file} is not a workbook that can be read ({error}); save it again, or as CSV") from None


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    words = re.sub(r"\s+", " ", str(cell))
    return '"' + words.replace('"', '""') + '"' if '"' in words else words
