"""The observed and the fitted shares of paths that have left, as plain arrays that a `Fit` can keep."""

from dataclasses import dataclass

import numpy as np

from fpsolve.core.quadrature import Array
from fpsolve.fitting.exit_times import ExitTimes, Prediction

CURVE_POINTS = 300
"""The fitted shares are kept at so many even times, besides those of the records."""


@dataclass(frozen=True)
class ExitCurves:
    """The share that has left by each way, under its name. Each array is shaped (time,).

    Attributes
    ----------
    times : array
        They rise from 0, and include the time of every record.
    observed, fitted : dict of arrays
        The Aalen-Johansen estimate from the records, and the fitted equation's.
    unit : str
        The unit of time.
    """

    times: Array
    observed: dict[str, Array]
    fitted: dict[str, Array]
    unit: str


def exit_curves(records: ExitTimes, prediction: Prediction, unit: str) -> ExitCurves:
    times = np.union1d(np.linspace(0, records.times.max(), CURVE_POINTS), records.times)
    shares = prediction.shares(times)
    observed = {}
    for name, way in records.ways.items():
        steps, incidence = records.incidence(way)
        observed[name] = np.append(0.0, incidence)[np.searchsorted(steps, times, side="right")]
    return ExitCurves(times, observed, {name: shares[way] for name, way in records.ways.items()}, unit)
