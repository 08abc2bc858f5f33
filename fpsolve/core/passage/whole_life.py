"""The moments of the time to failure, and random samples of it. Both need the late tail as well as the early one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from fpsolve.core.errors import warn
from fpsolve.core.passage.base import CERTAIN, TIME_ROUNDING, PassageTime
from fpsolve.core.passage.curve import Curve, tabulate
from fpsolve.core.quadrature import TINY, Array, floats, gauss_panels

PANEL_SCORES = np.linspace(-7, 7, 29)
GAUSS_POINTS = 4
"""Moments are integrated between the landmarks and the quantiles at those normal scores, with so many points."""
TAIL_TOLERANCE = 1e-4
"""The parts that outlast the solution may change a moment by this share, or by the tolerance if that is looser."""
EXTENSION, MOST_EXTENSIONS = 2.5, 5
"""A solution that ends too soon is extended by this factor in time, up to so often: a hundredfold in all."""
STALLED = 0.7
"""If most parts have failed and an extension leaves this share of the rest, those may never fail."""

Further = Callable[[PassageTime, float], PassageTime | None]
"""A function that solves the problem of a passage again to a later time, or returns None if it cannot."""


@dataclass(frozen=True)
class WholeLife:
    """The mean and standard deviation of a passage. Each is NaN if the parts that outlast it could change that."""

    passage: PassageTime
    survivors: float
    """The share of the parts that have not failed by the end of the passage."""
    mean: float
    std: float

    @classmethod
    def of(cls, passage: PassageTime, further: Further | None) -> "WholeLife":
        """Return the moments of a passage, which is solved `further` until they are known or cannot be."""
        whole = cls._without_extending(passage)
        for _ in range(MOST_EXTENSIONS):
            if further is None or not np.isnan(whole.std):
                break
            longer = further(passage, EXTENSION * whole.passage.until)
            if longer is None:
                break
            survivors_before = whole.survivors
            whole = cls._without_extending(longer)
            if STALLED * survivors_before <= whole.survivors < 1 / 2:
                break
        return whole

    @classmethod
    def _without_extending(cls, passage: PassageTime) -> "WholeLife":
        """Integrate by parts about the median, with Q before it and 1 − Q after it, so that nothing cancels."""
        survivors = abs(float(passage.at(passage.until).surviving))
        quantiles = passage.times_at(floats(ndtr(PANEL_SCORES)))
        median = float(quantiles[len(quantiles) // 2])
        if np.isnan(median):
            return cls(passage, survivors, np.nan, np.nan)
        edges = np.union1d([0.0, *passage.landmarks()], quantiles[np.isfinite(quantiles)])
        times, weights = map(np.ravel, gauss_panels(edges, GAUSS_POINTS))
        probabilities = passage.at(times)
        terms = weights * np.where(times < median, -probabilities.failed, probabilities.surviving)
        first_moment = terms.sum()
        second_moment = 2 * terms @ (times - median)
        mean = float(median + first_moment)
        std = float(np.sqrt(max(second_moment - first_moment**2, 0.0)))

        allowed = max(passage.tolerance, TAIL_TOLERANCE)
        mean_known = survivors * passage.until <= allowed * mean
        std_known = survivors * (passage.until - median) ** 2 <= allowed * max(std, TIME_ROUNDING * mean) ** 2
        return cls(passage, survivors, mean if mean_known else np.nan, std if mean_known and std_known else np.nan)

    def checked(self, moment: float, name: str) -> float:
        """Return a moment, with a warning that names it if it is not known."""
        if np.isnan(moment):
            self._warn(f"the {name} is not known")
        return moment

    def times_at(self, failed: Array) -> Array:
        """Return the time at which Q reaches each probability. It is infinite, with a warning, if Q does not."""
        times = self._table.times_at(np.maximum(failed.ravel(), TINY)).reshape(failed.shape)
        if self.survivors <= CERTAIN:
            return floats(np.nan_to_num(times, nan=self.passage.until))
        if np.isnan(times).any():
            self._warn("the times that are drawn for those parts are infinite")
        return np.where(np.isnan(times), np.inf, times)

    @cached_property
    def _table(self) -> Curve:
        """The passage as a table, which is far cheaper to invert many times than a solution is."""
        return tabulate(self.passage)

    def _warn(self, consequence: str) -> None:
        warn(
            f"a share of {self.survivors:.2g} has not failed by time {self.passage.until:g}, where the solution ends, "
            f"so {consequence}. Those parts may be retired, or never fail; if not, solve again with a later `until`"
        )
