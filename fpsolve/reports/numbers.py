"""The numbers that `run` and `report` show, as one JSON-ready dictionary."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri

from fpsolve.core.errors import collected_warnings
from fpsolve.core.passage.base import STEP_POWER, PassageTime, Probabilities
from fpsolve.core.passage.curve import Curve
from fpsolve.core.passage.flight import annual, single_flight
from fpsolve.core.passage.public import Passage, lives_at
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.growth.ending import Ending
from fpsolve.io.archive.record import Record
from fpsolve.pde.exceedance import Exits
from fpsolve.reports.assumptions import left_out_of_deterministic_life
from fpsolve.risk.assessment import Assessment, OneSolve
from fpsolve.risk.request import quarters

DEFAULT_RELIABILITIES = (0.5, 0.99, 0.999, 0.9999999)
"""Lives are reported at these reliabilities if a case asks for neither times nor reliabilities."""

LIKELY_SLIP = 0.01
"""A reliability under this was probably meant as a probability of failure. Higher ones serve to show the scatter."""


def slip(reliability: float) -> str:
    """Return the warning for a reliability that was probably meant as a risk."""
    return (
        f"a reliability of {reliability:g} means that {1 - reliability:.10g} of the parts have failed; "
        f"a risk of {reliability:g} is a reliability of {1 - reliability:.15g}"
    )


def number(value: Any) -> float | None:
    """Return a value as JSON can hold it: a float, or None if it is missing or not finite."""
    return float(value) if value is not None and math.isfinite(value) else None


def ending_fields(ending: Ending) -> dict[str, Any]:
    """Return the fields of a report that say how the median crack ends."""
    return {"failure_mode": ending.mode, "by_overload": ending.by_overload, "leaks_first": ending.leaks_first}


def report(record: Record, at: Sequence[float], reliability: Sequence[float]) -> dict[str, Any]:
    """Return the report at some times and reliabilities. Warnings raised on the way are added to its `warnings`."""
    with collected_warnings() as messages:
        output = _report(record, at, reliability)
    output["warnings"] += dict.fromkeys(messages)
    return output


def life_warnings(passage: PassageTime, reliability: Sequence[float]) -> Iterator[str]:
    """Yield warnings about reliabilities that look mistaken, or that the solution does not fall to."""
    if suspect := [value for value in reliability if value < LIKELY_SLIP]:
        yield slip(suspect[0])
    if unreached := [value for value in reliability if passage.highest < 1 - value]:
        yield (
            f"the reliability stays above {max(unreached):.12g} up to time {passage.until:g}, where the solution "
            "ends; report.until sets a later end"
        )


def _lives(assessment: Assessment, reliability: Array, times: Array) -> list[dict[str, Any]]:
    errors = np.where(np.isnan(times), np.nan, assessment.passage.time_errors(np.nan_to_num(times)))
    columns = {"reliability": reliability, "time": times, "time_error": errors}
    if assessment.by_cycles:
        columns["cycle_by_cycle"] = assessment.by_cycles.ppf(1 - reliability)
    return json_rows(columns)


def json_rows(columns: dict[str, Array]) -> list[dict[str, Any]]:
    """Turn columns of one length into a list of rows, each a dictionary that is ready for JSON."""
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, map(number, row), strict=True)) for row in rows]


def reported(assessment: Assessment, at: Sequence[float], reliability: Sequence[float]) -> tuple[Array, Array, Array]:
    """Choose the reliabilities and the times that a report shows.

    Parameters
    ----------
    assessment : Assessment
        The solved case.
    at, reliability : sequence of float
        The times and the reliabilities that were asked for. Either may be empty.

    Returns
    -------
    reliabilities : ndarray, shape (lives,)
        Those asked for. If nothing at all was asked for, they are the defaults that the solution reaches.
    lives : ndarray, shape (lives,)
        The life at each reliability, which is not finite if the solution does not reach it.
    times : ndarray, shape (points,)
        Those asked for, or else the lives, or else the quarters of the time that was solved.
    """
    reliabilities = floats(reliability or (() if at else DEFAULT_RELIABILITIES))
    if assessment.fails and len(reliabilities):
        lives = lives_at(assessment.passage, 1 - reliabilities)
    else:
        reliabilities = lives = np.empty(0)
    times = at or _lives_worth_a_row(assessment, lives) or quarters(assessment.clear_until, assessment.passage.until)
    if not reliability:
        reached = np.isfinite(lives)
        reliabilities, lives = reliabilities[reached], lives[reached]
    return reliabilities, lives, floats(times)


def _lives_worth_a_row(assessment: Assessment, lives: Array) -> list[float]:
    """Return the distinct lives at which Q rises smoothly. Where Q jumps, its value says nothing."""
    has_scatter = isinstance(assessment.passage, Curve) or assessment.diagnostics.get("spreads")
    if not has_scatter:
        return []
    chances = assessment.passage.at(np.nan_to_num(lives))
    smooth = lives * chances.density < STEP_POWER * chances.failed
    return sorted(set(lives[np.isfinite(lives) & smooth]))


def _report(record: Record, at: Sequence[float], reliability: Sequence[float]) -> dict[str, Any]:
    assessment = record.assessment
    reliabilities, life_times, times = reported(assessment, at, reliability)
    notes = list(assessment.notes)
    if assessment.fails:
        notes += life_warnings(assessment.passage, reliability)
    output: dict[str, Any] = {
        "title": record.title,
        "limit": number(assessment.limit),
        "deterministic_life": number(assessment.deterministic_life),
        "deterministic_life_leaves_out": left_out_of_deterministic_life(record),
        **ending_fields(assessment.ending),
        "lives": _lives(assessment, reliabilities, life_times) if len(life_times) else [],
        "points": _points(record, times),
        "units": record.units.names,
        "tables": list(record.tables),
        "diagnostics": assessment.diagnostics,
        "warnings": notes,
        "provenance": record.provenance,
    }
    if record.plan:
        output["plan"] = record.plan
    if assessment.clear_until:
        output["clear_until"] = assessment.clear_until
    if assessment.readings:
        output["readings"] = [asdict(reading) for reading in assessment.readings]
        output["updated_inputs"] = [{"key": key, **update._asdict()} for key, update in assessment.updates().items()]
    if assessment.initiation is not None and assessment.growth is not None:
        median_initiation = float(assessment.initiation.time_at(np.log(2)))
        output["stages"] = _stage_shares(median_initiation, assessment.growth)
    if assessment.inspections is not None:
        output["inspections"] = json_rows({"time": assessment.inspections.times, "found": assessment.inspections.found})
    return output


def _points(record: Record, times: Array) -> list[dict[str, Any]]:
    """Return a row for each time, with all that is known at that time."""
    assessment = record.assessment
    columns = {"time": times}
    columns |= _probabilities(record, times)
    columns |= _moments(assessment, times)
    columns |= _stage_probabilities(assessment, times)
    if isinstance(assessment.lengths, OneSolve) and assessment.lengths.gaussian.size and assessment.limit is not None:
        columns["closed_form"] = _closed_form(assessment.lengths.gaussian, assessment.limit, times)
    if assessment.by_cycles is not None:
        columns["cycle_by_cycle"] = assessment.by_cycles.cdf(times)
    points = json_rows(columns)
    if assessment.fails:
        resolved = np.isfinite(columns["nines"])  # Elsewhere Q is no larger than its error.
        scores = assessment.sensitivities().at(np.where(resolved, columns["failure_probability"], 0.0))
        for row, point in enumerate(points):
            point["sensitivities"] = {key: number(column[row]) for key, column in scores.items()}
    if record.case is not None and "equation" in record.case.data:
        exits = assessment.exits(times)
        for point, shares in zip(points, json_rows(dict(zip(Exits._fields, exits, strict=True))), strict=True):
            point["exits"] = shares
    return points


def _probabilities(record: Record, times: Array) -> dict[str, Array]:
    passage = record.assessment.passage
    chances = passage.at(times)
    checked = Passage(passage)  # The public class warns of values that are not accurate.

    def bounded(p: Array) -> Array:
        """Clip a probability to the range 0 to 1, if it is outside by no more than its numerical error."""
        return np.where(np.abs(p - p.clip(0, 1)) <= chances.error, p.clip(0, 1), p)

    risk, risk_error = single_flight(passage, times, record.units.flight)
    columns = {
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
    if year := record.units.year:
        columns["annual_probability"], columns["annual_probability_error"] = annual(passage, times, year)
    return columns


def _reliability_index(chances: Probabilities) -> Array:
    """Return −Φ⁻¹(Q), from the smaller tail. It is NaN where that tail is no larger than its numerical error."""
    known = np.minimum(chances.failed, chances.surviving) > chances.error
    index = np.where(chances.failed < chances.surviving, -ndtri(chances.failed), ndtri(chances.surviving))
    return np.where(known, index, np.nan)


def _moments(assessment: Assessment, times: Array) -> dict[str, Array]:
    """Return the mean and standard deviation of length. They are NaN for several cracks, or a separate initiation."""
    defined = assessment.growth is None and assessment.cracks == 1
    mean, std = assessment.lengths.moments(times) if defined else np.full((2, len(times)), np.nan)
    return {"mean": mean, "std": std}


def _stage_probabilities(assessment: Assessment, times: Array) -> dict[str, Array]:
    stages = {}
    # The distribution of initiation is not conditioned on the part having been clear, so it is then left out.
    if assessment.initiation is not None and not assessment.clear_until:
        stages["initiation_probability"] = assessment.initiation.cdf(times)
    if assessment.growth is not None:
        stages["growth_probability"] = assessment.growth.at(times).failed
    return stages


def _stage_shares(initiation: float, growth: PassageTime) -> dict[str, Any]:
    """Return the median time in initiation and in growth, and each one's share of their sum."""
    medians = {"initiation": initiation, "growth": float(lives_at(growth, 0.5))}
    return {
        name: {"median_time": number(time), "share": number(time / sum(medians.values()))}
        for name, time in medians.items()
    }


def _closed_form(path: Array, limit: float, times: Array) -> Array:
    """Return the Gaussian probability of exceeding the limit. `path` holds time, mean and variance, shaped (3, n)."""
    mean, variance = CubicSpline(path[0], path[1:], axis=1, extrapolate=False)(times)
    return floats(ndtr((mean - limit) / np.sqrt(np.maximum(variance, TINY))))
