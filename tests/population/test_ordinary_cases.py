"""Ordinary aircraft and weld cases, against quadrature and against simulation."""

import json

import numpy as np
import pytest

import fpsolve
from tests.random_populations import draw_population
from tests.support import DATA, close, column, look_up, rate_times_flight

FOLDER = DATA / "acceptance" / "populations"
SLOW = [FOLDER / "c17.toml", FOLDER / "c26.toml"]
"""These are in tests/test_long.py."""

STORED = sorted(set(FOLDER.glob("*.toml")) - set(SLOW))


@pytest.mark.parametrize("case", STORED, ids=lambda path: path.stem)
def test_without_noise_a_case_agrees_with_quadrature_within_its_estimates(case):
    check_stored(case)


def check_stored(case):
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


@pytest.mark.parametrize("seed", [1001, 1002, 1003, 1006, 1007, 1008, 1009, 1011, 1015])
def test_a_drawn_population_agrees_with_simulation(seed, tmp_path):
    """`python -m benchmarks.populations --drawn 1000 1016` has the slower seeds too."""
    drawn, paths = draw_population(seed, tmp_path), 30_000
    report = fpsolve.run(drawn.case).report()
    failed, error, found = drawn.simulation.run(drawn.times, paths, steps=100 if drawn.simulation.fracture else 1)
    ours = column(report, "failure_probability")
    allowed = 4 * np.maximum(error, np.sqrt((ours * (1 - ours) + 1 / paths) / paths))
    allowed += 3 * column(report, "failure_probability_error")
    assert report["diagnostics"]["tolerance_met"]
    assert (np.abs(ours - failed) <= allowed).all()
    assert [entry["found"] for entry in report.get("inspections", [])] == close(found, abs=1.5e-2)
