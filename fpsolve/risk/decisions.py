"""The two questions of Bolotin's paper: how long until the next inspection, and how large a crack is safe.

The paper is "On safe crack sizes under random loading" (1979), which docs/theory.md calls B.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fpsolve.core.distributions import median, normal_density
from fpsolve.core.errors import InputError
from fpsolve.core.passage.base import AIMED, FLOOR
from fpsolve.core.passage.public import lives_at
from fpsolve.core.quadrature import Array, floats
from fpsolve.core.roots import first_where, scalar_root
from fpsolve.growth.crack import Crack
from fpsolve.growth.known import ROUGH, KnownCrack
from fpsolve.model.part import FLAW, Part
from fpsolve.pde.settings import DEFAULT_AIM
from fpsolve.population.solver import Population
from fpsolve.risk.assess import assess
from fpsolve.risk.due import due_time
from fpsolve.risk.request import Request

BRACKET_STEP = np.log(2)
"""The first search for a bracket halves or doubles the length."""

SMALLEST_TRIAL = 1e-9
"""No crack is tried that is smaller than this fraction of the limit."""

AT_THE_LIMIT = 1e-4
"""A crack that is still safe within this fraction of the limit is the answer."""

SHORTEST_LIFE = 1e-3
"""The search treats all lives under this fraction of the interval as equally unsafe, which keeps its margin finite."""

MOST_SEARCHES = 5
"""The search is repeated at most this often. Each repeat costs a full solve, and two are usually enough."""

RESIDUAL_FRACTION = 0.2
"""Once the searches have settled, this fraction of the last one's move counts as error. It is not zero because the
correction was found before that move."""

TRIAL_TOLERANCE = 0.03
"""The default tolerance of a population's Q at a trial length. Q rises as a high power of the length, so this holds the
length to well within 1%. The error that is stated comes from the accuracy that was reached."""

SLOPE_STEP = 0.01
"""The step in ln l for the margin's slope. It is wide enough that the errors of two runs do not spoil that slope."""


@dataclass(frozen=True)
class Answer:
    """A safe interval or a safe length.

    Attributes
    ----------
    value, error : float
        The answer, and an estimate of its absolute numerical error.
    notes : tuple of str
        Warnings for its reader.
    by_cycles : float or None
        The answer without the diffusion limit, where that is known.
    """

    value: float
    error: float
    notes: tuple[str, ...]
    by_cycles: float | None = None


class _Margin(NamedTuple):
    """A measure of safety that is positive for a safe crack, with its error and the notes of the solve that gave it."""

    value: float
    error: float
    notes: tuple[str, ...]


def safe_interval(part: Part, risk: float, tolerance: float | None) -> Answer:
    """Return the time from `part.clear_until` until Q reaches the risk, or infinity if the crack never fails."""
    part = _until_next_inspection(part)
    assessment = assess(part, Request(reliability=(1 - risk,), tolerance=tolerance))
    passage = assessment.passage
    life = float(lives_at(passage, risk))

    if np.isnan(life):
        median_fails = assessment.deterministic_life is not None
        if median_fails or (passage.highest > FLOOR and part.scatter.inputs):
            raise InputError(
                f"the reliability is still above {1 - risk:.15g} at time {passage.until:g}, where the search ends with "
                f"a probability of failure of {passage.highest:.3g}; ask for a higher reliability, or a smaller risk"
            )
        return Answer(np.inf, np.nan, assessment.notes)

    error = float(passage.time_errors(floats([life]))[0])
    by_cycles = float(assessment.by_cycles.ppf(risk)) if assessment.by_cycles else None
    return Answer(life - part.clear_until, error, assessment.notes, by_cycles)


def interval_to_level(part: Part, flight: float, level: float, tolerance: float | None) -> Answer:
    """Return the time from `part.clear_until` until the risk in one flight, or one year, reaches a level.

    It is infinite if the crack never fails.
    """
    part = _until_next_inspection(part)
    request = Request(reliability=(1 - level,), tolerance=tolerance)
    time, error, assessment = due_time(part, request, assess(part, request), flight, level)
    passage = assessment.passage
    if not np.isnan(time):
        return Answer(time - part.clear_until, error, assessment.notes)
    if assessment.deterministic_life is None and passage.highest <= FLOOR:
        return Answer(np.inf, np.nan, assessment.notes)
    raise InputError(
        f"the risk stays under {level:g} up to time {passage.until:g}, where the search ends with a probability of "
        f"failure of {passage.highest:.3g}; give a lower level, or limit that probability with --risk"
    )


