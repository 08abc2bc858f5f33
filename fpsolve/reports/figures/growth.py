"""The figure of the deterministic curve: length, shape or rate, K and residual strength against time."""

from pathlib import Path
from typing import Any

import numpy as np

from fpsolve.core.quadrature import Array
from fpsolve.growth.ending import DiagramPath
from fpsolve.reports.figures.canvas import BLUE, RED, Heading, canvas, label, label_time, legend, literal
from fpsolve.reports.figures.diagram import diagram_panel


def draw_growth(report: dict[str, Any], path: Path) -> None:
    """Draw the first four panels for which a report of `growth` has values. A diagram takes the last place."""
    units = report["units"]
    columns = {name: np.array([point[name] for point in report["points"]], dtype=float) for name in report["points"][0]}
    two_tips = "aspect" in columns
    # Each panel has a title, and the legend's name for each column that it draws.
    panels = [
        (
            label("Length", units["length"]),
            {"depth": "depth a", "surface_length": "along the surface, c"} if two_tips else {"length": ""},
        ),
        ("Shape and geometry factor" if two_tips else "Geometry factor", {"aspect": "a/c", "Mk": "$M_k$"}),
        (
            label("K under the largest load", literal(units["K"])),
            {"K_depth": "a tip", "K_surface": "c tip"} if two_tips else {"K": ""},
        ),
        (label("Residual strength", units["load"]), {"residual_strength": ""}),
        (label("Growth in a cycle", units["length"]), {"rate": ""}),
    ]
    known = {key for key, column in columns.items() if np.isfinite(column).any()}
    shown = []
    for title, lines in panels:
        if known_lines := {key: name for key, name in lines.items() if key in known}:
            shown.append((title, known_lines))
    with canvas(path, Heading(report["title"], report["provenance"]), 2, 2) as all_axes:
        if report["diagram"]:
            diagram_panel(all_axes.pop(), DiagramPath(**report["diagram"]), units["load"])
        for axes, (title, lines) in zip(all_axes, shown, strict=False):
            _panel(axes, title, columns["time"], {name: columns[key] for key, name in lines.items()})
            label_time(axes, units["time"])
            if "rate" in lines and columns["rate"].max() > 0:
                axes.set_yscale("log")
        for axes in all_axes[len(shown) :]:
            axes.set_visible(False)


def _panel(axes: Any, title: str, times: Array, lines: dict[str, Array]) -> None:
    for (name, values), colour in zip(lines.items(), (BLUE, RED), strict=False):
        axes.plot(times, values, color=colour, label=name)
    axes.set_title(title)
    if len(lines) > 1:
        legend(axes)
