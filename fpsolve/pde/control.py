"""Error control: refine the grid and the steps until the goal is met.

An error e, as a multiple of what is allowed, of a method of order p calls for (e / AIM)^(1/p) times the nodes or steps.
A result that breaks an invariant errs by at least that much, whatever the estimates say.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from fpsolve.core import limits
from fpsolve.core.errors import ToleranceError
from fpsolve.core.quadrature import LARGEST, Array, floats
from fpsolve.pde.clock import TIME_POINTS, Clock
from fpsolve.pde.field import AnyGrid, Field
from fpsolve.pde.goal import SWEEPING_FLOOR, Allowance, Goal
from fpsolve.pde.grid import Grid
from fpsolve.pde.mesh import TIME_ORDER, damped, equidistributed, needs_of
from fpsolve.pde.passes import Start, solve_once
from fpsolve.pde.stencils import ORDER
from fpsolve.pde.stepper import Problem
from fpsolve.pde.volumes import Volumes

AIM = 0.3
"""Aim at this share of the tolerance in space and in time, so that one more pass is usually enough."""
LEAST_GROWTH, MOST_GROWTH = 1.25, 3.0
"""A smaller refinement is not worth a pass. A larger one rests on an estimate that is too large to be accurate."""
MASKING = 100.0
"""An error beyond this multiple of the tolerance inflates the other estimate too, which is ignored if it is smaller."""
PATIENCE = 3
"""Passes in which the error must at least halve; and before which no forecast of the work is believed."""
FORECAST_DOUBT = 100.0
"""A solve is given up early only if the work that is forecast exceeds what is left by this factor."""
CREDIT = 1.5e8
"""Work past the budget, for a solve that converges at its order and is forecast to finish within it.

A failure must come promptly, but an answer that is in sight is worth a longer wait.
"""
MOST_SAVED = 512
"""Beyond this many intervals, steps are taken without being saved."""
MOST_VALUES = 2_000_000
"""Or beyond this many saved values. A pass holds some 30 tables of that size, which is 500 MB."""
CLIPPED = 1e-11
"""No more mass than this may lie at an open end, however loose the goal is there."""
SINGULAR_ERROR = 1e-7
"""The relative error of the quadrature next to a singular end. It is alike on every grid, so no rival shows it."""
ABOVE_RIPPLE = 10.0
"""Mass at an end is real if it is this many times its own error."""


class NarrowGrid(Exception):
    """The density reaches an open end of the grid."""


class Unmet(ToleranceError):
    """A method has given up, having got as far as this tolerance."""

    def __init__(self, tolerance: float) -> None:
        super().__init__(tolerance)
        self.tolerance = tolerance


class TooTight(ToleranceError):
    """Every method has given up, but one of them can meet the tolerance `within_reach`."""

    def __init__(self, message: str, within_reach: float = np.nan) -> None:
        super().__init__(message)
        self.within_reach = within_reach


@dataclass
class Budget:
    """The work that is left. It is counted, not timed, so that every run gives one answer.

    The unit is a node in a step with open ends: about an eighth of a microsecond.
    """

    left: float
    STEP: ClassVar[float] = 50.0
    """Python's own cost of a step."""
    WALL: ClassVar[float] = 0.8
    """What each wall adds to a node, by widening the band."""
    VOLUME: ClassVar[tuple[float, float]] = (0.5, 5.0)
    """A node of the answer, with its share of the other grids: if its rates are constant, and if they change."""
    VALUE: ClassVar[float] = 2.0
    """Judging a saved value."""

    def cost(self, problem: Problem, effort: "Effort") -> float:
        grid = effort.grid
        if isinstance(grid, Grid):
            marching = 2 * (self.STEP + grid.nodes * (1 + self.WALL * (2 - grid.ends.count("open"))))
        else:
            changing = bool(problem.dynamics.of_t or problem.frame.moves)
            marching = 4 * (self.STEP + grid.nodes * self.VOLUME[changing] / 2)
        return effort.steps * marching + self.VALUE * effort.saved_values


