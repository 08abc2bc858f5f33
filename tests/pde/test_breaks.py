"""Coefficients that jump or pulse in time. Under α(t) and β(t) the density is Gaussian, which is exact."""

import numpy as np
import pytest
from scipy import stats

import fpsolve
from fpsolve import FokkerPlanck, InputError, ToleranceError, Wall, solve
from fpsolve.core import limits
from tests.support import close, integral


class Piecewise:
    """Steps and Gaussian pulses on a level, with their integral in closed form."""

    def __init__(self, rng, until, signed):
        count = rng.integers(1, 6)
        self.edges = np.concatenate([[0], np.sort(rng.uniform(0, until, count)), [until]])
        self.levels = rng.uniform(-1 if signed else 0.05, 2, count + 1) * (rng.random(count + 1) > 0.2)
        self.centres, self.areas = rng.uniform(0.05, 0.95, (2, rng.integers(0, 3))) * until
        self.widths = until * 10 ** rng.uniform(-4, -2.2, len(self.centres))

    def __call__(self, x, t):
        pulses = stats.norm.pdf(np.asarray(t)[..., None], self.centres, self.widths) @ self.areas
        return self.levels[np.searchsorted(self.edges[1:-1], t)] + pulses

    def integral(self, t):
        steps = np.interp(t, self.edges, np.append(0, np.cumsum(self.levels * np.diff(self.edges))))
        return steps + stats.norm.cdf(np.asarray(t)[..., None], self.centres, self.widths) @ self.areas


def check_gaussian(seed):
    rng = np.random.default_rng(seed)
    until, size = 10 ** rng.uniform(-2, 4), 10 ** rng.uniform(-4, 1)
    drift, shape = Piecewise(rng, until, signed=True), Piecewise(rng, until, signed=False)
    history = solve(FokkerPlanck(drift, lambda x, t: size * until * shape(x, t)), 0.0, until)
    for time in np.append(rng.uniform(0.02, 1, 4), 1) * until:
        mean, spread = drift.integral(time), np.sqrt(size * until * shape.integral(time))
        for score in (-1.0, 2.0, 6.5) if spread > 1e-4 * until else ():
            passage, exact = history.first_passage(mean + score * spread), stats.norm.sf(score)
            assert passage.cdf(time) == close(exact, rel=1e-6)
            assert abs(passage.cdf(time) - exact) <= 3 * passage.error(time) + 1e-9 * exact
            speed = drift(0, time) + score * size * until * shape(0, time) / (2 * spread)
            assert passage.pdf(time) == close(stats.norm.pdf(score) / spread * speed, rel=1e-4, abs=1e-5 * exact / time)


@pytest.mark.parametrize("seed", range(12))
def test_random_jumps_and_pulses_give_the_gaussian(seed):
    check_gaussian(seed)


@pytest.mark.parametrize("peclet", [1.0, 300.0])
def test_seasons_and_storage_only_change_the_pace_of_an_absorbed_path(peclet):
    edges, paces = np.array([0, 0.3, 0.5, 0.9, 2]), np.array([1.0, 0.0, 3.0, 0.2])

    def pace(x, t):
        return paces[np.searchsorted(edges[1:-1], t)]

    equation = FokkerPlanck(pace, lambda x, t: pace(x, t) / peclet)
    passage, times = solve(equation, 0.0, 2.0, absorbing=1.0).first_passage(), np.array([0.4, 0.66, 0.75, 0.9, 1.5])
    exact = stats.invgauss(1 / peclet, scale=peclet)
    used = np.interp(times, edges, np.append(0, np.cumsum(paces * np.diff(edges))))
    assert passage.cdf(times) == close(exact.cdf(used), rel=1e-6, abs=1e-18)
    assert passage.pdf(times) == close(exact.pdf(used) * pace(0, times), rel=1e-4, abs=1e-7 * exact.pdf(1.0))


