"""Where a crack ends: the limit, the permissible length and the rate of fracture."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fpsolve.core.distributions import Distribution, Limit, Quantiles, at_score, median
from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.damage import Damage
from fpsolve.model.noise import NoiseTerms
from fpsolve.model.part import Part

FAR = 5.5
"""A random limit is followed up to this normal score."""


@dataclass(frozen=True)
class _Mapped:
    """The distribution of min(forward(X), cap), for a rising `forward`."""

    base: Quantiles
    forward: Callable[[Array], Array]
    backward: Callable[[Array], Array]
    cap: float

    def cdf(self, x: ArrayLike) -> Array:
        return np.where(floats(x) < self.cap, self.base.cdf(self.backward(floats(x))), 1.0)

    def sf(self, x: ArrayLike) -> Array:
        return np.where(floats(x) < self.cap, self.base.sf(self.backward(floats(x))), 0.0)

    def ppf(self, p: ArrayLike) -> Array:
        return floats(np.clip(self.forward(self.base.ppf(p)), 1e-300, self.cap))

    def isf(self, p: ArrayLike) -> Array:
        return floats(np.clip(self.forward(self.base.isf(p)), 1e-300, self.cap))


def shortest_flaw(part: Part) -> float:
    """The length below which flaws are too rare, or too small, to follow. They are started from it."""
    starts = [part.initial, *([part.inspection.repaired] if part.inspection else [])]
    lows = [max(float(at_score(start, -5.5)), 1e-12 * median(start)) for start in starts if start is not None]
    return max(min(lows), part.growth.shortest.length)


def effective_limit(part: Part) -> Limit:
    """The length at which the part has failed, whichever of its causes comes first."""
    growth, fracture = part.growth, part.fracture
    cap = growth.longest.length * (1 - 1e-7) if growth.longest.failure else np.inf
    causes: list[Limit] = [] if part.limit is None else [part.limit]
    if fracture is not None and fracture.stress is not None:
        causes.append(_permissible(part, fracture.toughness, fracture.stress * np.sqrt(fracture.safety_factor)))
    if not causes:
        causes.append(_certain_fracture(part) if fracture else np.inf)
    cap = min([cap, *(cause for cause in causes if isinstance(cause, int | float))])
    random = [cause for cause in causes if not isinstance(cause, int | float)]
    return _Mapped(random[0], floats, floats, cap) if random else float(cap)


def _permissible(part: Part, toughness: float | Distribution, stress: float) -> Limit:
    """The root of l = K_c² / (k M_k(l)² σ² π), with k folded into the stress."""
    geometry, start = part.geometry, max(shortest_flaw(part) / 1e3, part.geometry.shortest)

    def length(of_toughness: Array) -> Array:
        return geometry.length_at(of_toughness / stress, start)

    if isinstance(toughness, int | float):
        return float(length(floats(toughness)))
    lengths = np.geomspace(start, min(geometry.longest, 1e6 * median(part.initial)), 400)
    peaks = np.maximum.accumulate(geometry.intensity(lengths))

    def survived(at: Array) -> Array:
        """The toughness that it takes to get this far: κ may have been higher on the way."""
        earlier = peaks[np.maximum(np.searchsorted(lengths, at) - 1, 0)]
        return floats(stress * np.maximum(geometry.intensity(at), earlier))

    return _Mapped(toughness, length, survived, np.inf)


def fracture_rates(part: Part, toughness: Array | float, lengths: Array) -> Array:
    """The rate of fracture per unit of time."""
    assert part.overload is not None
    return part.overload(np.maximum(toughness, 0.0) / np.maximum(part.geometry.intensity(lengths), 1e-100))


def breaks_first(part: Part, limit: Limit) -> bool:
    """Whether the limit only stands for a length that no part outlives."""
    only_rate = part.limit is None and part.fracture is not None and part.fracture.stress is None
    return only_rate and median(limit) < min(0.999 * part.growth.longest.length, 1e7 * median(part.initial))


def _certain_fracture(part: Part) -> float:
    """A length that no part outlives, to stand as the limit where only a rate of fracture is given."""
    assert part.fracture is not None
    end = part.growth.longest.length
    start = min(float(at_score(part.initial, 7.5)), end / 2)
    lengths = np.geomspace(start, min(end, 1e8 * start), 2000)
    speed = float(at_score(part.coefficient, 7.0)) / median(part.coefficient)
    growth = part.growth.per_cycle(lengths)[0] * part.growth.cycle_rate * speed
    rates = fracture_rates(part, float(at_score(part.fracture.toughness, FAR)), lengths)
    exposure = np.cumsum(np.divide(rates, growth, out=np.zeros(len(rates)), where=growth > 0)[:-1] * np.diff(lengths))
    if exposure[-1] > 60:
        return float(lengths[np.argmax(exposure > 60) + 1])
    return float(lengths[-1] if part.growth.longest.failure else np.inf)


def crack_model(part: Part, limit: Limit) -> NoiseTerms:
    """The growth model over all the lengths that matter, once they are known to be covered."""
    growth, start = part.growth, median(part.initial)
    highest = float(at_score(limit, FAR))
    if not np.isfinite(highest):
        raise InputError(
            f"the part does not break before {growth.longest.cause} at {growth.longest.length:g}; "
            "extend the table or set crack.limit within it"
        )
    growth.require("the limit", highest, highest)
    for name, flaw in (
        ("crack.initial", part.initial),
        ("inspection.repaired", part.inspection and part.inspection.repaired),
    ):
        if flaw:
            growth.require(name, max(float(at_score(flaw, -4.75)), 0.0), 0.0)
    if median(limit) <= start:
        raise InputError(
            f"the limit, {median(limit):g}, is not above crack.initial, {start:g}; the part has failed already. "
            "Check the limit, the toughness and their units"
        )
    return NoiseTerms.of(Damage.of(growth, floats([shortest_flaw(part), start, median(limit)]), highest), start)
