"""Published problems of deterministic growth, in inches and ksi. docs/verification.md gives their sources."""

import numpy as np

LENGTHS = [0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
LENGTHS += [1.0, 1.05, 1.1, 1.15, 1.18, 1.2, 1.21, 1.22, 1.23, 1.235, 1.25]
FACTORS = [2.646, 2.220, 1.968, 1.596, 1.392, 1.164, 1.020, 0.918, 0.882, 0.882, 0.894, 0.918]
FACTORS += [1.002, 1.086, 1.206, 1.428, 1.662, 1.992, 2.196, 2.496, 3.024, 3.156, 3.156]


def problem(material, geometry, crack, peak, ratio=0.0):
    return {
        "units": {"length": "in", "stress": "ksi"},
        "material": material,
        "geometry": geometry,
        "loading": {"spectrum": [{"max": peak, "min": ratio * peak, "count": 1}]},
        "crack": crack,
        "model": {"noise": 0},
    }


def centre_crack():
    """D1."""
    law = {"law": "nasgro", "C": 2.09e-8, "m": 2.947, "p": 0.5, "q": 1, "threshold": 2, "Cth": 2, "Kc": 51.5}
    return problem(law | {"alpha": 1.9}, {"factor": "centre-crack", "width": 5.5}, {"initial": 0.1}, 10)


def surface_crack():
    """D2."""
    plate = {"factor": "surface-crack", "thickness": 0.5, "width": 2, "surface_factor": "nasa"}
    return problem({"C": 7.63e-11, "m": 3.54}, plate, {"initial": 0.06, "limit": 0.5}, 57, 0.05)


def tabulated_factor(folder):
    """D4."""
    table = folder / "merc3.csv"
    np.savetxt(table, np.transpose([LENGTHS, FACTORS]), delimiter=",", header="length,factor", comments="")
    return problem(
        {"C": 2.5e-9, "m": 3.6}, {"factor": "table", "table": str(table)}, {"initial": 0.05, "limit": 1.25}, 10
    )


def hole(length):
    """D5, under the bypass stress alone."""
    plate = {"factor": "hole-through-crack", "radius": 0.5, "width": 5}
    return problem({"C": 1e-9, "m": 3}, plate, {"initial": length, "limit": 1.9}, 10)
