"""A spectrum: the levels of stress in one flight, and how many cycles each has."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import NEARLY, Array, floats

FINEST_CLASS = 0.01
"""Levels are first merged in classes of this width in ln(stress), which is about the accuracy of a measured load."""
LONG_TERM_CYCLES = 1e8
"""The customary life of a ship or a platform: 20 years of waves. Its largest range is the usual design load."""
LOWEST_CLOSURE_RATIO = -1.0
"""Closure polynomials are fitted above this R. Below it, U is held at its value there."""


@dataclass(frozen=True)
class Levels:
    """The levels that open the crack, as a growth law needs them.

    Attributes
    ----------
    stresses : ndarray, shape (levels,)
        The stress from which each level's ΔK is formed.
    ratios : ndarray, shape (levels,)
        The stress ratio R.
    shares : ndarray, shape (levels,)
        Each level's share of all the cycles. They sum to less than 1 if some cycles do no damage.
    rate_factors : ndarray, shape (levels,)
        The closure factor U where closure multiplies the growth rate, and otherwise 1.
    bands : ndarray, shape (levels, 2), optional
        If the levels are adjoining bands of a continuous distribution, from the largest down: the least and the
        greatest stress in each, over its own. A threshold then stops only the part of a band that is below it.
    """

    stresses: Array
    ratios: Array
    shares: Array
    rate_factors: Array
    bands: Array | None = None

    def merged(self, most: int) -> "Levels":
        """Return at most `most` levels, by merging those of similar stress and R.

        A merged level keeps the mean cube of its stresses, and so its damage under a typical Paris exponent of 3.
        """
        class_of = self._classes(most)
        damage = self.shares * self.stresses**3
        class_shares = np.bincount(class_of, self.shares)
        class_damage = np.bincount(class_of, damage)
        stresses = np.cbrt(class_damage / class_shares)
        return Levels(
            stresses=stresses,
            ratios=np.bincount(class_of, damage * self.ratios) / class_damage,
            shares=class_shares,
            rate_factors=np.bincount(class_of, damage * self.rate_factors) / class_damage,
            bands=self._merged_bands(class_of, stresses),
        )

    def shares_above(self, stress: Array, which: slice | Array = slice(None)) -> Array:
        """Return the share of each chosen level that is at or above a stress, with which the levels broadcast."""
        if self.bands is None:
            return np.asarray(self.stresses[which] >= stress, dtype=float)
        least, greatest = (self.stresses[which] * self.bands[which, end] for end in (0, 1))
        part = (greatest - stress) / np.where(greatest > least, greatest - least, np.inf)
        return floats(np.where(stress <= least, 1.0, np.maximum(part, 0.0)))

    def _merged_bands(self, class_of: Array, stresses: Array) -> Array | None:
        if self.bands is None or not len(class_of):
            return None
        ends = self.bands * self.stresses[:, None]
        first = np.flatnonzero(np.diff(class_of, prepend=-1))
        merged = [np.minimum.reduceat(ends[:, 0], first), np.maximum.reduceat(ends[:, 1], first)]
        return floats(np.column_stack(merged) / stresses[:, None])

    def _classes(self, most: int) -> Array:
        """Return the number of each level's class. The classes are widened until there are at most `most`."""
        class_of = np.arange(len(self.shares))
        if self.bands is not None and len(class_of) > most:
            # Bands are already graded, so equally many go to a class. The largest, where a law ends, stays alone.
            return np.asarray(np.ceil(class_of * (most - 1) / class_of[-1]), dtype=int)
        # R changes the rate less than ln(stress) does, so its classes are twice as wide.
        coordinates = np.column_stack([np.log(self.stresses), np.maximum(self.ratios, -1) / 2])
        width = FINEST_CLASS
        while len(class_of) and class_of.max() >= most:
            _, class_of = np.unique(np.floor(coordinates / width), axis=0, return_inverse=True)
            class_of = class_of.ravel()
            width *= np.sqrt(2)
        return class_of

    def __getitem__(self, which: slice | Array) -> "Levels":
        bands = None if self.bands is None else self.bands[which]
        return Levels(self.stresses[which], self.ratios[which], self.shares[which], self.rate_factors[which], bands)


