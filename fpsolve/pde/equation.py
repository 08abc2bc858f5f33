"""The equation as users give it, and as the solver sees it in a coordinate z.

With x = x(z), Itô's rule gives the diffusion β / x′² and the drift α / x′ − ½ (β / x′²) x″/x′.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.pde.coordinate import Coordinate

Function = Callable[[Array, Array], ArrayLike]
Coefficient = float | Function
Coefficients = Callable[[Array, Array], tuple[Array, Array]]

NEAR_ZERO = 1e-4
"""The diffusion is probed at this share of the start, to see how it vanishes at x = 0."""

GEOMETRIC = 1.75
"""If it vanishes as a higher power of x than this, it counts as x², for which ln x is the natural coordinate."""

DISTANCES = np.geomspace(1e-3, 10, 40)
"""It is also probed at these multiples of the density's last width, to see whether it doubles on both sides."""


@dataclass(frozen=True)
class FokkerPlanck:
    """The equation u_t = −(α u)_x + ½ (β u)_xx − k u.

    Each coefficient is a number or a function of (x, t). Functions are called with arrays
    that broadcast against each other.

    Parameters
    ----------
    drift : float or callable
        α, in units of x per unit of time.
    diffusion : float or callable
        β, in units of x² per unit of time: the rate at which variance grows. Never negative.
    rate : float or callable, optional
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
    """An equation in z. `coefficients(z, t)` gives its drift and diffusion there, whether or not they make sense.

    A model that knows where a density from its starting point will go says so through `guide`.
    """

    coefficients: Coefficients
    coordinate: Coordinate = field(default_factory=Coordinate)
    rate: Callable[[Array, Array], Array] | None = None
    guide: Guide | None = None
    blur: float = 0.0
    """An error in time that the model itself brings, which the error estimates must carry."""
    of_x: tuple[Function, ...] = ()
    """The user's coefficients that depend on x. They are searched for jumps; a model's own are smooth."""
    of_t: tuple[Function, ...] = ()
    """Those that depend on t."""
    uniform: bool = False
    """Whether the drift and the diffusion are known to be the same at every z."""

    @property
    def changes_in_time(self) -> bool:
        """Whether the coefficients may depend on t. A model that brings a guide does not say."""
        return bool(self.of_t) or self.guide is not None

    def around(self, low: float, high: float) -> "Dynamics":
        """Return the equation on a ring, with its coefficients between two values of z repeated on both sides."""

        def wrapped(function: Callable[[Array, Array], Any]) -> Callable[[Array, Array], Any]:
            return lambda z, t: function(low + (z - low) % (high - low), t)

        return replace(self, coefficients=wrapped(self.coefficients), rate=self.rate and wrapped(self.rate))

    def checked(self, z: Array, t: Array) -> tuple[Array, Array]:
        """Return the drift and the diffusion in the shape of z, or refuse values that make no sense."""
        with np.errstate(all="ignore"):
            drift, diffusion = self.coefficients(z, t)
        self._require("diffusion", diffusion, z, t)
        self._require("drift", drift, z, t)
        return drift, diffusion

    def checked_rate(self, z: Array, t: Array) -> Array:
        if self.rate is None:
            return np.zeros(z.shape)
        with np.errstate(all="ignore"):
            rate = self.rate(z, t)
        self._require("rate", rate, z, t)
        return rate

    def _require(self, name: str, values: Array, z: Array, t: Array) -> None:
        signed = name == "drift"
        if np.isfinite(values).all() and (signed or values.min() >= 0):
            return
        where = np.argmin(np.isfinite(values) & ((values >= 0) | signed))
        x, time = float(self.coordinate.x(z.flat[where])), np.broadcast_to(t, z.shape).flat[where]
        raise InputError(
            f"{name} is {values.flat[where]:g} at x = {x:g}, t = {time:g}; "
            f"it must be finite{'' if signed else ' and not negative'} wherever the density "
            "can go: correct it, or keep the density away with a wall"
        )


def call(function: Callable[..., ArrayLike], *arguments: Array) -> Array:
    """Call a user's function on arrays. One that was written for scalars gets each in turn, and is NaN if it fails."""

    def on_scalars(*values: float) -> Any:
        try:
            return function(*values)
        except (ValueError, ArithmeticError):
            return np.nan

    try:
        return floats(function(*arguments))
    except InputError:
        raise
    except (TypeError, ValueError):
        try:
            return floats(np.vectorize(on_scalars, otypes=[float])(*arguments))
        except (TypeError, ValueError) as error:
            names = "(x, t)" if len(arguments) == 2 else "t"
            raise InputError(f"{function!r:.60} must take {names} and give a number ({error})") from None


