import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats
from scipy.linalg import eigh_tridiagonal

from fpsolve import AccuracyWarning, FokkerPlanck, InputError, ToleranceError, Wall, solve
from tests.support import close, integral


@pytest.mark.parametrize(("drift", "diffusion", "limit"), [(2.0, 0.5, 1.5), (0.3, 2.0, 1.0), (500.0, 1.0, 400.0)])
def test_passage_is_inverse_gaussian_for_weak_and_strong_drift(drift, diffusion, limit):
    exact = stats.invgauss(diffusion / (drift * limit), scale=limit**2 / diffusion)
    times = exact.ppf([1e-11, 1e-5, 0.3, 0.999])
    history = solve(FokkerPlanck(drift, diffusion), 0.0, times[-1], absorbing=limit, since=times[0])
    passage = history.first_passage()
    assert passage.cdf(times) == close(exact.cdf(times), rel=1e-6)
    assert passage.pdf(times) == close(exact.pdf(times), rel=1e-5)
    assert passage.hazard(times) == close(exact.pdf(times) / exact.sf(times), rel=1e-4)
    with pytest.raises(InputError, match="solve again"):
        history.first_passage(0.9 * limit)


def test_absorbed_density_is_the_difference_of_two_gaussians():
    history, x = solve(FokkerPlanck(1.0, 1.0), 0.0, 1.0, absorbing=1.0), np.array([-2, 0, 0.9, 1.5])
    exact = (stats.norm.pdf(x, 1) - np.exp(2) * stats.norm.pdf(x, 3)) * (x < 1)
    assert history.density(x, 1.0) == close(exact, rel=1e-6)
    moments = [
        integral(lambda y, k=k: y**k * (stats.norm.pdf(y, 1) - np.exp(2) * stats.norm.pdf(y, 3)), -12, 1)
        for k in (0, 1)
    ]
    assert history.mean(1.0) == close(moments[1] / moments[0], rel=1e-6)


def test_a_start_that_overlaps_the_absorbing_limit():
    start = stats.norm(0, 0.5)
    exact = start.sf(1) + integral(
        lambda x: start.pdf(x) * stats.invgauss.cdf(0.4, 1 / (1 - x), scale=(1 - x) ** 2), -4, 1
    )
    assert solve(FokkerPlanck(1.0, 1.0), start, 0.4, absorbing=1.0, since=0.2).exceedance(1.0, 0.4) == close(
        exact, rel=1e-6
    )


def test_double_well_relaxes_at_its_slowest_eigenvalue():
    x = np.linspace(-3, 3, 6001)
    potential = (x - x**3) ** 2 + (1 - 3 * x**2) / 2
    step = (x[1] - x[0]) ** 2
    gap = eigh_tridiagonal(potential + 0.5 / step, np.full(6000, -0.25 / step), select="i", select_range=(1, 1))[0][0]
    history = solve(FokkerPlanck(lambda x, t: x - x**3, 0.5), -1.0, 20.0, rtol=1e-5)
    assert np.log(history.mean(15.0) / history.mean(20.0)) / 5 == close(gap, rel=1e-4)
    assert history.diagnostics["grid"] == "fixed"
    assert history.diagnostics["mass_error"] < 1e-10


def test_two_absorbing_walls_give_the_fourier_series():
    walls = {"lower": Wall(0.0, "absorbing"), "upper": Wall(1.0, "absorbing")}
    passage = solve(FokkerPlanck(0.0, 1.0), 0.3, 0.5, since=0.1, **walls).first_passage()
    modes, times = np.pi * np.arange(1, 60, 2), np.array([[0.1], [0.5]])
    terms = 4 / modes * np.sin(0.3 * modes) * np.exp(-(modes**2) * times / 2)
    assert passage.sf(times[:, 0]) == close(terms.sum(axis=1), rel=1e-6)
    assert passage.pdf(times[:, 0]) == close(terms @ modes**2 / 2, rel=1e-5)


