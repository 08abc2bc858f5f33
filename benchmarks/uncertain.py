"""Many random inputs: times and memory, benchmark P1, and a weld against simulation.

python -m benchmarks.uncertain
"""

import resource
import warnings

import numpy as np
from scipy import stats

import fpsolve
from benchmarks.measure import best_time, show
from tests.part_by_part import lognormal, simulate
from tests.population.test_uncertain_inputs import weld_with_everything
from tests.support import DATA, column

CASES = DATA / "acceptance" / "uncertain"
THREE = {"geometry.factor": stats.norm(1, 0.05)}
VARIANTS = {
    "three inputs beside the flaw": THREE,
    "the same, with a known flaw": THREE | {"crack.initial": 1.0, "report.at": [1e7, 3e7]},
    "a random threshold as the third": {"material.threshold": lognormal(63, 0.3)},
    "one detectable size for life": {"inspection": {"every": 5e6, "pod": stats.expon(scale=8), "correlation": 1}},
}
YEARS = np.array([2, 5, 10, 20, 25, 30])
PARTS = 1_000_000


def times():
    runs = {path.stem: (path, {}) for path in sorted(CASES.glob("*.toml"))}
    for name, run in (runs | {name: (CASES / "stress.toml", own) for name, own in VARIANTS.items()}).items():
        show(name, best_time(lambda run=run: fpsolve.run(*run).report(), budget=4)[0], "s")
        if name == "six-inputs":
            show("peak memory so far", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3, "MB")


def p1():
    report = fpsolve.run(CASES / "stress.toml", {"report.at": 1e6 * YEARS}).report()
    print("P1:", *(f"{value:.4e}" for value in column(report, "failure_probability")))


def weld():
    case = weld_with_everything()
    seconds, report = best_time(lambda: fpsolve.run(case).report(), budget=1)
    show("a weld with everything", seconds, "s")
    simulated = simulate(case, PARTS)
    for point, share, error in zip(report["points"], simulated.Q, simulated.error, strict=True):
        own = f"{point['failure_probability']:.4e} ± {point['failure_probability_error']:.1e}"
        print(f"{point['time']:g}: {own}, simulated {share:.4e} ± {error:.1e}")
    print(*report["warnings"], sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fpsolve.CaseWarning)
    times()
    p1()
    weld()
