"""The figure of a result: growth, densities, Q(t) and f(t)."""

from pathlib import Path
from typing import Any

import numpy as np

from fpsolve.core.passage import Passage, landmarks_of, probabilities_at, times_at
from fpsolve.core.quadrature import Array, floats
from fpsolve.io.archive.record import Record
from fpsolve.pde.history import Snapshots, snapshots, solution_of
from fpsolve.reports.figures.canvas import BLUE, GREY, RED, canvas, draw_bands, label, quantiles
from fpsolve.reports.figures.drivers import draw_scores_at, draw_scores_in_time
from fpsolve.risk.assessment import Assessment

RARE = 1e-3
"""A probability of failure at which to show what drives it, if no time is asked for."""


def draw(record: Record, path: Path, flight_level: float | None = None, total_level: float | None = None) -> None:
    found, units = record.assessment, record.units
    title = str(record.case.data.get("title", "")) if record.case else ""
    length = label("Crack length" if units.length else "x", units.length)
    time = label("Time", units.time)
    driven = found.fails and len(found.sensitivities().failed) > 0
    with canvas(path, title, 1 + found.fails + driven, 2) as axes:
        density = found.lengths.snapshots()
        _growth(axes[0], found, density)
        axes[0].set(xlabel=label("Time since initiation", units.time) if found.growth else time, ylabel=length)
        logged = _densities(axes[1], found, density, units.time)
        axes[1].set(
            xlabel=length,
            ylabel="Density per unit of ln(length)" if logged else label("Density", units.length, per=True),
        )
        if not found.fails:
            return
        times = _window(found, found.passage)
        chances = probabilities_at(found.passage, times)
        _log_curve(axes[2], times, chances.failed, total_level, "Probability of failure")
        axes[2].set(xlabel=time, ylabel="Q(t)")
        if units.flight and (flight_level or found.inspections):
            _log_curve(
                axes[3],
                times,
                chances.single_flight(units.flight)[0],
                flight_level,
                "Single-flight probability of failure",
            )
            axes[3].set(xlabel=time, ylabel="Probability per flight")
        else:
            axes[3].plot(times, chances.density, color=BLUE)
            axes[3].fill_between(times, chances.density, color=BLUE, alpha=0.15, lw=0)
            axes[3].set(title="First-passage density", xlabel=time, ylabel=label("f(t)", units.time, per=True))
        for inspection in found.inspections.times if found.inspections else ():
            for panel in axes[2:5]:
                panel.axvline(inspection, color=GREY, lw=0.6, ls=":")
        if driven:
            draw_scores_in_time(axes[4], found, times)
            axes[4].set(xlabel=time)
            draw_scores_at(axes[5], found, _time_of_interest(record), units.time)


def _time_of_interest(record: Record) -> float:
    """The last that the case asks for, or else that of a rare failure."""
    passage, asked = record.assessment.passage, record.case.data.get("report", {}).get("at") if record.case else None
    if asked:
        return min(float(np.max(asked)), passage.until)
    return float(np.nan_to_num(times_at(passage, floats([RARE]))[0], nan=passage.until))


def _growth(axes: Any, found: Assessment, density: Snapshots) -> None:
    whole = found.inspections is None
    if found.history is not None:
        solution = solution_of(found.history)
        whole = (
            solution.absorbing_limit is None and not (solution.free.states.removed + solution.free.states.escaped).any()
        )
    curves = draw_bands(axes, density, whole)
    if found.limit is not None:
        axes.axhline(found.limit, color=RED, ls="--", lw=1, label="limit")
    shown = curves[np.isfinite(curves)]
    if not len(shown):
        _say(axes, "\n".join(note for note in found.notes if note.startswith("no failure")))
    if len(shown) and found.limit is not None and shown.min() > 0:
        if found.limit > 30 * shown.min():
            axes.set_yscale("log")
            axes.set_ylim(max(shown.min(), 1e-5 * found.limit) / 1.5, 2 * found.limit)
        elif shown.max() > 1.3 * found.limit and found.history is None:
            axes.set_ylim(shown.min() * 0.9, 1.3 * found.limit)
    axes.set_title("Growth" + " of the largest crack" * (found.cracks > 1) + ", in the parts that remain" * (not whole))
    axes.legend(loc="best")


