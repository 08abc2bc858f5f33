"""Finding a table's header among the titles and comments above it, and reading its names and units."""

import csv
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from fpsolve.io.text import is_number
from fpsolve.io.units import is_unit

Namer = Callable[[str], tuple[str | None, str]]
"""From a header cell to the column's name, or None if it is not one that is wanted, and its unit."""

TOA5_LINES = 4
"""A Campbell Scientific logger's file opens with its station, the names, the units and how each was processed."""
LOOK_AHEAD = 3
"""Lines under a lone header that show its separator."""
LABELS = ("name", "specimen", "title")
"""Columns of text that may look like numbers, or like comments."""
SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_HUMP = r"(?<=[a-z]{2})(?=[A-Z])"
"""Where two words meet in camelCase. After one small letter, as in kPa, they do not."""
_RATIO = re.compile(r"^([+-]?[\d.,]+)$|(?<![a-z])R\s*[=_ ]?\s*([+-]?[\d.,]*\d(?:e[+-]?\d+)?)", re.IGNORECASE)
_LINKING_WORDS = {"vs", "vs.", "versus", "against", "and"}


def simple(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower().replace("δ", "d").replace("σ", "sigma").replace("∆", "d"))


def spaced(name: str) -> str:
    return re.sub(_HUMP, " ", name)


def _unbracketed_unit(text: str) -> bool:
    return text not in ("1", "-", "min") and is_unit(text)


def namer(columns: Mapping[str, str]) -> Namer:
    """`columns` maps each name to its other spellings, with spaces between them."""
    names = {simple(spelling): name for name, others in columns.items() for spelling in (name, *others.split())}

    def name_and_unit(cell: str) -> tuple[str | None, str]:
        bracketed = re.fullmatch(r"(.*?)\s*[\[({](.*)[\])}]", cell)
        if bracketed and simple(bracketed[1]) in names:
            return names[simple(bracketed[1])], bracketed[2].strip()
        if simple(cell) in names:
            return names[simple(cell)], ""
        for gap in reversed(list(re.finditer(rf"\s+in\s+|[\s_,/]+|{_HUMP}", cell))):
            if simple(cell[: gap.start()]) in names and _unbracketed_unit(cell[gap.end() :]):
                return names[simple(cell[: gap.start()])], cell[gap.end() :]
        tail = re.split(r"[\s_]", cell)[-1]
        stated = bracketed[2].strip() if bracketed else tail if _unbracketed_unit(tail) and tail != cell else ""
        return None, stress_unit_in(spaced(cell)) or stated

    return name_and_unit


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES and re.fullmatch(r"(\s*(\[[^\]]*\]|\([^)]*\)))+\s*", line):  # A row of units.
        return re.findall(r"\[[^\]]*\]|\([^)]*\)", line)
    if separator == SPACES:
        cells = re.findall(r'"[^"]*"|\S+?(?:\s*(?:\[[^\]]*\]|\(.*?\)+))?(?=\s|$)', line)
        return [cell.strip('"') for cell in cells]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def is_error_value(cell: str) -> bool:
    """Whether it is a spreadsheet's, such as #N/A, #NV, #DIV/0! or #####."""
    return bool(re.fullmatch(r"#[A-ZÀ-Ý/0]+[!?]|#N/?[AVD]|#{3,12}|Err:\d+", cell))


def is_comment(line: str) -> bool:
    """Not so a spreadsheet's error value, which stands where a number should."""
    if not line.lstrip().startswith(("#", "//")):
        return False
    cell, word = re.split(r"[\t;,|]", line)[0].strip(), line.split()[0]
    return not (is_error_value(cell) or (is_error_value(word) and word.strip("#")))  # "### Title" is a comment.


def is_rule(line: str) -> bool:
    """A line that is drawn across a table, or a Markdown fence."""
    return bool(re.fullmatch(r"\s*(```|~~~)\w*\s*|(?=.*[-=_]{3})[\s|+:,;=_-]+", line))


def is_value(cell: str) -> bool:
    """A number, a date or a time of day."""
    return is_number(cell) or bool(re.fullmatch(r"\d+[-/.:]\d[\d/.:,TZ +-]*([AP]M)?", cell))


