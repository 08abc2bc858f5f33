"""The rows: a lattice in the normal scores of the random inputs, summed by the trapezoid rule.

The first input spreads the life most. Given it, failure may come all at once, so its spacing is halved
depth by depth, and each depth keeps the rows of the last. Across it, the other inputs act smoothly.

Where the answer is known to jump at a score u_k of the first input, rows crowd towards it. The lattice
is then even in v = u + CROWDING Σ asinh((u − u_k) / width_k), in which the rule keeps its high order.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.core.roots import root

FIRST_SPACING = 1.6
"""Of the first input, at depth 0. That alone sums a Gaussian to 1e-3, and only serves to check depth 1."""
ACROSS_SPACING = 1.3
"""Of the other inputs, at first. It sums a Gaussian to 2e-5."""
CROWDING = 0.2
"""Within about this distance of a jump, the spacing falls in proportion to the distance."""
EDGE_CROWDING, EDGE_WIDTH = 3.0, 1e-3
"""The life goes with the distance from an edge. So from this near it, each line is half as far again as the last."""

Jumps = Callable[[Array], tuple[Array, Array]]
"""From the other inputs' scores on each line of the lattice, to the u_k and their widths, shaped (line, k)."""


@dataclass(frozen=True)
class Draw:
    """Some rows."""

    scores: Array
    """Shaped (row, input)."""
    depths: Array
    stretch: Array
    """du/dv: the spacing at each row, over that of an even lattice."""
    line_width: Array
    """The same, across the first input."""

    @property
    def weights(self) -> Array:
        """In proportion to the trapezoid rule's."""
        return floats(np.exp(-(self.scores**2).sum(axis=1) / 2) * self.stretch * self.line_width)

    def __getitem__(self, rows: slice | Array) -> "Draw":
        return Draw(self.scores[rows], self.depths[rows], self.stretch[rows], self.line_width[rows])


@dataclass(frozen=True)
class Lattice:
    kinks: tuple[float, ...]
    """A score of each input. The lines across the first pass through these, where a shift shows most error."""
    edges: tuple[float, ...]
    """A score of each input, or NaN. The lines across the first crowd towards these."""
    radius: float
    """Rows further out are too rare to count."""
    across: float = ACROSS_SPACING
    shift: float = 0.0
    """Of the other inputs, as a share of their spacing."""
    jumps: Jumps | None = None
    point_width: float = np.inf
    """The range of the first input over which cracks of one length go from whole to failed at a given time."""
    idle: frozenset[tuple[int, ...]] = field(default=frozenset(), repr=False)
    """The `places` of rows that count for nothing, and are left out."""

    @property
    def inputs(self) -> int:
        return len(self.kinks)

    def smooth_depth(self, blur: float) -> int:
        """The least depth that sums such cracks without a staircase, once they are blurred by so much more."""
        return int(np.ceil(np.log2(max(FIRST_SPACING / (ACROSS_SPACING * np.hypot(blur, self.point_width)), 1.0))))

    def rows(self, first_depth: int, last_depth: int) -> Draw:
        """The rows that these depths add."""
        if not self.inputs:
            return Draw(np.zeros((1, 0)), np.zeros(1, dtype=int), np.ones(1), np.ones(1))[: int(first_depth == 0)]
        axes = [self._across(kink, edge) for kink, edge in zip(self.kinks[1:], self.edges[1:], strict=True)]
        lines = floats(list(product(*(scores for scores, _ in axes))))
        line_widths = floats(list(product(*(widths for _, widths in axes)))).prod(axis=1)
        centres, widths = np.zeros((2, len(lines), 0)) if self.jumps is None else self.jumps(lines)
        reach = self.radius + CROWDING * np.arcsinh(2 * self.radius / widths).sum(axis=1).max()
        spacing = FIRST_SPACING / 2**last_depth
        steps = _steps(reach / spacing)
        depths = (steps[:, None] % 2 ** np.arange(last_depth + 1) != 0).sum(axis=1)
        steps, depths = steps[depths >= first_depth], depths[depths >= first_depth]
        along, stretch = _crowded(np.tile(steps * spacing, (len(lines), 1)), centres, widths, CROWDING)
        scores = np.column_stack([along.ravel(), np.repeat(lines, len(steps), axis=0)])
        draw = Draw(scores, np.tile(depths, len(lines)), stretch.ravel(), np.repeat(line_widths, len(steps)))
        draw = draw[np.linalg.norm(scores, axis=1) <= self.radius]
        return (
            draw[np.array([place not in self.idle for place in places(draw.scores)], dtype=bool)] if self.idle else draw
        )

    def _across(self, kink: float, edge: float) -> tuple[Array, Array]:
        """The scores of the lines in one further input, and their spacing over that of even ones."""
        if not abs(edge) < self.radius:
            scores = (_steps(self.radius / self.across + 1) + self.shift) * self.across + kink % self.across
            return scores, np.ones(len(scores))
        reach = self.radius + EDGE_CROWDING * np.arcsinh(2 * self.radius / EDGE_WIDTH)
        even = (_steps(reach / self.across) + self.shift) * self.across
        scores, stretch = _crowded(even[None], floats([[edge]]), floats([[EDGE_WIDTH]]), EDGE_CROWDING)
        return scores[0], stretch[0]


def places(scores: Array) -> list[tuple[int, ...]]:
    """For each row, the nearest in the even lattice of depth 1."""
    spacings = [FIRST_SPACING / 2] + [ACROSS_SPACING] * (scores.shape[1] - 1)
    return list(map(tuple, np.round(scores / spacings).astype(int).tolist()))


def _steps(reach: float) -> Array:
    return np.arange(-int(np.ceil(reach)), int(np.ceil(reach)) + 1)


def _crowded(v: Array, centres: Array, widths: Array, crowding: float) -> tuple[Array, Array]:
    """u and du/dv at each v, shaped (line, step), for centres and widths shaped (line, k)."""
    if not centres.size:
        return v, np.ones(v.shape)

    def excess(u: Array, wanted: Array, line: Array) -> Array:
        return floats(u + crowding * np.arcsinh((u[:, None] - centres[line]) / widths[line]).sum(axis=-1) - wanted)

    far = np.abs(v).max() + np.abs(centres).max()
    u = root(excess, -far, far, v, np.arange(len(v))[:, None], within=np.finfo(float).eps)
    return u, 1 / (1 + (crowding / np.hypot(u[..., None] - centres[:, None], widths[:, None])).sum(axis=-1))
