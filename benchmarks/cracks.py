"""Real cracks: published problems, times, and populations against each flaw's own integration.

python -m benchmarks.cracks
"""

import tempfile
import tomllib
import warnings
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.integrate import cumulative_trapezoid, solve_ivp

import fpsolve
from benchmarks.measure import best_time, show
from fpsolve.model.geometries.surface_crack import SurfaceCrack
from tests import published
from tests.model.test_real_cracks import PLATE, followed, growth, surface_tips
from tests.support import CASES, DATA, column, crack_case

CRACKS = DATA / "acceptance" / "cracks"
FLEET = {
    "material": {
        "law": "nasgro",
        "C": {"distribution": "lognormal", "median": 1.5e-10, "sigma": 0.2},
        **{"m": 3.2, "p": 0.25, "q": 1, "Kc": 80, "threshold": 3.2, "Cth": 1.21},
        **{"rate_unit": "m/cycle", "K_unit": "MPa*sqrt(m)"},
    },
    "crack.initial": {"distribution": "lognormal", "median": 0.3, "sigma": 0.5},
    "inspection": {"every": 2e4, "pod": {"distribution": "lognormal", "median": 1.5, "sigma": 0.5}},
    "model": None,
    "report.at": [1.2e5],
}
SCORES = np.array([-1.0, 0.0, 2.0, 4.0, 5.2])
"""Of the flaws whose lives are compared."""


def problems():
    found = growth(published.centre_crack())
    print(f"D1: {found['deterministic_life']:.0f} cycles, at {found['limit']:.4f}")
    found = growth(published.surface_crack())
    print("D2:", np.interp([1e4, 2e4, 3e4, 4e4], column(found, "time"), column(found, "depth")).round(3))
    with tempfile.TemporaryDirectory() as folder:
        print(f"D4: {growth(published.tabulated_factor(Path(folder)))['deterministic_life']:.0f} cycles")
    print("D5:", [round(growth(published.hole(c))["points"][0]["K"], 2) for c in (0.09, 0.23, 0.45, 0.90, 1.35)])


def times():
    known = best_time(lambda: fpsolve.run(CRACKS / "surface.toml", {"model": None}).report())
    show("a known surface crack", known[0], "s")
    fleet = best_time(lambda: fpsolve.run(CRACKS / "hole-corner.toml", FLEET).report(), budget=6)
    show("corner cracks at a hole, NASGRO, five inspections", fleet[0], "s")


def weld_life(case, depth, toughness):
    """Of one flaw of the weld example, with both tips followed through both phases."""
    shape = {key: value for key, value in case["geometry"].items() if key != "factor"}
    plate, law, (phase,) = SurfaceCrack(**shape), case["material"], case["loading"]["phase"]
    ranges, counts = np.transpose([(level["max"], level["count"]) for level in case["loading"]["spectrum"]])

    def slopes(time, tips):
        dK = np.outer(plate.tips(*tips), ranges) * (phase["scale"] if time > phase["from"] else 1)
        rates = np.minimum(law["C_low"] * dK ** law["m_low"], law["C"] * dK ** law["m"])
        return 365.25 * (rates * (dK >= law["threshold"])) @ counts

    def failure(time, tips):
        return max(tips[0] / case["crack"]["limit"], plate.tips(*tips).max() * 100 / toughness) - 1

    failure.terminal = True
    start = [depth, depth / case["crack"]["aspect"]]
    return solve_ivp(slopes, (0, 1e3), start, events=failure, rtol=1e-8, atol=1e-12).t[-1]


def own_lives():
    """Each flaw's own life should be the quantile at its own score."""
    example = tomllib.loads((CASES / "weld.toml").read_text())
    for name, scale, toughness in (("one phase", 1, np.inf), ("two phases", 1.1, np.inf), ("fracture", 1, 1200)):
        example["loading"]["phase"][0]["scale"] = scale
        lives = [weld_life(example, 0.15 * np.exp(0.6 * score), toughness) for score in SCORES]
        changes = {"model.noise": 0, "report.at": lives}
        changes |= {"fracture": {"toughness": toughness, "stress": 100}} if toughness < np.inf else {}
        result = fpsolve.run(example, changes)
        print(f"{name}: life off by", np.round(100 * (result.life(stats.norm.cdf(SCORES)) / lives - 1), 2), "%", end="")
        print(", Q by", np.round(100 * (result.passage.cdf(lives) / stats.norm.sf(SCORES) - 1), 2), "%")


def random_fracture(aspect):
    """A surface flaw under the Paris law, against quadrature over flaws that are each followed at both tips."""
    scores, times = np.linspace(-4, 8, 1201), np.array([2e4, 5e4, 1e5, 2e5])
    scatter, overloaded = np.zeros((2, len(times)))
    for score in scores:
        depths = np.geomspace(0.4 * np.exp(0.4 * score), 9.9, 500)
        lengths, cycles = followed(depths[0], aspect, depths)
        worse = np.max(surface_tips(depths, np.maximum(lengths, depths)), axis=0)
        exposure = cumulative_trapezoid(np.exp((200 - 900 / worse) / 12), cycles / 100, initial=0)
        weight = stats.norm.pdf(score) * (scores[1] - scores[0])
        scatter += weight * stats.norm(900, 60).cdf(200 * np.interp(times, cycles, worse, right=np.inf))
        overloaded -= weight * np.expm1(-np.interp(times, cycles, exposure, right=np.inf))
    crack = {"initial": {"distribution": "lognormal", "median": 0.4, "sigma": 0.4}, "aspect": aspect}
    case = crack_case(geometry=PLATE, model={"noise": 0}, crack=crack, report={"at": times.tolist()})
    for name, true, toughness, stress in (
        ("random toughness", scatter, {"distribution": "normal", "mean": 900, "std": 60}, 200),
        ("overloads", overloaded, 900, {"distribution": "gumbel", "location": 200, "scale": 12}),
    ):
        found = fpsolve.run(case, {"fracture": {"toughness": toughness, "stress": stress}}).passage.cdf(times)
        print(
            f"a/c = {aspect}, {name}: Q =",
            *(f"{q:.1e}" for q in true),
            "off by",
            (100 * (found / true - 1)).round(1),
            "%",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", fpsolve.CaseWarning)
    problems()
    times()
    own_lives()
    for shape in (0.15, 0.5, 1.0):
        random_fracture(shape)
