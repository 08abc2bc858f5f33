"""The forms of loading, against incomplete gamma functions and against the same cycles written as plain levels."""

import numpy as np
import pytest
from scipy.special import gamma, gammaincc

from fpsolve.core.errors import InputError
from fpsolve.io.case.build import build
from fpsolve.io.case.case import Case
from fpsolve.model.mechanics import Tip
from fpsolve.reports.spectrum import listed_levels, spectrum_report
from tests.support import close

PARIS = {"C": 1.0, "m": 3}
TWO_STAGE = {"law": "two-stage", "C": 3.98e-13, "m": 2.88, "C_low": 1.21e-26, "m_low": 8.16, "threshold": 63}
FORMAN = {"law": "forman", "C": 1e-9, "m": 3, "Kc": 2000}
WAVES = {"weibull": {"shape": 1, "largest": 300, "cycles": 1e8}}
FLAT = {"f": [1, 21], "G(f)": [5, 5]}


def built(loading, material=PARIS, time="cycles", **files):
    data = {
        "units": {"length": "mm", "stress": "MPa", "time": time},
        "material": material,
        "loading": loading,
        "crack": {"initial": 1, "limit": 5},
    }
    case = Case.of(data)
    case.tables.update({name: content.encode() for name, content in files.items()})
    return build(case)


def growth(analysis, intensity=1.0, most_levels=None):
    """The mean growth in a unit of time, at some K per unit of stress."""
    mechanics = analysis.part.mechanics.with_values({}, 1.0, most_levels)
    intensity = np.atleast_1d(intensity)
    return mechanics.per_cycle(Tip(intensity, np.ones(intensity.shape)))[0] * mechanics.cycle_rate


def levels(analysis):
    spectrum = analysis.part.mechanics.spectrum
    return np.array(sorted(zip(spectrum.maximum, spectrum.minimum, spectrum.count, strict=True)))


@pytest.mark.parametrize("shape", [0.5, 0.8, 1.2, 2])
@pytest.mark.parametrize("m", [2, 3, 5])
def test_weibull_ranges_above_any_threshold(shape, m):
    analysis = built({"weibull": {"shape": shape, "scale": 10}}, {"C": 1.0, "m": m, "threshold": 1.0})
    rarity = np.linspace(0.01, np.log(1e8), 500)
    intensity = 1 / (10 * rarity ** (1 / shape))
    exact = (10 * intensity) ** m * gamma(1 + m / shape) * gammaincc(1 + m / shape, rarity)
    assert growth(analysis, intensity) == close(exact, 1e-3)


@pytest.mark.parametrize(("most_levels", "error"), [(None, 1e-4), (64, 1e-2)])
def test_weibull_ranges_under_two_stages(most_levels, error):
    intensity = 1.12 * np.sqrt(np.pi * np.array([0.1, 0.5, 2, 10]))
    exact = [1.00587e-13, 8.37581e-11, 1.40317e-8, 7.88421e-7]
    assert growth(built(WAVES, TWO_STAGE), intensity, most_levels) == close(exact, error * 2)


@pytest.mark.parametrize(
    ("frequency", "psd", "cubes", "fifth_powers"),
    [
        ([9, 11], [50, 50], 3.00319e5, 5.98831e8),
        ([1, 21], [5, 5], 3.11139e5, 5.87139e8),
        ([1, 3, 3, 19, 19, 21], [40, 40, 0, 0, 10, 10], 1.30535e5, 2.19653e8),
        ([9.9995, 10.0005], [1e5, 1e5], 10 * 800**1.5 * gamma(2.5), 10 * 800**2.5 * gamma(3.5)),
    ],
)
def test_dirlik_s_sums_of_ranges_in_a_second(frequency, psd, cubes, fifth_powers):
    for m, exact in ((3, cubes), (5, fifth_powers)):
        analysis = built({"psd": {"frequency": frequency, "psd": psd}}, {"C": 1.0, "m": m}, "hours")
        assert growth(analysis) / 3600 == close(exact, 3e-5)


def test_a_density_in_other_units_and_times():
    by_the_hour = growth(built({"psd": FLAT}, time="hours"))
    radians = {"f [rad/s]": 2 * np.pi * np.array([1, 21]), "psd [kPa²/(rad/s)]": np.full(2, 5e6 / 2 / np.pi)}
    assert growth(built({"psd": radians}, time="days")) == close(24 * by_the_hour)
    assert growth(built({"psd": FLAT, "flight_hours": 2}, time="flights")) == close(2 * by_the_hour)
    states = [
        {"file": np.array([[1, 5], [21, 5]]), "weight": 0.9},
        {"file": np.array([[1, 20], [21, 20]]), "weight": 0.1},
    ]
    assert growth(built({"psd": states}, time="hours")) == close((0.9 + 0.1 * 8) * by_the_hour)


