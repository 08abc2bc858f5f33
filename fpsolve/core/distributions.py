"""Distributions of uncertain quantities.

They have the methods of a frozen scipy.stats distribution, which is accepted in their place.
They exist because importing scipy.stats takes longer than a whole run.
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
TAIL_FOLDS = np.linspace(0, 32, 321)
"""The rows of an exponential tail, in units of its length: straight to 0.1% between them, and down to 1e-14 of it."""


class Quantiles(Protocol):
    def cdf(self, x: ArrayLike, /) -> Array: ...
    def sf(self, x: ArrayLike, /) -> Array: ...
    def ppf(self, p: ArrayLike, /) -> Array: ...
    def isf(self, p: ArrayLike, /) -> Array: ...


class Distribution(Quantiles, Protocol):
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


def is_distribution(given: object) -> bool:
    """Whether something that a user gave is a distribution, and not a number or a table."""
    return hasattr(given, "ppf") or hasattr(given, "icdf")


class RandomVariable(Protocol):
    """One of scipy's newer distribution objects, such as `stats.Normal(mu=0, sigma=1)`."""

    def pdf(self, x: ArrayLike, /) -> Array: ...
    def cdf(self, x: ArrayLike, /) -> Array: ...
    def ccdf(self, x: ArrayLike, /) -> Array: ...
    def icdf(self, p: ArrayLike, /) -> Array: ...
    def iccdf(self, p: ArrayLike, /) -> Array: ...


@dataclass(frozen=True)
class Renamed:
    """A `RandomVariable`, with the older names for its methods."""

    given: RandomVariable

    def pdf(self, x: ArrayLike) -> Array:
        return _quietly(self.given.pdf, x)

    def cdf(self, x: ArrayLike) -> Array:
        return _quietly(self.given.cdf, x)

    def sf(self, x: ArrayLike) -> Array:
        return _quietly(self.given.ccdf, x)

    def ppf(self, p: ArrayLike) -> Array:
        return _quietly(self.given.icdf, p)

    def isf(self, p: ArrayLike) -> Array:
        return _quietly(self.given.iccdf, p)


def _quietly(method: Callable[[ArrayLike], Array], argument: ArrayLike) -> Array:
    """A transformed variable takes the logarithm of what lies outside its support, and then discards it."""
    with np.errstate(all="ignore"):
        return floats(method(floats(argument)))


def as_distribution(given: Any, name: str) -> Distribution:
    """A user's distribution of either kind, once it is seen to be of one continuous quantity."""
    found: Distribution = given if hasattr(given, "ppf") else Renamed(given)
    try:
        middle = np.asarray(found.ppf(0.5))
        sound = middle.shape == () and bool(np.isfinite(middle))
    except (TypeError, ValueError, AttributeError):
        sound = False
    if not sound or (hasattr(given, "pmf") and not (hasattr(given, "pdf") and found.pdf(middle) < np.inf)):
        raise InputError(f"{name} must be one continuous distribution, with a valid number for each parameter")
    return found


def is_random(quantity: Quantiles) -> bool:
    return not isinstance(quantity, Fixed)


def at_score(quantity: Quantiles, score: ArrayLike) -> Array:
    """The value that lies as far into the distribution as a standard normal score does."""
    score = floats(score)
    tail = ndtr(-np.abs(score))
    return np.where(score < 0, quantity.ppf(tail), quantity.isf(tail))


def masses_between(distribution: Distribution, edges: Array) -> Array:
    """The probability between each edge and the next, from the nearer tail so that a small one keeps its digits."""
    below, above = distribution.cdf(edges), distribution.sf(edges)
    return np.where(below[1:] < above[1:], np.diff(below, axis=0), -np.diff(above, axis=0))


def score_of(distribution: Quantiles, value: ArrayLike) -> Array:
    """The inverse of `at_score`."""
    below, above = distribution.cdf(value), distribution.sf(value)
    return floats(np.where(below < above, ndtri(below), -ndtri(above)))


def median(quantity: Quantiles) -> float:
    return float(at_score(quantity, 0.0))


def corners(distribution: Quantiles) -> Array:
    """Where the density may jump or bend."""
    if isinstance(distribution, Tabulated):
        return distribution.values
    ends = np.unique([distribution.ppf(0.0), distribution.isf(0.0)])
    return floats(ends[np.isfinite(ends)])


def has_edges(distribution: Quantiles) -> bool:
    """Whether a density jumps or bends. A fixed number has no density."""
    return is_random(distribution) and len(corners(distribution)) > 0


def normal_density(score: ArrayLike) -> Array:
    return floats(np.exp(-0.5 * floats(score) ** 2) / np.sqrt(2 * np.pi))


