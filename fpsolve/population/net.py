"""The rows for many axes, where a full lattice would be too large.

The lines along the first axis pass through scrambled Sobol points on the others, and each depth doubles their number.
Each line's rows are offset by a further coordinate of its point, so that together the lines sample the first axis
far more finely than each does. They come in independent copies, whose scatter measures the error.
The seeds are fixed, so every run gives one answer.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from fpsolve.core.quadrature import Array, floats
from fpsolve.population.lattice import Draw, Lattice

FEWEST_AXES = 4
"""A full lattice on so many has some 40,000 rows."""
FIRST_LINES = 8
"""In each copy, at depth 0."""
SPACING = 1.0
"""Of the rows on a line."""
WIDENING = 1.1
"""The points are spread this much wider than the parts are, to reach the rare ones that fail off the first axis."""
OVERLAP = 2
"""A net blurs sharp features as a lattice would that is so many depths finer."""


@dataclass(frozen=True)
class Net(Lattice):
    copies = 8

    def places(self, scores: Array) -> list[tuple[int, ...]]:
        return super().places(scores[:, :1])

    def smooth_depth(self, blur: float) -> int:
        return super().smooth_depth(blur) - OVERLAP

    def _all_rows(self, first_depth: int, last_depth: int) -> Draw:
        numbers = np.arange(count := FIRST_LINES << last_depth)
        depths = np.searchsorted(FIRST_LINES << np.arange(last_depth + 1), numbers, "right")
        points = floats([_sobol(len(self.axes), count, seed) for seed in range(self.copies)])
        reach = int(np.ceil(self.radius / SPACING))
        lines = np.flatnonzero(depths >= first_depth)
        line, copy, step = (
            own.ravel() for own in np.meshgrid(lines, range(self.copies), range(-reach, reach), indexing="ij")
        )
        along, across = SPACING * (step + points[copy, line, 0]), ndtri(points[copy, line, 1:])
        scores = np.column_stack([along, WIDENING * across])
        return Draw(scores, depths[line], np.ones(len(line)), np.exp((across**2).sum(axis=1) / 2), copy)


@cache
def _sobol(dimensions: int, count: int, seed: int) -> Array:
    from scipy.stats import qmc  # It takes longer to import than most runs do.

    return floats(qmc.Sobol(dimensions, rng=seed).random(count)).clip(np.finfo(float).eps)
