"""Error control: solve, judge the errors against the goal, and refine the grid and the mesh where they are too large.

An error that is e times what is allowed, in a method of order n, calls for (e / AIM)^(1/n) times the panels or steps.
A tolerance that the user sets is required. With none, a solve works hard for 1% and goes on while that is cheap.
"""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy.ndimage import maximum_filter1d

from fpsolve.core.passage.base import AIMED, REQUIRED
from fpsolve.core.quadrature import LARGEST, TINY, Array, floats
from fpsolve.pde import mesh as meshes
from fpsolve.pde import work
from fpsolve.pde.boundaries import END_NODES, OPEN
from fpsolve.pde.clock import TIME_POINTS, Clock
from fpsolve.pde.field import Field
from fpsolve.pde.goal import NEIGHBOURS, SURVIVING_FLOOR, Goal, Scales
from fpsolve.pde.operator import Problem
from fpsolve.pde.panels import Panels
from fpsolve.pde.passes import LOWER_DEGREE, Errors, Resolution, Start, Trial, solve_once

AIM = 0.2
"""Each of the three sources of error aims at this share of the tolerance, so that one more pass is usually enough."""

MARCHING_ORDER = 4
"""The order in time of the extrapolated answer."""

MOST_PANEL_PARTS, MOST_MESH_PARTS = 2.0, 4.0
"""An error above 100% is too large to be accurate, so a pass refines by no more than these factors on its word."""

MASKING = 100.0
"""An error inflates the estimates of the others. One that is this many times smaller is left for the next pass."""

BY_NEED = 0.7
"""This share of the steps goes where the solution changes fastest, and the rest evenly, in case that misleads."""

PATIENCE = 4
"""A solve is given up when its error has not halved in so many passes."""

MOST_SAVED = 128
"""Beyond this many intervals, a step is saved only if interpolation needs it."""

SQUARING_STEP = 0.25
"""Repeated squaring steps by this × √tolerance × the shortest interval that counts. Its error is then 1% of that."""

RINGING = 1e-3
"""A rough start may go on ringing with this share of the tolerance."""

SINGULAR_ERROR = 1e-8
"""The relative error from moving a node off a singular end. It is alike at both degrees, so no difference shows it."""

END_NODES_WATCHED = 5
"""The mass at so many nodes next to an open end is about what would lie beyond it."""

ABOVE_RIPPLE = 10.0
"""That mass is real if it is this many times its own error."""


class NarrowGrid(Exception):
    """The density reaches an open end of the grid."""


@dataclass(frozen=True)
class Demand:
    """What a solve must reach.

    Attributes
    ----------
    aim : float
        The tolerance to refine towards.
    required : float
        The tolerance that is worth much work. It equals `aim` if the user has set that.
    hold_grid, hold_mesh : bool
        Whether the user has set the nodes, and the steps.
    """

    aim: float
    required: float
    hold_grid: bool = False
    hold_mesh: bool = False


@dataclass(frozen=True)
class Outcome:
    """A solution, the tolerance that it meets, and its diagnostics."""

    field: Field
    reached: float
    nodes: int
    steps: int
    factorisations: int
    mass_error: float
    negative_mass: float


@dataclass(frozen=True)
class Verdict:
    """The tolerance that a trial meets, in all and by source.

    Attributes
    ----------
    reached : float
        In all.
    by_panel : (panel,) array
        By the error in space within each panel.
    carried : float
        By the error in space at the edges and in the flow, which comes from the grid as a whole.
    by_interval : (interval,) array
        By the error of interpolation in each interval of the mesh.
    marching : float
        By the error of the steps.
    """

    reached: float
    by_panel: Array
    carried: float
    by_interval: Array
    marching: float


def converge(
    problem: Problem, start: Start, first: Resolution, goal: Goal, demand: Demand, budget: work.Budget
) -> Outcome | None:
    """Refine until the aim is met or the work runs out, and return the best solution, if any was afforded."""
    first = _planned(problem, start, first, demand)
    is_held = demand.hold_grid or demand.hold_mesh
    if not (is_held or _affordable(problem, first, budget, work.MOST)):
        return None
    resolution: Resolution | None = first
    best, history = None, []
    while resolution is not None:
        budget.spent += _work(problem, resolution)
        # A run that is far from resolved may overflow. Its errors say so.
        with np.errstate(over="ignore", invalid="ignore"):
            trial = solve_once(problem, start, resolution)
            scales = goal(trial)
            verdict = _judged(trial, scales)
            outcome = _outcome(trial, scales, verdict, demand)
        del trial, scales  # The next pass needs the memory.
        best = outcome if best is None or outcome.reached < best.reached else best
        history.append(best.reached)
        has_stalled = len(history) > PATIENCE and history[-1] > history[-1 - PATIENCE] / 2
        resolution = None if has_stalled else _next(problem, start, resolution, verdict, best, demand, budget)
    return best


