"""Parts and paths that came under observation late."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

import fpsolve
from fpsolve.fitting.initiation import Records, fit_initiation
from tests.support import close

LIVES = {
    "weibull": (lambda shape, scale: stats.weibull_min(shape, scale=scale), [2.0, 10.0]),
    "lognormal": (lambda median, sigma: stats.lognorm(sigma, scale=median), [9.0, 0.5]),
}


def watched(lives, generator, latest, span):
    """Return the entry, the last time and the outcome of those that survived to a random entry."""
    entries = generator.uniform(0.1 * latest, latest, len(lives))
    lives, entries = lives[lives > entries], entries[lives > entries]
    return entries, np.minimum(lives, entries + span), lives < entries + span


@pytest.mark.parametrize("family", LIVES)
def test_initiation_maximises_the_truncated_likelihood(family):
    life, truth = LIVES[family]
    generator = np.random.default_rng(1)
    entries, times, cracked = watched(life(*truth).rvs(80, generator), generator, 9, 6)

    def cost(values):
        model = life(*values)
        return (model.logsf(entries) - np.where(cracked, model.logpdf(times), model.logsf(times))).sum()

    best = minimize(cost, truth, method="Nelder-Mead")
    fit = fit_initiation(Records(times, cracked, times, np.ones(len(times)), entries), family, 1.0)
    assert [estimate.value for estimate in fit.estimates.values()] == close(best.x, rel=1e-3)


def test_a_constant_rate_is_the_exits_over_the_time_watched():
    generator = np.random.default_rng(2)
    entries, times, left = watched(generator.exponential(2, 300), generator, 2, 2)
    case = {"equation": {"drift": 0, "diffusion": 1, "initial": 0, "rate": "k", "parameters": {"k": 0.4}}}
    fit = fpsolve.fit_equation(case, {"entry": entries, "time": times, "failed": left.astype(int)})
    assert fit.estimates["k"].value == close(left.sum() / (times - entries).sum(), rel=2e-3)
    assert abs(fit.diagnostics["lack_of_fit"]["error"]) < 0.15
    assert fit.diagnostics["lack_of_fit"]["p_value"] > 0.01
