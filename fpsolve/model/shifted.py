"""Growth where a cycle's R depends on the crack's state: under a residual stress, and under retardation.

Both add one K to the peak and the valley of a cycle. Over κ that is a stress, so the spectrum's own rules for closure,
compression and a shut crack apply to the shifted cycles unchanged.

Retardation needs the growth since each overload. A block of the loading starts at its highest peak, whose plastic zone
reaches past all earlier ones, so its growth follows from the state at its middle. That is found by Picard's iteration
over all its cycles at once, with κ linear in the growth.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fpsolve.core.quadrature import NEARLY, TINY, Array, floats, ranks
from fpsolve.model.choices import with_values
from fpsolve.model.laws.base import BLOCK
from fpsolve.model.loading.spectrum import Levels, Spectrum
from fpsolve.model.mechanics import GrowthByLaw, LawEnd, Tip, as_columns
from fpsolve.model.strength import Strength

PIECES = 24
"""A long run of equal cycles is cut into at least so many pieces, the shortest first."""

BLOCK_PIECES = 600
"""A block with few long runs shares out so many pieces instead. A crack may leave an overload's zone within one such
run, and the life is then short by 2% with 24 pieces, and by under 0.2% with 200."""

LEVELS_PER_PIECE = 16
"""A solution that allows so many levels more has one more piece."""

ITERATIONS, SETTLED = 40, 1e-6
"""The iteration stops when a block's growth changes by less than the share. What is left is then far smaller."""

MOST_CHANGE = 0.5
"""κ changes by no more than this share within a block. A crack that would go further fails in that block anyway."""

USUAL_ITERATIONS = 8
"""The work of a rate is counted as that of so many plain sums over the pieces."""

ANY_RATIO = np.linspace(-1, 0.9, 20)[None]
"""The range in which a law is known is taken as the least over these values of R, since a shift may bring any."""


