"""The two questions of Bolotin's paper: how long until the next inspection, and how large a crack is safe."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from fpsolve.core.distributions import median, normal_density
from fpsolve.core.errors import InputError
from fpsolve.core.passage import FLOOR, lives_at, probabilities_at, time_errors, times_at
from fpsolve.core.quadrature import floats
from fpsolve.core.roots import scalar_root
from fpsolve.model.crack import limit_of
from fpsolve.model.part import Part
from fpsolve.model.two_directions import TwoDirections
from fpsolve.risk import known_crack, population
from fpsolve.risk.assess import assess
from fpsolve.risk.axes import FLAW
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
        found.deterministic_life is not None or (found.passage.cdf(found.passage.until) > FLOOR and part.scatter.inputs)
    ):
        raise InputError(
            f"the reliability is still above {1 - risk:.15g} at time {found.passage.until:g}; ask for a higher one"
        )
    if np.isnan(life):
        return Answer(np.inf, np.nan, found.notes)
    error = float(time_errors(found.passage, floats([life]))[0])
    by_cycles = float(found.by_cycles.ppf(risk)) if found.by_cycles else None
    return Answer(life - part.clear_until, error, found.notes, by_cycles)


def safe_length(part: Part, interval: float, risk: float, tolerance: float | None) -> Answer:
    """The largest initial length, given to every crack of the part, that lasts the interval."""
    if part.clear_until:
        raise InputError("this question is about a crack that is measured now; remove service.clear_until")
    if any(FLAW in pair for pair in part.scatter.correlations):
        raise InputError("this question is about a crack of known length; remove the [[correlation]] of crack.initial")
    part = _found_now(part)
    trials: dict[float, Answer] = {}

    def margin(log_length: float) -> float:
        if log_length not in trials:
            trials[log_length] = _margin(part, float(np.exp(log_length)), interval, risk, tolerance)
        return trials[log_length].value

    fitting = part.mechanics.path.largest_flaw if isinstance(part.mechanics, TwoDirections) else np.inf
    top = np.log(min(median(limit_of(part)[0]), fitting))
    bottom = np.log(max(part.growth.shortest.length, SMALLEST * np.exp(top)))
    low = high = float(np.log(median(part.initial)))
    while margin(high) > 0:
        if top - high < AT_THE_LIMIT:
            return Answer(float(np.exp(high)), float(np.exp(top) - np.exp(high)), trials[high].notes)
        low, high = high, min(high + STRIDE, (high + top) / 2)
    while margin(low) <= 0:
        if low <= bottom:
            raise InputError(
                f"no crack down to length {np.exp(low):g} lasts {interval:g} at that reliability; shorten the interval"
            )
        low, high = max(low - STRIDE, bottom), low
    # The length is found to a tenth of the tolerance, and rounded down by as much.
    precision = (tolerance or (population if part.is_population else known_crack).SMOOTH_TOLERANCE) / 10
    found = scalar_root(margin, low, high, precision)
    nearest = trials[min(trials, key=lambda tried: abs(tried - found))]
    beside = found - SLOPE_STEP if found - SLOPE_STEP > bottom else min(found + SLOPE_STEP, high)
    slope = abs((margin(beside) - nearest.value) / (beside - found))
    length = float(np.exp(found - precision))
    # Below a threshold the margin is level, and it then jumps. No error of a run moves such a root.
    moved = nearest.error / slope if slope else 0.0
    return Answer(length, length * (moved + 2 * precision), nearest.notes)


def _margin(part: Part, length: float, interval: float, risk: float, tolerance: float | None) -> Answer:
    """Positive where a crack of this length is safe: a difference of normal scores, or ln(life/interval)."""
    trial = replace(part.starting_from(length), others=(length,) * len(part.others))
    if trial.fracture.overloaded or trial.is_population:
        # Q changes gently with the length, and the rest of the life is not needed.
        found = assess(trial, Request((interval,), (), interval, tolerance, whole_curve=False))
        chances = probabilities_at(found.passage, interval)
        score = ndtri(np.clip(chances.failed, FLOOR * risk, 1 - FLOOR * (1 - risk)))
        return Answer(float(ndtri(risk) - score), float(chances.error / normal_density(ndtri(risk))), found.notes)
    found = assess(trial, Request((interval,), (), None, tolerance))
    life = times_at(found.passage, floats([risk]))
    if np.isnan(life[0]):
        return Answer(1.0, 0.0, found.notes)
    error = float(time_errors(found.passage, life)[0]) / interval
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
