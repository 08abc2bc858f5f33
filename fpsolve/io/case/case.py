"""A case: its keys, and the bytes of every table that it reads."""

import hashlib
import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tomli_w

from fpsolve.core import limits
from fpsolve.core.errors import InputError
from fpsolve.core.pickling import PickledWhole
from fpsolve.io.atomic import resolved
from fpsolve.io.case.objects import plain
from fpsolve.io.tables.columns import as_bytes, as_columns, is_columns
from fpsolve.io.text import decode, read_bytes

_FILE_KEYS = ("file", "spectrum", "history", "table", "pod")
_COEFFICIENTS = ("drift", "diffusion", "rate")
_HEADERS = {
    "spectrum": ("max", "min", "count", "retardation"),
    "history": ("load",),
    "pod": ("length", "pod"),
    "geometry.table": ("length", "factor"),
    "material.table": ("dK", "dadN", "R"),
    "curve": ("time", "length"),
    **dict.fromkeys(_COEFFICIENTS, ("t", "value")),
}
"""For an array whose columns have no names."""
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods")


class TableName(str):
    """The name of a table, which takes the table's bytes with it wherever the case's dictionary is copied."""

    content: bytes


@dataclass(frozen=True)
class Origin:
    """Where a case came from, and what its user then changed."""

    file: str | None = None
    sha256: str | None = None
    overrides: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Case(PickledWhole):
    """Tables are looked for in `tables`, then in `folder`. With no folder the case stands alone."""

    data: dict[str, Any]
    tables: dict[str, bytes] = field(default_factory=dict)
    folder: Path | None = None
    path: Path | None = None
    """The file that it was read from."""
    origin: Origin = field(default_factory=Origin)

    @classmethod
    def read(cls, path: Path) -> "Case":
        content = read_bytes(path, limits.CASE_BYTES)
        case = cls.parse(decode(content, str(path)), str(path), path.parent)
        return replace(case, path=path, origin=Origin(path.name, hashlib.sha256(content).hexdigest()))

    @classmethod
    def parse(cls, source: str, name: str, folder: Path | None) -> "Case":
        try:
            return cls(tomllib.loads(source), folder=folder)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{name} is not valid TOML: {error}") from None

    @classmethod
    def of(cls, data: Mapping[str, Any]) -> "Case":
        tables: dict[str, bytes] = {}
        return cls(plain(_holding(data, tables)), tables, Path())

    def table(self, name: str) -> bytes:
        if name not in self.tables:
            if self.folder is None:
                raise InputError(f"{name} is not among the case's tables")
            path = self.folder / name
            self.tables[name] = read_bytes(
                path if os.path.lexists(path) else self.folder / name.replace("\\", "/"), limits.TABLE_BYTES
            )
        return self.tables[name]

    def standalone(self) -> "Case":
        """The case with just its own tables, all read."""
        return Case(self.data, {name: self.table(name) for name in self.table_names}, origin=self.origin)

    @property
    def table_names(self) -> list[str]:
        return list(dict.fromkeys(holder[key] for holder, key in _files(self.data)))

    def as_dictionary(self) -> dict[str, Any]:
        """A copy of the keys that runs in any folder, with the tables as they were read."""
        data: dict[str, Any] = plain(self.data)
        for holder, key in _files(data):
            holder[key] = name = TableName(holder[key])
            name.content = self.table(name)
        return data

    def overridden(self, overrides: Mapping[str, Any]) -> "Case":
        """`with_values`, for the changes that a user asks for. Its origin records them."""
        origin = self.origin
        digest = origin.sha256 or _digest(self)
        described = {
            key: plain(_holding(value, {}, tuple(key.split("."))), key, describe=True)
            for key, value in overrides.items()
        }
        return replace(self.with_values(overrides), origin=Origin(origin.file, digest, origin.overrides | described))

    def with_values(self, values: Mapping[str, Any]) -> "Case":
        """A copy with dotted keys set. None removes a key, and `name[2]` is the second table of a list."""
        data = plain(self.data)
        held: dict[str, bytes] = {}
        for key, value in values.items():
            *tables, last = key.split(".")
            holder = data
            for table in tables:
                holder = _table_in(holder, table, key)
            if value is None:
                holder.pop(last, None)
            else:
                holder[last] = plain(_holding(value, held, (*tables, last), holder), key)
        for name in held.keys() & self._tables_beside(values) if held else ():
            _require_same(name, self.table(name), held[name])
        return replace(self, data=data, tables=self.tables | held if held else self.tables)

    def _tables_beside(self, keys: Collection[str]) -> list[str]:
        """The names of those that other keys read. A key within another of them may not exist until that is set."""
        parents = tuple(key + mark for key in keys for mark in ".[")
        return self.with_values(dict.fromkeys(key for key in keys if not key.startswith(parents))).table_names

    def moved_to(self, folder: Path, stem: str = "") -> "Case":
        """A copy whose paths lead to the same files from another folder.

        A table that is in no file is spelt out as columns. With a `stem` it is given a name to be written under
        instead, and the copy holds just those tables.
        """
        data, unwritten = plain(self.data), {}
        for holder, key in _files(data):
            if _is_held(name := holder[key]) and stem:
                holder[key] = f"{stem}.{name.strip('<>')}.csv"
                unwritten[holder[key]] = self.table(name)
            elif _is_held(name):
                holder[key] = as_columns(self.table(name))
            elif not Path(holder[key]).is_absolute():
                table = resolved((self.folder or Path()) / holder[key])
                with suppress(ValueError):  # On Windows no relative path leads to another drive.
                    table = Path(os.path.relpath(table, resolved(folder)))
                holder[key] = table.as_posix()
        return Case(data, unwritten, folder)

    def toml(self) -> str:
        return tomli_w.dumps(plain(self.data, describe=True))


