import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import fpsolve
from tests.support import CASES, close, crack_case
from tests.synthetic import SCALE, TRUTH, readings, write_long

START = crack_case(material={"C": 5e-12, "m": 2.5})


@pytest.mark.parametrize("correlation", [0.0, 0.6])
@pytest.mark.long
def test_intervals_hold_the_true_parameters(correlation, tmp_path):
    fits = [fpsolve.fit(START, write_long(tmp_path / "d.csv", readings(seed, correlation))) for seed in range(6)]
    for name, truth in TRUTH.items():
        estimates = [fit.estimates[name] for fit in fits]
        assert sum(e.lower <= truth <= e.upper for e in estimates) >= 4, name
        assert np.median([e.value for e in estimates]) == close(truth, rel=0.25), name
    naive = np.median([fit.diagnostics["noise_by_block"][1] for fit in fits])
    assert naive == close(300 * (1 - correlation) / (1 + correlation), rel=0.1)


def test_reading_errors_and_a_held_exponent(tmp_path):
    specimens = list(readings(3, reading_error=0.01))
    assert any((np.diff(lengths) < 0).any() for _, lengths in specimens)
    fit = fpsolve.fit(crack_case(), write_long(tmp_path / "d.csv", specimens), hold_m=True)
    assert "m" not in fit.estimates and fit.case["material"]["m"] == 3
    assert fit.estimates["C"].lower < 1e-12 < fit.estimates["C"].upper
    assert fit.estimates["noise"].lower < 300 < fit.estimates["noise"].upper
    assert fit.diagnostics["reading_error"] == close(0.01, rel=0.2)


def test_long_and_wide_tables_agree(tmp_path):
    wide = np.loadtxt(CASES / "coupons.csv", delimiter=",", skiprows=2)
    wide[20:, 3] = np.nan
    header = "Length [in]," + ",".join(map(str, range(1, 13)))
    (tmp_path / "wide.csv").write_text(
        header
        + "\n"
        + "".join(f"{r[0] / 25.4:.17g}," + ",".join(map(str, r[1:])).replace("nan", "") + "\n" for r in wide)
    )
    long = write_long(
        tmp_path / "long.csv", [(c[np.isfinite(c)][::-1], wide[np.isfinite(c), 0][::-1]) for c in wide.T[1:]]
    )
    one, other = (fpsolve.fit(CASES / "coupons.toml", path).estimates for path in (long, tmp_path / "wide.csv"))
    assert [e.value for e in one.values()] == close([e.value for e in other.values()], rel=1e-4)
    assert one["m"].lower < 3 < one["m"].upper and one["noise"].lower < 300 < one["noise"].upper


def test_one_specimen_gives_no_scatter_and_its_case_runs_from_elsewhere(here):
    (here / "out").mkdir()
    (here / "levels.csv").write_text("max,min,count\n100,0,1\n")
    fit = fpsolve.fit(
        {**START, "loading": {"spectrum": "levels.csv"}}, write_long(here / "d.csv", readings(0, specimens=1))
    )
    assert "scatter" not in fit.estimates and "cannot be estimated" in fit.warnings[0]
    fit.save("out/fitted.toml")
    assert fpsolve.run("out/fitted.toml").life(0.5) == close(SCALE * (1 - 30**-0.5), rel=0.3)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("0,1\n9,2\n20,1.2", "line 4: .* far below"),
        ("0,1\n9,2\n9,3", "two readings at one time"),
        ("0,1\n9,2", "too few"),
    ],
)
def test_bad_readings(rows, words, here):
    (here / "d.csv").write_text("cycles,length\n" + rows)
    with pytest.raises(fpsolve.InputError, match=words):
        fpsolve.fit(START, "d.csv")


def test_remaining_life_is_bayes_rule(here):
    (here / "part.csv").write_text("cycles,length\n20000,1\n70000,1.5\n120000,2.5\n")
    case = crack_case(material={"C": stats.lognorm(0.1, scale=1e-12), "m": 3}, model={"noise": 300})
    done, left = SCALE * (1 - 2.5**-0.5), SCALE * (2.5**-0.5 - 30**-0.5)

    speeds = np.linspace(0.6, 2, 1401)
    weights = stats.lognorm.pdf(speeds, 0.1) * stats.norm.pdf(done, speeds * 1e5, speeds * np.sqrt(300 * 1e5))

    def failed(t):
        return np.average(stats.norm.sf(left, speeds * t, speeds * np.sqrt(300 * t)), weights=weights)

    expected = [brentq(lambda t, q=q: failed(t) - q, 5e4, 3e5) for q in (0.05, 0.5, 0.95)]
    assert fpsolve.remaining_life(case, "part.csv").life([0.95, 0.5, 0.05]) == close(expected, rel=2e-3)


@pytest.mark.parametrize("at_inspections", [False, True])
def test_initiation_rates_from_censored_times(at_inspections, here):
    exposure = np.random.default_rng(2).exponential(size=1500)
    times = (np.sqrt(4e-6**2 + 2 * 2e-10 * exposure) - 4e-6) / 2e-10
    seen = np.ceil(times / 2e4) * 2e4 if at_inspections else times
    rows = [
        f"{min(b, 1e5)},{int(t < 1e5)},{b - 2e4 if at_inspections and t < 1e5 else ''}"
        for t, b in zip(times, seen, strict=True)
    ]
    (here / "starts.csv").write_text("cycles,initiated,last_clear\n" + "\n".join(rows))
    fit = fpsolve.fit_initiation(crack_case(), "starts.csv")
    for name, truth in (("rate", 4e-6), ("ageing", 2e-10)):
        estimate = fit.estimates[name]
        assert 0.6 * truth < estimate.lower < truth < estimate.upper < 1.4 * truth
        assert fit.case["initiation"][name] == estimate.value


def test_two_specimens_named_a_and_b_keep_their_scatter(here):
    (cycles, first), (_, second) = readings(1, specimens=2, count=30)
    rows = "".join(f"{n * 0.5},{a},{b**1.5}\n" for n, a, b in list(zip(cycles, first, second, strict=False))[:20])
    (here / "d.csv").write_text("cycles,A,B\n" + rows)
    fit = fpsolve.fit(crack_case(), "d.csv", hold_m=True)
    assert fit.diagnostics["specimens"] == 2 and fit.case["material"]["C"]["sigma"] > 0.05
    (here / "mine.toml").write_text("title = 'mine'")
    with pytest.raises(fpsolve.InputError, match="left alone"):
        fit.save("mine.toml")


@pytest.mark.long
def test_a_fit_in_pascals_is_the_fit_in_megapascals(tmp_path):
    data = write_long(tmp_path / "d.csv", readings(0))
    case = crack_case(
        units={"length": "mm", "stress": "Pa"},
        material={"C": 5e-27, "m": 2.5},
        loading={"spectrum": [{"max": 1e8, "min": 0, "count": 100}]},
    )
    assert fpsolve.fit(case, data).estimates["m"].value == close(fpsolve.fit(START, data).estimates["m"].value)


def test_a_part_far_from_the_cases_c_is_told_by_how_many_standard_deviations():
    case = crack_case(material={"C": stats.lognorm(0.1, scale=1e-12), "m": 3}, model={"noise": 300, "tolerance": 0.1})
    cycles = 7e4
    score = np.log(SCALE * (1 - 2.5**-0.5) / cycles) / np.sqrt(0.1**2 + 300 / cycles)
    result = fpsolve.remaining_life(case, {"cycles": [0, cycles], "length": [1, 2.5]})
    assert any(f"grows {score:.1f} standard deviations" in words for words in result.warnings)
