"""A law linearised in its constants, and the Jacobian of its residuals."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.forms import Form
from fpsolve.fitting.likelihood import Blocks, Misfit
from fpsolve.fitting.specimens import Tests

CONSTANT_STEP = 1e-4
"""The step of a finite difference, as a share of a constant's scale. It is far above the error of a crack's path."""
LOG_RATE_STEP = 1e-6
"""The step of a finite difference in ln(da/dN). It can be smaller, since a misfit is exact but for rounding."""
LARGEST_LOG_RATE = 300.0
"""Rates whose logarithms pass this would overflow when they are squared."""
RANK_TOLERANCE = 1e-3
"""A change of the law is taken as invisible if less than this share of it shows in the residuals."""


@dataclass(frozen=True)
class Tangent:
    """A law's ln(da/dN), to first order in its constants."""

    log_rates: Array
    """Shaped (test, node)."""
    slopes: Array
    """The derivatives of `log_rates`, shaped (constant, test, node)."""

    def moved(self, offsets: Array) -> Array:
        """Return `log_rates` after the constants are moved by offsets shaped (constant,)."""
        return floats(self.log_rates + np.tensordot(offsets, self.slopes, 1))


def log_rates_at(tests: Tests, form: Form, values: Array) -> Array | None:
    """Return ln(da/dN), shaped (test, node), or None if these values give no law, or no growth at some node."""
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            log_rates = tests.log_rates(form.law(values))
    except InputError:
        return None
    return log_rates if (np.abs(log_rates) < LARGEST_LOG_RATE).all() else None


def tangent_at(tests: Tests, form: Form, values: Array) -> Tangent:
    """Linearise a law by forward differences, or by backward ones where a step forward gives no law."""
    log_rates = tests.log_rates(form.law(values))
    slopes = np.zeros((len(values), *log_rates.shape))
    for index, direction in enumerate(np.eye(len(values))):
        size = CONSTANT_STEP * form.scales[index]
        for step in (size, -size):
            moved = log_rates_at(tests, form, values + step * direction)
            if moved is not None:
                slopes[index] = (moved - log_rates) / step
                break
    return Tangent(log_rates, slopes)


def jacobians(blocks: Blocks, tangent: Tangent, error_ratio: float) -> tuple[Misfit, Array, Array]:
    """Differentiate a law's misfit with respect to its constants.

    Parameters
    ----------
    blocks : Blocks
        The readings.
    tangent : Tangent
        The law.
    error_ratio : float
        The variance of a reading, over the noise.

    Returns
    -------
    misfit : Misfit
        That of the law itself.
    within : (block, constant) array
        The derivatives of the residuals within specimens.
    between : (specimen, constant) array
        The derivatives of the specimens' ln c.
    """
    misfit = blocks.misfit(tangent.log_rates, error_ratio)
    within = np.zeros((len(misfit.residuals), len(tangent.slopes)))
    between = np.zeros((len(misfit.cycles), len(tangent.slopes)))
    for column, slope in enumerate(tangent.slopes):
        step = LOG_RATE_STEP / (np.abs(slope).max() or 1.0)
        moved = blocks.misfit(tangent.log_rates + step * slope, error_ratio)
        within[:, column] = (moved.residuals - misfit.residuals) / step
        between[:, column] = (moved.log_speeds - misfit.log_speeds) / step
    return misfit, within, between


def column_space(within: Array, misfit: Misfit) -> tuple[Array, Array]:
    """Find the independent changes that the constants can make in the residuals.

    Parameters
    ----------
    within : (block, constant) array
        The Jacobian of the residuals.
    misfit : Misfit
        The misfit that was differentiated, which sets the scale of a visible change.

    Returns
    -------
    basis : (block, rank) array
        Orthonormal changes of the residuals.
    directions : (rank, constant) array
        The combination of constants that makes each.
    """
    basis, singular_values, directions = np.linalg.svd(within, full_matrices=False)
    visible = singular_values > RANK_TOLERANCE * np.sqrt(misfit.cycles.sum())
    return basis[:, visible], directions[visible]
