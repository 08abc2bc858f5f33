"""A geometry factor that is a Python function of the length. A case chooses it by giving one for `factor`."""

from dataclasses import dataclass, field

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.functions import Function, SampledCurve, logarithm
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import NOT_A_KEY, Positive
from fpsolve.model.geometries.base import Bound, Geometry

LENGTHS = (1e-9, 1e6)
"""The function is used between these lengths in mm, from below an atom to a kilometre, as far as it is positive."""
AT_THE_EDGE = 1e-9
"""A function that ends within this share of the width ends there, but for rounding."""


@dataclass(frozen=True)
class FactorCurve:
    """A function, with the lengths that it covers and those at which it jumps or bends."""

    function: Function
    shortest: float
    longest: float
    knots: Array

    @classmethod
    def of(cls, function: Function, millimetre: float, width: float) -> "FactorCurve":
        lowest, highest = floats(LENGTHS) * millimetre
        everywhere = SampledCurve(function, lowest, min(highest, max(width, 2 * lowest)))
        covered = everywhere.first_range(lambda values: (values > 0) & (values < np.inf))
        if covered is None:
            raise InputError("geometry.factor: the function gives no positive number at any length; correct it")
        return cls(function, covered.lowest, covered.highest, covered.kinks(logarithm))


@dataclass(frozen=True, kw_only=True)
class FactorFunction(Geometry):
    """M_k = f(l). A `width` says where the part ends."""

    curve: FactorCurve = field(metadata=NOT_A_KEY)
    width: Positive = np.inf

    def formula(self, length: Array) -> Array:
        factor = self.curve.function(np.clip(length, self.curve.shortest, self.curve.longest))
        return floats(factor * np.sqrt(np.pi * length))

    @property
    def knots(self) -> Array:
        return self.curve.knots

    @property
    def shortest(self) -> Bound:
        starts_late = self.curve.shortest > 2 * LENGTHS[0] * self.millimetre
        return Bound(self.curve.shortest * starts_late, "the function of geometry.factor starts", extent="function")

    @property
    def longest(self) -> Bound:
        if np.all(self.width <= self.curve.longest * (1 + AT_THE_EDGE)):
            return super().longest
        cause = "the function of geometry.factor stops being positive"
        return Bound(self.curve.longest, cause, remedy="geometry.width if the part ends there", extent="function")
