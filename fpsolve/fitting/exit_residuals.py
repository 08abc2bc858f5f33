"""The test of a fitted equation against its records: exits observed against exits expected, by way and by time.

The exits expected in a cell are the fitted hazard of its way, integrated over the time that the paths were watched
(Akritas, 1988). So a path that had not left counts for as long as it was seen.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, xlogy

from fpsolve.core.quadrature import TINY, Array, floats
from fpsolve.fitting.exit_times import ANY_WAY, NOT_LEFT, ExitTimes, Prediction
from fpsolve.fitting.lack_of_fit import is_flagged

FEWEST_IN_CELL, MOST_CELLS = 5, 8
"""Each way's exits are cut into cells of equal numbers: enough for χ², and few enough to keep the test's power."""


@dataclass(frozen=True)
class ExitTest:
    """The outcome of the test, and the size of the equation's error."""

    p_value: float
    error: float
    """The share that the equation has leaving by `way` by `time`, less the observed one, where they differ most."""
    way: str
    time: float

    @property
    def flagged(self) -> bool:
        return is_flagged(self.p_value, self.error)


def check_exits(records: ExitTimes, prediction: Prediction, parameters: int) -> ExitTest | None:
    """Test an equation of which so many parameters were fitted. Return None if there are too few exits."""
    # The number at risk is constant between these times.
    times = np.union1d(records.times, records.entries[records.entries > 0])
    place = np.searchsorted(times, records.times)
    shares = prediction.shares(np.append(0.0, times))
    exposure = records.at_risk(times) * -np.diff(np.log(np.maximum(shares[NOT_LEFT], TINY)))
    by_any_way = np.maximum(np.diff(shares[ANY_WAY]), TINY)

    deviance, cells, errors = 0.0, 0, []
    for name, way in records.ways.items():
        observed = np.bincount(place, records.counts * records.by(way))
        expected = exposure * np.clip(np.diff(shares[way]) / by_any_way, 0, 1)  # Rounding spoils the narrowest gaps.
        observed, expected = _in_cells(observed, expected)
        deviance += 2 * float(np.sum(xlogy(observed, observed / expected) - observed + expected))
        cells += len(observed)
        seen, incidence = records.incidence(way)
        differences = shares[way, 1:][np.unique(place)] - incidence
        worst = np.abs(differences).argmax()
        errors.append((float(differences[worst]), name, float(seen[worst])))
    if cells <= parameters:
        return None
    return ExitTest(float(chdtrc(cells - parameters, deviance)), *max(errors, key=lambda error: abs(error[0])))


def _in_cells(observed: Array, expected: Array) -> tuple[Array, Array]:
    """Sum the exits at each distinct time, shaped (time,), into cells that each end at an exit, shaped (cell,)."""
    total = observed.sum()
    count = int(np.clip(total // FEWEST_IN_CELL, 1, MOST_CELLS))
    before = np.cumsum(observed) - observed
    cell = np.minimum(before * count // total, count - 1).astype(int)
    _, cell = np.unique(cell, return_inverse=True)
    return floats(np.bincount(cell, observed)), np.maximum(np.bincount(cell, expected), TINY)
