"""What the tolerance means: a relative error in each tail, down to a floor, and in the flow through a limit.

A goal gives the scale of each error, so that an error over its scale is the tolerance that it meets.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from fpsolve.core.passage.base import FLOOR
from fpsolve.core.passage.curve import JUST_AFTER
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.pde.boundaries import ABSORBING
from fpsolve.pde.clock import Clock
from fpsolve.pde.frame import Frame
from fpsolve.pde.passes import Trial

LAX = 30.0
"""With a limit or an absorbing wall, other levels are held to this multiple of the tolerance."""

SURVIVING_FLOOR = 1e-3
"""The share that has not failed is held relatively down to this, which is as far as lives are usually asked for."""

FLOW_SLACK = 3.0
"""f is held to this multiple of the tolerance, since a derivative is always less accurate."""

OF_THE_PEAK = 1e-3
"""Once most have failed, an f under this share of its peak is held to an absolute error."""

AFTER_BREAK = 0.01
"""f is held from this share of a stretch on. A jump starts a layer at each wall, which is infinitely thin at first."""

NEIGHBOURS = 3
"""A node or a time, and those on either side of it."""


@dataclass(frozen=True)
class Scales:
    """The errors that a unit tolerance allows, shaped (time, node). They are infinite where the goal does not bind."""

    tail: Array
    flow: Array


Goal = Callable[[Trial], Scales]


@dataclass(frozen=True)
class TailGoal:
    """Relative accuracy of both tails, above all at the limit and at absorbing walls.

    Attributes
    ----------
    since : float
        The time from which the tolerance holds.
    floor : float
        The probability down to which it is relative, at the limit and at absorbing walls.
    floors_elsewhere : pair of float
        The same for the lower tail and the upper tail at other levels. With nothing to fail by, `floor` still holds at
        the final time.
    limit : Frame, optional
        A frame whose centre is at the limit.
    trusted : float
        The value of z above which nothing is held, but at the limit.
    seasonal : bool
        Whether the coefficients change in time. Flows can then swing while the density stands still in its frame.
    """

    since: float
    floor: float = FLOOR
    floors_elsewhere: tuple[float, float] = (FLOOR, FLOOR)
    limit: Frame | None = None
    trusted: float = np.inf
    seasonal: bool = False

    def __call__(self, trial: Trial) -> Scales:
        failed, safe = np.abs(trial.tails.failed), np.abs(trial.tails.safe)
        z = trial.frame.nodes(trial.mesh, trial.grid.points)
        times = trial.times[:, None]
        at_limit = self._at_limit(z, trial)
        lower_floor, upper_floor = self.floors_elsewhere
        tail = np.minimum(np.maximum(safe, lower_floor), np.maximum(failed, upper_floor))
        if at_limit.any():
            tail *= LAX
        else:
            tail[-1] = np.maximum(np.minimum(safe[-1], failed[-1]), self.floor)
        tail[z > self.trusted] = np.inf
        flow = np.full(tail.shape, np.inf)
        if self.seasonal:
            flow[:] = np.abs(trial.flow).max(axis=1, keepdims=True) + 1 / np.maximum(times, TINY)

        rows, nodes = np.nonzero(at_limit)
        by_lower_wall = (nodes == 0) & (trial.grid.ends[0] == ABSORBING)
        passed = np.where(by_lower_wall, safe[at_limit], failed[at_limit])
        tail[at_limit] = smaller_tail(passed, self.floor)
        flow[at_limit] = flow_scale(trial.flow[at_limit], passed, trial.times[rows], self.floor)
        return self.binding(Scales(tail, flow), trial)

    def binding(self, scales: Scales, trial: Trial) -> Scales:
        """Lift some scales at the times before `since`, and that of the flow just after each break."""
        times = trial.times
        # A time is read from the saved states on both sides of it, so the last one before it binds too.
        following = np.append(times[1:], np.inf)
        slack = np.where(following > min(self.since, times[-1]), 1.0, np.inf)
        flow_slack = np.where(_just_after_break(trial.frame.clock, trial.mesh), np.inf, slack)
        return Scales(scales.tail * slack[:, None], scales.flow * flow_slack[:, None])

    def _at_limit(self, z: Array, trial: Trial) -> Array:
        """Mark the absorbing walls, and the nodes that the limit passes between the last saved time and the next."""
        marked = np.zeros(z.shape, dtype=bool)
        marked[:, [0, -1]] = [boundary == ABSORBING for boundary in trial.grid.ends]
        if self.limit is None:
            return marked
        beyond = z >= self.limit.centre(trial.times)[:, None]
        if not beyond[:, :-1].any():
            marked[:, -1] = True
            return marked
        beyond[:, -1], beyond[:, 0] = True, False  # A limit that is off the grid is read at the nearest end.
        before, after = (maximum_filter1d(side, NEIGHBOURS, axis=0, mode="nearest") for side in (~beyond, beyond))
        marked |= maximum_filter1d(before, NEIGHBOURS, axis=1) & maximum_filter1d(after, NEIGHBOURS, axis=1)
        return marked


def smaller_tail(passed: Array, floor: float) -> Array:
    """Return the scale of an error in a probability of failure: the smaller of it and its complement, kept off zero."""
    return floats(np.minimum(np.maximum(passed, floor), np.maximum(1 - passed, max(floor, SURVIVING_FLOOR))))


def flow_scale(flow: Array, passed: Array, times: Array, floor: float) -> Array:
    """Return the scale of an error in f: f itself, kept off zero, and once most have failed a share of its peak.

    The arguments are flat arrays of f, Q and t. A very narrow density passes in a tiny part of t, and its peak then
    sets how small an f still matters.
    """
    steady = smaller_tail(passed, floor) / np.maximum(times, JUST_AFTER * times.max(initial=0.0))
    peak = np.abs(flow[times > 0]).max(initial=0.0)
    least = OF_THE_PEAK * peak * np.where(passed > 1 / 2, 1.0, floor)
    return floats(FLOW_SLACK * (np.abs(flow) + steady + least))


def _just_after_break(clock: Clock, mesh: Array) -> Array:
    stretch = clock.stretch(mesh)
    elapsed = (mesh - clock.marks[stretch]) ** 2
    return np.asarray((stretch > 0) & (elapsed < AFTER_BREAK * np.diff(clock.edges)[stretch]))
