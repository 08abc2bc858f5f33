"""Sweeps of 1,000 and 10,000 strips with no archives. It takes about ten minutes."""

import tempfile
import time
from pathlib import Path

import numpy as np

import fpsolve
from benchmarks.measure import in_new_process, show
from tests.support import STRIP

LENGTHS = np.random.default_rng(0).uniform(9.5, 10.5, 10_000).round(6)


def sweep(rows, workers):
    """Seconds, and the peak megabytes of the largest process."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder) / "rows.csv", LENGTHS[:rows], "%.6f", header="crack.initial", comments="")
        options = ("--table", "rows.csv", "-o", "out", "--no-archives", "--workers", workers)
        return in_new_process("-m", "fpsolve", "sweep", STRIP, *options, cwd=folder)[:2]


def bare(rows):
    fpsolve.run(STRIP)
    start = time.perf_counter()
    for length in LENGTHS[:rows]:
        fpsolve.run(STRIP, {"crack.initial": length}).report()
    return time.perf_counter() - start


if __name__ == "__main__":
    # The bare solves are sampled on both sides of the sweep, in case the machine's speed drifts.
    before, one, after = bare(1_000), sweep(10_000, 1), bare(1_000)
    two, small = sweep(10_000, 2), sweep(1_000, 2)
    show("10,000 rows on one core", one[0], "s")
    show("10,000 rows on two cores", two[0], "s")
    show("two cores over one", one[0] / two[0], "×")
    show("overhead over the bare solves", 100 * (one[0] / (5 * (before + after)) - 1), "%")
    show("peak memory, 1,000 rows", small[1], "MB")
    show("peak memory, 10,000 rows", two[1], "MB")
