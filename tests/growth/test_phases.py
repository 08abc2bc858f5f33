import numpy as np
from scipy import stats

import fpsolve
from tests.part_by_part import lognormal
from tests.support import close, crack_case, integral
from tests.synthetic import SCALE


def test_flaws_below_the_threshold_start_to_grow_when_the_heavier_phase_begins():
    """Under the first phase no flaw below 4/π grows."""
    flaws, sizes = lognormal(1, 0.2), np.array([1.15, 1.0, 0.85])
    times = 1e5 + SCALE * (sizes**-0.5 - 30**-0.5) / 1.5**3
    case = crack_case(crack={"initial": flaws, "limit": 30}, model={"noise": 0}, report={"at": times})
    result = fpsolve.run(case, {"material.threshold": 200, "loading.phase": [{"from": 1e5, "scale": 1.5}]})
    assert result.passage.cdf(times) == close(flaws.sf(sizes), rel=1e-3)


def test_overloads_come_with_time_and_not_with_the_damage_of_a_phase():
    stress, change, time, pace = stats.gumbel_r(300, 30), 5e4, 1e5, 1.2**3
    case = crack_case(
        fracture={"toughness": 1300, "stress": stress}, model={"noise": 0, "tolerance": 1e-2}, report={"at": [time]}
    )

    def rate(t):
        damage = min(t, change) + pace * max(t - change, 0)
        return -stress.logcdf(1300 / np.sqrt(np.pi) * (1 - damage / SCALE)) / 100

    result = fpsolve.run(case, {"loading.phase": [{"from": change, "scale": 1.2}]})
    assert result.passage.cdf(time) == close(-np.expm1(-integral(rate, 0, time, [change])), rel=1e-2)
