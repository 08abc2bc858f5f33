"""Annual risks, due times and costs, against a quadrature over the speed of cracks that grow without noise."""

import csv
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import fpsolve
from fpsolve.risk.planning import Planner
from tests.part_by_part import lognormal
from tests.support import close, crack_case
from tests.synthetic import SCALE

CYCLES = 1e4
"""The cycles in a year."""
RUNAWAY = SCALE / CYCLES
LIFE = RUNAWAY * (1 - 30**-0.5)
SPEED, POD = lognormal(1, 0.3), lognormal(3, 0.5)
PRICES = {"inspection": 1, "repair": 4, "failure": 300}


def yearly_case(time="years", **sections):
    case = crack_case(material={"C": lognormal(1e-12, 0.3), "m": 3}, model={"noise": 0}, **sections)
    case["units"] = {**case["units"], "time": time}
    level = {**case["loading"]["spectrum"][0], "count": CYCLES}
    case["loading"] = {"spectrum": [level], "flight_hours": 8766}
    return case


def share(slowest, fastest, inspections, weight=lambda speeds: 1.0):
    """Return the share of parts with speeds in a range that some inspections all miss. One fails at LIFE / speed."""
    speeds = np.linspace(slowest, fastest, 801)
    lengths = (1 - np.outer(speeds, inspections) / RUNAWAY) ** -2
    return np.trapezoid(SPEED.pdf(speeds) * POD.sf(lengths).prod(axis=1) * weight(speeds), speeds)


def failing(start, end, times, weight=lambda speeds: 1.0):
    edges = [start, *(time for time in times if start < time < end), end]
    return sum(
        share(LIFE / high, LIFE / max(low, LIFE / 8), [time for time in times if time <= low], weight)
        for low, high in pairwise(edges)
    )


def annual_risk(end, times):
    return failing(end - 1, end, times) / share(0.1, LIFE / (end - 1), [time for time in times if time <= end - 1])


def cost_parts(times, until, discount):
    inspection = repair = 0.0
    for number, time in enumerate(times):
        before, after = (share(0.1, LIFE / time, times[:count]) for count in (number, number + 1))
        inspection += before / (1 + discount) ** time
        repair += (before - after) / (1 + discount) ** time
    failure = failing(0, until, times, lambda speeds: (1 + discount) ** (-LIFE / speeds))
    return np.array([inspection, repair, failure]) * list(PRICES.values())


@pytest.mark.parametrize(("unit", "year"), [("years", 1), ("hours", 8766)])
def test_the_annual_risk_holds_across_an_inspection(unit, year):
    times, ends = [12.0, 15.5], np.array([12, 12.3, 13, 16, 16.45])
    inspection = {"pod": POD, "at": [year * time for time in times]}
    case = yearly_case(unit, inspection=inspection, report={"at": list(year * ends)})
    for end, point in zip(ends, fpsolve.run(case).report()["points"], strict=True):
        exact = annual_risk(end, times)
        assert point["annual_probability"] == close(exact, rel=5e-3)
        assert abs(point["annual_probability"] - exact) < point["annual_probability_error"] + 2e-5 * exact


def test_an_annual_plan_on_whole_years_keeps_its_level_and_its_record(tmp_path):
    plan = fpsolve.plan_inspections(yearly_case(inspection={"pod": POD}), 20, annual=1e-3, step=1)
    assert plan.feasible
    assert all(time.is_integer() for time in plan.times)
    assert max(annual_risk(end, plan.times) for end in np.arange(8, 20.1, 0.5)) <= 1e-3
    assert annual_risk(plan.times[0] + 1, []) > 0.96e-3
    assert plan.peak_without == close(annual_risk(20, []), rel=0.02)
    first = plan.schedule[0]
    assert first["before"] == close(annual_risk(first["time"], plan.times), rel=0.01)
    assert first["after"] == close(annual_risk(first["time"] + 1, plan.times), rel=0.01)
    plan.result.save(tmp_path / "plan.h5")
    assert fpsolve.load(tmp_path / "plan.h5").report()["plan"]["schedule"] == list(plan.schedule)


def test_the_plan_of_least_cost_is_priced_rightly_and_beats_every_even_spacing():
    plan = fpsolve.plan_inspections(yearly_case(inspection={"pod": POD}), 20, costs=PRICES, discount=0.05)
    exact = cost_parts(plan.times, 20, 0.05)
    assert list(plan.cost_parts.values()) == close(exact, rel=3e-3)
    assert plan.cost == close(exact.sum(), rel=1e-3)
    intervals = [*(20 / np.arange(1, 13)), *np.arange(2.5, 20, 1.5)]
    assert plan.cost < min(cost_parts(np.arange(every, 19.99, every), 20, 0.05).sum() for every in intervals)