def _until_next_inspection(part: Part) -> Part:
    """Return the part without the inspections that are still to come, as the question is when the next should be."""
    if part.clear_until:
        return replace(part, inspection=part.inspection and part.inspection.up_to(part.clear_until))
    _require_present_crack(part, ", or say with service.clear_until how long the part is known to have lasted")
    return part


def safe_length(part: Part, interval: float, risk: float, tolerance: float | None) -> Answer:
    """Find the largest initial length that lasts an interval.

    This is a search in ln l for the root of a margin of safety. A full solve of a population is dear, so the search
    uses cheap forecasts. A full solve at the root shows by how much the forecast errs there, and the search is repeated
    with that correction until the root settles. For a known crack the forecast is the full solve itself.

    Parameters
    ----------
    part : Part
        Its initial length is the first guess. If it has several cracks, they are all given the trial length.
    interval : float
        The time that the crack must last.
    risk : float
        The probability of failure that is allowed in that time.
    tolerance : float or None
        The relative tolerance on Q, or None for the default.

    Returns
    -------
    Answer
        The length, rounded to the safe side by the precision of the search.
    """
    if part.clear_until:
        key = "service.reading" if part.readings else "service.clear_until"
        raise InputError(f"this question is about a crack that is measured now; remove {key}")
    if any(FLAW in pair for pair in part.scatter.correlations):
        raise InputError("this question is about a crack of known length; remove the [[correlation]] of crack.initial")
    _require_present_crack(part)

    known = KnownCrack(part, ROUGH)
    top = np.log(min(median(known.limit), _largest_whole_flaw(known)))
    bottom = np.log(max(known.shortest.length, SMALLEST_TRIAL * np.exp(top)))
    precision = (tolerance or (AIMED if part.is_population else DEFAULT_AIM)) / 10
    solve_tolerance = tolerance or (TRIAL_TOLERANCE if part.is_population else None)
    crack = Crack(part, known, known.limit)

    @cache
    def solved(log_length: float) -> _Margin:
        return _solved_margin(_with_length(part, log_length), interval, risk, solve_tolerance)

    @cache
    def forecast(log_length: float) -> float:
        if not part.is_population:
            return solved(log_length).value
        return _forecast_margin(replace(crack, part=_with_length(part, log_length)), interval, risk)

    def corrected(log_length: float) -> float:
        return forecast(log_length) + correction

    root = float(np.log(median(part.initial)))
    correction = 0.0
    for search in range(MOST_SEARCHES):
        previous = root
        root = _find_root(corrected, root, SLOPE_STEP if search else BRACKET_STEP, bottom, top, precision)
        if np.isnan(root):
            raise InputError(
                f"no crack down to length {np.exp(bottom):g} lasts {interval:g} at that reliability; "
                "shorten the interval, or allow a larger risk"
            )
        if top - root < AT_THE_LIMIT:
            return Answer(float(np.exp(root)), float(np.exp(top) - np.exp(root)), solved(root).notes)
        last_move = abs(root - previous)
        settled = search > 0 and last_move < SLOPE_STEP
        if settled:
            break
        # The check is just on the unsafe side of the root, where Q is not zero even if the margin jumps.
        checked = min(root + precision, (root + top) / 2)
        correction = solved(checked).value - forecast(checked)

    beside = checked - SLOPE_STEP if checked - SLOPE_STEP > bottom else checked + SLOPE_STEP
    slope = abs(forecast(beside) - forecast(checked)) / SLOPE_STEP
    # Below a threshold the margin is level, and it then jumps. No error of a solve moves such a root.
    solve_error = solved(checked).error / slope if slope else 0.0
    correction_error = RESIDUAL_FRACTION * last_move if settled else last_move
    length = float(np.exp(root - precision))
    return Answer(length, length * (solve_error + correction_error + 2 * precision), solved(checked).notes)