def units_in_row(cells: Sequence[str]) -> list[str] | None:
    """The units that a row under the header gives, or None if it is not such a row. Some may be unknown."""
    bare = [cell[1:-1].strip() if re.fullmatch(r"[\[(].*[\])]", cell) else cell for cell in cells]
    filled = [(cell, own) for cell, own in zip(cells, bare, strict=True) if cell]
    if not filled or any(is_value(cell) or is_error_value(cell) for cell, _ in filled):
        return None
    known = any(is_unit(own) for _, own in filled) or all(cell != own for cell, own in filled)
    return [own.strip("-") for own in bare] if known else None


def stress_unit_in(words: str) -> str:
    """A unit of stress or force that is named anywhere in some words."""
    found = re.search(r"(?<![a-z])([mkg]pa|[kp]si|pa|n/mm\^?[2²]|kn|lbf|kips?)(?![a-z])", words, re.IGNORECASE)
    return found[1] if found else ""


@dataclass(frozen=True)
class Wanted:
    """The kind of table that is looked for."""

    name_of: Namer
    columns: str
    """In words, for the message if no header has them."""
    nameless: bool = False
    """Whether a lone column may have any name or none."""
    by_number: int = 0
    """The number of a column that is chosen so, from 1. Several may then have no names."""
    worded: bool = False
    """Whether rows may hold no numbers. The first line that names a column in a cell of its own is then the header."""
    ratios: bool = False
    """Whether the header may be values of R instead."""
    in_case: bool = False
    """Whether a case names it, and so can give keys beside `file`."""


@dataclass(frozen=True)
class Header:
    cells: list[str]
    separator: str
    body: int
    """The index of the first line after it."""
    by_ratio: bool = False


def find_header(lines: Sequence[str], wanted: Wanted) -> Header | None:
    if lines[0].lstrip('"').startswith("TOA5") and len(lines) > TOA5_LINES:
        return Header(split(lines[1], ","), ",", 2)
    if wanted.ratios and (header := _header_of_ratios(lines, wanted)):
        return header
    named = None if wanted.by_number else _named_header(lines, wanted)
    return named or (_any_header(lines, wanted.by_number) if wanted.nameless else None)


def _named_header(lines: Sequence[str], wanted: Wanted) -> Header | None:
    """The line that names most of the wanted columns, before the numbers begin. Of equals, it is the last."""
    best, most, name_of = None, (0.0, 0, False), wanted.name_of
    for index, line in enumerate(lines):
        words = [word.strip('[]()"') for word in re.split(r"[\s;,|]+", line.strip(" \t;,|"))]
        if len(words) > 1 and all(map(is_unit, words)):  # A row of units, whose "s" is not a stress.
            continue
        bare = line.lstrip("#/ ") if is_comment(line) else line
        for separator in _SEPARATORS:
            cells = split(bare, separator)
            numbered = len(cells) > 2 and separator != SPACES and best is None and name_of(cells[0])[0]
            if any(is_number(cell) for cell in cells) and not numbered:  # Specimens may be named by numbers.
                heads: list[str] = best.cells if best and separator == best.separator else []
                under = zip(heads, cells, strict=False)
                if not is_comment(line) and any(name_of(head)[0] and is_value(cell) for head, cell in under):
                    return best
                continue
            filled = [cell for cell in cells if cell]
            names = [name for cell in filled if (name := name_of(cell)[0])]
            named = len(set(names))
            # A sentence that happens to hold a column's name is not a header.
            few = 2 * len(names) <= len(filled) - wanted.nameless * (len(filled) == 2)
            if separator == SPACES and (few or _LINKING_WORDS & set(map(str.lower, filled))):
                continue
            score = (named - is_comment(line) / 2, index, len(cells) > 1)
            if named and score > most:
                separator = separator if len(cells) > 1 else _separator_below(lines[index + 1 :])
                best, most = Header(cells, separator, index + 1), score
        if wanted.worded and most[0] >= 1:
            break
    return best


def ratio_in(cell: str) -> float | None:
    """The R that heads a column: a bare number, or as in "R = 0.1"."""
    found = _RATIO.search(cell)
    try:
        return float((found[1] or found[2]).replace(",", ".")) if found else None
    except ValueError:
        return None


