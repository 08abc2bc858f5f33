"""One solve, at given values of the parameters, reduced to the small tables that a mixture needs.

The probit of Q is a cubic Hermite spline in ln t. It goes on straight where Q or 1 − Q is lost in the solver's error,
so that it still tells how far away the passage is.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PPoly
from scipy.special import ndtr, ndtri

from fpsolve.core.distributions import normal_density
from fpsolve.core.passage.base import KNOWN, PassageTime, Probabilities
from fpsolve.core.quadrature import TINY, Array, floats

BELOW_FLOOR = 1e-2
"""Q is followed to this share of the floor, so that what is extrapolated is small beside the floor itself."""
WELL_KNOWN = 1e4
"""Where 1 − Q is this many times its error, the slope of the probit is right to the default aim."""
STEP_WIDTH = 1e-8
"""The times are not divided more finely than this in ln t. A faster passage is a step of this width."""
MOST_HALVINGS = 30
"""So many halvings take any gap between two landmarks down to `STEP_WIDTH`."""
MOST_ROWS = 2000
"""A table that needs more rows is following the solver's noise."""
TABLE_SHARE = 0.1
"""Interpolation in time may add this share of the solver's tolerance."""
EARLIEST = 1e-9
"""The table starts at this share of the horizon, since time 0 has no logarithm."""


@dataclass(frozen=True)
class Probit:
    """The probit of Q against time.

    Attributes
    ----------
    spline : PPoly or float
        The probit against ln t. It is minus infinity if Q is always negligible, and infinity if 1 − Q is.
    log_times, errors : (row,) array
        The absolute error of Q, from the solver and from the spline.
    density_errors : (row,) array
        The solver's absolute error of f.
    """

    spline: PPoly | float
    log_times: Array
    errors: Array
    density_errors: Array

    @classmethod
    def never(cls) -> "Probit":
        """Return the probit of an equation that has nothing to fail by."""
        return cls(-np.inf, np.zeros(1), np.zeros(1), np.zeros(1))

    @classmethod
    def of(cls, passage: PassageTime, floor: float) -> "Probit":
        """Tabulate a passage time, halving each gap until the spline predicts the middle of it."""
        log_times = np.unique(np.log(np.maximum(passage.landmarks(), EARLIEST * passage.until)))
        log_times = log_times[np.diff(log_times, append=np.inf) > STEP_WIDTH / 2]
        for _ in range(MOST_HALVINGS):
            with_middles = np.interp(np.arange(2 * len(log_times) - 1) / 2, np.arange(len(log_times)), log_times)
            table = passage.at(np.exp(with_middles))
            rows = Probabilities(*(column[::2] for column in vars(table).values()))
            spline = _spline(log_times, rows, floor)
            misfit = np.abs(ndtr(_evaluate(spline, with_middles)[0]) - table.failed)
            allowed = table.error + TABLE_SHARE * passage.tolerance * np.maximum(table.failed, floor)
            # Where both ends of a gap are extrapolated alike, more rows would change nothing.
            misfit_at_ends = np.maximum(misfit[:-1:2], misfit[2::2])
            coarse = misfit[1::2] > np.maximum(allowed[1::2], 2 * misfit_at_ends)
            coarse |= np.abs(np.diff(rows.failed)) > 1 / 2
            coarse &= np.diff(log_times) > STEP_WIDTH
            if not coarse.any() or len(log_times) > MOST_ROWS:
                break
            log_times = np.union1d(log_times, with_middles[1::2][coarse])
        return cls(spline, with_middles, table.error + misfit, table.density_error)

    def at(self, times: Array) -> Array:
        """Return the probit, its derivative in time, and the errors of Q and of f, shaped (4, time)."""
        log_times = np.maximum(np.log(np.maximum(times, TINY)), self.log_times[0])
        probit, slope = _evaluate(self.spline, log_times)
        errors = [np.interp(log_times, self.log_times, column) for column in (self.errors, self.density_errors)]
        return floats([probit, slope / np.exp(log_times), *errors])


def _evaluate(spline: PPoly | float, log_times: Array) -> tuple[Array, Array]:
    if isinstance(spline, float):
        return np.full(len(log_times), spline), np.zeros(len(log_times))
    return spline(log_times), spline(log_times, 1)


def _spline(log_times: Array, rows: Probabilities, floor: float) -> PPoly | float:
    """Return the spline through the rows in which both Q and 1 − Q are known, with a straight piece at each end."""
    tail = np.minimum(rows.failed, rows.surviving)
    known = tail > np.maximum(KNOWN * rows.error, BELOW_FLOOR * floor)
    mostly_failed = rows.failed > rows.surviving
    if known.any():
        knots = log_times[known]
        probits = np.where(mostly_failed[known], -1, 1) * ndtri(tail[known])
        slopes = rows.density[known] * np.exp(knots) / normal_density(probits)
        # The last slope is carried far, and f is least accurate where little survives.
        well_known = np.flatnonzero((~mostly_failed | (tail > WELL_KNOWN * rows.error))[known])
        slopes[-1] = slopes[well_known[-1] if len(well_known) else -1]
    elif mostly_failed.any() and not mostly_failed[0]:
        after = int(np.argmax(mostly_failed))
        knots = log_times[after - 1 : after + 1].mean(keepdims=True)
        probits, slopes = np.zeros(1), floats([1 / STEP_WIDTH])
    else:
        return np.inf if mostly_failed[0] else -np.inf
    knots = np.concatenate([knots[:1] - 1, knots, knots[-1:] + 1])
    probits = np.concatenate([probits[:1] - slopes[0], probits, probits[-1:] + slopes[-1]])
    return CubicHermiteSpline(knots, probits, np.pad(slopes, 1, mode="edge"))


@dataclass(frozen=True)
class Conditional:
    """What one solve gives. The tables are at the times that all the solves of a mixture share.

    Attributes
    ----------
    probit : Probit
        The time to failure.
    exit_shares : (time, 3) array
        The shares of Q that left by the lower wall, the upper wall or limit, and the rate. NaN where Q is too small.
    moments : (time, 2) array
        The mean and the standard deviation of x. NaN where too little remains.
    quantiles : (time, level) array
        The quantiles of x at the normal scores `density.LEVELS`. NaN where they are not known.
    """

    probit: Probit
    exit_shares: Array
    moments: Array
    quantiles: Array
