"""The numbers that `run` and `report` show, as one JSON-ready dictionary."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr

from fpsolve.core.curve import Curve
from fpsolve.core.distributions import median
from fpsolve.core.errors import AccuracyWarning, InputError
from fpsolve.core.passage import Passage, probabilities_at
from fpsolve.core.quadrature import Array, floats
from fpsolve.io.archive.record import Record
from fpsolve.io.case.build import Analysis
from fpsolve.model.loading import Spectrum
from fpsolve.risk.assessment import Assessment

DEFAULT_RELIABILITIES = (0.5, 0.99, 0.999, 0.9999999)


def number(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def report(record: Record, at: Sequence[float], reliability: Sequence[float]) -> dict[str, Any]:
    """Doubts about accuracy join the report's own warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        output = _report(record, at, reliability)
    output["warnings"] += dict.fromkeys(str(warning.message) for warning in caught)
    return output


def _report(record: Record, at: Sequence[float], reliability: Sequence[float]) -> dict[str, Any]:
    found, units = record.assessment, record.units
    passage, notes = found.passage, list(found.notes)
    lives: list[dict[str, Any]] = []
    if passage is not None:
        wanted = reliability or (() if at else DEFAULT_RELIABILITIES)
        times = passage.ppf(1 - floats(wanted))
        lives = [
            {"reliability": r, "time": number(t)} for r, t in zip(wanted, times, strict=True) if reliability or t >= 0
        ]
        if unreached := [life["reliability"] for life in lives if life["time"] is None]:
            notes.append(
                f"the reliability stays above {max(unreached):.12g} up to time {passage.until:g}, where the solution "
                "ends"
            )
    end = passage.until if passage else found.history.until if found.history else 0.0
    # With no noise Q is a step, and its value at the step itself says nothing.
    reached = {
        life["time"]
        for life in lives
        if life["time"] is not None and (isinstance(passage, Curve) or found.diagnostics["spreads"])
    }
    times = floats(at or sorted(reached) or end * np.arange(1, 5) / 4)
    columns = {"time": times, **_probabilities(record, times), **_moments(found, times), **_stages(found, times)}
    if found.closed_form is not None and found.limit is not None:
        columns["closed_form"] = _closed_form(found.closed_form, found.limit, times)
    output = {
        "title": record.case.data.get("title", "") if record.case else "",
        "limit": number(found.limit),
        "deterministic_life": number(found.deterministic_life),
        "lives": lives,
        "points": [{name: number(column[row]) for name, column in columns.items()} for row in range(len(times))],
        "units": {name: getattr(units, name) or None for name in ("length", "stress", "time")},
        "diagnostics": found.diagnostics,
        "warnings": notes,
    }
    if found.initiation is not None and found.growth is not None:
        output["stages"] = _shares(found.initiation.time_at(np.log(2)), found.growth)
    if found.inspections is not None:
        pairs = zip(found.inspections.times, found.inspections.found, strict=True)
        output["inspections"] = [{"time": float(time), "found": float(share)} for time, share in pairs]
    return output


def _probabilities(record: Record, times: Array) -> dict[str, Array]:
    passage, unknown = record.assessment.passage, np.full(len(times), np.nan)
    names = (
        "failure_probability",
        "failure_probability_error",
        "failure_density",
        "hazard",
        "reliability",
        "nines",
    )
    if passage is None:
        return dict.fromkeys(names, unknown)
    chances = probabilities_at(passage, times)
    # Within its error of 0 or 1, rounding can put a probability on the wrong side; the error column covers the move.
    failed, surviving = (
        np.where(np.abs(p - p.clip(0, 1)) <= chances.error, p.clip(0, 1), p)
        for p in (passage.cdf(times), chances.surviving)
    )
    columns = dict(
        zip(
            names,
            (failed, chances.error, chances.density, passage.hazard(times), surviving, passage.nines(times)),
            strict=True,
        )
    )
    flight = record.units.flight
    risk, error = chances.single_flight(flight) if flight else (unknown, unknown)
    return {**columns, "single_flight_probability": risk, "single_flight_probability_error": error}


def _moments(found: Assessment, times: Array) -> dict[str, Array]:
    moments = np.full((2, len(times)), np.nan)
    if found.growth is None and found.cracks == 1:
        if found.history is not None:
            solved = times <= found.history.until * (1 + 1e-12)
            moments[:, solved] = found.history.mean(times[solved]), found.history.std(times[solved])
        else:
            kept = np.isin(times, found.moments[0])
            moments[:, kept] = found.moments[1:, np.searchsorted(found.moments[0], times[kept])]
    return {"mean": moments[0], "std": moments[1]}


def _stages(found: Assessment, times: Array) -> dict[str, Array]:
    stages = {}
    if found.initiation is not None:
        stages["initiation_probability"] = found.initiation.cdf(times)
    if found.growth is not None:
        stages["growth_probability"] = probabilities_at(found.growth, times).failed
    return stages


def _shares(initiation: float, growth: Passage) -> dict[str, Any]:
    medians = {"initiation": initiation, "growth": float(growth.ppf(0.5))}
    return {
        name: {"median_time": number(time), "share": number(time / sum(medians.values()))}
        for name, time in medians.items()
    }


def _closed_form(path: Array, limit: float, times: Array) -> Array:
    mean, variance = CubicSpline(path[0], path[1:], axis=1, extrapolate=False)(times)
    return floats(ndtr((mean - limit) / np.sqrt(np.maximum(variance, 1e-300))))


def spectrum_report(built: Analysis) -> dict[str, Any]:
    """The weighted spectrum, with each level's share of the growth at the initial length."""
    part, grown = built.part, built.grown
    if grown is None or grown.law is None or not isinstance(spectrum := grown.loading, Spectrum):
        raise InputError("this case has no spectrum; that needs loading.spectrum or loading.history")
    start = floats([median(part.initial)])
    growth, noise = (float(value[0]) for value in part.growth.per_cycle(start))
    steps = grown.law.response(spectrum).levels(part.geometry.intensity(start))
    columns = {
        "max": spectrum.maximum,
        "min": spectrum.minimum,
        "count": spectrum.count,
        "share": spectrum.shares,
        "ratio": np.where(spectrum.opens, spectrum.ratios, np.nan),
        "closure": np.where(spectrum.opens, spectrum.closure_factors, np.nan),
        "retardation": spectrum.retardation,
        "damage_share": spectrum.shares * steps / (growth or 1.0),
    }
    return {
        "levels": [
            dict(zip(columns, map(number, row), strict=True))
            for row in zip(*(c.tolist() for c in columns.values()), strict=True)
        ],
        "cycles_per_flight": spectrum.cycles,
        "growth_per_cycle": growth,
        "noise": noise,
        "units": {name: getattr(built.units, name) for name in ("length", "stress", "time")},
    }
