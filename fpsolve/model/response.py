"""The part as one function of its crack's state.

The state is the depth a and the surface length c. A through crack has a = c, and a crack that has broken through has
a equal to the wall. Whatever integrates a crack or counts its failures asks this function, and knows no law, geometry
or criterion.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from fpsolve.core.distributions import median
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.model.choices import with_values
from fpsolve.model.criteria.base import STRESSES, LoadedCrack, ToughnessCriterion
from fpsolve.model.criteria.diagram import Diagram
from fpsolve.model.geometries.base import SAME_LENGTH
from fpsolve.model.geometries.two_tips import TwoTips
from fpsolve.model.mechanics import Tip
from fpsolve.model.part import LIMIT, TOUGHNESS, Part

SHORT_OF_THE_END = 1e-7
"""The rate may be infinite at the edge of the part, so a crack has failed when it is within this share of it."""

SLOPE_STEP = 1.001
"""The slope of κ is taken over this factor in the length: far above rounding, and within a block's own growth."""

HUGE = 1e50
"""This stands for a κ or a rate at which a formula has no meaning. Such a crack fails at once."""

Inputs = Mapping[str, Any]
"""Values for random inputs, by their dotted keys: a number each, or an array with one for each crack."""


class Response(NamedTuple):
    """What becomes of some cracks. Each field has their shape, and `rates` has a first axis for the two tips."""

    rates: Array
    """da/dt and dc/dt."""
    noise: Array
    """ε = ω/λ of the measured tip: the variance that the crack's passage time gains in a unit of time."""
    margin: Array
    """The least of the part's margins against each kind of failure. It has failed where that is 0 or less."""
    hazard: Array
    """The rate at which overloads break it."""


