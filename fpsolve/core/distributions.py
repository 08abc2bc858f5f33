"""Distributions of uncertain quantities.

They have the methods of a frozen scipy.stats distribution, which is accepted in their place.
They exist because importing scipy.stats takes longer than a whole run.

The normal score of a value x is Φ⁻¹(cdf(x)): the standard normal value that is as far into its distribution.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit, ndtr, ndtri

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import TINY, Array, floats

Tail = Literal["rescale", "exponential"] | None
TAIL_ROWS = np.linspace(0, 32, 321)
"""The rows that are added for an exponential tail, in decay lengths. Straight lines between them are right to 0.1%,
and the last leaves out 1e-14 of the tail."""
AREA_TOLERANCE = 0.01
"""The area of a rounded table of densities may miss 1 by this much. More than that is a mistake."""
LARGEST_RAMP_SCORE = 20.0
"""Further out, the normal tail and density are under 1e-87, and computing their underflow is slow."""
LARGEST_EXPONENT = 700.0
"""The exponential of a much larger number overflows."""


class Quantiles(Protocol):
    """A distribution that need have no density: its two tails, and their inverses."""

    def cdf(self, x: ArrayLike, /) -> Array: ...
    def sf(self, x: ArrayLike, /) -> Array: ...
    def ppf(self, p: ArrayLike, /) -> Array: ...
    def isf(self, p: ArrayLike, /) -> Array: ...


class Distribution(Quantiles, Protocol):
    """A distribution with a density."""

    def pdf(self, x: ArrayLike, /) -> Array: ...


@dataclass(frozen=True)
class Fixed:
    """A number that is known: the distribution with all its weight there."""

    value: float

    def pdf(self, x: ArrayLike) -> Array:
        return np.where(floats(x) == self.value, np.inf, 0.0)

    def cdf(self, x: ArrayLike) -> Array:
        return floats(floats(x) >= self.value)

    def sf(self, x: ArrayLike) -> Array:
        return floats(floats(x) < self.value)

    def ppf(self, p: ArrayLike) -> Array:
        return np.full(np.shape(p), self.value)

    isf = ppf


def is_distribution(candidate: object) -> bool:
    """Return whether something that a user gave is a distribution, and not a number or a table."""
    return hasattr(candidate, "ppf") or hasattr(candidate, "icdf")


class RandomVariable(Protocol):
    """One of scipy's newer distribution objects, such as `stats.Normal(mu=0, sigma=1)`."""

    def pdf(self, x: ArrayLike, /) -> Array: ...
    def cdf(self, x: ArrayLike, /) -> Array: ...
    def ccdf(self, x: ArrayLike, /) -> Array: ...
    def icdf(self, p: ArrayLike, /) -> Array: ...
    def iccdf(self, p: ArrayLike, /) -> Array: ...


@dataclass(frozen=True)
class Renamed:
    """An adapter that gives a `RandomVariable` the method names of a frozen distribution."""

    variable: RandomVariable

    def pdf(self, x: ArrayLike) -> Array:
        return _quietly(self.variable.pdf, x)

    def cdf(self, x: ArrayLike) -> Array:
        return _quietly(self.variable.cdf, x)

    def sf(self, x: ArrayLike) -> Array:
        return _quietly(self.variable.ccdf, x)

    def ppf(self, p: ArrayLike) -> Array:
        return _quietly(self.variable.icdf, p)

    def isf(self, p: ArrayLike) -> Array:
        return _quietly(self.variable.iccdf, p)


def _quietly(method: Callable[[ArrayLike], Array], argument: ArrayLike) -> Array:
    """Call a method without numpy's warnings, which a transformed variable raises outside its support."""
    with np.errstate(all="ignore"):
        return floats(method(floats(argument)))


