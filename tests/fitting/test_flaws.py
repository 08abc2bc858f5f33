"""`fit_flaws`, against the closed form of Paris's law and a likelihood by quadrature."""

import numpy as np
import pytest
from scipy import optimize, stats

import fpsolve
from tests.support import close

BARE = {
    "units": {"length": "mm", "stress": "MPa"},
    "material": {"C": 5e-13, "m": 3},
    "loading": {"spectrum": [{"max": 100, "min": 0, "count": 1}]},
    "crack": {"limit": 3},
    "model": {"noise": 0},
}
CASE = BARE | {"inspection": {"pod": {"distribution": "lognormal", "median": 0.5, "sigma": 0.4}}}
POD = stats.lognorm(0.4, scale=0.5)


def grown(sizes, cycles):
    """A negative number of cycles grows a crack back."""
    return np.maximum(sizes**-0.5 - 5e-13 * 100**3 * np.pi**1.5 * cycles / 2, 1e-9) ** -2


def test_missed_and_failed_flaws_count_as_the_likelihood_says():
    random = np.random.default_rng(2)
    lengths = grown(0.3 * random.weibull(1.5, 120), 6e5)
    lengths = lengths[lengths < 3]
    found = random.random(len(lengths)) < POD.cdf(lengths)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    critical = grown(3, -6e5)
    sizes = critical * (nodes + 1) / 2
    weights = weights * critical / 2 * POD.sf(grown(sizes, 6e5))

    def cost(parameters):
        flaw = stats.weibull_min(parameters[0], scale=parameters[1])
        missed = (~found).sum() * np.log(weights @ flaw.pdf(sizes))
        return len(lengths) * flaw.logcdf(critical) - flaw.logpdf(grown(lengths[found], -6e5)).sum() - missed

    best = optimize.minimize(cost, [1.5, 0.3], method="Nelder-Mead")
    data = {"cycles": np.full(len(lengths), 6e5), "length": np.where(found, lengths, np.nan)}
    fit = fpsolve.fit_flaws(CASE, data, family="weibull")
    shape, scale = fit.estimates["shape"], fit.estimates["scale"]
    assert [shape.value, scale.value] == close(best.x, rel=2e-3)
    assert fit.case["crack"]["initial"] == {"distribution": "weibull", "shape": shape.value, "scale": scale.value}
    at_end = optimize.minimize_scalar(lambda scale: cost([shape.upper, scale]), bounds=(0.1, 0.6)).fun
    assert at_end - best.fun == close(1.9207, rel=0.02)
    assert not fit.diagnostics["lack_of_fit"]["flagged"]


def test_two_kinds_of_hole_are_flagged_and_a_random_C_is_mentioned():
    scores = np.random.default_rng(3).normal(size=80)
    sizes = np.tile([0.005, 0.025], 40) * np.exp(0.2 * scores)
    cycles = np.linspace(0, 5e5, 80)
    scatter = {"material.C": {"distribution": "lognormal", "median": 5e-13, "sigma": 0.2}}
    fit = fpsolve.fit_flaws(BARE, {"cycles": cycles, "length": grown(sizes, cycles)}, overrides=scatter)
    assert fit.estimates["median"].value == close(stats.gmean(sizes), rel=1e-4)
    assert fit.estimates["sigma"].value == close(np.log(sizes).std(), rel=1e-4)
    assert fit.diagnostics["lack_of_fit"]["flagged"]
    assert any("no scatter in material.C" in warning for warning in fit.warnings)
    expected = fit.plot(panel="found").axes[0].lines[0].get_ydata()
    assert 70 < expected[0] <= 80


@pytest.mark.parametrize(
    ("case", "lengths", "message"),
    [
        (BARE, [1, 2, None], "give that as inspection.pod"),
        (CASE, [1, 2, 0], "leave it blank"),
        (CASE, [1, None, None], "two or more lengths"),
        (CASE, [1, 2, 5], "line 4: a crack of 5 cannot be grown back"),
    ],
)
def test_findings_that_cannot_be_used_are_refused(case, lengths, message):
    with pytest.raises(fpsolve.InputError, match=message):
        fpsolve.fit_flaws(case, {"cycles": [1e5] * 3, "length": lengths})


def test_a_teardown_may_give_depths():
    sizes = 0.02 * np.exp(0.3 * np.random.default_rng(4).normal(size=30))
    fit = fpsolve.fit_flaws(BARE, {"cycles": np.full(30, 2e5), "Crack depth (mm)": grown(sizes, 2e5)})
    assert fit.estimates["median"].value == close(stats.gmean(sizes), rel=1e-4)
