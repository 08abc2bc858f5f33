"""A curve that is given as a Python function: a geometry factor, a growth law, a failure criterion or a POD.

A named formula comes with its range and its kinks. Here both are found by sampling, evenly in the logarithm.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from inspect import Parameter, signature
from typing import Any

import numpy as np
from scipy.ndimage import find_objects, label, maximum_filter1d

from fpsolve.core.distributions import is_distribution
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.core.roots import last_allowed

SPACING = 2e-3
"""Samples lie so far apart in the logarithm. A spike narrower than 0.2% of its position can be missed."""
ORDER = 6
"""Differences of this order show a kink: those of a smooth curve fall with their order, and those at a kink do not."""
ROUNDING = 1e-9
"""A smaller difference may be rounding, and belongs to no kink that matters."""
NEAR_A_POLE = 12
"""Within so many samples of an end, the differences at a pole look like those at a kink."""
ZOOM_POINTS, ZOOMS = 17, 12
"""A kink is closed in on eightfold, so many times: to 1e-13."""
OUTSIDE = (ArithmeticError, ValueError)
"""These are what `math` and scipy's interpolators raise for an argument outside their range."""


def is_function(value: object) -> bool:
    """Return whether a value is a function. Some of scipy's distributions can be called too, and are not."""
    return callable(value) and not is_distribution(value)


def later_arguments(function: Callable[..., Any]) -> list[Parameter]:
    """Return the named arguments of a function, after its first."""
    try:
        unwrapped = getattr(function, "pyfunc", function)  # np.vectorize hides them.
        arguments = list(signature(unwrapped).parameters.values())
    except (TypeError, ValueError):  # A compiled function may not say.
        return []
    unnamed = Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD
    return [argument for argument in arguments[1:] if argument.kind not in unnamed]


def is_required(argument: Parameter) -> bool:
    return argument.default is argument.empty


@dataclass(frozen=True, eq=False)
class Function:
    """A user's function, called with arrays if it takes them and else with one number at a time."""

    function: Callable[..., Any]
    key: str
    """The key of the case that holds it, for messages."""

    def __call__(self, *arguments: Array) -> Array:
        """Return the values for arrays that broadcast, with NaN where the function has none."""
        columns = np.broadcast_arrays(*arguments)
        flat = [column.astype(float).ravel() for column in columns]
        with np.errstate(all="ignore"):
            values = self._all_at_once(flat) if flat[0].size > 1 else None
            if values is None:
                values = floats([self._at(*numbers) for numbers in zip(*flat, strict=True)])
        return values.reshape(columns[0].shape)

    def _all_at_once(self, columns: list[Array]) -> Array | None:
        try:
            values = np.asarray(self.function(*(column.copy() for column in columns)))
        except Exception:  # Any fault that is not about arrays comes back with the first single number.
            return None
        # One number for many may be a constant, but it may also be their maximum.
        return values.astype(float) if values.shape == columns[0].shape and values.dtype.kind in "fiub" else None

    def _at(self, *numbers: float) -> float:
        try:
            value = self.function(*numbers)
        except InputError:
            raise
        except OUTSIDE:
            return np.nan
        except Exception as error:
            at = ", ".join(f"{number:g}" for number in numbers)
            raise InputError(f"{self.key}: the function fails at {at} with {type(error).__name__}: {error}") from error
        if isinstance(value, float):
            return value
        if np.size(value) != 1 or np.asarray(value).dtype.kind not in "fiubc":
            raise InputError(f"{self.key}: the function returns {value!r:.40}; it must return a number")
        return np.nan if np.iscomplexobj(value) else float(np.asarray(value).item())


@dataclass(frozen=True, eq=False)
class SampledCurve:
    """A function of one argument, sampled from `lowest` to `highest`."""

    function: Callable[[Array], Array]
    lowest: float
    highest: float

    @cached_property
    def logs(self) -> Array:
        span = np.log(self.highest / self.lowest)
        return floats(np.log(self.lowest) + np.linspace(0, span, int(span / SPACING) + 2))

    @cached_property
    def values(self) -> Array:
        return self.function(np.exp(self.logs))

    def first_range(self, allowed: Callable[[Array], Array]) -> "SampledCurve | None":
        """Return the first stretch in which the values are `allowed`, if there is one."""
        stretches = find_objects(label(allowed(self.values))[0])
        if not stretches:
            return None
        first, last = stretches[0][0].start, stretches[0][0].stop - 1
        inside = self.logs[[first, last]]
        outside = self.logs[[max(first - 1, 0), min(last + 1, len(self.logs) - 1)]]
        lowest, highest = last_allowed(lambda at: allowed(self.function(at)), inside, outside).tolist()
        return SampledCurve(self.function, lowest, highest)

    def kinks(self, scale: Callable[[Array], Array]) -> Array:
        """Return the arguments at which `scale` of the function, or one of its first derivatives, jumps."""
        values = scale(self.values)
        if len(values) <= 2 * NEAR_A_POLE:
            return np.empty(0)
        high, low = (np.pad(np.abs(np.diff(values, order)), order // 2) for order in (ORDER, ORDER - 2))
        rough = (high > ROUNDING) & (2 * high > maximum_filter1d(low, ORDER + 1))
        rough[:NEAR_A_POLE] = rough[-NEAR_A_POLE:] = False
        labels, _ = label(maximum_filter1d(rough, ORDER // 2))
        clusters = [cluster for (cluster,) in find_objects(labels)]
        left = floats([self.logs[cluster.start] for cluster in clusters])
        right = floats([self.logs[cluster.stop] for cluster in clusters])
        each = np.arange(len(clusters))
        for _ in range(ZOOMS if clusters else 0):
            logs = np.linspace(left, right, ZOOM_POINTS, axis=1)
            sharpest = np.abs(np.diff(scale(self.function(np.exp(logs))), 2)).argmax(axis=1)
            left, right = logs[each, sharpest], logs[each, sharpest + 2]
        return floats(np.exp((left + right) / 2))


def logarithm(values: Array) -> Array:
    """Return the scale on which to seek the kinks of a function that spans decades, and may be zero."""
    return floats(np.log(np.maximum(values, TINY)))
