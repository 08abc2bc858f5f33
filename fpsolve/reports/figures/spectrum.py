"""The panel of a spectrum: how often each stress is exceeded in a flight."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fpsolve.core.quadrature import floats
from fpsolve.reports.figures.canvas import BLUE, RED, label, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COUNTS = {"flight": "Cycles in a flight", "hour": "Cycles in an hour", "cycle": "Share of the cycles"}
"""What the counts are, by the period that they cover."""


def spectrum_panel(axes: "Axes", report: Mapping[str, Any]) -> None:
    """Draw the exceedance curves of the peaks and of the valleys."""
    levels = [level for level in report["levels"] if level["count"]]
    counts = floats([level["count"] for level in levels])
    for key, sign, colour, name in (("max", -1, BLUE, "peaks at or above"), ("min", 1, RED, "valleys at or below")):
        loads = floats([level[key] for level in levels])
        order = np.argsort(sign * loads)
        exceedances = np.cumsum(counts[order])
        axes.step([exceedances[0] / 2, *exceedances], [loads[order[0]], *loads[order]], color=colour, label=name)
    units = report["units"]
    axes.set(title="Spectrum", xscale="log", xlabel=COUNTS[report["period"]])
    axes.set_ylabel(label("Force", units["force"]) if "force" in units else label("Stress", units["stress"]))
    legend(axes)
