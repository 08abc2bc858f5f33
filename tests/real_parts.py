"""Seeded welds and fastener holes, and a simulation of both their tips.

The simulation takes the rates, the margin and the hazard from the part's own function, which other tests hold against
published values. It shares nothing else with the engine: it draws every input, and steps each crack through time.
"""

from types import SimpleNamespace

import numpy as np
from scipy.special import ndtri
from scipy.stats import norm, qmc

from fpsolve.api.run import open_case
from fpsolve.core.distributions import at_score
from fpsolve.growth.trajectory import lives_of
from fpsolve.io.case.build import build
from fpsolve.model.response import PartFunction
from tests.part_by_part import lognormal

STEP = 0.05
"""In the logarithm of the faster length."""

REPLICATES = 8

LEVELS = 64
"""More than any drawn spectrum has. It also sets how finely a retarded block is followed."""

FLAW_WIDTH = 1.7
"""The flaws' scores are drawn so much wider than they are. Parts fail both from very large flaws, before the first
inspection, and from middling ones that every inspection misses, and a sample that is only shifted finds one kind."""

REPAIRS = 4
"""The most that a drawn part can have."""

WELD_LOADS = [(1.0, 0.5, 1), (0.77, 0.385, 12), (0.58, 0.29, 110), (0.42, 0.21, 700), (0.29, 0.145, 3000)]
HOLE_LOADS = [(1.0, -0.15, 1), (0.85, -0.07, 5), (0.69, 0.09, 14), (0.6, 0.12, 30), (0.39, 0.145, 190)]


def spectrum(loads, peak):
    return [{"max": high * peak, "min": low * peak, "count": count} for high, low, count in loads]


def flaw(rng, size):
    weibull = {"distribution": "weibull", "shape": rng.uniform(1, 2), "scale": size}
    return rng.choice([lognormal(size, rng.uniform(0.3, 0.7)), weibull, {"distribution": "exponential", "mean": size}])


def weld(rng):
    thickness, scatter = rng.uniform(12, 40), rng.uniform(0.3, 0.55)
    two_stage = {"law": "two-stage", "C": lognormal(5.86e-13, scatter), "m": 2.88, "C_low": 4.8e-18, "m_low": 5.1}
    paris = {"C": lognormal(2.5e-13, scatter), "m": 3.0}
    return {
        "material": rng.choice([two_stage, paris, paris | {"threshold": 63.0}]),
        "geometry": {
            "factor": "surface-crack",
            "thickness": thickness,
            "width": 300.0,
            "weld_length": thickness * rng.uniform(0.6, 1.8),
            "bending": rng.choice([0.0, 0.2, 0.5]).item(),
        },
        "loading": {"spectrum": spectrum(WELD_LOADS, rng.uniform(150, 240))},
        "crack": {
            "initial": flaw(rng, rng.uniform(0.12, 0.3)),
            "aspect": rng.choice([0.25, 0.6, lognormal(0.45, 0.2)]),
            "limit": 0.8 * thickness,
        },
    }


def hole(rng):
    peak, scatter = rng.uniform(80, 125), rng.uniform(0.1, 0.25)
    nasgro = {"law": "nasgro", "m": 2.7, "p": 0.5, "q": 1.0, "Kc": 1800.0, "threshold": 62.0, "Cth": 1.5}
    paris = {"C": lognormal(1.8e-12, scatter), "m": 3.1}
    case = {
        "material": rng.choice([paris, paris, nasgro | {"C": lognormal(3.8e-11, scatter)}]),
        "geometry": {
            "factor": "hole-corner-crack",
            "thickness": rng.uniform(2, 6),
            "width": rng.uniform(40, 60),
            "radius": rng.uniform(2.4, 4),
            "cracks": 1,
        },
        "loading": {"spectrum": spectrum(HOLE_LOADS, peak)},
        "crack": {"measure": "surface", "initial": flaw(rng, rng.uniform(0.1, 0.3)), "limit": rng.uniform(12, 20)},
    }
    if rng.random() < 0.6:
        stress = {"distribution": "gumbel", "location": peak, "scale": peak * rng.uniform(0.05, 0.08)}
        case["fracture"] = {"toughness": rng.choice([1000.0, lognormal(1030.0, 0.06)]), "stress": stress}
    return case


