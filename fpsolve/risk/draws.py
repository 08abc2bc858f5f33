"""Rows whose growth is one curve at different speeds.

Multiplying C by c divides the damage z by c. The mean passage time is s = z/c + ∫ η dz + ε/2, with η and ε as in
`model.noise`; the last term is the delay of a crossing where the noise changes along the way.
Its variance grows at the rate ε (1 + c η)².
"""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.crack import Crack
from fpsolve.model.two_directions import TwoDirections


@dataclass(frozen=True)
class Draws:
    """Each array is a column, with a value for each row."""

    crack: Crack
    speed: Array
    toughness: Array
    limit: Array
    flaw: Array
    resting = np.zeros((1, 1))
    work = 0.0

    def place_of(self, size: float) -> Array:
        """The part's starts are placed already."""
        return floats([[size]])

    def flaw_at(self, lengths: Array) -> Array:
        return lengths

    def true_length(self, start: Array, place: Array) -> Array:
        mechanics = self.crack.part.mechanics
        return mechanics.placement.true_length(start, place) if isinstance(mechanics, TwoDirections) else place

    def passage(self, lengths: Array) -> Array:
        terms, z = self.crack.noise, self.crack.path.z(lengths)
        shift, noise = np.interp(z, terms.z, terms.shift), np.interp(z, terms.z, terms.epsilon)
        return floats(z / self.speed + shift + self.crack.part.growth.ito * noise / 2)

    def noise(self, lengths: Array) -> Array:
        terms, z = self.crack.noise, self.crack.path.z(np.sqrt(lengths[:, :-1] * lengths[:, 1:]))
        eta, noise = np.interp(z, terms.z, terms.eta), np.interp(z, terms.z, terms.epsilon)
        # Where η passes 1 the crack runs away within the noise's own time, and the expansion in η ends.
        return floats(noise * (1 + np.clip(self.speed * eta, -1, 1)) ** 2)

    def fracture_rate(self, lengths: Array) -> Array:
        return self.crack.fracture_rate(self.toughness, lengths)
