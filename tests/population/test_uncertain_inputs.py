"""Any input may be random, inspections go as they really do, and a part may be known to be clear."""

import numpy as np
import pytest
import tomli_w
from scipy import stats
from scipy.special import ndtr, ndtri

import fpsolve
from tests.part_by_part import lognormal, simulate
from tests.support import close, column, crack_case, integral

STILL = {"noise": 0}
ONE_LEVEL = [{"max": 1, "min": 0, "count": 100}]
POD = lognormal(3, 0.5)


def life(flaw, limit=30, C=1e-12, stress=100):
    """Of `crack_case`."""
    return 2 * (flaw**-0.5 - limit**-0.5) / (C * (stress * np.sqrt(np.pi)) ** 3)


def length(flaw, time, speed=1.0):
    return np.maximum(flaw**-0.5 - speed * time / life(1, np.inf), 1e-6) ** -2


def scores(report, key):
    return [point["sensitivities"][key] for point in report["points"]]


def agrees_with_simulation(case, parts):
    report, simulated = fpsolve.run(case).report(), simulate(case, parts)
    errors = np.hypot(simulated.error, column(report, "failure_probability_error"))
    assert (np.abs(column(report, "failure_probability") - simulated.Q) < 3.5 * errors).all()
    assert simulated.error[-1] < 0.05 * simulated.Q[-1]
    assert [own["found"] for own in report.get("inspections", [])] == close(simulated.found, abs=2 / np.sqrt(parts))
    for key, expected in simulated.scores.items():
        assert scores(report, key)[-1] == close(expected[-1], abs=0.02 + 3.5 / np.sqrt(simulated.failures[-1])), key


def weld_with_everything():
    return crack_case(
        material={"law": "two-stage", "C": lognormal(5.86e-13, 0.4), "m": 2.88, "C_low": 4.8e-18, "m_low": 5.1},
        geometry={"factor": "surface-crack", "thickness": 25, "width": 200, "weld_length": 30},
        loading={"spectrum": ONE_LEVEL, "scale": lognormal(80, 0.2)},
        crack={"initial": lognormal(0.3, 0.6), "aspect": lognormal(0.5, 0.3), "limit": 15},
        inspection={"every": 6e5, "pod": POD, "correlation": 0.6, "found": "repair", "repaired": lognormal(0.2, 0.4)},
        model=STILL,
        report={"at": [1e6, 1.5e6, 2.4e6]},
    )


@pytest.mark.parametrize(
    "tables",
    [
        {
            "material": {"law": "forman", "C": 1e-9, "m": 3, "Kc": lognormal(900, 0.1)},
            "geometry": {"factor": "centre-crack", "width": stats.uniform(30, 10)},
        },
        {
            "material": {"C": 1e-12, "m": 3, "threshold": lognormal(150, 0.2)},
            "initiation": {"rate": 1e-5},
            "crack": {"initial": 1, "limit": 30},
            "service": {"clear_until": 3.2e5},
        },
        {
            "geometry": {"factor": lognormal(1, 0.1)},
            "fracture": {"toughness": stats.norm(1200, 100), "stress": 200},
            "correlation": [{"between": ["fracture.toughness", "crack.initial"], "value": -0.6}],
        },
        {
            "loading": {"spectrum": ONE_LEVEL, "scale": stats.norm(100, 10), "phase": [{"from": 2e5, "scale": 70}]},
            "inspection": [
                {"every": 1e5, "pod": stats.fisk(3, scale=5), "probability": 0.7},
                {"at": [2e5], "pod": 0.5},
            ],
            "service": {"clear_until": 1e5},
        },
        {
            "inspection": {
                "every": 1.5e5,
                "pod": POD,
                "correlation": 0.6,
                "found": "repair",
                "repaired": lognormal(1, 0.4),
            }
        },
    ],
    ids=[
        "a law and a plate",
        "a threshold, known clear",
        "a correlated flaw",
        "phases and programmes",
        "correlated repairs",
    ],
)
def test_combinations_agree_with_simulation(tables):
    usual = {"crack": {"initial": lognormal(1, 0.4), "limit": 25}, "model": STILL, "report": {"at": [3.5e5, 4.5e5]}}
    agrees_with_simulation(crack_case(**usual | tables), 40_000)