@dataclass(frozen=True)
class Spectrum:
    """The levels of one flight, and how each one drives the crack.

    Attributes
    ----------
    maximum, minimum : ndarray, shape (levels,)
        The stresses at the peak and the valley of each level's cycle.
    count : ndarray, shape (levels,)
        The number of cycles of each level in one flight.
    retardation : ndarray, shape (levels,)
        The factor c on each level's stress.
    closure : tuple of float
        The coefficients of the closure factor U as a polynomial in R, from the constant term up.
    closure_on, driver, compression : str
        The keys of these names in a case's [loading].
    bands : ndarray, shape (levels, 2), optional
        If the levels are adjoining bands of a continuous distribution, from the largest down: the least and the
        greatest range in each, over its own.
    sequence : ndarray of int, shape (cycles,), optional
        The order in time, where there is one: the level of each cycle of a single history, from its highest peak on,
        or of each run of equal cycles in a spectrum's rows.
    """

    maximum: Array
    minimum: Array
    count: Array
    retardation: Array
    closure: tuple[float, ...] = (1.0,)
    closure_on: Literal["rate", "K"] = "rate"
    driver: Literal["range", "peak"] = "range"
    compression: Literal["count", "ignore"] = "count"
    bands: Array | None = None
    sequence: Array | None = None

    @property
    def cycles(self) -> float:
        return float(self.count.sum())

    @property
    def shares(self) -> Array:
        return self.count / self.cycles

    @property
    def peak(self) -> float:
        """The largest stress. Of a continuous distribution, it is the one that a long life reaches once."""
        if self.bands is None:
            return float(self.maximum[self.count > 0].max())
        return float(self.maximum[np.argmax(np.cumsum(self.shares) * LONG_TERM_CYCLES >= 1 - np.sqrt(NEARLY))])

    @property
    def opens(self) -> Array:
        """Whether each level opens the crack. One that is wholly in compression does no damage."""
        return np.asarray((self.maximum > 0) & (self.maximum > self.minimum) & (self.count > 0))

    @property
    def trough(self) -> Array:
        """The minimum stress of each level, raised to zero if compression is ignored."""
        return np.maximum(self.minimum, 0.0) if self.compression == "ignore" else self.minimum

    @property
    def ratios(self) -> Array:
        """The stress ratio R of each level. It is zero for a level that does not open the crack."""
        return np.divide(self.trough, self.maximum, out=np.zeros(self.maximum.shape), where=self.opens)

    @property
    def closure_factors(self) -> Array:
        """The closure factor U(R) of each level."""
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
        """The stress from which each level's ΔK is formed: c times the range or peak, times U if closure acts on K."""
        driving = self.maximum if self.driver == "peak" else self.maximum - self.trough
        closure = self.closure_factors if self.closure_on == "K" else 1.0
        return np.where(self.opens, driving * self.retardation * closure, 0.0)

    def rearranged(self, levels: Array, counts: Array) -> "Spectrum":
        """Return the spectrum whose rows are some of these levels, by their indices, with new counts."""
        maximum, minimum, retardation = self.maximum[levels], self.minimum[levels], self.retardation[levels]
        return replace(
            self, maximum=maximum, minimum=minimum, count=floats(counts), retardation=retardation, sequence=None
        )

    def shifted(self, stress: Array) -> Levels:
        """Return every level with a stress added to its peak and its valley. One that is then shut has no stress.

        The stress is shaped (..., level) or (..., 1), and the levels' stresses, ratios and factors (..., level).
        """
        cycles = replace(self, maximum=self.maximum + stress, minimum=self.minimum + stress)
        has_closure = self.closure != (1.0,)
        rate_factors = cycles.closure_factors if has_closure and self.closure_on == "rate" else np.ones(1)
        return Levels(cycles.stresses, np.minimum(cycles.ratios, 1 - NEARLY), self.shares, rate_factors, self.bands)

    def merged(self, most: int | None) -> "Spectrum":
        """Return at most `most` levels, by merging those of similar range and mean. It keeps those that are shut."""
        ranges = self.maximum - self.minimum
        cycling = (ranges > 0) & (self.count > 0)
        if most is None or len(self.count) <= most or not cycling.any():
            return self
        if most not in self._merged:
            # Levels are merged by their ratios, so each mean stands as one: above the lowest, over the largest range.
            means, largest = (self.maximum + self.minimum) / 2, ranges.max()
            levels = Levels(ranges, (means - means.min()) / largest, self.count, self.retardation, self.bands)
            merged = levels[cycling].merged(most)
            peaks = means.min() + merged.ratios * largest + merged.stresses / 2
            counts = np.append(merged.shares, self.count[~cycling].sum())
            self._merged[most] = replace(
                self,
                maximum=np.append(peaks, 0.0),
                minimum=np.append(peaks - merged.stresses, 0.0),
                count=counts,
                retardation=np.append(merged.rate_factors, 1.0),
                bands=None if merged.bands is None else np.vstack([merged.bands, [1.0, 1.0]]),
                sequence=None,
            )
        return self._merged[most]

    @cached_property
    def _merged(self) -> dict[int, "Spectrum"]:
        """The cache of `merged`, by its argument."""
        return {}

    def levels(self, most: int | None = None) -> Levels:
        """Return the levels that open the crack. If there are more than `most`, similar ones are merged."""
        if most not in self._levels:
            self._levels[most] = self._opening_levels() if most is None else self.levels().merged(most)
        return self._levels[most]

    @cached_property
    def _levels(self) -> dict[int | None, Levels]:
        """The cache of `levels`, by its argument."""
        return {}

    def _opening_levels(self) -> Levels:
        rate_factors = self.closure_factors if self.closure_on == "rate" else np.ones(len(self.count))
        opening = self.stresses > 0
        levels = Levels(self.stresses, self.ratios, self.shares, rate_factors)[opening]
        if self.bands is None or not opening.any():
            return levels
        # Closure and the driver make the stress a smooth function of the range, which is read at each band's ends.
        ranges, bands = (self.maximum - self.minimum)[opening], self.bands[opening]
        factors = levels.stresses / ranges
        at_ends = np.interp(bands * ranges[:, None], ranges[::-1], factors[::-1])
        return replace(levels, bands=bands * at_ends / factors[:, None])
