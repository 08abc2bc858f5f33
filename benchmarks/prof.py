"""Three problems in PROF's form against a simulation: `python -m benchmarks.prof FOLDER`.

FOLDER holds prof-growth.csv, prof-geometry.csv and prof-parameters.csv.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import fpsolve
from benchmarks.measure import best_time
from tests.support import column


def table(path, name, *columns):
    with path.open() as file:
        return np.array([[float(row[c]) for c in columns] for row in csv.DictReader(file) if row["case"] == name]).T


def simulate(folder, name, laws, limit, times, paths=100_000):
    """Q at each time, which are the inspections and then the end. Flaws are drawn with a fat tail and weighted back."""
    rng = np.random.default_rng(0)
    flights, cracks = table(folder / "prof-growth.csv", name, "flight", "crack")
    geometry = table(folder / "prof-geometry.csv", name, "crack", "K_over_sigma")
    logs = np.linspace(*np.log(cracks[[1, -1]]), 5000)
    ages = np.interp(logs, np.log(cracks[1:]), flights[1:])
    curve = np.append(0, ages), np.append(0, np.exp(logs))

    def flaws(law):
        exposure = rng.exponential(4.0, paths)
        return np.interp(law.isf(np.exp(-exposure)), *curve[::-1]), 4 * np.exp(-0.75 * exposure)

    toughness, failed, results = laws["toughness"].rvs(paths, random_state=rng), np.zeros(paths), []
    cohorts = [flaws(laws["initial"])]
    for before, now in zip([0, *times[:-1]], times, strict=True):
        found = np.zeros(paths)
        for age, weight in cohorts:
            step = (now - before) / 150
            for _ in range(150):
                strength = toughness / np.maximum(np.interp(np.interp(age + step / 2, *curve), *geometry), 1e-9)
                age += step
                lost = weight * np.where(
                    np.interp(age, *curve) >= limit * (1 - 1e-9), 1, -np.expm1(laws["stress"].logcdf(strength) * step)
                )
                failed += lost
                weight -= lost
            chance = laws["pod"].cdf(np.interp(age, *curve))
            found += weight * chance
            weight *= 1 - chance
        age, weight = flaws(laws["repaired"])
        cohorts.append((age, weight * found))
        results.append((failed.mean(), failed.std() / np.sqrt(paths)))
    return np.array(results).T


def main(folder):
    with (folder / "prof-parameters.csv").open() as file:
        problems = list(csv.DictReader(file))
    for row in problems:
        name, times = row.pop("case"), np.cumsum([float(t) for t in row.pop("inspection_intervals_flights").split(";")])
        p = {key: float(value) for key, value in row.items()}
        laws = {
            "initial": stats.weibull_min(p["eifs_weibull_shape"], scale=p["eifs_weibull_scale"]),
            "repaired": stats.weibull_min(p["repair_weibull_shape"], scale=p["repair_weibull_scale"]),
            "toughness": stats.norm(p["Kc_mean"], p["Kc_sd"]),
            "stress": stats.gumbel_r(p["maxstress_gumbel_loc"], p["maxstress_gumbel_scale"]),
            "pod": stats.lognorm(p["pod_sdlog"], scale=p["pod_median"]),
        }
        case = {
            "units": {"length": "in", "stress": "ksi", "time": "flights"},
            "material": {"law": "curve", "table": {"file": folder / "prof-growth.csv", "where": {"case": name}}},
            "geometry": {"factor": "table", "table": {"file": folder / "prof-geometry.csv", "where": {"case": name}}},
            "crack": {"initial": laws["initial"], "limit": p["critical_crack"]},
            "fracture": {"toughness": laws["toughness"], "stress": laws["stress"]},
            "inspection": {"at": times[:-1], "pod": laws["pod"], "found": "repair", "repaired": laws["repaired"]},
            "report": {"at": times},
        }
        seconds, report = best_time(lambda case=case: fpsolve.run(case).report())
        simulated = simulate(folder, name, laws, p["critical_crack"], times)
        print(f"{name}, in {seconds:.2f} s")
        for line in zip(times, column(report, "failure_probability"), *simulated, strict=True):
            print("  Q({:g}) = {:.3e}; simulated {:.3e} ± {:.0e}".format(*line), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
