"""Time, memory and tolerance over ordinary populations.

python -m benchmarks.populations [FOLDER]          the cases in a folder, by default those of the tests
python -m benchmarks.populations --drawn FIRST LAST   drawn cases, against simulation
"""

import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import fpsolve
from benchmarks.measure import best_time, show
from tests.random_populations import draw_population
from tests.support import CASES, DATA, STRIP, column

PATHS = 40_000


def answer(case, overrides=None):
    return fpsolve.run(case, overrides).report()


def summarise(seconds, met):
    show("median", np.median(seconds), "s")
    show("nine in ten under", np.quantile(seconds, 0.9), "s")
    show("slowest", max(seconds), "s")
    show("geometric mean", np.exp(np.mean(np.log(seconds))), "s")
    show("peak memory of the process", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10, "MB")
    print(f"{sum(met)} of {len(met)} met their default tolerance")


def stored(folder):
    seconds, met = [], []
    for case in sorted(folder.glob("*.toml")):
        spent, report = best_time(lambda case=case: answer(case), budget=0.7)
        seconds.append(spent)
        met.append(report["diagnostics"]["tolerance_met"])
        show(case.stem + " (tolerance not reached)" * (not met[-1]), spent, "s")
    summarise(seconds, met)


def decisions():
    few, many = (best_time(lambda n=n: answer(CASES / "flaws.toml", inspected(n)))[0] for n in (10, 100))
    show("100 inspections with a smooth repair over 10", many / few, "×")
    planned = best_time(lambda: fpsolve.plan_inspections(CASES / "inspection.toml", 12000, single_flight=1e-7), 8)
    show("plan on the inspection example", planned[0], "s")
    scatter = {"material.C": {"distribution": "lognormal", "median": 5e-9, "sigma": 0.1}}
    show(
        "safe-crack with a random C",
        best_time(lambda: fpsolve.largest_safe_crack(STRIP, 2e4, 1 - 1e-7, scatter))[0],
        "s",
    )


def inspected(count):
    scatter = {"distribution": "lognormal", "median": 5e-9, "sigma": 0.3}
    return {"material.C": scatter, "inspection.every": 100, "report.at": [100 * (count + 1)]}


def drawn(seeds):
    seconds, met, errors, scores = [], [], [], []
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            population, start = draw_population(seed, Path(folder)), time.perf_counter()
            report = answer(population.case)
            seconds.append(time.perf_counter() - start)
            met.append(report["diagnostics"]["tolerance_met"])
            ours, error = (column(report, "failure_probability" + part) for part in ("", "_error"))
            errors.append((error / np.maximum(ours, 1e-12)).max())
            steps = 150 if population.simulation.fracture else 1
            failed, spread, _ = population.simulation.run(population.times, PATHS, steps)
            spread = np.maximum(spread, np.sqrt((ours * (1 - ours) + 4 / PATHS) / PATHS))
            scores.append((np.abs(ours - failed) / np.hypot(spread, error)).max())
            print(
                f"{seed:6} {seconds[-1]:6.2f} s  met {met[-1]!s:5}  error {errors[-1]:.0e}  off by {scores[-1]:.1f}",
                flush=True,
            )
    summarise(seconds, met)
    show("largest estimated relative error of Q", max(errors))
    show("largest difference from simulation, in standard errors", max(scores))


if __name__ == "__main__":
    warnings.simplefilter("ignore", fpsolve.AccuracyWarning)
    warnings.simplefilter("ignore", fpsolve.CaseWarning)
    answer(CASES / "flaws.toml")
    if sys.argv[1:2] == ["--drawn"]:
        drawn(range(*map(int, sys.argv[2:])))
    else:
        stored(Path(sys.argv[1]) if sys.argv[1:] else DATA / "acceptance" / "populations")
        decisions()
