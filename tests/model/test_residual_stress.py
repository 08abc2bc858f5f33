"""The K of a residual stress and of a pin, against finite elements, closed forms and quadrature."""

import numpy as np
import pytest

from fpsolve import InputError
from fpsolve.api.run import open_case
from fpsolve.io.case.build import build
from fpsolve.model.geometries.hole_corner_crack import HoleCornerCrack
from fpsolve.model.geometries.hole_through_crack import HoleThroughCrack
from fpsolve.model.profile import StressProfile
from fpsolve.model.response import PartFunction
from fpsolve.reports.growth import growth_report
from tests.support import close, column, crack_case, integral

WALKER = {"law": "walker", "C": 4e-12, "m": 3, "gamma": 0.55}
WELD = {"depth": [0, 5, 10, 20, 40], "stress": [150, 110, 0, -70, -10]}
PLATE = {"factor": "surface-crack", "thickness": 10, "width": 1e4}
SHARES = np.linspace(0, 1, 101)


def built(geometry, residual, **tables):
    return build(open_case(crack_case(**{"material": WALKER, "geometry": geometry, "residual": residual, **tables})))


def residual_K(geometry, depths, stresses, a, c=None):
    rows = {"depth": [float(depth) for depth in depths], "stress": [float(stress) for stress in stresses]}
    part = built(geometry, rows, crack={"initial": a / 2, "limit": a}).part
    return PartFunction(part).residual_K(np.array([a]), np.array([c or a]))[:, 0]


@pytest.mark.parametrize("from_mouth", [False, True])
def test_moments_at_and_between_kinks(from_mouth):
    depths, stresses = np.array([0, 0.01, 3, 3.001, 4, 50]), np.array([300, -200, 100, -250, 0, 40.0])
    lengths = np.array([1e-9, 0.01, 0.0101, 0.5, 3, 3.0005, 3.002, 3.3, 4.0001, 17, 50])

    def moment(length, k):
        kinks = depths[depths < length] / length
        square = (lambda share: share) if from_mouth else (lambda share: 1 - share)
        stress = lambda w: 1000 + np.interp(length * square(w**2), depths, stresses)  # noqa: E731
        return integral(lambda w: stress(w) * w**k, 0, 1, np.sqrt(square(kinks))) - 1000 / (k + 1)

    expected = np.array([[moment(length, k) for length in lengths] for k in range(4)])
    assert StressProfile(depths, stresses).moments(lengths, 4, from_mouth) == close(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("factor", "share", "elements", "within"),
    [
        ("centre-crack", 0.1, (1.0059, 0.6391, 0.1676), 0.002),
        ("centre-crack", 0.5, (1.1866, 0.7163, 0.2225), 0.01),
        ("centre-crack", 0.7, (1.4881, 0.8484, 0.3113), 0.015),
        ("edge-crack", 0.05, (1.1397, 0.6901, 0.2145), 0.012),
        ("edge-crack", 0.3, (1.6597, 0.8928, 0.3935), 0.006),
        ("edge-crack", 0.7, (6.3538, 2.5921, 2.1417), 0.008),
    ],
)
def test_strips_against_finite_elements(factor, share, elements, within):
    a = 100 * share
    loads = 1 + 0 * SHARES, SHARES, (1 - SHARES) ** 3
    K = [residual_K({"factor": factor, "width": 100}, a * SHARES, load, a)[0] for load in loads]
    assert K / np.sqrt(np.pi * a) == close(elements, rel=within)


@pytest.mark.parametrize(
    ("cracks", "c", "elements"),
    [
        (1, 0.1, (1.0531, 2.7723, -1.2890)),
        (1, 0.5, (0.9296, 1.7278, -0.6588)),
        (1, 2.0, (0.8285, 1.0306, -0.0045)),
        (2, 0.25, (1.0098, 2.2733, -1.0643)),
        (2, 1.0, (0.9643, 1.4721, -0.2336)),
    ],
)
def test_holes_against_finite_elements(cracks, c, elements):
    R = 1 + c * SHARES

    def plastic(radius):
        return np.where(radius > R, 1 + 2 * np.log(R / radius), (radius / R) ** 2) / np.sqrt(3)

    loads = R**0, 1 + R**-2 / 2 + 3 * R**-4 / 2, plastic(2) - 2 * plastic(1.1014)
    hole = {"factor": "hole-through-crack", "radius": 1, "width": 1e4, "cracks": cracks}
    K = [residual_K(hole, R - 1, load, c)[0] for load in loads]
    assert K / np.sqrt(np.pi * c) == close(elements, abs=0.004)


