"""Cracks that share a value of C and a grid, followed from one inspection to the next."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fpsolve.distributions import Quantiles, Uncertain, at_score, median
from fpsolve.fatigue.equations import steady_guide
from fpsolve.history.density import limit_rule
from fpsolve.pde.equation import Dynamics
from fpsolve.pde.field import TIME_POINTS, Field, scaled_flows
from fpsolve.pde.frame import POINT_WIDTH, Frame
from fpsolve.pde.grid import Grid
from fpsolve.pde.mesh import damped
from fpsolve.pde.start import project, spread, standard_normal
from fpsolve.pde.stencils import HALF, ORDER
from fpsolve.pde.stepper import Problem, States, extrapolate, march
from fpsolve.quadrature import Array, floats, gauss_panels, subdivide
from fpsolve.risk.initiation import Initiation
from fpsolve.risk.scatter import Kernel

REACH = 9.0
_SCORES = np.linspace(-REACH, REACH, 13)


@dataclass(frozen=True)
class Member:
    """One value of C, with the limits in its own damage: one for all toughnesses, or one for each."""

    dynamics: Dynamics
    speed: float
    limits: Array
    columns: int
    """The number of densities to carry: one for each toughness, where that changes the density."""
    until: float
    kernel: Kernel | None
    random_limit: Quantiles | None
    """A limit to average over as the density is read. `limits` then only give its range."""


@dataclass(frozen=True)
class Layout:
    """How to grid a start: the node spacing in damage, and how deep below the limit it is kept."""

    start: Uncertain
    spacing: float
    sharp: bool
    depth: float
    """Nodes may spread out below the damage that reaches this far under the limit by the end."""
    even_to: float = 0.0
    """They may also spread out below this length."""


@dataclass(frozen=True)
class Slice:
    """A cohort's density at some times, as masses on nodes in z, averaged over the toughness."""

    member: Member
    smeared: bool
    times: Array
    ages: Array
    grid: Grid
    centre: Array
    width: Array
    q: Array
    weight: float = 1.0


