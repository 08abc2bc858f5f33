"""The backward equation, against closed forms."""

import numpy as np
import pytest
from scipy.special import log_ndtr, ndtr

from fpsolve import FokkerPlanck, InputError, Wall, solve_backward
from tests.support import close

AT_0 = Wall(0.0, "absorbing")


def reached(distance, t, speed=0.0):
    """The chance that a Brownian motion with a drift towards a wall has reached it."""
    reflected = np.exp(2 * speed * distance + log_ndtr(-(speed * t + distance) / np.sqrt(t)))
    return ndtr((speed * t - distance) / np.sqrt(t)) + reflected


KNOWN = {
    "drift": (FokkerPlanck(-1.0, 1.0), AT_0, lambda x, t: reached(x, t, 1.0)),
    "a switch": (
        FokkerPlanck(0.0, lambda x, t: 1 + 3.0 * (t > 1)),
        AT_0,
        lambda x, t: reached(x, np.maximum(t, 4 * t - 3)),
    ),
    "a moving wall": (FokkerPlanck(0.0, 1.0), Wall(lambda t: t / 2, "absorbing"), lambda x, t: reached(x, t, 0.5)),
    "running away": (FokkerPlanck(lambda x, t: 9 * x, 4.0), AT_0, lambda x, t: reached(x, -2 * np.expm1(-18 * t) / 9)),
    "a singular wall": (FokkerPlanck(0.0, lambda x, t: x), AT_0, lambda x, t: np.exp(-2 * x / t)),
    "a rate in t": (
        FokkerPlanck(0.0, 1.0, lambda x, t: t),
        AT_0,
        lambda x, t: 1 - np.exp(-(t**2) / 2) * (1 - reached(x, t)),
    ),
    "a rate in x": (
        FokkerPlanck(0.0, 1.0, lambda x, t: x**2 / 2),
        None,
        lambda x, t: 1 - np.exp(-(x**2) * np.tanh(t) / 2) / np.sqrt(np.cosh(t)),
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_chances_are_within_their_errors(name):
    equation, wall, exact = KNOWN[name]
    x, t = np.array([[0.1], [1.0], [3.0]]), np.array([0.5, 2.0])
    solution = solve_backward(equation, 2.0, lower=wall, rtol=1e-5)
    assert solution.cdf(x, t) == close(exact(x, t), rel=1e-5)
    assert (np.abs(solution.cdf(x, t) - exact(x, t)) <= solution.error(x, t)).all()
    assert solution.sf(x, t) == close(1 - exact(x, t), rel=1e-5)


def test_a_chance_of_1e_12_keeps_its_digits():
    solution = solve_backward(FokkerPlanck(0.0, 1.0), 1.0, upper=AT_0)
    assert solution.cdf(-7.1, 1.0) == close(reached(7.1, 1.0))
    assert 0 <= solution.cdf(-100.0, 1.0) <= solution.error(-100.0, 1.0) < 1e-18
    assert solution.cdf([0.0, -1.0], 0.0).tolist() == [1, 0]


def test_a_pole_of_the_drift_ends_the_domain():
    """The radius of a Brownian motion in three dimensions survives below 1 as a Fourier series says."""
    n = np.arange(1, 20)
    surviving = np.sum(-2 * (-1.0) ** n * np.sinc(n / 2) * np.exp(-((n * np.pi) ** 2) / 4))
    solution = solve_backward(FokkerPlanck(lambda x, t: 1 / x, 1.0), 0.5, upper=Wall(1, "absorbing"))
    assert solution.sf(0.5, 0.5) == close(surviving)


def test_weak_noise_is_followed_from_each_start():
    x, t = np.array([[1100.0]]), np.array([950.0, 1000.0])
    solution = solve_backward(FokkerPlanck(-1.0, 1.0), 1000.0, lower=AT_0)
    assert solution.cdf(x, t) == close(reached(x, t, 1.0), rel=1e-5)


def test_refusals_name_their_cause():
    equation = FokkerPlanck(0.0, 1.0)
    with pytest.raises(InputError, match="nothing absorbs"):
        solve_backward(equation, 1.0, lower=Wall(0))
    solution = solve_backward(equation, 1.0, lower=AT_0)
    with pytest.raises(InputError, match="past the lower wall"):
        solution.cdf(-1.0, 1.0)
    with pytest.raises(InputError, match="from 0 to `until`"):
        solution.cdf(1.0, 2.0)
