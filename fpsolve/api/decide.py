"""Decisions: inspection intervals, safe crack sizes and inspection plans."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fpsolve.api.result import PathLike, Result, record_of
from fpsolve.api.run import CaseLike, open_case
from fpsolve.core import limits
from fpsolve.core.errors import InputError
from fpsolve.io.archive.record import Record
from fpsolve.io.case.build import build, check_reliabilities
from fpsolve.risk import decisions, planning

Overrides = Mapping[str, Any] | None


def _require_positive(name: str, value: float) -> None:
    if not 0 < value < 1e100:
        raise InputError(f"{name} = {value:g}: it must be positive and finite")


def inspection_interval(case: CaseLike, reliability: float, overrides: Overrides = None) -> float:
    """How long the case's crack may fly, at a reliability, in its unit of time. Infinite if it never fails."""
    check_reliabilities([reliability], "reliability")
    built = build(open_case(case, overrides))
    return decisions.safe_interval(built.part, reliability, built.request.tolerance)


def largest_safe_crack(case: CaseLike, interval: float, reliability: float, overrides: Overrides = None) -> float:
    """The largest initial length that lasts an interval at a reliability. Several cracks all get that length."""
    check_reliabilities([reliability], "reliability")
    _require_positive("interval", interval)
    built = build(open_case(case, overrides))
    return decisions.safe_length(built.part, interval, reliability, built.request.tolerance)


@dataclass(frozen=True)
class Plan:
    """Inspection times for a level of risk.

    Attributes
    ----------
    feasible
        Whether the level is kept. If not, `times` is the densest even schedule that was allowed.
    kind, level
        "single-flight" or "cumulative", and the probability not to be exceeded.
    peak
        The largest risk of that kind under `times`.
    result
        The case, run with those times.
    """

    feasible: bool
    times: tuple[float, ...]
    kind: str
    level: float
    peak: float
    result: Result

    def plot(self, path: PathLike) -> None:
        """Draw the result, with the level on its risk curve."""
        from fpsolve.reports.figures.result import draw

        single = self.kind == "single-flight"
        draw(record_of(self.result), Path(path), self.level if single else None, None if single else self.level)


def plan_inspections(
    case: CaseLike,
    until: float,
    *,
    single_flight: float | None = None,
    cumulative: float | None = None,
    most: int = 40,
    overrides: Overrides = None,
) -> Plan:
    """Find inspection times that keep one kind of risk under a level through a service life.

    Parameters
    ----------
    case
        Its [inspection] gives the POD and what becomes of a crack that is found. Its times are not used.
    until
        The service life.
    single_flight, cumulative
        The level, for exactly one of them.
    most
        The largest number of inspections to consider.
    """
    level = cumulative if single_flight is None else single_flight
    if level is None or (single_flight is None) == (cumulative is None):
        raise InputError("give a level for one of the single-flight and the cumulative risk")
    if not 1e-14 <= level < 1 or not 1 <= most <= limits.INSPECTIONS:
        raise InputError(
            f"the level ({level:g}) must be from 1e-14 to 1, and `most` ({most}) from 1 to {limits.INSPECTIONS}"
        )
    _require_positive("until", until)
    source = open_case(case, overrides)
    built = build(source)
    flight = np.nan if single_flight is None else built.units.factor("flights", "time", "a single-flight risk")
    target = planning.Target("cumulative" if single_flight is None else "single-flight", level, until, flight, most)
    schedule = planning.plan(built.part, target, built.request.tolerance)
    times, found, peak = schedule.times, schedule.assessment, schedule.peak
    report = {"until": until, "at": [*times, until]}
    planned = source.with_values({"inspection.at": times, "inspection.every": None, "report": report})
    result = Result(Record(replace(found, notes=(*built.notes, *found.notes)), built.units, planned))
    return Plan(peak <= level, tuple(map(float, times)), target.kind, level, peak, result)
