"""Deterministic growth in time: cracks that grow at their mean rate through every phase of service."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.growth.integrator import AGE, LOG_A, LOG_C, Integrator, Steps
from fpsolve.model.part import Part
from fpsolve.model.response import Inputs, PartFunction

LONGEST_LIFE = 1e20
"""No crack is followed for more cycles than this. A longer life comes from a wrong unit."""

SUBSTEPS = 32
"""Each step is cut into this many, so that linear interpolation between them errs far less than the integrator."""

MOST_LEVELS = 1000
"""A spectrum with more levels than this has similar ones merged, which changes a growth rate by about 1e-5."""


def lives_of(part: Part, values: Inputs, sizes: Array, tolerance: float) -> Array:
    """Return the deterministic lives of some flaws.

    Parameters
    ----------
    part : Part
        The part, with all its phases of service.
    values : mapping of str to float or (crack,) array
        Values of random inputs, by their dotted keys. The other inputs are at their medians.
    sizes : (crack,) array
        The measured length of each flaw at time 0.
    tolerance : float
        The integrator's tolerance.

    Returns
    -------
    (crack,) array
        The time at which each flaw fails, or infinity if it never does.
    """
    integrator = _integrate(part, values, sizes, tolerance)
    return np.where(integrator.failed, integrator.state[AGE], np.inf)


def log_lengths_at(part: Part, sizes: Array, times: Array, tolerance: float) -> tuple[Array, Array]:
    """Return what has become of some flaws at some times, with the other inputs at their medians.

    Returns
    -------
    log_lengths : (time, crack) array
        The logarithm of the measured length. A crack that has failed keeps its last.
    lives : (crack,) array
        The time at which each fails, or infinity if that is over twice the last time.
    """
    integrator = _integrate(part, {}, sizes, tolerance, until=2 * times.max() or 1.0)
    steps = integrator.steps
    order = np.argsort(steps.crack, kind="stable")
    bounds = np.searchsorted(steps.crack[order], np.arange(len(sizes) + 1))
    log_lengths = np.tile(np.log(sizes), (len(times), 1))
    for crack in np.flatnonzero(np.diff(bounds)).tolist():
        points = steps.take(order[bounds[crack] : bounds[crack + 1]]).dense_output(SUBSTEPS).reshape(3, -1)
        log_lengths[:, crack] = np.interp(times, points[AGE], points[LOG_A if part.by_depth else LOG_C])
    return log_lengths, np.where(integrator.failed, integrator.state[AGE], np.inf)


@dataclass(frozen=True)
class Trajectory:
    """The path of one crack against time, up to its failure or its final arrest.

    Attributes
    ----------
    steps : Steps
        The integrator's steps.
    fails : bool
        Whether the last step ends in failure.
    wall : float
        The depth at which the crack becomes a through crack, or infinity.
    """

    steps: Steps
    fails: bool
    wall: float

    @classmethod
    def of(cls, part: Part, size: float, tolerance: float, values: Inputs | None = None) -> "Trajectory":
        """Follow one flaw from time 0. The arguments are those of `lives_of`, for a single size."""
        integrator = _integrate(part, values or {}, floats([size]), tolerance)
        fails = bool(integrator.failed[0])
        steps = integrator.steps if fails else _before_arrest(integrator.steps)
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
        """A (3, point) array of ln a, ln c and the time, close enough together for linear interpolation."""
        dense = self.steps.dense_output(SUBSTEPS)
        without_step_ends = dense[..., :-1].reshape(3, -1)
        return np.column_stack([without_step_ends, dense[:, -1, -1]])

    @property
    def breakthrough(self) -> float:
        """The time at which the crack becomes a through crack, or infinity if it never does."""
        ends = np.hstack([self.steps.states[0, :, :1], self.steps.states[1]])
        through = ends[LOG_A] >= np.log(self.wall)
        return float(ends[AGE, through].min(initial=np.inf))

    def at(self, times: Array) -> tuple[Array, Array]:
        """Return a and c at some times, each in the shape of `times`."""
        a, c = (np.exp(np.interp(times, self.points[AGE], self.points[tip])) for tip in (LOG_A, LOG_C))
        within_wall = np.minimum(a, self.wall * (1 - NEARLY))
        through = (times > self.breakthrough) | (self.breakthrough == 0)
        return np.where(through, self.wall, within_wall), c


def _integrate(part: Part, values: Inputs, sizes: Array, tolerance: float, until: float = np.inf) -> Integrator:
    """Follow flaws from time 0 until each has failed, or has lasted to `until` or for `LONGEST_LIFE`."""
    a, c = PartFunction(part, 0, values).flaw(sizes)
    integrator = Integrator(a, c, tolerance)
    phase_ends = [*(phase.start for phase in part.later), LONGEST_LIFE / part.mechanics.cycle_rate]
    for phase, end in enumerate(phase_ends):
        integrator.follow(PartFunction(part, phase, values, MOST_LEVELS), phase, np.full(len(sizes), min(end, until)))
        if end >= until:
            break
    return integrator


def _before_arrest(steps: Steps) -> Steps:
    """Drop one crack's steps from the one in which it is finally arrested, whose end is at an arbitrary age."""
    growing_at_both_ends = steps.rates.any(axis=1).all(axis=0)
    if growing_at_both_ends.any():
        last = np.flatnonzero(growing_at_both_ends)[-1]
        return steps.take(np.arange(last + 1))
    # A crack that never grows keeps one step of no length, at its start.
    first = steps.take(np.arange(1))
    return first._replace(states=first.states[[0, 0]], slopes=0 * first.slopes)
