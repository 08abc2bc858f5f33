"""Singular ends, jumps in x, and limits and walls that move."""

import numpy as np
import pytest
from scipy import stats

import fpsolve
from fpsolve import FokkerPlanck, InputError, Wall, solve
from tests.support import close, integral


def assert_right(passage, times, exact, tolerance):
    assert passage.cdf(times) == close(exact, rel=tolerance)
    assert (np.abs(passage.cdf(times) - exact) <= 3 * passage.error(times)).all()


@pytest.mark.parametrize(("dimension", "pole"), [(2, -2.5), (3, 0.0), (7, 0.0)])
def test_a_pole_of_the_drift_that_no_path_reaches_ends_the_domain(dimension, pole):
    equation = FokkerPlanck(lambda x, t: (dimension - 1) / 2 / (x - pole), 1.0)
    history, times = solve(equation, pole + 0.3, 1.0, rtol=1e-4, since=0.1, floor=1e-6), np.array([0.1, 0.4, 1.0])
    assert_right(history.first_passage(pole + 1), times, stats.ncx2.sf(1 / times, dimension, 0.09 / times), 1e-4)


@pytest.mark.parametrize("wall", [None, Wall(0.0)])
@pytest.mark.parametrize("noise", [0.05, 0.36, 1.5])
def test_square_root_noise_whether_or_not_it_reaches_zero(noise, wall):
    equation, times = FokkerPlanck(lambda x, t: 1.5 * (0.04 - x), lambda x, t: noise * x), np.array([0.3, 1.0])
    history = solve(equation, 0.05, 1.0, lower=wall, rtol=1e-4, since=0.3, floor=1e-6)
    scale = noise * -np.expm1(-1.5 * times) / 6
    exact = stats.ncx2(0.24 / noise, 0.05 * np.exp(-1.5 * times) / scale, scale=scale)
    assert_right(history.first_passage(0.1), times, exact.sf(0.1), 1e-4)
    assert history.density(0.03, times) == close(exact.pdf(0.03), rel=1e-3)
    assert history.mean(times) == close(exact.mean(), rel=1e-4)
    assert history.quantile(0.9, times) == close(exact.ppf(0.9), rel=1e-4)


def test_a_branching_process_dies_out_at_an_absorbing_wall_where_its_noise_vanishes():
    history = solve(FokkerPlanck(0.0, lambda x, t: x), 1.0, 3.0, lower=Wall(0.0, "absorbing"), rtol=1e-4, since=0.3)
    times = np.array([0.3, 1.0, 3.0])
    assert_right(history.first_passage(), times, np.exp(-2 / times), 1e-4)
    assert history.exit_densities(times).lower == close(2 / times**2 * np.exp(-2 / times), rel=1e-3)


def test_noise_that_vanishes_at_both_ends_settles_to_a_beta_distribution():
    equation = FokkerPlanck(lambda x, t: 0.2 * (1 - x) - 0.3 * x, lambda x, t: x * (1 - x))
    history = solve(equation, 0.5, 1e4, rtol=1e-4)
    assert_right(history.first_passage(0.8), np.array([1e4]), stats.beta.sf(0.8, 0.4, 0.6), 1e-4)


def test_a_diffusion_that_jumps_gives_skew_brownian_motion():
    history = solve(FokkerPlanck(0.0, lambda x, t: np.where(x > 0.3, 4.0, 1.0)), 0.3, 1.0, since=0.5, floor=1e-6)
    times = np.array([0.5, 1.0])
    assert_right(history.first_passage(3.3), times, 2 / 3 * stats.norm.sf(1.5 / np.sqrt(times)), 1e-6)
    assert history.density([0.299, 0.301], 1.0) == close(stats.norm.pdf(0) * np.array([4 / 3, 1 / 3]), rel=1e-4)


