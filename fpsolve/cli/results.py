"""Commands that make a result and read it: run, report, plot and posterior."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fpsolve.cli import options
from fpsolve.cli.output import print_report, warn
from fpsolve.core.errors import InputError

if TYPE_CHECKING:
    from fpsolve.api.result import Result
    from fpsolve.io.case.case import Case


def deliver(result: "Result", output: Path | None, figure: Path | None, as_json: bool) -> None:
    report = result.report()
    if output is not None:
        result.save(output)
    if figure is not None:
        result.plot(figure)
    print_report(report, as_json)
    if not as_json and (written := [str(path) for path in (output, figure) if path]):
        click.echo(f"\nWrote {' and '.join(written)}")


def _open(archive: Path, limit: float | None = None) -> "Result":
    from fpsolve.api.result import Result
    from fpsolve.io.archive.record import read
    from fpsolve.io.atomic import protect_contents

    record = read(archive)
    protect_contents(record.case.tables.values() if record.case else ())
    result = Result(record)
    return result if limit is None else result.at_limit(limit)


def _holds_another_case(archive: Path, case: "Case") -> bool:
    from fpsolve.io.archive.record import read
    from fpsolve.io.atomic import guarding_inputs

    try:
        with guarding_inputs(), warnings.catch_warnings(action="ignore"):  # Looking at it does not make it an input.
            old = read(archive).case
    except InputError:
        return archive.exists()
    return old is None or old.toml() != case.toml() or old.tables != case.standalone().tables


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
    from fpsolve.api.run import open_case, run_case
    from fpsolve.io.archive.container import check_replaceable

    source = open_case(case, overrides)
    if output is None:
        output = Path(case.stem + ("-again.h5" if case.suffix == ".h5" else ".h5"))
        check_replaceable(output)
        if overrides and _holds_another_case(output, source):
            warn(f"this replaces {output}, which holds a run with other inputs; -o names another archive")
    deliver(run_case(source), output, figure, as_json)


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
def report(
    archive: Path,
    limit: float | None,
    at: tuple[float, ...],
    reliability: tuple[float, ...],
    as_json: bool,
    table: Path | None,
) -> None:
    """Answer from an archive, without solving again."""
    from fpsolve.core.passage import landmarks_of

    result = _open(archive, limit)
    found = result.report(at, reliability)
    if table is not None:
        failing = found["points"][0]["failure_probability"] is not None
        points = (
            found["points"] if at or not failing else result.report(landmarks_of(result.passage).tolist())["points"]
        )
        rows = list(map(_flat, points))
        header = list(rows[0])
        _write_csv(table, header, ([row[name] for name in header] for row in rows))
    print_report(found, as_json)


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
    found, summary = result.after_inspection(inspection), result.report([0.0])
    header = [f"length [{summary['units']['length']}]", "density"]
    _write_csv(output, header, zip(found.values.tolist(), found.pdf(found.values).tolist(), strict=True))
    time = summary["inspections"][inspection - 1]["time"]
    better = f"run the case with service.clear_until = {time:.12g}, which updates every input together"
    others = [key.removeprefix("material.") for key in summary["points"][0]["sensitivities"] if key != "crack.initial"]
    if others or summary["diagnostics"]["values_of_C"] > 1:
        warn(
            f"a further run draws {', '.join(others) or 'C'} afresh, and forgets that the longer cracks belong to the "
            f"worse parts; that understates its risk. Instead, {better}"
        )
    else:
        click.echo(f"For the risk from then on, you can also {better}.")


COMMANDS = (run, report, plot, posterior)
