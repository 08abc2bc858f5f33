"""From a law and a loading to the growth of one crack tip, given its stress intensity κ per unit of load."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.model.choices import with_values
from fpsolve.model.geometries.base import SAME_LENGTH, Bound, Geometry
from fpsolve.model.geometries.two_tips import TwoTips
from fpsolve.model.laws.base import Moments, PowerLaw, RateLaw
from fpsolve.model.laws.curve import GrowthCurve
from fpsolve.model.loading.cycles import CycleSum
from fpsolve.model.loading.interaction import Interaction
from fpsolve.model.loading.narrow_band import NarrowBand
from fpsolve.model.loading.spectrum import Levels, Spectrum

Noise = Literal["poisson", "fixed-count", "equivalent-cycle"] | float


class Tip(NamedTuple):
    """One tip of some cracks. The arrays are shaped (..., crack).

    Attributes
    ----------
    intensity, length : array
        κ and the crack's length at that tip.
    residual_K : array or float
        The K of a residual stress there.
    slope : array or float
        d ln κ / d ln l. Only retardation needs it.
    """

    intensity: Array
    length: Array
    residual_K: Array | float = 0.0
    slope: Array | float = 0.0


class LawStart(NamedTuple):
    """The κ at which a law starts. The length in its `bound` is left for a crack's path to fill in."""

    intensity: Array
    bound: Bound


class LawEnd(NamedTuple):
    """Where a law ends. `share_reached` takes κ and the residual K at each tip, and reaches 1 there."""

    share_reached: Callable[[Array, Array | float], Array]
    bound: Bound


