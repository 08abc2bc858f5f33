"""Cracks in pipes, against tabulated values of the published formulas."""

import numpy as np
import pytest

import fpsolve
from fpsolve.api.run import open_case
from fpsolve.io.case.build import build
from fpsolve.model.geometries.pipe_axial_crack import PipeAxialCrack
from fpsolve.model.geometries.pipe_circumferential_crack import PipeCircumferentialCrack, sanders
from fpsolve.reports.growth import growth_report
from tests.support import DATA, close

AXIAL = DATA / "acceptance" / "structures" / "pipe-axial.toml"


@pytest.mark.parametrize(
    ("aspect", "depth", "inside", "outside"),
    [
        (1, 0.2, (0.7317, 0.8152), (0.7015, 0.7815)),
        (1, 0.8, (0.7705, 1.0201), (0.8899, 1.1782)),
        (0.5, 0.4, (1.0706, 0.8751), (1.0654, 0.8708)),
        (0.25, 0.8, (1.7876, 1.1834), (4.3677, 2.8914)),
        (0.125, 0.6, (1.9859, 0.8608), (3.4624, 1.5008)),
    ],
)
def test_axial_surface_crack(aspect, depth, inside, outside):
    a = np.array(depth)
    for side, expected in (("inside", inside), ("outside", outside)):
        pipe = PipeAxialCrack(radius=10, thickness=1, side=side)
        assert pipe.tips(a, a / aspect) / (10 * np.sqrt(np.pi * a)) == close(expected, abs=1e-4)


def test_axial_through_crack():
    c = np.array([0.559, 1.118, 2.236, 3.354, 4.472]) * np.sqrt(20)
    bulging = PipeAxialCrack(radius=19.5, thickness=1).intensity(c) / (20 * np.sqrt(np.pi * c))
    assert bulging == close([1.296, 1.758, 2.790, 3.803, 4.744], abs=6e-4)


@pytest.mark.parametrize(
    ("radius", "share", "fitted", "shell"),
    [(10, 0.05, 1.0597, 1.0391), (10, 0.4, 2.7342, 2.7065), (20, 0.125, 1.3564, 1.3762), (20, 0.25, 2.0750, 2.0122)],
)
def test_circumferential_through_crack(radius, share, fitted, shell):
    c = np.array(np.pi * share * radius)
    pipe = PipeCircumferentialCrack(radius=radius - 0.5, thickness=1)
    assert pipe.intensity(c) / np.sqrt(np.pi * c) == close(fitted, abs=1e-4)
    assert sanders(c / radius, radius) == close(shell, abs=1e-4)


def test_reference_stresses():
    a, c = np.array([[2, 5, 5, 8, 8], [10, 25, 100, 25, 100]], dtype=float)
    axial = PipeAxialCrack(radius=200, thickness=10)
    assert 10 * axial.reference_for(a, c) == close([242.3, 284.0, 400.0, 416.2, 880.0], abs=0.06)
    assert axial.reference(np.array(100.0)) == close(1.2 * 3 * 20, rel=1e-12)
    girth = PipeCircumferentialCrack(radius=200, thickness=10)
    assert girth.reference_for(a, c) == close([1.0112, 1.1013, 1.4181, 1.3608, 2.5449], abs=6e-5)
    assert girth.reference(np.array(205 * np.pi / 2)) == close(6, rel=1e-12)


@pytest.mark.parametrize(("toughness", "leaks"), [(5000, True), (1200, False)])
def test_leak_or_break(toughness, leaks):
    changes = {"crack.aspect": 0.8, "fracture": {"toughness": toughness, "stress": 10}}
    report = growth_report(build(open_case(AXIAL, changes)))
    c = report["points"][-1]["surface_length"]
    u = c / np.sqrt(205 * 10)
    through_K = 205 * np.sqrt(np.pi * c * (1 + 0.52 * u + 1.29 * u**2 - 0.074 * u**3))
    assert report["leaks_first"] == (through_K < toughness) == leaks


def test_a_crack_that_starts_through_the_wall_has_no_ligament_to_fail():
    changes = {"crack": {"measure": "surface", "initial": 20, "aspect": 0.5}, "fracture.toughness": 1e5}
    report = growth_report(build(open_case(AXIAL, changes)))
    folias = 490 / (1.2 * 13 * 20)
    assert report["limit"] == close(np.sqrt((folias**2 - 1) * 2000 / 1.6), rel=1e-8)
    assert report["failure_mode"] == "plastic collapse"


def test_a_thick_wall_is_refused():
    with pytest.raises(fpsolve.InputError, match=r"geometry\.thickness = 60 is over 0\.25"):
        fpsolve.run(AXIAL, {"geometry.thickness": 60})
