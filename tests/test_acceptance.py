"""Cases whose answers come from closed forms, quadrature and Laplace inversion."""

import json

import numpy as np
import pytest

import fpsolve
from tests.support import DATA, close, column, look_up

SLOW = [DATA / "acceptance" / "uncertain" / f"correlated-{name}.toml" for name in ("exponent", "inspections")]
"""These and `six-inputs` are in tests/test_long.py."""

CASES = [
    case
    for kind in ("core", "failure", "risk", "equations", "diffusions", "exits", "cracks", "uncertain", "structures")
    for case in sorted((DATA / "acceptance" / kind).glob("*.toml"))
    if case not in SLOW and case.stem != "six-inputs"
]


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.stem)
def test_case_agrees_with_its_reference_and_survives_the_archive(case, tmp_path):
    check_case(case, tmp_path)


def check_case(case, tmp_path):
    result = fpsolve.run(case)
    report = result.report()
    expected = json.loads(case.with_suffix(".json").read_text())
    estimates = expected.pop("estimates", False)
    for path, (value, tolerance, *_) in expected.items():
        found = look_up(report, path)
        assert found == close(value, rel=tolerance), path
        if path.endswith("failure_probability") and (estimates or tolerance <= 1e-5):
            assert (
                abs(found - value) - 2e-7 * value
                <= 3 * look_up(report, path + "_error")
                <= max(3e-4, 10 * tolerance) * value
            )
    assert report["diagnostics"].get("mass_error", 0) < 1e-10
    result.save(tmp_path / "result.h5")
    assert fpsolve.load(tmp_path / "result.h5").report() == report

    if report["points"][0].get("failure_probability") is None:
        return  # Nothing fails.
    if list(expected) == ["deterministic_life"] and "noise = 0" in case.read_text():
        return  # Q is a step, over which f cannot be integrated.
    first, last = column(report, "time")[[0, -1]]
    inspections = [entry["time"] for entry in report.get("inspections", []) if first < entry["time"] < last]
    edges = np.union1d(np.linspace(first, last, 401), inspections)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    times = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    gained = (result.passage.pdf(times) @ weights) @ np.diff(edges) / 2
    allowed = 3 * report["diagnostics"]["tolerance"] + 1e-5
    assert gained == close(np.diff(result.passage.cdf([first, last]))[0], rel=allowed)
