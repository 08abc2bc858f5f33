"""How many cracks each row stands for, and what the rows then add up to."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import xlog1py

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.io import text
from fpsolve.io.tables.table import Table

WEIGHT = "weight"
"""The header of the column."""
_NO_UNIT = ("", "-", "1")
"""How a header may say that its column holds plain numbers."""


@dataclass(frozen=True, slots=True)
class Weight:
    """How many such cracks there are. If the cell holds no such number, `error` says why and there is no value."""

    value: float | None = 1.0
    error: str = ""


def read_weights(table: Table) -> list[Weight]:
    """Read the column of weights. A bad cell spoils only its own row."""
    index = table.index(WEIGHT)
    if (unit := table.units[index]) not in _NO_UNIT:
        raise InputError(
            f"{table.file}: weight is how many such cracks there are, and cannot be in {unit}; remove the unit"
        )
    table.extract.taken[index] = WEIGHT, ""
    cells = table.cells(index)
    numbers = text.to_numbers(cells, table.mark).tolist()
    weights = []
    for row, (cell, number) in enumerate(zip(cells, numbers, strict=True)):
        fault = _fault(cell, number)
        weights.append(Weight(None, str(table.error(row, fault))) if fault else Weight(number))
    return weights


def _fault(cell: str, number: float) -> str:
    if not cell:
        return "the weight is blank; give how many such cracks there are, which may be 0"
    if not math.isfinite(number):
        return f"the weight {cell!r} is not a finite number"
    if number < 0:
        return f"the weight {cell} is negative; it must be 0 or more"
    return ""


@dataclass(frozen=True)
class Risks:
    """The probabilities of failure of all the rows. Each method sums over the rows, and returns shape (times,).

    Attributes
    ----------
    probabilities, errors : ndarray, shape (rows, times)
        Q and its absolute error. Q is NaN where a row has none, and the sums then leave that row out.
    weights : ndarray, shape (rows,)
        How many cracks each row stands for, w.
    """

    probabilities: Array
    errors: Array
    weights: Array

    def split(self, count: int) -> list["Risks"]:
        """Return the risks of each of so many alternatives, which the rows take in turn."""
        turns = (slice(first, None, count) for first in range(count))
        return [Risks(self.probabilities[rows], self.errors[rows], self.weights[rows]) for rows in turns]

    def expected(self) -> Array:
        """Return the expected number of failures, Σ w Q."""
        return self._sum(self.weights[:, None] * self.probabilities)

    def expected_error(self) -> Array:
        """Return its error, Σ w · error. Rows that are solved alike may all err the same way, so none cancels."""
        return self._sum(self.weights[:, None] * self.errors)

    def chance_of_any(self) -> Array:
        """Return the probability of at least one failure, 1 − Π (1 − Q)^⌊w⌋ (1 − frac(w) Q).

        The fraction of a weight is taken as the chance that there is one more crack.
        """
        fraction, whole = np.modf(self.weights[:, None])
        # xlog1py gives 0 for no cracks even where Q is 1.
        log_survival = xlog1py(whole, -self.probabilities) + np.log1p(-fraction * self.probabilities)
        return floats(0.0 - np.expm1(self._sum(log_survival)))  # Plain negation would turn no risk into -0.

    def _sum(self, terms: Array) -> Array:
        return floats(np.sum(terms, axis=0, where=~np.isnan(self.probabilities)))
