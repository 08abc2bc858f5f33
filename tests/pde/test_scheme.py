"""The operator and the two ways to march it, with no error control."""

import numpy as np
import pytest
from scipy.linalg import expm

from fpsolve.pde import squaring, stepper
from fpsolve.pde.boundaries import ABSORBING, PERIODIC, REFLECTING
from fpsolve.pde.clock import Clock
from fpsolve.pde.equation import Dynamics
from fpsolve.pde.frame import Frame
from fpsolve.pde.operator import Operator, Problem
from fpsolve.pde.panels import Panels
from tests.convergence import study
from tests.support import close

ENDS = [(REFLECTING, REFLECTING), (ABSORBING, REFLECTING), (ABSORBING, ABSORBING), (PERIODIC, PERIODIC)]


def operator_of(ends, drift, rate=None, mirrored=False):
    side = -1 if mirrored else 1
    edges = np.sort(side * np.array([0, 0.1, 0.3, 0.7, 1.0]))
    dynamics = Dynamics(lambda z, t: (side * (drift + side * z), 1 + side * z), rate=rate)
    problem = Problem(dynamics, Frame.steady(0.0, 1.0, Clock.between(0, 0.25)), steady=True)
    return Operator(problem, Panels(edges, ends[::side]))


@pytest.mark.parametrize(("name", "order", "ceiling"), [("time, plain", 2, 2e-5), ("time, extrapolated", 4, 1e-8)])
def test_observed_order_in_time(name, order, ceiling):
    _, errors, observed = study(name)
    assert observed == close(order, abs=0.1)
    assert errors[-1] < ceiling


def test_observed_order_in_space():
    _, errors, observed = study("space")
    assert observed > 11
    assert errors[-1] < 1e-9


@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("drift", [-20.0, 0.0, 20.0])
def test_the_operator_conserves_mass_and_has_no_growing_mode(ends, drift):
    matrix = operator_of(ends, drift).matrix(0.1)
    rounding = 1e-14 * np.abs(matrix).max()
    assert np.abs(matrix.sum(axis=0)).max() < rounding
    assert np.linalg.eigvals(matrix).real.max() < rounding


@pytest.mark.parametrize("ends", ENDS[:3])
def test_a_mirror_image_has_the_mirrored_operator(ends):
    matrix, mirrored = (operator_of(ends, 3.0, mirrored=flag).matrix(0.1) for flag in (False, True))
    assert mirrored[::-1, ::-1] == close(matrix, abs=1e-6 * np.abs(matrix).max())


@pytest.mark.parametrize("ends", ENDS)
def test_squaring_and_stepping_both_give_the_matrix_exponential(ends):
    operator = operator_of(ends, 2.0, rate=lambda z, t: 3 * z**2)
    mesh, start = np.array([0, 0.25, 0.5]), np.zeros(operator.size + 1)
    start[20] = 1.0
    generator = operator.matrix(0.1) - np.diag(operator.removal_rates(mesh[1:2])[0])
    exact = expm(0.25 * generator) @ start[:-1]
    exact = np.append(exact, 1 - exact.sum())
    assert squaring.march(operator, mesh, start, 1e-6)[0][-1] == close(exact, rel=1e-7)
    assert stepper.march(operator, mesh, start, 3000)[-1] == close(exact, rel=1e-5)


def test_equal_steps_under_a_steady_operator_share_a_factorisation(monkeypatch):
    operator, calls = operator_of(ENDS[0], 2.0), []
    factorised = stepper.factorised
    monkeypatch.setattr(stepper, "factorised", lambda band: calls.append(band) or factorised(band))
    stepper.march(operator, np.array([0, 0.25, 0.5]), np.ones(operator.size + 1), 50)
    assert len(calls) == 2
