"""Where the time goes in the cases that miss a target, as shares under the profiler."""

import cProfile
import pstats
import warnings

import fpsolve
from benchmarks.peers import PROBLEMS, ours
from benchmarks.speed import answer
from tests.support import STRIP

PARTS = {
    "reading the case": ("open_case", "build"),
    "the damage map": ("crack_model", "dynamics"),
    "finding the frame": ("along",),
    "marching": ("march",),
    "error control": ("converge",),
    "the report": ("_report",),
}
WORK = {
    "strip": lambda: answer(STRIP),
    "Ornstein-Uhlenbeck": ours(PROBLEMS[1], 4),
    "inverse Gaussian": ours(PROBLEMS[2], 2),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", fpsolve.AccuracyWarning)
    for name, work in WORK.items():
        work()
        with cProfile.Profile() as profile:
            for _ in range(5):
                work()
        stats = pstats.Stats(profile)
        spent = {
            part: sum(
                row[3] for (file, _, function), row in stats.stats.items() if function in names and "fpsolve" in file
            )
            for part, names in PARTS.items()
        }
        spent["error control"] -= spent["marching"]
        print(
            f"{name}: "
            + ", ".join(f"{part} {seconds / stats.total_tt:.0%}" for part, seconds in spent.items() if seconds)
        )
