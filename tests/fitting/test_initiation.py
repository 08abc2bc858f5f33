"""Fitting times to initiation. SciPy's fit of censored data is the second source."""

import numpy as np
import pytest
from scipy import stats

import fpsolve
from tests.support import close, crack_case

UNITS = {"units": {"time": "hours"}}
TRUE = {
    "weibull": (stats.weibull_min(4, scale=900), {"shape": 4, "scale": 900}),
    "lognormal": (stats.lognorm(0.3, scale=800), {"median": 800, "sigma": 0.3}),
}


def inspected(family, parts=400):
    """Grouped: found at inspections 200 hours apart, or whole at 1,000."""
    found = np.minimum(np.ceil(TRUE[family][0].rvs(parts, random_state=1) / 200) * 200, 1200)
    times, counts = np.unique(found, return_counts=True)
    cracked = times <= 1000
    return {"hours": np.minimum(times, 1000), "initiated": cracked * 1, "last_clear": times - 200, "count": counts}


@pytest.mark.parametrize("family", TRUE)
def test_each_family_gives_back_its_parameters_and_agrees_with_scipy(family):
    table = inspected(family)
    fit = fpsolve.fit_initiation(UNITS, table, family=family)
    for name, truth in TRUE[family][1].items():
        assert 0.8 * truth < fit.estimates[name].lower < truth < fit.estimates[name].upper < 1.25 * truth
    low, high = (
        np.repeat(own, table["count"])
        for own in (table["last_clear"], np.where(table["initiated"], table["hours"], np.inf))
    )
    censored = stats.CensoredData.interval_censored(low, high)
    shape, _, scale = TRUE[family][0].dist.fit(censored, 1.0, floc=0, scale=1000)
    assert sorted(own.value for own in fit.estimates.values()) == close([shape, scale], rel=1e-4)
    best = TRUE[family][0].dist(shape, scale=scale)
    assert fit.log_likelihood == close(np.log(best.cdf(high) - best.cdf(low)).sum())
    assert not fit.warnings


@pytest.mark.parametrize("family", ["ageing", "weibull"])
def test_a_count_stands_for_so_many_rows(family):
    table = inspected("weibull", 60)
    spelt_out = {name: np.repeat(own, table["count"]) for name, own in table.items() if name != "count"}
    grouped, single = (fpsolve.fit_initiation(UNITS, own, family=family) for own in (table, spelt_out))
    assert grouped.diagnostics["parts"] == 60
    for name, own in single.estimates.items():
        assert list(vars(grouped.estimates[name]).values()) == close(list(vars(own).values()), rel=1e-4)


def test_the_default_says_when_another_family_is_better_and_that_one_runs(command, here):
    lives = stats.lognorm(0.1, scale=2e5).rvs(72, random_state=0)
    (here / "lives.csv").write_text("cycles,status\n" + "".join(f"{life},Failed\n" for life in lives))
    (here / "units.toml").write_text('[units]\ntime = "cycles"')
    assert (
        "lognormal family fits clearly better"
        in command("fit-initiation", "units.toml", "lives.csv", "--json")[0]["warnings"][0]
    )
    fit = fpsolve.fit_initiation(crack_case(initiation={"rate": 1.0}), "lives.csv", family="lognormal")
    assert fit.estimates["sigma"].value == close(np.log(lives).std(), rel=1e-5)
    median = fpsolve.run(fit.case).report()["stages"]["initiation"]["median_time"]
    assert median == close(stats.gmean(lives), rel=1e-5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hours,initiated,n\n5,1,30", "may count parts"),
        ("hours,initiated,Number of units\n5,1,30", "may count parts"),
        ("hours,initiated,count\n5,1,0.3", "whole number"),
        ("hours,initiated\n5,3", "add a column `count`"),
        ("hours,initiated\n5,1\n4,0", "do not fix the scatter"),
    ],
)
def test_records_that_are_refused(text, words, here):
    (here / "starts.csv").write_text(text)
    with pytest.raises(fpsolve.InputError, match=words):
        fpsolve.fit_initiation(UNITS, "starts.csv", family="weibull")


def test_one_early_failure_leaves_the_weibull_interval_that_of_the_profile_likelihood():
    times = np.append(1e5 * np.exp(0.03 * np.random.default_rng(1).standard_normal(29)), 2e4)
    found = fpsolve.fit_initiation(
        {"units": {"time": "cycles"}}, {"cycles": times, "initiated": 1 + 0 * times}, family="weibull"
    )

    def profile(shape):
        """The best scale has a closed form."""
        scale = 1e5 * np.mean((times / 1e5) ** shape) ** (1 / shape)
        return stats.weibull_min(shape, scale=scale).logpdf(times).sum()

    shape = found.estimates["shape"]
    assert found.log_likelihood == close(profile(shape.value), rel=1e-9)
    for end in (shape.lower, shape.upper):
        assert profile(shape.value) - profile(end) == close(stats.chi2(1).ppf(0.95) / 2, rel=5e-3)


def test_many_run_outs_stretch_the_interval_of_the_scale_upwards():
    cracked, run_outs = np.array([400.0, 600.0, 750.0, 900.0]), 20
    table = {"hours": [*cracked, 1000], "initiated": [1, 1, 1, 1, 0], "count": [1, 1, 1, 1, run_outs]}
    found = fpsolve.fit_initiation(UNITS, table, family="weibull")

    def profile(scale):
        lives = stats.weibull_min(np.geomspace(0.1, 20, 2001)[:, None], scale=scale)
        return (lives.logpdf(cracked).sum(axis=1) + run_outs * lives.logsf(1000)[:, 0]).max()

    scale = found.estimates["scale"]
    for end in (scale.lower, scale.upper):
        assert profile(scale.value) - profile(end) == close(stats.chi2(1).ppf(0.95) / 2, rel=5e-3)