class PartFunction:
    """The growth and the failure of cracks in one phase of a part's service.

    Each method takes the depths `a` and the surface lengths `c` as arrays shaped (..., crack).

    Parameters
    ----------
    part : Part
    phase : int
        The number of the phase, from 0.
    values : mapping of dotted key to float or (crack,) array, optional
        Inputs that are not among them are at their medians.
    most_levels : int, optional
        A longer spectrum has like levels merged wherever that saves work.
    """

    def __init__(
        self, part: Part, phase: int = 0, values: Inputs | None = None, most_levels: int | None = None
    ) -> None:
        self.part = part
        self._phase = phase
        self._values = values or {}
        self._most_levels = most_levels
        scale = part.scatter.inputs.get("loading.scale")
        self._load = self._values.get("loading.scale", scale.median) / scale.median if scale else 1.0
        self.mechanics = part.phases[phase].mechanics.with_values(self._values, self._load, most_levels)
        self.geometry = self.mechanics.geometry
        self._fracture = part.phases[phase].fracture
        fields = {key: value for key, value in self._values.items() if key != TOUGHNESS}
        self.criterion = with_values(self._fracture.criterion, "fracture", fields)
        self.strength = with_values(part.strength, "material", self._values)
        self._residual = part.residual and with_values(part.residual, "residual", self._values)

    def __getitem__(self, cracks: Array) -> "PartFunction":
        """Return the function for some of its cracks."""
        if not self._values:
            return self
        values = {key: value[cracks] if np.ndim(value) else value for key, value in self._values.items()}
        return PartFunction(self.part, self._phase, values, self._most_levels)

    def __call__(self, a: Array, c: Array) -> Response:
        intensities = self._meaningful_intensities(a, c)
        crack = self._loaded(intensities, a, c)
        rates, noise = self._growth(intensities, crack.residual_K, a, c)
        return Response(rates, noise, self._margin(crack), self._hazard(crack))

    def growth(self, a: Array, c: Array) -> tuple[Array, Array]:
        """Return the `rates` and the `noise` of the response alone."""
        return self._growth(self._meaningful_intensities(a, c), self.residual_K(a, c), a, c)

    def margin(self, a: Array, c: Array) -> Array:
        return self._margin(self.loaded(a, c))

    def hazard(self, a: Array, c: Array) -> Array:
        return self._hazard(self.loaded(a, c))

    def loaded(self, a: Array, c: Array) -> LoadedCrack:
        """Return the cracks as a criterion sees them, under the stress that the part must always carry."""
        return self._loaded(self._meaningful_intensities(a, c), a, c)

    def fracture_margin(self, a: Array, c: Array) -> Array:
        """Return the criterion's margin alone."""
        return self.criterion.margin(self.loaded(a, c), self._toughness)

    def residual_strength(self, a: Array, c: Array) -> Array:
        return self.criterion.residual_strength(self.loaded(a, c), self._toughness)

    def on_diagram(self, a: Array, c: Array, stress: float) -> tuple[Array, Array]:
        """Return L_r and K_r under a stress."""
        if not isinstance(self.criterion, Diagram):
            raise TypeError("this criterion has no diagram")
        return self.criterion.point(self.loaded(a, c)._replace(stress=stress), self._toughness)

    def failure_mode(self, a: Array, c: Array) -> str:
        """Name the way in which one crack has failed: the first end that it is past, or else the nearest."""
        crack = self.loaded(a, c)
        margins = [(mode, -np.log(used + TINY)) for mode, used in self._shares_used(crack)]
        if self.carried_stress:
            margins.append((self.criterion.mode(crack), self.criterion.margin(crack, self._toughness)))
        return min(margins, key=lambda named: max(named[1].item(), 0.0))[0]

    def holds_once_through(self, c: Array, stress: float) -> bool:
        """Return whether the part would carry a stress if one crack of the surface length c were a through crack."""
        through = PartFunction(replace(self.part, by_depth=False), self._phase, self._values)
        crack = through.loaded(np.full(c.shape, through.wall), c)._replace(stress=stress)
        ends = [end for end in self.mechanics.law_ends if end.bound.failure]
        stable = all(end.share_reached(crack.intensities, crack.residual_K) < 1 for end in ends)
        return stable and bool(self.criterion.margin(crack, self._toughness) > 0)

    def demand(self, key: str, a: Array, c: Array) -> Array:
        """Return the least limit or toughness, as the key says, with which the part bears each crack."""
        if key == LIMIT:
            return self.measured(a, c)
        if not isinstance(self.criterion, ToughnessCriterion):
            raise TypeError("this criterion has no toughness")
        return floats(np.minimum(self.criterion.toughness_needed(self.loaded(a, c)), HUGE))

    def intensities(self, a: Array, c: Array) -> Array:
        """Return κ at each tip, on a new first axis: the a tip, then the c tip. K is the load times κ."""
        if not isinstance(self.geometry, TwoTips):
            return self.geometry.intensity(c)[None]
        through = a >= self.wall
        if not through.any():
            return self.geometry.tips(a, c)
        of_through_crack = np.stack([np.zeros(through.shape), self.geometry.intensity(c)])
        if through.all():
            return of_through_crack
        return np.where(through, of_through_crack, self.geometry.tips(a, c))

    def residual_K(self, a: Array, c: Array) -> Array | float:
        """Return the K of the residual stress at each tip, shaped as `intensities` is, or 0 if there is none."""
        if self._residual is None:
            return 0.0
        if not isinstance(self.geometry, TwoTips):
            return self._residual.through(self.geometry, c)[None]
        through = a >= self.wall
        if not through.any():
            return self._residual.tips(self.geometry, a, c)
        of_through_crack = np.stack([np.zeros(through.shape), self._residual.through(self.geometry, c)])
        if through.all():
            return of_through_crack
        return np.where(through, of_through_crack, self._residual.tips(self.geometry, a, c))

    def in_range(self, a: Array, c: Array) -> Array:
        """Return whether each crack is in the range of the geometry's formula."""
        if not isinstance(self.geometry, TwoTips):
            return self.geometry.holds(c)
        return np.where(a >= self.wall, self.geometry.holds(c), self.geometry.holds_for(a, c))

    def flaw(self, size: Array) -> tuple[Array, Array]:
        """Return a and c of new flaws whose measured length is `size`."""
        aspect = self._values.get("crack.aspect", self.part.aspect)
        if self.part.by_depth:
            return size, size / aspect
        depth = size * aspect
        return np.where(depth < self.wall * (1 - SAME_LENGTH), depth, self.wall), size

    def measured(self, a: Array, c: Array) -> Array:
        """Return whichever of two arrays belongs to the tip at which lengths are measured."""
        return a if self.part.by_depth else c

    @cached_property
    def wall(self) -> Array | float:
        """The depth from which the crack goes on as a through crack. It is infinite if the crack never does."""
        goes_through = isinstance(self.geometry, TwoTips) and not self.part.by_depth
        return self._deepest if goes_through else np.inf

    @cached_property
    def carried_stress(self) -> float:
        """The stress that the part must always carry, or 0 if only overloads test the criterion.

        A criterion that is not about toughness may fail a long crack under any load. That is a limit, and not a rate.
        """
        fails_unloaded = self._fracture.overloaded and not isinstance(self.criterion, ToughnessCriterion)
        return self._fracture.stress or (STRESSES[0] if fails_unloaded else 0.0)

    @cached_property
    def _deepest(self) -> Array | float:
        return self.geometry.deepest if isinstance(self.geometry, TwoTips) else np.inf

    @cached_property
    def _edge(self) -> Array:
        """The c at which the crack has reached the edge of the part."""
        _, longest = self.mechanics.lengths_covered
        return floats(np.maximum(longest.length * (1 - SHORT_OF_THE_END), 1 / HUGE))

    @cached_property
    def _limit(self) -> Array:
        return floats(self._values[LIMIT] if LIMIT in self._values else median(self.part.limit))

    @cached_property
    def _toughness(self) -> Array:
        return floats(self._values[TOUGHNESS] if TOUGHNESS in self._values else median(self._fracture.toughness))

    def _meaningful_intensities(self, a: Array, c: Array) -> Array:
        """Return κ for a rare sample or a trial step too, which may be where a formula is negative or has no value."""
        with np.errstate(invalid="ignore"):
            return floats(np.maximum(np.fmin(self.intensities(a, c), HUGE), 0.0))

    def _loaded(self, intensities: Array, a: Array, c: Array) -> LoadedCrack:
        residual, length = self.residual_K(a, c), self.measured(a, c)
        stress = self.carried_stress
        return LoadedCrack(stress, intensities, residual, length, a, c, self.geometry, self.strength, self.wall)

    def tips(self, intensities: Array, residual_K: Array | float, a: Array, c: Array) -> list[Tip]:
        """Return each tip as the mechanics see it, from κ and the residual K at all of them."""
        count = len(intensities)
        residuals = np.broadcast_to(residual_K, intensities.shape) if np.ndim(residual_K) else np.zeros(count)
        slopes = np.zeros(count)
        if self.mechanics.interaction:
            # A crack that has broken through stays so.
            shorter = np.where(a >= self.wall, a, a / SLOPE_STEP), c / SLOPE_STEP
            ratios = (intensities + TINY) / (self._meaningful_intensities(*shorter) + TINY)
            slopes = np.log(ratios) / np.log(SLOPE_STEP)
        return [Tip(*fields) for fields in zip(intensities, (a, c)[-count:], residuals, slopes, strict=True)]

    def _growth(self, intensities: Array, residual_K: Array | float, a: Array, c: Array) -> tuple[Array, Array]:
        with np.errstate(over="ignore", invalid="ignore"):
            tips = self.tips(intensities, residual_K, a, c)
            if len(tips) == 1:
                growth, omega = self.mechanics.per_cycle(tips[0])
                growths = [growth, growth]
            else:
                growths, omega = self._growth_of_two_tips(*tips)
        cycle_rate = self.mechanics.cycle_rate
        return np.fmin(growths, HUGE) * cycle_rate, omega / cycle_rate

    def _growth_of_two_tips(self, at_depth: Tip, at_surface: Tip) -> tuple[list[Array], Array]:
        """Return the growth of a and of c in a cycle, and the noise ω of the measured one."""
        through = at_depth.length >= self.wall
        if through.all():
            growth, omega = self.mechanics.per_cycle(at_surface)
            return [np.zeros(growth.shape), growth], omega
        growth_a, omega_a = self.mechanics.per_cycle(at_depth)
        of_c = self.mechanics.per_cycle_at_surface(at_surface)
        if through.any():
            of_c = tuple(np.where(through, self.mechanics.per_cycle(at_surface), of_c))
        growth_c, omega_c = of_c
        return [growth_a * ~through, growth_c], self.measured(omega_a, omega_c)

    def _shares_used(self, crack: LoadedCrack) -> Iterator[tuple[str, Array]]:
        """Yield each end of a crack but the criterion's, with the share of the way to it that the cracks have come."""
        if self.part.two_tips and self.part.by_depth:
            yield "breakthrough", crack.a / self._deepest
        yield "the limit", crack.length / np.minimum(self._limit, self.part.profile_end)
        yield "severance", crack.c / self._edge
        for end in self.mechanics.law_ends:
            yield "unstable growth", end.share_reached(crack.intensities, crack.residual_K)

    def _margin(self, crack: LoadedCrack) -> Array:
        used = reduce(np.maximum, (share for _, share in self._shares_used(crack)))
        margin = floats(-np.log(used + TINY))
        if self.carried_stress:
            margin = np.minimum(margin, self.criterion.margin(crack, self._toughness))
        return margin

    def _hazard(self, crack: LoadedCrack) -> Array:
        if self._fracture.overloads is None:
            return np.zeros(crack.intensity.shape)
        strength = self.criterion.residual_strength(crack, self._toughness)
        rate = self._fracture.overloads(strength / self._load if self._fracture.by_loading else strength)
        if isinstance(self.criterion, ToughnessCriterion):
            return rate
        # A crack that can carry no load has failed by its margin. A rate there would leak into the step before it.
        return np.where(strength > 2 * STRESSES[0], rate, 0.0)
