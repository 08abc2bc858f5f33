"""The panels that show crack lengths: their growth, and their density at several times."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.ticker import LogLocator

from fpsolve.core.quadrature import Array, floats
from fpsolve.io.archive.record import Record
from fpsolve.pde.history import DensityHistory, Snapshots, snapshots, solution_of
from fpsolve.reports.figures.bands import draw_bands, quantiles
from fpsolve.reports.figures.canvas import BLUE, RED, label, label_time, legend, rounded, say, time_text
from fpsolve.risk.assessment import Assessment

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SNAPSHOT_PROBABILITIES = (1e-9, 1e-3, 0.5, 0.97)
"""The density of a known crack is shown near the times at which Q has these values."""
EVEN_SHARES = (0.2, 0.4, 0.6, 0.8)
"""If those times do not serve, it is shown near these shares of the whole time."""
EARLIEST_SHARE = 0.02
"""At a smaller share of the last time, the first density would be a spike that flattens the others."""
FEWEST_IN_SERVICE = 0.02
"""The density of fewer parts than this share is not worth showing."""
WIDE_GROWTH, WIDE_DENSITY = 30, 10
"""Lengths that span more than these factors are drawn on a log axis, where the short ones can still be read."""
MANY_DECADES = 1000
"""Over a wider span, a tick at 3 in each decade would crowd the labels."""
HIDDEN_TAIL, HIDDEN_SMALL_FLAWS = 2e-4, 0.01
"""The shares of a density that are left off each end. A population's small flaws trail far, and matter little."""
NO_SPREAD = 1e-7
"""A density whose width is less than this share of its position is a single point."""


def _length_label(record: Record) -> str:
    return label("Crack length" if record.units.length else "x", record.units.length)


def growth_panel(axes: "Axes", record: Record) -> None:
    """Draw the median length against time, with its bands and the limit."""
    assessment = record.assessment
    history = assessment.history
    of_all_parts = assessment.inspections is None and (history is None or _keeps_all(history))
    if assessment.fails and assessment.exit_shares is not None and assessment.exit_shares[1:, -1].any():
        of_all_parts = False
    curves = draw_bands(axes, assessment.lengths.snapshots(), of_all_parts)
    _mark_limit(axes, assessment, upright=False)
    lengths = curves[np.isfinite(curves)]
    if not len(lengths):
        say(axes, "\n".join(note for note in assessment.notes if note.startswith("no failure")))
    elif assessment.limit is not None and lengths.min() > 0:
        _scale_to_limit(axes, lengths, assessment.limit, assessment.limit_band)
    title = "Growth of the largest crack" if assessment.cracks > 1 else "Growth"
    if not of_all_parts:
        title += ", in the parts that remain"
    axes.set(title=title, ylabel=_length_label(record))
    label_time(axes, record.units.time, "Time since initiation" if assessment.growth else "Time")
    legend(axes, columns=3 if assessment.limit_band else 4)


def _scale_to_limit(axes: "Axes", lengths: Array, limit: float, limit_band: tuple[float, float] | None) -> None:
    """End the axis of length a little above the limit. A log axis shows at most five decades below it."""
    highest = max(limit, *(limit_band or [0.0]))
    if limit > WIDE_GROWTH * lengths.min():
        axes.set_yscale("log")
        axes.set_ylim(max(lengths.min(), 1e-5 * limit) / 1.5, 2 * highest)
    elif lengths.max() > 1.3 * highest:
        axes.set_ylim(lengths.min() * 0.9, 1.3 * highest)


def _keeps_all(history: DensityHistory) -> bool:
    """Return whether no probability ever leaves the density, by a limit, a wall or a rate of failure."""
    solution = solution_of(history)
    states = solution.free.states
    return solution.limit is None and solution.returned is None and not (states.removed + states.escaped).any()


