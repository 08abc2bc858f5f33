"""What the error control aims at."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from fpsolve.core.passage import FLOOR
from fpsolve.core.quadrature import Array, floats
from fpsolve.pde.field import Field

LAX = 30.0
"""With a limit given, other levels are held to this multiple of the tolerance."""


@dataclass(frozen=True)
class Allowance:
    """The absolute errors allowed at each saved time and node, and the times at which they bind."""

    failed: Array
    below: Array
    flow: Array
    binding: Array


Goal = Callable[[Field], Allowance]


@dataclass(frozen=True)
class TailGoal:
    """Relative accuracy of both tails, above all where the density passes `limit` (in z).

    `since` is the time from which it binds. Where the tails `sweep` through the grid they are costly,
    so away from the limit they are controlled only down to 1e-6, but for the final time.
    """

    rtol: float
    since: float
    limit: float | None = None
    trusted: float = np.inf
    floor: float = FLOOR
    sweep: bool = False

    def __call__(self, field: Field) -> Allowance:
        below, above = field.below, field.above
        failed = np.abs(above + field.states.removed[:, None])
        below = np.abs(below + field.states.escaped[:, None])
        z = field.frame.nodes(field.mesh, field.grid.points)
        passing = self._passing(z)
        floor = np.where(passing, self.floor, max(self.floor, 1e-6) if self.sweep else self.floor)
        if self.limit is None and "absorbing" not in field.grid.ends:
            floor[-1] = self.floor
        rtol = np.where(passing | (self.limit is None), self.rtol, LAX * self.rtol)
        rtol = np.where(passing | (z <= self.trusted), rtol, np.inf)
        low_floor = floor if self.limit is None else np.where(passing, max(self.floor, 1e-3), 0.1)
        if field.grid.ends[0] == "absorbing":
            low_floor = np.where(np.arange(field.grid.nodes) == 0, self.floor, low_floor)
        flow = flow_allowance(field.flow * passing, failed, field.times[:, None], self.floor)
        return Allowance(
            failed=rtol * np.maximum(failed, floor),
            below=rtol * np.maximum(below, low_floor),
            flow=np.where(passing, self.rtol * flow, np.inf),
            binding=np.append(field.times[1:], np.inf) >= self.since,
        )

    def _passing(self, z: Array) -> Array:
        """Nodes that are at the limit at some time between the previous saved state and the next."""
        if self.limit is None:
            return np.zeros(z.shape, dtype=bool)
        beyond = z >= self.limit
        beyond[:, -1], beyond[:, 0] = True, False  # A limit off the grid is read at the nearest end.
        before, after = (maximum_filter1d(side, 3, axis=0, mode="nearest") for side in (~beyond, beyond))
        return np.asarray(maximum_filter1d(before, 3, axis=1) & maximum_filter1d(after, 3, axis=1))


def flow_allowance(flow: Array, failed: Array, times: Array, floor: float) -> Array:
    """The scale of an error in f: f itself, kept off zero, and once most have failed a share of its peak.

    A very narrow density passes in a tiny part of t. Its peak then sets how small an f still matters.
    """
    share = np.minimum(np.maximum(failed, floor), np.maximum(1 - failed, 1e-3))
    least = 1e-3 * np.abs(flow[times[:, 0] > 0]).max() * np.where(failed > 0.5, 1.0, floor)
    return floats(3 * (np.abs(flow) + share / np.maximum(times, 1e-9 * times.max()) + least))
