"""What a growth law gives, and how that is summed over a spectrum.

A law works in the units in which its constants are quoted: ΔK in the case's `K_unit`, and growth in its `rate_unit`.
Level i of a spectrum has the stress s_i, so at a stress intensity κ per unit of stress its range is ΔK = s_i κ.
With P_i its share of the cycles and Δl_i its growth, the spectrum's mean is Σ P_i Δl_i and its mean square Σ P_i Δl_i².

A random constant reaches a law as an array shaped (crack, 1), so a formula must use only what broadcasts.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import NEARLY, TINY, Array, floats
from fpsolve.core.watch import watch
from fpsolve.model.choices import Choice, NotNegative, Positive, Range
from fpsolve.model.loading.spectrum import Levels

Exponent = Annotated[float, Range(0, 20, above=True)]
BLOCK = 200_000
"""Rates that are evaluated at once, so that a history of a million levels fits in memory."""

Moments = Callable[[Array, Array], tuple[Array, Array]]
"""From κ and the length, to the mean and the mean square of the growth in a cycle."""


class Extent(NamedTuple):
    """For messages about a law that is known only over some range of ΔK: what it is, and how to go past its end."""

    source: str
    kind: str
    remedy: str


@dataclass(frozen=True, kw_only=True)
class Law(Choice):
    C: Positive
    proportional: ClassVar[bool] = True
    """Whether the rate is in proportion to C, which lets one solution serve every value of a random C."""


@dataclass(frozen=True, kw_only=True)
class RateLaw(Law):
    """A law of da/dN. A cycle whose ΔK is below the `threshold` does nothing, whatever `rate` says."""

    threshold: NotNegative = 0.0
    uses_ratio: ClassVar[bool] = False
    """Whether the formula has its own effect of R, and so needs the true range of each cycle."""
    gradual_thresholds: ClassVar[tuple[str, ...]] = ()
    """The keys of thresholds that bend the rate curve, and do not just cut it off. Readings can fix those."""
    extent: ClassVar[Extent] = Extent("material.table", "table", 'material.table_end = "failure"')

    @abstractmethod
    def rate(self, dK: Array, R: Array, length: Array) -> Array:
        """da/dN, for arrays that broadcast. ΔK is positive, and always below `critical_range`."""

    def critical_range(self, R: Array) -> Array:
        """The ΔK at which growth becomes unstable, and the part fails."""
        return np.full(R.shape, np.inf)

    def known_ranges(self, R: Array) -> tuple[Array, Array]:
        """The lowest and highest ΔK for which the law is known. A crack that needs others is refused."""
        return np.zeros(R.shape), np.full(R.shape, np.inf)

    @property
    def cut_off(self) -> float:
        """The ΔK below which a cycle does nothing."""
        return self.threshold

    def cautions(self, R: Array) -> Iterator[str]:
        """What a reader should know about the law under cycles with these ratios."""
        yield from ()

    @property
    def smooth(self) -> bool:
        """False if the rate jumps or bends at some ΔK. The noise is then averaged across those places."""
        return not self.threshold

    def growths(self, levels: Levels, intensity: Array, length: Array) -> Array:
        """Each level's Δl, on a new last axis."""
        # The levels vary slowest in memory, as numpy is slow over a short last axis.
        ranges = np.moveaxis(np.multiply.outer(levels.stresses, intensity), 0, -1)
        stable = np.clip(ranges, TINY, self.critical_range(levels.ratios) * (1 - NEARLY))
        rates = self.rate(stable, levels.ratios, length[..., None])
        growths = np.where(ranges >= self.cut_off, rates * levels.rate_factors, 0.0)
        if not (growths >= 0).all():
            where = np.unravel_index(np.argmin(growths >= 0), growths.shape)
            raise InputError(
                f"material.law gives a rate of {growths[where]:g} at ΔK = {ranges[where]:g} and R = "
                f"{levels.ratios[where[-1]]:g}; check its constants, or set a threshold above that"
            )
        return growths

    def moments(self, levels: Levels) -> Moments:
        def summed(intensity: Array, length: Array) -> tuple[Array, Array]:
            mean, square = np.zeros((2, *intensity.shape))
            size = max(BLOCK // max(intensity.size, 1), 1)
            for first in watch(range(0, len(levels.shares), size), None, "summing levels"):
                block = levels[first : first + size]
                growths = self.growths(block, intensity, length)
                mean, square = mean + growths @ block.shares, square + growths**2 @ block.shares
            return mean, square

        return summed


@dataclass(frozen=True, kw_only=True)
class PowerLaw(RateLaw):
    """A law that is in proportion to ΔK^m above its threshold, so that one sum over the levels serves every κ."""

    m: Exponent

    def unit_growths(self, levels: Levels) -> Array:
        """Each level's Δl at κ = 1, with no threshold."""
        return floats(self.rate(levels.stresses, levels.ratios, np.ones(1)) * levels.rate_factors)

    def moments(self, levels: Levels) -> Moments:
        # Levels pass the threshold in order of stress, so running sums from the largest give those that are active.
        levels = levels[np.argsort(-levels.stresses)] if np.any(self.threshold) else levels
        growths, falling = self.unit_growths(levels), -levels.stresses
        means, squares = (
            np.cumulative_sum(levels.shares * growths**power, axis=-1, include_initial=True) for power in (1, 2)
        )
        # Constants that differ from crack to crack have an axis for the levels, which these sums have used up.
        exponent, threshold = (np.atleast_1d(constant)[..., 0] for constant in (self.m, self.threshold))
        rows = np.arange(0, means.size, means.shape[-1]).reshape(means.shape[:-1])

        def scaled(intensity: Array, length: Array) -> tuple[Array, Array]:
            active: Array | int = len(falling)
            if threshold.any():
                active = np.searchsorted(falling, -threshold / np.maximum(intensity, TINY), "right")
            scale = intensity**exponent
            return means.take(rows + active) * scale, squares.take(rows + active) * scale**2

        return scaled