def test_a_level_that_binds_is_kept_at_the_least_cost():
    case = yearly_case(inspection={"pod": POD})
    plan = fpsolve.plan_inspections(case, 16, annual=1e-4, costs=PRICES, step=1)
    assert max(annual_risk(end, plan.times) for end in np.arange(8, 16.1, 0.5)) <= 1e-4
    for_level = fpsolve.plan_inspections(case, 16, annual=1e-4, step=1)
    assert plan.cost <= 1.001 * cost_parts(for_level.times, 16, 0).sum()


def due(level, scale=1.0):
    def risk(time):
        before, now = (SPEED.cdf(LIFE / scale**3 / end) for end in (time - 1, time))
        return 1 - now / before

    return brentq(lambda time: risk(time) - level, 2, 30)


def test_the_interval_ends_when_the_risk_in_a_flight_reaches_its_level():
    interval = fpsolve.inspection_interval(yearly_case(), single_flight=1e-5)
    assert abs(interval - due(1e-5)) <= interval.error < 2e-3 * interval


def test_each_row_is_due_when_its_own_risk_reaches_the_level(tmp_path, in_process, undrawn):
    table = {"name": ["mild", "hard"], "loading.scale": [0.9, 1.1]}
    fleet = fpsolve.sweep(yearly_case(report={"at": [5]}), tmp_path, table=table, due=1e-4, archives=False)
    with (tmp_path / "summary.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["due"]) for row in csv.DictReader(file)] == close([due(1e-4, 0.9), due(1e-4, 1.1)], rel=2e-3)
    assert fleet.first_due["name"] == "hard"


def test_a_row_under_periodic_inspections_is_due_after_the_last_time_of_its_report(tmp_path, in_process, undrawn):
    expected = due(1e-4, 1.0)
    inspection = {"every": 1.2 * expected, "pod": POD}
    case = yearly_case(report={"at": [0.7 * expected]}, inspection=inspection)
    fleet = fpsolve.sweep(case, tmp_path, table={"loading.scale": [1.0]}, due=1e-4, archives=False)
    assert fleet.first_due["time"] == close(expected, rel=2e-3)


def test_a_row_whose_due_time_is_not_found_stays_in_the_sums(tmp_path, in_process, undrawn, monkeypatch):
    def fail(*arguments):
        raise fpsolve.InputError("too far")

    monkeypatch.setattr("fpsolve.sweeps.worker.due_time", fail)
    time = 0.8 * LIFE
    fleet = fpsolve.sweep(yearly_case(report={"at": [time]}), tmp_path, table={"loading.scale": [1.0]}, due=1e-4)
    assert fleet.expected_failures == close([SPEED.sf(LIFE / time)], rel=1e-2)
    assert "no due time was found: too far" in (tmp_path / "summary.csv").read_text(encoding="utf-8-sig")


def test_varied_values_are_summed_apart(tmp_path, in_process, undrawn):
    table, scales = {"crack.limit": [30, 30], "weight": [2, 3]}, [1.1, 1.0]
    case = yearly_case(report={"at": [15]})
    fleet = fpsolve.sweep(case, tmp_path, table=table, vary={"loading.scale": scales}, archives=False)
    exact = [5 * SPEED.sf(LIFE / scale**3 / 15) for scale in scales]
    assert [each["expected_failures"][0] for each in fleet.alternatives] == close(exact, rel=2e-3)
    assert fleet.expected_failures == close([max(exact)], rel=2e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"costs": {"inspection": 1, "failure": 9}}, "exactly inspection, repair and failure"),
        ({"costs": PRICES, "discount": 5}, "0.05 for 5%"),
        ({"annual": 1e-4, "discount": 0.05}, "applies to costs"),
        ({"annual": 1e-4, "step": 20}, "shorter step"),
        ({"annual": 1e-4, "overrides": {"units.time": "flights"}}, "hours, days or years"),
    ],
)
def test_a_question_that_cannot_be_meant_is_refused(arguments, message):
    with pytest.raises(fpsolve.InputError, match=message):
        fpsolve.plan_inspections(yearly_case(inspection={"pod": POD}), 20, **arguments)


def test_schedules_that_start_too_late_are_not_forecast_one_by_one(monkeypatch):
    inspected = []
    forecast = Planner.forecast

    def counted(planner, times, at):
        inspected.append(times)
        return forecast(planner, times, at)

    monkeypatch.setattr(Planner, "forecast", counted)
    step = LIFE / 2
    assert annual_risk(step, []) > 1e-5
    plan = fpsolve.plan_inspections(yearly_case(inspection={"pod": 0.9}), 2.5 * step, annual=1e-6, step=step)
    assert not plan.feasible
    assert not any(inspected)


def test_a_plan_tells_of_parts_that_have_failed_at_time_zero():
    flaw = {"distribution": "lognormal", "median": 1, "sigma": 1}
    case = yearly_case(inspection={"pod": 0.9}, crack={"initial": flaw, "limit": 10})
    case["material"]["C"] = 1e-14
    plan = fpsolve.plan_inspections(case, 2, annual=1e-3)
    assert plan.feasible
    assert any(f"{norm.sf(np.log(10)):.2g} of the parts has failed at" in note for note in plan.result.warnings)