def test_a_jump_between_walls_is_damped():
    """The diffusion doubles, which only hastens the Fourier series."""
    walls = {"lower": Wall(0.0, "absorbing"), "upper": Wall(1.0, "absorbing")}
    history = solve(FokkerPlanck(0.0, lambda x, t: 1.0 + (t > 0.2)), 0.3, 0.5, since=0.1, **walls)
    modes, times = np.pi * np.arange(1, 60), np.array([0.2, 0.201, 0.5])
    terms = np.sin(0.3 * modes) * np.exp(-np.outer(times + np.maximum(times - 0.2, 0), modes**2) / 2)
    assert history.exits(times).lower == close(0.7 - terms @ (2 / modes), rel=1e-6)
    assert history.exit_densities(times).lower == close(terms @ modes * [1, 2, 2], rel=1e-4)
    assert history.diagnostics["breaks"] == 1


def test_a_pulse_too_short_to_be_found_counts_once_it_is_named():
    equation = FokkerPlanck(lambda x, t: 1e7 * ((t > 0.4) & (t <= 0.4000001)), 1.0)
    history = solve(equation, 0.0, 1.0, breaks=[0.4, 0.4000001])
    assert history.exceedance(3.0, 1.0) == close(stats.norm.sf(2), rel=1e-4)


@pytest.mark.parametrize("rows", [300, 20_000])
def test_a_long_table(rows):
    times = np.linspace(0, 2, rows)
    table = {"t": times.tolist(), "values": (1 + np.sin(5 * times)).tolist()}
    equation = {"drift": table, "diffusion": 0.1, "initial": 0, "limit": 4}
    result = fpsolve.run({"equation": equation, "model": {"barrier": "crossing"}, "report": {"at": 2}})
    assert result.passage.cdf(2) == close(stats.norm.sf(4, np.trapezoid(table["values"], times), 0.2**0.5), rel=1e-6)


def test_endless_jumps_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "BREAKS", 20)
    with pytest.raises(ToleranceError, match="more than 20 times"):
        solve(FokkerPlanck(lambda x, t: np.sign(np.sin(90 * t)), 1.0), 0.0, 1.0)


def test_a_time_may_stand_twice_but_not_three_times():
    equation = {"drift": {"t": [0, 1, 1, 1, 2], "values": [0, 0, 1, 2, 2]}, "diffusion": 1, "initial": 0}
    with pytest.raises(InputError, match="three times"):
        fpsolve.run({"equation": equation, "report": {"at": 2}})


@pytest.mark.parametrize("power", [-0.3, 0.5, 2.7])
def test_coefficients_that_go_as_a_power_of_time(power):
    history = solve(FokkerPlanck(lambda x, t: t**power, lambda x, t: t**power), 0.0, 2.0, rtol=1e-5)
    used = 2 ** (power + 1) / (power + 1)
    assert history.exceedance(8.0, 2.0) == close(stats.norm.sf(8, used, used**0.5), rel=1e-5)


def test_a_pulse_that_acts_only_far_out_in_the_tail_is_found():
    """It is so brief that it takes its share of what lies above 6 at that moment."""
    equation = FokkerPlanck(0.0, 1.0, rate=lambda x, t: 100 * np.maximum(x - 6, 0) ** 4 * (t > 7.3) * (t < 7.302))
    passage = solve(equation, 0.0, 10.0, rtol=1e-3, floor=1e-4, since=10.0).first_passage()
    taken = integral(lambda x: -np.expm1(-0.2 * (x - 6) ** 4) * stats.norm.pdf(x, 0, 7.301**0.5), 6, 30)
    assert passage.cdf(10.0) == close(taken, rel=3e-3)


def test_a_life_is_found_after_a_pause_in_service():
    pace = "(1 - heaviside(t - 1) + heaviside(t - 10))"
    equation = {"drift": pace, "diffusion": f"0.5*{pace}", "initial": 0, "limit": 2}
    life = fpsolve.run({"equation": equation, "report": {"reliability": 0.5}}).life(0.5)
    assert life == close(9 + stats.invgauss.median(0.25, scale=8))


def test_a_rate_that_is_infinite_at_first():
    passage = solve(FokkerPlanck(1.0, 1.0, rate=lambda x, t: 0.5 / np.sqrt(t)), 0.0, 2.0, rtol=1e-4).first_passage()
    assert passage.sf(2.0) == close(np.exp(-(2**0.5)), rel=1e-4)
