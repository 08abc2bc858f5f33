"""The finite volumes into which a line is cut.

Cells end at the line's nodes, and wherever the label equals the usage at a time of the solution. So the cracks that
have failed by such a time are whole cells, and their masses are exact differences of a cdf. Each gap between those
times is cut further, and most finely at its ends. There lie the cracks that are about to fail: their length and hazard
change fastest, and the noise carries them over the limit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.special import ndtr

from fpsolve.core.errors import ToleranceError
from fpsolve.core.quadrature import NEARLY, TINY, Array, floats, ranks, subdivide
from fpsolve.growth.paths import Paths, Place
from fpsolve.population.lines import Line

GAMMA = 1 - np.sqrt(1 / 2)
"""The coefficient of Alexander's (1977) two-stage implicit Runge-Kutta rule. The rule is of second order, and unlike
Crank-Nicolson's it damps the oscillation of a thin cell."""

LEAST_WIDTH = 1e-9
"""In the diffusion, a cell is at least this share of its label wide. Rounding would swamp the mass of a thinner one."""

LEAST_CAPACITY = 1e-12
"""A cell's capacity is at least this share of its conductances. It is then already well mixed with its neighbours, and
less would be rounded away, leaving a singular matrix."""

DiffusionStep = Callable[[Array, Array | float], Array]
"""A function from the cells' masses, and the variance that the noise adds to each, to their new masses."""


