"""The figure of a result: growth, densities, Q(t), f(t) and what drives the risk."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.passage.base import FLOOR
from fpsolve.core.passage.curve import JUST_AFTER
from fpsolve.core.passage.flight import annual, single_flight
from fpsolve.core.quadrature import Array, floats
from fpsolve.io.archive.record import Record
from fpsolve.reports.figures.canvas import (
    BLUE,
    GREY,
    RED,
    Heading,
    Panel,
    draw_panels,
    label,
    label_time,
    legend,
    rounded,
    say,
)
from fpsolve.reports.figures.diagram import diagram_panel
from fpsolve.reports.figures.drivers import draw_scores_at, draw_scores_in_time
from fpsolve.reports.figures.lengths import density_panel, growth_panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RARE = 1e-3
"""If no time is asked for, the inputs are ranked near the time at which Q has this value."""
NEARLY_CERTAIN = 0.9999
"""A curve ends where Q reaches this, since it is flat from there on."""
CURVE_POINTS = 600
"""A curve is drawn at this many even times, which is about one for each pixel of a panel."""


def draw(
    record: Record,
    path: Path | None = None,
    level: float | None = None,
    panel: str | None = None,
    axes: "Axes | None" = None,
) -> "Figure":
    """Draw a result. `level` marks a single-flight probability of failure. A plan's level is marked without it."""
    heading = Heading(record.title, record.provenance)
    return draw_panels(panels(record, level), usual_panels(record, level), heading, path, panel, axes)


def panels(record: Record, level: float | None = None) -> dict[str, Panel]:
    """Return every panel that can be drawn for a result, by name."""
    assessment = record.assessment
    if level is not None and not assessment.fails:
        raise InputError("a level is for the risk in one flight, and nothing fails in this case; leave it out")
    if level is not None and not record.units.flight:
        raise InputError("a level is for the risk in one flight, and this case has no flights; leave it out")
    if level is not None and not 0 < level <= 1:
        raise InputError(f"level = {level:g}: it must be a probability above 0, and at most 1")
    named = {"growth": growth_panel, "density": density_panel}
    if assessment.fails:
        named |= {"probability": probability_panel, "first-passage": first_passage_panel}
    if assessment.fails and record.units.flight:
        named["single-flight"] = partial(single_flight_panel, level=level)
    if assessment.fails and record.units.year:
        named["annual"] = annual_panel
    if assessment.fails and len(assessment.sensitivities().failed):
        named |= {"sensitivities": sensitivities_panel, "ranking": ranking_panel}
    drawn: dict[str, Panel] = {name: partial(panel, record=record) for name, panel in named.items()}
    if path := assessment.ending.diagram:
        drawn["diagram"] = partial(diagram_panel, path=path, load_unit=record.units.name(record.units.load))
    return drawn


def usual_panels(record: Record, level: float | None = None) -> list[str]:
    """Return the default panels. With a level or inspections, the risk per flight or year takes the place of f(t)."""
    names = list(panels(record, level))
    rate = "first-passage"
    if _planned_level(record, "annual") and not level:
        rate = "annual"
    elif "single-flight" in names and (level or record.assessment.inspections):
        rate = "single-flight"
    return [name for name in names if name == rate or name not in ("first-passage", "single-flight", "annual")]


def probability_panel(axes: "Axes", record: Record) -> None:
    times = _curve_times(record)
    failed = record.assessment.passage.at(times).failed
    _log_curve(axes, times, failed, _planned_level(record, "cumulative"), "Probability of failure")
    axes.set_ylabel("Q(t)")
    _time_axis(axes, record)


def first_passage_panel(axes: "Axes", record: Record) -> None:
    times = _curve_times(record)
    density = record.assessment.passage.at(times).density
    axes.plot(times, density, color=BLUE)
    axes.fill_between(times, density, color=BLUE, alpha=0.15, lw=0)
    axes.set(title="First-passage density", ylabel=label("f(t)", record.units.time, per=True))
    _time_axis(axes, record)


