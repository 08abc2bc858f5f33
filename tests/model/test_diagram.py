"""The failure assessment diagram and the reference stresses, against tabulated values and closed forms."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import fpsolve
from fpsolve.api.run import open_case
from fpsolve.growth.known import KnownCrack
from fpsolve.io.case.build import build
from fpsolve.model.criteria.api579 import Api579
from fpsolve.model.criteria.bs7910 import Bs7910
from fpsolve.model.criteria.diagram import cut_off, full_rho, share_of_rho
from fpsolve.model.geometries import GEOMETRIES
from fpsolve.model.geometries.collapse import net_section, restrained_ligament
from fpsolve.model.response import PartFunction
from fpsolve.model.strength import Strength
from fpsolve.reports.growth import growth_report
from tests.support import close, column, crack_case, integral

STEEL = {"yield_strength": 400.0, "tensile_strength": 580.0, "modulus": 207000.0}


def plate(changes=None):
    case = crack_case(
        material={"C": 5.21e-13, "m": 3, **STEEL},
        geometry={"factor": "centre-crack", "width": 100},
        crack={"initial": 2},
        fracture={"criterion": "bs7910", "toughness": 3000, "stress": 250},
    )
    return open_case(case, changes or {})


@pytest.mark.parametrize(
    ("diagram", "expected"),
    [
        (Bs7910(), [0.9901, 0.9375, 0.7931, 0.5856, 0.3681, 0.2410]),
        (Bs7910(plateau=True), [0.9901, 0.9428, 0.8704, 0.2808, 0.1765, 0.1155]),
        (Api579(), [0.9944, 0.9582, 0.8106, 0.5723, 0.4330, 0.3198]),
    ],
)
def test_curves(diagram, expected):
    assert diagram.allowed(np.array([0.2, 0.5, 0.8, 1, 1.1, 1.2]), Strength(**STEEL)) == close(expected, abs=6e-5)
    assert cut_off(Strength(**STEEL)) == close(1.225, rel=1e-12)


def test_rho():
    chi, Lr = np.array([[0.5, 1, 2, 1, 3, 1, 9], [0.4, 0.6, 0.8, 0.9, 1, 1.2, 0.5]])
    assert full_rho(chi) * share_of_rho(Lr) == close([0.0592, 0.0930, 0.1370, 0.0558, 0.0327, 0, 0.25], abs=6e-5)


@pytest.mark.parametrize(
    ("bending", "lost", "A", "B"), [(0, 0.2, 125, 125), (0.5, 0.2, 147.56, 153.73), (0.5, 0.5, 236.09, 277.49)]
)
def test_reference_stress_of_a_plate(bending, lost, A, B):
    assert 100 * net_section(lost, bending) == close(A, abs=0.006)
    assert 100 * restrained_ligament(lost, bending) == close(B, abs=0.006)


def test_net_section_of_a_pinned_hole():
    hole = GEOMETRIES["hole-corner-crack"](width=20, thickness=5, radius=4, cracks=2, bearing=3, bypass=0.5)
    force = 0.5 * 40 * 5 + 3 * 8 * 5
    assert hole.reference_for(np.array(2), np.array(3)) == close(force / (32 * 5 - np.pi * 2 * 3 / 2), rel=1e-12)
    assert hole.reference(np.array(6)) == close(force / (20 * 5), rel=1e-12)


def test_specimens_balance_force_and_moment():
    W, B, a = 50, 10, 20
    bend = GEOMETRIES["three-point-bend"](width=W, thickness=B)
    assert W / bend.reference(np.array(a)) == close(B * (W - a) ** 2 / 4, rel=1e-12)
    # The ligament pulls up to x from the load line, and pushes beyond it, with no moment about that line.
    x = np.sqrt((W**2 + a**2) / 2)
    compact = GEOMETRIES["compact-tension"](width=W, thickness=B)
    assert 1 / compact.reference(np.array(a)) == close(B * (2 * x - a - W), rel=1e-12)


def test_welded_surface_crack_on_the_diagram():
    geometry = {"factor": "surface-crack", "thickness": 25, "width": 250, "bending": 0.25}
    function = PartFunction(build(plate({"geometry": geometry, "residual.stress": 200})).part)
    a = np.array([2.0, 5.0, 8.0])
    crack = function.loaded(a, a / 0.4)._replace(stress=200.0)
    deepest = crack._replace(intensities=crack.intensities[:1], residual_K=crack.residual_K[:1])
    Lr, Kr = function.criterion.point(deepest, 80 * np.sqrt(1000))
    assert Lr == close([0.5514, 0.5857, 0.6423], abs=6e-5)
    assert Kr == close([0.4768, 0.7329, 0.9437], rel=2e-3)


@pytest.mark.parametrize("changes", [{}, {"fracture.plateau": True}, {"fracture.criterion": "api579"}])
@pytest.mark.parametrize("toughness", [1500, 4000, 30000])
def test_residual_strength_is_the_first_load_outside_the_diagram(changes, toughness):
    function = PartFunction(build(plate({"residual.stress": 300, "fracture.toughness": toughness, **changes})).part)
    lengths, loads = np.array([0.5, 5.0, 20.0, 60.0]), np.linspace(0, 500, 5001)
    crack = function.loaded(lengths[None], lengths[None])._replace(stress=loads[:, None])
    first = loads[(function.criterion.toughness_needed(crack) > toughness).argmax(axis=0)]
    assert function.residual_strength(lengths, lengths) == close(first, abs=0.1001)


@pytest.mark.parametrize(
    ("changes", "limit", "mode"),
    [
        ({"fracture.toughness": 30000}, 100 * (1 - 250 / 490), "plastic collapse"),
        ({"fracture.toughness": 6000, "fracture.plateau": True}, 100 * (1 - 250 / 400), "fracture after yielding"),
        ({"crack.limit": 5}, 5, "the limit"),
    ],
)
def test_the_way_of_failure_survives_the_archive(changes, limit, mode, tmp_path):
    fpsolve.run(plate(changes).data).save(tmp_path / "a.h5")
    result = fpsolve.load(tmp_path / "a.h5")
    assert result.report()["limit"] == close(limit, rel=1e-8)
    assert result.failure_mode == mode


def test_growth_ends_on_the_curve():
    def point(c):
        return 250 / 400 / (1 - c / 100), 250 * np.sqrt(np.pi * c / np.cos(np.pi * c / 200)) / 3000

    def inside(c):
        Lr, Kr = point(c)
        return (1 - 0.14 * Lr**2) * (0.3 + 0.7 * np.exp(-0.65 * Lr**6)) - Kr

    report = growth_report(build(plate({"fracture.criterion": "api579"})))
    last = report["points"][-1]
    assert (last["Lr"], last["Kr"]) == close(point(brentq(inside, 2, 40)), rel=1e-5)
    assert report["failure_mode"] == "fracture"


def test_a_random_toughness_cannot_outlast_collapse():
    toughness = stats.lognorm(0.25, scale=16000)
    limit = KnownCrack(build(plate({"fracture.toughness": toughness})).part).limit
    assert limit.ppf(np.array([0.9, 0.999])) == close([100 * (1 - 250 / 490)] * 2, rel=1e-9)


def test_random_toughness_on_both_sides_of_the_plateau():
    toughness = stats.lognorm(0.3, scale=6000)
    lengths = np.array([30.0, 37.0, 38.0])
    Lr, factor = 250 / 400 / (1 - lengths / 100), np.sqrt(np.pi * lengths / np.cos(np.pi * lengths / 200))
    stretch = 1 + 207000 / 400 * 0.0375 * 0.6
    N = 0.3 * (1 - 400 / 580)
    f = np.where(Lr < 1, (1 + Lr**2 / 2) ** -0.5, (stretch + 0.5 / stretch) ** -0.5 * Lr ** ((N - 1) / (2 * N)))

    def cycles_per_length(c):
        return 1 / (5.21e-13 * (100 * np.sqrt(np.pi * c / np.cos(np.pi * c / 200))) ** 3)

    times = [integral(cycles_per_length, 2, length) for length in lengths]
    changes = {"fracture.toughness": toughness, "fracture.plateau": True, "model.noise": 0, "report.at": times}
    report = fpsolve.run(plate().data, changes).report()
    assert column(report, "failure_probability") == close(toughness.cdf(250 * factor / f), rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"material.yield_strength": None}, "material.yield_strength is missing"),
        ({"material.tensile_strength": 300}, "is below material.yield_strength"),
        ({"material.modulus": 207}, "case's unit of stress"),
        ({"geometry.factor": 1.12}, "a constant factor has none"),
        ({"fracture.criterion": "api579", "fracture.plateau": True}, "fracture.plateau has no meaning"),
        ({"fracture.plateau": True, "material.yield_strength": 960, "material.tensile_strength": 1100}, "946 MPa"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(fpsolve.InputError, match=words):
        build(plate(changes))
