"""A solved density in its frame, which can be read at any level z and time t.

Tables on the saved nodes are interpolated: to the grid's order in space, and through the nearest saved states in time.
Inside the frame they change slowly.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fpsolve.core.quadrature import LARGEST, Array, floats, stencil_matrix, subdivide
from fpsolve.pde.frame import Frame
from fpsolve.pde.grid import Grid
from fpsolve.pde.stencils import ORDER, Stencils
from fpsolve.pde.stepper import States
from fpsolve.pde.volumes import Volumes

NARROWEST = 1 / LARGEST
"""Stands for the width of a point."""
ON_THE_END = 1e-9
"""A level within this share of a cell from an end of the grid is on it."""
PASSING_SAMPLES = 60
"""A limit that crosses the whole grid is sampled at least so often on the way."""
MOST_QUARTERINGS = 27
"""Of an interval in which it moves faster: 4^27 is past the precision of a time."""

AnyGrid = Grid | Volumes


@dataclass(frozen=True)
class Field:
    """States on a mesh in s. `error` bounds the error of `above + removed` at each node."""

    grid: AnyGrid
    frame: Frame
    mesh: Array
    states: States
    scaled_flow: Array
    """The flow past each node as it moves, times the frame's width squared.

    That stays smooth as a point starts to spread, and however the frame speeds up and slows down.
    """
    error: Array = field(default_factory=lambda: np.empty(0))

    @cached_property
    def flow(self) -> Array:
        """As `Reading.flow`, at the nodes."""
        carried = carried_flow(self.frame, self.grid, self.mesh, self.states.q) if self.frame.moves else 0.0
        return floats((self.scaled_flow + carried) / self.width(self.mesh) ** 2)

    def width(self, s: Array) -> Array:
        return floats(np.maximum(self.frame.at(s)[1], NARROWEST))

    @cached_property
    def below(self) -> Array:
        return self.grid.below(self.states.q)

    @cached_property
    def above(self) -> Array:
        return self.grid.above(self.states.q)

    @cached_property
    def failed(self) -> Array:
        """At each node: what is above it, or has been removed."""
        return floats(self.above + self.states.removed[:, None])

    @cached_property
    def safe(self) -> Array:
        """What is below it, or has left by the lower wall."""
        return floats(self.below + self.states.escaped[:, None])

    @cached_property
    def times(self) -> Array:
        return self.frame.clock.time(self.mesh)

    @property
    def mass_error(self) -> float:
        total = self.states.q @ self.grid.weights + self.states.removed + self.states.escaped
        return float(np.abs(total - 1).max())

    def interpolate(self, table: Array, times: Array, rate: bool = False) -> Array:
        """Rows of a table on the mesh at other times, or their `rate` of change."""
        clock = self.frame.clock
        rows, shares = (clock.rate_stencils if rate else clock.stencils)(self.mesh, clock.at(times))
        return floats(np.einsum("tr,tr...->t...", shares, table[rows]))

    def locate(self, z: Array, times: Array) -> tuple[Array, Array, Array]:
        """For z shaped (time, level): node numbers, whether on the grid, and dz per node."""
        centre, width = self.frame.at(self.frame.clock.at(times))
        width = np.maximum(width, NARROWEST)
        with np.errstate(over="ignore"):
            p = (z - centre) / width
        position, slack = self.grid.position(p), ON_THE_END * self.grid.slopes
        inside = (p >= self.grid.points[0] - slack[0]) & (p <= self.grid.points[-1] + slack[-1])
        return position, inside, width * self.grid.place(position)[1]

    def read(self, z: Array, times: Array) -> "Reading":
        """Values at z, shaped (time, level)."""
        return Reading(self, z, times)


class Reading:
    """A field's values at some levels and times, each worked out when it is first asked for."""

    def __init__(self, field: Field, z: Array, times: Array) -> None:
        self._field, self._s = field, field.frame.clock.at(times)
        self._position, self._inside, self._cell = field.locate(z, times)

    @cached_property
    def density(self) -> Array:
        in_space = self._field.grid.density_stencils(self._position)
        return np.where(self._inside, _sample(self._field.states.q, self._in_time, in_space) / self._cell, 0.0)

    @cached_property
    def below(self) -> Array:
        return _sample(self._field.below, self._in_time, self._in_space)

    @cached_property
    def above(self) -> Array:
        return _sample(self._field.above, self._in_time, self._in_space)

    @cached_property
    def removed(self) -> Array:
        return self._at_times(self._field.states.removed)

    @cached_property
    def escaped(self) -> Array:
        return self._at_times(self._field.states.escaped)

    @cached_property
    def flow(self) -> Array:
        """The flux through the level plus the rate of removal below it: the rate at which `failed` grows."""
        field, clock = self._field, self._field.frame.clock
        in_time = clock.stencils(field.mesh, self._s, jumping=True) if clock.stretches > 1 else self._in_time
        flow = _sample(field.scaled_flow, in_time, self._in_space) / field.width(self._s) ** 2
        if field.frame.moves:
            flow += self.density * field.frame.speeds(self._s, field.grid.place(self._position)[0])
        return floats(flow)

    @property
    def failed(self) -> Array:
        return floats(self.above + self.removed)

    @property
    def error(self) -> Array:
        """The largest error bound on the saved nodes around each level and time."""
        field = self._field
        node = np.minimum(self._position.astype(int), field.grid.cells - 1)
        row = np.clip(np.searchsorted(field.mesh, self._s) - 1, 0, len(field.mesh) - 2)[:, None]
        return floats(np.max([field.error[row + i, node + j] for i in (0, 1) for j in (0, 1)], axis=0))

    @cached_property
    def _in_time(self) -> Stencils:
        return self._field.frame.clock.stencils(self._field.mesh, self._s)

    @cached_property
    def _in_space(self) -> Stencils:
        """Off the grid the end value holds exactly, without its neighbours' rounding."""
        indices, weights = self._field.grid.value_stencils(self._position)
        if self._inside.all():
            return indices, weights
        ends = indices == np.where(self._position > 0, self._field.grid.cells, 0)[..., None]
        return indices, np.where(self._inside[..., None], weights, ends)

    def _at_times(self, column: Array) -> Array:
        rows, shares = self._in_time
        return floats(np.vecdot(shares, column[rows])[:, None])