def test_an_exceedance_curve_counts_the_cycles_above_its_end_there():
    analysis = built({"exceedance": {"amplitude": [150, 0], "exceedances": [1, 1e8]}}, time="flights")
    scale = 300 / np.log(1e8)
    below_the_end = 1e8 * scale**3 * 6 * (1 - gammaincc(4, np.log(1e8)))
    assert growth(analysis) == close(below_the_end + 300**3, 1e-9)


@pytest.mark.parametrize(
    "content",
    [
        "range/mean,30,50.5\n20,5,\n40,0,2",
        "Mean \\ Range [kPa];20000;40000\n30000;5;0\n50500;0;2",
        "amplitude (MPa) / mean (MPa);30;50,5\n10;5;0\n20;0;2",
        "Stress range / Mean stress,30,50.5\n20,5,0\n40,0,2",
        "range/mean 30 50.5\n20 5 0\n40 0 2",
        "# rows: range, columns: mean\n,30,50.5\n20,5,\n40,0,2",
        "range/mean,-20-80,50 to 51\n10-30,5,\n30–50,0,2",
        "range/mean;30;50,25-50,75\n10-30;5;\n40;0;2",
        "from,to\n" + "40,20\n" * 5 + "30.5,70.5\n" * 2,
        "from/to,20,70.5\n40,5,0\n30.5,0,2",
        "from,to,cycles\n40,20,5\n30.5,70.5,2",
        "range,mean,count,weight\n20,30,1,5\n40,50.5,4,0.5",
    ],
)
def test_other_ways_to_write_two_levels(content):
    rows = levels(built({"spectrum": "t"}, t=content))
    cycles, which = np.unique(rows[:, :2], axis=0, return_inverse=True)
    assert cycles == close(np.array([[40, 20], [70.5, 30.5]]))
    assert np.bincount(which, rows[:, 2]) == close([5, 2])


def test_columns_in_memory_may_be_ignored():
    source = {"file": {"max": [40], "min": [20], "count": [5], "gain": [2]}, "ignore": ["gain"]}
    assert levels(built({"spectrum": source}))[0] == close([40, 20, 5])


def test_a_frame_of_classes_needs_the_names_of_its_axes():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame([[5, 0, 0]], index=pd.IntervalIndex.from_breaks([10, 30]), columns=[30, 50, 70])
    with pytest.raises(InputError, match="rename_axis"):
        built({"spectrum": frame})
    assert levels(built({"spectrum": frame.rename_axis(index="range", columns="mean")}))[0] == close([40, 20, 5])


def test_omega_in_a_header_is_in_radians():
    radians = {"frequency (ω)": 2 * np.pi * np.array([1, 21]), "S(ω)": np.full(2, 5 / 2 / np.pi)}
    assert growth(built({"psd": radians}, time="hours")) / 3600 == close(3.11139e5, 3e-5)


@pytest.mark.parametrize(
    ("key", "content", "warning"),
    [
        ("spectrum", "range/mean,30\n0-20,5", "at its middle"),
        ("spectrum", "# half cycles\nfrom,to,count\n10,40,4", "whole cycles"),
        ("spectrum", "range,count,SCF\n10,4,1.3\n20,1,1.3", "'SCF' is not used"),
        ("exceedance", "range,exceedance [%]\n10,100\n40,9", "one cycle in a flight"),
    ],
)
def test_a_doubtful_reading_is_stated(key, content, warning):
    assert any(warning in note for note in built({key: "t"}, t=content).notes)


def test_the_advice_on_units_can_be_followed():
    matrix = "# kPa, per 1000 flights\nrange/mean,30000\n20000,5"
    source = {"file": "t", "units": {"range/mean": "kPa", "count": "1"}}
    assert levels(built({"spectrum": source}, t=matrix))[0] == close([40, 20, 5])
    density = {"file": "t", "units": {"psd": "kPa"}}
    assert growth(built({"psd": density}, t="# kPa\nf,psd\n1,5e6\n21,5e6")) == close(3.11139e5 / 16.26741, 1e-5)


def test_ranges_take_their_level_from_the_case():
    ranges = {"range": [20], "count": [3]}
    assert levels(built({"spectrum": ranges, "R": 0.5}))[0] == close([40, 20, 3])
    assert levels(built({"spectrum": ranges, "mean": 5, "scale": 2}))[0] == close([30, -10, 3])


