"""The panels that show crack lengths: their growth, and their density at several times."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.ticker import LogLocator

from fpsolve.core.quadrature import Array, floats
from fpsolve.io.archive.record import Record
from fpsolve.pde.history import DensityHistory, Snapshots, snapshots, solution_of
from fpsolve.reports.figures.canvas import (
    BLUE,
    RED,
    draw_bands,
    label,
    label_time,
    legend,
    quantiles,
    rounded,
    say,
    time_text,
)
from fpsolve.risk.assessment import Assessment

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TELLING = (1e-9, 1e-3, 0.5, 0.97)
"""A single solve's density is shown about when Q has these values."""
EVENLY = (0.2, 0.4, 0.6, 0.8)
"""Otherwise it is shown at about these shares of the time."""
FEWEST = 0.02
"""The density of fewer parts than this share is not worth showing."""
WIDE_GROWTH, WIDE_DENSITY = 30, 10
"""Lengths that span more than these factors are drawn on a log axis, where the short ones can still be read."""
MANY_DECADES = 1000
"""Over a wider span, a tick at 3 in each decade would crowd the labels."""
UNSEEN, UNSEEN_SMALL_FLAWS = 2e-4, 0.01
"""The shares of a density that are left off each end. A population's small flaws trail far, and matter little."""
NO_SPREAD = 1e-7
"""A density that is narrower than this share of its place is a point."""


def _length(record: Record) -> str:
    return label("Crack length" if record.units.length else "x", record.units.length)


def growth_panel(axes: "Axes", record: Record) -> None:
    found = record.assessment
    whole = found.inspections is None and (found.history is None or _keeps_all(found.history))
    curves = draw_bands(axes, found.lengths.snapshots(), whole)
    _mark_limit(axes, found, upright=False)
    shown = curves[np.isfinite(curves)]
    if not len(shown):
        say(axes, "\n".join(note for note in found.notes if note.startswith("no failure")))
    if len(shown) and found.limit is not None and shown.min() > 0:
        highest = max(found.limit, *(found.limit_band or [0.0]))
        if found.limit > WIDE_GROWTH * shown.min():
            axes.set_yscale("log")
            axes.set_ylim(max(shown.min(), 1e-5 * found.limit) / 1.5, 2 * highest)
        elif shown.max() > 1.3 * highest:
            axes.set_ylim(shown.min() * 0.9, 1.3 * highest)
    axes.set(
        title="Growth" + " of the largest crack" * (found.cracks > 1) + ", in the parts that remain" * (not whole),
        ylabel=_length(record),
    )
    label_time(axes, record.units.time, "Time since initiation" if found.growth else "Time")
    legend(axes, columns=3 if found.limit_band else 4)


def _keeps_all(history: DensityHistory) -> bool:
    solution = solution_of(history)
    return solution.absorbing_limit is None and not (solution.free.states.removed + solution.free.states.escaped).any()


def _mark_limit(axes: "Axes", found: Assessment, upright: bool) -> None:
    """Only the growth panel names it."""
    line, band = (axes.axvline, axes.axvspan) if upright else (axes.axhline, axes.axhspan)
    if found.limit is not None:
        line(
            found.limit, color=RED, ls="--", lw=1, label="" if upright else "median " * bool(found.limit_band) + "limit"
        )
    if found.limit_band is not None:
        band(*found.limit_band, color=RED, alpha=0.12, lw=0, label="" if upright else "limit, 5% to 95%")


def density_panel(axes: "Axes", record: Record) -> None:
    """Densities around the time of failure, over just the lengths at which they can be seen."""
    found, units = record.assessment, record.units
    density = _kept(found) if found.history is None else snapshots(found.history, _telling_times(found, found.history))
    ends = quantiles(density, floats([UNSEEN if found.history else UNSEEN_SMALL_FLAWS, 1 - UNSEEN]), whole=False)
    ends = ends[np.isfinite(ends)]
    axes.set(title="Density at several times", xlabel=_length(record), ylabel=label("Density", units.length, per=True))
    if not found.diagnostics.get("spreads", True) or not len(ends) or np.ptp(ends) < NO_SPREAD * np.abs(ends).max():
        say(axes, "nothing spreads: there is one length at each time")
        return
    logged = bool(0 < WIDE_DENSITY * ends.min() < ends.max() and found.deterministic_life)
    shades = np.linspace(0.35, 1, len(density.times))
    for shade, time, x, values in zip(shades, density.times, density.x, density.density, strict=True):
        name = time_text(float(f"{time:.{10 if found.history else 4}g}"), units.time)
        axes.plot(x, values * x if logged else values, color=BLUE, alpha=shade, label=name)
    _mark_limit(axes, found, upright=True)
    if logged:
        axes.set(xscale="log", xlim=(ends.min(), 1.2 * ends.max()), ylabel="Density per unit of ln(length)")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if ends.max() < MANY_DECADES * ends.min() else (1,)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    else:
        axes.set_xlim(ends.min() - 0.03 * np.ptp(ends), ends.max() + 0.03 * np.ptp(ends))
    axes.set_ylim(bottom=0)
    legend(axes, columns=2)


def _telling_times(found: Assessment, history: DensityHistory) -> Array:
    times = (found.growth or found.passage).times_at(floats(TELLING)) if found.fails else np.empty(0)
    times = np.unique(times[(times > 0) & (times <= history.until)])
    if len(times) < len(TELLING) - 1 or times[0] < 0.02 * times[-1]:
        times = (times[-1] if len(times) == len(TELLING) else history.until) * floats(EVENLY)
    return np.minimum(rounded(times), history.until)


def _kept(found: Assessment) -> Snapshots:
    """A population's density is known only at some times. Of those near each share, the roundest is taken."""
    density = found.lengths.snapshots()
    alive = np.flatnonzero((np.trapezoid(density.density, density.x) > FEWEST) & (density.times > 0))

    def digits(row: int) -> int:
        return len(f"{density.times[row]:.10e}".partition("e")[0].rstrip("0"))

    groups = (group for group in np.array_split(alive, len(EVENLY)) if len(group))
    roundest = [min(group[len(group) // 2 :][::-1], key=digits) for group in groups]
    rows = np.unique(np.searchsorted(density.times, density.times[roundest]))  # Just before any inspection then.
    return Snapshots(density.times[rows], density.x[rows], density.density[rows])
