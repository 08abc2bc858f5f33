"""A solved density in its frame, which can be read at any level z and time t."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline

from fpsolve.core.quadrature import Array, floats, lagrange_stencils, subdivide
from fpsolve.pde import stencils
from fpsolve.pde.frame import Frame
from fpsolve.pde.grid import Grid
from fpsolve.pde.stepper import Problem, States

TIME_POINTS = 6
"""Saved states that each interpolation in time uses."""


@dataclass(frozen=True)
class Field:
    """States on a mesh in s. `error` bounds the error of `above + removed` at each node."""

    grid: Grid
    frame: Frame
    mesh: Array
    states: States
    scaled_flow: Array
    """`Reading.flow` times the frame's width squared, which stays smooth as a point starts to spread."""
    error: Array | None = None

    @cached_property
    def flow(self) -> Array:
        return floats(self.scaled_flow / self.width(self.times) ** 2)

    def width(self, times: Array) -> Array:
        return floats(np.maximum(self.frame.at(self.frame.clock(times))[1], 1e-100))  # A point has none.

    @cached_property
    def below(self) -> Array:
        return self.grid.below(self.states.q)

    @cached_property
    def above(self) -> Array:
        return self.grid.above(self.states.q)

    @property
    def times(self) -> Array:
        return self.frame.time(self.mesh)

    @property
    def mass_error(self) -> float:
        total = self.states.q @ self.grid.weights + self.states.removed + self.states.escaped
        return float(np.abs(total - 1).max())

    def interpolate(self, table: Array, times: Array) -> Array:
        """Rows of a table on the mesh at other times. Inside the frame they change slowly."""
        rows, shares = lagrange_stencils(self.mesh, self.frame.clock(times), TIME_POINTS)
        return floats(np.einsum("tr,tr...->t...", shares, table[rows]))

    def locate(self, z: Array, times: Array) -> tuple[Array, Array, Array]:
        """For z shaped (time, level): node numbers, whether on the grid, and dz per node."""
        centre, width = self.frame.at(self.frame.clock(times))
        width = np.maximum(width, 1e-100)
        with np.errstate(over="ignore"):
            p = (z - centre) / width
        position = self.grid.position(p)
        slack = 1e-9 * self.grid.slopes
        inside = (p >= self.grid.points[0] - slack[0]) & (p <= self.grid.points[-1] + slack[-1])
        return position, inside, width * self.grid.place(position)[1]

    def read(self, z: Array, times: Array) -> "Reading":
        """Values at z, shaped (time, level). With several densities, z is (time, 1 or density, level)."""
        return Reading(self, z, times)

    def read_error(self, z: Array, times: Array) -> Array:
        """The largest error bound on the saved nodes around each z, shaped (time, level)."""
        assert self.error is not None
        node = np.minimum(self.locate(z, times)[0].astype(int), self.grid.cells - 1)
        row = np.clip(np.searchsorted(self.mesh, self.frame.clock(times)) - 1, 0, len(self.mesh) - 2)[:, None]
        return floats(np.max([self.error[row + i, node + j] for i in (0, 1) for j in (0, 1)], axis=0))


class Reading:
    """A field's values at some levels and times, each worked out when it is first asked for."""

    def __init__(self, field: Field, z: Array, times: Array) -> None:
        self._field, self._times = field, times
        position, self._inside, self._cell = (a.reshape(z.shape) for a in field.locate(z.reshape(len(z), -1), times))
        indices, weights = stencils.interpolation_stencils(position, field.grid.nodes)
        if not self._inside.all():  # Off the grid the end value holds exactly, without its neighbours' rounding.
            ends = indices == np.where(position > 0, field.grid.cells, 0)[..., None]
            weights = np.where(self._inside[..., None], weights, ends)
        self._indices, self._weights = indices, weights
        clock = field.frame.clock(times)
        rows = np.minimum(np.searchsorted(field.mesh, clock), len(field.mesh) - 1)
        self._rows, self._shares = rows[:, None], np.ones((len(rows), 1))
        if not np.array_equal(field.mesh[rows], clock):
            self._rows, self._shares = lagrange_stencils(field.mesh, clock, TIME_POINTS)

    @cached_property
    def density(self) -> Array:
        return np.where(self._inside, self._sample(self._field.states.q) / self._cell, 0.0)

    @cached_property
    def below(self) -> Array:
        return self._sample(self._field.below)

    @cached_property
    def above(self) -> Array:
        return self._sample(self._field.above)

    @cached_property
    def removed(self) -> Array:
        return self._blend(self._field.states.removed[self._rows])[..., None]

    @cached_property
    def flow(self) -> Array:
        """The flux through the level plus the rate of removal below it: the rate at which `failed` grows."""
        width = self._field.width(self._times).reshape(-1, *[1] * (self._cell.ndim - 1))
        return floats(self._sample(self._field.scaled_flow) / width**2)

    @property
    def failed(self) -> Array:
        return floats(self.above + self.removed)

    def _blend(self, rows: Array) -> Array:
        return floats(np.einsum("tr,tr...->t...", self._shares, rows))

    def _sample(self, table: Array) -> Array:
        """Interpolate in time first if there are many levels, and last if there are few."""
        many = self._indices.shape[-2] * stencils.ORDER > table.shape[-1] / 4
        table, rows = (
            (self._blend(table[self._rows]), np.arange(len(self._rows))[:, None]) if many else (table, self._rows)
        )
        starts = np.arange(0, table.size, table.shape[-1]).reshape(table.shape[:-1])[rows]
        picked = table.take(starts[..., None, None] + self._indices[:, None])
        return floats(np.einsum("...s,...s->...", picked[:, 0] if many else self._blend(picked), self._weights))


def passing_times(free: Field, limit: float) -> Array:
    """Times that sample the passage of the limit through the frame, however brief it is."""
    clock = subdivide(free.mesh, 2)
    for _ in range(50):
        position = free.locate(np.full((len(clock), 1), limit), free.frame.time(clock))[0][:, 0]
        fast = np.abs(np.diff(position)) > free.grid.cells / 60
        if not fast.any():
            break
        clock = np.union1d(clock, clock[:-1][fast, None] + np.diff(clock)[fast, None] * np.arange(1, 4) / 4)
    return free.frame.time(clock)


def scaled_flows(problem: Problem, grid: Grid, mesh: Array, q: Array) -> Array:
    """`Field.scaled_flow` for q shaped (time, density, node)."""
    frame, removal = problem.frame, problem.dynamics.rate
    times, (centre, width) = frame.time(mesh), frame.at(mesh)
    z = centre + width * grid.points
    a, b = problem.dynamics.coefficients(z, times[:, None])
    flow = grid.derivative(q * (b / grid.slopes)[:, None])
    flow *= -0.5 / grid.slopes
    flow += (a * width / grid.slopes)[:, None] * q
    for end, node in zip(grid.ends, (0, -1), strict=True):
        if end in ("open", "reflecting"):
            flow[..., node] = 0.0
    if grid.ends[1] == "driven":
        # A one-sided derivative would magnify the ripple that Crank-Nicolson leaves at a driven end.
        # The same flux is the rate at which the mass changes.
        gain = make_interp_spline(mesh[::2], q[::2] @ grid.weights, k=7)(mesh[1:], 1) / (2 * mesh[1:, None])
        flow[1:, :, -1] = -gain * width[1:] ** 2
    if removal is not None:
        rates = removal(z, times[:, None])
        flow += grid.below(rates.reshape(len(q), -1, grid.nodes) * q) * width[:, None] ** 2
    return floats(flow)
