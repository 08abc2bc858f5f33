"""A known crack, which one solve describes."""

from dataclasses import replace
from typing import Any

import numpy as np

from fpsolve.core.curve import tabulate
from fpsolve.core.distributions import Limit, at_score, is_random, median
from fpsolve.core.errors import InputError, ToleranceError
from fpsolve.core.passage import Passage, probabilities_at, times_at
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.fracture import FAR, breaks_first, fracture_rates
from fpsolve.model.noise import NoiseTerms
from fpsolve.model.part import Part, Request
from fpsolve.pde.equation import Dynamics, PointwiseRemoval
from fpsolve.pde.history import DensityHistory
from fpsolve.pde.solver import Settings, solve
from fpsolve.risk.assessment import Assessment


def assess_known_crack(part: Part, limit: Limit, model: NoiseTerms, request: Request) -> Assessment:
    start, path = median(part.initial), model.damage.path
    mean_path = part.mean_path and model.terms[3].any()  # With no noise the two models are one.
    dynamics, last = model.mean_path(start) if mean_path else (model.dynamics(start), np.inf)
    origin, level = path.z([start, float(at_score(limit, FAR))])
    until = _horizon(model, origin, level, last, request)
    unlimited = breaks_first(part, limit) and not part.mean_path
    fixed_limit = np.inf if unlimited else limit if isinstance(limit, float) else None
    overrides: dict[str, Any] = request.overrides
    since = min([until / 100, *(t for t in request.at if t > 0)])
    settings = Settings(
        request.tolerance or (1e-4 if model.averaged else 1e-6),
        fixed_limit,
        part.absorbing,
        since=since,
        **overrides,
    )
    history = DensityHistory(solve(_with_fracture(dynamics, part), start, until, settings))
    passage = history.first_passage(None if unlimited else limit)
    if passage.tolerance < 1e-6 and history.diagnostics["spreads"] and not overrides:
        _check_rounding(passage, since)
    plain = mean_path and fixed_limit and not (part.absorbing or part.overload or part.initiation)
    logs = np.linspace(np.log(start), np.log(path.x(path.trusted)), 400)
    return Assessment(
        tabulate(passage) if is_random(limit) else passage,
        history.diagnostics,
        history=history,
        mean_crack=floats([path.z(np.exp(logs)) - origin, logs]),
        closed_form=_gaussian(dynamics, until) if plain else None,
    )


def _horizon(model: NoiseTerms, origin: float, level: float, last: float, request: Request) -> float:
    """When failure is all but certain, or the time asked for. Long past that there is nothing to learn."""
    life, asked = level - origin, request.until or max(request.at, default=0.0)
    noise = np.interp(np.linspace(origin, level, 33), model.z, model.terms[3] * (1 + model.terms[1]) ** 2).mean()
    certain = max((3.4 * np.sqrt(noise) + np.sqrt(3.4**2 * noise + life)) ** 2, 1.02 * life)
    if last < min(asked, certain):
        raise InputError(
            f"the mean path runs away soon after time {last:g}, so `mean-path` coefficients do not exist "
            'later; ask for earlier times, or use model.coefficients = "length-dependent"'
        )
    return float(min(request.until or max(certain, asked), 3 * certain, last))


def _with_fracture(dynamics: Dynamics, part: Part) -> Dynamics:
    if part.fracture is None or part.overload is None:
        return dynamics
    toughness = median(part.fracture.toughness)

    def rate(z: Array, t: Array) -> Array:
        return fracture_rates(part, toughness, dynamics.coordinate.x(z))

    return replace(dynamics, removal=PointwiseRemoval(rate))


def _check_rounding(passage: Passage, since: float) -> None:
    """The error control sees the grid and the steps, but a tight tolerance can also founder on rounding."""
    time = np.nan_to_num(times_at(passage, floats([1e-7])), nan=passage.until)
    rare = probabilities_at(passage, np.maximum(time, since))
    if (doubt := float(rare.error[0] / max(rare.failed[0], 1e-7))) > 3 * passage.tolerance:
        raise ToleranceError(f"the tolerance cannot be met: this case can be solved only to {doubt:.0e}; loosen it")


def _gaussian(dynamics: Dynamics, until: float) -> Array:
    assert dynamics.guide is not None
    times = np.linspace(0, until, 513)
    gain, spread = dynamics.guide.spread(times)
    return floats([times, dynamics.guide.origin + gain, spread**2])
