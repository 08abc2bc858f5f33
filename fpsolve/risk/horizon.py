"""The horizon: the time up to which a case is solved.

It is `report.until` if that is given. Otherwise it covers the times that are asked for and, if lives are asked for too,
the time by which they are reached. A known crack, a population and an equation each foresee that time in their own way.
"""

import math
from collections.abc import Callable

import numpy as np

from fpsolve.core.distributions import at_score, median
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage.base import PassageTime
from fpsolve.core.quadrature import NEARLY, floats
from fpsolve.growth.crack import Crack
from fpsolve.growth.known import FAR
from fpsolve.growth.trajectory import lives_of
from fpsolve.model.part import FLAW, Part
from fpsolve.model.process import Process
from fpsolve.pde.equation import evaluate
from fpsolve.risk.request import Request

CERTAIN_SCORE = 6.8
"""A known crack has failed, but for 5e-12, once its mean is this many standard deviations past the limit."""

SPARE = 1.02
"""A horizon is this factor later than the last thing that happens, so that the curve shows both sides of it."""

MOST_PAST_CERTAIN = 3.0
"""A known crack is solved to at most this multiple of the time when failure is certain, as nothing changes later."""

PATH_POINTS = 33
"""A coefficient is sampled at this many places to judge its typical size."""

ARRESTED_CYCLES = 1e9
"""A population in which no crack grows is followed for this many cycles, unless a time is asked for."""

SLOW_SCORE = 3.2
"""A population is followed for the life of a part whose flaw, C and limit are each favourable by this normal score."""

MOST_LIVES = 4.0
"""But its first horizon is at most this many median lives, since a small flaw may all but never fail."""

AFTER_CLEAR = 1.5
"""A part that is known to have lasted is followed to at least this multiple of that time."""

INITIATED_HAZARD = 3.0
"""By this cumulative hazard of initiation, 95% of the cracks have started."""

UNUSUAL_SCORES = np.arange(0.5, 6, 0.5)
"""If the median crack never fails, one that does is sought at these normal scores of each input."""

LIFE_TOLERANCE = 1e-4
"""The integrator's tolerance for a life that only sets a horizon."""

TRIALS, TRIAL_FACTOR = 12, 2.5
"""An equation is solved roughly to at most so many horizons, each this factor later. They span over four decades."""

TRIAL_TOLERANCE, TRIAL_FLOOR = 1e-2, 1e-4
"""The relative tolerance of those solves, and the probability of failure below which it does not apply."""

TRIAL_MARGIN = 1.2
"""A life from such a solve is lengthened by this factor, to be sure of covering the true one."""

LEAST_RELIABILITY = 1e-3
"""If no time is asked for, an equation is followed at least down to this reliability."""

LEVELLED_OFF = 0.02
"""Q has levelled off if it rises from one trial to the next by less than this fraction of min(Q, 1 − Q)."""


def of_known_crack(crack: Crack, request: Request, last_time: float) -> float:
    """Return the horizon of a known crack, whose equation does not exist past `last_time`."""
    at_start, at_limit = crack.path.z([median(crack.part.initial), float(at_score(crack.limit, FAR))])
    life = at_limit - at_start
    diffusion = crack.noise.diffusion(np.linspace(at_start, at_limit, PATH_POINTS)).mean()
    # Failure is certain at the root of t − life = CERTAIN_SCORE √(diffusion t), which is a quadratic in √t.
    half_slope = CERTAIN_SCORE / 2 * np.sqrt(diffusion)
    certain = max((half_slope + np.sqrt(half_slope**2 + life)) ** 2, SPARE * life)
    if last_time < min(request.until or request.last_time, certain):
        raise InputError(
            f"the mean path runs away soon after time {last_time:g}, so `mean-path` coefficients do not exist "
            'later; ask for earlier times, or use model.coefficients = "length-dependent"'
        )
    wanted = request.until or max(certain, request.last_time)
    return float(min(wanted, MOST_PAST_CERTAIN * certain, last_time))


def of_population(crack: Crack, request: Request) -> float:
    """Return a population's first horizon. `risk.population` doubles it if it falls short of a life that is wanted."""
    part = crack.part
    if request.until:
        if request.until <= part.clear_until:
            raise InputError(f"report.until = {request.until:g} is not after {part.known_until}; raise it")
        return request.until

    last_inspection = part.inspection.last_time if part.inspection else 0.0
    past_inspections = SPARE * max(last_inspection, part.clear_until)
    # In these cases the life of the median crack says little about when parts fail.
    if request.last_time and (part.inspection or part.fracture.overloaded or crack.arrest):
        return max(request.last_time, past_inspections)
    if part.readings:
        if request.last_time > part.clear_until and not request.reliability:
            return max(request.last_time, past_inspections)
        # The crack is no longer the median one, so what counts is the life from its last reading.
        life_left = float(lives_of(part.in_phase(-1), {}, floats([part.readings[-1].length]), LIFE_TOLERANCE)[0])
        if 0 < life_left < np.inf:
            return max(request.last_time, past_inspections, part.clear_until + life_left)
    if crack.arrest:
        return max(part.clear_until + _horizon_if_arrested(part), past_inspections)

    width = math.sqrt(crack.trajectory.steps.noise.max() * crack.life)
    growth_time = min(SPARE * _slow_life(crack) + CERTAIN_SCORE * width, MOST_LIVES * crack.life)
    initiation_time = float(part.initiation.time_at(INITIATED_HAZARD)) if part.initiation else 0.0
    nearly_all_failed = growth_time + initiation_time
    return float(max(request.last_time, past_inspections, nearly_all_failed, AFTER_CLEAR * part.clear_until))


