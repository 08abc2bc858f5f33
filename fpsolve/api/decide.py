"""Decisions: inspection intervals, safe crack sizes and inspection plans."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fpsolve.api.result import PathLike, Result, record_of
from fpsolve.api.run import CaseLike, open_case
from fpsolve.core import limits
from fpsolve.core.errors import CaseWarning, InputError
from fpsolve.core.quadrature import LARGEST
from fpsolve.io.archive.record import Record
from fpsolve.io.case.build import Analysis, build, check_reliabilities
from fpsolve.model.crack import Crack
from fpsolve.model.part import Part
from fpsolve.reports.numbers import slip
from fpsolve.risk import decisions, planning
from fpsolve.risk.assess import cautions

Overrides = Mapping[str, Any] | None

LEAST_RISK = 1e-14
"""At the default tolerances, a smaller one is lost in the error."""


def _require_positive(name: str, value: float) -> None:
    if not 0 < value < LARGEST:
        raise InputError(f"{name} = {value:g}: it must be positive and finite")


def _risk(reliability: float | None, risk: float | None) -> float:
    """The probability of failure that is allowed, from whichever of the two is given."""
    if reliability is not None and risk is None:
        check_reliabilities([reliability], "reliability")
        if reliability < 1 / 2:
            warnings.warn(f"{slip(reliability)}, or give it as the risk (--risk)", CaseWarning, stacklevel=3)
        return 1 - reliability
    if risk is None or reliability is not None:
        raise InputError("give one of the reliability and the risk, which is 1 less the reliability")
    if not LEAST_RISK <= risk < 1:
        raise InputError(f"risk = {risk:g}: it must be from {LEAST_RISK:g} to 1")
    if risk > 1 / 2:
        words = f"a risk of {risk:.10g} means that most parts have failed; it may be meant as the reliability"
        warnings.warn(words, CaseWarning, stacklevel=3)
    return risk


def _warn_of(built: Analysis, part: Part) -> None:
    for note in (*built.notes, *cautions(Crack.of(part))):
        warnings.warn(note, CaseWarning, stacklevel=3)


def inspection_interval(
    case: CaseLike, reliability: float | None = None, overrides: Overrides = None, *, risk: float | None = None
) -> float:
    """How long the case's crack may fly, in its unit of time. Infinite if it never fails.

    With `service.clear_until`, that is from then on, and later inspections are left out.
    Give the `reliability`, or the `risk`: the probability of failure, which is 1 less the reliability.
    """
    allowed, built = _risk(reliability, risk), build(open_case(case, overrides))
    _warn_of(built, built.part)
    return decisions.safe_interval(built.part, allowed, built.request.tolerance)


def largest_safe_crack(
    case: CaseLike,
    interval: float,
    reliability: float | None = None,
    overrides: Overrides = None,
    *,
    risk: float | None = None,
) -> float:
    """The largest initial length that lasts an interval, at a `reliability` or a `risk`. Several cracks all get it."""
    allowed = _risk(reliability, risk)
    _require_positive("interval", interval)
    built = build(open_case(case, overrides))
    length = decisions.safe_length(built.part, interval, allowed, built.request.tolerance)
    _warn_of(built, built.part.starting_from(length))
    return length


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
        Its [inspection] gives the POD and what becomes of a crack that is found. Its times are used only up to
        `service.clear_until`. Of several programmes, the first that has no times is planned, or else the first of all.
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
    if not LEAST_RISK <= level < 1 or not 1 <= most <= limits.INSPECTIONS:
        raise InputError(
            f"the level ({level:g}) must be from {LEAST_RISK:g} to 1, and `most` ({most}) "
            f"from 1 to {limits.INSPECTIONS}"
        )
    _require_positive("until", until)
    if level > 1 / 2:
        words = f"a level of {level:.10g} lets most parts fail; it is a risk, not a reliability"
        warnings.warn(words, CaseWarning, stacklevel=2)
    source = open_case(case, overrides)
    built = build(source)
    flight = np.nan if single_flight is None else built.units.factor("flights", "time", "a single-flight risk")
    target = planning.Target(
        "cumulative" if single_flight is None else "single-flight", level, until, flight, most, built.part.clear_until
    )
    schedule = planning.plan(built.part, target, built.request.tolerance)
    times, found, peak = schedule.times, schedule.assessment, schedule.peak
    report = {"until": until, "at": [*times, until]}
    table = f"inspection[{schedule.programme + 1}]" if isinstance(built.keys.inspection, list) else "inspection"
    planned = source.with_values({f"{table}.at": (*schedule.history, *times), f"{table}.every": None, "report": report})
    result = Result(Record(replace(found, notes=(*built.notes, *found.notes)), built.units, planned, built.tables))
    return Plan(peak <= level, tuple(map(float, times)), target.kind, level, peak, result)