@pytest.mark.parametrize(
    ("x", "v", "wang_and_lambert", "shiratori"),
    [
        (0.2, 0.2, [(1.1964, 0.5895), (0.4880, 0.5125), (0.3156, 0.4611)], (0.309, 0.447)),
        (0.6, 0.4, [(1.1350, 1.0404), (0.4116, 0.8517), (0.2553, 0.7390)], (0.257, 0.727)),
        (1.0, 0.6, [(1.1051, 1.3314), (0.3403, 1.0874), (0.1965, 0.9417)], (0.200, 0.934)),
    ],
)
def test_surface_crack_against_published_factors(x, v, wang_and_lambert, shiratori):
    a = 10 * v
    K = np.array([residual_K(PLATE, a * SHARES, (1 - SHARES) ** power, a, a / x) for power in range(3)])
    G, published = K / np.sqrt(np.pi * a / (1 + 1.464 * x**1.65)), np.array(wang_and_lambert)
    assert G[1] / G[0] == close(published[1] / published[0], rel=5e-4)
    assert G[2] / G[0] == close(published[2] / published[0], rel=0.01)
    assert G[2] == close(shiratori, rel=0.04)


@pytest.mark.parametrize("factor", ["surface-crack", "corner-crack", "embedded-crack"])
def test_uniform_stress_is_a_tension_that_no_bending_or_weld_multiplies(factor):
    plate, crack = PLATE | {"factor": factor, "width": 50}, {"initial": 1, "limit": 30, "measure": "surface"}
    loads = {} if factor == "embedded-crack" else {"bending": 1, "weld_length": 10}
    a, c = np.array([1.0, 4.0, 10.0]), np.array([0.7, 9.0, 20.0])
    plain = PartFunction(built(plate, {"stress": 0}, crack=crack).part)
    welded = PartFunction(built(plate | loads, {"stress": 40, "scale": 2}, crack=crack).part)
    assert welded.residual_K(a, c) == close(80 * plain.intensities(a, c))


def test_crack_through_the_wall_feels_the_mean_and_half_the_bending():
    crack = {"initial": 1, "limit": 30, "measure": "surface"}
    function = PartFunction(built(PLATE, {"depth": [0, 10], "stress": [300, -100]}, crack=crack).part)
    K = function.residual_K(np.array([10.0]), np.array([20.0]))
    assert K[1] == close((100 + 200 / 2) * np.sqrt(20 * np.pi), rel=1e-5)


def test_life_and_strength_across_a_weld():
    def K_res(a):
        kinks = np.arcsin([depth / a for depth in WELD["depth"] if depth < a])
        stress = lambda angle: 100 + np.interp(a * np.sin(angle), WELD["depth"], WELD["stress"])  # noqa: E731
        return 2 * np.sqrt(a / np.pi) * (integral(stress, 0, np.pi / 2, kinks) - 50 * np.pi)

    def slowness(a):
        dK = 100 * np.sqrt(np.pi * a)
        return 1 / (4e-12 * (dK**0.55 * (dK + K_res(a)) ** 0.45) ** 3)

    fracture = {"toughness": 3000, "stress": 100}
    report = growth_report(built({}, WELD, crack={"initial": 2, "limit": 12}, fracture=fracture))
    lengths = column(report, "length")
    expected = np.array([K_res(a) for a in lengths])
    assert column(report, "K_res") == close(expected)
    assert column(report, "residual_strength") == close((3000 - expected) / np.sqrt(np.pi * lengths))
    nodes, weights = np.polynomial.legendre.leggauss(12)
    life = sum(
        weight * (high - low) / 2 * slowness((high + low + node * (high - low)) / 2)
        for low, high in ((2, 5), (5, 10), (10, 12))
        for node, weight in zip(nodes, weights, strict=True)
    )
    assert report["deterministic_life"] == close(life, rel=1e-5)


@pytest.mark.parametrize("criterion", [{"toughness": 1500}, {"criterion": lambda K, length: 1500 - K}])
def test_fracture_feels_the_residual_stress(criterion):
    report = growth_report(built({}, {"stress": 80}, fracture={"stress": 120, **criterion}))
    assert report["limit"] == close((1500 / 200) ** 2 / np.pi)


def test_profile_from_a_file_or_from_columns(tmp_path):
    path = tmp_path / "weld.csv"
    path.write_text("depth [in],stress [ksi]\n0,10\n2,-10\n")
    columns = {"depth": [0, 50.8], "stress": [68.94757, -68.94757]}
    for stress in (str(path), {"file": str(path)}, columns, np.array(list(columns.values())).T):
        profile = built({}, {"stress": stress}).part.residual.profile
        assert [*profile.depths, *profile.stresses] == close([0, 50.8, 68.94757, -68.94757])


