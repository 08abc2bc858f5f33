"""Whole lives of real cracks, against published answers and against integration of both tips."""

import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import fpsolve
from fpsolve.api.run import open_case
from fpsolve.io.case.build import build
from fpsolve.reports.growth import growth_report
from tests import published
from tests.support import close, column, crack_case, integral

PLATE = {"factor": "surface-crack", "thickness": 10, "width": 100}
QUIET = {"noise": 0}


def growth(case, changes=None):
    return growth_report(build(open_case(case, changes)))


def surface_tips(a, c):
    """Newman and Raju's K/σ at the deepest point and at the surface of `PLATE`, for a ≤ c."""
    x, v = a / c, a / 10
    series = 1.13 - 0.09 * x + (0.89 / (0.2 + x) - 0.54) * v**2 + (0.5 - 1 / (0.65 + x) + 14 * (1 - x) ** 24) * v**4
    deep = series * np.sqrt(np.pi * a / (1 + 1.464 * x**1.65) / np.cos(np.pi * c * np.sqrt(v) / 200))
    return deep, deep * (1.1 + 0.35 * v**2) * np.sqrt(x)


def followed(depth, aspect, depths):
    """c and the cycles at those depths, under `crack_case`."""

    def slopes(a, state):
        deep, surface = surface_tips(a, state[0])
        return [(surface / deep) ** 3, 1 / (1e-12 * (100 * deep) ** 3)]

    return solve_ivp(slopes, (depth, depths[-1]), [depth / aspect, 0], t_eval=depths, rtol=1e-9, atol=1e-12).y


def test_published_centre_crack_under_the_nasgro_law():
    found = growth(published.centre_crack())
    assert (found["deterministic_life"], found["limit"]) == close([144_341, 3.850], rel=3e-3)


def test_published_surface_crack():
    found = growth(published.surface_crack())
    depths = np.interp([1e4, 2e4, 3e4, 4e4], column(found, "time"), column(found, "depth"))
    assert depths == close([0.08, 0.10, 0.15, 0.29], abs=0.01)
    assert found["deterministic_life"] == close(43_532, rel=1e-4)
    assert any("a/t ≤ 0.8" in warning and "%" in warning for warning in found["warnings"])


def test_published_table_of_factors(here):
    assert growth(published.tabulated_factor(here))["deterministic_life"] == close(47_400, rel=0.02)


def test_published_intensities_at_a_hole():
    found = [growth(published.hole(length))["points"][0]["K"] for length in (0.09, 0.23, 0.45, 0.90, 1.35)]
    assert found == close([13.16, 15.37, 16.47, 18.41, 20.57], rel=0.01)


def test_each_tip_grows_by_its_own_intensity():
    found = growth(crack_case(geometry=PLATE, crack={"initial": 0.5, "aspect": 0.2, "limit": 7}))
    depths = column(found, "depth")[1:]
    lengths, cycles = followed(0.5, 0.2, depths)
    assert column(found, "surface_length")[1:] == close(lengths, rel=1e-4)
    assert column(found, "time")[1:] == close(cycles, rel=1e-4)
    assert column(found, "K")[1:] == close(100 * np.max(surface_tips(depths, lengths), axis=0), rel=1e-4)


def test_fracture_looks_at_the_worse_tip():
    depths = np.linspace(0.5, 9, 4001)
    lengths, cycles = followed(0.5, 0.5, depths)
    life = np.interp(900, 200 * np.max(surface_tips(depths, lengths), axis=0), cycles)
    case = crack_case(geometry=PLATE, crack={"initial": 0.5, "aspect": 0.5}, fracture={"toughness": 900, "stress": 200})
    assert fpsolve.run(case).deterministic_life == close(life, rel=1e-4)


def test_each_random_flaw_breaks_at_its_own_shape():
    scores, lives = np.array([0.0, 3.0, 5.2]), []
    for flaw in 0.4 * np.exp(0.4 * scores):
        depths = np.geomspace(flaw, 9.9, 3001)
        lengths, cycles = followed(flaw, 0.15, depths)
        lives.append(np.interp(900, 200 * np.max(surface_tips(depths, lengths), axis=0), cycles))
    crack = {"initial": {"distribution": "lognormal", "median": 0.4, "sigma": 0.4}, "aspect": 0.15}
    case = crack_case(geometry=PLATE, model=QUIET, crack=crack, fracture={"toughness": 900, "stress": 200})
    assert fpsolve.run(case, {"report.at": lives}).passage.cdf(lives) == close(stats.norm.sf(scores), rel=5e-3)


