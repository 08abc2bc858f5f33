"""The result of assessing a part or an equation, in the same form whichever engine produced it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from fpsolve.core.limits import MOST_ASKED
from fpsolve.core.passage.base import SAME_TIME, NoFailure, PassageTime
from fpsolve.core.passage.sensitivities import Sensitivities, no_sensitivities
from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.cycle_life import CycleLife
from fpsolve.growth.ending import Ending
from fpsolve.model.initiation import Initiation
from fpsolve.model.reading import Reading
from fpsolve.model.scatter import Update
from fpsolve.pde.history import DensityHistory, Snapshots, moments_of, snapshots

EVEN_TIMES = 41
"""The density is kept at this many evenly spaced times, and at the first `MOST_ASKED` of those that were asked for."""

FIRST_SNAPSHOT = 1e-3
"""A known crack has no density at time 0, so the first snapshot is taken at this fraction of the horizon."""

FIRST_ON_FIXED_GRID = 1e-2
"""A grid that stands still resolves a point start only from this fraction on."""


@dataclass(frozen=True)
class OneSolve:
    """The lengths of a known crack, or the variable of an equation, as one Fokker-Planck solve leaves them.

    Attributes
    ----------
    history : DensityHistory
        The density, which can be read at any time and against any limit.
    mean_crack : (2, point) array
        Time and ln l of the crack that grows at the mean rate. It may be empty.
    gaussian : (3, point) array
        Time, and the mean and variance of the closed-form density under `mean-path` coefficients. It may be empty.
    """

    history: DensityHistory
    mean_crack: Array = field(default_factory=lambda: np.empty((2, 0)))
    gaussian: Array = field(default_factory=lambda: np.empty((3, 0)))

    def snapshots(self, times: Sequence[float] = ()) -> Snapshots:
        """Return the density at evenly spaced times, and at those of `times` that are within the horizon."""
        until = self.history.until
        first = FIRST_SNAPSHOT if self.history.diagnostics.get("grid") == "moving" else FIRST_ON_FIXED_GRID
        even = np.linspace(0, until, EVEN_TIMES).clip(first * until)
        asked = [time for time in times[:MOST_ASKED] if time <= until]
        return snapshots(self.history, np.union1d(even, asked))

    def moments(self, times: Array) -> Array:
        """Return the (2, time) array of the mean and the standard deviation. It is NaN past the horizon."""
        moments = np.full((2, len(times)), np.nan)
        solved = times <= self.history.until * (1 + SAME_TIME)
        moments[:, solved] = moments_of(self.history, times[solved])
        return moments


@dataclass(frozen=True)
class ManyCracks:
    """The lengths of the cracks in a population. They take further solves, and so are worked out only on request.

    Attributes
    ----------
    density : callable
        It returns the density snapshots.
    kept_moments : callable
        It returns a (3, point) array of time, and the mean and standard deviation of the cracks in service. A time at
        which they may jump, such as that of an inspection, is listed twice.
    whole_curve : bool
        Whether the moments may be interpolated. Older archives hold them only at the times that their run reported.
    """

    density: Callable[[], Snapshots]
    kept_moments: Callable[[], Array]
    whole_curve: bool = True

    def snapshots(self, times: Sequence[float] = ()) -> Snapshots:
        """Return the density snapshots. Their times were fixed by the run, so `times` is ignored."""
        return self.density()

    def moments(self, times: Array) -> Array:
        """Return the (2, time) array of the mean and the standard deviation. It is NaN where they are not known."""
        moments = np.full((2, len(times)), np.nan)
        table = self.kept_moments()
        table_times = table[0]
        if not self.whole_curve:
            listed = np.isin(times, table_times)
            moments[:, listed] = table[1:, np.searchsorted(table_times, times[listed])]
            return moments

        jumps = np.flatnonzero(np.diff(table_times) == 0) + 1
        # The latest segment comes first, so that a time at a jump ends up with the value from before the jump.
        for segment in reversed(np.split(table, jumps, axis=1)):
            segment = segment[:, np.isfinite(segment).all(axis=0)]
            knots, values = segment[0], segment[1:]
            if len(knots) > 1:
                inside = (times >= knots[0]) & (times <= knots[-1] * (1 + SAME_TIME))
                moments[:, inside] = PchipInterpolator(knots, values, axis=1)(times[inside])
        return moments


@dataclass(frozen=True)
class Inspections:
    """The outcome of a population's inspections.

    Attributes
    ----------
    times : (inspection,) array
        When each takes place.
    found : (inspection,) array
        The fraction of all parts in which each finds a crack.
    retires : bool
        Whether such a part is retired, and not repaired.
    missed : callable
        It returns the density of length just after each inspection, in the parts where nothing was found.
    """

    times: Array
    found: Array
    retires: bool
    missed: Callable[[], Snapshots]


@dataclass(frozen=True)
class Assessment:
    """All that one run finds.

    Attributes
    ----------
    passage : PassageTime
        The distribution of the time to failure.
    lengths : OneSolve or ManyCracks
        The distribution of the crack's length against time.
    diagnostics : dict
        How finely it was solved, under the names that a report gives.
    limit : float or None
        The length at failure, or its median. It is None if there is no limit, or the limit moves.
    deterministic_life : float or None
        The life of the median crack without noise. It is None if that crack never fails.
    cracks : int
        The number of cracks in a part.
    initiation : Initiation or None
        The part's initiation stage.
    growth : PassageTime or None
        The time from initiation to failure, where that stage is solved apart.
    inspections : Inspections or None
        What the inspections find.
    notes : tuple of str
        Warnings for the reader of the results.
    sensitivities : callable
        It returns the sensitivity of the probability of failure to each random input.
    clear_until : float
        The time up to which the part is known to have lasted, with nothing found but what its readings say.
    readings : tuple of Reading
        The readings of the crack in service.
    updates : callable
        It returns each random input before and after those readings, by its key.
    by_cycles : CycleLife or None
        The time to failure without the diffusion limit, where that is known.
    limit_band : tuple of float, or None
        The 5% and 95% quantiles of a random limit.
    exit_shares : (4, time) array or None
        For an equation with random parameters: time, and the shares of Q that left by `lower`, `upper` and `rate`.
    ending : Ending
        How the median crack ends, where that is known.
    """

    passage: PassageTime
    lengths: OneSolve | ManyCracks
    diagnostics: dict[str, Any]
    limit: float | None = None
    deterministic_life: float | None = None
    cracks: int = 1
    initiation: Initiation | None = None
    growth: PassageTime | None = None
    inspections: Inspections | None = None
    notes: tuple[str, ...] = ()
    sensitivities: Callable[[], Sensitivities] = no_sensitivities
    clear_until: float = 0.0
    readings: tuple[Reading, ...] = ()
    updates: Callable[[], dict[str, Update]] = dict
    by_cycles: CycleLife | None = None
    limit_band: tuple[float, float] | None = None
    exit_shares: Array | None = None
    ending: Ending = field(default_factory=Ending)

    @property
    def fails(self) -> bool:
        """Whether the case has any failure criterion."""
        return not isinstance(self.passage, NoFailure)

    @property
    def history(self) -> DensityHistory | None:
        return self.lengths.history if isinstance(self.lengths, OneSolve) else None

    def exits(self, times: Array) -> Array:
        """Return an equation's (3, time) probabilities of having left by `lower`, `upper` and `rate`."""
        if self.history is not None:
            return floats(self.history.exits(np.minimum(times, self.history.until)))
        if self.exit_shares is None:
            return np.full((3, len(times)), np.nan)
        if not self.fails:
            return np.zeros((3, len(times)))
        shares = np.full((3, len(times)), np.nan)
        for way, column in enumerate(self.exit_shares[1:]):
            known = np.isfinite(column)
            if known.sum() > 1:
                knots = self.exit_shares[0, known]
                shares[way] = PchipInterpolator(knots, column[known])(times.clip(knots[0], knots[-1]))
        failed = self.passage.at(times).failed
        return np.where(failed == 0, 0.0, shares * failed)
