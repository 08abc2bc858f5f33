"""From the keys of an uncertain quantity to its distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from fpsolve.core.distributions import (
    Distribution,
    Fixed,
    Gumbel,
    Loglogistic,
    Lognormal,
    Normal,
    Tabulated,
    Weibull,
    at_score,
    corners,
)
from fpsolve.core.errors import InputError
from fpsolve.core.functions import Function, SampledCurve, is_function
from fpsolve.core.quadrature import Array, floats
from fpsolve.io.case import schema
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.units import Kind

REAL_WEIGHT = 1e-6
"""A positive quantity may have no more probability than this at or below zero."""
POD_SCORES = (-3.0, 0.0, 3.0, 6.0)
"""A smooth POD counts as bending at these normal scores, so that a steep one is resolved."""
POD_LENGTHS = (1e-6, 1e4)
"""In millimetres. A function for the POD is taken as level outside these."""
POD_ROUNDING = 1e-9
"""A function may stray from 0 to 1 by this much."""


@dataclass(frozen=True)
class _Scaled:
    base: Distribution
    factor: float

    def pdf(self, x: ArrayLike) -> Array:
        return self.base.pdf(floats(x) / self.factor) / self.factor

    def cdf(self, x: ArrayLike) -> Array:
        return self.base.cdf(floats(x) / self.factor)

    def sf(self, x: ArrayLike) -> Array:
        return self.base.sf(floats(x) / self.factor)

    def ppf(self, p: ArrayLike) -> Array:
        return self.base.ppf(p) * self.factor

    def isf(self, p: ArrayLike) -> Array:
        return self.base.isf(p) * self.factor


def uncertain(
    keys: Any, key: str, inputs: Inputs, kind: Kind, unit: str = "", signed: bool = False, convert: bool = True
) -> Distribution:
    """A number or distribution that is given in `unit`: in the case's units, or in that one if not to `convert`."""
    factor = inputs.units.factor(unit, kind, key)
    if isinstance(keys, int | float):
        return Fixed(keys * factor if convert else keys)
    if isinstance(keys, schema.TabulatedKeys) and keys.file is not None:
        if keys.values or keys.density or keys.cdf:
            raise InputError(f"{key} has both a file and values; keep one")
        found: Distribution = inputs.distribution(keys.file, kind, unit, keys.tail)
        found = found if convert or factor == 1 else _Scaled(found, 1 / factor)
    else:
        try:
            found = _family(keys) if factor == 1 or not convert else _Scaled(_family(keys), factor)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    if tail := getattr(keys, "tail", None):
        what = "is taken as impossible" if tail == "rescale" else "follows an exponential tail"
        inputs.notes.append(f"{key}: what lies beyond its table's cdf {what}, and small risks depend on that")
    if not signed and (weight := float(found.cdf(0.0))) > REAL_WEIGHT:
        raise InputError(
            f"{key} has probability {weight:.2g} at or below zero; use a lognormal or a Weibull distribution"
        )
    return found


def _family(keys: Any) -> Distribution:
    match keys:
        case schema.NormalKeys():
            return Normal(keys.mean, keys.std)
        case schema.LognormalKeys():
            return _lognormal(keys)
        case schema.ExponentialKeys():
            return Weibull(1.0, keys.mean)
        case schema.LoglogisticKeys():
            return Loglogistic(keys.median, keys.shape)
        case schema.WeibullKeys():
            return Weibull(keys.shape, keys.scale)
        case schema.GumbelKeys():
            return Gumbel(keys.location, keys.scale)
        case schema.UniformKeys():
            if keys.lower >= keys.upper:
                raise InputError(f"lower = {keys.lower:g} is not below upper = {keys.upper:g}; swap them")
            return Tabulated.uniform(keys.lower, keys.upper)
        case schema.TabulatedKeys():
            if keys.values is None or (keys.density is None) == (keys.cdf is None):
                raise InputError("a table needs a `file`, or `values` with one of `density` and `cdf`")
            if keys.cdf is not None:
                return Tabulated.from_cdf(keys.values, keys.cdf, keys.tail)
            return Tabulated.from_density(keys.values, keys.density or [])
    found: Distribution = keys
    return found


def _lognormal(keys: schema.LognormalKeys) -> Lognormal:
    if keys.median and keys.sigma and not (keys.mean or keys.cov):
        return Lognormal(keys.median, keys.sigma)
    if keys.mean and keys.cov and not (keys.median or keys.sigma):
        return Lognormal(keys.mean / np.hypot(1, keys.cov), np.sqrt(np.log1p(keys.cov**2)))
    given = " and ".join(sorted(keys.model_fields_set - {"distribution"})) or "neither"
    raise InputError(f"a lognormal needs `median` and `sigma`, or `mean` and `cov`; this one has {given}")


def chance_of_missing(keys: Any, key: str, inputs: Inputs, longest: float) -> tuple[Callable[[Array], Array], Array]:
    """1 − POD, and the lengths at which it bends. A table's POD is zero below its first row and level past its last.

    A function need only hold up to the `longest` crack that has not failed.
    """
    if isinstance(keys, int | float):
        return (lambda lengths: np.full(lengths.shape, 1 - keys)), np.empty(0)
    if is_function(keys):
        shortest, farthest = floats(POD_LENGTHS) * inputs.units.factor("mm", "length", key)
        return _missed_by_function(Function(keys, key), shortest, float(np.clip(longest, 2 * shortest, farthest)))
    source = keys if isinstance(keys, schema.TableFile) else getattr(keys, "file", None)
    if source is not None:
        lengths, chances = inputs.pod(source)
    elif isinstance(keys, schema.TabulatedKeys):
        lengths, chances = floats(keys.values or []), floats(keys.cdf or [])
        if not (
            1 < len(lengths) == len(chances)
            and (np.diff(lengths) > 0).all()
            and 0 <= chances.min() <= chances.max() <= 1
        ):
            raise InputError(f"{key}: a table needs rising `values`, and as many probabilities from 0 to 1 in `cdf`")
    else:
        curve = uncertain(keys, key, inputs, "length", signed=True)
        return curve.sf, np.append(corners(curve), at_score(curve, POD_SCORES))
    return (lambda at: floats(1 - np.interp(at, lengths, chances, left=0.0))), lengths


def _missed_by_function(pod: Function, shortest: float, longest: float) -> tuple[Callable[[Array], Array], Array]:
    def missed(lengths: Array) -> Array:
        lengths = np.clip(lengths, shortest, longest)
        chances = pod(lengths)
        if (bad := ~((chances >= -POD_ROUNDING) & (chances <= 1 + POD_ROUNDING))).any():
            raise InputError(
                f"{pod.key}: the function gives {chances[bad][0]:g} at length {lengths[bad][0]:g}; "
                "it must give a probability from 0 to 1 at every length up to the limit"
            )
        return floats(1 - chances.clip(0, 1))

    samples = SampledCurve(missed, shortest, longest)
    found = np.maximum.accumulate(samples.values.max() - samples.values)
    steep = np.exp(samples.logs[np.searchsorted(found, found[-1] * ndtr(POD_SCORES))])
    return missed, np.append(samples.kinks(floats), steep[steep > shortest])
