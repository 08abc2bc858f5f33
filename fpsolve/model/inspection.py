"""Inspections: when they are, what they find, and what is done about it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fpsolve.core.curve import JUST_AFTER
from fpsolve.core.distributions import Distribution
from fpsolve.core.quadrature import Array


@dataclass(frozen=True)
class Inspection:
    """Inspections `at` given times or `every` so often. What is found is retired, unless `repaired`."""

    miss: Callable[[Array], Array]
    """The probability of missing a crack of each length, 1 − POD."""
    at: tuple[float, ...] = ()
    every: float | None = None
    repaired: Distribution | None = None
    corners: Array = field(default_factory=lambda: np.empty(0))
    """Lengths at which the POD jumps or bends."""

    def times(self, until: float) -> Array:
        times = np.asarray(self.at) if self.every is None else self.every * np.arange(1, until / self.every + 1)
        return np.asarray(times[times < until * (1 - JUST_AFTER)], dtype=float)
