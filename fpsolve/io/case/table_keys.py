"""The keys of a case that name tables, and the names that stand for tables passed from Python."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from fpsolve.core.errors import InputError
from fpsolve.io.tables.columns import as_bytes, is_columns

_FILE_KEYS = ("file", "spectrum", "history", "exceedance", "psd", "table", "pod")
_PROFILE = "residual.stress"
"""This key may name a table, or list the stresses themselves."""
_COEFFICIENTS = ("drift", "diffusion", "rate")
"""The keys of [equation] whose text is either a formula or the name of a table."""
_KEYED_BY_COLUMN = ("where", "units")
"""The keys within these are a user's column names, which may happen to be among `_FILE_KEYS`."""
_DEFAULT_HEADERS = {
    "spectrum": ("max", "min", "count", "retardation"),
    "history": ("load",),
    "exceedance": ("range", "exceedances"),
    "psd": ("frequency", "psd"),
    "pod": ("length", "pod"),
    "geometry.table": ("length", "factor"),
    "material.table": ("dK", "dadN", "R"),
    _PROFILE: ("depth", "stress"),
    "curve": ("time", "length"),
    **dict.fromkeys(_COEFFICIENTS, ("t", "value")),
}
"""The headers of each kind of table, for an array whose columns have no names."""
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods")


class TableName(str):
    """The name of a table, which takes the table's bytes with it wherever the case's dictionary is copied."""

    content: bytes


def names_a_table(text: str) -> bool:
    return text.lower().endswith(_TABLE_SUFFIXES) or is_in_memory(text)


def is_in_memory(name: str) -> bool:
    """Return whether a table was passed from Python. Its name is then its dotted key, in angle brackets."""
    return bool(re.fullmatch(r"<[\w.\[\]]+>", name))


def require_same_table(name: str, content: bytes, other: bytes) -> None:
    if content != other:
        raise InputError(f"the case has two different tables that are both named {name}; give one as a DataFrame")


def table_keys(data: dict[str, Any], name: str = "") -> Iterator[tuple[dict[str, Any], str]]:
    """Yield (section, key) wherever `section[key]` is the name of a table, at any depth of the section `name`."""
    for key, value in data.items():
        if isinstance(value, str):
            if key in _FILE_KEYS or f"{name}.{key}" == _PROFILE or (key in _COEFFICIENTS and names_a_table(value)):
                yield data, key
        elif key not in _KEYED_BY_COLUMN:
            for section in value if isinstance(value, list) else [value]:
                if isinstance(section, dict):
                    yield from table_keys(section, key)


def extract_tables(
    value: Any, tables: dict[str, bytes], path: tuple[str, ...] = (), section: Mapping[str, Any] = {}
) -> Any:
    """Return a value of a case, with a name in place of each table that it holds in memory.

    Parameters
    ----------
    value
        A whole case, or any value within one.
    tables : dict
        Receives the bytes of each table, under its name.
    path : tuple of str
        The keys that lead from the top of the case to `value`.
    section : mapping
        The section that holds `value`. Its `law` tells a growth curve from a table of rates.
    """
    dotted = ".".join(path)
    if isinstance(value, TableName):
        name = f"<{dotted}>" if is_in_memory(value) else str(value)
        tables.setdefault(name, value.content)
        require_same_table(name, tables[name], value.content)
        return name
    key = path[-1] if path else ""
    inline_series = isinstance(value, Mapping) and set(value) == {"t", "values"}
    is_coefficient = path[:-1] == ("equation",) and key in _COEFFICIENTS
    is_profile = dotted == _PROFILE and "depth" not in section and not _is_listed(value)
    names_its_file = isinstance(value, Mapping) and "file" in value  # Its `ignore` is a list, but is not a column.
    takes_table = key in _FILE_KEYS or is_profile or (is_coefficient and not inline_series)
    if takes_table and not names_its_file and is_columns(value):
        name = f"<{dotted}>"
        tables[name] = as_bytes(value, dotted, _default_headers(dotted, section))
        return name
    if isinstance(value, Mapping):
        return {inner: extract_tables(item, tables, (*path, str(inner)), value) for inner, item in value.items()}
    if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
        return [extract_tables(item, tables, (*path[:-1], f"{key}[{number}]")) for number, item in enumerate(value, 1)]
    return value


def _is_listed(value: Any) -> bool:
    """Return whether a value is one row of numbers."""
    return isinstance(value, list | tuple) and all(isinstance(item, int | float) for item in value)


def _default_headers(dotted: str, section: Mapping[str, Any]) -> tuple[str, ...]:
    kind = "curve" if section.get("law") == "curve" else re.sub(r"(\[\d+\])?\.file$", "", dotted)
    last_key = kind.rpartition(".")[2]
    return _DEFAULT_HEADERS.get(kind) or _DEFAULT_HEADERS.get(last_key, ())
