"""The mean time until a path is absorbed or removed: one solve with the transpose of the operator."""

import numpy as np

from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.quadrature import Array, floats
from fpsolve.pde.boundaries import ABSORBING, END_NODES, OPEN
from fpsolve.pde.chain import ANY_TIME, Chain
from fpsolve.pde.control import Demand
from fpsolve.pde.equation import Dynamics, FokkerPlanck
from fpsolve.pde.intervals import BORDERLINE, Interval, Terminus, Walls, find_intervals, steady_dynamics
from fpsolve.pde.panels import Panels
from fpsolve.pde.truncation import ROUNDING, Truncation, across_cells, levels_beyond, passes_out, refine

FALL = 100.0
"""The grid ends where the time that is spent beyond it has fallen by so many factors of e, far below rounding."""

RESOLVED = 700.0
"""A barrier higher than this makes the time overflow. A longer slope is only run down, where the time is smooth."""


def solve_mean_times(equation: FokkerPlanck, starts: Array, walls: Walls, demand: Demand) -> tuple[Array, Array]:
    """Return the mean times and their errors, from starts that are on no absorbing wall. Each is shaped (start,)."""
    dynamics = steady_dynamics(equation, walls, "a mean passage time")
    times, errors = np.full((2, len(starts)), np.nan)
    for interval in find_intervals(dynamics, walls, starts)[::-1]:
        inside = np.isnan(times) & (starts >= interval.ends[0].at) & (starts <= interval.ends[1].at)
        if inside.any():
            times[inside], errors[inside] = _in_interval(dynamics, interval, starts[inside], demand)
    for start in starts[np.isnan(times)]:
        dynamics.checked(floats([start]), ANY_TIME)
        raise InputError(f"the diffusion is zero at the start x = {start:g}; a mean passage time needs it positive")
    return times, errors


def _in_interval(dynamics: Dynamics, interval: Interval, starts: Array, demand: Demand) -> Array:
    """Return the mean times and their errors, shaped (2, start)."""
    _require_finite(interval, starts)
    truncation = Truncation(dynamics, interval, _levels(interval, starts), FALL)

    def on(grid: Panels, x: Array) -> Array:
        times = Chain(dynamics, grid).mean_times(floats([tail.length() for tail in truncation.tails(grid)]))
        indices, weights = grid.stencils(np.clip(x, *grid.edges[list(END_NODES)]))
        return floats((times[indices] * weights).sum(axis=-1))

    def solve(grid: Panels) -> tuple[Array, float, Array]:
        coarser, shared = truncation.coarser(grid)
        x = np.append(starts, grid.points)
        fine, coarse = on(grid, x), on(coarser, x)
        relative = np.abs(coarse / fine - 1)
        at_starts, at_nodes = np.split(relative, [len(starts)])
        # A difference has zeros, so a start takes the largest in its panel. The time at an edge may itself be zero.
        by_panel = np.zeros(grid.count)
        by_panel[shared] = grid.by_panel(at_nodes)[shared, 1:-1].max(axis=1)
        at_starts = np.maximum(at_starts, by_panel[np.searchsorted(grid.edges[1:-1], starts)]) + ROUNDING
        times, reached = fine[: len(starts)], float(at_starts.max())
        return floats([times, np.abs(times) * at_starts]), reached, np.minimum(by_panel, reached)

    answer, _ = refine(truncation.first_grid(demand.aim, RESOLVED), solve, demand)
    if not np.isfinite(answer[0]).all():
        raise ToleranceError("the mean time is finite, but too long for a floating-point number: over 1e300")
    return answer


def _require_finite(interval: Interval, starts: Array) -> None:
    """Raise an error that says why the mean time is infinite, if it is."""
    if not (interval.rate.any() or any(end.boundary == ABSORBING for end in interval.ends)):
        lower, upper = interval.ends
        raise InputError(
            f"the mean time is infinite, since nothing absorbs the paths: they stay between {lower} and {upper}. "
            'Give a Wall(at, "absorbing") that they can reach, or a rate'
        )
    for end, node in zip(interval.ends, END_NODES, strict=True):
        if end.boundary == ABSORBING or _is_removed_near(interval, end, node):
            continue
        if np.isinf(end.at) and not end.holds_finite_mass:
            raise InputError(
                f"the mean time is infinite, since the drift does not bring the paths back from {end} fast enough; "
                "add a wall on that side, or use `solve_backward` for the chance of leaving by a given time"
            )
        if end.boundary == OPEN and not end.holds_finite_mass:
            raise passes_out(end)
        if not end.holds_finite_mass or (end.at in starts and _is_never_left(end)):
            raise InputError(
                f"the mean time is infinite, since paths are held at {end}; "
                "put an absorbing wall where they can reach it, or a reflecting one short of that point"
            )


def _is_removed_near(interval: Interval, end: Terminus, node: int) -> bool:
    """Return whether the rate next to an end counts, beside the rates at which drift and noise change the distance."""
    distance = abs(interval.x[node] - (end.at if np.isfinite(end.at) else 0.0))
    moving = abs(interval.drift[node]) * distance + interval.diffusion[node]
    return bool(interval.rate[node] * distance**2 > BORDERLINE * moving)


def _is_never_left(end: Terminus) -> bool:
    near = end.near
    if near is None:
        return False
    is_pushed = (near.repulsion > 0) & (near.drift_power < 1 - BORDERLINE)
    return bool(((near.diffusion_power > 2 - BORDERLINE) & ~is_pushed).all())


def _levels(interval: Interval, starts: Array) -> Array:
    """Return the levels: 0 from the starts to any absorbing wall, and beyond that by the time that is spent there."""
    x, diffusion, rate = interval.x, interval.diffusion, interval.rate
    outward = floats([-interval.drift, interval.drift])
    with np.errstate(all="ignore"):
        # Under a rate, the chance of getting any farther decays at the positive root of ½ β κ² + α κ = k.
        root = np.hypot(outward, np.sqrt(2 * rate * diffusion))
        decay = np.where(outward > 0, 2 * rate / (root + outward), (root - outward) / diffusion)
        rises = across_cells(interval, np.where(rate > 0, -decay, 2 * outward / diffusion))
    first, last = np.minimum(np.searchsorted(x, [starts.min(), starts.max()]), len(x) - 1)
    lower, upper = (end.boundary == ABSORBING for end in interval.ends)
    return levels_beyond(interval, rises, 0 if lower else first, len(x) - 1 if upper else last)
