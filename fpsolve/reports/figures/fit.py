"""The figure of a fit: readings and lives against their prediction, the rate curve, and the residuals."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.choose import Candidate
from fpsolve.fitting.specimens import Specimen
from fpsolve.io.archive.record import Record
from fpsolve.reports.figures.canvas import (
    BLUE,
    GREY,
    RED,
    Heading,
    draw_bands,
    draw_panels,
    label,
    label_time,
    legend,
    quantiles,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SHOWN = (1e-3, 0.999)
"""The range of the predicted lives."""
BINS = 12
"""Of length, in each of which the residuals are averaged."""
REACHED = 1 - 1e-9
"""A reading at this share of the limit is at it, but for rounding."""


def draw(
    record: Record, curve: Candidate, heading: Heading, path: Path | None, panel: str | None, axes: "Axes | None"
) -> "Figure":
    """`record` is the prediction for the first test's conditions."""
    named = {"readings": readings_panel, "lives": lives_panel, "rates": rates_panel, "residuals": residuals_panel}
    panels = {name: partial(own, record=record, curve=curve) for name, own in named.items()}
    return draw_panels(panels, list(panels), heading, path, panel, axes)


def _first_test(record: Record, curve: Candidate) -> tuple[list[Specimen], float, float]:
    """Its specimens, with times from when each passed the case's initial length; that length; and the limit."""
    found, specimens = record.assessment, [own for own in curve.readings.specimens if own.test == 0]
    start = record.case.data["crack"]["initial"] if record.case else None
    if not isinstance(start, int | float):
        start = quantiles(found.lengths.snapshots(), floats([0.5]), whole=False)[0, 0]
    tests, per_cycle = curve.readings.tests, record.units.factor("cycles", "time", "")
    left = tests.place(np.zeros(1, int), np.clip([start], *np.exp(tests.logs[0, [0, -1]])))
    shifted = []
    for own in specimens:
        # A specimen that starts longer is given the cycles that the law needs to get there.
        lead = (left.cycles_left(curve.tangent.log_rates) - _left(curve, own.lengths[0]))[0]
        origin = np.interp(start, np.maximum.accumulate(own.lengths), own.cycles) - max(lead, 0.0)
        shifted.append(Specimen(own.name, (own.cycles - origin) * per_cycle, own.lengths))
    return shifted, start, found.limit or max(own.lengths.max() for own in specimens)


def _left(curve: Candidate, length: float) -> Array:
    return curve.readings.tests.place(np.zeros(1, int), floats([length])).cycles_left(curve.tangent.log_rates)


def _whose(curve: Candidate) -> str:
    return " of the first test" * (len(curve.readings.tests.cracks) > 1)


def readings_panel(axes: "Axes", record: Record, curve: Candidate) -> None:
    (specimens, start, limit), units = _first_test(record, curve), record.units
    for index, own in enumerate(specimens):
        axes.plot(own.cycles, own.lengths, color=GREY, lw=0.5, alpha=0.7, label=None if index else "readings")
    draw_bands(axes, record.assessment.lengths.snapshots(), whole=True)
    axes.axhline(limit, color=RED, ls="--", lw=1, label="limit")
    axes.set(
        title=f"Readings{_whose(curve)}, and prediction",
        ylabel=label("Crack length", units.length),
        ylim=(0.8 * start, 1.1 * limit),
    )
    label_time(axes, units.time)
    legend(axes, columns=3)


def lives_panel(axes: "Axes", record: Record, curve: Candidate) -> None:
    (specimens, _, limit), units, passage = _first_test(record, curve), record.units, record.assessment.passage
    ages, failed = _lives(specimens, limit)
    first, last = np.nan_to_num(passage.times_at(floats(SHOWN)), nan=passage.until)
    times = np.linspace(max(min(first, ages[0]), 0.0), min(max(last, ages[-1]), passage.until), 300)
    axes.plot(times, passage.at(times).failed, color=BLUE, label="predicted")
    measured = 1 - np.cumprod(1 - failed / np.arange(len(ages), 0, -1))
    axes.step([times[0], *ages], [0, *measured], where="post", color=GREY, label="measured (Kaplan-Meier)")
    if not failed.all():
        axes.plot(ages[failed == 0], measured[failed == 0], "|", color=GREY, label="stopped before the limit")
    title = f"Life to {limit:g} {units.length}{_whose(curve)}"
    axes.set(title=title, ylabel="Probability of failure")
    label_time(axes, units.time)
    legend(axes, columns=2)


def _lives(specimens: Sequence[Specimen], limit: float) -> Array:
    """In order: when each reached the limit or was stopped, and whether it reached it."""
    rising = [np.maximum.accumulate(own.lengths) for own in specimens]
    pairs = zip(specimens, rising, strict=True)
    return floats(sorted((np.interp(limit, up, own.cycles), up[-1] >= REACHED * limit) for own, up in pairs)).T


def rates_panel(axes: "Axes", record: Record, curve: Candidate) -> None:
    """Each block's secant rate, at the ΔK of its middle."""
    blocks, tests, units = curve.readings.for_shape, curve.readings.tests, record.units
    material = record.case.data["material"] if record.case else {}
    rate_unit, K_unit = material.get("rate_unit") or units.name("rate"), material.get("K_unit") or units.name("K")
    size, log_ranges = units.factor(rate_unit, "rate", ""), tests.log_ranges
    ranges = np.exp(tests.place(blocks.tests, blocks.ends.mean(axis=0)).at(log_ranges))
    rates = np.diff(blocks.ends, axis=0)[0] / blocks.spans / size
    axes.plot(ranges[rates > 0], rates[rates > 0], ".", color=GREY, ms=3, alpha=0.5, label="measured")
    for test, (own, log_rates) in enumerate(zip(log_ranges, curve.tangent.log_rates, strict=True)):
        axes.plot(np.exp(own), np.exp(log_rates) / size, color=BLUE, label=None if test else "fitted law")
    spectrum = any(len(levels.shares) > 1 for levels in tests.levels)
    axes.set(xscale="log", yscale="log", title="Rate curve")
    if ranges.max() < 10 * ranges.min():  # Within a decade, plain numbers read better than powers of ten.
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("{x:g}")
    axes.set_xlabel(f"{'Typical ' * spectrum}ΔK ({K_unit})", parse_math=False)
    axes.set_ylabel(f"{'Mean ' * spectrum}da/dN ({rate_unit})", parse_math=False)
    legend(axes, columns=2)


def residuals_panel(axes: "Axes", record: Record, curve: Candidate) -> None:
    blocks, log_rates = curve.readings.for_shape, curve.tangent.log_rates
    expected = np.exp(blocks.misfit(log_rates, 0.0).log_speeds)[blocks.owner] * blocks.spans
    gains, middles = blocks.gains(log_rates), blocks.ends.mean(axis=0)
    axes.plot(middles, 100 * (gains / expected - 1), ".", color=GREY, ms=3, alpha=0.5, label="blocks of readings")
    groups = np.array_split(np.argsort(middles), min(BINS, max(len(middles) // 3, 1)))
    means = floats([(middles[own].mean(), 100 * (gains[own].sum() / expected[own].sum() - 1)) for own in groups])
    axes.plot(*means.T, "o-", color=RED, ms=3, lw=1, label="their mean")
    axes.axhline(0, color=BLUE, lw=1)
    axes.set(
        title="Residuals, given each specimen's own C",
        xlabel=label("Crack length", record.units.length),
        ylabel="Measured rate above the law's (%)",
    )
    legend(axes)
