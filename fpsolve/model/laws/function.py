"""A growth law that is a Python function of ΔK, and of R and the length if it takes them.

A case chooses it by giving one for `law`.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from inspect import Parameter, isfunction
from typing import Any

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.functions import Function, SampledCurve, is_required, later_arguments, logarithm
from fpsolve.core.quadrature import Array, floats
from fpsolve.core.roots import last_allowed
from fpsolve.model.choices import NOT_A_KEY, Positive
from fpsolve.model.laws.base import Extent, RateLaw

RANGES = (1e-4, 1e4)
"""The function is used over this range of ΔK in MPa√m: from far below any threshold to far above any toughness."""
BRACKETS = 100
"""The range of ΔK that each R allows is bracketed among so many values, 20% apart."""
RATIOS = (-1.0, 0.0, 0.5)
"""The function counts as smooth if it is so at each of these values of R."""
KEPT_RATIOS = 200
"""A loading with more values of R has its ranges interpolated between so many."""
AT_THE_END = 1e-6
"""A function that ends within this share of the critical range ends there, but for rounding."""
LENGTH_WORDS = frozenset({"a", "l", "length", "crack", "depth", "size"})
"""An argument with one of these in its name is meant for the crack's length, wherever it stands."""
OTHER_QUANTITY = re.compile(r"[Kk].*|d[Kk].+|[Cmn]")
"""An argument with such a name, as Kmax or m, is meant for neither R nor the length."""

SHIFTED_RATIOS = np.linspace(-1, 0.95, 14)
"""Where a residual stress or retardation moves R, the function's range is found at these values of it."""


def _is_a_rate(values: Array) -> Array:
    return np.asarray((values >= 0) & (values < np.inf))


def is_named_for_length(name: str) -> bool:
    return name == "c" or not LENGTH_WORDS.isdisjoint(name.lower().split("_"))


def ratio_argument(function: Callable[..., Any]) -> Parameter | None:
    """Return the argument that is named for R. Failing that, it is the second, if that has no default.

    A second argument that is named for the length is not R.
    """
    later = later_arguments(function)
    for argument in later:
        name = argument.name.lower()
        if name == "r" or "ratio" in name.split("_"):
            return argument
    return later[0] if later and is_required(later[0]) and not is_named_for_length(later[0].name) else None


def length_argument(function: Callable[..., Any]) -> Parameter | None:
    """Return the first argument after ΔK that has no default, and is not R."""
    ratio = ratio_argument(function)
    return next((later for later in later_arguments(function) if is_required(later) and later != ratio), None)


def unused_arguments(function: Callable[..., Any]) -> Iterator[str]:
    """Yield a caution about each argument that is not given what its name suggests."""
    if not isfunction(getattr(function, "pyfunc", function)):  # The options of an interpolator are not.
        return
    for argument, given in ((ratio_argument(function), "R"), (length_argument(function), "the crack's length")):
        if argument and OTHER_QUANTITY.fullmatch(argument.name):
            yield (
                f"the argument {argument.name} of material.law is given {given}; "
                "give a constant a default, and work out K_max as dK / (1 - R)"
            )
    unused = [argument.name for argument in later_arguments(function) if not is_required(argument)]
    lengths = [name for name in unused if name in LENGTH_WORDS]
    if lengths and length_argument(function) is None:
        yield (
            f"the argument {lengths[0]} of material.law keeps its default; "
            "remove the default to be given the crack's length"
        )
    elif unused and ratio_argument(function) is None:
        yield (
            f"material.law is not given R, so its argument {unused[0]} keeps its default; "
            "if an argument is the stress ratio, name it R"
        )


def _call(function: Callable[..., Any], arguments: list[Parameter | None], dK: Array, *values: Array) -> Any:
    """Call a function with ΔK, and with each further value for which it has an argument."""
    taken = [(argument, value) for argument, value in zip(arguments, values, strict=True) if argument]
    by_place = [value for argument, value in taken if argument.kind is argument.POSITIONAL_ONLY]
    by_name = {argument.name: value for argument, value in taken if argument.kind is not argument.POSITIONAL_ONLY}
    return function(dK, *by_place, **by_name)


