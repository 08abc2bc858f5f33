"""A solved density in its frame, which can be read at any level z and time t.

Tables on the grid's nodes are interpolated: by the grid's polynomials in space, and through the nearest saved states in
time. Inside the frame they change slowly.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from fpsolve.core.quadrature import LARGEST, NEARLY, Array, floats, stencil_matrix, subdivide
from fpsolve.pde.boundaries import Ends
from fpsolve.pde.frame import Frame
from fpsolve.pde.panels import Stencils

NARROWEST = 1 / LARGEST
"""This stands for the width of a point."""

PASSING_SAMPLES = 60
"""A limit that crosses the whole grid is sampled at least so often on the way: thrice in a standard deviation."""

EARLY_SHARES = 0.8 ** np.arange(1, 100)
"""It is also looked for at these shares of the first interval, down to 1e-19 of that interval's time."""

MOST_QUARTERINGS = 27
"""An interval in which it moves faster is quartered at most so often. 4²⁷ is past the precision of a time."""


class Grid(Protocol):
    """What a field needs of its grid. `Panels` says what each does, and older archives bring grids of their own."""

    @property
    def ends(self) -> Ends: ...
    @property
    def points(self) -> Array: ...
    @property
    def smooth_pieces(self) -> Array: ...
    @property
    def drawn_points(self) -> Array: ...
    def below(self, q: Array) -> Array: ...
    def above(self, q: Array) -> Array: ...
    def stencils(self, p: Array) -> Stencils: ...
    def density_stencils(self, p: Array) -> Stencils: ...
    def around(self, p: Array) -> tuple[Array, Array]: ...


@dataclass(frozen=True)
class States:
    """The saved states of a solve.

    Attributes
    ----------
    q : (time, node) array
        The density, per unit of the frame's coordinate p.
    removed : (time,) array
        The mass that the rate and the upper wall have taken.
    escaped : (time,) array
        The mass that the lower wall has taken.
    rated : (time,) array
        The part of `removed` that the rate took.
    """

    q: Array
    removed: Array
    escaped: Array
    rated: Array

    def map(self, function: Callable[..., Array], *others: "States") -> "States":
        """Apply a function to each array of these states, together with the like arrays of some others."""
        return States(*map(function, *(vars(states).values() for states in (self, *others))))


@dataclass(frozen=True)
class Tails:
    """The probability on either side of each node, shaped (time, node). A small one keeps its digits."""

    failed: Array
    """What is above the node, or has been removed."""
    safe: Array
    """What is below it, or has left by the lower wall."""

    @classmethod
    def of(cls, grid: Grid, states: States) -> "Tails":
        return cls(grid.above(states.q) + states.removed[:, None], grid.below(states.q) + states.escaped[:, None])


@dataclass(frozen=True)
class Field:
    """A density on a grid in a frame, at the times of a mesh.

    Attributes
    ----------
    grid, frame
        The nodes, and where they are at each time.
    mesh : (time,) array
        The saved times, as values of the frame's clock s.
    states : States
        The density at those times, and what has left.
    scaled_flow : (time, node) array
        The rate at which `Tails.failed` grows at each node as that moves, times the frame's width squared. That stays
        smooth as a point starts to spread, and however the frame speeds up and slows down.
    error : (time, node) array
        A bound on the error of either tail.
    flow_error : (time, node) array
        A bound on the error of the flow, per unit of time. Archives of formats 1 and 2 have none, and leave it empty.
    """

    grid: Grid
    frame: Frame
    mesh: Array
    states: States
    scaled_flow: Array
    error: Array
    flow_error: Array = field(default_factory=lambda: np.empty(0))

    def width(self, s: Array) -> Array:
        return floats(np.maximum(self.frame.at(s)[1], NARROWEST))

    @cached_property
    def below(self) -> Array:
        return self.grid.below(self.states.q)

    @cached_property
    def above(self) -> Array:
        return self.grid.above(self.states.q)

    @cached_property
    def times(self) -> Array:
        return self.frame.clock.time(self.mesh)

    def interpolate(self, table: Array, times: Array, rate: bool = False) -> Array:
        """Return the rows of a table on the mesh at other times, or their `rate` of change."""
        clock = self.frame.clock
        rows, shares = (clock.rate_stencils if rate else clock.stencils)(self.mesh, clock.at(times))
        return floats(np.einsum("tr,tr...->t...", shares, table[rows]))

    def locate(self, z: Array, times: Array) -> tuple[Array, Array]:
        """Return p for levels shaped (time, level), held at the ends of the grid, and whether each is on the grid."""
        centre, width = self.frame.at(self.frame.clock.at(times))
        with np.errstate(over="ignore"):
            p = (z - centre) / np.maximum(width, NARROWEST)
        first, last = self.grid.points[[0, -1]]
        held = np.clip(p, first, last)
        return held, np.abs(p - held) <= NEARLY * (last - first)

    def read(self, z: Array, times: Array) -> "Reading":
        """Return the values at levels shaped (time, level)."""
        return Reading(self, z, times)


