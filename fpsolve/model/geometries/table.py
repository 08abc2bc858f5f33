"""A geometry that was worked out elsewhere."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import FromTable, Positive
from fpsolve.model.geometries.base import Bound, Geometry


@dataclass(frozen=True)
class FactorRows(FromTable):
    """The rows of a geometry's table."""

    lengths: Array
    """The lengths, which are l/b if the table is `relative`."""
    values: Array
    """M_k, or κ itself if `intensities`."""
    relative: bool
    intensities: bool


@dataclass(frozen=True, kw_only=True)
class FactorTable(Geometry):
    """M_k or κ, linear between rows. On request, M_k is held below the first row, or the last is failure."""

    name = "table"
    source = "The case's own table"

    table: FactorRows
    width: Positive = np.inf
    table_start: Literal["refuse", "hold"] = "refuse"
    table_end: Literal["refuse", "failure"] = "refuse"

    def __post_init__(self) -> None:
        if self.table.relative and np.all(self.width == np.inf):
            raise InputError("geometry.table is against l/b, so geometry.width is needed; add it")

    def formula(self, length: Array) -> Array:
        rows = self.table.lengths
        values = np.interp(length / self._unit, rows, self.table.values)
        if self.table.intensities:
            # Below the first row M_k is held, so κ falls as the root of the length.
            share_of_first = np.minimum(length / self._unit, rows[0]) / rows[0] if rows[0] else 1.0
            return floats(values * np.sqrt(share_of_first))
        return floats(values * np.sqrt(np.pi * length))

    @property
    def _unit(self) -> float:
        """The unit of the table's lengths, in the case's."""
        return self.width if self.table.relative else 1.0

    @property
    def knots(self) -> Array:
        return self.table.lengths * self._unit

    @property
    def shortest(self) -> Bound:
        return Bound(
            self.table.lengths[0] * self._unit * (self.table_start != "hold"),
            "geometry.table starts",
            remedy='geometry.table_start = "hold"',
        )

    @property
    def longest(self) -> Bound:
        return Bound(
            self.table.lengths[-1] * self._unit,
            "geometry.table ends",
            self.table_end == "failure",
            'geometry.table_end = "failure"',
        )
