"""Finding a table's header among the titles and comments above it, and reading its names and units."""

import csv
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from fpsolve.io.text import is_number
from fpsolve.io.units import is_unit

Namer = Callable[[str], tuple[str | None, str]]
"""From a header cell to the column's name, or None if it is not one that is wanted, and its unit."""

SPACES = " "
_SEPARATORS = ("\t", ";", ",", "|", SPACES)


def simple(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower().replace("δ", "d").replace("σ", "sigma").replace("∆", "d"))


def _unbracketed_unit(text: str) -> bool:
    return text not in ("1", "-") and is_unit(text)


def namer(columns: Mapping[str, str]) -> Namer:
    """`columns` maps each name to its other spellings, with spaces between them."""
    names = {simple(spelling): name for name, others in columns.items() for spelling in (name, *others.split())}

    def name_and_unit(cell: str) -> tuple[str | None, str]:
        bracketed = re.fullmatch(r"(.*?)\s*[\[({](.*)[\])}]", cell)
        if bracketed and simple(bracketed[1]) in names:
            return names[simple(bracketed[1])], bracketed[2].strip()
        if simple(cell) in names:
            return names[simple(cell)], ""
        for gap in reversed(list(re.finditer(r"\s+in\s+|[\s_,/]+", cell))):
            if simple(cell[: gap.start()]) in names and _unbracketed_unit(cell[gap.end() :]):
                return names[simple(cell[: gap.start()])], cell[gap.end() :]
        tail = re.split(r"[\s_]", cell)[-1]
        stated = bracketed[2].strip() if bracketed else tail if _unbracketed_unit(tail) and tail != cell else ""
        return None, stress_unit_in(cell) or stated

    return name_and_unit


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        cells = re.findall(r'"[^"]*"|\S+?(?:\s*(?:\[[^\]]*\]|\(.*?\)+))?(?=\s|$)', line)
        return [cell.strip('"') for cell in cells]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def is_comment(line: str) -> bool:
    """Not so a spreadsheet's error value, such as #N/A, #NV or #####, which stands where a number should."""
    return line.lstrip().startswith(("#", "//")) and not re.match(r"\s*(#[A-ZÀ-Ý/0]+[!?]?|#{3,12})\s*($|[\t;,])", line)


def stress_unit_in(words: str) -> str:
    """A unit of stress or force that is named anywhere in some words."""
    found = re.search(r"(?<![a-z])([mkg]pa|[kp]si|pa|n/mm\^?[2²]|kn|lbf|kips?)(?![a-z])", words, re.IGNORECASE)
    return found[1] if found else ""


@dataclass(frozen=True)
class Header:
    cells: list[str]
    separator: str
    body: int
    """The index of the first line after it."""


def find_header(lines: Sequence[str], name_of: Namer, nameless: bool, first: bool = False) -> Header | None:
    """The line that names most of the wanted columns, before the numbers begin.

    If `nameless`, a lone column may have any name or none. With `first`, rows may hold no numbers,
    so the first line that names a column in a cell of its own is taken.
    """
    best, most = None, 0.0
    for index, line in enumerate(lines):
        bare = line.lstrip("#/ ") if is_comment(line) else line
        for separator in _SEPARATORS:
            cells = split(bare, separator)
            numbered = len(cells) > 2 and separator != SPACES and best is None and name_of(cells[0])[0]
            if any(is_number(cell) for cell in cells) and not numbered:  # Specimens may be named by numbers.
                if best is not None and separator == best.separator and not is_comment(line):
                    return best
                continue
            filled = [cell for cell in cells if cell]
            named = sum(name_of(cell)[0] is not None for cell in filled)
            # A sentence that happens to hold a column's name is not a header.
            if separator == SPACES and 2 * named <= len(filled) - nameless * (len(filled) == 2):
                continue
            score = named - 0.5 * is_comment(line) + 0.1 * (len(cells) > 1) + 1e-6 * index
            if named and score > most:
                separator = separator if len(cells) > 1 else _separator_below(lines[index + 1 :])
                best, most = Header(cells, separator, index + 1), score
        if first and most > 0.9:
            break
    return best or (_any_header(lines) if nameless else None)


def _separator_below(lines: Sequence[str]) -> str:
    """For a lone column: commas are decimal commas, unless they only trail."""
    return "," if any(line.rstrip().endswith(",") for line in lines[:3]) else ";" if ";" in "".join(lines[:3]) else "\t"


def _any_header(lines: Sequence[str]) -> Header | None:
    above = None
    for index, line in enumerate(lines):
        if is_comment(line) or not line.strip(' \t;,"'):
            continue
        spoilt = above is None and re.fullmatch(r"[+-]?\d\S*|#\S+", line.strip())  # A bad first value, not a title.
        if not spoilt and not all(is_number(cell) for cell in re.split(r'[\s;,"|]+', line) if cell):
            above = line
            continue
        if above is None:
            return Header([""], ";" if ";" in line else SPACES if len(line.split()) > 1 else ",", index)
        separator = next((s for s in _SEPARATORS[:-1] if s in above and s in line), _separator_below(lines[index:]))
        return Header(split(above, separator), separator, index)
    return None