def test_a_drift_that_jumps_settles_to_a_laplace_distribution():
    history = solve(FokkerPlanck(lambda x, t: -np.sign(x), 1.0), 1.0, 1e3, rtol=1e-4, since=500, floor=1e-6)
    assert_right(history.first_passage(3.0), np.array([1e3]), np.exp(-6) / 2, 1e-4)


@pytest.mark.parametrize("gap", [1e-2, 1e-5])
def test_a_start_very_near_the_limit(gap):
    passage = solve(FokkerPlanck(0.5, 1.0), 1 - gap, 1.0, absorbing=1.0, rtol=1e-5).first_passage()
    times = np.array([0.01, 1.0])
    assert_right(passage, times, stats.invgauss.cdf(times, 2 / gap, scale=gap**2), 1e-5)


def test_a_run_far_longer_than_the_time_to_settle():
    history = solve(FokkerPlanck(lambda x, t: -(x**3), 2.0), 1.0, 1e12, rtol=1e-5, floor=1e-6)
    exact = stats.gennorm(4, scale=2**0.5)
    assert_right(history.first_passage(2.0), np.array([1e11, 1e12]), exact.sf(2.0), 1e-5)


@pytest.mark.parametrize("wall", [None, Wall(-12.0, "absorbing"), Wall(-7.0)])
@pytest.mark.parametrize("slope", [-0.5, 0.7])
def test_an_absorbing_limit_that_moves_steadily_is_a_change_of_drift(slope, wall):
    history = solve(
        FokkerPlanck(1.0, 0.8), 0.0, 2.0, absorbing=lambda t: 2 + slope * t, lower=wall, since=0.3, rtol=1e-5
    )
    exact, times = stats.invgauss(0.4 / (1 - slope), scale=5), np.array([0.3, 1.0, 2.0])
    assert_right(history.first_passage(), times, exact.cdf(times), 1e-5)
    assert history.exit_densities(times).upper == close(exact.pdf(times), rel=1e-4)


def test_a_crossing_limit_that_moves_and_jumps():
    history, times = solve(FokkerPlanck(1.0, 1.0), 0.0, 2.0), np.array([0.5, 1.5])
    passage = history.first_passage(lambda t: 4 + np.sin(t) - (t > 1))
    score = (4 + np.sin(times) - (times > 1) - times) / np.sqrt(times)
    assert passage.cdf(times) == close(stats.norm.sf(score))
    slope = (np.cos(times) - 1) / np.sqrt(times) - score / (2 * times)
    assert passage.pdf(times) == close(-stats.norm.pdf(score) * slope, rel=1e-5)


def test_a_reflecting_wall_that_moves_with_the_drift_folds_the_gaussian():
    wall = Wall(lambda t: np.sin(t) - 0.5)
    history = solve(FokkerPlanck(lambda x, t: np.cos(t), 1.0), 0.0, 2.0, lower=wall, rtol=1e-5, floor=1e-6, since=1)
    assert_right(history.first_passage(3.0), 2.0, stats.foldnorm.sf(3.5 - np.sin(2), 0.5 / 2**0.5, scale=2**0.5), 1e-5)


def test_the_exits_of_a_walk_between_two_walls_under_a_rate():
    walls = {"lower": Wall(0.0, "absorbing"), "upper": Wall(1.0, "absorbing")}
    exits = solve(FokkerPlanck(0.0, 1.0, rate=2.0), 0.3, 6.0, since=1.0, rtol=1e-5, **walls).exits(6.0)
    lower, upper = np.sinh([1.4, 0.6]) / np.sinh(2)
    assert exits == close((lower, upper, 1 - lower - upper), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"absorbing": lambda t: 2 - (t > 0.5)}, "jumps at t = 0.5"),
        ({"upper": Wall(lambda t: 1 - 3 * t), "lower": Wall(-1.0)}, "meets"),
        ({"periodic": (-1, 1), "lower": Wall(-1.0)}, "periodic domain has no ends"),
        ({"periodic": (1, -1)}, "first end must be below"),
        ({"upper": Wall(lambda t: np.sqrt(0.5 - t))}, "not a finite number"),
    ],
)
def test_walls_that_cannot_be(options, words):
    with pytest.raises(InputError, match=words):
        solve(FokkerPlanck(0.0, 1.0), 0.0, 1.0, **options)


