"""Synthetic crack-growth readings with known parameters."""

import numpy as np
from scipy.integrate import cumulative_simpson
from scipy.signal import lfilter

TRUTH = {"m": 3.0, "C": 1e-12, "scatter": 0.1, "noise": 300.0}
SCALE = 2 / (1e-12 * (100 * np.sqrt(np.pi)) ** 3)
"""The damage from a length l to infinity is SCALE / √l."""


def readings(seed, correlation=0.0, specimens=20, count=96, reading_error=0.0):
    """(cycles, lengths) for each specimen, read at fixed cycles. The long-run noise is TRUTH's."""
    rng = np.random.default_rng(seed)
    for _ in range(specimens):
        speed, step = np.exp(TRUTH["scatter"] * rng.normal()), 2.2e5 / count
        shocks = lfilter([1 - correlation], [1, -correlation], rng.normal(size=count + 50))[50:]
        damage = speed * np.append(0, np.cumsum(step + np.sqrt(TRUTH["noise"] * step) * shocks))
        damage = damage[np.maximum.accumulate(damage) < 0.8 * SCALE]
        lengths = (1 - damage / SCALE) ** -2.0
        yield step * np.arange(len(lengths)), lengths + reading_error * rng.normal(size=len(lengths))


def write_long(path, specimens):
    rows = (f"S{i},{n:.17g},{a:.17g}\n" for i, pair in enumerate(specimens) for n, a in zip(*pair, strict=True))
    path.write_text("specimen,cycles,length\n" + "".join(rows))
    return path


def long_table(specimens, **columns):
    """Each of `columns` has a value for each specimen."""
    specimens = list(specimens)
    counts = [len(cycles) for cycles, _ in specimens]
    cycles, lengths = (np.concatenate(own) for own in zip(*specimens, strict=True))
    own = {name: np.repeat(values, counts) for name, values in {"specimen": range(len(counts)), **columns}.items()}
    return {**own, "cycles": cycles, "length": lengths}


def specimen(rng, rate, first, last, count=48, scatter=0.1, noise=100.0, at_lengths=False):
    """(cycles, lengths) under any `rate(length)`, read at even cycles or else at even lengths."""
    grid = np.geomspace(first, last, 4001)
    damage = cumulative_simpson(1 / rate(grid), x=grid, initial=0)
    speed = np.exp(scatter * rng.normal())
    if at_lengths:
        lengths = np.linspace(first, last, count + 1)
        means = np.diff(np.interp(lengths, grid, damage)) / speed
        return np.append(0, np.cumsum(rng.wald(means, means**2 / noise))), lengths
    step = damage[-1] / count
    grown = speed * np.append(0, np.cumsum(step + np.sqrt(noise * step) * rng.normal(size=3 * count)))
    grown = grown[np.maximum.accumulate(grown) < damage[-1]]
    return step * np.arange(len(grown)), np.interp(grown, damage, grid)
