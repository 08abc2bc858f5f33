"""The finite volumes into which a line is cut.

Cells end at the line's nodes, and wherever the label passes a time of the solution. So the cracks that have failed by
such a time are whole cells, and their masses are exact differences of a cdf. Each gap between those times is cut
further, and most finely at its ends: there lie the cracks that are about to fail, whose length and hazard change
fastest, and there the noise carries them over the limit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.special import ndtr

from fpsolve.core.errors import ToleranceError
from fpsolve.core.quadrature import NEARLY, TINY, Array, floats, ranks, subdivide
from fpsolve.growth.paths import Place
from fpsolve.population.lines import Line

GAMMA = 1 - np.sqrt(1 / 2)
"""Of Alexander's (1977) two-stage rule. It is of second order, and unlike Crank-Nicolson's it damps a thin cell."""

THINNEST = 1e-9
"""For its noise, a cell is at least this share of its label wide. Rounding would swamp the mass of a thinner one."""

LEAST_INERTIA = 1e-12
"""Of a cell's outflow in one step. It is then well mixed with its neighbours, and less would be rounded away."""


def marks_of(usages: Array, reach: float, parts: int) -> Array:
    """Return the labels at which cells end: some rising usages, gaps that double up to `reach`, and parts of each."""
    usages = np.unique(usages)
    if len(usages) < 2:
        return usages
    last = usages[-1] - usages[-2]
    later = usages[-1] + last * (2 ** np.arange(1, np.log2(max(reach / last, 4))) - 1)
    ends = np.append(usages, later[0])
    shares = np.sin(np.pi / 2 * np.arange(parts) / parts) ** 2
    graded = (ends[:-1, None] + np.diff(ends)[:, None] * shares).ravel()
    return np.append(graded, subdivide(later, max(parts // 2, 1)))


@dataclass(frozen=True)
class Cells:
    """The cells of all samples, end to end. A cell lies between each edge and the next.

    Those that lie between two samples have no mass, and are not `joined`.
    """

    line: Line
    sample: Array
    label: Array
    delay: Array
    first_path: Array
    second_path: Array
    across: Array
    """Each of these has a value for each edge, which lies this share of the way between two paths."""
    masses: Array
    """At birth."""

    @classmethod
    def of(cls, line: Line, marks: Array, splits: int) -> "Cells":
        """Cut each interval of a line into `splits`, and at the marks."""
        following = np.arange(len(line.label)) + (np.diff(line.sample, append=-1) == 0)
        inner, rise = following > np.arange(len(following)), line.label[following] - line.label
        bend = (
            np.full(len(rise), NEARLY) if line.bend is None else np.where(np.abs(line.bend) > NEARLY, line.bend, NEARLY)
        )
        bend = np.where(inner, bend, NEARLY)

        split, rank = ranks(np.where(inner, splits, 1))
        split_share = rank / splits
        split_label = line.label[split] + rise[split] * np.expm1(split_share * bend[split]) / np.expm1(bend[split])
        ends = np.searchsorted(marks, [line.label, line.label[following]])
        crossed, rank = ranks(np.abs(ends[1] - ends[0]))
        mark = marks[np.where(rise[crossed] > 0, ends[0, crossed] + rank, ends[0, crossed] - 1 - rank)]
        mark_share = np.log1p((mark - line.label[crossed]) / rise[crossed] * np.expm1(bend[crossed])) / bend[crossed]

        node, share, label = np.append(split, crossed), np.append(split_share, mark_share), np.append(split_label, mark)
        order = np.argsort(2 * node + share, kind="stable")
        node, share, label = node[order], share[order], label[order]
        delay = (
            line.delay[node]
            + (line.delay[following] - line.delay)[node] * (label - line.label[node]) / (rise + TINY)[node]
        )
        if line.tangents is not None:
            first, last = line.tangents[:, node] - 1
            share = share + share * (1 - share) * ((1 - share) * first - share * last)
        coordinate = line.coordinate[node] + share * (line.coordinate[following] - line.coordinate)[node]
        sample = line.sample[node]
        masses = _masses(line.score(coordinate, sample), sample)
        return cls(line, sample, label, delay, line.path[node], line.path[following][node], share, masses)

    @cached_property
    def joined(self) -> Array:
        return np.asarray(np.diff(self.sample) == 0)

    @cached_property
    def centres(self) -> Array:
        return mean_of_edges(self.label)

    def by_sample(self, values: Array) -> Array:
        """Return the sum over each sample's cells."""
        return floats(np.add.reduceat(values, self._starts, axis=-1))

    def ages(self, usage: float, variance: float) -> Array:
        """Return how much of its path the crack at each edge has behind it, in usage.

        A delay that is only a blur stands for another speed, so it is served gradually. One from the noise is served
        at once. Each has the share that its variance is of both, and `variance` is that of the noise so far.
        """
        if self.line.blur is None:
            return floats(usage - self.delay)
        return floats(usage - self.delay * (variance / (variance + self.line.blur**2 + TINY))[self.sample])

    def place(self, usage: float, ages: Array) -> Place:
        remaining = self.label - usage
        left = remaining / np.maximum(remaining + ages, TINY ** (1 / 2))
        return self.line.paths.locate(self.first_path, self.second_path, self.across, left)

    def diffusion(self, reach: float, noise: float) -> Callable[[Array, Array | float], Array]:
        """Return what takes masses through one step of u_t = ½ (v u)_xx in the label x, given each cell's variance v.

        Nothing flows in cells whose label is past the `reach`. `noise` is a typical v in a unit of usage.
        """
        widths = np.maximum(np.abs(np.diff(self.label)) * self.joined, THINNEST * (np.abs(self.centres) + noise))
        reached = self.joined & (self.centres < reach * (1 - THINNEST))
        conductances = GAMMA * (reached[:-1] & reached[1:]) / (widths[:-1] + widths[1:])
        outflows = np.append(conductances, 0.0) + np.append(0.0, conductances)

        def step(masses: Array, variances: Array | float) -> Array:
            # In the unknown v u the equations are symmetric.
            inertia = np.maximum(widths / (variances + TINY ** (1 / 3)), LEAST_INERTIA * outflows)
            *factors, singular = dpttrf(inertia + outflows, -conductances, overwrite_d=True, overwrite_e=True)
            if singular:
                raise ToleranceError("the noise is too large for the spread of the lives; check model.noise")
            stage = inertia * dpttrs(*factors, masses)[0]
            return floats(inertia * dpttrs(*factors, masses + (1 / GAMMA - 1) * (stage - masses), overwrite_b=True)[0])

        return step

    @cached_property
    def _starts(self) -> Array:
        return np.flatnonzero(np.diff(self.sample, prepend=-1))


def mean_of_edges(values: Array) -> Array:
    return floats((values[:-1] + values[1:]) / 2)


def _masses(scores: Array, sample: Array) -> Array:
    """Return the share between each two normal scores. A sample's first and last cells take all that lies beyond."""
    apart = np.diff(sample) > 0
    scores = np.where(np.append(True, apart), -np.inf, np.where(np.append(apart, True), np.inf, scores))
    # Each tail is counted from its own end, so that it keeps its digits.
    above = scores > 0
    tails = ndtr(-np.abs(scores))
    return floats((np.diff(np.where(above, -tails, tails)) + np.diff(floats(above))) * ~apart)
