"""The single-flight probability, and the annual one, for which the flight is a year long.

It is that of failing in the flight that ends at a time, among the parts in service at its start.
"""

import numpy as np

from fpsolve.core.passage.base import FLOOR, KNOWN, PassageTime, Probabilities
from fpsolve.core.passage.curve import JUST_AFTER, Curve
from fpsolve.core.quadrature import TINY, Array, floats, ranks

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
    flights, starts, ends = _legs(ends - durations, ends, _jumps(passage))
    # A whole flight keeps its duration, which the difference of two late times would round.
    durations = np.where(np.bincount(flights)[flights] == 1, durations[flights], ends - starts)
    middles = ends - durations / 2
    # A leg that starts at an inspection starts after it.
    during = passage.at([np.minimum(starts * (1 + JUST_AFTER), middles), middles, ends])
    failing, failing_error = (np.bincount(flights, legs) for legs in _failing_in_flight(during, durations))

    first_legs = np.searchsorted(flights, np.arange(len(times)))
    in_service, in_service_error = during.in_service[0, first_legs], during.in_service_error[0, first_legs]
    in_service = np.where(in_service > np.maximum(KNOWN * in_service_error, FLOOR), in_service, np.nan)
    probability = np.clip(failing / in_service, 0.0, 1.0)
    return probability, floats((failing_error + probability * in_service_error) / in_service)


def annual(passage: PassageTime, times: Array, year: float | None) -> tuple[Array, Array]:
    """Return the annual probability and its error, as `single_flight` does. They are NaN if no whole year is known."""
    known = year is not None and (passage.until >= year or passage.is_certain())
    return single_flight(passage, times, year if known else None)


def _jumps(passage: PassageTime) -> Array:
    """Return the rising times at which f may jump, such as those of inspections."""
    if isinstance(passage, Curve):
        return floats(passage.times[np.diff(passage.times, prepend=passage.times[0]) == 0])
    return np.unique(passage.jumps)


def _legs(starts: Array, ends: Array, jumps: Array) -> tuple[Array, Array, Array]:
    """Cut flights at the jumps of f within them, across which no rule of quadrature holds.

    Returns
    -------
    flights, starts, ends : (leg,) arrays
        The index of each leg's flight, which never falls, and the leg's two ends.
    """
    first = np.searchsorted(jumps, starts * (1 + JUST_AFTER), side="right")
    within = np.maximum(np.searchsorted(jumps, ends * (1 - JUST_AFTER)) - first, 0)
    flights, rank = ranks(within + 1)
    cuts = np.append(jumps, np.nan)
    following = first[flights] + rank
    leg_starts = np.where(rank == 0, starts[flights], cuts[following - 1])
    leg_ends = np.where(rank == within[flights], ends[flights], cuts[following])
    return flights, leg_starts, leg_ends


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
