"""The rows: a lattice in the normal scores on the axes, summed by the trapezoid rule.

The first axis spreads the life most. Given it, failure may come all at once, so its spacing is halved
depth by depth, and each depth keeps the rows of the last. Across it, the other axes act smoothly.

Where the answer is known to jump at a score u_k of the first axis, rows crowd towards it. The lattice
is then even in v = u + CROWDING Σ asinh((u − u_k) / width_k), in which the rule keeps its high order.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import product
from typing import ClassVar

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.core.roots import root
from fpsolve.population.description import Axis

FIRST_SPACING = 1.6
"""Of the first axis, at depth 0. That alone sums a Gaussian to 1e-3, and only serves to check depth 1."""
ACROSS_SPACING = 1.3
"""Of the other axes, at first. It sums a Gaussian to 2e-5."""
ACROSS_STEP = 2**0.5
"""Each refinement of one of them divides its spacing by this."""
CROWDING = 0.2
"""Within about this distance of a jump, the spacing falls in proportion to the distance."""

Jumps = Callable[[Array], tuple[Array, Array]]
"""From the other axes' scores on each line of the lattice, to the u_k and their widths, shaped (line, k)."""


@dataclass(frozen=True)
class Draw:
    """Some rows."""

    scores: Array
    """Shaped (row, axis)."""
    depths: Array
    stretch: Array
    """du/dv: the spacing at each row, over that of an even lattice."""
    line_width: Array
    """The same, across the first axis."""
    copies: Array
    """Which of the lattice's independent copies each row is in."""

    @property
    def weights(self) -> Array:
        """In proportion to the trapezoid rule's."""
        return floats(np.exp(-(self.scores**2).sum(axis=1) / 2) * self.stretch * self.line_width)

    def __getitem__(self, rows: slice | Array) -> "Draw":
        return Draw(self.scores[rows], self.depths[rows], self.stretch[rows], self.line_width[rows], self.copies[rows])


@dataclass(frozen=True)
class Lattice:
    axes: tuple[Axis, ...]
    """The lines across the first pass through their kinks, where a shift shows most error, or crowd where they ask."""
    radius: float
    """Rows further out are too rare to count."""
    refinements: tuple[int, ...] = ()
    """The other axes, once for each time that their spacing has been refined."""
    shifted: int | None = None
    """One whose lines are moved by half their spacing."""
    jumps: Jumps | None = None
    point_width: float = np.inf
    """The range of the first axis over which cracks of one length go from whole to failed at a given time."""
    idle: frozenset[tuple[int, ...]] = field(default=frozenset(), repr=False)
    """The `places` of rows that count for nothing, and are left out."""

    copies: ClassVar[int] = 1

    def finer(self, axis: int) -> "Lattice":
        return replace(self, refinements=(*self.refinements, axis))

    def places(self, scores: Array) -> list[tuple[int, ...]]:
        """For each row, the nearest in the even lattice of depth 1."""
        spacings = [FIRST_SPACING / 2] + [ACROSS_SPACING] * (scores.shape[1] - 1)
        return list(map(tuple, np.round(scores / spacings).astype(int).tolist()))

    def smooth_depth(self, blur: float) -> int:
        """The least depth that sums such cracks without a staircase, once they are blurred by so much more."""
        return int(np.ceil(np.log2(max(FIRST_SPACING / (ACROSS_SPACING * np.hypot(blur, self.point_width)), 1.0))))

    def rows(self, first_depth: int, last_depth: int) -> Draw:
        """The rows that these depths add."""
        if not self.axes:
            first = np.zeros(1, dtype=int)
            return Draw(np.zeros((1, 0)), first, np.ones(1), np.ones(1), first)[: int(first_depth == 0)]
        draw = self._all_rows(first_depth, last_depth)
        draw = draw[np.linalg.norm(draw.scores, axis=1) <= self.radius]
        if self.idle:
            draw = draw[np.array([place not in self.idle for place in self.places(draw.scores)], dtype=bool)]
        return draw

    def _all_rows(self, first_depth: int, last_depth: int) -> Draw:
        axes = [self._across(number) for number in range(1, len(self.axes))]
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
        weights = stretch.ravel(), np.repeat(line_widths, len(steps))
        return Draw(scores, np.tile(depths, len(lines)), *weights, np.zeros(len(scores), dtype=int))

    def _across(self, number: int) -> tuple[Array, Array]:
        """The scores of the lines on one further axis, and their spacing over that of even ones."""
        axis, shift = self.axes[number], (number == self.shifted) / 2
        spacing = ACROSS_SPACING / ACROSS_STEP ** self.refinements.count(number)
        if axis.crowd is None or not abs(axis.crowd.score) < self.radius:
            scores = (_steps(self.radius / spacing + 1) + shift) * spacing + axis.kink % spacing
            return scores, np.ones(len(scores))
        centre, width, strength = axis.crowd
        reach = self.radius + strength * np.arcsinh(2 * self.radius / width)
        even = (_steps(reach / spacing + 1) + shift) * spacing + centre % spacing
        scores, stretch = _crowded(even[None], floats([[centre]]), floats([[width]]), strength)
        return scores[0], stretch[0]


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
