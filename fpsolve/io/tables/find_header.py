"""Finding a table's header and separator among the titles and comments above its rows.

Five kinds of header are tried in turn: a data logger's, values of R, the names of wanted columns, the top of a matrix
with an empty corner, and, for a history of loads, whatever stands over the first values.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from fpsolve.io.tables.headers import (
    STRESS_RATIO,
    ColumnNamer,
    Wanted,
    is_class,
    is_value,
    numbered_header,
    ratio_in,
    units_in_row,
)
from fpsolve.io.tables.lines import SPACES, has_no_cells, is_comment, split, trimmed, uncommented
from fpsolve.io.text import is_number
from fpsolve.io.units import is_unit

TOA5_LINES = 4
"""A Campbell Scientific logger's file opens with its station, the names, the units and how each was processed."""
SAMPLE_ROWS = 3
"""The number of rows that are looked at to see how a table is written. One alone could be an exception."""
_DELIMITERS = ("\t", ";", ",", "|")
"""The comma comes after the tab and the semicolon, because beside those it is a decimal comma."""
_LINKING_WORDS = {"vs", "vs.", "versus", "against", "and"}
"""The words that make "stress vs time" a title and not a header."""


@dataclass(frozen=True)
class Header:
    """A table's header cells, and where and how its rows are written."""

    cells: list[str]
    separator: str
    next_line: int
    """The index of the first line after the header."""
    by_ratio: bool = False
    """Whether the cells after the first are values of R."""


def find_header(lines: Sequence[str], wanted: Wanted) -> Header | None:
    """Find the header in the first lines of a file, or return None if it has none of the wanted kind."""
    if is_toa5(lines) and len(lines) > TOA5_LINES:
        return Header(split(lines[1], ","), ",", next_line=2)
    if wanted.ratios and (header := _header_of_ratios(lines)):
        return header
    if not wanted.by_number and (header := _header_of_names(lines, wanted)):
        return header
    if wanted.name_of("range/mean")[0] == "corner":
        return _header_with_empty_corner(lines)
    return _header_over_values(lines, wanted.by_number) if wanted.nameless else None


def is_toa5(lines: Sequence[str]) -> bool:
    return lines[0].lstrip('"').startswith("TOA5")


def _header_of_names(lines: Sequence[str], wanted: Wanted) -> Header | None:
    """Find the line that names most of the wanted columns, before the rows begin.

    Of two that name equally many, one that is not a comment is taken, and then the later.
    """
    best: Header | None = None
    best_rank = (0, False, 0, False)
    for index, line in enumerate(lines):
        if _lists_only_units(line):  # Its "s" for seconds would be taken for a column of stresses.
            continue
        commented = is_comment(line)
        for separator in (*_DELIMITERS, SPACES):
            cells = split(uncommented(line), separator)
            # In a table with a column for each specimen, the header itself may hold numbers: "cycles, 1, 2, 3".
            names_specimens = best is None and separator != SPACES and len(cells) > 2 and wanted.name_of(cells[0])[0]
            is_matrix = len(cells) > 1 and wanted.name_of(cells[0])[0] == "corner"
            if any(map(is_number, cells)) and not (names_specimens or is_matrix):
                if best and not commented and _is_row_under(best, cells, separator, wanted.name_of):
                    return best
                continue
            named = _count_named(cells, separator, wanted)
            if (
                named
                and separator == SPACES
                and wanted.nameless
                and _heads_one_column(cells, lines[index + 1 :], wanted)
            ):
                continue
            rank = (named, not commented, index, len(cells) > 1)
            if named and rank > best_rank:
                row_separator = separator if len(cells) > 1 else _separator_of_one_column(lines[index + 1 :])
                best = Header(cells, row_separator, index + 1)
                best_rank = rank
        if wanted.text_rows and best_rank[:2] >= (1, True):  # Rows of text cannot be told from a later header.
            break
    return best