def _next(
    problem: Problem,
    start: Start,
    last: Resolution,
    verdict: Verdict,
    best: Outcome,
    demand: Demand,
    budget: work.Budget,
) -> Resolution | None:
    """Return the resolution for the tightest tolerance that is not yet met and is worth its work, or None."""
    for tolerance in sorted({demand.aim, float(np.clip(AIMED, demand.aim, demand.required)), demand.required}):
        if best.reached <= tolerance:
            break
        finer = _refined(last, problem.frame.clock, verdict, tolerance, demand)
        if finer is None:
            break
        finer = _planned(problem, start, finer, demand)
        if _affordable(problem, finer, budget, work.MOST if tolerance == demand.required else work.CHEAP):
            return finer
    return None


def _work(problem: Problem, resolution: Resolution) -> float:
    return work.of_pass(resolution, problem.frame.clock.stretches, problem.steady)


def _affordable(problem: Problem, resolution: Resolution, budget: work.Budget, most: float) -> bool:
    return budget.allows(resolution, _work(problem, resolution), most)


def _planned(problem: Problem, start: Start, resolution: Resolution, demand: Demand) -> Resolution:
    """Choose between repeated squaring and single steps, and fit the resolution to the choice."""
    grid, mesh, clock = resolution.grid, resolution.mesh, problem.frame.clock
    if demand.hold_mesh:
        return resolution
    if problem.steady and work.of_squaring(grid.nodes, clock.stretches) <= work.MOST_SQUARING:
        # An interval counts in proportion to its time, since the error of the steps adds up from the start.
        times = clock.time(mesh)
        shortest = (np.diff(times) * np.sqrt(clock.until / times[1:])).min()
        return Resolution(grid, mesh, longest_step=SQUARING_STEP * math.sqrt(demand.aim) * shortest)
    remainder = (RINGING * demand.aim) ** (1 / resolution.substeps)
    return Resolution(grid, meshes.damped(mesh, problem, grid, start(grid), remainder), resolution.substeps)


def _judged(trial: Trial, scales: Scales) -> Verdict:
    grid = trial.grid
    judged = _judged_nodes(grid)
    tails, flows = {}, {}
    for source, errors in trial.errors.items():
        tails[source] = errors.tail / scales.tail * judged
        flows[source] = errors.flow / scales.flow * judged

    def largest(ratios: Array, axis: int | None = None) -> Array:
        return floats(np.nan_to_num(ratios.max(axis=axis), nan=LARGEST, posinf=LARGEST))

    in_all = [largest(reduce(np.add, ratios.values())) for ratios in (tails, flows)]
    in_space = grid.by_panel(np.maximum(largest(tails["space"], 0), largest(flows["space"], 0)))
    by_time = np.maximum(largest(tails["interpolation"], 1), largest(flows["interpolation"], 1))
    marching = max(largest(tails["marching"]), largest(flows["marching"])) if "marching" in tails else 0.0
    return Verdict(
        float(np.max([*in_all, largest(floats(trial.mass_error))])),
        by_panel=in_space.max(axis=1),
        carried=float(in_space[:, list(END_NODES)].max()),
        by_interval=np.maximum(by_time[1::2], by_time[2::2]),
        marching=float(marching),
    )


def _judged_nodes(grid: Panels) -> Array:
    """Mark the nodes whose errors count. Those within the panel at a singular end are only reported."""
    judged = np.ones(len(grid.points), dtype=bool)
    for is_singular, node in zip(grid.singular, END_NODES, strict=True):
        grid.by_panel(judged)[node, 1:-1] = not is_singular
    return judged


def _refined(last: Resolution, clock: Clock, verdict: Verdict, tolerance: float, demand: Demand) -> Resolution | None:
    """Return the resolution that should meet a tolerance, or None if nothing that may be refined needs it."""
    in_space, in_time = verdict.by_panel.max(), max(verdict.by_interval.max(), verdict.marching)
    # Nothing is gained by refining far below the error of what the user holds.
    held_error = max(in_space * demand.hold_grid, in_time * demand.hold_mesh)
    allowed = AIM * max(tolerance, min(held_error, REQUIRED))
    in_space = 0.0 if demand.hold_grid else in_space / allowed
    in_time = 0.0 if demand.hold_mesh else in_time / allowed
    finer = last
    if in_space > max(1, in_time / MASKING):
        finer = replace(finer, grid=_refined_grid(last.grid, verdict, allowed))
    if in_time > max(1, in_space / MASKING):
        finer = _refined_in_time(finer, clock, verdict, allowed)
    return None if finer is last else finer


def _growth(error: Array | float, allowed: float, order: int, most: float) -> Array:
    """Return how many times finer a method of some order must be. An error above 100% asks for at most `most`."""
    growth = (floats(error) / allowed) ** (1 / order)
    return np.where(floats(error) > 1, np.minimum(growth, most), growth)


