"""Times to initiation of any distribution, in both engines."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import fpsolve
from tests.part_by_part import lognormal, simulate
from tests.support import close, column, crack_case, integral
from tests.synthetic import SCALE

LIFE, NOISE = SCALE * (1 - 30**-0.5), 300
WAITS = {
    "a pole at zero": stats.weibull_min(0.7, scale=2e5),
    "tight": stats.weibull_min(40, scale=2e5),
    "wide": lognormal(2e5, 2.5),
    "far longer than the growth": lognormal(1e9, 0.3),
    "with edges": stats.uniform(1e4, 1e5),
}


def convolved(wait, time):
    def integrand(age):
        spread = np.sqrt(NOISE * age)
        return stats.norm.pdf((LIFE - age) / spread) * (LIFE + age) / (2 * age * spread) * wait.cdf(time - age)

    marks = [*np.linspace(0.6, 1.6, 6) * LIFE, *(time - wait.ppf([0, 1e-3, 0.5, 1]))]
    return sum(integral(integrand, *ends) for ends in pairwise(np.unique(np.clip(marks, 0.6 * LIFE, 1.6 * LIFE))))


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize("name", WAITS)
def test_a_known_crack_against_quadrature_and_after_an_archive(name, here):
    result = fpsolve.run(crack_case(model={"noise": NOISE}, initiation={"time": WAITS[name]}))
    times = result.life([1 - 1e-9, 0.01])
    exact = [convolved(WAITS[name], time) for time in times]
    assert result.passage.cdf(times) == close(exact, rel=2e-6)
    result.save("run.h5")
    loaded = fpsolve.load("run.h5")
    assert loaded.at_limit(30).passage.cdf(times) == close(exact, rel=2e-6)
    assert column(loaded.report(times), "initiation_probability") == close(WAITS[name].cdf(times))


@pytest.mark.parametrize("wait", [stats.weibull_min(0.6, scale=3e5), lognormal(1e5, 0.1)])
def test_an_inspected_population_against_simulation(wait):
    case = crack_case(
        material={"C": lognormal(1e-12, 0.3), "m": 3},
        initiation={"time": wait},
        inspection={"every": 1.5e5, "pod": lognormal(4, 0.6)},
        model={"noise": 0},
        report={"at": [2.8e5, 4e5, 6e5]},
    )
    simulated = simulate(case, 60_000)
    assert (
        np.abs((column(fpsolve.run(case).report(), "failure_probability") - simulated.Q) / simulated.error).max() < 3.5
    )


@pytest.mark.parametrize(
    ("keys", "words"), [({"time": WAITS["wide"], "rate": 1e-5}, "rate has no meaning"), ({"time": 5}, "distribution")]
)
def test_refusals(keys, words):
    with pytest.raises(fpsolve.InputError, match=words):
        fpsolve.run(crack_case(initiation=keys))
