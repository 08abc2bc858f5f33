"""What the cells of a header say: the name of each column, its unit, and any stress ratio R."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from fpsolve.io.tables.lines import is_error_value
from fpsolve.io.text import is_number
from fpsolve.io.units import is_unit

ColumnNamer = Callable[[str], tuple[str | None, str]]
"""A function from a header cell to the column's name and unit. The name is None if the column is not a wanted one."""

LABEL_COLUMNS = ("name", "specimen", "title")
"""The columns of text, whose cells may look like numbers or like comments."""

_CAMEL_CASE_JOIN = r"(?<=[a-z]{2})(?=[A-Z])"
"""The place where two words meet in camelCase. Two small letters must come first, so that kPa stays one word."""
_WORD_BREAK = re.compile(rf"\s+in\s+|[\s_,/]+|{_CAMEL_CASE_JOIN}")
_UNIT_IN_BRACKETS = re.compile(r"(?P<name>.*?)\s*[\[({](?P<unit>.*)[\])}]")
_ARGUMENT = re.compile(r"^(pod|y|f|beta|β|mk|cdf|pdf) ?\((?:[aclx]|[al]/[wb])\)", re.IGNORECASE)
"""A function with its argument, as in POD(a), which is not a unit."""
_STRESS_UNIT = re.compile(r"(?<![a-z])([mkg]pa|[kp]si|pa|n/mm\^?[2²]|kn|lbf|kips?)(?![a-z])", re.IGNORECASE)
_DATE_OR_TIME = re.compile(r"\d+[-/.:]\d[\d/.:,TZ +-]*([AP]M)?")
_LIMIT = r"[+-]?\d+(?:[.,]\d+)?"
_CLASS = re.compile(rf"({_LIMIT}) ?(?:[-–…]|\.\.\.?|to) ?({_LIMIT})|[\[(]({_LIMIT}), ({_LIMIT})[\])]")
STRESS_RATIO = re.compile(r"^([+-]?[\d.,]+)$|(?<![a-z])R\s*[=_ ]?\s*([+-]?[\d.,]*\d(?:e[+-]?\d+)?)", re.IGNORECASE)
"""A cell that is a bare number, or that holds something like "R = 0.1"."""


@dataclass(frozen=True)
class Wanted:
    """The kind of table that the caller is looking for."""

    name_of: ColumnNamer
    columns: str
    """The wanted columns in words, for the message if no header has them."""
    nameless: bool = False
    """Whether a single column may have any name, or none."""
    by_number: int = 0
    """The column's number, from 1, if the user chose it by number. The table then needs no header."""
    text_rows: bool = False
    """Whether a row may hold text only, as in a sweep. The first line that names a column is then the header."""
    ratios: bool = False
    """Whether the header may be values of R, in place of names."""
    in_case: bool = False
    """Whether a case names the table. Only then can the user give keys such as `sheet` and `units` beside `file`."""


def simple(name: str) -> str:
    """Reduce a name to small letters and digits, so that spellings compare equal: "Δσ" becomes "dsigma"."""
    latin = name.lower().replace("δ", "d").replace("∆", "d").replace("σ", "sigma")
    return re.sub(r"[\W_]", "", latin)


def spaced(name: str) -> str:
    """Put spaces between the words of a name in camelCase."""
    return re.sub(_CAMEL_CASE_JOIN, " ", name)


def numbered_header(index: int) -> str:
    """Name a column of a table that has no header."""
    return f"column {index + 1}"


