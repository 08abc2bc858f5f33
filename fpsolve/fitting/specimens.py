"""Readings of length against cycles, the conditions of the tests, and the damage between two lengths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.growth.known import KnownCrack
from fpsolve.model.laws.base import RateLaw
from fpsolve.model.loading.spectrum import Levels
from fpsolve.model.mechanics import GrowthByLaw

NODES = 513
"""With ln(rate) straight in ln(length) between them, a smooth law's damage is right to about 1e-6."""
TYPICAL_EXPONENT = 3.0
"""Weights the levels of a spectrum, to say which ΔK its readings bear on."""


@dataclass(frozen=True)
class Specimen:
    name: str
    cycles: Array
    lengths: Array
    test: int = 0
    """The number of the conditions under which it was tested."""


@dataclass(frozen=True)
class Tests:
    """Each set of conditions, with nodes over its range of lengths. Rates are held at those, shaped (test, node)."""

    cracks: Sequence[KnownCrack]
    logs: Array
    """ln l at the nodes, which are even in it."""

    @classmethod
    def over(cls, cracks: Sequence[KnownCrack], shortest: Sequence[float], longest: Sequence[float]) -> "Tests":
        return cls(cracks, np.linspace(np.log(shortest), np.log(longest), NODES, axis=1))

    @classmethod
    def of(cls, cracks: Sequence[KnownCrack], specimens: Sequence[Specimen]) -> "Tests":
        lengths = [
            np.concatenate([own.lengths for own in specimens if own.test == test]) for test in range(len(cracks))
        ]
        return cls.over(cracks, [own.min() for own in lengths], [own.max() for own in lengths])

    def log_rates(self, law: RateLaw) -> Array:
        """Of the mean growth in a cycle; minus infinity where there is none."""
        pairs = zip(self.cracks, np.exp(self.logs), strict=True)
        rates = floats([own.with_law(law).per_cycle(lengths)[0] for own, lengths in pairs])
        return np.where(rates > TINY, np.log(np.maximum(rates, TINY)), -np.inf)

    @property
    def levels(self) -> list[Levels]:
        return [own.levels for own in (crack.part.mechanics for crack in self.cracks) if isinstance(own, GrowthByLaw)]

    @property
    def intensities(self) -> Array:
        """K for each unit of load."""
        pairs = zip(self.cracks, np.exp(self.logs), strict=True)
        return floats([own.intensity(lengths) for own, lengths in pairs])

    @property
    def log_ranges(self) -> Array:
        """ln ΔK, in the law's unit. For a spectrum, it is the mean over the levels by their shares of the growth."""
        stresses = [
            np.average(np.log(own.stresses), weights=own.shares * own.stresses**TYPICAL_EXPONENT) for own in self.levels
        ]
        return floats(np.log(self.intensities) + floats(stresses)[:, None])

    def place(self, tests: Array, lengths: Array) -> "Places":
        first, width = self.logs[tests, 0], np.diff(self.logs[:, :2])[tests, 0]
        steps = (np.log(lengths) - first) / width
        cells = np.clip(steps.astype(int), 0, NODES - 2)
        return Places(self.logs, tests, cells, steps - cells)


@dataclass(frozen=True)
class Places:
    """Lengths among the nodes."""

    logs: Array
    tests: Array
    cells: Array
    shares: Array

    def at(self, values: Array) -> Array:
        """What is held at the nodes."""
        left, right = values[self.tests, self.cells], values[self.tests, self.cells + 1]
        return floats(left + self.shares * (right - left))

    def cycles_left(self, log_rates: Array) -> Array:
        """At the mean rate, to the last node. Summing from there keeps the digits of the fast end."""
        log_paces = self.logs - log_rates
        widths, rises = np.diff(self.logs), np.diff(log_paces)
        in_cells = widths * np.exp(log_paces[:, :-1]) * exprel(rises)
        beyond = np.cumulative_sum(in_cells[:, ::-1], axis=1, include_initial=True)[:, -2::-1]
        own, rest = (self.tests, self.cells), 1 - self.shares
        return floats(beyond[own] + rest * widths[own] * np.exp(self.at(log_paces)) * exprel(rest * rises[own]))
