"""The stationary density of an equation."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.api.questions import checked_demand, hold_to, plain
from fpsolve.core.errors import InputError, warn
from fpsolve.core.quadrature import Array, Values, floats, numbers
from fpsolve.pde.equation import FokkerPlanck
from fpsolve.pde.settings import Wall, check_ring
from fpsolve.pde.stationary import Density, Estimate, solve_stationary
from fpsolve.pde.truncation import ROUNDING


class Stationary:
    """The density that `stationary` returns. Its methods take scalars or arrays, as in `scipy.stats`.

    On a ring it is the density over one turn, and is zero outside that.
    """

    def __init__(self, estimate: Estimate, reached: float, rtol: float | None) -> None:
        self._estimate, self._reached, self._rtol = estimate, reached, rtol

    @property
    def flux(self) -> float:
        """The net probability that passes any point upwards in a unit of time. It is zero except on a ring."""
        return self._estimate.fine.flux

    @property
    def flux_error(self) -> float:
        """The estimated absolute error of `flux`."""
        fine, coarse = self._estimate.fine, self._estimate.coarse
        rounding = ROUNDING * fine.grid.count * fine.circulation
        return float(abs(fine.flux - coarse.flux) + abs(fine.flux) * self._reached + rounding)

    def pdf(self, x: ArrayLike) -> Values:
        """Return the density at x.

        Parameters
        ----------
        x : array_like
            The places.

        Returns
        -------
        float or ndarray
            Per unit of x.
        """
        return plain(_value(self._estimate.fine, "pdf", _places(x)))

    def cdf(self, x: ArrayLike) -> Values:
        """Return the probability below x.

        Parameters
        ----------
        x : array_like
            The places.

        Returns
        -------
        float or ndarray
            In the shape of x.
        """
        return plain(_value(self._estimate.fine, "cdf", _places(x)))

    def sf(self, x: ArrayLike) -> Values:
        """Return the probability above x. A small one keeps its digits.

        Parameters
        ----------
        x : array_like
            The places.

        Returns
        -------
        float or ndarray
            In the shape of x.
        """
        return plain(_value(self._estimate.fine, "sf", _places(x)))

    def error(self, x: ArrayLike, of: Literal["pdf", "cdf", "sf"] = "pdf") -> Values:
        """Return the estimated absolute error of `pdf` at x, or of the method that `of` names.

        Parameters
        ----------
        x : array_like
            The places.
        of : {"pdf", "cdf", "sf"}
            The method.

        Returns
        -------
        float or ndarray
            In the shape of x.
        """
        if of not in ("pdf", "cdf", "sf"):
            raise InputError(f'of is {of!r:.60}; it must be "pdf", "cdf" or "sf"')
        places, estimate = _places(x), self._estimate
        fine, coarse = _value(estimate.fine, of, places), _value(estimate.coarse, of, places)
        with np.errstate(invalid="ignore"):
            local = np.where(fine > 0, fine * estimate.relative_error(places), 0.0)
            return plain(np.fmax(np.abs(fine - coarse), local))

    def mean(self) -> float:
        """Return the mean.

        Returns
        -------
        float
            If a tail is too heavy it is infinite, and if both are it is NaN, with a warning.
        """
        fine, coarse = self._estimate.fine, self._estimate.coarse
        mean = _mean(fine)
        if not math.isfinite(mean):
            warn("the stationary density has no finite mean, since it falls off no faster than 1/x²")
            return mean
        # A mean near zero is judged beside the width of the density.
        quartiles = np.interp([1 / 4, 3 / 4], fine.beyond(fine.grid.edges, -1), fine.grid.edges)
        hold_to(self._rtol, abs(_mean(coarse) - mean) / max(abs(mean), np.ptp(quartiles)), "the mean")
        return mean

    def std(self) -> float:
        """Return the standard deviation.

        Returns
        -------
        float
            If a tail is too heavy it is infinite, or NaN where there is no mean, with a warning.
        """
        fine, coarse = self._estimate.fine, self._estimate.coarse
        mean = _mean(fine)
        variance = fine.moment(2, mean) if math.isfinite(mean) else math.nan
        if math.isfinite(variance):
            hold_to(self._rtol, abs(coarse.moment(2, mean) / variance - 1) / 2, "the standard deviation")
        else:
            warn("the stationary density has no finite variance, since it falls off no faster than 1/|x|³")
        return math.sqrt(variance)

    def __repr__(self) -> str:
        return f"<Stationary: on {self._estimate.fine.grid.nodes:,} nodes, relative error {self._reached:.1g}>"


def stationary(
    equation: FokkerPlanck,
    *,
    lower: Wall | None = None,
    upper: Wall | None = None,
    periodic: tuple[float, float] | None = None,
    rtol: float | None = None,
) -> Stationary:
    """Find the density to which an equation settles.

    Parameters
    ----------
    equation : FokkerPlanck
        The drift and diffusion, which must not depend on t.
    lower, upper : Wall, optional
        Reflecting walls. None is needed at a point that no path can pass.
    periodic : (float, float), optional
        The two ends of a domain that is a ring.
    rtol : float, optional
        The relative tolerance on the density, out to tails of 1e-100. By default the solver reaches 1%, and refines
        towards 1e-6.

    Returns
    -------
    Stationary
        The density, its tails and moments, and the flux.

    Raises
    ------
    InputError
        If an argument is impossible, or there is no stationary density, or more than one.
    ToleranceError
        If the tolerance cannot be met.
    """
    demand = checked_demand(equation, (lower, upper), rtol)
    if periodic is not None:
        check_ring(periodic, has_wall=bool(lower or upper))
    estimate, reached = solve_stationary(equation, (lower, upper), periodic, demand)
    hold_to(rtol, reached, "the stationary density")
    return Stationary(estimate, reached, rtol)


def _places(x: ArrayLike) -> Array:
    places = numbers(x, "x")
    if np.isnan(places).any():
        raise InputError("x is nan; it must be a number")
    return places


def _value(density: Density, name: str, x: Array) -> Array:
    if name == "pdf":
        return floats(np.exp(density.log_pdf(x)))
    side = 1 if name == "sf" else -1
    near, far = density.beyond(x, side), density.beyond(x, -side)
    return np.where(near < far, near, 1 - far)


def _mean(density: Density) -> float:
    """Return the mean, summed about the heaviest node so that a narrow density far from 0 keeps its digits."""
    centre = float(density.grid.points[np.argmax(density.logarithms + np.log(density.grid.weights))])
    return centre + density.moment(1, centre)
