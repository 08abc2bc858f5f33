"""The figure of a fit to times of exit: the shares that have left, observed and fitted, and their differences."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from fpsolve.reports.exit_fit import ExitCurves
from fpsolve.reports.figures.canvas import BLUE, GREY, RED, Heading, draw_panels, label_time, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = (BLUE, RED, GREY)


def draw(curves: ExitCurves, heading: Heading, path: Path | None, panel: str | None, axes: "Axes | None") -> "Figure":
    panels = {"exits": partial(exits_panel, curves=curves), "residuals": partial(residuals_panel, curves=curves)}
    return draw_panels(panels, list(panels), heading, path, panel, axes)


def exits_panel(axes: "Axes", curves: ExitCurves) -> None:
    for colour, way in zip(COLOURS, curves.fitted, strict=False):
        axes.step(curves.times, curves.observed[way], where="post", color=colour, lw=0.8, label=f"{way}, observed")
        axes.plot(curves.times, curves.fitted[way], color=colour, lw=2.5, alpha=0.4, label=f"{way}, fitted")
    axes.set(title="Paths that have left", ylabel="Share of all paths", xlim=(0, curves.times[-1]))
    axes.set_ylim(bottom=0)
    label_time(axes, curves.unit)
    legend(axes, columns=len(curves.fitted))


def residuals_panel(axes: "Axes", curves: ExitCurves) -> None:
    for colour, way in zip(COLOURS, curves.fitted, strict=False):
        axes.plot(curves.times, curves.observed[way] - curves.fitted[way], color=colour, lw=0.8, label=way)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.set(title="Residuals", ylabel="Observed share less fitted", xlim=(0, curves.times[-1]))
    label_time(axes, curves.unit)
    legend(axes)
