"""Measured rates in place of a formula."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import FromTable, Positive
from fpsolve.model.laws.base import RateLaw

SAME_RATIO = 1e-6
"""A cycle's R counts as the table's if it differs by less: stresses are seldom given to more digits."""


@dataclass(frozen=True)
class RateCurves(FromTable):
    """ln ΔK, shaped (R, rate), at the rising `log_rates` that every curve spans. No `ratios` means any R."""

    ratios: Array
    log_rates: Array
    log_ranges: Array

    @classmethod
    def of(cls, ratios: Array, curves: Sequence[tuple[Array, Array]]) -> "RateCurves":
        """Return the curves from (ΔK, da/dN) for each R, both rising."""
        rates = np.unique(np.concatenate([rate for _, rate in curves]))
        lowest = max(rate[0] for _, rate in curves)
        highest = min(rate[-1] for _, rate in curves)
        log_rates = np.log(rates[(rates >= lowest) & (rates <= highest)])
        if len(log_rates) < 2:
            raise InputError(
                "material.table: the curves for different R share no range of rates; extend them until they do"
            )
        log_ranges = [np.interp(log_rates, np.log(rate), np.log(dK)) for dK, rate in curves]
        return cls(ratios, log_rates, floats(log_ranges))

    def lacks(self, R: Array) -> Array:
        """Return whether each R lies outside those of the table."""
        if not len(self.ratios):
            return np.zeros(R.shape, dtype=bool)
        return np.asarray(np.abs(R - np.clip(R, self.ratios[0], self.ratios[-1])) > SAME_RATIO)

    def at(self, R: Array, columns: slice | list[int]) -> Array:
        """Return ln ΔK for each R at some of the rates, shaped (*R.shape, column)."""
        place = np.interp(R, self.ratios, np.arange(len(self.ratios))) if len(self.ratios) else np.zeros(R.shape)
        lower = place.astype(int)
        table = self.log_ranges[:, columns]
        below, above = table[lower], table[np.minimum(lower + 1, len(table) - 1)]
        return floats(below + (place - lower)[..., None] * (above - below))


@dataclass(frozen=True, kw_only=True)
class RateTable(RateLaw):
    """da/dN against ΔK, straight between rows on log axes, and never extrapolated.

    Between two values of R, ln ΔK at a given rate is interpolated, so that the steep ends of the curves stay in place.
    """

    name = "table"
    source = "The case's own table"

    table: RateCurves
    C: Positive = 1.0
    outside_R: Literal["refuse", "nearest"] = "refuse"
    table_end: Literal["refuse", "failure"] = "refuse"

    def rate(self, dK: Array, R: Array, length: Array) -> Array:
        curves, logs = self.table.at(R, slice(None)), np.log(dK)
        row = (logs[..., None] > curves[..., 1:-1]).sum(axis=-1)
        curves = np.broadcast_to(curves, (*row.shape, curves.shape[-1]))
        left, right = (np.take_along_axis(curves, row[..., None] + step, -1)[..., 0] for step in (0, 1))
        share = np.clip((logs - left) / (right - left), 0, 1)
        log_rates = self.table.log_rates
        return floats(self.C * np.exp(log_rates[row] + share * np.diff(log_rates)[row]))

    def known_ranges(self, R: Array) -> tuple[Array, Array]:
        ratios = self.table.ratios
        if self.outside_R == "refuse" and (outside := self.table.lacks(R)).any():
            hint = ', or set loading.compression = "ignore"' if R[outside][0] < 0 else ""
            raise InputError(
                f"the loading has a cycle with R = {R[outside][0]:g}, but material.table covers R from "
                f'{ratios[0]:g} to {ratios[-1]:g}; extend the table, or set material.outside_R = "nearest"{hint}'
            )
        lowest, highest = np.moveaxis(np.exp(self.table.at(R, [0, -1])), -1, 0)
        return lowest, highest

    def critical_range(self, R: Array) -> Array:
        return np.exp(self.table.at(R, [-1]))[..., 0] if self.table_end == "failure" else super().critical_range(R)

    def cautions(self, R: Array) -> Iterator[str]:
        if (outside := self.table.lacks(R)).any():
            furthest = R[outside][np.argmax(np.abs(R[outside] - self.table.ratios.mean()))]
            yield f"cycles with an R outside material.table, such as {furthest:.3g}, grow as at its nearest R"

    @property
    def smooth(self) -> bool:
        return False
