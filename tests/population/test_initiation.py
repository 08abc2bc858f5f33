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