def test_lognormal_inputs_give_the_closed_form_with_its_sensitivities():
    """ln(life) is normal, so a mean score is the input's correlation with it, times the mean of its tail."""
    sigmas, powers, rho = np.array([0.3, 0.1, 0.05]), np.array([1, 3, 3]), 0.4
    matrix = np.array([[1, rho, 0], [rho, 1, 0], [0, 0, 1]])
    spread = np.sqrt((sigmas * powers) @ matrix @ (sigmas * powers))
    indices = np.array([6.0, 3.0, 0.5])
    case = crack_case(
        material={"C": lognormal(1e-12, 0.3), "m": 3},
        loading={"spectrum": ONE_LEVEL, "scale": lognormal(100, 0.1)},
        geometry={"factor": lognormal(1, 0.05)},
        correlation=[{"between": ["material.C", "loading.scale"], "value": rho}],
        model=STILL,
        report={"at": life(1) * np.exp(-spread * indices)},
    )
    report = fpsolve.run(case).report()
    assert column(report, "failure_probability") == close(ndtr(-indices), rel=1e-3)
    assert column(report, "reliability_index") == close(indices, abs=1e-3)
    for key, share in zip(("material.C", "loading.scale", "geometry.factor"), matrix @ (sigmas * powers), strict=True):
        assert scores(report, key) == close(share / spread * stats.norm.pdf(indices) / ndtr(-indices), abs=0.02)


@pytest.mark.long
def test_eight_inputs_give_the_same_answer_on_every_run_within_their_estimate():
    """Those that the closed form lacks have no effect, but each has its axis."""
    case = crack_case(
        material={"law": "walker", "C": lognormal(1e-12, 0.3), "m": stats.norm(3, 1e-5), "gamma": stats.uniform(0, 1)},
        loading={"spectrum": ONE_LEVEL, "scale": lognormal(100, 0.1)},
        geometry={"factor": lognormal(1, 0.05), "scale": lognormal(1, 0.05), "width": lognormal(500, 0.1)},
        crack={"initial": lognormal(1, 0.5), "limit": stats.norm(30, 1e-3)},
        model=STILL,
        report={"at": [4e4, 2e5]},
    )
    spread = np.sqrt(0.3**2 + 0.3**2 + 2 * 0.15**2)
    report = fpsolve.run(case).report()
    for point in report["points"]:

        def failed(z, time=point["time"]):
            return stats.norm.pdf(z) * ndtr(np.log(time / life(np.exp(0.5 * z))) / spread)

        error = point["failure_probability_error"]
        assert point["failure_probability"] == close(integral(failed, -6, 6.7), abs=3 * error)
        assert error < 0.01 * point["failure_probability"]
    rough = case | {"model": STILL | {"tolerance": 0.1}}
    first, second = (fpsolve.run(rough).passage.cdf(2e5) for _ in range(2))
    assert first == second


@pytest.mark.parametrize("key", ["crack.initial", "crack.limit"])
def test_the_sensitivity_to_an_input_that_has_no_rows(key):
    """Only the largest flaws, or the shortest limits, have failed."""
    index, flaw = np.array([4.0, 1.0]), key == "crack.initial"
    times = life(np.exp(0.3 * index)) if flaw else life(1, 30 * np.exp(-0.3 * index))
    report = fpsolve.run(crack_case(report={"at": times}), {key: lognormal(1 if flaw else 30, 0.3)}).report()
    expected = stats.norm.pdf(index) / ndtr(-index)
    assert scores(report, key) == close(expected if flaw else -expected, abs=0.02)


