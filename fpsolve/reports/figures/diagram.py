"""The median crack's path on the failure assessment diagram."""

from typing import TYPE_CHECKING

from fpsolve.growth.ending import DiagramPath
from fpsolve.reports.figures.canvas import BLUE, GREY, RED, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROOM = 1.15
"""The axes reach this multiple of the diagram's size. Under overloads, a path may go far outside it."""


def diagram_panel(axes: "Axes", path: DiagramPath, load_unit: str) -> None:
    Lr, Kr = [*path.curve_Lr, path.curve_Lr[-1]], [*path.curve_Kr, 0.0]
    axes.fill_between(Lr, Kr, color=GREY, alpha=0.08, lw=0)
    axes.plot(Lr, Kr, color=GREY, label=path.source)
    axes.plot(path.Lr, path.Kr, color=BLUE, label=f"median crack at {path.stress:.4g} {load_unit}")
    axes.plot(path.Lr[0], path.Kr[0], "o", color=BLUE, markerfacecolor="white", label="start")
    axes.plot(path.Lr[-1], path.Kr[-1], "o", color=RED, label="end")
    axes.set(title="Failure assessment diagram", xlabel="$L_r$", ylabel="$K_r$")
    axes.set(xlim=(0, ROOM * Lr[-1]), ylim=(0, ROOM))
    legend(axes, columns=2)
