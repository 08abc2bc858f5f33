"""Where to put the steps. Meshes are on the frame's clock, and are even in some measure of need."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from fpsolve.core.passage.base import SAME_TIME
from fpsolve.core.quadrature import TINY, Array, floats, subdivide
from fpsolve.pde.clock import Clock
from fpsolve.pde.field import AnyGrid, Field
from fpsolve.pde.goal import Allowance, TailGoal
from fpsolve.pde.stencils import ORDER
from fpsolve.pde.stepper import Problem

TIME_ORDER = 4
"""Of the extrapolated answer."""
BY_NEED, BY_CLOCK, BY_HABIT = 0.8, 0.15, 0.05
"""The shares of the steps that go by need, evenly, and as in the last mesh. The others guard against a wrong need."""
GRADING = 0.25
"""A step may be longer than its neighbour by this share, so that interpolation in time stays sound."""
SAMPLES = 8
"""Of the wanted step, in each interval of the last mesh."""

ROUGH = 1e-3
"""A start is rough if its differences of the scheme's order exceed this share of its peak."""
OCCUPIED = 1e-9
"""Nodes with more than this share of the peak set how fast it relaxes."""
FIRST_STEP = 0.15
"""The first step, in units of that time."""

REMOVAL_SAMPLES = 256
REMOVAL_SCORES = floats([-5.0, 0.0])
"""The exposure is followed at the frame's centre and in its lower tail, which is the last to survive."""
SPENT = 12.0
"""Past this exposure the survivors are under 1e-5, and further exposure counts for less and less."""
LONG_SPENT = 100.0
"""Past this one, nor does the rise of the rate."""
BASE_NEED = 8.0
"""The need that is spread evenly, in the same units: a factor of e in the rate, or in the survivors."""
NEED_PER_STEP, REMOVAL_ORDER = 0.33, 6
"""At a tolerance of 1e-6, and the root of the tolerance with which that goes. They only save passes."""
USUAL_TOLERANCE = 1e-6


def even_mesh(clock: Clock, intervals: float) -> Array:
    return clock.mesh(clock.marks, clock.marks, intervals)


def equidistributed(clock: Clock, mesh: Array, needs: Array, intervals: float) -> Array:
    """A new mesh that gives each interval of the last about its share of `needs`."""
    spans, middles = np.diff(mesh), (mesh[:-1] + mesh[1:]) / 2
    shares = BY_NEED * needs / needs.sum() + BY_CLOCK * spans / spans.sum() + BY_HABIT / len(spans)
    step = spans / (intervals * shares)
    from_before = np.minimum.accumulate(step - GRADING * middles) + GRADING * middles
    from_after = np.minimum.accumulate((step + GRADING * middles)[::-1])[::-1] - GRADING * middles
    step = np.maximum(np.minimum(from_before, from_after), step.min())
    fine = subdivide(mesh, SAMPLES)
    counts = np.diff(fine) / np.interp((fine[:-1] + fine[1:]) / 2, middles, step)
    return clock.mesh(fine, np.cumulative_sum(counts, include_initial=True), intervals)


def needs_of(solution: Field, in_time: Field, allowed: Allowance, flow_leads: bool) -> Array:
    """The share of the steps that each pair of saved intervals should get.

    A probability that bends by a share r of itself in one step gets a relative error like r², unless it is straight
    in t. An error in f arises where it shows, so if that is the largest it is used directly.
    """
    spans, times = np.diff(solution.mesh[::2]), solution.times
    needs = []
    with np.errstate(all="ignore"):
        along = ((times[1::2] - times[:-2:2]) / np.diff(times[::2]))[:, None]
        for values, bound in ((solution.failed, allowed.failed), (solution.below, allowed.safe)):
            before, middle, after = values[:-2:2], values[1::2], values[2::2]
            bend = np.minimum(np.abs((before + after) / 2 - middle), np.abs(before + along * (after - before) - middle))
            size = np.maximum.reduce([np.abs(before), np.abs(middle), np.abs(after)])
            errors = bend**2 / size / np.maximum.reduce([bound[:-2:2], bound[1::2], bound[2::2]])
            needs.append(np.nan_to_num(errors, posinf=0.0).max(axis=1) ** (1 / TIME_ORDER))
        in_flow = np.nan_to_num(np.abs(in_time.flow / allowed.flow), posinf=0.0).max(axis=1) * allowed.binding
    need = np.maximum(*needs) + TINY
    # Before the goal binds, steps matter only through the error that they hand on.
    early = ~allowed.binding[2::2]
    need[early] = np.minimum(need[early], (need / spans)[~early].max() * spans[early])
    need /= need.sum()
    if flow_leads and in_flow.any():
        local = np.maximum(in_flow[1::2], in_flow[2::2]) ** (1 / TIME_ORDER)
        need += local / local.sum()
    return floats(need)


