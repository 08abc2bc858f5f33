"""Writing CSV that a spreadsheet opens as it was meant."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

_INTERPRETED = re.compile(
    r"[\W\d]|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\s./-]*\d+$", re.IGNORECASE
)
"""The start of a text that a spreadsheet would take for a formula, a number, a truth value or a date."""


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """Write a CSV file, with an apostrophe before any text that a spreadsheet would interpret."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(header)
    writer.writerows([_escaped(cell) for cell in row] for row in rows)
    text = buffer.getvalue()
    encoding = "ascii" if text.isascii() else "utf-8-sig"  # Excel knows UTF-8 only by its byte-order mark.
    return text.encode(encoding, "replace")


def _escaped(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _INTERPRETED.match(cell) else cell
