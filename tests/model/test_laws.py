import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import fpsolve
from fpsolve.model.choices import choices_in_package
from fpsolve.model.laws.base import Law
from tests.support import (
    CLOSURE,
    MAXIMA,
    MINIMA,
    ROOT,
    SHARES,
    STRIP,
    close,
    crack_case,
    integral,
    plate_growth,
    strip_factor,
)

RANGES, RATIOS = MAXIMA - MINIMA, MINIMA / MAXIMA
LAWS = {
    "walker": (
        {"material.law": "walker", "material.gamma": 0.6},
        lambda k: 5e-9 * CLOSURE * (k / (1 - RATIOS) ** 0.4) ** 2,
    ),
    "forman": (
        {"material.law": "forman", "material.Kc": 2400, "material.C": 5e-6},
        lambda k: 5e-6 * CLOSURE * k**2 / ((1 - RATIOS) * 2400 - k),
    ),
    "threshold": ({"material.threshold": 420}, lambda k: 5e-9 * CLOSURE * k**2 * (k >= 420)),
    "closure on K": ({"loading.closure_on": "K"}, lambda k: 5e-9 * (CLOSURE * k) ** 2),
    "no compression": (
        {"loading.compression": "ignore"},
        lambda k: 5e-9 * np.where(MINIMA < 0, 0.55 / (1 - RATIOS) ** 2, CLOSURE) * k**2,
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_life_and_spread_agree_with_quadrature(name):
    overrides, law = LAWS[name]

    def intensity(length):
        return strip_factor(length) * np.sqrt(np.pi * length)

    def moment(length, power):
        return SHARES @ law(RANGES * intensity(length)) ** power

    jumps = [brentq(lambda x, s=s: s * intensity(x) - 420, 0.1, 49) for s in RANGES]
    jumps = [length for length in jumps if 10 < length < 25]
    result = fpsolve.run(STRIP, {**overrides, "report": None})
    assert result.deterministic_life == close(integral(lambda x: 1 / moment(x, 1), 10, 25, jumps), rel=1e-8)
    variance = integral(lambda x: moment(x, 2) / moment(x, 1) ** 3, 10, 25, jumps)
    assert np.diff(result.life(stats.norm.cdf([1, -1])))[0] / 2 == close(variance**0.5, rel=1e-3)


def test_formans_coefficient_converts_with_one_power_less():
    root = 1000**0.5
    quoted = {"law": "forman", "m": 3, "C": 1e-8, "Kc": 70, "rate_unit": "m/cycle", "K_unit": "MPa*sqrt(m)"}
    own = {"law": "forman", "m": 3, "C": 1e-5 / root**2, "Kc": 70 * root}
    lives = [fpsolve.run(crack_case(material=material)).deterministic_life for material in (quoted, own)]
    assert lives[0] == close(lives[1], rel=1e-10)


def test_edge_crack_agrees_with_the_handbook_polynomial():
    def factor(x):
        return np.polyval([30.39, -21.72, 10.55, -0.231, 1.12], x / 60)

    result = fpsolve.run(crack_case(geometry={"factor": "edge-crack", "width": 60}, material={"C": 1e-9, "m": 2}))
    assert result.deterministic_life == close(
        integral(lambda x: 1 / (1e-5 * np.pi * x * factor(x) ** 2), 1, 30), rel=0.025
    )


def test_a_rate_table_is_interpolated_in_r_and_not_extrapolated(here):
    rows = [f"{ratio},{k},{1e-10 * (k * 2 ** (2 * ratio)) ** 3}" for ratio in (0, 0.5) for k in (0.5, 5, 100)]
    (here / "rates.csv").write_text("R,dK [MPa*sqrt(m)],da/dN [m/cycle]\n" + "\n".join(rows))
    case = crack_case(
        material={"law": "table", "table": "rates.csv"}, loading={"spectrum": [{"max": 100, "min": 25, "count": 1}]}
    )
    expected = integral(lambda x: 1 / (1e-7 * (75 * 2**0.5 * np.sqrt(np.pi * x / 1000)) ** 3), 1, 30)
    assert fpsolve.run(case).deterministic_life == close(expected, rel=1e-8)
    for overrides, words in (
        ({"loading.scale": 5}, "leaves material.table"),
        ({"crack.initial": 1e-3}, "falls below material.table"),
        ({"loading.spectrum": [{"max": 100, "min": 80, "count": 1}]}, "R = 0.8"),
    ):
        with pytest.raises(fpsolve.InputError, match=words):
            fpsolve.run(case, overrides)


def test_a_factor_table_is_linear_between_rows(here):
    (here / "mk.csv").write_text("l/b,Mk\n0,1\n0.2,1.1\n0.6,1.6\n")
    case = crack_case(geometry={"factor": "table", "table": "mk.csv", "width": 50})
    expected = integral(
        lambda x: 1e12 / (100 * np.interp(x, [0, 10, 30], [1, 1.1, 1.6]) * np.sqrt(np.pi * x)) ** 3, 1, 30, [10]
    )
    assert fpsolve.run(case).deterministic_life == close(expected, rel=1e-8)
    with pytest.raises(fpsolve.InputError, match="table ends at 30"):
        fpsolve.run(case, {"crack.limit": 31})


def test_a_growth_curve_carries_a_random_flaw(here):
    (here / "curve.csv").write_text(
        "flight,crack\n" + "".join(f"{n},{1e-4 * np.exp(n / 1000)}\n" for n in range(0, 14000, 500))
    )
    flaw, times = stats.lognorm(0.6, scale=0.1), np.array([2500.0, 4000, 6000])
    case = crack_case(material={"law": "curve", "table": "curve.csv"}, loading={}, crack={"initial": flaw, "limit": 30})
    result = fpsolve.run(case, {"units.time": "flights", "report.at": times})
    assert result.passage.cdf(times) == close(flaw.sf(30 * np.exp(-times / 1000)), rel=1e-3)


@pytest.mark.parametrize(
    "overrides",
    [{"material.threshold": 500}, {"loading.spectrum": [{"max": 0, "min": -50, "count": 1}]}],
    ids=["threshold", "compression"],
)
def test_a_crack_that_never_grows_never_fails(overrides):
    result = fpsolve.run(crack_case(), overrides)
    assert result.deterministic_life is None and np.isnan(result.life(0.999)) and result.passage.cdf(1e8) == 0
    assert "no failure" in result.warnings[0]


def test_only_flaws_above_the_threshold_fail():
    flaw = stats.lognorm(0.5, scale=1.0)
    result = fpsolve.run(crack_case(), {"material.threshold": 200, "crack.initial": flaw, "report.at": [1e6]})
    assert result.passage.cdf(1e6) == close(flaw.sf(4 / np.pi), rel=1e-3)


def test_closure_is_held_below_a_ratio_of_minus_one():
    loading = {"spectrum": [{"max": 1, "min": -99, "count": 1}], "closure": [0.55, 0.33, 0.12]}
    result = fpsolve.run(crack_case(loading=loading))
    assert result.deterministic_life == close(fpsolve.run(crack_case()).deterministic_life / 0.34)
    assert "closure is held" in result.warnings[0]


def test_warnings_for_a_wrong_unit_and_a_short_life():
    assert not fpsolve.run(STRIP).warnings
    assert "implausible" in fpsolve.run(crack_case(), {"material.K_unit": "MPa*sqrt(m)"}).warnings[0]
    assert "too few for the diffusion limit" in fpsolve.run(STRIP, {"loading.scale": 5, "report": None}).warnings[0]


@pytest.mark.parametrize("coefficient", [1e-14, 1e-16])
def test_a_very_long_life_is_lognormal(coefficient):
    growth = coefficient * np.pi * 100**2
    life = np.log(30) / growth
    times = life + np.sqrt(life) * np.array([-7, -3, 1])
    scores = (times * (1 - growth / 2) - life) / np.sqrt(times)
    slopes = (1 - growth / 2) / np.sqrt(times) - scores / (2 * times)
    passage = fpsolve.run(crack_case(), {"material.C": coefficient, "material.m": 2}).passage
    assert passage.cdf(times) == close(stats.norm.cdf(scores), rel=1e-6)
    assert passage.pdf(times) == close(stats.norm.pdf(scores) * slopes, rel=1e-6)


def test_the_law_of_the_architecture_page_needs_nothing_but_its_module(here):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    shutil.copytree(ROOT / "fpsolve", "fpsolve", ignore=shutil.ignore_patterns("__pycache__"))
    Path("fpsolve/model/laws/priddle.py").write_text(page.split("```python")[1].split("```")[0], encoding="utf-8")
    case = crack_case(material={"law": "priddle", "C": 1e-3, "m": 2, "Kc": 2000, "threshold": 60})
    script = f"import fpsolve; print(fpsolve.run({case}).deterministic_life)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)

    def cycles_per_length(length):
        dK = 100 * np.sqrt(np.pi * length)
        return 1e3 * ((2000 - dK) / (dK - 60)) ** 2

    assert float(done.stdout) == close(integral(cycles_per_length, 1, 30), rel=1e-8)


def test_a_name_alone_does_not_make_a_law(tmp_path, monkeypatch):
    (tmp_path / "bare").mkdir()
    source = "from fpsolve.model.laws.base import RateLaw\nclass Bare(RateLaw):\n    name = 'bare'\n"
    (tmp_path / "bare" / "law.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(TypeError, match="its own formula"):
        choices_in_package(Law, "bare", [str(tmp_path / "bare")])


def test_a_law_given_as_a_function_is_unstable_where_the_peak_intensity_reaches_kc():
    case = crack_case(
        material={"law": lambda dK: 1e-12 * dK**3, "Kc": 1000},
        loading={"spectrum": [{"max": 200, "min": 100, "count": 1}]},
    )
    critical = (1000 / 200) ** 2 / np.pi
    assert fpsolve.run(case).deterministic_life == close(integral(lambda x: 1 / plate_growth(x), 1, critical))
