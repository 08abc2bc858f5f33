"""Real parts, with two tips: their speed, and their agreement with a simulation.

    python -m benchmarks.parts speed [CASE ...]
    python -m benchmarks.parts drawn FIRST_SEED COUNT [POINTS]
    python -m benchmarks.parts structures FIRST_SEED COUNT [POINTS]

`speed` times a run with its report, in process, by default of the stored parts. `drawn` checks seeded parts,
and `structures` those with an assessment diagram, a pipe, a residual stress, a pin load or retardation.
"""

import resource
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import fpsolve
from tests.real_parts import draw, hole, joint, simulate, steel, weld
from tests.support import DATA, column

POINTS = 2048
"""Of the simulation, in each replicate."""

SPREAD = 3.5
"""Standard errors. With eight replicates, 99% of simulations are within so many."""


def timed(case):
    """Return the report of a case, and the seconds that it took."""
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        report = fpsolve.run(case).report()
    return report, time.perf_counter() - started


def speed(*cases):
    timed(draw(1))  # The first run pays for the imports.
    seconds = []
    for case in map(Path, cases or sorted((DATA / "acceptance" / "parts").glob("*.toml"))):
        report, taken = timed(case)
        seconds.append(taken)
        print(f"{case.stem:24} {taken:6.2f} s  tolerance met: {report['diagnostics']['tolerance_met']}", flush=True)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"median {np.median(seconds):.2f} s, slowest {max(seconds):.1f} s, peak memory {megabytes:.0f} MB")


def drawn(first, count, points=POINTS, kinds=(hole, weld)):
    """Print a row for each part: how far its worst Q is from the simulation, beyond what that one's error explains."""
    rows = []
    for seed in range(int(first), int(first) + int(count)):
        case = draw(seed, kinds)
        (report, taken), simulated = timed(case), simulate(case, int(points))
        found, error = column(report, "failure_probability"), column(report, "failure_probability_error")
        seen = simulated.error < 0.1 * simulated.Q
        excess = (np.abs(found - simulated.Q) - SPREAD * simulated.error)[seen]
        met = report["diagnostics"]["tolerance_met"]
        rows.append([taken, seen.any(), (excess <= 0.01 * found[seen]).all(), (excess <= error[seen]).all(), met])
        with np.printoptions(formatter={"float": "{:+.1e}".format}), np.errstate(all="ignore"):
            relative = found / simulated.Q - 1, simulated.error / simulated.Q, error / found
            print(seed, f"{taken:.2f} s", *rows[-1][1:], "Q", found, "off, noise, estimate", *relative, flush=True)
    seconds, checked, close, honest, met = np.array(rows, dtype=float).T
    print(
        f"{checked.sum():.0f} of {count} parts could be checked: {checked @ close:.0f} within 1%, "
        f"{checked @ honest:.0f} within their estimate. {met.sum():.0f} met the default tolerance. "
        f"Median {np.median(seconds):.2f} s, slowest {seconds.max():.1f} s"
    )


if __name__ == "__main__":
    {"speed": speed, "drawn": drawn, "structures": partial(drawn, kinds=(steel, joint))}[sys.argv[1]](*sys.argv[2:])
