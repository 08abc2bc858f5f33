"""The one table reader, for delimited text and for workbooks.

A file is turned into text, a sheet at a time. In it, `find_header` finds the header, `unit_row` reads any units under
that, and `rows` reads the rest. The result is a `Table`, which converts a column when it is asked for it.
"""

import hashlib
import re
from dataclasses import replace
from typing import NamedTuple

from fpsolve.core import limits
from fpsolve.core.errors import InputError
from fpsolve.io.tables.comments import Body
from fpsolve.io.tables.find_header import TOA5_LINES, Header, find_header, is_toa5
from fpsolve.io.tables.headers import LABEL_COLUMNS, Wanted, without_ratio
from fpsolve.io.tables.lines import SPACES, is_rule, split, trimmed
from fpsolve.io.tables.rows import read_line_by_line, read_plain_numbers
from fpsolve.io.tables.table import Extract, Table
from fpsolve.io.tables.unit_row import align_units, merge_units, units_under_header
from fpsolve.io.tables.workbook import is_workbook, sheets
from fpsolve.io.text import decode, is_number, tidy

HEADER_LINES = 1000
HEADER_CHARACTERS = 2_000_000
"""The header is looked for only this far down, so that a large file without one is refused quickly."""
LONGEST_LINE = 100_000
"""A line of more characters is a whole history written across, and would be slow to search for a header."""


class _Sheet(NamedTuple):
    """A sheet or a text file that has the wanted header."""

    name: str
    """The sheet's name, or "" for a text file."""
    text: str
    top: list[str]
    """The first lines, among which the header stands."""
    header: Header


class _Heading(NamedTuple):
    """What the lines above the first row say."""

    headers: list[str]
    names: list[str | None]
    units: list[str]
    header_line: str
    titles: list[str]
    first_row: int
    """The index of the line at which the rows start."""


def read_table(raw: bytes, file: str, wanted: Wanted, sheet: str | None = None, as_text: bool = False) -> Table:
    """Read a table from the bytes of a file.

    Parameters
    ----------
    raw : bytes
        Delimited text in any common encoding, or an xlsx, xls or ods workbook.
    file : str
        The name by which messages refer to the table.
    wanted : Wanted
        The columns to look for.
    sheet : str, optional
        The sheet to read. Without it, exactly one sheet must have the wanted header.
    as_text : bool
        Whether to keep every cell as it was written, even in a large table of plain numbers.

    Returns
    -------
    Table
        The columns, with their names and units.
    """
    candidates = _sheets_with_header(raw, file, wanted, sheet)
    if not candidates:
        raise InputError(
            f"{file} has no header with the columns {wanted.columns}; "
            "put just those names above the rows, with any unit in brackets"
        )
    if len(candidates) > 1:
        names = ", ".join(repr(candidate.name) for candidate in candidates)
        if wanted.in_case:
            advice = 'choose with { file = "…", sheet = "…" }'
        else:
            advice = "save the one that you want as a file of its own"
        raise InputError(f"{file} has such a table on the sheets {names}; {advice}")
    table = _parse(file, candidates[0], wanted, as_text)
    table.refuse_totals()
    table.record_columns()
    table.extract.sha256 = hashlib.sha256(raw).hexdigest()
    return table


def _sheets_with_header(raw: bytes, file: str, wanted: Wanted, chosen_sheet: str | None) -> list[_Sheet]:
    workbook = is_workbook(raw)
    if chosen_sheet is not None and not workbook:
        raise InputError(f"{file} is text, and has no sheet {chosen_sheet!r}; remove `sheet`")
    texts = sheets(raw, file, chosen_sheet) if workbook else [("", decode(raw, file))]
    candidates = []
    for name, text in texts:
        text = tidy(text)
        if text.count("\n") > limits.TABLE_ROWS:
            raise InputError(f"{file} has more than {limits.TABLE_ROWS:,} rows, which is the limit")
        top = text[:HEADER_CHARACTERS].split("\n", HEADER_LINES)[:HEADER_LINES]
        if max(map(len, top)) > LONGEST_LINE:
            raise InputError(f"{file} has a line of more than {LONGEST_LINE:,} characters; put one row on each line")
        if header := find_header(top, wanted):
            if workbook:
                header = replace(header, separator="\t")
            candidates.append(_Sheet(name, text, top, header))
    return candidates


