"""The single-flight probability.

It is that of failing in the flight that ends at a time, among the parts in service at its start.
"""

import numpy as np

from fpsolve.core.passage.base import FLOOR, KNOWN, PassageTime
from fpsolve.core.passage.curve import JUST_AFTER
from fpsolve.core.quadrature import TINY, Array, floats


def single_flight(passage: PassageTime, times: Array, flight: float | None) -> tuple[Array, Array]:
    """Return the probability at some times, and its absolute error.

    A time within the first flight has that flight's probability. Both are NaN if there are no flights, and where so few
    parts are in service that their share is lost in its error.
    """
    if not flight:
        return np.full(len(times), np.nan), np.full(len(times), np.nan)
    ends = np.maximum(times, min(flight, passage.until))
    durations = np.minimum(flight, ends)
    middles = ends - durations / 2
    # A flight that starts at an inspection starts after it.
    starts = np.minimum((ends - durations) * (1 + JUST_AFTER), middles)
    chances = passage.at([starts, middles, ends])

    # What fails in a long flight is a difference of Q. In a short one that would cancel, so f is integrated.
    difference, difference_error = chances.failed[2] - chances.failed[0], chances.error[2] + chances.error[0]
    simpson, trapezoid = (
        floats(rule) @ chances.density * durations for rule in ([1 / 6, 2 / 3, 1 / 6], [1 / 2, 0, 1 / 2])
    )
    simpson_error = chances.density_error.max(axis=0) * durations + (simpson - trapezoid) ** 2 / (
        np.abs(simpson) + TINY
    )
    long = (difference_error < simpson_error) | (np.abs(simpson - difference) > difference_error + simpson_error)
    failing, error = np.where(long, difference, simpson), np.where(long, difference_error, simpson_error)

    in_service, doubt = chances.in_service[0], chances.in_service_error[0]
    in_service = np.where(in_service > np.maximum(KNOWN * doubt, FLOOR), in_service, np.nan)
    probability = np.clip(failing / in_service, 0.0, 1.0)
    return probability, floats((error + probability * doubt) / in_service)
