"""The grid of a steady problem: where its interval is cut off, its panels, and their refinement.

An end that is infinite or singular is approached geometrically and then cut off. Beyond the cut the stationary density
is taken to be a power of the distance. The error is the difference from a solution that has a lower degree on the same
panels and is also cut off sooner, so that one comparison covers both approximations.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from fpsolve.core import limits
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.quadrature import LARGEST, Array, floats
from fpsolve.pde.boundaries import ABSORBING, END_NODES, OPEN, PERIODIC, Boundary
from fpsolve.pde.chain import ANY_TIME
from fpsolve.pde.control import AIM, MOST_PANEL_PARTS, Demand
from fpsolve.pde.equation import Dynamics
from fpsolve.pde.intervals import BORDERLINE, CLOSEST, FARTHEST, Interval, Terminus, mass_exponent
from fpsolve.pde.panels import DEGREE, Panels
from fpsolve.pde.passes import LOWER_DEGREE
from fpsolve.pde.spacing import BULK_SCORE, fall_per_panel
from fpsolve.pde.survey import Near, find_in_space

SOONER = 0.8
"""The coarser solution is cut off at this share of the fall, or of the decades towards an end. An error from the cut
that is under 3% then at least doubles, so the difference covers it."""

WINDOWS = (3.0, 30.0)
"""Jumps are sought over the whole grid, and again within these falls, since heavy tails dwarf the bulk."""

PANELS_PER_FACTOR_E = 1.5
"""So many panels follow a power law through a factor of e in the distance, or in β, to about 1e-9."""

SAME_POINT = 1e-6
"""Jumps that are within this share of a panel of each other, or of an end, are one."""

DOUBT = 0.02
"""The samples give ∫ 2α/β to better than this share, so a well beyond a barrier is kept if that could lift it."""

MOST_PANELS = limits.NODES // DEGREE
"""A pass on so many takes about a quarter of a second."""

PATIENCE = 3
"""Refinement is given up when the error has not halved in so many passes."""

ROUNDING = 2e-13
"""The relative error that rounding leaves even where two solutions happen to agree."""

Answer = TypeVar("Answer")


class Tail(NamedTuple):
    """What is cut off at an end: a mass that goes as |x − origin| to the power `exponent`, from `cut` out to `end`."""

    cut: float
    end: float
    origin: float
    exponent: float

    def length(self, power: int = 0) -> float:
        """Return ∫ (x − origin)^power u dx over the tail, for a density u that is 1 at the cut. It may be infinite."""
        if self.cut == self.end:
            return 0.0
        distance = self.cut - self.origin
        decay = (self.exponent + power) * (-1 if np.isinf(self.end) else 1)
        return float(abs(distance) * distance**power * (1 / decay if decay > BORDERLINE else np.inf))


@dataclass(frozen=True)
class Truncation:
    """An interval, with a measure of how much each part of it matters.

    Attributes
    ----------
    dynamics, interval
        The equation, and where it is solved.
    levels : (sample,) array
        The logarithm of the weight of all that lies farther from the core than each sample. It is 0 in the core.
    fall : float
        The grid ends where the level has fallen by this much.
    """

    dynamics: Dynamics
    interval: Interval
    levels: Array
    fall: float

    def extent(self, fall: float, share: float = 1.0) -> Array:
        """Return the ends of the range within some fall, and within a share of the decades towards each end."""
        x = self.interval.x
        within = np.flatnonzero(self.levels > -fall)
        cuts = x[[max(within[0] - 1, 0), min(within[-1] + 1, len(x) - 1)]]
        for index, end in enumerate(self.interval.ends):
            if end.near is not None and share < 1:
                nearest = end.side * FARTHEST**share
                if np.isfinite(end.at):
                    nearest = end.at - end.side * (abs(end.at) * CLOSEST**share or FARTHEST**-share)
                cuts[index] = end.side * min(end.side * cuts[index], end.side * nearest)
        return floats(cuts)

    def first_grid(self, tolerance: float, resolved: float = np.inf, is_ring: bool = False) -> Panels:
        """Return panels that are even in ∫ |2α/β| dx, and that widen beyond `resolved` of it from where it turns."""
        interval = self.interval
        cuts = self.extent(self.fall)
        lower, upper = (self._boundary(end, cut) for end, cut in zip(interval.ends, cuts, strict=True))
        windows = {tuple(self.extent(fall)) for fall in (*WINDOWS, self.fall)}
        features = [find_in_space(self.dynamics, low, high, ANY_TIME) for low, high in sorted(windows)]
        sharp = np.unique(np.concatenate([interval.sharp, *(found.sharp for found in features)]))

        kept = (interval.x >= cuts[0]) & (interval.x <= cuts[1])
        x = interval.x[kept]
        counts = _wanted_panels(interval, kept, sharp, fall_per_panel(tolerance), resolved)
        for window, found in zip(sorted(windows), features, strict=True):
            pieces = np.union1d(window, found.edges)
            counts = np.maximum(counts, np.diff(np.interp(x, pieces, np.arange(len(pieces)))))
        counted = np.cumulative_sum(counts, include_initial=True)
        if not counted[-1] <= MOST_PANELS:
            raise ToleranceError(
                f"the noise is too weak for the drift between x = {cuts[0]:g} and x = {cuts[1]:g}: no grid of "
                f"{limits.NODES:,} nodes resolves it. Put walls around the part that matters, or add diffusion"
            )
        along = np.interp(sharp, x, counted)
        is_apart = (np.diff(along, prepend=0.0) > SAME_POINT) & (along < counted[-1] - SAME_POINT)
        return Panels(cuts, (PERIODIC, PERIODIC) if is_ring else (lower, upper), sharp[is_apart]).spaced(x, counted)

    def coarser(self, grid: Panels) -> tuple[Panels, slice]:
        """Return the grid that a solution is compared with, and which of the panels it keeps."""
        low, high = self.extent(SOONER * self.fall, SOONER)
        first = int(np.clip(np.searchsorted(grid.edges, low, side="right") - 1, 0, grid.count - 1))
        last = int(np.clip(np.searchsorted(grid.edges, high), first + 1, grid.count))
        return replace(grid, edges=grid.edges[first : last + 1], degree=LOWER_DEGREE), slice(first, last)

    def tails(self, grid: Panels) -> list[Tail]:
        """Return what a grid cuts off at its two ends."""
        core = float(self.interval.x[np.argmax(self.levels)])
        tails = []
        for end, cut in zip(self.interval.ends, grid.edges[list(END_NODES)].tolist(), strict=True):
            tail = Tail(cut, cut, core, 0.0)
            if cut != end.at and end.boundary != ABSORBING:
                origin = end.at if np.isfinite(end.at) else core
                exponent = mass_exponent(Near.of(self.dynamics, origin, cut - origin, ANY_TIME))
                power_law = Tail(cut, end.at, origin, exponent)
                # Where that has no finite mass, the cut lies beyond the fall or behind a rate, and nothing gets there.
                tail = power_law if np.isfinite(power_law.length()) else tail
            tails.append(tail)
        return tails

    def _boundary(self, end: Terminus, cut: float) -> Boundary:
        is_last_sample = cut == self.interval.x[END_NODES[end.side > 0]]
        if end.boundary == OPEN and np.isfinite(end.at) and is_last_sample:
            raise passes_out(end)
        return end.boundary if cut == end.at or end.boundary == ABSORBING else OPEN


def passes_out(end: Terminus) -> InputError:
    return InputError(
        f"paths pass {end}, where the diffusion stops being positive or a coefficient has no value; "
        "put a wall there, or correct the coefficients"
    )


def levels_beyond(interval: Interval, rises: Array, first: int, last: int) -> Array:
    """Return `Truncation.levels` around a core that runs from one sample to another.

    `rises`, shaped (2, cell), holds the change in ∫ 2α/β on crossing each cell downwards, and on crossing it upwards.
    """
    levels = np.zeros(len(interval.x))
    downwards = np.arange(first, -1, -1), rises[0, :first][::-1]
    upwards = np.arange(last, len(levels)), rises[1, last:]
    for outwards, cells in (downwards, upwards):
        potential = np.cumulative_sum(cells + DOUBT * np.maximum(cells, 0.0), include_initial=True)
        masses = potential + log_cell_weights(interval)[outwards]
        beyond = np.logaddexp.accumulate(masses[::-1])[::-1]
        levels[outwards] = beyond - beyond[0]
    return levels


def log_cell_weights(interval: Interval) -> Array:
    """Return ln(dx / β) at each sample. With ∫ 2α/β added, it is the logarithm of the stationary mass there."""
    return floats(np.log(np.gradient(interval.x)) - np.log(interval.diffusion))


def across_cells(interval: Interval, values: Array) -> Array:
    """Return the integrals over each cell of values at the samples, on the last axis. None is beyond ± `LARGEST`."""
    bounded = np.clip(values, -LARGEST, LARGEST)
    return floats(np.diff(interval.x) * (bounded[..., :-1] + bounded[..., 1:]) / 2)


def _wanted_panels(interval: Interval, kept: Array, sharp: Array, fall: float, resolved: float) -> Array:
    """Return the number of panels that each cell between the kept samples calls for."""
    x, drift, diffusion, rate = (a[kept] for a in (interval.x, interval.drift, interval.diffusion, interval.rate))
    decay = (np.abs(drift) + np.hypot(drift, np.sqrt(2 * np.maximum(rate, 0) * diffusion))) / diffusion
    falls = np.diff(x) * (decay[:-1] + decay[1:]) / 2
    holds_jump = np.searchsorted(sharp, x[1:], side="right") > np.searchsorted(sharp, x[:-1])
    turns = np.concatenate([[0], np.flatnonzero(np.diff(drift > 0) | holds_jump) + 1, [len(falls)]])
    along = np.cumulative_sum(falls, include_initial=True)
    if np.isfinite(resolved):
        falls = _graded(along, along[turns], resolved)

    around_peaks = BULK_SCORE * np.sqrt(np.abs(np.diff(2 * drift / diffusion)) * np.diff(x))
    factors_e = np.abs(np.diff(np.log(diffusion))) / 2
    for end in interval.ends:
        if end.near is not None and np.isfinite(end.at):
            factors_e = np.maximum(factors_e, np.abs(np.diff(np.log(np.abs(x - end.at)))))
    curved = np.maximum(np.minimum(around_peaks, BULK_SCORE * np.sqrt(falls)) / fall, PANELS_PER_FACTOR_E * factors_e)
    return floats(np.maximum(falls / fall, curved * ~holds_jump))


def _graded(along: Array, turns: Array, resolved: float) -> Array:
    """Return the steps of a rising count, shrunk by 1 + (d / resolved)² at the distance d from the nearest turn."""
    piece = np.minimum(np.searchsorted(turns, along[:-1], side="right"), len(turns) - 1)
    from_last, to_next = (along[:-1] - turns[piece - 1]) / resolved, (turns[piece] - along[1:]) / resolved
    steps = np.diff(along) / resolved
    shrunk = (np.arctan(steps / (1 + near * (near + steps))) for near in (from_last, to_next))
    return floats(resolved * np.maximum(*shrunk))


def refine(
    grid: Panels, solve: Callable[[Panels], tuple[Answer, float, Array]], demand: Demand
) -> tuple[Answer, float]:
    """Refine a grid until an answer meets the aim or stops improving. Return the best, with its relative error.

    `solve` gives an answer, its relative error, and the relative errors to refine by, shaped (panel,).
    """
    answers: list[tuple[Answer, float]] = []
    while True:
        # A grid that is far from resolved may overflow, or give a negative mass. Its errors say so.
        with np.errstate(all="ignore"):
            answer, reached, by_panel = solve(grid)
        answers.append((answer, reached if reached < LARGEST else LARGEST))
        best = min(answers, key=lambda pair: pair[1])
        has_stalled = len(answers) > PATIENCE and best[1] > min(error for _, error in answers[:-PATIENCE]) / 2
        excess = np.nan_to_num(by_panel, nan=LARGEST, posinf=LARGEST) / (AIM * demand.aim)
        parts = np.clip(excess ** (1 / (LOWER_DEGREE + 1)), 1.0, MOST_PANEL_PARTS)
        if best[1] <= demand.aim or has_stalled or parts.sum() > MOST_PANELS:
            return best
        grid = grid.refined(parts)