def _header_with_empty_corner(lines: Sequence[str]) -> Header | None:
    """Find the top of a matrix whose first cell is empty. Titles such as "rows: range" may say what belongs there."""
    for index, (line, below) in enumerate(pairwise(lines)):
        separator = _separator_of(below)
        cells, row = trimmed(split(line, separator)), split(below, separator)
        if len(cells) > 1 and not cells[0] and all(map(is_class, cells[1:])) and row and is_class(row[0]):
            titles = "\n".join(lines[:index])
            side, top = (re.findall(rf"\b{axis}s? *[:=] *([a-z ]*[a-z])", titles, re.I) for axis in ("row", "column"))
            corner = f"{side[0]}/{top[0]}" if len(side) == len(top) == 1 else ""
            return Header([corner, *cells[1:]], separator, index + 1)
    return None


def _heads_one_column(words: list[str], below: Sequence[str], wanted: Wanted) -> bool:
    """Tell whether words such as "Axial stress" are one name, because single numbers stand under them."""
    if all(wanted.name_of(word)[0] for word in words):
        return False
    rows = [line.strip() for line in below[:SAMPLE_ROWS] if not has_no_cells(line) and not _is_row_of_units(line)]
    return bool(rows) and all(len(row.split()) == 1 and is_number(row) for row in rows)


def _lists_only_units(line: str) -> bool:
    words = re.split(r"[\s;,|]+", line.strip(" \t;,|"))
    return len(words) > 1 and all(is_unit(word.strip('[]()"')) for word in words)


def _is_row_under(header: Header, cells: list[str], separator: str, name_of: ColumnNamer) -> bool:
    """Tell whether the cells have a value in one of the header's wanted columns."""
    if separator != header.separator:
        return False
    return any(name_of(heading)[0] and is_value(cell) for heading, cell in zip(header.cells, cells, strict=False))


def _count_named(cells: list[str], separator: str, wanted: Wanted) -> int:
    """Count the wanted columns that the cells name. A sentence that happens to hold such a name counts as none."""
    filled = [cell for cell in cells if cell]
    names = [name for cell in filled if (name := wanted.name_of(cell)[0])]
    if separator == SPACES and names != ["corner"]:
        mostly_names = 2 * len(names) > len(filled)
        clock_and_load = wanted.nameless and len(filled) == 2  # One of the two may have any name.
        linked = any(word.lower() in _LINKING_WORDS for word in filled)
        if linked or not (mostly_names or clock_and_load):
            return 0
    return len(set(names))


def _header_of_ratios(lines: Sequence[str]) -> Header | None:
    """Find a line with values of R over all columns but the first, whose own heading may be missing."""
    filled = [index for index, line in enumerate(lines) if not (has_no_cells(line) or _is_row_of_units(line))]
    for index, next_index in pairwise(filled):
        separator = _separator_of(lines[next_index])
        row = split(lines[next_index], separator)
        is_numeric = len(row) > 1 and is_number(row[0]) and all(is_number(cell) for cell in row if cell)
        if not is_numeric:
            continue
        line = re.sub(r"R\s*=\s*", "R=", lines[index])
        cells = split(line, separator)
        # Empty cells at the end of a row may be left off, or added, unless spaces separate them.
        covers_row = len(cells) == len(row) if separator == SPACES else len(cells) >= len(trimmed(row))
        if covers_row and _are_ratios(cells):
            return Header(cells, separator, index + 1, by_ratio=True)
        for with_corner in (["", *cells], ["", *split(line, SPACES)]):
            if len(with_corner) == len(row) and _are_ratios(with_corner):
                return Header(with_corner, separator, index + 1, by_ratio=True)
        if all(map(is_number, trimmed(cells))):  # The rows have begun.
            break
    return None


def _is_row_of_units(line: str) -> bool:
    cells = split(line, _separator_of(line))
    return not STRESS_RATIO.search(line) and units_in_row(cells) is not None


