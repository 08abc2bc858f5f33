"""The density of failure f, from Q at the times of a solution.

The density in one sample has jumps and spikes, which a finite number of samples does not average out at a single
instant. What fails over a gap converges as Q does. So ln f is taken as the cubic whose means over the four nearest
gaps of its stage are those of the solution. Its difference from the parabola is the error.
"""

import numpy as np

from fpsolve.core.quadrature import TINY, Array, floats, lagrange_stencils

CUBIC, PARABOLA, CHORD = 4, 3, 2
"""The number of gaps that each polynomial is fitted to."""

LEAST_RISE = 1e-13
"""Q must rise by this share of itself over a gap. The logarithm of a smaller rise is mostly rounding."""

CORRECTIONS = 2
"""How often the mean over each gap is corrected to the value at its middle. The second correction is already slight."""

MOST_HALF_RISE = 20.0
"""ln f is taken to change by at most this over half a gap. A steeper f is not resolved, and its error shows that."""

Stencil = tuple[Array, Array]
"""The numbers of some gaps and their weights, each shaped (point, gap), that interpolate at some points."""


def density_of(times: Array, failed: Array) -> tuple[Array, Array]:
    """Differentiate Q within each stage.

    Parameters
    ----------
    times : (time,) array
        Rising times, in which each stop stands twice.
    failed : (time,) array
        Q at those times.

    Returns
    -------
    density, error : (time,) arrays
        f, and an estimate of its absolute error.
    """
    gaps = np.flatnonzero(np.diff(times) > 0)
    starts, ends = times[gaps], times[gaps + 1]
    middles = (starts + ends) / 2
    stage = np.cumulative_sum(np.diff(times) == 0, include_initial=True)
    first_gap = np.searchsorted(stage[gaps], stage, "left")
    last_gap = np.searchsorted(stage[gaps], stage, "right") - 1

    rises = np.diff(failed)[gaps]
    means = rises.clip(0) / (ends - starts)
    usable = rises > LEAST_RISE * failed[gaps + 1] + TINY
    log_means = np.log(np.where(usable, means, TINY))
    to_starts = lagrange_stencils(middles, starts, CUBIC, first_gap[gaps], last_gap[gaps])
    to_ends = lagrange_stencils(middles, ends, CUBIC, first_gap[gaps], last_gap[gaps])
    at_middles = _logs_at_middles(log_means, usable, to_starts, to_ends)

    cubic = lagrange_stencils(middles, times, CUBIC, first_gap, last_gap)
    parabola = lagrange_stencils(middles, times, PARABOLA, first_gap, last_gap)
    nearest_two, _ = lagrange_stencils(middles, times, CHORD, first_gap, last_gap)
    ceiling = log_means[nearest_two].max(axis=1) + np.log(2 * MOST_HALF_RISE)
    by_cubic = np.exp(np.minimum(_interpolate(at_middles, cubic), ceiling))
    by_parabola = np.exp(np.minimum(_interpolate(at_middles, parabola), ceiling))

    # Near a gap in which nothing fails, f is only known to lie between the means on either side.
    fitted = usable[cubic[0]].all(axis=-1)
    either_side = np.clip(np.searchsorted(middles, times)[:, None] + [-1, 0], first_gap[:, None], last_gap[:, None])
    density = np.where(fitted, by_cubic, means[either_side].min(axis=1))
    error = np.where(fitted, np.abs(by_cubic - by_parabola), np.ptp(means[nearest_two], axis=1))
    return density, error


def _logs_at_middles(log_means: Array, usable: Array, to_starts: Stencil, to_ends: Stencil) -> Array:
    """Return ln f at the middle of each gap, from the logarithm of its mean over the gap.

    If ln f rises by 2x over a gap, the mean is the middle value times sinh(x)/x. Its curvature adds a little more.
    """
    correctable = usable[to_starts[0]].all(axis=-1) & usable[to_ends[0]].all(axis=-1)
    logs = log_means
    for _ in range(CORRECTIONS):
        to_start = (_interpolate(logs, to_starts) - logs) * correctable
        to_end = (_interpolate(logs, to_ends) - logs) * correctable
        half_rise = np.clip(np.abs(to_end - to_start) / 2, TINY, MOST_HALF_RISE)
        from_curvature = np.clip((to_start + to_end) / 6, -1, 1)
        logs = log_means - np.log(np.sinh(half_rise) / half_rise) - from_curvature
    return logs


def _interpolate(values: Array, stencil: Stencil) -> Array:
    gaps, weights = stencil
    return floats((values[gaps] * weights).sum(axis=-1))
