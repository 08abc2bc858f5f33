"""What must hold for any crack case."""

import copy

import numpy as np
import pytest
from scipy.integrate import simpson

import fpsolve
from tests.random_cases import draw_case
from tests.support import close


def test_the_error_estimate_covers_the_true_error():
    covered, relative = [], []
    for seed in range(80):
        if (drawn := draw_case(seed)).exact is not None:
            passage = fpsolve.run(drawn.case).passage
            error = np.abs(passage.cdf(drawn.times) - drawn.exact)
            covered.extend(error <= 3 * passage.error(drawn.times))
            relative.extend(error / np.maximum(drawn.exact, 1e-12))
    assert np.mean(covered) >= 0.99
    assert np.max(relative) < 1e-5


@pytest.mark.parametrize("seed", range(100, 116))
def test_q_never_falls_and_f_integrates_to_it(seed):
    drawn = draw_case(seed)
    passage = fpsolve.run(drawn.case).passage
    times = np.linspace(drawn.times[0], drawn.times[-1], 801)
    failed = passage.cdf(times)
    assert (np.diff(failed) > -1e-18).all()
    assert simpson(passage.pdf(times), x=times) == close(failed[-1] - failed[0], rel=1e-5)


@pytest.mark.parametrize("seed", range(200, 208))
def test_a_change_of_units_changes_nothing(seed):
    drawn, ksi = draw_case(seed), 6.894757293168361
    other = copy.deepcopy(drawn.case)
    other["units"] = {"length": "in", "stress": "ksi", "time": "hours"}
    other["material"] |= {"rate_unit": "mm/cycle", "K_unit": "MPa*sqrt(mm)"}
    other["crack"] = {key: length / 25.4 for key, length in other["crack"].items()}
    other["geometry"] |= {"width": 100 / 25.4} if "width" in other["geometry"] else {}
    levels = [{**level, "max": level["max"] / ksi, "min": level["min"] / ksi} for level in other["loading"]["spectrum"]]
    other["loading"] = {"spectrum": levels, "flight_hours": 2.5}
    hours = drawn.times * 2.5 / sum(level["count"] for level in levels)
    expected = fpsolve.run(drawn.case).passage.cdf(drawn.times)
    assert fpsolve.run(other).passage.cdf(hours) == close(expected, rel=3e-6, abs=1e-17)
