"""The equation as users give it, and as the solver sees it in the coordinate z."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.pde.coordinate import Coordinate

Coefficient = float | Callable[[Array, Array], ArrayLike]
Coefficients = Callable[[Array, Array], tuple[Array, Array]]


@dataclass(frozen=True)
class FokkerPlanck:
    """The equation u_t = −(α u)_x + ½ (β u)_xx − k u.

    Each coefficient is a number or a function of (x, t). Functions are called with arrays
    that broadcast against each other.

    Parameters
    ----------
    drift
        α, in units of x per unit of time.
    diffusion
        β, in units of x² per unit of time: the rate at which variance grows. Never negative.
    rate
        k, per unit of time: the rate at which density is removed. What it removes has failed.
    """

    drift: Coefficient
    diffusion: Coefficient
    rate: Coefficient | None = None


@dataclass(frozen=True)
class Guide:
    """Roughly where a density will be. `spread(t)` gives its centre, less origin + speed t, and its width.

    The steady part stands apart so that a density which travels a million widths keeps its digits.
    """

    spread: Callable[[Array], tuple[Array, Array]]
    origin: float = 0.0
    speed: float = 0.0


@dataclass(frozen=True)
class Dynamics:
    """An equation in z. `coefficients(z, t)` gives its drift and diffusion there.

    A model that knows where a density from its starting point will go says so through `guide`.
    """

    coefficients: Coefficients
    coordinate: Coordinate = field(default_factory=Coordinate)
    rate: Callable[[Array, Array], Array] | None = None
    guide: Guide | None = None
    blur: float = 0.0
    """An error in time that the model itself brings, which the error estimates must carry."""


def evaluate(name: str, coefficient: Coefficient, x: Array, t: ArrayLike) -> Array:
    """A user's coefficient on the shape of x, refused unless it is finite and of a possible sign."""
    with np.errstate(all="ignore"):
        values = np.empty(x.shape)
        values[...] = _call(coefficient, x, floats(t)) if callable(coefficient) else coefficient
    if not (np.isfinite(values).all() and (name == "drift" or values.min() >= 0)):
        good = np.isfinite(values) & ((values >= 0) | (name == "drift"))
        where = np.unravel_index(np.argmin(good), x.shape)
        raise InputError(
            f"{name} is {values[where]:g} at x = {x[where]:g}, t = {np.broadcast_to(t, x.shape)[where]:g}; "
            f"it must be finite{'' if name == 'drift' else ' and not negative'} wherever the density "
            "can go: correct it, or keep the density away with a wall"
        )
    return values


def _call(function: Callable[[Array, Array], ArrayLike], x: Array, t: Array) -> ArrayLike:
    try:
        return function(x, t)
    except InputError:
        raise
    except (TypeError, ValueError):  # Written for scalars, with `math` or `if`.
        return floats(np.vectorize(function, otypes=[float])(x, t))


def transform(equation: FokkerPlanck, coordinate: Coordinate) -> Dynamics:
    """The equation in z, by Itô's rule."""

    def coefficients(z: Array, t: Array) -> tuple[Array, Array]:
        if coordinate.kind == "linear":
            return evaluate("drift", equation.drift, z, t), evaluate("diffusion", equation.diffusion, z, t)
        x, slope = coordinate.x_and_slope(z)
        diffusion = evaluate("diffusion", equation.diffusion, x, t) / slope**2
        drift = evaluate("drift", equation.drift, x, t) / slope
        return drift - diffusion * coordinate.bend(z) / 2, diffusion

    if (rate := equation.rate) is None:
        return Dynamics(coefficients, coordinate)
    return Dynamics(coefficients, coordinate, lambda z, t: evaluate("rate", rate, coordinate.x(z), t))


def natural_coordinate(equation: FokkerPlanck, lowest: float, centre: float, until: float) -> Coordinate | None:
    """A coordinate in which the diffusion varies little, so that the density stays compact.

    `lowest` and `centre` are the start's lower end and its median. None means that the density
    cannot pass x = 0 but may come up against it, as it does under a diffusion proportional to x.
    """
    diffusion = equation.diffusion
    if not callable(diffusion):
        return Coordinate()

    def probe(function: Coefficient, x: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            values = _call(function, floats(x), floats(until / 2)) if callable(function) else function
        return np.broadcast_to(floats(values), np.shape(x))

    at_zero, near_zero, at_centre = probe(diffusion, floats([0.0, 1e-4, 1.0]) * centre)
    if lowest >= 0 and at_zero == 0 < at_centre and probe(equation.drift, [0.0])[0] >= 0:
        return Coordinate("log") if near_zero < 1e-7 * at_centre else None
    if at_centre > 0:
        distances = np.sqrt(at_centre * until) * np.geomspace(1e-3, 10, 40)
        doubled = np.minimum(probe(diffusion, centre - distances), probe(diffusion, centre + distances))
        if (doubled > 2 * at_centre).any():
            return Coordinate("sinh", centre, float(distances[np.argmax(doubled > 2 * at_centre)]))
    return Coordinate()
