"""One crack, growing at its mean rate through every phase of service."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.growth.integrator import AGE, LOG_A, LOG_C, Integrator, Steps
from fpsolve.model.part import Part
from fpsolve.model.response import Inputs, PartFunction

LONGEST_LIFE = 1e20
"""In cycles. A crack is followed no longer, and a longer life comes from a wrong unit."""

PARTS = 32
"""Each step is cut into so many, so that a path is straight between them to well within the integrator's error."""

MOST_LEVELS = 1000
"""A longer spectrum has like levels merged. That moves a rate by about 1e-5."""


def follow(part: Part, values: Inputs, sizes: Array, tolerance: float) -> Integrator:
    """Follow new flaws of some sizes from time 0, until each fails or has lasted the longest life."""
    a, c = PartFunction(part, 0, values).flaw(sizes)
    integrator = Integrator(floats([np.log(a), np.log(c), 0 * sizes]), tolerance)
    ends = [*(phase.start for phase in part.later), LONGEST_LIFE / part.mechanics.cycle_rate]
    for phase, end in enumerate(ends):
        integrator.follow(PartFunction(part, phase, values, MOST_LEVELS), phase, np.full(len(sizes), end))
    return integrator


def lives_of(part: Part, values: Inputs, sizes: Array, tolerance: float) -> Array:
    """Return the time in which each flaw fails, which is infinite if it never does."""
    integrator = follow(part, values, sizes, tolerance)
    return np.where(integrator.failed, integrator.state[AGE], np.inf)


@dataclass(frozen=True)
class Trajectory:
    """A crack's path up to its failure, or up to where it stops for good."""

    steps: Steps
    fails: bool
    wall: float

    @classmethod
    def of(cls, part: Part, size: float, tolerance: float, values: Inputs | None = None) -> "Trajectory":
        integrator = follow(part, values or {}, floats([size]), tolerance)
        steps, fails = integrator.steps, bool(integrator.failed[0])
        if not fails:
            # The step in which the crack is arrested ends at an age that means nothing.
            growing = np.flatnonzero(steps.rates.any(axis=1).all(axis=0))
            steps = steps.where(np.arange(growing[-1] + 1)) if len(growing) else _start_of(steps)
        return cls(steps, fails, float(PartFunction(part, 0, values).wall))

    @property
    def end(self) -> float:
        """The time of the last point."""
        return float(self.steps.states[1, AGE, -1])

    @property
    def life(self) -> float:
        return self.end if self.fails else np.inf

    @property
    def last_rate(self) -> float:
        """The mean of the rates of ln a and ln c at the last point."""
        return float(self.steps.rates[1, :, -1].mean())

    @cached_property
    def points(self) -> Array:
        """States that lie close together along the path, shaped (state, point)."""
        dense = self.steps.dense(PARTS)
        return np.column_stack([dense[..., :-1].reshape(3, -1), dense[:, -1, -1]])

    @property
    def breakthrough(self) -> float:
        """The time from which it is a through crack, which is infinite if it never becomes one."""
        ends = self.steps.states[1]
        return float(ends[AGE, ends[LOG_A] >= np.log(self.wall)].min(initial=np.inf))

    def at(self, times: Array) -> tuple[Array, Array]:
        """Return a and c at some times."""
        a, c = (np.exp(np.interp(times, self.points[AGE], self.points[tip])) for tip in (LOG_A, LOG_C))
        return np.where(times > self.breakthrough, self.wall, np.minimum(a, self.wall * (1 - NEARLY))), c


def _start_of(steps: Steps) -> Steps:
    first = steps.where(np.arange(1))
    return first._replace(states=first.states[[0, 0]], slopes=0 * first.slopes)
