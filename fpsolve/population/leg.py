"""A phase of service as some rows meet it, and the change from one to the next."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from fpsolve.core.distributions import Distribution, Fixed, median, score_of
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.growth import SAME_LENGTH
from fpsolve.model.inspection import Programme
from fpsolve.population.cohorts import Spread
from fpsolve.population.description import Population
from fpsolve.population.grid import Grid, cell_width
from fpsolve.population.lattice import Draw
from fpsolve.population.points import SHARP, Origin, Points
from fpsolve.population.track import Place, Track, sum_from_top


class Leg:
    """What the rows' cracks meet in one phase of service."""

    def __init__(self, population: Population, draw: Draw, grid: Grid, phase: int) -> None:
        self._population, self.phase, self._rows = population, phase, population.rows(draw.scores, phase, grid.fineness)
        self._scores, self.work, self.true_length = draw.scores, self._rows.work, self._rows.true_length
        self._detection = draw.scores @ floats([axis.detection for axis in population.axes])
        self._misses: dict[tuple[Programme, ...], Array] = {}
        self.track = track = Track(self._rows, grid, population.until)
        self.flaw, self.longest, self.limit = self._rows.flaw, self._rows.limit, track.at_length(self._rows.limit)
        self.front = np.minimum(track.s[:, track.front :], self.limit)
        """The positions at which a crack may break, up to the limit."""
        self.front_place = track.locate(self.front)
        self.origins = {
            size: Origin(population, track, self.place_of(size), self.limit, draw.stretch) for size in population.points
        }

    def place_of(self, size: float) -> Array:
        return self._rows.place_of(size)

    def flaws(self, start: Distribution, first: bool) -> Array:
        """The tail at the nodes, of cracks that start now. Only the `first` flaws may be correlated with the rows."""
        population, sizes = self._population, self._rows.flaw_at(self.track.lengths)
        leans = floats([axis.flaw for axis in population.axes])
        spread = np.sqrt(1 - leans @ leans)

        def given_row(lengths: Array) -> Array:
            centres = self._scores @ leans if leans.any() else np.zeros(1)
            return floats(ndtr((centres[:, None, None] - score_of(start, lengths)) / spread + population.flaw_shift))

        moved = first and (leans.any() or population.flaw_shift)
        return self.track.grid.flaws(population, start, given_row if moved else start.sf, sizes)

    def miss(self, programmes: tuple[Programme, ...], edges: Array) -> Array:
        """The chance that some inspections all miss, in panels between ln l. The row is the first axis."""
        scores = self._detection.reshape(-1, *[1] * (edges.ndim - 1))
        return floats(math.prod(programme.miss(edges, scores) for programme in programmes))

    def miss_in_cells(self, programmes: tuple[Programme, ...]) -> Array:
        if programmes not in self._misses:
            self._misses[programmes] = self.miss(programmes, self.track.grid.edges[None])
        return self._misses[programmes]

    @cached_property
    def birthplace(self) -> tuple[Array, Array]:
        """Where cracks initiate, and the width of a cell there: or less, if they take far longer to cross it."""
        population, flaw = self._population, self.flaw
        origin, width = self.track.at_length(flaw), cell_width(Fixed(median(population.initial)), population.limit)
        cell = self.track.at_length(flaw * np.exp(width)) - origin
        return origin, np.clip(cell, SHARP * population.until, population.until) / 2 ** (self.track.grid.level + 1)

    def beyond_limit(self, masses: Array) -> Array:
        if not (self.limit.any() and masses.any()):  # A limit at s = 0 is the top node.
            return floats(masses[:, -1])
        limit = Place(*(values[:, -1] for values in self.front_place))
        return Spread(self.track, sum_from_top(masses[:, :-1], masses[:, -1])).at(limit)[0]


def changed(
    old: Leg, new: Leg, tails: Array, points: dict[float, Points], counted: Array
) -> tuple[Array, dict[float, Points], Array]:
    """The tails, the points, and what of them has been counted as failed, as the next phase takes them over.

    If its limit is shorter, what lies between the two fails at once. If it is longer, what has failed must go.
    """
    longer, moved = new.longest > old.longest * (1 + SAME_LENGTH), {}
    if old.track.breaks or new.track.breaks:  # A point's chance of having broken holds only along one track.
        for own in (own for own in points.values() if own.mass.size):
            masses = own.masses(np.zeros(1))[:, 0]
            tails[-1] += sum_from_top(masses[:, :-1], masses[:, -1])
            counted = counted - (own.mass.sum(axis=1) - masses.sum(axis=1))
        points = {length: Points.none(own.origin) for length, own in points.items()}
    for length, own in points.items():
        failed = own.failed_shares() if own.mass.size else own.mass
        gone = np.where(longer | (failed == 1), failed, 0.0)
        moved[length] = replace(own, mass=own.mass * (1 - gone)).on(new.origins[length])
        counted = counted - (own.mass * gone).sum(axis=1)
    gone = longer[:, 0] * floats([old.beyond_limit(-np.diff(tail, append=0.0)) for tail in tails])
    return np.maximum(tails - gone[..., None], 0.0), moved, counted - gone.sum(axis=0)
