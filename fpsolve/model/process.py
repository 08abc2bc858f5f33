"""A general Fokker-Planck equation, as the [equation] of a case describes it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpsolve.core.distributions import Distribution, is_random, median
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
    periodic: tuple[float, float] | None = None
    """The two ends of a domain that is a ring. It then has no wall and no absorbing limit."""

    @property
    def levels(self) -> list[float]:
        """The positions at time 0 at which a path fails: the limit, and any absorbing walls."""
        walls = [wall.at for wall in (self.lower, self.upper) if wall is not None and wall.kind == "absorbing"]
        return [float(place(level, 0.0)) for level in (self.limit, *walls) if level is not None]

    @property
    def fails(self) -> bool:
        return bool(self.levels) or self.equation.rate is not None


@dataclass(frozen=True)
class ProcessFamily:
    """A general equation whose formulas have named parameters.

    Attributes
    ----------
    parameters : dict
        The distribution of each parameter that a formula uses, by its name. A number is `Fixed`.
    build : callable
        It returns the process for a value of every parameter. It raises `InputError` if they make no sense.
    """

    parameters: Mapping[str, Distribution]
    build: Callable[[Mapping[str, float]], Process]

    @property
    def random(self) -> dict[str, Distribution]:
        return {name: parameter for name, parameter in self.parameters.items() if is_random(parameter)}

    @cached_property
    def medians(self) -> dict[str, float]:
        return {name: median(parameter) for name, parameter in self.parameters.items()}

    @cached_property
    def median(self) -> Process:
        """The process with every parameter at its median."""
        return self.build(self.medians)

    @property
    def fails(self) -> bool:
        return self.median.fails

    def at(self, values: Mapping[str, float]) -> Process:
        """Return the process with some parameters at these values, and the others at their medians."""
        return self.build({**self.medians, **values})
