"""The equivalent initial flaws, from the cracks that a teardown found and the holes in which it found nothing.

A flaw of size s has grown to the length l(s, t) by the age t. With f the density of the flaws, a hole adds to the
likelihood

    f(s) POD(l) / W(t)                          if a crack of length l was found, where l(s, t) = l,
    ∫ f(s) (1 − POD(l(s, t))) ds / W(t)         if nothing was found.

The integral is over the flaws that have not failed by t. W(t) is their share: a part that had broken would not be
among those examined. The factors POD(l) and ds/dl are the same for every f, and are left out of the log-likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtrc

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.fitting.location_scale import STANDARDS, Search
from fpsolve.growth.known import KnownCrack
from fpsolve.growth.trajectory import log_lengths_at
from fpsolve.model.part import Part

Family = Literal["lognormal", "weibull"]
FAMILIES: tuple[Family, ...] = ("lognormal", "weibull")

CELL = 0.004
"""The step in ln(size) between the flaws that are grown. A flaw is never misplaced by more, and seldom by a tenth."""
SMALLEST, LARGEST = 1e-5, 100.0
"""Flaws are grown from the first multiple of the shortest crack that was found, to the second of the longest."""
TOLERANCE = 1e-6
"""The integrator's tolerance, which leaves its error far below `CELL`."""
LEAST_WHOLE = 1e-100
"""W is held above this, which is far above `TINY`, so that a trial in which all shares underflow is a poor one."""
STILL = 1e-9
"""A flaw whose ln(length) changes by less than this has not grown."""
FEWEST_TESTED = 10
"""With fewer cracks the test of the family, which has four parameters, cannot be trusted."""


@dataclass(frozen=True)
class Findings:
    """The holes of a teardown. Each array is shaped (row,), and a length is NaN where nothing was found."""

    ages: Array
    lengths: Array
    counts: Array
    lines: Array
    file: str

    @property
    def found(self) -> Array:
        return np.asarray(~np.isnan(self.lengths))

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.file}, line {self.lines[row]}: {message}")


@dataclass(frozen=True)
class Growth:
    """What becomes of flaws of every size by the ages of a teardown. Each flaw stands for the cell about it.

    Attributes
    ----------
    log_sizes : (cell,) array
        The logarithms of the flaws, evenly spaced.
    ages : (age,) array
        The different ages, in rising order.
    log_lengths, whole, missed : (age, cell) arrays
        The logarithm of each crack's length, at failure if it has failed; the share of its cell that has not;
        and the share that has not and is missed.
    """

    log_sizes: Array
    ages: Array
    log_lengths: Array
    whole: Array
    missed: Array

    @classmethod
    def of(cls, part: Part, findings: Findings, miss_probability: Callable[[Array], Array]) -> "Growth":
        """Grow the flaws by the part function, with the other inputs at their medians and with no noise."""
        known, lengths = KnownCrack(part), findings.lengths[findings.found]
        smallest = max(SMALLEST * lengths.min(), known.shortest.length)
        largest = min(LARGEST * lengths.max(), known.longest.length)
        log_sizes = np.arange(np.log(smallest) + CELL / 2, np.log(max(largest, 2 * smallest)), CELL)
        ages = np.unique(findings.ages)
        log_lengths, lives = log_lengths_at(part, np.exp(log_sizes), ages, TOLERANCE)
        whole = _share_whole(lives, ages)
        return cls(log_sizes, ages, log_lengths, whole, whole * miss_probability(np.exp(log_lengths)))

    def grown_back(self, findings: Findings, row: int) -> tuple[float, bool]:
        """Return ln(size) of the flaw that gives a row's crack, and whether it is where growth sets in or stops."""
        age, length = np.searchsorted(self.ages, findings.ages[row]), findings.lengths[row]
        crack, when = f"a crack of {length:g}", f"the age {findings.ages[row]:g}"
        # The first flaw to have failed closes the range of lengths.
        last = int(np.argmax(np.append(self.whole[age], 0.0) <= 0.5))
        log_lengths = np.maximum.accumulate(self.log_lengths[age, : last + 1])
        if not last or np.log(length) < log_lengths[0]:
            raise findings.error(
                row,
                f"{crack} cannot be grown back: by {when}, even a flaw of {np.exp(self.log_sizes[0]):.2g} has grown "
                "longer. Check the units, the loads and the law, and that any table of the case reaches small cracks",
            )
        if np.log(length) > log_lengths[-1]:
            raise findings.error(
                row,
                f"{crack} cannot be grown back, as the case's part fails at about {np.exp(log_lengths[-1]):.3g}. "
                "Check the length and its unit, or raise crack.limit or the toughness for the fit",
            )
        above = max(int(np.searchsorted(log_lengths, np.log(length))), 1)
        either_side = [above - 1, above]
        grows = log_lengths[either_side] - self.log_sizes[either_side] > STILL
        log_size = np.interp(np.log(length), log_lengths, self.log_sizes[: last + 1])
        return float(log_size), bool(grows[0] != grows[1])


