"""The cost of long stress histories, from the file to the archive."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import in_new_process, show
from tests.support import STRIP

SCRIPT = """
import sys, time, fpsolve
fpsolve.run(sys.argv[1])
start = time.perf_counter()
fpsolve.run(sys.argv[1], {"loading": {"history": sys.argv[2]}, "report": None}).save("history.h5")
print(time.perf_counter() - start)
"""

if __name__ == "__main__":
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for points in (10**6, 10**7):
            path = Path(folder) / "history.csv"
            np.savetxt(path, np.random.default_rng(0).normal(80, 20, points), "%.4f", header="stress", comments="")
            runs = [in_new_process("-c", SCRIPT, STRIP, path, cwd=folder) for _ in range(2)]
            seconds.append(min(float(output) for _, _, output in runs))
            show(f"{points:,} points", seconds[-1], "s")
            show(f"{points:,} points: peak memory", runs[0][1], "MB")
    show("ten times the points: time", seconds[1] / seconds[0], "×")
