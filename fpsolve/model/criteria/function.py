"""A criterion that is a Python function of K and the length. A case chooses it by giving one for `criterion`."""

from dataclasses import dataclass, field

import numpy as np

from fpsolve.core.functions import Function
from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import NOT_A_KEY
from fpsolve.model.criteria.base import Criterion, LoadedCrack


@dataclass(frozen=True, kw_only=True)
class MarginFunction(Criterion):
    """The part has failed where f(K, l) is 0 or less, or has no value, as the root of 1 − (K/K_c)² has past K_c."""

    function: Function = field(metadata=NOT_A_KEY)
    K_unit: float = field(metadata=NOT_A_KEY)
    """The function's unit of K, in the case's."""

    def values(self, crack: LoadedCrack) -> Array:
        """Return the function's own values, with NaN where it has none."""
        return self.function(crack.K / self.K_unit, crack.length)

    def has_value(self, crack: LoadedCrack) -> Array:
        return ~np.isnan(self.values(crack))

    def margin(self, crack: LoadedCrack, toughness: Array) -> Array:
        values = self.values(crack)
        # A failure is located by the change of sign, which a function that stays at 0, as `K < Kc` does, never makes.
        values = np.where(np.isnan(values) | (values == 0), -1.0, values)
        # Whatever its unit, this gives it about the size of the part's other margins, which are logarithms.
        return floats(np.arcsinh(values))
