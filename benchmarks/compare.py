"""Time against error for fpsolve and its peers. Needs the `peers` extra. Draws docs/figures/peers.png."""

import warnings

import numpy as np
from matplotlib.figure import Figure

from benchmarks.measure import best_time, show
from benchmarks.peers import PROBLEMS, SOLVERS

CAP = 4.0
"""A solver that has taken longer than this, in seconds, is not refined further."""
SHIFTED = "scipy, frame shifted by hand"


def ladder(problem, solver):
    runs = []
    for level in range(10):
        if (work := solver(problem, level)) is None:
            break
        if level == 0:
            work()  # Imports and caches are left out.
        seconds, answer = best_time(work, budget=0.5)
        runs.append((seconds, problem.error(answer)))
        if seconds > CAP or runs[-1][1] < problem.target:
            break
    return runs


def time_to(target, runs):
    """The time at the target error, between the last two runs on log axes; and whether it was reached."""
    (seconds, error), before = runs[-1], runs[-2:-1]
    if not error < target or not before or np.isnan(before[0][1]):
        return seconds, error < target
    return np.exp(np.interp(np.log(target), np.log([error, before[0][1]]), np.log([seconds, before[0][0]]))), True


def main():
    warnings.simplefilter("ignore")
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    for problem, axes in zip(PROBLEMS, figure.subplots(1, 3), strict=True):
        print(f"\n{problem.name}, to an error of {problem.target:g}")
        times = {}
        for index, (name, solver) in enumerate(SOLVERS.items()):
            if runs := ladder(problem, solver):
                times[name], reached = time_to(problem.target, runs)
                if name == "fpsolve":  # Ours is the time of a run that meets the target, not an interpolation.
                    times[name] = runs[-1][0]
                print(
                    f"  {name:30}{'' if reached else '>':>2}{times[name]:9.3g} s   last error {runs[-1][1]:.1e}",
                    flush=True,
                )
                axes.loglog(*np.transpose(runs), "o-", color=f"C{index}", ms=4, label=name)
        own, by_hand = times.pop("fpsolve"), times.pop(SHIFTED, None)
        show("  fastest peer over fpsolve", min(times.values()) / own, "×")
        if by_hand:
            show("  hand-shifted baseline over fpsolve", by_hand / own, "×")
        axes.axhline(problem.target, color="grey", ls="--", lw=1)
        axes.set(title=problem.name, xlabel="Seconds", ylabel="Error")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False)
    figure.savefig("docs/figures/peers.png", dpi=110)


if __name__ == "__main__":
    main()
