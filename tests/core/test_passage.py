import numpy as np
import pytest
from scipy import stats

import fpsolve
from fpsolve.core.passage.base import Probabilities
from fpsolve.core.passage.curve import Curve
from fpsolve.core.passage.public import Passage
from fpsolve.core.passage.series import SeriesSystem
from tests.support import STRIP, close, crack_case
from tests.synthetic import SCALE


def test_a_curve_interpolates_within_its_own_estimate():
    exact, times = stats.weibull_min(8), np.linspace(0, 1.3, 40)
    table = Probabilities.of(exact.cdf(times), exact.sf(times), exact.pdf(times), 0 * times, 0 * times)
    curve = Passage(Curve(times, table, 1e-3))
    between = np.linspace(0.1, 1.29, 333)
    assert (np.abs(curve.cdf(between) - exact.cdf(between)) <= curve.error(between) + 1e-15).all()
    assert curve.pdf(between) == close(exact.pdf(between), rel=1e-3)
    assert curve.ppf([1e-7, 0.5]) == close(exact.ppf([1e-7, 0.5]), rel=1e-5)


def test_shapes_and_refusals():
    passage = fpsolve.run(STRIP, {"report": {"until": 17000}}).passage
    assert passage.cdf(np.full((2, 3), 16500.0)).shape == (2, 3)
    assert np.isscalar(passage.hazard(16500)) and np.isnan(passage.ppf(0.9))
    for ask, value, words in (
        (passage.cdf, 18000, "past the end"),
        (passage.cdf, -1, "0 or more"),
        (passage.ppf, 99, "0.999"),
    ):
        with pytest.raises(fpsolve.InputError, match=words):
            ask(value)


def test_run_away_leaves_moments_and_far_limits_undefined():
    result = fpsolve.run(STRIP, {"report.at": [16000, 30000]})
    early, late = result.report()["points"]
    assert early["mean"] > 22 and late["mean"] is None and late["hazard"] is None
    assert late["failure_probability"] == close(1)
    with pytest.raises(fpsolve.InputError, match="beyond"):
        result.at_limit(49)


def test_a_curve_estimates_the_error_of_its_interpolated_density():
    exact, times = stats.weibull_min(8), np.linspace(0, 1.3, 40)
    table = Probabilities.of(exact.cdf(times), exact.sf(times), exact.pdf(times), 0 * times, 0 * times)
    middles = (times[10:-1] + times[11:]) / 2
    found = Curve(times, table, 1e-3).at(middles)
    assert (np.abs(found.density - exact.pdf(middles)) <= found.density_error).all()
    assert (found.density_error < 0.02 * exact.pdf(middles)).all()


def test_the_first_of_several_failures_has_the_sum_of_their_hazards():
    flaws, times = np.array([[0.97], [1.0], [0.97]]), np.array([2.7e5, 2.9e5, 3e5])
    passage = fpsolve.run(crack_case(model={"noise": 400}), {"crack.initial": flaws.ravel()}).passage
    lives, spread = SCALE * (flaws**-0.5 - 30**-0.5), np.sqrt(400 * times)
    surviving = stats.norm.cdf(lives, times, spread)
    densities = stats.norm.pdf(lives, times, spread) * (lives + times) / (2 * times)
    assert passage.pdf(times) == close(surviving.prod(axis=0) * (densities / surviving).sum(axis=0), rel=1e-5)


def test_each_of_several_like_members_adds_its_error():
    """The error is how far Q of the whole would move if each member's Q moved by its own error."""
    exact, times = stats.weibull_min(8), np.linspace(0.3, 1.0, 141)
    failed, errors = exact.cdf(times), 1e-3 * exact.cdf(times)
    member = Curve(times, Probabilities.of(failed, 1 - failed, exact.pdf(times), errors, 0 * times), 1e-3)
    moved = (1 - failed) ** 3 - (1 - failed - errors) ** 3
    assert SeriesSystem([(member, 3)]).at(times).error == close(moved, rel=1e-2)
