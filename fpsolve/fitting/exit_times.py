"""Records of when paths left, and their likelihood under an equation with named parameters.

A path that left by some way adds the density of that way at its time. One whose way is not known adds the sum of those
densities, and one that had not left adds the probability of remaining. For a path that was first watched late,
each is divided by the probability of remaining until then (left truncation).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fpsolve.core.passage.base import KNOWN
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.model.process import Process
from fpsolve.risk.assessment import Assessment
from fpsolve.risk.equation import assess_equation
from fpsolve.risk.request import Request

WAYS = ("lower", "upper", "rate")
ANY_WAY, NOT_LEFT = len(WAYS), len(WAYS) + 1
"""A record's outcome is the index of its way in `WAYS`, or one of these."""

FLOOR = 1e-8
"""By default, the solves are relatively accurate down to this probability. No record of a fair model is as rare."""


@dataclass(frozen=True)
class ExitTimes:
    """When each path left, or was last seen not to have.

    Attributes
    ----------
    times : (row,) array
    outcomes : (row,) integer array
        The way that it left by, or `ANY_WAY`, or `NOT_LEFT`.
    counts : (row,) array
        How many paths the row stands for.
    lines : (row,) integer array
        The row's line in its table, for messages.
    entries : (row,) array
        The time from which the path was watched.
    """

    times: Array
    outcomes: Array
    counts: Array
    lines: Array
    entries: Array

    @property
    def left(self) -> float:
        """The number of paths that left."""
        return float(self.counts @ (self.outcomes != NOT_LEFT))

    @property
    def ways(self) -> Mapping[str, int]:
        """The outcomes that can be told apart, by name. If the way of any exit is not known, all are one."""
        if (self.outcomes == ANY_WAY).any():
            return {"any way": ANY_WAY}
        return {name: way for way, name in enumerate(WAYS) if (self.outcomes == way).any()}

    def by(self, way: int) -> Array:
        """Return whether each row left by a way, shaped (row,)."""
        return np.asarray(self.outcomes != NOT_LEFT if way == ANY_WAY else self.outcomes == way)

    def at_risk(self, times: Array) -> Array:
        """Return the number of paths that were still watched just before each of some times."""
        return floats(self._not_before(self.times, times) - self._not_before(self.entries, times))

    def _not_before(self, events: Array, times: Array) -> Array:
        """Return the number of paths whose event, shaped (row,), is at or after each of some times."""
        order = np.argsort(events)
        later = np.append(np.cumsum(self.counts[order][::-1])[::-1], 0.0)
        return floats(later[np.searchsorted(events[order], times)])

    def incidence(self, way: int) -> tuple[Array, Array]:
        """Return the distinct times, and the Aalen-Johansen estimate of the share that has left by a way by each."""
        times, place = np.unique(self.times, return_inverse=True)
        at_risk = self.at_risk(times)
        by_way, by_any = (np.bincount(place, self.counts * self.by(which)) / at_risk for which in (way, ANY_WAY))
        remaining_before = np.cumulative_prod(1 - by_any, include_initial=True)[:-1]
        return times, np.cumsum(remaining_before * by_way)


def possible_ways(process: Process) -> dict[str, bool]:
    """Return whether a process has each of the ways out. An absorbing limit counts as `upper`."""
    lower, upper = (wall is not None and wall.kind == "absorbing" for wall in (process.lower, process.upper))
    return {"lower": lower, "upper": upper or process.absorbing, "rate": process.equation.rate is not None}


@dataclass(frozen=True)
class Prediction:
    """What one solve says about the times of some records."""

    assessment: Assessment
    floor: float
    since: float
    """The earliest entry. The records say nothing of what happened before it."""

    @classmethod
    def of(cls, process: Process, records: ExitTimes, accuracy: Request) -> "Prediction":
        """Solve over the span of the records, with the `tolerance`, the `floor` and the `overrides` of a request."""
        first, last = float(records.times.min()), float(records.times.max())
        request = Request((first,), (), last, accuracy.tolerance, accuracy.overrides, floor=accuracy.floor)
        return cls(assess_equation(process, request), accuracy.floor, float(records.entries.min()))

    def shares(self, times: Array) -> Array:
        """Return the probability of each outcome by some times, shaped (outcome, time), given no exit by `since`."""
        if not self.since:
            return self._shares_from_start(times)
        at_entry = self._shares_from_start(floats([self.since]))
        shares = self._shares_from_start(np.maximum(times, self.since))
        shares[:NOT_LEFT] -= at_entry[:NOT_LEFT]
        return floats(shares / np.maximum(at_entry[NOT_LEFT], TINY))

    def _shares_from_start(self, times: Array) -> Array:
        chances = self.assessment.passage.at(times)
        return np.vstack([self.assessment.exits(times), chances.failed, chances.surviving])

    def likelihoods(self, records: ExitTimes) -> Array:
        """Return the likelihood of one path of each row, shaped (row,). It is 0 where the solve cannot resolve it."""
        times, history = records.times, self.assessment.history
        assert history is not None
        chances = self.assessment.passage.at(times)
        table = np.vstack([floats(history.exit_densities(times)), chances.density, chances.surviving])
        likelihoods = table[records.outcomes, np.arange(len(times))]
        # A density times its time is a probability. Below the floor, the solver's error is absolute.
        as_probabilities = likelihoods * np.where(records.outcomes == NOT_LEFT, 1.0, times)
        resolved = as_probabilities > KNOWN * self.assessment.passage.tolerance * self.floor
        # Long after nearly all have left, what the solver gives for the rest is its own error.
        resolved &= chances.surviving > chances.error
        if (late := records.entries > 0).any():
            likelihoods[late] /= np.maximum(self.assessment.passage.at(records.entries[late]).surviving, TINY)
        return np.where(resolved | np.isnan(likelihoods), likelihoods, 0.0)
