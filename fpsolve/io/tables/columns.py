"""Tables that are given in Python, as arrays, DataFrames or dictionaries of columns.

Each is turned into the bytes of a CSV file, so that it is read, checked and archived as any other table is.
"""

import csv
import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core import limits
from fpsolve.core.errors import InputError
from fpsolve.io.text import is_number, read_bytes


class DataFrame(Protocol):
    """That of pandas or polars."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, column: Any, /) -> Any: ...


TableLike = str | os.PathLike[str] | DataFrame | Mapping[str, ArrayLike] | np.ndarray[Any, Any]


def is_columns(given: Any) -> bool:
    """Whether it is a table in memory. A list of dictionaries is not: in a case, that is a list of keys."""
    if isinstance(given, Mapping):
        return bool(given) and all(is_columns(column) for column in given.values())
    if isinstance(given, list | tuple | range):
        return len(given) > 0 and not isinstance(given[0], Mapping)
    return hasattr(given, "columns") or (hasattr(given, "__array__") and np.ndim(given) > 0)


def as_bytes(given: Any, name: str, headers: Sequence[str] = ()) -> bytes:
    """`headers` name the columns of an array that has no names of its own."""
    columns = _named(given, name, headers)
    if len(lengths := {len(column) for _, column in columns}) > 1:
        raise InputError(f"{name}: its columns have different lengths, from {min(lengths)} to {max(lengths)}")
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(header for header, _ in columns)
    writer.writerows(zip(*(_cells(column, alone=len(columns) == 1) for _, column in columns), strict=True))
    return buffer.getvalue().encode()


def _named(given: Any, name: str, headers: Sequence[str]) -> list[tuple[str, Any]]:
    if isinstance(given, Mapping):
        return [(str(header), np.ravel(column)) for header, column in given.items()]
    if hasattr(given, "columns") and not all(isinstance(header, int) for header in given.columns):
        indexed = any(getattr(getattr(given, "index", None), "names", ()))
        frame = given.reset_index() if indexed else given
        return [(str(header), np.ravel(frame[header])) for header in frame.columns]
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"{name}: its rows have different lengths") from None
    if array.dtype.names:
        return [(header, array[header].ravel()) for header in array.dtype.names]
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or array.shape[1] > len(headers):
        shape = f"rows of {', '.join(headers)}; or " if headers else ""
        raise InputError(f"{name} is an array of shape {array.shape}; give {shape}a dictionary or DataFrame of columns")
    lone = str(given.name) if isinstance(getattr(given, "name", None), str) else ""
    return list(zip([lone] if lone else headers, array.T, strict=False))


def _cells(column: Any, alone: bool) -> list[Any]:
    """What is missing becomes an empty cell, unless that would be an empty line, which a reader may pass over."""
    cells: list[Any] = column.tolist()
    if column.dtype == object or (column.dtype.kind == "f" and np.isnan(column).any()):
        return ["nan" * alone if str(cell) in ("None", "nan", "<NA>") else cell for cell in cells]
    return cells


def as_columns(content: bytes) -> dict[str, list[float | str]]:
    """The inverse of `as_bytes`."""
    headers, *rows = csv.reader(io.StringIO(content.decode()))
    columns = zip(headers, zip(*rows, strict=True), strict=True)
    return {header: [float(cell) if is_number(cell) else cell for cell in cells] for header, cells in columns}


def content_of(table: TableLike, name: str) -> tuple[bytes, str]:
    """A table's bytes, and what to call it: its path, or else `name`."""
    if isinstance(table, str | os.PathLike):
        return read_bytes(Path(table), limits.TABLE_BYTES), os.fspath(table)
    if not is_columns(table):
        raise InputError(f"{name} is {table!r:.60}; give a file, a DataFrame or a dictionary of columns")
    return as_bytes(table, name), f"<{name}>"