def steel(rng):
    """A plate or a pipe that is judged by an assessment diagram, most often with a weld's residual stress."""
    thickness, strength, peak = rng.uniform(10, 30), rng.uniform(330, 460), rng.uniform(110, 170)
    walker = {"law": "walker", "C": lognormal(2e-13, rng.uniform(0.2, 0.45)), "m": 3.0, "gamma": 0.7}
    pipe = {"radius": thickness * rng.uniform(8, 25), "side": rng.choice(["inside", "outside"]).item()}
    geometry = rng.choice(
        [
            {"factor": "surface-crack", "width": 300.0},
            {"factor": "pipe-circumferential-crack", **pipe},
            {"factor": "pipe-axial-crack", **pipe},
        ]
    )
    load = peak * thickness / pipe["radius"] if geometry["factor"] == "pipe-axial-crack" else peak
    overloads = {"distribution": "gumbel", "location": 1.3 * load, "scale": 0.05 * load}
    case = {
        "material": rng.choice([walker, {"C": lognormal(2.5e-13, rng.uniform(0.2, 0.45)), "m": 3.0}])
        | {"yield_strength": rng.choice([strength, lognormal(strength, 0.05)])}
        | {"tensile_strength": 1.6 * strength, "modulus": 207000.0},
        "geometry": geometry | {"thickness": thickness},
        "loading": {"spectrum": spectrum(WELD_LOADS, load)},
        "crack": {"initial": flaw(rng, rng.uniform(0.3, 0.6)), "aspect": rng.uniform(0.2, 0.6)},
        "fracture": {
            "criterion": rng.choice(["bs7910", "api579"]).item(),
            "toughness": rng.choice([3000.0, lognormal(3200.0, 0.12)]),
            "stress": rng.choice([1.5 * load, 1.5 * load, overloads]),
        },
    }
    if rng.random() < 0.75:
        profile = {"depth": [0, 0.3 * thickness, 0.6 * thickness, thickness], "stress": [250, 60, -120, 40]}
        case["residual"] = rng.choice([{"stress": 200.0}, profile]) | {"scale": rng.choice([1.0, lognormal(1.0, 0.15)])}
    return case


def joint(rng):
    """A pin-loaded hole with a through crack, which may be cold-worked, and whose overloads may retard it."""
    peak = rng.uniform(90, 130)
    case = {
        "material": {"law": "walker", "C": lognormal(4e-12, rng.uniform(0.1, 0.25)), "m": 3.0, "gamma": 0.55},
        "geometry": {"factor": "hole-through-crack", "radius": 3.0, "width": 40.0, "bearing": rng.uniform(0.3, 2)},
        "loading": {"spectrum": spectrum(HOLE_LOADS, peak)},
        "crack": {"initial": flaw(rng, rng.uniform(0.15, 0.4)), "limit": 12.0},
    }
    if rng.random() < 0.7:
        profile = {"depth": [0, 0.5, 1.5, 3, 6, 40], "stress": [-130, -120, -45, 22, 12, 0]}
        case["residual"] = profile | {"scale": rng.choice([1.0, lognormal(1.0, 0.1)])}
    if rng.random() < 0.4:
        case["material"]["yield_strength"] = 450.0
        models = [{"model": "wheeler", "exponent": 1.2}, {"model": "willenborg", "shutoff": 2.5}]
        case["loading"]["interaction"] = rng.choice(models)
    return case


def draw(seed, kinds=(hole, weld)):
    """Return a case whose horizon is near the life of one of its larger flaws."""
    rng = np.random.default_rng(seed)
    case = kinds[seed % len(kinds)](rng)
    case |= {"units": {"length": "mm", "stress": "MPa", "time": "flights"}, "model": {"noise": 0}}
    part = build(open_case(case, {})).part
    lives = lives_of(part, {}, at_score(part.initial, [1.5, 2.5, 3.5, 4.5]), 1e-4)
    until = float(lives[np.isfinite(lives)][0] * rng.uniform(0.6, 1.2))
    case["report"] = {"at": [0.55 * until, 0.8 * until, until]}
    if rng.random() < 0.4:
        case["loading"]["scale"] = lognormal(1.0, rng.uniform(0.04, 0.12))
    if rng.random() < 0.3:
        case["loading"]["phase"] = [{"from": until * rng.uniform(0.3, 0.6), "scale": rng.choice([0.9, 1.15]).item()}]
    if rng.random() < 0.7:
        pod = lognormal(rng.uniform(1.5, 3.5), rng.uniform(0.3, 0.7))
        case["inspection"] = {"every": until / rng.uniform(2.1, 4.9), "pod": pod}
        if rng.random() < 0.5:
            case["inspection"] |= {"found": "repair", "repaired": rng.choice([0.25, case["crack"]["initial"]])}
    return case


