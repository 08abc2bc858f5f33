"""Crank-Nicolson on the transpose of the operator, which solves the backward equation.

Each function takes `values`, shaped (kind, size + 1): what a path is worth if it ends at each unknown, or has been
removed. It returns their expectations at time 0 for each of some final times, shaped (time, kind, size + 1). The steps
are the transposes of those in `squaring` and `stepper`, so a start gets just what a forward solve from it would give.
"""

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from fpsolve.core.quadrature import Array, floats
from fpsolve.pde import squaring
from fpsolve.pde.operator import Operator
from fpsolve.pde.stepper import removal_losses


def by_squaring(operator: Operator, values: Array, times: Array, longest_step: float) -> Array:
    """Solve for a steady operator, at some rising `times`. One that falls between two steps is interpolated."""
    clock = operator.problem.frame.clock
    expected = np.tile(values, (len(times), 1))
    for stretch in reversed(range(clock.stretches)):
        first, last = clock.edges[stretch : stretch + 2]
        length, middle = last - first, clock.marks[stretch : stretch + 2].mean()
        elapsed = floats([min(times[0], length / 2), length])
        changes, (_, steps) = squaring.powers(operator, middle, elapsed, longest_step)
        counts = np.repeat(np.clip((times - first) / length, 0.0, 1.0) * steps, len(values))
        for bit, change in enumerate(changes):
            taken = counts // 2.0**bit % 2
            expected += taken[:, None] * (expected @ change)
            if bit == 0:
                expected += (counts % 1)[:, None] * (expected @ change)
    return expected.reshape(len(times), *values.shape)


def by_stepping(operator: Operator, values: Array, steps: Array, finals: Array) -> Array:
    """Solve in one sweep back over `steps`, which are values of the clock. `finals` indexes the rising final times.

    The first step of each stretch is two implicit half steps, which damp the roughness of a point start.
    """
    clock = operator.problem.frame.clock
    expected = np.tile(values[:, :-1], (len(finals), 1))
    if_removed = np.tile(values[:, -1:], (len(finals), 1))
    backwards = np.arange(len(steps) - 1)[::-1]
    middles = (steps[:-1] + steps[1:])[backwards] / 2
    bands = operator.bands(middles, -clock.pace(middles) * np.diff(steps)[backwards] / 2)
    losses = [loss for loss, _ in zip(removal_losses(operator, steps), backwards, strict=False)]
    is_damped = np.isin(steps, clock.marks)
    first_rows = len(values) * np.searchsorted(finals, np.arange(len(steps)), side="right")
    for step, (band, width) in zip(backwards, bands, strict=True):
        active, removed, loss = expected[first_rows[step] :], if_removed[first_rows[step] :], losses[step]
        if loss is not None:
            active += loss[1] * (removed - active)
        factors, pivots, _ = dgbtrf(band.T, width, width, overwrite_ab=True)
        middle = dgbtrs(factors, width, width, active.T, pivots, trans=1)[0]
        if is_damped[step]:
            active[:] = dgbtrs(factors, width, width, middle, pivots, trans=1)[0].T
        else:
            active[:] = 2 * middle.T - active
        if loss is not None:
            active += loss[0] * (removed - active)
    return np.hstack([expected, if_removed]).reshape(len(finals), *values.shape)
