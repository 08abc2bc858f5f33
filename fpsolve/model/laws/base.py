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
"""So many rates are evaluated at once, so that a history of a million levels fits in memory."""

Moments = Callable[[Array, Array], tuple[Array, Array]]
"""A function from κ and the length to the mean and the mean square of the growth in a cycle."""


class Extent(NamedTuple):
    """How messages name a law that is known only over some range of ΔK, and the key that goes past its end."""

    source: str
    kind: str
    remedy: str


@dataclass(frozen=True, kw_only=True)
class Law(Choice):
    """A growth law. Its fields are keys of [material]."""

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
        """Return da/dN.

        Parameters
        ----------
        dK : (..., level) array
            ΔK, which is positive and below `critical_range`.
        R : (level,) or (..., level) array
            The stress ratio. It differs from crack to crack under a residual stress or retardation.
        length : (..., 1) array
            The crack's length at this tip, in the case's unit.
        """

    def critical_range(self, R: Array) -> Array:
        """Return the ΔK at which growth becomes unstable, and the part fails."""
        return np.full(R.shape, np.inf)

    def known_ranges(self, R: Array) -> tuple[Array, Array]:
        """Return the lowest and highest ΔK for which the law is known. A crack that needs others is refused."""
        return np.zeros(R.shape), np.full(R.shape, np.inf)

    @property
    def cut_off(self) -> float:
        """The ΔK below which a cycle does nothing."""
        return self.threshold

    def cautions(self, R: Array) -> Iterator[str]:
        """Yield what a reader should know about the law under cycles with these ratios."""
        yield from ()

    @property
    def smooth(self) -> bool:
        """Whether the rate has no jump or kink. The noise of a known crack is averaged across any that it has."""
        return not self.threshold

    def growths(self, levels: Levels, intensity: Array, length: Array) -> Array:
        """Return each level's Δl, shaped (..., level), for κ and lengths shaped (...)."""
        # The levels vary slowest in memory, as numpy is slow over a short last axis.
        if levels.stresses.ndim == 1:
            ranges = np.moveaxis(np.multiply.outer(levels.stresses, intensity), 0, -1)
        else:
            ranges = levels.stresses * intensity[..., None]
        active = ranges >= self.cut_off
        factors = levels.rate_factors
        if levels.bands is not None and np.any(self.cut_off):
            above = levels.shares_above(self.cut_off / np.maximum(intensity, TINY)[..., None])
            active, factors, ranges = above > 0, factors * above, np.maximum(ranges, self.cut_off)
        stable = np.clip(ranges, TINY, self.critical_range(levels.ratios) * (1 - NEARLY))
        rates = self.rate(stable, levels.ratios, length[..., None])
        growths = np.where(active, rates * factors, 0.0)
        if not (growths >= 0).all():
            first = np.unravel_index(np.argmin(growths >= 0), growths.shape)
            dK, R, at = (np.broadcast_to(x, growths.shape)[first] for x in (ranges, levels.ratios, length[..., None]))
            raise InputError(
                f"material.law gives a rate of {growths[first]:g} at ΔK = {dK:g}, R = {R:g} and length {at:g}; it must "
                "give 0 where the crack does not grow, and a positive rate from there up to material.Kc"
            )
        return growths

    def moments(self, levels: Levels) -> Moments:
        """Return the function that sums the law over some levels."""

        def summed(intensity: Array, length: Array) -> tuple[Array, Array]:
            mean, square = np.zeros((2, *intensity.shape))
            size = max(BLOCK // max(intensity.size, 1), 1)
            for first in watch(range(0, len(levels.shares), size), None, "summing levels"):
                block = levels[first : first + size]
                growths = self.growths(block, intensity, length)
                mean = mean + growths @ block.shares
                square = square + growths**2 @ block.shares
            return mean, square

        return summed


@dataclass(frozen=True, kw_only=True)
class PowerLaw(RateLaw):
    """A law that is in proportion to ΔK^m above its threshold, so that one sum over the levels serves every κ."""

    m: Exponent

    def unit_growths(self, levels: Levels) -> Array:
        """Return each level's Δl at κ = 1, with no threshold."""
        return floats(self.rate(levels.stresses, levels.ratios, np.ones(1)) * levels.rate_factors)

    def moments(self, levels: Levels) -> Moments:
        # Levels pass the threshold in order of stress, so running sums from the largest give those that are active.
        levels = levels[np.argsort(-levels.stresses)] if np.any(self.threshold) else levels
        growths = self.unit_growths(levels)
        means = np.cumulative_sum(levels.shares * growths, axis=-1, include_initial=True)
        squares = np.cumulative_sum(levels.shares * growths**2, axis=-1, include_initial=True)
        least = levels.stresses if levels.bands is None else levels.stresses * levels.bands[:, 0]
        rising = -least  # searchsorted needs them so.
        # Constants that differ from crack to crack have an axis for the levels, which these sums have used up.
        exponent, threshold = (np.atleast_1d(constant)[..., 0] for constant in (self.m, self.threshold))
        first_of_crack = np.arange(0, means.size, means.shape[-1]).reshape(means.shape[:-1])

        def scaled(intensity: Array, length: Array) -> tuple[Array, Array]:
            scale = intensity**exponent
            if not threshold.any():
                of_all = first_of_crack + len(rising)
                return means.take(of_all) * scale, squares.take(of_all) * scale**2
            cut = threshold / np.maximum(intensity, TINY)
            active = np.searchsorted(rising, -cut, "right")
            mean, square = means.take(first_of_crack + active), squares.take(first_of_crack + active)
            if levels.bands is not None:
                # The threshold may cut the next band. After the last, the two sums are the same.
                with_next = np.minimum(active + 1, len(rising))
                above = levels.shares_above(cut, with_next - 1)
                mean = mean + above * (means.take(first_of_crack + with_next) - mean)
                square = square + above * (squares.take(first_of_crack + with_next) - square)
            return mean * scale, square * scale**2

        return scaled
