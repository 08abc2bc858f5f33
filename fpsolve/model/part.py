"""What is assessed: a cracked part or a general equation, and what is asked about it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fpsolve.core.distributions import Uncertain, is_random
from fpsolve.core.quadrature import Array
from fpsolve.model.cycles import CycleSum
from fpsolve.model.geometry import Geometry
from fpsolve.model.growth import Growth
from fpsolve.pde.equation import FokkerPlanck
from fpsolve.pde.solver import Wall
from fpsolve.risk.initiation import Initiation


@dataclass(frozen=True)
class Fracture:
    """Failure by toughness: under a fixed `stress`, or at a rate, or both.

    `overload(s*)` is the rate per unit of time at which the stress exceeds a residual strength s*.
    """

    toughness: Uncertain
    stress: float | None = None
    safety_factor: float = 1.0
    overload: Callable[[Array], Array] | None = None
    corners: tuple[float, ...] = ()
    """The strengths at which that rate has corners, as it has if the stress is bounded."""


@dataclass(frozen=True)
class Inspection:
    """Inspections `at` given times or `every` so often. What is found is retired, unless `repaired`."""

    miss: Callable[[Array], Array]
    """The probability of missing a crack of each length, 1 − POD."""
    at: tuple[float, ...] = ()
    every: float | None = None
    repaired: Uncertain | None = None
    corners: Array = field(default_factory=lambda: np.empty(0))
    """Lengths at which the POD jumps or bends."""

    def times(self, until: float) -> Array:
        times = np.asarray(self.at) if self.every is None else self.every * np.arange(1, until / self.every + 1)
        return np.asarray(times[times < until * (1 - 1e-9)], dtype=float)


@dataclass(frozen=True)
class Part:
    """A part with one crack, or with `others` beside it that grow independently."""

    growth: Growth
    geometry: Geometry
    initial: Uncertain
    limit: Uncertain | None = None
    others: tuple[float, ...] = ()
    coefficient: Uncertain = 1.0
    """C, of which only the ratio to its median matters here: `growth` is at the median."""
    fracture: Fracture | None = None
    initiation: Initiation | None = None
    inspection: Inspection | None = None
    mean_path: bool = False
    absorbing: bool = False
    cycle_sum: CycleSum | None = None

    @property
    def overload(self) -> Callable[[Array], Array] | None:
        return self.fracture.overload if self.fracture else None

    @property
    def is_population(self) -> bool:
        """Whether one solve cannot describe it: parts differ in more than their limit, or are inspected."""
        random_rate = self.fracture is not None and self.overload is not None and is_random(self.fracture.toughness)
        return is_random(self.initial) or is_random(self.coefficient) or random_rate or self.inspection is not None


@dataclass(frozen=True)
class Process:
    """A general equation with its start, limit and walls."""

    equation: FokkerPlanck
    initial: Uncertain
    limit: float | None = None
    absorbing: bool = False
    lower: Wall | None = None
    upper: Wall | None = None
    last_time: float = np.inf
    """Where a table of coefficients ends."""

    @property
    def absorbing_walls(self) -> list[float]:
        return [wall.at for wall in (self.lower, self.upper) if wall is not None and wall.kind == "absorbing"]

    @property
    def fails(self) -> bool:
        return self.limit is not None or bool(self.absorbing_walls) or self.equation.rate is not None


@dataclass(frozen=True)
class Request:
    at: tuple[float, ...] = ()
    reliability: tuple[float, ...] = ()
    until: float | None = None
    tolerance: float | None = None
    overrides: dict[str, int | str] = field(default_factory=dict)
    """The solver's `grid`, `nodes` and `steps`, where the user has set them."""
    whole_curve: bool = True
    """Whether the tolerance also binds at times that are not asked for."""