def test_random_flaws_each_have_their_own_life_and_length_at_an_inspection():
    flaw, pod = stats.lognorm(0.5, scale=0.4), stats.lognorm(0.4, scale=2)
    flaws = np.geomspace(0.3, 7.9, 60)
    paths = [(depths, followed(depths[0], 0.3, depths)[1]) for depths in np.geomspace(flaws, 8, 200, axis=1)]
    times = [2e5, 3e5, 4e5]
    lives = np.array([cycles[-1] for _, cycles in paths])
    inspected = np.log([np.interp(times[0], cycles, depths) for depths, cycles in paths])
    failing = np.exp(np.interp(-np.log(times), -np.log(lives), np.log(flaws)))

    def missed(size):
        return flaw.pdf(size) * pod.sf(np.exp(np.interp(np.log(size), np.log(flaws), inspected)))

    expected = [
        flaw.sf(failing[0]) + np.trapezoid(missed(sizes), sizes)
        for sizes in np.linspace(failing, failing[0], 400, axis=1)
    ]
    case = crack_case(
        geometry=PLATE,
        model=QUIET,
        crack={"initial": {"distribution": "lognormal", "median": 0.4, "sigma": 0.5}, "aspect": 0.3, "limit": 8},
        inspection={"at": times[:1], "pod": {"distribution": "lognormal", "median": 2, "sigma": 0.4}},
        report={"at": times},
    )
    assert fpsolve.run(case).passage.cdf(times) == close(expected, rel=5e-3)


def test_a_phase_with_its_own_spectrum_changes_the_drift_and_the_noise():
    """In the damage, the phases' means and variances add."""
    phases = [{"from": 1e5, "scale": 0}, {"from": 1.5e5, "spectrum": [{"max": 130, "min": 0, "count": 100}]}]
    case = crack_case(model={"noise": 50})
    case["loading"]["phase"] = phases
    damage, speed = integral(lambda length: 1 / (1e-12 * (100 * np.sqrt(np.pi * length)) ** 3), 1, 30), 1.3**3
    life = 1.5e5 + (damage - 1e5) / speed
    times = life + np.array([-9000, -4000, 0, 3000])
    spread = np.sqrt(50 * (1e5 + (times - 1.5e5) * speed**2))
    result = fpsolve.run(case, {"report.at": times.tolist()})
    assert result.deterministic_life == close(life)
    assert result.passage.cdf(times) == close(stats.norm.cdf((times - life) * speed / spread), rel=2e-3)


@pytest.mark.parametrize("first", [60, 100], ids=["at rest", "one tip grows"])
def test_the_shape_follows_each_phase_in_turn(first):
    def slopes(time, tips):
        dK = (first if time < 1e5 else 200) * np.array(surface_tips(*tips))
        return 1e-12 * dK**3 * (dK >= 100)

    def failure(time, tips):
        return tips[0] - 8

    failure.terminal = True
    life = solve_ivp(slopes, (0, 1e7), [0.5, 1], events=failure, rtol=1e-9, atol=1e-12, max_step=1e4).t[-1]
    case = crack_case(geometry=PLATE, model=QUIET, crack={"initial": 0.5, "aspect": 0.5, "limit": 8})
    changes = {"material.threshold": 100, "loading.scale": first / 100, "loading.phase": [{"from": 1e5, "scale": 2}]}
    assert growth(case, changes)["deterministic_life"] == close(life, rel=2e-4)


@pytest.mark.parametrize("length", [0.1255, 0.9])
def test_a_crack_measured_by_a_tip_that_rests_at_first(length):
    def slopes(time, tips):
        dK = 100 * np.array(surface_tips(*tips))
        return 1e-12 * dK**3 * (dK >= threshold)

    def failure(time, tips):
        return tips[1] - 1.05 * length

    failure.terminal, start = True, [0.2 * length, length]
    threshold = 90 * surface_tips(*start)[0]
    life = solve_ivp(slopes, (0, 1e8), start, events=failure, rtol=1e-9, atol=1e-12).t[-1]
    crack = {"initial": length, "aspect": 0.2, "measure": "surface", "limit": 1.05 * length}
    found = growth(crack_case(geometry=PLATE, crack=crack), {"material.threshold": threshold})
    assert found["deterministic_life"] == close(life, rel=1e-3)


WELD = PLATE | {"thickness": 20, "width": 200, "weld_length": 30, "bending": 0.5}
LEVELS = [
    {"max": 140, "min": 14, "count": 1},
    {"max": 70, "min": 20, "count": 10},
    {"max": 40, "min": -20, "count": 30},
]


def test_a_tip_that_creeps_along_the_pole_of_its_law():
    """130,310 is from a separate integration of both tips."""
    law = {"law": "hartman-schijve", "C": 7e-10, "m": 2, "threshold": 30, "Kc": 1490}
    crack = {"initial": 1, "aspect": 0.5, "measure": "surface"}
    found = growth(crack_case(material=law, geometry=WELD, loading={"spectrum": LEVELS}, crack=crack))
    assert found["deterministic_life"] == close(130_310, rel=3e-4)


