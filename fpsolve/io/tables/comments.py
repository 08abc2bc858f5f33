"""Telling a comment from a row whose first cell is a name such as "#2" or "# A7"."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from fpsolve.io.tables.headers import LABELS, SPACES, is_comment, is_value, split
from fpsolve.io.text import is_number

MOST_LISTED = 10
"""Line numbers in one note: as many as fit on a line."""
_TAG = re.compile(r"#\s*\S*\d\S*")
"""One word with a digit in it, which is a name however the rest of its line is written."""


@dataclass(frozen=True)
class Layout:
    """How the lines under a header are written."""

    body: str
    separator: str
    names: Sequence[str | None]
    worded: bool
    """Whether rows may hold no numbers, as a sweep's."""
    padded: bool
    """Whether the header has a space after each separator, as a sentence has after a comma."""

    def cells(self, line: str) -> list[str]:
        cells = split(line, self.separator)
        if self.separator == SPACES and cells[:1] == ["#"] and len(cells) == len(self.names) + 1:
            return [f"# {cells[1]}", *cells[2:]]
        return cells

    def is_row(self, line: str, cells: list[str]) -> bool:
        """Of a line that starts like a comment."""
        width = len(self.names)
        named = self.names[0] in (*LABELS, None) and cells[0].startswith("#")
        if not named or width == 1 or any(cells[width:]):
            return False
        if self.separator == SPACES and (len(cells) < width or cells[0] == "#"):
            return False
        sentence = self.separator in ",;" and f"{self.separator} " in line and not self.padded
        if sentence and not _TAG.fullmatch(cells[0]):
            return False
        return self._is_worded_row(cells) if self.worded else self._is_measured_row(cells)

    def _is_worded_row(self, cells: list[str]) -> bool:
        name = cells[0]
        if len(cells) == 1:
            return bool(_TAG.fullmatch(name))
        # Separators that only trail, or that a sentence would have too, are no sign of a row.
        plainly_cells = any(cells[1:]) and self.separator != SPACES and not self.padded
        return plainly_cells or bool(re.fullmatch(r"#\S+|#.*\d.*", name))

    def _is_measured_row(self, cells: list[str]) -> bool:
        """Not so if, without its #, it would be like the other rows: it was then struck out."""
        name = cells[0]
        if len(cells) < len(self.names) or not any(map(is_number, cells[1:])):
            return False
        if self._numbered or name.lstrip("# ") in self._plain_names:
            return False
        return bool(re.match(r"#\w", name) or (self.names[0] in LABELS and re.search(r"\d|^# \w$", name)))

    @cached_property
    def _plain_names(self) -> set[str]:
        lines = (line for line in self.body.split("\n") if line.strip() and not is_comment(line))
        return {split(line, self.separator)[0] for line in lines} - {""}

    @cached_property
    def _numbered(self) -> bool:
        return bool(self._plain_names) and all(map(is_value, self._plain_names))

    def notes(self, file: str, marked: Sequence[int], comments: Mapping[int, str]) -> list[str]:
        """`marked` are the lines that start with # and were taken as rows."""
        notes = []
        if marked:
            lines = ", ".join(map(str, marked[:MOST_LISTED]))
            more = f" and {len(marked) - MOST_LISTED} more" if len(marked) > MOST_LISTED else ""
            which = f"lines {lines}{more}" if len(marked) > 1 else f"line {lines}"
            notes.append(f"{file}, {which}: # is read as the start of a row's name; for a comment, start with //")
        for number, comment in comments.items():
            cells = split(comment.lstrip("#/ "), self.separator)
            numbers = sum(map(is_number, cells))
            if len(cells) == len(self.names) and (2 * numbers >= len(cells) or (numbers and self.worded)):
                notes.append(f"{file}, line {number} looks like a row, but is a comment and was left out")
        return notes
