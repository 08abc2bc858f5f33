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
from fpsolve.io.tables.headers import is_class
from fpsolve.io.text import is_number, read_bytes


class DataFrame(Protocol):
    """What fpsolve needs of a pandas or polars DataFrame."""

    @property
    def columns(self) -> Any: ...

    def __getitem__(self, column: Any, /) -> Any: ...


TableLike = str | os.PathLike[str] | DataFrame | Mapping[str, ArrayLike] | np.ndarray[Any, Any]


def content_of(table: TableLike, name: str) -> tuple[bytes, str]:
    """Return a table's bytes, and what messages should call it: its path if it has one, and otherwise `name`."""
    if isinstance(table, str | os.PathLike):
        return read_bytes(Path(table), limits.TABLE_BYTES), os.fspath(table)
    if not is_columns(table):
        raise InputError(f"{name} is {table!r:.60}; give a file, a DataFrame or a dictionary of columns")
    return as_bytes(table, name), f"<{name}>"


def is_columns(value: Any) -> bool:
    """Tell whether a value is a table in memory. A list of dictionaries is not: in a case it is a list of sections."""
    if isinstance(value, Mapping):
        return bool(value) and all(is_columns(column) for column in value.values())
    if isinstance(value, list | tuple | range):
        return len(value) > 0 and not isinstance(value[0], Mapping)
    return hasattr(value, "columns") or (hasattr(value, "__array__") and np.ndim(value) > 0)


def as_bytes(table: Any, name: str, headers: Sequence[str] = ()) -> bytes:
    """Write a table in memory as CSV.

    Parameters
    ----------
    table : mapping, DataFrame or array_like
        Named columns of equal length, or an array of shape (rows,) or (rows, columns).
    name : str
        The name by which messages refer to the table.
    headers : sequence of str
        Names for the columns of an array that has none. The array may have fewer columns than this, but not more.

    Returns
    -------
    bytes
        The CSV file in UTF-8, with a header.
    """
    columns = _named_columns(table, name, headers)
    lengths = {len(column) for _, column in columns}
    if len(lengths) > 1:
        raise InputError(f"{name}: its columns have different lengths, from {min(lengths)} to {max(lengths)}")
    # In a single column an empty cell would be an empty line, which a reader may pass over.
    missing = "nan" if len(columns) == 1 else ""
    cells = [_cells(column, missing) for _, column in columns]
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(header for header, _ in columns)
    writer.writerows(zip(*cells, strict=True))
    return buffer.getvalue().encode()


def as_columns(content: bytes) -> dict[str, list[float | str]]:
    """Turn the CSV that `as_bytes` wrote back into a dictionary of columns."""
    headers, *rows = csv.reader(io.StringIO(content.decode()))
    return {
        header: [float(row[index]) if is_number(row[index]) else row[index] for row in rows]
        for index, header in enumerate(headers)
    }


def _named_columns(table: Any, name: str, headers: Sequence[str]) -> list[tuple[str, Any]]:
    """Return each column's header, and its values as an array of shape (rows,)."""
    if isinstance(table, Mapping):
        return [(str(header), np.ravel(column)) for header, column in table.items()]
    side, top = (getattr(getattr(table, axis, None), "name", None) for axis in ("index", "columns"))
    if side and top and "count" in headers and all(is_class(str(at)) for at in table.columns):  # A pivot of cycles.
        return [(f"{side}/{top}", np.ravel(table.index)), *((str(at), np.ravel(table[at])) for at in table.columns)]
    labels = list(getattr(table, "columns", ()))
    # Columns with no names are numbered one after another. Other numbers along the top are loads.
    if "count" in headers and labels and all(isinstance(at, int) for at in labels) and (np.diff(labels) != 1).any():
        raise InputError(
            f'{name} looks like a matrix; name its axes, as in .rename_axis(index="range", columns="mean"), '
            f"or name its columns {', '.join(headers[: len(labels)])} if it is not one"
        )
    if hasattr(table, "columns") and not all(isinstance(header, int) for header in table.columns):
        index_names = getattr(getattr(table, "index", None), "names", ())
        frame = table.reset_index() if any(index_names) else table  # A named index is a column too.
        return [(str(header), np.ravel(frame[header])) for header in frame.columns]
    try:
        array = np.asarray(table)
    except ValueError:
        raise InputError(f"{name}: its rows have different lengths") from None
    if array.dtype.names:
        return [(header, array[header].ravel()) for header in array.dtype.names]
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] > len(headers):
        rows = f"rows of {', '.join(headers)}; or " if headers else ""
        raise InputError(f"{name} is an array of shape {array.shape}; give {rows}a dictionary or DataFrame of columns")
    series_name = getattr(table, "name", None)
    if series_name and isinstance(series_name, str):
        headers = [series_name]
    return list(zip(headers, array.T, strict=False))


def _cells(column: Any, missing: str) -> list[Any]:
    """List a column's values, with `missing` in place of None, NaN and the NA of pandas."""
    cells: list[Any] = column.tolist()
    if column.dtype == object or (column.dtype.kind == "f" and np.isnan(column).any()):
        return [missing if str(cell) in ("None", "nan", "<NA>") else cell for cell in cells]
    return cells
