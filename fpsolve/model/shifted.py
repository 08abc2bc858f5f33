"""Growth where a cycle's R depends on the crack's state: under a residual stress, and under retardation.

Both add one K to the peak and the valley of a cycle. Over κ that is a stress, so the spectrum's own rules for closure,
compression and a shut crack apply to the shifted cycles unchanged.

Retardation needs the growth since each overload. A block of the loading starts at its highest peak, whose plastic zone
reaches past all earlier ones, so its growth follows from the state at its start. That is found by Picard's iteration
over all its cycles at once, with κ held as it is there.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fpsolve.core.quadrature import NEARLY, TINY, Array, floats
from fpsolve.model.choices import with_values
from fpsolve.model.laws.base import BLOCK
from fpsolve.model.loading.interaction import Interaction
from fpsolve.model.loading.spectrum import Levels, Spectrum
from fpsolve.model.mechanics import GrowthByLaw, LawEnd
from fpsolve.model.strength import Strength

ITERATIONS, SETTLED = 40, 1e-9
"""The iteration stops when a block's growth changes by less than the share. Only a block that is too long needs more."""

USUAL_ITERATIONS = 6
"""The work of a rate is counted as so many iterations."""

ANY_RATIO = np.linspace(-1, 0.9, 20)[None]
"""The range in which a law is known is taken as the least over these values of R, since a shift may bring any."""


