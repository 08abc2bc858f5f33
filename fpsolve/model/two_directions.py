"""A crack that grows in two directions, reduced to one length along its path.

In any phase of service it moves along the path at that phase's rate of ln a + ln c. `shared_path` finds the path.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fpsolve.core.quadrature import NEARLY, TINY, Array
from fpsolve.model.flaws import Placement
from fpsolve.model.geometries.along_path import AlongPath
from fpsolve.model.growth import Growth
from fpsolve.model.laws.base import RateLaw
from fpsolve.model.mechanics import GrowthByLaw
from fpsolve.model.shape import Tips
from fpsolve.model.shared_path import SharedPath

STEEP = 1.0
"""The path has a knot where the logarithm of the rate changes by more than this from one point to the next."""


@dataclass(frozen=True)
class TwoDirections:
    """`plain` is the law and the loading, on the crack's own geometry."""

    plain: GrowthByLaw
    path: SharedPath
    """The same in every phase of service."""
    cycle_sum = None

    @property
    def law(self) -> RateLaw:
        return self.plain.law

    @property
    def cycle_rate(self) -> float:
        return self.plain.cycle_rate

    @property
    def geometry(self) -> AlongPath:
        return self.path.followed.geometry

    @cached_property
    def along(self) -> GrowthByLaw:
        """The growth that the worse tip would have, which knows where the law ends."""
        return replace(self.plain, geometry=self.geometry)

    @cached_property
    def growth(self) -> Growth:
        logs, rates = self._rates
        steep = np.abs(np.diff(np.log(rates + TINY))) > STEEP
        knots = np.concatenate(
            [np.exp(logs[[0]]), np.exp(logs[:-1][steep]), np.exp(logs[1:][steep]), self.geometry.knots]
        )
        return replace(self.along.growth, per_cycle=self.per_cycle, knots=np.unique(knots))

    @cached_property
    def _rates(self) -> tuple[Array, Array]:
        """ln l, and its rate in a cycle of this phase, in the law's unit."""
        geometry, logs, shares, _, last = self.path.followed
        rates = shares * self._tips.rates(*geometry.ellipse(np.exp(logs))).sum(axis=0)
        if last.phase.plain is self.plain:
            rates[logs >= self.path.logs(last.path)[last.path.rests > 0].min(initial=np.inf) - NEARLY] = 0.0
        return logs, rates

    def per_cycle(self, length: Array) -> tuple[Array, Array]:
        (logs, rates), (a, c) = self._rates, self.geometry.ellipse(length)
        mean, square = self._tips.growths(a, c)[:, self.path.tip]
        on_path = length * np.exp(np.interp(np.log(length), logs, np.log(rates + TINY)))
        # Between a point at rest and one that is not, the crack grows as at the second if a tip of its own does.
        edge = np.interp(np.log(length), logs, rates == 0) > 0
        if edge.any():
            nearest = np.interp(np.log(length), logs, rates) / np.interp(np.log(length), logs, (rates > 0) + TINY)
            on_path = np.where(edge, length * nearest * (self._tips.rates(a, c).sum(axis=0) > 0), on_path)
        growth = np.where(np.log(length) < logs[0] - NEARLY, mean, on_path)
        return growth * self.plain.rate_unit, self.plain.omega(mean, square)

    def with_law(self, law: RateLaw) -> "TwoDirections":
        """With this phase for the whole life, as in a fit."""
        plain = self.plain.with_law(law)
        return TwoDirections(plain, replace(self.path, phases=((0.0, plain),)))

    @property
    def placement(self) -> Placement:
        return self.path.followed.placement

    @cached_property
    def _tips(self) -> Tips:
        return self.path.tips_under(self.plain)
