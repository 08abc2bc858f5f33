"""Reading bytes, and turning them into text and numbers as people save them."""

import codecs
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.io.atomic import protect

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+(?=$|[.,]\d*$)") for mark in ".,' "}


def read_bytes(path: Path, most: int) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file")
        if (size := path.stat().st_size) > most:
            raise InputError(f"{path} has {size:,} bytes; the limit is {most:,}")
        protect(path)
        return path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}") from None


def decode(raw: bytes, name: str) -> str:
    """Text with plain line ends: by the byte-order mark, else UTF-8, else the Windows code page."""
    encodings = [encoding for mark, encoding in _MARKS if raw.startswith(mark)][:1]
    if not encodings and b"\0" in raw[:200]:
        encodings = ["utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")
    raise InputError(f"{name} is not text, or is cut short; save it again as UTF-8")


def tidy(text: str) -> str:
    """Typographic minus signs and spaces as plain ones."""
    if text.isascii():
        return text
    return re.sub("[\u00a0\u2009\u202f]", " ", re.sub("[\u2212\u2013]", "-", text)).replace("\u200b", "")


def is_number(cell: str) -> bool:
    """Whether a cell is a number in some style, or a spelt-out missing one."""
    return bool(re.fullmatch(r"[+-]?[.,]?\d[\d.,' ]*([eE][+-]?\d+)?%?|[+-]?(nan|inf)|#?n/?a", cell, re.IGNORECASE))


def decimal_mark(cells: Sequence[str], semicolons: bool, refuse: Callable[[int, str], InputError]) -> str:
    """The decimal mark that the numeric cells of one table show."""
    certain: dict[str, int] = {}
    doubtful: dict[str, int] = {}
    for index, cell in enumerate(cells):
        last = max(cell.rfind("."), cell.rfind(","))
        if last < 0 or not is_number(cell):
            continue
        mark = cell[last]
        if not _GROUPED[mark].fullmatch(cell):
            certain.setdefault(mark, index)
        elif cell.count(mark) > 1:
            certain.setdefault("." if mark == "," else ",", index)
        else:
            doubtful.setdefault(mark, index)
    if len(certain) == 2:
        raise refuse(max(certain.values()), "mixes decimal points with decimal commas; use one of them")
    if certain:
        return next(iter(certain))
    usual, unusual = (",", ".") if semicolons else (".", ",")
    if unusual in doubtful:
        raise refuse(doubtful[unusual], f"is ambiguous: {unusual!r} may mark decimals or thousands; write it without")
    return usual


def to_numbers(cells: Sequence[str], mark: str) -> Array:
    """The cells' values, with NaN for any that is not a number."""
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if mark == "," or not _PLAIN.fullmatch(cell):
            for group in ".,' ".replace(mark, ""):
                if group in cell and _GROUPED[group].match(cell):
                    cell = cell.replace(group, "")
            cell = cell.replace(mark, ".") if mark == "." or "." not in cell else ""
            if not _PLAIN.fullmatch(cell):
                continue
        values[index] = float(cell)
    return values
