"""Timing in this process, and time and memory of another."""

import os
import subprocess
import sys
import time


def best_time(work, budget=1.5, most=30):
    """The least time of several calls, and the last call's result."""
    times = []
    while not times or (sum(times) < budget and len(times) < most):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_new_process(*arguments, cwd=None):
    """Seconds, peak megabytes and the output of a new Python process."""
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    start = time.perf_counter()
    # On Linux a child starts from its parent's peak memory, so a small parent stands between.
    script = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); print(resource.getrusage(-1)[2])"
    )
    command = [sys.executable, "-S", "-c", script, sys.executable, *map(str, arguments)]
    *output, peak = subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True, cwd=cwd, env=environment
    ).stdout.splitlines()
    return time.perf_counter() - start, int(peak) / (2**20 if sys.platform == "darwin" else 2**10), "\n".join(output)


def show(name, value, unit=""):
    print(f"{name:62}{value:10.3g} {unit}", flush=True)
