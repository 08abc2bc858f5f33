"""Telling a comment from a row whose first cell is a name such as "#2" or "# A7"."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from fpsolve.io.tables.headers import LABEL_COLUMNS, is_value
from fpsolve.io.tables.lines import SPACES, is_comment, split
from fpsolve.io.text import is_number

MOST_LISTED = 10
"""A note lists this many line numbers at most, so that it fits on a line."""
_SERIAL_NUMBER = re.compile(r"#\s*\S*\d\S*")
"""A # and one word with a digit in it. This is a name however the rest of its line is written."""


@dataclass(frozen=True)
class Body:
    """The text under a header, and how its rows are written."""

    text: str
    separator: str
    names: Sequence[str | None]
    """The name of each column, or None where it is not a wanted one."""
    text_rows: bool
    """Whether a row may hold text only, as in a sweep."""
    padded: bool
    """Whether the header has a space after each separator, as a sentence has after a comma."""

    def cells(self, line: str) -> list[str]:
        """Split a line into cells, keeping a name such as "# 7" in one."""
        cells = split(line, self.separator)
        if self.separator == SPACES and cells[:1] == ["#"] and len(cells) == len(self.names) + 1:
            return [f"# {cells[1]}", *cells[2:]]
        return cells

    def is_row(self, line: str, cells: list[str]) -> bool:
        """Tell whether a line that starts like a comment is really a row."""
        width = len(self.names)
        starts_with_name = self.names[0] in (*LABEL_COLUMNS, None) and cells[0].startswith("#")
        if not starts_with_name or width == 1 or any(cells[width:]):
            return False
        if self.separator == SPACES and (len(cells) < width or cells[0] == "#"):
            return False
        like_a_sentence = self.separator in ",;" and f"{self.separator} " in line and not self.padded
        if like_a_sentence and not _SERIAL_NUMBER.fullmatch(cells[0]):
            return False
        return self._is_text_row(cells) if self.text_rows else self._is_numeric_row(cells)

    def _is_text_row(self, cells: list[str]) -> bool:
        name = cells[0]
        if len(cells) == 1:
            return bool(_SERIAL_NUMBER.fullmatch(name))
        # Separators that only trail, or that a sentence would have too, are no sign of a row.
        plainly_cells = any(cells[1:]) and self.separator != SPACES and not self.padded
        return plainly_cells or bool(re.fullmatch(r"#\S+|#.*\d.*", name))

    def _is_numeric_row(self, cells: list[str]) -> bool:
        name = cells[0]
        if len(cells) < len(self.names) or not any(map(is_number, cells[1:])):
            return False
        # A line that would be like the other rows without its # has been commented out.
        if self._rows_start_with_values or name.lstrip("# ") in self._first_cells:
            return False
        if re.match(r"#\w", name):
            return True
        return self.names[0] in LABEL_COLUMNS and bool(re.search(r"\d|^# \w$", name))

    @cached_property
    def _first_cells(self) -> set[str]:
        """The first cells of the lines that do not start like comments."""
        rows = (line for line in self.text.split("\n") if line.strip() and not is_comment(line))
        return {split(row, self.separator)[0] for row in rows} - {""}

    @cached_property
    def _rows_start_with_values(self) -> bool:
        return bool(self._first_cells) and all(map(is_value, self._first_cells))

    def notes(self, file: str, hash_rows: Sequence[int], comments: Mapping[int, str]) -> list[str]:
        """Tell the user of each doubtful choice between a row and a comment.

        `hash_rows` are the numbers of the lines that start with # and were read as rows. `comments` holds the lines
        that were left out, by their numbers.
        """
        notes = []
        if hash_rows:
            lines = _line_numbers(hash_rows)
            notes.append(f"{file}, {lines}: # is read as the start of a row's name; for a comment, start with //")
        for number, comment in comments.items():
            if self._looks_like_a_row(comment):
                notes.append(f"{file}, line {number} looks like a row, but is a comment and was left out")
        return notes

    def _looks_like_a_row(self, comment: str) -> bool:
        cells = split(comment.lstrip("#/ "), self.separator)
        if len(cells) != len(self.names):
            return False
        numbers = sum(map(is_number, cells))
        return numbers > 0 if self.text_rows else 2 * numbers >= len(cells)


def _line_numbers(numbers: Sequence[int]) -> str:
    if len(numbers) == 1:
        return f"line {numbers[0]}"
    listed = ", ".join(map(str, numbers[:MOST_LISTED]))
    unlisted = len(numbers) - MOST_LISTED
    return f"lines {listed} and {unlisted} more" if unlisted > 0 else f"lines {listed}"
