"""Each way in which the solver chooses its layout, gives one up, or refuses."""

import numpy as np
import pytest
from scipy import stats

from fpsolve import AccuracyWarning, FokkerPlanck, InputError, ToleranceError, Wall, solve
from fpsolve.pde import layouts, work
from tests.support import close, integral


@pytest.mark.parametrize(
    ("equation", "options", "grid"),
    [
        (FokkerPlanck(lambda x, t: -x + t, 1.0), {}, "moving"),
        (FokkerPlanck(1.0, 0.01), {"lower": Wall(-5.0)}, "moving"),
        (FokkerPlanck(-1.0, 1e-4), {"lower": Wall(-1.0, "absorbing")}, "moving"),
        (FokkerPlanck(0.0, 1.0), {"lower": Wall(-1.0)}, "fixed"),
        (FokkerPlanck(0.0, 1.0, rate=1.0), {"absorbing": 2.0}, "fixed"),
        (FokkerPlanck(lambda x, t: -50 * x**3, 50.0), {}, "fixed"),
        (FokkerPlanck(lambda x, t: -np.minimum(x, 1), 1.0), {}, "fixed"),
    ],
)
def test_the_layout_follows_from_the_problem(equation, options, grid):
    assert solve(equation, 0.0, 2.0, rtol=1e-3, floor=1e-4, since=1.0, **options).diagnostics["grid"] == grid


@pytest.mark.parametrize("beyond", [lambda x: x**2, lambda x: np.where(x < 3, x**2, np.nan)])
def test_what_lies_past_an_absorbing_limit_does_not_matter(beyond):
    """In −1/x the drift is 1 and the diffusion 0.001, up to the pole at infinity."""
    equation = FokkerPlanck(lambda x, t: beyond(x) + 1e-3 * x**3, lambda x, t: 1e-3 * x**4)
    history, times = solve(equation, 1.0, 1.5, absorbing=2.0, rtol=1e-4), np.array([0.42, 0.5])
    assert history.first_passage().cdf(times) == close(stats.invgauss.cdf(times, 2e-3, scale=250), rel=1e-4)
    assert history.diagnostics["grid"] == "moving"


def test_a_density_that_runs_away_needs_a_limit():
    with pytest.raises(ToleranceError, match="runs away"):
        solve(FokkerPlanck(lambda x, t: 1 + x**2, 1e-3), 1.0, 1.5)


def test_heavy_tails_widen_the_grid():
    history = solve(FokkerPlanck(lambda x, t: -np.tanh(x), 1.0), 0.0, 300.0, since=200, rtol=1e-4)
    assert history.exceedance(10.0, 300.0) == close(stats.logistic.sf(20), rel=1e-4)


def test_a_problem_that_defeats_one_layout_goes_to_the_other(monkeypatch):
    monkeypatch.setattr(layouts.Moving, "solve", lambda self, budget: None)
    history = solve(FokkerPlanck(1.0, 1.0), 0.0, 1.0, rtol=1e-4, floor=1e-6, since=1.0)
    assert history.exceedance(4.0, 1.0) == close(stats.norm.sf(3), rel=1e-4)
    assert history.diagnostics["grid"] == "fixed"


def test_a_narrow_density_crosses_a_bend_on_a_moving_grid():
    history = solve(FokkerPlanck(lambda x, t: np.maximum(x, 1), 1e-8), 0.0, 2.0, rtol=1e-3)
    assert history.first_passage(2.0).ppf(0.5) == close(1 + np.log(2), rel=1e-6)
    assert history.diagnostics["grid"] == "moving"


def test_the_tolerance_that_a_refusal_suggests_is_met(monkeypatch):
    monkeypatch.setattr(work, "MOST", work.MOST / 25)
    problem = FokkerPlanck(lambda x, t: -np.sign(x), 1.0), 1.0, 1.0
    with pytest.raises(ToleranceError, match="Set the tolerance to") as refusal:
        solve(*problem, rtol=1e-12, floor=1e-3, since=1.0)
    suggested = float(str(refusal.value).split()[-1])
    assert solve(*problem, rtol=suggested, floor=1e-3, since=1.0).diagnostics["tolerance_met"]


def test_lost_mass_is_an_error_even_if_every_estimate_is_blind_to_it(monkeypatch):
    normal = layouts.standard_normal
    monkeypatch.setattr(work, "MOST", work.MOST / 100)
    monkeypatch.setattr(layouts, "standard_normal", lambda grid: 1.2 * normal(grid))
    with pytest.warns(AccuracyWarning):
        history = solve(FokkerPlanck(1.0, 1.0), 0.0, 1.0, nodes=700, steps=32)
    assert not history.diagnostics["tolerance_met"]
    assert history.first_passage(-3.0).error(1.0) > 0.19
    with pytest.raises(ToleranceError):
        solve(FokkerPlanck(1.0, 1.0), 0.0, 1.0, grid="moving", rtol=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        {"equation": "1/x"},
        {"equation": FokkerPlanck("1", 1.0)},
        {"equation": FokkerPlanck(lambda x: x, 1.0)},
        {"equation": FokkerPlanck(lambda x, t: "fast", 1.0)},
        {"equation": FokkerPlanck(lambda x, t: None, 1.0)},
        {"equation": FokkerPlanck(1.0, [1.0, 2.0])},
        {"initial": "here"},
        {"initial": None},
        {"until": "1"},
        {"until": None},
        {"rtol": "tight"},
        {"periodic": 1.0},
        {"periodic": (1.0, "2")},
        {"absorbing": "2"},
        {"absorbing": [1, 2]},
        {"lower": -1.0},
        {"upper": Wall("3")},
        {"since": "early"},
        {"floor": 1j},
        {"grid": 3},
        {"nodes": 100.5},
        {"steps": "many"},
        {"breaks": 0.5},
        {"breaks": ["a"]},
    ],
)
def test_an_argument_of_the_wrong_type(change):
    with pytest.raises(InputError):
        solve(**{"equation": FokkerPlanck(1.0, 1.0), "initial": 0.0, "until": 1.0} | change)


@pytest.mark.parametrize("until", [19.0, 25.0])
def test_a_drift_that_all_but_runs_away_past_an_absorbing_limit(until):
    """Without the limit, the mean path would reach infinity at t = 20. The mean passage time is Feller's integral."""

    def pace(y):
        return integral(lambda x: np.exp(200 * (np.sqrt(x) - np.sqrt(y))) / (0.001 * x**2), 0.1, y)

    equation = FokkerPlanck(lambda x, t: 0.1 * x**1.5, lambda x, t: 0.002 * x**2)
    assert solve(equation, 1.0, until, absorbing=4.0).first_passage().mean() == close(integral(pace, 1, 4))
