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
"""The fewest gaps over the horizon. Error control adds more where they are needed."""

STAGE_GAPS = 4
"""The fewest gaps in a stage: the cubic that gives the density of failure needs so many."""

TOO_CLOSE = 0.3
"""A time within this share of a gap from another would leave a gap too short to give the density of failure."""


@dataclass(frozen=True)
class Timeline:
    """The times from the birth of a generation to the horizon.

    Attributes
    ----------
    times : (time,) array
        They rise, and include those of the stops.
    stops : tuple of Visit
        The ends of the stages: inspections, changes of phase, readings, and the part's `clear_until`.
    """

    times: Array
    stops: tuple[Visit, ...]

    @classmethod
    def of(cls, part: Part, until: float, asked: Sequence[float] = (), gaps: int = FIRST_GAPS) -> "Timeline":
        """Return a part's timeline, with at least so many gaps, and with the times that are asked for.

        Each stage has a power of two of gaps. The generations of an even schedule then have the same times.
        """
        visits = part.inspection.visits(until) if part.inspection else []
        other_times = [*(phase.start for phase in part.later), *(own.time for own in part.readings), part.clear_until]
        all_stops = merged([*visits, *(Visit(time) for time in other_times if time)])
        stops = tuple(stop for stop in all_stops if stop.time < until * (1 - JUST_AFTER))
        ends = np.unique([0.0, *(stop.time for stop in stops), until])
        gaps_in_stages = np.maximum(np.diff(ends) / until * gaps * (1 - JUST_AFTER), STAGE_GAPS)
        even = cls(ends, stops).cut(gaps_in_stages)

        # A time that is asked for takes the place of one that is too close to it, unless that ends a stage.
        wanted = floats(asked[:MOST_ASKED])
        nearest = even.index(wanted)
        too_close = np.abs(even.times[nearest] - wanted) < TOO_CLOSE * np.gradient(even.times)[nearest]
        times = np.union1d(np.delete(even.times, nearest[too_close]), ends)
        return cls(times, stops).including(wanted)

    @property
    def until(self) -> float:
        return float(self.times[-1])

    @property
    def visits(self) -> list[Visit]:
        """The stops at which something is inspected."""
        return [stop for stop in self.stops if stop.programmes]

    @property
    def visit_numbers(self) -> Array:
        """The number of each visit's time."""
        return self.index(floats([visit.time for visit in self.visits]))

    @property
    def interval(self) -> float:
        """The usual time from a visit to the next or to the horizon, or NaN if it does not recur."""
        intervals = np.sort(np.diff([*(visit.time for visit in self.visits), self.until]))
        if not len(intervals):
            return np.nan
        usual = float(intervals[len(intervals) // 2])
        return usual if np.isclose(intervals, usual).sum() > 1 else np.nan

    @property
    def chances(self) -> Array:
        """The chance that each inspection is carried out, in the order of the visits and of their programmes."""
        return floats([programme.probability for stop in self.stops for programme in stop.programmes])

    def index(self, times: Array | float) -> Array:
        """Return the number of the time that is nearest to each."""
        return np.asarray(np.searchsorted((self.times[:-1] + self.times[1:]) / 2, times))

    def cut(self, pieces: Array) -> "Timeline":
        """Return the timeline with each gap cut into equal pieces: at least so many, and a power of two."""
        pieces = 2 ** np.ceil(np.log2(pieces)).astype(int)
        gap, rank = ranks(pieces)
        times = self.times[gap] + np.diff(self.times)[gap] * rank / pieces[gap]
        return Timeline(np.append(times, self.until), self.stops)

    def including(self, times: Array) -> "Timeline":
        """Return the timeline with some more times, unless it has them already but for rounding."""
        times = np.unique(times[(times > self.times[0]) & (times < self.until)])
        times = times[np.diff(times, prepend=-np.inf) > JUST_AFTER * times]
        new = np.abs(times - self.times[self.index(times)]) > JUST_AFTER * times
        return Timeline(np.union1d(self.times, times[new]), self.stops)

    def since(self, birth: float) -> "Timeline":
        """Return the timeline of the generation that a repair starts at some time."""
        return Timeline(self.times[self.times >= birth], tuple(stop for stop in self.stops if stop.time > birth))

    def up_to(self, time: float) -> "Timeline":
        """Return the timeline as far as one of its stops, with what happens there."""
        last = self.index(time)
        return Timeline(self.times[: last + 1], tuple(stop for stop in self.stops if self.index(stop.time) <= last))

    def entries(self, since: float, stops: Array | None = None) -> tuple[Array, Array]:
        """Return the entries of a curve that starts at some time, as indices into readings.

        Each later stop stands twice, for just before it and just after. `stops` may give the numbers of those that do.

        Returns
        -------
        numbers, sides : (entry,) arrays
            The number of each entry's time, and 1 if it is just after that time or 0 if just before. The first is 1.
        """
        first = int(self.index(since))
        stops = self.index(floats([stop.time for stop in self.stops])) if stops is None else stops
        numbers = np.sort(np.append(np.arange(first, len(self.times)), stops[stops > first]))
        return numbers, (np.diff(numbers, prepend=first) == 0).astype(int)