def test_a_case_with_formulas_for_its_ends_survives_its_archive(here):
    equation = {"drift": "sign(t - 0.5)", "diffusion": "1 + heaviside(t - 0.2)", "initial": 0, "limit": "2 - t/4"}
    for barrier in ("absorbing", "crossing"):
        case = {
            "equation": equation | {"lower_wall": {"at": "t/4 - 1", "kind": "absorbing"}},
            "report": {"at": [0.7, 1]},
        }
        result = fpsolve.run(case, {"model": {"barrier": barrier, "tolerance": 1e-2}})
        result.save("moving.h5")
        assert fpsolve.load("moving.h5").report() == result.report()
    rough = fpsolve.run({"equation": equation | {"drift": "1/(x + 0.5)"}, "report": {"at": 1}})
    rough.save("rough.h5")
    assert fpsolve.load("rough.h5").report() == rough.report()


def test_a_lone_absorbing_wall_answers_for_levels_below_it(here):
    solve(FokkerPlanck(1.0, 1.0), 0.0, 3.0, upper=Wall(2.0, "absorbing")).save("wall.h5")
    history, times = fpsolve.load("wall.h5"), np.array([0.1, 1.0, 3.0])
    assert_right(history.first_passage(), times, stats.invgauss.cdf(times, 0.5, scale=4), 1e-6)
    surviving = stats.norm.cdf(1.5, times, times**0.5) - np.exp(4) * stats.norm.cdf(1.5, times + 4, times**0.5)
    assert history.first_passage(1.5).sf(times) == close(surviving, rel=1e-5)


def test_a_narrow_density_under_a_rate_and_an_absorbing_limit():
    passage, times = (
        solve(FokkerPlanck(1.0, 1e-3, rate=0.3), 0.0, 1.1, absorbing=1.0).first_passage(),
        np.array([0.9, 1, 1.1]),
    )
    alone, kept = stats.invgauss(1e-3, scale=1e3), np.exp(-0.3 * times)
    assert_right(passage, times, 1 - kept * alone.sf(times), 1e-6)
    assert passage.pdf(times) == close(kept * (alone.pdf(times) + 0.3 * alone.sf(times)), rel=1e-5)


def test_geometric_motion_above_an_absorbing_wall():
    equation, wall = FokkerPlanck(lambda x, t: 0.05 * x, lambda x, t: 0.04 * x**2), Wall(0.5, "absorbing")
    passage = solve(equation, 1.0, 10.0, lower=wall, rtol=1e-4, since=5.0).first_passage()
    gap, spread = np.log(2), 0.4**0.5
    exact = stats.norm.cdf(-(gap + 0.3) / spread) + np.exp(-1.5 * gap) * stats.norm.cdf((0.3 - gap) / spread)
    assert_right(passage, 10.0, exact, 1e-4)


@pytest.mark.parametrize("diffusion", [1e-6, 1e-3, 0.5])
def test_a_lower_wall_gives_what_its_mirror_image_does(diffusion, here):
    exact = stats.invgauss(diffusion, scale=1 / diffusion)
    times = exact.ppf([1e-9, 0.2, 0.99])
    solve(FokkerPlanck(-1.0, diffusion), 0.0, times[-1], lower=Wall(-1.0, "absorbing"), since=times[0]).save("w.h5")
    history = fpsolve.load("w.h5")
    assert_right(history.first_passage(), times, exact.cdf(times), 1e-6)
    assert history.exit_densities(times).lower == close(exact.pdf(times), rel=1e-5)
    x, spread = -1 + np.array([-1, 1, 3]) * diffusion, (diffusion * times[1]) ** 0.5
    free = stats.norm.pdf(x, -times[1], spread)
    assert history.density(x, times[1]) == close(free * -np.expm1(-2 * (x + 1) / spread**2) * (x > -1), rel=1e-4)


