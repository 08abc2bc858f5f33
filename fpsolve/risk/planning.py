"""Inspection times that keep the risk under a level."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fpsolve.errors import InputError
from fpsolve.history.passage import landmarks_of, odds_at
from fpsolve.quadrature import Array, subdivide
from fpsolve.risk.assess import assess
from fpsolve.risk.assessment import Assessment, flight_risk
from fpsolve.risk.part import Part, Request
from fpsolve.watch import watch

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


def plan(part: Part, target: Target, tolerance: float | None) -> tuple[bool, tuple[float, ...], Assessment, float]:
    """Whether the level can be kept; the times, or else the densest tried; their assessment and largest risk."""
    if part.inspection is None:
        raise InputError("planning needs [inspection] with its pod; add it")
    inspection = part.inspection

    def outcome(times: tuple[float, ...], accuracy: float | None = ROUGH) -> Assessment:
        trial = replace(part, inspection=replace(inspection, at=times, every=None))
        return assess(trial, Request(until=target.until, tolerance=accuracy))

    def even(count: int) -> tuple[float, ...]:
        return tuple(target.until * np.arange(1, count + 1) / (count + 1))

    def keeps(times: tuple[float, ...]) -> bool:
        return bool(target.risk(outcome(times))[1].max() <= target.level * MARGIN)

    times: tuple[float, ...] | None = ()
    for _ in watch(range(target.most + 1), None, "inspections"):
        assert times is not None
        due = _due(target, outcome(times), times[-1] if times else 0.0)
        if due is None:
            break
        stuck = len(times) == target.most or due - (times[-1] if times else 0.0) < target.until / target.most / 20
        times = None if stuck else (*times, due)
        if times is None:
            break
    if times is None:  # Inspecting as late as possible has failed, but inspecting early and evenly may not.
        fewest, count = 0, target.most
        if keeps(even(count)):
            while count - fewest > 1:
                middle = (fewest + count) // 2
                fewest, count = (fewest, middle) if keeps(even(middle)) else (middle, count)
            times = even(count)
    final = outcome(even(target.most)) if times is None else outcome(times, tolerance)
    peak = float(target.risk(final)[1].max())
    return peak <= target.level, even(target.most) if times is None else times, final, peak


def _due(target: Target, found: Assessment, last: float) -> float | None:
    """The latest time for the next inspection, or None if none is needed.

    A cumulative risk is spent evenly: by each time, no more than its share of what is left.
    """
    times, risk = target.risk(found)
    if risk[times >= last].max() <= target.level * (1 + MARGIN) / 2:
        return None
    times, risk = times[times > last], risk[times > last]
    allowed = np.full(len(times), target.level * MARGIN)
    if target.kind == "cumulative":
        allowed = risk[0] + (allowed - risk[0]) * (times - last) / (target.until - last)
    over = int(np.argmax(risk > allowed))
    if over == 0:
        return last
    pair = slice(over - 1, over + 1)
    due = np.interp(0.0, np.log(np.maximum(risk[pair], 1e-300) / np.maximum(allowed[pair], 1e-300)), times[pair])
    unit = 10 ** np.floor(np.log10(due) - 3)  # Four figures, rounded down.
    return float(f"{np.floor(due / unit) * unit:.4g}")
