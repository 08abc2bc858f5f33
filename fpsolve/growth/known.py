"""The part along the path of one known crack, in its first phase, as a function of the measured length.

One crack has one path, so nothing is approximated by naming its state by that length. A through crack needs no
integrating. Before its start and past its end, a crack with two tips keeps the shape that it has there.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from fpsolve.core.distributions import Fixed, Mapped, Quantiles, at_score, is_random, median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import NEARLY, TINY, Array, floats
from fpsolve.core.roots import PRECISION, last_allowed, root
from fpsolve.growth.integrator import AGE, LOG_A, LOG_C
from fpsolve.growth.trajectory import Trajectory
from fpsolve.model.fracture import UNBREAKABLE
from fpsolve.model.geometries.base import SAME_LENGTH, Bound
from fpsolve.model.geometries.two_tips import TwoTips
from fpsolve.model.laws.base import RateLaw
from fpsolve.model.mechanics import GrowthByLaw, LawEnd
from fpsolve.model.part import LIMIT, NO_LIMIT, TOUGHNESS, Part
from fpsolve.model.response import SHORT_OF_THE_END, Inputs, PartFunction

FAR = 5.5
"""Random lengths and toughnesses are followed to this normal score, beyond which lies 2e-8 of them."""

COVERED = 4.75
"""A table must cover the flaws down to this normal score, below which lies 1e-6 of them."""

UNHEARD_OF = 7.5
"""Beyond this normal score lies 3e-14 of a distribution: less than any probability that is reported."""

PRECISE, ROUGH = 1e-7, 1e-5
"""The path of two tips is integrated to the first of these for a probability, and to the second for a check."""

SHORTEST = 1e-15
"""No length is followed below this, in any unit."""

SAMPLES = 4000
"""A quantity is sampled at so many lengths, about 2% apart, to bracket where it first reaches a value."""

BROKEN = 60.0
"""This cumulative hazard leaves 1e-26 of the parts whole."""

SEARCH_RANGE = 1e8
"""The length with that hazard is sought up to this multiple of the flaw."""

WELL_BELOW = 1e-3
"""A part that is too weak for its flaw has a permissible length below it: down to this share of it."""


@dataclass(frozen=True)
class KnownCrack:
    """The median flaw of a part, with its other inputs at their medians or at some `values`."""

    part: Part
    tolerance: float = PRECISE
    values: Inputs = field(default_factory=dict)

    @cached_property
    def function(self) -> PartFunction:
        return PartFunction(self.part, 0, self.values)

    @property
    def start(self) -> float:
        return median(self.part.initial)

    @property
    def cycle_rate(self) -> float:
        return self.part.mechanics.cycle_rate

    @property
    def ito(self) -> bool:
        return self.part.mechanics.ito

    @property
    def smooth(self) -> bool:
        """Whether the growth has no kink or jump. The two branches of an ellipse's formula do not quite meet."""
        return self.part.mechanics.smooth and not self.part.two_tips and self.part.profile_end == np.inf

    @property
    def knots(self) -> Array:
        """The lengths at which the growth is known to jump or bend."""
        if self.part.two_tips:
            return floats([self._through_from])
        knots, residual = self.function.mechanics.knots, self.part.residual
        return np.union1d(knots, residual.profile.depths[1:]) if residual else knots

    def with_law(self, law: RateLaw) -> "KnownCrack":
        if not isinstance(mechanics := self.part.mechanics, GrowthByLaw):
            raise TypeError("a curve has no law of rates")
        return replace(self, part=replace(self.part, mechanics=mechanics.with_law(law)))

    def state(self, lengths: ArrayLike) -> tuple[Array, Array]:
        """Return a and c when the crack has each measured length."""
        lengths = floats(lengths)
        if self._starts_through:
            return np.full(lengths.shape, self.function.wall), lengths
        if not self.part.two_tips or (lengths <= self.start).all():
            return self.function.flaw(lengths)
        logs = np.clip(np.log(np.maximum(lengths, TINY)), *self._log_aspect.x[[0, -1]])
        aspect = np.exp(self._log_aspect(logs))
        if self.part.by_depth:
            return lengths, lengths / aspect
        wall = self.function.wall
        depths = np.minimum(lengths * aspect, wall * (1 - NEARLY))
        return np.where(lengths < self._through_from, depths, wall), lengths

    def intensity(self, lengths: ArrayLike) -> Array:
        """Return κ at the worse tip."""
        return floats(self.function.intensities(*self.state(lengths)).max(axis=0))

    def per_cycle(self, lengths: Array) -> tuple[Array, Array]:
        """Return the mean growth g of the measured length in a cycle, and its noise ω."""
        rates, noise = self.function.growth(*self.state(lengths))
        if not rates.all() and (negative := self.intensity(lengths) < 0).any():
            raise InputError(f"the geometry factor is negative at length {lengths[negative][0]:g}; correct it")
        return self.function.measured(*rates) / self.cycle_rate, noise * self.cycle_rate

    def hazard(self, lengths: Array) -> Array:
        """Return the rate of fracture by overloads. It is held from where the part can carry no load at all."""
        return self.function.hazard(*self.state(np.minimum(lengths, self._collapse * (1 - SHORT_OF_THE_END))))

    def time_to(self, length: float) -> float:
        """Return the time at which the integrator had a crack with two tips reach a length."""
        points = self._trajectory.points
        return float(np.interp(np.log(length), self.function.measured(points[LOG_A], points[LOG_C]), points[AGE]))

    @cached_property
    def shortest(self) -> Bound:
        """The length from which the geometry and the law are known."""
        bounds = [self.function.mechanics.lengths_covered[0]]
        if self._shortest_with_value > max(bounds[0].length, SHORTEST):
            cause = "the function of geometry.factor or fracture.criterion starts"
            bounds.append(Bound(self._shortest_with_value, cause, extent="function"))
        for intensity, bound in self.function.mechanics.law_starts:
            if intensity > self.intensity(max(bounds[0].length, self._shortest_with_value)):
                bounds.append(replace(bound, length=float(self._first_length(self.intensity, intensity))))
        return max(bounds, key=lambda bound: bound.length)

    @cached_property
    def longest(self) -> Bound:
        """The length at which the part, the geometry or the law ends."""
        bounds = [self._end_of_geometry]
        for end in self.function.mechanics.law_ends:
            bounds.append(replace(end.bound, length=float(self._first_length(partial(self._share_of, end), 1.0))))
        return min(bounds, key=lambda bound: bound.length)

    @property
    def limit(self) -> Quantiles:
        """The length at which the part has failed, whichever of its causes comes first."""
        if self.unlimited:
            return Fixed(self._certain_fracture)
        causes = self.part.limit, self._permissible_length
        fixed = [median(cause) for cause in causes if not is_random(cause)]
        first_fixed = min([self._failure_at_the_end, *fixed])
        for cause in filter(is_random, causes):  # At most one is.
            return Mapped(cause, floats, floats, first_fixed)
        return Fixed(first_fixed)

    @property
    def unlimited(self) -> bool:
        """Whether parts fail only by overloads, and `limit` stands for a length that none outlives."""
        fracture = self.part.fracture
        by_overloads = fracture.overloaded and not fracture.stress and self.part.limit == NO_LIMIT
        return by_overloads and self._certain_fracture < min(self._failure_at_the_end, self._collapse)

    def require(self, name: str, shortest: float, longest: float) -> None:
        """Refuse lengths that a table does not cover."""
        if shortest < (start := self.shortest).length * (1 - SAME_LENGTH):
            raise InputError(
                f"{name} goes down to {shortest:g}, but {start.cause} at {start.length:g}; "
                f"extend the {start.extent}, {start.way_out}or start from a longer crack"
            )
        if longest > (end := self.longest).length * (1 + SAME_LENGTH) and not end.failure:
            raise InputError(
                f"{name} goes up to {longest:g}, but {end.cause} at {end.length:g}; "
                f"extend the {end.extent}, {end.way_out}or set crack.limit within it"
            )

    def require_covered(self) -> None:
        """Refuse a part whose flaws or whose limit lie outside its tables."""
        highest, end = float(at_score(self.limit, FAR)), self.longest
        if not np.isfinite(highest):
            raise InputError(
                f"the part does not break before {end.cause} at {end.length:g}; "
                f"extend the {end.extent}, {end.way_out}or set crack.limit within it"
            )
        self.require("the limit", highest, highest)
        for name, flaw in self.part.flaws.items():
            self.require(name, max(float(at_score(flaw, -COVERED)), 0.0), 0.0)

    def longest_path(self, flaw: float) -> Trajectory:
        """Return the path of a flaw up to failure, in a part whose limit and toughness are as high as they come."""
        highest = {LIMIT: at_score(self.part.limit, FAR), TOUGHNESS: at_score(self.part.fracture.toughness, FAR)}
        return Trajectory.of(replace(self.part, later=()), flaw, self.tolerance, {**self.values, **highest})

    @cached_property
    def _trajectory(self) -> Trajectory:
        """The path of the crack. It goes on past the limit and past fracture, as the density of a single solve does."""
        unbroken = replace(self.part, limit=NO_LIMIT, fracture=UNBREAKABLE, later=())
        try:
            return Trajectory.of(unbroken, self.start, self.tolerance, self.values)
        except InputError:  # A user's law need not have a value past failure. If it has none before, this raises too.
            return self.longest_path(self.start)

    @cached_property
    def _log_aspect(self) -> PchipInterpolator:
        """The shape ln(a/c) against ln l."""
        log_a, log_c, _ = self._trajectory.points
        logs = self.function.measured(log_a, log_c)
        rising = np.diff(np.maximum.accumulate(logs), prepend=-np.inf) > NEARLY
        logs, aspects = logs[rising], (log_a - log_c)[rising]
        return PchipInterpolator(np.append(logs, logs[-1] + 1), np.append(aspects, aspects[-1]))

    @cached_property
    def _starts_through(self) -> bool:
        return bool(self.function.flaw(floats(self.start))[0] >= self.function.wall)

    @cached_property
    def _through_from(self) -> float:
        when = self._trajectory.breakthrough
        return float(self._trajectory.at(floats(when))[1]) if when < np.inf else np.inf

    @cached_property
    def _end_of_geometry(self) -> Bound:
        """The length at which the body ends, or before that the profile of its residual stress."""
        if self.part.profile_end < self._end_of_body.length * (1 - SAME_LENGTH):
            return Bound(self.part.profile_end, "residual.stress ends", extent="profile")
        return self._end_of_body

    @cached_property
    def _end_of_body(self) -> Bound:
        geometry, end = self.function.geometry, self.function.mechanics.lengths_covered[1]
        if not (isinstance(geometry, TwoTips) and self.part.by_depth):
            return end
        through = Bound(geometry.deepest, "breakthrough", failure=True)
        at_edge = _first_reaching(
            lambda lengths: self.state(lengths)[1], end.length, self._lengths_up_to(through.length)
        )
        return min(through, replace(end, length=float(at_edge)), key=lambda bound: bound.length)

    @property
    def _failure_at_the_end(self) -> float:
        return self.longest.length * (1 - SHORT_OF_THE_END) if self.longest.failure else np.inf

    @cached_property
    def _permissible_length(self) -> Quantiles:
        """The first length at which the part cannot bear the fixed stress."""
        toughness = self.part.fracture.toughness
        if not self.function.carried_stress:
            return NO_LIMIT
        lengths = self._lengths_up_to(self._end_of_geometry.length, self.start * WELL_BELOW)

        def shortfall(at: Array) -> Array:
            return -self.function.fracture_margin(*self.state(at))

        if not is_random(toughness):
            return Fixed(float(_first_reaching(shortfall, 0.0, lengths)))

        def demand(at: Array) -> Array:
            return self.function.demand(TOUGHNESS, *self.state(at))

        knots = self._knots_of_criterion(lengths)
        lengths = np.union1d(lengths, knots)

        def length(value: Array) -> Array:
            return _first_reaching(demand, value, lengths)

        peaks = np.maximum.accumulate(demand(lengths))

        def survived(at: Array) -> Array:
            """Return the toughness that it takes to get this far, as K may have been higher on the way."""
            before = np.maximum(np.searchsorted(lengths, at) - 1, 0)
            return floats(np.maximum(demand(at), peaks[before]))

        return Mapped(toughness, length, survived, np.inf, tuple(knots))

    def _knots_of_criterion(self, lengths: Array) -> Array:
        """Return the lengths on both sides of each bend or jump of the criterion. The rising `lengths` bracket them."""
        criterion = self.function.criterion

        def progress(at: Array) -> Array:
            return criterion.progress(self.function.loaded(*self.state(at)))

        knots = _first_reaching(progress, criterion.knots(self.function.strength), lengths)
        return np.outer(knots[(knots > lengths[0]) & (knots < np.inf)], [1 - 2 * PRECISION, 1 + 2 * PRECISION]).ravel()

    @cached_property
    def _collapse(self) -> float:
        """The first length at which a part under overloads can carry no load at all, or infinity."""
        return np.inf if self.part.fracture.stress else median(self._permissible_length)

    @cached_property
    def _shortest_with_value(self) -> float:
        """The length down to which, from the flaw, the geometry and the criterion have values."""

        def has_value(lengths: Array) -> Array:
            crack = self.function.loaded(*self.state(lengths))
            return np.asarray(~np.isnan(self.intensity(lengths)) & self.function.criterion.has_value(crack))

        shortest = max(SHORTEST, self.function.geometry.shortest.length)
        if shortest >= self.start or has_value(floats([shortest])).all():
            return shortest
        return float(last_allowed(has_value, inside=np.log([self.start]), outside=np.log([shortest]))[0])

    @cached_property
    def _certain_fracture(self) -> float:
        """A length that not even the fastest and toughest part outlives, or infinity if there is none."""
        part, end = self.part, self.longest.length
        start = min(float(at_score(part.initial, UNHEARD_OF)), end / 2)
        lengths = np.geomspace(start, min(end, start * SEARCH_RANGE), SAMPLES)
        fastest = float(at_score(part.coefficient, UNHEARD_OF)) / median(part.coefficient)
        speeds = self.per_cycle(lengths)[0] * self.cycle_rate * fastest
        toughest = {**self.values, TOUGHNESS: at_score(part.fracture.toughness, FAR)}
        hazards = PartFunction(part, 0, toughest).hazard(*self.state(lengths))
        per_length = np.divide(hazards, speeds, out=np.zeros(len(lengths)), where=speeds > 0)
        broken = np.cumsum(per_length[:-1] * np.diff(lengths)) > BROKEN
        return float(lengths[np.argmax(broken) + 1]) if broken.any() else np.inf

    def _share_of(self, end: LawEnd, lengths: Array) -> Array:
        a, c = self.state(lengths)
        return end.share_reached(self.function.intensities(a, c), self.function.residual_K(a, c))

    def _first_length(self, quantity: Callable[[Array], Array], value: ArrayLike) -> Array:
        return _first_reaching(quantity, value, self._lengths_up_to(self._end_of_geometry.length))

    def _lengths_up_to(self, longest: float, shortest: float = SHORTEST) -> Array:
        """Return lengths at which to sample a quantity. They include both sides of each knot, where K may peak."""
        shortest = max(shortest, self._shortest_with_value)
        knots = np.append(self.knots, self.knots * (1 - SAME_LENGTH))
        return np.union1d(np.geomspace(shortest, longest, SAMPLES), knots[(knots > shortest) & (knots < longest)])


def _first_reaching(quantity: Callable[[Array], Array], value: ArrayLike, lengths: Array) -> Array:
    """Return the first length at which a quantity reaches each value, or infinity. Some rising `lengths` bracket it."""
    wanted = floats(value)
    after = np.searchsorted(np.maximum.accumulate(quantity(lengths)), wanted)
    first = np.where(after == 0, lengths[0], np.inf)
    between = (after > 0) & (after < len(lengths))
    low, high = lengths[after[between] - 1], lengths[after[between]]
    first[between] = root(lambda length, target: quantity(length) - target, low, high, wanted[between])
    return first
