"""Where rows are needed, from a rough look on the coarsest grid."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from fpsolve.core.distributions import is_random, median
from fpsolve.core.errors import InputError
from fpsolve.core.passage import FLOOR
from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.core.roots import root
from fpsolve.population.description import Population
from fpsolve.population.grid import Grid
from fpsolve.population.lattice import Draw, Jumps, Lattice
from fpsolve.population.march import FAILED, JUST_BEFORE, March
from fpsolve.population.net import FEWEST_AXES, Net
from fpsolve.population.points import Origin
from fpsolve.population.track import Track

IDLE = 0.002
"""A row is idle if it adds less than this share of the tolerance, so that a dozen such rows do not count either."""
RAREST_CLEAR = 1e-9
"""What is known of a part must be likelier than this, or the parts that it leaves are lost in rounding."""
MOST_INTERVALS = 4
"""A repaired crack that is missed more often than this on its way to the limit is rarely missed at all."""
THRESHOLD_WIDTH = 1e-5
"""Rows crowd to within this score of a threshold, which leaves about that share of Q in doubt."""
LEAST_JUMP = 0.01
"""A jump in a smaller share of the repairs is left to the even lattice."""


def survey(population: Population, grid: Grid, times: Array) -> Lattice:
    radius = np.sqrt(-2 * np.log(IDLE * population.tolerance * FLOOR))
    many = len(population.axes) >= FEWEST_AXES
    lattice = (Net if many else Lattice)(population.axes, radius)
    if population.axes or population.clear_until:
        draw = lattice.rows(0, 1)
        parts = _parts(population, draw, grid, times)
        lattice = replace(lattice, idle=_idle(population, lattice.places(draw.scores), parts))
    if population.scatter and population.points:
        typical = floats([population.typical])
        lives = [_origin(population, grid, length, typical).life() for length in population.points]
        lattice = replace(
            lattice, point_width=min(float(spread[0] / life[0]) for life, spread in lives) / population.scatter
        )
    kinds = (
        [] if many else list(filter(None, [_at_repairs(population, grid, radius), _at_threshold(population, radius)]))
    )
    return replace(lattice, jumps=_remembered(kinds)) if kinds else lattice


def _parts(population: Population, draw: Draw, grid: Grid, times: Array) -> Array:
    """What each row adds to each quantity at each time."""
    march = March(population, draw, grid, noise_points=1)
    for stop in (stops := population.stops):
        march.pass_through(stop)
    weights = draw.weights / draw.weights.sum()
    if not (clear := weights @ march.clear) > RAREST_CLEAR:
        raise InputError(
            f"by this case, fewer than {RAREST_CLEAR:g} of the parts are whole and unfound at service.clear_until = "
            f"{population.clear_until:g}; a part that is so shows that the case is wrong"
        )
    parts = np.abs(march.read(times)) * weights[:, None] / clear
    stages = np.unique(np.searchsorted([stop.time for stop in stops], times), return_inverse=True)[1]
    ends = parts[FAILED][:, np.diff(stages, append=len(times)) > 0]
    parts[FAILED] += (np.cumsum(ends, axis=1) - ends)[:, stages]
    return floats(parts)


def _idle(population: Population, places: list[tuple[int, ...]], by_row: Array) -> frozenset[tuple[int, ...]]:
    numbers = {place: number for number, place in enumerate(dict.fromkeys(places))}
    parts = np.zeros((len(by_row), len(numbers), by_row.shape[-1]))
    np.add.at(parts.swapaxes(0, 1), [numbers[place] for place in places], by_row.swapaxes(0, 1))
    floors = floats([FLOOR, FLOOR / population.until, FLOOR, 1.0])
    totals = np.maximum(parts.sum(axis=1, keepdims=True), floors[:, None, None])
    totals[FAILED, :, 1:] = totals[FAILED, :, :-1].copy()  # A row may have led Q at any time since the last.
    return frozenset(compress(numbers, (parts / totals).max(axis=(0, 2)) < IDLE * population.tolerance))


def _at_repairs(population: Population, grid: Grid, radius: float) -> Jumps | None:
    """Where the life after a repair to one length is a whole number of intervals.

    A part that is a little slower is repaired again and again, and one that is a little faster fails at the first turn.
    """
    repaired, inspections = population.repaired, [visit.time for visit in population.inspections]
    if repaired is None or is_random(repaired) or not (population.scatter and len(inspections)):
        return None
    marks = np.concatenate([[0.0], inspections, [population.until]])
    counts = np.arange(1, min(MOST_INTERVALS, len(inspections)) + 1)
    origin = partial(_origin, population, grid, median(repaired))
    typical = origin(floats([population.typical]))
    on_the_way = [typical.s + typical.life()[0] * np.arange(1, count) / count for count in counts]
    unseen = population.inspections[-1].programmes[0].unseen
    missed = floats([unseen(np.exp(typical.track.log_length(s))).prod() for s in on_the_way])
    lags = floats([np.median(marks[count:] - marks[:-count]) for count in counts[missed > LEAST_JUMP]])

    def jumps(lines: Array) -> tuple[Array, Array]:
        def lateness(first: Array, lag: Array, *others: Array) -> Array:
            return origin(np.column_stack([first, *others])).life()[0] / lag - 1

        others = np.repeat(lines, len(lags), axis=0).T
        found = root(lateness, -radius, radius, np.tile(lags, len(lines)), *others, within=NEARLY)
        centres = np.nan_to_num(found, nan=2 * radius)
        life, spread = origin(np.column_stack([np.minimum(centres, radius), *others])).life()
        widths = np.where(np.isfinite(found), np.maximum(spread / life, JUST_BEFORE) / population.scatter, radius)
        return centres.reshape(len(lines), -1), widths.reshape(len(lines), -1)

    return jumps


def _at_threshold(population: Population, radius: float) -> Jumps | None:
    """Where a known crack ceases to grow at all."""
    if (grows := population.grows) is None:
        return None

    def side(first: Array, *others: Array) -> Array:
        return floats(grows(np.column_stack([first, *others])) - 1 / 2)

    def jumps(lines: Array) -> tuple[Array, Array]:
        found = root(side, np.full(len(lines), -radius), radius, *lines.T, within=THRESHOLD_WIDTH)[:, None]
        return np.nan_to_num(found, nan=2 * radius), np.where(np.isfinite(found), THRESHOLD_WIDTH, radius)

    return jumps


def _origin(population: Population, grid: Grid, length: float, scores: Array) -> Origin:
    rows = population.rows(scores, 0, grid.fineness)
    track = Track(rows, grid, population.until)
    return Origin(population, track, rows.place_of(length), track.at_length(rows.limit), np.ones(len(scores)))


def _remembered(kinds: list[Jumps]) -> Jumps:
    known: dict[bytes, tuple[Array, Array]] = {}

    def remembered(lines: Array) -> tuple[Array, Array]:
        if lines.tobytes() not in known:
            centres, widths = zip(*(jumps(lines) for jumps in kinds), strict=True)
            known[lines.tobytes()] = np.hstack(centres), np.hstack(widths)
        return known[lines.tobytes()]

    return remembered
