"""The stationary density: the null vector of the operator, on the one interval that can hold it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, xlogy

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import TINY, Array, floats, gauss_panels
from fpsolve.pde.boundaries import ABSORBING, END_NODES, OPEN
from fpsolve.pde.chain import ANY_TIME, INNER, Chain
from fpsolve.pde.control import Demand
from fpsolve.pde.equation import Dynamics, FokkerPlanck
from fpsolve.pde.intervals import BORDERLINE, Interval, Terminus, Walls, find_intervals, steady_dynamics
from fpsolve.pde.operator import INTO_PANEL, PAST_ROUNDING
from fpsolve.pde.panels import Panels
from fpsolve.pde.settings import Wall
from fpsolve.pde.survey import SIDES
from fpsolve.pde.truncation import (
    ROUNDING,
    Tail,
    Truncation,
    across_cells,
    levels_beyond,
    log_cell_weights,
    passes_out,
    refine,
)

FALL = 950.0
"""The grid holds a fall by so many factors of e. Even the coarser solution then goes past the smallest float."""

LOG_FLOOR = np.log(1e-110)
"""The tolerance binds on panels that hold this much, which covers tails down to 1e-100."""

BALANCED = 1e-3
"""A flux that is under this share of the flow in either direction is held to the absolute error that it has there."""

RECENTRINGS = 3
"""∫ 2α/β loses its digits far from where it starts, so it is started again from its peak so many times."""


@dataclass(frozen=True)
class Density:
    """A stationary density on one grid.

    Attributes
    ----------
    grid : Panels
        The nodes, in x.
    logarithms : (entry,) array
        A table of the density's logarithm, which is what is interpolated.
    tails : list of Tail
        What lies beyond the two ends of the grid.
    flux, circulation : float
        The net rate of turns upwards around a ring, and the rate of those in the likelier direction.
    """

    grid: Panels
    logarithms: Array
    tails: list[Tail]
    flux: float
    circulation: float

    @classmethod
    def on(cls, truncation: Truncation, grid: Panels) -> "Density":
        logarithms, affinity, log_circulation = Chain(truncation.dynamics, grid).null_vector()
        tails = truncation.tails(grid)
        weights = grid.weights.copy()
        weights[list(END_NODES)] += [tail.length() for tail in tails]
        log_mass = logsumexp(logarithms + np.log(weights))
        circulation = float(np.exp(log_circulation - log_mass))
        flux = float(np.sign(affinity) * circulation * -np.expm1(-abs(affinity)))
        return cls(grid, logarithms - log_mass, tails, flux, circulation)

    def log_pdf(self, x: Array) -> Array:
        """Return the density's logarithm at some places, shaped like them."""
        indices, weights = self.grid.stencils(np.clip(x, *self.grid.edges[list(END_NODES)]))
        values = (self.logarithms[indices] * weights).sum(axis=-1)
        for side, tail in zip(SIDES, self.tails, strict=True):
            ratios = _distance_ratios(tail, side, x)
            # A power that only rounding keeps from zero must not make the density at the end zero or infinite.
            power = tail.exponent - 1
            values = values + xlogy(power, ratios if abs(power) > BORDERLINE else np.clip(ratios, TINY, 1 / TINY))
            values = np.where(side * x > side * tail.end, -np.inf, values)
        return floats(values)

    def beyond(self, x: Array, side: int) -> Array:
        """Return the probability on one side of some places, summed from that end so that it keeps its digits."""
        grid = self.grid
        inside = np.clip(x, *grid.edges[list(END_NODES)])
        panel = np.minimum(np.searchsorted(grid.edges, inside, side="right") - 1, grid.count - 1)
        spans = grid.edges[panel + (side > 0)] - inside
        (shares,), (weights,) = gauss_panels(floats([0.0, 1.0]), grid.degree)
        places = (inside - grid.edges[panel])[..., None] + spans[..., None] * shares
        rows = grid.by_panel(self.logarithms)[panel][..., None, :]
        logarithms = (grid.rule.interpolation(places / grid.widths[panel][..., None]) * rows).sum(axis=-1)
        in_panel = np.abs(spans) * (np.exp(logarithms) @ weights)

        masses = grid.by_panel(np.exp(self.logarithms) * grid.weights).sum(axis=1)
        inwards = slice(None, None, -side)
        total = in_panel + np.cumulative_sum(masses[inwards][:-1], include_initial=True)[inwards][panel]
        for own_side, node, tail in zip(SIDES, END_NODES, self.tails, strict=True):
            mass = np.exp(self.logarithms[node]) * tail.length()
            farther = _distance_ratios(tail, own_side, x) ** tail.exponent
            total = total + mass * (farther if own_side == side else 1 - farther)
        return floats(total)

    def moment(self, power: int, about: float) -> float:
        """Return the mean of (x − about)^power, for a power of 1 or 2. It is not finite if it does not exist."""
        total = float((np.exp(self.logarithms) * self.grid.weights) @ (self.grid.points - about) ** power)
        for node, tail in zip(END_NODES, self.tails, strict=True):
            highest = tail.length(power)
            if not np.isfinite(highest):
                total += highest
                continue
            shift = tail.origin - about
            lower_terms = shift**power * tail.length() + (power - 1) * 2 * shift * tail.length(1)
            total += float(np.exp(self.logarithms[node])) * (highest + lower_terms)
        return total


