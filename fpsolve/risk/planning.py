"""Inspection times that keep the risk under a level."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from itertools import count as count_from
from typing import Literal

import numpy as np

from fpsolve.errors import InputError
from fpsolve.history.passage import landmarks_of, odds_at
from fpsolve.quadrature import Array, subdivide
from fpsolve.risk.assess import assess
from fpsolve.risk.assessment import Assessment, flight_risk
from fpsolve.risk.part import Inspection, Part, Request
from fpsolve.watch import watch

Times = tuple[float, ...]
ROUGH = 1e-2
"""The tolerance of the search. Whatever it finds is checked at the case's own."""
MARGIN = 0.96


@dataclass(frozen=True)
class Target:
    kind: Literal["single-flight", "cumulative"]
    level: float
    until: float
    flight: float
    most: int

    def risk(self, found: Assessment) -> tuple[Array, Array]:
        """Times through the service life, just after each inspection too, and the risk at each."""
        assert found.passage is not None
        times = subdivide(landmarks_of(found.passage), 4)
        if found.inspections is not None:
            times = np.union1d(times, found.inspections.times * (1 + 1e-9))
        if self.kind == "cumulative":
            return times, odds_at(found.passage, times).failed
        return times, np.nan_to_num(flight_risk(found, times, self.flight))


@dataclass(frozen=True)
class _Search:
    part: Part
    inspection: Inspection
    target: Target

    def outcome(self, times: Times, request: Request) -> Assessment:
        return assess(replace(self.part, inspection=replace(self.inspection, at=times, every=None)), request)

    def roughly(self, times: Times, until: float) -> Assessment:
        return self.outcome(times, Request(until=until, tolerance=ROUGH))

    def even(self, count: int) -> Times:
        return tuple((self.target.until * np.arange(1, count + 1) / (count + 1)).tolist())

    def latest(self) -> Times | None:
        """Each inspection as late as the level allows, or None if that runs out of room."""
        target, marks, ahead = self.target, [0.0], self.target.until
        for _ in watch(count_from(), None, "inspections"):
            end = min(marks[-1] + ahead, target.until)
            due = _due(target, self.roughly(tuple(marks[1:]), end), marks[-1], end == target.until)
            if due is None and end == target.until:
                return tuple(marks[1:])
            if due is None:
                ahead *= 3
            elif len(marks) > target.most or due - marks[-1] < target.until / target.most / 20:
                break
            else:
                ahead = 1.5 * (due - marks[-1])
                marks.append(due)
        return None

    def fewest_even(self) -> Times | None:
        """The fewest evenly spaced inspections that keep the level, or None if the most allowed do not."""

        def keeps(count: int) -> bool:
            return bool(
                self.target.risk(self.roughly(self.even(count), self.target.until))[1].max()
                <= self.target.level * MARGIN
            )

        most = self.target.most
        return self.even(bisect_left(range(most), True, key=keeps)) if keeps(most) else None


def plan(part: Part, target: Target, tolerance: float | None) -> tuple[bool, Times, Assessment, float]:
    """Whether the level can be kept; the times, or else the densest tried; their assessment and largest risk."""
    if part.inspection is None:
        raise InputError("planning needs [inspection] with its pod; add it")
    search = _Search(part, part.inspection, target)
    times = search.latest()
    if times is None:  # Inspecting as late as possible has failed, but inspecting early and evenly may not.
        times = search.fewest_even()
    if times is None:
        times, tolerance = search.even(target.most), ROUGH
    final = search.outcome(times, Request((*times, target.until), until=target.until, tolerance=tolerance))
    peak = float(target.risk(final)[1].max())
    return peak <= target.level, times, final, peak


def _due(target: Target, found: Assessment, last: float, to_the_end: bool) -> float | None:
    """The latest time for the next inspection, or None if none is needed as far as `found` goes.

    A cumulative risk is spent evenly: by each time, no more than its share of what is left.
    """
    times, risk = target.risk(found)
    if to_the_end and risk[times > last].max() <= target.level * (1 + MARGIN) / 2:
        return None
    times, risk = times[times > last], risk[times > last]
    allowed = np.full(len(times), target.level * MARGIN)
    if target.kind == "cumulative":
        allowed = risk[0] + (allowed - risk[0]) * (times - last) / (target.until - last)
    if not (risk > allowed).any():
        return None
    over = int(np.argmax(risk > allowed))
    if over == 0:
        return last
    pair = slice(over - 1, over + 1)
    due = np.interp(0.0, np.log(np.maximum(risk[pair], 1e-300) / np.maximum(allowed[pair], 1e-300)), times[pair])
    unit = 10 ** np.floor(np.log10(due) - 3)  # Four figures, rounded down.
    return float(f"{np.floor(due / unit) * unit:.4g}")
