"""The numbers that `run` and `report` show, as one JSON-ready dictionary."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri

from fpsolve.core.errors import AccuracyWarning
from fpsolve.core.passage.base import STEP_POWER, PassageTime, Probabilities
from fpsolve.core.passage.curve import Curve
from fpsolve.core.passage.flight import single_flight
from fpsolve.core.passage.public import Passage, lives_at
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.io.archive.record import Record
from fpsolve.pde.exceedance import Exits
from fpsolve.reports.assumptions import left_out_of_deterministic_life
from fpsolve.risk.assessment import Assessment, OneSolve
from fpsolve.risk.request import quarters

DEFAULT_RELIABILITIES = (0.5, 0.99, 0.999, 0.9999999)


LIKELY_SLIP = 0.01
"""Lives at low reliabilities describe the scatter. One under this was more likely meant as a probability of failure."""


def slip(reliability: float) -> str:
    return (
        f"a reliability of {reliability:g} means that {1 - reliability:.10g} of the parts have failed; "
        f"a risk of {reliability:g} is a reliability of {1 - reliability:.15g}"
    )


def number(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def report(record: Record, at: Sequence[float], reliability: Sequence[float]) -> dict[str, Any]:
    """Doubts about accuracy join the report's own warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        output = _report(record, at, reliability)
    output["warnings"] += dict.fromkeys(str(warning.message) for warning in caught)
    return output


def doubts_about_lives(passage: PassageTime, reliability: Sequence[float]) -> Iterator[str]:
    yield from [slip(value) for value in reliability if value < LIKELY_SLIP][:1]
    if unreached := [value for value in reliability if passage.highest < 1 - value]:
        yield (
            f"the reliability stays above {max(unreached):.12g} up to time {passage.until:g}, where the solution "
            "ends; report.until sets a later end"
        )


def _lives(found: Assessment, reliability: Array, times: Array) -> list[dict[str, Any]]:
    errors = np.where(np.isnan(times), np.nan, found.passage.time_errors(np.nan_to_num(times)))
    columns = {"reliability": reliability, "time": times, "time_error": errors}
    if found.by_cycles:
        columns["cycle_by_cycle"] = found.by_cycles.ppf(1 - reliability)
    return _rows(columns)


def _rows(columns: dict[str, Array]) -> list[dict[str, Any]]:
    return [dict(zip(columns, map(number, row), strict=True)) for row in zip(*columns.values(), strict=True)]


def reported(found: Assessment, at: Sequence[float], reliability: Sequence[float]) -> tuple[Array, Array, Array]:
    """The reliabilities of a report, their lives, and its times: those asked for, or the lives, or else even ones."""
    wanted = floats((reliability or ([] if at else DEFAULT_RELIABILITIES)) if found.fails else [])
    lives = lives_at(found.passage, 1 - wanted) if len(wanted) else wanted
    reached = np.isfinite(lives)
    chances = found.passage.at(np.nan_to_num(lives))
    telling = reached & (lives * chances.density < STEP_POWER * chances.failed)
    telling &= isinstance(found.passage, Curve) or bool(found.diagnostics.get("spreads"))
    times = floats(at or sorted(set(lives[telling])) or quarters(found.clear_until, found.passage.until))
    return (wanted, lives, times) if reliability else (wanted[reached], lives[reached], times)


