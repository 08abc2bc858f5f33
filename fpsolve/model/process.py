"""A general equation, as a case describes it."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.distributions import Distribution
from fpsolve.pde.equation import FokkerPlanck
from fpsolve.pde.solver import Wall


@dataclass(frozen=True)
class Process:
    """A general equation with its start, limit and walls."""

    equation: FokkerPlanck
    initial: Distribution
    limit: float | None = None
    absorbing: bool = False
    lower: Wall | None = None
    upper: Wall | None = None
    last_time: float = np.inf
    """Where a table of coefficients ends."""

    @property
    def levels(self) -> list[float]:
        """Where paths fail: the limit, and the walls that absorb."""
        walls = [wall.at for wall in (self.lower, self.upper) if wall is not None and wall.kind == "absorbing"]
        return walls if self.limit is None else [self.limit, *walls]

    @property
    def fails(self) -> bool:
        return bool(self.levels) or self.equation.rate is not None
