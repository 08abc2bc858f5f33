"""A steady operator, condensed to a Markov chain on the edges of its panels.

The inner nodes of each panel are eliminated, which leaves the rates of moving from each edge to its two neighbours.
The chain is then solved with no subtraction: each pivot is the sum of what leaves its edge (Grassmann, Taksar and
Heyman, 1985). So a density far out in a tail, and a mean time over a high barrier, keep their relative accuracy.
"""

import numpy as np

from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.pde.boundaries import ABSORBING, END_NODES, PERIODIC
from fpsolve.pde.clock import Clock
from fpsolve.pde.equation import Dynamics
from fpsolve.pde.frame import Frame
from fpsolve.pde.operator import Operator, Problem
from fpsolve.pde.panels import Panels

ANY_TIME = floats([1.0])
"""The time at which coefficients that do not depend on it are evaluated."""

EDGES, INNER = list(END_NODES), slice(1, -1)
"""The nodes of a panel that are kept, and those that are eliminated."""


class Chain:
    """The chain of an equation that does not change in time, on a grid whose coordinate p is z itself."""

    def __init__(self, dynamics: Dynamics, grid: Panels) -> None:
        frame = Frame.steady(0.0, 1.0, Clock.between(0.0, float(ANY_TIME[0])))
        self._grid = grid
        self._operator = operator = Operator(Problem(dynamics, frame, steady=True), grid)
        self._rates = grid.by_panel(operator.removal_rates(ANY_TIME)[0, operator.numbers])
        self._blocks = operator.blocks(ANY_TIME)[0]
        self._inner = self._rates[:, INNER, None] * np.eye(grid.degree - 1) - self._blocks[:, INNER, INNER]
        # These are the masses at the inner nodes for a unit mass at either edge, shaped (panel, inner node, 2).
        self._filled = np.linalg.solve(self._inner, self._blocks[:, INNER][:, :, EDGES])
        between_edges = self._blocks[:, EDGES][:, :, EDGES] + self._blocks[:, EDGES, INNER] @ self._filled
        self._up, self._down = between_edges[:, 1, 0], between_edges[:, 0, 1]

    def null_vector(self) -> tuple[Array, float, float]:
        """Return the stationary state, up to a factor. It is NaN where the grid is too coarse to keep it positive.

        Returns
        -------
        log_density : (entry,) array
            A table of the density's logarithm.
        affinity : float
            The logarithm of the odds that a turn of a ring is made upwards. It is 0 if there is no ring.
        log_circulation : float
            The logarithm of the rate of turns in the likelier direction. The flux is that rate less the other's.
        """
        grid, operator = self._grid, self._operator
        log_masses = np.cumulative_sum(np.log(self._up / self._down), include_initial=True)
        affinity, log_circulation = 0.0, -np.inf
        if grid.ends[0] == PERIODIC:
            affinity = float(log_masses[-1])
            log_circulation = max(affinity, 0.0)
            log_resistances = -np.log(self._up) - log_masses[:-1]
            below = np.append(-np.inf, np.logaddexp.accumulate(log_resistances))
            above = np.append(np.logaddexp.accumulate(log_resistances[::-1])[::-1], -np.inf)
            log_masses = log_masses + np.logaddexp(below, affinity + above)
        at_edges = np.column_stack([np.ones(grid.count), np.exp(np.diff(log_masses))])
        masses = _table(at_edges, (self._filled @ at_edges[..., None])[..., 0])
        per_unit_mass = operator.tabulated(np.ones((1, operator.size + 1)), ANY_TIME).q[0]
        log_density = log_masses[:-1, None] + np.log(masses * grid.by_panel(per_unit_mass))
        return log_density.ravel(), affinity, log_circulation

    def mean_times(self, lengths_beyond: Array) -> Array:
        """Return a table of the mean time until a wall or the rate removes a path: the T for which (k − Lᵀ) T = 1.

        `lengths_beyond`, shaped (2,), holds the stationary mass that is cut off at each end over the density there.
        """
        grid, rates = self._grid, self._rates
        stays = np.ones(grid.count + 1)
        stays[EDGES] += lengths_beyond / grid.weights[EDGES]
        durations = stays + _at_edges(self._filled.sum(axis=1))
        leaks = stays * np.append(rates[:, 0], rates[-1, -1]) + _at_edges((rates[:, None, INNER] @ self._filled)[:, 0])
        for boundary, node in zip(grid.ends, END_NODES, strict=True):
            if boundary == ABSORBING:
                durations[node], leaks[node] = 0.0, 1.0
        times = _eliminated(np.append(self._up, 0.0), np.append(0.0, self._down), leaks, durations)
        at_edges = np.column_stack([times[:-1], times[1:]])
        sources = 1 + at_edges[:, None] @ self._blocks[:, EDGES, INNER]
        inner = np.linalg.solve(self._inner.swapaxes(1, 2), sources.swapaxes(1, 2))[..., 0]
        return _table(at_edges, inner).ravel()


def _table(at_edges: Array, inner: Array) -> Array:
    return np.column_stack([at_edges[:, 0], inner, at_edges[:, 1]])


def _at_edges(by_panel: Array) -> Array:
    """Return what each edge gets from the panels on its two sides, from shares that are shaped (panel, 2)."""
    return floats(np.append(by_panel[:, 0], 0.0) + np.append(0.0, by_panel[:, 1]))


def _eliminated(up: Array, down: Array, leaks: Array, durations: Array) -> Array:
    """Solve (up + down + leak) T[i] = up T[i + 1] + down T[i − 1] + duration. Each array is shaped (edge,).

    A time that is too long for a float comes out infinite or NaN.
    """
    rows = []
    lost = waited = 0.0
    for to_next, to_last, leak, duration in np.column_stack([up, down, leaks, durations]).tolist():
        leaving = leak + to_last * lost
        pivot = to_next + leaving or TINY
        lost, waited = leaving / pivot, (duration + to_last * waited) / pivot
        rows.append((to_next / pivot, waited))
    times = [0.0]
    for moved_on, waited in reversed(rows):
        times.append(waited + moved_on * times[-1])
    return floats(times[:0:-1])
