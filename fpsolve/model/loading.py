"""Loading: a spectrum of levels, a history counted into one, or narrow-band Gaussian stress."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import gammaln

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats

LAGUERRE_TERMS = 20_000
"""Terms of the series for a narrow band's noise. They fall as n^−(m + 2.5), so the rest is under 1e-8 of the sum."""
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


def count_cycles(
    stresses: Array, watch: Callable[[Iterable[float], int], Iterable[float]] = lambda points, _: points
) -> tuple[Array, Array, Array]:
    """The maximum, minimum and count of each distinct cycle in a history that repeats (ASTM E1049).

    Starting and ending on the highest peak closes the residue. `watch` may wrap the reversals to
    show progress.
    """
    import rainflow

    top = int(np.argmax(stresses))
    points = np.concatenate([stresses[top:], stresses[: top + 1]])
    points = points[np.append(True, np.diff(points) != 0)]
    if len(points) < 3:
        raise InputError("the history has no cycles: every stress in it is the same")
    rising = np.diff(points) > 0
    points = points[np.concatenate([[True], rising[1:] != rising[:-1], [True]])]
    fields = np.dtype([(name, float) for name in ("range", "mean", "count")] + [("from", int), ("to", int)])
    cycles = np.fromiter(rainflow.extract_cycles(watch(memoryview(points), len(points))), fields)
    ends = points[cycles["from"]], points[cycles["to"]]
    # Complex numbers sort by the real part first, which makes pairs quick to merge.
    levels, level_of = np.unique(-np.maximum(*ends) + 1j * np.minimum(*ends), return_inverse=True)
    return -levels.real, levels.imag.copy(), np.bincount(level_of, cycles["count"])


@dataclass(frozen=True)
class NarrowBand:
    """Zero-mean Gaussian stress of RMS σ and bandwidth ε = ω_e/ω_0, with Gaussian correlation."""

    rms: float
    bandwidth: float

    def equivalent(self, exponent: float) -> Spectrum:
        """The one level with the same mean of range^m as the Rayleigh envelope."""
        return Spectrum(self.rms * self.range_per_rms(floats([exponent])), np.zeros(1), np.ones(1), np.ones(1))

    @staticmethod
    def range_per_rms(exponent: Array) -> Array:
        return floats(2 * np.sqrt(2) * np.exp(gammaln(1 + exponent / 2) / exponent))

    def noise(self, exponent: float) -> float:
        """ω: the long-run variance of the damage per cycle, over its mean squared."""
        orders = np.arange(1.0, LAGUERRE_TERMS + 1)
        laguerre = np.cumprod((orders - 1 - exponent / 2) / orders)
        return float((laguerre**2 * np.sqrt(np.pi / (2 * orders))).sum() / (np.sqrt(2) * np.pi * self.bandwidth))

    def crossing_rate(self, level: Array) -> Array:
        """How often per cycle the stress exceeds a level, held at its maximum for low levels."""
        slope = np.sqrt(2 * np.pi) * self.bandwidth
        ratio = np.clip(level / self.rms, min(1.0, 1 / slope), 100.0)
        return floats(np.minimum(slope * ratio, 1.0) * np.exp(-(ratio**2) / 2))
