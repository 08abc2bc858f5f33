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

EXPONENT_RANGE = (0.3, 20.0)
"""An exponent m is sought in this range, which holds every material's."""
IN_LOGS = ("C", "C_low", "Kc")
"""The constants that are sought by their logarithms."""
SCALES = {"C": 100.0, "C_low": 0.5, "Kc": 0.5, "gamma": 0.5, "m_low": 3.0}
"""How far each sought value may well be from a guess at it. That of ln C is huge because C moves by many decades with
m. The scale of a threshold is the least ΔK of the tests, and that of any other constant is 1."""
KNEE_STARTS = (0.25, 0.5, 0.75)
"""A knee is sought from these shares of the measured range of ln ΔK, as a search cannot find it from outside."""
SPLINE_ROWS = 49
"""A spline is tabulated at so many values of ΔK. Straight lines between them follow it to about 0.1%."""
SPLINE_EXTENSION = np.log(1e4)
"""While it is fitted, a spline goes on straight for this distance in ln ΔK on each side, to cover any load level."""


class Form(ABC):
    """A family of growth laws, in which a vector of `values`, shaped (constant,), picks one law.

    Attributes
    ----------
    names : tuple of str
        The name of each value.
    scales : (constant,) array
        How far each value may well be from a guess at it.
    lower, upper : (constant,) array
        The bounds of the values.
    """

    names: tuple[str, ...]
    scales: Array
    lower: Array
    upper: Array

    @abstractmethod
    def law(self, values: Array) -> RateLaw:
        """Return the law that these values pick."""

    @abstractmethod
    def starts(self) -> list[Array]:
        """Return the values from which to search."""

    def allows(self, values: Array) -> bool:
        """Return whether a case could hold the law that these values pick."""
        return True

    @property
    def is_level(self) -> Array:
        """A mask, shaped (constant,), of the value ln C, which scales the whole curve. None is set if C is held."""
        return np.array([name == "C" for name in self.names], dtype=bool)


def constants_of(law: RateLaw) -> tuple[str, ...]:
    """Return the constants that readings can fix: all that the law requires, and a threshold that bends its curve."""
    required = [key for key, spec in keys_of(type(law)).items() if spec.required and spec.kind is float]
    # Where a law has several thresholds, the case chooses between them by setting one.
    thresholds = [key for key in law.gradual_thresholds if getattr(law, key) or len(law.gradual_thresholds) == 1]
    return tuple(dict.fromkeys(["C", *required, *thresholds]))


class NamedLaw(Form):
    """The case's law, `case_law`, with those of its constants free that are not `held`.

    The values are the constants themselves, or the logarithms of those in `IN_LOGS`. The one exception is the value
    named C_low, which is ln ΔK at the knee between the two stages.
    """

    def __init__(self, case_law: RateLaw, tests: Tests, held: Collection[str]) -> None:
        self.case_law = case_law
        self.names = tuple(name for name in constants_of(case_law) if name not in held)
        self._log_ranges = tests.log_ranges

        least_range = float(np.exp(self._log_ranges.min()))
        scales = SCALES | dict.fromkeys(case_law.gradual_thresholds, least_range)
        self.scales = floats([scales.get(name, 1.0) for name in self.names])

        bounds = _bounds(case_law, tests)
        self.lower = floats([bounds[name][0] for name in self.names])
        self.upper = floats([bounds[name][1] for name in self.names])

    def constants(self, values: Array) -> dict[str, float]:
        """Return the free constants by name, as a case would give them."""
        pairs = zip(self.names, values.tolist(), strict=True)
        constants = {name: float(np.exp(value)) if name in IN_LOGS else value for name, value in pairs}
        if "C_low" in constants:
            knee = constants["C_low"]
            C, m, m_low = (constants.get(name, getattr(self.case_law, name)) for name in ("C", "m", "m_low"))
            constants["C_low"] = float(C * np.power(knee, m - m_low))
        return constants

    def law(self, values: Array) -> RateLaw:
        return replace(self.case_law, **self.constants(values))

    def starts(self) -> list[Array]:
        values = floats([getattr(self.case_law, name) for name in self.names])
        logged = np.isin(self.names, IN_LOGS)
        values[logged] = np.log(values[logged])
        values = np.clip(values, self.lower, self.upper)
        if "C_low" not in self.names:
            return [values]
        log_knees = self._log_ranges.min() + np.ptp(self._log_ranges) * floats(KNEE_STARTS)
        return [np.where(np.equal(self.names, "C_low"), log_knee, values) for log_knee in log_knees]


def _bounds(law: RateLaw, tests: Tests) -> dict[str, tuple[float, float]]:
    """Return the least and the greatest value to seek for each constant."""
    bounds = {key: (spec.range.least, spec.range.most) for key, spec in keys_of(type(law)).items()}
    bounds |= dict.fromkeys(("m", "m_low"), EXPONENT_RANGE)
    bounds |= dict.fromkeys(law.gradual_thresholds, (0.0, np.inf))
    bounds |= dict.fromkeys(IN_LOGS, (-np.inf, np.inf))
    # The specimens were still whole at their last readings, so Kc is above the largest K of the tests.
    peak_stresses = floats([(levels.stresses / (1 - levels.ratios)).max() for levels in tests.levels])
    largest_K = (tests.intensities.max(axis=1) * peak_stresses).max()
    bounds["Kc"] = np.log(largest_K), np.inf
    return bounds


class Spline(Form):
    """A law whose ln(da/dN) is a natural cubic spline in ln ΔK, and straight beyond its knots.

    The values are ln(da/dN) at the first knot, and its rise from there to each of the other knots.
    """

    def __init__(self, knots: Array, threshold: float) -> None:
        self.knots = knots
        self.threshold = threshold
        self.names = ("C", *(f"rise {number}" for number in range(1, len(knots))))
        self.scales = np.append(SCALES["C"], np.ones(len(knots) - 1))
        self.lower = np.full(len(knots), -np.inf)
        self.upper = np.full(len(knots), np.inf)

    def rows(self, values: Array, lowest: float, highest: float) -> tuple[Array, Array]:
        """Tabulate the spline.

        Parameters
        ----------
        values : (knot,) array
            The level and the rises.
        lowest, highest : float
            ln ΔK of the first and the last row, which lie outside the knots.

        Returns
        -------
        log_ranges, log_rates : (row,) array
            ln ΔK and ln(da/dN).
        """
        spline = CubicSpline(self.knots, values[0] + np.append(0.0, values[1:]), bc_type="natural")
        log_ranges = np.concatenate([[lowest], np.linspace(self.knots[0], self.knots[-1], SPLINE_ROWS), [highest]])
        inside = np.clip(log_ranges, self.knots[0], self.knots[-1])
        return log_ranges, spline(inside) + spline(inside, 1) * (log_ranges - inside)

    def law(self, values: Array) -> RateTable:
        log_ranges, log_rates = self.rows(values, self.knots[0] - SPLINE_EXTENSION, self.knots[-1] + SPLINE_EXTENSION)
        return RateTable(table=RateCurves(np.empty(0), log_rates, log_ranges[None]), threshold=self.threshold)

    def allows(self, values: Array) -> bool:
        """Return whether the rate rises with ΔK everywhere, as that of a table must."""
        return bool((np.diff(self.law(values).table.log_rates) > 0).all())

    def starts(self) -> list[Array]:
        return [TYPICAL_EXPONENT * (self.knots - self.knots[0])]
