"""The coefficients of the Fokker-Planck equation of a known crack.

The growth in a cycle has mean g and variance ω g², and there are λ cycles in a unit of time. In the damage z of
`growth.damage`, the diffusion is ε = ω/λ and the drift is 1 − η, where η = ½ ω g′ is Itô's term. But η grows without
bound as the crack runs away. So the solver is given y = z + ∫ η dz, which is the mean passage time to first order.
There the drift is 1 − η² + ½ ε dη/dz and the diffusion is ε (1 + η)². It is the same equation, but its coefficients are
so nearly constant that a few steps solve it.

Where the law is rough, or the crack all but runs away, these terms change within the width of the density. They are
then averaged over stretches of the life, in a way that keeps the mean and the variance of the time to the limit.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly, make_interp_spline

from fpsolve.core.quadrature import Array, floats, gauss_panels, level_off, running_sum, subdivide
from fpsolve.growth.damage import DEGREE, Damage
from fpsolve.pde.equation import Coefficients, Dynamics, Guide

SHARPEST = 2.0
"""The solver can follow an η that changes by up to this multiple of itself over the width of the density."""

WEAK_ETA, SHARPEST_IF_WEAK = 0.02, 6.0
"""If η is no larger than the first of these, it matters less, and may change by the second multiple of itself."""

NEGLIGIBLE_SHIFT = 1e-8
"""The solver need not follow an η that moves the time of failure by less than this fraction of the density's width."""

MOST_STRETCHES, LEAST_WIDTHS = 50, 3.0
"""A stretch is at least the life divided by the first of these, and at least the second times the density's width.
The averaged terms then change slowly enough for the solver."""

STRETCH_END_SPACING = 0.1
"""Stretches may end at places this far apart in ln l."""

SAMPLES_PER_STRETCH = 8
"""The averaged terms are tabulated at this many points in each stretch."""

AVERAGING_ERROR = 1.5
"""Averaging moves the time of failure by no more than this multiple of ε η."""

LEVELLING_FRACTIONS = (1 / 8, 1 / 2)
"""The exact terms level off over the last `LEAST_WIDTHS` of their table, but over no less and no more than these
fractions of the part that lies past the limit."""

LAST_CYCLES = 10.0
"""A single cycle can end the life only where the damage is within this multiple of ε of the limit."""

CLOSEST_NODES = 1e-7
"""Nodes closer than this in ln l are left out of the splines, where they would only add rounding to the slopes."""

GAUSS_POINTS = 4
"""The number of Gauss points between two times, in the quadrature of the density's width."""


