"""The horizon: the time up to which a case is solved.

It is `report.until` if that is given. Otherwise it covers the times that are asked for and, if lives are asked for too,
the time by which they are reached. Each engine has its own way to foresee that time, and they are all here.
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
"""Every horizon leaves this much room after the last thing that happens, so that it shows on both sides."""
MOST_CERTAIN = 3.0
"""Later than this multiple of that time there is nothing to learn about a known crack, and no solve goes."""
PATH_POINTS = 33
"""Places on the way to the limit over which the noise is averaged."""

NEVER_CYCLES = 1e9
"""How long a population that does not grow is followed, unless a time is asked for."""
SLOW_SCORE = 3.2
"""A population is followed for the life of a part whose flaw, C and limit are each this favourable."""
MOST_LIVES = 4.0
"""But for no more than this many median lives."""
AFTER_CLEAR = 1.5
"""A part that is known to have lasted is followed to at least this multiple of that time."""
STARTED = 3.0
"""An exposure by which 95% of the cracks have initiated."""
UNUSUAL_SCORES = np.arange(0.5, 6, 0.5)
"""The normal scores at which a crack that fails is sought, if the median one does not."""

LIFE_TOLERANCE = 1e-4
"""Of the integrator, for a life that only sets a horizon."""

SEARCHES, LENGTHENING = 12, 2.5
"""An equation is solved roughly to so many horizons, each this many times the last: over four decades in all."""
ROUGH_TOLERANCE, ROUGH_FLOOR = 1e-2, 1e-4
"""Of those solves. A Q under the floor says nothing yet."""
NEARLY_ALL = 1e-3
"""With nothing asked, an equation is followed down to this reliability."""
OVERSHOOT = 1.2
"""A life from a rough solve is lengthened by this factor, to be sure of covering the true one."""


def of_known_crack(crack: Crack, request: Request, last: float) -> float:
    """`last` is the time past which the equation does not exist."""
    origin, level = crack.path.z([median(crack.part.initial), float(at_score(crack.limit, FAR))])
    life = level - origin
    # The root of t − life = CERTAIN_SCORE √(ε t).
    half = CERTAIN_SCORE / 2 * np.sqrt(crack.noise.diffusion(np.linspace(origin, level, PATH_POINTS)).mean())
    certain = max((half + np.sqrt(half**2 + life)) ** 2, SPARE * life)
    if last < min(request.until or request.last_time, certain):
        raise InputError(
            f"the mean path runs away soon after time {last:g}, so `mean-path` coefficients do not exist "
            'later; ask for earlier times, or use model.coefficients = "length-dependent"'
        )
    return float(min(request.until or max(certain, request.last_time), MOST_CERTAIN * certain, last))


def of_population(crack: Crack, request: Request) -> float:
    """A first horizon, which is doubled if it falls short of a life that was asked for."""
    part, asked = crack.part, request.last_time
    if part.clear_until >= (request.until or np.inf):
        raise InputError(f"report.until = {request.until:g} is not after service.clear_until; raise it")
    inspected = SPARE * max(part.inspection.last_time if part.inspection else 0.0, part.clear_until)
    if request.until or (asked and (part.inspection or part.fracture.overloaded or crack.arrest)):
        return request.until or max(asked, inspected)
    if crack.arrest:
        return max(part.clear_until + _of_those_that_grow(part), inspected)
    slowest = np.inf
    if not part.scatter.inputs:
        flaw = max(float(at_score(part.initial, -SLOW_SCORE)), crack.known.shortest.length, crack.known.start * NEARLY)
        scores = {key: SLOW_SCORE if key == part.resistance else -SLOW_SCORE for key in ("material.C", part.resistance)}
        values = {key: own.at(scores[key]) for key, own in part.random_inputs.items() if key in scores}
        slowest = float(lives_of(part, values, floats([flaw]), LIFE_TOLERANCE)[0])
    spread = math.sqrt(crack.trajectory.steps.noise.max() * crack.life)
    waiting = float(part.initiation.time_at(STARTED)) if part.initiation else 0.0
    enough = min(SPARE * slowest + CERTAIN_SCORE * spread, MOST_LIVES * crack.life) + waiting
    return float(max(asked, inspected, enough, AFTER_CLEAR * part.clear_until))


def _of_those_that_grow(part: Part) -> float:
    """The median crack never fails. Return two lives of the likeliest one that does, moving one input at a time."""
    inputs = part.random_inputs
    moves = np.multiply.outer(np.outer(UNUSUAL_SCORES, [1, -1]).ravel(), np.eye(len(inputs)))
    scores = dict(zip(inputs, moves.reshape(len(moves) * len(inputs), len(inputs)).T, strict=True))
    values = {key: inputs[key].at(scores[key]) for key in inputs}
    sizes = values.pop(FLAW, np.full(len(moves) * len(inputs), median(part.initial)))
    lives = lives_of(part, values, sizes, LIFE_TOLERANCE) if inputs else np.empty(0)
    failing = lives[(lives > 0) & (lives < np.inf)]
    return 2 * float(failing[0]) if len(failing) else NEVER_CYCLES / part.mechanics.cycle_rate


def of_equation(process: Process, request: Request, rough: Callable[[float], PassageTime]) -> float:
    """`rough(until)` solves it roughly. If Q never reaches what is wanted, the horizon is where it stopped rising."""
    if request.until or (request.last_time and not request.reliability):
        return request.until or request.last_time
    if not process.fails:
        raise InputError("with no limit there is no failure to run until; set report.until")
    wanted = 1 - min([*request.reliability, 1.0 if request.at else NEARLY_ALL])
    first, failed, level_from = max(request.last_time, _own_time(process)), 0.0, None
    for until in np.unique(np.minimum(first * LENGTHENING ** np.arange(SEARCHES), process.last_time)).tolist():
        try:
            passage = rough(until)
        except ToleranceError:
            if level_from is None:
                raise
            break
        previous, failed = failed, float(passage.at(until).failed)
        if failed > wanted + (OVERSHOOT - 1) / 2 * min(wanted, 1 - wanted):
            reached = float(passage.times_at(floats([(wanted + failed) / 2]))[0])
            return float(max(request.last_time, min(until, OVERSHOOT * reached)))
        level = failed > ROUGH_FLOOR and failed - previous < (SPARE - 1) * min(failed, 1 - failed)
        level_from = (level_from or until) if level else None
    if failed < ROUGH_FLOOR and until < process.last_time:
        raise InputError(f"failure is still unlikely at time {until:g}; set report.until to say how far to go")
    return float(level_from or until)


def _own_time(process: Process) -> float:
    """How soon drift, diffusion or the rate would end the first path, if they stayed as they start."""
    start = floats([median(process.initial)])
    distance = min((abs(level - start[0]) for level in process.levels), default=np.inf) or np.inf
    times = np.linspace(0, min(process.last_time, 1.0), PATH_POINTS)  # It may be idle at first.
    with np.errstate(all="ignore"):
        drift, diffusion, rate = (
            np.abs(np.nan_to_num(evaluate(own or 0.0, start + 0 * times, times), posinf=0.0, neginf=0.0))
            for own in (process.equation.drift, process.equation.diffusion, process.equation.rate)
        )
    paces = np.max([drift / distance, diffusion / distance**2, rate], axis=0)
    fastest = paces[np.argmax(paces > 0)]
    return float(1 / fastest) if fastest else 1.0