def normal_ramp(x: Array) -> tuple[Array, Array, Array]:
    """The mean of max(x + X, 0) for a standard normal X, and its first two derivatives."""
    near = np.clip(x, -20.0, 20.0)  # Further out they are settled to 1e-88, and underflow is slow.
    slope, density = ndtr(near), normal_density(near)
    return np.maximum(x, near) * slope + density, slope, density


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
    """The logarithm, with minus infinity at and below zero."""
    with np.errstate(divide="ignore"):
        return floats(np.log(np.maximum(x, 0.0)))


class _Exponentiated:
    """A distribution given by that of its logarithm, `sign` times which is `inner`."""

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
        self.inner, self.sigma = Normal(np.log(median), sigma), sigma


class Weibull(_Exponentiated):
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
        return floats(-np.exp(np.minimum((self.location - floats(x)) / self.scale, 700.0)))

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
    """A density that runs straight from `left` to `right` across each cell between `values`."""

    values: Array
    left: Array
    right: Array

    @classmethod
    def uniform(cls, lower: float, upper: float) -> "Tabulated":
        return cls.from_cdf([lower, upper], [0.0, 1.0])

    @classmethod
    def from_density(cls, values: ArrayLike, density: ArrayLike) -> "Tabulated":
        values, density = _columns(values, density)
        if (density < 0).any():
            raise InputError(f"the tabulated density is negative ({density.min():g}); it must be 0 or more")
        area = np.trapezoid(density, values)
        if abs(area - 1) > 0.01:  # Rounded tables miss 1 a little; more than that is a mistake.
            raise InputError(f"the tabulated density has area {area:g}, not 1; divide it by its area")
        return cls(values, density[:-1] / area, density[1:] / area)

    @classmethod
    def from_cdf(cls, values: ArrayLike, cdf: ArrayLike, tail: Tail = None) -> "Tabulated":
        """`tail` says what becomes of the probability that a cdf leaves out."""
        values, cdf = _columns(values, cdf)
        if cdf[0] < 0 or cdf[-1] > 1 or (np.diff(cdf) < 0).any() or cdf[0] == cdf[-1]:
            raise InputError(f"the tabulated cdf runs from {cdf[0]:g} to {cdf[-1]:.12g}; it must rise from 0 to 1")
        if tail is None and (cdf[0] != 0 or cdf[-1] != 1):
            raise InputError(
                f"the tabulated cdf runs from {cdf[0]:g} to {cdf[-1]:.12g}, and it must go from 0 to 1. Beside "
                '`distribution`, set tail = "exponential" to go on as its last rows do, or tail = "rescale" if '
                "nothing lies outside it"
            )
        masses = np.diff(cdf) / (np.ptp(cdf) if tail == "rescale" else 1.0)
        if tail == "exponential" and cdf[-1] < 1:
            rising = np.flatnonzero(masses)[-1]
            length = (values[-1] - values[rising]) / np.log((1 - cdf[rising]) / (1 - cdf[-1]))
            values = np.append(values, values[-1] + length * TAIL_FOLDS[1:])
            masses = np.append(masses, -(1 - cdf[-1]) * np.diff(np.exp(-TAIL_FOLDS)))
        if tail == "exponential" and cdf[0] > 0:  # What lies below goes into one more cell, which keeps its sign.
            lowest = 2 * values[0] - values[1]
            values, masses = (
                np.append(max(lowest, values[0] / 2) if values[0] > 0 else lowest, values),
                np.append(cdf[0], masses),
            )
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
        rest, left = floats(p) - self._cumulative[cell], self.left[cell]
        root = left + np.sqrt(np.maximum(left**2 + 2 * self._slopes[cell] * rest, 0.0))
        return floats(self.values[cell] + 2 * rest / np.where(root > 0, root, 1.0))

    def sf(self, x: ArrayLike) -> Array:
        return self._mirror.cdf(-floats(x))

    def isf(self, p: ArrayLike) -> Array:
        return -self._mirror.ppf(p)


def _columns(values: ArrayLike, other: ArrayLike) -> tuple[Array, Array]:
    values, other = floats(values), floats(other)
    if values.ndim != 1 or values.shape != other.shape or len(values) < 2:
        raise InputError("a tabulated distribution needs two columns of equal length, with two rows or more")
    if not (np.isfinite(values).all() and np.isfinite(other).all() and (np.diff(values) > 0).all()):
        raise InputError("the values of a tabulated distribution must be finite and increasing")
    return values, other


@dataclass(frozen=True)
class Mapped:
    """The distribution of min(forward(X), cap), for a rising `forward`."""

    base: Quantiles
    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]
    cap: float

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
    """The distribution whose normal scores are those of another, moved by so much."""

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
