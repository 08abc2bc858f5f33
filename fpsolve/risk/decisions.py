"""The two questions of Bolotin's paper: how long until the next inspection, and how large a crack is safe."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from fpsolve.core.distributions import median
from fpsolve.core.errors import InputError
from fpsolve.core.passage import FLOOR, probabilities_at, times_at
from fpsolve.core.quadrature import floats
from fpsolve.model.fracture import effective_limit
from fpsolve.model.part import Part, Request
from fpsolve.risk.assess import assess


def safe_interval(part: Part, reliability: float, tolerance: float | None) -> float:
    """The time at which the reliability falls to the value given, or infinity if the crack never fails."""
    found = assess(_found_now(part), Request(reliability=(reliability,), tolerance=tolerance))
    assert found.passage is not None
    life = float(found.passage.ppf(1 - reliability))
    if np.isnan(life) and found.deterministic_life is not None:
        raise InputError(
            f"the reliability is still above {reliability:g} at time {found.passage.until:g}; ask for a higher one"
        )
    return np.inf if np.isnan(life) else life


def safe_length(part: Part, interval: float, reliability: float, tolerance: float | None) -> float:
    """The largest initial length, given to every crack of the part, that lasts the interval."""
    part = _found_now(part)

    @cache
    def margin(log_length: float) -> float:
        """Positive where the crack is safe: a difference of normal scores, or ln(life/interval)."""
        length = float(np.exp(log_length))
        trial = replace(part, initial=length, others=(length,) * len(part.others))
        if (
            trial.overload or trial.is_population
        ):  # Q changes gently with the length, and the rest of the life is not needed.
            request = Request((interval,), (), interval, tolerance, whole_curve=False)
            passage = assess(trial, request).passage
            assert passage is not None
            failed = np.clip(
                probabilities_at(passage, interval).failed, FLOOR * (1 - reliability), 1 - FLOOR * reliability
            )
            return float(ndtri(1 - reliability) - ndtri(failed))
        passage = assess(trial, Request((interval,), (), None, tolerance)).passage
        assert passage is not None
        life = times_at(passage, floats([1 - reliability]))[0]
        return 1.0 if np.isnan(life) else float(np.log(max(life / interval, 1e-3)))

    top = np.log(median(effective_limit(part)))
    bottom = np.log(max(part.growth.shortest.length, 1e-9 * np.exp(top)))
    low = high = float(np.log(median(part.initial)))
    while margin(high) > 0:
        if top - high < 1e-4:
            return float(np.exp(high))
        low, high = high, min(high + 0.7, (high + top) / 2)
    while margin(low) <= 0:
        if low <= bottom:
            raise InputError(
                f"no crack down to length {np.exp(low):g} lasts {interval:g} at that reliability; shorten the interval"
            )
        low, high = max(low - 0.7, bottom), low
    precision = (tolerance or (1e-4 if part.is_population else 1e-6)) / 10
    return float(np.exp(brentq(margin, low, high, xtol=precision) - precision))


def _found_now(part: Part) -> Part:
    """A crack that has been found has started, and the question is when to look next."""
    for name, stage in (("initiation", part.initiation), ("inspection", part.inspection)):
        if stage is not None:
            raise InputError(
                f"this question is about a crack that exists now and is not yet inspected; remove [{name}]"
            )
    return part