def _are_ratios(cells: list[str]) -> bool:
    """Tell whether the cells are a corner that is not a number, and then values of R below 1."""
    ratios = [ratio_in(cell) for cell in trimmed(cells)[1:]]
    return bool(ratios) and not is_number(cells[0]) and all(R is not None and R < 1 for R in ratios)


def _header_over_values(lines: Sequence[str], column_number: int) -> Header | None:
    """Take the line over the first values as the header, whatever it says.

    `column_number` is the column that the user chose, from 1. If it is 0, a single column of loads is expected.
    """
    titles: list[int] = []
    for index, line in enumerate(lines):
        if has_no_cells(line):
            continue
        if (
            _holds_only_values(line)
            or _is_marked_value(line, is_first=not titles)
            or (column_number and _starts_rows_with_text(lines[index:], column_number))
        ):
            return _header_among(titles, lines, index, column_number)
        titles.append(index)
    return None


def _header_among(titles: list[int], lines: Sequence[str], first_row: int, column_number: int) -> Header:
    """Choose the last of the lines of text above `first_row`, or the one before it if the last gives units."""
    row = lines[first_row]
    if column_number:
        separator = _separator_of(row)
    elif titles:
        shared = (mark for mark in _DELIMITERS if mark in row and mark in lines[titles[-1]])
        separator = next(shared, _separator_of_one_column(lines[first_row:]))
    else:
        # A row of several values is split here, so that it is refused and not read as one number.
        separator = ";" if ";" in row else SPACES if len(row.split()) > 1 else ","
        return Header([""], separator, first_row)

    width = len(split(row, separator))
    if len(titles) > 1 and width > 1:
        upper = split(lines[titles[-2]], separator)
        lower = split(lines[titles[-1]], separator)
        if len(upper) == width and units_in_row(lower) is not None:
            return Header(upper, separator, titles[-2] + 1)
    if titles:
        cells = split(lines[titles[-1]], separator)
        if len(cells) == width or not column_number:
            return Header(cells, separator, titles[-1] + 1)
    return Header([numbered_header(index) for index in range(width)], separator, first_row)


def _holds_only_values(line: str) -> bool:
    return all(is_value(cell) for cell in re.split(r'[\s;,"|]+', line) if cell)


def _is_marked_value(line: str, is_first: bool) -> bool:
    """Tell whether a line is a value with a unit, a comment or a typing error, which must not pass for a title."""
    number, _, rest = line.strip().partition(" ")
    if is_number(number) and (rest.lstrip().startswith(("#", "//")) or is_unit(rest.strip())):
        return True
    return is_first and bool(re.fullmatch(r"[+-]?\d\S*|#\S+", line.strip()))


def _starts_rows_with_text(lines: Sequence[str], column_number: int) -> bool:
    """Tell whether the first line is a row: like the next few, it has a number in the chosen column."""
    separator = _separator_of(lines[0])
    rows = [split(line, separator) for line in lines[: 1 + SAMPLE_ROWS] if not has_no_cells(line)]
    have_numbers = all(len(row) >= column_number and is_number(row[column_number - 1]) for row in rows)
    return len(rows) > 1 and have_numbers and len({is_value(row[0]) for row in rows}) == 1


def _separator_of_one_column(rows: Sequence[str]) -> str:
    """Choose the separator of a single column. Its commas are decimal commas, unless they end the rows."""
    sample = rows[:SAMPLE_ROWS]
    if any(row.rstrip().endswith(",") for row in sample):
        return ","
    return ";" if any(";" in row for row in sample) else "\t"


def _separator_of(row: str) -> str:
    """Choose the separator of a row of several values. A comma in numbers that spaces separate is a decimal comma."""
    for separator in "\t;|":
        if separator in row.strip():
            return separator
    words = row.split()
    spaced_numbers = len(words) > 1 and all(re.fullmatch(r"[+-]?\d+(,\d+)?([eE].*)?", word) for word in words)
    return "," if "," in row and not spaced_numbers else SPACES
