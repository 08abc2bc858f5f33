"""Reading the rows under a header: with numpy if they are plain numbers, and otherwise line by line."""

import io
import re
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.core.watch import watch
from fpsolve.io.tables.comments import Body
from fpsolve.io.tables.lines import SPACES, is_comment

LARGE_TABLE_CHARACTERS = 100_000
"""A smaller table is read line by line in a moment, which keeps each cell as it was written for the messages."""
_VALUE_AND_COMMENT = re.compile(r"\s*(?P<value>\S+) +(?P<comment>(?:#|//).*)")
_DECIMAL_COMMA = re.compile(r"\b0,|,\d{1,2}\b|,\d{4}")
"""A comma that cannot be a separator of thousands."""


class ParsedRows(NamedTuple):
    """The rows of a table, column by column. Lines are numbered from 1, as in an editor."""

    columns: Sequence[Sequence[str] | Array]
    """For each column, its cells or its numbers, of shape (rows,)."""
    lines: Array
    """The line number of each row, of shape (rows,)."""
    gaps: Array
    """The numbers of the empty lines between rows."""
    comments: dict[int, str]
    """The comments, by their line numbers."""
    hash_rows: list[int]
    """The numbers of the lines that start like comments, but are rows."""


def read_plain_numbers(body: Body, first_line: int) -> ParsedRows | None:
    """Read a large table of nothing but numbers with numpy. Return None if it must be read line by line."""
    content, separator = body.text.rstrip(), body.separator
    if len(content) < LARGE_TABLE_CHARACTERS:
        return None
    if separator == ";" and "." in content:  # The points may separate thousands.
        return None
    if separator != "," and "," in content:
        if "." in content or not _DECIMAL_COMMA.search(content):
            return None
        content = content.replace(",", ".")
    source = io.TextIOWrapper(io.BytesIO(content.encode()), encoding="utf-8")  # StringIO takes four bytes a character.
    try:
        values = np.loadtxt(source, delimiter=None if separator == SPACES else separator, ndmin=2, comments=None)
    except ValueError:
        return None
    if values.shape != (content.count("\n") + 1, len(body.names)):  # numpy passes over empty lines.
        return None
    lines = first_line + np.arange(len(values))
    return ParsedRows(list(values.T), lines, gaps=np.empty(0), comments={}, hash_rows=[])


def read_line_by_line(file: str, body: Body, first_line: int, headers: list[str]) -> ParsedRows:
    """Read the rows as cells of text. `first_line` is the number in the file of the body's first line."""
    width = len(headers)
    columns: list[list[str]] = [[] for _ in headers]
    row_lines, empty_lines = array("q"), array("q")  # These take far less memory than lists.
    comments: dict[int, str] = {}
    hash_rows: list[int] = []
    lines = (match[0] for match in re.finditer(r"^.*$", body.text, re.MULTILINE))
    for number, line in enumerate(watch(lines, body.text.count("\n") + 1, file), first_line):
        cells = body.cells(line)
        if is_comment(line):
            if not body.is_row(line, cells):
                comments[number] = line
                continue
            hash_rows.append(number)
        elif width == 1 and not body.text_rows and (match := _VALUE_AND_COMMENT.fullmatch(line)):
            cells = [match["value"]]
            comments[number] = match["comment"]
        if line.count('"') % 2 and re.search(r'(^|[\t;,| ])"', line):
            raise InputError(f"{file}, line {number}: a quotation is not closed; a cell cannot hold a line break")
        if not any(cells):
            if row_lines or '"' in line:  # An empty quotation is a missing value, even before the first row.
                empty_lines.append(number)
            continue
        if not _fits(cells, width, body.separator):
            advice = _advice_on_width(cells, headers, body.separator)
            count = "1 cell" if len(cells) == 1 else f"{len(cells)} cells"
            raise InputError(f"{file}, line {number}: {count}, where {width} were expected; {advice}")
        for column, cell in zip(columns, cells + [""] * width, strict=False):
            column.append(cell)
        row_lines.append(number)
    if not row_lines:
        raise InputError(f"{file} has no rows under its header")
    gaps = np.asarray(empty_lines)
    return ParsedRows(columns, np.asarray(row_lines), gaps[gaps < row_lines[-1]], comments, hash_rows)


def _fits(cells: list[str], width: int, separator: str) -> bool:
    """Tell whether a row fits the header. Empty cells at its end may be left off, unless spaces separate them."""
    if len(cells) >= width:
        return not any(cells[width:])
    is_unsplit = len(cells) == 1 and re.search(r"[\s;,|]", cells[0])  # It is a phrase, or has another separator.
    return separator != SPACES and not is_unsplit


def _advice_on_width(cells: list[str], headers: list[str], separator: str) -> str:
    if headers == [""]:
        return 'add a header, or choose a column by its number: { file = "…", column = 2 }'
    if separator == "," and len(cells) > 1:
        return "with decimal commas, separate the columns by semicolons"
    return "give a cell for each column, separated as in the header, or start the line with // if it is a comment"
