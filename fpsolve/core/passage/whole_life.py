"""What needs all of a distribution of lives, and not just its early tail: its moments, and random draws."""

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
CUT_TAIL = 1e-4
"""The share of a moment that the parts beyond the solution may be worth, unless the tolerance is looser."""
LONGER, LENGTHENINGS = 2.5, 5
"""A case is solved so many times further, up to so often: a hundredfold in all."""
STALLED = 0.7
"""If that leaves more than this share of the last few survivors, they may never fail."""

Further = Callable[[PassageTime, float], PassageTime | None]
"""Solves the problem of a passage to a later time, if that can be done."""


@dataclass(frozen=True)
class WholeLife:
    """A moment is NaN if the parts that outlast the passage could change it."""

    passage: PassageTime
    survivors: float
    mean: float
    std: float

    @classmethod
    def of(cls, passage: PassageTime, further: Further | None) -> "WholeLife":
        found = cls._as_far_as(passage)
        for _ in range(LENGTHENINGS):
            longer = further(passage, LONGER * found.passage.until) if further and np.isnan(found.std) else None
            if longer is None:
                break
            before, found = found, cls._as_far_as(longer)
            if STALLED * before.survivors <= found.survivors < 1 / 2:
                break
        return found

    @classmethod
    def _as_far_as(cls, passage: PassageTime) -> "WholeLife":
        """By parts about the median, with the smaller of Q and 1 − Q on each side, so that nothing cancels."""
        survivors = abs(float(passage.at(passage.until).surviving))
        quantiles = passage.times_at(floats(ndtr(PANEL_SCORES)))
        if np.isnan(middle := float(quantiles[len(quantiles) // 2])):
            return cls(passage, survivors, np.nan, np.nan)
        edges = np.union1d([0.0, *passage.landmarks()], quantiles[np.isfinite(quantiles)])
        times, weights = (own.ravel() for own in gauss_panels(edges, GAUSS_POINTS))
        chances = passage.at(times)
        masses = weights * np.where(times < middle, -chances.failed, chances.surviving)
        mean = float(middle + masses.sum())
        std = float(np.sqrt(max(2 * masses @ (times - middle) - masses.sum() ** 2, 0.0)))

        allowed = max(passage.tolerance, CUT_TAIL)
        mean_known = survivors * passage.until <= allowed * mean
        std_known = survivors * (passage.until - middle) ** 2 <= allowed * max(std, TIME_ROUNDING * mean) ** 2
        return cls(passage, survivors, mean if mean_known else np.nan, std if mean_known and std_known else np.nan)

    def with_case_options(self, moment: float, name: str) -> float:
        if np.isnan(moment):
            self._warn(f"the {name} is not known")
        return moment

    def times_at(self, shares: Array) -> Array:
        times = self._table.times_at(np.maximum(shares.ravel(), TINY)).reshape(shares.shape)
        if self.survivors <= CERTAIN:
            return floats(np.nan_to_num(times, nan=self.passage.until))
        if np.isnan(times).any():
            self._warn("their draws are infinite")
        return np.where(np.isnan(times), np.inf, times)

    @cached_property
    def _table(self) -> Curve:
        """Far cheaper to read than a solution."""
        return tabulate(self.passage)

    def _warn(self, consequence: str) -> None:
        warn(
            f"a share of {self.survivors:.2g} has not failed by time {self.passage.until:g}, where the solution ends, "
            f"so {consequence}. They may be retired, or never fail; if not, solve again with a later `until`"
        )