@dataclass(frozen=True)
class NoiseTerms:
    """The terms η and ε of a known crack, tabulated against its damage.

    Attributes
    ----------
    damage : Damage
        The crack's damage.
    node_shifts : (panel, node) array
        y − z = ∫ η dz, at the nodes of the damage's panels.
    z : (point,) array
        The damages at which the next four are tabulated.
    shift, eta, eta_slope, epsilon : (point,) arrays
        ∫ η dz, η, dη/dz and ε.
    averaged : bool
        Whether the terms were averaged over stretches of the life.
    trusted : float
        The damage past which the terms are made to level off.
    blur : float
        How far in time the averaging may have moved the crossing of the limit.
    """

    damage: Damage
    node_shifts: Array
    z: Array
    shift: Array
    eta: Array
    eta_slope: Array
    epsilon: Array
    averaged: bool = False
    trusted: float = np.inf
    blur: float = 0.0

    @classmethod
    def of(cls, damage: Damage, start: float) -> "NoiseTerms":
        """Return the exact terms if the solver can follow them, and averaged ones if it cannot.

        Parameters
        ----------
        damage : Damage
            The crack's damage.
        start : float
            The initial length. It sets the life, and so the width of the density at the limit.
        """
        panels = damage.panels
        z, log_lengths = _join_panels(damage.z), _join_panels(panels.log_lengths)
        node_shifts = _integral_of_eta(damage)
        shifts, variances = _join_panels(node_shifts), _join_panels(_integral_of_epsilon(damage))
        life = -float(np.interp(np.log(start), log_lengths, z))
        variance_at_start, variance_at_limit = np.interp([-life, 0.0], z, variances)
        width = np.sqrt(max(variance_at_limit - variance_at_start, 0.0))
        at_limit = int(np.abs(z).argmin())

        if damage.crack.smooth and not panels.kinked.any() and (panels.rates > 0).all():
            exact = cls._exact(damage, node_shifts, width)
            if exact._is_resolvable(at_limit, width):
                return exact
            eta_at_limit = exact.eta[at_limit]
        else:
            eta_at_limit = np.diff(shifts)[at_limit - 1] / np.diff(z)[at_limit - 1]

        # Interpolating the integrals between the ends of the stretches keeps their values there.
        ends = _stretch_ends(z, log_lengths, life, width)
        shift = PchipInterpolator(ends, np.interp(ends, z, shifts))
        variance = PchipInterpolator(ends, np.interp(ends, z, variances))
        points = subdivide(ends, SAMPLES_PER_STRETCH)
        eta = shift(points, nu=1)
        return cls(
            damage,
            node_shifts=shift(np.clip(damage.z, ends[0], ends[-1])),
            z=points,
            shift=shift(points),
            eta=eta,
            eta_slope=np.gradient(eta, points),
            epsilon=np.maximum(variance(points, nu=1), 0.0),
            averaged=True,
            blur=AVERAGING_ERROR * float(variance(0.0, nu=1)) * min(abs(eta_at_limit), 1.0),
        )

    @classmethod
    def _exact(cls, damage: Damage, node_shifts: Array, width: float) -> "NoiseTerms":
        """Return the terms at the damage's nodes, with their derivatives from splines in ln l."""
        panels, crack = damage.panels, damage.crack
        z, log_lengths = _join_panels(damage.z), _join_panels(panels.log_lengths)
        epsilon = _join_panels(panels.noises) / crack.cycle_rate
        dz_dlog = np.exp(log_lengths) / _join_panels(panels.rates) / crack.cycle_rate
        distinct = np.append(True, np.diff(log_lengths) > CLOSEST_NODES)

        def derivative(values: Array, degree: int) -> Array:
            spline = make_interp_spline(log_lengths[distinct], values[distinct], k=degree)
            return floats(spline(log_lengths, nu=1))

        growth_exponent = 1 - derivative(np.log(dz_dlog), DEGREE)  # d ln g / d ln l
        eta = epsilon / 2 * growth_exponent / dz_dlog * crack.ito
        eta_slope = derivative(eta, 3) / dz_dlog

        least, most = LEVELLING_FRACTIONS
        trusted = z[-1] - np.clip(LEAST_WIDTHS * width, least * z[-1], most * z[-1])
        return cls(damage, node_shifts, z, _join_panels(node_shifts), eta, eta_slope, epsilon, trusted=trusted)

    def _is_resolvable(self, point: int, width: float) -> bool:
        """Return whether η at one point of the table changes slowly over the density's width, or is negligible."""
        eta = abs(self.eta[point])
        sharpest = SHARPEST if eta > WEAK_ETA else SHARPEST_IF_WEAK
        changes_slowly = abs(self.eta_slope[point]) * width <= sharpest * eta
        negligible = eta * abs(self.epsilon[point]) <= NEGLIGIBLE_SHIFT * width
        return bool(changes_slowly or negligible)

    def diffusion(self, z: Array) -> Array:
        """Return the diffusion in y at some damages, in their shape."""
        return floats(np.interp(z, self.z, self.epsilon * (1 + self.eta) ** 2))

    def dynamics(self, start: float) -> Dynamics:
        """Return the equation in y with `length-dependent` coefficients, for a crack whose initial length is given."""
        y = self.z + self.shift
        drift = 1 - self.eta**2 + self.epsilon * self.eta_slope / 2
        table = np.stack([drift, self.diffusion(self.z)], axis=-1)
        rising = np.append(True, y[1:] > np.maximum.accumulate(y)[:-1])
        interpolator = PchipInterpolator if self.averaged else CubicSpline
        spline = interpolator(y[rising], table[rising])

        coordinate = self.damage.coordinate(self.node_shifts)
        if self.trusted < self.z[-1]:
            coordinate = replace(coordinate, trusted=float(np.interp(self.trusted, self.z, y)))
        coefficients = _levelled_coefficients(spline, coordinate.trusted)
        origin = float(coordinate.z(start))

        def offset_and_width(times: Array) -> tuple[Array, Array]:
            """The density's centre moves at unit speed in y, so it has no further offset."""
            t, weights = gauss_panels(times, GAUSS_POINTS)
            _, diffusion = coefficients(origin + t, t)
            return 0 * times, np.sqrt(running_sum(diffusion * weights))

        return Dynamics(coefficients, coordinate, guide=Guide(offset_and_width, origin, speed=1.0), blur=self.blur)


