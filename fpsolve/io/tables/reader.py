"""The one table reader: delimited text or a workbook, with a header that may carry units."""

import hashlib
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
from fpsolve.io.tables.comments import Layout
from fpsolve.io.tables.headers import (
    LABELS,
    SPACES,
    TOA5_LINES,
    Header,
    Wanted,
    find_header,
    is_comment,
    is_rule,
    simple,
    split,
    trimmed,
    units_in_row,
    without_ratio,
)
from fpsolve.io.tables.table import Extract, Table
from fpsolve.io.tables.workbook import SIGNATURES, sheets
from fpsolve.io.units import is_time, is_unit

HEADER_LINES, HEADER_CHARACTERS = 1000, 2_000_000
"""How far down a header is looked for."""
LONGEST_LINE = 100_000
LARGE = 100_000
"""A table of more characters is worth trying the quick way."""
_REMARKED = re.compile(r"\s*(\S+) +((?:#|//).*)")
"""A lone value with a comment after it."""


class Cells(NamedTuple):
    columns: Sequence[Sequence[str] | Array]
    lines: Array
    gaps: Array
    comments: dict[int, str]
    """By their line numbers."""
    marked: list[int]
    """The lines that start like comments, and are rows."""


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
    table.extract.sha256 = hashlib.sha256(raw).hexdigest()
    return table


def _parse(file: str, sheet: str, content: str, top: list[str], header: Header, wanted: Wanted, as_text: bool) -> Table:
    headers, separator = trimmed(header.cells), header.separator
    headings = map(without_ratio, headers) if header.by_ratio else headers
    names, units = (list(part) for part in zip(*map(wanted.name_of, headings), strict=True))
    written = header.body > 0 and any(headers) and (header.by_ratio or headers[-1] in top[header.body - 1])
    titles, heading = top[: header.body - written], top[header.body - 1] if written else ""
    _refuse_rows_above(file, titles, separator, len(headers))

    start = _past_rules(top, header.body)
    under = "".join(top[start : start + 1])
    given: list[str] | None
    if logger := top[0].lstrip('"').startswith("TOA5"):
        given, titles = split("".join(top[header.body : header.body + 1]), separator), titles[1:]
    else:
        given = _units_under(under, separator, names, wanted.worded)
    if given and separator == SPACES and len(given) < len(headers):
        titles = [*titles, *(f"({unit})" for unit in given)]  # A unit that lands on a spare column still counts.
        given = _aligned(f"{file}, line {start + 1}", heading, headers, under, given)
    if given:
        units = [_agreed(file, *pair) for pair in zip(headers, units, given + [""] * len(units), strict=False)]
        start = TOA5_LINES if logger else _past_rules(top, start + 1)

    body = _without_closing_rules(content[sum(len(line) + 1 for line in top[:start]) :])
    layout = Layout(body, separator, names, wanted.worded, padded=f"{separator} " in heading)
    textual = as_text or wanted.worded or set(names) & set(LABELS)
    plain = None if textual else _plain_numbers(body.rstrip(), separator, len(headers))
    if plain is None:
        cells = _cells(file, layout, start, headers)
    else:
        cells = Cells(list(plain.T), np.arange(len(plain)) + start + 1, np.empty(0), {}, [])
    extract = Extract(file, sheet or None, len(cells.lines), headers)
    extract.notes += layout.notes(file, cells.marked, cells.comments)
    remarks = "\n".join([*titles, *cells.comments.values(), *_sheet_remarks(sheet)])
    return Table(extract, names, units, *cells[:2], separator, cells.gaps, remarks, wanted, header.by_ratio)


def _past_rules(top: list[str], start: int) -> int:
    while start < len(top) and (is_rule(top[start]) or not top[start].strip()):
        start += 1
    return start


def _without_closing_rules(body: str) -> str:
    """A rule between rows stays, and is refused: it may stand for missing values, or set off a total."""
    body = body.rstrip("\n ")
    while is_rule(body[(last := body.rfind("\n") + 1) :]):
        body = body[:last].rstrip("\n ")
    return body


def _sheet_remarks(sheet: str) -> list[str]:
    """Its name, and in brackets each word of it that could be a unit. A lone capital is only a label."""
    words = re.split(r"[\s_()]+", sheet)
    if len(words) > 1:
        return [sheet, *(f"({word})" for word in words[1:] if word != "in" or word == words[-1])]
    return [] if re.fullmatch("[A-Z]?", sheet) else [sheet, f"({sheet})"]


def _units_under(line: str, separator: str, names: list[str | None], worded: bool) -> list[str] | None:
    """The units that the line under the header gives, or None if it is a row or a comment."""
    commented = is_comment(line)
    given = units_in_row(split(line.lstrip("#/ ") if commented else line, separator))
    if given is None or not (commented or worded):
        return given
    if not all(is_unit(unit) for unit in given if unit):
        return None
    if any(unit for name, unit in zip(names, given, strict=False) if name in LABELS):  # A row named M or N.
        return None
    if commented and (len(given) != len(names) or all(is_time(unit) for unit in given if unit)):  # As "# flight".
        return None
    return given


def _aligned(where: str, heading: str, headers: list[str], line: str, given: list[str]) -> list[str]:
    """Where spaces separate too few units, each belongs to the one header that it stands under."""
    spans = _spans(heading, headers)
    units = [""] * len(headers)
    for unit, own in zip(given, _spans(line, split(line, SPACES)), strict=True):
        over = [index for index, span in enumerate(spans) if set(span) & set(own)]
        if len(over) != 1 or units[over[0]]:
            raise InputError(f"{where}: {len(given)} units for {len(headers)} columns; write - for each that has none")
        units[over[0]] = unit
    return units


def _spans(line: str, cells: list[str]) -> list[range]:
    """Where on its line each cell stands."""
    spans, end = [], 0
    for cell in cells:
        start = max(line.find(cell, end), end)
        end = start + len(cell)
        spans.append(range(start, end))
    return spans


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


def _cells(file: str, layout: Layout, start: int, headers: list[str]) -> Cells:
    body, separator = layout.body, layout.separator
    columns: list[list[str]] = [[] for _ in headers]
    lines, gaps, comments, marked = array("q"), array("q"), {}, []
    rows = (match[0] for match in re.finditer(r"^.*$", body, re.MULTILINE))
    for number, line in enumerate(watch(rows, body.count("\n") + 1, file), start + 1):
        cells = layout.cells(line)
        if is_comment(line):
            if not layout.is_row(line, cells):
                comments[number] = line
                continue
            marked.append(number)
        elif len(headers) == 1 and not layout.worded and (remarked := _REMARKED.fullmatch(line)):
            cells, comments[number] = [remarked[1]], remarked[2]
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
    return Cells(columns, np.asarray(lines), empty[empty < lines[-1]], comments, marked)
