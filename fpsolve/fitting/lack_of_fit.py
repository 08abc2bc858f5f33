"""Whether the residuals have a trend with length, which the law should have taken up.

The law is compared with itself times a smooth function of length, by the ratio of their likelihoods.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import fdtrc

from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.choose import Candidate
from fpsolve.fitting.readings import LEAST_FREEDOM, Tangent, derivatives, independent
from fpsolve.fitting.search import climb, precision
from fpsolve.fitting.specimens import NODES, Tests

DEGREE = 4
"""Of the function, in ln l; and in ln ΔK too, if the specimens were tested under different conditions."""
SIGNIFICANT = 1e-3
"""A right law is flagged about this seldom."""
MATTERS = 0.02
"""Many readings can prove an error that is too small to matter. One under this share of the cycles is not flagged."""
STRETCHES = 4
"""The error is measured over so many stretches, equal in ln l."""


@dataclass(frozen=True)
class LackOfFit:
    p_value: float
    error: float
    """The share by which the law gives too many cycles, over the stretch where it errs most."""
    stretch: tuple[float, float]

    @property
    def flagged(self) -> bool:
        return self.p_value < SIGNIFICANT and abs(self.error) > MATTERS


def lack_of_fit(found: Candidate, log_likelihood: float) -> LackOfFit | None:
    """None if too few readings are left over to test it."""
    readings, tests, blocks = found.readings, found.readings.tests, found.readings.for_shape
    trends = _new_trends(found)
    freer = Tangent(found.tangent.log_rates, np.concatenate([found.tangent.slopes, trends]))
    added, other = len(trends), readings.rung(blocks, freer)
    if added < 1 or other.freedom < LEAST_FREEDOM:
        return None
    sizes = np.append(found.form.sizes, np.ones(len(trends)))
    covariance = precision(readings, freer, sizes, other.noise, other.freedom).covariance
    peak = climb(readings, blocks, freer, covariance)
    best = Tangent(freer.moved(peak.offsets), freer.slopes)
    ladder, other = readings.ladder(best), readings.rung(blocks, best)

    # The ratio is turned into the F of a regression, and discounted for the correlation that longer blocks show.
    gain = np.expm1(2 * max(peak.log_likelihood - log_likelihood, 0.0) / blocks.freedom)
    judged = ladder.chosen if ladder.noise > other.noise else other
    statistic = gain * other.freedom / added * min(other.noise / ladder.noise, 1.0)
    p_value = float(fdtrc(added, judged.freedom, statistic))
    return LackOfFit(p_value, *_worst_stretch(tests, found.tangent.log_rates, best.log_rates))


def _new_trends(found: Candidate) -> Array:
    """The mixtures of trends that the blocks can see, and that the law's own constants cannot mimic."""
    readings, blocks, trends = found.readings, found.readings.for_shape, _trends(found.readings.tests)
    ratio = readings.ratio_in(blocks, found.tangent.log_rates)
    misfit, of_law, _ = derivatives(blocks, found.tangent, ratio)
    of_trends = derivatives(blocks, Tangent(found.tangent.log_rates, trends), ratio)[1]
    basis = independent(of_law, misfit)[0]
    directions = independent(of_trends - basis @ (basis.T @ of_trends), misfit)[1]
    return np.tensordot(directions, trends, 1)


def _trends(tests: Tests) -> Array:
    variables = [tests.logs, tests.log_ranges] if len(tests.logs) > 1 else [tests.logs]
    scaled = [2 * (own - own.min()) / (np.ptp(own) or 1.0) - 1 for own in variables]
    return np.concatenate([np.moveaxis(legvander(own, DEGREE)[..., 1:], -1, 0) for own in scaled])


def _worst_stretch(tests: Tests, log_rates: Array, truer: Array) -> tuple[float, tuple[float, float]]:
    ends = np.exp(tests.logs[:, :: (NODES - 1) // STRETCHES])
    places = tests.place(np.arange(len(ends))[:, None], ends)
    errors = floats(np.diff(places.cycles_left(log_rates)) / np.diff(places.cycles_left(truer)) - 1)
    test, stretch = np.unravel_index(np.abs(errors).argmax(), errors.shape)
    return float(errors[test, stretch]), (float(ends[test, stretch]), float(ends[test, stretch + 1]))