def _digest(case: Case) -> str | None:
    """Of the case as TOML. None if it holds something that has no place in a case, for the schema to name."""
    try:
        return hashlib.sha256(case.toml().encode(errors="replace")).hexdigest()
    except (TypeError, AttributeError):
        return None


def _table_in(holder: dict[str, Any], name: str, key: str) -> dict[str, Any]:
    if numbered := re.fullmatch(r"(\w+)\[(\d{1,9})\]", name):
        tables, number = holder.get(numbered[1]), int(numbered[2])
        if not (isinstance(tables, list) and 1 <= number <= len(tables)):
            raise InputError(f"{key} cannot be set: the case has no {name}")
        table = tables[number - 1]
    else:
        table = holder.setdefault(name, {})
    if isinstance(table, list) and table and isinstance(table[0], dict):
        raise InputError(f"{key} cannot be set: {name} is a list of tables; choose one, as in {name}[1]")
    if not isinstance(table, dict):
        raise InputError(f"{key} cannot be set: {name} is {table!r:.40}, not a table of keys")
    return table


def parse_value(text: str) -> Any:
    """A TOML value. Anything else is taken as text, so that names and paths need no quotes."""
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    return parsed["value"] if len(parsed) == 1 else text


def names_a_table(text: str) -> bool:
    return text.lower().endswith(_TABLE_SUFFIXES) or _is_held(text)


def _is_held(name: str) -> bool:
    """Whether it is the name of a table that was given in Python: its dotted key, in angle brackets."""
    return bool(re.fullmatch(r"<[\w.\[\]]+>", name))


def _require_same(name: str, content: bytes, other: bytes) -> None:
    if content != other:
        raise InputError(f"the case has two different tables that are both named {name}; give one as a DataFrame")


def _holding(value: Any, tables: dict[str, bytes], path: tuple[str, ...] = (), holder: Mapping[str, Any] = {}) -> Any:
    """The value at a path, with a name in the place of each table in memory. Their contents go into `tables`."""
    key, dotted = path[-1] if path else "", ".".join(path)
    if isinstance(value, TableName):
        name = f"<{dotted}>" if _is_held(value) else str(value)
        _require_same(name, tables.setdefault(name, value.content), value.content)
        return name
    spelt_out = isinstance(value, Mapping) and set(value) == {"t", "values"}
    takes_table = key in _FILE_KEYS or (path[:-1] == ("equation",) and key in _COEFFICIENTS and not spelt_out)
    if takes_table and is_columns(value):
        kind = "curve" if holder.get("law") == "curve" else dotted.removesuffix(".file")
        headers = _HEADERS.get(kind) or _HEADERS.get(kind.rpartition(".")[2], ())
        tables[f"<{dotted}>"] = as_bytes(value, dotted, headers)
        return f"<{dotted}>"
    if isinstance(value, Mapping):
        return {own: _holding(item, tables, (*path, str(own)), value) for own, item in value.items()}
    if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
        return [_holding(item, tables, (*path[:-1], f"{key}[{number}]")) for number, item in enumerate(value, 1)]
    return value


def _files(data: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    for key, value in data.items():
        if isinstance(value, dict | list):
            for table in value if isinstance(value, list) else [value]:
                yield from _files(table) if isinstance(table, dict) and key not in ("where", "units") else ()
        elif isinstance(value, str) and (key in _FILE_KEYS or (key in _COEFFICIENTS and names_a_table(value))):
            yield data, key
