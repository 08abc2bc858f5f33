"""Welds and fastener holes, whose cracks have two tips."""

import json

import numpy as np
import pytest

import fpsolve
from tests.real_parts import draw, simulate
from tests.support import DATA, column, look_up

STORED = [
    *sorted((DATA / "acceptance" / "traps").glob("*.toml")),
    *(DATA / "acceptance" / "parts" / f"p{number:02}.toml" for number in (3, 7, 10, 12, 15)),
]


@pytest.mark.parametrize("case", STORED, ids=lambda path: path.stem)
def test_a_part_agrees_with_its_reference_within_its_estimate(case):
    report, expected = fpsolve.run(case).report(), json.loads(case.with_suffix(".json").read_text())
    assert report["diagnostics"]["tolerance_met"]
    for path in (path for path in expected if path.endswith("failure_probability")):
        value, _, doubt, *_ = *expected[path], 0.0
        assert abs(look_up(report, path) - value) <= 3 * (doubt + look_up(report, path + "_error")), path


SLOW_SEEDS = [5, 8, 9]
"""These are in tests/test_long.py."""


@pytest.mark.parametrize("seed", [0, 2, 7])
def test_a_drawn_part_agrees_with_a_simulation_of_both_tips(seed):
    check_drawn(seed)


def check_drawn(seed):
    case = draw(seed)
    report, simulated = fpsolve.run(case).report(), simulate(case, 512)
    seen = simulated.error < 0.05 * simulated.Q
    off = np.abs(column(report, "failure_probability") - simulated.Q)
    assert seen.any()
    assert (off <= 4 * simulated.error + column(report, "failure_probability_error"))[seen].all()