def test_sensitivities_after_initiation():
    rate, time = 2e-6, 3e5
    case = crack_case(material={"C": lognormal(1e-12, 0.4), "m": 3}, initiation={"rate": rate}, report={"at": [time]})

    def failed(z):
        return stats.norm.pdf(z) * stats.expon.cdf(rate * (time - life(1) * np.exp(-0.4 * z)))

    first = np.log(life(1) / time) / 0.4
    expected = integral(lambda z: z * failed(z), first, 9) / integral(failed, first, 9)
    assert scores(fpsolve.run(case).report(), "material.C") == close([expected], abs=0.01)


@pytest.mark.parametrize("correlation", [0, 0.7, 1])
def test_a_known_crack_is_missed_twice_as_two_correlated_scores_say(correlation):
    times = [1e5, 1.6e5]
    inspection = {"at": times, "pod": POD, "correlation": correlation, "probability": 0.9}
    result = fpsolve.run(crack_case(inspection=inspection, model=STILL, report={"at": [1.01 * life(1)]}))
    needed = ndtri(POD.cdf(length(1, np.array(times))))
    covariance = [[1, correlation], [correlation, 1]]
    both = stats.multivariate_normal(cov=covariance, allow_singular=True, seed=0).cdf(-needed)
    expected = 0.81 * both + 0.09 * ndtr(-needed).sum() + 0.01
    assert result.passage.cdf(1.01 * life(1)) == close(expected, rel=2e-3)


def known_clear(**tables):
    usual = {"material": {"C": lognormal(1e-12, 0.5), "m": 3}, "inspection": {"at": [1e5, 2e5], "pod": POD}}
    return crack_case(**usual | {"service": {"clear_until": 2e5}, "model": STILL} | tables)


def risk_given_clear(time, later=()):
    def unfound(z, times):
        return stats.norm.pdf(z) * POD.sf(length(1, np.array(times), np.exp(0.5 * z))).prod()

    whole_then, whole_now = np.log(life(1) / np.array([2e5, time])) / 0.5

    def lost(z):
        return unfound(z, [1e5, 2e5, *(own for own in later if own < life(1) * np.exp(-0.5 * z))])

    breaks = [np.log(life(1) / own) / 0.5 for own in later if own < time] or None
    return integral(lost, whole_now, whole_then, breaks) / integral(lambda z: unfound(z, [1e5, 2e5]), -9, whole_then)


def test_what_is_known_of_a_part_updates_its_C_too(tmp_path):
    result = fpsolve.run(known_clear(report={"at": [1e5, 2e5, 2.6e5, 4e5]}))
    report = result.report()
    expected = [0, 0, risk_given_clear(2.6e5), risk_given_clear(4e5)]
    assert column(report, "failure_probability") == close(expected, rel=3e-4)
    assert [own["found"] for own in report["inspections"]] == [0, 0]
    result.save(tmp_path / "clear.h5")
    assert fpsolve.load(tmp_path / "clear.h5").report() == report


def test_intervals_and_plans_count_from_clear_until():
    case = known_clear(inspection={"every": 1e5, "pod": POD})
    assert risk_given_clear(2e5 + fpsolve.inspection_interval(case, risk=1e-4)) == close(1e-4, rel=2e-3)
    plan = fpsolve.plan_inspections(case, 4e5, cumulative=1e-3)
    assert plan.feasible and min(plan.times) > 2e5
    assert risk_given_clear(4e5, plan.times) == close(plan.peak, rel=2e-3)
    assert [own["time"] for own in plan.result.report()["inspections"]] == [1e5, 2e5, *plan.times]


