"""The failure assessment diagram, which judges fracture and plastic collapse together.

With σ_ref the geometry's reference stress, and K_p and K_s the K of the load and of the residual stress,

    L_r = σ_ref / σ_y,    K_r = (K_p + K_s) / K_mat + ρ.

The part holds while K_r < f(L_r) at every tip, and L_r is below the cut-off (σ_y + σ_u) / 2σ_y. Each code has its own
curve f. A negative K_s counts as zero.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import LARGEST, NEARLY, TINY, Array, floats
from fpsolve.core.roots import root
from fpsolve.model.criteria.base import LoadedCrack, ToughnessCriterion
from fpsolve.model.strength import Strength

FULL_RHO, NO_RHO = 0.8, 1.05
"""ρ has its full value up to the first of these L_r, and falls in a straight line to zero at the second."""
LARGEST_CHI = 4.0
"""ρ is meant for χ = K_s L_r / K_p up to this."""
SMOOTH_BETWEEN = (0.0, FULL_RHO, 1 - NEARLY, 1.0, NO_RHO, np.inf)
"""The curves and ρ are smooth between these values of L_r. A curve may jump at 1."""


def full_rho(chi: Array) -> Array:
    """Return ρ₁, the allowance for the plasticity that a secondary stress adds (Ainsworth, 1986)."""
    bounded = np.minimum(chi, 5.2)
    return np.where(chi < 5.2, 0.1 * bounded**0.714 - 0.007 * bounded**2 + 0.00003 * bounded**5, 0.25)


def share_of_rho(Lr: Array) -> Array:
    """Return ρ / ρ₁."""
    return floats(np.clip((NO_RHO - Lr) / (NO_RHO - FULL_RHO), 0.0, 1.0))


def cut_off(strength: Strength) -> Array:
    """Return the L_r of plastic collapse, at which the reference stress is the flow stress."""
    return floats((strength.yield_strength + strength.tensile_strength) / (2 * strength.yield_strength))


@dataclass(frozen=True)
class Demand:
    """What some cracks ask of the material. The tips are the first axis of all but `Lr_per_load`."""

    Lr_per_load: Array
    K_per_load: Array
    secondary_K: Array

    @classmethod
    def of(cls, crack: LoadedCrack) -> "Demand":
        Lr_per_load = np.minimum(crack.reference_stress / crack.strength.yield_strength, LARGEST)
        return cls(Lr_per_load, crack.intensities, floats(np.maximum(crack.residual_K, 0.0)))

    @property
    def chi(self) -> Array:
        """χ = K_s L_r / K_p, which does not depend on the load."""
        return floats(self.secondary_K * self.Lr_per_load / np.maximum(self.K_per_load, 1 / LARGEST))

    @property
    def full_rho(self) -> Array:
        return full_rho(self.chi) if self.secondary_K.any() else np.zeros(())

    def under(self, load: Array | float) -> tuple[Array, Array, Array]:
        """Return L_r, and at each tip the whole K and ρ."""
        Lr = floats(load * self.Lr_per_load)
        return Lr, floats(load * self.K_per_load + self.secondary_K), self.full_rho * share_of_rho(Lr)


@dataclass(frozen=True, kw_only=True)
class Diagram(ToughnessCriterion):
    """A failure assessment diagram. `fracture.toughness` is its K_mat."""

    needs: ClassVar[tuple[str, ...]] = ("yield_strength", "tensile_strength")
    """The keys of [material] that it uses."""

    @abstractmethod
    def curve(self, Lr: Array, *constants: Array) -> Array:
        """Return f(L_r), with no cut-off, given what `constants` returns."""

    def constants(self, strength: Strength) -> tuple[Array, ...]:
        """Return the numbers by which the curve depends on the material."""
        return ()

    def require(self, strength: Strength) -> None:
        """Refuse a material for which the diagram has no meaning."""
        strength.require(f'criterion = "{self.name}"', *self.needs)
        if strength.tensile_strength < strength.yield_strength:
            raise InputError(
                f"material.tensile_strength = {strength.tensile_strength:g} is below "
                f"material.yield_strength = {strength.yield_strength:g}; correct one of them"
            )

    def allowed(self, Lr: Array, strength: Strength) -> Array:
        """Return f(L_r). Past the cut-off it keeps its value there."""
        return self.curve(np.minimum(Lr, cut_off(strength)), *self.constants(strength))

    def point(self, crack: LoadedCrack, toughness: Array) -> tuple[Array, Array]:
        """Return L_r, and K_r at the worse tip."""
        Lr, K, rho = Demand.of(crack).under(crack.stress)
        return Lr, floats((K / np.maximum(toughness, 1 / LARGEST) + rho).max(axis=0))

    def margin(self, crack: LoadedCrack, toughness: Array) -> Array:
        # Unlike the toughness that is needed, this does not jump at the cut-off.
        Lr, Kr = self.point(crack, toughness)
        allowed = np.maximum(self.allowed(Lr, crack.strength), 1 / LARGEST)
        return floats(-np.log(np.maximum(Kr / allowed, Lr / cut_off(crack.strength)) + TINY))

    def toughness_needed(self, crack: LoadedCrack) -> Array:
        Lr, K, rho = Demand.of(crack).under(crack.stress)
        room = self.allowed(Lr, crack.strength) - rho
        needed = np.where(room > 0, K / np.maximum(room, 1 / LARGEST), np.inf).max(axis=0)
        return np.where(Lr < cut_off(crack.strength), needed, np.inf)

    def progress(self, crack: LoadedCrack) -> Array:
        """Return L_r."""
        return floats(crack.stress * Demand.of(crack).Lr_per_load)

    def knots(self, strength: Strength) -> Array:
        return np.append([FULL_RHO, 1.0, NO_RHO], cut_off(strength))

    def mode(self, crack: LoadedCrack) -> str:
        Lr = self.progress(crack).item()
        if Lr >= cut_off(crack.strength):
            return "plastic collapse"
        return "fracture after yielding" if Lr >= 1 else "fracture"

    def residual_strength(self, crack: LoadedCrack, toughness: Array) -> Array:
        """Return the stress at which a rising load first takes each crack out of the diagram."""
        demand = Demand.of(crack)
        K_mat = np.maximum(toughness, 1 / LARGEST)
        slope = demand.K_per_load / (demand.Lr_per_load * K_mat)
        terms = (slope, demand.secondary_K / K_mat, demand.full_rho, *self.constants(crack.strength))
        last, *lines = np.broadcast_arrays(cut_off(crack.strength), *terms)

        ends = np.stack([np.minimum(end, last) for end in SMOOTH_BETWEEN])
        outside = self._excess(ends, *lines) >= 0
        first_outside = outside.argmax(axis=0)
        Lr = np.where(outside[0], 0.0, last)
        crosses = first_outside > 0
        low, high = (np.take_along_axis(ends, end[None], axis=0)[0] for end in (first_outside - 1, first_outside))
        Lr[crosses] = root(self._excess, low[crosses], high[crosses], *(line[crosses] for line in lines))
        return floats(Lr.min(axis=0) / demand.Lr_per_load)

    def _excess(self, Lr: Array, slope: Array, unloaded: Array, rho: Array, *constants: Array) -> Array:
        """Return K_r − f for a tip whose K / K_mat rises from `unloaded`, with a `slope` against L_r."""
        return floats(unloaded + slope * Lr + rho * share_of_rho(Lr) - self.curve(Lr, *constants))
