import numpy as np
from scipy import stats

import fpsolve
from tests.part_by_part import lognormal
from tests.support import close, crack_case
from tests.synthetic import SCALE


def test_a_density_of_initiation_with_a_steep_pole_is_convolved_with_the_lives():
    wait, lives = stats.weibull_min(0.2, scale=2e5), lognormal(SCALE * (1 - 30**-0.5), 0.3)
    times, shares = np.array([2e5, 4e5]), (np.arange(20_000) + 0.5) / 20_000
    case = crack_case(
        material={"C": lognormal(1e-12, 0.3), "m": 3},
        initiation={"time": wait},
        model={"noise": 0, "tolerance": 1e-5},
        report={"at": times},
    )
    expected = lives.cdf(times[:, None] - wait.ppf(shares)).mean(axis=1)
    assert fpsolve.run(case).passage.cdf(times) == close(expected, rel=1e-5)


def test_flaws_that_fail_as_they_start_add_to_the_density():
    """After a wait at the constant rate λ, f = λ (G − Q), where G is the chance of failing by growth alone."""
    rate, time, flaws = 1e-5, 2e4, lognormal(10, 0.6)
    case = crack_case(
        crack={"initial": flaws, "limit": 30},
        initiation={"rate": rate},
        model={"noise": 0, "tolerance": 1e-2},
        report={"at": [time]},
    )

    def grown(age):
        return flaws.sf((30**-0.5 + age / SCALE) ** -2)

    ages = np.linspace(0, time, 501)
    failed = np.trapezoid(rate * np.exp(-rate * (time - ages)) * grown(ages), ages)
    assert fpsolve.run(case).passage.pdf(time) == close(rate * (grown(time) - failed), rel=1e-2)
