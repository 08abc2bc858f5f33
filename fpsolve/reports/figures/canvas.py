"""What every figure shares: its look, its labels and how it is saved."""

import io
import json
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.io.atomic import check_writable, write_atomically
from fpsolve.io.provenance import Provenance
from fpsolve.pde.history import Snapshots
from fpsolve.reports.tables import provenance_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, RED, GREY = "#1f5a96", "#b5302a", "#555555"
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "grid.alpha": 0.25,
    "legend.edgecolor": "none",
    "legend.fontsize": 8,
    "text.usetex": False,
}
LEGEND_GAP = 4.6
"""From the axes down to their legend, in font sizes: enough for the ticks and the label."""
DOTS_PER_INCH = 150
FOOTER_LINES = 2
MOST_TIME_TICKS = 6
"""Times may have six digits, and more such labels would run together."""
NUDGE = 0.25
"""The share of the gap between them by which times may be moved, to give them round labels."""


class Heading(NamedTuple):
    """What stands above a figure, and below it."""

    title: str = ""
    provenance: Provenance | None = None


Panel = Callable[["Axes"], None]


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf")
    check_writable(path)


@contextmanager
def canvas(path: Path | None, heading: Heading, rows: int, columns: int) -> Iterator[list["Axes"]]:
    """Axes to draw on. If there is a path, the figure is saved when the block ends."""
    import matplotlib

    from fpsolve.reports.figures.notebook import NotebookFigure

    with matplotlib.rc_context(_STYLE):
        size = (10 if columns > 1 else 7, 3.7 * rows if rows > 1 else 4.4)
        figure = NotebookFigure(figsize=size, layout="constrained")
        if heading.title:
            figure.suptitle(textwrap.fill(literal(heading.title, 300), 10 * size[0]), fontsize=12, parse_math=False)
        if heading.provenance:
            lines = textwrap.wrap(provenance_line(heading.provenance), 18 * size[0], max_lines=FOOTER_LINES)
            figure.supxlabel("\n".join(lines), fontsize=6, color=GREY, parse_math=False)
        yield list(figure.subplots(rows, columns, squeeze=False).flat)
        if path is not None:
            save(figure, path, heading)


def save(figure: "Figure", path: Path, heading: Heading) -> None:
    """With the whole of its provenance in the file's own description."""
    check_figure_path(path)
    buffer, kind = io.BytesIO(), path.suffix[1:].lower()
    about = {"Subject" if kind == "pdf" else "Description": json.dumps(heading.provenance)}
    figure.savefig(buffer, format=kind, dpi=DOTS_PER_INCH, metadata=about)
    write_atomically(path, buffer.getvalue())


def draw_panels(
    panels: Mapping[str, Panel],
    usual: Sequence[str],
    heading: Heading,
    path: Path | None = None,
    chosen: str | None = None,
    own_axes: "Axes | None" = None,
) -> "Figure":
    """The `usual` panels two abreast, or the `chosen` one alone. That may go on a user's own axes."""
    if own_axes is not None and chosen is None:
        raise InputError(f"with `ax`, say which `panel` to draw on it: {', '.join(panels)}")
    if chosen is not None and chosen not in panels:
        raise InputError(f"there is no panel {chosen!r} here; choose from {', '.join(panels)}")
    if own_axes is not None and chosen is not None:
        panels[chosen](own_axes)
        if path is not None:
            save(figure_of(own_axes), path, heading)
        return figure_of(own_axes)
    names = usual if chosen is None else [chosen]
    with canvas(path, heading, (len(names) + 1) // 2, min(len(names), 2)) as all_axes:
        for name, axes in zip(names, all_axes, strict=True):
            panels[name](axes)
    return figure_of(all_axes[0])


def figure_of(axes: "Axes") -> "Figure":
    return axes.figure.figure  # Through a subfigure, if it is in one.


def legend(axes: "Axes", columns: int = 4) -> None:
    """Under the axes, where it can cover nothing."""
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0.0),
        borderaxespad=LEGEND_GAP,
        ncols=columns,
        frameon=False,
        columnspacing=1.2,
        handlelength=1.6,
    )


def label_time(axes: "Axes", unit: str, name: str = "Time") -> None:
    axes.set_xlabel(label(name, unit))
    if axes.get_xscale() == "linear":
        axes.locator_params(axis="x", nbins=MOST_TIME_TICKS)


def time_text(time: float, unit: str) -> str:
    return f"{time:,.10g} {unit}".strip()


def rounded(times: Array) -> Array:
    """Rising times, each to the fewest digits that move none by much of the way to its neighbour."""
    allowed = NUDGE * np.diff(times, prepend=0.0).min()
    candidates = (floats([float(f"{time:.{digits}g}") for time in times]) for digits in range(1, 10))
    return next((own for own in candidates if np.abs(own - times).max() <= allowed), times)


def literal(text: str, most: int = 40) -> str:
    """Users' text, shortened and without control characters. Draw it with `parse_math=False`."""
    text = re.sub(r"[\x00-\x1f\x7f]", " ", text)
    return text if len(text) <= most else text[: most - 1] + "…"


def label(name: str, unit: str, per: bool = False) -> str:
    return f"{name} ({'per ' + unit.removesuffix('s') if per else unit})" if unit else name


def quantiles(density: Snapshots, shares: Array, whole: bool) -> Array:
    """Quantiles shaped (share, time), of all parts if `whole` and else of those in the density."""
    cells = (density.density[:, 1:] + density.density[:, :-1]) / 2 * np.diff(density.x)
    rows = np.maximum.accumulate(np.pad(np.cumsum(cells, axis=1), ((0, 0), (1, 0))), axis=1)
    found = [
        np.interp(shares * (1.0 if whole else row[-1]), row, x, right=np.nan) if row[-1] > 1e-6 else shares * np.nan
        for row, x in zip(rows, density.x, strict=True)
    ]
    return floats(found).reshape(len(rows), len(shares)).T


def draw_bands(axes: "Axes", density: Snapshots, whole: bool) -> Array:
    """The median with its 90% and 99.8% bands. Returns the five curves.

    A quantile that has passed the top of the density is drawn there, so that a band closes as its parts leave.
    """
    curves = quantiles(density, floats([0.001, 0.05, 0.5, 0.95, 0.999]), whole)
    drawn = np.where(np.isnan(curves), density.x.max(initial=0.0), curves) if whole else curves
    axes.fill_between(density.times, drawn[0], drawn[4], color=BLUE, alpha=0.15, lw=0, label="0.1% to 99.9%")
    axes.fill_between(density.times, drawn[1], drawn[3], color=BLUE, alpha=0.3, lw=0, label="5% to 95%")
    known_or_next = np.isfinite(curves[2]) | np.append(False, np.isfinite(curves[2][:-1]))
    axes.plot(density.times, np.where(known_or_next, drawn[2], np.nan), color=BLUE, lw=1.2, label="median")
    return curves


def say(axes: "Axes", words: str) -> None:
    axes.text(0.5, 0.6, words, transform=axes.transAxes, ha="center")
