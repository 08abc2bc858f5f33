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
from fpsolve.reports.figures.fonts import add_fonts, drawable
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
"""A legend stands this many font sizes below its axes, which leaves room for the ticks and the label."""
DOTS_PER_INCH = 150
FOOTER_LINES = 2
MOST_TIME_TICKS = 6
"""Times may have six digits, and more such labels would run together."""
LARGEST_SHIFT = 0.25
"""Times may be moved by this share of the smallest gap between them, to give them round labels."""
TITLE_LETTERS, FOOTER_LETTERS = 10, 18
"""About this many letters of the title and of the footer fit in an inch."""


class Heading(NamedTuple):
    """The title that stands above a figure, and the provenance that stands below it."""

    title: str = ""
    provenance: Provenance | None = None


Panel = Callable[["Axes"], None]


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf")
    check_writable(path)


@contextmanager
def canvas(path: Path | None, heading: Heading, rows: int, columns: int) -> Iterator[list["Axes"]]:
    """Yield a grid of axes, row by row. If there is a path, the figure is saved when the block ends."""
    import matplotlib

    from fpsolve.reports.figures.notebook import NotebookFigure

    with matplotlib.rc_context(_STYLE):
        width = 10 if columns > 1 else 7
        height = 3.7 * rows if rows > 1 else 4.4
        figure = NotebookFigure(figsize=(width, height), layout="constrained")
        if heading.title:
            title = textwrap.fill(literal(heading.title, 300), TITLE_LETTERS * width)
            figure.suptitle(title, fontsize=12, parse_math=False)
        if heading.provenance:
            lines = textwrap.wrap(provenance_line(heading.provenance), FOOTER_LETTERS * width, max_lines=FOOTER_LINES)
            figure.supxlabel("\n".join(lines), fontsize=6, color=GREY, parse_math=False)
        yield list(figure.subplots(rows, columns, squeeze=False).flat)
        add_fonts(figure)
        if path is not None:
            save(figure, path, heading)


def save(figure: "Figure", path: Path, heading: Heading) -> None:
    """Write a figure to a file, with its whole provenance in the file's metadata."""
    check_figure_path(path)
    buffer = io.BytesIO()
    kind = path.suffix[1:].lower()
    metadata = {"Subject" if kind == "pdf" else "Description": json.dumps(heading.provenance)}
    figure.savefig(buffer, format=kind, dpi=DOTS_PER_INCH, metadata=metadata)
    write_atomically(path, buffer.getvalue())


def draw_panels(
    panels: Mapping[str, Panel],
    usual: Sequence[str],
    heading: Heading,
    path: Path | None = None,
    chosen: str | None = None,
    user_axes: "Axes | None" = None,
) -> "Figure":
    """Draw the `usual` panels two abreast, or the `chosen` one alone, which may go on a user's axes."""
    if user_axes is not None and chosen is None:
        raise InputError(f"with `ax`, say which `panel` to draw on it: {', '.join(panels)}")
    if chosen is not None and chosen not in panels:
        raise InputError(f"there is no panel {chosen!r} here; choose from {', '.join(panels)}")
    if user_axes is not None and chosen is not None:
        panels[chosen](user_axes)
        add_fonts(user_axes)
        if path is not None:
            save(figure_of(user_axes), path, heading)
        return figure_of(user_axes)
    names = usual if chosen is None else [chosen]
    with canvas(path, heading, (len(names) + 1) // 2, min(len(names), 2)) as all_axes:
        for name, axes in zip(names, all_axes, strict=False):
            panels[name](axes)
        for axes in all_axes[len(names) :]:
            axes.set_visible(False)
    return figure_of(all_axes[0])


def figure_of(axes: "Axes") -> "Figure":
    return axes.figure.figure  # Through a subfigure, if it is in one.


def legend(axes: "Axes", columns: int = 4) -> None:
    """Add a legend under the axes, where it can cover nothing."""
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
    """Round rising times to the fewest significant digits that keep them well apart."""
    allowed = LARGEST_SHIFT * np.diff(times, prepend=0.0).min()
    for digits in range(1, 10):
        candidate = floats([float(f"{time:.{digits}g}") for time in times])
        if np.abs(candidate - times).max() <= allowed:
            return candidate
    return times


def literal(text: str, most: int = 40) -> str:
    """Return a user's text, shortened and without control characters. Draw it with `parse_math=False`."""
    text = re.sub(r"[\x00-\x1f\x7f]", " ", text)
    return drawable(text if len(text) <= most else text[: most - 1] + "…")


def label(name: str, unit: str, per: bool = False) -> str:
    """Return an axis label such as "Time (flights)", or with `per` such as "f(t) (per flight)"."""
    if not unit:
        return name
    return f"{name} (per {unit.removesuffix('s')})" if per else f"{name} ({unit})"


def say(axes: "Axes", words: str) -> None:
    """Write a message across a panel that has nothing to show."""
    axes.text(0.5, 0.6, words, transform=axes.transAxes, ha="center")
