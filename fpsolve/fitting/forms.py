"""The forms that a rate curve may take: a named law with some of its constants free, or a spline."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.specimens import TYPICAL_EXPONENT, Tests
from fpsolve.model.choices import keys_of
from fpsolve.model.laws.base import RateLaw
from fpsolve.model.laws.table import RateCurves, RateTable

EXPONENTS = (0.3, 20.0)
"""An m is sought in this range, which holds every material's."""
IN_LOGS = ("C", "C_low", "Kc")
"""The constants that are sought by their logarithms."""
SIZES = {"C": 100.0, "C_low": 0.5, "Kc": 0.5, "gamma": 0.5, "m_low": 3.0}
"""How far each constant may well be from a guess at it. For another it is 1, or for a threshold the least ΔK.
That of C is huge because C moves by many decades with m."""
KNEES = (0.25, 0.5, 0.75)
"""A knee is sought from these shares of the measured range of ln ΔK, as a search cannot find it from outside."""
TABLE_ROWS = 49
"""Over the measured range. Straight lines between so many follow a spline to about 0.1%."""
FAR = np.log(1e4)
"""While it is fitted, a spline goes on straight for this distance in ln ΔK on each side."""


class Form(ABC):
    """A family of laws, with a vector of values for each."""

    names: tuple[str, ...]
    sizes: Array
    lower: Array
    upper: Array

    @abstractmethod
    def law(self, values: Array) -> RateLaw: ...

    @abstractmethod
    def starts(self) -> list[Array]: ...

    def allows(self, values: Array) -> bool:
        """Whether a case could hold the law that these values give."""
        return True


def constants_of(law: RateLaw) -> tuple[str, ...]:
    """Those that readings can fix: all that the law requires, and a threshold that bends its curve."""
    required = [key for key, spec in keys_of(type(law)).items() if spec.required and spec.kind is float]
    thresholds = [key for key in law.gradual_thresholds if getattr(law, key) or len(law.gradual_thresholds) == 1]
    return tuple(dict.fromkeys(["C", *required, *thresholds]))


class NamedLaw(Form):
    """A second stage is placed by the ΔK at its knee, which stands among the values for its C_low."""

    def __init__(self, given: RateLaw, tests: Tests, held: Collection[str]) -> None:
        self.given, self._log_ranges = given, tests.log_ranges
        self.names = tuple(name for name in constants_of(given) if name not in held)
        thresholds = dict.fromkeys(given.gradual_thresholds, float(np.exp(self._log_ranges.min())))
        self.sizes = floats([(SIZES | thresholds).get(name, 1.0) for name in self.names])
        peaks = floats([(own.stresses / (1 - own.ratios)).max() for own in tests.levels])
        ranges = {key: (spec.range.least, spec.range.most) for key, spec in keys_of(type(given)).items()}
        ranges |= dict.fromkeys(("m", "m_low"), EXPONENTS) | dict.fromkeys(given.gradual_thresholds, (0.0, np.inf))
        ranges |= dict.fromkeys(IN_LOGS, (-np.inf, np.inf))
        ranges["Kc"] = np.log((tests.intensities.max(axis=1) * peaks).max()), np.inf
        self.lower, self.upper = floats([ranges[name] for name in self.names]).reshape(-1, 2).T

    def constants(self, values: Array) -> dict[str, float]:
        pairs = zip(self.names, values.tolist(), strict=True)
        own = {name: float(np.exp(value)) if name in IN_LOGS else value for name, value in pairs}
        if "C_low" in own:
            C, m, m_low = (own.get(name, getattr(self.given, name)) for name in ("C", "m", "m_low"))
            own["C_low"] = float(C * np.power(own["C_low"], m - m_low))
        return own

    def law(self, values: Array) -> RateLaw:
        return replace(self.given, **self.constants(values))

    def starts(self) -> list[Array]:
        given = floats([getattr(self.given, name) for name in self.names])
        logged = np.isin(self.names, IN_LOGS)
        values = np.clip(np.where(logged, np.log(np.where(logged, given, 1.0)), given), self.lower, self.upper)
        if "C_low" not in self.names:
            return [values]
        knees = self._log_ranges.min() + np.ptp(self._log_ranges) * floats(KNEES)
        return [np.where(np.equal(self.names, "C_low"), knee, values) for knee in knees]


class Spline(Form):
    """ln(da/dN) is a natural cubic spline in ln ΔK, and straight beyond its knots.

    The values are its level at the first knot, and its rise from there to each of the others.
    """

    def __init__(self, knots: Array, threshold: float) -> None:
        self.knots, self.threshold = knots, threshold
        self.names = ("C", *(f"rise {number}" for number in range(1, len(knots))))
        self.sizes = np.append(SIZES["C"], np.ones(len(knots) - 1))
        self.lower, self.upper = np.full(len(knots), -np.inf), np.full(len(knots), np.inf)

    def rows(self, values: Array, lowest: float, highest: float) -> tuple[Array, Array]:
        """ln ΔK and ln(da/dN), with a row at each of two values of ln ΔK beyond the knots."""
        spline = CubicSpline(self.knots, values[0] + np.append(0.0, values[1:]), bc_type="natural")
        log_ranges = np.concatenate([[lowest], np.linspace(self.knots[0], self.knots[-1], TABLE_ROWS), [highest]])
        inside = np.clip(log_ranges, self.knots[0], self.knots[-1])
        return log_ranges, spline(inside) + spline(inside, 1) * (log_ranges - inside)

    def law(self, values: Array) -> RateTable:
        log_ranges, log_rates = self.rows(values, self.knots[0] - FAR, self.knots[-1] + FAR)
        return RateTable(table=RateCurves(np.empty(0), log_rates, log_ranges[None]), threshold=self.threshold)

    def allows(self, values: Array) -> bool:
        """A table's rate must rise with ΔK everywhere."""
        return bool((np.diff(self.law(values).table.log_rates) > 0).all())

    def starts(self) -> list[Array]:
        return [TYPICAL_EXPONENT * (self.knots - self.knots[0])]
