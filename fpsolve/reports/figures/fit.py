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
from fpsolve.reports.figures.bands import draw_bands, quantiles
from fpsolve.reports.figures.canvas import BLUE, GREY, RED, Heading, draw_panels, label, label_time, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SHOWN_PROBABILITIES = (1e-3, 0.999)
"""The predicted lives are drawn between these probabilities of failure."""
MOST_BINS, FEWEST_IN_BIN = 12, 3
"""The residuals are averaged in bins of length: enough to show a trend, and each with enough points to smooth it."""
REACHED = 1 - 1e-9
"""A reading at this share of the limit is at it, but for rounding."""


def draw(
    record: Record, curve: Candidate, heading: Heading, path: Path | None, panel: str | None, axes: "Axes | None"
) -> "Figure":
    """Draw a fit. `curve` is the fitted law, and `record` is its prediction for the conditions of the first test."""
    named = {"readings": readings_panel, "lives": lives_panel, "rates": rates_panel, "residuals": residuals_panel}
    panels = {name: partial(function, record=record, curve=curve) for name, function in named.items()}
    return draw_panels(panels, list(panels), heading, path, panel, axes)


def _first_test(record: Record, curve: Candidate) -> tuple[list[Specimen], float, float]:
    """Return the first test's specimens, the case's initial length, and the limit.

    The specimens' times are in the case's unit, and count from when each passed that initial length.
    """
    assessment = record.assessment
    specimens = [specimen for specimen in curve.readings.specimens if specimen.test == 0]
    start = record.case.data["crack"]["initial"] if record.case else None
    if not isinstance(start, int | float):
        start = quantiles(assessment.lengths.snapshots(), floats([0.5]), of_all_parts=False)[0, 0]
    shortest, longest = np.exp(curve.readings.tests.logs[0, [0, -1]])
    life_from_start = _cycles_left(curve, np.clip(start, shortest, longest))
    time_per_cycle = record.units.factor("cycles", "time", "")
    shifted = []
    for specimen in specimens:
        # A specimen that starts longer is given the cycles that the law needs to get there.
        head_start = max(life_from_start - _cycles_left(curve, specimen.lengths[0]), 0.0)
        origin = np.interp(start, np.maximum.accumulate(specimen.lengths), specimen.cycles) - head_start
        shifted.append(Specimen(specimen.name, (specimen.cycles - origin) * time_per_cycle, specimen.lengths))
    limit = assessment.limit or max(specimen.lengths.max() for specimen in specimens)
    return shifted, start, limit


def _cycles_left(curve: Candidate, length: float) -> float:
    """Return the cycles that the fitted law has left to run from a length, in the first test."""
    place = curve.readings.tests.place(np.zeros(1, int), floats([length]))
    return float(place.cycles_left(curve.tangent.log_rates)[0])


def _which_test(curve: Candidate) -> str:
    return " of the first test" if len(curve.readings.tests.cracks) > 1 else ""


def readings_panel(axes: "Axes", record: Record, curve: Candidate) -> None:
    """Draw the measured growth of each specimen over the predicted bands."""
    specimens, start, limit = _first_test(record, curve)
    units = record.units
    for index, specimen in enumerate(specimens):
        axes.plot(specimen.cycles, specimen.lengths, color=GREY, lw=0.5, alpha=0.7, label=None if index else "readings")
    draw_bands(axes, record.assessment.lengths.snapshots(), of_all_parts=True)
    axes.axhline(limit, color=RED, ls="--", lw=1, label="limit")
    axes.set(
        title=f"Readings{_which_test(curve)}, and prediction",
        ylabel=label("Crack length", units.length),
        ylim=(0.8 * start, 1.1 * limit),
    )
    label_time(axes, units.time)
    legend(axes, columns=3)


