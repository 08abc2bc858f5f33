"""The one table reader: delimited text or a workbook, with a header that may carry units."""

import io
import re
import warnings
from array import array
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fpsolve.core import limits
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.core.watch import watch
from fpsolve.io import text
from fpsolve.io.tables.headers import (
    SPACES,
    TOA5_LINES,
    Header,
    Wanted,
    find_header,
    is_comment,
    simple,
    split,
    units_in_row,
)
from fpsolve.io.tables.table import Extract, Table
from fpsolve.io.tables.workbook import SIGNATURES, sheets
from fpsolve.io.units import is_unit

HEADER_LINES, HEADER_CHARACTERS = 1000, 2_000_000
"""How far down a header is looked for."""
LONGEST_LINE = 100_000
LARGE = 100_000
"""A table of more characters is worth trying the quick way."""
LABELS = ("name", "specimen", "title")
"""Columns of text that may look like numbers, or like comments."""


class Cells(NamedTuple):
    columns: Sequence[Sequence[str] | Array]
    lines: Array
    gaps: Array
    comments: dict[int, str]
    """By their line numbers."""


def read_table(raw: bytes, file: str, wanted: Wanted, sheet: str | None = None, as_text: bool = False) -> Table:
    """With `as_text`, every cell is kept as it was written."""
    workbook = raw.startswith(SIGNATURES)
    if sheet is not None and not workbook:
        raise InputError(f"{file} is text, and has no sheet {sheet!r}; remove `sheet`")
    found = []
    for title, content in sheets(raw, file, sheet) if workbook else [("", text.decode(raw, file))]:
        content = text.tidy(content)
        if content.count("\n") > limits.TABLE_ROWS:
            raise InputError(f"{file} has more than {limits.TABLE_ROWS:,} rows, which is the limit")
        top = content[:HEADER_CHARACTERS].split("\n", HEADER_LINES)[:HEADER_LINES]
        if max(map(len, top)) > LONGEST_LINE:
            raise InputError(f"{file} has a line of more than {LONGEST_LINE:,} characters; put one row on each line")
        if header := find_header(top, wanted):
            found.append((title, content, top, replace(header, separator="\t") if workbook else header))
    if len(found) > 1:
        names = ", ".join(repr(title) for title, *_ in found)
        raise InputError(f'{file} has such a table on the sheets {names}; choose with {{ file = "…", sheet = "…" }}')
    if not found:
        raise InputError(f"{file} has no header with the columns {wanted.columns}")
    table = _parse(file, *found[0], wanted, as_text)
    table.refuse_totals()
    return table


def _parse(file: str, sheet: str, content: str, top: list[str], header: Header, wanted: Wanted, as_text: bool) -> Table:
    headers = header.cells[: 1 + max((index for index, cell in enumerate(header.cells) if cell), default=0)]
    names, units = (list(part) for part in zip(*map(wanted.name_of, headers), strict=True))
    start, separator = header.body, header.separator
    titles = (
        top[: start - 1] if top[start - 1 : start] and headers[-1] in top[start - 1] and any(headers) else top[:start]
    )
    _refuse_rows_above(file, titles, separator, len(headers))
    logger = top[0].lstrip('"').startswith("TOA5")
    below = split("".join(top[start : start + 1]), separator)
    given = below if logger else units_in_row(below)
    if given is not None and (not wanted.worded or all(is_unit(unit) for unit in given if unit)):
        units = [_agreed(file, *pair) for pair in zip(headers, units, given + [""] * len(units), strict=False)]
        start = TOA5_LINES if logger else start + 1
    body = content[sum(len(line) + 1 for line in top[:start]) :].rstrip("\n ")
    labelled = wanted.worded or names[0] in LABELS
    plain = (
        None
        if as_text or wanted.worded or set(names) & set(LABELS)
        else _plain_numbers(body.rstrip(), separator, len(headers))
    )
    if plain is None:
        cells = _cells(file, body, start, separator, headers, labelled)
    else:
        cells = Cells(list(plain.T), np.arange(len(plain)) + start + 1, np.empty(0), {})
    extract = Extract(file, sheet or None, len(cells.lines), headers)
    for number, comment in cells.comments.items():
        own = split(comment.lstrip("#/ "), separator)
        if len(own) == len(headers) and 2 * sum(map(text.is_number, own)) >= len(own):
            extract.notes.append(f"{file}, line {number} looks like a row, but is a comment and was left out")
    remarks = "\n".join(
        [
            *(titles[logger:]),
            *cells.comments.values(),
            *(f"({part})" for part in re.split(r"[\s_()]+", sheet)[1:] if part != "in"),
        ]
    )
    return Table(extract, names, units, *cells[:2], separator, cells.gaps, remarks, wanted.name_of, header.by_ratio)


