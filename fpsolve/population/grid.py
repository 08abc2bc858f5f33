"""The grid in ln l that all rows share.

A growing crack stretches its density in ln l, so a fixed grid resolves it with few nodes.
Each level halves every cell of the one before.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fpsolve.core.distributions import Distribution, at_score, corners, is_random, normal_density
from fpsolve.core.quadrature import Array, floats, subdivide
from fpsolve.model.growth import SAME_LENGTH
from fpsolve.population.description import Fineness, Population

WIDEST_CELL = 0.2
"""In ln l, at level 0. A typical POD or rate of fracture changes by a factor of a few over it."""
CELLS_TO_LIMIT = 12
"""At level 0, the fewest cells between a start and the limit."""
NARROWEST_SHARE = 1 / 16
"""A narrow flaw distribution gets cells of its own width, but no narrower than this share of the usual."""
REAR_CELLS = 4
"""Cells stay even this far behind a start's median. Small cracks matter less, so further back they widen."""
WIDENING = 0.25
"""By this share from one cell to the next."""
BLUR_OFFSETS = np.linspace(-2, 2, 17)
"""In cells. They span four standard deviations of the blur on each side."""
SAMPLES = 64
"""Points between two corners at which the wanted width is sampled."""


@dataclass(frozen=True)
class Grid:
    logs: Array
    fineness: Fineness

    @classmethod
    def of(cls, population: Population, level: int, paths: int = 0) -> "Grid":
        return cls(subdivide(_coarsest(population), 2**level), Fineness(level, paths))

    @property
    def level(self) -> int:
        return self.fineness.level

    @cached_property
    def edges(self) -> Array:
        """Of each cell, and of one of no width that stands for what is beyond the last."""
        return np.append(self.logs, self.logs[-1])

    @cached_property
    def lengths(self) -> Array:
        return floats(np.exp(self.logs))

    def flaws(self, population: Population, start: Distribution, tail: Callable[[Array], Array], nodes: Array) -> Array:
        """The share of a start that is beyond some lengths at the nodes. `tail` takes them shaped (row, node, any).

        An edge in its density would make the sum over rows rough. So, like a point, it is blurred by about a cell.
        """
        blur = cell_width(start, population.limit) / 2**self.level * bool(population.scatter and corners(start).any())
        offsets = BLUR_OFFSETS if blur else np.zeros(1)
        lengths = nodes[..., None] * np.exp(blur * offsets)
        tails = np.where(lengths > population.shortest * (1 + SAME_LENGTH), tail(lengths), 1.0)
        return floats(np.average(tails, weights=normal_density(2 * offsets), axis=-1))


def cell_width(start: Distribution, limit: float) -> float:
    """The width in ln l of the cells of level 0 that carry the cracks from a start."""
    middle, upper = np.log(at_score(start, [0.0, 1.0]))
    to_go = np.log(limit) - middle
    usual = min(WIDEST_CELL, to_go / CELLS_TO_LIMIT) if to_go > 0 else WIDEST_CELL
    return float(np.clip(upper - middle, NARROWEST_SHARE * usual, usual) if is_random(start) else usual)


def _coarsest(population: Population) -> Array:
    """Nodes at every corner, and as the starts need them between."""
    starts = population.starts
    medians = np.log([float(at_score(start, 0.0)) for start in starts])[:, None]
    widths = floats([cell_width(start, population.limit) for start in starts])[:, None]
    rears = medians - REAR_CELLS * widths
    bottom = min(np.log(population.shortest), rears.min()) - BLUR_OFFSETS[-1] * widths.max()
    top, limit = np.log([population.longest, population.limit])
    inner = np.log(np.append(population.corners, [population.shortest, population.limit]))
    ends = np.unique([bottom, *inner[(inner > bottom) & (inner < top)], top])
    ends = ends[np.append(np.diff(ends) > SAME_LENGTH, True)]
    nodes = [ends[:1]]
    for low, high in pairwise(ends):
        logs = np.linspace(low, high, SAMPLES + 1)
        middles = (logs[:-1] + logs[1:]) / 2
        outside = np.maximum(rears - middles, 0.0)
        past_limit = np.maximum(middles - limit, 0.0)
        wanted = (np.minimum(widths + WIDENING * past_limit, WIDEST_CELL) + WIDENING * outside).min(axis=0)
        count = np.append(0.0, np.cumsum(np.diff(logs) / wanted))
        nodes.append(np.interp(np.linspace(0, count[-1], int(np.ceil(count[-1])) + 1)[1:], count, logs))
    return np.concatenate(nodes)