def following_removal(problem: Problem, goal: TailGoal, most: int) -> Array:
    """A first mesh in which a step covers a fixed gain in the logarithm of the rate, and in the exposure H."""
    frame, clock = problem.frame, problem.frame.clock
    s = even_mesh(clock, REMOVAL_SAMPLES)
    times = clock.time(s)
    rates = problem.dynamics.checked_rate(frame.nodes(s, REMOVAL_SCORES), np.maximum(times, times[1] / 2)[:, None]).T
    exposure = cumulative_trapezoid(rates, times, initial=0)
    by_rate = np.abs(np.diff(np.log(rates * clock.until + goal.floor))) / (1 + exposure[:, :-1] / LONG_SPENT)
    by_exposure = np.diff(SPENT * np.arctan(exposure / SPENT))
    needs = (by_rate + by_exposure).max(axis=0) + BASE_NEED / (len(s) - 1)
    intervals = needs.sum() / (NEED_PER_STEP * (goal.rtol / USUAL_TOLERANCE) ** (1 / REMOVAL_ORDER))
    return equidistributed(clock, s, needs, min(intervals, most))


def damped(mesh: Array, problem: Problem, grid: AnyGrid, q: Array, remainder: float) -> Array:
    """The mesh with its intervals cut short enough that no more than a `remainder` of a rough q rings.

    Crank-Nicolson damps a mode only while the step is near the mode's own time. Steps that grow r-fold, from the
    grid's diffusion time on, pass through all of them and leave exp(−π² / 2 ln r) of each.
    """
    frame, clock, peak = problem.frame, problem.frame.clock, np.abs(q).max()
    width = frame.at(mesh[:1])[1]
    if np.abs(np.diff(q, ORDER)).max() <= ROUGH * peak or not width > 0:
        return mesh
    occupied = np.flatnonzero(np.abs(q) > OCCUPIED * peak).clip(0, grid.cells - 1) + 1 / 2
    p, cells = grid.place(occupied)
    middles = (mesh[:-1] + mesh[1:]) / 2
    diffusion = problem.dynamics.checked(frame.nodes(middles, p), clock.time(middles)[:, None])[1]
    # The age is in units of the grid's diffusion time, and stands still while there is no noise.
    ages = np.cumulative_sum(
        (diffusion / (width * cells) ** 2).max(axis=1) * np.diff(clock.time(mesh)), include_initial=True
    )
    log_ratio = np.pi**2 / 2 / -np.log(remainder)
    logs = np.log(ages + FIRST_STEP / log_ratio)
    parts = np.maximum(np.ceil(np.diff(logs) / log_ratio - SAME_TIME), 1).astype(int)
    if parts.max() == 1:
        return mesh
    own = np.repeat(np.arange(len(parts)), parts)
    shares = (np.arange(len(own)) - np.repeat(np.cumsum(parts) - parts, parts)) / parts[own]
    rises, times = np.maximum(np.diff(logs), SAME_TIME)[own], clock.time(mesh)
    cut = clock.at(times[own] + np.diff(times)[own] * np.expm1(shares * rises) / np.expm1(rises))
    return np.append(np.where(shares == 0, mesh[own], cut), mesh[-1])
