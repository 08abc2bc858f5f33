"""The maximum of the likelihood over a linearised law's constants, the scatter and the noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.likelihood import Blocks
from fpsolve.fitting.readings import Readings
from fpsolve.fitting.tangent import Tangent

GRADIENT_TOLERANCE = 1e-5
"""The search ends once the log-likelihood changes by less than this over a standard error."""
GRADIENT_STEP = 1e-3
"""The step of a central difference, in standard errors. Its truncation error is then below that tolerance."""
LONGEST_MOVE = 30.0
"""A trial goes no more standard errors from the start, since the maximum is near and distant rates overflow."""


@dataclass(frozen=True)
class Maximum:
    """The parameters at which the likelihood is greatest, and its logarithm there."""

    offsets: Array
    """From the constants of the tangent, shaped (constant,)."""
    scatter: float
    noise: float
    log_likelihood: float


def maximise_likelihood(
    readings: Readings, blocks: Blocks, tangent: Tangent, covariance: Array, held_scatter: float | None = None
) -> Maximum:
    """Maximise the likelihood by BFGS, in variables that are each scaled to a standard error.

    Parameters
    ----------
    readings : Readings
        The data, which give the error of reading.
    blocks : Blocks
        The blocks of those readings to use.
    tangent : Tangent
        The law, near its best constants.
    covariance : (constant, constant) array
        A rough covariance of the constants, which only scales the search.
    held_scatter : float, optional
        A value at which to hold the scatter. With one specimen it is held at zero.

    Returns
    -------
    Maximum
    """
    misfit = blocks.misfit(tangent.log_rates, readings.error_ratio_in(blocks, tangent.log_rates))
    specimens = len(misfit.cycles)
    if specimens == 1:
        held_scatter = 0.0

    start_noise = misfit.noise()
    log_noise_error = np.sqrt(2 / misfit.freedom)
    scatter_error = misfit.speed_deviations(start_noise).mean() / np.sqrt(2 * specimens)
    # Zero is a stationary point of the scatter, so the search never starts there.
    start_scatter = max(misfit.scatter(start_noise), scatter_error)
    variances, directions = np.linalg.eigh(covariance)
    principal_errors = directions * np.sqrt(np.abs(variances))

    def parameters(moves: Array) -> tuple[Array, float, float]:
        *in_constants, in_scatter, in_noise = np.clip(moves, -LONGEST_MOVE, LONGEST_MOVE)
        scatter = abs(start_scatter + in_scatter * scatter_error) if held_scatter is None else held_scatter
        noise = start_noise * np.exp(in_noise * log_noise_error)
        return principal_errors @ in_constants, scatter, noise

    def cost(moves: Array) -> float:
        offsets, scatter, noise = parameters(moves)
        with np.errstate(all="ignore"):
            try:
                return blocks.misfit(tangent.moved(offsets), readings.reading_variance / noise).cost(scatter, noise)
            except (ValueError, np.linalg.LinAlgError):  # The trial is so far out that the rates overflow.
                return np.inf

    best = _minimise(cost, len(covariance) + 2)
    return Maximum(*parameters(best), -cost(best))


def _minimise(cost: Callable[[Array], float], variables: int) -> Array:
    """Return the minimum nearest the origin of a function whose variables are in standard errors."""
    steps = GRADIENT_STEP * np.eye(variables)

    def gradient(moves: Array) -> Array:
        return floats([cost(moves + step) - cost(moves - step) for step in steps]) / (2 * GRADIENT_STEP)

    with np.errstate(invalid="ignore"):
        best = minimize(cost, np.zeros(variables), jac=gradient, method="BFGS", options={"gtol": GRADIENT_TOLERANCE})
    return floats(best.x)
