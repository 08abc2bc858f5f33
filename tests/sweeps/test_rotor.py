"""The `rotor` example, against the FAA's bands and a quadrature that shares nothing with fpsolve.

The reference works in m and MPa, with each crack's own radius and the curves' own points.
"""

import csv
import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest
from scipy import constants
from scipy.interpolate import make_interp_spline

import fpsolve
from tests.support import CASES, close

BORE, RIM, WIDTH, SKIN, RINGS = 0.300, 0.425, 0.1, 0.5e-3, 18
DENSITY, POISSON, SPEED, PULL = 4450, 0.361, 6800 * 2 * np.pi / 60, 50
C, M, TOUGHNESS, LIFE, INSPECTION = 9.25e-13, 3.87, 64.5, 20000, 10000
TABULATION = 2e-4
"""How closely the case's comments say that its two files follow the curves."""
CELLS = 20000
"""Of the midpoint rule. Its error, at the POD's one jump, is then under 1e-6."""


def curve(quantity):
    """The circular's points, which the case lists in its comments: areas in m², and the quantity at each."""
    pairs = re.findall(rf"^# +area +(.*)\n# +{quantity} +(.*)", (CASES / "rotor.toml").read_text(), re.MULTILINE)
    areas, values = (np.array(" ".join(lines).split(), dtype=float) for lines in zip(*pairs, strict=True))
    return constants.mil**2 * areas, values


AREAS, NUMBERS = curve("number")
POD_AREAS, PODS = curve("POD")


class Zone(NamedTuple):
    stress: float
    million_pounds: float
    surface: bool


def hoop(r):
    shape = RIM**2 + BORE**2 + (RIM * BORE / r) ** 2 - (1 + 3 * POISSON) / (3 + POISSON) * r**2
    spin = (3 + POISSON) / 8 * DENSITY * SPEED**2 * shape / constants.mega
    return spin + PULL * RIM**2 / (RIM**2 - BORE**2) * (1 + (BORE / r) ** 2)


def million_pounds(inner, outer, width):
    return np.pi * (outer**2 - inner**2) * width * DENSITY / constants.pound / 1e6


def zones():
    yield Zone(hoop(BORE), million_pounds(BORE, BORE + SKIN, WIDTH), surface=True)
    for inner, outer in pairwise(np.linspace(BORE + SKIN, RIM - SKIN, RINGS + 1)):
        yield Zone(hoop(inner), million_pounds(inner, outer, 2 * SKIN), surface=True)
        yield Zone(hoop(inner), million_pounds(inner, outer, WIDTH - 2 * SKIN), surface=False)
    yield Zone(hoop(RIM), million_pounds(RIM - SKIN, RIM, WIDTH), surface=True)


def number_above(area):
    return np.exp(make_interp_spline(np.log(AREAS), np.log(NUMBERS), k=1)(np.log(area)))


def pod(area):
    return np.interp(np.log(area), np.log(POD_AREAS), PODS, left=0)


def failures(zone, inspected):
    factor, shape = (1.12 * 2 / np.pi, np.pi / 2) if zone.surface else (2 / np.pi, np.pi)
    intensity, power = factor * zone.stress * np.sqrt(np.pi), 1 - M / 2
    critical = (TOUGHNESS / intensity) ** 2

    def area_with(cycles_left):
        return shape * (critical**power - power * C * intensity**M * cycles_left) ** (2 / power)

    if not inspected:
        return zone.million_pounds * number_above(area_with(LIFE))
    # The inspection cannot save a ring that has already burst.
    lives = np.linspace(INSPECTION, LIFE, CELLS + 1)
    numbers = number_above(area_with(lives))
    missed = 1 - pod(area_with((lives[1:] + lives[:-1]) / 2 - INSPECTION))
    return zone.million_pounds * (numbers[0] + np.diff(numbers) @ missed)


def test_the_zones_follow_from_the_ring():
    with (CASES / "rotor-zones.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row, zone in zip(rows, zones(), strict=True):
        assert float(row["loading.scale"]) == float(row["fracture.stress"]) == close(zone.stress)
        assert float(row["weight"]) == close(zone.million_pounds * NUMBERS[0])
        if zone.surface:
            assert float(row["geometry.factor"]) == close(1.12 * 2 / np.pi * 2**0.25)
            assert float(row["material.C"]) == close(C / np.sqrt(2))
        else:
            assert row["geometry.factor"] == row["material.C"] == ""
    assert sum(zone.million_pounds for zone in zones()) == close(million_pounds(BORE, RIM, WIDTH))
    assert hoop(BORE) == close(572.4, rel=4e-3)  # The circular's figure, which the formula exceeds by 0.3%.


def test_the_files_follow_the_curves_between_their_rows():
    def between_rows(name, rows):
        lengths, values = np.loadtxt(CASES / name, delimiter=",", skiprows=1)[rows].T
        return np.pi * ((lengths[1:] + lengths[:-1]) / 2 * constants.milli) ** 2, (values[1:] + values[:-1]) / 2

    areas, cdf = between_rows("rotor-anomalies.csv", slice(-1))  # The last row only closes the distribution.
    assert (1 - cdf) * NUMBERS[0] == close(number_above(areas), rel=TABULATION)
    areas, chances = between_rows("rotor-pod.csv", slice(None))
    assert chances == close(pod(areas), abs=TABULATION)


def test_the_quadrature_gives_what_damocles_does_without_inspection():
    assert sum(failures(zone, inspected=False) for zone in zones()) / LIFE == close(1.441e-9, abs=5e-13)


@pytest.mark.parametrize(("inspected", "low", "high"), [(True, 8.36e-10, 1.53e-9), (False, 1.27e-9, 1.93e-9)])
def test_the_risk_per_cycle_is_in_the_faas_band(inspected, low, high, command, in_process, undrawn):
    assert "Next: fpsolve sweep rotor.toml --table rotor-zones.csv" in command("example", "rotor")[0]
    # The loose tolerance saves two thirds of the time. The sum's own estimate says what it costs.
    overrides = {"model.tolerance": 1e-2, "report.until": LIFE}
    overrides |= {} if inspected else {"inspection.probability": 0}
    fleet = fpsolve.sweep("rotor.toml", "out", table="rotor-zones.csv", archives=False, overrides=overrides)
    exact = sum(failures(zone, inspected) for zone in zones())
    (error,), (per_cycle,) = fleet.expected_failures_error, fleet.expected_failures_per_time
    assert (fleet.rows, fleet.bad) == (38, 0)
    assert low < per_cycle < high
    assert error < 5e-3 * exact  # Or the next line would prove little.
    assert per_cycle * LIFE == close(exact, abs=error + TABULATION * exact)
