"""The Fokker-Planck equation of a crack.

In the damage z the drift is 1 − η, with η = ½ ω g′, and η grows without bound as the crack runs
away. The solver is given y = z + ∫ η dz instead, which is the mean passage time to first order.
There the drift is 1 − η² + ½ ε η_z and the diffusion ε (1 + η)², with ε = ω/λ: the same equation,
but so nearly constant that a few steps solve it. Multiplying C by c multiplies the speed, ε and η by c.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly, make_interp_spline

from fpsolve.core.quadrature import Array, floats, gauss_panels, level_off, subdivide
from fpsolve.model.damage import Damage
from fpsolve.pde.coordinate import Coordinate
from fpsolve.pde.equation import Coefficients, Dynamics, Guide


@dataclass(frozen=True)
class NoiseTerms:
    """The noise terms at c = 1, tabulated at the damages `z`."""

    damage: Damage
    shifts: Array
    """∫ η dz at the damage's own nodes."""
    z: Array
    terms: Array
    """Rows of ∫ η dz, η, η_z and ε."""
    averaged: bool
    """Whether the noise terms are averages over stretches of the life, as they are for a rough law."""
    trusted: float = np.inf
    """The damage past which the terms are made to level off."""
    blur: float = 0.0
    """How far, in time, averaging may have moved the crossing of the limit."""

    @classmethod
    def of(cls, damage: Damage, start: float) -> "NoiseTerms":
        """`start` is the initial length, or a typical one."""
        growth = damage.growth
        z, logs = _flat(damage.z), _flat(damage.logs)
        rates, noises = damage.rates.ravel(), damage.noises.ravel() / growth.cycle_rate
        shifts = _shift(damage.z.ravel(), rates, noises, growth.ito).reshape(damage.z.shape)
        shifts -= np.interp(0.0, z, _flat(shifts))
        variances = np.cumsum(np.append(0.0, np.diff(damage.z.ravel())[::-1] * (noises[1:] + noises[:-1])[::-1] / 2))
        variances = _flat(-variances[::-1].reshape(damage.z.shape))
        limit = int(np.abs(z).argmin())
        life = -float(np.interp(np.log(start), logs, z))
        spread = np.sqrt(max(np.interp(0.0, z, variances) - np.interp(-life, z, variances), 0.0))
        eta = (_flat(shifts)[limit] - _flat(shifts)[limit - 1]) / (z[limit] - z[limit - 1])
        noise = _flat(damage.noises)[limit] / growth.cycle_rate
        if growth.smooth and not damage.kinked.any() and (damage.rates > 0).all():
            terms = _smooth_terms(damage, _flat(shifts))
            eta = terms[1, limit]
            sharpness = abs(terms[2, limit]) * spread / max(abs(eta), 1e-300)
            # The solver cannot follow noise terms that change well within the density's own width.
            if sharpness <= (2 if eta > 0.02 else 6) or abs(eta) * noise <= 1e-8 * spread:
                return cls(damage, shifts, z, terms, False, max(z[-1] / 2, min(0.875 * z[-1], z[-1] - 3 * spread)))
        knots = _coarse_knots(z, logs, life, spread)
        shift, variance = (PchipInterpolator(knots, np.interp(knots, z, row)) for row in (_flat(shifts), variances))
        at = subdivide(knots, 8)
        terms = floats([shift(at), shift(at, 1), np.gradient(shift(at, 1), at), np.maximum(variance(at, 1), 0.0)])
        return cls(
            damage,
            shift(np.clip(damage.z, knots[0], knots[-1])),
            at,
            terms,
            True,
            blur=1.5 * float(variance(0.0, 1)) * min(abs(eta), 1.0),
        )

    def dynamics(self, start: float | None = None, speed: float = 1.0) -> Dynamics:
        """The `length-dependent` equation with C times `speed`, guided for a point start if one is given."""
        shift, eta, bend, noise = speed * self.terms
        table = speed * np.stack([1 - eta**2 + noise * bend / 2, noise * (1 + eta) ** 2], axis=-1)
        y = self.z + shift
        rising = np.append(True, y[1:] > np.maximum.accumulate(y)[:-1])
        spline = (PchipInterpolator if self.averaged else CubicSpline)(y[rising], table[rising])
        coordinate = self.damage.coordinate(speed * self.shifts)
        coordinate = replace(
            coordinate,
            trusted=float(np.interp(self.trusted, self.z, y)) if self.trusted < self.z[-1] else coordinate.trusted,
        )
        coefficients = _saturating(spline, coordinate.trusted)
        if start is None:
            return Dynamics(coefficients, coordinate)
        guide = steady_guide(coefficients, float(coordinate.z(start)), speed)
        return Dynamics(coefficients, coordinate, guide=guide, blur=self.blur)

    def mean_path(self, start: float) -> tuple[Dynamics, float]:
        """The `mean-path` equation, in the length itself, and the last time at which it is defined."""
        path, growth = self.damage.path, self.damage.growth
        origin = float(path.z(start))
        noise = PchipInterpolator(self.z, self.terms[3])

        def coefficients(length: Array, t: Array) -> tuple[Array, Array]:
            at, drift = path.x_and_slope(origin + t)
            if growth.smooth:  # The map's slope ripples in its ninth digit, which a narrow density would feel.
                drift = growth.cycle_rate * growth.per_cycle(at)[0]
            diffusion = noise(np.minimum(origin + t, self.z[-1])) * drift**2
            return np.broadcast_to(drift, length.shape), np.broadcast_to(diffusion, length.shape)

        def guide(times: Array) -> tuple[Array, Array]:
            t, weights = gauss_panels(times, 4)
            gain, variance = np.pad(
                np.cumsum((floats(coefficients(t, t)) * weights).sum(axis=-1), axis=1), ((0, 0), (1, 0))
            )
            return gain, np.sqrt(variance)

        blur = abs(origin) * (2e-11 if growth.smooth else 1e-8)  # The accuracy of the path itself.
        return Dynamics(coefficients, Coordinate(), guide=Guide(guide, start), blur=blur), path.trusted - origin


