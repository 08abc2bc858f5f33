"""Geometry factors for two tips from a Python function of a and c. A case chooses it by giving one for `factor`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.functions import Function
from fpsolve.core.quadrature import NEARLY, Array, floats
from fpsolve.model.choices import NOT_A_KEY, Positive
from fpsolve.model.geometries.base import LONGEST
from fpsolve.model.geometries.two_tips import TwoTips


def _at_tip(function: Callable[..., Any], tip: int, a: Array, c: Array) -> Any:
    """Return F_a or F_c. The function gives a pair, or an array with a last axis of two, as an interpolator does."""
    if np.shape(a) == (2,):  # The axis of the tips could not be told from that of the cracks.
        return _at_tip(function, tip, np.resize(a, 3), np.resize(c, 3))[:2]
    factors = function(a, c)
    if isinstance(factors, np.ndarray) and factors.shape[-1:] == (2,):
        return factors[..., tip]
    if not hasattr(factors, "__len__") or isinstance(factors, Mapping) or len(factors) != 2:
        raise InputError(f"geometry.factor: a function of a and c must return (F_a, F_c), not {factors!r:.40}")
    return factors[tip]


@dataclass(frozen=True, kw_only=True)
class TipFunction(TwoTips):
    """(F_a, F_c) = f(a, c), and each tip has K = F σ √(π a). A `thickness` and a `width` say where the part ends."""

    function: Callable[..., Any] = field(metadata=NOT_A_KEY)
    needed_up_to: tuple[float, float] = field(metadata=NOT_A_KEY)
    """The a and the c past which every part has reached its limit, so that the function need not have a value."""
    width: Positive = np.inf
    thickness: Positive = np.inf

    def tip_formulas(self, a: Array, c: Array) -> Array:
        a = np.minimum(a, self.deepest * (1 - NEARLY))
        c = np.minimum(c, self.longest.length * (1 - NEARLY))
        a, c = np.broadcast_arrays(a, c)
        factors = floats([Function(partial(_at_tip, self.function, tip), "geometry.factor")(a, c) for tip in (0, 1)])
        return floats(factors * np.sqrt(np.pi * a))

    def require_values(self, a: Array, c: Array) -> None:
        """Refuse cracks short of the limit at which the function has no value.

        `tip_formulas` gives NaN there instead, as an integrator's trial steps stray far from any real crack.
        """
        deepest, longest = self.needed_up_to
        missing = np.isnan(self.tip_formulas(a, c)).any(axis=0) & (a < deepest) & (c < longest)
        if missing.any():
            raise InputError(
                f"geometry.factor: the function has no value at a = {a[missing][0]:.3g} and c = {c[missing][0]:.3g}; "
                "extend it, or keep the crack from there with crack.initial, crack.limit, geometry.thickness or "
                "geometry.width"
            )

    def formula(self, length: Array) -> Array:
        raise TypeError("a function of a and c has no through crack")

    @property
    def deepest(self) -> float:
        return np.minimum(self.thickness, LONGEST)  # type: ignore[no-any-return]
