"""What is asked about a part or an equation."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fpsolve.core.quadrature import Array, floats


def quarters(since: float, until: float) -> Array:
    """The times at which a report is given, if none is asked for and no life is reached."""
    return floats(since + (until - since) * np.arange(1, 5) / 4)


@dataclass(frozen=True)
class Request:
    at: tuple[float, ...] = ()
    reliability: tuple[float, ...] = ()
    until: float | None = None
    tolerance: float | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    """The solver's `grid`, `nodes` and `steps`, where the user has set them."""
    whole_curve: bool = True
    """Whether the tolerance also binds at times that are not asked for."""

    @property
    def last_time(self) -> float:
        return max(self.at, default=0.0)
