"""What drives the risk: each random input's mean normal score among the failures."""

from typing import TYPE_CHECKING

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.reports.figures.canvas import GREY, time_text
from fpsolve.risk.assessment import Assessment

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SCORE = "Mean normal score among the failures"
FEWEST_BARS = 4
"""The ranking has room for at least this many bars, so that a single bar does not fill the panel."""


def draw_scores_in_time(axes: "Axes", assessment: Assessment, times: Array) -> None:
    scores = assessment.sensitivities().at(assessment.passage.at(times).failed)
    for number, (key, column) in enumerate(scores.items()):
        axes.plot(times, column, color=f"C{number}", label=key)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.set(title="What drives the risk", ylabel=SCORE, xlim=(times[0], times[-1]))


def draw_scores_at(axes: "Axes", assessment: Assessment, time: float, unit: str) -> None:
    """Draw the scores at one time as bars in order of size, in the colours of `draw_scores_in_time`."""
    chances = assessment.passage.at(floats([time]))
    scores = assessment.sensitivities().at(chances.failed)
    keys = list(scores)
    values = np.nan_to_num([scores[key][0] for key in keys])
    order = np.argsort(np.abs(values))
    bars = axes.barh([keys[number] for number in order], values[order], color=[f"C{number}" for number in order])
    axes.bar_label(bars, [f"{value:z.2f}" for value in values[order]], padding=3, fontsize=8)
    axes.axvline(0, color=GREY, lw=0.6)
    axes.margins(x=0.2)
    spare = max(FEWEST_BARS - len(keys), 0) / 2
    axes.set_ylim(-0.6 - spare, len(keys) - 0.4 + spare)
    axes.grid(False, axis="y")
    axes.set(title=f"At {time_text(time, unit)}, where Q = {chances.failed[0]:.2g}", xlabel=SCORE)
