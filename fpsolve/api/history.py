"""The `History` that `solve` returns."""

from pathlib import Path
from typing import TYPE_CHECKING

from fpsolve.core.passage.base import NoFailure
from fpsolve.core.pickling import PickledWhole
from fpsolve.io.archive.record import Record, save
from fpsolve.io.atomic import PathLike
from fpsolve.io.units import Units
from fpsolve.pde.history import DensityHistory, passage_time, solution_of
from fpsolve.reports import tables
from fpsolve.reports.dataset import dataset
from fpsolve.reports.numbers import report
from fpsolve.risk.assessment import Assessment, OneSolve
from fpsolve.risk.request import quarters

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import Dataset


class History(PickledWhole, DensityHistory):
    """The density u(x, t) that `solve` returns. Every method takes scalars or arrays.

    What a wall, a rate or an absorbing limit has taken is missing from the density.
    Moments and quantiles are of what remains.
    """

    def save(self, path: PathLike) -> None:
        """Write an HDF5 archive, which `load` opens.

        Parameters
        ----------
        path : path
            An existing file is replaced only if it is an archive.
        """
        save(self._as_record(), Path(path))

    def plot(self, path: PathLike | None = None, *, panel: str | None = None, ax: "Axes | None" = None) -> "Figure":
        """Draw the density, and the probability of passing an absorbing limit if there is one.

        Parameters
        ----------
        path : path, optional
            Also save the figure there, as PNG, SVG or PDF.
        panel : {"growth", "density", "probability", "first-passage"}, optional
            Draw just this one.
        ax : matplotlib.axes.Axes, optional
            Draw that panel on these axes.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        from fpsolve.reports.figures.result import draw

        return draw(self._as_record(), None if path is None else Path(path), None, panel, ax)

    def to_xarray(self) -> "Dataset":
        """The density at even times, and Q and f if there is an absorbing limit.

        Returns
        -------
        xarray.Dataset
            Laid out as by `Result.to_xarray`.
        """
        return dataset(self._as_record())

    def __repr__(self) -> str:
        grid, tolerance = self.diagnostics["grid"], self.diagnostics["tolerance"]
        return f"<History: solved to time {self.until:g} on a {grid} grid, tolerance {tolerance:g}>"

    def _repr_html_(self) -> str:
        from fpsolve.reports.page import fragment

        data = report(self._as_record(), list(quarters(0.0, self.until)), ())
        summary = repr(self).strip("<>")
        footnote = tables.provenance_line(data["provenance"])
        return fragment("", [summary], tables.tables(data), data["warnings"], footnote)

    def _as_record(self) -> Record:
        solution = solution_of(self)
        passage = NoFailure(self.until) if solution.limit is None else passage_time(self)
        limit = None if solution.moving_limit else solution.absorbing_limit
        return Record(Assessment(passage, OneSolve(self), self.diagnostics, limit), Units())
