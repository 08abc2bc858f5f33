"""The figures of a POD over its trials, and of the initial flaws over the findings of a teardown."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from fpsolve.core.quadrature import Array
from fpsolve.reports.evidence import FlawCurves, PodCurves
from fpsolve.reports.figures.canvas import BLUE, GREY, RED, Heading, Panel, draw_panels, label, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CURVE_POINTS = 300
GROUPS = 8
"""The trials are cut into so many groups by length, which leaves enough in each for its share to mean something."""
LEAST_SHARE = 1e-4
"""The flaws are drawn out to this share, which shows how far past the findings the fitted tail is taken."""


def draw(
    curves: PodCurves | FlawCurves, heading: Heading, path: Path | None, panel: str | None, axes: "Axes | None"
) -> "Figure":
    panels: dict[str, Panel]
    if isinstance(curves, FlawCurves):
        panels = {"found": partial(found_panel, curves=curves), "flaws": partial(flaws_panel, curves=curves)}
    else:
        panels = {"pod": partial(pod_panel, curves=curves)}
        if curves.levels:
            panels["signals"] = partial(signals_panel, curves=curves)
    return draw_panels(panels, list(panels), heading, path, panel, axes)


def pod_panel(axes: "Axes", curves: PodCurves) -> None:
    trials = curves.trials
    hits = trials.responses > (curves.levels.decision if curves.levels else 0)
    lengths, x = _lengths(axes, curves)
    axes.plot(lengths, 1 - curves.fitted.miss_probability(x), color=BLUE, label="fitted")
    axes.plot(trials.lengths, hits, "|", color=GREY, label="hits and misses")
    groups = np.array_split(np.argsort(trials.lengths), min(GROUPS, len(hits)))
    middles = [np.median(trials.lengths[group]) for group in groups]
    shares = [np.average(hits[group], weights=trials.counts[group]) for group in groups]
    axes.plot(middles, shares, "o", color=BLUE, mfc="none", label="share found")
    for (name, size), pod, marker in zip(curves.sizes.items(), (0.5, 0.9, 0.9), "sD>", strict=True):
        if lengths[0] <= size <= lengths[-1]:
            axes.plot(size, pod, marker, color=RED, ms=5, label=f"{name} = {size:.4g}")
    axes.set(title="Probability of detection", ylabel="POD")
    legend(axes, columns=3)


def signals_panel(axes: "Axes", curves: PodCurves) -> None:
    line, levels = curves.fitted.line, curves.levels
    assert line and levels
    lengths, x = _lengths(axes, curves)
    signals = line.intercept + line.slope * x + line.noise * ndtri([[0.05], [0.5], [0.95]])
    low, middle, high = np.exp(signals) if curves.log_signal else signals
    axes.fill_between(lengths, low, high, color=BLUE, alpha=0.15, lw=0, label="90% of signals")
    axes.plot(lengths, middle, color=BLUE, label="fitted")
    axes.plot(curves.trials.lengths, curves.trials.responses.clip(levels.floor, levels.saturation), ".", color=GREY)
    for name, level, style in zip(levels._fields, levels, ("-", ":", "--"), strict=True):
        if np.isfinite(level):
            axes.axhline(level, color=RED, lw=0.8, ls=style, label=name)
    axes.set(title="Signals", ylabel="Signal", yscale="log" if curves.log_signal else "linear")
    legend(axes, columns=3)


def found_panel(axes: "Axes", curves: FlawCurves) -> None:
    flaws, larger = _larger(curves)
    shown = (curves.sizes > flaws[0] / 1.3) & (curves.sizes < flaws[-1] * 1.3)
    axes.plot(curves.sizes[shown], curves.found[shown], color=BLUE, lw=2.5, alpha=0.4, label="expected")
    axes.step(np.append(flaws, flaws[-1]), np.append(larger, 0), color=BLUE, lw=0.8, label="observed")
    axes.set(title="Cracks that were found, grown back", ylabel="Number with a larger flaw")
    _log_lengths(axes, label("Equivalent initial flaw", curves.unit))
    legend(axes)


def flaws_panel(axes: "Axes", curves: FlawCurves) -> None:
    flaws, larger = _larger(curves)
    shown = (curves.share > LEAST_SHARE) & (curves.share < 0.99)
    axes.plot(curves.sizes[shown], curves.share[shown], color=RED, label="all flaws")
    axes.plot(curves.sizes[shown], curves.found[shown] / curves.holes, color=BLUE, label="to be found")
    axes.plot(flaws, larger / curves.holes, ".", color=BLUE, label="found")
    axes.set(title="Fitted flaws", ylabel="Share of holes with a larger flaw", yscale="log")
    axes.set_ylim(bottom=LEAST_SHARE)
    _log_lengths(axes, label("Equivalent initial flaw", curves.unit))
    legend(axes)


def _larger(curves: FlawCurves) -> tuple[Array, Array]:
    """Return the flaws that were found in rising order, and how many are at least as large as each."""
    order = np.argsort(curves.flaws)
    return curves.flaws[order], np.cumsum(curves.counts[order][::-1])[::-1]


def _lengths(axes: "Axes", curves: PodCurves) -> tuple[Array, Array]:
    """Set up the axis of length. Return the lengths at which to draw a curve, and their x."""
    shortest, longest = curves.trials.lengths.min(), curves.trials.lengths.max()
    if curves.linear_length:
        axes.set_xlabel(label("Length", curves.unit))
        lengths = np.linspace(0, 1.1 * longest, CURVE_POINTS)
        return lengths, lengths
    _log_lengths(axes, label("Length", curves.unit))
    lengths = np.geomspace(shortest / 1.2, 1.2 * longest, CURVE_POINTS)
    return lengths, np.log(lengths)


def _log_lengths(axes: "Axes", name: str) -> None:
    """Make the axis of length logarithmic, with plain numbers, as it seldom spans more than two decades."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axes.set(xscale="log", xlabel=name)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
