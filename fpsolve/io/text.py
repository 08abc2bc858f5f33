"""Reading a file, and turning its bytes into text and numbers in whatever style they were saved."""

import codecs
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.io.atomic import protect

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # This comes first, because it starts with the mark of UTF-16.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 200
"""UTF-16 with no mark is known by the zeros among this many bytes. Even a title will have a digit or a space there."""
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ANY_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,' ]*([eE][+-]?\d+)?%?|[+-]?(nan|inf)|#?n/?a", re.IGNORECASE)
_THOUSANDS = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+(?=$|[.,]\d*$)") for mark in ".,' "}
"""For each mark that may separate thousands, the whole part of a number in which it does."""


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Read an input file, and protect it from being replaced by an output."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file")
        size = path.stat().st_size
        if size > max_bytes:
            raise InputError(f"{path} has {size:,} bytes; the limit is {max_bytes:,}")
        protect(path)
        return path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None


def decode(raw: bytes, name: str) -> str:
    """Decode a text file, and end each of its lines with a plain newline."""
    for encoding in _likely_encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = re.sub(r"\r+\n|\r", "\n", text)
            return text.lstrip("\ufeff").rstrip("\x1a")  # A second byte-order mark, and the end-of-file mark of DOS.
    raise InputError(f"{name} is not text, or is cut short; save it again as UTF-8")


def _likely_encodings(raw: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return [encoding]
    sample = raw[:_SAMPLE_BYTES]
    if b"\0" in sample:
        zeros_come_second = sample[1::2].count(0) > sample[::2].count(0)
        return ["utf-16-le" if zeros_come_second else "utf-16-be"]
    return ["utf-8", "cp1252", "latin-1"]


def tidy(text: str) -> str:
    """Replace typographic minus signs and spaces by plain ones."""
    if text.isascii():
        return text
    text = re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text)
    text = re.sub("[\N{NO-BREAK SPACE}\N{THIN SPACE}\N{NARROW NO-BREAK SPACE}]", " ", text)
    return text.replace("\N{ZERO WIDTH SPACE}", "")


def is_number(cell: str) -> bool:
    """Tell whether a cell looks like a number in any style, or like a missing one such as NaN or N/A."""
    return bool(_ANY_NUMBER.fullmatch(cell))


def decimal_mark(cells: Sequence[str], semicolons: bool, error: Callable[[int, str], InputError]) -> str:
    """Work out whether a table is written with decimal points or with decimal commas.

    Parameters
    ----------
    cells : sequence of str
        All of the table's cells. Those that are not numbers are passed over.
    semicolons : bool
        Whether semicolons separate the cells. If no cell shows the mark, it is then taken to be a comma.
    error : callable
        Makes the error to raise, from the index of a cell and what is wrong with it.

    Returns
    -------
    str
        Either "." or ",".
    """
    # Each maps a mark to the index of the first cell that shows it. "1,5" is certain, and "1,500" is ambiguous.
    certain: dict[str, int] = {}
    ambiguous: dict[str, int] = {}
    for index, cell in enumerate(cells):
        position = max(cell.rfind("."), cell.rfind(","))
        if position < 0 or not is_number(cell):
            continue
        mark = cell[position]
        if not _THOUSANDS[mark].fullmatch(cell):
            certain.setdefault(mark, index)
        elif cell.count(mark) > 1:  # It separates thousands, so the other is the decimal mark.
            certain.setdefault("." if mark == "," else ",", index)
        else:
            ambiguous.setdefault(mark, index)
    if len(certain) == 2:
        raise error(max(certain.values()), "mixes decimal points with decimal commas; use one of them")
    if certain:
        return next(iter(certain))
    usual, unusual = (",", ".") if semicolons else (".", ",")
    if unusual in ambiguous:
        raise error(
            ambiguous[unusual],
            f"is ambiguous: {unusual!r} may mark decimals or thousands; "
            "remove it if it marks thousands, or add a zero at the end if it marks decimals",
        )
    return usual


def to_numbers(cells: Sequence[str], mark: str) -> Array:
    """Convert cells of text to numbers.

    Parameters
    ----------
    cells : sequence of str
        The cells, in which thousands may be separated by a point, a comma, an apostrophe or a space.
    mark : str
        The decimal mark, "." or ",".

    Returns
    -------
    ndarray, shape (len(cells),)
        The values, with NaN for each cell that is not a number.
    """
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if mark == "." and _PLAIN_NUMBER.fullmatch(cell):
            values[index] = float(cell)
        else:
            values[index] = _styled_number(cell, mark)
    return values


def _styled_number(cell: str, mark: str) -> float:
    for separator, grouped in _THOUSANDS.items():
        if separator != mark and separator in cell and grouped.match(cell):
            cell = cell.replace(separator, "")
    if mark == "," and "." in cell:
        return np.nan
    cell = cell.replace(mark, ".")
    return float(cell) if _PLAIN_NUMBER.fullmatch(cell) else np.nan
