"""What the error control aims at: a relative error in each tail probability, down to a floor, and in its flow."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from fpsolve.core.passage.base import FLOOR
from fpsolve.core.passage.curve import JUST_AFTER
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.pde.field import Field
from fpsolve.pde.frame import Frame

LAX = 30.0
"""With a limit given, other levels are held to this multiple of the tolerance."""
SWEEPING_FLOOR = 1e-6
"""Where tails sweep through the grid they are costly. Away from the limit and the final time, this is their floor."""
SURVIVING_FLOOR = 1e-3
"""With a limit given, the share that has not failed is held relatively down to this."""
BULK = 0.1
"""And the lower tail, at other levels, only down to this."""
FLOW_SLACK = 3.0
"""f is held to this multiple of the tolerance."""
OF_THE_PEAK = 1e-3
"""Once most have failed, an f under this share of its peak is held to an absolute error."""
NEIGHBOURS = 3
"""A node and those on either side of it."""


@dataclass(frozen=True)
class Allowance:
    """The absolute errors allowed at each saved time and node, and the times at which they bind."""

    failed: Array
    safe: Array
    flow: Array
    binding: Array


Goal = Callable[[Field], Allowance]


@dataclass(frozen=True)
class TailGoal:
    """Relative accuracy of both tails from the time `since` on, above all where the density passes the limit."""

    rtol: float
    since: float
    limit: Frame | None = None
    """A frame whose centre is at the limit."""
    trusted: float = np.inf
    floor: float = FLOOR
    sweep: bool = False
    """Whether the tails sweep through the grid."""
    seasonal: bool = False
    """Whether coefficients change in time. Flows can then swing while the density stands still in its frame."""

    def __call__(self, field: Field) -> Allowance:
        failed, safe, ends = np.abs(field.failed), np.abs(field.safe), field.grid.ends
        z = field.frame.nodes(field.mesh, field.grid.points)
        passing = self._passing(z, field.times)
        floor = np.where(passing, self.floor, max(self.floor, SWEEPING_FLOOR) if self.sweep else self.floor)
        if self.limit is None and "absorbing" not in ends:
            floor[-1] = self.floor
        rtol = np.where(passing | (self.limit is None), self.rtol, LAX * self.rtol)
        rtol = np.where(passing | (z <= self.trusted), rtol, np.inf)
        low_floor = floor.copy() if self.limit is None else np.where(passing, max(self.floor, SURVIVING_FLOOR), BULK)
        if ends[0] == "absorbing":
            # What leaves below is held as far down as it can show beside what leaves above.
            rtol[:, 0], low_floor[:, 0] = self.rtol, np.maximum(np.minimum(failed[:, -1], SWEEPING_FLOOR), self.floor)
        flow = flow_allowance(field.flow * passing, failed, times := field.times[:, None], self.floor)
        elsewhere: Array | float = np.inf
        if self.seasonal:
            elsewhere = np.abs(field.flow).max(axis=1)[:, None] + 1 / np.maximum(times, TINY)
        return Allowance(
            failed=rtol * np.maximum(failed, floor),
            safe=rtol * np.maximum(safe, low_floor),
            flow=self.rtol * np.where(passing, flow, elsewhere),
            binding=self.binding(field.times),
        )

    def binding(self, times: Array) -> Array:
        """From the last saved time before `since`."""
        return np.asarray(np.append(times[1:], np.inf) > min(self.since, times[-1]))

    def _passing(self, z: Array, times: Array) -> Array:
        """Nodes that are at the limit at some time between the previous saved state and the next."""
        if self.limit is None:
            return np.zeros(z.shape, dtype=bool)
        beyond = z >= self.limit.centre(times)[:, None]
        beyond[:, -1], beyond[:, 0] = True, False  # A limit off the grid is read at the nearest end.
        before, after = (maximum_filter1d(side, NEIGHBOURS, axis=0, mode="nearest") for side in (~beyond, beyond))
        return np.asarray(maximum_filter1d(before, NEIGHBOURS, axis=1) & maximum_filter1d(after, NEIGHBOURS, axis=1))


def flow_allowance(flow: Array, failed: Array, times: Array, floor: float) -> Array:
    """The scale of an error in f: f itself, kept off zero, and once most have failed a share of its peak.

    A very narrow density passes in a tiny part of t. Its peak then sets how small an f still matters.
    """
    smaller_tail = np.minimum(np.maximum(failed, floor), np.maximum(1 - failed, SURVIVING_FLOOR))
    steady = smaller_tail / np.maximum(times, JUST_AFTER * times.max())
    least = OF_THE_PEAK * np.abs(flow[times[:, 0] > 0]).max() * np.where(failed > 1 / 2, 1.0, floor)
    return floats(FLOW_SLACK * (np.abs(flow) + steady + least))
