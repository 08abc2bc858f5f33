"""Ordinary aircraft and weld cases, against quadrature and against simulation."""

import json

import numpy as np
import pytest

import fpsolve
from fpsolve.population import control
from tests.random_populations import draw_population
from tests.support import DATA, close, column, look_up, rate_times_flight

STORED = sorted((DATA / "acceptance" / "populations").glob("*.toml"))


@pytest.mark.parametrize("case", STORED, ids=lambda path: path.stem)
def test_without_noise_a_case_agrees_with_quadrature_within_its_estimates(case):
    expected = json.loads(case.with_suffix(".json").read_text())["with"]["model.noise=0"]
    result = fpsolve.run(case, {"model.noise": 0})
    report = result.report()
    for point in report["points"]:  # The references are a rate times one flight.
        point["single_flight_probability"] = rate_times_flight(result, point["time"])
    assert report["diagnostics"]["tolerance_met"] and report["diagnostics"]["mass_error"] < 1e-10
    for path in expected.keys() - {"estimates"}:
        value, tolerance, doubt = expected[path]
        off = abs(look_up(report, path) - value) - 3 * doubt
        assert off <= tolerance * value, path
        if path.endswith("_probability"):
            assert off <= 3 * look_up(report, path + "_error") <= 10 * tolerance * value, path


@pytest.mark.filterwarnings("ignore::fpsolve.AccuracyWarning")
@pytest.mark.parametrize("seed", range(1000, 1016))
def test_a_drawn_population_agrees_with_simulation(seed, tmp_path, monkeypatch):
    for limit in ("DEAR", "MOST_WORK"):
        monkeypatch.setattr(control, limit, 1e7)  # Enough to tell a fault from the simulation's own error.
    drawn, paths = draw_population(seed, tmp_path), 30_000
    report = fpsolve.run(drawn.case).report()
    failed, error, found = drawn.simulation.run(drawn.times, paths, steps=100 if drawn.simulation.fracture else 1)
    ours = column(report, "failure_probability")
    allowed = 4 * np.maximum(error, np.sqrt((ours * (1 - ours) + 1 / paths) / paths))
    allowed += 3 * column(report, "failure_probability_error")
    assert (np.abs(ours - failed) <= allowed).all()
    assert [entry["found"] for entry in report.get("inspections", [])] == close(found, abs=1.5e-2)
