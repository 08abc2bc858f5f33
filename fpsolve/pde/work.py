"""The work that a solve may take, and what a pass costs.

Work is counted and not timed, so that every run gives the same answer. Its unit is about a microsecond.
"""

from dataclasses import dataclass

from fpsolve.core import limits
from fpsolve.pde.passes import Resolution

CHEAP = 1.2e6
"""With no tolerance set, a solve that has reached 1% goes on refining within this much work in all."""

MOST = 1.5e7
"""No solve takes more than this, unless the user has set its resolution."""

MOST_SQUARING = 6e5
"""A pass that would take more by repeated squaring is cheaper step by step. That is at about 600 nodes."""

MOST_VALUES = 2_000_000
"""A pass saves no more values than about this. It holds some 25 tables of that size, which is 400 MB."""

PRODUCTS = 50
"""The matrix products for one stretch: about 30 squarings, and as many at 0.6 of the cost for the lower degree."""

PER_PRODUCT, PER_CUBED_NODE = 20.0, 6e-5
PER_STEP, PER_NODE, PER_FACTORISED_NODE = 10.0, 0.06, 0.25
PER_SAVED_VALUE = 0.12
"""These costs were measured on one core."""


@dataclass
class Budget:
    """The work that a solve has done, over all its passes."""

    spent: float = 0.0

    def allows(self, resolution: Resolution, work: float, most: float) -> bool:
        """Return whether a pass fits in memory, and its work within a total of `most`."""
        fits = resolution.saved_values <= 2 * MOST_VALUES and resolution.grid.nodes <= limits.NODES
        return fits and self.spent + work <= most


def of_squaring(nodes: int, stretches: int) -> float:
    return stretches * PRODUCTS * (PER_PRODUCT + PER_CUBED_NODE * nodes**3)


def of_pass(resolution: Resolution, stretches: int, steady: bool) -> float:
    nodes = resolution.grid.nodes
    judging = PER_SAVED_VALUE * resolution.saved_values
    if resolution.longest_step is not None:
        return of_squaring(nodes, stretches) + judging
    steps = 2 * resolution.steps  # The three coarser marches together take as many as the finest.
    factorisations = 6 * len(resolution.mesh) if steady else steps
    return steps * (PER_STEP + PER_NODE * nodes) + factorisations * (PER_STEP + PER_FACTORISED_NODE * nodes) + judging