def without_ratio(cell: str) -> str:
    """What else a heading of a table with R along the top says. Its corner may end as "dK \\ R" does."""
    rest = re.sub(r"\(\s*\)|\[\s*\]|[\\/]\s*R$", "", _RATIO.sub("", cell))
    return re.sub(r"\s+(at|for|@)\s*$", "", rest).strip(" ,_")


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty ones at the end."""
    return cells[: 1 + max((index for index, cell in enumerate(cells) if cell), default=0)]


def _says_nothing(line: str) -> bool:
    return not line.strip(' \t;,"') or is_comment(line) or is_rule(line)


def _header_of_ratios(lines: Sequence[str], wanted: Wanted) -> Header | None:
    """Values of R over all columns but the first, whose own heading may be missing."""

    def holds_units(line: str) -> bool:
        return not _RATIO.search(line) and units_in_row(split(line, _separator_of(line))) is not None

    filled = [index for index, line in enumerate(lines) if not (_says_nothing(line) or holds_units(line))]
    for index, following in pairwise(filled):
        separator = _separator_of(lines[following])
        below = split(lines[following], separator)
        if not (len(below) > 1 and is_number(below[0]) and all(is_number(cell) for cell in below if cell)):
            continue
        line = re.sub(r"R\s*=\s*", "R=", lines[index])
        written = split(line, separator)
        for cells in (written, ["", *written], ["", *split(line, SPACES)]):
            # Empty cells at the end of a row may be left off, or added, unless spaces separate them.
            ragged = cells is written and separator != SPACES and len(cells) >= len(trimmed(below))
            ratios = [ratio_in(cell) for cell in trimmed(cells)[1:]]
            headed = bool(ratios) and not is_number(cells[0]) and all(R is not None and R < 1 for R in ratios)
            if headed and (ragged or len(cells) == len(below)):
                return Header(cells, separator, index + 1, by_ratio=True)
        if all(map(is_number, trimmed(written))):  # The numbers have begun.
            break
    return None


def _separator_below(lines: Sequence[str]) -> str:
    """For a lone column: commas are decimal commas, unless they only trail."""
    near = lines[:LOOK_AHEAD]
    return "," if any(line.rstrip().endswith(",") for line in near) else ";" if ";" in "".join(near) else "\t"


def _separator_of(line: str) -> str:
    """Of a line of several values. A comma in numbers that spaces separate is a decimal comma."""
    if found := next((separator for separator in "\t;|" if separator in line.strip()), None):
        return found
    spaced = len(line.split()) > 1 and all(re.fullmatch(r"[+-]?\d+(,\d+)?([eE].*)?", cell) for cell in line.split())
    return "," if "," in line and not spaced else SPACES


def numbered_header(index: int) -> str:
    """For a table that has no header."""
    return f"column {index + 1}"


def _is_spoilt(line: str, first: bool) -> bool:
    """Whether a line is a value with something more, and not a title."""
    number, _, rest = line.strip().partition(" ")
    followed = is_number(number) and (rest.lstrip().startswith(("#", "//")) or is_unit(rest.strip()))
    return followed or (first and bool(re.fullmatch(r"[+-]?\d\S*|#\S+", line.strip())))


def _is_row_with_words(lines: Sequence[str], column: int) -> bool:
    """Whether the first of some lines is a row: it has a number in the chosen column, and starts as the next do."""
    separator = _separator_of(lines[0])
    rows = [split(line, separator) for line in lines[: 1 + LOOK_AHEAD] if not _says_nothing(line)]
    numbered = all(len(row) >= column and is_number(row[column - 1]) for row in rows)
    return numbered and len({is_value(row[0]) for row in rows}) == 1 and len(rows) > 1


def _any_header(lines: Sequence[str], column: int) -> Header | None:
    """The line over the first values, whatever it says; or the one over that, if a row of units is between."""
    above: list[int] = []
    several = column > 0
    for index, line in enumerate(lines):
        if _says_nothing(line):
            continue
        values = all(is_value(cell) for cell in re.split(r'[\s;,"|]+', line) if cell)
        if not (values or _is_spoilt(line, not above) or (several and _is_row_with_words(lines[index:], column))):
            above.append(index)
            continue
        if not (above or several):
            return Header([""], ";" if ";" in line else SPACES if len(line.split()) > 1 else ",", index)
        separator = _separator_of(line)
        if not several:
            shared = (s for s in _SEPARATORS[:-1] if s in lines[above[-1]] and s in line)
            separator = next(shared, _separator_below(lines[index:]))
        count, headings = len(split(line, separator)), [split(lines[own], separator) for own in above[-2:]]
        if len(headings) == 2 and count > 1 and len(headings[0]) == count and units_in_row(headings[1]) is not None:
            return Header(headings[0], separator, above[-2] + 1)
        if headings and (len(headings[-1]) == count or not several):
            return Header(headings[-1], separator, above[-1] + 1)
        return Header(list(map(numbered_header, range(count))), separator, index)
    return None
