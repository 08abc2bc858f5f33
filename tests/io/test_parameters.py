"""Named parameters in the formulas of an equation, and the keys `model.floor` and `equation.periodic`."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr

import fpsolve
from fpsolve.api.run import open_case
from fpsolve.core.passage.base import Probabilities
from fpsolve.core.passage.curve import Curve
from fpsolve.io.case.build import build
from fpsolve.io.case.formula import parse
from fpsolve.population.goal import Goal
from fpsolve.sweeps.columns import case_key
from tests.support import close, crack_case


def case(parameters, **equation):
    keys = {"drift": "v", "diffusion": 1, "initial": 0, "parameters": parameters}
    return {"equation": keys | equation, "report": {"at": [2]}}


def test_parameters_reach_every_formula():
    values = {"v": 2, "lambda": 3, "σ": 0.5, "x0": 1, "L": 7}
    walls = {"lower_wall": {"at": "-L"}, "upper_wall": {"at": "L + v*t"}}
    keys = case(values, drift="v*x", diffusion="σ**2", rate="lambda", initial="x0/2", limit="L - 1", **walls)
    process = build(open_case(keys)).subject
    equation = process.equation
    assert (equation.drift(4.0, 0.0), equation.diffusion, equation.rate) == (8, 0.25, 3)
    assert (process.initial.ppf(0.5), process.limit, process.lower.at, process.upper.at(1.0)) == (0.5, 6, -7, 9)


def test_a_parameter_can_be_set_and_swept(here, in_process, undrawn):
    keys = case({"V1": 1}, drift="V1", limit=5) | {"model": {"barrier": "crossing"}}
    assert fpsolve.run(keys, {"equation.parameters.V1": 2}).passage.cdf(2) == close(ndtr(-1 / np.sqrt(2)))
    assert case_key("Equation.Parameters.V1.Mean") == "equation.parameters.V1.mean"
    fleet = fpsolve.sweep(keys, "swept", table={"equation.parameters.V1": [2, 2.5]})
    assert fleet.expected_failures == close([ndtr(-1 / np.sqrt(2)) + 0.5])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (case({"v": 1, "t": 2}), "t is already a variable"),
        (case({"v": 1, "e": 2}), "e is already a constant"),
        (case({"v": 1, "exp": 2}), "exp is already a function"),
        (case({"v": 1, "a b": 2}), "must be a letter"),
        (case({"speed": 1}, drift="sped"), "did you mean 'speed'"),
        (case({"V": 1}), "did you mean 'V'"),
        (case({"v": 1}, drift="v(x)"), "v is a number, not a function"),
        (case({"v": 1}, initial="v*t"), "not on x or t"),
        (case({"v": "fast"}), "equation.parameters.v = 'fast': it must be a number or"),
        (case({"v": 1}, periodic=[0, 1], lower_wall={"at": 0}), "no place for lower_wall"),
        (case({"v": 1}, periodic=[0, 1], limit=0.5), "no place for an absorbing limit"),
        (case({"v": 1}, periodic=[1, 0]), "first end must be below"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(fpsolve.InputError, match=words):
        build(open_case(keys))


def test_an_unused_parameter_is_reported_even_if_it_looks_like_an_exponent():
    with pytest.warns(fpsolve.CaseWarning, match="equation.parameters.e3 is in no formula"):
        fpsolve.run(case({"v": 1, "e3": 1}, drift="v*1e3/1.e3"))


@pytest.mark.parametrize("source", ["1/0", "1if x else 2", r"'\d'", "log(-1)"])
def test_a_bad_formula_raises_no_warning(source):
    with warnings.catch_warnings(record=True, action="always") as caught, pytest.raises(fpsolve.InputError):
        parse(source, "f")
    assert not caught


def test_the_floor_and_the_period_reach_the_solver():
    analysis = build(open_case(case({"v": 1}, periodic=[0, "2*pi"]) | {"model": {"floor": 1e-4}}))
    assert (analysis.request.floor, analysis.request.overrides) == (1e-4, {})
    assert analysis.subject.periodic == (0, 2 * np.pi)
    assert build(open_case(crack_case(model={"floor": 1e-4}))).request.floor == 1e-4


def test_a_population_is_held_to_an_absolute_error_below_the_floor():
    times = np.linspace(0, 1, 9)
    table = Probabilities.of(1e-8 * times, 1 - 1e-8 * times, np.full(9, 1e-8), np.full(9, 1e-9), np.zeros(9))
    estimate = SimpleNamespace(curve=Curve(times, table, 1e-2))
    assert Goal(at=(1.0,), whole_curve=False).tolerance_met_by(estimate) == close(0.1)
    assert Goal(at=(1.0,), whole_curve=False, floor=1e-5).tolerance_met_by(estimate) == close(1e-4)
