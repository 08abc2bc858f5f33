"""What is asked about a part or an equation."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fpsolve.core.passage.base import FLOOR
from fpsolve.core.quadrature import Array, floats
from fpsolve.population.goal import Goal


def quarters(since: float, until: float) -> Array:
    """Return the ends of the four quarters of a span. They are reported if no time is asked for and no life reached."""
    return floats(since + (until - since) * np.arange(1, 5) / 4)


@dataclass(frozen=True)
class Request:
    """The results that are wanted, and how accurately.

    Attributes
    ----------
    at : tuple of float
        The times at which the probability of failure Q is wanted.
    reliability : tuple of float
        The reliabilities, 1 − Q, whose lives are wanted.
    until : float or None
        The time up to which to solve. If it is None, `risk.horizon` chooses one.
    tolerance : float or None
        The relative tolerance on Q, or None for the engine's default.
    overrides : dict
        The solver's `grid`, `nodes` and `steps`, where the user has set them.
    whole_curve : bool
        Whether the tolerance also applies at times that are not asked for.
    floor : float
        The probability down to which the tolerance is relative. Below it, the same absolute error is allowed.
    """

    at: tuple[float, ...] = ()
    reliability: tuple[float, ...] = ()
    until: float | None = None
    tolerance: float | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    whole_curve: bool = True
    floor: float = FLOOR

    @property
    def last_time(self) -> float:
        """The latest time that is asked for, or 0 if none is."""
        return max(self.at, default=0.0)

    @property
    def goal(self) -> Goal:
        """What the error control of a population, or of an equation's random parameters, must meet."""
        return Goal(self.tolerance, self.at, tuple(self.probabilities), self.whole_curve, self.floor)

    @property
    def probabilities(self) -> Array:
        """The probabilities of failure whose lives are wanted."""
        return 1 - floats(self.reliability)
