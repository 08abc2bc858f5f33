"""The figure of a sweep: parts ranked by risk, or life against what was varied."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fpsolve.core.quadrature import Array
from fpsolve.io.units import Units
from fpsolve.reports.figures.canvas import BLUE, Heading, canvas, label, literal

NAMED = 20
LEAST_DRAWN = 1e-15
"""A log axis needs a floor. This one is well under 1e-12, where the relative tolerance on Q ends."""


def draw_ranking(
    names: Sequence[str],
    risks: Array,
    weights: Array | None,
    lives: Array,
    times: Sequence[float | None],
    units: Units,
    heading: Heading,
    path: Path,
) -> None:
    """By Q at the latest time, times any weights; or by the shortest life if no time was asked for."""
    by_risk, shortest = len(times) > 0, np.fmin.reduce(lives, axis=1, initial=np.nan)
    if by_risk:
        latest = int(np.argmax([time or 0.0 for time in times]))
        when = f" by {times[latest]:g} {units.time}" if times[latest] else ""
        values, name = _drawn_risks(risks[:, latest], weights, when)
    else:
        values, name = shortest, label("Shortest life", units.time)
    order = np.lexsort((shortest, -values if by_risk else values))[: np.isfinite(values).sum()]
    things = "parts" if weights is None else "rows"
    with canvas(path, heading, 1, 2) as (worst, everything):
        top = order[:NAMED]
        worst.plot(values[top], np.arange(len(top)), "o", color=BLUE, ms=4)
        worst.set_yticks(np.arange(len(top)), [literal(names[row]) for row in top], parse_math=False)
        worst.invert_yaxis()
        worst.set(title=f"The {things} at most risk", xlabel=name)
        everything.plot(np.arange(1, len(order) + 1), values[order], ".-" if len(order) < 100 else "-", color=BLUE)
        everything.set(title=f"All {len(order)} {things}", xlabel="Rank", ylabel=name)
        everything.locator_params(axis="x", integer=True)
        if by_risk and len(order):
            worst.set_xscale("log" if values[top[0]] > 10 * values[top[-1]] else "linear")
            if worst.get_xscale() == "log":  # Over a decade or two, the labels of minor ticks would run together.
                worst.tick_params(axis="x", which="minor", labelbottom=False)
                worst.set_xlim(*_whole_decades(values[top]))
            everything.set_yscale("log")


def _drawn_risks(risks: Array, weights: Array | None, when: str) -> tuple[Array, str]:
    """Each row's part in the expected failures, as a log axis can show it, and that axis's label."""
    if weights is None:
        name, floor = f"Probability of failure{when}", LEAST_DRAWN
    else:
        name, risks = f"Expected failures{when} (weight × Q)", weights * risks
        heaviest = np.nanmax(weights, initial=0.0)
        floor = LEAST_DRAWN * (heaviest or 1.0)  # It follows the weights, which may all be tiny.
    if (risks <= floor).any():
        name += f"\n(smaller values are drawn at {floor:.2g})"
    return np.maximum(risks, floor), name


def _whole_decades(values: Array) -> tuple[float, float]:
    """The powers of ten on either side, so that a log axis has two labels at least and no point lies on its edge."""
    decades = np.log10(values)
    return 10 ** (np.ceil(decades.min()) - 1), 10 ** (np.floor(decades.max()) + 1)


def draw_trend(
    grid: Mapping[str, Sequence[Any]],
    lives: Array,
    reliabilities: Sequence[float | None],
    units: Units,
    heading: Heading,
    path: Path,
) -> None:
    """Against the first key: a line for each reliability, or for each setting of the other keys."""
    (key, values), *others = grid.items()
    lives = lives.reshape(len(values), -1, len(reliabilities))
    numeric = all(isinstance(value, int | float) for value in values)
    x = np.asarray(values, dtype=float) if numeric else np.arange(len(values))
    order = np.argsort(x)
    names = [f"R = {value:.12g}" if value else f"life {index}" for index, value in enumerate(reliabilities, 1)]
    title, lines = "Life", dict(zip(names, lives[:, 0].T, strict=True))
    if others:
        strictest = int(np.argmax([value or 0.0 for value in reliabilities]))
        settings = itertools.product(*([f"{name} = {value}" for value in options] for name, options in others))
        title, lines = (
            f"Life at {names[strictest]}",
            dict(zip(map(", ".join, settings), lives[:, :, strictest].T, strict=True)),
        )
    with canvas(path, heading, 1, 1) as (axes,):
        for name, line in lines.items():
            axes.plot(x[order], line[order], "o-" if len(x) < 40 else "-", ms=3, label=literal(name, 70))
        if not numeric:
            axes.set_xticks(x, [literal(str(value), 20) for value in values], parse_math=False)
        elif 0 < 50 * x.min() < x.max():
            axes.set_xscale("log")
        axes.set(title=title, ylabel=label("Life", units.time))
        axes.set_xlabel(
            label(key, units.length if key in ("crack.initial", "crack.limit", "geometry.width") else ""),
            parse_math=False,
        )
        if len(lines) <= 12:
            for entry in axes.legend().get_texts():
                entry.set_parse_math(False)
