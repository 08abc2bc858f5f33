"""Time and memory of the main cases."""

import importlib.util
import tempfile
import tracemalloc
import warnings

import numpy as np
from scipy import stats

import fpsolve
from benchmarks.measure import best_time, in_new_process, show
from tests.simulation import everything_at_once
from tests.support import CASES, DATA, STRIP, column

ACCEPTANCE = DATA / "acceptance"


def answer(case, overrides=None):
    return fpsolve.run(case, overrides).report()


def strip():
    seconds = best_time(lambda: answer(STRIP))[0]
    show("strip: read, solved and post-processed", 1e3 * seconds, "ms")
    with tempfile.TemporaryDirectory() as folder:
        commands = ("-m", "fpsolve", "run", STRIP), ("-c", "import numpy, scipy.linalg, h5py, findiff")
        whole, bare = np.min([[in_new_process(*c, cwd=folder)[:2] for c in commands] for _ in range(7)], axis=0)
    show("strip: whole process", whole[0], "s")
    show("strip: whole process over a bare import", whole[0] / bare[0], "×")
    show("strip: peak memory of the process", whole[1], "MB")


def scaling():
    def cost(nodes, steps):
        overrides = {"model.nodes": nodes, "model.steps": steps}
        seconds = best_time(lambda: fpsolve.run(STRIP, overrides))[0]
        tracemalloc.start()
        fpsolve.run(STRIP, overrides)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([seconds, peak])

    show("ten times the nodes (1,000 to 10,000): time", (cost(10_000, 100) / cost(1_000, 100))[0], "×")
    ratio = cost(300, 20_480) / cost(300, 2_048)
    show("ten times the steps (2,048 to 20,480): time", ratio[0], "×")
    show("ten times the steps: memory", ratio[1], "×")


def failure_modes():
    for case in sorted((ACCEPTANCE / "failure").glob("*.toml")):
        show(case.stem, best_time(lambda case=case: answer(case))[0], "s")


def equations():
    for case in sorted((ACCEPTANCE / "equations").glob("*.toml")):
        show(case.stem, best_time(lambda case=case: answer(case))[0], "s")
    script = "import fpsolve; fpsolve.solve(fpsolve.FokkerPlanck(1.0, 1.0), 0.0, 1.0, nodes=100_000, steps=800)"
    seconds, memory, _ = in_new_process("-W", "ignore", "-c", script)
    show("100,000 nodes by 800 steps", seconds, "s")
    show("100,000 nodes by 800 steps: peak memory", memory, "MB")


def populations():
    for case in sorted((ACCEPTANCE / "risk").glob("*.toml")):
        show(case.stem, best_time(lambda case=case: answer(case))[0], "s")
    seconds, _ = best_time(lambda: answer(CASES / "inspection.toml"), budget=12)
    show("everything at once", seconds, "s")
    with tempfile.TemporaryDirectory() as folder:
        show(
            "everything at once: peak memory",
            in_new_process("-m", "fpsolve", "run", CASES / "inspection.toml", cwd=folder)[1],
            "MB",
        )
    report = fpsolve.run(CASES / "inspection.toml", {"loading.scale": 1}).report()
    failed, error, _ = everything_at_once().run([4000, 8000, 12000], 400_000, steps=240)
    for point, mean, spread in zip(report["points"], failed, error, strict=True):
        print(f"  Q({point['time']:g}) = {point['failure_probability']:.4e}, simulated {mean:.4e} ± {spread:.1e}")


def against_damocles():
    """One point near Q = 1e-7 by importance sampling centred on the design point, against our whole curve."""
    from damocles.fracture import ParisLaw, ThroughCrack, grow
    from damocles.random_vars import Lognormal
    from damocles.reliability import estimate_pof

    def lognormal(median, sigma):
        return Lognormal(median * np.exp(sigma**2 / 2), np.sqrt(np.expm1(sigma**2)))

    def margin(x):
        return grow(x["a0"], 100.0, ThroughCrack(), ParisLaw(x["c"], 3.0), 60.0, n_grid=60).cycles_to_failure - 250_000

    def sample(count):
        variables = {"a0": lognormal(0.45e-3, 0.47), "c": lognormal(9.7e-12, 0.25)}
        proposal = {
            "a0": lognormal(0.45e-3 * np.exp(0.47 * 3.8), 0.47),
            "c": lognormal(9.7e-12 * np.exp(0.25 * 3.5), 0.25),
        }
        return estimate_pof(margin, variables, count, seed=0, importance=proposal)

    case = ACCEPTANCE / "risk" / "flaw-and-material.toml"
    own, result = best_time(lambda: fpsolve.run(case, {"model.tolerance": 1e-2}))
    times = np.geomspace(1.5e5, 7e5, 50)
    show("flaw-and-material: whole curve at a tolerance of 1%", own, "s")
    show(
        "  its largest error, from Q = 1e-11",
        np.abs(result.passage.cdf(times) / fpsolve.run(case).passage.cdf(times) - 1).max(),
    )
    count = int(20_000 * (stats.norm.isf(0.025) * sample(20_000).cov_estimator / 0.01) ** 2)
    theirs, estimate = best_time(lambda: sample(count))
    show(f"damocles: one point to ±1% at 95%, {count:,} samples", theirs, "s")
    print(f"  damocles {estimate.pof:.4e}, fpsolve {column(result.report([250_000]), 'failure_probability')[0]:.4e}")
    show("damocles over fpsolve", theirs / own, "×")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fpsolve.AccuracyWarning)
    warnings.simplefilter("ignore", fpsolve.CaseWarning)
    answer(STRIP)
    for part in (strip, scaling, failure_modes, equations, populations):
        part()
    if importlib.util.find_spec("damocles"):
        against_damocles()
    else:
        print("damocles is not installed; it comes with the `peers` extra")
