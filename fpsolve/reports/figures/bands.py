"""The median crack length against time, with the bands that hold most parts."""

from typing import TYPE_CHECKING

import numpy as np

from fpsolve.core.quadrature import Array, floats
from fpsolve.pde.history import Snapshots
from fpsolve.reports.figures.canvas import BLUE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEAST_MASS = 1e-6
"""A density that holds a smaller share of the parts than this is mostly numerical error, and has no quantiles."""


def quantiles(density: Snapshots, shares: Array, of_all_parts: bool) -> Array:
    """Return quantiles of length at each time of a density.

    Parameters
    ----------
    density : Snapshots
        The density of length at several times.
    shares : ndarray, shape (shares,)
        The probabilities of the quantiles.
    of_all_parts : bool
        Whether the shares are of all parts, so that those which have left the density count as longer than any in it.
        Otherwise they are shares of the parts that remain.

    Returns
    -------
    ndarray, shape (shares, times)
        A quantile is NaN if it lies among the parts that have left.
    """
    masses = (density.density[:, 1:] + density.density[:, :-1]) / 2 * np.diff(density.x)
    cdfs = np.pad(np.cumsum(masses, axis=1), ((0, 0), (1, 0)))
    cdfs = np.maximum.accumulate(cdfs, axis=1)  # Numerical error can make a density slightly negative.
    lengths = np.full((len(shares), len(cdfs)), np.nan)
    for index, (cdf, x) in enumerate(zip(cdfs, density.x, strict=True)):
        if cdf[-1] > LEAST_MASS:
            total = 1.0 if of_all_parts else cdf[-1]
            lengths[:, index] = np.interp(shares * total, cdf, x, right=np.nan)
    return lengths


def draw_bands(axes: "Axes", density: Snapshots, of_all_parts: bool) -> Array:
    """Draw the median with its 90% and 99.8% bands, and return those five quantiles, with the shape (5, times).

    A quantile that has passed the top of the density is drawn there, so that a band closes as its parts leave.
    """
    curves = quantiles(density, floats([0.001, 0.05, 0.5, 0.95, 0.999]), of_all_parts)
    top = density.x.max(initial=0.0)
    lowest, low, median, high, highest = np.where(np.isnan(curves), top, curves) if of_all_parts else curves
    axes.fill_between(density.times, lowest, highest, color=BLUE, alpha=0.15, lw=0, label="0.1% to 99.9%")
    axes.fill_between(density.times, low, high, color=BLUE, alpha=0.3, lw=0, label="5% to 95%")
    known = np.isfinite(curves[2])
    shown = known | np.append(False, known[:-1])  # One more point takes the median up to the top.
    axes.plot(density.times, np.where(shown, median, np.nan), color=BLUE, lw=1.2, label="median")
    return curves