@dataclass(frozen=True)
class GrowthByShiftedLaw(GrowthByLaw):
    """A law under cycles that are shifted. With an `interaction`, the spectrum's levels are in the order of time."""

    interaction: Interaction | None = None
    strength: Strength = field(default_factory=Strength)

    cycle_sum = None
    smooth = scales_with_stress = False

    def with_values(
        self, values: Mapping[str, Any], load: Array | float, most_levels: int | None
    ) -> "GrowthByShiftedLaw":
        columns = {key: value[..., None] if np.ndim(value) else value for key, value in values.items()}
        return replace(
            self,
            law=with_values(self.law, "material", columns),
            geometry=with_values(self.geometry, "geometry", values),
            strength=with_values(self.strength, "material", columns),
            interaction=self.interaction and with_values(self.interaction, "loading.interaction", columns),
            load=load,
            most_levels=most_levels,
        )

    @property
    def proportional(self) -> bool:
        """A faster crack leaves a plastic zone sooner, so under retardation the rate is not in proportion to C."""
        return self.law.proportional and self.interaction is None

    @property
    def loaded(self) -> bool:
        return bool(((self.spectrum.maximum > self.spectrum.minimum) & (self.spectrum.count > 0)).any())

    @property
    def levels_summed(self) -> int:
        return len(self._cycles.count) * (USUAL_ITERATIONS if self.interaction else 1)

    def per_cycle(self, intensity: Array, length: Array, residual_K: Array | float = 0.0) -> tuple[Array, Array]:
        return self._summed(intensity, length, residual_K, at_surface=False)

    def per_cycle_at_surface(
        self, intensity: Array, length: Array, residual_K: Array | float = 0.0
    ) -> tuple[Array, Array]:
        return self._summed(intensity, length, residual_K, at_surface=True)

    def level_growths(self, intensity: float, length: float, residual_K: float = 0.0) -> Array:
        whole = replace(self, most_levels=None)
        return whole._growths(floats(intensity), floats(length), residual_K, at_surface=False) * self.rate_unit

    @cached_property
    def law_ends(self) -> list[LawEnd]:
        """A residual stress moves the ends. Retardation does not, as the largest cycle is never retarded."""
        return [
            LawEnd(partial(self._share_reached, largest_range), bound)
            for largest_range, bound in self._ends_of_law
            if np.isfinite(largest_range(ANY_RATIO)).any()
        ]

    def _lowest_known(self) -> Array:
        return floats(self.law.known_ranges(ANY_RATIO)[0].max(axis=-1, keepdims=True))

    def _share_reached(self, largest_range: Any, intensities: Array, residual_K: Array | float) -> Array:
        per_stress = intensities * self.load
        levels = self._shifted_levels(per_stress, floats(residual_K)[..., None])
        shares = levels.stresses * per_stress[..., None] / largest_range(levels.ratios)
        return floats(shares.max(axis=(0, -1)))

    @cached_property
    def _cycles(self) -> Spectrum:
        """The levels that are summed. Those of an ordered block cannot be merged."""
        return self.spectrum if self.interaction else self.spectrum.merged(self.most_levels)

    def _shifted_levels(self, per_stress: Array, added_K: Array) -> Levels:
        """Return levels shaped (..., level), for K per unit of stress shaped (...) and a K that is added to each."""
        levels = self._cycles.shifted(added_K / np.maximum(per_stress, NEARLY)[..., None])
        return replace(levels, stresses=levels.stresses / self.K_unit)

    def _summed(
        self, intensity: Array, length: Array, residual_K: Array | float, at_surface: bool
    ) -> tuple[Array, Array]:
        """Return the growth and the noise, as `per_cycle` does."""
        shares = self._cycles.shares
        per_stress, length, residual_K = np.broadcast_arrays(intensity * self.load, length, residual_K)
        # Inputs that differ from crack to crack run along the last axis, so only the first can be cut to save memory.
        can_cut = per_stress.ndim > 1 or not self._has_columns
        pieces = min(per_stress.size * len(shares) // BLOCK + 1, len(per_stress)) if can_cut and per_stress.ndim else 1
        if pieces == 1:
            growths = self._growths(per_stress, length, residual_K, at_surface)
            return self._with_noise(growths @ shares, growths**2 @ shares)
        moments = []
        for part in np.array_split(np.arange(len(per_stress)), pieces):
            growths = self._growths(per_stress[part], length[part], residual_K[part], at_surface)
            moments.append([growths @ shares, growths**2 @ shares])
        return self._with_noise(*np.concatenate(moments, axis=1))

    @cached_property
    def _has_columns(self) -> bool:
        """Whether a constant of the law or of the retardation differs from crack to crack."""
        choices = filter(None, (self.law, self.strength, self.interaction))
        return any(isinstance(value, np.ndarray) for choice in choices for value in vars(choice).values())

    def _growths(self, per_stress: Array, length: Array, residual_K: Array | float, at_surface: bool) -> Array:
        """Return the growth in one cycle of each level, in the law's unit, shaped (..., level)."""
        added_K = floats(residual_K)[..., None]

        def lowered_by(lowering: Array | float) -> Array:
            levels = self._shifted_levels(per_stress, added_K - lowering * self.K_unit)
            if at_surface:
                levels = replace(levels, stresses=levels.stresses * self._two_tips.surface_factors(levels.ratios))
            return self.law.growths(levels, per_stress, length) * (levels.stresses > 0)

        unretarded = lowered_by(0.0)
        if self.interaction is None:
            return unretarded
        K_max = self._cycles.maximum * per_stress[..., None] + added_K
        zones = self.interaction.zone(K_max, self.strength.yield_strength) / self.rate_unit
        growths = np.zeros(unretarded.shape)
        for _ in range(ITERATIONS):
            ahead = _zone_ahead(zones, growths, self._cycles.count)
            lowering, factor = self.interaction.effect(K_max / self.K_unit, zones / np.maximum(ahead, TINY))
            previous, growths = growths, factor * (lowered_by(lowering) if np.any(lowering) else unretarded)
            if not (np.abs(growths - previous) @ self._cycles.count > SETTLED * (growths @ self._cycles.count)).any():
                break
        return growths


def _zone_ahead(zones: Array, growths: Array, counts: Array) -> Array:
    """Return how far the plastic zones reach past the tip, at the middle cycle of each run of equal cycles.

    Parameters
    ----------
    zones, growths : (..., run) array
        The plastic zone of a cycle of each run, and its growth, in one unit.
    counts : (run,) array
        The cycles in each run. The first run holds the highest peak.

    Returns
    -------
    (..., run) array
        It is no less than the cycle's own zone.
    """
    after = np.cumsum(growths * counts, axis=-1)
    reached = np.maximum.accumulate(after - growths + zones, axis=-1)
    middles = after - growths * (counts + 1) / 2
    ahead = zones.copy() + np.zeros(after.shape)
    ahead[..., 1:] = np.maximum(ahead[..., 1:], reached[..., :-1] - middles[..., 1:])
    return floats(ahead)