def test_a_rate_removes_what_cameron_and_martin_say():
    passage = solve(FokkerPlanck(0.0, 1.0, rate=lambda x, t: x**2 / 2), 0.0, 2.0, rtol=1e-5).first_passage()
    assert passage.sf([0.5, 2.0]) == close(np.cosh([0.5, 2.0]) ** -0.5, rel=1e-5)


def test_a_rough_table_diffuses_as_its_convolution():
    history = solve(FokkerPlanck(0.0, 0.1), ([0, 1], [1, 1]), 1.0, rtol=1e-5, since=1.0, floor=1e-6)
    x = np.array([-0.5, 0.2, 1.0, 2.0])
    assert history.density(x, 1.0) == close(stats.norm.sf(x, 1, 0.1**0.5) - stats.norm.sf(x, 0, 0.1**0.5), rel=1e-4)


def test_square_root_diffusion_keeps_to_positive_values():
    history = solve(FokkerPlanck(lambda x, t: 2 - x, lambda x, t: 0.5 * x), 1.0, 1.0, rtol=1e-4, since=1.0, floor=1e-5)
    scale = (1 - np.exp(-1)) / 8
    assert history.exceedance(3.0, 1.0) == close(stats.ncx2.sf(3 / scale, 16, np.exp(-1) / scale), rel=1e-4)


def test_quantiles_and_moments_of_a_lognormal():
    history = solve(FokkerPlanck(lambda x, t: 0.5 * x, lambda x, t: 0.09 * x**2), 1.0, 2.0)
    exact, shares = stats.lognorm(0.3 * 1.3**0.5, scale=np.exp(0.455 * 1.3)), np.array([1e-9, 0.3, 1 - 1e-9])
    assert history.quantile(shares, 1.3) == close(exact.ppf(shares), rel=1e-6)
    assert (history.mean(1.3), history.std(1.3)) == close((exact.mean(), exact.std()), rel=1e-6)
    assert (history.mean(0), history.std(0)) == close((1, 0), abs=1e-15)


def test_no_diffusion_and_scalar_functions():
    history = solve(FokkerPlanck(lambda x, t: math.fabs(x), 0.0), 1.0, 2.0)
    assert history.first_passage(3.0).ppf(0.5) == close(np.log(3), rel=1e-8)
    assert history.exceedance(3.0, [1.09, 1.11]) == close([0, 1])


def test_overrides_are_kept_and_a_missed_tolerance_is_said():
    with pytest.warns(AccuracyWarning, match="do not meet"):
        history = solve(FokkerPlanck(lambda x, t: -x, 1.0), 2.0, 1.0, nodes=60, steps=24, grid="moving")
    assert [history.diagnostics[key] for key in ("nodes", "steps", "tolerance_met")] == [61, 24, False]


def test_a_tolerance_out_of_reach_raises():
    with pytest.raises(ToleranceError, match="cannot be met"):
        solve(FokkerPlanck(1e6, 1.0), 0.0, 1.0, grid="fixed")


@pytest.mark.parametrize(
    ("equation", "options", "words"),
    [
        (FokkerPlanck(1.0, lambda x, t: 1 - x), {}, "diffusion is -"),
        (FokkerPlanck(lambda x, t: np.log(x - 5), 1.0), {}, "drift is nan"),
        (FokkerPlanck(1.0, 1.0), {"rtol": 1e-30}, "tolerance is 1e-30"),
        (FokkerPlanck(1.0, 1.0), {"nodes": 10**9}, "nodes"),
        (FokkerPlanck(1.0, 1.0), {"absorbing": -1.0}, "above the start"),
        (FokkerPlanck(1.0, 1.0), {"lower": Wall(1.0)}, "past the lower wall"),
    ],
)
def test_bad_input(equation, options, words):
    with pytest.raises(InputError, match=words):
        solve(equation, 0.0, 1.0, **options)


def test_far_tail_of_a_passage_that_hardly_travels():
    failed = np.array([2e-12, 1e-7, 0.95])
    times = np.log1p((2 / stats.norm.ppf(failed / 2)) ** 2 * 2.4 / 0.52) / 2.4
    history = solve(
        FokkerPlanck(lambda x, t: -1.2 * x, 0.52), -2.0, times[-1], absorbing=0.0, since=times[0], rtol=1e-7
    )
    assert history.first_passage().cdf(times) == close(failed, rel=1e-7)


