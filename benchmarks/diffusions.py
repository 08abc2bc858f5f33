"""First-passage problems of textbook diffusions: the time of each, in process and with its report.

python -m benchmarks.diffusions [CASE ...]

It uses only released names, so it can be run against an older fpsolve too.
"""

import sys
from pathlib import Path

import numpy as np

import fpsolve
from benchmarks.measure import best_time

STORED = Path(__file__).parents[1] / "tests" / "data" / "acceptance" / "diffusions"


def main(*cases):
    fpsolve.solve(fpsolve.FokkerPlanck(1.0, 1.0), 0.0, 1.0)  # The first solve pays for the imports.
    seconds = []
    for case in map(Path, cases or sorted(STORED.glob("*.toml"))):
        seconds.append(best_time(lambda case=case: fpsolve.run(case).report(), budget=1.0)[0])
        print(f"{case.stem:24} {seconds[-1]:6.3f} s", flush=True)
    print(f"median {np.median(seconds):.3f} s, slowest {max(seconds):.3f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