def evaluate(coefficient: Coefficient, x: Array, t: Array) -> Array:
    """Return a user's coefficient in the shape of x."""
    values = np.empty(x.shape)
    values[...] = call(coefficient, x, t) if callable(coefficient) else coefficient
    return values


def transform(equation: FokkerPlanck, coordinate: Coordinate, start: float = 1.0) -> Dynamics:
    """Return the equation in z. Its functions are tried at x = `start`, to see which of x and t they use."""

    def coefficients(z: Array, t: Array) -> tuple[Array, Array]:
        if coordinate.kind == "linear":
            return evaluate(equation.drift, z, t), evaluate(equation.diffusion, z, t)
        x, slope = coordinate.x_and_slope(z)
        diffusion = evaluate(equation.diffusion, x, t) / slope**2
        return evaluate(equation.drift, x, t) / slope - diffusion * coordinate.bend(z) / 2, diffusion

    def rate(z: Array, t: Array) -> Array:
        return evaluate(equation.rate or 0.0, coordinate.x(z), t)

    functions = [term for term in (equation.drift, equation.diffusion, equation.rate) if callable(term)]
    uses = [_uses(function, start) for function in functions]
    of_x = tuple(function for function, (uses_x, _) in zip(functions, uses, strict=True) if uses_x)
    of_t = tuple(function for function, (_, uses_t) in zip(functions, uses, strict=True) if uses_t)
    uniform = coordinate.kind == "linear" and equation.drift not in of_x and equation.diffusion not in of_x
    removal = None if equation.rate is None else rate
    return Dynamics(coefficients, coordinate, removal, of_x=of_x, of_t=of_t, uniform=uniform)


def _uses(function: Function, start: float) -> tuple[bool, bool]:
    """Return whether a function may depend on x and on t. Given a column and a row, a result lacking an axis cannot."""
    with np.errstate(all="ignore"):
        shape = np.atleast_2d(call(function, np.full((2, 1), start), np.zeros((1, 3)))).shape
    if shape not in ((1, 1), (2, 1), (1, 3), (2, 3)):
        raise InputError(f"{function!r:.60} must give one number for each x and t, but gave the shape {shape}")
    return shape[0] > 1, shape[1] > 1


def natural_coordinate(equation: FokkerPlanck, lowest: float, centre: float, until: float) -> Coordinate:
    """Return a coordinate in which the diffusion varies little, so that the density stays compact.

    `lowest` and `centre` are the start's lower end and its median.
    """

    def probe(function: Coefficient, x: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return evaluate(function, floats(x), floats(until / 2))

    if not callable(equation.diffusion):
        # With no noise, a start that is spread over positive values keeps its shape best in ln x.
        stays_positive = 0 <= lowest < centre and probe(equation.drift, [0.0])[0] == 0
        return Coordinate("log" if equation.diffusion == 0 and stays_positive else "linear")
    at_zero, near_zero, at_centre = probe(equation.diffusion, floats([0.0, NEAR_ZERO, 1.0]) * centre)
    if not 0 < at_centre < np.inf:
        return Coordinate()
    geometric = at_zero == 0 < near_zero < NEAR_ZERO**GEOMETRIC * at_centre
    if lowest >= 0 and geometric and probe(equation.drift, [0.0])[0] >= 0:
        return Coordinate("log")
    distances = np.sqrt(at_centre * until) * DISTANCES
    sides = probe(equation.diffusion, centre + np.outer([-1, 1], distances))
    doubled = (sides > 2 * at_centre).all(axis=0)
    if doubled.any() and at_zero > 0:
        return Coordinate("sinh", centre, float(distances[np.argmax(doubled)]))
    return Coordinate()