@dataclass(frozen=True)
class GrowthByShiftedLaw(GrowthByLaw):
    """A law under cycles that are shifted. With an `interaction`, the spectrum's levels are in the order of time."""

    strength: Strength = field(default_factory=Strength)
    coarsening: int = 1
    """A run is cut into fewer pieces by this factor, to show their error."""

    cycle_sum = None
    smooth = scales_with_stress = False

    def with_values(
        self, values: Mapping[str, Any], load: Array | float, most_levels: int | None
    ) -> "GrowthByShiftedLaw":
        columns = as_columns(values)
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

    def with_half_the_groups(self) -> GrowthByLaw | None:
        return replace(self, coarsening=2) if self.interaction else super().with_half_the_groups()

    def levels_summed(self, most: int) -> int:
        if self.interaction is None:
            return min(len(self.spectrum.count), most)
        return len(replace(self, most_levels=most)._cycles.count) * USUAL_ITERATIONS

    def per_cycle(self, tip: Tip) -> tuple[Array, Array]:
        return self._summed(tip, at_surface=False)

    def per_cycle_at_surface(self, tip: Tip) -> tuple[Array, Array]:
        return self._summed(tip, at_surface=True)

    def level_growths(self, tip: Tip) -> Array:
        growths = replace(self, most_levels=None)._growths(tip, at_surface=False) * self.rate_unit
        if self.interaction is None:
            return growths
        return floats(np.bincount(self._pieces[0], growths * self._cycles.count) / self.spectrum.count)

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
        levels = self._shifted_levels((intensities * self.load)[..., None], floats(residual_K)[..., None])
        return floats((levels.stresses / largest_range(levels.ratios)).max(axis=(0, -1)))

    @cached_property
    def _cycles(self) -> Spectrum:
        """The levels that are summed. In an ordered block, none is merged, and each long run is cut into pieces."""
        if self.interaction is None:
            return self.spectrum.merged(self.most_levels)
        run, piece = self._pieces
        counts = self.spectrum.count[run]
        pieces = np.minimum(counts, self._most_pieces)
        # Each piece has one cycle, and the rest of the run is shared out in proportion to 1, 3, 5, …
        return self.spectrum.rearranged(run, 1 + (counts - pieces) * (2 * piece + 1) / pieces**2)

    @property
    def _pieces(self) -> tuple[Array, Array]:
        """The run that each piece of an ordered block belongs to, and its place in that run."""
        return ranks(np.minimum(self.spectrum.count, self._most_pieces).astype(int))

    @property
    def _most_pieces(self) -> int:
        """A coarse solution merges levels, and cuts a run into fewer pieces too, so its error control sees that."""
        long_runs = int(np.count_nonzero(self.spectrum.count > PIECES))
        most = max(PIECES, BLOCK_PIECES // max(long_runs, 1)) // self.coarsening
        return int(most if self.most_levels is None else np.clip(self.most_levels // LEVELS_PER_PIECE, 1, most))

    def _shifted_levels(self, per_stress: Array, added_K: Array) -> Levels:
        """Return levels whose stresses are ΔK in the law's unit. The arguments broadcast against (..., level)."""
        levels = self._cycles.shifted(added_K / np.maximum(per_stress, NEARLY))
        return replace(levels, stresses=levels.stresses * per_stress / self.K_unit)

    def _summed(self, tip: Tip, at_surface: bool) -> tuple[Array, Array]:
        """Return the growth and the noise, as `per_cycle` does."""
        shares = self._cycles.shares
        fields = np.broadcast_arrays(*tip._replace(intensity=tip.intensity * self.load))
        shape = fields[0].shape
        # Inputs that differ from crack to crack run along the last axis, so only the first can be cut to save memory.
        can_cut = len(shape) > self._has_columns
        pieces = min(fields[0].size * len(shares) // BLOCK + 1, shape[0]) if can_cut else 1
        tips = [fields] if pieces <= 1 else zip(*(np.array_split(values, pieces) for values in fields), strict=True)
        moments = []
        for piece in tips:
            growths = self._growths(Tip(*piece), at_surface)
            moments.append(floats([growths @ shares, growths**2 @ shares]))
        return self._with_noise(*(np.concatenate(moments, axis=1) if pieces > 1 else moments[0]))

    @cached_property
    def _has_columns(self) -> bool:
        """Whether a constant of the law or of the retardation differs from crack to crack."""
        choices = filter(None, (self.law, self.strength, self.interaction))
        return any(isinstance(value, np.ndarray) for choice in choices for value in vars(choice).values())

    def _growths(self, tip: Tip, at_surface: bool) -> Array:
        """Return the growth in one cycle of each level, in the law's unit, shaped (..., level).

        The tip's intensity must have the factor on the load in it.
        """
        per_stress, length, residual_K, slope = (floats(values)[..., None] for values in tip)

        def growths_under(per_stress: Array, added_K: Array) -> Array:
            levels = self._shifted_levels(per_stress, added_K)
            if at_surface:
                levels = replace(levels, stresses=levels.stresses * self._two_tips.surface_factors(levels.ratios))
            return floats(self.law.growths(levels, floats(1.0), tip.length) * (levels.stresses > 0))

        if self.interaction is None:
            return growths_under(per_stress, residual_K)
        counts = self._cycles.count
        growths = np.zeros((*per_stress.shape[:-1], len(counts)))
        for _ in range(ITERATIONS):
            steps = growths * self.rate_unit
            ends = np.cumsum(steps * counts, axis=-1)
            middles = ends - steps * (counts + 1) / 2
            change = np.clip(slope * (middles - ends[..., -1:] / 2) / length, -MOST_CHANGE, MOST_CHANGE)
            in_block = per_stress * (1 + change)
            K_max = self._cycles.maximum * in_block + residual_K
            zones = self.interaction.zone(K_max, self.strength.yield_strength)
            share = zones / np.maximum(_zone_ahead(zones, middles, lasts=ends - steps), TINY)
            lowering, factor = self.interaction.effect(K_max / self.K_unit, share)
            previous, growths = growths, factor * growths_under(in_block, residual_K - lowering * self.K_unit)
            is_short = np.abs(change[..., 0]) < MOST_CHANGE
            if not (is_short & (np.abs(growths - previous) @ counts > SETTLED * (growths @ counts))).any():
                break
        return growths


def _zone_ahead(zones: Array, middles: Array, lasts: Array) -> Array:
    """Return how far the plastic zones reach past the tip, at the middle cycle of each run of equal cycles.

    Parameters
    ----------
    zones : (..., run) array
        The plastic zone of a cycle of each run. The first run holds the highest peak.
    middles, lasts : (..., run) array
        The growth since the block began, before the middle cycle of each run and before its last.

    Returns
    -------
    (..., run) array
        It is no less than the cycle's own zone.
    """
    reached = np.maximum.accumulate(lasts + zones, axis=-1)
    ahead = zones.copy()
    ahead[..., 1:] = np.maximum(zones[..., 1:], reached[..., :-1] - middles[..., 1:])
    return floats(ahead)
