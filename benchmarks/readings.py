"""Readings from service on seeded welds, holes, pipes and joints, against a simulation with likelihood weights.

Run `python -m benchmarks.readings [SEED ...]`. The readings of each case are those of one part that is drawn from its
upper tail. The simulation steps every crack through time as `tests.real_parts` does.
"""

import sys
import time

import numpy as np
from scipy.special import ndtri
from scipy.stats import multivariate_normal, norm, qmc

import fpsolve
from fpsolve.api.run import open_case
from fpsolve.core.distributions import at_score
from fpsolve.growth.trajectory import lives_of
from fpsolve.io.case.build import build
from fpsolve.model.response import PartFunction
from tests.real_parts import LEVELS, draw, grow, hole, joint, steel, weld

REPLICATES, POINTS = 8, 1024
TEMPERING = (12.0, 5.0, 2.0, 1.0)
"""Pilot runs find the posterior with the errors multiplied by each of these in turn."""
WIDTH = 1.5
"""Parts are drawn so much wider than the posterior, to reach those that fail early."""


def history(case, part, scores, tempering=1.0):
    """Return each part's likelihood, and the weight that it has lost to failure since by each of the case's times."""
    inputs, readings = part.random_inputs, case["service"]["reading"]
    values = {key: own.at(scores[key]) for key, own in inputs.items() if key != "crack.initial"}
    functions = [PartFunction(part, phase, values, LEVELS) for phase in range(len(part.phases))]
    inspection, starts = case.get("inspection", {}), [phase.start for phase in part.phases]
    visits, times = inspection.get("at", []), case["report"]["at"]
    first, last = readings[0]["time"], readings[-1]["time"]

    def flaws(key, scores):
        return np.log(functions[0].flaw(at_score(part.flaws[key], scores)))

    generations = [(flaws("crack.initial", scores["crack.initial"]), np.ones(len(scores["crack.initial"])))]
    now, failed, by_time = 0.0, 0.0, {}
    for mark in sorted({*visits, *starts[1:], *times, *(reading["time"] for reading in readings)}):
        function = functions[np.searchsorted(starts, now, "right") - 1]
        for logs, weights in generations:
            before = weights.copy()
            grow(function, logs, weights, mark - now)
            failed = failed + (before - weights) * (mark > last)
        now, by_time[mark] = mark, failed
        logs, weights = generations[0]
        log_length = function.measured(*logs)
        if mark in visits and not first < mark <= last:
            found = weights * inspection["pod"].cdf(np.exp(log_length))
            weights[:] = found if mark == first else weights - found
            if mark > last and "repaired" in inspection:
                generations.append((flaws("inspection.repaired", scores["repair"]), found))
        for reading in readings:
            if reading["time"] == mark:
                weights *= np.exp(-(((log_length - np.log(reading["length"])) / reading["error"] / tempering) ** 2) / 2)
                likelihood = weights.copy()
    return likelihood, np.array([by_time[at] for at in times])


def simulate(case):
    """Return Q, its standard error, and each input's posterior mean and standard deviation."""
    part = build(open_case(case, {})).part
    keys = [*part.random_inputs, "repair"]
    mean, covariance = np.zeros(len(keys)), np.eye(len(keys))
    for tempering, count in [*((own, POINTS // 4) for own in TEMPERING), (1.0, POINTS)]:
        plain = ndtri(np.vstack([qmc.Sobol(len(keys), rng=seed).random(count) for seed in range(REPLICATES)]))
        drawn = mean + WIDTH * plain @ np.linalg.cholesky(covariance).T
        ratio = norm.pdf(drawn).prod(axis=1) / multivariate_normal(mean, WIDTH**2 * covariance).pdf(drawn)
        likelihood, failed = history(case, part, dict(zip(keys, drawn.T, strict=True)), tempering)
        weights = ratio * likelihood / (ratio @ likelihood)
        mean, covariance = weights @ drawn, np.cov(drawn.T, aweights=weights)
    sums = (np.vstack([failed, likelihood]) * ratio).reshape(-1, REPLICATES, POINTS).sum(axis=2)
    replicates = sums[:-1] / sums[-1]
    moments = {}
    for (key, own), column in zip(part.random_inputs.items(), drawn.T, strict=False):
        values = own.at(column)
        moments[key] = (weights @ values, np.sqrt(weights @ (values - weights @ values) ** 2))
    return replicates.mean(axis=1), replicates.std(axis=1, ddof=1) / np.sqrt(REPLICATES), moments


def with_readings(seed):
    """Return a drawn case, with one to three readings of a part whose flaw and C are high."""
    rng = np.random.default_rng(seed)
    case = draw(seed, (hole, weld, steel, joint))
    case["loading"].pop("interaction", None)
    part = build(open_case(case, {})).part
    values = {"material.C": part.random_inputs["material.C"].at(rng.uniform(0, 3, 1))}
    flaw = at_score(part.initial, rng.uniform(1.5, 3, 1))
    life = float(lives_of(part.in_phase(0), values, flaw, 1e-4)[0])
    times = (life * np.array([0.4, 0.52, 0.6]))[: rng.integers(1, 4)].tolist()
    if "phase" in case["loading"]:
        case["loading"]["phase"][0]["from"] = 0.65 * life
    function = PartFunction(part, 0, values, LEVELS)
    logs, error, readings = np.log(function.flaw(flaw)), rng.choice([0.02, 0.05, 0.1, 0.2]).item(), []
    for duration, at in zip(np.diff(times, prepend=0.0), times, strict=True):
        grow(function, logs, np.ones(1), duration)
        length = float(np.exp(function.measured(*logs)[0] + error * rng.normal()))
        readings.append({"time": at, "length": length, "error": error})
    if "inspection" in case:
        del case["inspection"]["every"]
        case["inspection"]["at"] = [0.2 * life, times[0], 0.55 * life, 0.75 * life]
    return case | {"service": {"reading": readings}, "report": {"at": [0.85 * life, life]}}


def main(seeds):
    for seed in seeds:
        case = with_readings(seed)
        start = time.process_time()
        report = fpsolve.run(case).report()
        seconds = time.process_time() - start
        failed, errors, moments = simulate(case)
        readings = case["service"]["reading"]
        print(f"{seed}: {case['geometry']['factor']}, {len(readings)} × {readings[0]['error']}, {seconds:.1f} s")
        for point, value, error in zip(report["points"], failed, errors, strict=True):
            ours = f"{point['failure_probability']:.4e} ± {point['failure_probability_error']:.0e}"
            print(f"    Q {ours}, simulated {value:.4e} ± {error:.0e}")
        for row in report["updated_inputs"]:
            mean, std = moments[row["key"]]
            shift, ratio = (row["mean_after"] - mean) / std, row["std_after"] / std
            print(f"    {row['key']}: mean off by {shift:+.3f} std, std × {ratio:.3f}", flush=True)


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])) or range(12))