def carried_flow(frame: Frame, grid: AnyGrid, mesh: Array, q: Array) -> Array:
    """What the frame's own motion carries past fixed levels at its nodes, times its width squared."""
    width = frame.at(frame.clock.off_the_start(mesh))[1]
    return floats(q * (width * frame.speeds(mesh, grid.points) / grid.slopes))


def _sample(table: Array, in_time: Stencils, in_space: Stencils) -> Array:
    """Interpolate in time first if the levels use much of each row, and last if they use little."""
    (rows, shares), (nodes, weights) = in_time, in_space
    if 2 * nodes.shape[1] * ORDER > table.shape[1]:
        blended = stencil_matrix(rows, shares, len(table)) @ table
        return floats(np.vecdot(blended[np.arange(len(rows))[:, None, None], nodes], weights))
    picked = table.take(rows[:, :, None, None] * table.shape[1] + nodes[:, None])
    return floats(np.vecdot(np.einsum("tr,trls->tls", shares, picked), weights))


def passing_times(free: Field, limit: Callable[[Array], Array]) -> Array:
    """Times that sample the passage of a limit, given in z, through the frame, however brief it is."""
    s = subdivide(free.mesh, 2)
    for _ in range(MOST_QUARTERINGS):
        times = free.frame.clock.time(s)
        position = free.locate(limit(times)[:, None], times)[0][:, 0]
        fast = np.abs(np.diff(position)) > free.grid.cells / PASSING_SAMPLES
        if not fast.any():
            break
        s = np.union1d(s, np.linspace(s[:-1][fast], s[1:][fast], 4, endpoint=False))
    return np.unique(free.frame.clock.time(s))