def _distance_ratios(tail: Tail, side: int, x: Array) -> Array:
    """Return the distance from a tail's origin over that of its cut. It is 1 on the grid's side of the cut."""
    if tail.cut == tail.end:
        return np.ones(x.shape)
    return floats(
        np.abs((side * np.clip(side * x, side * tail.cut, side * tail.end) - tail.origin) / (tail.cut - tail.origin))
    )


@dataclass(frozen=True)
class Estimate:
    """A density, the coarser one that it is compared with, and its relative error in each panel."""

    fine: Density
    coarse: Density
    by_panel: Array

    def relative_error(self, x: Array) -> Array:
        """Return the density's relative error. Within a panel it is the largest there, since differences have zeros."""
        edges = self.fine.grid.edges
        return floats(self.by_panel[np.searchsorted(edges[1:-1], x, side="right")])


def solve_stationary(
    equation: FokkerPlanck, walls: Walls, periodic: tuple[float, float] | None, demand: Demand
) -> tuple[Estimate, float]:
    """Return the stationary density, and the relative tolerance that it meets."""
    if periodic is not None:
        walls = Wall(periodic[0]), Wall(periodic[1])
    dynamics = steady_dynamics(equation, walls, "a stationary density")
    intervals = find_intervals(dynamics, walls, np.empty(0))
    if periodic is None:
        truncation = _around_the_peak(dynamics, _holder(intervals))
    else:
        ring = _whole_ring(intervals, periodic)
        truncation = Truncation(dynamics, ring, np.zeros(len(ring.x)), FALL)
    if (truncation.interval.rate != 0).any():
        raise InputError("there is no stationary density, since the rate removes probability; leave the rate out")

    def solve(grid: Panels) -> tuple[Estimate, float, Array]:
        coarser, shared = truncation.coarser(grid)
        fine, coarse = Density.on(truncation, grid), Density.on(truncation, coarser)
        by_panel = _relative_errors(fine, coarse, shared) + _rounding(dynamics, grid)
        binds = np.zeros(grid.count, dtype=bool)
        binds[shared] = ~(grid.by_panel(fine.logarithms + np.log(grid.weights)).max(axis=1) < LOG_FLOOR)[shared]
        in_flux = abs(fine.flux - coarse.flux) / max(abs(fine.flux), BALANCED * fine.circulation, TINY)
        errors = np.maximum(by_panel * binds, in_flux)
        reached = float(errors.max())
        # An error in a valley is carried to the wells beyond it, so the panels that do not bind are refined too.
        return Estimate(fine, coarse, by_panel), reached, np.minimum(np.maximum(by_panel, in_flux), reached)

    return refine(truncation.first_grid(demand.aim, is_ring=periodic is not None), solve, demand)