def _slow_life(crack: Crack) -> float:
    """Return the life with a small flaw, a low C and a high limit, or infinity if other inputs are random too."""
    part = crack.part
    if part.scatter.inputs:
        return np.inf
    small_flaw = float(at_score(part.initial, -SLOW_SCORE))
    flaw = max(small_flaw, crack.known.shortest.length, crack.known.start * NEARLY)
    scores = {"material.C": -SLOW_SCORE, part.resistance: SLOW_SCORE}
    values = {key: variable.at(scores[key]) for key, variable in part.random_inputs.items() if key in scores}
    return float(lives_of(part, values, floats([flaw]), LIFE_TOLERANCE)[0])


def _horizon_if_arrested(part: Part) -> float:
    """Return twice the life of the likeliest crack that fails, moving one input at a time from its median."""
    inputs = part.random_inputs
    if inputs:
        # The scores are shaped (trial, input), with the likeliest trials first.
        signed_scores = np.outer(UNUSUAL_SCORES, [1, -1]).reshape(-1, 1)
        scores = np.kron(signed_scores, np.eye(len(inputs)))
        values = {key: inputs[key].at(column) for key, column in zip(inputs, scores.T, strict=True)}
        sizes = values.pop(FLAW, np.full(len(scores), median(part.initial)))
        lives = lives_of(part, values, sizes, LIFE_TOLERANCE)
        finite_lives = lives[(lives > 0) & (lives < np.inf)]
        if len(finite_lives):
            return 2 * float(finite_lives[0])
    return ARRESTED_CYCLES / part.mechanics.cycle_rate


def of_equation(process: Process, request: Request, trial: Callable[[float], PassageTime]) -> float:
    """Find the horizon of a general equation, by solving it roughly to later and later times.

    Parameters
    ----------
    process : Process
        The equation, with its start and its failure criteria.
    request : Request
        What is asked.
    trial : callable
        It solves the equation roughly up to a time.

    Returns
    -------
    float
        A time a little past the last life that is wanted. If Q never gets that far, the time at which it levelled off.
    """
    if request.until or (request.last_time and not request.reliability):
        return request.until or request.last_time
    if not process.fails:
        raise InputError("with no limit there is no failure to run until; set report.until")
    wanted = 1 - min([*request.reliability, 1.0 if request.at else LEAST_RELIABILITY])
    # A trial must pass the wanted Q by more than its own error could.
    surely_past = wanted + (TRIAL_MARGIN - 1) / 2 * min(wanted, 1 - wanted)
    first = max(request.last_time, time_scale(process))
    horizons = np.unique(np.minimum(first * TRIAL_FACTOR ** np.arange(TRIALS), process.last_time))

    failed = 0.0
    level_since = None
    for until in horizons.tolist():
        try:
            passage = trial(until)
        except ToleranceError:
            if level_since is None:
                raise
            break
        previous, failed = failed, float(passage.at(until).failed)
        if failed > surely_past:
            reached = float(passage.times_at(floats([(wanted + failed) / 2]))[0])
            return float(max(request.last_time, min(until, TRIAL_MARGIN * reached)))
        is_level = failed > TRIAL_FLOOR and failed - previous < LEVELLED_OFF * min(failed, 1 - failed)
        level_since = (level_since or until) if is_level else None

    if failed < TRIAL_FLOOR and until < process.last_time:
        raise InputError(
            f"failure is still unlikely at time {until:g}, with a probability under {TRIAL_FLOOR:g}; "
            "set report.until to say how far to go"
        )
    return float(level_since or until)


def time_scale(process: Process) -> float:
    """Return how soon the drift, the diffusion or the rate would bring failure, if they stayed as they start."""
    start = median(process.initial)
    distance = min((abs(level - start) for level in process.levels), default=np.inf) or np.inf
    # The coefficients may be zero at first, so the earliest of several times at which one is not is used.
    times = np.linspace(0, min(process.last_time, 1.0), PATH_POINTS)
    positions = np.full(PATH_POINTS, start)
    equation = process.equation
    with np.errstate(all="ignore"):
        terms = [
            evaluate(term or 0.0, positions, times) for term in (equation.drift, equation.diffusion, equation.rate)
        ]
    drift, diffusion, rate = (np.abs(np.nan_to_num(term, posinf=0.0, neginf=0.0)) for term in terms)
    inverse_times = np.max([drift / distance, diffusion / distance**2, rate], axis=0)
    first_nonzero = inverse_times[np.argmax(inverse_times > 0)]
    return float(1 / first_nonzero) if first_nonzero else 1.0