def as_distribution(candidate: Any, name: str) -> Distribution:
    """Return either kind of scipy distribution as a `Distribution`. Refuse all but one continuous quantity."""
    distribution: Distribution = candidate if hasattr(candidate, "ppf") else Renamed(candidate)
    refusal = InputError(f"{name} must be one continuous distribution, with a valid number for each parameter")
    try:
        middle = np.asarray(distribution.ppf(0.5))
        has_one_median = middle.shape == () and bool(np.isfinite(middle))
    except (TypeError, ValueError, AttributeError):
        raise refusal from None
    if not has_one_median:
        raise refusal
    # scipy's newer objects all have both a pmf and a pdf. The pdf of a discrete one is infinite.
    if hasattr(candidate, "pmf") and not (hasattr(candidate, "pdf") and distribution.pdf(middle) < np.inf):
        raise refusal
    return distribution


def is_random(quantity: Quantiles) -> bool:
    return not isinstance(quantity, Fixed)


def at_score(quantity: Quantiles, score: ArrayLike) -> Array:
    """Return the value at each normal score, from the nearer tail so that an extreme one keeps its digits."""
    score = floats(score)
    tail = ndtr(-np.abs(score))
    return np.where(score < 0, quantity.ppf(tail), quantity.isf(tail))


def masses_between(distribution: Distribution, edges: Array) -> Array:
    """Return the probability in each cell, from the nearer tail so that a small one keeps its digits.

    `edges` is shaped (cell + 1, ...), and the result (cell, ...).
    """
    below, above = distribution.cdf(edges), distribution.sf(edges)
    return np.where(below[1:] < above[1:], np.diff(below, axis=0), -np.diff(above, axis=0))


def score_of(distribution: Quantiles, value: ArrayLike) -> Array:
    """Return the normal score of each value. This is the inverse of `at_score`."""
    below, above = distribution.cdf(value), distribution.sf(value)
    return floats(np.where(below < above, ndtri(below), -ndtri(above)))


def median(quantity: Quantiles) -> float:
    return float(at_score(quantity, 0.0))


def corners(distribution: Quantiles) -> Array:
    """Return the values at which the density may jump or bend: a table's rows, or the finite ends of a support."""
    if isinstance(distribution, Tabulated):
        return distribution.values
    ends = np.unique([distribution.ppf(0.0), distribution.isf(0.0)])
    return floats(ends[np.isfinite(ends)])


def has_edges(distribution: Quantiles) -> bool:
    """Return whether a density jumps or bends. A fixed number has no density."""
    return is_random(distribution) and len(corners(distribution)) > 0


def normal_density(score: ArrayLike) -> Array:
    return floats(np.exp(-0.5 * floats(score) ** 2) / np.sqrt(2 * np.pi))


def normal_ramp(x: Array) -> tuple[Array, Array, Array]:
    """Return the mean of max(x + X, 0) for a standard normal X, and its first two derivatives with respect to x."""
    clipped = np.clip(x, -LARGEST_RAMP_SCORE, LARGEST_RAMP_SCORE)
    slope = ndtr(clipped)
    density = normal_density(clipped)
    return np.maximum(x, clipped) * slope + density, slope, density


@dataclass(frozen=True)
class Normal:
    mean: float
    std: float

    def pdf(self, x: ArrayLike) -> Array:
        return normal_density((floats(x) - self.mean) / self.std) / self.std

    def cdf(self, x: ArrayLike) -> Array:
        return floats(ndtr((floats(x) - self.mean) / self.std))

    def sf(self, x: ArrayLike) -> Array:
        return floats(ndtr((self.mean - floats(x)) / self.std))

    def ppf(self, p: ArrayLike) -> Array:
        return floats(self.mean + self.std * ndtri(p))

    def isf(self, p: ArrayLike) -> Array:
        return floats(self.mean - self.std * ndtri(p))


def _log(x: ArrayLike) -> Array:
    """Return the logarithm, with minus infinity at and below zero."""
    with np.errstate(divide="ignore"):
        return floats(np.log(np.maximum(x, 0.0)))


