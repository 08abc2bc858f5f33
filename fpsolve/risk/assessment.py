"""What an assessment finds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fpsolve.core.passage import Passage
from fpsolve.core.quadrature import Array
from fpsolve.pde.history import DensityHistory, Snapshots
from fpsolve.risk.initiation import Initiation


@dataclass(frozen=True)
class Inspections:
    times: Array
    found: Array
    """The share of all parts in which a crack is found, at each time."""
    retires: bool
    missed: Callable[[], Snapshots]
    """The density just after each inspection, of the parts in which it found nothing."""


@dataclass(frozen=True)
class Assessment:
    """One solve gives a `history`; a population gives `snapshots`, which are worked out only if wanted."""

    passage: Passage | None
    diagnostics: dict[str, Any]
    limit: float | None = None
    """The limit, or its median."""
    deterministic_life: float | None = None
    history: DensityHistory | None = None
    snapshots: Callable[[], Snapshots] | None = None
    moments: Array = field(default_factory=lambda: np.empty((3, 0)))
    """For a population: rows of time, mean and standard deviation."""
    cracks: int = 1
    initiation: Initiation | None = None
    growth: Passage | None = None
    """The passage of a crack from its initiation, where there is such a stage."""
    inspections: Inspections | None = None
    mean_crack: Array | None = None
    """Rows of time and ln l for the crack that grows at the mean rate."""
    closed_form: Array | None = None
    """For `mean-path`: rows of time, mean and variance of the Gaussian, by quadrature."""
    notes: tuple[str, ...] = ()
