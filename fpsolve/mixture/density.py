"""The density of x in a mixture, for the figures and the archive. It is not under error control.

The quantiles of x are interpolated along each line, and not its density, which may be far narrower than the distance
between two solves. The mass between two quantiles and two scores is then spread evenly over the bins that it covers.
"""

import numpy as np
from scipy.special import ndtr

from fpsolve.core.quadrature import LARGEST, Array, floats
from fpsolve.mixture.interpolant import interpolate
from fpsolve.mixture.line import STATE_COUNT, Line
from fpsolve.mixture.mixture import Mixture
from fpsolve.pde.history import Snapshots

LEVELS = np.linspace(-4, 4, 65)
"""The normal scores of the quantiles that a solve keeps. They leave out 6e-5, and their steps hardly show."""
SCORES = np.linspace(-4.5, 4.5, 181)
"""The edges of the cells along a line."""
BINS = 200
LEAST_MASS = 1e-6
"""A density that holds less than this is mostly numerical error."""
LEFT_OUT = 1e-4
"""The bins leave out this share of the density at each end, where a heavy tail would take up most of them."""


def quantiles_of(density: Snapshots, times: Array) -> Array:
    """Return one solve's quantiles at `LEVELS`, shaped (time, level). They are NaN at a time that it does not hold."""
    quantiles = np.full((len(times), len(LEVELS)), np.nan)
    for row, snapshot in zip(*np.nonzero(times[:, None] == density.times), strict=True):
        x, values = density.x[snapshot], np.abs(density.density[snapshot])
        cdf = np.cumulative_sum((values[:-1] + values[1:]) / 2 * np.diff(x), include_initial=True)
        if cdf[-1] > LEAST_MASS:
            quantiles[row] = np.interp(ndtr(LEVELS) * cdf[-1], cdf, x)
    return quantiles


def snapshots(mixture: Mixture, times: Array, rows: Array) -> Snapshots:
    """Return the density at some times, shaped (time,), which have these `rows` in the tables of the solves."""
    kept_times, all_x, densities = [], [], []
    lines = [(weight, line, line.probits(times)[0]) for weight, line in mixture.weighted_lines]
    for column, (time, row) in enumerate(zip(times, rows, strict=True)):
        boxes = [_boxes(line, row, probits[:, column]) * [[1], [1], [weight]] for weight, line, probits in lines]
        centres, widths, masses = np.hstack(boxes)
        if masses.sum() > LEAST_MASS:
            edges = _edges(centres, np.abs(masses))
            kept_times.append(time)
            all_x.append((edges[:-1] + edges[1:]) / 2)
            densities.append(np.diff(_cdf(edges, centres, widths, masses)) / np.diff(edges))
    return Snapshots(floats(kept_times), floats(all_x).reshape(-1, BINS), floats(densities).reshape(-1, BINS))


def _boxes(line: Line, row: int, probits: Array) -> Array:
    """Return the centre, the width and the mass of each box at one time, shaped (3, box)."""
    nodes, solves = line.nodes, line.solves
    corners = interpolate(nodes, floats([solve.quantiles[row] for solve in solves]), SCORES, STATE_COUNT)
    along = (corners[:, :-1] + corners[:, 1:]) / 2
    across = (corners[:-1] + corners[1:]) / 2
    centres = (along[:-1] + along[1:]) / 2
    widths = np.hypot(np.diff(along, axis=0), np.diff(across, axis=1))
    middles = (SCORES[:-1] + SCORES[1:]) / 2
    left = line.exits(middles, np.interp(middles, nodes, probits.clip(-LARGEST, LARGEST)), row, STATE_COUNT)
    masses = np.outer(np.diff(ndtr(SCORES)) * (1 - left.sum(axis=1)), np.diff(ndtr(LEVELS)))
    known = np.isfinite(centres)
    return floats([centres[known], widths[known], masses[known]])


def _edges(centres: Array, masses: Array) -> Array:
    low, high = np.quantile(centres, [LEFT_OUT, 1 - LEFT_OUT], weights=masses, method="inverted_cdf")
    return floats(np.linspace(low, max(high, low + BINS**2 * np.spacing(max(abs(low), 1.0))), BINS + 1))


def _cdf(edges: Array, centres: Array, widths: Array, masses: Array) -> Array:
    """Return the mass below each edge. A box's cdf is the difference of two ramps, and ramps sum cumulatively."""
    bin_width = edges[1] - edges[0]
    widths = np.maximum(widths / bin_width, 1 / BINS)  # The slopes of a narrower box would cancel to rounding.
    centres = (centres - edges[0]) / bin_width
    starts = np.concatenate([centres - widths / 2, centres + widths / 2])
    slopes = np.concatenate([masses / widths, -masses / widths])
    first_edge = np.ceil(starts).clip(0, len(edges)).astype(int)
    slope, offset = (
        np.bincount(first_edge, values, len(edges) + 1)[:-1].cumsum() for values in (slopes, slopes * starts)
    )
    return floats(slope * np.arange(len(edges)) - offset)
