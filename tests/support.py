"""Cases and reference formulas that several tests share."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

from fpsolve.api.result import record_of
from fpsolve.core.passage.base import FLOOR, KNOWN

ROOT = Path(__file__).parent.parent
CASES = ROOT / "cases"
STRIP = CASES / "strip.toml"
DATA = ROOT / "tests" / "data"
MAXIMA, MINIMA, COUNTS = np.loadtxt(CASES / "flight.csv", delimiter=",", skiprows=1).T
SHARES = COUNTS / COUNTS.sum()
CLOSURE = np.polyval([0.12, 0.33, 0.55], MINIMA / MAXIMA)


def close(expected, rel=None, abs=0.0):
    """Equal within a relative tolerance, 1e-6 unless an absolute one is given.

    `pytest.approx` also accepts anything within 1e-12, so in a tail it would check nothing.
    """
    return pytest.approx(expected, rel=rel or (0 if abs else 1e-6), abs=abs)  # noqa: TID251


def strip_factor(length):
    return np.polyval([1.525, -0.288, 0.128, 1], length / 50)


def strip_steps(length):
    """Each level's growth in one cycle of the strip, on the last axis."""
    intensity = (strip_factor(length) ** 2 * np.pi * length)[..., None]
    return 5e-9 * CLOSURE * (MAXIMA - MINIMA) ** 2 * intensity


def integral(function, low, high, points=None):
    return quad(function, low, high, points=points, epsabs=0, epsrel=1e-12, limit=500)[0]


def crack_case(**tables):
    """Constant amplitude on a wide plate, with m = 3, unless `tables` say otherwise."""
    return {
        "units": {"length": "mm", "stress": "MPa"},
        "material": {"C": 1e-12, "m": 3},
        "loading": {"spectrum": [{"max": 100, "min": 0, "count": 100}]},
        "crack": {"initial": 1, "limit": 30},
        **tables,
    }


def plate_growth(length):
    return 1e-12 * (100 * np.sqrt(np.pi * length)) ** 3


def column(report, name):
    return np.array([point[name] for point in report["points"]], dtype=float)


def rate_times_flight(result, time):
    """The single-flight probability as it is for a very short flight, or None where it is not known."""
    flight = record_of(result).units.flight
    chances = flight and record_of(result).assessment.passage.at(time)
    if not flight or not chances.in_service > max(KNOWN * chances.in_service_error, FLOOR):
        return None
    return float(-np.expm1(-max(chances.density, 0) * flight / chances.in_service))


def look_up(report, path):
    for key in path.split("."):
        report = report[int(key) if isinstance(report, list) else key]
    return report


def plotted_probability(figure, times):
    """Q at some times, read off the figure's curve, which is straight between its points on a logarithmic axis."""
    (axes,) = (axes for axes in figure.axes if axes.get_ylabel() == "Q(t)")
    drawn_times, values = axes.lines[0].get_data()
    return np.exp(np.interp(times, drawn_times, np.log(values)))


def cumulative(lengths, density):
    """The upper edges of a population's bins, which are equal in ln l, and the probability below each."""
    width = np.log(lengths[1] / lengths[0])
    return lengths * np.exp(width / 2), np.cumsum(density * lengths * width)
