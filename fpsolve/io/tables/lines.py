"""Splitting one line of a table into cells, and recognising the lines that are not rows."""

import csv
import re

SPACES = " "
"""The separator of a table whose cells are set apart by any run of white space."""

_IN_BRACKETS = r"\[[^\]]*\]|\([^)]*\)"
_ONLY_BRACKETS = re.compile(rf"(\s*({_IN_BRACKETS}))+\s*")
"""A row of units, such as "[mm] [MPa]"."""
_SPACED_CELL = re.compile(r'"[^"]*"|\S+?(?:\s*(?:\[[^\]]*\]|\(.*?\)+))?(?=\s|$)')
"""A quotation, or a word with any unit in brackets after it."""
_ERROR_VALUE = re.compile(r"#[A-ZÀ-Ý/0]+[!?]|#N/?[AVD]|#{3,12}|Err:\d+")
_RULE = re.compile(r"\s*(```|~~~)\w*\s*|(?=.*[-=_]{3})[\s|+:,;=_-]+")


def split(line: str, separator: str) -> list[str]:
    """Split a line into cells, without their quotation marks and the spaces around them."""
    if separator == SPACES:
        if _ONLY_BRACKETS.fullmatch(line):
            return re.findall(_IN_BRACKETS, line)
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """Drop the empty cells at the end of a row, but always keep its first cell."""
    last_filled = max((index for index, cell in enumerate(cells) if cell), default=0)
    return cells[: last_filled + 1]


def is_error_value(cell: str) -> bool:
    """Tell whether a cell is a spreadsheet's error value, such as #N/A, #NV, #DIV/0! or #####."""
    return bool(_ERROR_VALUE.fullmatch(cell))


def is_comment(line: str) -> bool:
    """Tell whether a line starts with # or //, other than as part of a spreadsheet's error value."""
    if not line.lstrip().startswith(("#", "//")):
        return False
    first_cell = re.split(r"[\t;,|]", line)[0].strip()
    if is_error_value(first_cell):
        return False
    first_word = line.split()[0]
    is_markdown_title = not first_word.strip("#")
    return is_markdown_title or not is_error_value(first_word)


def uncommented(line: str) -> str:
    """Remove the mark that starts a comment. Any other line is returned as it is."""
    return line.lstrip("#/ ") if is_comment(line) else line


def is_rule(line: str) -> bool:
    """Tell whether a line is a rule drawn across a table, or a Markdown fence."""
    return bool(_RULE.fullmatch(line))


def has_no_cells(line: str) -> bool:
    """Tell whether a line is empty, a comment or a rule."""
    return not line.strip(' \t;,"') or is_comment(line) or is_rule(line)