def _densities(axes: Any, found: Assessment, density: Snapshots, unit: str) -> bool:
    """Densities around the time of failure, over just the lengths at which they can be seen."""
    if found.history is not None:
        passage = found.growth or found.passage
        times = times_at(passage, floats([1e-9, 1e-3, 0.5, 0.97])) if found.fails else np.empty(0)
        times = np.unique(times[(times > 0) & (times <= found.history.until)])
        if len(times) < 3 or times[0] < 0.02 * times[-1]:
            times = (times[-1] if len(times) == 4 else found.history.until) * floats([0.2, 0.4, 0.6, 0.85])
        density = snapshots(found.history, times)
    else:
        alive = np.flatnonzero((np.trapezoid(density.density, density.x) > 0.02) & (density.times > 0))
        rows = (
            alive[np.unique((np.linspace(0.2, 1, 4) * (len(alive) - 1)).round().astype(int))] if len(alive) else alive
        )
        density = Snapshots(density.times[rows], density.x[rows], density.density[rows])
    ends = quantiles(density, floats([2e-4 if found.history else 0.01, 1 - 2e-4]), whole=False)
    ends = ends[np.isfinite(ends)]
    axes.set_title("Density at several times")
    if not found.diagnostics.get("spreads", True) or not len(ends) or np.ptp(ends) < 1e-7 * np.abs(ends).max():
        _say(axes, "nothing spreads: there is one length at each time")
        return False
    logged = bool(0 < 10 * ends.min() < ends.max() and found.deterministic_life)
    for shade, time, x, values in zip(
        np.linspace(0.35, 1, len(density.times)), density.times, density.x, density.density, strict=True
    ):
        axes.plot(x, values * x if logged else values, color=BLUE, alpha=shade, label=f"{time:.5g} {unit}")
    if found.limit is not None:
        axes.axvline(found.limit, color=RED, ls="--", lw=1)
    if logged:
        axes.set_xscale("log")
        axes.set_xlim(ends.min(), 1.2 * ends.max())
    else:
        axes.set_xlim(ends.min() - 0.03 * np.ptp(ends), ends.max() + 0.03 * np.ptp(ends))
    axes.margins(y=0.25)
    axes.set_ylim(bottom=0)
    axes.legend(loc="upper center", ncols=2)
    return logged


def _window(found: Assessment, passage: Passage) -> Array:
    """Times from where Q leaves the floor to where failure is all but certain."""
    first, last = times_at(passage, floats([1e-12, 0.9999]))
    first, last = np.nan_to_num(first, nan=found.clear_until), np.nan_to_num(last, nan=passage.until)
    if found.inspections is not None or last - first < 1e-6 * last:
        first, last = found.clear_until, passage.until
    marks = landmarks_of(passage)
    marks = np.append(marks, found.inspections.times * (1 + 1e-9)) if found.inspections else marks
    return np.union1d(np.linspace(first, last, 600), marks[(marks > first) & (marks < last)])


def _log_curve(axes: Any, times: Array, values: Array, level: float | None, title: str) -> None:
    peak = np.nanmax(np.append(values, 0.0))
    floor = min(1e-12, max(1e-4 * peak, 1e-15))
    axes.set(title=title, yscale="log", xlim=(times[0], times[-1]))
    lowest = max(np.nanmin(np.append(values[values > floor], 1.0)) / 3, floor)
    axes.set_ylim(
        min(lowest, (level or 1.0) / 10, max(peak / 10, floor)), min(max(peak, level or 0.0, 1e-10) * 10, 2.0)
    )
    axes.plot(times, np.maximum(values, floor / 10), color=BLUE)
    if peak <= floor:
        _say(axes, f"below {floor:g} throughout")
    if level is not None:
        axes.axhline(level, color=RED, ls="--", lw=1, label=f"level {level:g}")
        axes.legend(loc="upper left")


def _say(axes: Any, words: str) -> None:
    axes.text(0.5, 0.6, words, transform=axes.transAxes, ha="center")
