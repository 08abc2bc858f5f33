"""A known crack, which one solve describes."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from fpsolve.core.distributions import Quantiles, Shifted, is_random, median
from fpsolve.core.errors import ToleranceError
from fpsolve.core.passage.base import ALARM, PassageTime
from fpsolve.core.passage.curve import tabulate
from fpsolve.core.passage.sensitivities import SHIFT, Sensitivities, log_slope
from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.crack import Crack
from fpsolve.pde.control import TooTight
from fpsolve.pde.equation import Dynamics
from fpsolve.pde.history import DensityHistory, passage_time
from fpsolve.pde.settings import Settings
from fpsolve.pde.solver import solve
from fpsolve.risk import horizon
from fpsolve.risk.assessment import Assessment, OneSolve
from fpsolve.risk.request import Request

SMOOTH_TOLERANCE, ROUGH_TOLERANCE = 1e-6, 1e-4
"""The defaults: where the noise terms are exact, and where they are averaged over stretches of the life."""
FIRST_BINDING = 0.01
"""The tolerance binds from this share of the horizon on, or from the first time that is asked for."""
KEPT_POINTS = 513
"""Of the mean crack's curve and of the closed form, which are read through cubic splines."""
RARE = 1e-7
"""The probability at which rounding is checked: the usual level of an airworthiness decision."""


def assess_known_crack(crack: Crack, request: Request) -> Assessment:
    """A tolerance that was asked for is met. The default gives way to one that can be, with a note."""
    tolerance = request.tolerance
    while True:
        try:
            found = _assess(crack, replace(request, tolerance=tolerance))
        except TooTight as refusal:
            if request.tolerance or request.overrides or not refusal.within_reach > (tolerance or 0.0):
                raise
            tolerance = refusal.within_reach
        else:
            note = f"the default tolerance was not reached, so this case is solved to {tolerance}"
            return found if tolerance == request.tolerance else replace(found, notes=(note,))


def _assess(crack: Crack, request: Request) -> Assessment:
    part, start = crack.part, median(crack.part.initial)
    mean_path = part.mean_path and crack.noise.epsilon.any()  # With no noise the two models are one.
    dynamics, last = crack.noise.mean_path(start) if mean_path else (crack.noise.dynamics(start), np.inf)
    dynamics = replace(dynamics, blur=dynamics.blur + crack.path_error)
    until = horizon.of_known_crack(crack, request, last)
    limit = None if crack.known.unlimited and not part.mean_path else crack.limit
    settings = Settings(
        rtol=request.tolerance or (ROUGH_TOLERANCE if crack.noise.averaged else SMOOTH_TOLERANCE),
        limit=np.inf if limit is None else None if is_random(limit) else median(limit),
        absorbing=part.absorbing,
        since=(since := min([FIRST_BINDING * until, *(time for time in request.at if time > 0)])),
        **request.overrides,
    )
    history = DensityHistory(solve(_with_fracture(dynamics, crack), part.initial, until, settings))
    passage = passage_time(history, limit)
    if passage.tolerance < SMOOTH_TOLERANCE and history.diagnostics["spreads"] and not request.overrides:
        _check_rounding(passage, since)
    logs = np.linspace(np.log(start), np.log(crack.path.x(crack.path.trusted)), KEPT_POINTS)
    lengths = OneSolve(history, floats([crack.path.z(np.exp(logs)) - crack.path.z(start), logs]))
    if mean_path and settings.limit and not (part.absorbing or part.fracture.overloaded or part.initiation):
        times = np.linspace(0, until, KEPT_POINTS)
        gain, spread = crack.noise.mean_path_spread(start, times)
        lengths = replace(lengths, gaussian=floats([times, start + gain, spread**2]))
    if not is_random(crack.limit):
        return Assessment(passage, lengths, history.diagnostics)
    curve, (key,) = tabulate(passage), part.random_inputs
    scores = cache(partial(_limit_sensitivity, history, key, crack.limit, curve))
    return Assessment(curve, lengths, history.diagnostics, sensitivities=scores)


def _with_fracture(dynamics: Dynamics, crack: Crack) -> Dynamics:
    def rate(z: Array, t: Array) -> Array:
        return crack.known.hazard(dynamics.coordinate.x(z))

    return replace(dynamics, rate=rate) if crack.part.fracture.overloaded else dynamics


def _check_rounding(passage: PassageTime, since: float) -> None:
    """The error control sees the grid and the steps, but a tight tolerance can also founder on rounding."""
    time = np.nan_to_num(passage.times_at(floats([RARE])), nan=passage.until)
    rare = passage.at(np.maximum(time, since))
    if (doubt := float(rare.error[0] / max(rare.failed[0], RARE))) > ALARM[0] * passage.tolerance:
        raise ToleranceError(f"the tolerance cannot be met: this case can be solved only to {doubt:.0e}; loosen it")


def _limit_sensitivity(history: DensityHistory, key: str, limit: Quantiles, passage: PassageTime) -> Sensitivities:
    times = passage.landmarks()
    limits: list[Quantiles] = [limit, Shifted(limit, SHIFT)]
    before, after = (passage_time(history, own).at(times).failed for own in limits)
    return Sensitivities.of(before, {key: log_slope(before, after)})