def _relative_errors(fine: Density, coarse: Density, shared: slice) -> Array:
    """Return a density's relative error in each panel. The coarser one has only the `shared` panels."""
    grid = fine.grid
    others = grid.by_panel(coarse.log_pdf(grid.points))
    # The density may jump at an edge, so the shared panels are compared one by one.
    others[shared] = coarse.grid.by_panel(coarse.logarithms) @ coarse.grid.rule.interpolation(grid.rule.nodes).T
    errors = np.abs(np.expm1(others - grid.by_panel(fine.logarithms))).max(axis=1)
    # Beyond those the coarser one is a power law, which may cross the finer by chance.
    for outwards in (errors[shared.start :: -1], errors[shared.stop - 1 :]):
        outwards[:] = np.maximum.accumulate(outwards)
    return floats(errors)


def _rounding(dynamics: Dynamics, grid: Panels) -> Array:
    """Return the relative error in each panel that comes of misplaced nodes, which both degrees have alike.

    Each node is rounded. One at a wall or a jump is also moved into its panel, which changes β there.
    """
    sizes = np.maximum(np.abs(grid.edges[:-1]), np.abs(grid.edges[1:])) / grid.widths
    is_moved = np.isin(grid.edges, grid.pinned)
    is_moved[list(END_NODES)] = [boundary != OPEN for boundary in grid.ends]
    shifts = (INTO_PANEL + PAST_ROUNDING * sizes) * (is_moved[:-1] | is_moved[1:])
    diffusion = dynamics.checked(grid.by_panel(grid.points)[:, INNER], ANY_TIME)[1]
    return floats(ROUNDING + np.finfo(float).eps * sizes + shifts * np.ptp(diffusion, axis=1) / diffusion.min(axis=1))


def _holder(intervals: list[Interval]) -> Interval:
    """Return the one interval that has a stationary density, or say why there is none."""
    if not intervals:
        raise InputError("there is no stationary density, since the diffusion is nowhere positive; correct it")
    obstacles = [[error for end in interval.ends if (error := _obstacle(end))] for interval in intervals]
    holders = [interval for interval, errors in zip(intervals, obstacles, strict=True) if not errors]
    if len(holders) > 1:
        raise InputError(
            f"there is more than one stationary density, since no path passes {holders[0].ends[1]}; "
            "choose a side by putting a wall there"
        )
    if not holders:
        # A model on a half line is nearly always meant for the positive one.
        raise min(reversed(obstacles), key=len)[0]
    return holders[0]


def _obstacle(end: Terminus) -> InputError | None:
    if end.boundary == ABSORBING:
        cause = f"the wall at {end} absorbs every path in the end; make it reflecting"
    elif end.holds_finite_mass:
        return None
    elif np.isinf(end.at):
        cause = f"the drift does not hold the paths back from {end}; add a wall on that side"
    elif end.boundary == OPEN:
        return passes_out(end)
    else:
        cause = f"all the probability collects at {end}; put a wall short of that point"
    return InputError(f"there is no stationary density, since {cause}")


def _whole_ring(intervals: list[Interval], periodic: tuple[float, float]) -> Interval:
    ends = [end for interval in intervals for end in interval.ends]
    if tuple(end.at for end in ends) != tuple(periodic) or any(end.near for end in ends):
        raise InputError("on a ring the diffusion must be positive and the drift finite everywhere; correct them")
    return intervals[0]


def _around_the_peak(dynamics: Dynamics, interval: Interval) -> Truncation:
    with np.errstate(over="ignore"):
        rises = across_cells(interval, 2 * interval.drift / interval.diffusion)
    peak = int(np.argmin(np.abs(rises)))
    for _ in range(RECENTRINGS):
        potential = np.concatenate([-np.cumsum(rises[:peak][::-1])[::-1], [0.0], np.cumsum(rises[peak:])])
        peak = int(np.argmax(potential + log_cell_weights(interval)))
    return Truncation(dynamics, interval, levels_beyond(interval, floats([-rises, rises]), peak, peak), FALL)
