"""The initiation rates μ_0 and μ, from times at which cracks started or had not yet."""

from collections.abc import Callable
from dataclasses import astuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtri

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array
from fpsolve.fitting.estimate import CONFIDENCE, Estimate, profile_interval
from fpsolve.model.initiation import Initiation


def fit_initiation(times: Array, started: Array, clear: Array, cycle_rate: float) -> tuple[Estimate, Estimate]:
    """Where `started`, a crack began after `clear` and by `times`, or at `times` if those are equal."""
    if not started.any():
        raise InputError("no crack started in these records, so the rates cannot be estimated")
    exact, between = started & (clear == times), started & (clear < times)
    # Either rate, alone, would explain the records at about these sizes.
    scales = started.sum() / times.sum(), 2 * started.sum() / (times**2).sum() / cycle_rate

    def cost(rate: float, ageing: float) -> float:
        model = Initiation(rate * scales[0], ageing * scales[1], cycle_rate)
        survived = model.exposure(np.where(between, clear, times))
        chances = np.append(model.hazard(times[exact]), -np.expm1(survived[between] - model.exposure(times[between])))
        return float(survived.sum() - np.log(np.maximum(chances, 1e-300)).sum())

    def least(function: Callable[[float], float]) -> tuple[float, float]:
        found = minimize_scalar(function, bounds=(0.0, 30.0), method="bounded", options={"xatol": 1e-7})
        return min((float(found.fun), float(found.x)), (function(0.0), 0.0))

    profiles = (
        lambda rate: least(lambda ageing: cost(rate, ageing))[0],
        lambda ageing: least(lambda rate: cost(rate, ageing))[0],
    )
    step, drop = 1 / np.sqrt(started.sum()), ndtri((1 + CONFIDENCE) / 2) ** 2 / 2
    rate, ageing = (
        Estimate(*(float(value * scale) for value in astuple(profile_interval(profile, least(profile)[1], step, drop))))
        for profile, scale in zip(profiles, scales, strict=True)
    )
    return rate, ageing
