"""What a failure criterion gives: whether a cracked part can carry a stress.

A random field reaches a criterion as an array, with a value for each crack, so a formula must use only what broadcasts.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from fpsolve.core.quadrature import LARGEST, TINY, Array, floats
from fpsolve.core.roots import last_allowed
from fpsolve.model.choices import Choice
from fpsolve.model.geometries.base import Geometry
from fpsolve.model.geometries.two_tips import TwoTips
from fpsolve.model.strength import Strength

STRESSES = (1e-9, 1e15)
"""The residual strength is sought between these, which hold that of any part in any unit from the pascal to the ksi."""


class LoadedCrack(NamedTuple):
    """Some cracks under a stress, in the case's units. The arrays broadcast against each other."""

    stress: Array | float
    """The remote stress, or the force on a specimen."""
    intensities: Array
    """κ, which is K per unit of stress, at each tip. The tips are its first axis."""
    residual_K: Array | float
    """The K of the residual stress at each tip, likewise, or 0 if there is none."""
    length: Array
    """The measured length."""
    a: Array
    c: Array
    """A through crack has a = c."""
    geometry: Geometry
    strength: Strength
    wall: Array | float = np.inf
    """A crack with two tips has become a through crack if its depth is this."""

    @property
    def reference_stress(self) -> Array:
        """σ_ref per unit of stress."""
        if not isinstance(self.geometry, TwoTips):
            return self.geometry.reference(self.c)
        within, through = self.geometry.reference_for(self.a, self.c), self.a >= self.wall
        return np.where(through, self.geometry.reference(self.c), within) if through.any() else within

    @property
    def intensity(self) -> Array:
        """κ at the tip where it is larger."""
        return floats(self.intensities.max(axis=0))

    @property
    def K(self) -> Array:
        """K at the worse tip, of the stress and the residual stress together. It is 0 for a crack that they shut."""
        tips = zip(*np.broadcast_arrays(self.intensities, self.residual_K), strict=True)
        return floats(reduce(np.maximum, (self.stress * intensity + residual for intensity, residual in tips), 0.0))


@dataclass(frozen=True, kw_only=True)
class Criterion(Choice):
    """A condition for failure. Its fields are keys of [fracture]."""

    @abstractmethod
    def margin(self, crack: LoadedCrack, toughness: Array) -> Array:
        """Return a number for each crack that is positive while the part holds, and 0 or less once it has failed.

        It must fall as the stress rises. Only a `ToughnessCriterion` is given a finite `toughness`.
        """

    def mode(self, crack: LoadedCrack) -> str:
        """Name the way in which one crack has failed."""
        return "the criterion"

    def progress(self, crack: LoadedCrack) -> Array:
        """Return the quantity in which `knots` are given."""
        return crack.length

    def knots(self, strength: Strength) -> Array:
        """Return the values of `progress` at which the criterion bends or jumps."""
        return np.empty(0)

    def has_value(self, crack: LoadedCrack) -> Array:
        """Return whether the criterion is known for each crack. One for which it is not counts as failed."""
        return np.ones(crack.intensity.shape, dtype=bool)

    def residual_strength(self, crack: LoadedCrack, toughness: Array) -> Array:
        """Return the largest stress that each crack can carry, by bisection of the margin."""

        def holds(stress: Array) -> Array:
            return self.margin(crack._replace(stress=stress), toughness) > 0

        lowest, highest = np.log(STRESSES)
        return last_allowed(holds, inside=np.full(crack.intensity.shape, lowest), outside=highest)


@dataclass(frozen=True, kw_only=True)
class ToughnessCriterion(Criterion):
    """A criterion that compares `fracture.toughness` with what the crack demands of it.

    The demand does not depend on the toughness, so one path of the crack serves every value of a random toughness.
    """

    @abstractmethod
    def toughness_needed(self, crack: LoadedCrack) -> Array:
        """Return the least toughness with which the part holds. It is infinite where none would do, as in collapse."""

    def mode(self, crack: LoadedCrack) -> str:
        return "fracture"

    def margin(self, crack: LoadedCrack, toughness: Array) -> Array:
        needed = np.minimum(self.toughness_needed(crack), LARGEST)
        return floats(-np.log(needed / toughness + TINY))
