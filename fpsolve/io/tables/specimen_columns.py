"""Telling which columns of a table of readings are specimens, and which measure of the crack they hold."""

import re
from dataclasses import replace

from fpsolve.core.errors import InputError
from fpsolve.io.tables.table import Table
from fpsolve.io.units import Kind, is_time, to_si

_STATISTIC = re.compile(
    r"(\D*[\s_])?(mean|average|avg|median|std|stdev|sd|deviation|variance|min(imum)?|max(imum)?|total)"
    r"([\W_].*)?|units?",
    re.IGNORECASE,
)
"""The header of a wide table's column that is not a specimen. A numbered one, such as "S1 max", is a specimen."""
_OTHER_QUANTITY = re.compile(
    r"(^|\s)(([dδ∆]|delta) ?k|k ?(max|min|eff)|d[al]/?d ?n|a/w)(\s|$)"
    r"|^(rate|growth rate|temp|temperature|humidity|rh|freq|frequency|load|force|stress|compliance|cmod|cod|date)$"
)
"""Nor is a column with these words in its header."""
_OTHER_KINDS: tuple[Kind, ...] = ("stress", "K", "rate")
_EXTENSION = re.compile(r"(^|\s)([δ∆]|d|delta ?)[acl](\s|$)|extension|increment|^(crack )?growth$")
_TIP_TO_TIP = re.compile(r"(?<![\w.-])2[acl]\b(?!/)|(?i:tip.to.tip)")
_NUMBER_AND_LETTER = re.compile(r"\b(?!2[acl])\d+[a-z]\b")
"""A name such as 1a or 2b, beside which 2a is a specimen's name too."""


def with_lettered_specimens(table: Table) -> Table:
    """Take a column headed A, L, N or T for a specimen if the letter before or after it heads a column too."""
    if table.has("specimen"):
        return table
    varying = [column for index, column in table.extract.columns.items() if index and column.constant is None]
    letters = {column.header[0] for column in varying if len(column.words) == 1}
    names = list(table.names)
    for index, column in table.extract.columns.items():
        if index and len(column.words) == 1 and any(abs(ord(column.header[0]) - ord(other)) == 1 for other in letters):
            names[index] = None
    return replace(table, names=names)


def with_measured_length(table: Table) -> Table:
    """If no column is headed as the length, take the only one that is headed 2a."""
    whole = [index for index in table.unnamed if is_tip_to_tip(table, index)]
    if table.has("length") or len(whole) != 1:
        return table
    return replace(table, names=["length" if index in whole else name for index, name in enumerate(table.names)])


def is_tip_to_tip(table: Table, index: int) -> bool:
    """Tell whether a column holds the length from tip to tip, which is twice the crack's."""
    return bool(_TIP_TO_TIP.search(table.headers[index])) and not any(map(_NUMBER_AND_LETTER.search, table.headers))


def specimen_columns(table: Table) -> list[int]:
    """Return the indices of a wide table's specimens. The rule for unused columns accounts for the others."""
    specimens = []
    for index in table.unnamed:
        column, unit = table.extract.columns[index], table.units[index]
        other_unit = not is_time(unit) and any(to_si(unit, kind) for kind in _OTHER_KINDS)
        if column.numbers_rows or other_unit or _OTHER_QUANTITY.search(column.words):
            continue
        if _STATISTIC.fullmatch(column.header) and not is_tip_to_tip(table, index):
            continue
        specimens.append(index)
    for index in specimens:
        if _EXTENSION.search(table.extract.columns[index].words):
            raise InputError(
                f"{table.file}: column {table.headers[index]!r} is the growth of a crack, and not its length; "
                "add the length at which the test began, and head it `length`"
            )
    return specimens
