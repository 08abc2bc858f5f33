"""What the population engine promises beyond Q: its limits, its risk per flight, its density and its plans."""

import h5py
import numpy as np
import pytest
from scipy import stats

import fpsolve
from fpsolve.population import control
from tests.support import CASES, DATA, STRIP, close, column, crack_case, cumulative, integral
from tests.synthetic import SCALE

POPULATIONS = DATA / "acceptance" / "populations"
BLIND = {"at": [8000], "pod": {"distribution": "lognormal", "median": 1e4, "sigma": 0.1}}


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"model.noise": 300},
        {"crack.limit": stats.norm(25, 0.5)},
        {"fracture": {"toughness": 2000, "stress": stats.gumbel_r(180, 10)}, "model.noise": 0.1},
    ],
    ids=["poisson", "fitted noise", "random limit", "overloads"],
)
def test_the_two_engines_agree_on_a_known_crack(overrides):
    """An inspection that finds nothing changes no probability, but sends the case to the population engine."""
    single = fpsolve.run(STRIP, {**overrides, "report": None})
    times = single.life([1 - 1e-7, 0.999, 0.5, 0.1])
    population = fpsolve.run(STRIP, {**overrides, "inspection": BLIND, "report": {"at": times}})
    assert "rows" in population.report()["diagnostics"]
    assert population.passage.cdf(times) == close(single.passage.cdf(times), rel=3e-3)
    assert population.passage.pdf(times) == close(single.passage.pdf(times), rel=1e-2)


def test_where_the_noise_changes_with_length_their_lives_agree_within_the_noise():
    forman = {"material": {"law": "forman", "C": 1.2e-5, "m": 2, "Kc": 3000}}
    reliabilities = [1 - 1e-7, 0.999, 0.5, 0.1]
    single, population = (
        fpsolve.run(STRIP, {**forman, "inspection": inspection, "report": {"reliability": reliabilities}})
        for inspection in (None, BLIND)
    )
    assert population.life(reliabilities) == close(single.life(reliabilities), abs=2.5)  # ω, in cycles.


def test_a_default_tolerance_out_of_reach_gives_an_answer_and_a_warning(monkeypatch):
    case = POPULATIONS / "c07.toml"
    exact = column(fpsolve.run(case).report(), "failure_probability")
    for limit in ("CHEAP", "DEAR", "MOST_WORK"):
        monkeypatch.setattr(control, limit, 0)
    with pytest.warns(fpsolve.CaseWarning, match="was not reached"):
        report = fpsolve.run(case).report()
    assert not report["diagnostics"]["tolerance_met"] and "was not reached" in "".join(report["warnings"])
    off = np.abs(column(report, "failure_probability") - exact)
    assert off.max() > 1e-4 * exact.min() and (off <= 3 * column(report, "failure_probability_error")).all()
    with pytest.raises(fpsolve.ToleranceError, match="cannot be met"):
        fpsolve.run(case, {"model.tolerance": 1e-2})


def test_a_time_within_rounding_of_an_inspection_is_just_before_it():
    result = fpsolve.run(POPULATIONS / "rounded-time.toml")
    before, rounded, after = column(result.report([3300.29, 3300.3, 3300.31]), "failure_density")
    assert 3 * 1100.1 < 3300.3 and rounded == close(before, rel=1e-3) and after < 1e-5 * before


def test_the_risk_per_flight_when_nearly_all_are_retired():
    """Without noise, the parts that fail at a time all have one C, and were missed at each inspection."""
    rate = 3e-11 * 40 * (1.12 * 108 * np.sqrt(np.pi)) ** 3 / 2
    life, scatter, miss = (1.27e-3**-0.5 - 25e-3**-0.5) / rate, stats.lognorm(0.25), stats.lognorm(0.5, scale=2e-3).sf
    time, scores = 4800, np.linspace(-10, np.log(life / 4799) / 0.25, 20_001)

    def missed(speed):
        return miss((1.27e-3**-0.5 - rate * np.multiply.outer(speed, np.arange(400, time, 400))) ** -2).prod(axis=-1)

    in_service = np.trapezoid(stats.norm.pdf(scores) * missed(np.exp(0.25 * scores)), scores)
    exact = integral(lambda t: scatter.pdf(life / t) * life / t**2 * missed(life / t), time - 1, time) / in_service
    point = fpsolve.run(POPULATIONS / "nearly-all-retired.toml", {"model.noise": 0, "report.at": [time]}).report()[
        "points"
    ][0]
    assert in_service < 1e-6
    assert (
        abs(point["single_flight_probability"] - exact) <= 3 * point["single_flight_probability_error"] < 0.02 * exact
    )


@pytest.mark.parametrize(
    ("initial", "flaws"),
    [(1.0, np.ones(1)), (stats.uniform(0.5, 1), np.arange(0.501, 1.5, 0.002))],
    ids=["point", "uniform"],
)
def test_the_stored_density_is_that_of_the_grown_flaws_on_both_sides_of_an_inspection(initial, flaws, here):
    pod = stats.lognorm(0.5, scale=3)
    case = crack_case(material={"C": stats.lognorm(0.2, scale=1e-12), "m": 3}, inspection={"at": [1e5], "pod": pod})
    fpsolve.run(case, {"crack.initial": initial, "report.at": [1.5e5]}).save("run.h5")
    with h5py.File("run.h5") as file:
        times, x, density = (file[name][()] for name in ("time", "x", "density"))
        found, failed = file["inspections/found"][0], file["failure_probability"][()]
    before, after = np.flatnonzero(times == 1e5)
    assert (density >= 0).all()
    assert density[after] == close(density[before] * pod.sf(x[before]), rel=2e-2, abs=1e-9)
    assert np.trapezoid(density, x)[[before, after]] + failed[before] == close([1, 1 - found], abs=1e-3)
    for row in range(np.searchsorted(times, 5e4), after):
        edges, below = cumulative(x[row], density[row])
        speeds = SCALE * (flaws[:, None] ** -0.5 - edges**-0.5) / times[row]
        assert below == close(stats.lognorm.cdf(speeds, 0.2).mean(axis=0), abs=1e-4)


def test_a_plan_is_found_where_inspections_retire_nearly_all():
    case, unplanned = POPULATIONS / "nearly-all-retired.toml", {"inspection.every": None}
    plan = fpsolve.plan_inspections(case, 6000, single_flight=1e-7, overrides=unplanned)
    again = fpsolve.run(case, {**unplanned, "inspection.at": plan.times, "report.at": [*plan.times, 6000]}).report()
    assert plan.feasible and np.nanmax(column(again, "single_flight_probability")) <= 1e-7


def test_even_spacing_is_found_where_late_inspections_fail():
    """Spending a cumulative risk evenly leaves too little for the first flights, when large flaws fail."""
    case = crack_case(
        crack={"initial": stats.lognorm(1.0, scale=0.5), "limit": 30}, inspection={"pod": stats.lognorm(0.3, scale=2)}
    )
    even = fpsolve.run(case, {"inspection.every": 4e5 / 4, "report.at": [4e5]}).passage.cdf(4e5)
    plan = fpsolve.plan_inspections(case, 4e5, cumulative=1.001 * even, most=3)
    assert plan.feasible and len(plan.times) <= 3 and plan.peak <= 1.001 * even


def test_a_failed_plan_says_what_was_tried(command):
    out, _ = command("plan", CASES / "flaws.toml", "--until", 400, "--single-flight", 1e-7, "--most", 2, status=1)
    assert "every number of evenly spaced inspections up to 2" in out
