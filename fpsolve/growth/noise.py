"""The Fokker-Planck equation of a crack.

In the damage z the drift is 1 − η, with η = ½ ω g′, and η grows without bound as the crack runs
away. The solver is given y = z + ∫ η dz instead, which is the mean passage time to first order.
There the drift is 1 − η² + ½ ε η_z and the diffusion ε (1 + η)², with ε = ω/λ: the same equation,
but so nearly constant that a few steps solve it. Multiplying C by c multiplies the speed, ε and η by c.

Where the law is rough, or the crack all but runs away, these terms change within the density's own width. They are then
averaged over stretches of the life, in a way that keeps the mean and the variance of the time to the limit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly, make_interp_spline

from fpsolve.core.quadrature import Array, floats, gauss_panels, level_off, running_sum, subdivide
from fpsolve.growth import damage as damages
from fpsolve.growth.damage import DEGREE, Damage
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.equation import Coefficients, Dynamics, Guide

SHARPEST, SHARPEST_IF_WEAK, WEAK = 2.0, 6.0, 0.02
"""The solver can follow an η that changes by this multiple of itself over the density's width: more, if η is weak."""
INVISIBLE = 1e-8
"""It need not follow an η that moves the crossing by less than this share of the density's width."""
STRETCHES, WIDTHS = 50, 3.0
"""Terms are averaged over no less than this part of the life, and no less than this many of the density's widths."""
CANDIDATES = 0.1
"""The spacing in ln l of the places where such a stretch may end."""
SAMPLES = 8
"""Of the averaged terms, in each stretch."""
BLUR = 1.5
"""Averaging moves the crossing by no more than this multiple of ε η."""
LEVELLING = (1 / 8, 1 / 2)
"""The terms level off over `WIDTHS` at the top of the table, within these shares of the way past the limit."""
LAST_CYCLES = 10.0
"""In units of ε. Only so near the limit can a single cycle end the life."""
CLOSEST = 1e-7
"""In ln l. Closer nodes would only add rounding to the slopes."""
GAUSS_POINTS = 4


@dataclass(frozen=True)
class NoiseTerms:
    """The terms at the median C, tabulated at the damages `z`."""

    damage: Damage
    node_shifts: Array
    """∫ η dz at the damage's own nodes."""
    z: Array
    shift: Array
    """∫ η dz."""
    eta: Array
    eta_slope: Array
    epsilon: Array
    averaged: bool = False
    trusted: float = np.inf
    """The damage past which the terms are made to level off."""
    blur: float = 0.0
    """How far, in time, averaging may have moved the crossing of the limit."""

    @classmethod
    def of(cls, damage: Damage, start: float) -> "NoiseTerms":
        """`start` is the initial length, or a typical one."""
        pieces, z = damage.pieces, _flat(damage.z)
        shifts, variances = _integrals(damage)
        life = -float(np.interp(np.log(start), _flat(pieces.logs), z))
        spread = np.sqrt(max(np.interp(0.0, z, variances) - np.interp(-life, z, variances), 0.0))
        at_limit = int(np.abs(z).argmin())
        eta = np.diff(_flat(shifts))[at_limit - 1] / np.diff(z)[at_limit - 1]
        if damage.growth.smooth and not pieces.kinked.any() and (pieces.rates > 0).all():
            exact = cls._exact(damage, shifts, spread)
            eta, slope, epsilon = (abs(terms[at_limit]) for terms in (exact.eta, exact.eta_slope, exact.epsilon))
            gentle = slope * spread <= (SHARPEST if eta > WEAK else SHARPEST_IF_WEAK) * eta
            if gentle or eta * epsilon <= INVISIBLE * spread:
                return exact
        knots = _stretches(z, _flat(pieces.logs), life, spread)
        shift, variance = (PchipInterpolator(knots, np.interp(knots, z, row)) for row in (_flat(shifts), variances))
        at = subdivide(knots, SAMPLES)
        return cls(
            damage,
            node_shifts=shift(np.clip(damage.z, knots[0], knots[-1])),
            z=at,
            shift=shift(at),
            eta=shift(at, 1),
            eta_slope=np.gradient(shift(at, 1), at),
            epsilon=np.maximum(variance(at, 1), 0.0),
            averaged=True,
            blur=BLUR * float(variance(0.0, 1)) * min(abs(eta), 1.0),
        )

    @classmethod
    def _exact(cls, damage: Damage, shifts: Array, spread: float) -> "NoiseTerms":
        pieces, growth, z = damage.pieces, damage.growth, _flat(damage.z)
        logs, epsilon = _flat(pieces.logs), _flat(pieces.noises) / growth.cycle_rate
        pace = np.exp(logs) / _flat(pieces.rates) / growth.cycle_rate
        apart = np.append(True, np.diff(logs) > CLOSEST)
        rate_slope = 1 - make_interp_spline(logs[apart], np.log(pace[apart]), k=DEGREE)(logs, 1)  # d ln g / d ln l
        eta = epsilon / 2 * rate_slope / pace * growth.ito
        eta_slope = make_interp_spline(logs[apart], eta[apart])(logs, 1) / pace
        trusted = z[-1] - np.clip(WIDTHS * spread, LEVELLING[0] * z[-1], LEVELLING[1] * z[-1])
        return cls(damage, shifts, z, _flat(shifts), eta, eta_slope, epsilon, trusted=trusted)

    def diffusion(self, z: Array) -> Array:
        """In y, at some damages."""
        return floats(np.interp(z, self.z, self.epsilon * (1 + self.eta) ** 2))

    def dynamics(self, start: float) -> Dynamics:
        """The `length-dependent` equation, guided for a crack of this length."""
        drift = 1 - self.eta**2 + self.epsilon * self.eta_slope / 2
        table = np.stack([drift, self.diffusion(self.z)], axis=-1)
        y = self.z + self.shift
        rising = np.append(True, y[1:] > np.maximum.accumulate(y)[:-1])
        spline = (PchipInterpolator if self.averaged else CubicSpline)(y[rising], table[rising])
        coordinate = self.damage.coordinate(self.node_shifts)
        if self.trusted < self.z[-1]:
            coordinate = replace(coordinate, trusted=float(np.interp(self.trusted, self.z, y)))
        coefficients, origin = _levelling_off(spline, coordinate.trusted), float(coordinate.z(start))

        def spread(times: Array) -> tuple[Array, Array]:
            t, weights = gauss_panels(times, GAUSS_POINTS)
            return 0 * times, np.sqrt(running_sum(coefficients(origin + t, t)[1] * weights))

        return Dynamics(coefficients, coordinate, guide=Guide(spread, origin, speed=1.0), blur=self.blur)

    def mean_path(self, start: float) -> tuple[Dynamics, float]:
        """The `mean-path` equation, in the length itself, and the last time at which it is defined."""
        path, along = self.damage.path, self._along_mean_path(start)
        origin = float(path.z(start))

        def coefficients(length: Array, t: Array) -> tuple[Array, Array]:
            drift, diffusion = along(t)
            return np.broadcast_to(drift, length.shape), np.broadcast_to(diffusion, length.shape)

        # The path is only as good as the damage, whose errors add up over the pieces.
        blur = abs(origin) * (
            2 * damages.SMOOTH_TOLERANCE if self.damage.growth.smooth else 10 * damages.ROUGH_TOLERANCE
        )
        guide = Guide(partial(self.mean_path_spread, start), start)
        return Dynamics(coefficients, Coordinate(), guide=guide, blur=blur), path.trusted - origin

    def mean_path_spread(self, start: float, times: Array) -> tuple[Array, Array]:
        """The mean growth and the standard deviation of the `mean-path` Gaussian, at close times from 0."""
        t, weights = gauss_panels(times, GAUSS_POINTS)
        drift, diffusion = self._along_mean_path(start)(t)
        return running_sum(drift * weights), np.sqrt(running_sum(diffusion * weights))

    def _along_mean_path(self, start: float) -> Callable[[Array], tuple[Array, Array]]:
        path, growth = self.damage.path, self.damage.growth
        origin, epsilon = float(path.z(start)), PchipInterpolator(self.z, self.epsilon)

        def along(t: Array) -> tuple[Array, Array]:
            length, drift = path.x_and_slope(origin + t)
            if growth.smooth:  # The map's slope ripples in its ninth digit, which a narrow density would feel.
                drift = growth.cycle_rate * growth.per_cycle(length)[0]
            return drift, epsilon(np.minimum(origin + t, self.z[-1])) * drift**2

        return along


