"""A general equation, as a case describes it."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.distributions import Distribution
from fpsolve.core.quadrature import Array, floats
from fpsolve.pde.equation import FokkerPlanck
from fpsolve.pde.features import MISFIT
from fpsolve.pde.settings import Level, Wall, place

FEW_ROWS = 500
"""Every row of a shorter table is the end of a step."""


@dataclass(frozen=True)
class TimeTable:
    """A coefficient that is linear between rows. A time that stands twice is a jump."""

    times: Array
    values: Array

    def __call__(self, x: Array, t: Array) -> Array:
        return floats(np.interp(t, self.times, self.values))

    @property
    def breaks(self) -> Array:
        """Its rows. A long table of a smooth function bends too little at most of them to need a break there."""
        times, values = self.times, self.values
        if len(times) < FEW_ROWS:
            return times
        chords = values[:-2] + (values[2:] - values[:-2]) * (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
        return floats(times[1:-1][np.abs(values[1:-1] - chords) > MISFIT * np.abs(values).max()])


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
    """Where a table of coefficients ends."""
    breaks: tuple[float, ...] = ()

    @property
    def levels(self) -> list[float]:
        """Where paths fail at time 0: the limit, and the walls that absorb."""
        walls = [wall.at for wall in (self.lower, self.upper) if wall is not None and wall.kind == "absorbing"]
        return [float(place(level, 0.0)) for level in (self.limit, *walls) if level is not None]

    @property
    def fails(self) -> bool:
        return bool(self.levels) or self.equation.rate is not None