@pytest.mark.parametrize("start", [1.0, stats.norm(2.9, 0.4)])
def test_a_ring_wraps_the_gaussian(start, here):
    solve(FokkerPlanck(2.0, 0.3), start, 2.0, periodic=(0, 3), since=0.5).save("ring.h5")
    mean, variance = (start, 0.0) if start == 1.0 else start.stats()
    x, turns = np.array([0.0, 0.4, 2.5, 7.0]), 3 * np.arange(-9, 9)[:, None]
    exact = stats.norm.pdf(x + turns, mean + 4, (variance + 0.6) ** 0.5).sum(axis=0)
    assert fpsolve.load("ring.h5").density(x, 2.0) == close(exact, rel=1e-6)


def test_bounds_that_meet_have_absorbed_everything():
    """Between the lines ±(a − b t), the upper share is Anderson's (1960) series."""
    a, b, drift = 1.0, 0.5, 0.8
    walls = {"lower": Wall(lambda t: b * t - a, "absorbing"), "upper": Wall(lambda t: a - b * t, "absorbing")}
    history = solve(FokkerPlanck(drift, 1.0), 0.0, 3.0, **walls)

    def upper_density(t):
        images = np.arange(-40, 40)
        sources = 2 * a * images
        exponents = 2 * a * b * images**2 - (a - b * t - sources) ** 2 / (2 * t)
        slope = ((-1.0) ** images * (a - b * t - sources) * np.exp(exponents)).sum() / (2 * t * (2 * np.pi * t) ** 0.5)
        return slope * np.exp(drift * (a - b * t) - drift**2 * t / 2)

    upper = integral(upper_density, 0.01, 1.9)
    assert history.exits(3.0)[:2] == close((1 - upper, upper), rel=1e-6)
    assert history.density(0.0, 2.5) < 1e-6


def test_the_square_root_process_at_the_tightest_usual_tolerance():
    history = solve(FokkerPlanck(lambda x, t: 2 - x, lambda x, t: x / 2), 1.0, 1.0, rtol=1e-6)
    scale = (1 - np.exp(-1)) / 8
    assert_right(history.first_passage(6.0), 1.0, stats.ncx2.sf(6 / scale, 16, np.exp(-1) / scale), 1e-6)


def test_a_singular_point_that_is_no_round_number():
    place = 1418.2374193
    equation = FokkerPlanck(lambda x, t: place - 0.1 - x, lambda x, t: 0.8 * (place - x))
    history = solve(equation, place - 0.2, 50.0, rtol=1e-4, since=40.0, floor=1e-6)
    assert history.exceedance(place - 0.3, 50.0) == close(stats.gamma.cdf(0.3, 0.25, scale=0.4), rel=1e-4)


def test_a_density_that_leaves_its_limit_behind():
    passage = solve(FokkerPlanck(-1.0, 1.0), 0.0, 300.0, absorbing=3.0).first_passage()
    assert_right(passage, 300.0, np.exp(-6), 1e-6)


def test_a_limit_that_is_near_only_at_the_very_start_is_seen():
    passage = solve(FokkerPlanck(-1.0, 1.0), 0.0, 1e6).first_passage(3.0)
    assert passage.cdf(passage.ppf(1e-4)) == close(1e-4)
    assert stats.norm.sf(3, -passage.ppf(1e-4), passage.ppf(1e-4) ** 0.5) == close(1e-4, rel=1e-5)


def test_a_square_root_process_is_absorbed_at_zero_within_its_estimate():
    equation, times = FokkerPlanck(0.25, lambda x, t: x), np.array([1.0, 3.0])
    passage = solve(equation, 1.0, 3.0, lower=Wall(0.0, "absorbing"), rtol=1e-4, since=1.0).first_passage()
    assert_right(passage, times, stats.gamma.sf(2 / times, 0.5), 1e-4)
