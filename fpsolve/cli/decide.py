"""Commands that answer a question: interval, safe-crack, plan and sweep."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from fpsolve.cli import options
from fpsolve.cli.output import print_json, print_report, print_table, print_tables_read, warn


def _answer(case: Path, request: dict[str, Any], as_json: bool, sentence: str, **found: float) -> None:
    """`sentence` may name the units in braces."""
    from fpsolve.api.run import open_case
    from fpsolve.io.case.build import build

    built = build(open_case(case, request["overrides"]))
    units = {name: getattr(built.units, name) for name in ("length", "stress", "time")}
    risk = 1 - request["reliability"] if request["risk"] is None else request["risk"]
    if as_json:
        level = {"reliability": request["reliability"] or 1 - risk, "risk": risk}
        if since := built.part.clear_until:
            found |= {"clear_until": since, "due": since + found["interval"]}
        print_json({**level, **found, "units": units, "tables": built.tables})
    else:
        print_tables_read(built.tables)
        click.echo(sentence.format(**units))
        if (since := built.part.clear_until) and found["interval"] < float("inf"):
            click.echo(f"That is from {since:.7g}, when it was clear: so by {since + found['interval']:.7g}.")


@click.command()
@options.case
@options.reliability
@options.risk
@options.overrides
@options.as_json
def interval(case: Path, as_json: bool, **request: Any) -> None:
    """How long may this crack fly before the next inspection?"""
    from fpsolve.api.decide import inspection_interval

    time = inspection_interval(case, **request)
    sentence = (
        f"Inspect within {time:.7g} {{time}}."
        if time < float("inf")
        else "No failure: the crack never reaches its limit."
    )
    _answer(case, request, as_json, sentence, interval=time)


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
    _answer(case, request, as_json, f"The largest safe crack is {length:.6g} {{length}}.", interval=time, length=length)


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
    from fpsolve.api.decide import plan_inspections

    found = plan_inspections(case, until, **request)
    if output is not None:
        found.result.save(output)
    if figure is not None:
        found.plot(figure)
    report, risk = found.result.report(), f"the {found.kind} risk under {found.level:g}"
    if as_json:
        report["plan"] = {name: getattr(found, name) for name in ("feasible", "times", "kind", "level", "peak")}
    elif not found.feasible:
        click.echo(
            f"No schedule was found that keeps {risk}. Tried: inspecting each time as late as the level allows, "
            f"and every number of evenly spaced inspections up to {len(found.times)}. "
            f"That many let it reach {found.peak:.3g}. Uneven schedules of other kinds were not tried."
        )
    else:
        when = (
            "Inspections at " + ", ".join(f"{time:.6g}" for time in found.times) + " keep"
            if found.times
            else "No inspection is needed to keep"
        )
        click.echo(f"{when} {risk}; it peaks at {found.peak:.3g}.\n")
    if as_json or found.feasible:
        print_report(report, as_json)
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
    if as_json:
        print_json(asdict(fleet))
    else:
        print_tables_read(fleet.tables)
        click.echo(
            f"{fleet.rows} rows, of which {fleet.reused} were already done. "
            f"See {folder / 'summary.csv'} and summary.png.\n"
        )
        per = (fleet.time_unit or "unit of time").removesuffix("s")
        columns = {
            "time": ("time", ".7g"),
            "expected": ("expected failures", ".5g"),
            "any": ("chance of at least one", ".5g"),
            "error": ("error of expected", ".0e"),
            "rate": (f"expected per {per}", ".5g"),
        }
        lines = zip(
            fleet.times,
            fleet.expected_failures,
            fleet.chance_of_any,
            fleet.expected_failures_error,
            fleet.expected_failures_per_time,
            strict=True,
        )
        print_table([dict(zip(columns, line, strict=True)) for line in lines], columns)
    if fleet.bad:
        warn(f"{fleet.bad} of the rows could not be run, and the fleet's figures leave them out; summary.csv says why")
    sys.exit(1 if fleet.bad else 0)


COMMANDS = (interval, safe_crack, plan, sweep)
