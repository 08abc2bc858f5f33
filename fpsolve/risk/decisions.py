"""The two questions of Bolotin's paper: how long until the next inspection, and how large a crack is safe."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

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
from fpsolve.population.solver import Population
from fpsolve.risk import known_crack
from fpsolve.risk.assess import assess
from fpsolve.risk.request import Request

STRIDE = np.log(2)
"""The search for a bracket halves or doubles the length."""
SMALLEST = 1e-9
"""No crack is tried that is smaller than this share of the limit."""
AT_THE_LIMIT = 1e-4
"""A crack that is still safe within this share of the limit is the answer."""
_OR_CLEAR = ", or say with service.clear_until how long the part is known to have lasted"
SHORTEST_LIFE = 1e-3
"""Lives under this share of the interval are all equally unsafe to the search."""
CORRECTIONS, CARRIED = 5, 0.2
"""The most searches; and the share of the last one's move that counts as error, as its correction was made before."""

CHECKED = 0.03
"""The default tolerance of a population's Q at a trial length. Q rises as a high power of the length, so this holds the
length to well within 1%. The error that is stated comes from the one that was reached."""

SLOPE_STEP = 0.01
"""In ln l: wide enough that the errors of two runs do not spoil the slope between them."""


@dataclass(frozen=True)
class Answer:
    value: float
    error: float
    """An estimate of its absolute numerical error."""
    notes: tuple[str, ...]
    by_cycles: float | None = None
    """The same without the diffusion limit, where that is known."""


def safe_interval(part: Part, risk: float, tolerance: float | None) -> Answer:
    """How long it is from `clear_until` until Q reaches the risk, or infinity if the crack never fails."""
    found = assess(
        _with_history_alone(part) if part.clear_until else _found_now(part, _OR_CLEAR),
        Request(reliability=(1 - risk,), tolerance=tolerance),
    )
    life = float(lives_at(found.passage, risk))
    if np.isnan(life) and (
        found.deterministic_life is not None or (found.passage.highest > FLOOR and part.scatter.inputs)
    ):
        raise InputError(
            f"the reliability is still above {1 - risk:.15g} at time {found.passage.until:g}; ask for a higher one"
        )
    if np.isnan(life):
        return Answer(np.inf, np.nan, found.notes)
    error = float(found.passage.time_errors(floats([life]))[0])
    by_cycles = float(found.by_cycles.ppf(risk)) if found.by_cycles else None
    return Answer(life - part.clear_until, error, found.notes, by_cycles)


def safe_length(part: Part, interval: float, risk: float, tolerance: float | None) -> Answer:
    """The largest initial length, given to every crack of the part, that lasts the interval."""
    if part.clear_until:
        raise InputError("this question is about a crack that is measured now; remove service.clear_until")
    if any(FLAW in pair for pair in part.scatter.correlations):
        raise InputError("this question is about a crack of known length; remove the [[correlation]] of crack.initial")
    part = _found_now(part)
    known = KnownCrack(part, ROUGH)
    top = np.log(min(median(known.limit), _largest_flaw(known)))
    bottom = np.log(max(known.shortest.length, SMALLEST * np.exp(top)))
    precision = (tolerance or (AIMED if part.is_population else known_crack.SMOOTH_TOLERANCE)) / 10
    crack = Crack(part, known, known.limit)
    checked_to = tolerance or (CHECKED if part.is_population else None)

    @cache
    def solved(log_length: float) -> Answer:
        return _margin(_with_length(part, log_length), interval, risk, checked_to)

    @cache
    def forecast(log_length: float) -> float:
        if not part.is_population:
            return solved(log_length).value
        return _forecast_margin(replace(crack, part=_with_length(part, log_length)), interval, risk)

    def corrected(log_length: float) -> float:
        """The search is by forecasts, each corrected by how far the last was from a full solve."""
        return forecast(log_length) + correction

    found, correction, stride = float(np.log(median(part.initial))), 0.0, STRIDE
    for _ in range(CORRECTIONS):
        before = found
        found = _search(corrected, found, stride, bottom, top, precision)
        if np.isnan(found):
            raise InputError(
                f"no crack down to length {np.exp(bottom):g} lasts {interval:g} at that reliability; "
                "shorten the interval"
            )
        if top - found < AT_THE_LIMIT:
            return Answer(float(np.exp(found)), float(np.exp(top) - np.exp(found)), solved(found).notes)
        if settled := stride < STRIDE and abs(found - before) < SLOPE_STEP:
            break
        checked, stride = min(found + precision, (found + top) / 2), SLOPE_STEP
        correction = solved(checked).value - forecast(checked)
    beside = checked - SLOPE_STEP if checked - SLOPE_STEP > bottom else checked + SLOPE_STEP
    slope = abs(forecast(beside) - forecast(checked)) / SLOPE_STEP
    # Below a threshold the margin is level, and it then jumps. No error of a run moves such a root.
    moved = solved(checked).error / slope if slope else 0.0
    length, carried = float(np.exp(found - precision)), (CARRIED if settled else 1.0) * abs(found - before)
    return Answer(length, length * (moved + carried + 2 * precision), solved(checked).notes)


