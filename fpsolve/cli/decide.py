"""Commands that answer a question: interval, safe-crack, plan and sweep."""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from fpsolve.cli import options
from fpsolve.cli.output import print_json, print_lines, print_provenance, print_report, print_written
from fpsolve.reports import tables


def _answer(report: dict[str, Any], as_json: bool, sentences: Iterable[str]) -> None:
    if as_json:
        print_json(report)
    else:
        print_lines([*tables.tables_read(report["tables"]), *sentences])
        print_provenance(report)


def _about_the_interval(report: dict[str, Any]) -> Iterator[str]:
    if report["interval"] is None:
        yield "No failure: the crack never reaches its limit."
        return
    unit = report["units"]["time"]
    yield f"Inspect within {report['interval']:.7g} {unit}."
    if "due" in report:
        yield f"That is from {report['clear_until']:.7g}, when it was clear: so by {report['due']:.7g}."
    yield f"The numerical error is about {report['interval_error']:.2g} {unit}."
    if report.get("cycle_by_cycle"):
        yield f"Cycle by cycle, without treating growth as continuous, it is {report['cycle_by_cycle']:.6g} {unit}."


@click.command()
@options.case
@options.reliability
@options.risk
@options.overrides
@options.as_json
def interval(case: Path, as_json: bool, **request: Any) -> None:
    """How long may this crack fly before the next inspection?"""
    from fpsolve.api.decide import inspection_interval

    report = inspection_interval(case, **request).report()
    _answer(report, as_json, _about_the_interval(report))


@click.command("safe-crack")
@options.case
@click.option("--interval", "time", type=float, required=True, help="The time to the next inspection.")
@options.reliability
@options.risk
@options.overrides
@options.as_json
def safe_crack(case: Path, time: float, as_json: bool, **request: Any) -> None:
    """What is the largest crack that is safe for an interval?"""
    from fpsolve.api.decide import largest_safe_crack

    length = largest_safe_crack(case, time, **request)
    sentences = (
        f"The largest safe crack is {length:.6g} {length.unit}.",
        f"The numerical error is about {length.error:.2g} {length.unit}.",
    )
    _answer(length.report(), as_json, sentences)


@click.command()
@options.case
@click.option("--until", type=float, required=True, help="The service life.")
@click.option("--single-flight", type=float, help="The level for the probability of failure in one flight.")
@click.option("--cumulative", type=float, help="The level for the probability of failure over the life.")
@click.option("--most", type=int, default=40, show_default=True, help="The most inspections to consider.")
@options.archive
@options.figure
@options.overrides
@options.as_json
def plan(case: Path, until: float, output: Path | None, figure: Path | None, as_json: bool, **request: Any) -> None:
    """Find inspection times that keep the risk under a level. The exit status is 1 if none can."""
    from fpsolve.api.plan import plan_inspections

    found = plan_inspections(case, until, **request)
    if output is not None:
        found.result.save(output)
    if figure is not None:
        found.plot(figure)
    report = found.result.report()
    if as_json or found.feasible:
        print_report(report, as_json)
    else:
        click.echo(tables.plan_sentence(report["plan"], report["units"]["time"]))
        print_provenance(report)
    if not as_json:
        print_written(output, figure)
    sys.exit(0 if found.feasible else 1)


def _grid(context: click.Context, parameter: click.Parameter, settings: tuple[str, ...]) -> dict[str, list[Any]]:
    from fpsolve.core.limits import SWEEP_ROWS
    from fpsolve.io.case.case import parse_value

    grid = {}
    for key, text in map(options.split_setting, settings):
        if key in grid:
            raise click.BadParameter(f"{key} is varied twice; give all its values at once")
        match (
            [parse_value(part) for part in text.split(":")],
            parse_value(text if text.startswith("[") else f"[{text}]"),
        ):
            case [int() | float() as first, int() | float() as last, int(count)], _ if 2 <= count <= SWEEP_ROWS:
                grid[key] = [first + (last - first) * step / (count - 1) for step in range(count)]
            case [int() | float(), _, *_], _:
                raise click.BadParameter(f"{text!r} is not FIRST:LAST:COUNT, with a count from 2 to {SWEEP_ROWS:,}")
            case _, list(values):
                grid[key] = values
            case _:
                grid[key] = [parse_value(part.strip()) for part in text.split(",")]
    return grid


@click.command()
@options.case
@click.option("-o", "--output", "folder", type=options.PATH, required=True, help="The folder for the results.")
@click.option(
    "--table",
    type=options.PATH,
    help="One part on each row, under headers that are dotted case keys. A column `weight` says how many there are.",
)
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=VALUES",
    callback=_grid,
    help="A list a,b,c or a range FIRST:LAST:COUNT.",
)
@click.option("--archives/--no-archives", default=True, help="Keep an archive for each row (the default).")
@click.option("--workers", type=int, help="Local processes. By default, one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
@options.overrides
@options.as_json
def sweep(case: Path, folder: Path, as_json: bool, **request: Any) -> None:
    """Run a case for each part of a fleet, or over a grid of values. The exit status is 1 if a row is bad."""
    from fpsolve.sweeps import study

    fleet = study.sweep(case, folder, **request)
    count = (
        f"{fleet.rows} rows, of which {fleet.reused} were already done. See {folder / 'summary.csv'} and summary.png."
    )
    _answer(asdict(fleet), as_json, [count, "", str(tables.fleet_sums(asdict(fleet)))])
    sys.exit(1 if fleet.bad else 0)


COMMANDS = (interval, safe_crack, plan, sweep)
