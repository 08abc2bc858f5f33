"""The part as one function of its crack's state.

The state is the depth a and the surface length c. A through crack has a = c, and a crack that has broken through has
a equal to the wall. Whatever integrates a crack or counts its failures asks this function, and knows no law, geometry
or criterion.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fpsolve.core.distributions import median
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.model.geometries.base import SAME_LENGTH
from fpsolve.model.geometries.part_through import PartThrough
from fpsolve.model.part import LIMIT, TOUGHNESS, Part

SHORT_OF_THE_END = 1e-7
"""The rate may be infinite at the edge of the part, so a crack has failed when it is within this share of it."""

HUGE = 1e50
"""Stands for a κ or a rate at which a formula has no meaning. Such a crack fails at once."""

Inputs = Mapping[str, Any]
"""Values for random inputs, by their dotted keys: a number each, or an array with one for each crack."""


class Response(NamedTuple):
    """What becomes of some cracks. Each field has their shape, and `rates` has a first axis for the two tips."""

    rates: Array
    """da/dt and dc/dt."""
    noise: Array
    """ε = ω/λ of the measured tip: the variance that the crack's passage time gains in a unit of time."""
    margin: Array
    """The logarithm of what the part can bear over what it must. It has failed where that is 0 or less."""
    hazard: Array
    """The rate at which overloads break it."""


class PartFunction:
    """One phase of a part's service. Inputs that are not among the `values` are at their medians.

    If `most_levels` is given, a longer spectrum has like levels merged wherever that saves work.
    """

    def __init__(
        self, part: Part, phase: int = 0, values: Inputs | None = None, most_levels: int | None = None
    ) -> None:
        self.part, self._phase, self._values, self._most_levels = part, phase, values or {}, most_levels
        scale = part.scatter.inputs.get("loading.scale")
        self._load = self._values.get("loading.scale", scale.median) / scale.median if scale else 1.0
        self.mechanics = part.phases[phase].mechanics.with_values(self._values, self._load, most_levels)
        self.geometry = self.mechanics.geometry
        self._fracture = part.phases[phase].fracture

    def __getitem__(self, cracks: Array) -> "PartFunction":
        """Return the function for some of its cracks."""
        if not self._values:
            return self
        values = {key: value[cracks] if np.ndim(value) else value for key, value in self._values.items()}
        return PartFunction(self.part, self._phase, values, self._most_levels)

    def __call__(self, a: Array, c: Array) -> Response:
        intensities = self._meaningful_intensities(a, c)
        worst = intensities.max(axis=0)
        return Response(*self._growth(intensities, a, c), self._margin(worst, a, c), self._hazard(worst))

    def growth(self, a: Array, c: Array) -> tuple[Array, Array]:
        """Return the `rates` and the `noise` of the response alone."""
        return self._growth(self._meaningful_intensities(a, c), a, c)

    def margin(self, a: Array, c: Array) -> Array:
        return self._margin(self._meaningful_intensities(a, c).max(axis=0), a, c)

    def hazard(self, a: Array, c: Array) -> Array:
        return self._hazard(self._meaningful_intensities(a, c).max(axis=0))

    def demand(self, key: str, a: Array, c: Array) -> Array:
        """Return the least limit or toughness, as the key says, with which the part bears each crack."""
        if key == LIMIT:
            return self.measured(a, c)
        return self._fracture.toughness_needed(self._meaningful_intensities(a, c).max(axis=0))

    def intensities(self, a: Array, c: Array) -> Array:
        """Return κ at the a tip and at the c tip, on a new first axis. K_max and K_min are the loads times κ."""
        if not isinstance(self.geometry, PartThrough):
            return self.geometry.intensity(c)[None]
        through = a >= self.wall
        if not through.any():
            return self.geometry.tips(a, c)
        of_through_crack = np.stack([np.zeros(through.shape), self.geometry.intensity(c)])
        return of_through_crack if through.all() else np.where(through, of_through_crack, self.geometry.tips(a, c))

    def in_range(self, a: Array, c: Array) -> Array:
        """Return whether each crack is in the range of the geometry's formula."""
        if not isinstance(self.geometry, PartThrough):
            return self.geometry.holds(c)
        return np.where(a >= self.wall, self.geometry.holds(c), self.geometry.holds_for(a, c))

    def flaw(self, size: Array) -> tuple[Array, Array]:
        """Return a and c of new flaws whose measured length is `size`."""
        aspect = self._values.get("crack.aspect", self.part.aspect)
        return (
            (size, size / aspect)
            if self.part.by_depth
            else (np.where(size * aspect < self.wall * (1 - SAME_LENGTH), size * aspect, self.wall), size)
        )

    def measured(self, a: Array, c: Array) -> Array:
        return a if self.part.by_depth else c

    @cached_property
    def wall(self) -> Array | float:
        """The depth from which the crack goes on as a through crack. It is infinite if the crack never does."""
        return self.geometry.deepest if isinstance(self.geometry, PartThrough) and not self.part.by_depth else np.inf

    @cached_property
    def _edge(self) -> Array:
        return floats(np.maximum(self.mechanics.lengths_covered[1].length * (1 - SHORT_OF_THE_END), 1 / HUGE))

    @cached_property
    def _limit(self) -> Array:
        return floats(self._values[LIMIT] if LIMIT in self._values else median(self.part.limit))

    @cached_property
    def _toughness(self) -> Array:
        return floats(self._values[TOUGHNESS] if TOUGHNESS in self._values else median(self._fracture.toughness))

    def _meaningful_intensities(self, a: Array, c: Array) -> Array:
        """A rare sample, or a trial step past failure, may be where a formula is negative or has no value."""
        with np.errstate(invalid="ignore"):
            return floats(np.maximum(np.fmin(self.intensities(a, c), HUGE), 0.0))

    def _growth(self, intensities: Array, a: Array, c: Array) -> tuple[Array, Array]:
        mechanics, through = self.mechanics, a >= self.wall
        with np.errstate(over="ignore", invalid="ignore"):
            if len(intensities) == 1:
                growth, omega = mechanics.per_cycle(intensities[0], c)
                growths = [growth, growth]
            elif through.all():
                growth, omega = mechanics.per_cycle(intensities[1], c)
                growths = [np.zeros(growth.shape), growth]
            else:
                deep, surface = (
                    mechanics.per_cycle(intensities[0], a),
                    mechanics.per_cycle_at_surface(intensities[1], c),
                )
                if through.any():
                    surface = tuple(np.where(through, mechanics.per_cycle(intensities[1], c), surface))
                growths, omega = [deep[0] * ~through, surface[0]], self.measured(deep[1], surface[1])
        return np.fmin(growths, HUGE) * mechanics.cycle_rate, omega / mechanics.cycle_rate

    def _margin(self, intensity: Array, a: Array, c: Array) -> Array:
        used = np.maximum(c / self._edge, self.measured(a, c) / self._limit)
        if isinstance(self.geometry, PartThrough) and self.part.by_depth:
            used = np.maximum(used, a / self.geometry.deepest)
        for end in self.mechanics.law_ends:
            used = np.maximum(used, intensity / end.intensity)
        if self._fracture.stress:
            used = np.maximum(used, self._fracture.toughness_needed(intensity) / self._toughness)
        return floats(-np.log(used + TINY))

    def _hazard(self, intensity: Array) -> Array:
        return self._fracture.rate(self._toughness, intensity * (self._load if self._fracture.by_loading else 1.0))