def _join_panels(values: Array) -> Array:
    """Flatten a (panel, node) array, keeping one value at each end that two panels share."""
    return np.append(values[:, :-1], values[-1, -1])


def _epsilon_at_nodes(damage: Damage) -> tuple[Array, Array]:
    """Return ε at the damage's flattened nodes, and its mean between each node and the next."""
    epsilon = damage.panels.noises.ravel() / damage.crack.cycle_rate
    return epsilon, (epsilon[1:] + epsilon[:-1]) / 2


def _integral_of_epsilon(damage: Damage) -> Array:
    """Return the (panel, node) array of ∫ ε dz. It is zero at the top of the table, as z may be huge at the bottom."""
    _, mean_epsilon = _epsilon_at_nodes(damage)
    increments = np.diff(damage.z.ravel()) * mean_epsilon
    up_to_top = np.cumulative_sum(increments[::-1], include_initial=True)[::-1]
    return -up_to_top.reshape(damage.z.shape)


def _integral_of_eta(damage: Damage) -> Array:
    """Return the (panel, node) array of ∫ η dz from the limit. It is summed as ∫ ½ ε d(ln g), to count jumps in g."""
    z, rates = damage.z.ravel(), damage.panels.rates.ravel()
    epsilon, mean_epsilon = _epsilon_at_nodes(damage)
    counted = (rates[1:] > 0) & (rates[:-1] > 0) & damage.crack.ito
    log_rates = np.log(np.where(rates > 0, rates, 1.0))
    increments = np.diff(log_rates) * mean_epsilon / 2 * counted
    # Where a single cycle doubles g near the limit, the crack fails within that cycle, and its noise does not matter.
    doubles_in_a_cycle = increments > np.diff(z) / 2
    near_limit = np.abs(z[1:]) < LAST_CYCLES * epsilon[1:]
    increments[doubles_in_a_cycle & near_limit] = 0.0
    shifts = np.cumulative_sum(increments, include_initial=True)
    return floats(shifts - np.interp(0.0, z, shifts)).reshape(damage.z.shape)


def _stretch_ends(z: Array, log_lengths: Array, life: float, width: float) -> Array:
    """Choose the stretches over which the terms are averaged, working back from the limit.

    Parameters
    ----------
    z, log_lengths : (point,) arrays
        The damage against ln l.
    life : float
        The deterministic life. The crack starts at z = −life.
    width : float
        The standard deviation of the time to the limit.

    Returns
    -------
    (end,) array
        The rising damages at which stretches meet. The start and the limit are among them.
    """
    shortest = max(life / MOST_STRETCHES, LEAST_WIDTHS * width)
    log_limit = np.interp(0.0, z, log_lengths)
    candidates = np.interp(np.arange(log_limit, log_lengths[0], -STRETCH_END_SPACING), log_lengths, z)
    start = -life
    ends = [0.0]
    for candidate in candidates:
        if candidate <= start < ends[-1]:
            ends.append(start)
        if ends[-1] - candidate > shortest and abs(candidate - start) > shortest:
            ends.append(float(candidate))
    ends += [z[0], start]
    if z[-1] > shortest:
        ends.append(z[-1])
    return np.unique(ends)


def _levelled_coefficients(spline: PPoly, trusted: float) -> Coefficients:
    """Return a spline's drift and diffusion, levelled off smoothly from `trusted` on, where they do not affect Q."""
    bottom, top = spline.x[[0, -1]]
    room = top - trusted

    def coefficients(y: Array, t: Array) -> tuple[Array, Array]:
        if room > 0 and y.max() > trusted:
            y = level_off(y, trusted, room)
        table = spline(y.clip(bottom, top))
        drift, diffusion = table[..., 0], table[..., 1]
        # A monotone interpolant is below the least of its values only by rounding, which matters where that is zero.
        return drift, np.maximum(diffusion, 0.0) if isinstance(spline, PchipInterpolator) else diffusion

    return coefficients