def grow(function, logs, weights, duration):
    """Step some cracks in place by the midpoint rule. Their weights fall as they break, and are 0 once they fail."""
    going = np.flatnonzero(weights > 0)
    left, start = np.full(len(going), duration), function[going](*np.exp(logs[:, going]))
    weights[going] *= start.margin > 0
    rates, hazard = start.rates, start.hazard * np.ones(len(going))
    while len(going):
        own, old = function[going], logs[:, going]
        slopes, wall = rates / np.exp(old) + 1e-300, np.log(own.wall)
        to_wall = np.where(old[0] < wall - 1e-4, (wall - old[0]) / slopes[0], np.inf)
        span = np.minimum(np.minimum(STEP / slopes.max(axis=0), to_wall), left)
        halfway = old + span / 2 * slopes
        middle = own(*np.exp(halfway))
        new = old + np.minimum(span * middle.rates / np.exp(halfway), 3 * STEP)
        new[0] = np.where(new[0] < wall - 1e-4, new[0], wall + 1e-9)
        end = own(*np.exp(new))
        weights[going] *= np.exp(-span * (hazard + 4 * middle.hazard + end.hazard) / 6) * (end.margin > 0)
        logs[:, going], left = new, left - span
        more = (weights[going] > 1e-14) & (left > 0)
        going, left, rates, hazard = (
            going[more],
            left[more],
            end.rates[:, more],
            (end.hazard * np.ones(len(more)))[more],
        )


def simulate(case, points):
    """Return Q at the case's times, and its standard error, from so many points in each replicate.

    A small pilot finds the scores of the parts that fail. Half of the parts are then drawn about those, and half as
    they are. Weighted as one mixture, none counts more than twice (defensive importance sampling).
    """
    part = build(open_case(case, {})).part
    keys = ["crack.initial", *sorted(part.random_inputs.keys() - {"crack.initial"}), *range(REPAIRS)]
    tilt = np.array([1.5 * (key in ("crack.initial", "material.C")) for key in keys])
    widths = np.array([FLAW_WIDTH] + [1.0] * (len(keys) - 1))
    for count in (points // 8, points):
        plain = ndtri(np.vstack([qmc.Sobol(len(keys), rng=seed).random(count) for seed in range(REPLICATES)]))
        tilted = np.tile(np.arange(count) < count // 2, REPLICATES)
        drawn = np.where(tilted[:, None], tilt + widths * plain, plain)
        scores = dict(zip(keys, drawn.T, strict=True))
        weights = 2 / (1 + (norm.pdf(drawn, tilt, widths) / norm.pdf(drawn)).prod(axis=1))
        failed = failures(case, part, scores, weights)
        shares = (failed / (failed.sum(axis=1, keepdims=True) + 1e-300))[1:].sum(axis=0)
        tilt = shares @ drawn / shares.sum() if shares.any() else tilt
    replicates = failed.reshape(len(failed), REPLICATES, -1).mean(axis=2)
    return SimpleNamespace(Q=replicates.mean(axis=1), error=replicates.std(axis=1, ddof=1) / np.sqrt(REPLICATES))


def failures(case, part, scores, weights):
    """Return the weight that each part has lost to failure by each of the case's times."""
    times, inputs = case["report"]["at"], part.random_inputs
    values = {key: own.at(scores[key]) for key, own in inputs.items() if key != "crack.initial"}
    functions = [PartFunction(part, phase, values, LEVELS) for phase in range(len(part.phases))]

    def flaws(key, scores):
        return np.log(functions[0].flaw(at_score(part.flaws[key], scores)))

    inspection, starts = case.get("inspection", {}), [phase.start for phase in part.phases]
    visits = np.arange(inspection["every"], times[-1], inspection["every"]) if inspection else []
    generations = [(flaws("crack.initial", scores["crack.initial"]), weights)]
    now, failed, by_time = 0.0, 0.0, {}
    for mark in sorted({*visits, *starts[1:], *times}):
        function = functions[np.searchsorted(starts, now, "right") - 1]
        for logs, weights in generations:
            before = weights.copy()
            grow(function, logs, weights, mark - now)
            failed = failed + before - weights
        now, by_time[mark] = mark, failed
        if mark in visits:
            pod, found = inspection["pod"], 0.0
            for logs, weights in generations:
                seen = weights * pod.cdf(np.exp(function.measured(*logs)))
                weights -= seen
                found = found + seen
            if "repaired" in inspection:
                generations.append((flaws("inspection.repaired", scores[len(generations) - 1]), found))
    return np.array([by_time[time] for time in times])