class Reading:
    """A field's values at some levels and times, each shaped (time, level) and worked out when first asked for."""

    def __init__(self, field: Field, z: Array, times: Array) -> None:
        self._field, self._s = field, field.frame.clock.at(times)
        self._p, self._inside = field.locate(z, times)

    @cached_property
    def density(self) -> Array:
        """The density per unit of z."""
        field = self._field
        in_p = _sample(field.states.q, self._in_time, field.grid.density_stencils(self._p))
        return np.where(self._inside, in_p / field.width(self._s), 0.0)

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

    @property
    def failed(self) -> Array:
        return floats(self.above + self.removed)

    @cached_property
    def flow(self) -> Array:
        """The flux through the level plus the rate of removal below it, which is the rate at which `failed` grows."""
        field, clock = self._field, self._field.frame.clock
        in_time = clock.stencils(field.mesh, self._s, jumping=True) if clock.stretches > 1 else self._in_time
        flow = _sample(field.scaled_flow, in_time, self._in_space) / field.width(self._s) ** 2
        if field.frame.moves:
            flow += self.density * field.frame.speeds(self._s, self._p)
        return floats(flow)

    @property
    def error(self) -> Array:
        return self._largest_nearby(self._field.error)

    @property
    def flow_error(self) -> Array:
        table = self._field.flow_error
        return self._largest_nearby(table) if table.size else np.zeros(self._p.shape)

    def _largest_nearby(self, table: Array) -> Array:
        """Return the largest value of a table on the saved nodes around each level and time."""
        mesh = self._field.mesh
        before = np.clip(np.searchsorted(mesh, self._s) - 1, 0, len(mesh) - 2)[:, None]
        nodes = self._field.grid.around(self._p)
        return floats(np.max([table[row, node] for row in (before, before + 1) for node in nodes], axis=0))

    @cached_property
    def _in_time(self) -> Stencils:
        return self._field.frame.clock.stencils(self._field.mesh, self._s)

    @cached_property
    def _in_space(self) -> Stencils:
        return self._field.grid.stencils(self._p)

    def _at_times(self, column: Array) -> Array:
        rows, shares = self._in_time
        return floats(np.vecdot(shares, column[rows])[:, None])


def _sample(table: Array, in_time: Stencils, in_space: Stencils) -> Array:
    """Interpolate a table in time first if the levels use much of each row, and last if they use little."""
    (rows, shares), (nodes, weights) = in_time, in_space
    if 2 * nodes.shape[1] * nodes.shape[2] > table.shape[1]:
        blended = stencil_matrix(rows, shares, len(table)) @ table
        return floats(np.vecdot(blended[np.arange(len(rows))[:, None, None], nodes], weights))
    picked = table[rows[:, :, None, None], nodes[:, None]]
    return floats(np.vecdot(np.einsum("tr,trls->tls", shares, picked), weights))


def passing_times(free: Field, limit: Callable[[Array], Array]) -> Array:
    """Return times that sample the passage of a limit, given in z, through the frame, however brief it is."""

    def locate(s: Array) -> tuple[Array, Array]:
        times = free.frame.clock.time(s)
        p, on_grid = free.locate(limit(times)[:, None], times)
        return p[:, 0], on_grid[:, 0]

    s = subdivide(free.mesh, 2)
    # The limit may enter the grid and leave it again between two of those: at a turn of the frame, or very early.
    closer = np.append(free.frame.path.x[free.frame.path.x < s[-1]], s[1] * EARLY_SHARES)
    after = np.searchsorted(s, closer).clip(1)
    is_off = ~locate(s)[1]
    unseen = closer[is_off[after - 1] & is_off[after]]
    s = np.union1d(s, unseen[locate(unseen)[1]])
    for _ in range(MOST_QUARTERINGS):
        p = locate(s)[0]
        fast = np.abs(np.diff(p)) > np.ptp(free.grid.points) / PASSING_SAMPLES
        if not fast.any():
            break
        s = np.union1d(s, np.linspace(s[:-1][fast], s[1:][fast], 4, endpoint=False))
    return np.unique(free.frame.clock.time(s))