class Cohort:
    """Holds the state `q`, shaped (toughness, node), and moves it on one stage at a time."""

    def __init__(
        self,
        member: Member,
        layout: Layout,
        birth: float,
        fineness: float,
        initiation: Initiation | None = None,
    ) -> None:
        self.member, self.birth, self._layout = member, birth, layout
        start, dynamics = layout.start, member.dynamics
        self._origin = float(dynamics.coordinate.z(median(start)))
        self._point = isinstance(start, int | float) and initiation is None
        self._noise = float(dynamics.coefficients(floats([self._origin, 0.0]), floats(0.0))[1].max())
        # Flaws this far past the limit never come back, so larger ones can start from here.
        self._ceiling = member.limits.max() + 16 * layout.spacing + 40 * self._noise / member.speed
        self._room = 14 * layout.spacing + REACH * np.sqrt(self._noise * (member.until - birth))
        if self._point:
            self.grid = Grid(-REACH, REACH, max(round(64 * fineness), 36))
            self._problem = self._point_problem()
        else:
            self.grid, knee = self._wide_grid(fineness, initiation)
            frame = Frame.steady(knee, 1.0, member.speed, birth)
            self._problem = Problem(dynamics, frame, rigid=self._noise == 0)
        if initiation is not None:
            self._problem = replace(self._problem, source=lambda *span: self._born(initiation, *span))
        self.q, self._failed, self._unbroken = np.zeros((1, self.grid.nodes)), np.zeros(1), np.zeros(1)
        self.mass_error = 0.0
        self._smeared = member.kernel is not None and layout.sharp

    def add(self, shares: Array, time: float) -> None:
        """Start these shares of the parts, one for each toughness, from the layout's distribution."""
        centre = self._centre(time)
        coordinate = self.member.dynamics.coordinate
        unit = (
            standard_normal(self.grid)
            if self._point
            else project(self._layout.start, coordinate, self.grid, centre, 1.0, self._ceiling - centre)
        )
        self.q = self.q + shares[:, None] * unit

    def advance(self, times: Array, steps: int) -> tuple[Array, Array, Field]:
        """Go through a stage: what has failed in it and f, both shaped (time, toughness), and the field."""
        self._drop_dead_nodes(times[0])
        problem, grid = self._problem, self.grid
        q = np.broadcast_to(self.q, (max(self.member.columns, len(self.q)), grid.nodes))
        mesh = problem.frame.clock(times)
        if problem.dynamics.removal is None and problem.source is None:
            # Only diffusion changes the density in its frame, so a few states give it at all times.
            mesh = np.linspace(mesh[0], mesh[-1], TIME_POINTS * min(steps, 4) + 1)
        mesh = mesh if problem.rigid else np.union1d(mesh, damped(mesh, problem, grid, q))
        states = march(problem, grid, subdivide(mesh, steps), q, steps)
        if steps > 1 and not problem.rigid:
            states = states.map(extrapolate, march(problem, grid, subdivide(mesh, steps // 2), q, steps // 2))
        field = Field(grid, problem.frame, mesh, states, scaled_flows(problem, grid, mesh, states.q))
        failed, density = self._at_limit(field, times)
        self.q = states.q[-1]
        if problem.source is None:
            self.mass_error += float(np.abs(self.q.sum(axis=1) + states.removed[-1] - q.sum(axis=1)).max())
        self._unbroken = self.q.sum(axis=1) + states.removed[-1] - failed[-1]
        return failed - self._failed, density, field

    def inspect(self, miss: Array, time: float) -> Array:
        """Keep what is missed, given the chance of that at each node. Returns the shares found unbroken."""
        self.q = self.q * miss
        self._failed = self._at_limit(self.instant(self.q, time), floats([time]))[0, 0]
        return floats(self._unbroken - (self.q.sum(axis=1) - self._failed))

    def lengths(self, time: float) -> Array:
        frame = self._problem.frame
        return self.member.dynamics.coordinate.x(frame.nodes(frame.clock(floats(time)), self.grid.points))

    def instant(self, q: Array, time: float) -> Field:
        frame, nothing = self._problem.frame, np.zeros((1, len(q)))
        return Field(self.grid, frame, frame.clock(floats([time])), States(q[None], nothing, nothing), 0 * q[None])

    def slice(self, field: Field, times: Array, weights: Array) -> Slice:
        q = field.states.q
        mean = q[:, 0] * weights.sum() if q.shape[1] == 1 else np.einsum("tkn,k->tn", q, weights)
        centre, width = field.frame.at(field.frame.clock(times))
        return Slice(
            self.member,
            self._smeared,
            times,
            times - self.birth,
            self.grid,
            centre,
            width,
            field.interpolate(mean, times),
        )

    def _drop_dead_nodes(self, time: float) -> None:
        """Nodes that have passed the limit and been emptied by fracture need no more work."""
        if self._point or self.member.dynamics.removal is None:
            return
        grid = self.grid
        needed = (np.abs(self.q).max(axis=0) > 1e-25) | (grid.points + self._centre(time) < self._ceiling)
        cells = max(grid.cells - int(np.argmax(needed[::-1])) + int(self._room / grid.spacing), 4 * ORDER)
        if cells < grid.cells:
            self.grid = replace(grid, last=grid.first + cells * grid.spacing, cells=cells)
            self.q = self.q[:, : cells + 1]

    def _at_limit(self, field: Field, times: Array) -> Array:
        """What is beyond the limit or removed, and the flow of that: each (time, toughness)."""
        if (limit := self.member.random_limit) is not None:
            levels, weights = (
                a[:, None] for a in limit_rule(limit, self.member.dynamics.coordinate, self._landmarks(times))
            )
            reading = field.read(levels, times)
            return floats((floats([reading.failed, reading.flow]) * weights).sum(axis=-1))
        levels = np.tile(self.member.limits[:, None], (len(times), 1, 1))
        reading = field.read(levels, times)
        values = floats([reading.failed, reading.flow])[..., 0]
        if self._smeared and (kernel := self.member.kernel) is not None:
            ages = (times - self.birth)[:, None, None]
            gaps = levels - self._landmarks(times)[:, None]
            near = kernel.reaches(gaps, ages) if self._point else ages[:, 0, 0] > 0
            if near.any():
                extra, weights = kernel.rule(gaps[near], ages[near])
                reading = field.read(levels[near] - extra * ages[near], times[near])
                values[:, near] = (floats([reading.failed, reading.flow + extra * reading.density]) * weights).sum(
                    axis=-1
                )
        return values

    def _landmarks(self, times: Array) -> Array:
        """Levels between which the density is smooth, shaped (time, level)."""
        frame, start = self._problem.frame, self._layout.start
        if self._point:
            return frame.nodes(frame.clock(times), _SCORES)
        ages = (times - self.birth)[:, None]
        blur = np.hypot(np.sqrt(self._noise * ages), self.grid.spacing / 2) * _SCORES[1:-1]
        places = self.member.dynamics.coordinate.z(
            np.maximum(at_score(start, [-6, -3, -1, 0, 1, 2, 3, 4, 5, 6, 7.5]), 1e-300)
        )
        places = np.clip(places, -1e30, 1e30)
        return floats(
            np.hstack([np.tile(places, (len(times), 1)), places[0] + blur, places[-1] + blur])
            + self.member.speed * ages
        )

    def _centre(self, time: float) -> float:
        frame = self._problem.frame
        return float(frame.at(frame.clock(floats(time)))[0][0])

    def _point_problem(self) -> Problem:
        dynamics, speed, life = self.member.dynamics, self.member.speed, self.member.until - self.birth

        if not dynamics.coefficients(floats([self._origin]), floats(0.0))[1][0] > 0:
            width = max(POINT_WIDTH * speed * life, 1e-13 * abs(self._origin))
            return Problem(dynamics, Frame.steady(self._origin, width, speed, self.birth), rigid=True)
        return Problem(
            dynamics, Frame.along(steady_guide(dynamics.coefficients, self._origin, speed), life, self.birth)
        )

    def _wide_grid(self, fineness: float, initiation: Initiation | None) -> tuple[Grid, float]:
        """A grid that moves with the cracks, and the damage at birth below which its nodes spread out."""
        member, layout = self.member, self._layout
        coordinate, spacing = member.dynamics.coordinate, layout.spacing
        assert coordinate.inner is not None
        travel = member.speed * (member.until - self.birth)
        bottom, top = coordinate.z(np.maximum(at_score(layout.start, [-5.5, 8.5]), 1e-300))
        room = self._room
        top = min(top, self._ceiling) + room
        # Cracks that start later, by initiation or repair, start further back on a moving grid.
        later = travel if initiation is not None or (self.birth > 0 and not layout.sharp) else 0.0
        bottom = max(bottom, coordinate.inner.x[0], -1e12 * travel) - later - room
        knee = max(member.limits.min() - layout.depth - travel - room, bottom, float(coordinate.z(layout.even_to)))
        stretch = 8 * spacing
        knee = min(knee, top - 24 * spacing) - 2 * stretch
        lower = min(bottom - knee, 0.0) * 4 - stretch
        return Grid.stretched(lower, top - knee, stretch, spacing / fineness), knee

    def _born(self, initiation: Initiation, first: float, last: float) -> Array:
        """The cracks that start between two times."""
        member, start = self.member, self._layout.start
        coordinate = member.dynamics.coordinate
        scale = self.grid.spacing if self._layout.sharp else 4 * self.grid.spacing
        panels = int(member.speed * (last - first) / scale) + 1
        times, weights = (a.ravel() for a in gauss_panels(np.linspace(first, last, panels + 1), 3))
        shares, centres = weights * initiation.pdf(times), self._centre(0.0) + member.speed * times
        if isinstance(start, int | float):
            return spread(self.grid, self._origin - centres, shares)
        if not self._layout.sharp:
            lengths, slopes = coordinate.x_and_slope(centres[:, None] + self.grid.points)
            return floats(shares @ (start.pdf(lengths) * slopes) * self.grid.slopes)
        # Flaws and birth times are each spread on an even lattice, where their sum is a convolution.
        lattice, flaws = self._flaws
        cells = int(np.ptp(centres) / lattice.spacing) + 2 * ORDER
        ages = Grid(0.0, cells * lattice.spacing, cells)
        last_centre = centres[-1] + HALF * lattice.spacing
        masses = np.convolve(flaws, spread(ages, last_centre - centres, shares))
        return spread(self.grid, lattice.first - last_centre + lattice.spacing * np.arange(len(masses)), masses)

    @cached_property
    def _flaws(self) -> tuple[Grid, Array]:
        """The start on an even lattice in z, with the grid's spacing."""
        coordinate, spacing = self.member.dynamics.coordinate, self.grid.spacing
        bottom, top = coordinate.z(np.maximum(at_score(self._layout.start, [-5.5, 8.5]), 1e-300))
        bottom, top = (
            max(bottom, -3 * self.member.speed * self.member.until + min(self._origin, 0.0)),
            min(top, self._ceiling),
        )
        first, cells = bottom - (ORDER + 1) * spacing, int((top - bottom) / spacing) + 2 * ORDER + 3
        lattice = Grid(first, first + cells * spacing, cells)
        return lattice, project(self._layout.start, coordinate, lattice, 0.0, 1.0)