@pytest.mark.parametrize("found", [{}, {"found": "repair", "repaired": 0.1}])
def test_several_cracks_are_inspected_together(found):
    flaws, time = np.array([1.0, 0.7, 0.7]), 1.2e5
    case = crack_case(
        material={"C": lognormal(1e-12, 0.5), "m": 3},
        crack={"initial": flaws, "limit": 30},
        inspection={"at": [time], "pod": POD, **found},
        model=STILL,
        report={"at": [2e5]},
    )

    def missed(flaw, whole_at):
        last = np.log(life(flaw) / whole_at) / 0.5
        return integral(lambda z: stats.norm.pdf(z) * POD.sf(length(flaw, time, np.exp(0.5 * z))), -9, last)

    whole = ndtr(np.log(life(flaws) / time) / 0.5)
    then, now = (np.array([missed(flaw, own) for flaw in flaws]) for own in (time, 2e5))
    # In the time that is left, no repaired crack fails.
    expected = 1 - (whole - then + now).prod() if found else 1 - whole.prod() + then.prod() - now.prod()
    report = fpsolve.run(case).report()
    assert column(report, "failure_probability") == close([expected], rel=3e-4)
    assert report["inspections"][0]["found"] == close(whole.prod() - then.prod(), rel=3e-4)


def test_cracks_are_missed_together_if_their_inspection_is_skipped():
    inspection = {"at": [1.5e5], "pod": POD, "probability": 0.8}
    case = crack_case(crack={"initial": [1, 1], "limit": 30}, inspection=inspection, model=STILL, report={"at": [3e5]})
    report, missed = fpsolve.run(case).report(), 0.2 + 0.8 * POD.sf(length(1, 1.5e5)) ** 2
    assert column(report, "failure_probability") == close([missed], rel=1e-3)
    assert report["inspections"][0]["found"] == close(1 - missed, rel=1e-3)


def test_cracks_are_missed_together_if_their_part_is_hard_to_inspect():
    inspection = {"at": [1.5e5], "pod": POD, "correlation": 0.6}
    case = crack_case(crack={"initial": [1, 1], "limit": 30}, inspection=inspection, model=STILL, report={"at": [3e5]})
    unseen = np.full(2, ndtri(POD.sf(length(1, 1.5e5))))
    both = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]], seed=0).cdf(unseen)
    assert fpsolve.run(case).passage.cdf(3e5) == close(both, rel=1e-3)


def test_a_narrow_band_with_a_random_exponent_keeps_its_mean_damage():
    loading, time = {"narrow_band": {"rms": 30, "bandwidth": 0.2}}, 2e5
    case = crack_case(loading=loading, model=STILL, report={"at": [time]})
    exponents = np.linspace(2.9, 3.3, 5)
    lives = [fpsolve.run(case, {"material.m": m}).deterministic_life for m in exponents]
    expected = stats.norm(3, 0.05).sf(np.polyval(np.polyfit(np.log(lives), exponents, 3), np.log(time)))
    assert fpsolve.run(case, {"material.m": stats.norm(3, 0.05)}).passage.cdf(time) == close(expected, rel=1e-3)


def test_the_new_distributions_are_those_of_scipy():
    for keys, frozen in (
        ({"distribution": "exponential", "mean": 0.5}, stats.expon(scale=0.5)),
        ({"distribution": "loglogistic", "median": 0.8, "shape": 6}, stats.fisk(6, scale=0.8)),
        ({"distribution": "lognormal", "mean": 1.0, "cov": 0.75}, lognormal(0.8, np.sqrt(np.log(1.5625)))),
    ):
        result = fpsolve.run(crack_case(model=STILL, report={"at": [life(3)]}), {"crack.initial": keys})
        assert result.passage.cdf(life(3)) == close(frozen.sf(3), rel=2e-4)


def between(one, other, value):
    return {"between": [one, other], "value": value}


