"""Growth that follows a curve of length against time from another program."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from fpsolve.core.quadrature import Array, floats
from fpsolve.model.choices import FromTable, Positive
from fpsolve.model.laws.base import Law

FLATTEST = 1e-3
"""A monotone cubic may end flat, which is an infinite rate. Its slope is held above this share of the least chord's."""


@dataclass(frozen=True)
class LengthCurve(FromTable):
    times: Array
    lengths: Array


@dataclass(frozen=True, kw_only=True)
class GrowthCurve(Law):
    """Time is a monotone cubic in ln l. From a first row at zero length the curve is straight."""

    name = "curve"
    source = "The case's own table"

    table: LengthCurve
    C: Positive = 1.0

    def speed(self, length: Array) -> Array:
        """Return dl/dt, in the case's units."""
        times, lengths = self.table.times, self.table.lengths
        logged = lengths > 0
        logs = np.log(lengths[logged])
        time_at = PchipInterpolator(logs, times[logged])
        slope = time_at(np.clip(np.log(length), logs[0], logs[-1]), 1)
        least_chord = (np.diff(times[logged]) / np.diff(logs)).min()
        speed = length / np.maximum(slope, FLATTEST * least_chord)
        if not logged[0]:
            speed = np.where(length < lengths[1], lengths[1] / (times[1] - times[0]), speed)
        return floats(self.C * speed)
