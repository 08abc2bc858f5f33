"""The cases of the tests that take too long for every run.

pytest -m long
"""

import h5py
import numpy as np
import pytest

import fpsolve
from tests import test_acceptance as acceptance
from tests.population import test_ordinary_cases as ordinary
from tests.population import test_real_parts as parts
from tests.population import test_uncertain_inputs as uncertain
from tests.simulation import everything_at_once
from tests.support import CASES, DATA, close, column

pytestmark = pytest.mark.long


@pytest.mark.parametrize("case", acceptance.SLOW, ids=lambda path: path.stem)
def test_acceptance_case(case, tmp_path):
    acceptance.check_case(case, tmp_path)


def test_six_inputs_agree_with_their_reference_and_warn_of_an_estimate_over_one_percent(tmp_path):
    with pytest.warns(fpsolve.AccuracyWarning):
        acceptance.check_case(DATA / "acceptance" / "uncertain" / "six-inputs.toml", tmp_path)


@pytest.mark.parametrize("case", ordinary.SLOW, ids=lambda path: path.stem)
def test_stored_population(case):
    ordinary.check_stored(case)


@pytest.mark.parametrize("seed", parts.SLOW_SEEDS)
def test_drawn_part(seed):
    parts.check_drawn(seed)


def test_a_weld_with_everything_at_once():
    case = uncertain.weld_with_everything()
    uncertain.agrees_with_simulation(case | {"model": {"noise": 0, "tolerance": 0.1}}, 30_000)


def test_everything_at_once_agrees_with_simulation(tmp_path):
    result = fpsolve.run(CASES / "inspection.toml", {"loading.scale": 1})
    report = result.report()
    failed, error, found = everything_at_once().run([4000, 8000, 12000], 60_000, steps=240)
    assert (np.abs(column(report, "failure_probability") - failed) <= 4 * error).all()
    assert [entry["found"] for entry in report["inspections"]] == close(found, abs=4e-3)
    result.save(tmp_path / "all.h5")
    with h5py.File(tmp_path / "all.h5") as file:
        assert np.trapezoid(file["density"], file["x"]) + file["failure_probability"] == close(1, abs=2e-3)


def test_a_random_threshold_with_a_random_c():
    uncertain.check_random_threshold(220, 20, 0.3)
