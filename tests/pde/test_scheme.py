import numpy as np
import pytest

from fpsolve.pde.clock import Clock
from fpsolve.pde.equation import Dynamics
from fpsolve.pde.frame import Frame
from fpsolve.pde.grid import Grid
from fpsolve.pde.stepper import Problem, march
from tests.convergence import study
from tests.support import close


@pytest.mark.parametrize(
    ("name", "order", "ceiling"), [("time, plain", 2, 2e-5), ("time, extrapolated", 4, 1e-8), ("space", 8, 1e-9)]
)
def test_observed_order(name, order, ceiling):
    _, errors, observed = study(name)
    assert observed == close(order, abs=0.1)
    assert errors[-1] < ceiling


@pytest.mark.parametrize(
    "ends", [("reflecting", "reflecting"), ("absorbing", "reflecting"), ("absorbing", "absorbing")]
)
@pytest.mark.parametrize("drift", [-20.0, 0.0, 20.0])
def test_walls_conserve_mass_and_have_no_growing_mode(ends, drift):
    grid = Grid(0.0, 1.0, 60, ends)
    problem = Problem(Dynamics(lambda z, t: (drift + 0 * z, 1 + z)), Frame.steady(0.0, 1.0, Clock.between(0, 1)))
    states = march(problem, grid, np.array([0.0, 0.05]), np.eye(grid.nodes))
    assert states.q[-1] @ grid.weights + states.removed[-1] + states.escaped[-1] == close(grid.weights, abs=1e-12)
    assert np.abs(np.linalg.eigvals(states.q[-1])).max() < 1 + 1e-10
