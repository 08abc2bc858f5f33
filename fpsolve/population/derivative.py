"""The density of failure f, from Q at the times of a solution.

The density in one sample has jumps and spikes, which a finite number of samples does not average out at a single
instant. What fails over a gap converges as Q does. So ln f is taken as the cubic whose means over the four nearest
gaps of its stage are those of the solution. Its difference from the parabola is the error.
"""

import numpy as np

from fpsolve.core.quadrature import TINY, Array, floats, lagrange_stencils

GAPS = 4

ROUNDING = 1e-13
"""Q must rise by this share of itself over a gap for the logarithm of the rise to mean anything."""

CORRECTIONS = 2
"""How often the mean over each gap is corrected to the value at its middle. The second correction is already slight."""

STEEPEST = 20.0
"""ln f is taken to change by at most twice this over a gap. A steeper f is not resolved, and its error shows that."""


def density_of(times: Array, failed: Array) -> tuple[Array, Array]:
    """Return f and its error at some rising times, in which each stop stands twice."""
    gaps = np.flatnonzero(np.diff(times) > 0)
    stage_of_time = np.cumulative_sum(np.diff(times) == 0, include_initial=True)
    first, last = (np.searchsorted(stage_of_time[gaps], stage_of_time, side) for side in ("left", "right"))
    last = last - 1
    widths, middles, rises = np.diff(times)[gaps], (times[gaps] + times[gaps + 1]) / 2, np.diff(failed)[gaps]
    means, usable = rises.clip(0) / widths, rises > ROUNDING * failed[gaps + 1] + TINY
    logs = at_middles = np.log(np.where(usable, means, TINY))

    def fitted(stencil: tuple[Array, Array]) -> Array:
        numbers, weights = stencil
        return floats((at_middles[numbers] * weights).sum(axis=-1))

    # The mean of e^p over a gap is its middle value times sinh(x)/x, for half its rise x, and a little for its bend.
    ends = [lagrange_stencils(middles, times[gaps + side], GAPS, first[gaps], last[gaps]) for side in (0, 1)]
    sound = usable[ends[0][0]].all(axis=-1) & usable[ends[1][0]].all(axis=-1)
    for _ in range(CORRECTIONS):
        before, after = ((fitted(stencil) - at_middles) * sound for stencil in ends)
        half_rise = np.clip(np.abs(after - before) / 2, TINY, STEEPEST)
        at_middles = logs - np.log(np.sinh(half_rise) / half_rise) - np.clip((before + after) / 6, -1, 1)

    cubic, parabola, pair = (lagrange_stencils(middles, times, count, first, last) for count in (GAPS, GAPS - 1, 2))
    highest = logs[pair[0]].max(axis=1) + np.log(2 * STEEPEST)
    best, rougher = (np.exp(np.minimum(fitted(stencil), highest)) for stencil in (cubic, parabola))

    # Beside a gap in which nothing fails, f is only known to lie between the means on either side.
    beside = means[np.clip(np.searchsorted(middles, times)[:, None] + [-1, 0], first[:, None], last[:, None])]
    known = usable[cubic[0]].all(axis=-1)
    return np.where(known, best, beside.min(axis=1)), floats(
        np.where(known, np.abs(best - rougher), np.ptp(means[pair[0]], axis=1))
    )