def _parse(file: str, sheet: _Sheet, wanted: Wanted, as_text: bool) -> Table:
    separator = sheet.header.separator
    heading = _read_heading(file, sheet.top, sheet.header, wanted)
    characters_above = sum(len(line) + 1 for line in sheet.top[: heading.first_row])
    body = Body(
        _without_closing_rules(sheet.text[characters_above:]),
        separator,
        heading.names,
        text_rows=wanted.text_rows,
        padded=f"{separator} " in heading.header_line,
    )
    first_line = heading.first_row + 1
    keep_text = as_text or wanted.text_rows or any(name in LABEL_COLUMNS for name in heading.names)
    rows = None if keep_text else read_plain_numbers(body, first_line)
    if rows is None:
        rows = read_line_by_line(file, body, first_line, heading.headers)

    notes = body.notes(file, rows.hash_rows, rows.comments)
    remarks = [*heading.titles, *rows.comments.values(), *_sheet_name_as_remarks(sheet.name)]
    return Table(
        extract=Extract(file, sheet.name or None, len(rows.lines), heading.headers, notes=notes),
        names=heading.names,
        units=heading.units,
        columns=rows.columns,
        lines=rows.lines,
        separator=separator,
        gaps=rows.gaps,
        remarks="\n".join(remarks),
        wanted=wanted,
        by_ratio=sheet.header.by_ratio,
    )


def _read_heading(file: str, top: list[str], header: Header, wanted: Wanted) -> _Heading:
    headers = trimmed(header.cells)
    names_and_units = [wanted.name_of(without_ratio(cell) if header.by_ratio else cell) for cell in headers]
    names = [name for name, _ in names_and_units]
    units = [unit for _, unit in names_and_units]

    titles = top[: header.next_line]
    # A table with no header has been given one such as "column 1", which is on none of its lines.
    is_in_file = titles and any(headers) and (header.by_ratio or headers[-1] in titles[-1])
    header_line = titles.pop() if is_in_file else ""
    _refuse_rows_above(file, titles, header.separator, len(headers))

    first_row = _skip_rules(top, header.next_line)
    unit_line = _line_at(top, first_row)
    row_units: list[str] | None
    if is_toa5(top):
        titles = titles[1:]  # The first line describes the logger, and says nothing of the units.
        row_units = split(_line_at(top, header.next_line), header.separator)
        after_units = TOA5_LINES
    else:
        row_units = units_under_header(unit_line, header.separator, names, wanted.text_rows)
        after_units = _skip_rules(top, first_row + 1)
    if row_units:
        if header.separator == SPACES and len(row_units) < len(headers):
            titles += [f"({unit})" for unit in row_units]  # A unit that lands on an unused column is still checked.
            row_units = align_units(row_units, unit_line, headers, header_line, f"{file}, line {first_row + 1}")
        units = merge_units(file, headers, units, row_units)
        first_row = after_units
    return _Heading(headers, names, units, header_line, titles, first_row)


def _line_at(lines: list[str], index: int) -> str:
    return lines[index] if index < len(lines) else ""


def _skip_rules(lines: list[str], index: int) -> int:
    """Return the first index from this one at which the line is neither empty nor a rule."""
    while index < len(lines) and (is_rule(lines[index]) or not lines[index].strip()):
        index += 1
    return index


def _without_closing_rules(text: str) -> str:
    """Remove the rules under the last row. One between rows stays and is refused, as it may set off a total."""
    while True:
        text = text.rstrip("\n ")
        last_line = text.rfind("\n") + 1
        if not is_rule(text[last_line:]):
            return text
        text = text[:last_line]


def _sheet_name_as_remarks(name: str) -> list[str]:
    """Return a sheet's name, and in brackets each word of it that could be a unit, as in "Loads ksi"."""
    words = re.split(r"[\s_()]+", name)
    if len(words) > 1:
        may_be_units = [word for word in words[1:] if word != "in" or word == words[-1]]
        return [name, *(f"({word})" for word in may_be_units)]
    if re.fullmatch("[A-Z]?", name):  # A single capital, such as M or N, is only a label.
        return []
    return [name, f"({name})"]


def _refuse_rows_above(file: str, titles: list[str], separator: str, width: int) -> None:
    """Refuse two rows of numbers just above the header. One is allowed, as it may be a count of the rows."""
    rows = [split(line, separator) for line in titles[-2:]]
    if len(rows) == 2 and all(len(row) == width and all(map(is_number, row)) for row in rows):
        raise InputError(
            f"{file}, line {len(titles)}: there are rows above the header; move it to the top, or delete them"
        )