@dataclass(frozen=True)
class GrowthByLaw:
    """A law, a geometry and a loading. `K_unit` and `rate_unit` are the law's units, in the case's."""

    law: RateLaw
    geometry: Geometry
    spectrum: Spectrum
    noise: Noise
    cycle_rate: float
    """λ, the cycles in a unit of time."""
    K_unit: float = 1.0
    rate_unit: float = 1.0
    band: NarrowBand | None = None
    """The narrow-band loading for which the spectrum's one level stands (Bolotin 2.7)."""
    load: Array | float = 1.0
    """The factor on the spectrum's stresses in each sample."""
    most_levels: int | None = None
    """If it is given, like levels are merged until there are no more than so many."""

    interaction: Interaction | None = None
    """The model of retardation, which only a `GrowthByShiftedLaw` has."""

    scales_with_stress: ClassVar[bool] = True
    """Whether every K is in proportion to the stress."""

    def with_values(self, values: Mapping[str, Any], load: Array | float, most_levels: int | None) -> "GrowthByLaw":
        """Return these mechanics with the law's and the geometry's inputs set to a number or an array each."""
        law = with_values(self.law, "material", as_columns(values))
        if self.band and isinstance(self.law, PowerLaw) and "material.m" in values:
            load = load * self.band.range_per_rms(values["material.m"]) / self.band.range_per_rms(floats(self.law.m))
        if isinstance(law, PowerLaw) and law is self.law:
            most_levels = None  # One sum serves every crack, so merging would save nothing.
        geometry = with_values(self.geometry, "geometry", values)
        return replace(self, law=law, geometry=geometry, load=load, most_levels=most_levels)

    def with_law(self, law: RateLaw) -> "GrowthByLaw":
        spectrum = self.band.equivalent(law.m) if self.band and isinstance(law, PowerLaw) else self.spectrum
        return replace(self, law=law, spectrum=spectrum)

    def per_cycle(self, tip: Tip) -> tuple[Array, Array]:
        """Return a tip's mean growth g in a cycle of the spectrum, and its noise ω. The variance is ω g²."""
        return self._growth(self._moments, tip.intensity, tip.length)

    def per_cycle_at_surface(self, tip: Tip) -> tuple[Array, Array]:
        """Return `per_cycle` for the c tip of a crack with two, whose ΔK is multiplied by β_R."""
        factor = self._two_tips.surface_factor
        if isinstance(factor, str):
            return self._growth(self._surface_moments, tip.intensity, tip.length)
        return self._growth(self._moments, tip.intensity * factor, tip.length)

    @cached_property
    def levels(self) -> Levels:
        """The spectrum's levels, with stresses that give ΔK in the law's unit."""
        levels = self.spectrum.levels(self.most_levels)
        return replace(levels, stresses=levels.stresses / self.K_unit)

    def with_half_the_groups(self) -> "GrowthByLaw | None":
        """Return a copy that sums the cycles in half as many groups, or None if it sums them exactly."""
        if self.spectrum.bands is None:
            return None
        return replace(self, spectrum=self.spectrum.merged(len(self.spectrum.count) // 2))

    def levels_summed(self, most: int) -> int:
        """Return at how many levels the law is evaluated for one rate, if like levels are merged down to `most`."""
        return 1 if isinstance(self.law, PowerLaw) else min(len(self.levels.shares), most)

    @property
    def loaded(self) -> bool:
        """Whether any level opens the crack."""
        return bool(len(self.levels.shares))

    @property
    def proportional(self) -> bool:
        """Whether the growth is in proportion to C."""
        return self.law.proportional

    @property
    def smooth(self) -> bool:
        return self.law.smooth and self.geometry.smooth

    @property
    def ito(self) -> bool:
        """Whether the noise is in the length, as the named noises are, and not in the damage ∫ dl/g."""
        return isinstance(self.noise, str)

    @property
    def knots(self) -> Array:
        return self.geometry.knots

    @property
    def lengths_covered(self) -> tuple[Bound, Bound]:
        return self.geometry.shortest, self.geometry.longest

    @cached_property
    def law_starts(self) -> list[LawStart]:
        """The κ, if any, below which a level that the threshold does not stop has a ΔK where the law is not known."""
        lowest = self._lowest_known() * np.ones(len(self.levels.shares))
        uncovered = lowest > self.law.cut_off * (1 + SAME_LENGTH)
        if not uncovered.any():
            return []
        source, kind, _ = self.law.extent
        cause = f"a cycle's ΔK falls below {source} (if such cycles do nothing, set material.threshold to its start)"
        intensity = (lowest / self.levels.stresses)[uncovered].max() / self.load
        return [LawStart(intensity, Bound(0.0, cause, extent=kind))]

    def _lowest_known(self) -> Array:
        """Return the lowest ΔK at which the law is known, for each level."""
        return self.law.known_ranges(self.levels.ratios)[0]

    @cached_property
    def law_ends(self) -> list[LawEnd]:
        """Where growth becomes unstable, and where the law is no longer known, if there are such places."""
        ends = []
        for largest_range, bound in self._ends_of_law:
            at_end = np.min(largest_range(self.levels.ratios) / self.levels.stresses, axis=-1, initial=np.inf)
            if np.isfinite(at_end).any():
                ends.append(LawEnd(partial(_share_of, at_end / self.load), bound))
        return ends

    @property
    def _ends_of_law(self) -> list[tuple[Callable[[Array], Array], Bound]]:
        """The functions of R that give the ΔK at which the law becomes unstable, and at which it is no longer known."""
        source, kind, remedy = self.law.extent
        unstable = Bound(np.inf, "the law gives unstable growth", failure=True)
        unknown = Bound(np.inf, f"ΔK leaves {source}", remedy=remedy, extent=kind)
        return [(self.law.critical_range, unstable), (lambda R: self.law.known_ranges(R)[1], unknown)]

    @property
    def cycle_sum(self) -> CycleSum | None:
        """The cycles themselves, if each level has the same share of a through crack's growth at every length."""
        law, levels = self.law, self.levels
        if isinstance(self.geometry, TwoTips):
            return None
        if not (isinstance(law, PowerLaw) and law.smooth and self.ito and len(levels.shares)):
            return None
        if self.noise == "equivalent-cycle":
            return CycleSum(np.ones(1), np.ones(1), fixed=False)
        steps = self._of_all_levels(law.unit_growths(levels))
        shares = self.spectrum.shares
        return CycleSum(steps / (shares @ steps or 1.0), shares, fixed=self.noise == "fixed-count")

    def level_growths(self, tip: Tip) -> Array:
        """Return one tip's growth in one cycle of each level of the spectrum."""
        return self._of_all_levels(self.law.growths(self.levels, tip.intensity, tip.length) * self.rate_unit)

    def _of_all_levels(self, of_opening: Array) -> Array:
        values = np.zeros(len(self.spectrum.count))
        values[self.spectrum.stresses > 0] = of_opening
        return values

    @cached_property
    def _moments(self) -> Moments:
        return self.law.moments(self.levels)

    @cached_property
    def _surface_moments(self) -> Moments:
        factors = self._two_tips.surface_factors(self.levels.ratios)
        return self.law.moments(replace(self.levels, stresses=self.levels.stresses * factors))

    @property
    def _two_tips(self) -> TwoTips:
        if not isinstance(self.geometry, TwoTips):
            raise TypeError("a through crack has no tip at the surface")
        return self.geometry

    def _growth(self, moments: Moments, intensity: Array, length: Array) -> tuple[Array, Array]:
        return self._with_noise(*moments(intensity * self.load, length))

    def _with_noise(self, mean: Array, square: Array) -> tuple[Array, Array]:
        """Return g in the case's unit and ω, from the mean and the mean square of a cycle's growth in the law's."""
        if not self.ito:
            return mean * self.rate_unit, np.full(mean.shape, self.noise)
        if self.noise == "equivalent-cycle":
            return mean * self.rate_unit, np.ones(mean.shape)
        omega = np.divide(square, mean**2, out=np.ones(mean.shape), where=(square > 0) & (square < np.inf))
        if self.noise == "fixed-count":
            omega = np.where(omega > 1 + NEARLY, omega - 1, 0.0)
        return mean * self.rate_unit, omega


def as_columns(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the inputs with a last axis on each array, along which a law has its levels."""
    return {key: value[..., None] if np.ndim(value) else value for key, value in values.items()}


def _share_of(end: Array, intensities: Array, residual_K: Array | float) -> Array:
    return floats(intensities.max(axis=0) / end)


@dataclass(frozen=True)
class GrowthByCurve:
    """Growth that depends on the length alone. The geometry serves only for fracture."""

    law: GrowthCurve
    geometry: Geometry
    noise: float
    cycle_rate: float

    band = cycle_sum = interaction = None
    smooth = ito = False
    loaded = proportional = scales_with_stress = True
    law_starts, law_ends = tuple[LawStart, ...](), tuple[LawEnd, ...]()

    def with_values(self, values: Mapping[str, Any], load: Array | float, most_levels: int | None) -> "GrowthByCurve":
        law, geometry = with_values(self.law, "material", values), with_values(self.geometry, "geometry", values)
        return replace(self, law=law, geometry=geometry)

    def per_cycle(self, tip: Tip) -> tuple[Array, Array]:
        return self.law.speed(tip.length) / self.cycle_rate, np.full(tip.length.shape, self.noise)

    per_cycle_at_surface = per_cycle

    def levels_summed(self, most: int) -> int:
        return 1

    @property
    def knots(self) -> Array:
        return self.law.table.lengths

    @property
    def lengths_covered(self) -> tuple[Bound, Bound]:
        first, last = Bound(self.knots[0], "material.table starts"), Bound(self.knots[-1], "material.table ends")
        shortest = max(first, self.geometry.shortest, key=lambda bound: np.max(bound.length))
        return shortest, min(last, self.geometry.longest, key=lambda bound: np.min(bound.length))


Mechanics = GrowthByLaw | GrowthByCurve