def edge_labels(usages: Array, horizon: float, cells_per_gap: int) -> Array:
    """Return the rising labels at which cells must end, whatever their line.

    Parameters
    ----------
    usages : (time,) array
        The usage since the generation's birth at each time of the solution.
    horizon : float
        Past the last time the gaps double in width, until they span about this much usage.
    cells_per_gap : int
        The cells in each gap between two times. The later gaps have half as many.
    """
    usages = np.unique(usages)
    if len(usages) < 2:
        return usages
    last_gap = usages[-1] - usages[-2]
    doublings = np.arange(1, np.log2(max(horizon / last_gap, 4)))
    beyond = usages[-1] + last_gap * (2**doublings - 1)
    ends = np.append(usages, beyond[0])
    chebyshev_shares = np.sin(np.pi / 2 * np.arange(cells_per_gap) / cells_per_gap) ** 2
    graded = ends[:-1, None] + np.diff(ends)[:, None] * chebyshev_shares
    return np.append(graded.ravel(), subdivide(beyond, max(cells_per_gap // 2, 1)))


@dataclass(frozen=True)
class LineCells:
    """The cells of the lines of some samples, laid end to end.

    A cell lies between each edge and the next. The one between the last edge of a sample and the first of the next
    has no mass.

    Attributes
    ----------
    sample, label, delay : (edge,) arrays
        Those of the crack at each edge, as in `Line`.
    node, share : (edge,) arrays
        The line's node before each edge, and the share of the way from it to the next in ln(label + a constant).
    first_path, second_path, across : (edge,) arrays
        That crack lies the share `across` of the way between two paths.
    masses : (cell,) array
        The share of its sample's cracks that each cell holds at birth.
    """

    line: Line
    sample: Array
    label: Array
    delay: Array
    node: Array
    share: Array
    first_path: Array
    second_path: Array
    across: Array
    masses: Array

    @classmethod
    def of(cls, line: Line, labels: Array, splits: int) -> "LineCells":
        """Cut each interval between a line's nodes into `splits` cells, and also at some rising `labels`."""
        return cls._between(line, *_edges(line, labels, splits))

    def cut(self, pieces: Array) -> "LineCells":
        """Return the cells with each cut into so many pieces, shaped (cell,). Those between samples must stay whole."""
        pieces = np.append(pieces, 1)
        ends = np.where(np.diff(self.node, append=-1) == 0, np.roll(self.share, -1), 1.0)
        cell, rank = ranks(pieces)
        node = self.node[cell]
        share = self.share[cell] + (ends - self.share)[cell] * rank / pieces[cell]
        label = np.where(rank == 0, self.label[cell], _labels_at(self.line, node, share))
        return self._between(self.line, node, share, label)

    @classmethod
    def _between(cls, line: Line, node: Array, share: Array, label: Array) -> "LineCells":
        """Return the cells between some edges, which are given as `_edges` returns them."""
        label_share = (label - line.label[node]) / (line.rise(line.label)[node] + TINY)
        delay = line.delay[node] + line.rise(line.delay)[node] * label_share
        across = share
        if line.tangents is not None:  # Hermite's cubic takes the place of the chord.
            at_start, at_end = line.tangents[:, node] - 1
            across = share + share * (1 - share) * ((1 - share) * at_start - share * at_end)
        coordinate = line.coordinate[node] + across * line.rise(line.coordinate)[node]
        sample = line.sample[node]
        masses = _masses(line.score(coordinate, sample), sample)
        paths = line.path[node], line.path[line.next_node[node]]
        return cls(line, sample, label, delay, node, share, *paths, across, masses)

    @property
    def coordinates(self) -> Array:
        """The line's coordinate at the middle of each cell."""
        return midpoints(
            self.line.coordinate[self.node] + self.across * self.line.rise(self.line.coordinate)[self.node]
        )

    @cached_property
    def centres(self) -> Array:
        """The label at the middle of each cell."""
        return midpoints(self.label)

    def by_sample(self, values: Array) -> Array:
        """Sum values shaped (..., cell) over each sample's cells."""
        return floats(np.add.reduceat(values, self._first_cells, axis=-1))

    def ages(self, usage: float, noise_variance: float) -> Array:
        """Return how far along its path, in usage, the crack at each edge is.

        A delay from initiation or from the noise holds a crack back by the whole of it. One from the blur stands for
        another speed, and does not. Where there are both, the noise has the share that its variance so far is of both.
        """
        if self.line.blur is None:
            return floats(usage - self.delay)
        from_noise = noise_variance / (noise_variance + self.line.blur**2 + TINY)
        return floats(usage - self.delay * from_noise[self.sample])

    def place(self, usage: float, ages: Array, noise: float) -> Place:
        """Return where the paths' tables are to be read for the crack at each edge.

        A label includes Itô's term. That is taken as spread evenly over the life, unless `noise` gives the multiple of
        the paths' noise that holds. It is then taken out as it accrues along each path.
        """
        paths = self.line.paths
        locate = partial(paths.locate, self.first_path, self.second_path, self.across)
        remaining = self.label - usage
        place = locate(remaining / np.maximum(remaining + ages, TINY ** (1 / 2)))
        if not noise or paths.delay is None:
            return place
        noise_if_fails = noise * (paths.fails[self.first_path] & paths.fails[self.second_path])
        whole = noise_if_fails * Paths.read(paths.delay, locate(np.zeros(len(remaining))))
        to_come = whole - noise_if_fails * Paths.read(paths.delay, place)
        return locate((remaining - to_come) / np.maximum(remaining + ages - whole, TINY ** (1 / 2)))

    def diffusion(self, reach: float, noise: float) -> DiffusionStep:
        """Return the function that takes one step of u_t = ½ (v u)_xx, where x is the label and v the variance.

        Parameters
        ----------
        reach : float
            Nothing flows in the cells whose label is past this.
        noise : float
            A typical v in a unit of usage.
        """
        within_sample = np.diff(self.sample) == 0
        least_widths = LEAST_WIDTH * (np.abs(self.centres) + noise)
        widths = np.maximum(np.abs(np.diff(self.label)) * within_sample, least_widths)
        diffusing = within_sample & (self.centres < reach * (1 - LEAST_WIDTH))
        conductances = GAMMA * (diffusing[:-1] & diffusing[1:]) / (widths[:-1] + widths[1:])
        outflows = np.append(conductances, 0.0) + np.append(0.0, conductances)

        def step(masses: Array, variances: Array | float) -> Array:
            # In the unknown v u the matrix is symmetric, tridiagonal and positive definite.
            capacities = np.maximum(widths / (variances + TINY ** (1 / 3)), LEAST_CAPACITY * outflows)
            *factors, singular = dpttrf(capacities + outflows, -conductances, overwrite_d=True, overwrite_e=True)
            if singular:
                raise ToleranceError(
                    "the scatter from load noise is too large beside the lives of these cracks to be solved; "
                    "set model.noise to a smaller number, or to 0"
                )
            first_stage = capacities * dpttrs(*factors, masses)[0]
            right_side = masses + (1 / GAMMA - 1) * (first_stage - masses)
            return floats(capacities * dpttrs(*factors, right_side, overwrite_b=True)[0])

        return step

    @cached_property
    def _first_cells(self) -> Array:
        return np.flatnonzero(np.diff(self.sample, prepend=-1))


def midpoints(values: Array) -> Array:
    return floats((values[:-1] + values[1:]) / 2)


def _edges(line: Line, labels: Array, splits: int) -> tuple[Array, Array, Array]:
    """Return the edges of a line's cells, in order along it.

    Returns
    -------
    node, share, label : (edge,) arrays
        The node before each edge, the share of the way from it to the next in ln(label + a constant), and the label.
    """
    has_next = line.next_node > np.arange(len(line.label))
    rise = line.rise(line.label)
    log_rise = _log_rises(line)

    split, rank = ranks(np.where(has_next, splits, 1))
    split_share = rank / splits
    split_label = _labels_at(line, split, split_share)

    at_start, at_end = np.searchsorted(labels, [line.label, line.label[line.next_node]])
    cut, rank = ranks(np.abs(at_end - at_start))
    cut_label = labels[np.where(rise[cut] > 0, at_start[cut] + rank, at_start[cut] - 1 - rank)]
    cut_share = np.log1p((cut_label - line.label[cut]) / rise[cut] * np.expm1(log_rise[cut])) / log_rise[cut]

    node = np.append(split, cut)
    share = np.append(split_share, cut_share)
    label = np.append(split_label, cut_label)
    order = np.argsort(2 * node + share, kind="stable")
    return node[order], share[order], label[order]


def _log_rises(line: Line) -> Array:
    """Return `Line.log_rise`. Where there is none, a rise of next to nothing makes the label straight in the share."""
    if line.log_rise is None:
        return np.full(len(line.label), NEARLY)
    has_next = line.next_node > np.arange(len(line.label))
    return np.where(has_next & (np.abs(line.log_rise) > NEARLY), line.log_rise, NEARLY)


def _labels_at(line: Line, node: Array, share: Array) -> Array:
    """Return the labels at some shares of the way from some nodes to the next."""
    log_rise = _log_rises(line)[node]
    return floats(line.label[node] + line.rise(line.label)[node] * np.expm1(share * log_rise) / np.expm1(log_rise))


def _masses(scores: Array, sample: Array) -> Array:
    """Return the probability between the normal scores of each two edges.

    A sample's first and last cells also take all that lies beyond them.
    """
    between_samples = np.diff(sample) > 0
    scores = np.where(np.append(between_samples, True), np.inf, scores)
    scores = np.where(np.append(True, between_samples), -np.inf, scores)
    # Above the median the cdf is 1 − tail. The 1 and the tail are differenced apart, so a small mass keeps its digits.
    above = scores > 0
    tails = ndtr(-np.abs(scores))
    masses = np.diff(np.where(above, -tails, tails)) + np.diff(floats(above))
    return floats(masses * ~between_samples)
