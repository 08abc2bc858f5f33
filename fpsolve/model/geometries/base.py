"""What a geometry gives: the stress intensity per unit of stress, κ(l) = M_k(l/b) √(π l).

A random number reaches a geometry as an array, with a value for each crack, so a formula must use only what broadcasts.
"""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.model.choices import NOT_A_KEY, Choice, Positive
from fpsolve.model.profile import StressProfile

LONGEST = 1e12
"""No length is followed past this, in any unit."""
SAME_LENGTH = 1e-9
"""Lengths within this share of each other are one, but for rounding."""


@dataclass(frozen=True)
class Bound:
    """An end of the lengths that the model covers. Past a `failure` the part has broken."""

    length: float
    cause: str = ""
    failure: bool = False
    remedy: str = ""
    """The key that lets a case go past it."""
    extent: str = "table"
    """The thing that would have to be extended: a table, a function or a profile."""

    @property
    def way_out(self) -> str:
        return f"set {self.remedy}, " if self.remedy else ""


@dataclass(frozen=True, kw_only=True)
class Geometry(Choice):
    """A cracked body. Its fields are keys of [geometry]."""

    width: Positive
    """The width b."""
    scale: Positive = 1.0
    """A multiplier of K, for the error of the formula."""
    force: float = field(default=1.0, metadata=NOT_A_KEY)
    """The case's unit of force, in its unit of stress times its unit of length squared."""
    takes_force: ClassVar[bool] = False
    """Whether the loading is a force, and κ is K per unit of it."""
    valid: ClassVar[str] = ""
    """The range of the formula, in words."""
    collapse: ClassVar[str] = ""
    """What its reference stress is, in words. It is empty if there is none."""
    takes_pressure: ClassVar[bool] = False
    """Whether the loading is a pressure, and κ is K per unit of it."""

    @abstractmethod
    def formula(self, length: Array) -> Array:
        """Return κ, which is K per unit of stress, for an array of lengths between the bounds."""

    @property
    def takes_residual(self) -> Literal["none", "uniform", "profile"]:
        """The kind of residual stress whose K is known."""
        return "none"

    def residual_formula(self, profile: StressProfile, length: Array) -> Array:
        """Return the K of a stress in the uncracked part. No bending, weld or pin of the loading multiplies it."""
        raise TypeError("this geometry has no weight function")

    @property
    def shortest(self) -> Bound:
        return Bound(0.0)

    @property
    def longest(self) -> Bound:
        return Bound(np.minimum(self.width, LONGEST), "the edge of the part", failure=True)

    @property
    def knots(self) -> Array:
        """The lengths at which κ jumps or bends."""
        return np.empty(0)

    @property
    def smooth(self) -> bool:
        return not len(self.knots)

    def holds(self, length: Array) -> Array:
        """Return whether each length is in the formula's range."""
        return np.ones(length.shape, dtype=bool)

    def reference(self, length: Array) -> Array:
        """Return the reference stress σ_ref per unit of load, if the geometry names one in `collapse`."""
        raise TypeError("this geometry has no reference stress")

    def intensity(self, length: ArrayLike) -> Array:
        """Return κ. Callers check the range, and the far tails of a density that stray past it get the end value."""
        inside = np.clip(floats(length), self.shortest.length, self.longest.length * (1 - NEARLY))
        return self.scale * self.formula(inside)
