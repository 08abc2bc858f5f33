"""Fitting other laws, splines, loads and specimens; and what a fit says of itself."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import null_space
from scipy.optimize import minimize

import fpsolve
from tests.support import close, crack_case, integral
from tests.synthetic import long_table, readings, specimen, write_long

PARIS = {"C": 5e-12, "m": 2.5}


def K(length, stress=100):
    return stress * np.sqrt(np.pi * length)


def paris(length):
    return 1e-12 * K(length) ** 3


def forman(length):
    return 1e-9 * K(length) ** 3 / (1200 - K(length))


def hartman_schijve(length):
    return 1e-9 * ((K(length) - 120) / np.sqrt(1 - K(length) / 1200)) ** 2


def two_stage(length):
    return np.minimum(paris(length), 1e-17 * K(length) ** 5)


def table(rate, specimens=12, seed=0, **how):
    rng = np.random.default_rng(seed)
    return long_table([specimen(rng, rate, 1, 30, **how) for _ in range(specimens)])


def holds(fit, truth):
    return {name for name, value in truth.items() if fit.estimates[name].lower <= value <= fit.estimates[name].upper}


def flagged(fit):
    return any("lack of fit" in words for words in fit.warnings)


@pytest.mark.parametrize(
    ("rate", "start", "truth"),
    [
        (forman, {"law": "forman", "Kc": 3000}, {"C": 1e-9, "m": 3, "Kc": 1200}),
        (hartman_schijve, {"law": "hartman-schijve", "Kc": 3000}, {"C": 1e-9, "m": 2, "Kc": 1200, "threshold": 120}),
        (two_stage, {"law": "two-stage", "C_low": 1e-19, "m_low": 6}, {"C": 1e-12, "m": 3, "C_low": 1e-17, "m_low": 5}),
    ],
)
def test_the_right_law_gives_back_its_constants_and_a_wrong_one_is_flagged(rate, start, truth):
    right, wrong = (fpsolve.fit(crack_case(material=PARIS | own), table(rate)) for own in (start, {}))
    assert holds(right, truth) == set(truth)
    assert flagged(wrong) and not flagged(right)
    assert right.log_likelihood > wrong.log_likelihood + 10
    life = integral(lambda length: 1 / rate(length), 1, 30)
    assert fpsolve.run(right.case, {"model.tolerance": 1e-2}).life(0.5) == close(life, rel=0.07)


@pytest.mark.parametrize("at_lengths", [False, True])
def test_the_log_likelihood_is_that_of_the_increments(at_lengths):
    data = table(paris, 1, count=20, at_lengths=at_lengths)
    fit = fpsolve.fit(crack_case(), data, hold=["m", "C"])
    gains, spans = -np.diff(2 * data["length"] / paris(data["length"])), np.diff(data["cycles"])
    if at_lengths:
        noise = ((gains - spans) ** 2 / spans).mean()
        exact = stats.invgauss.logpdf(spans, noise / gains, scale=gains**2 / noise).sum()
    else:
        deviations = np.sqrt(((gains - spans) ** 2 / spans).mean() * spans)
        exact = (stats.norm.logpdf(gains, spans, deviations) - np.log(paris(data["length"][1:]))).sum()
    assert fit.log_likelihood == close(exact)


@pytest.mark.long
def test_a_spline_follows_a_bend_and_its_table_runs_as_it_is(command, here):
    (here / "out").mkdir()
    fit = fpsolve.fit(crack_case(material=PARIS), table(two_stage, scatter=0.0), law="spline")
    assert fit.diagnostics["knots"] > 2
    fit.save("out/fitted.toml")
    fit.save("out/fitted.toml")
    for case, limit in ((fit.case, 2), ("out/fitted.toml", 30)):
        life = integral(lambda length: 1 / two_stage(length), 1, limit)
        assert fpsolve.run(case, {"crack.limit": limit}).life(0.5) == close(life, rel=0.02)
    assert fpsolve.fit(crack_case(), table(paris), law="spline").diagnostics["knots"] == 2
    (here / "mine.material.table.csv").write_text("mine")
    with pytest.raises(fpsolve.InputError, match="left alone"):
        fit.save("mine.toml")


@pytest.mark.long
def test_specimens_at_different_loads_fix_the_effect_of_R():
    rng, high, low = np.random.default_rng(1), np.repeat([100, 150, 200], 4), np.repeat([0, 45, 120], 4)
    specimens = [
        specimen(rng, lambda length, a=a, b=b: 1e-12 * (K(length, a - b) / (1 - b / a) ** 0.4) ** 3, 1, 30)
        for a, b in zip(high, low, strict=True)
    ]
    walker = crack_case(material={**PARIS, "law": "walker", "gamma": 0.9})
    fit = fpsolve.fit(walker, long_table(specimens, max=high, R=low / high))
    assert holds(fit, {"gamma": 0.6, "m": 3, "C": 1e-12}) == {"gamma", "m", "C"}
    assert fit.estimates["gamma"].upper < 0.75
    at_one_load = fpsolve.fit(walker, long_table(specimens[:4]))
    assert at_one_load.case["material"]["gamma"] == 0.9 and "do not fix gamma" in at_one_load.warnings[0]
    with pytest.raises(fpsolve.InputError, match="'stress' differs between specimens"):
        fpsolve.fit(walker, long_table(specimens, stress=high))


def test_compact_tension_specimens_of_two_thicknesses():
    def rate(length, kN, thickness):
        x = length / 50
        shape = (2 + x) / (1 - x) ** 1.5 * np.polyval([-5.6, 14.72, -13.32, 4.64, 0.886], x)
        return 1e-12 * (900 * kN / (thickness * np.sqrt(50)) * shape) ** 3

    rng, loads, sizes = np.random.default_rng(0), [3, 3, 5, 5, 8, 8], [10, 10, 10, 20, 20, 20]
    specimens = [
        specimen(rng, lambda length, own=own: rate(length, *own), 12, 35, noise=10, at_lengths=True)
        for own in zip(loads, sizes, strict=True)
    ]
    case = crack_case(
        units={"length": "mm", "stress": "MPa", "force": "kN"},
        material=PARIS,
        geometry={"factor": "compact-tension", "width": 50, "thickness": 10},
        loading={"spectrum": [{"max": 3, "min": 0.3, "count": 1}]},
        crack={"initial": 12, "limit": 35},
    )
    columns = {"Pmax [N]": np.multiply(loads, 1000), "R": [0.1] * 6, "thickness": sizes}
    fit = fpsolve.fit(case, long_table(specimens, **columns))
    assert holds(fit, {"m": 3, "C": 1e-12, "scatter": 0.1}) == {"m", "C", "scatter"}
    assert fit.estimates["m"].value == close(3, rel=0.02)


def test_any_exponent_can_be_held_and_set(command, here):
    rng = np.random.default_rng(0)
    write_long(here / "d.csv", [specimen(rng, lambda length: 1e-4 * K(length) ** 0.2, 1, 30) for _ in range(4)])
    command("example", "coupons")
    words = [
        "--set",
        "geometry={}",
        "--set",
        "material={C=1,m=0.2}",
        "--set",
        "loading.spectrum=[{max=100,min=0,count=1}]",
    ]
    found = command("fit", "coupons.toml", "d.csv", *words, "--hold-m", "--json")[0]
    assert found["estimates"]["C"]["lower"] < 1e-4 < found["estimates"]["C"]["upper"] and "m" not in found["estimates"]
    assert found["log_likelihood"] is not None


@pytest.mark.long
def test_the_uncertainty_of_few_specimens_as_random_inputs():
    data = long_table(readings(2, specimens=4))
    certain, doubtful = (fpsolve.fit(crack_case(), data, uncertain=own) for own in (False, True))
    assert any("as certain" in words for words in certain.warnings)
    assert not any("as certain" in words for words in doubtful.warnings)
    assert doubtful.case["correlation"][0]["value"] < -0.5
    m = doubtful.estimates["m"]
    assert doubtful.case["material"]["m"]["std"] == close((m.upper - m.value) / 1.96, rel=1e-3)
    long, short = (fpsolve.run(own.case, {"model.tolerance": 1e-2}).life(1 - 1e-7) for own in (certain, doubtful))
    assert long / short == close(certain.diagnostics["safe_life_ratio"], rel=0.1)
    many = fpsolve.fit(crack_case(), long_table(readings(2, specimens=60)))
    assert not any("as certain" in words for words in many.warnings)


def test_remaining_life_updates_correlated_inputs_together():
    case = crack_case(
        material={"C": stats.lognorm(0.6, scale=1e-12), "m": stats.norm(3, 0.1)},
        correlation=[{"between": ["material.C", "material.m"], "value": -0.9}],
        model={"noise": 300, "tolerance": 1e-2},
    )
    rng = np.random.default_rng(0)
    log_C, m = rng.multivariate_normal([np.log(1e-12), 3], [[0.36, -0.054], [-0.054, 0.01]], 400_000).T

    def cycles(first, last):
        return (first ** (1 - m / 2) - last ** (1 - m / 2)) / (m / 2 - 1) / np.exp(log_C) / K(1) ** m

    weights = stats.norm.pdf(cycles(1, 2.5), 1e5, np.sqrt(300 * 1e5))
    left = cycles(2.5, 30) + np.sqrt(300 * cycles(2.5, 30)) * rng.normal(size=len(m))
    expected = np.quantile(left, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
    result = fpsolve.remaining_life(case, {"cycles": [0, 1e5], "length": [1, 2.5]})
    assert result.life([0.95, 0.5, 0.05]) == close(expected, rel=0.01)


@pytest.mark.long
def test_tests_at_one_ratio_do_not_speak_for_a_case_at_another():
    data = table(paris, specimens=4) | {"max": [100.0], "R": [0.0]}
    data |= {name: np.repeat(data[name], len(data["length"])) for name in ("max", "R")}
    for low, warned in ((0, False), (70, True)):
        case = crack_case(loading={"spectrum": [{"max": 100, "min": low, "count": 1}]})
        assert any("this law ignores R" in words for words in fpsolve.fit(case, data).warnings) == warned


def test_coarse_readings_that_alternate_leave_the_noise_in_doubt():
    data = table(paris, count=8, noise=10.0)
    data["length"] += 0.02 * np.random.default_rng(0).normal(size=len(data["length"]))
    found = fpsolve.fit(crack_case(), data)
    assert found.diagnostics["reading_error"] == close(0.02, rel=0.3)
    doubt = next(words for words in found.warnings if "too coarse" in words)
    assert found.estimates["noise"].upper > float(doubt.split("model.noise = ")[1].split()[0]) > 100


def damage_increments(data):
    """Under `paris`, for each specimen: the damage and the cycles between readings, and the rate at each reading."""
    for number in np.unique(data["specimen"]):
        lengths, cycles = (data[name][data["specimen"] == number] for name in ("length", "cycles"))
        yield -np.diff(2 * lengths / paris(lengths)), np.diff(cycles), paris(lengths)


def test_the_likelihood_of_several_specimens_integrates_out_the_speed_of_each():
    data = table(paris, 4, count=22, scatter=0.3, noise=3000.0)
    log_speeds = np.linspace(-3, 3, 601)
    speeds = np.exp(log_speeds)[:, None]

    def cost(logs):
        scatter, noise = np.exp(logs)
        total = 0.0
        for gains, spans, rates in damage_increments(data):
            given_speed = stats.norm.pdf(gains, speeds * spans, speeds * np.sqrt(noise * spans)) / rates[1:]
            total += np.log(np.trapezoid(given_speed.prod(axis=1) * stats.norm.pdf(log_speeds, 0, scatter), log_speeds))
        return -total

    best = minimize(cost, np.log([0.3, 3000]))
    assert fpsolve.fit(crack_case(), data, hold=["m", "C"]).log_likelihood == close(-best.fun, abs=1e-4)


def test_the_error_of_reading_maximises_the_restricted_likelihood():
    """Patterson and Thompson's REML, with dense matrices. The specimen's speed is the one fixed effect."""
    data = table(paris, 1, count=16, scatter=0.0, noise=3.0)
    data["length"] += 0.02 * np.random.default_rng(0).normal(size=len(data["length"]))
    ((gains, spans, rates),) = damage_increments(data)
    of_readings = np.diff(np.diag(1 / rates), axis=0)
    contrasts = null_space(spans[None]).T

    def cost(logs):
        noise, error = np.exp(logs)
        covariance = noise * np.diag(spans) + error**2 * of_readings @ of_readings.T
        return -stats.multivariate_normal.logpdf(contrasts @ gains, cov=contrasts @ covariance @ contrasts.T)

    expected = np.exp(minimize(cost, np.log([3, 0.02])).x[1])
    assert fpsolve.fit(crack_case(), data, hold=["m", "C"]).diagnostics["reading_error"] == close(expected, rel=5e-3)


def test_with_the_exponent_held_the_standard_error_of_ln_c_adds_to_its_scatter():
    fit = fpsolve.fit(crack_case(), table(paris, 4), hold=["m"], uncertain=True)
    C, scatter = fit.estimates["C"], fit.estimates["scatter"]
    standard_error = np.log(C.upper / C.value) / stats.norm.ppf(0.975)
    assert fit.case["material"]["C"]["sigma"] == close(np.hypot(scatter.upper, standard_error), rel=1e-3)


def test_the_lack_of_fit_of_one_specimen_is_the_f_test_of_a_regression():
    """With little noise, ln(speed) between readings is nearly normal, and is regressed on a quartic in ln l.

    In these readings longer blocks show no more noise, so F is not discounted.
    """
    data = table(paris, 1, seed=1, count=40, noise=1.0, at_lengths=True)
    ((gains, spans, _),) = damage_increments(data)
    logs = np.log(data["length"][1:] * data["length"][:-1]) / 2
    level, quartic = (np.polyfit(logs, np.log(gains / spans), n, w=spans**0.5, full=True)[1][0] for n in (0, 4))
    freedom = len(spans) - 5
    found = fpsolve.fit(crack_case(), data, hold=["m"]).diagnostics["lack_of_fit"]
    assert stats.f.isf(found["p_value"], 4, freedom) == close((level / quartic - 1) * freedom / 4, rel=0.05)


def test_the_safe_life_ratio_is_that_of_two_lognormal_lives():
    fit = fpsolve.fit(crack_case(), table(paris, 4, count=16), hold=["m"])
    C, scatter, noise = (fit.estimates[name] for name in ("C", "scatter", "noise"))
    life = integral(lambda length: 1 / (C.value * K(length) ** 3), 1, 30)
    standard_error = np.log(C.upper / C.value) / stats.norm.ppf(0.975)
    certain = stats.lognorm(np.sqrt(scatter.value**2 + noise.value / life))
    doubtful = stats.lognorm(np.sqrt(scatter.upper**2 + noise.upper / life + standard_error**2))
    assert fit.diagnostics["safe_life_ratio"] == close(certain.ppf(1e-7) / doubtful.ppf(1e-7), rel=1e-3)
