"""Commands that make a result and read it: run, report, plot and posterior."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from fpsolve.cli import options
from fpsolve.cli.output import print_provenance, print_report, print_written, warn
from fpsolve.core.errors import InputError, warn_of

if TYPE_CHECKING:
    from fpsolve.api.result import Result
    from fpsolve.core.distributions import Tabulated
    from fpsolve.io.case.case import Case


def deliver(result: "Result", output: Path | None, figure: Path | None, as_json: bool) -> None:
    report = result.report()
    if output is not None:
        result.save(output)
    if figure is not None:
        result.plot(figure)
    print_report(report, as_json)
    if not as_json:
        print_written(output, figure)


def _open(archive: Path, limit: float | None = None) -> "Result":
    from fpsolve.api.result import Result
    from fpsolve.io.archive.record import read
    from fpsolve.io.atomic import protect_contents

    record = read(archive)
    protect_contents(record.case.tables.values() if record.case else ())
    warn_of(record.assessment.notes)
    result = Result(record)
    return result if limit is None else result.at_limit(limit)


def _work_in(archive: Path, case: "Case", overridden: bool) -> str:
    """What a run would replace, unless that is just an earlier run of its case file."""
    from fpsolve.io.archive.record import read
    from fpsolve.io.atomic import guarding_inputs

    other = "a run with other inputs" * overridden
    try:
        with guarding_inputs():  # Looking at it does not make it an input.
            record = read(archive)
    except InputError:
        return other * archive.exists()
    if record.plan:
        return "an inspection plan"
    if "updated_C" in record.assessment.diagnostics:
        return "a remaining life"
    old = record.case
    return other * (old is None or old.toml() != case.toml() or old.tables != case.standalone().tables)


def _write_csv(path: Path, header: list[str], rows: Any) -> None:
    from fpsolve.io.atomic import write_atomically
    from fpsolve.io.tables.write import as_csv

    if path.suffix.lower() not in (".csv", ".txt"):
        raise InputError(f"{path}: a table's name must end in .csv or .txt")
    if path.is_file() and path.stat().st_size and not path.read_bytes().startswith(as_csv(header[:2], []).strip()):
        raise InputError(f"{path} exists and is another kind of table, so it is left alone; choose another name")
    write_atomically(path, as_csv(header, rows))


def _flat(point: dict[str, Any]) -> dict[str, Any]:
    """With a column for each entry of the tables in it."""
    plain = {name: value for name, value in point.items() if not isinstance(value, dict)}
    return plain | {f"{name}_{key}": own for name in point if name not in plain for key, own in point[name].items()}


_NAMED_AFTER_THE_ARCHIVE = "ARCHIVE.html"
_archive = click.argument("archive", type=options.PATH)
_limit = click.option("--limit", type=float, help="Another crossing limit.")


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
        if lost := _work_in(output, source, bool(overrides)):
            warn(f"this replaces {output}, which holds {lost}; -o names another archive")
    result = run_case(source)
    issue_warnings(result)
    deliver(result, output, figure, as_json)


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
    from fpsolve.api.result import record_of
    from fpsolve.reports.numbers import report

    result = _open(archive, limit)
    found = result.report(at, reliability)
    if page is not None:
        page = f"{archive.stem}.html" if page == _NAMED_AFTER_THE_ARCHIVE else page
        result.to_html(page, at, reliability)
    if table is not None:
        failing = found["points"][0]["failure_probability"] is not None
        record = record_of(result)
        whole = found if at or not failing else report(record, record.assessment.passage.landmarks().tolist(), ())
        rows = list(map(_flat, whole["points"]))
        header = list(rows[0])
        _write_csv(table, header, ([row[name] for name in header] for row in rows))
    print_report(found, as_json)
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
    _open(archive, limit).plot(output, level)


@click.command()
@_archive
@click.option("-o", "--output", type=options.PATH, required=True, help="The table to write.")
@click.option("--inspection", type=int, default=1, show_default=True, help="Which one, counted from 1.")
def posterior(archive: Path, output: Path, inspection: int) -> None:
    """Write the crack distribution after an inspection that found nothing.

    Start a further run from it with crack.initial = { distribution = "table", file = "OUTPUT" }.
    That run draws every other input afresh. To update them all together, set service.clear_until in the case instead.
    """
    result = _open(archive)
    found = cast("Tabulated", result.after_inspection(inspection))
    header = [f"length [{result.units['length']}]", "density"]
    _write_csv(output, header, zip(found.values.tolist(), found.pdf(found.values).tolist(), strict=True))
    time = result.report([0.0])["inspections"][inspection - 1]["time"]
    click.echo(f"Wrote {output}. For the risk from then on, run the case with service.clear_until = {time:.12g}.")
    print_provenance({"provenance": result.provenance})


COMMANDS = (run, report, plot, posterior)
