"""Geometry factors for two tips from a Python function of a and c. A case chooses it by giving one for `factor`."""

from collections.abc import Callable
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
    factors = function(a, c)
    if not hasattr(factors, "__len__") or len(factors) != 2:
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
        deepest, longest = self.needed_up_to
        missing = np.isnan(factors).any(axis=0) & (a < deepest) & (c < longest)
        if missing.any():
            raise InputError(
                f"geometry.factor: the function has no value at a = {a[missing][0]:g} and c = {c[missing][0]:g}; "
                "extend it, or end the crack before that with crack.limit, geometry.thickness or geometry.width"
            )
        return floats(factors * np.sqrt(np.pi * a))

    def formula(self, length: Array) -> Array:
        raise TypeError("a function of a and c has no through crack")

    @property
    def deepest(self) -> float:
        return np.minimum(self.thickness, LONGEST)  # type: ignore[no-any-return]
