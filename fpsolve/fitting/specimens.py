"""Readings of length against cycles, the conditions of the tests, and the cycles that a law needs between lengths.

A law enters a fit only as its `log_rates`: ln(da/dN) at fixed nodes of length, shaped (test, node). A test is one set
of conditions, a geometry and a loading, which several specimens may share.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.growth.known import KnownCrack
from fpsolve.model.laws.base import RateLaw
from fpsolve.model.loading.spectrum import Levels
from fpsolve.model.mechanics import GrowthByLaw

NODES = 513
"""With ln(rate) straight in ln(length) between so many nodes, a smooth law's cycles are right to about 1e-6."""
TYPICAL_EXPONENT = 3.0
"""The Paris exponent of a typical metal. It weights the levels of a spectrum, and starts the search for a spline."""


@dataclass(frozen=True)
class Specimen:
    """One specimen's readings. `cycles` and `lengths` are shaped (reading,)."""

    name: str
    cycles: Array
    lengths: Array
    test: int = 0
    """The index of the conditions under which it was tested."""


@dataclass(frozen=True)
class Tests:
    """The crack under each set of test conditions, with nodes over its range of lengths."""

    cracks: Sequence[KnownCrack]
    logs: Array
    """ln(length) at the nodes, evenly spaced and shaped (test, node)."""

    @classmethod
    def over(cls, cracks: Sequence[KnownCrack], shortest: Sequence[float], longest: Sequence[float]) -> "Tests":
        """Return tests whose nodes run from each crack's shortest length to its longest."""
        return cls(cracks, np.linspace(np.log(shortest), np.log(longest), NODES, axis=1))

    @classmethod
    def of(cls, cracks: Sequence[KnownCrack], specimens: Sequence[Specimen]) -> "Tests":
        """Return tests whose nodes span the readings of their specimens."""
        shortest, longest = [], []
        for test in range(len(cracks)):
            lengths = np.concatenate([specimen.lengths for specimen in specimens if specimen.test == test])
            shortest.append(lengths.min())
            longest.append(lengths.max())
        return cls.over(cracks, shortest, longest)

    def log_rates(self, law: RateLaw) -> Array:
        """Return ln(mean growth in a cycle), shaped (test, node). It is minus infinity where nothing grows."""
        pairs = zip(self.cracks, np.exp(self.logs), strict=True)
        rates = floats([crack.with_law(law).per_cycle(lengths)[0] for crack, lengths in pairs])
        return np.where(rates > TINY, np.log(np.maximum(rates, TINY)), -np.inf)

    @property
    def levels(self) -> list[Levels]:
        """The load levels of each test."""
        all_mechanics = (crack.part.mechanics for crack in self.cracks)
        return [mechanics.levels for mechanics in all_mechanics if isinstance(mechanics, GrowthByLaw)]

    @property
    def intensities(self) -> Array:
        """K per unit of load, shaped (test, node)."""
        pairs = zip(self.cracks, np.exp(self.logs), strict=True)
        return floats([crack.intensity(lengths) for crack, lengths in pairs])

    @property
    def log_ranges(self) -> Array:
        """ln ΔK in the law's unit, shaped (test, node). A spectrum's levels are weighted by their shares of growth."""
        log_stresses = []
        for levels in self.levels:
            growth = levels.shares * levels.stresses**TYPICAL_EXPONENT
            log_stresses.append(np.average(np.log(levels.stresses), weights=growth))
        return floats(np.log(self.intensities) + floats(log_stresses)[:, None])

    def place(self, tests: Array, lengths: Array) -> "Places":
        """Locate some lengths among the nodes.

        Parameters
        ----------
        tests : integer array
            The index of each length's test. It is broadcast against `lengths`.
        lengths : array
            Lengths within the ranges of their tests.

        Returns
        -------
        Places
            Its methods give arrays in the shape of `lengths`.
        """
        first = self.logs[tests, 0]
        spacing = self.logs[tests, 1] - first
        positions = (np.log(lengths) - first) / spacing
        cells = np.clip(positions.astype(int), 0, NODES - 2)
        return Places(self.logs, tests, cells, positions - cells)


@dataclass(frozen=True)
class Places:
    """Some lengths, each located by its test, the cell between two nodes, and the fraction of the way across it."""

    log_lengths: Array
    """At the nodes, shaped (test, node)."""
    tests: Array
    cells: Array
    fractions: Array

    def at(self, values: Array) -> Array:
        """Interpolate values shaped (test, node) to these lengths, linearly in ln(length)."""
        left = values[self.tests, self.cells]
        right = values[self.tests, self.cells + 1]
        return floats(left + self.fractions * (right - left))

    def cycles_left(self, log_rates: Array) -> Array:
        """Return the cycles that a law needs to grow a crack from each of these lengths to the last node.

        The integrand, dN/d(ln a) = a / (da/dN), is an exponential in each cell, and is integrated exactly. The sum
        starts at the last node, so that the few cycles of a long, fast crack keep their digits.

        Parameters
        ----------
        log_rates : (test, node) array
            ln(da/dN).

        Returns
        -------
        array
            In the shape of the lengths.
        """
        log_integrand = self.log_lengths - log_rates
        widths = np.diff(self.log_lengths)
        rises = np.diff(log_integrand)
        in_cells = widths * np.exp(log_integrand[:, :-1]) * exprel(rises)
        from_nodes = np.cumulative_sum(in_cells[:, ::-1], axis=1, include_initial=True)[:, ::-1]

        cell = self.tests, self.cells
        rest = 1 - self.fractions
        to_next_node = rest * widths[cell] * np.exp(self.at(log_integrand)) * exprel(rest * rises[cell])
        return floats(to_next_node + from_nodes[self.tests, self.cells + 1])


def no_growth_at(length: float) -> InputError:
    """Return the error for readings that pass a length at which the case's crack is arrested."""
    return InputError(
        f"the case gives no growth at length {length:g}, but the readings do; check the loads and the unit of length, "
        "or lower the law's threshold"
    )
