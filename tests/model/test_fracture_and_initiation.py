"""The rates of fracture and of initiation, each on a crack so plain that it shows the rate alone."""

import numpy as np
from scipy import stats

import fpsolve
from fpsolve.model.initiation import RisingRate
from tests.support import close, crack_case, integral


def test_a_crack_that_hardly_grows_meets_one_largest_stress_in_each_flight():
    stress, strength = stats.norm(160, 15), 205
    case = crack_case(
        material={"C": 1e-16, "m": 3},
        fracture={"toughness": strength * np.sqrt(np.pi), "stress": stress},
        model={"noise": 0},
        report={"at": [1000], "until": 1000},
    )
    assert fpsolve.run(case).passage.cdf(1000) == close(1 - stress.cdf(strength) ** 10, rel=1e-4)


def test_the_density_of_initiation_is_its_rate_times_the_chance_of_none_so_far():
    def rate(time):
        return 0.1 + 2 * (1 - np.exp(-0.5 * time))

    times = np.array([0.01, 1.0, 3.0])
    expected = [rate(time) * np.exp(-integral(rate, 0, time)) for time in times]
    assert RisingRate(0.1, 0.5, 2.0).pdf(times) == close(expected, rel=1e-10)


def test_initiation_keeps_its_digits_for_small_ageing():
    assert RisingRate(0.0, 1e-18, 2.0).cdf(np.array(10.0)) == close(1e-16, rel=1e-12)
    assert RisingRate(0.1, 0.5, 2.0).cdf(np.array(3.0)) == close(1 - np.exp(4 * (1 - np.exp(-1.5)) - 6.3))