class _Exponentiated:
    """The distribution of X = exp(sign × Y), where Y has the distribution `inner`."""

    inner: Distribution
    sign = 1

    def pdf(self, x: ArrayLike) -> Array:
        positive = floats(x) > 0
        safe = np.where(positive, x, 1.0)
        return np.where(positive, self.inner.pdf(self.sign * np.log(safe)) / safe, 0.0)

    def cdf(self, x: ArrayLike) -> Array:
        return self.inner.cdf(_log(x)) if self.sign > 0 else self.inner.sf(-_log(x))

    def sf(self, x: ArrayLike) -> Array:
        return self.inner.sf(_log(x)) if self.sign > 0 else self.inner.cdf(-_log(x))

    def ppf(self, p: ArrayLike) -> Array:
        return floats(np.exp(self.inner.ppf(p) if self.sign > 0 else -self.inner.isf(p)))

    def isf(self, p: ArrayLike) -> Array:
        return floats(np.exp(self.inner.isf(p) if self.sign > 0 else -self.inner.ppf(p)))


class Lognormal(_Exponentiated):
    def __init__(self, median: float, sigma: float) -> None:
        self.inner = Normal(np.log(median), sigma)
        self.sigma = sigma


class Weibull(_Exponentiated):
    """The Weibull distribution. Minus its logarithm has a Gumbel distribution."""

    sign = -1

    def __init__(self, shape: float, scale: float) -> None:
        self.inner = Gumbel(-np.log(scale), 1 / shape)


class Loglogistic(_Exponentiated):
    def __init__(self, median: float, shape: float) -> None:
        self.inner = _Logistic(np.log(median), 1 / shape)


@dataclass(frozen=True)
class _Logistic:
    location: float
    scale: float

    def pdf(self, x: ArrayLike) -> Array:
        return floats(self.cdf(x) * self.sf(x) / self.scale)

    def cdf(self, x: ArrayLike) -> Array:
        return floats(expit((floats(x) - self.location) / self.scale))

    def sf(self, x: ArrayLike) -> Array:
        return floats(expit((self.location - floats(x)) / self.scale))

    def ppf(self, p: ArrayLike) -> Array:
        return floats(self.location + self.scale * logit(p))

    def isf(self, p: ArrayLike) -> Array:
        return floats(self.location - self.scale * logit(p))


