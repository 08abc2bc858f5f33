"""The rows of a sweep, from a table or a grid, each with a file name of its own."""

import hashlib
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fpsolve.core import limits
from fpsolve.core.errors import InputError
from fpsolve.io.tables.columns import TableLike
from fpsolve.io.tables.table import Extract
from fpsolve.io.units import Units
from fpsolve.reports.tables import setting
from fpsolve.sweeps.columns import case_key, read_columns
from fpsolve.sweeps.weights import WEIGHT, Weight, read_weights

_SAFE_FILE_NAME = re.compile(
    r"(?!(con|prn|aux|nul|com\d|lpt\d)(\.|$))"  # Windows reserves these names.
    r"[a-z0-9][\w.-]{0,79}",
    re.ASCII | re.IGNORECASE,
)


@dataclass(frozen=True)
class Row:
    """One variant of the case."""

    name: str
    stem: str
    """The name of its archive, less the suffix. No other row has the same, in any letter case."""
    values: dict[str, Any]
    """Its values for dotted case keys."""
    weight: Weight


@dataclass(frozen=True)
class Rows:
    """Every row of a table, if there is one, combined with every point of a grid.

    Attributes
    ----------
    names : sequence of str
        One for each row of the table, and blank if it has none. With no table there is a single blank.
    columns : dict
        For each dotted case key of the table, a value for each name. None keeps the case's value.
    grid : dict
        For each key that is varied, its values.
    extracts : sequence of Extract
        What was read from the table.
    weights : sequence of Weight
        One for each name, or none if the table has no such column.
    """

    names: Sequence[str]
    columns: Mapping[str, Sequence[Any]]
    grid: Mapping[str, Sequence[Any]]
    extracts: Sequence[Extract] = ()
    weights: Sequence[Weight] = ()

    @classmethod
    def of(cls, table: TableLike | None, vary: Mapping[str, Iterable[Any]], units: Units, k_unit: str = "") -> "Rows":
        """Read and check the rows. `k_unit` is the case's material.K_unit, in which it gives a toughness."""
        if table is None:
            rows = cls([""], {}, _grid(vary))
        else:
            cells, columns = read_columns(table, units, k_unit, list(vary))
            names = cells.words("name") if cells.has("name") else [""] * len(cells.lines)
            weights = read_weights(cells) if cells.has(WEIGHT) else []
            rows = cls(names, columns, _grid(vary), [cells.extract], weights)

        if not rows.keys or not rows.count:
            raise InputError("there is nothing to sweep; give a table whose headers are case keys, or values to vary")
        if rows.count > limits.SWEEP_ROWS:
            raise InputError(f"the sweep has {rows.count:,} rows; the limit is {limits.SWEEP_ROWS:,}, so split it")
        for key in rows.columns:
            if key in rows.grid:
                raise InputError(f"{key} is both a column of the table and varied; keep one")
        return rows

    @property
    def keys(self) -> list[str]:
        return [*self.columns, *self.grid]

    @property
    def count(self) -> int:
        """The number of rows. Before it is checked, it may be too large for `len`."""
        return len(self.names) * math.prod(len(values) for values in self.grid.values())

    @property
    def settings(self) -> list[dict[str, Any]]:
        """The values at each point of the grid, in the order in which each row of the table takes them."""
        return [dict(zip(self.grid, point, strict=True)) for point in itertools.product(*self.grid.values())]

    def label(self, row: Row) -> str:
        """Return a row's name with any varied values, which tell it from the same part's other rows."""
        values = ", ".join(setting(row.values[key]) for key in self.grid)
        return f"{row.name} ({values})" if values else row.name

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Row]:
        uses: Counter[str] = Counter()
        for number, (index, from_grid) in enumerate(itertools.product(range(len(self.names)), self.settings), 1):
            name = self.names[index] or f"row-{number}"
            stem = _file_stem(name, uses[name.casefold()])
            uses[name.casefold()] += 1
            from_table = {key: column[index] for key, column in self.columns.items() if column[index] is not None}
            weight = self.weights[index] if self.weights else Weight()
            yield Row(name, stem, from_table | from_grid, weight)


def _grid(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    """Return the values to vary as plain Python ones, under keys spelt as the case spells them."""
    grid = {}
    for spelling, values in vary.items():
        key = case_key(spelling)
        if key in grid:
            raise InputError(f"{key} is varied twice; give all its values at once")
        grid[key] = [value.item() if isinstance(value, np.generic) else value for value in values]
    return grid


def _file_stem(name: str, earlier_uses: int) -> str:
    """Return the name itself if it is new and safe on any system, or else a safe part of it and a hash."""
    if not earlier_uses and _SAFE_FILE_NAME.fullmatch(name):
        return name
    safe_part = re.sub(r"[^A-Za-z0-9]+", "_", name)[:40]
    digest = hashlib.sha256(f"{earlier_uses}/{name}".encode(errors="replace")).hexdigest()[:16]
    return f"{safe_part}~{digest}"  # No safe name has a tilde, so this cannot clash with one.