def lives_panel(axes: "Axes", record: Record, curve: Candidate) -> None:
    """Draw the predicted distribution of life, and the Kaplan-Meier estimate from the specimens."""
    specimens, _, limit = _first_test(record, curve)
    units, passage = record.units, record.assessment.passage
    ages, failed = _lives(specimens, limit)
    first, last = np.nan_to_num(passage.times_at(floats(SHOWN_PROBABILITIES)), nan=passage.until)
    first = max(min(first, ages[0]), 0.0)
    last = min(max(last, ages[-1]), passage.until)
    times = np.linspace(first, last, 300)
    axes.plot(times, passage.at(times).failed, color=BLUE, label="predicted")
    at_risk = np.arange(len(ages), 0, -1)
    measured = 1 - np.cumprod(1 - failed / at_risk)
    axes.step([times[0], *ages], [0, *measured], where="post", color=GREY, label="measured (Kaplan-Meier)")
    if not failed.all():
        axes.plot(ages[failed == 0], measured[failed == 0], "|", color=GREY, label="stopped before the limit")
    title = f"Life to {limit:g} {units.length}{_which_test(curve)}"
    axes.set(title=title, ylabel="Probability of failure")
    label_time(axes, units.time)
    legend(axes, columns=2)


def _lives(specimens: Sequence[Specimen], limit: float) -> Array:
    """Return when each specimen reached the limit or was stopped, and 1 if it reached it.

    The shape is (2, specimens), in order of time.
    """
    lives = []
    for specimen in specimens:
        lengths = np.maximum.accumulate(specimen.lengths)  # Errors of measurement can make a crack seem to shrink.
        lives.append((np.interp(limit, lengths, specimen.cycles), lengths[-1] >= REACHED * limit))
    return floats(sorted(lives)).T


def rates_panel(axes: "Axes", record: Record, curve: Candidate) -> None:
    """Draw the fitted law, and the secant rate of each block of readings at the ΔK of its middle."""
    blocks, tests, units = curve.readings.for_shape, curve.readings.tests, record.units
    material = record.case.data["material"] if record.case else {}
    rate_unit = material.get("rate_unit") or units.name("rate")
    K_unit = material.get("K_unit") or units.name("K")
    rate_factor = units.factor(rate_unit, "rate", "")
    ranges = np.exp(tests.place(blocks.tests, blocks.ends.mean(axis=0)).at(tests.log_ranges))
    rates = np.diff(blocks.ends, axis=0)[0] / blocks.spans / rate_factor
    axes.plot(ranges[rates > 0], rates[rates > 0], ".", color=GREY, ms=3, alpha=0.5, label="measured")
    for test, (log_ranges, log_rates) in enumerate(zip(tests.log_ranges, curve.tangent.log_rates, strict=True)):
        axes.plot(np.exp(log_ranges), np.exp(log_rates) / rate_factor, color=BLUE, label=None if test else "fitted law")
    spectrum = any(len(levels.shares) > 1 for levels in tests.levels)
    axes.set(xscale="log", yscale="log", title="Rate curve")
    if ranges.max() < 10 * ranges.min():  # Within a decade, plain numbers read better than powers of ten.
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("{x:g}")
    axes.set_xlabel(f"{'Typical ' if spectrum else ''}ΔK ({K_unit})", parse_math=False)
    axes.set_ylabel(f"{'Mean ' if spectrum else ''}da/dN ({rate_unit})", parse_math=False)
    legend(axes, columns=2)


def residuals_panel(axes: "Axes", record: Record, curve: Candidate) -> None:
    """Draw how far each block of readings grew faster than the law predicts, against length."""
    blocks, log_rates = curve.readings.for_shape, curve.tangent.log_rates
    expected = np.exp(blocks.misfit(log_rates, 0.0).log_speeds)[blocks.owner] * blocks.spans
    gains, middles = blocks.gains(log_rates), blocks.ends.mean(axis=0)
    axes.plot(middles, 100 * (gains / expected - 1), ".", color=GREY, ms=3, alpha=0.5, label="blocks of readings")
    bins = np.array_split(np.argsort(middles), min(MOST_BINS, max(len(middles) // FEWEST_IN_BIN, 1)))
    mean_lengths = [middles[members].mean() for members in bins]
    mean_ratios = floats([gains[members].sum() / expected[members].sum() for members in bins])
    axes.plot(mean_lengths, 100 * (mean_ratios - 1), "o-", color=RED, ms=3, lw=1, label="their mean")
    axes.axhline(0, color=BLUE, lw=1)
    axes.set(
        title="Residuals, given each specimen's own C",
        xlabel=label("Crack length", record.units.length),
        ylabel="Measured rate above the law's (%)",
    )
    legend(axes)