def _agreed(file: str, header: str, own: str, below: str) -> str:
    if own and below and simple(own) != simple(below):
        raise InputError(f"{file}: column {header!r} has {below!r} under it as another unit; keep one")
    return own or below


def _refuse_rows_above(file: str, titles: list[str], separator: str, width: int) -> None:
    """One line of numbers may be a preamble's, such as a count of the rows."""
    rows = [split(line, separator) for line in titles[-2:]]
    if len(rows) == 2 and all(len(row) == width and all(map(text.is_number, row)) for row in rows):
        raise InputError(
            f"{file}, line {len(titles)}: there are rows above the header; move it to the top, or delete them"
        )


def _plain_numbers(body: str, separator: str, width: int) -> Array | None:
    """The quick way, for a large table in which nothing needs interpreting."""
    if len(body) < LARGE or (separator == ";" and "." in body):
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


def _is_row(line: str, cells: list[str], width: int, labelled: bool) -> bool:
    """Whether a line that starts like a comment is a row, whose first cell is a name such as "#2" or "# A7"."""
    if len(cells) < width or any(cells[width:]) or width == 1 or line.lstrip().startswith("//"):
        return False
    numbers = any(map(text.is_number, cells[1:]))
    if labelled:  # A remark is a sentence, and a name is not.
        return numbers or all(len(cell.lstrip("# ").split()) <= 1 or cell.startswith(("[", "{")) for cell in cells)
    return numbers and bool(re.match(r"\s*#\w", line))


def _cells(file: str, body: str, start: int, separator: str, headers: list[str], labelled: bool) -> Cells:
    columns: list[list[str]] = [[] for _ in headers]
    lines, gaps, comments = array("q"), array("q"), {}
    rows = (match[0] for match in re.finditer(r"^.*$", body, re.MULTILINE))
    for number, line in enumerate(watch(rows, body.count("\n") + 1, file), start + 1):
        cells = split(line, separator)
        if labelled and separator == SPACES and cells[:1] == ["#"] and len(cells) == len(headers) + 1:
            cells = [f"# {cells[1]}", *cells[2:]]
        if is_comment(line) and not _is_row(line, cells, len(headers), labelled):
            comments[number] = line
            continue
        if line.count('"') % 2 and re.search(r'(^|[\t;,| ])"', line):
            raise InputError(f"{file}, line {number}: a quotation is not closed; a cell cannot hold a line break")
        if not any(cells):
            if lines or '"' in line:
                gaps.append(number)
            continue
        # Empty cells at the end may be left off, unless spaces separate them. A lone phrase is not a row, though.
        lone = len(cells) == 1 < len(headers) and re.search(r"[\s;,|]", cells[0])
        if any(cells[len(headers) :]) or lone or (separator == SPACES and len(cells) < len(headers)):
            hint = "; with decimal commas, separate the columns by semicolons" * (separator == "," and len(cells) > 1)
            if headers == [""]:
                hint = '; add a header, or choose a column by its number: { file = "…", column = 2 }'
            raise InputError(f"{file}, line {number}: {len(cells)} cells, where {len(headers)} were expected{hint}")
        for column, cell in zip(columns, cells + [""] * len(headers), strict=False):
            column.append(cell)
        lines.append(number)
    if not lines:
        raise InputError(f"{file} has no rows under its header")
    empty = np.asarray(gaps)
    return Cells(columns, np.asarray(lines), empty[empty < lines[-1]], comments)
