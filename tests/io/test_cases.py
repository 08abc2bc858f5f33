import numpy as np
import pytest
from scipy import stats

import fpsolve
from fpsolve.io.case.formula import parse
from tests.support import CASES, STRIP, close


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"crack.limt": 20}, "crack.limt is not a key; did you mean 'limit'"),
        ({"crack.initial": {"distribution": "lognormal", "median": 1, "sigm": 1}}, "did you mean 'sigma'"),
        ({"crack.initial": {"distribution": "gauss"}}, "one of normal, lognormal"),
        ({"crack.noise": 2}, r"belongs under \[model\]"),
        ({"material.C": -1e-9}, "material.C = -1e-09: it must be greater than 0"),
        ({"material.m": float("nan")}, "material.m = nan"),
        ({"crack.limit": float("inf")}, "crack.limit = inf"),
        ({"crack.limit": True}, "crack.limit = True"),
        ({"crack.limit": 5}, "not above crack.initial"),
        ({"crack.limit": 60}, "beyond geometry.width"),
        ({"report.reliability": [99.9]}, "for 99.9% write 0.999"),
        ({"units.time": "hours"}, "set loading.flight_hours"),
        ({"units": None}, "units.length and units.stress are required"),
        ({"material.K_unit": "MPa"}, "not a unit of K"),
        ({"loading.scale": 1e90}, "overflows"),
        (
            {
                "material": {"law": "walker", "C": 1e-9, "m": 20, "gamma": 0},
                "loading": {"spectrum": [{"max": 1e10, "min": 1e10 - 1, "count": 1}]},
            },
            "overflows",
        ),
        ({"material.C": 1e-300}, "physically implausible"),
        ({"model.noise": 1e30}, "model.noise = 1e\\+30"),
        ({"crack.initial": 1e-300}, "smaller than any crack"),
        ({"material.law": "forman", "material.Kc": 3000, "loading.driver": "peak"}, "needs the range"),
        ({"material.gamma": 0.5}, "gamma has no meaning"),
        ({"model.tolerance": 1e-30}, "model.tolerance = 1e-30"),
        ({"report.at": list(range(10_001))}, "at most 10000"),
        ({"loading.spectrum": "missing.csv"}, "missing.csv cannot be read"),
        ({"loading.history": "flight.csv"}, "spectrum and history"),
        ({"loading.closure": [0.1, 1]}, "U must be positive"),
        ({"loading.spectrum": [{"max": 1, "min": 2, "count": 1}]}, "min 2 is above max 1"),
        ({"geometry.coefficients": [1, -4]}, "factor is negative"),
    ],
)
def test_bad_keys_are_named_with_their_remedy(overrides, words):
    with pytest.raises(fpsolve.InputError, match=words):
        fpsolve.run(STRIP, overrides)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_case_files_from_windows(encoding, here):
    text = STRIP.read_text().replace("Cracked", "Gerißener").replace("\n", "\r\n")
    (here / "case.toml").write_bytes(text.encode(encoding))
    report = fpsolve.run("case.toml", {"loading.spectrum": CASES / "flight.csv"}).report()
    assert report["title"].startswith("Gerißener") and report["deterministic_life"] == close(17369.72821)


def test_a_formula_means_what_it_says():
    formula = parse("-x**2 + max(sin(pi*t), 0.5) / sqrt(e) − 1e-3", "f")
    assert formula(np.array(3.0), np.array(0.5)) == close(-9 + np.exp(-0.5) - 1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9",
        "__import__('os')",
        "x.real",
        "[x]",
        "'a'",
        "x^2",
        "y",
        "sin(x, t)",
        "1/0",
        "1j",
        "-" * 500 + "x",
        "x+" * 2000 + "x",
        "",
        "x\0",
        "9" * 400,
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(fpsolve.InputError, match=r"equation\.drift"):
        parse(text, "equation.drift")


def test_tables_of_drift_and_diffusion(here):
    (here / "c.csv").write_text("t,alpha,beta\n0,1,0.1\n1,2,0.3\n3,0,0.1\n")
    case = {
        "equation": {"drift": "c.csv", "diffusion": "c.csv", "initial": 0, "limit": 5},
        "model": {"barrier": "crossing", "tolerance": 1e-5},
    }
    assert fpsolve.run(case, {"report.at": [3]}).passage.cdf(3) == close(stats.norm.sf(5, 3.5, 0.6**0.5), rel=1e-5)
    with pytest.raises(fpsolve.InputError, match="past the end of the coefficients' table"):
        fpsolve.run(case, {"report.at": [4]})


def test_an_equation_runs_until_failure_is_all_but_certain():
    result = fpsolve.run({"equation": {"drift": 1, "diffusion": 1, "initial": 0, "limit": 1}})
    assert result.life([0.002, 1 - 1e-7]) == close(stats.invgauss(1).ppf([0.998, 1e-7]), rel=1e-5)


def test_a_growth_curve_in_cycles_is_not_taken_for_flights(here):
    (here / "curve.csv").write_text("cycles,length\n0,10\n24000,20\n48000,40\n")
    overrides = {
        "material": {"law": "curve", "table": here / "curve.csv"},
        "loading": {},
        "units.time": "flights",
        "report": None,
    }
    with pytest.raises(fpsolve.InputError, match="flight_cycles"):
        fpsolve.run(STRIP, overrides)
    life = fpsolve.run(STRIP, {**overrides, "loading.flight_cycles": 240}).deterministic_life
    assert life == close(100 * np.log2(2.5))