def test_a_crack_whose_own_growth_takes_it_below_the_threshold_stops():
    """Under a weld's toe K first falls with the depth."""
    case = crack_case(geometry=WELD, crack={"initial": 0.1, "aspect": 0.6})
    start = growth(case)["points"][0]["K"]
    found = growth(case, {"material.threshold": 0.99 * start})
    assert found["deterministic_life"] is None
    assert found["points"][-1]["K"] == close(0.99 * start, rel=1e-3)


def test_flaws_whose_lives_do_not_fall_with_their_size():
    """A weld no longer magnifies a crack that is through. The median flaw's life is still the median life."""
    corner = {"factor": "corner-crack", "thickness": 3.6, "width": 32, "bending": 0.62, "weld_length": 3.3}
    case = crack_case(geometry=corner, model=QUIET, crack={"initial": 0.145, "aspect": 1.5, "measure": "surface"})
    flaws = {"crack.initial": {"distribution": "lognormal", "median": 0.145, "sigma": 0.43}}
    assert fpsolve.run(case, flaws).life(0.5) == close(growth(case)["deterministic_life"], rel=1e-3)


def test_random_flaws_go_on_as_through_cracks():
    def life(length):
        depths = np.geomspace(0.3 * length, 10, 2)
        lengths, cycles = followed(depths[0], 0.3, depths)
        return cycles[-1] + integral(lambda c: 1e6 * (np.cos(np.pi * c / 200) / (np.pi * c)) ** 1.5, lengths[-1], 30)

    scores = np.array([4.0, 2.0, -1.0])
    times = [life(length) for length in np.exp(0.5 * scores)]
    crack = {"initial": {"distribution": "lognormal", "median": 1, "sigma": 0.5}, "aspect": 0.3}
    case = crack_case(geometry=PLATE, model=QUIET, crack=crack | {"measure": "surface", "limit": 30})
    assert fpsolve.run(case, {"report.at": times}).passage.cdf(times) == close(stats.norm.sf(scores), rel=5e-3)


def test_a_random_c_moves_the_knee_of_the_two_stage_law():
    def life(C):
        def rate(length):
            dK = 100 * np.sqrt(np.pi * length)
            return min(4.8e-18 * dK**5.1, C * dK**2.88)

        return integral(
            lambda length: 1 / rate(length), 1, 30, points=[max((C / 4.8e-18) ** (2 / 2.22) / 1e4 / np.pi, 1)]
        )

    scores = np.array([4.0, 2.0, 0.0])
    times = [life(5.86e-13 * np.exp(0.3 * score)) for score in scores]
    scatter = {"distribution": "lognormal", "median": 5.86e-13, "sigma": 0.3}
    law = {"law": "two-stage", "C": scatter, "m": 2.88, "C_low": 4.8e-18, "m_low": 5.1}
    result = fpsolve.run(crack_case(material=law, model=QUIET, report={"at": times}))
    assert result.passage.cdf(times) == close(stats.norm.sf(scores), rel=3e-3)


@pytest.mark.parametrize(("unit", "hours"), [("days", 24), ("years", 8766)])
def test_time_in_days_and_years(unit, hours):
    cycles = fpsolve.run(crack_case()).life(0.999)
    case = crack_case()
    assert fpsolve.run(case, {"units.time": unit, "loading.flight_hours": 3}).life(0.999) == close(
        cycles * 0.03 / hours
    )


def test_a_slow_steel_is_plausible():
    with warnings.catch_warnings(action="error"):
        assert growth(crack_case(material={"C": np.exp(-35.2), "m": 3.5}))["warnings"] == []


@pytest.mark.parametrize(
    ("geometry", "crack", "message"),
    [
        (PLATE, {"initial": 11, "limit": 12}, "room for a = 10"),
        ({"factor": "hole-through-crack", "radius": 60, "width": 50}, {}, "wider than the plate"),
        (PLATE | {"surface_factor": "NASA"}, {}, "it must be 'nasa'"),
        (
            PLATE,
            {"aspect": {"distribution": "normal", "mean": 1, "std": 0.3}},
            "crack.aspect has probability .* outside its range",
        ),
        (PLATE | {"radius": 3}, {"limit": 5}, "radius"),
        ({"factor": "centre-crack", "width": 50}, {"aspect": 0.5}, "aspect"),
        ({"factor": "compact-tension", "width": 50, "thickness": 10}, {}, "force"),
    ],
)
def test_bad_input_is_named(geometry, crack, message):
    with pytest.raises(fpsolve.InputError, match=message):
        fpsolve.run(crack_case(geometry=geometry, crack={"initial": 1, "limit": 30} | crack))