def _report(record: Record, at: Sequence[float], reliability: Sequence[float]) -> dict[str, Any]:
    found = record.assessment
    reliabilities, life_times, times = reported(found, at, reliability)
    lives = _lives(found, reliabilities, life_times) if len(life_times) else []
    notes = [*found.notes, *(doubts_about_lives(found.passage, reliability) if found.fails else ())]
    columns = {"time": times, **_probabilities(record, times), **_moments(found, times), **_stages(found, times)}
    if isinstance(found.lengths, OneSolve) and found.lengths.gaussian.size and found.limit is not None:
        columns["closed_form"] = _closed_form(found.lengths.gaussian, found.limit, times)
    if found.by_cycles is not None:
        columns["cycle_by_cycle"] = found.by_cycles.cdf(times)
    output: dict[str, Any] = {
        "title": record.title,
        "limit": number(found.limit),
        "deterministic_life": number(found.deterministic_life),
        "deterministic_life_leaves_out": left_out_of_deterministic_life(record),
        "lives": lives,
        "points": _rows(columns),
        "units": record.units.names,
        "tables": list(record.tables),
        "diagnostics": found.diagnostics,
        "warnings": notes,
        "provenance": record.provenance,
    }
    if record.plan:
        output["plan"] = record.plan
    if found.fails:
        failed = np.where(np.isfinite(columns["nines"]), columns["failure_probability"], 0.0)
        scores = found.sensitivities().at(failed)
        for row, point in enumerate(output["points"]):
            point["sensitivities"] = {key: number(column[row]) for key, column in scores.items()}
    if found.clear_until:
        output["clear_until"] = found.clear_until
    if found.history is not None and record.case is not None and "equation" in record.case.data:
        solved = np.minimum(times, found.history.until)
        for point, *shares in zip(output["points"], *found.history.exits(solved), strict=True):
            point["exits"] = dict(zip(Exits._fields, map(number, shares), strict=True))
    if found.initiation is not None and found.growth is not None:
        output["stages"] = _shares(float(found.initiation.time_at(np.log(2))), found.growth)
    if found.inspections is not None:
        pairs = zip(found.inspections.times, found.inspections.found, strict=True)
        output["inspections"] = [{"time": float(time), "found": number(share)} for time, share in pairs]
    return output


def _probabilities(record: Record, times: Array) -> dict[str, Array]:
    passage = record.assessment.passage
    chances, checked = passage.at(times), Passage(passage)

    def bounded(p: Array) -> Array:
        """Within its error of 0 or 1, rounding can put a probability on the wrong side; the error covers the move."""
        return np.where(np.abs(p - p.clip(0, 1)) <= chances.error, p.clip(0, 1), p)

    risk, risk_error = single_flight(passage, times, record.units.flight)
    return {
        "failure_probability": bounded(floats(checked.cdf(times))),
        "failure_probability_error": chances.error,
        "failure_density": chances.density,
        "hazard": floats(checked.hazard(times)),
        "reliability": bounded(chances.surviving),
        "nines": floats(checked.nines(times)),
        "reliability_index": _reliability_index(chances),
        "single_flight_probability": risk,
        "single_flight_probability_error": risk_error,
    }


def _reliability_index(chances: Probabilities) -> Array:
    """−Φ⁻¹(Q). NaN where Q or R is lost in its error."""
    known = np.minimum(chances.failed, chances.surviving) > chances.error
    index = np.where(chances.failed < chances.surviving, -ndtri(chances.failed), ndtri(chances.surviving))
    return np.where(known, index, np.nan)


def _moments(found: Assessment, times: Array) -> dict[str, Array]:
    defined = found.growth is None and found.cracks == 1
    mean, std = found.lengths.moments(times) if defined else np.full((2, len(times)), np.nan)
    return {"mean": mean, "std": std}


def _stages(found: Assessment, times: Array) -> dict[str, Array]:
    stages = {}
    if found.initiation is not None and not found.clear_until:  # What is known of the part changes it.
        stages["initiation_probability"] = found.initiation.cdf(times)
    if found.growth is not None:
        stages["growth_probability"] = found.growth.at(times).failed
    return stages


def _shares(initiation: float, growth: PassageTime) -> dict[str, Any]:
    medians = {"initiation": initiation, "growth": float(lives_at(growth, 0.5))}
    return {
        name: {"median_time": number(time), "share": number(time / sum(medians.values()))}
        for name, time in medians.items()
    }


def _closed_form(path: Array, limit: float, times: Array) -> Array:
    mean, variance = CubicSpline(path[0], path[1:], axis=1, extrapolate=False)(times)
    return floats(ndtr((mean - limit) / np.sqrt(np.maximum(variance, TINY))))