def _find_root(
    margin: Callable[[float], float], start: float, step: float, bottom: float, top: float, precision: float
) -> float:
    """Bracket the root of a margin that falls with ln l, and then refine it.

    Parameters
    ----------
    margin : callable
        The margin as a function of ln l.
    start, step : float
        The first guess, and the first step away from it. Later steps double.
    bottom, top : float
        The range of the search. `top` itself is never tried, as such a part has already failed.
    precision : float
        The absolute tolerance on the root.

    Returns
    -------
    float
        The root. It is within `AT_THE_LIMIT` of `top` if every length is safe, and NaN if none is.
    """
    low = high = start
    while margin(high) > 0:
        if top - high < AT_THE_LIMIT:
            return high
        low, high = high, min(high + step, (high + top) / 2)
        step = min(2 * step, BRACKET_STEP)
    while margin(low) <= 0:
        if low <= bottom:
            return np.nan
        low, high = max(low - step, bottom), low
        step *= 2
    return scalar_root(margin, low, high, precision)


def _largest_whole_flaw(crack: KnownCrack) -> float:
    """Return the largest new flaw, of the part's aspect ratio, that does not fail at once."""
    function = crack.function
    low, high = np.log(floats([[crack.start], [function.geometry.longest.length]]))

    def fails_at_once(log_lengths: Array) -> Array:
        a, c = function.flaw(np.exp(log_lengths))
        return np.asarray(function.margin(a, c) <= 0)

    last_whole, _ = first_where(fails_at_once, low, high, AT_THE_LIMIT / 100)
    return float(np.exp(last_whole[0]))


def _with_length(part: Part, log_length: float) -> Part:
    """Return the part with all its cracks at one known length."""
    length = float(np.exp(log_length))
    return replace(part.starting_from(length), others=(length,) * len(part.others))


def _score_margin(failed: Array, risk: float) -> float:
    """Return the normal score of the risk less that of a probability of failure, which is kept away from 0 and 1."""
    failed = np.clip(failed, FLOOR * risk, 1 - FLOOR * (1 - risk))
    return float(ndtri(risk) - ndtri(failed))


def _forecast_margin(crack: Crack, interval: float, risk: float) -> float:
    """Return the margin of a population from its coarsest solution, with no control of the error."""
    curve = Population(crack, interval).forecast(crack.part, floats([interval]), resolutions=(2,))
    return _score_margin(curve.probabilities.failed[-1], risk)


def _solved_margin(part: Part, interval: float, risk: float, tolerance: float | None) -> _Margin:
    """Return the margin from a full solve. It is in normal scores of Q, or is ln(life / interval)."""
    if part.fracture.overloaded or part.is_population:
        # Q changes gently with the length, and the life past the interval is not needed.
        assessment = assess(part, Request(at=(interval,), until=interval, tolerance=tolerance, whole_curve=False))
        at_end = assessment.passage.at(interval)
        error = float(at_end.error / normal_density(ndtri(risk)))
        return _Margin(_score_margin(at_end.failed, risk), error, assessment.notes)

    # The Q of a known crack is all but a step, so its life is the better guide.
    assessment = assess(part, Request(at=(interval,), tolerance=tolerance))
    lives = assessment.passage.times_at(floats([risk]))
    if np.isnan(lives[0]):  # Q never reaches the risk, so the crack is safe.
        return _Margin(1.0, 0.0, assessment.notes)
    error = float(assessment.passage.time_errors(lives)[0]) / interval
    return _Margin(float(np.log(max(lives[0] / interval, SHORTEST_LIFE))), error, assessment.notes)


def _require_present_crack(part: Part, other_remedy: str = "") -> None:
    """Refuse initiation and inspections: the crack has already started, and the question is when to look next."""
    for name, stage in (("initiation", part.initiation), ("inspection", part.inspection)):
        if stage is not None:
            raise InputError(
                "this question is about a crack that exists now and is not yet inspected; "
                f"remove [{name}], as --set {name}=none does{other_remedy}"
            )
