"""The maximum of a likelihood that takes a solve to evaluate, is a little noisy, and does not exist everywhere.

The search is BFGS. Its curvature starts from the outer product of the records' scores (Berndt, Hall, Hall and Hausman,
1974), so it needs to know nothing of the parameters' units. SciPy's searches cannot step back from an impossible value.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fpsolve.core.quadrature import Array, floats

LogLikelihoods = Callable[[Array], Array]
"""It maps the parameters, shaped (parameter,), to each row's log-likelihood, which may be minus infinity."""

DIFFERENCE_STEP = 0.05
"""The step of a central difference, in standard errors: far above the solver's noise, and with a bias under 1e-3."""
FIRST_STEP, MOST_RESCALINGS = 1e-3, 8
"""Before a standard error is known, the step is this share of the value, and is rescaled at most so many times."""
FAR = 3.0
"""While the log-likelihood should still rise by more than this, the curvature is taken afresh from the scores."""
MOST_ITERATIONS = 60
MOST_HALVINGS, MOST_DOUBLINGS = 10, 10
"""A line search changes its step by up to a thousand times, either way."""
DAMPING = 1e-6
"""This is added to the diagonal of the scaled information, so that parameters which act alike can still be moved."""


@dataclass(frozen=True)
class Summit:
    """Where a search ended.

    Attributes
    ----------
    values : (parameter,) array
    log_likelihood : float
        It includes the small rise that the curvature still promised.
    information : (parameter, parameter) array
        The outer product of the scores.
    converged : bool
        Whether that rise was within the precision. If not, the search ran into impossible values, or out of steps.
    """

    values: Array
    log_likelihood: float
    information: Array
    converged: bool


def inverse(information: Array) -> Array:
    """Invert an information matrix, with `DAMPING`. A parameter that has no effect gets a row of zeros."""
    sizes = np.sqrt(np.diag(information))
    scales = np.divide(1.0, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    scaling = np.outer(scales, scales)
    return floats(np.linalg.inv(information * scaling + DAMPING * np.eye(len(sizes))) * scaling)


def climb(
    rows: LogLikelihoods, counts: Array, start: Array, at_start: Array, precision: float, known: Array | None = None
) -> Summit:
    """Find the maximum of `counts @ rows(values)` that is nearest a start, at which it must be finite.

    Parameters
    ----------
    rows : callable
        The log-likelihoods of the rows.
    counts : (row,) array
        How many records each row stands for.
    start : (parameter,) array
        The first values.
    at_start : (row,) array
        What `rows` gives there.
    precision : float
        The search ends once the log-likelihood should rise by less than this.
    known : (parameter, parameter) array, optional
        The information near the start, which saves finding the steps of the differences.
    """
    values, at_values = start, at_start
    steps = FIRST_STEP * np.where(start == 0, 1.0, np.abs(start)) if known is None else _steps(known)
    covariance = np.empty(0)
    last_gradient = move = np.zeros(len(start))
    for _ in range(MOST_ITERATIONS):
        scores = np.empty((len(values), len(counts)))
        for index in range(len(values)):
            scores[index], steps[index] = _score(rows, counts, values, at_values, index, steps[index])
        gradient = scores @ counts
        information = (scores * counts) @ scores.T
        if not move.any() or gradient @ inverse(information) @ gradient / 2 > FAR:
            covariance = inverse(information)
        else:
            covariance = _updated(covariance, move, last_gradient - gradient)
        direction = covariance @ gradient
        promised = float(gradient @ direction / 2)
        if promised < precision:
            return Summit(values + direction, float(counts @ at_values) + promised, information, True)

        move, at_moved = _line_search(rows, counts, values, at_values, direction, expand=promised > FAR)
        if not move.any():
            break
        values, at_values, last_gradient = values + move, at_moved, gradient
    # A promised rise that is this small may have been hidden by the solver's noise.
    return Summit(values, float(counts @ at_values), information, promised < DIFFERENCE_STEP**2)


def _steps(information: Array) -> Array:
    return floats(DIFFERENCE_STEP / np.sqrt(np.diag(information)))


def _score(
    rows: LogLikelihoods, counts: Array, values: Array, at_values: Array, index: int, step: float
) -> tuple[Array, float]:
    """Return each row's derivative in one parameter, shaped (row,), and the step that suits it.

    The difference is one-sided beside an impossible value. It is zero if no step changes the likelihood.
    """
    unit = np.eye(len(values))[index]
    trial = step
    for _ in range(MOST_RESCALINGS):
        sides = {side: rows(values + side * trial * unit) for side in (-1, 1)}
        slopes = [(moved - at_values) / (side * trial) for side, moved in sides.items() if np.isfinite(moved).all()]
        if not slopes:
            trial /= 10
            continue
        score = np.mean(slopes, axis=0)
        in_errors = trial * np.sqrt(counts @ score**2)
        suited = trial * DIFFERENCE_STEP / max(in_errors, DIFFERENCE_STEP / 30)
        if 1 / 3 < suited / trial < 3:
            return score, suited
        trial = suited
    return np.zeros(len(counts)), step


def _updated(covariance: Array, move: Array, fall: Array) -> Array:
    """Return the BFGS update for a move and the fall of the gradient over it, unless that shows no curvature."""
    curvature = move @ fall
    if curvature <= 0:
        return covariance
    projection = np.eye(len(move)) - np.outer(move, fall) / curvature
    return floats(projection @ covariance @ projection.T + np.outer(move, move) / curvature)


def _line_search(
    rows: LogLikelihoods, counts: Array, values: Array, at_values: Array, direction: Array, expand: bool
) -> tuple[Array, Array]:
    """Return a move along a direction that raises the likelihood, or no move, and the rows' values there."""
    move, best = np.zeros(len(values)), at_values
    for halvings in range(MOST_HALVINGS + 1):
        trial = rows(values + direction / 2**halvings)
        if counts @ trial > counts @ best:
            move, best = direction / 2**halvings, trial
            break
    # Far from the maximum, the scores overstate the curvature, and the step is too short.
    for _ in range(MOST_DOUBLINGS if expand and not halvings else 0):
        trial = rows(values + 2 * move)
        if counts @ trial <= counts @ best:
            break
        move, best = 2 * move, trial
    return move, best