@dataclass(frozen=True, eq=False)
class RateCurve:
    """A user's law, with what sampling shows of it. A law that takes the length is not sampled."""

    function: Function
    """It takes ΔK, R and the length."""
    takes_ratio: bool
    takes_length: bool
    unit: float
    """1 MPa√m in the law's unit of K."""
    _known_ranges: dict[bytes, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, function: Callable[..., Any], unit: float) -> "RateCurve":
        ratio, length = ratio_argument(function), length_argument(function)
        of_all_three = Function(partial(_call, function, [ratio, length]), "material.law")
        return cls(of_all_three, ratio is not None, length is not None, unit)

    @cached_property
    def smooth(self) -> bool:
        def is_smooth_at(R: float) -> bool:
            samples = SampledCurve(lambda dK: self._at(dK, floats(R)), RANGES[0] * self.unit, RANGES[1] * self.unit)
            covered = samples.first_range(_is_a_rate)
            return covered is None or not len(covered.kinks(logarithm))

        return not self.takes_length and all(map(is_smooth_at, RATIOS if self.takes_ratio else [0.0]))

    def ranges(self, R: Array) -> Array:
        """Return the ends of the first stretch of ΔK in which the function gives a rate, shaped (2, *R.shape)."""
        if self.takes_length:
            return np.multiply.outer(floats(RANGES) * self.unit, np.ones(R.shape))
        if R.ndim > 1:  # R differs from crack to crack, so the ends are found once and interpolated.
            return floats([np.interp(R, SHIFTED_RATIOS, end) for end in self.ranges(SHIFTED_RATIOS)])
        key = R.tobytes()
        if key not in self._known_ranges:
            self._known_ranges[key] = self._sampled_ranges(R)
        return self._known_ranges[key]

    def _at(self, dK: Array, R: Array) -> Array:
        return self.function(dK, R, floats(np.nan))

    def _sampled_ranges(self, R: Array) -> Array:
        ratios = np.unique(R) if self.takes_ratio else np.zeros(1)
        if len(ratios) > KEPT_RATIOS:
            ratios = np.quantile(ratios, np.linspace(0, 1, KEPT_RATIOS))
        logs = np.log(np.geomspace(*RANGES, BRACKETS) * self.unit)
        is_rate = _is_a_rate(self._at(np.exp(logs), ratios[:, None]))
        for ratio in ratios[~is_rate.any(axis=1)]:
            at = f" at R = {ratio:g}" if self.takes_ratio else ""
            raise InputError(f"material.law: the function gives no rate of 0 or more for any ΔK{at}; correct it")
        first = is_rate.argmax(axis=1)
        before_first = np.arange(BRACKETS) < first[:, None]
        last = np.cumprod(is_rate | before_first, axis=1).sum(axis=1) - 1
        inside = logs[[first, last]]
        outside = logs[np.clip([first - 1, last + 1], 0, BRACKETS - 1)]
        ends = last_allowed(lambda dK: _is_a_rate(self._at(dK, ratios)), inside, outside)
        return floats([np.interp(R, ratios, end) for end in ends])


@dataclass(frozen=True, kw_only=True)
class RateFunction(RateLaw):
    """da/dN = C f(ΔK). Growth is unstable where K_max reaches `Kc`, if that is given."""

    extent = Extent("the function of material.law", "function", "material.Kc if growth is unstable there")

    curve: RateCurve = field(metadata=NOT_A_KEY)
    C: Positive = 1.0
    Kc: Positive = np.inf

    def rate(self, dK: Array, R: Array, length: Array) -> Array:
        # The far tails of a density stray past the ranges that the case needs, and get the rates at their ends.
        lowest, highest = self.curve.ranges(R)
        return floats(self.C * self.curve.function(np.clip(dK, lowest, highest), R, length))

    def critical_range(self, R: Array) -> Array:
        return floats((1 - R) * self.Kc)

    def known_ranges(self, R: Array) -> tuple[Array, Array]:
        lowest, highest = self.curve.ranges(R)
        from_the_start = lowest < 2 * RANGES[0] * self.curve.unit
        to_the_end = highest >= self.critical_range(R) * (1 - AT_THE_END)
        return np.where(from_the_start, 0.0, lowest), np.where(to_the_end, np.inf, highest)

    @property
    def smooth(self) -> bool:
        return self.curve.smooth and not self.threshold


class RateFunctionOfRatio(RateFunction):
    """da/dN = C f(ΔK, R)."""

    uses_ratio = True
