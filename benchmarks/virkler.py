"""Fit replicate tests and predict them: `python -m benchmarks.virkler CASE DATA`.

DATA has the columns specimen, length and cycles. CASE holds the test conditions.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import fpsolve
from benchmarks.measure import best_time, show
from tests.synthetic import write_long

ONE_SIGMA = stats.norm.cdf([1, 0, -1])


def main(case, data, seen=20.0):
    table = np.genfromtxt(data, delimiter=",", names=True)
    panels = [
        (rows["cycles"], rows["length"])
        for name in np.unique(table["specimen"])
        for rows in [table[table["specimen"] == name]]
    ]
    fpsolve.run(case)
    seconds, fit = best_time(lambda: fpsolve.fit(case, data), budget=4)
    show("the fit", seconds, "s")
    for name, estimate in fit.estimates.items():
        print(f"  {name}: {estimate.value:.4g} ({estimate.lower:.4g} to {estimate.upper:.4g})")
    print(" ", fit.diagnostics)

    for length in (20.0, 33.0, 49.8):
        lives = np.array([np.interp(length, lengths, cycles) for cycles, lengths in panels])
        low, middle, high = fpsolve.run(fit.case, {"crack.limit": length}).life(ONE_SIGMA)
        load = {"crack.limit": length, "material.C": fit.estimates["C"].value, "model.noise": "poisson"}
        alone = np.ptp(np.log(fpsolve.run(fit.case, load).life(ONE_SIGMA))) / 2
        measured, predicted = np.log(lives).std(ddof=1), np.log(high / low) / 2
        print(
            f"to {length:g}: median {np.median(lives):.0f} measured, {middle:.0f} predicted; "
            f"scatter of ln life {measured:.4f} measured, {predicted:.4f} predicted, {alone:.4f} from load noise alone"
        )
        show("  error of the median", 100 * abs(middle / np.median(lives) - 1), "%")
        show("  error of the scatter", 100 * abs(predicted / measured - 1), "%")

    held = []
    with tempfile.TemporaryDirectory() as folder:
        for index, (cycles, lengths) in enumerate(panels):
            others = fpsolve.fit(case, write_long(Path(folder) / "others.csv", panels[:index] + panels[index + 1 :]))
            early = lengths <= seen + 1e-9
            own = write_long(Path(folder) / "own.csv", [(cycles[early], lengths[early])])
            first, last = fpsolve.remaining_life(others.case, own, {"model.tolerance": 1e-2}).life([0.95, 0.05])
            held.append(first <= cycles[-1] - cycles[early][-1] <= last)
    print(f"left out in turn, {sum(held)} of {len(held)} fall in the 90% interval for the life left after {seen:g}")
    show("  coverage", 100 * np.mean(held), "%")


if __name__ == "__main__":
    main(*sys.argv[1:3])
