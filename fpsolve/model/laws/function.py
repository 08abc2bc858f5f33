"""A growth law that is a Python function of ΔK, or of ΔK and R. A case chooses it by giving one for `law`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from inspect import Parameter, isfunction, signature
from typing import Any

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.functions import Function, Samples, last_allowed, logarithm
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import NOT_A_KEY, Positive
from fpsolve.model.laws.base import Extent, RateLaw

RANGES = (1e-4, 1e4)
"""In MPa√m: the function is used from far below any threshold to far above any toughness."""
BRACKETS = 100
"""The range of ΔK that each R allows is bracketed among so many values, 20% apart."""
RATIOS = (-1.0, 0.0, 0.5)
"""The function counts as smooth if it is so at each of these."""
KEPT_RATIOS = 200
"""A loading with more values of R has its ranges interpolated between so many."""
AT_THE_END = 1e-6
"""A function that ends within this share of the critical range ends there, but for rounding."""


def _is_a_rate(values: Array) -> Array:
    return np.asarray((values >= 0) & (values < np.inf))


def _later_arguments(given: Callable[..., Any]) -> list[Parameter]:
    """Those after ΔK that have names."""
    try:
        arguments = list(signature(getattr(given, "pyfunc", given)).parameters.values())  # np.vectorize hides them.
    except (TypeError, ValueError):  # A compiled function may not say.
        return []
    return [own for own in arguments[1:] if own.kind not in (own.VAR_POSITIONAL, own.VAR_KEYWORD)]


def ratio_argument(given: Callable[..., Any]) -> Parameter | None:
    """The one that is named for R; or else the second, if it has no default."""
    later = _later_arguments(given)
    named = [own for own in later if own.name.lower() == "r" or "ratio" in own.name.lower().split("_")]
    required = [own for own in later[:1] if own.default is own.empty]
    return next(iter(named + required), None)


def unused_arguments(given: Callable[..., Any]) -> Iterator[str]:
    """A caution, as one of them may be meant for R. The options of an interpolator are not."""
    later = _later_arguments(given)
    if later and isfunction(getattr(given, "pyfunc", given)) and ratio_argument(given) is None:
        yield (
            f"material.law is called with ΔK alone, so its argument {later[0].name} keeps its default; "
            "if an argument is the stress ratio, name it R"
        )


def _with_ratio_as(given: Callable[..., Any], name: str, dK: Array, R: Array) -> Any:
    return given(dK, **{name: R})


@dataclass(frozen=True, eq=False)
class RateCurve:
    """A function, with what sampling shows of it. `unit` is 1 MPa√m in the law's unit of K."""

    function: Function
    takes_ratio: bool
    unit: float
    found: dict[bytes, Array] = field(default_factory=dict)
    """The `ranges` for each set of ratios that has been asked about."""

    @classmethod
    def of(cls, given: Callable[..., Any], unit: float) -> "RateCurve":
        ratio = ratio_argument(given)
        if ratio is not None and ratio.kind is not ratio.POSITIONAL_ONLY:
            given = partial(_with_ratio_as, given, ratio.name)
        return cls(Function(given, "material.law"), ratio is not None, unit)

    def __call__(self, dK: Array, R: Array) -> Array:
        dK, R = np.broadcast_arrays(dK, R)
        return self.function(dK, R) if self.takes_ratio else self.function(dK)

    @cached_property
    def smooth(self) -> bool:
        def is_smooth_at(R: float) -> bool:
            samples = Samples(lambda dK: self(dK, floats(R)), RANGES[0] * self.unit, RANGES[1] * self.unit)
            covered = samples.first_range(_is_a_rate)
            return covered is None or not len(covered.kinks(logarithm))

        return all(map(is_smooth_at, RATIOS if self.takes_ratio else [0.0]))

    def ranges(self, R: Array) -> Array:
        """For each R, the ends of the first stretch of ΔK in which the function gives a rate."""
        ratios = np.unique(R) if self.takes_ratio else np.zeros(1)
        ratios = ratios if len(ratios) <= KEPT_RATIOS else np.quantile(ratios, np.linspace(0, 1, KEPT_RATIOS))
        logs = np.log(np.geomspace(*RANGES, BRACKETS) * self.unit)
        good = _is_a_rate(self(np.exp(logs), ratios[:, None]))
        for ratio in ratios[~good.any(axis=1)]:
            at = f" at R = {ratio:g}" * self.takes_ratio
            raise InputError(f"material.law: the function gives no rate of 0 or more for any ΔK{at}; correct it")
        first = good.argmax(axis=1)
        last = np.cumprod(good | (np.arange(BRACKETS) < first[:, None]), axis=1).sum(axis=1) - 1
        inside, outside = logs[[first, last]], logs[np.clip([first - 1, last + 1], 0, BRACKETS - 1)]
        ends = last_allowed(lambda dK: _is_a_rate(self(dK, ratios)), inside, outside)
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
        return floats(self.C * self.curve(np.clip(dK, *self._ranges(R)), R))

    def critical_range(self, R: Array) -> Array:
        return floats((1 - R) * self.Kc)

    def known_ranges(self, R: Array) -> tuple[Array, Array]:
        lowest, highest = self._ranges(R)
        from_the_start = lowest < 2 * RANGES[0] * self.curve.unit
        to_the_end = highest >= self.critical_range(R) * (1 - AT_THE_END)
        return np.where(from_the_start, 0.0, lowest), np.where(to_the_end, np.inf, highest)

    def _ranges(self, R: Array) -> Array:
        if (key := R.tobytes()) not in self.curve.found:
            self.curve.found[key] = self.curve.ranges(R)
        return self.curve.found[key]

    @property
    def smooth(self) -> bool:
        return self.curve.smooth and not self.threshold


class RateFunctionOfRatio(RateFunction):
    """da/dN = C f(ΔK, R)."""

    uses_ratio = True
