import h5py
import numpy as np
import pytest
from scipy import stats

import fpsolve
from tests.part_by_part import lognormal
from tests.simulation import Simulation
from tests.support import close, column, crack_case, cumulative, integral, plate_growth

SCALE = 2 / plate_growth(1.0)
TIMES, INSPECTIONS = [1.5e5, 2.5e5, 4e5], (1e5, 2e5)


POD = lognormal(3, 0.5)


def fatal_flaw(damage):
    """The flaw that this much damage takes to the limit."""
    return (damage / SCALE + 30**-0.5) ** -2


@pytest.mark.parametrize(
    "flaw",
    [
        lognormal(0.3, 0.5),
        stats.weibull_min(0.5, scale=0.02),
        stats.norm(1, 0.15),
        stats.gamma(3, scale=0.2),
        lognormal(10, 1),
    ],
    ids=["lognormal", "weibull", "normal", "gamma", "beyond the limit"],
)
def test_a_random_flaw_agrees_with_quadrature(flaw):
    report = fpsolve.run(
        crack_case(crack={"initial": flaw, "limit": 30}, model={"noise": 20}, report={"at": [0, *TIMES]})
    ).report()
    exact = [
        integral(lambda u, t=t: stats.norm.pdf(u) * flaw.sf(fatal_flaw(t + u * np.sqrt(20 * t))), -12, 12)
        for t in [0, *TIMES]
    ]
    found, errors = column(report, "failure_probability"), column(report, "failure_probability_error")
    assert found == close(exact, rel=1e-4, abs=1e-15)
    assert (np.abs(found - exact) <= 3 * errors).all()


@pytest.mark.parametrize("flaw", [stats.uniform(0.5, 1), stats.triang(0.5, 0.5, 1)], ids=["uniform", "table"])
def test_a_rough_flaw_with_no_noise(flaw):
    table = {"distribution": "table", "values": [0.5, 1, 1.5], "density": [0, 2, 0]}
    case = crack_case(
        crack={"initial": flaw if flaw.dist.name == "uniform" else table, "limit": 30}, model={"noise": 0}
    )
    found = fpsolve.run(case, {"report.at": TIMES}).passage.cdf(TIMES)
    assert found == close(flaw.sf(fatal_flaw(np.array(TIMES))), rel=1e-4, abs=1e-15)


def test_random_c_on_one_known_crack_has_no_staircase():
    result = fpsolve.run(
        crack_case(material={"C": lognormal(1e-12, 0.25), "m": 3}, model={"noise": 0}), {"model.tolerance": 1e-5}
    )
    life, times = lognormal(SCALE * (1 - 30**-0.5), 0.25), np.geomspace(6e4, 6e5, 300)
    assert result.passage.cdf(times) == close(life.cdf(times), rel=1e-4)
    assert result.passage.pdf(times) == close(life.pdf(times), rel=1e-3)
    assert (np.abs(result.passage.cdf(times) - life.cdf(times)) <= 3 * result.passage.error(times)).all()


COMBINATIONS = {
    "known crack, random C, retire": {"initial": 1.0, "speed": lognormal(1, 0.2)},
    "known crack, known repair": {"initial": 1.0, "repaired": 2.5},
    "random limit, repair": {"initial": lognormal(1, 0.4), "limit": stats.norm(30, 2), "repaired": lognormal(1, 0.3)},
    "random limit, retire": {"initial": 1.5, "limit": stats.norm(30, 3)},
    "initiation, repair": {"initial": lognormal(3, 0.3), "birth": 1e-5, "repaired": lognormal(1, 0.3)},
    "initiation, uniform flaw": {"initial": stats.uniform(2, 2), "birth": 1e-5},
}


@pytest.mark.parametrize("name", COMBINATIONS)
def test_inspections_agree_with_simulation(name):
    given = {"limit": 30.0, **COMBINATIONS[name]}
    rate, repaired = given.pop("birth", None), given.get("repaired")
    overrides = {
        "crack": {key: given[key] for key in ("initial", "limit")},
        "material.C": lognormal(1e-12, 0.2) if "speed" in given else 1e-12,
        "inspection": {
            "at": INSPECTIONS,
            "pod": POD,
            "found": "repair" if repaired else "retire",
            "repaired": repaired,
        },
        "initiation": rate and {"rate": rate},
        "model.tolerance": 3e-3,
        "report.at": TIMES,
    }
    report = fpsolve.run(crack_case(), overrides).report()
    birth = rate and (lambda size, rng: rng.exponential(1 / rate, size))
    simulation = Simulation(
        plate_growth, (1e-3, 1e3), noise=1, inspections=INSPECTIONS, pod=POD.cdf, birth=birth, **given
    )
    failed, error, found = simulation.run(TIMES, 200_000)
    assert (np.abs(column(report, "failure_probability") - failed) <= 4 * error + 1e-5).all()
    assert [entry["found"] for entry in report["inspections"]] == close(found, abs=3e-3)


