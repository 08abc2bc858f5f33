"""Each geometry and law against published values, and against other programs that implement the same formula."""

import csv

import numpy as np
import pytest

from fpsolve.model.geometries import weld_toe
from fpsolve.model.geometries.compact_tension import CompactTension
from fpsolve.model.geometries.corner_crack import CornerCrack
from fpsolve.model.geometries.embedded_crack import EmbeddedCrack
from fpsolve.model.geometries.hole_corner_crack import HoleCornerCrack
from fpsolve.model.geometries.hole_through_crack import HoleThroughCrack
from fpsolve.model.geometries.surface_crack import SurfaceCrack
from fpsolve.model.geometries.three_point_bend import ThreePointBend
from fpsolve.model.laws.hartman_schijve import HartmanSchijve
from fpsolve.model.laws.nasgro import Nasgro
from fpsolve.model.laws.two_stage import TwoStage
from tests.support import DATA, close

WIDE = 1e12
ALLOYS = {  # DOT/FAA/AR-05/15, in inches and ksi
    "2024-T3 sheet L-T": {"C": 8e-9, "m": 3.2, "p": 0.25, "threshold_1": 1.22, "Cth": 1.21},
    "7075-T651 plate L-T": {"C": 3e-8, "m": 2.8, "p": 0.5, "threshold_1": 0.7, "Cth": 1.3},
    "7475-T7351 plate L-T": {"C": 4e-8, "m": 2.6, "p": 0.5, "threshold_1": 0.7, "Cth": 2.4},
}
STEELS = {  # BS 7910, in air: C_low, m_low and C
    ("steel; air; mean", "<0.5"): (1.21e-26, 8.16, 3.98e-13),
    ("steel; air; mean + 2 SD", "<0.5"): (4.37e-26, 8.16, 6.77e-13),
    ("steel; air; mean", ">=0.5"): (4.8e-18, 5.1, 5.86e-13),
    ("steel; air; mean + 2 SD", ">=0.5"): (2.1e-17, 5.1, 1.29e-12),
}


def rows(table, kind):
    """Those of one kind, with numbers as arrays of one."""

    def read(cell):
        try:
            return np.array([float(cell)])
        except ValueError:
            return cell

    with (DATA / "reference" / f"{table}.csv").open(encoding="utf-8") as file:
        found = [row for row in csv.DictReader(file) if next(iter(row.values())) == kind]
    assert found
    return [{key: read(cell) for key, cell in row.items()} for row in found]


def at_tip(geometry, row, a, c):
    return geometry.tips(a, c)[0 if row["phi_deg"] else 1] / np.sqrt(np.pi * a)


@pytest.mark.parametrize(
    ("name", "crack", "thickness"),
    [("surface", SurfaceCrack, 1), ("corner", CornerCrack, 1), ("embedded", EmbeddedCrack, 2)],
)
def test_elliptical_cracks(name, crack, thickness):
    for row in rows("geometry", name):
        a, c = row["a_over_t"], row["a_over_t"] / row["a_over_c"]
        size = {"thickness": thickness, "width": (c / row["c_over_b"]).item() if row["c_over_b"] else WIDE}
        found = at_tip(crack(**size), row, a, c)
        if row["load"] == "bending":
            found = at_tip(crack(**size, bending=0.1), row, a, c) * 10 - found * 10
        assert found == close(row["value"], rel=1e-6, abs=1e-7), row


def test_corner_cracks_at_a_hole():
    for row in rows("geometry", "hole-corner"):
        a, radius = row["a_over_t"], row["r_over_t"].item()
        width = radius / row["r_over_b"].item() if row["r_over_b"] else WIDE
        hole = HoleCornerCrack(thickness=1, radius=radius, width=width, cracks=int(row["cracks"].item()))
        assert at_tip(hole, row, a, a / row["a_over_c"]) == close(row["value"]), row


def test_through_cracks_at_a_hole():
    for row in rows("geometry", "hole-through"):
        width, c = 1 / row["r_over_b"].item() if row["r_over_b"] else WIDE, row["c_over_r"]
        hole = HoleThroughCrack(radius=1, width=width, cracks=int(row["cracks"].item()))
        assert hole.formula(c) / np.sqrt(np.pi * c) == close(row["value"]), row


@pytest.mark.parametrize(("name", "specimen", "span"), [("compact", CompactTension, 1), ("bend", ThreePointBend, 4)])
def test_specimens(name, specimen, span):
    for row in rows("geometry", name):
        assert specimen(width=1, thickness=1).formula(row["a_over_W"]) / span == close(row["value"]), row


def test_weld_toe():
    for row in rows("geometry", "weld-toe"):
        magnify = weld_toe.in_tension if row["load"] == "tension" else weld_toe.in_bending
        assert magnify(row["a_over_t"], row["L_over_t"]) == close(row["value"]), row


def test_nasgro_with_either_form_of_its_threshold():
    for row in rows("laws", "nasgro"):
        law = Nasgro(**ALLOYS[row["material"]], q=1, Kc=row["K_crit"], a0=0.0015)
        assert law.opening(row["R"]) == close(row["opening"]), row
        assert law.threshold_at(row["R"], row["crack_length"]) == close(row["dK_threshold"]), row
        assert law.rate(row["dK"], row["R"], row["crack_length"]) == close(row["value"]), row
    older = Nasgro(**ALLOYS["2024-T3 sheet L-T"] | {"threshold_1": 0, "threshold": 2.9143}, q=1, Kc=74.3, a0=0.0015)
    assert older.rate(*np.array([[10], [0.1], [0.5]])) == close([5.061346e-6], rel=1e-5)


def test_two_stage():
    in_air = [row for row in rows("laws", "bs7910") if "air" in row["material"]]
    assert in_air
    for row in in_air:
        C_low, m_low, C = STEELS[row["material"], row["R"]]
        assert TwoStage(C=C, m=2.88, C_low=C_low, m_low=m_low).rate(row["dK"], 0, 1) == close(row["value"]), row


def test_hartman_schijve():
    for row in rows("laws", "hartman-schijve"):
        law = HartmanSchijve(C=7e-10, m=2, Kc=47, threshold=0.1)
        assert law.rate(row["dK"], row["R"], 1) == close(row["value"]), row


def test_a_corner_crack_that_is_through_is_an_edge_crack_under_half_the_bending():
    """Brown and Srawley's polynomial for the edge crack in tension."""
    lengths = np.array([5.0, 12.0, 20.0])
    in_tension = np.polyval([30.39, -21.72, 10.55, -0.231, 1.12], lengths / 50) * np.sqrt(np.pi * lengths)
    assert CornerCrack(thickness=3, width=50, bending=0.6).formula(lengths) == close(1.3 * in_tension, rel=0.015)