def test_warning_only_where_growth_ignores_the_ratio():
    paris, spectrum = {"C": 1e-12, "m": 3}, crack_case()["loading"]
    assert "ignores the stress ratio" in " ".join(built({}, WELD, material=paris).notes)
    assert not built({}, WELD, material=paris, loading=spectrum | {"closure": [0.5, 0.4]}).notes
    assert not built({}, WELD).notes


@pytest.mark.parametrize(
    ("geometry", "residual", "tables", "message"),
    [
        ({}, {"depth": [0, 20], "stress": [1, 2]}, {}, "residual.stress ends at 20; extend the profile"),
        ({}, {"depth": [1, 40], "stress": [1, 2]}, {}, "starts at depth 1"),
        ({}, {"depth": [0, 40, 40], "stress": [1, 2, 3]}, {}, r"depth\[3\] = 40 does not rise"),
        ({}, {"depth": [0, 40], "stress": [1, 2, 3]}, {}, "has 2 values"),
        ({}, {"stress": [1, 2]}, {}, "residual.depth is missing"),
        (PLATE | {"factor": "hole-corner-crack", "radius": 5}, {"stress": 1}, {}, '"hole-corner-crack", which has no'),
        ({"factor": 1.12}, WELD, {}, "cannot go with a constant factor"),
        ({"factor": "polynomial", "coefficients": [1], "width": 50}, {"stress": 1}, {}, 'with factor = "polynomial"'),
        (PLATE, {"depth": [0, 5], "stress": [1, 2]}, {"crack": {"initial": 1}}, "residual.stress ends at 5"),
        (PLATE, {"depth": [0, 5], "stress": [1, 2]}, {"crack": {"initial": 1, "measure": "surface"}}, "ends at 5"),
        (
            {},
            WELD,
            {"material": {"C": 1e-12, "m": 3}, "loading": {"weibull": {"shape": 1, "scale": 9}}},
            r"\[residual\] needs the stress ratio",
        ),
    ],
)
def test_refusals(geometry, residual, tables, message):
    with pytest.raises(InputError, match=message):
        growth_report(built(geometry, residual, **tables))


@pytest.mark.parametrize(
    ("cracks", "elements"),
    [(1, (0.6633, 0.4808, 0.3251, 0.1904, 0.0973)), (2, (0.6667, 0.4926, 0.3474, 0.2213, 0.1295))],
)
def test_pin_against_finite_elements(cracks, elements):
    c = np.array([0.1, 0.25, 0.5, 1, 2])
    hole = HoleThroughCrack(radius=1, width=1e6, cracks=cracks, bearing=1, bypass=0)
    assert hole.intensity(c) / np.sqrt(np.pi * c) == close(elements, rel=0.01)


def test_pin_at_a_corner_crack_against_the_handbook():
    """The Handbook's K under bearing over its K under bypass, at φ = 80° and 10°, for a/c = 1 and c/r = 0.5."""
    hole = HoleCornerCrack(radius=1, width=10, thickness=1, bearing=1, bypass=0)
    z = 1 / (1 + 0.5 * np.cos(0.85 * np.radians([80, 10])))
    assert hole.loads(z) == close([0.5834 / 1.6754, 0.3672 / 1.3080], rel=1e-3)
    a, open_hole = np.array([0.5]), HoleCornerCrack(radius=1, width=10, thickness=1)
    at_tips = hole.loads(1 / (1 + 0.5 * np.cos(0.85 * np.radians([90, 0]))))
    assert (hole.tips(a, a) / open_hole.tips(a, a))[:, 0] == close(at_tips)


def test_pin_against_the_handbooks_example():
    """Example FAC-1 of the USAF Handbook, by FRANC2D: a pin load of 10 kip in a plate 10 in wide and 1 in thick."""
    hole = HoleThroughCrack(radius=0.5, width=5, bearing=1, bypass=0)
    assert 10 * hole.intensity([0.09, 0.23, 0.45, 0.90, 1.35]) == close([3.62, 3.73, 3.36, 2.85, 2.63], rel=0.03)


@pytest.mark.parametrize("factor", ["pipe-axial-crack", "pipe-circumferential-crack"])
def test_pipe_has_the_weight_function_of_a_plate(factor):
    pipe = {"factor": factor, "radius": 2000, "thickness": 10}
    in_pipe, in_plate = (residual_K(body, [0, 3, 10], [300, 50, -100], 4.0, 8.0) for body in (pipe, PLATE))
    assert in_pipe == close(in_plate, rel=1e-4)