@pytest.mark.parametrize("rtol", [0.1, 1e-3])
@pytest.mark.parametrize("options", [{}, {"absorbing": 1.0}, {"lower": Wall(-2.5), "upper": Wall(2.5)}])
def test_no_density_is_negative_at_any_tolerance(rtol, options):
    history = solve(FokkerPlanck(lambda x, t: x - x**3, 0.3), -1.0, 5.0, rtol=rtol, **options)
    times = np.linspace(0.05, 5, 30)
    assert history.density(np.linspace(-4, 4, 101)[:, None], times).min() >= 0
    assert history.first_passage().pdf(times).min() >= 0


def test_a_time_before_the_error_control_brings_a_warning():
    history = solve(FokkerPlanck(0.0, 1.0), 0.3, 1.0, lower=Wall(0.0), upper=Wall(1.0), since=0.5)
    with pytest.warns(AccuracyWarning, match="not resolved"):
        history.density(0.31, 1e-6)


def test_threads_give_the_same_answers():
    def answer(strength):
        equation = FokkerPlanck(lambda x, t: strength * np.sin(t) - x, lambda x, t: 0.1 + 0 * x)
        return solve(equation, 1.0, 2.0, rtol=1e-4, absorbing=2.0 if strength < 1 else None).mean(2.0)

    strengths = [0.0, 1.0, 2.0, 3.0] * 2
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(answer, strengths)) == list(map(answer, strengths))


def test_a_rare_escape_keeps_its_digits_over_a_very_long_run():
    """The escape over a high barrier is exponential, and its mean time is Feller's integral."""

    def pace(y):
        return integral(lambda x: 2 / 0.03 * np.exp((y**2 - x**2) / 0.03), -2, y)

    mean = integral(pace, 0, 1)
    passage = solve(FokkerPlanck(lambda x, t: -x, 0.03), 0.0, mean, absorbing=1.0).first_passage()
    assert mean > 1e13
    assert passage.cdf([mean / 50, mean]) == close(-np.expm1([-1 / 50, -1]), rel=1e-6)


def test_the_tolerance_waits_for_the_noise_to_begin():
    walls = {"lower": Wall(0.0, "absorbing"), "upper": Wall(1.0, "absorbing")}
    history = solve(FokkerPlanck(0.0, lambda x, t: 1.0 * (t > 0.3)), 0.3, 0.8, **walls)
    modes = np.pi * np.arange(1, 60, 2)
    surviving = 4 / modes * np.sin(0.3 * modes) @ np.exp(-(modes**2) * 0.5 / 2)
    assert history.first_passage().sf([0.2, 0.8]) == close([1, surviving], rel=1e-6)
    assert history.diagnostics["tolerance"] == 1e-6


def test_a_rate_that_jumps_gives_the_arcsine_law():
    passage = solve(FokkerPlanck(0.0, 1.0, rate=lambda x, t: 2.0 * (x > 0)), 0.0, 2.0, since=1.0).first_passage()
    assert passage.sf(1.0) == close(special.i0e(1.0), rel=1e-6)


def test_the_estimate_covers_the_error_between_saved_times():
    passage = solve(FokkerPlanck(1.0, 0.02), 0.0, 2.0, absorbing=1.0, rtol=1e-2).first_passage()
    times = np.linspace(0.6, 1.4, 33)
    assert (np.abs(passage.cdf(times) - stats.invgauss.cdf(times, 0.02, scale=50)) <= 3 * passage.error(times)).all()


def test_growth_with_no_noise_from_a_lognormal_start():
    history = solve(FokkerPlanck(lambda x, t: 0.1 * x, 0.0), stats.lognorm(0.3), 30.0, absorbing=10.0)
    assert history.first_passage().cdf(25.0) == close(stats.norm.cdf((2.5 - np.log(10)) / 0.3), rel=1e-6)
