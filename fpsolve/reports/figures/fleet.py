"""The figure of a sweep: parts ranked by risk, or life against what was varied."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fpsolve.core.quadrature import Array
from fpsolve.io.units import Units
from fpsolve.reports.figures.canvas import BLUE, Heading, canvas, label, literal

MOST_NAMED = 20
"""This many names fit down the side of a panel."""
MOST_IN_LEGEND = 12
"""A legend of more lines would cover the curves."""
WIDE_SPAN = 50
"""Values that span more than this factor are drawn on a log axis."""
LENGTH_KEYS = ("crack.initial", "crack.limit", "geometry.width")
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
    varied: bool = False,
) -> None:
    """Draw the parts in order of risk: the worst by name, and all of them by rank.

    They are ranked by Q at the latest time, times any weights. If no time was asked for, the shortest life ranks them.

    Parameters
    ----------
    names : sequence of str, length parts
    risks : ndarray, shape (parts, times)
        The probability of failure of each part by each of `times`.
    weights : ndarray of shape (parts,), or None
        The number of real parts that each row stands for.
    lives : ndarray, shape (parts, reliabilities)
    times : sequence of float or None
        A time is None if it differs between the parts.
    varied : bool
        Whether each part has several rows, one for each alternative.
    """
    by_risk = len(times) > 0
    shortest = np.fmin.reduce(lives, axis=1, initial=np.nan)
    if by_risk:
        latest = int(np.argmax([time or 0.0 for time in times]))
        when = f" by {times[latest]:g} {units.time}" if times[latest] else ""
        values, name = _drawn_risks(risks[:, latest], weights, when)
    else:
        values, name = shortest, label("Shortest life", units.time)
    order = np.lexsort((shortest, -values if by_risk else values))  # The shortest life breaks ties.
    order = order[: np.isfinite(values).sum()]  # Parts with no result sort last.
    things = "parts" if weights is None and not varied else "rows"
    with canvas(path, heading, 1, 2) as (worst, everything):
        top = order[:MOST_NAMED]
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
    """Return each row's expected failures, raised to a floor for a log axis, and the label of that axis."""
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
    """Return the powers of ten on either side, so that a log axis has two labels and no point lies on its edge."""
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
    """Draw life against the first key of a grid, with a line for each reliability or each setting of the other keys.

    `grid` gives each key's values. `lives` has the shape (cases, reliabilities), with the last key varying fastest.
    """
    (key, values), *others = grid.items()
    lives = lives.reshape(len(values), -1, len(reliabilities))
    numeric = all(isinstance(value, int | float) for value in values)
    x = np.asarray(values, dtype=float) if numeric else np.arange(len(values))
    order = np.argsort(x)
    names = [f"R = {value:.12g}" if value else f"life {index}" for index, value in enumerate(reliabilities, 1)]
    title = "Life"
    lines = dict(zip(names, lives[:, 0].T, strict=True))
    if others:
        strictest = int(np.argmax([value or 0.0 for value in reliabilities]))
        settings = itertools.product(*([f"{name} = {value}" for value in options] for name, options in others))
        title = f"Life at {names[strictest]}"
        lines = dict(zip(map(", ".join, settings), lives[:, :, strictest].T, strict=True))
    with canvas(path, heading, 1, 1) as (axes,):
        for name, line in lines.items():
            axes.plot(x[order], line[order], "o-" if len(x) < 40 else "-", ms=3, label=literal(name, 70))
        if not numeric:
            axes.set_xticks(x, [literal(str(value), 20) for value in values], parse_math=False)
        elif 0 < WIDE_SPAN * x.min() < x.max():
            axes.set_xscale("log")
        axes.set(title=title, ylabel=label("Life", units.time))
        axes.set_xlabel(label(key, units.length if key in LENGTH_KEYS else ""), parse_math=False)
        if len(lines) <= MOST_IN_LEGEND:
            for entry in axes.legend().get_texts():
                entry.set_parse_math(False)
