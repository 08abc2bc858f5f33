"""The failure assessment diagram of BS 7910, Option 1."""

from dataclasses import dataclass, field

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.model.choices import NOT_A_KEY
from fpsolve.model.criteria.diagram import Diagram
from fpsolve.model.strength import Strength

STRONGEST_WITH_PLATEAU = 946.0
"""The estimate of the plateau's length holds for yield strengths below so many MPa."""
LEAST_STIFFNESS = 10.0
"""No metal's modulus is under so many yield strengths. One in GPa, beside strengths in MPa, is."""


@dataclass(frozen=True, kw_only=True)
class Bs7910(Diagram):
    """Up to yield, f = (1 + L_r²/2)^−½ (0.3 + 0.7 exp(−μ L_r⁶)). From there, f = f(1) L_r^((N − 1) / 2N).

    With a yield plateau μ is 0, and the curve drops at L_r = 1.
    """

    name = "bs7910"
    source = "BS 7910 (2013), Option 1"
    needs = (*Diagram.needs, "modulus")

    plateau: bool = False
    megapascal: float = field(default=1.0, metadata=NOT_A_KEY)
    """One MPa in the case's unit of stress."""

    def constants(self, strength: Strength) -> tuple[Array, ...]:
        """Return μ, f(1) and the power of L_r past yield."""
        stiffness = floats(strength.modulus / strength.yield_strength)
        # A rare sample may have no hardening. Its cut-off is at most 1, so the power is never used.
        N = np.maximum(0.3 * (1 - strength.yield_strength / strength.tensile_strength), NEARLY)
        power = floats((N - 1) / (2 * N))
        if not self.plateau:
            mu = np.minimum(0.001 * stiffness, 0.6)
            return mu, _up_to_yield(floats(1.0), mu), power
        luders_strain = 0.0375 * np.maximum(1 - strength.yield_strength / (1000 * self.megapascal), 0.0)
        stretch = 1 + stiffness * luders_strain
        return floats(0.0), floats((stretch + 1 / (2 * stretch)) ** (-1 / 2)), power

    def curve(self, Lr: Array, *constants: Array) -> Array:
        mu, at_yield, power = constants
        return np.where(Lr < 1, _up_to_yield(Lr, mu), at_yield * np.maximum(Lr, 1.0) ** power)

    def require(self, strength: Strength) -> None:
        super().require(strength)
        if strength.modulus < LEAST_STIFFNESS * strength.yield_strength:
            raise InputError(
                f"material.modulus = {strength.modulus:g} is too small for a yield strength of "
                f"{strength.yield_strength:g}; give it in the case's unit of stress"
            )
        if self.plateau and strength.yield_strength >= STRONGEST_WITH_PLATEAU * self.megapascal:
            raise InputError(
                f"fracture.plateau needs a material.yield_strength below {STRONGEST_WITH_PLATEAU:g} MPa; "
                "remove it, as so strong a steel yields continuously"
            )


def _up_to_yield(Lr: Array, mu: Array) -> Array:
    return floats((0.3 + 0.7 * np.exp(-mu * Lr**6)) / np.sqrt(1 + Lr**2 / 2))
