"""Observed orders, the honesty of the error estimate, and the error of the diffusion limit itself."""

import warnings

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.special import ndtri

import fpsolve
from benchmarks.measure import show
from tests.convergence import STUDIES, study
from tests.random_cases import draw_case
from tests.support import SHARES, STRIP, strip_factor, strip_steps


def orders():
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for name in STUDIES:
        sizes, errors, order = study(name)
        show(f"observed order: {name}", order)
        axes.loglog(sizes, errors, "o-", label=f"{name}: order {order:.2f}")
    axes.set(xlabel="Steps, or panels", ylabel="Largest error of the density", title="The manufactured solution")
    axes.legend(frameon=False)
    figure.savefig("docs/figures/convergence.png", dpi=110)


def coverage():
    covered, relative = [], []
    for drawn in map(draw_case, range(400)):
        if drawn.exact is not None:
            passage = fpsolve.run(drawn.case).passage
            error = np.abs(passage.cdf(drawn.times) - drawn.exact)
            covered.append((error <= 3 * passage.error(drawn.times)).all())
            relative.append((error / np.maximum(drawn.exact, 1e-12)).max())
    show(f"of {len(covered)} cases, covered at all five times", 100 * np.mean(covered), "%")
    show("median of their largest relative errors", np.median(relative))
    show("largest relative error", np.max(relative))


def simulated_tail(cycles, probability, fixed, paths=20_000):
    """The strip's difference equation, one cycle at a time, with large cycles made likelier and weighted back."""
    rng, steps = np.random.default_rng(0), strip_steps(np.array(1.0))
    sizes = steps / (steps @ SHARES)
    tilt = -ndtri(probability) / np.sqrt(cycles * (SHARES @ sizes**2 - fixed))
    gain = SHARES @ np.exp(tilt * sizes)
    counts = np.full(paths, cycles) if fixed else rng.poisson(cycles * gain, paths)
    lengths, total, unit = np.full(paths, 10.0), np.zeros(paths), steps @ SHARES / strip_factor(1.0) ** 2
    thresholds = np.cumsum(SHARES * np.exp(tilt * sizes))[:-1] / gain
    for cycle in range(counts.max()):
        size = sizes[np.searchsorted(thresholds, rng.random(paths))] * (cycle < counts)
        lengths += size * unit * lengths * strip_factor(lengths) ** 2
        total += size
    weights = (lengths > 25) * np.exp(cycles * (np.log(gain) if fixed else gain - 1) - tilt * total)
    return weights.mean(), weights.std() / np.sqrt(paths)


def model_error():
    print(
        "\nnoise        Q      life: cycles  length-dependent  mean-path   Q there: length-dep.  mean-path  simulated"
    )
    for noise in ("poisson", "fixed-count"):
        overrides = {"model.noise": noise}
        full, narrow = (
            fpsolve.run(STRIP, {**overrides, "model.coefficients": kind}) for kind in ("length-dependent", "mean-path")
        )
        for level in (1e-3, 1e-6, 1e-9):
            life = brentq(lambda t, q=level, o=overrides: np.log(fpsolve.cycle_by_cycle(STRIP, t, o) / q), 15500, 17300)
            simulated, error = simulated_tail(round(life), level, noise == "fixed-count")
            print(
                f"{noise:12} {level:.0e} {life:14.0f} {full.life(1 - level) - life:+17.0f} "
                f"{narrow.life(1 - level) - life:+10.0f}"
                f"{full.passage.cdf(life):23.2e} {narrow.passage.cdf(life):10.1e}  {simulated:.2e} ± {error:.0e}",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", fpsolve.CaseWarning)
    warnings.simplefilter("ignore", fpsolve.AccuracyWarning)
    orders()
    coverage()
    model_error()
