"""What a run says about its model and its accuracy."""

import pytest

import fpsolve
from tests.support import crack_case

RANDOM_C = {"distribution": "lognormal", "median": 1e-12, "sigma": 0.2}
INSPECTION = {"at": [2e4], "pod": {"distribution": "lognormal", "median": 3, "sigma": 0.5}}


@pytest.mark.parametrize("tables", [{}, {"inspection": INSPECTION}], ids=["solved apart", "solved together"])
def test_several_cracks_with_random_inputs_are_cautioned_once(tables):
    case = crack_case(report={"at": [6e4]}, **tables)
    with pytest.warns(fpsolve.CaseWarning):
        result = fpsolve.run(case, {"crack.initial": [1, 0.8], "material.C": RANDOM_C})
    assert sum("each crack draws the random inputs" in warning for warning in result.warnings) == 1


def test_a_later_phase_that_breaks_the_flaw_is_named():
    case = crack_case(material={"law": "forman", "C": 5e-8, "m": 2, "Kc": 900})
    with pytest.raises(fpsolve.InputError, match="would fail at once in the phase from time 1000"):
        fpsolve.run(case, {"loading.phase": [{"from": 1000, "scale": 8}]})
