"""Finding a law's constants: by least squares from afar, and then by likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, minimize
from scipy.special import stdtrit

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.fitting.estimate import CONFIDENCE
from fpsolve.fitting.forms import Form
from fpsolve.fitting.likelihood import Blocks, Misfit
from fpsolve.fitting.readings import Readings, Tangent, derivatives
from fpsolve.fitting.specimens import Tests

STEP = 1e-4
"""Of a constant's size, for a derivative. It is far above the error of a crack's path."""
TETHER = 10.0
"""Each constant is tied to its start by a standard error of so many sizes. That holds only what no reading does."""
ROUNDS = 3
"""The scatter and the noise weight the squares, so all are estimated so many times in turn."""
MOST_TRIALS = 60
"""In one round. A search that needs more is crawling along a valley whose floor is level."""
WIDEST_RATES = 300.0
"""Rates whose logarithms pass this would overflow when they are squared."""
FLAT = 1e-5
"""The likelihood is at its top once it changes by less than this over a standard error."""
LONGEST_MOVE = 30.0
"""In standard errors. A trial step of the search goes no further."""
NUDGE = 1e-3
"""In standard errors, for the likelihood's slope."""


def rates_at(tests: Tests, form: Form, values: Array) -> Array | None:
    """The logarithms of the rates; or None where these constants give no law, or no growth where there was some."""
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            log_rates = tests.log_rates(form.law(values))
    except InputError:
        return None
    return log_rates if (np.abs(log_rates) < WIDEST_RATES).all() else None


def tangent_at(tests: Tests, form: Form, values: Array) -> Tangent:
    log_rates = tests.log_rates(form.law(values))
    slopes = np.zeros((len(values), *log_rates.shape))
    for index, step in enumerate(STEP * form.sizes):
        for signed in (step, -step):
            if (moved := rates_at(tests, form, values + signed * np.eye(len(values))[index])) is not None:
                slopes[index] = (moved - log_rates) / signed
                break
    return Tangent(log_rates, slopes)


def spreads(misfit: Misfit, noise: float) -> tuple[float, Array]:
    """By moments, the scatter of ln C; and the standard deviation of each specimen's measured log-speed."""
    own = noise / misfit.cycles
    variance = max(misfit.log_speeds.var(ddof=1) - own.mean(), 0.0) if len(own) > 1 else 0.0
    return float(np.sqrt(variance)), np.sqrt(variance + own)


def nearest(readings: Readings, form: Form, start: Array) -> Array:
    """The constants that leave the least squares, within specimens and between them."""
    values = start
    for _ in range(ROUNDS if len(start) else 0):
        values = _one_round(readings, form, values)
    return values


def _one_round(readings: Readings, form: Form, start: Array) -> Array:
    blocks, tests = readings.for_shape, readings.tests
    first = tests.log_rates(form.law(start))
    ratio = readings.ratio_in(blocks, first)
    noise = blocks.misfit(first, ratio).noise()
    deviations, tethers = spreads(blocks.misfit(first, ratio), noise)[1], TETHER * form.sizes

    def residuals(values: Array) -> Array:
        if (log_rates := rates_at(tests, form, values)) is None:
            return np.full(len(blocks.spans) + len(deviations) + len(values), np.inf)
        misfit = blocks.misfit(log_rates, ratio)
        parts = misfit.residuals / np.sqrt(noise), misfit.log_speeds / deviations, (values - start) / tethers
        return np.concatenate(parts)

    def jacobian(values: Array) -> Array:
        _, within, between = derivatives(blocks, tangent_at(tests, form, values), ratio)
        return np.vstack([within / np.sqrt(noise), between / deviations[:, None], np.diag(1 / tethers)])

    # Offsets from the start, so that the size of a constant has no say in the first step or the last.
    found = least_squares(
        lambda offsets: residuals(start + offsets),
        np.zeros(len(start)),
        lambda offsets: jacobian(start + offsets),
        (form.lower - start, form.upper - start),
        x_scale="jac",
        ftol=STEP**2,
        max_nfev=MOST_TRIALS,
    )
    return floats(np.clip(start + found.x, form.lower, form.upper))


