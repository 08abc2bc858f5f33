"""From a law, a geometry and a loading to the growth of a crack."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.model.cycles import CycleSum
from fpsolve.model.geometries.base import Bound, Geometry
from fpsolve.model.growth import SAME_LENGTH, Growth, Noise
from fpsolve.model.laws.base import Moments, PowerLaw, RateLaw
from fpsolve.model.laws.curve import GrowthCurve
from fpsolve.model.loading import Levels, NarrowBand, Spectrum

SHORTEST = 1e-15
"""No length is followed below this, in any unit."""


@dataclass(frozen=True)
class GrowthByLaw:
    """A law, a geometry and a loading. `K_unit` and `rate_unit` are the law's units, in the case's."""

    law: RateLaw
    geometry: Geometry
    spectrum: Spectrum
    noise: Noise
    cycle_rate: float
    K_unit: float = 1.0
    rate_unit: float = 1.0
    for_band: bool = False
    """Whether the spectrum's one level stands for a narrow band, under the law's m."""

    @cached_property
    def growth(self) -> Growth:
        smooth, ito = self.law.smooth and self.geometry.smooth, isinstance(self.noise, str)
        bounds = self._shortest(), self._longest()
        return Growth(self.per_cycle, self.cycle_rate, ito, smooth, *bounds, self.geometry.knots)

    def per_cycle(self, length: Array) -> tuple[Array, Array]:
        """The mean growth and the noise ω."""
        intensity = self.geometry.intensity(length)
        if (intensity < 0).any():
            raise InputError(f"the geometry factor is negative at length {length[intensity < 0][0]:g}; correct it")
        mean, square = self._moments(intensity, length)
        return mean * self.rate_unit, self.omega(mean, square)

    @cached_property
    def _moments(self) -> Moments:
        return self.law.moments(self.levels)

    @cached_property
    def levels(self) -> Levels:
        """With stresses that give ΔK in the law's unit."""
        levels = self.spectrum.levels()
        return replace(levels, stresses=levels.stresses / self.K_unit)

    @property
    def cycle_sum(self) -> CycleSum | None:
        """The cycles themselves, if each level has the same share of the growth at every length."""
        law, levels = self.law, self.levels
        if not (isinstance(law, PowerLaw) and law.smooth and isinstance(self.noise, str) and len(levels.shares)):
            return None
        if self.noise == "equivalent-cycle":
            return CycleSum(np.ones(1), np.ones(1), fixed=False)
        steps = self._of_all_levels(law.unit_growths(levels))
        shares = self.spectrum.shares
        return CycleSum(steps / (shares @ steps or 1.0), shares, fixed=self.noise == "fixed-count")

    def level_growths(self, length: float) -> Array:
        """The growth in one cycle of each level of the spectrum."""
        at = floats(length)
        return self._of_all_levels(self.law.growths(self.levels, self.geometry.intensity(at), at) * self.rate_unit)

    def with_law(self, law: RateLaw) -> "GrowthByLaw":
        return replace(self, law=law)

    def _of_all_levels(self, of_opening: Array) -> Array:
        values = np.zeros(len(self.spectrum.count))
        values[self.spectrum.stresses > 0] = of_opening
        return values

    def omega(self, mean: Array, square: Array) -> Array:
        if not isinstance(self.noise, str):
            return np.full(mean.shape, self.noise)
        if self.noise == "equivalent-cycle":
            return np.ones(mean.shape)
        poisson = np.divide(square, mean**2, out=np.ones(mean.shape), where=square > 0)
        return poisson if self.noise == "poisson" else np.where(poisson > 1 + NEARLY, poisson - 1, 0.0)

    def _length_at(self, intensity: float) -> float:
        return float(self.geometry.length_at(intensity, max(self.geometry.shortest.length, SHORTEST)))

    def _shortest(self) -> Bound:
        """Below it, some level that the threshold does not stop has a ΔK at which the law is not known."""
        lowest = self.law.known_ranges(self.levels.ratios)[0]
        uncovered = lowest > self.law.cut_off * (1 + SAME_LENGTH)
        intensity = (lowest / self.levels.stresses)[uncovered].max(initial=0.0)
        if intensity <= self.geometry.intensity(self.geometry.shortest.length):
            return self.geometry.shortest
        source, kind, _ = self.law.extent
        cause = f"a cycle's ΔK falls below {source} (if such cycles do nothing, set material.threshold to its start)"
        return Bound(self._length_at(intensity), cause, extent=kind)

    def _longest(self) -> Bound:
        bounds, ratios = [self.geometry.longest], self.levels.ratios
        for ranges, cause, remedy in (
            (self.law.critical_range(ratios), "the law gives unstable growth", ""),
            (self.law.known_ranges(ratios)[1], f"ΔK leaves {self.law.extent.source}", self.law.extent.remedy),
        ):
            if (intensity := (ranges / self.levels.stresses).min(initial=np.inf)) < np.inf:
                bounds.append(Bound(self._length_at(intensity), cause, not remedy, remedy, self.law.extent.kind))
        return min(bounds, key=lambda bound: bound.length)


@dataclass(frozen=True)
class NarrowBandGrowth:
    """The envelope's range drives the crack, and the damage is Gaussian (Bolotin 2.7). `noise` may replace his ω."""

    law: PowerLaw
    geometry: Geometry
    loading: NarrowBand
    noise: float | None
    cycle_rate: float
    K_unit: float = 1.0
    rate_unit: float = 1.0
    cycle_sum = None

    @cached_property
    def equivalent(self) -> GrowthByLaw:
        noise = self.loading.noise(self.law.m) if self.noise is None else self.noise
        spectrum = self.loading.equivalent(self.law.m)
        units = self.cycle_rate, self.K_unit, self.rate_unit
        return GrowthByLaw(self.law, self.geometry, spectrum, noise, *units, for_band=True)

    @property
    def growth(self) -> Growth:
        return self.equivalent.growth

    def per_cycle(self, length: Array) -> tuple[Array, Array]:
        return self.equivalent.per_cycle(length)

    def with_law(self, law: RateLaw) -> "NarrowBandGrowth":
        if not isinstance(law, PowerLaw):
            raise InputError('loading.narrow_band needs law = "paris"; use a history for other laws')
        return replace(self, law=law)


@dataclass(frozen=True)
class GrowthByCurve:
    """The geometry serves only for fracture."""

    law: GrowthCurve
    geometry: Geometry
    noise: float
    cycle_rate: float
    cycle_sum = None

    @cached_property
    def growth(self) -> Growth:
        def per_cycle(length: Array) -> tuple[Array, Array]:
            return self.law.speed(length) / self.cycle_rate, np.full(length.shape, self.noise)

        lengths = self.law.table.lengths
        shortest = max(Bound(lengths[0], "material.table starts"), self.geometry.shortest, key=lambda b: b.length)
        longest = min(Bound(lengths[-1], "material.table ends"), self.geometry.longest, key=lambda b: b.length)
        return Growth(per_cycle, self.cycle_rate, False, False, shortest, longest, lengths)