def _search(
    margin: Callable[[float], float], start: float, stride: float, bottom: float, top: float, precision: float
) -> float:
    """Return the ln l at which a falling margin is zero, or one close to `top` if it never is. NaN if none is safe."""
    low = high = start
    while margin(high) > 0:
        if top - high < AT_THE_LIMIT:
            return high
        low, high, stride = high, min(high + stride, (high + top) / 2), min(2 * stride, STRIDE)
    while margin(low) <= 0:
        if low <= bottom:
            return np.nan
        low, high, stride = max(low - stride, bottom), low, 2 * stride
    return scalar_root(margin, low, high, precision)


def _largest_flaw(crack: KnownCrack) -> float:
    """Return the largest flaw of the part's shape that has not failed at once."""
    function = crack.function
    low, high = np.log(floats([[crack.start], [function.geometry.longest.length]]))

    def failed(logs: Array) -> Array:
        return np.asarray(function.margin(*function.flaw(np.exp(logs))) <= 0)

    whole, _ = first_where(failed, low, high, AT_THE_LIMIT / 100)
    return float(np.exp(whole[0]))


def _with_length(part: Part, log_length: float) -> Part:
    length = float(np.exp(log_length))
    return replace(part.starting_from(length), others=(length,) * len(part.others))


def _score(failed: Array, risk: float) -> float:
    """Return by how many normal scores a probability of failure is under the risk."""
    return float(ndtri(risk) - ndtri(np.clip(failed, FLOOR * risk, 1 - FLOOR * (1 - risk))))


def _forecast_margin(crack: Crack, interval: float, risk: float) -> float:
    """Return `_margin` by a population's coarsest solution."""
    curve = Population(crack, interval).forecast(crack.part, floats([interval]), resolutions=(2,))
    return _score(curve.probabilities.failed[-1], risk)


def _margin(trial: Part, interval: float, risk: float, tolerance: float | None) -> Answer:
    """Positive where the crack is safe: a difference of normal scores, or ln(life/interval)."""
    if trial.fracture.overloaded or trial.is_population:
        # Q changes gently with the length, and the rest of the life is not needed.
        found = assess(trial, Request((interval,), (), interval, tolerance, whole_curve=False))
        chances = found.passage.at(interval)
        return Answer(_score(chances.failed, risk), float(chances.error / normal_density(ndtri(risk))), found.notes)
    found = assess(trial, Request((interval,), (), None, tolerance))
    life = found.passage.times_at(floats([risk]))
    if np.isnan(life[0]):
        return Answer(1.0, 0.0, found.notes)
    error = float(found.passage.time_errors(life)[0]) / interval
    return Answer(float(np.log(max(life[0] / interval, SHORTEST_LIFE))), error, found.notes)


def _with_history_alone(part: Part) -> Part:
    """Without the inspections that are still to come, as the question is when the next should be."""
    return replace(part, inspection=part.inspection and part.inspection.up_to(part.clear_until))


def _found_now(part: Part, other_way: str = "") -> Part:
    """A crack that has been found has started, and the question is when to look next."""
    for name, stage in (("initiation", part.initiation), ("inspection", part.inspection)):
        if stage is not None:
            raise InputError(
                f"this question is about a crack that exists now and is not yet inspected; "
                f"remove [{name}], as --set {name}=none does{other_way}"
            )
    return part