def _mark_limit(axes: "Axes", assessment: Assessment, upright: bool) -> None:
    """Draw the limit, and its band if it is random. An upright one is left out of the legend, which lists times."""
    line, band = (axes.axvline, axes.axvspan) if upright else (axes.axhline, axes.axhspan)
    if assessment.limit is not None:
        name = "median limit" if assessment.limit_band else "limit"
        line(assessment.limit, color=RED, ls="--", lw=1, label="" if upright else name)
    if assessment.limit_band is not None:
        band(*assessment.limit_band, color=RED, alpha=0.12, lw=0, label="" if upright else "limit, 5% to 95%")


def density_panel(axes: "Axes", record: Record) -> None:
    """Draw the density at a few times around failure, over just the lengths at which it can be seen."""
    assessment, units = record.assessment, record.units
    if assessment.history is None:
        density = _population_snapshots(assessment)
        lower_tail, digits = HIDDEN_SMALL_FLAWS, 4
    else:
        density = snapshots(assessment.history, _snapshot_times(assessment, assessment.history))
        lower_tail, digits = HIDDEN_TAIL, 10  # These times are round already.
    ends = quantiles(density, floats([lower_tail, 1 - HIDDEN_TAIL]), of_all_parts=False)
    ends = ends[np.isfinite(ends)]
    axes.set(
        title="Density at several times", xlabel=_length_label(record), ylabel=label("Density", units.length, per=True)
    )
    if (
        not assessment.diagnostics.get("spreads", True)
        or not len(ends)
        or np.ptp(ends) < NO_SPREAD * np.abs(ends).max()
    ):
        say(axes, "nothing spreads: there is one length at each time")
        return
    log_axis = bool(0 < WIDE_DENSITY * ends.min() < ends.max() and assessment.deterministic_life)
    shades = np.linspace(0.35, 1, len(density.times))
    for shade, time, x, values in zip(shades, density.times, density.x, density.density, strict=True):
        name = time_text(float(f"{time:.{digits}g}"), units.time)
        axes.plot(x, values * x if log_axis else values, color=BLUE, alpha=shade, label=name)
    _mark_limit(axes, assessment, upright=True)
    if log_axis:
        axes.set(xscale="log", xlim=(ends.min(), 1.2 * ends.max()), ylabel="Density per unit of ln(length)")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if ends.max() < MANY_DECADES * ends.min() else (1,)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    else:
        axes.set_xlim(ends.min() - 0.03 * np.ptp(ends), ends.max() + 0.03 * np.ptp(ends))
    axes.set_ylim(bottom=0)
    legend(axes, columns=2)


def _snapshot_times(assessment: Assessment, history: DensityHistory) -> Array:
    """Return round times that lead up to failure, or else even times."""
    passage = assessment.growth or assessment.passage
    times = passage.times_at(floats(SNAPSHOT_PROBABILITIES)) if assessment.fails else np.empty(0)
    times = np.unique(times[(times > 0) & (times <= history.until)])
    missing = len(SNAPSHOT_PROBABILITIES) - len(times)
    if missing > 1 or times[0] < EARLIEST_SHARE * times[-1]:
        end = history.until if missing else times[-1]
        times = end * floats(EVEN_SHARES)
    return np.minimum(rounded(times), history.until)


def _population_snapshots(assessment: Assessment) -> Snapshots:
    """Choose a few of the times at which a population's density was stored: a round one from each period."""
    density = assessment.lengths.snapshots()
    in_service = np.trapezoid(density.density, density.x)
    candidates = np.flatnonzero((in_service > FEWEST_IN_SERVICE) & (density.times > 0))

    def digits(index: int) -> int:
        mantissa = f"{density.times[index]:.10e}".partition("e")[0]
        return len(mantissa.rstrip("0"))

    roundest = []
    for period in np.array_split(candidates, len(EVEN_SHARES)):
        later_half = period[len(period) // 2 :]
        if len(later_half):
            roundest.append(min(later_half[::-1], key=digits))  # The latest wins a tie.
    # An inspection's time is stored twice. This finds the first, from just before it.
    chosen = np.unique(np.searchsorted(density.times, density.times[roundest]))
    return Snapshots(density.times[chosen], density.x[chosen], density.density[chosen])