def single_flight_panel(axes: "Axes", record: Record, level: float | None = None) -> None:
    times = _curve_times(record)
    risks = single_flight(record.assessment.passage, times, record.units.flight)[0]
    level = level or _planned_level(record, "single-flight")
    _log_curve(axes, times, risks, level, "Single-flight probability of failure")
    axes.set_ylabel("Probability per flight")
    _time_axis(axes, record)


def annual_panel(axes: "Axes", record: Record) -> None:
    times = _curve_times(record)
    risks = annual(record.assessment.passage, times, record.units.year)[0]
    _log_curve(axes, times, risks, _planned_level(record, "annual"), "Annual probability of failure")
    axes.set_ylabel("Probability per year")
    _time_axis(axes, record)


def sensitivities_panel(axes: "Axes", record: Record) -> None:
    draw_scores_in_time(axes, record.assessment, _curve_times(record))
    _time_axis(axes, record)


def ranking_panel(axes: "Axes", record: Record) -> None:
    draw_scores_at(axes, record.assessment, _time_of_interest(record), record.units.time)


def _planned_level(record: Record, kind: str) -> float | None:
    return record.plan["level"] if record.plan and record.plan["kind"] == kind else None


def _time_axis(axes: "Axes", record: Record) -> None:
    """Label the axis of time, mark the inspections on it, and add a legend if there is anything to name."""
    inspections = record.assessment.inspections
    for number, time in enumerate(inspections.times if inspections else ()):
        axes.axvline(time, color=GREY, lw=0.6, ls=":", label=None if number else "inspection")
    label_time(axes, record.units.time)
    if axes.get_legend_handles_labels()[0]:
        legend(axes, columns=3)


def _time_of_interest(record: Record) -> float:
    """Return the last time that the case asks for, or else a round time at which failure is rare."""
    passage = record.assessment.passage
    if asked := record.asked("at"):
        return min(max(asked), passage.until)
    # The second time only tells `rounded` how far the first may move.
    rare = np.nan_to_num(passage.times_at(floats([RARE, 2 * RARE])), nan=passage.until)
    return min(float(rounded(rare)[0]), passage.until)


def _curve_times(record: Record) -> Array:
    """Return the times at which curves are drawn, from where Q leaves its floor to where failure is nearly certain.

    The times that the case asks for are among them, so that a curve passes through the values that are printed.
    """
    assessment = record.assessment
    passage, inspections = assessment.passage, assessment.inspections
    first, last = passage.times_at(floats([FLOOR, NEARLY_CERTAIN]))
    first = np.nan_to_num(first, nan=assessment.clear_until)
    last = np.nan_to_num(last, nan=passage.until)
    is_step = last - first < 1e-6 * last
    if inspections is not None or is_step:
        first, last = assessment.clear_until, passage.until
    landmarks = np.append(passage.landmarks(), record.asked("at"))
    if inspections:
        landmarks = np.append(landmarks, inspections.times * (1 + JUST_AFTER))
    inside = (landmarks > first) & (landmarks < last)
    return np.union1d(np.linspace(first, last, CURVE_POINTS), landmarks[inside])


def _log_curve(axes: "Axes", times: Array, values: Array, level: float | None, title: str) -> None:
    """Draw probabilities on a log axis that spans them and the `level`, if there is one."""
    peak = np.nanmax(np.append(values, 0.0))
    # The axis goes below the usual floor, by three decades at most, to show four decades under a very low peak.
    floor = min(FLOOR, max(1e-4 * peak, 1e-15))
    axes.set(title=title, yscale="log", xlim=(times[0], times[-1]))
    lowest = max(np.nanmin(np.append(values[values > floor], 1.0)) / 3, floor)
    bottom = min(lowest, (level or 1.0) / 10, max(peak / 10, floor))
    top = 10 * max(peak, level or 0.0, 1e-10)
    axes.set_ylim(bottom, min(top, 2.0))
    axes.plot(times, np.maximum(values, floor / 10), color=BLUE)
    if peak <= floor:
        say(axes, f"below {floor:g} throughout")
    if level is not None:
        axes.axhline(level, color=RED, ls="--", lw=1, label=f"level {level:g}")
