"""How often the 90% intervals of `fit-pod` and `fit-flaws` hold the truth, over data sets that are drawn.

Run it with `python -m benchmarks.evidence [SETS]`. The cracks are grown by the closed form of Paris's law.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy.special import expit, ndtr, ndtri

import fpsolve

CONFIDENCE = 0.9
UNITS = {"length": "mm", "stress": "MPa"}
PART = {
    "units": UNITS,
    "material": {"C": 5e-13, "m": 3},
    "loading": {"spectrum": [{"max": 100, "min": 0, "count": 1}]},
    "crack": {"limit": 30},
    "model": {"noise": 0},
    "inspection": {"pod": {"distribution": "lognormal", "median": 0.5, "sigma": 0.4}},
}

Drawn = tuple[fpsolve.Fit, dict[str, float]]
"""The fit to one data set, and the true values."""


def hits(random: np.random.Generator) -> Drawn:
    lengths = np.exp(random.uniform(np.log(0.3), np.log(6), 90))
    found = random.random(90) < expit(np.log(lengths / 1.3) / 0.25)
    fit = fpsolve.fit_pod({"units": UNITS}, {"length": lengths, "hit": found}, confidence=CONFIDENCE)
    return fit, {"a50": 1.3, "a90": 1.3 * 9**0.25}


def signals(random: np.random.Generator) -> Drawn:
    lengths = np.exp(random.uniform(np.log(0.3), np.log(6), 60))
    readings = (200 + 500 * np.log(lengths) + random.normal(0, 150, 60)).clip(0, 900)
    data = {"length": lengths, "signal": readings}
    fit = fpsolve.fit_pod({"units": UNITS}, data, decision=200, floor=0, saturation=900, confidence=CONFIDENCE)
    return fit, {"a50": 1.0, "a90": np.exp(0.3 * ndtri(0.9))}


def flaws(random: np.random.Generator) -> Drawn:
    cycles = random.choice([3e5, 4e5], 150)
    sizes = 0.2 * np.exp(0.4 * random.normal(size=150))
    lengths = (sizes**-0.5 - 5e-13 * 100**3 * np.pi**1.5 * cycles / 2) ** -2
    found = random.random(150) < ndtr(np.log(lengths / 0.5) / 0.4)
    fit = fpsolve.fit_flaws(PART, {"cycles": cycles, "length": np.where(found, lengths, np.nan)}, confidence=CONFIDENCE)
    return fit, {"median": 0.2, "sigma": 0.4}


def measure(draw: Callable[[np.random.Generator], Drawn], sets: int) -> None:
    tally: Counter[str] = Counter()
    for seed in range(sets):
        try:
            fit, truth = draw(np.random.default_rng(seed))
        except fpsolve.InputError:
            tally["refused"] += 1
            continue
        for name, value in truth.items():
            tally[f"{name} held"] += bool(fit.estimates[name].lower <= value <= fit.estimates[name].upper)
        if "a90" in truth:
            tally["a90/95 above a90"] += bool(fit.diagnostics["a90_95"] >= truth["a90"])
        if test := fit.diagnostics.get("lack_of_fit"):
            tally["flagged"] += test["flagged"]
    print(f"{draw.__name__}: " + ", ".join(f"{name} {count / sets:.1%}" for name, count in tally.items()), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for kind in (hits, signals, flaws):
        measure(kind, int(sys.argv[1]) if len(sys.argv) > 1 else 200)
