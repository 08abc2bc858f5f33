"""What every figure shares: its look, its labels and how it is saved."""

import io
import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fpsolve.core.errors import InputError
from fpsolve.core.quadrature import Array, floats
from fpsolve.io.atomic import check_writable, write_atomically
from fpsolve.pde.history import Snapshots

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
    "legend.framealpha": 0.85,
    "legend.fontsize": 8,
    "text.usetex": False,
}


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf")
    check_writable(path)


@contextmanager
def canvas(path: Path, title: str, rows: int, columns: int) -> Iterator[list[Any]]:
    """Axes to draw on. The figure is saved when the block ends."""
    import matplotlib
    from matplotlib.figure import Figure

    check_figure_path(path)
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(10 if columns > 1 else 7, 3.5 * rows if rows > 1 else 4.2), layout="constrained")
        if title:
            figure.suptitle(textwrap.fill(literal(title, 300), 100), fontsize=12, parse_math=False)
        yield list(np.ravel(figure.subplots(rows, columns)))
        buffer = io.BytesIO()
        figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=150)
    write_atomically(path, buffer.getvalue())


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


def draw_bands(axes: Any, density: Snapshots, whole: bool) -> Array:
    """The median with its 90% and 99.8% bands. Returns the five curves."""
    curves = quantiles(density, floats([0.001, 0.05, 0.5, 0.95, 0.999]), whole)
    top = np.where(np.isnan(curves) & np.isfinite(curves[0]), density.x.max(initial=0.0), curves)
    axes.fill_between(density.times, curves[0], top[4], color=BLUE, alpha=0.15, lw=0, label="0.1% to 99.9%")
    axes.fill_between(density.times, curves[1], top[3], color=BLUE, alpha=0.3, lw=0, label="5% to 95%")
    axes.plot(density.times, curves[2], color=BLUE, lw=1.2, label="median")
    return curves
