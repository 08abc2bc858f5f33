"""Commands that make a result and read it: run, report, plot and posterior."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from fpsolve.cli import options
from fpsolve.cli.output import print_provenance, print_report, print_warning, print_written
from fpsolve.core.errors import InputError, warn_of

if TYPE_CHECKING:
    from fpsolve.api.result import Result
    from fpsolve.core.distributions import Tabulated
    from fpsolve.io.case.case import Case


def deliver_result(result: "Result", output: Path | None, figure: Path | None, as_json: bool) -> None:
    """Write a result's archive and figure, where they are asked for, and print its report."""
    report = result.report()
    if output is not None:
        result.save(output)
    if figure is not None:
        result.plot(figure)
    print_report(report, as_json)
    if not as_json:
        print_written(output, figure)


def _open_result(archive: Path, limit: float | None = None) -> "Result":
    """Open an archive and raise its warnings. The tables that it was run from are then never overwritten."""
    from fpsolve.api.result import Result
    from fpsolve.io.archive.record import read
    from fpsolve.io.atomic import protect_contents

    record = read(archive)
    protect_contents(record.case.tables.values() if record.case else ())
    warn_of(record.assessment.notes)
    result = Result(record)
    return result if limit is None else result.at_limit(limit)


def _lost_by_replacing(archive: Path, case: "Case", overridden: bool) -> str | None:
    """Describe what a run would destroy by writing this archive. None if it is just an earlier run of the case file."""
    from fpsolve.io.archive.record import read
    from fpsolve.io.atomic import guarding_inputs

    other_run = "a run with other inputs"
    try:
        with guarding_inputs():  # Looking at the archive must not make it an input, which could not be replaced.
            record = read(archive)
    except InputError:
        return other_run if overridden and archive.exists() else None
    if record.plan:
        return "an inspection plan"
    if "updated_C" in record.assessment.diagnostics:
        return "a remaining life"
    if not overridden:
        return None
    old = record.case
    same_inputs = old is not None and old.toml() == case.toml() and old.tables == case.standalone().tables
    return None if same_inputs else other_run


def _write_csv(path: Path, header: list[str], rows: Iterable[Any]) -> None:
    """Write a table. An existing file is replaced only if its first two columns are the same."""
    from fpsolve.io.atomic import write_atomically
    from fpsolve.io.tables.write import as_csv

    if path.suffix.lower() not in (".csv", ".txt"):
        raise InputError(f"{path}: a table's name must end in .csv or .txt")
    content = path.read_bytes() if path.is_file() else b""
    if content and not content.startswith(as_csv(header[:2], []).strip()):
        raise InputError(f"{path} exists and is another kind of table, so it is left alone; choose another name")
    write_atomically(path, as_csv(header, rows))


def _write_points(path: Path, points: list[dict[str, Any]]) -> None:
    """Write the points of a report as CSV, with a line for each."""
    rows = [_flattened(point) for point in points]
    header = list(rows[0])
    _write_csv(path, header, ([row[name] for name in header] for row in rows))


def _flattened(point: dict[str, Any]) -> dict[str, Any]:
    """Give each entry of a nested dictionary, such as the sensitivities, a column of its own at the end."""
    columns = {name: value for name, value in point.items() if not isinstance(value, dict)}
    for name, nested in point.items():
        if isinstance(nested, dict):
            columns |= {f"{name}_{key}": value for key, value in nested.items()}
    return columns


def _whole_curve(result: "Result") -> list[dict[str, Any]]:
    """Return a report's points at enough times to show every feature of Q."""
    from fpsolve.api.result import record_of
    from fpsolve.reports.numbers import report

    record = record_of(result)
    times = record.assessment.passage.landmarks().tolist()
    points: list[dict[str, Any]] = report(record, times, ())["points"]
    return points


_NAMED_AFTER_THE_ARCHIVE = "ARCHIVE.html"
_archive = click.argument("archive", type=options.PATH)
_limit = click.option("--limit", type=float, help="Another length that counts as failure.")


