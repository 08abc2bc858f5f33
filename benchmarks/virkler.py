"""Fit replicate tests and predict them: `python -m benchmarks.virkler CASE DATA`.

DATA has the columns specimen, length and cycles. CASE holds the test conditions.
"""

import sys
import warnings

import numpy as np
from scipy import stats

import fpsolve
from benchmarks.measure import best_time, show
from tests.synthetic import long_table

ONE_SIGMA = stats.norm.cdf([1, 0, -1])
LENGTHS = (13.0, 20.0, 33.0, 49.8)
SEEN = 13.0


def whole_lives(fit, panels):
    for length in LENGTHS:
        lives = np.array([np.interp(length, lengths, cycles) for cycles, lengths in panels])
        low, middle, high = fpsolve.run(fit.case, {"crack.limit": length}).life(ONE_SIGMA)
        measured, predicted = np.log(lives).std(ddof=1), np.log(high / low) / 2
        print(
            f"  to {length:g}: median {np.median(lives):.0f} measured, {middle:.0f} predicted "
            f"({middle / np.median(lives) - 1:+.1%}); "
            f"scatter of ln life {measured:.3f} measured, {predicted:.3f} predicted"
        )


def left_out(case, panels, law):
    errors, held = [], []
    for index, (cycles, lengths) in enumerate(panels):
        others = fpsolve.fit(case, long_table(panels[:index] + panels[index + 1 :]), law=law)
        early = lengths <= SEEN + 1e-9
        own = long_table([(cycles[early], lengths[early])])
        first, middle, last = fpsolve.remaining_life(others.case, own, {"model.tolerance": 1e-2}).life(
            [0.95, 0.5, 0.05]
        )
        left = cycles[-1] - cycles[early][-1]
        errors.append(middle / left - 1)
        held.append(first <= left <= last)
    print(
        f"  left out in turn, the life remaining from {SEEN:g} errs by a median of {np.median(errors):+.1%} "
        f"({np.median(np.abs(errors)):.1%} in size), and {sum(held)} of {len(held)} fall in the 90% interval"
    )


def main(case, data):
    table = np.genfromtxt(data, delimiter=",", names=True)
    rows = [table[table["specimen"] == name] for name in np.unique(table["specimen"])]
    panels = [(own["cycles"], own["length"]) for own in rows]
    for law in (None, "spline"):
        seconds, fit = best_time(lambda law=law: fpsolve.fit(case, data, law=law), budget=4)
        show(f"the fit of {law or 'the named law'}", seconds, "s")
        for name, estimate in fit.estimates.items():
            print(f"  {name}: {estimate.value:.4g} ({estimate.lower:.4g} to {estimate.upper:.4g})")
        print(f"  log-likelihood {fit.log_likelihood:.1f}", fit.diagnostics, *fit.warnings, sep="\n  ")
        whole_lives(fit, panels)
        left_out(case, panels, law)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fpsolve.CaseWarning)
    main(*sys.argv[1:3])