def steady_guide(coefficients: Coefficients, origin: float, speed: float) -> Guide:
    return Guide(lambda times: (0 * times, spread_along(coefficients, origin, speed, times)), origin, speed)


def spread_along(coefficients: Coefficients, origin: float, speed: float, times: Array) -> Array:
    """The square root of the diffusion integrated along a straight path, from time 0 to each time."""
    t, weights = gauss_panels(times, 3)
    gains = (coefficients(origin + speed * t, t)[1] * weights).sum(axis=1)
    return floats(np.sqrt(np.append(0.0, np.cumsum(gains))))


def _flat(nodes: Array) -> Array:
    return np.append(nodes[:, :-1], nodes[-1, -1])


def _shift(z: Array, rates: Array, noises: Array, ito: bool) -> Array:
    """∫ η dz = ∫ ½ ε d(ln g), which counts the jumps of g too."""
    if not ito:
        return np.zeros(len(z))
    growing = (rates[1:] > 0) & (rates[:-1] > 0)
    steps = np.diff(np.log(np.where(rates > 0, rates, 1.0))) * (noises[1:] + noises[:-1]) / 4 * growing
    # Where a single cycle doubles g, the crack fails within that cycle, and its noise is moot.
    steps[(steps > np.diff(z) / 2) & (np.abs(z[1:]) < 10 * noises[1:])] = 0.0
    return np.append(0.0, np.cumsum(steps))


def _smooth_terms(damage: Damage, shifts: Array) -> Array:
    logs, cycle_rate = _flat(damage.logs), damage.growth.cycle_rate
    pace = np.log(np.exp(logs) / _flat(damage.rates) / cycle_rate)
    knots = np.append(True, np.diff(logs) > 1e-7)  # Closer nodes would only add rounding to the slopes.
    slopes = make_interp_spline(logs[knots], pace[knots], k=5)
    noises = _flat(damage.noises) / cycle_rate
    eta = noises / 2 * (1 - slopes(logs, 1)) / np.exp(pace) * damage.growth.ito
    bend = make_interp_spline(logs[knots], eta[knots], k=3)(logs, 1) / np.exp(pace)
    return floats([shifts, eta, bend, noises])


def _coarse_knots(z: Array, logs: Array, life: float, spread: float) -> Array:
    """Knots at the start and the limit, between which a rough law's noise is averaged."""
    gap = max(life / 50, 3 * spread)
    knots = [0.0]
    for candidate in np.interp(np.arange(np.interp(0.0, z, logs), logs[0], -0.1), logs, z):
        if candidate <= -life < knots[-1]:
            knots.append(-life)
        if knots[-1] - candidate > gap and abs(candidate + life) > gap:
            knots.append(float(candidate))
    ends = [z[0], -life, *([z[-1]] if z[-1] > gap else [])]
    return np.unique([*knots, *ends])


def _saturating(spline: PPoly, trusted: float) -> Coefficients:
    """Coefficients that level off smoothly from `trusted` to the top of the table. There they do not affect Q."""
    bottom, reach = spline.x[0], spline.x[-1] - trusted
    if not spline.c[:-1].any():  # Noise in the damage leaves them constant.
        return lambda y, t: (np.full(y.shape, spline.c[-1, 0, 0]), np.full(y.shape, spline.c[-1, 0, 1]))

    def coefficients(y: Array, t: Array) -> tuple[Array, Array]:
        if y.max() > trusted:
            y = level_off(y, trusted, reach) if reach > 0 else np.minimum(y, spline.x[-1])
        table = spline(np.maximum(y, bottom))
        return table[..., 0], table[..., 1]

    return coefficients