def column_namer(columns: Mapping[str, str]) -> ColumnNamer:
    """Make the function that reads header cells such as "length [mm]", "length_mm" and "crackLength in mm".

    `columns` maps the name of each wanted column to its other spellings, with spaces between them.
    """
    names = {simple(spelling): name for name, others in columns.items() for spelling in (name, *others.split())}

    def name_in(words: str) -> str | None:
        """Look up a spelling, or two of one name, as in "Crack length, a"."""
        if simple(words) in names:
            return names[simple(words)]
        for gap in re.finditer(r"[\s,]+", words):
            name = names.get(simple(words[: gap.start()]))
            if (
                name
                and name == names.get(simple(words[gap.end() :]))
                and not _is_unit_without_brackets(words[gap.end() :])
            ):
                return name
        return None

    def name_and_unit(cell: str) -> tuple[str | None, str]:
        cell = _ARGUMENT.sub(r"\1", cell)
        bracketed = _UNIT_IN_BRACKETS.fullmatch(cell)
        if bracketed and (name := name_in(bracketed["name"])):
            unit = bracketed["unit"].strip()
            is_symbol = names.get(simple(unit)) == name != "time" and not is_unit(unit)  # As in "Crack length (a)".
            return name, "" if is_symbol else unit
        if name := name_in(cell):
            return name, ""
        for word_break in reversed(list(_WORD_BREAK.finditer(cell))):
            spelling = simple(cell[: word_break.start()])
            unit = cell[word_break.end() :]
            if spelling in names and _is_unit_without_brackets(unit):
                return names[spelling], unit
        return None, _unit_of_unknown_column(cell)

    return name_and_unit


def _is_unit_without_brackets(word: str) -> bool:
    """Leave out the units that would be misread in "stress 1" and "stress min"."""
    return word not in ("1", "-", "min") and is_unit(word)


def _unit_of_unknown_column(cell: str) -> str:
    if unit := stress_unit_in(spaced(cell)):
        return unit
    if bracketed := _UNIT_IN_BRACKETS.fullmatch(cell):
        return bracketed["unit"].strip()
    last_word = re.split(r"[\s_]", cell)[-1]
    return last_word if last_word != cell and _is_unit_without_brackets(last_word) else ""


def stress_unit_in(words: str) -> str:
    """Return the first unit of stress or force anywhere in some words, or "" if there is none."""
    match = _STRESS_UNIT.search(words)
    return match[1] if match else ""


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, a date or a time of day, and so belongs to a row and not to a header."""
    return is_number(cell) or bool(_DATE_OR_TIME.fullmatch(cell))


def class_limits(cell: str) -> tuple[str, str] | None:
    """Return the two limits of a class such as "0-20", "-40 to -20" or "(0, 20]", or None if the cell is not one."""
    match = None if is_number(cell) else _CLASS.fullmatch(cell)
    return match and (match[1] or match[3], match[2] or match[4])


def is_class(cell: str) -> bool:
    """Tell whether a cell could head a row or a column of a matrix, by one value or by two limits."""
    return is_number(cell) or bool(class_limits(cell))


def units_in_row(cells: Sequence[str]) -> list[str] | None:
    """Return the unit in each cell, or None if the cells are not a row of units.

    They are one if they hold no values, and either one is a known unit or all are in brackets.
    """
    filled = [cell for cell in cells if cell]
    if not filled or any(is_value(cell) or is_error_value(cell) for cell in filled):
        return None
    units = [cell[1:-1].strip() if _is_bracketed(cell) else cell for cell in cells]
    if any(map(is_unit, units)) or all(map(_is_bracketed, filled)):
        return [unit.strip("-") for unit in units]
    return None


def _is_bracketed(cell: str) -> bool:
    return bool(re.fullmatch(r"[\[(].*[\])]", cell))


def ratio_in(cell: str) -> float | None:
    """Return the stress ratio that heads a column, as "0.1" or "R = 0.1", or None if there is none."""
    match = STRESS_RATIO.search(cell)
    if not match:
        return None
    try:
        return float((match[1] or match[2]).replace(",", "."))
    except ValueError:
        return None


def without_ratio(cell: str) -> str:
    """Remove the stress ratio from a header cell: "dK at R = 0.1" and the corner cell "dK \\ R" both become "dK"."""
    rest = STRESS_RATIO.sub("", cell)
    rest = re.sub(r"\(\s*\)|\[\s*\]|[\\/]\s*R$", "", rest)
    rest = re.sub(r"\s+(at|for|@)\s*$", "", rest)
    return rest.strip(" ,_")
