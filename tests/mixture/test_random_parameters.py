"""Equations with random parameters, against closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr
from scipy.stats import norm

import fpsolve
from fpsolve.mixture import control
from fpsolve.mixture.sparse_grid import SparseGrid
from tests.support import close, column, integral

NORMAL = {"distribution": "normal", "mean": 2, "std": 0.4}
LOGNORMAL = {"distribution": "lognormal", "median": 2, "sigma": 0.3}


def wear(parameters, at, **equation):
    keys = {"drift": "v", "diffusion": 0.12, "initial": 0, "limit": 10, "parameters": parameters}
    return {"equation": keys | equation, "report": {"at": at}}


def worn(t):
    """Q for a Wiener process with a normal drift (Peng and Tseng, 2009)."""
    spread = np.sqrt(0.4**2 * t**2 + 0.12 * t)
    exponent = 2 * 2 * 10 / 0.12 + 2 * (0.4 * 10 / 0.12) ** 2
    return ndtr((2 * t - 10) / spread) + np.exp(
        exponent + log_ndtr(-(2 * t + 10 + 2 * 0.4**2 * 10 * t / 0.12) / spread)
    )


def assert_covered(report, exact, most):
    errors = column(report, "failure_probability_error")
    assert (np.abs(column(report, "failure_probability") - exact) <= errors).all()
    assert (errors <= most * exact).all()


@pytest.fixture(scope="module")
def result():
    return fpsolve.run(wear({"v": NORMAL}, [2, 4]))


@pytest.fixture
def only_what_is_required(monkeypatch):
    monkeypatch.setattr(control, "CHEAP_SOLVES", 0)


def test_a_normal_drift_from_the_far_tail_to_the_bulk(result):
    report, times = result.report(), np.array([2.0, 4.0])
    assert_covered(report, worn(times), 1e-4)
    assert column(report, "failure_density") == close((worn(times + 1e-5) - worn(times - 1e-5)) / 2e-5, rel=1e-3)
    assert result.life(0.999) == close(brentq(lambda t: worn(t) - 1e-3, 2, 4), rel=1e-5)
    early, late = report["points"]
    assert (early["mean"], early["std"]) == close((4, np.sqrt(0.4**2 * 4 + 0.12 * 2)), rel=1e-5)
    assert late["exits"] == close({"lower": 0, "upper": worn(4), "rate": 0}, rel=1e-4)


def test_the_density_of_x_is_the_mixture(result):
    data = result.to_xarray().sel(density_time=2.0)
    assert data.density.values == close(norm.pdf(data.x, 4, np.sqrt(0.88)), abs=0.005)


def test_the_archive_and_the_page(result, tmp_path):
    result.save(tmp_path / "wear.h5")
    assert fpsolve.load(tmp_path / "wear.h5").report() == result.report()
    assert "Each path draws v once" in result.to_html()


def test_with_no_noise_q_is_a_step_in_the_parameter():
    report = fpsolve.run(wear({"v": LOGNORMAL}, [1, 4], diffusion=0)).report()
    times = np.array([1.0, 4.0])
    scores = np.log(2 * times / 10) / 0.3
    assert_covered(report, ndtr(scores), 1e-4)
    assert column(report, "failure_density") == close(norm.pdf(scores) / 0.3 / times, rel=1e-3)
    drivers = [point["sensitivities"]["equation.parameters.v"] for point in report["points"]]
    assert drivers == close(norm.pdf(scores) / ndtr(scores), rel=1e-3)


@pytest.mark.long
def test_a_random_drift_and_a_random_limit(only_what_is_required):
    limit = {"distribution": "normal", "mean": 10, "std": 0.5}
    case = wear({"v": NORMAL, "L": limit}, [4], diffusion=1, limit="L")
    report = fpsolve.run(case, {"model.barrier": "crossing"}).report()
    assert_covered(report, ndtr(-2 / np.sqrt(1.6**2 + 0.5**2 + 4)), 1e-2)
    assert report["limit"] is None


def test_a_limit_and_a_random_rate_share_the_exits(only_what_is_required):
    rate = {"distribution": "uniform", "lower": 0.1, "upper": 0.5}
    (point,) = fpsolve.run(wear({"k": rate}, [2], drift=0, diffusion=1, limit=1.5, rate="k")).report()["points"]

    def through_limit(t):
        return 1.5 / t**1.5 * norm.pdf(1.5 / np.sqrt(t)) * (np.exp(-0.1 * t) - np.exp(-0.5 * t)) / (0.4 * t)

    remaining = (1 - 2 * ndtr(-1.5 / np.sqrt(2))) * (np.exp(-0.2) - np.exp(-1.0)) / 0.8
    assert point["reliability"] == close(remaining, abs=point["failure_probability_error"])
    assert point["exits"]["upper"] == close(integral(through_limit, 0, 2), rel=1e-2)


def test_the_exits_add_up_to_q_at_a_very_early_time(only_what_is_required):
    result = fpsolve.run(wear({"k": LOGNORMAL}, [1], drift=0, limit=None, rate="k"))
    (point,) = result.report(at=[1e-4])["points"]
    assert point["exits"]["rate"] == close(1e-4 * 2 * np.exp(0.3**2 / 2), rel=1e-2)


def test_an_equation_that_cannot_fail_has_moments(tmp_path, only_what_is_required):
    result = fpsolve.run(wear({"v": LOGNORMAL}, [3], limit=None))
    (point,) = result.report()["points"]
    drift = np.exp(0.3**2 / 2) * 2 * 3
    assert (point["mean"], point["std"]) == close((drift, np.sqrt(drift**2 * np.expm1(0.3**2) + 0.36)), rel=2e-3)
    result.save(tmp_path / "free.h5")
    assert fpsolve.load(tmp_path / "free.h5").report() == result.report()


def test_a_likely_value_that_makes_no_sense_is_refused():
    noise = {"distribution": "normal", "mean": 0.1, "std": 0.08}
    with pytest.raises(fpsolve.InputError, match=r"at D = -0.06.*is negative"):
        fpsolve.run(wear({"D": noise}, [4], drift=2, diffusion="D"))


def test_a_tolerance_out_of_reach_is_refused():
    with pytest.raises(fpsolve.ToleranceError, match="1e-06 or more"):
        fpsolve.run(wear({"v": NORMAL}, [4]), {"model.tolerance": 1e-9})


def test_the_sparse_grid_integrates_mixed_moments():
    grid = SparseGrid(2)
    for index in [(1, 0), (0, 1)]:
        grid.refine(index)
    assert sum(weight * (x**2 * y**2 + y**8) for (x, y), weight in grid.weights.items()) == close(1 + 105)
