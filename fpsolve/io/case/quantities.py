"""From the keys of an uncertain quantity to its distribution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.distributions import (
    Distribution,
    Fixed,
    Gumbel,
    Loglogistic,
    Lognormal,
    Normal,
    Tabulated,
    Weibull,
)
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.io.case import schema
from fpsolve.io.case.inputs import Inputs
from fpsolve.io.units import Kind

REAL_WEIGHT = 1e-6
"""A positive quantity may have no more probability than this at or below zero."""


@dataclass(frozen=True)
class _Scaled:
    """The distribution of `factor` times a quantity whose distribution is `base`."""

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
    """Return the distribution of a quantity that a case gives as a number or as a distribution.

    Parameters
    ----------
    keys
        A number, the keys of a distribution, or a distribution from Python.
    key : str
        Its dotted key, for messages.
    inputs : Inputs
        The case's tables and units. It also collects the warnings.
    kind : str
        The kind of quantity, such as "length".
    unit : str, optional
        The unit in which it is given, if that is not the case's.
    signed : bool, optional
        Whether it may be zero or negative.
    convert : bool, optional
        Whether to return it in the case's unit. Otherwise it is returned in `unit`.
    """
    factor = inputs.units.factor(unit, kind, key)
    if isinstance(keys, int | float):
        return Fixed(keys * factor if convert else keys)
    if isinstance(keys, schema.TabulatedKeys) and keys.file is not None:
        if keys.values or keys.density or keys.cdf:
            raise InputError(f"{key} has both a file and values; keep one")
        in_case_units, has_cdf = inputs.distribution(keys.file, kind, unit, keys.tail)
        distribution = in_case_units if convert else _scaled(in_case_units, 1 / factor)
    else:
        try:
            as_given = _family(keys)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        distribution = _scaled(as_given, factor) if convert else as_given
        has_cdf = isinstance(keys, schema.TabulatedKeys) and keys.cdf is not None
    if isinstance(keys, schema.TabulatedKeys) and keys.tail:
        inputs.notes.append(_tail_note(key, keys.tail, has_cdf))
    if not signed and (weight := float(distribution.cdf(0.0))) > REAL_WEIGHT:
        raise InputError(
            f"{key} has probability {weight:.2g} at or below zero; use a lognormal or a Weibull distribution"
        )
    return distribution


def _scaled(distribution: Distribution, factor: float) -> Distribution:
    return distribution if factor == 1 else _Scaled(distribution, factor)


def _tail_note(key: str, tail: str, has_cdf: bool) -> str:
    if not has_cdf:
        return (
            f"{key}.tail has no effect on a table of densities, so values beyond the table are taken as impossible; "
            "give the table as a cdf, or remove the key"
        )
    fate = "is taken as impossible" if tail == "rescale" else "follows an exponential tail"
    return f"{key}: what lies beyond its table's cdf {fate}, and small risks depend on that"


def _family(keys: Any) -> Distribution:
    """Return the distribution that some keys describe. A distribution from Python is returned as it is."""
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
                remedy = "swap them" if keys.lower > keys.upper else "for a fixed value, give just the number"
                raise InputError(f"lower = {keys.lower:g} is not below upper = {keys.upper:g}; {remedy}")
            return Tabulated.uniform(keys.lower, keys.upper)
        case schema.TabulatedKeys():
            if keys.values is None or (keys.density is None) == (keys.cdf is None):
                raise InputError("a table needs a `file`, or `values` with one of `density` and `cdf`")
            if keys.cdf is not None:
                return Tabulated.from_cdf(keys.values, keys.cdf, keys.tail)
            return Tabulated.from_density(keys.values, keys.density or [])
    distribution: Distribution = keys
    return distribution


def _lognormal(keys: schema.LognormalKeys) -> Lognormal:
    if keys.median and keys.sigma and not (keys.mean or keys.cov):
        return Lognormal(keys.median, keys.sigma)
    if keys.mean and keys.cov and not (keys.median or keys.sigma):
        return Lognormal(keys.mean / np.hypot(1, keys.cov), np.sqrt(np.log1p(keys.cov**2)))
    present = " and ".join(sorted(keys.model_fields_set - {"distribution"})) or "neither"
    raise InputError(f"a lognormal needs `median` and `sigma`, or `mean` and `cov`; this one has {present}")
