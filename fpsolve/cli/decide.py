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

single_flight = click.option(
    "--single-flight", type=float, help="The level for the probability of failure in one flight."
)
annual = click.option("--annual", type=float, help="The level for the probability of failure in one year.")


def _parse_costs(context: click.Context, parameter: click.Parameter, text: str | None) -> dict[str, float] | None:
    if text is None:
        return None
    costs = {}
    for item in text.split(","):
        name, _, price = (word.strip() for word in item.partition("="))
        if name in costs:
            raise click.BadParameter(f"{name} is given twice")
        try:
            costs[name] = float(price)
        except ValueError:
            raise click.BadParameter(f"{item!r} is not NAME=NUMBER, as in inspection=1,repair=10,failure=1e4") from None
    return costs


def _print_answer(report: dict[str, Any], as_json: bool, sentences: Iterable[str]) -> None:
    if as_json:
        print_json(report)
    else:
        print_lines([*tables.tables_read(report["tables"]), *sentences])
        print_provenance(report)


def _interval_sentences(report: dict[str, Any]) -> Iterator[str]:
    if report["interval"] is None:
        yield "No failure: the crack never reaches its limit."
        return
    unit = report["units"]["time"]
    yield f"Inspect within {report['interval']:.7g} {unit}."
    if "level" in report:
        yield f"The {report['kind']} risk then reaches {report['level']:g}."
    if "due" in report:
        yield f"That is from {report['clear_until']:.7g}, when it was last seen: so by {report['due']:.7g}."
    yield f"The numerical error is about {report['interval_error']:.2g} {unit}."
    if report.get("cycle_by_cycle"):
        yield f"Cycle by cycle, without treating growth as continuous, it is {report['cycle_by_cycle']:.6g} {unit}."


@click.command()
@options.case
@options.reliability
@options.risk
@single_flight
@annual
@options.overrides
@options.as_json
def interval(case: Path, as_json: bool, **arguments: Any) -> None:
    """How long may this crack fly before the next inspection?"""
    from fpsolve.api.decide import inspection_interval

    report = inspection_interval(case, **arguments).report()
    _print_answer(report, as_json, _interval_sentences(report))


@click.command("safe-crack")
@options.case
@click.option("--interval", "time", type=float, required=True, help="The time to the next inspection.")
@options.reliability
@options.risk
@options.overrides
@options.as_json
def safe_crack(case: Path, time: float, as_json: bool, **arguments: Any) -> None:
    """What is the largest crack that is safe for an interval?"""
    from fpsolve.api.decide import largest_safe_crack

    length = largest_safe_crack(case, time, **arguments)
    sentences = (
        f"The largest safe crack is {length:.6g} {length.unit}.",
        f"The numerical error is about {length.error:.2g} {length.unit}.",
    )
    _print_answer(length.report(), as_json, sentences)


@click.command()
@options.case
@click.option("--until", type=float, required=True, help="The service life.")
@single_flight
@annual
@click.option("--cumulative", type=float, help="The level for the probability of failure over the life.")
@click.option(
    "--costs",
    metavar="inspection=A,repair=B,failure=C",
    callback=_parse_costs,
    help="Find the plan of least expected cost, which also keeps any level.",
)
@click.option("--discount", type=float, default=0.0, help="The discount rate of the costs, per unit of time.")
@click.option("--step", type=float, help="Inspect only at multiples of this time.")
@click.option("--most", type=int, default=40, show_default=True, help="The most inspections to consider.")
@options.archive
@options.figure
@options.overrides
@options.as_json
def plan(case: Path, until: float, output: Path | None, figure: Path | None, as_json: bool, **arguments: Any) -> None:
    """Find inspection times that keep a level of risk, or cost least. The exit status is 1 if none keep the level."""
    from fpsolve.api.plan import plan_inspections

    planned = plan_inspections(case, until, **arguments)
    if output is not None:
        planned.result.save(output)
    if figure is not None:
        planned.plot(figure)
    report = planned.result.report()
    if as_json or planned.feasible:
        print_report(report, as_json)
    else:
        click.echo(tables.plan_sentence(report["plan"], report["units"]["time"]))
        print_provenance(report)
    if not as_json:
        print_written(output, figure)
    sys.exit(0 if planned.feasible else 1)


@click.command()
@options.case
@click.option("-o", "--output", "folder", type=options.PATH, required=True, help="The folder for the results.")
@click.option(
    "--table",
    type=options.PATH,
    help="One part on each row, under headers that are dotted case keys. A column `weight` says how many there are.",
)
@options.vary
@click.option("--due", type=float, help="Add the time at which each row's single-flight risk first reaches this level.")
@click.option("--archives/--no-archives", default=True, help="Keep an archive for each row (the default).")
@click.option("--workers", type=int, help="Local processes. By default, one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
@options.overrides
@options.as_json
def sweep(case: Path, folder: Path, as_json: bool, **arguments: Any) -> None:
    """Run a case for each part of a fleet, or over a grid of values. The exit status is 1 if a row is bad."""
    from fpsolve.sweeps import study

    fleet = study.sweep(case, folder, **arguments)
    report = asdict(fleet)
    count = f"{fleet.rows} rows, of which {fleet.reused} were already done."
    where = f"See {folder / 'summary.csv'} and summary.png."
    lines = [f"{count} {where}"]
    if first := fleet.first_due:
        when = f"{first['time']:.7g} {fleet.time_unit or ''}".rstrip()
        lines.append(tables.printable(f"The first that is due is {first['name']}, at {when}."))
    _print_answer(report, as_json, [*lines, "", str(tables.fleet_sums(report))])
    sys.exit(1 if fleet.bad else 0)


COMMANDS = (interval, safe_crack, plan, sweep)