THREE = {"material.C": lognormal(1e-12, 0.3), "material.m": stats.norm(3, 0.1), "loading.scale": lognormal(1, 0.1)}
TWO_STAGES = {"material.law": "two-stage", "material.C_low": 1e-15, "material.m_low": 4}


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"loading.scale": stats.norm(1, 0.3)}, "loading.scale has probability 0.00043 outside"),
        ({"material.law": "walker", "material.gamma": stats.norm(0.8, 0.1)}, "material.gamma has probability"),
        (TWO_STAGES | {"material.m": stats.norm(3, 0.3)}, "material.m = 4.425.*m_low is not above"),
        (
            {"geometry": {"factor": "hole-through-crack", "radius": lognormal(20, 0.3), "width": 60}},
            "geometry.radius = 83.*wider than the plate",
        ),
        (
            {"geometry": {"factor": "polynomial", "width": 40, "coefficients": [1, stats.norm(0, 0.5)]}},
            r"geometry.coefficients\[2\] = -2.375.*negative",
        ),
        (
            THREE
            | {"correlation": [between("material.C", "material.m", 0.9), between("material.C", "loading.scale", 0.9)]},
            "between material.C, material.m and loading.scale are impossible",
        ),
        (THREE | {"correlation": [between("material.C", "crack.limit", 0.5)]}, "'crack.limit' is not a random input"),
        (THREE | {"correlation": [between("material.C", "material.C", 0.5)]}, "itself"),
        (THREE | {"correlation": [between("material.C", "material.m", 0.5)] * 2}, "twice"),
        ({"service.clear_until": 1e6}, "fewer than 1e-09 of the parts"),
        ({"service.clear_until": 1e5, "report.until": 1e5}, "not after service.clear_until"),
        ({"inspection": [{"every": 1e5, "pod": 0.5}, {"pod": 0.5}]}, r"inspection\[2\]\] has neither"),
        ({"inspection": [{"every": 1e5, "pod": 0.5}], "inspection.every": 2e5}, r"as in inspection\[1\]"),
        ({"material.C": {"distribution": "lognormal", "median": 1e-12, "cov": 0.3}}, "has cov and median"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(overrides, words):
    with pytest.raises(fpsolve.InputError, match=words):
        fpsolve.run(crack_case(), overrides)


def test_the_commands_show_the_drivers_and_point_to_clear_until(command, tmp_path):
    case = crack_case(
        material={"C": {"distribution": "lognormal", "median": 1e-12, "sigma": 0.5}, "m": 3},
        inspection={"at": [1e5], "pod": 0.5},
        report={"at": [2e5]},
    )
    (tmp_path / "part.toml").write_text(tomli_w.dumps(case))
    assert "What drives the risk" in command("run", "part.toml")[0]
    command("report", "part.h5", "--at", "2e5", "--csv", "part.csv")
    assert "sensitivities_material.C" in (tmp_path / "part.csv").read_text()
    assert "service.clear_until = 100000" in command("posterior", "part.h5", "-o", "after.csv")[1]
    answer = command("interval", "part.toml", "--risk", "0.1", "--set", "service.clear_until=1e5", "--json")[0]
    early = ndtr(np.log(1e5 / life(1)) / 0.5)
    assert answer["due"] == close(life(1) * np.exp(0.5 * ndtri(early + 0.1 * (1 - early))), rel=1e-3)


@pytest.mark.parametrize(("mean", "std", "sigma"), [(190, 5, 0), (150, 10, 0)])
def test_a_random_threshold_stops_some_known_cracks_and_leaves_the_others_alone(mean, std, sigma):
    check_random_threshold(mean, std, sigma)


def check_random_threshold(mean, std, sigma):
    material = {"C": lognormal(2e-13, sigma) if sigma else 2e-13, "m": 3, "threshold": stats.norm(mean, std)}
    case = crack_case(material=material, crack={"initial": 1, "limit": 25}, model={"noise": 1})
    life, growing = 1.6 / (2e-13 * (100 * np.sqrt(np.pi)) ** 3), stats.norm(mean, std).cdf(100 * np.sqrt(np.pi))
    exact = life * np.exp(np.hypot(sigma, life**-0.5) * stats.norm.ppf(1e-3 / growing))
    assert fpsolve.run(case, {"report.reliability": 0.999, "model.tolerance": 1e-3}).life(0.999) == close(
        exact, rel=2e-4
    )


def test_finding_none_of_several_cracks_suggests_that_the_inspection_was_skipped():
    inspection = {"at": [5e4, 1e5], "pod": lognormal(2, 0.5), "probability": 0.9}
    case = crack_case(crack={"initial": [2, 2, 2], "limit": 30}, inspection=inspection, model=STILL)
    report = fpsolve.run(case, {"service.clear_until": 6e4, "report.at": [2e5]}).report()
    assert column(report, "failure_probability") == close(
        [0.1 + 0.9 * lognormal(2, 0.5).sf(length(2, 1e5)) ** 3], rel=1e-3
    )


def test_nothing_is_in_doubt_before_the_part_was_last_seen():
    case = crack_case(initiation={"rate": 1e-5}, service={"clear_until": 4e5}, report={"at": [1e5, 5e5]})
    report = fpsolve.run(case).report()
    assert not report["warnings"] and "initiation_probability" not in report["points"][0]


@pytest.mark.parametrize("inspection", [None, {"at": [1e4], "pod": 0}], ids=["solved apart", "solved together"])
def test_the_sensitivity_of_several_cracks_is_that_of_the_first_to_fail(inspection):
    flaws, time = np.array([1.0, 0.8, 0.8, 0.8]), 2e5
    case = crack_case(
        material={"C": lognormal(1e-12, 0.3), "m": 3},
        crack={"initial": flaws, "limit": 30},
        model=STILL | {"tolerance": 1e-2},
        report={"at": [time]},
    )
    # Each row has the scores of C that break the four cracks at one time.
    times = np.geomspace(time / 10, time, 2001)
    z = np.log(life(flaws) / times[:, None]) / 0.3
    first = stats.norm.pdf(z) / ndtr(z) * ndtr(z).prod(axis=1, keepdims=True)
    expected = np.trapezoid((z * first).sum(axis=1)) / np.trapezoid(first.sum(axis=1))
    assert scores(fpsolve.run(case, {"inspection": inspection}).report(), "material.C") == close([expected], abs=0.02)


def test_the_sensitivity_to_a_flaw_that_is_correlated_with_c():
    """With m = 2 the part has failed if the flaw is above a size that follows from C."""
    rho, time, growth = 0.8, 2e5, 1e-5
    case = crack_case(
        material={"C": lognormal(growth / (np.pi * 100**2), 0.1), "m": 2},
        crack={"initial": lognormal(1, 0.4), "limit": 30},
        correlation=[between("material.C", "crack.initial", rho)],
        model=STILL | {"tolerance": 1e-2},
        report={"at": [time]},
    )
    z, std = np.linspace(-8, 8, 401), np.sqrt(1 - rho**2)
    needed = ((np.log(30) - growth * time * np.exp(0.1 * z)) / 0.4 - rho * z) / std
    flaw_scores = rho * z * ndtr(-needed) + std * stats.norm.pdf(needed)
    expected = stats.norm.pdf(z) @ flaw_scores / (stats.norm.pdf(z) @ ndtr(-needed))
    assert scores(fpsolve.run(case).report(), "crack.initial") == close([expected], abs=0.02)


def test_two_inputs_that_lose_their_meaning_only_together_are_refused():
    """Neither exponent alone reaches the other's median, but their difference is under zero in 1.2e-6 of the parts."""
    exponents = {"material.m": stats.norm(3, 0.15), "material.m_low": stats.norm(4, 0.15)}
    step = 0.15 * 4.75 / np.sqrt(2)
    with pytest.raises(fpsolve.InputError, match="m_low is not above") as refusal:
        fpsolve.run(crack_case(), TWO_STAGES | exponents)
    assert f"material.m = {3 + step:.4g}" in str(refusal.value)
    assert f"material.m_low = {4 - step:.4g}" in str(refusal.value)
