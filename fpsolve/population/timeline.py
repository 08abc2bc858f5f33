"""The times at which a population is solved, and what happens at each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fpsolve.core.limits import MOST_ASKED
from fpsolve.core.passage.curve import JUST_AFTER
from fpsolve.core.quadrature import Array, floats, ranks
from fpsolve.model.inspection import Visit, merged
from fpsolve.model.part import Part

FIRST_GAPS = 16
"""Over the horizon, at the least."""

STAGE_GAPS = 4
"""The fewest in a stage: a cubic and its check need so many."""

CROWDED = 0.3
"""A time within this share of a gap from another would leave a gap too short to give the density of failure."""


@dataclass(frozen=True)
class Timeline:
    times: Array
    """Rising, from the birth of some cracks to the horizon."""
    stops: tuple[Visit, ...]
    """The ends of the stages: inspections, changes of phase, and the time up to which the part is known to be clear."""

    @classmethod
    def of(cls, part: Part, until: float, asked: Sequence[float] = (), gaps: int = FIRST_GAPS) -> "Timeline":
        """Cut each stage into a power of two of gaps. The generations of an even schedule then have the same times."""
        others = [Visit(time) for time in (*(phase.start for phase in part.later), part.clear_until) if time]
        visits = part.inspection.visits(until) if part.inspection else []
        stops = tuple(stop for stop in merged([*visits, *others]) if stop.time < until * (1 - JUST_AFTER))
        ends = np.unique([0.0, *(stop.time for stop in stops), until])
        stages = cls(ends, stops).cut(np.maximum(np.diff(ends) / until * gaps * (1 - JUST_AFTER), STAGE_GAPS))
        # A time that is asked for takes the place of one that would crowd it.
        times, wanted = stages.times, floats(asked[:MOST_ASKED])
        nearest = stages.index(wanted)
        crowding = nearest[np.abs(times[nearest] - wanted) < CROWDED * np.gradient(times)[nearest]]
        return cls(np.union1d(np.delete(times, crowding), ends), stops).including(wanted)

    @property
    def until(self) -> float:
        return float(self.times[-1])

    @property
    def visits(self) -> list[Visit]:
        """The stops at which something is inspected."""
        return [stop for stop in self.stops if stop.programmes]

    @property
    def visit_numbers(self) -> Array:
        return self.index(floats([visit.time for visit in self.visits]))

    @property
    def interval(self) -> float:
        """The usual time from a visit to the next or to the horizon, or NaN if it does not recur."""
        gaps = np.sort(np.diff([*(visit.time for visit in self.visits), self.until]))
        recurs = len(gaps) and np.isclose(gaps, gaps[len(gaps) // 2]).sum() > 1
        return float(gaps[len(gaps) // 2]) if recurs else np.nan

    @property
    def chances(self) -> Array:
        """That each inspection is carried out, in the order of the visits and of their programmes."""
        return floats([programme.probability for stop in self.stops for programme in stop.programmes])

    def index(self, times: Array | float) -> Array:
        """Return the number of the time that is nearest to each."""
        return np.asarray(np.searchsorted((self.times[:-1] + self.times[1:]) / 2, times))

    def cut(self, parts: Array) -> "Timeline":
        """Return the timeline with each gap cut into at least so many equal parts, and a power of two."""
        parts = 2 ** np.ceil(np.log2(parts)).astype(int)
        gap, rank = ranks(parts)
        return Timeline(
            np.append(self.times[gap] + np.diff(self.times)[gap] * rank / parts[gap], self.until), self.stops
        )

    def including(self, times: Array) -> "Timeline":
        """Return the timeline with some more times, unless it has them already but for rounding."""
        times = np.unique(times[(times > self.times[0]) & (times < self.until)])
        times = times[np.diff(times, prepend=-np.inf) > JUST_AFTER * times]
        new = np.abs(times - self.times[self.index(times)]) > JUST_AFTER * times
        return Timeline(np.union1d(self.times, times[new]), self.stops)

    def since(self, birth: float) -> "Timeline":
        """Return what a crack meets that a repair starts at some time."""
        return Timeline(self.times[self.times >= birth], tuple(stop for stop in self.stops if stop.time > birth))

    def entries(self, since: float, stops: Array | None = None) -> tuple[Array, Array]:
        """Return the rows of a curve from some time on: each one's time by number, and 1 if it is just after a stop.

        A stop stands twice, but the first time only for what follows it. `stops` may give the numbers of just some.
        """
        first = int(self.index(since))
        stops = self.index(floats([stop.time for stop in self.stops])) if stops is None else stops
        numbers = np.sort(np.append(np.arange(first, len(self.times)), stops[stops > first]))
        return numbers, (np.diff(numbers, prepend=first) == 0).astype(int)
