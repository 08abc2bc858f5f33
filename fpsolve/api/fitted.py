"""What a fit returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fpsolve.api.result import PathLike, record_of
from fpsolve.api.run import run_case
from fpsolve.core.errors import InputError
from fpsolve.fitting.choose import Candidate
from fpsolve.fitting.estimate import Estimate
from fpsolve.io.atomic import same_file, write_atomically
from fpsolve.io.case.case import Case

_HEADING = "# Fitted by fpsolve."
ROUGH_TOLERANCE = 1e-2
"""Enough for a figure."""


@dataclass(frozen=True)
class Fit:
    """Fitted parameters, and the case with them in place.

    Attributes
    ----------
    estimates
        By name, each with its `value` and the `lower` and `upper` ends of its 95% interval. For growth: the law's
        constants, among them the median `C`, in the units in which the case quotes them; `scatter`, the standard
        deviation of ln C; and `noise`, ω in cycles. For initiation: `rate` and `ageing`, `shape` and `scale`, or
        `median` and `sigma`. What was not fitted is absent.
    diagnostics
        How much data there was, how the readings were merged into blocks, and the test for lack of fit.
    warnings
        What a reader of the numbers should know.
    tables
        The rows, columns and units that were read from each table.
    log_likelihood
        At its maximum. It can be compared between laws, or between families, on the same data.
    """

    estimates: Mapping[str, Estimate]
    diagnostics: Mapping[str, Any]
    warnings: tuple[str, ...]
    _case: Case = field(repr=False)
    tables: tuple[dict[str, Any], ...] = ()
    log_likelihood: float = float("nan")
    _curve: Candidate | None = field(default=None, repr=False, compare=False)
    _tested: Case | None = field(default=None, repr=False, compare=False)
    """The fitted case under the conditions of the first test, with its estimates taken as certain."""

    @property
    def case(self) -> dict[str, Any]:
        """The fitted case as a dictionary that `run` takes."""
        return self._case.moved_to(Path()).data

    def save(self, path: PathLike) -> None:
        """Write the fitted case as TOML, with its paths leading from there to the same tables.

        Parameters
        ----------
        path
            It must end in .toml. A table that is in no file, such as a spline's, is written beside it.
        """
        path = Path(path)
        if path.suffix.lower() != ".toml":
            raise InputError(f"{path}: a case's name must end in .toml")
        if self._case.path is not None and same_file(path, self._case.path):
            raise InputError(f"{path} is the case that was fitted, so it is left alone; choose another name")
        moved = self._case.moved_to(path.parent, path.stem)
        intervals = (
            f"# {name}: {e.value:.5g}, 95% interval {e.lower:.5g} to {e.upper:.5g}"
            for name, e in self.estimates.items()
        )
        files = {path.parent / name: content for name, content in moved.tables.items()}
        files[path] = "\n".join([*intervals, "", moved.toml()]).encode()
        for own in files:
            if own.is_file() and own.read_bytes()[: len(_HEADING)] not in (b"", _HEADING.encode()):
                raise InputError(f"{own} exists and was not written by a fit, so it is left alone; choose another name")
        for own, content in files.items():
            write_atomically(own, f"{_HEADING}\n".encode() + content)

    def plot(self, path: PathLike) -> None:
        """Draw the readings over the predicted bands, the lives, the rates against ΔK, and the residuals."""
        from fpsolve.reports.figures.fit import draw

        if self._curve is None or self._tested is None:
            raise InputError("only a fit to crack lengths has a figure")
        alone = dict.fromkeys(("initiation", "inspection", "service", "report")) | {"model.tolerance": ROUGH_TOLERANCE}
        draw(record_of(run_case(self._tested.with_values(alone))), self._curve, Path(path))
