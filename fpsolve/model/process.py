"""A general Fokker-Planck equation, as the [equation] of a case describes it."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.distributions import Distribution
from fpsolve.core.quadrature import Array, floats
from fpsolve.pde.equation import FokkerPlanck
from fpsolve.pde.features import MISFIT
from fpsolve.pde.settings import Level, Wall, place

FEW_ROWS = 500
"""In a table of fewer rows than this, it costs little to end a time step at every row."""


@dataclass(frozen=True)
class TimeTable:
    """A coefficient that depends on time alone, and is linear between rows.

    Both `times` and `values` have the shape (rows,). A time that appears twice marks a jump.
    """

    times: Array
    values: Array

    def __call__(self, x: Array, t: Array) -> Array:
        return floats(np.interp(t, self.times, self.values))

    @property
    def breaks(self) -> Array:
        """The times at which a time step must end: every row of a short table, and the kinks of a long one."""
        times, values = self.times, self.values
        if len(times) < FEW_ROWS:
            return times
        chords = values[:-2] + (values[2:] - values[:-2]) * (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
        kinked = np.abs(values[1:-1] - chords) > MISFIT * np.abs(values).max()
        return floats(times[1:-1][kinked])


@dataclass(frozen=True)
class Process:
    """A general equation with its start, limit and walls."""

    equation: FokkerPlanck
    initial: Distribution
    limit: Level | None = None
    absorbing: bool = False
    lower: Wall | None = None
    upper: Wall | None = None
    last_time: float = np.inf
    """The time at which the shortest table of coefficients ends."""
    breaks: tuple[float, ...] = ()
    """The times at which a coefficient may jump or have a kink."""

    @property
    def levels(self) -> list[float]:
        """The positions at time 0 at which a path fails: the limit, and any absorbing walls."""
        walls = [wall.at for wall in (self.lower, self.upper) if wall is not None and wall.kind == "absorbing"]
        return [float(place(level, 0.0)) for level in (self.limit, *walls) if level is not None]

    @property
    def fails(self) -> bool:
        return bool(self.levels) or self.equation.rate is not None