@dataclass(frozen=True)
class Effort:
    """A resolution, and which parts of it the user has set."""

    grid: AnyGrid
    mesh: Array
    substeps: int = 1
    hold_grid: bool = False
    hold_mesh: bool = False

    @classmethod
    def of(cls, grid: AnyGrid, intervals: float, mesh: Callable[[float], Array], clock: Clock) -> "Effort":
        """With about so many intervals, of which `mesh` places those that are saved."""
        most = max(min(MOST_SAVED, MOST_VALUES // (2 * grid.nodes)), TIME_POINTS)
        substeps = math.ceil(intervals / max(most, min(MOST_VALUES // (2 * grid.nodes), 2 * ORDER * clock.stretches)))
        return cls(grid, mesh(intervals / substeps), substeps)

    @property
    def steps(self) -> int:
        """Of the finest run."""
        return 4 * self.substeps * (len(self.mesh) - 1)

    @property
    def saved_values(self) -> int:
        return 2 * len(self.mesh) * self.grid.nodes


@dataclass(frozen=True)
class Outcome:
    field: Field
    excess: float
    """The estimated error over the allowed error, where it is largest."""
    steps: int
    band_solves: int
    negative_mass: float


def converge(problem: Problem, start: Start, effort: Effort, goal: Goal, rtol: float, budget: Budget) -> Outcome:
    """Solve to the goal, or as well as a resolution that is held allows. `rtol` bounds the breach of an invariant."""
    band_solves, excesses, credit, growths = 0, [LARGEST], 0.0, [1.0]
    while True:
        if not effort.hold_mesh:
            remainder = (rtol * SWEEPING_FLOOR) ** (1 / effort.substeps)
            effort = replace(effort, mesh=damped(effort.mesh, problem, effort.grid, start(effort.grid), remainder))
        held = effort.hold_grid or effort.hold_mesh
        cost = budget.cost(problem, effort)
        affordable = cost <= budget.left + credit or (held and band_solves == 0)
        if not affordable or effort.saved_values > 2 * MOST_VALUES or effort.grid.cells > limits.NODES:
            raise Unmet(min(excesses) * rtol)
        budget.left -= cost
        solution, in_space, in_time = solve_once(problem, start, effort.grid, effort.mesh, effort.substeps)
        band_solves += 2 * effort.steps
        allowed = goal(solution)
        negative, broken = _broken_invariants(solution, allowed.binding)
        space, time = max(_excesses(in_space, allowed)), max(by_kind := _excesses(in_time, allowed))
        # Finite volumes that are far too coarse smear the density to the ends, and that says nothing of its reach.
        smeared = isinstance(effort.grid, Volumes) and space > MASKING and not held
        clipped = 0.0 if smeared else _clipped_mass(solution, in_space, allowed)
        if space + time <= 1 < broken / rtol:  # The estimates see nothing, so neither can be cleared.
            space = time = broken / rtol
        wanted = space * (not effort.hold_grid), time * (not effort.hold_mesh)
        if space + time <= 1 or max(wanted) <= 1 / 2:
            error = np.abs(in_space.failed) + np.abs(in_time.failed) + clipped + broken * (broken > rtol)
            if isinstance(effort.grid, Volumes) and any(effort.grid.singular):
                error += SINGULAR_ERROR * np.minimum(np.abs(solution.failed), np.abs(solution.safe))
            excess = max(space + time, broken / rtol)
            return Outcome(replace(solution, error=error), excess, effort.steps, band_solves, negative)
        excesses.append(space + time)
        orders = ORDER if isinstance(effort.grid, Grid) else TIME_ORDER, TIME_ORDER
        forecast = cost * np.prod(np.maximum(wanted, 1) ** (1 / floats(orders)))
        converging = excesses[-1] < max(excesses[-2] / max(growths) ** (TIME_ORDER - 1), 2) and max(growths) > 1
        credit = CREDIT * (converging and forecast < budget.left + CREDIT)
        stalled = len(excesses) > 2 * PATIENCE and min(excesses[-PATIENCE:]) > min(excesses[:-PATIENCE]) / 2
        if stalled or (len(excesses) > PATIENCE + 1 and forecast > FORECAST_DOUBT * max(budget.left, credit)):
            raise Unmet(min(excesses) * rtol)
        growths = [_growth(own, other, order) for own, other, order in zip(wanted, wanted[::-1], orders, strict=True)]
        needs = needs_of(solution, in_time, allowed, flow_leads=by_kind[-1] >= time) if growths[1] > 1 else None
        effort = _refined(effort, problem.frame.clock, growths, needs)
        del solution, in_space, in_time, allowed  # The next pass needs the memory.


def _growth(error: float, other: float, order: int) -> float:
    """How much finer to go, for an error and the other one, both as multiples of the tolerance."""
    if error <= 1 / 2 or other > MASKING * max(error, 1):
        return 1.0
    return float(np.clip((error / AIM) ** (1 / order), LEAST_GROWTH, MOST_GROWTH))


def _refined(effort: Effort, clock: Clock, growths: list[float], needs: Array | None) -> Effort:
    grid = effort.grid.with_cells(effort.grid.cells * growths[0])
    if effort.hold_mesh or (needs is None and effort.saved_values * growths[0] <= MOST_VALUES):
        return replace(effort, grid=grid)
    mesh = partial(equidistributed, clock, effort.mesh, np.ones(len(effort.mesh) - 1) if needs is None else needs)
    return replace(Effort.of(grid, effort.steps / 4 * growths[1], mesh, clock), hold_grid=effort.hold_grid)


def _excesses(error: Field, allowed: Allowance) -> list[float]:
    """The largest error over what is allowed: of the upper tail, the lower tail and the flow."""
    judged = np.ix_(allowed.binding, _judged_nodes(error.grid))
    pairs = (
        (error.above if error.grid.ends[1] == "driven" else error.failed, allowed.failed),
        (error.safe, allowed.safe),
        (error.flow, allowed.flow),
    )
    with np.errstate(over="ignore", invalid="ignore"):
        worst = [np.abs(found[judged] / bound[judged]).max() for found, bound in pairs]
    return [float(value) if value < LARGEST else LARGEST for value in worst]


def _judged_nodes(grid: AnyGrid) -> Array:
    """No polynomial follows a power of the distance, so errors in the tiny panel at a singular end are only told."""
    judged = np.ones(grid.nodes, dtype=bool)
    if isinstance(grid, Volumes):
        for singular, from_end in zip(grid.singular, (judged, judged[::-1]), strict=True):
            from_end[1 : grid.per_panel] = not singular
    return judged


def _broken_invariants(solution: Field, binding: Array) -> tuple[float, float]:
    """The negative mass; and the most of that, the mass that is lost, and the mass that comes back through a wall."""
    if solution.grid.ends[1] == "driven":  # It is no probability: `barrier` checks the sum of which it is a part.
        return 0.0, 0.0
    states = solution.states
    negative = float(np.maximum(-states.q[binding], 0).sum(axis=1).max())
    breaches = negative, solution.mass_error, fall(states.removed[binding]), fall(states.escaped[binding])
    return negative, float(np.nan_to_num(np.max(breaches), nan=LARGEST))


def fall(values: Array) -> float:
    """The most by which some probabilities that should only rise ever fall, or leave the range from 0 to 1."""
    return float((np.maximum.accumulate(values.clip(0)) - values).max() + max(values.max() - 1, 0))


def _clipped_mass(solution: Field, in_space: Field, allowed: Allowance) -> float:
    """A bound on the mass that an open upper end cuts off. Raises if either open end cuts too much."""
    clipped, edges = 0.0, (slice(0, ORDER), slice(-ORDER, None))
    for end, edge, bound in zip(solution.grid.ends, edges, (allowed.safe, allowed.failed), strict=True):
        if end != "open":
            continue
        mass = solution.states.q[:, edge].sum(axis=1)
        real = mass > ABOVE_RIPPLE * np.abs(in_space.states.q[:, edge]).sum(axis=1)
        if (real & allowed.binding & (mass > np.minimum(bound[:, edge].min(axis=1), CLIPPED))).any():
            raise NarrowGrid
        clipped = float(np.abs(mass[allowed.binding]).max()) if edge.start else 0.0
    return clipped
