"""A simulation of a whole case, part by part, that shares no code with fpsolve.

It reads a dictionary whose uncertain quantities are frozen scipy distributions, in mm, MPa and cycles, with no noise.
Each crack is stepped through time by the midpoint rule, with every input drawn for its part.
"""

from types import SimpleNamespace

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

STEP = 0.08
"""In the logarithm of the faster length."""


def listed(value):
    return value if isinstance(value, list) else [value]


def rate(p, dK, R):
    law = p.get("material.law", "paris")
    if law == "walker":
        found = p["material.C"] * (dK / (1 - R) ** (1 - p["material.gamma"])) ** p["material.m"]
    else:
        found = p["material.C"] * dK ** p["material.m"]
    if law == "two-stage":
        found = np.minimum(found, p["material.C_low"] * dK ** p["material.m_low"])
    if law == "forman":
        found = found / np.maximum((1 - R) * p["material.Kc"] - dK, 1e-3)
    if law == "hartman-schijve":
        margin = np.maximum(1 - dK / (1 - R) / p["material.Kc"], 1e-6)
        return p["material.C"] * (np.maximum(dK - p["material.threshold"], 0) / np.sqrt(margin)) ** p["material.m"]
    return found * (dK >= p.get("material.threshold", 0))


def weld_factor(depth, weld):
    """BS 7910, in tension, for a weld up to twice as long as the plate is thick."""
    shallow = depth <= 0.05 * weld**0.55
    return np.maximum(np.where(shallow, 0.51 * weld**0.27 * depth**-0.31, 0.83 * depth ** (-0.15 * weld**0.46)), 1)


def surface_crack(p, a, c):
    """Newman and Raju's K per unit of tension, at the deepest point and at the surface."""
    t = p["geometry.thickness"]
    x, v = a / c, np.minimum(a / t, 1)
    y, flat = np.minimum(x, 1 / x), x <= 1
    series = np.where(
        flat,
        1.13 - 0.09 * x + (0.89 / (0.2 + x) - 0.54) * v**2 + (0.5 - 1 / (0.65 + x) + 14 * (1 - y) ** 24) * v**4,
        np.sqrt(y) * (1 + 0.04 * y) + y**4 * (0.2 * v**2 - 0.11 * v**4),
    )
    angle = np.minimum(np.pi * c * np.sqrt(v) / (2 * p["geometry.width"]), 1.57)
    K = np.sqrt(np.pi * a / (1 + 1.464 * y**1.65) / np.cos(angle)) * series
    deepest = K * np.where(flat, 1, np.sqrt(y))
    surface = K * np.where(flat, np.sqrt(y) * (1.1 + 0.35 * v**2), 1.1 + 0.35 * y * v**2)
    if "geometry.weld_length" in p:
        weld = p["geometry.weld_length"] / t
        return deepest * weld_factor(v, weld), surface * weld_factor(0.15 / t, weld)
    return deepest, surface


def intensities(p, a, c):
    factor = p.get("geometry.factor", 1.0)
    if not isinstance(factor, str):
        found = [factor * np.sqrt(np.pi * a)] * 2
    elif factor == "centre-crack":
        found = [np.sqrt(np.pi * a / np.cos(np.minimum(np.pi * a / (2 * p["geometry.width"]), 1.57)))] * 2
    else:
        found = surface_crack(p, a, c)
    return np.array(found) * p.get("geometry.scale", 1.0)