@dataclass(frozen=True)
class Precision:
    """How well the readings fix the constants."""

    covariance: Array
    widened: Array
    """The covariance whose standard deviations are the half widths of the intervals, by Student's t."""
    between_freedom: float
    """The specimens, less those that the constants use up."""


def student(freedom: float) -> float:
    """The half width of an interval, in standard errors."""
    return float(stdtrit(max(freedom, 1), (1 + CONFIDENCE) / 2))


def precision(readings: Readings, tangent: Tangent, sizes: Array, noise: float, freedom: int) -> Precision:
    """Under a noise that was estimated with so many degrees of freedom."""
    blocks = readings.for_shape
    misfit, within, between = derivatives(blocks, tangent, readings.misreading / noise)
    within, between = within / np.sqrt(noise), between / spreads(misfit, noise)[1][:, None]

    def inverse(*parts: Array) -> Array:
        scaled = np.vstack([*parts, np.diag(1 / (TETHER * sizes))]) * sizes
        half = np.linalg.pinv(scaled, rcond=0.0) * sizes[:, None]
        return floats(half @ half.T)

    covariance = inverse(within, between)
    spare = len(between) - float(np.trace(between @ covariance @ between.T))
    widened = inverse(within / student(freedom), between / student(spare if len(between) > 1 else freedom))
    return Precision(covariance, widened, spare)


@dataclass(frozen=True)
class Peak:
    """The top of the likelihood."""

    offsets: Array
    scatter: float
    noise: float
    log_likelihood: float


def climb(
    readings: Readings, blocks: Blocks, tangent: Tangent, covariance: Array, scatter: float | None = None
) -> Peak:
    """Along the tangent, whose offsets have about this covariance. A `scatter` that is given is held."""
    misfit = blocks.misfit(tangent.log_rates, readings.ratio_in(blocks, tangent.log_rates))
    first_noise, specimens = misfit.noise(), len(misfit.cycles)
    first_scatter, deviations = spreads(misfit, first_noise)
    scatter = 0.0 if specimens == 1 else scatter
    scatter_error = deviations.mean() / np.sqrt(2 * specimens)
    variances, directions = np.linalg.eigh(covariance)
    steps = directions * np.sqrt(np.abs(variances))

    def place(moves: Array) -> tuple[Array, float, float]:
        *along, in_scatter, in_noise = np.clip(moves, -LONGEST_MOVE, LONGEST_MOVE)
        # Zero is a stationary point of the scatter, so the search never starts there.
        own = abs(max(first_scatter, scatter_error) + in_scatter * scatter_error) if scatter is None else scatter
        return steps @ along, own, first_noise * np.exp(in_noise * np.sqrt(2 / misfit.freedom))

    def cost(moves: Array) -> float:
        offsets, own, noise = place(moves)
        with np.errstate(all="ignore"):
            try:
                return blocks.misfit(tangent.moved(offsets), readings.misreading / noise).cost(own, noise)
            except (ValueError, np.linalg.LinAlgError):  # So far out that the rates overflow.
                return np.inf

    found = _minimum(cost, len(covariance) + 2)
    return Peak(*place(found), -cost(found))


def _minimum(cost: Callable[[Array], float], size: int) -> Array:
    """Of a function whose variables are in standard errors."""

    def slope(moves: Array) -> Array:
        return floats([cost(moves + nudge) - cost(moves - nudge) for nudge in NUDGE * np.eye(size)]) / (2 * NUDGE)

    with np.errstate(invalid="ignore"):
        return floats(minimize(cost, np.zeros(size), jac=slope, method="BFGS", options={"gtol": FLAT}).x)