def test_missions_are_counted_alone_and_repeated():
    missions = [{"file": [10, 20], "weight": 300}, {"file": [-5, 60, 10, 50], "weight": 2.5}]
    assert levels(built({"history": missions})) == close(np.array([[20, 10, 300], [50, 10, 2.5], [60, -5, 2.5]]))


def test_a_phase_may_have_another_form():
    phases = [{"from": 1, "spectrum": [{"max": 10, "min": 0, "count": 7}]}, {"from": 2, "scale": 2}]
    part = built({**WAVES, "R": 0.1, "flight_cycles": 50, "phase": phases}, time="flights").part
    assert [phase.mechanics.cycle_rate for phase in part.phases] == close([50, 7, 50])


def test_a_law_that_becomes_unstable_does_so_at_the_stated_clip():
    for loading, largest in ((WAVES, 300), ({**WAVES, "clip": 200}, 200)):
        analysis = built({**loading, "R": 0.5}, FORMAN)
        for most_levels in (None, 16):
            (end,) = analysis.part.mechanics.with_values({}, 1.0, most_levels).law_ends
            assert end.share_reached(np.array([1000 / largest]), 0.0) == close(1)
        assert any("clipped at 300 MPa" in note for note in analysis.notes) == ("clip" not in loading)


def test_the_levels_of_a_density_are_those_of_an_hour():
    report = spectrum_report(built({"psd": FLAT}, time="years"))
    assert (report["period"], report["cycles_per_flight"]) == ("hour", close(16.26741 * 3600))
    assert sum(row["damage_share"] for row in listed_levels(report)) == close(1)


@pytest.mark.parametrize(
    ("loading", "options", "message"),
    [
        (WAVES, {"material": FORMAN}, "set loading.R or loading.mean"),
        ({"spectrum": {"range": [1], "count": [1]}, "closure": [0.5, 0.4]}, {}, "loading.closure needs"),
        ({"spectrum": {"max": [1], "min": [0], "count": [1]}, "R": 0.1}, {}, "have their own"),
        (WAVES, {"time": "years"}, "set loading.flight_cycles"),
        ({"psd": FLAT}, {"time": "flights"}, "set loading.flight_hours"),
        ({"weibull": {"shape": 1, "largest": 300}}, {}, "exceeded once"),
        ({"psd": "t"}, {"t": "frequency,psd [g^2/Hz]\n1,1\n2,1"}, "not a unit of a density of stress"),
        ({"exceedance": "t"}, {"t": "range,exceedances\n1,1\n2,5"}, "exceeded more often"),
        ({"spectrum": "t"}, {"t": "range,exceedances\n1,5\n2,1"}, "loading.exceedance"),
        ({"spectrum": "t"}, {"t": "range,30,50\n20,5,1"}, "rows first"),
        ({"spectrum": "t"}, {"t": "from,to,cycles\n0,10,9\n10,20,5\n20,30,1"}, "limits of classes"),
        ({"spectrum": "t"}, {"t": "range,mean level,count\n10,20,9"}, "level of the ranges"),
        ({"spectrum": "t"}, {"t": "from,to,cycles\n0,9,9\n10,19,5\n30,39,1"}, "limits of classes"),
        ({"spectrum": "t"}, {"t": "from,to,Anzahl\n0,90,9\n10,19,9"}, "head the counts"),
        ({"spectrum": "t"}, {"t": "from,to\n0,90\n90,20\n20,70"}, "half cycles"),
        ({"spectrum": "t"}, {"t": ",30,50\n20,5,1"}, "empty first cell.*rows first"),
        ({"spectrum": "t"}, {"t": "range/mean,30\n40-20,5"}, "lower limit first"),
        ({"spectrum": "t"}, {"t": "range,count\n0-20,5"}, "one value"),
        ({"spectrum": "t"}, {"t": "max,min,range,count\n50,0,100,1"}, "other columns make it 50"),
        ({"spectrum": "t"}, {"t": "range,amplitude,count\n50,50,1"}, "other columns make it 25"),
        ({"psd": "t"}, {"t": "frequency,S(ω)\n1,1\n2,1"}, "suggests rad/s"),
        ({"psd": "t"}, {"t": "# acceleration\nf,psd\n1,1\n2,1"}, "density of stress"),
    ],
)
def test_what_cannot_be_known_is_refused(loading, options, message):
    with pytest.raises(InputError, match=message):
        built(loading, **options)
