"""A seeded generator of ordinary populations, each with a simulation that shares no code with fpsolve."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from tests.simulation import Simulation
from tests.support import COUNTS, MAXIMA, MINIMA

WIDTH, FORMAN_KC = 120.0, 70.0
FACTOR_ROWS = np.array([[0, 0.8, 2, 5, 10, 20, 45], [2.1, 1.7, 1.4, 1.15, 1.05, 1.05, 1.3]])
FACTORS = {
    1.12: lambda length: 1.12,
    "centre-crack": lambda length: np.cos(np.pi * length / WIDTH / 2) ** -0.5,
    "table": lambda length: np.interp(length, *FACTOR_ROWS),
}


@dataclass
class Drawn:
    """A case, and the same population as a simulation. Time is in flights, lengths in mm and K in MPa√m."""

    case: dict
    times: np.ndarray
    simulation: Simulation


def pick(rng, *options):
    return options[rng.integers(len(options))]


def flaw(rng):
    return pick(
        rng,
        stats.lognorm(rng.uniform(0.3, 1.1), scale=rng.uniform(0.05, 0.4)),
        stats.weibull_min(rng.uniform(0.6, 2), scale=rng.uniform(0.05, 0.3)),
        stats.lognorm(rng.uniform(0.3, 0.7), scale=rng.uniform(0.1, 0.4)),
        stats.uniform(0.2, rng.uniform(0.5, 1.1)),
        float(rng.uniform(0.4, 1.3)),
    )


def detection(rng):
    """The keys of a POD, and the same as a function."""
    size = rng.uniform(1, 3)
    curve = stats.lognorm(rng.uniform(0.3, 0.9), scale=size)
    values, cdf = pick(
        rng, (size * np.array([0.3, 0.6, 1, 1.6, 4]), [0, 0.2, 0.5, 0.8, 0.98]), ([size, 2 * size], [0.9, 0.9])
    )
    table = {"distribution": "table", "values": list(values), "cdf": cdf}, lambda x: np.interp(x, values, cdf, left=0)
    return pick(rng, (curve, curve.cdf), (curve, curve.cdf), table)


def draw_population(seed, folder):
    """`folder` takes the table of M_k, if there is one."""
    rng = np.random.default_rng(seed)
    law, m, factor = pick(rng, "paris", "paris", "walker", "forman"), rng.uniform(2, 4), pick(rng, *FACTORS)
    threshold, scale, limit = pick(rng, 0.0, 0.0, 2.0), rng.uniform(0.6, 0.9), pick(rng, 12.0, 20.0, 30.0)
    ranges, ratios = scale * (MAXIMA - MINIMA), MINIMA / MAXIMA

    def intensity(length):
        return FACTORS[factor](length) * np.sqrt(np.pi * length / 1000)

    def steps(length):
        """Each level's growth in a cycle, at C = 1."""
        k = intensity(length)[..., None] * ranges
        shape = {
            "paris": 1,
            "walker": (1 - ratios) ** (-0.3 * m),
            "forman": 1 / np.maximum((1 - ratios) * FORMAN_KC - k, 1e-9),
        }
        return 1000 * k**m * shape[law] * (k >= threshold)

    lengths = np.geomspace(0.5, limit, 2000)
    life = rng.uniform(2e3, 2e4)
    coefficient = np.trapezoid(1 / (steps(lengths) @ COUNTS), lengths) / life
    scatter = pick(rng, 0.0, *rng.uniform(0.1, 0.5, 4))
    material = {"law": law, "m": m, "threshold": threshold, "rate_unit": "m/cycle", "K_unit": "MPa*sqrt(m)"}
    material |= {"walker": {"gamma": 0.7}, "forman": {"Kc": FORMAN_KC}}.get(law, {})
    material["C"] = stats.lognorm(scatter, scale=coefficient) if scatter else coefficient
    geometry = {"factor": factor, "width": WIDTH}
    if factor == "table":
        geometry = {"factor": "table", "table": folder / "factor.csv"}
        np.savetxt(geometry["table"], FACTOR_ROWS.T, delimiter=",", header="length,factor", comments="")
    until = life * rng.uniform(0.6, 1.6)
    noise = pick(rng, 0.0, 0.0, 5.0, float(life * COUNTS.sum() * rng.uniform(1e-4, 2e-3)))
    case = {
        "units": {"length": "mm", "stress": "MPa", "time": "flights"},
        "material": material,
        "geometry": geometry,
        "loading": {
            "spectrum": [
                {"max": a, "min": b, "count": n} for a, b, n in zip(scale * MAXIMA, scale * MINIMA, COUNTS, strict=True)
            ]
        },
        "crack": {"initial": flaw(rng), "limit": limit},
        "model": {"noise": noise},
        "report": {"at": until * np.array([0.4, 0.67, 1])},
    }
    simulation = Simulation(
        lambda length: np.maximum(coefficient * (steps(length) @ COUNTS), 1e-7 * length / life),
        (1e-7, 1.2 * limit),
        case["crack"]["initial"],
        limit,
        noise / COUNTS.sum(),
        stats.lognorm(scatter) if scatter else 1.0,
        ito=False,
    )
    _add_fracture(rng, case, simulation, intensity, 1.1 * scale * MAXIMA.max())
    if rng.random() < 0.8:
        _add_inspections(rng, case, simulation, until, life)
    return Drawn(case, case["report"]["at"], simulation)


def _add_fracture(rng, case, simulation, intensity, stress):
    mode, critical = (
        pick(rng, None, None, "stress", "overloads"),
        stress * intensity(simulation.limit * rng.uniform(0.6, 1.2)),
    )
    toughness = pick(rng, critical, stats.norm(critical, 0.07 * critical))
    if mode == "overloads":
        case["fracture"] = {"toughness": toughness, "stress": stats.gumbel_r(0.85 * stress, 0.05 * stress)}
        simulation.toughness = toughness
        simulation.fracture = lambda length, k: np.exp(np.minimum(17 - 20 * k / intensity(length) / stress, 50))
    elif mode == "stress":
        case["fracture"] = {"toughness": toughness, "stress": stress}
        lengths = np.geomspace(1e-3, simulation.limit, 20_000)
        simulation.toughness = toughness
        simulation.limit = lambda k: np.exp(
            np.interp(k, stress * np.maximum.accumulate(intensity(lengths)), np.log(lengths))
        )


def _add_inspections(rng, case, simulation, until, life):
    count = int(rng.integers(2, 13))
    keys, simulation.pod = detection(rng)
    simulation.inspections = tuple(until / count * np.arange(1, count))
    simulation.repaired = pick(rng, None, flaw(rng))
    case["inspection"] = {"every": until / count, "pod": keys}
    if simulation.repaired is not None:
        case["inspection"] |= {"found": "repair", "repaired": simulation.repaired}
    if rng.random() < 0.12:
        rate = rng.uniform(0.2, 2) / life
        case["initiation"], simulation.birth = {"rate": rate}, lambda size, rng: rng.exponential(1 / rate, size)
