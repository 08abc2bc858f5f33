"""Finding a dwell: the cycles for which a crack sat still before it began to grow.

A growth law knows nothing of them. The first step of growth is compared with the trend of the steps after it, with no
law assumed. If it took far longer, the readings before it ended say nothing of the rate.
"""

import numpy as np
from scipy.special import stdtrit

from fpsolve.core.quadrature import Array

FEWEST_STEPS, MOST_STEPS = 3, 8
"""The trend is a line through so many steps: enough to show their scatter, and few enough to be straight."""
SIGNIFICANCE = 1e-3
"""Steady growth is taken for a dwell about this seldom."""
LEAST_DELAY, PLAIN_DELAY = 1.3, 5.0
"""A first step that is too slow by less than the first factor is kept. No scatter of a metal explains the second."""
STEEPENING = 3.0
"""Near a threshold the rate rises ever less steeply. A dwell is a jump of so many times the next one, in ln(rate)."""


def start_of_growth(times: Array, lengths: Array) -> int:
    """Return the index of the first reading after a dwell, or 0 if there is none.

    `times` rise, and both arrays have the shape (readings,).
    """
    # No reading can truly fall, so the largest fall shows how far one may rise by error alone.
    error = (np.maximum.accumulate(lengths) - lengths).max()
    first_grown = int(np.flatnonzero(lengths <= lengths[0] + error)[-1]) + 1
    if first_grown == len(lengths):
        return 0
    ends = [0, first_grown]
    least_step = (lengths[first_grown] - lengths[0]) / 2
    for index in range(first_grown + 1, len(lengths)):
        if lengths[index] - lengths[ends[-1]] >= least_step:
            ends.append(index)
        if len(ends) == MOST_STEPS + 2:
            break
    if len(ends) < FEWEST_STEPS + 2:
        return 0

    log_lengths = np.log(lengths[ends])
    middles = (log_lengths[1:] + log_lengths[:-1]) / 2
    log_slowness = np.log(np.diff(times[ends]) / np.diff(log_lengths))
    first_jump, second_jump = -np.diff(log_slowness[:3])
    delay, chance_delay = _excess_over_trend(middles, log_slowness)
    needed = np.clip(chance_delay, np.log(LEAST_DELAY), np.log(PLAIN_DELAY))
    return first_grown if delay > needed and first_jump > STEEPENING * second_jump else 0


def _excess_over_trend(x: Array, y: Array) -> tuple[float, float]:
    """Return how far the first point lies above the line through the others, and how far chance could put it."""
    offsets = x - x[1:].mean()
    slope, intercept = np.polyfit(offsets[1:], y[1:], 1)
    residuals = y - (intercept + slope * offsets)
    count = len(x) - 1
    variance = (residuals[1:] ** 2).sum() / (count - 2)
    leverage = 1 / count + offsets[0] ** 2 / (offsets[1:] ** 2).sum()
    return float(residuals[0]), float(stdtrit(count - 2, 1 - SIGNIFICANCE) * np.sqrt(variance * (1 + leverage)))
