"""The `Fit` that `fit` and the other fitting functions return."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fpsolve.api.result import count_warnings, record_of
from fpsolve.api.run import run_case
from fpsolve.core.errors import InputError
from fpsolve.core.pickling import PickledWhole
from fpsolve.fitting.choose import Candidate
from fpsolve.fitting.estimate import Estimate
from fpsolve.io.atomic import PathLike, same_file, write_atomically
from fpsolve.io.case.case import Case
from fpsolve.io.case.objects import objects_in
from fpsolve.io.provenance import provenance_of
from fpsolve.reports import tables
from fpsolve.reports.evidence import FlawCurves, PodCurves
from fpsolve.reports.exit_fit import ExitCurves

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HEADING = "# Fitted by fpsolve."
"""Every file that a fit writes starts with this line, and a fit replaces no other file."""


@dataclass(frozen=True, repr=False)
class Fit(PickledWhole):
    """Fitted parameters, and the case with them in place.

    Attributes
    ----------
    estimates : dict
        By name, each with its `value` and the `lower` and `upper` ends of its 95% interval. For growth: the law's
        constants, among them the median `C`, in the units in which the case quotes them; `scatter`, the standard
        deviation of ln C; and `noise`, ω in cycles. For initiation: `rate` and `ageing`, `shape` and `scale`, or
        `median` and `sigma`. For an equation: its parameters. For a POD: `a50` and `a90`. For flaws: the keys of
        their family. What was not fitted is absent.
    diagnostics : dict
        How much data there was, how the readings were merged into blocks, and the test for lack of fit.
    warnings : tuple of str
        The warnings that the fit raised.
    tables : tuple of dict
        The rows, columns and units that were read from each table.
    log_likelihood : float
        At its maximum. It can be compared between laws, or between families, on the same data.
    provenance : dict
        The `version` of fpsolve, the `overrides`, and the SHA-256 of the `case` and of each of the `tables`.
    """

    estimates: Mapping[str, Estimate]
    diagnostics: Mapping[str, Any]
    warnings: tuple[str, ...]
    _case: Case
    tables: tuple[dict[str, Any], ...] = ()
    log_likelihood: float = float("nan")
    provenance: dict[str, Any] = field(default_factory=provenance_of)
    _curve: Candidate | None = field(default=None, compare=False)
    _tested: Case | None = field(default=None, compare=False)
    """The fitted case under the conditions of the first test, with its estimates taken as certain."""
    _exits: ExitCurves | None = field(default=None, compare=False)
    _evidence: PodCurves | FlawCurves | None = field(default=None, compare=False)

    @property
    def case(self) -> dict[str, Any]:
        """The fitted case as a dictionary that `run` takes."""
        return self._case.moved_to(Path()).data

    def save(self, path: PathLike) -> None:
        """Write the fitted case as TOML, with its paths leading from there to the same tables.

        Parameters
        ----------
        path : path
            It must end in .toml. A table that is in no file, such as a spline's, is written beside it.
        """
        path = Path(path)
        if path.suffix.lower() != ".toml":
            raise InputError(f"{path}: a case's name must end in .toml")
        if self._case.path is not None and same_file(path, self._case.path):
            raise InputError(f"{path} is the case that was fitted, so it is left alone; choose another name")
        if keys := list(objects_in(self._case.data)):
            raise InputError(f"a case file cannot hold what was given in Python for {keys[0]}; run the fit's `case`")

        case = self._case.moved_to(path.parent, path.stem)
        files = {path.parent / name: content for name, content in case.tables.items()}
        files[path] = "\n".join([*self._comments(), "", case.toml()]).encode()
        for file in files:
            _check_replaceable(file)
        for file, content in files.items():
            write_atomically(file, f"{_HEADING}\n".encode() + content)

    def report(self) -> dict[str, Any]:
        """Return the fit as plain data, as `--json` prints it.

        Returns
        -------
        dict
            The attributes, as plain data.
        """
        return {
            "estimates": {name: asdict(estimate) for name, estimate in self.estimates.items()},
            "log_likelihood": self.log_likelihood,
            "diagnostics": self.diagnostics,
            "warnings": list(self.warnings),
            "tables": list(self.tables),
            "provenance": self.provenance,
        }

    def plot(self, path: PathLike | None = None, *, panel: str | None = None, ax: "Axes | None" = None) -> "Figure":
        """Draw the readings over the predicted bands, the lives, the rates against ΔK, and the residuals.

        For an equation, draw the observed and the fitted shares that have left, and their differences.
        For a POD, draw the curve over the trials. For flaws, draw those that were found and those expected.

        Parameters
        ----------
        path : path, optional
            Also save the figure there, as PNG, SVG or PDF.
        panel : {"readings", "lives", "rates", "residuals"}, optional
            Draw just this one. An equation has "exits" and "residuals", a POD "pod" and perhaps "signals", and
            flaws have "found" and "flaws".
        ax : matplotlib.axes.Axes, optional
            Draw that panel on these axes.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        from fpsolve.reports.figures import evidence, exit_fit
        from fpsolve.reports.figures.canvas import Heading
        from fpsolve.reports.figures.fit import draw

        heading = Heading(str(self._case.data.get("title", "")), self.provenance)
        path = None if path is None else Path(path)
        if self._exits is not None:
            return exit_fit.draw(self._exits, heading, path, panel, ax)
        if self._evidence is not None:
            return evidence.draw(self._evidence, heading, path, panel, ax)
        if self._curve is None or self._tested is None:
            raise InputError("only a fit to crack lengths, to times of exit, to trials or to a teardown has a figure")
        # The figure shows the tests, which have none of the case's service history.
        removed = dict.fromkeys(("initiation", "inspection", "service", "report", "model.tolerance"))
        record = record_of(run_case(self._tested.with_values(removed)))
        return draw(record, self._curve, heading, path, panel, ax)

    def __repr__(self) -> str:
        summary = ", ".join(f"{name} = {estimate.value:.4g}" for name, estimate in self.estimates.items())
        if self.warnings:
            summary += f"; {count_warnings(self.warnings)}"
        return f"<Fit: {summary}>"

    def _repr_html_(self) -> str:
        from fpsolve.reports.page import fragment

        data = self.report()
        footnote = tables.provenance_line(self.provenance)
        return fragment("", tables.fit_facts(data), [tables.estimates(data)], self.warnings, footnote)

    def _comments(self) -> Iterator[str]:
        """Yield the TOML comments that say where the fitted case came from, and how certain its estimates are."""
        yield f"# Version: {self.provenance['version']}"
        for source in (self.provenance["case"], *self.provenance["tables"]):
            yield tables.printable(f"# From {source['file'] or 'a case in Python'}, SHA-256 {source['sha256']}")
        for key, value in self.provenance["overrides"].items():
            yield tables.printable(f"# With {key} = {value}")
        level = tables.confidence_of(self.diagnostics)
        for name, estimate in self.estimates.items():
            yield f"# {name}: {estimate.value:.5g}, {level} interval {estimate.lower:.5g} to {estimate.upper:.5g}"


def _check_replaceable(path: Path) -> None:
    content = path.read_bytes() if path.is_file() else b""
    if content and not content.startswith(_HEADING.encode()):
        raise InputError(f"{path} exists and was not written by a fit, so it is left alone; choose another name")