def test_overall_density_and_moments_of_a_growing_lognormal(here):
    case = crack_case(
        material={"C": 1e-9, "m": 2}, crack={"initial": lognormal(1, 0.3), "limit": 30}, model={"noise": 0}
    )
    result, exact = (
        fpsolve.run(case, {"report.at": [2e4], "model.tolerance": 1e-6}),
        lognormal(np.exp(0.2 * np.pi), 0.3),
    )
    point = result.report()["points"][0]
    assert (point["mean"], point["std"]) == close((exact.mean(), exact.std()), rel=1e-4)
    result.save("flaws.h5")
    with h5py.File("flaws.h5") as file:
        row = file["time"][()].tolist().index(2e4)
        lengths, density = file["x"][row], file["density"][row]
    edges, below = cumulative(lengths, density)
    assert below == close(exact.cdf(edges), abs=3e-5)
    assert density == close(exact.pdf(lengths), abs=7e-4)  # A histogram of cells, which ripples from bin to bin.


def test_a_further_run_from_the_posterior_is_bayes_rule():
    flaw = lognormal(0.8, 0.4)
    case = crack_case(crack={"initial": flaw, "limit": 30}, model={"noise": 0})
    inspected = fpsolve.run(case, {"inspection": {"at": [1e5], "pod": POD}, "report.at": [2.5e5]})
    further = fpsolve.run(case, {"crack.initial": inspected.after_inspection(1), "report.at": [1.5e5]})

    def missed(length):
        return flaw.pdf(length) * POD.sf((length**-0.5 - 1e5 / SCALE) ** -2)

    expected = integral(missed, fatal_flaw(2.5e5), fatal_flaw(1e5)) / integral(missed, 0.01, fatal_flaw(1e5))
    assert further.passage.cdf(1.5e5) == close(expected, rel=1e-3)


def test_a_pod_table_and_the_risk_of_those_still_flying():
    pod = {"distribution": "table", "values": [0, 4], "cdf": [0, 0.8]}
    case = crack_case(crack={"initial": lognormal(1, 0.2), "limit": 30}, inspection={"every": 1e5, "pod": pod})
    report = fpsolve.run(case, {"report.at": [1.9e5], "model.noise": 0, "model.tolerance": 1e-4}).report()
    found = integral(lambda x: lognormal(1, 0.2).pdf(x) * min(0.2 * (x**-0.5 - 1e5 / SCALE) ** -2, 0.8), 0.1, 4.5)
    assert report["inspections"] == [{"time": 1e5, "found": close(found, abs=1e-4)}]

    def missed(x):
        return lognormal(1, 0.2).pdf(x) * (1 - min(0.2 * (x**-0.5 - 1e5 / SCALE) ** -2, 0.8))

    start, end = fatal_flaw(1.9e5 - 100), fatal_flaw(1.9e5)
    expected = integral(missed, end, start) / integral(missed, 0.1, start)
    assert report["points"][0]["single_flight_probability"] == close(expected, rel=2e-3)


def test_a_flaw_with_weight_below_zero_is_refused():
    with pytest.raises(fpsolve.InputError, match=r"crack\.initial has probability 0\.023"):
        fpsolve.run(crack_case(), {"crack.initial": stats.norm(1, 0.5)})


PLANNED = crack_case(crack={"initial": lognormal(0.5, 0.4), "limit": 30}, inspection={"pod": lognormal(2, 0.4)})


@pytest.mark.parametrize(("kind", "level"), [("single_flight", 1e-7), ("cumulative", 1e-4)])
def test_a_plan_keeps_its_level_and_needs_its_last_inspection(kind, level):
    plan = fpsolve.plan_inspections(PLANNED, 4e5, **{kind: level})
    name = "single_flight_probability" if kind == "single_flight" else "failure_probability"

    def peak(times):
        return column(
            fpsolve.run(PLANNED, {"inspection.at": times, "report.at": [*plan.times, 4e5]}).report(), name
        ).max()

    assert plan.feasible and peak(plan.times) <= level < peak(plan.times[:-1])


def test_a_blind_inspection_has_no_plan():
    plan = fpsolve.plan_inspections(PLANNED, 4e5, cumulative=1e-4, most=5, overrides={"inspection.pod": 0.01})
    assert not plan.feasible and plan.peak > 0.05
