"""What an assessment finds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from fpsolve.core.limits import MOST_ASKED
from fpsolve.core.passage.base import SAME_TIME, NoFailure, PassageTime
from fpsolve.core.passage.sensitivities import Sensitivities, no_sensitivities
from fpsolve.core.quadrature import Array
from fpsolve.growth.cycle_life import CycleLife
from fpsolve.model.initiation import Initiation
from fpsolve.pde.history import DensityHistory, Snapshots, moments_of, snapshots

EVEN_TIMES = 41
"""The density is kept at so many even times, and at the first `MOST_ASKED` of those that were asked for."""
EARLIEST = 1e-3
"""A point has no density at time 0, so the first is kept at this share of the run."""


@dataclass(frozen=True)
class OneSolve:
    """The lengths of a known crack, or the x of an equation: a history, which can be read at any time and limit."""

    history: DensityHistory
    mean_crack: Array = field(default_factory=lambda: np.empty((2, 0)))
    """Rows of time and ln l, for the crack that grows at the mean rate."""
    gaussian: Array = field(default_factory=lambda: np.empty((3, 0)))
    """For `mean-path`: rows of time, and of the closed form's mean and variance by quadrature."""

    def snapshots(self, times: Sequence[float] = ()) -> Snapshots:
        until = self.history.until
        even = np.linspace(0, until, EVEN_TIMES).clip(EARLIEST * until)
        return snapshots(self.history, np.union1d(even, [time for time in times[:MOST_ASKED] if time <= until]))

    def moments(self, times: Array) -> Array:
        """Rows of the mean and the standard deviation. NaN where they are not known."""
        moments, solved = np.full((2, len(times)), np.nan), times <= self.history.until * (1 + SAME_TIME)
        moments[:, solved] = moments_of(self.history, times[solved])
        return moments


@dataclass(frozen=True)
class ManyCracks:
    """The lengths in a population. They are worked out only if they are wanted."""

    density: Callable[[], Snapshots]
    kept_moments: Callable[[], Array]
    """Rows of time, and of the mean and standard deviation of the cracks in service. Each stop stands twice."""
    whole_curve: bool = True
    """Older archives hold the moments only at the times that their run reported."""

    def snapshots(self, times: Sequence[float] = ()) -> Snapshots:
        return self.density()

    def moments(self, times: Array) -> Array:
        """Rows of the mean and the standard deviation. Between two stops they are interpolated by monotone cubics."""
        moments, table = np.full((2, len(times)), np.nan), self.kept_moments()
        known = table[0]
        if not self.whole_curve:
            kept = np.isin(times, known)
            moments[:, kept] = table[1:, np.searchsorted(known, times[kept])]
            return moments
        # A time at a stop belongs to the stage before it.
        for stage in reversed(np.split(table, np.flatnonzero(np.diff(known) == 0) + 1, axis=1)):
            stage = stage[:, np.isfinite(stage).all(axis=0)]
            if stage.shape[1] > 1:
                inside = (times >= stage[0, 0]) & (times <= stage[0, -1] * (1 + SAME_TIME))
                moments[:, inside] = PchipInterpolator(stage[0], stage[1:], axis=1)(times[inside])
        return moments


@dataclass(frozen=True)
class Inspections:
    times: Array
    found: Array
    """The share of all parts in which a crack is found, at each time."""
    retires: bool
    missed: Callable[[], Snapshots]
    """The density just after each inspection, of the parts in which it found nothing."""


@dataclass(frozen=True)
class Assessment:
    passage: PassageTime
    lengths: OneSolve | ManyCracks
    diagnostics: dict[str, Any]
    limit: float | None = None
    """The limit, or its median."""
    deterministic_life: float | None = None
    cracks: int = 1
    initiation: Initiation | None = None
    growth: PassageTime | None = None
    """The passage of a crack from its initiation, where that stage is solved apart."""
    inspections: Inspections | None = None
    notes: tuple[str, ...] = ()
    sensitivities: Callable[[], Sensitivities] = no_sensitivities
    """Worked out only if they are wanted."""
    clear_until: float = 0.0
    by_cycles: CycleLife | None = None
    """The same life without the diffusion limit, where that is known."""
    limit_band: tuple[float, float] | None = None
    """The 5% and 95% points of a random limit."""

    @property
    def fails(self) -> bool:
        """Whether there is anything to fail by."""
        return not isinstance(self.passage, NoFailure)

    @property
    def history(self) -> DensityHistory | None:
        return self.lengths.history if isinstance(self.lengths, OneSolve) else None
