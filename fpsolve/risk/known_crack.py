"""The time to failure of a known crack, from one Fokker-Planck solve."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from fpsolve.core.distributions import Quantiles, Shifted, is_random, median
from fpsolve.core.errors import ToleranceError
from fpsolve.core.passage.base import AIMED, ALARM, PassageTime
from fpsolve.core.passage.curve import tabulate
from fpsolve.core.passage.sensitivities import SHIFT, Sensitivities, log_slope
from fpsolve.core.quadrature import Array, floats
from fpsolve.growth.crack import Crack
from fpsolve.growth.mean_path import MeanPath
from fpsolve.pde.equation import Dynamics
from fpsolve.pde.history import DensityHistory, passage_time
from fpsolve.pde.settings import DEFAULT_AIM, Settings
from fpsolve.pde.solver import solve
from fpsolve.risk import horizon
from fpsolve.risk.assessment import Assessment, OneSolve
from fpsolve.risk.request import Request

CONTROLLED_FROM = 0.01
"""The error is controlled from this fraction of the horizon on, or from the first time asked for if that is sooner."""

KEPT_POINTS = 513
"""The mean crack and the closed form are kept at this many points, which is ample for the cubics that read them."""

ROUNDING_PROBABILITY = 1e-7
"""Rounding is checked at this probability of failure, the usual level of an airworthiness decision."""


def assess_known_crack(crack: Crack, request: Request) -> Assessment:
    """Solve for a known crack. A tolerance that the user set is met, or `ToleranceError` is raised."""
    part, start = crack.part, crack.known.start
    # With no noise, the two kinds of coefficients give the same equation.
    mean_path = MeanPath(crack.noise, start) if part.mean_path and crack.noise.epsilon.any() else None
    until = horizon.of_known_crack(crack, request, mean_path.last_time if mean_path else np.inf)
    since = min([CONTROLLED_FROM * until, *(time for time in request.at if time > 0)])
    limit = None if crack.known.unlimited and not part.mean_path else crack.limit
    settings = Settings(
        rtol=request.tolerance,
        default_aim=AIMED if crack.noise.averaged else DEFAULT_AIM,
        limit=_limit_for_solver(limit),
        absorbing=part.absorbing,
        since=since,
        floor=request.floor,
        **request.overrides,
    )
    history = DensityHistory(solve(_dynamics(crack, mean_path), part.initial, until, settings))
    passage = passage_time(history, limit)
    if passage.tolerance < DEFAULT_AIM and history.diagnostics["spreads"] and not request.overrides:
        _check_rounding(passage, since)

    lengths = OneSolve(history, _mean_crack(crack))
    fails_only_by_crossing = settings.limit and not (part.absorbing or part.fracture.overloaded or part.initiation)
    if mean_path and fails_only_by_crossing:
        lengths = replace(lengths, gaussian=_gaussian(mean_path, until))
    if not is_random(crack.limit):
        return Assessment(passage, lengths, history.diagnostics)

    curve = tabulate(passage)
    (key,) = part.random_inputs
    sensitivities = cache(partial(_limit_sensitivity, history, key, crack.limit, curve))
    return Assessment(curve, lengths, history.diagnostics, sensitivities=sensitivities)


def _limit_for_solver(limit: Quantiles | None) -> float | None:
    """Return the `limit` of `Settings`: infinity if there is none, and None if it is random and so may be anywhere."""
    if limit is None:
        return np.inf
    return None if is_random(limit) else median(limit)


def _dynamics(crack: Crack, mean_path: MeanPath | None) -> Dynamics:
    """Return the crack's equation, with the error of its path and with the rate of fracture by overloads."""
    dynamics = mean_path.dynamics() if mean_path else crack.noise.dynamics(crack.known.start)
    coordinate = dynamics.coordinate

    def fracture_rate(z: Array, t: Array) -> Array:
        return crack.known.hazard(coordinate.x(z))

    dynamics = replace(dynamics, blur=dynamics.blur + crack.path_error + crack.grouping_error)
    return replace(dynamics, rate=fracture_rate) if crack.part.fracture.overloaded else dynamics


def _mean_crack(crack: Crack) -> Array:
    """Return the (2, point) array of time and ln l for the crack that grows at the mean rate."""
    path, start = crack.path, crack.known.start
    log_lengths = np.linspace(np.log(start), np.log(path.x(path.trusted)), KEPT_POINTS)
    times = path.z(np.exp(log_lengths)) - path.z(start)
    return floats([times, log_lengths])


def _gaussian(mean_path: MeanPath, until: float) -> Array:
    """Return the (3, point) array of time, and of the mean and the variance of the closed-form density."""
    times = np.linspace(0, until, KEPT_POINTS)
    growth, width = mean_path.growth_and_width(times)
    return floats([times, mean_path.start + growth, width**2])


def _check_rounding(passage: PassageTime, since: float) -> None:
    """Refuse a tolerance that rounding defeats. The solver's error control sees only the grid and the steps."""
    time = np.nan_to_num(passage.times_at(floats([ROUNDING_PROBABILITY])), nan=passage.until)
    in_tail = passage.at(np.maximum(time, since))
    relative_error = float(in_tail.error[0] / max(in_tail.failed[0], ROUNDING_PROBABILITY))
    if relative_error > ALARM[0] * passage.tolerance:
        raise ToleranceError(
            f"the tolerance cannot be met: because of rounding, this case can be solved only to {relative_error:.0e}; "
            "loosen model.tolerance to that, or remove it"
        )


def _limit_sensitivity(history: DensityHistory, key: str, limit: Quantiles, passage: PassageTime) -> Sensitivities:
    """Return the sensitivity of Q to a random limit, by reading the same history against a shifted one."""
    times = passage.landmarks()
    before = passage_time(history, limit).at(times).failed
    after = passage_time(history, Shifted(limit, SHIFT)).at(times).failed
    return Sensitivities.of(before, {key: log_slope(before, after)})