@dataclass(frozen=True)
class Gumbel:
    """The distribution of largest values."""

    location: float
    scale: float

    def logcdf(self, x: ArrayLike) -> Array:
        return floats(-np.exp(np.minimum((self.location - floats(x)) / self.scale, LARGEST_EXPONENT)))

    def pdf(self, x: ArrayLike) -> Array:
        return floats(-self.logcdf(x) * self.cdf(x) / self.scale)

    def cdf(self, x: ArrayLike) -> Array:
        return floats(np.exp(self.logcdf(x)))

    def sf(self, x: ArrayLike) -> Array:
        return floats(-np.expm1(self.logcdf(x)))

    def ppf(self, p: ArrayLike) -> Array:
        return self.location - self.scale * _log(-_log(p))

    def isf(self, p: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return self.location - self.scale * _log(-np.log1p(-floats(p)))


@dataclass(frozen=True)
class Tabulated:
    """A distribution whose density is linear in each cell, and may jump between cells.

    Attributes
    ----------
    values : (cell + 1,) array
        The rising edges of the cells.
    left, right : (cell,) array
        The density at the two ends of each cell.
    """

    values: Array
    left: Array
    right: Array

    @classmethod
    def uniform(cls, lower: float, upper: float) -> "Tabulated":
        return cls.from_cdf([lower, upper], [0.0, 1.0])

    @classmethod
    def from_density(cls, values: ArrayLike, density: ArrayLike) -> "Tabulated":
        """Return the distribution whose density runs straight between the rows of a table."""
        values, density = _columns(values, density)
        if (density < 0).any():
            raise InputError(f"the tabulated density is negative ({density.min():g}); it must be 0 or more")
        area = np.trapezoid(density, values)
        if abs(area - 1) > AREA_TOLERANCE:
            raise InputError(f"the tabulated density has area {area:g}, not 1; divide it by its area")
        return cls(values, density[:-1] / area, density[1:] / area)

    @classmethod
    def from_cdf(cls, values: ArrayLike, cdf: ArrayLike, tail: Tail = None) -> "Tabulated":
        """Return the distribution whose cdf runs straight between the rows of a table.

        If the cdf does not go from 0 to 1, `tail` says what becomes of the probability that it leaves out: "rescale"
        spreads it over the table, and "exponential" puts it beyond the table's ends.
        """
        values, cdf = _columns(values, cdf)
        if cdf[0] < 0 or cdf[-1] > 1 or cdf[0] == cdf[-1]:
            raise InputError(f"the tabulated cdf runs from {cdf[0]:g} to {cdf[-1]:.12g}; it must rise from 0 to 1")
        falls = np.flatnonzero(np.diff(cdf) < 0)
        if len(falls):
            row = falls[0]
            raise InputError(
                f"the tabulated cdf falls from {cdf[row]:.12g} to {cdf[row + 1]:.12g} at the value "
                f"{values[row + 1]:g}; it must rise from 0 to 1"
            )
        if tail is None and (cdf[0] != 0 or cdf[-1] != 1):
            raise InputError(
                f"the tabulated cdf runs from {cdf[0]:g} to {cdf[-1]:.12g}, and it must go from 0 to 1. Beside "
                '`distribution`, set tail = "exponential" to go on as its last rows do, or tail = "rescale" if '
                "nothing lies outside it"
            )
        masses = np.diff(cdf) / (np.ptp(cdf) if tail == "rescale" else 1.0)
        if tail == "exponential" and cdf[-1] < 1:
            tail_values, tail_masses = _upper_tail(values, cdf)
            values = np.append(values, tail_values)
            masses = np.append(masses, tail_masses)
        if tail == "exponential" and cdf[0] > 0:
            values = np.append(_edge_below(values), values)
            masses = np.append(cdf[0], masses)
        density = masses / np.diff(values)
        return cls(values, density, density)

    @cached_property
    def _cumulative(self) -> Array:
        return np.append(0.0, np.cumsum((self.left + self.right) / 2 * np.diff(self.values)))

    @cached_property
    def _slopes(self) -> Array:
        return floats((self.right - self.left) / np.diff(self.values))

    @cached_property
    def _mirror(self) -> "Tabulated":
        """The distribution of minus the quantity, which gives upper tails without cancellation."""
        return Tabulated(-self.values[::-1], self.right[::-1], self.left[::-1])

    def _cell(self, x: ArrayLike) -> tuple[Array, Array]:
        """Return the cell that holds each value, and the distance into it."""
        x = np.clip(x, self.values[0], self.values[-1])
        cell = np.minimum(np.searchsorted(self.values, x, side="right") - 1, len(self.left) - 1)
        return cell, x - self.values[cell]

    def pdf(self, x: ArrayLike) -> Array:
        cell, into = self._cell(x)
        inside = (floats(x) >= self.values[0]) & (floats(x) <= self.values[-1])
        return np.where(inside, self.left[cell] + self._slopes[cell] * into, 0.0)

    def cdf(self, x: ArrayLike) -> Array:
        cell, into = self._cell(x)
        return floats(self._cumulative[cell] + (self.left[cell] + self._slopes[cell] * into / 2) * into)

    def ppf(self, p: ArrayLike) -> Array:
        cell = np.clip(np.searchsorted(self._cumulative, p) - 1, 0, len(self.left) - 1)
        rest = floats(p) - self._cumulative[cell]
        left = self.left[cell]
        # This form of the quadratic's root does not cancel where the density is nearly level.
        divisor = left + np.sqrt(np.maximum(left**2 + 2 * self._slopes[cell] * rest, 0.0))
        return floats(self.values[cell] + 2 * rest / np.where(divisor > 0, divisor, 1.0))

    def sf(self, x: ArrayLike) -> Array:
        return self._mirror.cdf(-floats(x))

    def isf(self, p: ArrayLike) -> Array:
        return -self._mirror.ppf(p)


def _upper_tail(values: Array, cdf: Array) -> tuple[Array, Array]:
    """Return the edges and masses of cells past a table, in which 1 − cdf decays as it has since its last rise."""
    last_rise = np.flatnonzero(np.diff(cdf))[-1]
    decay_length = (values[-1] - values[last_rise]) / np.log((1 - cdf[last_rise]) / (1 - cdf[-1]))
    return values[-1] + decay_length * TAIL_ROWS[1:], -(1 - cdf[-1]) * np.diff(np.exp(-TAIL_ROWS))


def _edge_below(values: Array) -> float:
    """Return the edge of one more cell below a table. It is as wide as the first, but a positive quantity stays so."""
    edge = 2 * values[0] - values[1]
    return float(max(edge, values[0] / 2) if values[0] > 0 else edge)


def _columns(values: ArrayLike, ordinates: ArrayLike) -> tuple[Array, Array]:
    """Return the two columns of a tabulated distribution as arrays, or refuse them."""
    values, ordinates = floats(values), floats(ordinates)
    if values.ndim != 1 or values.shape != ordinates.shape or len(values) < 2:
        raise InputError("a tabulated distribution needs two columns of equal length, with two rows or more")
    if not np.isfinite([values, ordinates]).all():
        raise InputError("both columns of a tabulated distribution must be finite numbers")
    out_of_order = np.flatnonzero(np.diff(values) <= 0)
    if len(out_of_order):
        before, after = values[out_of_order[0] :][:2]
        raise InputError(
            f"the values of a tabulated distribution must be finite and increasing, but {after:g} follows {before:g}"
        )
    return values, ordinates


@dataclass(frozen=True)
class Mapped:
    """The distribution of min(forward(X), cap), where X is `base`, `forward` rises, and `backward` is its inverse."""

    base: Quantiles
    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]
    cap: float
    knots: tuple[float, ...] = ()
    """The values at which `backward` bends or jumps."""

    def cdf(self, x: ArrayLike) -> Array:
        return np.where(floats(x) < self.cap, self.base.cdf(self.backward(floats(x))), 1.0)

    def sf(self, x: ArrayLike) -> Array:
        return np.where(floats(x) < self.cap, self.base.sf(self.backward(floats(x))), 0.0)

    def ppf(self, p: ArrayLike) -> Array:
        return floats(np.clip(self.forward(self.base.ppf(p)), TINY, self.cap))

    def isf(self, p: ArrayLike) -> Array:
        return floats(np.clip(self.forward(self.base.isf(p)), TINY, self.cap))


@dataclass(frozen=True)
class Shifted:
    """The distribution whose normal scores are those of `base`, moved up by `shift`."""

    base: Quantiles
    shift: float

    def cdf(self, x: ArrayLike) -> Array:
        return floats(ndtr(score_of(self.base, x) - self.shift))

    def sf(self, x: ArrayLike) -> Array:
        return floats(ndtr(self.shift - score_of(self.base, x)))

    def ppf(self, p: ArrayLike) -> Array:
        return at_score(self.base, self.shift + ndtri(p))

    def isf(self, p: ArrayLike) -> Array:
        return at_score(self.base, self.shift - ndtri(p))


def knots_of(quantity: Quantiles) -> Array:
    """Return the values at which the maps behind a distribution bend or jump."""
    if not isinstance(quantity, Mapped | Shifted):
        return np.empty(0)
    return np.append(quantity.knots if isinstance(quantity, Mapped) else (), knots_of(quantity.base))
