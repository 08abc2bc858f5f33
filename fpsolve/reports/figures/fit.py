"""The figure of a fit: readings over the predicted bands, and lives against their prediction."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fpsolve.core.passage import probabilities_at, times_at
from fpsolve.core.quadrature import floats
from fpsolve.fitting.likelihood import Specimen
from fpsolve.io.archive.record import Record
from fpsolve.reports.figures.canvas import BLUE, GREY, RED, canvas, draw_bands, label, quantiles


def draw(record: Record, specimens: Sequence[Specimen], path: Path) -> None:
    found, units = record.assessment, record.units
    assert found.passage is not None and record.case is not None
    per_cycle, density = units.factor("cycles", "time", ""), found.lengths.snapshots()
    start = record.case.data["crack"]["initial"]
    start = start if isinstance(start, int | float) else quantiles(density, floats([0.5]), whole=False)[0, 0]
    limit = found.limit or max(specimen.lengths.max() for specimen in specimens)
    with canvas(path, str(record.case.data.get("title", "")), 1, 2) as (growth, lives):
        ends = []
        for index, specimen in enumerate(specimens):
            rising = np.maximum.accumulate(specimen.lengths)
            # Each specimen's clock starts when it passes the case's initial length.
            times = (specimen.cycles - np.interp(start, rising, specimen.cycles)) * per_cycle
            growth.plot(times, specimen.lengths, color=GREY, lw=0.5, alpha=0.7, label=None if index else "readings")
            ends.append((np.interp(limit, rising, times), rising[-1] >= limit * (1 - 1e-9)))
        draw_bands(growth, density, whole=True)
        growth.axhline(limit, color=RED, ls="--", lw=1, label="limit")
        time = label("Time", units.time)
        growth.set(
            title="Readings and prediction",
            xlabel=time,
            ylabel=label("Crack length", units.length),
            ylim=(0.8 * start, 1.1 * limit),
        )
        growth.legend(loc="center left")

        ages, failed = floats(sorted(ends)).T
        first, last = np.nan_to_num(times_at(found.passage, floats([1e-3, 0.999])), nan=found.passage.until)
        times = np.linspace(min(first, ages[0]), min(max(last, ages[-1]), found.passage.until), 300)
        lives.plot(times, probabilities_at(found.passage, times).failed, color=BLUE, label="predicted")
        measured = 1 - np.cumprod(1 - failed / np.arange(len(ages), 0, -1))
        lives.step([times[0], *ages], [0, *measured], where="post", color=GREY, label="measured (Kaplan-Meier)")
        if not failed.all():
            lives.plot(ages[failed == 0], measured[failed == 0], "|", color=GREY, label="stopped before the limit")
        lives.set(title=f"Life to {limit:g} {units.length}", xlabel=time, ylabel="Probability of failure")
        lives.legend(loc="upper left")
