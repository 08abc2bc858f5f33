"""Errors of the bare scheme on the manufactured solution, whose coefficients depend on x and t."""

import numpy as np

from fpsolve.core.quadrature import extrapolated as richardson
from fpsolve.pde.clock import Clock
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.equation import transform
from fpsolve.pde.frame import Frame
from fpsolve.pde.grid import Grid
from fpsolve.pde.stepper import Problem, march
from fpsolve.verification.checks import manufactured

EQUATION, EXACT = manufactured()


def error(cells, steps, extrapolated):
    """The largest error of the density at t = 1."""
    grid = Grid(-12.0, 13.0, cells)
    problem = Problem(transform(EQUATION, Coordinate()), Frame.steady(0.0, 1.0, Clock.between(0, 1)))

    def density(count):
        start = EXACT(grid.points, 0.0) * grid.spacing
        return march(problem, grid, np.linspace(0, 1, count + 1), start, count).q[-1] / grid.spacing

    found = richardson(density(steps), density(steps // 2)) if extrapolated else density(steps)
    return np.abs(found - EXACT(grid.points, 1.0)).max()


STUDIES = {
    "time, plain": ([40, 80, 160], lambda steps: error(500, steps, False)),
    "time, extrapolated": ([40, 80, 160], lambda steps: error(500, steps, True)),
    "space": ([150, 200, 300], lambda cells: error(cells, 2000, True)),
}


def study(name):
    """Sizes, errors and the observed order."""
    sizes, measure = STUDIES[name]
    errors = [measure(size) for size in sizes]
    return sizes, errors, -np.polyfit(np.log(sizes), np.log(errors), 1)[0]