@click.command()
@options.case
@options.archive
@options.figure
@options.overrides
@options.as_json
def run(case: Path, output: Path | None, figure: Path | None, overrides: dict[str, Any], as_json: bool) -> None:
    """Solve a case, print its lives and probabilities, and write its archive.

    The archive is named after CASE, in this folder, unless -o says otherwise. CASE may itself be an archive.
    """
    from fpsolve.api.run import issue_warnings, open_case, run_case
    from fpsolve.io.archive.container import check_replaceable

    source = open_case(case, overrides)
    if output is None:
        output = Path(case.stem + ("-again.h5" if case.suffix == ".h5" else ".h5"))
        check_replaceable(output)
        if lost := _lost_by_replacing(output, source, bool(overrides)):
            print_warning(f"this replaces {output}, which holds {lost}; -o names another archive")
    result = run_case(source)
    issue_warnings(result)
    deliver_result(result, output, figure, as_json)


@click.command()
@_archive
@_limit
@click.option("--at", type=float, multiple=True, help="A time to report.")
@click.option("--reliability", type=float, multiple=True, help="A reliability at which to give the life.")
@options.as_json
@click.option(
    "--csv",
    "table",
    type=options.PATH,
    help="Write the times given with --at, or else the whole curve, as CSV.",
)
@click.option(
    "--html",
    "page",
    type=click.Path(readable=False),
    is_flag=False,
    flag_value=_NAMED_AFTER_THE_ARCHIVE,
    help="Write one self-contained page, to print or file. By default it is named after ARCHIVE, in this folder.",
)
def report(
    archive: Path,
    limit: float | None,
    at: tuple[float, ...],
    reliability: tuple[float, ...],
    as_json: bool,
    table: Path | None,
    page: str | None,
) -> None:
    """Answer from an archive, without solving again."""
    result = _open_result(archive, limit)
    data = result.report(at, reliability)
    if page is not None:
        page = f"{archive.stem}.html" if page == _NAMED_AFTER_THE_ARCHIVE else page
        result.to_html(page, at, reliability)
    if table is not None:
        has_curve = data["points"][0]["failure_probability"] is not None
        _write_points(table, _whole_curve(result) if has_curve and not at else data["points"])
    print_report(data, as_json)
    if not as_json:
        print_written(page)


@click.command()
@_archive
@click.option("-o", "--output", type=options.PATH, required=True, help="The figure: .png, .svg or .pdf.")
@_limit
@click.option(
    "--level", type=click.FloatRange(0, 1, min_open=True), help="Mark a single-flight probability of failure."
)
def plot(archive: Path, output: Path, limit: float | None, level: float | None) -> None:
    """Draw the figure of an archive."""
    _open_result(archive, limit).plot(output, level)


@click.command()
@_archive
@click.option("-o", "--output", type=options.PATH, required=True, help="The table to write.")
@click.option("--inspection", type=int, default=1, show_default=True, help="Which one, counted from 1.")
def posterior(archive: Path, output: Path, inspection: int) -> None:
    """Write the crack distribution after an inspection that found nothing.

    Start a further run from it with crack.initial = { distribution = "table", file = "OUTPUT" }.
    That run draws every other input afresh. To update them all together, set service.clear_until in the case instead.
    """
    result = _open_result(archive)
    distribution = cast("Tabulated", result.after_inspection(inspection))
    header = [f"length [{result.units['length']}]", "density"]
    lengths = distribution.values
    _write_csv(output, header, zip(lengths.tolist(), distribution.pdf(lengths).tolist(), strict=True))
    time = result.report([0.0])["inspections"][inspection - 1]["time"]
    click.echo(f"Wrote {output}. For the risk from then on, run the case with service.clear_until = {time:.12g}.")
    print_provenance({"provenance": result.provenance})


COMMANDS = (run, report, plot, posterior)