def _flat(nodes: Array) -> Array:
    return np.append(nodes[:, :-1], nodes[-1, -1])


def _integrals(damage: Damage) -> tuple[Array, Array]:
    """∫ η dz = ∫ ½ ε d(ln g), which counts the jumps of g too, at the damage's nodes; and ∫ ε dz, flat."""
    z, rates = damage.z.ravel(), damage.pieces.rates.ravel()
    epsilon = damage.pieces.noises.ravel() / damage.growth.cycle_rate
    mean_epsilon = (epsilon[1:] + epsilon[:-1]) / 2
    # Summed from the top, since z may be huge at the bottom.
    variances = -np.cumulative_sum((np.diff(z) * mean_epsilon)[::-1], include_initial=True)[::-1]
    growing = (rates[1:] > 0) & (rates[:-1] > 0) & damage.growth.ito
    steps = np.diff(np.log(np.where(rates > 0, rates, 1.0))) * mean_epsilon / 2 * growing
    # Where a single cycle doubles g, the crack fails within that cycle, and its noise is moot.
    steps[(steps > np.diff(z) / 2) & (np.abs(z[1:]) < LAST_CYCLES * epsilon[1:])] = 0.0
    shifts = np.cumulative_sum(steps, include_initial=True)
    return (shifts - np.interp(0.0, z, shifts)).reshape(damage.z.shape), _flat(variances.reshape(damage.z.shape))


def _stretches(z: Array, logs: Array, life: float, spread: float) -> Array:
    """The ends of the stretches over which a rough law's noise is averaged. The start and the limit are among them."""
    least = max(life / STRETCHES, WIDTHS * spread)
    knots = [0.0]
    for candidate in np.interp(np.arange(np.interp(0.0, z, logs), logs[0], -CANDIDATES), logs, z):
        if candidate <= -life < knots[-1]:
            knots.append(-life)
        if knots[-1] - candidate > least and abs(candidate + life) > least:
            knots.append(float(candidate))
    ends = [z[0], -life, *([z[-1]] if z[-1] > least else [])]
    return np.unique([*knots, *ends])


def _levelling_off(spline: PPoly, trusted: float) -> Coefficients:
    """Coefficients that level off smoothly from `trusted` to the top of the table. There they do not affect Q."""
    bottom, top = spline.x[[0, -1]]
    reach = top - trusted

    def coefficients(y: Array, t: Array) -> tuple[Array, Array]:
        if reach > 0 and y.max() > trusted:
            y = level_off(y, trusted, reach)
        table = spline(y.clip(bottom, top))
        return table[..., 0], table[..., 1]

    return coefficients
