"""Errors of the bare scheme on the manufactured solution, whose coefficients depend on x and t."""

import numpy as np

from fpsolve.core.quadrature import extrapolated as richardson
from fpsolve.pde.boundaries import OPEN
from fpsolve.pde.clock import Clock
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.equation import transform
from fpsolve.pde.frame import Frame
from fpsolve.pde.operator import Operator, Problem
from fpsolve.pde.panels import Panels
from fpsolve.pde.stepper import march
from fpsolve.verification.checks import manufactured

EQUATION, EXACT = manufactured()


def error(panels, steps, extrapolated):
    """The largest error of the density at t = 1."""
    grid = Panels(np.linspace(-12.0, 13.0, panels + 1), (OPEN, OPEN))
    problem = Problem(transform(EQUATION, Coordinate()), Frame.steady(0.0, 1.0, Clock.between(0, 1)))
    operator, mesh = Operator(problem, grid), np.array([0.0, 1.0])

    def density(count):
        start = operator.state(EXACT(grid.points, 0.0) * grid.weights)
        return operator.tabulated(march(operator, mesh, start, count), mesh).q[-1]

    found = richardson(density(steps), density(steps // 2)) if extrapolated else density(steps)
    return np.abs(found - EXACT(grid.points, 1.0)).max()


STUDIES = {
    "time, plain": ([40, 80, 160], lambda steps: error(25, steps, False)),
    "time, extrapolated": ([40, 80, 160], lambda steps: error(25, steps, True)),
    "space": ([6, 9, 13], lambda panels: error(panels, 1000, True)),
}


def study(name):
    """Sizes, errors and the observed order."""
    sizes, measure = STUDIES[name]
    errors = [measure(size) for size in sizes]
    return sizes, errors, -np.polyfit(np.log(sizes), np.log(errors), 1)[0]
