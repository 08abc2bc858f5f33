"""A case: its keys, and the bytes of every table that it reads."""

import hashlib
import os
import re
import tomllib
from collections.abc import Collection, Mapping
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
from fpsolve.io.case.table_keys import (
    TableName,
    extract_tables,
    is_in_memory,
    require_same_table,
    table_keys,
)
from fpsolve.io.tables.columns import as_columns
from fpsolve.io.text import decode, read_bytes


@dataclass(frozen=True)
class Origin:
    """Where a case came from, and what its user then changed."""

    file: str | None = None
    sha256: str | None = None
    overrides: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Case(PickledWhole):
    """The keys of a case as a nested dictionary, with the tables that they name.

    A table is looked for in `tables`, and then in `folder`. A case with no folder must hold all of its tables.
    """

    data: dict[str, Any]
    tables: dict[str, bytes] = field(default_factory=dict)
    folder: Path | None = None
    path: Path | None = None
    """The file from which the case was read."""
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
        """Return the case that a dictionary from Python describes. Its paths are relative to the working folder."""
        tables: dict[str, bytes] = {}
        return cls(plain(extract_tables(data, tables)), tables, Path())

    def table(self, name: str) -> bytes:
        """Return the bytes of a table. A file is read once, and then kept."""
        if name not in self.tables:
            if self.folder is None:
                raise InputError(f"{name} is not among the case's tables")
            path = self.folder / name
            if not os.path.lexists(path):  # The case may have been written on Windows.
                path = self.folder / name.replace("\\", "/")
            self.tables[name] = read_bytes(path, limits.TABLE_BYTES)
        return self.tables[name]

    def standalone(self) -> "Case":
        """Return a copy that needs no folder, and holds exactly the tables that its keys name."""
        return Case(self.data, {name: self.table(name) for name in self.table_names}, origin=self.origin)

    @property
    def table_names(self) -> list[str]:
        return list(dict.fromkeys(section[key] for section, key in table_keys(self.data)))

    def as_dictionary(self) -> dict[str, Any]:
        """Return a copy of the keys that runs in any folder, because each table's name carries its bytes."""
        data: dict[str, Any] = plain(self.data)
        for section, key in table_keys(data):
            name = TableName(section[key])
            name.content = self.table(name)
            section[key] = name
        return data

    def overridden(self, overrides: Mapping[str, Any]) -> "Case":
        """Return a copy with a user's changes, as `with_values` does, and record them in its origin."""
        digest = self.origin.sha256 or _digest(self)
        recorded = dict(self.origin.overrides)
        for key, value in overrides.items():
            without_tables = extract_tables(value, {}, tuple(key.split(".")))
            recorded[key] = plain(without_tables, key, describe=True)
        return replace(self.with_values(overrides), origin=Origin(self.origin.file, digest, recorded))

    def with_values(self, values: Mapping[str, Any]) -> "Case":
        """Return a copy with dotted keys set. None removes a key, and `name[2]` is the second section of a list."""
        data = plain(self.data)
        new_tables: dict[str, bytes] = {}
        for key, value in values.items():
            path = tuple(key.split("."))
            section = data
            for name in path[:-1]:
                section = _section_in(section, name, key)
            if value is None:
                section.pop(path[-1], None)
            else:
                section[path[-1]] = plain(extract_tables(value, new_tables, path, section), key)
        if not new_tables:
            return replace(self, data=data)
        for name in new_tables.keys() & self._tables_of_other_keys(values):
            require_same_table(name, self.table(name), new_tables[name])
        return replace(self, data=data, tables=self.tables | new_tables)

    def _tables_of_other_keys(self, keys: Collection[str]) -> list[str]:
        """Return the names of the tables that the case would still read without these keys."""
        # A key that lies within another of them may not exist yet, and goes with that one anyway.
        prefixes = tuple(key + mark for key in keys for mark in ".[")
        outermost = [key for key in keys if not key.startswith(prefixes)]
        return self.with_values(dict.fromkeys(outermost)).table_names

    def moved_to(self, folder: Path, stem: str = "") -> "Case":
        """Return a copy whose paths lead to the same files from another folder.

        A table that was passed from Python is written into the keys as columns. With a `stem`, it instead gets a
        file name that starts so, and the copy's `tables` are the files that the caller must write.
        """
        data = plain(self.data)
        unwritten = {}
        for section, key in table_keys(data):
            name = section[key]
            if is_in_memory(name) and stem:
                section[key] = f"{stem}.{name.strip('<>')}.csv"
                unwritten[section[key]] = self.table(name)
            elif is_in_memory(name):
                section[key] = as_columns(self.table(name))
            elif not Path(name).is_absolute():
                path = resolved((self.folder or Path()) / name)
                with suppress(ValueError):  # On Windows no relative path leads to another drive.
                    path = Path(os.path.relpath(path, resolved(folder)))
                section[key] = path.as_posix()
        return Case(data, unwritten, folder)

    def toml(self) -> str:
        return tomli_w.dumps(plain(self.data, describe=True))


def _digest(case: Case) -> str | None:
    """Return the SHA-256 of a case as TOML, or None if TOML cannot hold it. Validation then names the bad value."""
    try:
        return hashlib.sha256(case.toml().encode(errors="replace")).hexdigest()
    except (TypeError, AttributeError):
        return None


def _section_in(parent: dict[str, Any], name: str, key: str) -> dict[str, Any]:
    """Return the section `name` of `parent`, which is added if it is missing. Messages name the dotted `key`."""
    if numbered := re.fullmatch(r"(\w+)\[(\d{1,9})\]", name):
        sections, number = parent.get(numbered[1]), int(numbered[2])
        if not (isinstance(sections, list) and 1 <= number <= len(sections)):
            raise InputError(f"{key} cannot be set: the case has no {name}")
        section = sections[number - 1]
    else:
        section = parent.setdefault(name, {})
    if isinstance(section, list) and section and isinstance(section[0], dict):
        raise InputError(f"{key} cannot be set: {name} is a list of tables; choose one, as in {name}[1]")
    if not isinstance(section, dict):
        raise InputError(f"{key} cannot be set: {name} is {section!r:.40}, not a table of keys")
    return section


def parse_value(text: str) -> Any:
    """Return the TOML value that a text spells, or else the text itself, so that names and paths need no quotes."""
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    return parsed["value"] if len(parsed) == 1 else text
