from types import SimpleNamespace

import numpy as np
from scipy import stats

from fpsolve.population.estimate import _sampling_error
from tests.support import close


def test_the_error_of_sampling_is_students_interval_of_the_replicates():
    times = np.linspace(0, 1, 11)
    rates = np.random.default_rng(0).normal(0.1, 0.01, (8, 1))
    failed = rates * times
    solution = SimpleNamespace(times=times, replicates=[(own, 1 - own) for own in failed])
    expected = stats.t.ppf(0.975, 7) * stats.sem([failed, rates + 0 * times, 1 - failed], axis=1)
    assert _sampling_error(solution) == close(expected, rel=0.02)
