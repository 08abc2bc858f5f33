"""Random crack cases whose Q has an exact answer by quadrature."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from tests.support import integral

FACTORS = {
    "constant": ({"factor": 1.12}, lambda x: 1.12),
    "centre": ({"factor": "centre-crack", "width": 100}, lambda x: np.cos(np.pi * x / 2) ** -0.5),
    "polynomial": (
        {"factor": "polynomial", "width": 100, "coefficients": [1, 0.2, 1.5]},
        lambda x: 1 + 0.2 * x + 1.5 * x**2,
    ),
}


@dataclass
class Drawn:
    case: dict
    times: np.ndarray
    exact: np.ndarray | None


def draw_case(seed):
    """m from 1.5 to 6, lives from 1e3 to 1e9 cycles. One in four has no exact answer."""
    rng = np.random.default_rng(seed)
    kind = ("damage", "mean-path", "lognormal", "general")[seed % 4]
    m = 2.0 if kind == "lognormal" else rng.uniform(1.5, 6)
    geometry, factor = FACTORS["constant" if kind == "lognormal" else rng.choice(list(FACTORS))]
    peaks = rng.uniform(80, 160, rng.integers(1, 6))
    troughs, counts = peaks * rng.uniform(-0.2, 0.4, len(peaks)), rng.uniform(1, 50, len(peaks))
    initial, life = rng.uniform(2, 10), 10 ** rng.uniform(3, 9)
    limit = initial * rng.uniform(1.5, 4)
    steps = (peaks - troughs) ** m
    mean = np.average(steps, weights=counts)
    noise = np.average(steps**2, weights=counts) / mean**2

    def shape(length):
        return mean * (factor(length / 100) * np.sqrt(np.pi * length)) ** m

    coefficient = integral(lambda length: 1 / shape(length), initial, limit) / life
    spread = np.sqrt(noise * life)
    times = life + spread * np.array([-6, -4.5, -3, -1, 1]) * (0.3 if kind == "mean-path" else 0.85)
    exact = None
    if kind == "damage":
        exact = ndtr((times - life) / np.sqrt(noise * times))
    elif kind == "lognormal":
        rate = np.log(limit / initial) / life
        exact = ndtr((times * (1 - noise * rate / 2) - life) / np.sqrt(noise * times))
    elif kind == "mean-path":
        exact = np.array([_mean_path(lambda x: coefficient * shape(x), initial, limit, t - life, noise) for t in times])
    levels = [{"max": a, "min": b, "count": n} for a, b, n in zip(peaks, troughs, counts, strict=True)]
    case = {
        "units": {"length": "mm", "stress": "MPa"},
        "material": {"C": coefficient, "m": m},
        "geometry": geometry,
        "loading": {"spectrum": levels},
        "crack": {"initial": initial, "limit": limit},
        "model": {"damage": {"noise": noise}, "mean-path": {"coefficients": "mean-path"}}.get(kind, {}),
    }
    return Drawn(case, times, exact)


def _mean_path(growth, initial, limit, overdue, noise):
    length = brentq(
        lambda x: integral(lambda y: 1 / growth(y), limit, x) - overdue, initial, 99, xtol=1e-15, rtol=1e-15
    )
    return ndtr((length - limit) / np.sqrt(noise * integral(growth, initial, length)))
