"""The panel of a case's inspections: the probability of detection (POD) against crack length."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fpsolve.core.quadrature import Array
from fpsolve.model.inspection import Programme
from fpsolve.reports.figures.canvas import label, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LENGTHS = np.geomspace(1e-9, 1e5, 140_001)
"""These cover any crack in any unit. They are 0.02% apart, so a size read from them is good to three figures."""
UNSEEN = 1e-3
"""A change in the POD that is smaller than this is thinner than the line."""
MARGIN = 2.0
"""The axis goes this factor beyond the lengths over which the POD changes."""


def detection_panel(axes: "Axes", programmes: Sequence[Programme], length_unit: str) -> None:
    """Draw the POD of each programme, with the lengths at which it reaches 50% and 90%."""
    curves = np.array([1 - programme.miss_probability(LENGTHS) for programme in programmes])
    shortest, longest = _where_changing(curves)
    shown = slice(*np.searchsorted(LENGTHS, [shortest / MARGIN, longest * MARGIN]))
    for number, curve in enumerate(curves, 1):
        name = f"programme {number}: " if len(curves) > 1 else ""
        axes.plot(LENGTHS[shown], curve[shown], label=name + _sizes(curve, length_unit))
    axes.set(title="Probability of detection", xscale="log", ylabel="POD", ylim=(0, 1.02))
    axes.set_xlabel(label("Crack length", length_unit))
    legend(axes, columns=1)


def _where_changing(curves: Array) -> tuple[float, float]:
    """Return the lengths between which some curve changes. If all are constant, any range will do."""
    has_left_start = (np.abs(curves - curves[:, :1]) > UNSEEN).any(axis=0)
    is_short_of_end = (np.abs(curves - curves[:, -1:]) > UNSEEN).any(axis=0)
    if not has_left_start.any():
        return 0.1, 10.0
    return LENGTHS[has_left_start][0], LENGTHS[is_short_of_end][-1]


def _sizes(curve: Array, unit: str) -> str:
    if np.ptp(curve) <= UNSEEN:
        return f"{curve[0]:.3g} at every length"
    reached = [percent for percent in (50, 90) if curve.max() >= percent / 100]
    sizes = [f"a{percent} = {LENGTHS[np.argmax(curve >= percent / 100)]:.3g} {unit}" for percent in reached]
    return ", ".join(sizes) or f"at most {curve.max():.3g}"