def _refined_grid(grid: Panels, verdict: Verdict, allowed: float) -> Panels:
    # At the edges the error is of about twice the order that it has between them.
    local = _growth(verdict.by_panel, allowed, LOWER_DEGREE + 1, MOST_PANEL_PARTS)
    everywhere = _growth(verdict.carried, allowed, 2 * LOWER_DEGREE, MOST_PANEL_PARTS)
    return grid.refined(np.clip(np.maximum(local, everywhere), 1.0, MOST_PANEL_PARTS))


def _refined_in_time(last: Resolution, clock: Clock, verdict: Verdict, allowed: float) -> Resolution:
    """Give each interval the saved states that interpolation needs, and the steps that marching needs."""
    # The new intervals do not line up with the old, so each takes the need of its neighbours too.
    to_save = maximum_filter1d(_growth(verdict.by_interval, allowed, TIME_POINTS, MOST_MESH_PARTS), NEIGHBOURS)
    steps = np.full(len(to_save), float(last.substeps))
    if verdict.marching > allowed:
        total = steps.sum() * _growth(verdict.marching, allowed, MARCHING_ORDER, MOST_MESH_PARTS)
        steps = total * _shares_of_steps(to_save, np.diff(last.mesh))
    most_saved = min(MOST_SAVED, work.MOST_VALUES // (2 * len(last.grid.points)))
    substeps = math.ceil(steps.sum() / max(most_saved, to_save.sum(), len(steps)))
    return Resolution(last.grid, meshes.refined(clock, last.mesh, np.maximum(steps / substeps, to_save)), substeps)


def _shares_of_steps(need: Array, lengths: Array) -> Array:
    """Return the share of the steps for each interval, from its need of saved states and its length in s.

    Before the goal binds there is no such need. The steps there hand their error on, so they are as short as the first
    that bind.
    """
    density = need / lengths
    first_binding = int(np.argmax(need > 0))
    density[:first_binding] = density[first_binding]
    wanted = density * lengths + TINY
    return floats(BY_NEED * wanted / wanted.sum() + (1 - BY_NEED) * lengths / lengths.sum())


def _outcome(trial: Trial, scales: Scales, verdict: Verdict, demand: Demand) -> Outcome:
    # The error of interpolation shows only at every other saved time, and may pass through zero at one of those.
    between = Errors(*(maximum_filter1d(table, TIME_POINTS - 1, axis=0) for table in trial.errors["interpolation"]))
    errors = (trial.errors | {"interpolation": between}).values()
    error = sum(source.tail for source in errors) + _cut_off(trial, scales, demand)
    if trial.mass_error > demand.aim:
        error += trial.mass_error
    if any(trial.grid.singular):
        error += SINGULAR_ERROR * np.minimum(np.abs(trial.tails.failed), np.abs(trial.tails.safe))
    width = trial.frame.at(trial.mesh)[1]
    field = Field(
        trial.grid,
        trial.frame,
        trial.mesh,
        trial.states,
        scaled_flow=trial.flow_in_frame * width**2,
        error=floats(error),
        flow_error=floats(sum(source.flow for source in errors)),
    )
    binding = np.isfinite(scales.tail).any(axis=1)
    negative = np.maximum(-trial.states.q[binding], 0.0) @ (trial.grid.weights * _judged_nodes(trial.grid))
    runs = trial.runs
    return Outcome(
        field,
        verdict.reached,
        trial.grid.nodes,
        runs.steps,
        runs.factorisations,
        trial.mass_error,
        float(negative.max()),
    )


def _cut_off(trial: Trial, scales: Scales, demand: Demand) -> Array | float:
    """Return the error that the open ends make in each tail, shaped (time, node). Raise if it is too large.

    An end changes the tail on its own side by the mass that would pass it, and the other tail by that share.
    """
    grid, tails = trial.grid, trial.tails
    watched = slice(None, END_NODES_WATCHED), slice(-END_NODES_WATCHED, None)
    sides = (tails.safe, tails.failed), (tails.failed, tails.safe)
    error: Array | float = 0.0
    for boundary, node, nodes, (near_tail, far_tail) in zip(grid.ends, END_NODES, watched, sides, strict=True):
        if boundary != OPEN:
            continue
        mass = trial.states.q[:, nodes] @ grid.weights[nodes]
        ripple = np.abs(trial.runs.in_space.q[:, nodes]) @ grid.weights[nodes]
        binding = np.isfinite(scales.tail).any(axis=1)
        allowed = AIM * demand.aim * np.minimum(scales.tail[:, node], SURVIVING_FLOOR)
        if (binding & (mass > allowed) & (mass > ABOVE_RIPPLE * ripple)).any():
            raise NarrowGrid
        so_far = np.maximum.accumulate(np.abs(mass) * binding)[:, None]
        error = error + so_far * np.where(near_tail < far_tail, 1.0, np.abs(far_tail))
    return error
