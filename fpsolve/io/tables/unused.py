"""The one rule for the columns of a table that no reader has used.

`Table.numbers` and `Table.words` record each column that they return, so a reader need not declare what it uses.
Of the other columns, one whose name says that it multiplies or selects the rows is refused, and one of numbers that
vary is named in a warning.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.io.tables.headers import spaced
from fpsolve.io.text import is_number

SAMPLE_CELLS = 200
"""So many of a column's distinct cells are looked at to tell numbers from text, which keeps a long history fast."""
MOST_NAMED = 12
"""A warning names at most this many columns, so that a logger's hundred channels do not fill the screen."""
_MULTIPLIES = re.compile(
    r"scal(e|ing)|(?<!load )(?<!gauge )(?<!gage )(?<!intensity )(?<!geometry )factor|multipl|repeat|repetition|\bgain"
    r"|^(blocks|flights|missions|passes|weights?|weighting|counts?|occurrences|quantity|qty)$"
)
_MAY_MULTIPLY = re.compile(r"\b(scf|k ?t|daf|rao|blocks|flights|missions|sorties|passes|probability|share)\b")
"""Such a column may only describe the rows, so it is not refused, but it is named even if it is constant."""
_ADDS = re.compile(r"offset")
_SELECTS = re.compile(
    r"\b(entry|entered|truncat\w*|censor\w*|run ?outs?|(in)?valid|(ex|in)cluded?|outliers?|rejected)\b"
)
_IDENTIFIES = re.compile(
    r"\b(id|serial|s/?n|msn|name|tail)\b"
    r"|^(specimen|sample|part|unit|test|flaw|defect|hole|weld|aircraft)( (no|nr|number))?$"
)
_COUNTS_ROWS = re.compile(r"(unnamed 0|no|nr|row|line|index|item|obs|point|record|reading|level|step|)( no| number)?")


@dataclass(frozen=True)
class Column:
    """What the rule needs to know of a column. It outlives the cells, which may take much memory."""

    header: str
    recognised: bool
    """Whether the header is that of a wanted column."""
    numeric: bool
    constant: str | None
    """The one value of its filled cells, which is "" if it has none, or None if they vary."""
    consecutive: bool
    """Whether it counts up by one from row to row."""

    @classmethod
    def of(cls, header: str, recognised: bool, cells: Sequence[str] | Array) -> "Column":
        if isinstance(cells, np.ndarray):
            constant = None if np.ptp(cells) else f"{cells[0]:.15g}"
            return cls(header, recognised, True, constant, bool((np.diff(cells) == 1).all()))
        distinct = [cell for cell in dict.fromkeys(cells) if cell]
        sample = distinct[:SAMPLE_CELLS]
        numbers = sum(map(is_number, sample))
        numeric = numbers > 0 and 2 * numbers >= len(sample)  # A few cells may say "n/a".
        whole = len(distinct) == len(cells) and all(map(str.isdecimal, sample))
        consecutive = whole and bool((np.diff([float(cell) for cell in sample]) == 1).all())
        return cls(header, recognised, numeric, None if len(distinct) > 1 else "".join(distinct), consecutive)

    @property
    def words(self) -> str:
        """The header in small letters, without its unit or punctuation."""
        bare = re.sub(r"[\[(].*", "", spaced(self.header))
        return re.sub(r"[^\w/]+|_", " ", bare).strip().lower()

    @property
    def is_one(self) -> bool:
        return bool(re.fullmatch(r"1([.,]0*)?", self.constant or ""))

    @property
    def numbers_rows(self) -> bool:
        return self.consecutive and bool(_COUNTS_ROWS.fullmatch(self.words))

    @property
    def changes_rows(self) -> bool:
        """Whether its name says that it multiplies, shifts or selects the rows, and its values would do so."""
        if self.recognised or self.constant == "":
            return False
        if _MULTIPLIES.search(self.words):
            return not self.is_one
        if _ADDS.search(self.words):
            return not re.fullmatch(r"0([.,]0*)?", self.constant or "")
        return self.constant is None and bool(_SELECTS.search(self.words))


def judge_unused(file: str, columns: Iterable[Column], in_case: bool) -> list[str]:
    """Refuse an unused column that would change the rows, and return a warning that names any others that vary.

    `in_case` says whether a case names the table, and so can have the key `ignore`.
    """
    varying = []
    for column in columns:
        if column.changes_rows:
            otherwise = f', or add ignore = ["{column.header}"] beside `file`' if in_case else ""
            raise InputError(
                f"{file}: column {column.header!r} may change the levels or select the rows, and is not used; "
                f"apply it in the table and delete it{otherwise}"
            )
        is_label = column.numbers_rows or _IDENTIFIES.search(column.words)
        may_multiply = _MAY_MULTIPLY.search(column.words) and not column.is_one
        if column.numeric and (column.constant is None or may_multiply) and not is_label:
            varying.append(column.header)
    if not varying:
        return []
    named = ", ".join(repr(header) if header else "one with no header" for header in varying[:MOST_NAMED])
    if len(varying) > MOST_NAMED:
        named += f" and {len(varying) - MOST_NAMED} more"
    subject = f"column {named} is" if len(varying) == 1 else f"columns {named} are"
    remedy = "list it in `ignore` beside `file`" if in_case else "delete it"
    return [f"{file}: {subject} not used. If such a column bears on the rows, apply it to them; if not, {remedy}"]
