"""The single-flight probability.

It is that of failing in the flight that ends at a time, among the parts in service at its start.
"""

import numpy as np

from fpsolve.core.passage.base import FLOOR, KNOWN, PassageTime, Probabilities
from fpsolve.core.passage.curve import JUST_AFTER
from fpsolve.core.quadrature import TINY, Array, floats

SIMPSON = floats([1 / 6, 2 / 3, 1 / 6])
TRAPEZOID = floats([1 / 2, 0, 1 / 2])
"""The weights of the start, the middle and the end of a flight in the two rules."""


def single_flight(passage: PassageTime, times: Array, flight: float | None) -> tuple[Array, Array]:
    """Compute the single-flight probability of failure.

    Parameters
    ----------
    passage : PassageTime
        The time to failure.
    times : (time,) array
        The ends of the flights. A time within the first flight has that flight's probability.
    flight : float or None
        The duration of a flight, if the case has flights.

    Returns
    -------
    probability, error : (time,) array
        The probability and its absolute error. Both are NaN if there are no flights, and where so few parts are in
        service that their share is lost in its error.
    """
    if not flight:
        return np.full(len(times), np.nan), np.full(len(times), np.nan)
    ends = np.maximum(times, min(flight, passage.until))
    durations = np.minimum(flight, ends)
    middles = ends - durations / 2
    # A flight that starts at an inspection starts after it.
    starts = np.minimum((ends - durations) * (1 + JUST_AFTER), middles)
    during = passage.at([starts, middles, ends])
    failing, failing_error = _failing_in_flight(during, durations)

    in_service, in_service_error = during.in_service[0], during.in_service_error[0]
    in_service = np.where(in_service > np.maximum(KNOWN * in_service_error, FLOOR), in_service, np.nan)
    probability = np.clip(failing / in_service, 0.0, 1.0)
    return probability, floats((failing_error + probability * in_service_error) / in_service)


def _failing_in_flight(during: Probabilities, durations: Array) -> tuple[Array, Array]:
    """Return the rise of Q in each flight, and its error, from probabilities shaped (3, time) at start, middle and end.

    In a long flight it is a difference of Q. In a short one that would cancel, so f is integrated.
    """
    difference = during.failed[2] - during.failed[0]
    difference_error = during.error[2] + during.error[0]

    simpson = SIMPSON @ during.density * durations
    trapezoid = TRAPEZOID @ during.density * durations
    # Simpson's rule has twice the order of the trapezoid rule, so its relative error is about the other's squared.
    rule_error = (simpson - trapezoid) ** 2 / (np.abs(simpson) + TINY)
    simpson_error = during.density_error.max(axis=0) * durations + rule_error

    # If the two disagree, f has a peak that the three points missed.
    disagree = np.abs(simpson - difference) > difference_error + simpson_error
    by_difference = (difference_error < simpson_error) | disagree
    return np.where(by_difference, difference, simpson), np.where(by_difference, difference_error, simpson_error)
