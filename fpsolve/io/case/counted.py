"""The cycles that one source of loads gives, and the stress about which bare ranges are placed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpsolve.core.quadrature import Array


class Cycles(NamedTuple):
    """The levels of one flight, in the case's unit. Each field has the shape (levels,), and is as in a `Spectrum`."""

    maximum: Array
    minimum: Array
    counts: Array
    retardation: Array


@dataclass
class Placement:
    """Gives a peak and a valley to loads that have only ranges, and records whether there were any.

    With neither `ratio` nor `mean` each cycle starts from zero, which serves only where R has no effect.
    """

    ratio: float | None = None
    mean: float | None = None
    used: bool = False

    @property
    def given(self) -> bool:
        return self.ratio is not None or self.mean is not None

    def peaks_and_valleys(self, ranges: Array) -> tuple[Array, Array]:
        self.used = True
        if self.mean is not None:
            return self.mean + ranges / 2, self.mean - ranges / 2
        ratio = self.ratio or 0.0
        peaks = ranges / (1 - ratio)
        return peaks, peaks * ratio

    def cycles(self, ranges: Array, count: Array) -> Cycles:
        return Cycles(*self.peaks_and_valleys(ranges), count, np.ones(len(count)))