def _share_whole(lives: Array, ages: Array) -> Array:
    """Return the share of each cell that outlives each age, shaped (age, cell). Life is linear between the flaws."""
    whole = floats(lives > ages[:, None])
    for age, cell in np.argwhere(np.diff(whole) < 0).tolist():
        if np.isfinite(lives[cell]):
            beyond_edge = (lives[cell] - ages[age]) / (lives[cell] - lives[cell + 1]) - 1 / 2
            whole[age, cell + (beyond_edge > 0)] += beyond_edge
    return whole


@dataclass(frozen=True)
class Teardown:
    """The likelihood of a teardown's findings.

    Attributes
    ----------
    log_flaws, counts, at_threshold : (crack,) arrays
        For each row with a crack: ln(size) of its equivalent flaw, its count, and whether that flaw is at a threshold.
    holes, clear : (age,) arrays
        How many holes were examined at each age, and in how many nothing was found.
    """

    growth: Growth
    log_flaws: Array
    counts: Array
    at_threshold: Array
    holes: Array
    clear: Array

    @classmethod
    def of(cls, findings: Findings, growth: Growth) -> "Teardown":
        found = findings.found
        log_flaws, at_threshold = floats([growth.grown_back(findings, row) for row in np.flatnonzero(found).tolist()]).T
        age = np.searchsorted(growth.ages, findings.ages)
        holes = np.bincount(age, findings.counts, len(growth.ages))
        clear = np.bincount(age, findings.counts * ~found, len(growth.ages))
        return cls(growth, log_flaws, findings.counts[found], at_threshold > 0, holes, clear)

    def search(self, family: Family) -> Search:
        return Search(partial(self.cost, family), self.log_flaws, self.counts.sum())

    def masses(self, family: Family, location: float, spread: float) -> Array:
        """Return the share of the flaws in each cell, shaped (cell,). The end cells take in the tails."""
        log_cdf = STANDARDS[family]((self._edges - location) / spread).cdf
        # Each share is a fraction of the cdf at the cell's upper edge, which keeps its digits in both tails.
        log_cdf = np.concatenate([[-np.inf], log_cdf, [0.0]])
        return floats(-np.exp(log_cdf[1:]) * np.expm1(-np.diff(log_cdf)))

    def cost(self, family: Family, location: float, spread: float, tilt: Array | None = None) -> float:
        """Return minus the log-likelihood.

        `tilt` has the coefficients of a Legendre series in the cdf, whose exponential multiplies the density.
        """
        masses = self.masses(family, location, spread)
        at_flaws = STANDARDS[family]((self.log_flaws - location) / spread)
        log_densities = at_flaws.pdf - np.log(spread) - self.log_flaws
        if tilt is not None:
            series = np.polynomial.Legendre(tilt, domain=[0, 1])
            masses = masses * np.exp(series(np.cumsum(masses) - masses / 2))
            log_densities = log_densities + series(np.exp(at_flaws.cdf))
        log_missed = np.log(np.maximum(self.growth.missed @ masses, TINY))
        log_whole = np.log(np.maximum(self.growth.whole @ masses, LEAST_WHOLE))
        return float(self.holes @ log_whole - self.clear @ log_missed - self.counts @ log_densities)

    def p_value(self, family: Family, search: Search) -> float | None:
        """Test the family by Neyman's smooth test, as a likelihood ratio. Return None if there are too few cracks.

        The terms of degree 3 and 4 are added, since the location and the spread do the work of the first two.
        """
        if self.counts.sum() < FEWEST_TESTED:
            return None

        def cost(moves: Array) -> float:
            location, spread = search.location + moves[0] * search.spread, search.spread * np.exp(moves[1])
            return self.cost(family, location, spread, np.append(np.zeros(3), moves[2:]))

        # The bounds only keep the exponentials finite: a tilt of 5 changes the density 150 times.
        tilted = minimize(cost, np.zeros(4), method="L-BFGS-B", bounds=[(-5, 5)] * 4)
        return float(chdtrc(2, 2 * abs(tilted.fun + search.log_likelihood)))

    @cached_property
    def _edges(self) -> Array:
        return floats(self.growth.log_sizes[:-1] + CELL / 2)
