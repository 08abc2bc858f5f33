"""A spectrum: the levels of stress in one flight, and how many cycles each has."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats

FINEST_CLASS = 0.01
"""Of ln(stress), in which levels are first merged."""
LOWEST_CLOSURE_RATIO = -1.0
"""Closure polynomials are fitted above this R. Below it, U is held at its value there."""


@dataclass(frozen=True)
class Levels:
    """The levels that open the crack, as a growth law needs them."""

    stresses: Array
    ratios: Array
    shares: Array
    """Of all the cycles, those that do no damage included."""
    rate_factors: Array

    def merged(self, most: int) -> "Levels":
        """With like levels merged until there are no more than so many. Each keeps the mean cube of its stresses."""
        width, group = FINEST_CLASS, np.arange(len(self.shares))
        while len(group) and group.max() >= most:
            classes = np.floor(np.column_stack([np.log(self.stresses), np.maximum(self.ratios, -1) / 2]) / width)
            width, group = width * np.sqrt(2), np.unique(classes, axis=0, return_inverse=True)[1].ravel()
        weights = self.shares * self.stresses**3
        shares, cubes = np.bincount(group, self.shares), np.bincount(group, weights)
        ratios, factors = (np.bincount(group, weights * values) / cubes for values in (self.ratios, self.rate_factors))
        return Levels(np.cbrt(cubes / shares), ratios, shares, factors)

    def __getitem__(self, which: slice | Array) -> "Levels":
        return Levels(self.stresses[which], self.ratios[which], self.shares[which], self.rate_factors[which])


@dataclass(frozen=True)
class Spectrum:
    """The levels of one flight, and how each one drives the crack."""

    maximum: Array
    minimum: Array
    count: Array
    retardation: Array
    closure: tuple[float, ...] = (1.0,)
    closure_on: Literal["rate", "K"] = "rate"
    driver: Literal["range", "peak"] = "range"
    compression: Literal["count", "ignore"] = "count"

    @property
    def cycles(self) -> float:
        return float(self.count.sum())

    @property
    def shares(self) -> Array:
        return self.count / self.cycles

    @property
    def opens(self) -> Array:
        """Levels that load the crack at all. One that is wholly in compression does no damage."""
        return np.asarray((self.maximum > 0) & (self.maximum > self.minimum) & (self.count > 0))

    @property
    def trough(self) -> Array:
        return np.maximum(self.minimum, 0.0) if self.compression == "ignore" else self.minimum

    @property
    def ratios(self) -> Array:
        """R, and zero for a level that does not open the crack."""
        return np.divide(self.trough, self.maximum, out=np.zeros(len(self.count)), where=self.opens)

    @property
    def closure_factors(self) -> Array:
        ratios = np.maximum(self.ratios, LOWEST_CLOSURE_RATIO)
        factors = np.polynomial.polynomial.polyval(ratios, self.closure)
        if (bad := self.opens & (factors <= 0)).any():
            raise InputError(
                f"loading.closure = {list(self.closure)} gives U = {factors[bad][0]:g} at R = "
                f"{ratios[bad][0]:g}; U must be positive"
            )
        return floats(factors)

    @property
    def stresses(self) -> Array:
        """The stress that each level's K is formed from: c s, times U where closure acts on K."""
        driving = self.maximum if self.driver == "peak" else self.maximum - self.trough
        inside = self.closure_factors if self.closure_on == "K" else 1.0
        return np.where(self.opens, driving * self.retardation * inside, 0.0)

    def levels(self, most: int | None = None) -> Levels:
        """Return the levels that open the crack. If there are more than `most`, like ones are merged."""
        if most not in self._levels:
            self._levels[most] = self._opening_levels() if most is None else self.levels().merged(most)
        return self._levels[most]

    @cached_property
    def _levels(self) -> dict[int | None, Levels]:
        return {}

    def _opening_levels(self) -> Levels:
        rate_factors = self.closure_factors if self.closure_on == "rate" else np.ones(len(self.count))
        return Levels(self.stresses, self.ratios, self.shares, rate_factors)[self.stresses > 0]
