"""The paths of many cracks, as tables against the fraction of its life that each has left.

Neighbouring cracks are alike at equal fractions, even close to failure, so a table can be interpolated between paths as
well as along them. Its nodes are evenly spaced in the log-odds of that fraction. Ages and lives are in usage.
`growth.tabulation` makes the tables, and this module reads them.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fpsolve.core.quadrature import Array, floats

ODDS_OFFSET = 1e-4
"""This is added to both terms of the odds, which keeps them finite at birth and at failure. Within this fraction of
the life from either end, the nodes stop crowding."""

LOG_ODDS_RANGE = float(np.log1p(1 / ODDS_OFFSET))
"""The log-odds run from minus this at birth to plus this at failure."""

STEADY_NOISE = 1e-9
"""A noise that changes by less than this fraction of itself does so only by rounding."""


def fractions_spent(nodes: int) -> Array:
    """Return the (node,) array of the fraction of the life that has passed at each node of a table."""
    odds = np.exp(np.linspace(-LOG_ODDS_RANGE, LOG_ODDS_RANGE, nodes))
    spent = (odds * (1 + ODDS_OFFSET) - ODDS_OFFSET) / (1 + odds)
    return floats(spent.clip(0, 1))


class Place(NamedTuple):
    """The indices and weights of a bilinear interpolation in the tables. All four arrays have one shape.

    Attributes
    ----------
    first_path, second_path : int arrays
        On each of two neighbouring paths, the index of the earlier node in the flattened table.
    along : array
        The fraction of the way from that node to the next.
    across : array
        The fraction of the way from the first path to the second.
    """

    first_path: Array
    second_path: Array
    along: Array
    across: Array


@dataclass(frozen=True)
class Paths:
    """Tables of what happens along the paths of some cracks. A table is None if the part has no use for it.

    Attributes
    ----------
    life : (path,) array
        The age at failure. For a crack that did not fail, it is the age up to which it was followed.
    fails : (path,) bool array
        Whether each crack failed.
    log_length : (path, node) array
        The logarithm of the measured length.
    mean_noise : (path, node) array or None
        The noise ε, averaged over the time since birth.
    delay : (path, node) array or None
        Itô's term, ∫ ½ ε d(ln g) from birth: the amount by which noise has lengthened the mean life.
    log_hazard : (path, node) array or None
        The logarithm of the rate of fracture by overloads.
    log_mean_hazard : (path, node) array or None
        The logarithm of that rate's mean since birth.
    log_demand : (path, node) array or None
        The logarithm of the least limit or toughness with which the part would have survived so far.
    """

    life: Array
    fails: Array
    log_length: Array
    mean_noise: Array | None = None
    delay: Array | None = None
    log_hazard: Array | None = None
    log_mean_hazard: Array | None = None
    log_demand: Array | None = None

    @classmethod
    def joined(cls, batches: list["Paths"]) -> "Paths":
        """Concatenate the paths of several batches. A batch with no noise gets zeros if another batch has some."""

        def concatenated(name: str) -> Any:
            tables = [getattr(batch, name) for batch in batches]
            if all(table is None for table in tables):
                return None
            pairs = zip(tables, batches, strict=True)
            return np.concatenate([np.zeros_like(b.log_length) if table is None else table for table, b in pairs])

        return cls(**{field.name: concatenated(field.name) for field in fields(cls)})

    @cached_property
    def steady_noise(self) -> bool:
        """Whether the noise is the same all along every path, as it is under a power law."""
        return self.mean_noise is None or bool(np.ptp(self.mean_noise) <= STEADY_NOISE * self.mean_noise.max())

    @property
    def size(self) -> int:
        """The memory that the tables take, in bytes."""
        tables = (getattr(self, field.name) for field in fields(self))
        return sum(table.nbytes for table in tables if table is not None)

    def locate(self, first_path: Array, second_path: Array, across: Array, left: Array) -> Place:
        """Find where to read the tables for cracks that lie between two paths.

        Parameters
        ----------
        first_path, second_path : int arrays
            The indices of the paths on either side of each crack.
        across : array
            The fraction of the way from the first path to the second.
        left : array
            The fraction of its life that each crack has left. It is clipped to [0, 1].

        Returns
        -------
        Place
            The indices and weights for `read`, in the shape of the arguments.
        """
        nodes = self.log_length.shape[1]
        left = left.clip(0, 1)
        log_odds = np.log((1 + ODDS_OFFSET - left) / (ODDS_OFFSET + left))
        position = (log_odds + LOG_ODDS_RANGE) * ((nodes - 1) / (2 * LOG_ODDS_RANGE))
        node = np.minimum(position.astype(np.intp), nodes - 2)
        return Place(first_path * nodes + node, second_path * nodes + node, position - node, across)

    @staticmethod
    def read(table: Array, place: Place) -> Array:
        """Interpolate a (path, node) table bilinearly. The result has the shape of the arrays of `place`."""
        at_node = table.ravel()
        at_next_node = at_node[1:]
        first = at_node.take(place.first_path)
        first += place.along * (at_next_node.take(place.first_path) - first)
        second = at_node.take(place.second_path)
        second += place.along * (at_next_node.take(place.second_path) - second)
        return floats(first + place.across * (second - first))