class Fleet:
    def __init__(self, case, parts, seed):
        self.case, self.parts, self.rng = case, parts, np.random.default_rng(seed)
        tables = ("material", "geometry", "loading", "crack", "fracture")
        given = {f"{table}.{key}": value for table in tables for key, value in case.get(table, {}).items()}
        self.overload = given.pop("fracture.stress") if hasattr(given.get("fracture.stress"), "ppf") else None
        random = [key for key, value in given.items() if hasattr(value, "ppf")]
        matrix = np.eye(len(random) + 1)
        for own in case.get("correlation", []):
            one, other = map(random.index, own["between"])
            matrix[one, other] = matrix[other, one] = own["value"]
        *scores, self.detection = self.rng.multivariate_normal(np.zeros(len(matrix)), matrix, parts).T
        self.scores = dict(zip(random, scores, strict=True))
        self.inputs = given | {key: given[key].ppf(ndtr(score)) for key, score in self.scores.items()}
        self.levels = case["loading"]["spectrum"]
        self.flight = sum(level["count"] for level in self.levels)
        self.aspect = self.inputs.get("crack.aspect", 1.0) * np.ones(parts)
        self.cracks = [self.flaws(size) for size in listed(self.inputs["crack.initial"])]
        start = case.get("initiation")
        waiting = start and (start.get("time") or stats.expon(scale=1 / start["rate"]))
        self.born = waiting.rvs(parts, random_state=self.rng) if start else 0.0
        self.endurance = self.rng.exponential(size=parts)
        self.failure, self.retired = np.full(parts, np.inf), np.zeros(parts, dtype=bool)

    def flaws(self, size):
        size = size.rvs(self.parts, random_state=self.rng) if hasattr(size, "rvs") else size * np.ones(self.parts)
        return np.log([size, size / self.aspect])

    def slopes(self, p, logs, load):
        K = intensities(p, *np.exp(logs)) * p.get("loading.scale", 1.0) * load
        growth = sum(
            own["count"] * rate(p, K * (own["max"] - own["min"]), own["min"] / own["max"]) for own in self.levels
        )
        return growth / self.flight / np.exp(logs)

    def excess(self, p, logs, load):
        """Positive once a crack has failed."""
        K, ends = intensities(p, *np.exp(logs)).max(axis=0), [logs[0] - np.log(p.get("crack.limit", 1e9))]
        if "geometry.width" in p:
            ends += [logs[1] - np.log(p["geometry.width"]), logs[0] - np.log(p.get("geometry.thickness", 1e9))]
        if "fracture.stress" in p:
            ends.append(np.log(K * p["fracture.stress"] / p["fracture.toughness"]))
        if "material.Kc" in p:
            peak = max(level["max"] for level in self.levels) * p.get("loading.scale", 1.0) * load
            ends.append(np.log(K * peak / p["material.Kc"]))
        return np.max(ends, axis=0)

    def grow(self, logs, since, until, load):
        now = np.maximum(since, self.born) * np.ones(self.parts)
        going = np.flatnonzero((now < until) & (self.failure > since) & ~self.retired)
        while len(going):
            p = {key: own[going] if isinstance(own, np.ndarray) else own for key, own in self.inputs.items()}
            old = logs[:, going]
            first = self.slopes(p, old, load)
            span = np.minimum(STEP / (first.max(axis=0) + 1e-300), until - now[going])
            middle = old + span / 2 * first
            new = old + np.minimum(span * self.slopes(p, middle, load), 3 * STEP)
            before, after = self.excess(p, old, load), self.excess(p, new, load)
            share = np.where(before >= 0, 0, np.where(after >= 0, before / np.minimum(before - after, -1e-300), np.inf))
            if self.overload:
                strength = p["fracture.toughness"] / intensities(p, *np.exp(middle)).max(axis=0)
                exposure = -self.overload.logcdf(strength) * span / self.flight + 1e-300
                share = np.minimum(share, self.endurance[going] / exposure)
                self.endurance[going] -= exposure
            failed = going[share <= 1]
            self.failure[failed] = np.minimum(self.failure[failed], now[failed] + (share * span)[share <= 1])
            logs[:, going], now[going] = new, now[going] + span
            going = going[(share > 1) & (now[going] < until * (1 - 1e-12))]

    def inspect(self, programme, time, repair):
        """Whether anything was found in each part."""
        done = self.rng.random(self.parts) < programme.get("probability", 1)
        done &= (self.failure > time) & ~self.retired & (self.born < time)
        rho, found = programme.get("correlation", 0), np.zeros(self.parts, dtype=bool)
        for logs in self.cracks:
            score = np.sqrt(rho) * self.detection + np.sqrt(1 - rho) * self.rng.standard_normal(self.parts)
            pod = programme["pod"].cdf(np.exp(logs[0])) if hasattr(programme["pod"], "cdf") else programme["pod"]
            own = done & (score < ndtri(pod))
            if repair:
                logs[:, own] = self.flaws(programme["repaired"])[:, own]
            found |= own
        self.retired |= found & (not repair)
        return found


def simulate(case, parts, seed=0):
    """At the case's times: Q with its standard error, and the mean scores of the failures. And the shares found."""
    fleet, times = Fleet(case, parts, seed), case["report"]["at"]
    clear, last = case.get("service", {}).get("clear_until", 0), max(times)
    visits = [
        (time, programme)
        for programme in listed(case.get("inspection", []))
        for time in programme.get("at") or np.arange(programme["every"], last * (1 - 1e-9), programme["every"])
    ]
    scale = case["loading"].get("scale", 1.0)
    phases = {
        own["from"]: own["scale"] / getattr(scale, "median", lambda: scale)()
        for own in case["loading"].get("phase", [])
    }
    now, load, found, counted = 0.0, 1.0, {}, np.ones(parts, dtype=bool)
    for mark in sorted({*(time for time, _ in visits), *phases, clear, last} - {0}):
        for logs in fleet.cracks:
            fleet.grow(logs, now, mark, load)
        now, load = mark, phases.get(mark, load)
        for programme in (programme for time, programme in visits if time == mark):
            repair = programme.get("found") == "repair" and mark > clear
            found[mark] = found.get(mark, False) | fleet.inspect(programme, mark, repair)
        if mark == clear:
            counted = (fleet.failure > clear) & ~fleet.retired
    failed = [counted & (fleet.failure <= time) for time in times]
    Q = np.sum(failed, axis=1) / counted.sum()
    return SimpleNamespace(
        Q=Q,
        error=np.sqrt((Q * (1 - Q) + 1 / counted.sum()) / counted.sum()),
        failures=np.sum(failed, axis=1),
        scores={
            key: np.array([own[which].mean() if which.any() else np.nan for which in failed])
            for key, own in fleet.scores.items()
        },
        found=np.array([own[counted].mean() for own in found.values()]),
        lives=fleet.failure,
    )


def lognormal(median, sigma):
    """A frozen scipy distribution, which both a case and a simulation can take."""
    return stats.lognorm(sigma, scale=median)
